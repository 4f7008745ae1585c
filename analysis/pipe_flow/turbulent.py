"""Turbulent flow of any fluid in a round pipe.

Each method gives V/u* at a wall stress; a new one is a row in METHODS. Here u* = √(τw/ρ), R = D/2, ξ = τy/τw,
μ' = τw/γ̇(τw), α is the area ratio and k the roughness. Each equation is named for its authors, and has the form in
which Litzenberger (2003) and van den Heever (2013) use it, less their misprints. docs/methods.md has the references.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from operator import methodcaller

import numpy as np

from analysis.common.quantities import Floats
from analysis.rheology import laminar
from analysis.rheology.models import Fluid
from analysis.rheology.pipe_data import PipeColumns

USUAL_D85 = 5e-6  # m: a clay's, for Slatter's method when neither d85 nor a roughness is known


@dataclass(frozen=True)
class FilledPipe:
    """A pipe, and what the methods need to know of the slurry in it besides its rheology."""

    diameter: float
    density: float
    roughness: float = 0.0
    d85: float | None = None


@dataclass(frozen=True)
class _Sheared:
    """What follows from a fluid and its stresses alone, and so serves any pipe."""

    fluid: Fluid
    stress: Floats

    @cached_property
    def rate(self) -> Floats:
        return self.fluid.rate(self.stress)

    @cached_property
    def nominal_rate(self) -> Floats:
        return laminar.nominal_rate(self.fluid, self.stress)

    @cached_property
    def plug_rate(self) -> Floats:
        return laminar.plug_rate(self.fluid, self.stress)


@lru_cache(maxsize=16)
def _every_flow(fluid: Fluid) -> _Sheared:
    top = float(fluid.stress(np.array(1e7))) + 1e5
    least = max(float(fluid.stress(np.array(1e-4))) - fluid.yield_stress, 1e-6 * fluid.yield_stress, 1e-14 * top)
    return _Sheared(fluid, fluid.yield_stress + np.geomspace(least, top, 600))


class Wall:
    """A fluid in a line, at each of some wall stresses above its yield stress."""

    def __init__(self, fluid: Fluid, line: FilledPipe, stress: Floats) -> None:
        self.fluid, self.line, self.stress, self.sheared = fluid, line, stress, _Sheared(fluid, stress)

    @classmethod
    def spanning(cls, fluid: Fluid, line: FilledPipe) -> "Wall":
        """Return it at stresses that span every flow, laminar or turbulent."""
        wall = cls(fluid, line, _every_flow(fluid).stress)
        wall.sheared = _every_flow(fluid)
        return wall

    def smooth(self) -> "Wall":
        """Return the same, with no roughness."""
        wall = Wall(self.fluid, replace(self.line, roughness=0.0), self.stress)
        wall.sheared = self.sheared
        return wall

    @cached_property
    def friction_velocity(self) -> Floats:
        return np.sqrt(self.stress / self.line.density)

    @cached_property
    def plug(self) -> Floats:
        return self.fluid.yield_stress / self.stress

    @cached_property
    def viscosity(self) -> Floats:
        """The apparent one."""
        return self.stress / self.sheared.rate

    @cached_property
    def laminar_velocity(self) -> Floats:
        return self.sheared.nominal_rate * self.line.diameter / 8

    @cached_property
    def area_ratio(self) -> Floats:
        """The area under the flow curve over a Newtonian fluid's: 2 ∫ τ dγ̇ / τw γ̇w, here by parts."""
        return 2 - 2 * self.sheared.plug_rate / self.sheared.rate

    @cached_property
    def local_index(self) -> Floats:
        return laminar.index_between(self.sheared.rate, self.sheared.nominal_rate)

    def reynolds(self, viscosity: Floats | float) -> Floats:
        """ρDu*/μ."""
        return self.line.density * self.line.diameter * self.friction_velocity / viscosity

    def colebrook(self, viscosity: Floats | float) -> Floats:
        """Colebrook and White's V/u*: N(μ) = −2.457 ln(k/3.7D + 0.888 μ/ρDu*)."""
        return -2.457 * np.log(self.line.roughness / (3.7 * self.line.diameter) + 0.888 / self.reynolds(viscosity))


