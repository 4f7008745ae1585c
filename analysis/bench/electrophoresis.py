"""Electrophoretic mobility from timed particles, and the zeta potential that it implies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common import water
from analysis.common.averaging import mean_estimate
from analysis.common.errors import InputError, Message, located
from analysis.common.fields import Field
from analysis.common.quantities import Estimate
from analysis.common.results import Result

VACUUM_PERMITTIVITY, GAS_CONSTANT, FARADAY = 8.8541878e-12, 8.3144626, 96485.332
LEAST_VOLTAGE = 0.5
STANDARD_TOLERANCE = 0.05
POLARITY_TOLERANCE = 0.05

VOLTAGE = Field("voltage", "Voltage", "voltage", -1e4, 1e4, "60 V")
DIVISIONS = Field("divisions", "Divisions", "number", -1e3, 1e3, "8", ("squares",))
TEMPERATURE = Field("temperature", "Temperature", "temperature", 0.0, 99.0, "25 °C", default=25.0)
TIMING = (
    VOLTAGE,
    DIVISIONS,
    Field("time", "Time", "time", 1e-3, 1e4, "10 s"),
    Field("direction", "Direction", "number", -1, 1, "1", optional=True),
)
CELL = (
    Field("division", "Graticule division", "length", 1e-7, 1e-2, "31 um"),
    Field("electrode_distance", "Electrode distance", "length", 1e-3, 1.0, "70.96 mm"),
)
THEORY = (
    Field("particle_radius", "Particle radius", "length", 1e-10, 1e-3, "0.5 um", optional=True),
    Field("ionic_strength", "Ionic strength", "molarity", 1e-5, 1e4, "1 mmol/L", optional=True),
    Field("certified", "Certified mobility", "mobility", -1e-6, 1e-6, "3 um.cm/V/s", optional=True),
)


@dataclass(frozen=True)
class Mobility(Result):
    """In m²/(V·s) and volts; magnitudes, unless `signed`. `zeta_potential` is Smoluchowski's.

    `error_percent` and `accepted` are against a certified standard.
    """

    mobility: Estimate
    standard_deviation: float
    zeta_potential: Estimate
    zeta_potentials: dict[str, Estimate]
    signed: bool
    temperature: float
    values: tuple[float, ...]
    polarities: dict[str, Estimate]
    error_percent: float | None
    accepted: bool | None
    assumptions: str
    warnings: tuple[Message, ...]


def check_voltage(voltage: float) -> None:
    if not abs(voltage) >= LEAST_VOLTAGE:
        raise InputError("The voltage is zero, or not known, so no field moves the particle. Switch it on, or type it.")


def mobility(timings: Sequence[Mapping[str, float]], given: Mapping[str, float]) -> Mobility:
    """A timing's `direction` is +1 along the field of a positive voltage, and −1 against it."""
    if not timings:
        raise InputError("There are no timings yet.")
    for number, timing in enumerate(timings, 1):
        with located(f"timing {number}", "voltage"):
            check_voltage(timing["voltage"])
    volts, divisions, time, direction = (
        np.array([t.get(key, np.nan) for t in timings]) for key in ("voltage", "divisions", "time", "direction")
    )
    if not (np.isnan(direction).all() or (np.abs(direction) == 1).all()):
        raise InputError("Give every timing a direction, +1 or -1, or give none.")
    signed = bool(np.isfinite(direction).all() or (divisions < 0).any())
    values = divisions * given["division"] / time * given["electrode_distance"] / volts
    values = values * np.nan_to_num(direction, nan=1.0) if signed else np.abs(values)
    mean = mean_estimate(values)
    if fraction := given.get("relative_error"):
        mean = Estimate.around(mean.value, math.hypot(mean.high - mean.value, fraction * mean.value))
    polarities = {
        name: mean_estimate(values[side])
        for name, side in (("positive", volts > 0), ("negative", volts < 0))
        if side.any()
    }
    temperature = float(np.mean([timing["temperature"] for timing in timings]))
    potentials, assumptions = _potentials(mean, temperature, given)
    off = abs(mean.value / given["certified"]) - 1 if given.get("certified") else None
    return Mobility(
        mobility=mean,
        standard_deviation=float(values.std(ddof=1)) if values.size > 1 else math.nan,
        zeta_potential=potentials["smoluchowski"],
        zeta_potentials=potentials,
        signed=signed,
        temperature=temperature,
        values=tuple(values.tolist()),
        polarities=polarities,
        error_percent=None if off is None else 100 * off,
        accepted=None if off is None else abs(off) <= STANDARD_TOLERANCE,
        assumptions=assumptions,
        warnings=tuple(_polarity_warnings(polarities, mean.value)),
    )


def henry(size: float) -> float:
    """Ohshima's form of Henry's function of κa: 1 for Hückel's limit, and 1.5 for Smoluchowski's.

    >>> [round(henry(size), 4) for size in (1, 10, 100)]
    [1.0344, 1.256, 1.4643]
    """
    return 1 + 0.5 / (1 + 2.5 / (size * (1 + 2 * math.exp(-size)))) ** 3


def stationary_level(width_over_depth: float | None) -> float:
    """How far in from each wall the liquid stands still, as a fraction of a flat cell's depth, or of a tube's bore.

    >>> [round(stationary_level(ratio), 4) for ratio in (None, 10, 20)]
    [0.1464, 0.1937, 0.2024]
    """
    return 0.5 - math.sqrt(1 / 8 if width_over_depth is None else 1 / 12 + 32 / (math.pi**5 * width_over_depth))


def _potentials(mean: Estimate, temperature: float, given: Mapping[str, float]) -> tuple[dict[str, Estimate], str]:
    kelvin = temperature + 273.15
    permittivity = VACUUM_PERMITTIVITY * water.relative_permittivity(temperature)
    factors = {"smoluchowski": 1.5, "huckel": 1.0}
    assumptions = (
        f"Zeta potentials assume water at {temperature:.1f} °C, and spheres of low, even charge: Smoluchowski's for "
        "κa above 200, and Hückel's below 0.1. Clay plates are neither, so for them report the mobility."
    )
    if "particle_radius" in given and "ionic_strength" in given:
        size = (
            given["particle_radius"]
            * FARADAY
            * math.sqrt(2 * given["ionic_strength"] / (permittivity * GAS_CONSTANT * kelvin))
        )
        factors["henry"] = henry(size)
        assumptions += f" Here κa is {size:.3g}."
    scale = 1.5 * water.viscosity(temperature) / permittivity
    return {name: mean.scaled(scale / factor) for name, factor in factors.items()}, assumptions


def _polarity_warnings(polarities: Mapping[str, Estimate], mean: float) -> list[Message]:
    if len(polarities) < 2:
        return [
            Message(
                "All timings have one polarity, so a drift of the liquid would go unseen. Reverse it.", "one_polarity"
            )
        ]
    one, other = polarities.values()
    apart = abs(one.value - other.value)
    if apart > max(math.hypot(one.high - one.value, other.high - other.value), POLARITY_TOLERANCE * abs(mean)):
        return [
            Message(
                f"The two polarities disagree by {100 * apart / max(abs(mean), apart):.0f} %. Look for a leak, a "
                "bubble, or convection.",
                "drift",
            )
        ]
    return []
