"""The velocity at which laminar flow ends. Each criterion is a number on the laminar curve that reaches 1 there.

Here τ(γ̇) is the model's stress, ξ = τy/τw, μ' = τw/γ̇(τw), μ is the limiting viscosity and He = ρD²τy/μ². Each
criterion is named for its authors, and has the form in which van den Heever (2013) uses it, less the misprints.
docs/methods.md has the reference.
"""

import math
from collections.abc import Callable
from operator import methodcaller

import numpy as np

from analysis.common.quantities import Floats
from analysis.pipe_flow.turbulent import METHODS, FilledPipe, Wall
from analysis.rheology import laminar
from analysis.rheology.models import Fluid

CRITICAL = 2100.0
FASTEST = 300.0  # m/s, beyond which no transition is looked for
_NEAR_THE_PEAK = np.array([[0.51], [0.57], [0.63]])  # of the wall's shear rate, where uγ̇ is largest in any fluid

Criterion = Callable[[Wall], Floats]


def _inertia(wall: Wall) -> Floats:
    return 8 * wall.line.density * wall.laminar_velocity**2 / CRITICAL


def _rate(wall: Wall) -> Floats:
    return 8 * wall.laminar_velocity / wall.line.diameter


def _reynolds(wall: Wall, viscosity: Floats | float | None) -> Floats:
    return wall.line.density * wall.laminar_velocity * wall.line.diameter / (np.nan if viscosity is None else viscosity)


def _newtonian(wall: Wall) -> Floats:
    """Reynolds's number at the apparent viscosity: ρVD/μ' = 2100."""
    return _reynolds(wall, wall.viscosity) / CRITICAL


def _metzner_reed(wall: Wall) -> Floats:
    """Metzner and Reed: 8ρV²/τw = 2100."""
    return _inertia(wall) / wall.stress


def _generalised(wall: Wall) -> Floats:
    """The generalised Reynolds number, with the stress at the nominal shear rate: 8ρV²/τ(8V/D) = 2100."""
    return _inertia(wall) / wall.fluid.stress(_rate(wall))


def _torrance(wall: Wall) -> Floats:
    """Torrance, who leaves the yield stress out: 8ρV²/K(8V/D)ⁿ = 2100."""
    consistency, n = wall.fluid.power_form() or (np.nan, np.nan)
    return _inertia(wall) / (consistency * _rate(wall) ** n)


def _slatter(wall: Wall) -> Floats:
    """Slatter's Reynolds number of the sheared ring around the plug: 8ρVa²/τ(8Va/D(1 − ξ)) = 2100.

    The ring's mean velocity is Va = (V − ξ²u)/(1 − ξ²), where u is the plug's.
    """
    plug_velocity = wall.sheared.plug_rate * wall.line.diameter / 2
    ring = (wall.laminar_velocity - wall.plug**2 * plug_velocity) / (1 - wall.plug**2)
    return (
        8
        * wall.line.density
        * ring**2
        / wall.fluid.stress(8 * ring / (wall.line.diameter * (1 - wall.plug)))
        / CRITICAL
    )


def _ryan_johnson(wall: Wall) -> Floats:
    """Ryan and Johnson's stability: the largest ρRuγ̇/τw across the pipe is 808, where u is the local velocity."""
    rate = _NEAR_THE_PEAK * wall.sheared.rate
    within = wall.fluid.stress(rate)
    velocity = wall.sheared.plug_rate - laminar.plug_rate(wall.fluid, within) * within / wall.stress
    inner, middle, outer = wall.line.density * (wall.line.diameter / 2) ** 2 * velocity * rate / wall.stress / 808
    return middle + (outer - inner) ** 2 / (8 * (2 * middle - inner - outer))  # the top of their parabola


def _intersection(wall: Wall) -> Floats:
    """The intersection method: the laminar curve meets Wilson and Thomas's for a smooth wall."""
    return wall.laminar_velocity / np.maximum(METHODS["wilson_thomas"].velocity(wall.smooth()), 1e-300)


