"""The fluids that a curve's points leave plausible, of whatever model. Bands are the range of what they predict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.rheology import scatter
from analysis.rheology.candidates import Candidates, Hypothesis
from analysis.rheology.geometries import Observed
from analysis.rheology.models import Fluid

DRAWS = 800
MOST_POINTS = 120
LEAST_SCATTER = 0.01


@dataclass(frozen=True)
class Scenario:
    """The points as they would be under one hypothesis, such as that the last is turbulent, and its chance.

    `error` is the standard deviation of an error in ln y that all of them share.
    """

    data: Observed
    chance: float = 1.0
    error: float = 0.0


def plausible_fluids(scenarios: Sequence[Scenario]) -> list[Fluid]:
    """Draw fluids in proportion to their chance, the same ones every time. Their parameters are columns."""
    rng, total = np.random.default_rng(0), sum(scenario.chance for scenario in scenarios)
    log_scatter = np.where(scatter.SIZES < 0.99 * LEAST_SCATTER, -1e3, scatter.log_prior())
    candidates = Candidates(max(scenarios, key=lambda scenario: scenario.chance).data, 110)
    chosen, log_scales = [], []
    for scenario in scenarios:
        if not (count := round(DRAWS * scenario.chance / total)):
            continue
        data = scenario.data[np.argsort(scenario.data.x)[:: 1 + scenario.data.x.size // MOST_POINTS]]
        hypothesis = Hypothesis(np.ones(data.x.size, dtype=bool))
        posterior = candidates.weigh(np.log(data.y) - candidates.log_y(data.x), [hypothesis], log_scatter[None])
        rows = np.searchsorted(np.cumsum(scatter.chances(posterior.log_weight[0])), (np.arange(count) + 0.5) / count)
        # The largest of the logarithms, each with Gumbel's noise, is a fair draw.
        logs = scatter.log_likelihood(posterior.squares[0, rows], posterior.degrees_of_freedom[0]) + log_scatter
        sizes = scatter.SIZES[np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)]
        chosen.append(rows)
        log_scales.append(
            posterior.log_scale[0, rows] + rng.normal(0, np.hypot(sizes / np.sqrt(data.x.size), scenario.error))
        )
    return candidates.fluids(np.concatenate(chosen), np.concatenate(log_scales))
