"""The water run: a pipe's wall roughness, and whether the rig can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.common import water
from analysis.common.errors import InputError, Message, counted, suggest
from analysis.common.findings import Finding, WithNotices, numbers
from analysis.common.least_squares import Residual, linearise, minimise, rms_percent, student_t
from analysis.common.quantities import Band, Estimate, Floats
from analysis.common.results import Plottable, internal
from analysis.pipe_flow import friction
from analysis.pipe_flow.diagnosis import check_legs
from analysis.rheology import residuals
from analysis.rheology.pipe_data import PipeColumns, PipePoint

MIN_POINTS = 3
MAX_RMS = 0.03
MAX_BELOW_SMOOTH = 0.02
MAX_TREND = 0.04
MAX_RELATIVE_ROUGHNESS = 0.05  # the edge of Moody's chart
_FAILURES = ("not_water", "too_rough", "below_smooth", "trend", "scatter")


@dataclass(frozen=True)
class WaterPoint:
    """A point of a water run. `error_percent` is how far it lies above the fitted curve."""

    velocity: float
    pressure_gradient: float
    temperature: float
    reynolds: float
    friction_factor: float
    error_percent: float
    used: bool
    reason: str | None


@dataclass(frozen=True)
class RoughnessResult(WithNotices, Plottable):
    """A pipe's wall roughness, and the verdict on the rig.

    Attributes
    ----------
    roughness : Estimate
        In m, by `equation`.
    rms_percent : float
        The scatter of the gradients about the fitted curve, in per cent.
    passed : bool
        Whether the rig is fit to use.
    warnings : tuple of Message
        Why it is not, and any other doubts.
    equation : str
        "colebrook" or "churchill".
    equations : dict of str to Estimate
        The roughness by each equation, in m.
    points : tuple of WaterPoint
        Every point. Friction factors are Darcy's.
    diameter : float
        The bore, in m.
    findings : tuple of Finding
        The trouble that the points show, each with its likely cause and what to do.
    """

    roughness: Estimate
    rms_percent: float
    passed: bool
    warnings: tuple[Message, ...] = field(init=False)
    equation: str
    equations: dict[str, Estimate]
    points: tuple[WaterPoint, ...]
    diameter: float
    mean_temperature: float = internal()
    findings: tuple[Finding, ...] = field(init=False)
    notices: tuple[Message, ...] = internal(default=())

    TABLE = "points"

    def __post_init__(self) -> None:
        """Why it failed is the first warning, though a likelier cause may be the first finding."""
        super().__post_init__()
        object.__setattr__(self, "warnings", tuple(sorted(self.warnings, key=lambda each: each.code not in _FAILURES)))

    def band(self, velocity: Floats, smooth: bool = False) -> Band:
        """The pressure gradient at the run's mean temperature."""
        sizes = (self.roughness.value, self.roughness.low, self.roughness.high)
        properties = water.density(self.mean_temperature), water.viscosity(self.mean_temperature)
        stresses = (
            friction.wall_stress(self.equation, velocity, self.diameter, *properties, 0.0 if smooth else k)
            for k in sizes
        )
        return Band(*(4 * stress / self.diameter for stress in stresses))


def water_reynolds(data: PipeColumns) -> Floats:
    """Each point's Reynolds number; NaN where the temperature is not that of liquid water."""
    density, viscosity = _properties(data.temperature)
    return density * data.velocity * data.diameter / viscosity


def screen_water_points(points: Sequence[PipePoint]) -> tuple[WaterPoint, ...]:
    """The points, with a reason for each that a roughness fit must leave out."""
    data = PipeColumns.of(points)
    reynolds = water_reynolds(data)
    with np.errstate(divide="ignore", invalid="ignore"):
        darcy = 8 * data.wall_stress / (_properties(data.temperature)[0] * data.velocity**2)
    screened = []
    for point, number, factor in zip(points, reynolds.tolist(), darcy.tolist(), strict=True):
        reason = point.objection() or _out_of_range(point, number)
        screened.append(
            WaterPoint(point.velocity, point.gradient, point.temperature, number, factor, np.nan, not reason, reason)
        )
    return tuple(screened)


