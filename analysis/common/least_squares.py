"""Bounded least squares with 95 % intervals, for any residual."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common.errors import InputError
from analysis.common.quantities import Floats

Residual = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Solution:
    """The best `x`. `spread` is its covariance, scaled so that its diagonal's roots are 95 % half-widths."""

    x: Floats
    residuals: Floats
    spread: Floats
    scale: Floats

    @property
    def half_widths(self) -> Floats:
        return np.sqrt(np.diag(self.spread))


@functools.lru_cache(maxsize=256)
def student_t(degrees_of_freedom: int, chance: float = 0.05) -> float:
    """How many standard errors are exceeded with this chance. By default, they make a 95 % half-width."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 1 - chance / 2))


def rms_percent(residuals: Floats) -> float:
    """The root mean square of relative residuals, in per cent."""
    return float(100 * np.sqrt(np.mean(residuals**2)))


def minimise(residual: Residual, start: Floats, scale: Floats, low: Floats, high: Floats | None = None) -> Floats:
    """The `x` between the bounds with the least sum of squares. `scale` is each one's typical size."""
    from scipy.optimize import least_squares

    if not start.size:
        return start
    top = np.full_like(low, np.inf) if high is None else high
    # The solver sizes its first step by the start, so a start of zero would never move.
    solution = least_squares(
        lambda u: residual((u - 1) * scale),
        np.clip(start, low, top) / scale + 1,
        bounds=(low / scale + 1, top / scale + 1),
        method="dogbox",
        xtol=1e-12,
        ftol=1e-12,
        gtol=1e-12,
    )
    if not solution.success:
        raise InputError("The fit did not converge. Check the points for a mistyped value.")
    best: Floats = np.clip((solution.x - 1) * scale, low, top)
    return best


def linearise(residual: Residual, x: Floats, scale: Floats, shifted: Sequence[Residual] = ()) -> Solution:
    """The uncertainty of a minimum `x`, which needs more residuals than parameters.

    Each of `shifted` is the residual with one systematic error at its 95 % bound. The move in `x`
    that it causes adds in squares to what the scatter gives.
    """
    errors = residual(x)
    degrees_of_freedom = errors.size - x.size
    response = scale[:, None] * np.linalg.pinv(_jacobian(residual, x, scale) * scale)
    spread = response @ response.T * (errors @ errors / degrees_of_freedom) * student_t(degrees_of_freedom) ** 2
    for other in shifted:
        move = response @ (other(x) - errors)
        spread += np.outer(move, move)
    return Solution(x, errors, spread, scale)


def _jacobian(function: Residual, x: Floats, scale: Floats) -> Floats:
    here = function(x)
    slopes = np.empty((here.size, x.size))
    for i, step in enumerate(1e-6 * np.maximum(scale, np.abs(x))):
        slopes[:, i] = (function(x + step * (np.arange(x.size) == i)) - here) / step
    return slopes
