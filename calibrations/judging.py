"""From a calibration's points to its constants, and a verdict on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.common.averaging import mean_estimate
from analysis.common.errors import InputError, counted
from analysis.common.least_squares import student_t
from analysis.common.quantities import Estimate, Floats
from calibrations.constants import Calibration
from calibrations.procedures import PROCEDURES
from calibrations.records import CalibrationRecord, CalibrationSpec, Capture

MAX_POINTS = 2000
MAX_HEAD_ERROR = 0.02


@dataclass(frozen=True)
class _Polynomial:
    """In rising powers."""

    coefficients: Floats
    covariance: Floats
    residuals: Floats
    leverage: Floats

    @classmethod
    def through(cls, x: Floats, y: Floats, degree: int) -> "_Polynomial":
        design = np.vander(x, degree + 1, increasing=True)
        sizes = np.abs(design).max(axis=0)
        inverse = np.linalg.pinv(design / sizes) / sizes[:, None]
        residuals = y - design @ (coefficients := inverse @ y)
        covariance = inverse @ inverse.T * (residuals @ residuals) / (x.size - degree - 1)
        return cls(coefficients, covariance, residuals, np.einsum("ij,ji->i", design, inverse))


def judge(terms: CalibrationSpec, points: Sequence[Capture]) -> CalibrationRecord:
    """A record that has not been stored. Points that can give no constants at all raise `InputError`."""
    used = [point for point in points if point.used]
    if len(points) > MAX_POINTS:
        raise InputError(f"A calibration has at most {MAX_POINTS} points. Give one row for each step.")
    if PROCEDURES[terms.procedure].tolerances:
        return CalibrationRecord(**terms.model_dump(), points=tuple(points), **_dimension(terms, used))
    x, y = np.array([[point.reading, point.value] for point in used], dtype=float).reshape(-1, 2).T
    _check_spread(terms, x, y)
    line, curve = _Polynomial.through(x, y, 1), _Polynomial.through(x, y, terms.degree)
    slope, zero = _slope_and_zero(line)
    if terms.procedure == "manometer" and y.max() <= 0 and slope.value < 0:
        raise InputError("The high side is below the low side at every point. The legs look swapped: exchange them.")
    constants = Calibration(
        **terms.model_dump(include={"sensor", "reading_unit", "reference_accuracy"}),
        slope=slope.value,
        zero=zero.value,
        source=terms.procedure,
        coefficients=curve.coefficients.tolist() if terms.degree > 1 else (),
        covariance=curve.covariance.tolist(),
        coverage=student_t(x.size - terms.degree - 1),
        span=(x.min(), x.max()),
    )
    scale = terms.full_scale or float(np.ptp(y) if terms.measures == "temperature" else np.abs(y).max())
    r_squared = float(1 - curve.residuals @ curve.residuals / (x.size * y.var()))
    worst = float(np.abs(curve.residuals).max() / scale)
    failures = []
    if not r_squared > terms.min_r_squared:
        failures.append(f"r² is {r_squared:.5f}, and must be above {terms.min_r_squared:g}.")
    if worst > terms.max_residual:
        failures.append(
            f"A point is {100 * worst:.2g} % of full scale off, and {100 * terms.max_residual:g} % is allowed."
        )
    if failures:
        failures = _suspect(terms, used, x, y, curve) + failures
    head = _head(terms, x, y) if terms.procedure == "viscosity-standard" else {}
    if abs(head.get("error_percent", 0.0)) > 100 * MAX_HEAD_ERROR:
        failures.append(
            f"The head reads {head['error_percent']:+.1f} % off the standard, and {100 * MAX_HEAD_ERROR:g} % is "
            "allowed. Check the temperature, the filling, the dimensions and the full-scale torque."
        )
    remarks = ["The reading falls as the value rises. Check that the sensor is not connected backwards."]
    return CalibrationRecord(
        **terms.model_dump(exclude={"full_scale"}),
        full_scale=scale,
        **head,
        accepted=not failures,
        slope=slope,
        zero=zero,
        r_squared=r_squared,
        residual_percent=100 * worst,
        hysteresis_percent=_hysteresis(y, 100 * curve.residuals / scale),
        constants=constants,
        points=tuple(
            point.model_copy(update={"residual": point.value - float(constants.apply(np.array(point.reading)))})
            for point in points
        ),
        warnings=(*failures, *(remarks if slope.value < 0 else [])),
    )


def _check_spread(terms: CalibrationSpec, x: Floats, y: Floats) -> None:
    needed = terms.degree + 2
    if x.size < needed:
        raise InputError(
            f"Too few points: it has {counted(x.size, 'point')}, and needs {needed} or more to show how good the "
            "constants are. Take five or more, across the range."
        )
    if np.ptp(y) == 0:
        raise InputError("Every point has the same reference value. Spread them across the range.")
    if np.ptp(x) <= 1e-9 * np.abs(x).max() or abs(np.corrcoef(x, y)[0, 1]) < 1e-6:
        raise InputError(
            "The readings are identical, or do not follow the reference. Check the sensor's power and valves."
        )
    if np.unique(x).size <= terms.degree:
        raise InputError(f"A polynomial of degree {terms.degree} needs more different readings. Take more points.")


def _slope_and_zero(line: _Polynomial) -> tuple[Estimate, Estimate]:
    (intercept, slope), coverage = line.coefficients.tolist(), student_t(line.residuals.size - 2)
    zero = -intercept / slope
    towards_zero = np.array([1.0, zero]) / slope
    halves = coverage * np.sqrt(np.abs([line.covariance[1, 1], towards_zero @ line.covariance @ towards_zero]))
    return Estimate.around(slope, float(halves[0])), Estimate.around(zero, float(halves[1]))


def _suspect(terms: CalibrationSpec, used: Sequence[Capture], x: Floats, y: Floats, curve: _Polynomial) -> list[str]:
    """The one point without which the rest agree, if there is one."""
    if x.size <= terms.degree + 2:
        return []
    index = int(np.argmax(curve.residuals**2 / np.maximum(1 - curve.leverage, 1e-12)))
    rest = _Polynomial.through(np.delete(x, index), np.delete(y, index), terms.degree)
    if rest.residuals @ rest.residuals > 0.1 * (curve.residuals @ curve.residuals):
        return []
    expected = np.polyval(rest.coefficients[::-1], x[index])
    swapped = terms.procedure == "manometer" and abs(expected + y[index]) < 0.05 * abs(expected)
    hint = "Its legs look swapped." if swapped else "Look for a mistyped value, or take it again."
    return [f"{used[index].label.capitalize()} is far from the line through the others. {hint}"]


def _hysteresis(values: Floats, residuals: Floats) -> float | None:
    """The widest gap between the way up and the way down, where both were measured."""
    steps = np.diff(values)
    rising, falling = np.append(steps[:1], steps) > 0, np.append(steps[:1], steps) < 0
    if min(rising.sum(), falling.sum()) < 2:
        return None
    order = np.argsort(values[rising])
    gaps = residuals[falling] - np.interp(
        values[falling], values[rising][order], residuals[rising][order], np.nan, np.nan
    )
    return float(np.nanmax(np.abs(gaps))) if np.isfinite(gaps).any() else None


def _head(terms: CalibrationSpec, x: Floats, torque: Floats) -> dict[str, Any]:
    """The viscosity that a head reports for the standard, if its readings are a known torque."""
    factor = {"1": terms.settings.get("full_scale_torque"), "N.m": 1.0}.get(terms.reading_unit, terms.nominal_slope)
    if factor is None or "viscosity" not in terms.settings:
        return {}
    ratio = float(factor * x @ torque / (torque @ torque))
    rest = factor * x - ratio * torque
    half = student_t(x.size - 1) * math.sqrt(rest @ rest / (x.size - 1) / (torque @ torque))
    standard = terms.settings["viscosity"]
    return {"viscosity": Estimate.around(ratio * standard, half * standard), "error_percent": 100 * (ratio - 1)}


def _dimension(terms: CalibrationSpec, used: Sequence[Capture]) -> dict[str, Any]:
    """The mean of repeats. Their scatter and each stated tolerance add in squares."""
    if not used:
        raise InputError("There is no measurement yet. Add one.")
    procedure, first = PROCEDURES[terms.procedure], used[0].inputs
    mean = mean_estimate(np.array([point.value for point in used]))
    moves = [
        procedure.value(first | {key: first[key] + first[tolerance]}) - used[0].value
        for tolerance, key in procedure.tolerances.items()
    ]
    half = math.hypot(mean.high - mean.value if len(used) > 1 else 0.0, *moves, terms.reference_accuracy * mean.value)
    farthest = max(used, key=lambda point: abs(point.value - mean.value))
    stray = abs(farthest.value / mean.value - 1)
    warnings = ["One measurement cannot show a slip. Repeat it."] if len(used) == 1 else []
    if stray > terms.max_residual:
        warnings.append(
            f"{farthest.label.capitalize()} is {100 * stray:.2g} % from the mean. Look for a mistyped value."
        )
    return {
        "accepted": stray <= terms.max_residual,
        "dimension": Estimate.around(mean.value, half),
        "warnings": warnings,
    }


def drift_percent(old: CalibrationRecord, new: CalibrationRecord) -> float | None:
    """The greatest change in value for the same reading, as a fraction of the new full scale."""
    if old.dimension and new.dimension:
        return 100 * (new.dimension.value / old.dimension.value - 1)
    if not (old.constants and new.constants and old.reading_unit == new.reading_unit):
        return None
    readings = np.linspace(*(new.constants.span or old.constants.span or (0.0, 1.0)), 21)
    change = (values := new.constants.apply(readings)) - old.constants.apply(readings)
    return float(100 * change[np.argmax(np.abs(change))] / (new.full_scale or np.abs(values).max()))
