"""Particle sizes by sedimentation or from a table, and the settling of an interface."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common import water
from analysis.common.errors import InputError, Message
from analysis.common.least_squares import student_t
from analysis.common.quantities import GRAVITY, Estimate, Floats
from analysis.common.results import Result

Given = Mapping[str, float]

LEAST_BY_GRAVITY = 0.6e-6  # m: Brownian motion keeps finer particles up
_TOO_FINE = Message("Gravity is unreliable below 0.6 µm. Use the centrifuge there.", "too_fine")
WEIGHING_SCATTER = 0.03  # by which a sedimentation curve may turn back


@dataclass(frozen=True)
class Sizes(Result):
    """The fraction that is `finer` than each of `sizes`, in the order given. A d-value outside the curve is NaN.

    From a table, it has its sample's `name`, and `edges` says what the sizes of any bins were taken for: "upper",
    "lower" or "centres". If the table has several samples, this is the first, and `samples` has them all.
    """

    sizes: tuple[float, ...]
    finer: tuple[float, ...]
    d10: float
    d50: float
    d85: float
    d90: float
    warnings: tuple[Message, ...]
    name: str = ""
    edges: str | None = None
    samples: tuple["Sizes", ...] = ()

    TABLE = "sizes"
    ALONGSIDE = ("finer",)


def size_curve(sizes: Floats, finer: Floats, scatter: float = 1e-6, warnings: Sequence[Message] = ()) -> Sizes:
    """A curve that turns back by more than `scatter` is refused; by less, it is evened out."""
    order = np.lexsort((finer, sizes))
    x, y, notes = sizes[order], finer[order], list(warnings)
    if x.size < 2 or y.max() > 1 + max(scatter, 0.005):
        raise InputError("A size curve needs two points or more, and none above 100 % finer.")
    if (fall := np.maximum.accumulate(y) - y).max() > 1e-6:
        size = 1e6 * x[np.argmax(fall)]
        where = f"The size curve is not monotonic: at {size:.3g} µm it falls by {100 * fall.max():.2g} points."
        if fall.max() > scatter:
            raise InputError(f"{where} The fraction that is finer cannot fall as the size rises. Check that row.")
        notes.append(Message(f"{where} That is within a weighing's scatter, so it is evened out.", "not_monotonic"))
    even = (np.maximum.accumulate(y) + np.minimum.accumulate(y[::-1])[::-1]) / 2
    percentiles = np.exp(np.interp([0.1, 0.5, 0.85, 0.9], even, np.log(x), np.nan, np.nan)).tolist()
    return Sizes(
        tuple(sizes.tolist()),
        tuple(finer.tolist()),
        percentiles[0],
        percentiles[1],
        percentiles[2],
        percentiles[3],
        tuple(notes),
    )


def _stokes(given: Given) -> float:
    """18μ/Δρ."""
    if (excess := given["solids_density"] - water.density(given["temperature"])) <= 0:
        raise InputError("The solids must be denser than water.")
    return 18 * water.viscosity(given["temperature"]) / excess


def _depths(given: Given, count: int) -> Floats:
    depths = given["depth"] - given["fall"] * np.arange(count, dtype=np.float64)
    if count and depths[-1] <= 0:
        raise InputError("The draws would bring the surface below the pipette's tip. Check the depth and the fall.")
    return depths


def andreasen(draws: Sequence[Given], given: Given) -> Sizes:
    """d = √(18μh/Δρgt). The first draw, at time zero, is of the mixed suspension; the surface falls with each."""
    first, *later = sorted(draws, key=lambda draw: draw["time"])
    if first["time"] or not first["solids"] or not all(draw["time"] for draw in later):
        raise InputError("One draw, and only one, must be at time 0. It gives the initial concentration.")
    time, solids = (np.array([draw[key] for draw in later]) for key in ("time", "solids"))
    sizes = np.sqrt(_stokes(given) * _depths(given, time.size + 1)[1:] / (GRAVITY * time))
    fine = [_TOO_FINE] if (sizes < LEAST_BY_GRAVITY).any() else []
    return size_curve(sizes, solids / first["solids"], WEIGHING_SCATTER, fine)


def centrifuge(runs: Sequence[Given], given: Given) -> Sizes:
    """d = √(μ ln(r2/r1)/(ω²Δρ (t up/54 + t run/18 + t down/54)))."""
    if given["outer_radius"] <= given["inner_radius"]:
        raise InputError("The pipette's tip must be further from the axis than the surface. Check the radii.")
    time, speed, initial, sampled = (
        np.array([run[key] for run in runs]) for key in ("time", "speed", "initial", "sampled")
    )
    effective = time + (given["ramp_up"] + given["ramp_down"]) / 3
    sizes = np.sqrt(_stokes(given) * math.log(given["outer_radius"] / given["inner_radius"]) / (speed**2 * effective))
    return size_curve(sizes, sampled / initial, WEIGHING_SCATTER)


@dataclass(frozen=True)
class Schedule(Result):
    """When to draw for each size, coarsest first."""

    sizes: tuple[float, ...]
    times: tuple[float, ...]
    warnings: tuple[Message, ...]

    TABLE = "sizes"
    ALONGSIDE = ("times",)


def draw_schedule(given: Given) -> Schedule:
    """Sizes in equal ratios. With a speed and radii it is for the centrifuge, a run for each."""
    sizes = np.geomspace(given["coarsest"], given["finest"], int(given["draws"]))
    if "speed" not in given:
        times = _stokes(given) * _depths(given, sizes.size + 1)[1:] / (GRAVITY * sizes**2)
        return Schedule(
            tuple(sizes.tolist()),
            tuple(times.tolist()),
            (_TOO_FINE,) if sizes.min() < LEAST_BY_GRAVITY else (),
        )
    if not given.get("outer_radius", 0.0) > given.get("inner_radius", math.inf):
        raise InputError("For the centrifuge, give the inner radius and the greater outer one.")
    needed = _stokes(given) * math.log(given["outer_radius"] / given["inner_radius"]) / (given["speed"] * sizes) ** 2
    times = needed - (given["ramp_up"] + given["ramp_down"]) / 3
    if times.min() <= 0:
        raise InputError("The ramps alone would settle the coarsest size. Lower the speed.")
    return Schedule(tuple(sizes.tolist()), tuple(times.tolist()), ())


@dataclass(frozen=True)
class Settling(Result):
    """`used` marks the straight part. The slow start and the compression at the end are left out."""

    velocity: Estimate
    times: tuple[float, ...]
    heights: tuple[float, ...]
    used: tuple[bool, ...]

    TABLE = "times"
    ALONGSIDE = ("heights", "used")


def settling(readings: Sequence[Given]) -> Settling:
    time, height = np.array(sorted((each["time"], each["height"]) for each in readings)).T
    if np.unique(time).size < max(time.size, 3) or height[-1] >= height[0]:
        raise InputError(
            "A settling test needs three readings or more, each at its own time, with the interface falling."
        )
    # Begin with the steepest stretch, and take in neighbours for as long as they keep to its line.
    span = max(time.size // 4, 2)
    first = int(np.argmin((height[span:] - height[:-span]) / (time[span:] - time[:-span])))
    last = first + span + 1
    while True:
        line = np.polyfit(time[first:last], height[first:last], 1)
        off = np.abs(height - np.polyval(line, time))
        allowed = max(0.01 * np.ptp(height), 3 * math.sqrt(np.mean(off[first:last] ** 2)))
        before, after = first > 0 and off[first - 1] <= allowed, last < time.size and off[last] <= allowed
        if not (before or after):
            break
        first, last = first - int(before), last + int(after)
    count = last - first
    error = math.sqrt((off[first:last] ** 2).sum() / (count - 2) / (count * time[first:last].var()))
    used = tuple(first <= i < last for i in range(time.size))
    return Settling(
        Estimate.around(-float(line[0]), student_t(count - 2) * error),
        tuple(time.tolist()),
        tuple(height.tolist()),
        used,
    )
