"""From a viscometer's torques and speeds, or a plain flow curve, to fitted fluid models."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.common.errors import InputError, Message, option
from analysis.common.findings import numbers
from analysis.common.quantities import Estimate
from analysis.rheology import residuals
from analysis.rheology.couette import Annulus
from analysis.rheology.curves import ENOUGH_RATES, MIN_RATES, Curve, FitControls, Screening, rank
from analysis.rheology.geometries import Observed
from analysis.rheology.model_fit import ModelFit, best_fluid
from analysis.rheology.models import Bingham, Casson, HerschelBulkley, Newtonian
from analysis.rheology.pipe_data import BY_THE_USER, check_count
from analysis.rheology.posterior import Z95, Scenario
from analysis.rheology.ramp import unbroken_gel

WATER_DENSITY = 998.2
# How far a pipe's laminar stresses differ from a viscometer's on the same slurry, as standard deviations, from the
# pairs of kaolin curves in the examples. The second counts for thin slurries.
CHANGE_OF_INSTRUMENT = 0.095
CHANGE_OF_ZERO = 0.5  # Pa
MOST_OF_ZERO = 0.22


@dataclass(frozen=True)
class BenchPoints:
    """`faults` and `overrides` go by a point's index. The density, NaN if not known, is for Taylor vortices."""

    data: Observed
    density: float = math.nan
    faults: Mapping[int, str] = field(default_factory=dict)
    overrides: Mapping[int, bool] = field(default_factory=dict)

    def objection(self, i: int) -> str | None:
        if not (math.isfinite(self.data.x[i]) and math.isfinite(self.data.y[i])):
            return self.faults.get(i, "a reading is missing")
        if self.data.x[i] <= 0 or self.data.y[i] <= 0:
            return "a reading is at or below zero"
        return {True: None, False: BY_THE_USER, None: self.faults.get(i)}[self.overrides.get(i)]


def fit_bench(name: str, points: BenchPoints, options: FitControls | None = None) -> Curve:
    indices = range(check_count(points.data.x.size))
    forced = [points.overrides.get(i, False) for i in indices]
    sweep = Screening(points.data, [points.objection(i) for i in indices], forced, options or FitControls())
    sweep.apply_choices()
    _leave_out_gel(sweep)
    fits: dict[str, ModelFit] = {}
    scenarios: tuple[Scenario, ...] = ()
    error, least = None, MIN_RATES
    try:
        if isinstance(gap := points.data.geometry, Annulus) and points.data[sweep.kept()].distinct_rates() >= MIN_RATES:
            least = 2  # enough for a viscosity, where vortices have left no more
            with suppress(InputError):  # the fit itself will say what is wrong
                _leave_out_vortices(sweep, gap, points.density)
                _leave_out_partly_sheared(sweep, gap)
        fits = sweep.fit("points", least)
        scenarios = _check_residuals(sweep, fits[rank(fits)[0]])
        sweep.check_viscosities(fits, points.density, 20.0)
    except InputError as problem:
        error = problem.message
    return replace(sweep.curve(name, fits, error), scenarios=scenarios)


def _check_residuals(sweep: Screening, fit: ModelFit) -> tuple[Scenario, ...]:
    """Name an outlier, a drift or too few points, and return the points as a prediction should take them.

    An outlier is kept: over a rheometer's many decades, it may be the model that is wrong at one end.
    """
    kept, errors = np.array(sweep.kept()), np.array(fit.residuals)
    used, excess = sweep.data[kept], -np.log1p(errors)
    wild = residuals.outliers(used.x, errors, fit.unknowns, 0.02)
    for index in wild:
        i, off = int(kept[index]), f"{100 * np.expm1(excess[index]):+.0f} % off the curve"
        sweep.notes[i] = f"a suspected outlier: {off}"
        text = (
            f"The reading at about {used.x[index] * used.geometry.rate_factor:.3g} 1/s is {off}. The likely cause is "
            "a lump in the gap, an unsteady torque or a mistyped number. It is kept: measure it again, or drop it."
        )
        sweep.notices.append(Message.finding("outlier", text, numbers([i]), f"point {i + 1}").serious())
    if change := residuals.drift(np.delete(used.x, wild), np.delete(excess, wild)):
        text = (
            f"At the same speed, the stress is {100 * abs(np.expm1(change)):.0f} % "
            f"{'higher' if change > 0 else 'lower'} at the end of the sweep than at its start. The likely cause is a "
            "sample that changes with shear, settles or dries. "
            "Shear it until a repeated speed reads the same, or fit the rising and falling sweeps apart."
        )
        sweep.notices.append(Message.finding("drift", text))
    if (count := used.distinct_rates()) < ENOUGH_RATES:
        text = (
            f"There are usable points at only {count} speeds, too few to tell the models apart or to show a bad "
            f"reading. The sweep has too few steps in range. Measure at {ENOUGH_RATES} speeds or more."
        )
        sweep.notices.append(Message.finding("few_points", text, numbers(kept)))
    error = change_of_instrument(float(used.y.min()) * used.geometry.stress_factor)
    choices = [used, sweep.data[np.delete(kept, wild)]] if wild else [used]
    return tuple(Scenario(points, 1.0, error, change) for points in choices)


