"""What the residuals of a viscometer's or a water run's fit show: a wild reading, or a change with time."""

import numpy as np

from analysis.common.least_squares import student_t
from analysis.common.quantities import Floats

LEAST_OUTLIER = 0.02
LEAST_DRIFT, LEAST_STEP = 0.03, 0.035


def outliers(x: Floats, errors: Floats, unknowns: int, chance: float = 0.05) -> list[int]:
    """Return the indices of errors that the others' scatter cannot explain. `chance` is for the curve as a whole."""
    if (degrees_of_freedom := errors.size - unknowns - 1) < 2:
        return []
    weighed = errors**2 / np.maximum(1 - (_basis(x, unknowns) ** 2).sum(axis=1), 0.05)
    others = np.maximum(errors @ errors - weighed, 1e-30) / degrees_of_freedom
    far = weighed > student_t(degrees_of_freedom, chance / errors.size) ** 2 * others
    return np.flatnonzero(far & (np.abs(errors) > LEAST_OUTLIER)).tolist()


def drift(x: Floats, excess: Floats) -> float:
    """Return the rise of `excess` from the first point to the last, or zero if speed or scatter could explain it."""
    return (_steady_rise(x, excess) or _rise_of_repeats(x, excess)) if turns_back(x) else 0.0


def _steady_rise(x: Floats, excess: Floats) -> float:
    if (degrees_of_freedom := x.size - 5) < 2:
        return 0.0
    basis = _basis(x, 4)
    time, excess = (part - basis @ (part @ basis) for part in (np.linspace(0, 1, x.size), excess))
    rise = float(time @ excess / (time @ time))
    error = float(np.sqrt(np.sum((excess - rise * time) ** 2) / degrees_of_freedom / (time @ time)))
    return rise if abs(rise) > max(student_t(degrees_of_freedom, 0.01) * error, LEAST_DRIFT) else 0.0


def _rise_of_repeats(x: Floats, excess: Floats) -> float:
    """A sample may change at once, as at its fastest speed. Then the repeats all differ alike from the first visits."""
    first = np.argmax(np.abs(np.log(x[:, None] / x)) < 0.02, axis=1)
    if not (again := first < np.arange(x.size)).any():
        return 0.0
    rises, basis = (excess - excess[first])[again], _basis(x[~again], 3)
    scattered = excess[~again] - basis @ (excess[~again] @ basis)
    if (degrees_of_freedom := rises.size - 1 + max(scattered.size - 3, 0)) < 2:
        return 0.0
    variance = (rises.size * rises.var() + 2 * scattered @ scattered) / degrees_of_freedom
    least = max(student_t(degrees_of_freedom, 0.02) * float(np.sqrt(variance / rises.size)), LEAST_STEP)
    return float(rises.mean()) if abs(rises.mean()) > least else 0.0


def detrended(x: Floats, errors: Floats) -> Floats:
    """Return the errors less their straight line in ln x."""
    basis = _basis(x, 2)
    return errors - basis @ (errors @ basis)


def turns_back(speeds: Floats) -> bool:
    """Say whether speeds, in the order taken, go both up and down. Only then can time be told from speed."""
    steps = np.log(speeds)
    return bool(min((np.maximum.accumulate(way) - way).max(initial=0.0) for way in (steps, -steps)) > 0.05)


def _basis(x: Floats, count: int) -> Floats:
    """Smooth functions of the speed, which stand in for what a fit's parameters can take up."""
    log_x = np.log(x)
    return np.linalg.qr(np.vander(log_x - log_x.mean(), max(count, 1)))[0]
