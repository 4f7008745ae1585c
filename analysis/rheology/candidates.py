"""Every flow curve that a slurry might have, on a grid, and how well each explains some points.

A best fit hides the other curves that would do nearly as well. Here they are all kept, each with its weight by Bayes's
rule, so that questions about a short or spoilt sweep are answered over all of them. A curve is a shape (a flow index or
a scaling factor) and a share of yield stress. Its size only shifts ln y, and is integrated out in closed form.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.common.quantities import Floats, Mask
from analysis.rheology import scatter
from analysis.rheology.geometries import Observed
from analysis.rheology.models import Bingham, Casson, Fluid, Hallbom, HerschelBulkley, Model

# A model, its shape, and that shape's weight with a yield stress and without one.
_SHAPES: tuple[tuple[Any, float, float, float], ...] = (
    (HerschelBulkley, 1.0, 0.37, 0.025),
    (Hallbom, 0.5, 0.17, 0.0),
    *((HerschelBulkley, n, 0.033, 0.01) for n in (0.4, 0.48, 0.56, 0.64, 0.72, 0.81, 0.9)),
    *((HerschelBulkley, n, 0.009, 0.007) for n in (0.24, 0.32)),
    *((HerschelBulkley, n, 0.002, 0.0008) for n in (1.15, 1.35, 1.6, 2.0)),
    *((Hallbom, s, 0.017, 0.0) for s in (0.3, 0.7)),
)
_GROUPS = (1, 2, len(_SHAPES) - 2)  # where Casson's, Herschel-Bulkley's and Hallbom's begin
_SHARES = 74  # of yield stress, for each shape
_NO_YIELD = 13.0  # ln(viscous stress/yield stress) that stands for none
_THINNEST = 0.8e-3  # Pa·s: a slurry's stress rises with the shear rate at least as fast as warm water's
_STRESSES = 1 + np.exp(np.linspace(-16, 36, 521))
# What it costs, at each size of scatter, to raise the sum of squares by each of these.
_LOG_RISES = np.linspace(np.log(1e-7), np.log(1e3), 161)
_COSTS = np.exp(-np.minimum(np.exp(_LOG_RISES) / (2 * scatter.SIZES[:, None] ** 2), 300.0))
MOST_ACCOUNTS = 40


@functools.lru_cache(maxsize=256)
def _unit_curve(geometry: Any, model: Any, shape: float) -> tuple[Floats, Floats]:
    """ln x and ln y for the fluid whose other parameters are 1. All others of its shape are this, shifted."""
    y = _STRESSES / geometry.stress_factor
    return np.log(geometry.x_at(model(1.0, 1.0, shape), y)), np.log(y)


@functools.cache
def _unit_grid() -> tuple[list[Floats], Floats, Floats]:
    """The candidates for points about 1 1/s.

    For each: ln of the rate at which its viscous term equals its yield stress, of its chance, and of its slope over
    the thinnest, for a yield stress of 1 Pa.
    """
    log_rates, priors, slopes = [], [], []
    for model, shape, with_yield, without in _SHAPES:
        # ln(viscous stress/yield stress) in the middle. The commonest shapes get the finest steps.
        ratios = 3.5 * np.sinh(np.linspace(-1.35, 1.35, _SHARES * (3 if with_yield > 0.1 else 1)))
        usual = np.gradient(ratios) * (np.exp(-0.5 * ((ratios + 0.7) / 2.0) ** 2) + 0.15 * (ratios > 0))
        yield_ratios = np.append(ratios, [_NO_YIELD] if without else [])
        unit = model(1.0, 1.0, shape)
        rate = unit.rate(1 + np.exp(yield_ratios))
        log_rates.append(-np.log(rate))
        priors.append(np.append(with_yield * usual / usual.sum(), [without] if without else []))
        slope = (unit.stress(1.01 * rate) - unit.stress(rate)) / 0.01
        slopes.append(np.where(yield_ratios < 2, np.log(slope / _THINNEST), 1e3))
    return log_rates, np.log(np.concatenate(priors)), np.concatenate(slopes)


@dataclass(frozen=True)
class Hypothesis:
    """One hypothesis about some points: those `used` lie on the curve, but for a disturbance of ln y, if there is one.

    The disturbance is `pattern` times an unknown size, which is expected within about `width` of `centre`. One
    that is expected to raise ln y cannot lower it.
    """

    used: Mask
    pattern: Floats | None = None
    centre: float = 0.0
    width: float = 1.0


@dataclass(frozen=True)
class Posterior:
    """A row for each of the `hypotheses`, given by their indices, and a column for each candidate.

    `log_weight` is ln of the candidate's prior chance times the density of the points. `log_scale` is the best ln of
    its yield stress, `size` that of the disturbance, and `squares` the sum that they leave.
    """

    hypotheses: list[int]
    log_weight: Floats
    log_scale: Floats
    size: Floats
    squares: Floats
    degrees_of_freedom: Floats


class Candidates:
    """The grid for points like these."""

    def __init__(self, data: Observed) -> None:
        self.geometry: Any = data.geometry
        middle = float(np.log(np.sqrt(data.x.min() * data.x.max()) * data.geometry.rate_factor))
        log_rates, self._log_prior, log_slope = _unit_grid()
        self._log_rates, self._log_slope = [middle + each for each in log_rates], log_slope - middle

    def log_y(self, x: Floats) -> Floats:
        """Return ln y at each x, in a row for each candidate, for a yield stress of 1 Pa."""
        return np.concatenate(
            [
                np.interp(np.log(x) - log_rate[:, None], *_unit_curve(self.geometry, model, shape))
                for (model, shape, *_), log_rate in zip(_SHAPES, self._log_rates, strict=True)
            ]
        )

    def log_prior(self, log_scale: Floats) -> Floats:
        """Return ln of each candidate's chance at this ln of its yield stress. Few rise more slowly than water's."""
        return self._log_prior + 4 * np.minimum(log_scale + self._log_slope, 0.0)

    def weigh(
        self, residuals: Floats, hypotheses: Sequence[Hypothesis], log_scatter: Floats | None = None
    ) -> Posterior:
        """Weigh every candidate under the hypotheses that have any chance.

        `residuals` are the points' ln y less `log_y`. `log_scatter` has, for each hypothesis, the log weight of each of
        `scatter.SIZES`, if more is known of them than is usual.
        """
        used = np.array([hypothesis.used for hypothesis in hypotheses], dtype=float)
        pattern = used * [
            used[0] * 0 if hypothesis.pattern is None else hypothesis.pattern for hypothesis in hypotheses
        ]
        disturbed = np.array([[hypothesis.pattern is not None] for hypothesis in hypotheses])
        centre, width = np.array([[hypothesis.centre, hypothesis.width] for hypothesis in hypotheses]).T[:, :, None]
        count = used.sum(axis=1, keepdims=True)
        level = pattern.sum(axis=1, keepdims=True) / count
        pattern -= level * used
        leverage = np.maximum((pattern**2).sum(axis=1, keepdims=True), 1e-9)
        width = np.sqrt(width**2 + scatter.USUAL**2 / leverage)
        squares = used @ (residuals**2).T
        squares -= (used / np.sqrt(count) @ residuals.T) ** 2
        squares -= (pattern / np.sqrt(leverage) @ residuals.T) ** 2
        least, degrees_of_freedom = squares.min(axis=1), (count - 1 - disturbed)[:, 0]
        by_size = scatter.log_likelihood(least, degrees_of_freedom) - 0.5 * np.log(count * leverage**disturbed)
        by_size += scatter.log_prior() if log_scatter is None else log_scatter
        lowered = (pattern * residuals[squares.argmin(axis=1)]).sum(axis=1, keepdims=True) < 0
        total = scatter.log_sum(by_size)
        peak = total - 1e4 * (lowered & (centre > 0))[:, 0]
        # The best that a hypothesis can do says whether to weigh it in full. Undisturbed ones go first.
        promise = peak + np.where(disturbed[:, 0], 0.0, 8.0)
        rows = np.argsort(-promise, kind="stable")[: min(MOST_ACCOUNTS, np.count_nonzero(peak > peak.max() - 25))]
        mean, size = (used / count)[rows] @ residuals.T, (pattern / leverage)[rows] @ residuals.T
        tables = np.log(np.exp(by_size - total[:, None])[rows] @ _COSTS) + peak[rows, None]
        rises = np.log(squares[rows] - least[rows, None] + 1e-12)
        log_weight = np.array([np.interp(rise, _LOG_RISES, table) for rise, table in zip(rises, tables, strict=True)])
        log_scale = mean - level[rows] * size
        log_weight += self.log_prior(log_scale) + disturbed[rows] * log_density(size - centre[rows], width[rows])
        return Posterior(rows.tolist(), log_weight, log_scale, size, squares[rows], degrees_of_freedom[rows])

    def fluids(self, chosen: Any, log_scale: Floats) -> list[Fluid]:
        """Return the `chosen` candidates, which are in order, at these scales. Their parameters are columns."""
        family = np.repeat(np.arange(len(_SHAPES)), [part.size for part in self._log_rates])[chosen]
        shape = np.array([row[1] for row in _SHAPES])[family, None]
        rate, stress = np.exp(np.concatenate(self._log_rates)[chosen, None]), np.exp(log_scale[:, None])
        columns: list[tuple[Model, tuple[Floats, ...]]] = [
            (Bingham, (stress, stress / rate)),
            (Casson, (stress, stress / rate)),
            (HerschelBulkley, (stress, stress / rate**shape, shape)),
            (Hallbom, (stress, stress / rate, shape)),
        ]
        groups = np.split(np.arange(family.size), np.searchsorted(family, _GROUPS))
        pairs = zip(columns, groups, strict=True)
        return [model(*(values[rows] for values in parameters)) for (model, parameters), rows in pairs if rows.size]


def log_density(offset: Floats, width: Floats | float) -> Floats:
    """Return ln of Student's density with three degrees of freedom, whose long tails allow for gross errors."""
    return np.log(0.3676 / width) - 2 * np.log1p((offset / width) ** 2 / 3)