def change_of_instrument(stress: float) -> float:
    """Return the standard deviation of ln(a pipe's stress/a viscometer's), where the latter is as low as `stress`."""
    return math.hypot(CHANGE_OF_INSTRUMENT, CHANGE_OF_ZERO / max(stress, CHANGE_OF_ZERO / MOST_OF_ZERO))


def in_a_pipe(stress: Estimate, like: Estimate | None = None) -> Estimate:
    """Return a stress that was measured on the bench, in the band that it would have in a pipe.

    It is no surer than the one that it is `like`, which the same instrument measured.
    """
    if not (value := stress.value):
        return stress
    least = Z95 * change_of_instrument(value)
    pairs = zip(_reach(stress), _reach(like) if like and like.value else (0.0, 0.0), strict=True)
    below, above = (math.hypot(own, max(other, least)) for own, other in pairs)
    return Estimate(value, value * math.exp(-below), value * math.exp(above))


def _reach(estimate: Estimate) -> tuple[float, float]:
    """How far its band goes each way, in logarithms."""
    return -math.log(max(estimate.low / estimate.value, 0.01)), math.log(estimate.high / estimate.value)


def _leave_out_gel(sweep: Screening) -> None:
    """A gel that breaks early on the way up is for the restart. Steady flow goes by the rest of the points."""
    rows = np.array(sweep.kept(), dtype=int)
    if (count := unbroken_gel(sweep.data[rows])) and not sweep.options.branch:
        sweep.leave_out(dict.fromkeys(rows[:count].tolist(), "the gel had not yet broken"))
        sweep.sound = sweep.sound[sweep.sound.index(rows[count]) :]


def _leave_out_vortices(sweep: Screening, gap: Annulus, density: float) -> None:
    """Each fastest speed is judged by the slower ones: vortices raise the torque, and so would hide themselves."""
    data, rows = sweep.data, np.array(sweep.kept())
    assumed = WATER_DENSITY if math.isnan(density) else density
    while True:
        fastest = data.x[rows] > data.x[rows].max() / 1.02
        slower, speed = data[rows[~fastest]], data.x[rows[fastest]]
        apparent = data.y[rows[fastest]] * gap.stress_factor / (speed * gap.rate_factor)
        if slower.distinct_rates() < 2 or gap.taylor_ratio(speed, assumed, apparent).max() < 0.2:
            return
        models = (Bingham, Casson) if slower.distinct_rates() >= MIN_RATES else (Newtonian,)
        fluid = min((best_fluid(model, slower) for model in models), key=lambda fit: fit[1])[0]
        stress = gap.y_at(fluid, speed) * gap.stress_factor
        ratio = float(gap.taylor_ratio(speed, assumed, np.minimum(stress / fluid.rate(stress), apparent)).max())
        if math.isnan(density) and ratio > 0.5 and not sweep.notices:
            sweep.notices.append(
                Message(
                    f"The density is not known, so Taylor vortices are judged with water's. Give {option('density')}.",
                    "missing",
                    "density",
                )
            )
        if ratio <= 1:
            return
        sweep.leave_out(
            dict.fromkeys(rows[fastest].tolist(), f"Taylor vortices: {ratio:.2f} times the speed at which they begin")
        )
        rows = rows[~fastest]


def _leave_out_partly_sheared(sweep: Screening, gap: Annulus) -> None:
    """The fit allows for a still layer at the cup, but such points are the first to suffer from slip and settling."""
    rows = np.array(sweep.kept())
    data = sweep.data[rows]
    if data.distinct_rates() < MIN_RATES:
        return
    models = (Bingham, Casson, HerschelBulkley) if data.distinct_rates() > 5 else (Bingham, Casson)
    fluid = min((best_fluid(model, data) for model in models), key=lambda fit: fit[1])[0]
    partly = gap.partly_sheared(fluid, gap.y_at(fluid, data.x))
    reasons = dict.fromkeys(rows[partly].tolist(), "the gap is only partly sheared")
    if data[~partly].distinct_rates() >= max(4, data.distinct_rates() / 2):
        sweep.leave_out(reasons)
    elif reasons:
        sweep.notes |= reasons
        sweep.notices.append(
            Message(
                f"The gap is only partly sheared at {len(reasons)} of the points. They are kept, as too few would be "
                "left without them, and the fit allows for it.",
                "partly_sheared",
            )
        )
