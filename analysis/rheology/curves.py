"""A flow curve in any geometry: which points count, the models fitted to them, and what else they show."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.common import water
from analysis.common.errors import InputError, Message, Severity, counted, option
from analysis.common.findings import Finding, WithNotices, for_reading
from analysis.common.quantities import Floats, Mask
from analysis.common.results import Plottable, Row, internal
from analysis.rheology import scatter
from analysis.rheology.geometries import Observed
from analysis.rheology.model_fit import ModelFit, fit_model, why_weak
from analysis.rheology.models import MODELS, SHAPES, find_model
from analysis.rheology.pipe_data import BY_THE_USER, PipeColumns
from analysis.rheology.posterior import Draws, Scenario, draw

MIN_RATES = 3
ENOUGH_RATES = 5
MUCH_HYSTERESIS = 3.0  # %
AXIS_NAMES = {
    "pipe": ("nominal_rate", "wall_stress"),
    "couette": ("angular_velocity", "torque_per_length"),
    "flow_curve": ("shear_rate", "shear_stress"),
}


@dataclass(frozen=True)
class FitControls:
    """`min_rate` and `max_rate` are shear rates, or 8V/D. `branch` is "rising" or "falling"."""

    models: Sequence[str] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)
    residual: str = "relative"
    min_rate: float = 0.0
    max_rate: float = np.inf
    branch: str | None = None
    mooney: bool = False


@dataclass(frozen=True)
class CurvePoint:
    """`x` and `y` are the geometry's. `reason` says why it is not used, and `note` is a doubt about one that is.

    The uncertainties are 95 % bounds on what the instruments' errors do to `x` and `y`, and are zero if none is known.
    """

    x: float
    y: float
    used: bool
    reason: str | None
    note: str | None = None
    x_uncertainty: float = 0.0
    y_uncertainty: float = 0.0


def why_left_out(reason: str) -> str:
    """A point's reason, as a remark beside it."""
    return reason if reason.startswith(BY_THE_USER) else f"left out: {reason}"


@dataclass(frozen=True)
class Hysteresis:
    """The area between the rising and the falling curve, in Pa/s, and as a fraction of that under the rising one."""

    area: float
    percent: float


@dataclass(frozen=True)
class Slip:
    """Mooney's slip velocity at each of some wall stresses. `verdict` is "slip", "none" or "cannot tell"."""

    detected: bool
    corrected: bool
    wall_stress: tuple[float, ...]
    velocity: tuple[float, ...]
    verdict: str = "cannot tell"


