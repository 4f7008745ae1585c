"""Flow curves drawn by their chance, given some points. An estimate is their median, and its band their middle 95 %.

A draw is one of the candidates, times a smooth departure for what no model describes. The departure, the instruments'
errors and the scatter are all Gaussian in ln y, so each candidate's chance has a closed form.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from analysis.common.quantities import Band, Estimate, Floats, Mask
from analysis.rheology import scatter
from analysis.rheology.candidates import Candidates
from analysis.rheology.geometries import Observed
from analysis.rheology.models import Fluid, Model

DRAWS = 401
MOST_POINTS = 120
Z95 = 1.96
# The standard deviations that the departure may have, and their chances for a sound sweep and for a spoilt one.
DEPARTURES = np.array([0.002, 0.01, 0.05, 0.25])
_OF_SOUND, _OF_SPOILT = np.array([0.25, 0.7, 0.048, 0.002]), np.array([1e-9, 1e-9, 0.99, 0.01])
_KNOTS = np.arange(-14.0, 16.0)  # ln of the shear rates about which it bends
_GROSS = 0.15
_ERROR_SHARES = dict(
    zip(np.linspace(-1, 1, 7), (0.05, 0.12, 0.21, 0.24, 0.21, 0.12, 0.05), strict=True)
)  # of its bound
_SCATTERS = np.geomspace(0.001, 0.5, 17)


@dataclass(frozen=True)
class Scenario:
    """The points as they would be under one hypothesis, such as that the last is turbulent, and its chance.

    `error` is the standard deviation of an error in ln y that all of them share. `change` is how far ln y moved while
    they were taken, if they have been brought to the middle of that. A fault is described only roughly, so the curve
    of a sweep that `is_spoilt` may depart further from any model.
    """

    data: Observed
    chance: float = 1.0
    error: float = 0.0
    change: float = 0.0
    is_spoilt: bool = False


@dataclass(frozen=True)
class Draws:
    """Equally likely flow curves. The parameters of each of the `fluids` are columns, with a row for each of its draws.

    `bends` has the departure's size at each knot, in a row for each draw.
    """

    fluids: Sequence[Fluid]
    bends: Floats | None = None

    @classmethod
    def within(cls, models: Sequence[tuple[Model, Mapping[str, Estimate]]]) -> "Draws":
        """Draw from the 95 % intervals of these models' parameters. One fluid that is known exactly is one draw."""
        if len(models) == 1 and all(each.low == each.high for each in models[0][1].values()):
            return cls([models[0][0](**{name: each.value for name, each in models[0][1].items()})])
        fluids = []
        for index, (model, parameters) in enumerate(models):
            count = len(range(index, DRAWS, len(models)))
            fluids.append(model(**{k: _about(v, deviates(n, count)) for n, (k, v) in enumerate(parameters.items(), 9)}))
        return cls(fluids)

    def each(self, outcome: Callable[[Fluid], Floats]) -> Floats:
        """Return what follows from each fluid, in rows."""
        return np.vstack([outcome(fluid) for fluid in self.fluids])

    def departure(self, rate: Floats) -> Floats | float:
        """Return the factor between each draw's stress and its fluid's, at these shear rates."""
        return 1.0 if self.bends is None else np.exp(self.bends @ _bumps(rate).T)


@functools.cache
def deviates(stream: int, count: int = DRAWS) -> Floats:
    """Return a column that follows the normal distribution closely, in an order of its own for each `stream`."""
    even = np.array([NormalDist().inv_cdf((index + 0.5) / count) for index in range(count)])
    return np.random.default_rng(stream).permutation(even)[:, None]


def middle(drawn: Floats) -> Band:
    """Return the median of each column, and its middle 95 %."""
    ordered = np.sort(drawn, axis=0)
    return Band(*(ordered[round(share * (len(drawn) - 1))] for share in (0.5, 0.025, 0.975)))


def _about(estimate: Estimate, deviate: Floats) -> Floats:
    """Lognormal on each side. An interval that reaches zero is taken to reach a hundredth of the value."""
    if not estimate.value:
        return 0 * deviate
    edge = np.where(deviate < 0, max(estimate.low, estimate.value / 100), estimate.high)
    return estimate.value * (edge / estimate.value) ** (np.abs(deviate) / Z95)


def draw(scenarios: Sequence[Scenario]) -> Draws:
    """Draw flow curves in proportion to their chance, the same ones every time."""
    scenarios = [part for scenario in scenarios for part in _without_gross_error(scenario)]
    rng, chances = np.random.default_rng(0), np.array([scenario.chance for scenario in scenarios])
    counts = np.bincount(_evenly(chances, DRAWS), minlength=len(scenarios))
    likely = [(_thinned(each), count) for each, count in zip(scenarios, counts, strict=True) if count]
    rates = np.unique(np.hstack([each.data.x for each, _ in likely]))
    candidates = Candidates(scenarios[int(chances.argmax())].data)
    curves = candidates.log_y(rates)
    parts = [_given(each, candidates, curves[:, rates.searchsorted(each.data.x)], count, rng) for each, count in likely]
    chosen, level, bends = (np.concatenate(part) for part in zip(*parts, strict=True))
    error, change = np.repeat([[each.error, each.change] for each in scenarios], counts, axis=0).T
    level += error * deviates(0)[:, 0] + change * (np.arange(DRAWS) % 3 - 1) / 2  # its start, middle or end
    order = np.argsort(chosen, kind="stable")
    return Draws(candidates.fluids(chosen[order], level[order]), bends[order])