def _newtonian(wall: Wall) -> Floats:
    """The smooth-wall log law at the apparent viscosity: V/u* = 2.5 ln(ρRu*/μ') + 1.75."""
    return 2.5 * np.log(wall.reynolds(wall.viscosity) / 2) + 1.75


def _wilson_thomas(wall: Wall) -> Floats:
    """Wilson and Thomas's thickened sublayer: V/u* = N(μ') + 11.6(α − 1) − 2.5 ln α − Ω.

    The plug blunts the profile by Ω = −2.5 ln(1 − ξ) − 2.5ξ(1 + ξ/2). On a smooth wall, N is 2.5 ln(ρDu*/μ').
    """
    alike = wall.colebrook(wall.viscosity) if wall.line.roughness else 2.5 * np.log(wall.reynolds(wall.viscosity))
    blunting = -2.5 * np.log(1 - wall.plug) - 2.5 * wall.plug * (1 + wall.plug / 2)
    return alike + 11.6 * (wall.area_ratio - 1) - 2.5 * np.log(wall.area_ratio) - blunting


def _slatter(wall: Wall) -> Floats:
    """Slatter's particle roughness: V/u* = 2.5 ln(R/d) + 2.5 ln Rr + 1.75, or 2.5 ln(R/d) + 4.75 above Rr = 3.32.

    Rr = 8τw/τ(8u*/d), and d is the larger of d85 and k.
    """
    size = max(wall.line.d85 or 0.0, wall.line.roughness) or USUAL_D85
    roughness_reynolds = 8 * wall.stress / wall.fluid.stress(8 * wall.friction_velocity / size)
    return 2.5 * np.log(wall.line.diameter / (2 * size)) + np.minimum(2.5 * np.log(roughness_reynolds) + 1.75, 4.75)


def _torrance(wall: Wall) -> Floats:
    """Torrance's smooth wall: V/u* = 3.8/n + (2.8/n) ln(1 − ξ) + (2.78/n) ln(u*^(2−n) ρRⁿ/K) − 4.17."""
    consistency, n = wall.fluid.power_form() or (np.nan, np.nan)
    group = wall.friction_velocity ** (2 - n) * wall.line.density * (wall.line.diameter / 2) ** n / consistency
    return (3.8 + 2.8 * np.log(1 - wall.plug) + 2.78 * np.log(group)) / n - 4.17


def _dodge_metzner(wall: Wall) -> Floats:
    """Dodge and Metzner: V/u* = √(2/f), where 1/√f = (4/n'^0.75) log₁₀(Re f^(1−n'/2)) − 0.4/n'^1.2.

    Re = 8ρV²/K'(8V/D)^n', with K' and n' from the laminar curve at the same wall stress.
    """
    n = wall.local_index
    # Re f^(1 − n'/2), in which the turbulent velocity cancels.
    group = 16 * (wall.laminar_velocity / (np.sqrt(2) * wall.friction_velocity)) ** n
    return np.sqrt(2) * (4 / n**0.75 * np.log10(group) - 0.4 / n**1.2)


def _dodge_metzner_range(wall: Wall, velocity: float) -> str | None:
    n = float(wall.local_index[0])
    reynolds = float((8 * wall.line.density * velocity**2 / wall.stress * (wall.laminar_velocity / velocity) ** n)[0])
    inside = 2900 <= reynolds <= 36_000 and 0.36 <= n <= 1 + 1e-6
    return (
        None if inside else f"outside its range of Re 2900 to 36 000 and n' 0.36 to 1: here {reynolds:.0f} and {n:.2f}"
    )