@dataclass(frozen=True)
class Curve(WithNotices, Plottable):
    """One flow curve, its points in file order, and its fits. If there are none, `error` says why.

    Attributes
    ----------
    name : str
        The source's name, and the curve's within it.
    geometry : str
        "pipe", "couette" or "flow_curve".
    recommended : str or None
        The best model.
    best : ModelFit or None
        The recommended model's fit.
    points : tuple of CurvePoint
        Every point, with those that were left out. Their table also has `x` and `y` under their own names.
    fits : dict of str to ModelFit
        By model.
    error : Message or None
        Why there is no fit.
    warnings : tuple of Message
        What speaks against the curve as a whole.
    ranking : tuple of str
        The models, best first.
    hysteresis : Hysteresis or None
        For a sweep that went up and down.
    shear_time : float or None
        How long the slurry had been sheared, in s.
    true_flow_curve : tuple of (float, float)
        For a pipe, the true shear rate at the wall in 1/s and the stress in Pa, by Rabinowitsch and Mooney.
    slip : Slip or None
        For pooled bores that share a range of stress.
    findings : tuple of Finding
        The trouble that the points show, each with its likely cause and what to do.
    notes : tuple of Message
        Advice for the next sweep, which is no fault of this one's.
    """

    name: str
    geometry: str
    recommended: str | None
    points: tuple[CurvePoint, ...]
    fits: dict[str, ModelFit]
    error: Message | None
    warnings: tuple[Message, ...] = field(init=False)
    ranking: tuple[str, ...]
    hysteresis: Hysteresis | None
    observed: Observed = internal()
    shear_time: float | None = None
    true_flow_curve: tuple[tuple[float, float], ...] = ()
    slip: Slip | None = None
    findings: tuple[Finding, ...] = field(init=False)
    notes: tuple[Message, ...] = field(init=False)
    notices: tuple[Message, ...] = internal(default=())
    measured: PipeColumns | None = internal(default=None)  # a pipe's points
    scenarios: tuple[Scenario, ...] = internal(default=())  # of the points, for predictions of a pipe
    liquid_temperature: float = internal(default=20.0)
    turbulent_fit: bool = internal(default=False)  # whether the fit is to the turbulent points
    turbulent: tuple[int, ...] = internal(default=())
    sound: tuple[int, ...] = internal(default=())  # a pipe's points that no fault has spoilt
    unexplained: tuple[int, ...] = internal(default=())  # laminar points far above a fit to turbulent ones

    TABLE = "fits"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "notes", tuple(each for each in self.notices if each.severity is Severity.NOTE))

    @property
    def best(self) -> ModelFit | None:
        """The recommended model's fit."""
        return self.fits[self.recommended] if self.recommended else None

    @property
    def used(self) -> Observed:
        """The points that were fitted."""
        return self.observed[[point.used for point in self.points]]

    @cached_property
    def posterior(self) -> Draws:
        """Flow curves of every model that the points allow, drawn by their chance. It needs `scenarios`."""
        return draw(self.scenarios)

    def moved_to(self, indices: Sequence[int]) -> "Curve":
        """Return the same curve, with its first point at the first of these indices, and so on."""
        back = np.argsort(indices)
        among_used = np.argsort([index for index, point in zip(indices, self.points, strict=True) if point.used])
        fits = {
            name: replace(fit, residuals=tuple(fit.residuals[row] for row in among_used))
            for name, fit in self.fits.items()
        }
        return replace(
            self,
            points=tuple(self.points[row] for row in back),
            fits=fits,
            observed=self.observed[back],
            measured=self.measured[back] if self.measured else None,
            notices=tuple(notice.renumbered([index + 1 for index in indices]) for notice in self.notices),
            turbulent=tuple(indices[row] for row in self.turbulent),
            sound=tuple(indices[row] for row in self.sound),
            unexplained=tuple(indices[row] for row in self.unexplained),
        )

    def records(self, table: str | None = None) -> list[Row]:
        if table == "points":
            return [row | self._named(index) for index, row in enumerate(super().records(table))]
        if table not in (None, "fits"):
            return super().records(table)
        return [
            {"model": model, "recommended": model == self.recommended}
            | {"rms_percent": self.fits[model].rms_percent, "aicc": self.fits[model].aicc}
            | self.fits[model].parameters
            for model in self.ranking
        ]

    def _named(self, index: int) -> Row:
        """A point's `x` and `y` under their own names, and what a pipe's were worked out from."""
        row = dict(zip(AXIS_NAMES[self.geometry], (self.points[index].x, self.points[index].y), strict=True))
        if data := self.measured:
            columns = {"velocity": data.velocity, "pressure_gradient": data.gradient, "diameter": data.diameter}
            row |= {name: float(values[index]) for name, values in columns.items()}
        return row

    def cautions(self) -> list[str]:
        return [*(each for each in self.notices_with_best() if each not in self.notes), *filter(None, [self.error])]

    def notices_with_best(self) -> list[Message]:
        """Its own notices and those of its recommended fit, for reading."""
        return for_reading([*self.notices, *(self.best.warnings if self.best else ())])