def _without_gross_error(scenario: Scenario) -> list[Scenario]:
    """An error that rivals the stress itself is not Gaussian in ln y, so each size of it is a scenario of its own."""
    data = scenario.data
    sizes = [float(np.abs(y / data.y - 1).max()) for _, y in data.shifts]
    if max(sizes, default=0.0) < _GROSS:
        return [scenario]
    worst = sizes.index(max(sizes))
    error, rest = (
        data.shifts[worst][1] / data.y - 1,
        replace(data, shifts=data.shifts[:worst] + data.shifts[worst + 1 :]),
    )
    return [
        replace(scenario, data=rest.scaled(y=np.maximum(1 + share * error, 0.002)), chance=chance * scenario.chance)
        for share, chance in _ERROR_SHARES.items()
    ]


def _given(
    scenario: Scenario, candidates: Candidates, curves: Floats, count: int, rng: np.random.Generator
) -> tuple[NDArray[np.intp], Floats, Floats]:
    """So many draws for one scenario: each one's candidate, ln of its yield stress, and its bends."""
    data, usual = scenario.data, _OF_SPOILT if scenario.is_spoilt else _OF_SOUND
    residuals, size = np.log(data.y) - curves, data.x.size
    bumps, errors, mean = _bumps(data.x * data.geometry.rate_factor), _instrument_errors(data), residuals.mean(axis=1)
    prior = candidates.log_prior(mean)
    rows = np.flatnonzero(_within_reach(residuals - mean[:, None], errors, prior))
    # With the level free, only the differences between the points count. Along these axes they are independent.
    designs = np.array([np.hstack([departure * bumps, errors]) for departure in DEPARTURES])
    centred = designs - designs.mean(axis=1, keepdims=True)
    sizes, axes = np.linalg.eigh(centred @ centred.mT)
    variances = np.maximum(sizes[:, :, None], 0.0) + _SCATTERS**2
    logs = -0.5 * ((residuals - mean[:, None])[rows] @ axes) ** 2 @ (1 / variances) + prior[rows, None]
    logs += (np.log(usual[:, None] * _SCATTERS) - 0.5 * np.log(variances).sum(1))[:, None]
    logs = (logs + scatter.log_prior(_SCATTERS)).transpose(1, 0, 2)
    row, kind, noise = np.unravel_index(_evenly(np.exp(np.maximum(logs - logs.max(), -40)).ravel(), count), logs.shape)
    # A draw from the prior, moved by what it leaves unexplained, is a draw from the posterior.
    weights, left = rng.standard_normal((count, designs.shape[2])), residuals[rows[row]]
    left -= _SCATTERS[noise, None] * rng.standard_normal((count, size))
    for index, design in enumerate(designs):
        of = kind == index
        along = (left[of] - weights[of] @ design.T) @ axes[index] / variances[index].T[noise[of]]
        weights[of] += along @ axes[index].T @ centred[index]
        left[of] -= weights[of] @ design.T
    return rows[row], left.mean(axis=1), weights[:, : _KNOTS.size] * DEPARTURES[kind, None]


def _within_reach(centred: Floats, errors: Floats, prior: Floats) -> Mask:
    """The candidates that some departure or error could bring near the points."""
    squares = (centred**2).sum(axis=1)
    allowed = 25 * (centred.shape[1] * DEPARTURES[2] ** 2 / 2 + ((errors - errors.mean(axis=0)) ** 2).sum())
    return squares < allowed + 20 * squares[np.argmin(squares - prior)]


def _thinned(scenario: Scenario) -> Scenario:
    data = scenario.data
    return replace(scenario, data=data[np.argsort(data.x, kind="stable")[:: 1 + data.x.size // MOST_POINTS]])


def _bumps(rate: Floats) -> Floats:
    """A column for each knot. Along a row, their squares add up to 1."""
    return np.exp(-((np.log(rate)[:, None] - _KNOTS) ** 2) / 2) / np.pi**0.25


def _instrument_errors(data: Observed) -> Floats:
    """How far each instrument's standard error moves the points from their curve, in a column for each."""
    x, y = np.log(data.x), np.log(data.y)
    slope = np.clip((x - x.mean()) @ y / max(x.size * x.var(), 1e-9), 0.0, 1.0)
    moved = [np.log(new_y) - y - slope * (np.log(new_x) - x) for new_x, new_y in data.shifts]
    return np.reshape(moved, (-1, x.size)).T / Z95


def _evenly(weights: Floats, count: int) -> NDArray[np.intp]:
    """So many indices, each as often as its weight deserves."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