def fit_roughness(points: Sequence[PipePoint], equation: str = "colebrook") -> RoughnessResult:
    """The roughness k ≥ 0 with the least relative error in gradient, and a verdict on the rig."""
    if equation not in friction.EQUATIONS:
        raise InputError(f"There is no equation '{equation}'. {suggest(equation, friction.EQUATIONS)}")
    screened = screen_water_points(points)
    used = np.array([point.used for point in screened], dtype=bool)
    data = PipeColumns.of(points)[used]
    if data.distinct_rates() < MIN_POINTS:
        reasons = "".join(f" Left out: {r}." for r in list(dict.fromkeys(p.reason for p in screened if p.reason))[:2])
        raise InputError(
            f"Too few points: a roughness needs turbulent points at {MIN_POINTS} different velocities or more, "
            f"and has {data.distinct_rates()}.{reasons} Measure more.",
            code="few_points",
        )
    if np.ptp(data.diameter) > 0.01 * data.diameter.mean():
        raise InputError("The points come from several bores. A roughness belongs to one pipe: fit each alone.")
    estimates = {name: _estimate(name, data) for name in friction.EQUATIONS}
    best = estimates[equation]
    excess = 1 / (1 + _residual(equation, data)(np.array([best.value]))) - 1
    errors = np.full(used.size, np.nan)
    errors[used] = 100 * excess
    failures = _failures(equation, data, best, excess)
    seen, remarks = _check_points(data, excess, np.flatnonzero(used).tolist()), _remarks(data, best)
    return RoughnessResult(
        roughness=best,
        rms_percent=rms_percent(excess),
        passed=not failures,
        notices=tuple(each.serious() for each in (*seen, *failures, *remarks)),
        equation=equation,
        equations=estimates,
        points=tuple(
            WaterPoint(**vars(point) | {"error_percent": error})
            for point, error in zip(screened, errors.tolist(), strict=True)
        ),
        diameter=float(data.diameter.mean()),
        mean_temperature=float(data.temperature.mean()),
    )


def _properties(temperature: Floats) -> tuple[Floats, Floats]:
    pairs = [
        (water.density(t), water.viscosity(t)) if water.is_liquid(t) else (np.nan, np.nan) for t in temperature.tolist()
    ]
    density, viscosity = np.array(pairs, dtype=float).reshape(-1, 2).T
    return density, viscosity


def _out_of_range(point: PipePoint, reynolds: float) -> str | None:
    if np.isnan(point.temperature):
        return "the temperature is missing"
    if np.isnan(reynolds):
        return f"water is not liquid at {point.temperature:g} °C"
    # Colebrook-White has no meaning in laminar flow, so an override stops there.
    if reynolds < (2000.0 if point.override else friction.TURBULENT_REYNOLDS):
        return f"not fully turbulent: Re {reynolds:.0f} is below {friction.TURBULENT_REYNOLDS:.0f}"
    return None


def _residual(equation: str, data: PipeColumns) -> Residual:
    properties = _properties(data.temperature)
    return lambda k: (
        friction.wall_stress(equation, data.velocity, data.diameter, *properties, k[0]) / data.wall_stress - 1
    )


def _estimate(equation: str, data: PipeColumns) -> Estimate:
    residual = _residual(equation, data)
    scale, most = data.diameter[:1] * 1e-4, data.diameter[:1] * MAX_RELATIVE_ROUGHNESS
    best = minimise(residual, scale, scale, np.zeros(1), most)
    solution = linearise(residual, best, scale, [_residual(equation, moved) for moved in data.shifted()])
    value, half = float(best[0]), float(solution.half_widths[0])
    return Estimate(value, max(value - half, 0.0), min(value + half, float(most[0])))


