"""Laminar flow of any fluid in a round pipe. The nominal shear rate is 8V/D."""

import numpy as np

from analysis.models import Fluid
from analysis.quantities import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
# Nodes on 0..1, drawn towards the yield stress, where a model's rate need not be smooth.
_SHARES = ((_NODES + 1) / 2) ** 2
_SHARE_WEIGHTS = _WEIGHTS * (_NODES + 1) / 2


def nominal_rate(fluid: Fluid, wall_stress: Floats) -> Floats:
    """8V/D at a positive `wall_stress`, by the fluid's own closed form if it has one."""
    closed_form = getattr(fluid, "pipe_rate", None)
    rate: Floats = closed_form(wall_stress) if closed_form else integrated_rate(fluid, wall_stress)
    return rate


def integrated_rate(fluid: Fluid, wall_stress: Floats) -> Floats:
    """8V/D = (4/τw³) ∫ τ² γ̇(τ) dτ, from the yield stress to the wall stress."""
    sheared = np.maximum(wall_stress - fluid.yield_stress, 0.0)
    stress = fluid.yield_stress + sheared[..., None] * _SHARES
    return 4 / wall_stress**3 * sheared * ((stress**2 * fluid.rate(stress)) @ _SHARE_WEIGHTS)


def wall_stress(fluid: Fluid, rate: Floats) -> Floats:
    """The wall stress at a positive nominal shear rate.

    Newton's method on ln(8V/D) against ln(τw − τy), which is close to a straight line for every
    model. The slope comes from Rabinowitsch and Mooney: d(8V/D)/dτw = (4γ̇w − 3·8V/D)/τw.

    >>> from analysis.models import Newtonian
    >>> wall_stress(Newtonian(0.002), np.array([500.0]))
    array([1.])
    """
    floor = 1e-9 * fluid.yield_stress
    excess = np.maximum(fluid.stress(rate) - fluid.yield_stress, floor)
    for _ in range(60):
        stress = fluid.yield_stress + excess
        reached = nominal_rate(fluid, stress)
        slope = (4 * fluid.rate(stress) / reached - 3) * excess / stress
        excess = np.maximum(excess * (rate / reached) ** (1 / slope), floor)
        if np.all(np.abs(fluid.yield_stress + excess - stress) <= 1e-12 * stress):
            break
    return fluid.yield_stress + excess
