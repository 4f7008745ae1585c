"""How a measured flow curve goes on, at the shear rates of turbulent flow.

Those are far beyond what was measured, and a slurry's viscosity levels off there. Bingham's line puts it too high and
Casson's too low. So each draw is continued by both, weighted by how closely they follow it where it was measured. Its
own law counts as far as neither does, or as the points show no yield stress.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.common.quantities import Floats
from analysis.rheology.curves import support
from analysis.rheology.geometries import Observed
from analysis.rheology.model_fit import ModelFit
from analysis.rheology.models import Bingham, Casson, Fluid
from analysis.rheology.posterior import Draws

LACK_OF_FIT = 0.025  # the rms error in stress at which a law's weight has fallen to 1/√e
ENOUGH = 0.5  # a draw's own law makes the weights up to this
_NEGLIGIBLE = 0.002
_LAWS = {"bingham": (Bingham, 1.15), "casson": (Casson, 1.0)}  # with their weights before any point is seen


@dataclass(frozen=True)
class Continuation:
    """Laws for every draw, and a column of their weights."""

    draws: Draws
    weight: Floats


def continuations(draws: Draws, data: Observed, thinnest: float, least_own: float) -> dict[str, Continuation]:
    """Return the laws by name, with "own" for the draws' own. They are matched over the shear rates of `data`.

    Turbulent flow hangs on the viscosity, which a flat curve leaves open, so none is below the `thinnest`. The
    draws' own laws have a weight of `least_own` or more.
    """
    slowest, fastest = data.x.min(), data.x.max()
    rate = np.geomspace(np.clip(slowest, fastest / 30, fastest / 1.5), fastest, 6) * data.geometry.rate_factor
    stress = draws.each(lambda fluid: fluid.stress(rate)) * draws.departure(rate)
    laws: dict[str, Draws] = {}
    weights: dict[str, Floats] = {}
    for name, (model, prior) in _LAWS.items():
        power = model.powers(None)[0]
        intercept, slope = _line(rate**power, stress**power, 0.0)
        misfit = np.log((intercept + slope * rate**power) ** (1 / power) / stress)
        weights[name] = prior * np.exp(-0.5 * (misfit**2).mean(axis=1, keepdims=True) / LACK_OF_FIT**2) + 1e-200
        intercept, slope = _line(rate**power, stress**power, thinnest**power)
        fluid: Fluid = model(intercept ** (1 / power), slope ** (1 / power))
        laws[name] = Draws([fluid])
    total = sum(weights.values())
    own = np.maximum(1 - total / ENOUGH, least_own)
    if own.mean() < _NEGLIGIBLE:
        return {name: Continuation(law, weights[name] / total) for name, law in laws.items()}
    levelling = {name: Continuation(law, (1 - own) * weights[name] / total) for name, law in laws.items()}
    return levelling | {"own": Continuation(draws, own)}


def share_without_yield(fits: Mapping[str, ModelFit], data: Observed) -> float:
    """Return how sure the points are of a fluid that thins with no yield stress, as a polymer's solution does."""
    rate, chance = data.x.min() * data.geometry.rate_factor * np.array([1.0, 2.0]), 0.0
    for name, share in support(fits).items():
        fluid = fits[name].fluid
        slowest, doubled = fluid.stress(rate)
        if fluid.limiting_viscosity() is None and fluid.yield_stress < slowest / 5 and doubled < 1.85 * slowest:
            chance += share
    return float(np.clip(2.5 * chance - 0.75, 0.0, 1.0))


def _line(x: Floats, y: Floats, least_slope: float) -> tuple[Floats, Floats]:
    """The intercept and the slope with the least relative error through each row. Both are above zero."""
    weight = y**-2 / (y**-2).sum(axis=1, keepdims=True)
    mean_x, mean_y = ((weight * part).sum(axis=1, keepdims=True) for part in (x, y))
    slope = (weight * (x - mean_x) * y).sum(axis=1, keepdims=True) / (weight * (x - mean_x) ** 2).sum(1, keepdims=True)
    slope = np.clip(slope, np.maximum(least_slope, 1e-4 * mean_y / mean_x), 0.9999 * mean_y / mean_x)
    return mean_y - slope * mean_x, slope