class Screening:
    """Points, and the reasons for leaving some out as they come to light. Those `forced` in stay in."""

    def __init__(self, data: Observed, reasons: Sequence[str | None], forced: Sequence[bool], options: FitControls):
        self.data, self.reasons, self.options = data, list(reasons), options
        self.notes: dict[int, str] = {}
        self.notices: list[Message] = []
        self.forced, self.sound = forced, self.kept()

    def kept(self) -> list[int]:
        return [i for i, reason in enumerate(self.reasons) if reason is None]

    def leave_out(self, reasons: Mapping[int, str]) -> None:
        for i, reason in reasons.items():
            if not self.forced[i]:
                self.reasons[i] = self.reasons[i] or reason

    def apply_choices(self) -> None:
        """The user's range and branch."""
        options, rate = self.options, self.data.x * self.data.geometry.rate_factor
        self.leave_out(
            {i: "outside the chosen range" for i in self.sound if not options.min_rate <= rate[i] <= options.max_rate}
        )
        if options.branch:
            on_it = branches(self.data.x[self.sound])[options.branch == "falling"]
            self.leave_out(
                {i: f"not on the {options.branch} sweep" for i, on in zip(self.sound, on_it, strict=True) if not on}
            )

    def fit(self, what: str, least: int = MIN_RATES) -> dict[str, ModelFit]:
        """The chosen models. One that cannot be fitted becomes a warning, unless none can."""
        used, options = self.data[self.kept()], self.options
        if used.distinct_rates() < least:
            usual = Counter(reason.partition(":")[0] for reason in self.reasons if reason).most_common(1)
            lost = "".join(f"{counted(count, 'point')} could not be used ({why}). " for why, count in usual)
            raise InputError(
                too_few(used.distinct_rates(), what, f"{lost}{'Check them, or m' if lost else 'M'}easure more.")
            )
        if not any(finding.code == "settling" for finding in self.notices) and _falls(used):
            raise InputError(
                "The stress does not rise with the speed, as it does for any steady fluid. "
                "Check the columns, and whether the slurry settled or changed during the sweep.",
                code="not_rising",
            )
        fits: dict[str, ModelFit] = {}
        problems: dict[Message, list[str]] = {}
        for name in sorted(set(options.models or MODELS), key=list(MODELS).index):
            model = find_model(name)
            nested = [
                v.value
                for fit in fits.values()
                for n, v in fit.parameters.items()
                if n in SHAPES and n in model.parameters
            ]
            try:
                if used.distinct_rates() < MIN_RATES and len(model.parameters) > 1:
                    raise InputError(too_few(used.distinct_rates(), what, "Measure more."))
                fits[name] = fit_model(model, used, options.fixed, options.residual, nested)
            except InputError as problem:
                problems.setdefault(problem.message, []).append(name)
        notices = [
            Message(f"Not fitted: {', '.join(names)}. {problem}", problem.code, names[0])
            for problem, names in problems.items()
        ]
        if not fits:
            raise InputError(" ".join(notices), code=notices[0].code)
        self.notices += notices
        return fits

    def curve(self, name: str, fits: dict[str, ModelFit], error: Message | None, one_sweep: bool = True) -> Curve:
        ranking = rank(fits)
        loop = hysteresis(self.data[self.sound]) if one_sweep else None
        if loop and abs(loop.percent) > MUCH_HYSTERESIS:
            self.notices.append(
                Message(
                    f"The falling sweep lies {abs(loop.percent):.0f} % {'below' if loop.percent > 0 else 'above'} the "
                    f"rising one, so the fluid changes with time. Fit each alone, with {option('branch')}.",
                    "hysteresis",
                    "branch",
                )
            )
        seen = np.array([self.data.x, self.data.y])
        errors = np.sqrt(sum(((np.array(shift) - seen) ** 2 for shift in self.data.shifts), np.zeros_like(seen)))
        rows = enumerate(zip(self.reasons, np.vstack([seen, errors]).T.tolist(), strict=True))
        points = tuple(CurvePoint(x, y, why is None, why, self.notes.get(i), *off) for i, (why, (x, y, *off)) in rows)
        best = ranking[0] if ranking else None
        curve = Curve(name, self.data.geometry.name, best, points, fits, error, ranking, loop, self.data)
        return replace(curve, notices=tuple(self.notices))

    def check_viscosities(self, fits: dict[str, ModelFit], density: float, temperature: float) -> None:
        """Warn of each fit that rises more slowly than water would. For the best one, or Bingham's, that is a finding.

        A limiting viscosity that only far faster flow would reach, as Casson's, may well be below water's.
        """
        if density < water.LIGHTEST:
            return
        liquid, named = water.viscosity(temperature), False
        fastest = self.data.x[self.kept()].max(initial=1.0) * self.data.geometry.rate_factor
        for index, name in enumerate(rank(fits)):
            slope = np.diff(fits[name].fluid.stress(fastest * np.array([1.0, 1.01])))[0] / (0.01 * fastest)
            if (viscosity := fits[name].parameters.get("viscosity")) and max(slope, viscosity.value) < 0.95 * liquid:
                cause = (
                    "The points span too little shear rate to show it. Add faster laminar points, or a narrower pipe's."
                    if viscosity.high > liquid
                    else "Unless the liquid is thinner, the likely cause is settling, a wrong unit or zero, or a model "
                    "that does not suit the slurry. Check them, and do not use it at higher shear rates."
                )
                text = (
                    f"The {name.capitalize()} viscosity, {1e3 * viscosity.value:.2g} mPa·s, is below that of water at "
                    f"{temperature:.0f} °C, which no slurry's is. {cause}"
                )
                fits[name] = replace(fits[name], warnings=(*fits[name].warnings, Message(text, "low_viscosity", name)))
                if not named and (index == 0 or name == "bingham"):
                    self.notices.append(Message.finding("low_viscosity", text, subject=name))
                    named = True