def _check_points(data: PipeColumns, excess: Floats, indices: Sequence[int]) -> list[Message]:
    """Name a wild reading, a change with time, and legs that do not give water's density."""
    findings = check_legs(replace(data, density=_properties(data.temperature)[0]), range(excess.size))[1]
    # Two unknowns, so that a trend with the speed is not taken for an outlier at one end.
    for row in (wild := residuals.outliers(data.velocity, residuals.detrended(data.velocity, excess), 2, 0.02)):
        text = (
            f"The gradient at {data.velocity[row]:.3g} m/s is {100 * excess[row]:+.0f} % off the curve. The likely "
            "cause is a bubble, unsteady flow or a mistyped number. Measure that point again, or leave it out."
        )
        findings.append(Message.finding("outlier", text, numbers([indices[row]])))
    if change := residuals.drift(np.delete(data.velocity, wild), np.delete(excess, wild)):
        text = (
            f"At the same velocity, the gradient changed by {100 * change:+.0f} % during the run. The likely cause is "
            "a zero that has moved, or air that gathers in a line. Flush the lines, zero the cells and run again."
        )
        findings.append(Message.finding("drift", text))
    return findings


def _failures(equation: str, data: PipeColumns, best: Estimate, excess: Floats) -> list[Message]:
    """Why the rig is not fit to use. `excess` is each point's fraction above the fitted curve."""
    if best.value > 0.99 * MAX_RELATIVE_ROUGHNESS * data.diameter[0]:
        return [
            Message(
                "The gradients are higher than any wall roughness explains. Check the units, the bore, "
                "the tap spacing and the calibrations, and look for a blockage.",
                "too_rough",
            )
        ]
    failures: list[Message] = []
    shortfall = -float(np.mean(1 / (1 + _residual(equation, data)(np.zeros(1))) - 1))
    if shortfall > MAX_BELOW_SMOOTH:
        failures.append(
            Message(
                f"The points lie {100 * shortfall:.1f} % below the smooth-pipe line, which no pipe can. "
                "Check the DP cells' zero and calibration, the flow calibration and the bore.",
                "below_smooth",
            )
        )
    if abs(trend := _trend(np.log(data.velocity), excess)) > MAX_TREND:
        failures.append(
            Message(
                f"The residuals have a trend: the slowest points lie {100 * abs(trend):.1f} % "
                f"{'lower' if trend > 0 else 'higher'} against the curve than the fastest. Zero the DP cells, "
                "flush air from their lines, and check the calibrations and the bore.",
                "trend",
            )
        )
    if not failures and rms_percent(excess) > 100 * MAX_RMS:
        worst = int(np.argmax(np.abs(excess)))
        failures.append(
            Message(
                f"The points scatter by {rms_percent(excess):.1f} % about the curve, more than {100 * MAX_RMS:.0f} %; "
                f"the worst is at {data.velocity[worst]:.2f} m/s. Check the DP cells' zero, look for air in "
                "their lines, and wait for steady flow.",
                "scatter",
            )
        )
    return failures


def _trend(x: Floats, y: Floats) -> float:
    """The rise of a straight line from end to end, or zero if the scatter could account for it."""
    x = x - x.mean()
    slope = x @ y / (x @ x)
    rest = y - y.mean() - slope * x
    uncertainty = student_t(x.size - 2) * np.sqrt(rest @ rest / (x.size - 2) / (x @ x))
    return float(slope * np.ptp(x)) if abs(slope) > uncertainty else 0.0


def _remarks(data: PipeColumns, best: Estimate) -> list[Message]:
    remarks: list[Message] = []
    if data.velocity.size < 5 or data.velocity.max() < 2 * data.velocity.min():
        remarks.append(
            Message(
                f"With {counted(data.velocity.size, 'point')} from {data.velocity.min():.2f} to "
                f"{data.velocity.max():.2f} m/s, an error in zero or calibration can pass for roughness. "
                "Take five or more, the fastest at least twice the slowest.",
                "few_points",
            )
        )
    stored = float(data.roughness[0])
    if best.low > 2 * stored + 1e-6 or best.high < stored / 2 - 1e-6:
        remarks.append(
            Message(
                f"The section's roughness was {1e6 * stored:.3g} µm. Unless the pipe has changed, "
                "check the calibrations.",
                "roughness_changed",
                "roughness",
            )
        )
    return remarks