def _hallbom_wilson_thomas(wall: Wall) -> Floats:
    """Hallbom's form of Wilson and Thomas: V/u* = 2.457 ln(1.12 βρDu*/μ), with β = (μ/μ') e^(4.76(α−1))/α."""
    drag_reduction = np.exp(4.76 * (wall.area_ratio - 1)) / wall.area_ratio
    return 2.457 * np.log(1.12 * drag_reduction * wall.reynolds(wall.viscosity))


def _hallbom_pseudo_fluid(wall: Wall) -> Floats:
    """Hallbom's pseudo-fluid: V/u* = N(μ), which is Colebrook's law at the limiting viscosity μ."""
    return wall.colebrook(wall.fluid.limiting_viscosity() or np.nan)


def _smooth_only(wall: Wall, velocity: float) -> str | None:
    rough = wall.reynolds(wall.viscosity)[0] * wall.line.roughness / wall.line.diameter > 1
    return "outside its range: it is for smooth walls, and this one's roughness counts" if rough else None


def _size_known(wall: Wall, velocity: float) -> str | None:
    taken = "the roughness" if wall.line.roughness else f"{1e6 * USUAL_D85:g} µm"
    return None if wall.line.d85 else f"d85 is not known, and is taken as {taken}"


@dataclass(frozen=True)
class TurbulentMethod:
    """`needs` is None for a fluid that it does not apply to. `caveat` speaks of one stress and its velocity."""

    ratio: Callable[[Wall], Floats]
    needs: Callable[[Fluid], object] = lambda fluid: True
    caveat: Callable[[Wall, float], str | None] = lambda wall, velocity: None

    def velocity(self, wall: Wall) -> Floats:
        with np.errstate(all="ignore"):
            return self.ratio(wall) * wall.friction_velocity

    def stress(self, wall: Wall, velocity: Floats) -> Floats:
        """By interpolation in `wall`. Near the yield stress some methods turn back; the branch that rises is taken."""
        reached = np.fmax(self.velocity(wall), 0.0)
        rising = (reached > 0) & (reached <= np.minimum.accumulate(reached[::-1])[::-1])
        if not rising.any():
            return np.full_like(velocity, np.nan)
        return np.exp(np.interp(np.log(velocity), np.log(reached[rising]), np.log(wall.stress[rising]), np.nan, np.nan))


METHODS = {
    "newtonian": TurbulentMethod(_newtonian, caveat=_smooth_only),
    "wilson_thomas": TurbulentMethod(_wilson_thomas),
    "slatter": TurbulentMethod(_slatter, caveat=_size_known),
    "torrance": TurbulentMethod(_torrance, methodcaller("power_form"), _smooth_only),
    "dodge_metzner": TurbulentMethod(_dodge_metzner, caveat=_dodge_metzner_range),
    "hallbom_wilson_thomas": TurbulentMethod(_hallbom_wilson_thomas, methodcaller("limiting_viscosity"), _smooth_only),
    "hallbom_pseudo_fluid": TurbulentMethod(_hallbom_pseudo_fluid, methodcaller("limiting_viscosity")),
}


@dataclass(frozen=True)
class Bowen:
    """Bowen's τw = AVᵇ/Dᶜ, through turbulent points. It needs no model, but two bores or more."""

    coefficient: float
    velocity_exponent: float
    bore_exponent: float

    @classmethod
    def through(cls, data: PipeColumns) -> "Bowen | None":
        design = np.column_stack([np.ones(data.velocity.size), np.log(data.velocity), -np.log(data.diameter)])
        if len(data.bores()) < 2 or data.velocity.size < 4 or np.linalg.matrix_rank(design) < 3:
            return None
        log_a, b, c = np.linalg.lstsq(design, np.log(data.wall_stress))[0].tolist()
        return cls(float(np.exp(log_a)), b, c)

    def stress(self, velocity: Floats, diameter: float) -> Floats:
        return self.coefficient * velocity**self.velocity_exponent / diameter**self.bore_exponent
