"""Laminar flow of any fluid in a round pipe. The nominal shear rate is 8V/D."""

from collections.abc import Callable

import numpy as np

from analysis.common.errors import InputError
from analysis.common.quantities import Floats
from analysis.rheology.models import Fluid

MOST_STEPS = 60


def _rule(count: int) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights on 0..1, drawn towards 0: at its yield stress a model's rate need not be smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2


_FRACTIONS, _WEIGHTS = _rule(20)


def integrate(function: Callable[[Floats], Floats], low: Floats | float, high: Floats) -> Floats:
    """From each `low` to each `high`. It is zero where they are the wrong way round."""
    width = np.maximum(high - low, 0.0)
    values = function(low + width * _FRACTIONS.reshape(-1, *[1] * width.ndim))
    return width * (_WEIGHTS @ values.reshape(_WEIGHTS.size, -1)).reshape(values.shape[1:])


def solve_for_stress(
    fluid: Fluid, target: Floats, start: Floats, law: Callable[[Floats], tuple[Floats, Floats]], once: bool = False
) -> Floats:
    """The stress at which a flow reaches `target`. `law` gives the flow at a stress, and d ln flow / d ln stress.

    This is Newton's method on ln flow against ln(τ − τy), which is close to a straight line for every model.
    One step is enough from a `start` that is all but right. If the steps do not converge, that is an error.
    """
    floor = 1e-9 * fluid.yield_stress
    excess = np.maximum(start - fluid.yield_stress, floor)
    for _ in range(1 if once else MOST_STEPS):
        stress = fluid.yield_stress + excess
        reached, slope = law(stress)
        step = np.log(target / reached) * stress / (slope * excess)
        excess = np.maximum(excess * np.exp(np.clip(step, -5.0, 5.0)), floor)
        if once or not (np.abs(fluid.yield_stress + excess - stress) > 1e-6 * excess + 1e-13 * stress).any():
            return fluid.yield_stress + excess
    raise InputError("The search for the stress did not converge. Check the fluid's parameters and their units.")


def nominal_rate(fluid: Fluid, wall_stress: Floats) -> Floats:
    """8V/D at a positive `wall_stress`, by the fluid's own closed form if it has one."""
    closed_form = getattr(fluid, "pipe_rate", None)
    rate: Floats = closed_form(wall_stress) if closed_form else integrated_rate(fluid, wall_stress)
    return rate


def integrated_rate(fluid: Fluid, wall_stress: Floats) -> Floats:
    """8V/D = (4/τw³) ∫ τ² γ̇(τ) dτ, from the yield stress to the wall stress."""
    return 4 / wall_stress**3 * integrate(lambda t: t * t * fluid.rate(t), fluid.yield_stress, wall_stress)


def plug_rate(fluid: Fluid, wall_stress: Floats) -> Floats:
    """The velocity on the axis over the radius: (1/τw) ∫ γ̇ dτ, by the fluid's own closed form if it has one."""
    if closed_form := getattr(fluid, "plug_rate", None):
        return np.asarray(closed_form(wall_stress))
    return integrate(fluid.rate, fluid.yield_stress, wall_stress) / wall_stress


def local_index(fluid: Fluid, wall_stress: Floats) -> Floats:
    """n' = d ln τw / d ln(8V/D)."""
    return index_between(fluid.rate(wall_stress), nominal_rate(fluid, wall_stress))


def index_between(wall_rate: Floats, nominal: Floats) -> Floats:
    """n', from Rabinowitsch and Mooney's γ̇w = (8V/D)(3n' + 1)/4n'."""
    return 1 / (4 * wall_rate / nominal - 3)


def wall_stress(fluid: Fluid, rate: Floats, near: Floats | None = None, once: bool = False) -> Floats:
    """The wall stress at a positive nominal shear rate. The search starts from `near`, if that is given.

    >>> from analysis.rheology.models import Newtonian
    >>> wall_stress(Newtonian(0.002), np.array([500.0]))
    array([1.])
    """

    def law(stress: Floats) -> tuple[Floats, Floats]:
        reached = nominal_rate(fluid, stress)
        return reached, 4 * fluid.rate(stress) / reached - 3

    return solve_for_stress(fluid, rate, fluid.stress(rate) if near is None else near, law, once)