def _falls(data: Observed) -> bool:
    """Whether the stress is stuck, or falls by more than scatter explains. A flat curve may seem to fall."""
    x, y = (np.log(part) - np.log(part).mean() for part in (data.x, data.y))
    return bool(np.ptp(y) < 1e-9 or x @ y / np.sqrt(x @ x) < -3 * scatter.USUAL)


def too_few(count: int, what: str, hint: str) -> Message:
    return Message(
        f"Too few points: a fit needs {what} at {MIN_RATES} different speeds or more, "
        f"and has {counted(count, 'such point')}. {hint}",
        "few_points",
    )


def rank(fits: Mapping[str, ModelFit]) -> tuple[str, ...]:
    """Return the models, likeliest first."""
    return tuple(sorted(fits, key=lambda name: _penalised(name, fits[name])))


def support(fits: Mapping[str, ModelFit]) -> dict[str, float]:
    """Return each model's chance of being the best of them, as a fraction."""
    chances = scatter.chances(-0.5 * np.array([_penalised(*pair) for pair in fits.items()]))
    return dict(zip(fits, chances.tolist(), strict=True))


def _penalised(name: str, fit: ModelFit) -> float:
    """A model whose shape the data leave open has not shown that it needs one.

    Few slurries thin without a yield stress, so a power law must be seven times likelier than its rivals. One in
    disguise has paid already.
    """
    open_shape = any(why_weak(k, v) for k, v in fit.parameters.items() if k in SHAPES and v.low < v.high)
    return fit.misfit + 4 * open_shape + 4 * (name == "power_law" and not fit.is_in_disguise)


def branches(x: Floats) -> tuple[Mask, Mask]:
    """Which points were reached going up, and which going down. A turning point is both."""
    steps = np.sign(np.diff(x))
    into, out_of = np.append(0, steps)[: x.size], np.append(steps, 0)[: x.size]
    return (into > 0) | (out_of > 0), (into < 0) | (out_of < 0)


def _trend(x: Floats) -> float:
    """1 if every step is up, and -1 if every step is down. Repeats of a speed do not count."""
    steps = np.diff(np.log(x))
    steps = steps[np.abs(steps) > 0.02]
    return float(np.sign(steps).mean()) if steps.size > 1 else 0.0


def hysteresis(data: Observed) -> Hysteresis | None:
    """None unless the sweep went up and down, or down and up, once, over a common range."""
    if data.x.size < 5:
        return None
    for turn in (int(np.argmax(data.x)), int(np.argmin(data.x))):
        legs: list[Any] = [data[: turn + 1], data[turn:]]
        trends = [_trend(leg.x) for leg in legs]
        if trends[0] * trends[1] < -0.7:
            up, down = (leg[np.argsort(leg.x)] for leg in (legs if trends[0] > 0 else legs[::-1]))
            x = np.linspace(max(up.x[0], down.x[0]), min(up.x[-1], down.x[-1]), 200)
            # In logarithms, so that a curve is not cut short between points that only one leg has.
            rising, falling = (
                np.trapezoid(np.exp(np.interp(np.log(x), np.log(leg.x), np.log(leg.y))), x) for leg in (up, down)
            )
            factor = data.geometry.rate_factor * data.geometry.stress_factor
            return (
                Hysteresis(float((rising - falling) * factor), float(100 * (1 - falling / rising))) if rising else None
            )
    return None