def _hallbom(wall: Wall) -> Floats:
    """Hallbom: the laminar Fanning factor 2τw/ρV² falls to 0.0354/(ρVD/μ)^0.2."""
    friction = 2 * wall.stress / (wall.line.density * wall.laminar_velocity**2)
    return 0.0354 / _reynolds(wall, wall.fluid.limiting_viscosity()) ** 0.2 / friction


def _by_hedstrom(critical: Callable[[float], float]) -> Criterion:
    def criterion(wall: Wall) -> Floats:
        viscosity = wall.fluid.limiting_viscosity() or math.nan
        hedstrom = wall.line.density * wall.line.diameter**2 * wall.fluid.yield_stress / viscosity**2
        return _reynolds(wall, viscosity) / critical(hedstrom)

    return criterion


def _slatter_wasp(hedstrom: float) -> float:
    """Slatter and Wasp's critical ρVD/μ: 2100 below He = 1700, 155 He^0.35 up to 1.5×10⁵, and then 26 √He."""
    return CRITICAL if hedstrom < 1700 else 155 * hedstrom**0.35 if hedstrom < 1.5e5 else 26 * hedstrom**0.5


def _wilson_thomas(hedstrom: float) -> float:
    """Wilson and Thomas's critical ρVD/μ.

    It is 2100/(1 + 8.3×10⁻⁸ (log₁₀He)¹³) below He = 1700, 80 He^0.4 up to 10⁵, and then 25 √He.
    """
    if hedstrom < 1700:
        return CRITICAL / (1 + 8.3e-8 * math.log10(max(hedstrom, 1.0)) ** 13)
    return 80 * hedstrom**0.4 if hedstrom < 1e5 else 25 * hedstrom**0.5


def _is_bingham(fluid: Fluid) -> bool:
    return bool(fluid.limiting_viscosity() and fluid.power_form())


# Each with what it needs of a fluid, which is false if it does not apply.
CRITERIA: dict[str, tuple[Criterion, Callable[[Fluid], object]]] = {
    "newtonian": (_newtonian, bool),
    "metzner_reed": (_metzner_reed, bool),
    "generalised": (_generalised, bool),
    "torrance": (_torrance, methodcaller("power_form")),
    "slatter": (_slatter, bool),
    "ryan_johnson": (_ryan_johnson, bool),
    "intersection": (_intersection, bool),
    "hallbom": (_hallbom, methodcaller("limiting_viscosity")),
    "slatter_wasp": (_by_hedstrom(_slatter_wasp), _is_bingham),
    "wilson_thomas": (_by_hedstrom(_wilson_thomas), _is_bingham),
}


def critical_velocity(criterion: Criterion, fluid: Fluid, line: FilledPipe) -> float:
    """Where the criterion passes 1 for the last time on its way up; NaN if it never does."""
    return _passing(criterion, Wall.spanning(fluid, line))


def critical_velocities(fluid: Fluid, line: FilledPipe) -> dict[str, float]:
    """By every criterion that applies to the fluid."""
    wall = Wall.spanning(fluid, line)
    return {name: _passing(rule, wall) for name, (rule, needs) in CRITERIA.items() if needs(fluid)}


def _passing(criterion: Criterion, wall: Wall) -> float:
    with np.errstate(all="ignore"):
        values, velocity = criterion(wall), wall.laminar_velocity
    if not (passes := np.flatnonzero((values[:-1] < 1) & (values[1:] >= 1) & (velocity[:-1] < FASTEST))).size:
        return math.nan
    (under, over), (slow, fast) = (each[passes[-1] : passes[-1] + 2].tolist() for each in (values, velocity))
    return slow * (fast / slow) ** (math.log(under) / math.log(under / over)) if min(under, slow) > 0 else fast
