"""Flow of any fluid between a turning bob and a still cup. Torque is per length of bob."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from analysis.common.errors import InputError
from analysis.common.quantities import Floats, Mask
from analysis.rheology.laminar import integrate, solve_for_stress
from analysis.rheology.models import Fluid


@dataclass(frozen=True)
class Annulus:
    """The radii of the bob and the cup."""

    bob: float
    cup: float

    name: ClassVar[str] = "couette"

    def __post_init__(self) -> None:
        if self.bob >= self.cup:
            raise InputError(
                f"The bob's radius ({1e3 * self.bob:g} mm) must be less than the cup's ({1e3 * self.cup:g} mm). "
                "Check that they are not swapped, and that both are radii."
            )

    @property
    def rate_factor(self) -> float:
        """A Newtonian fluid's shear rate at the bob, for each rad/s."""
        return 2 / (1 - (self.bob / self.cup) ** 2)

    @property
    def stress_factor(self) -> float:
        """The stress at the bob, for each N·m/m."""
        return 1 / (2 * math.pi * self.bob**2)

    def x_at(self, fluid: Fluid, y: Floats) -> Floats:
        """ω = ½ ∫ γ̇ d ln τ across the part of the gap that is sheared. It is exact for any gap."""
        at_bob = y * self.stress_factor
        outermost = np.maximum(at_bob * (self.bob / self.cup) ** 2, fluid.yield_stress)
        return integrate(lambda log: fluid.rate(np.exp(log)), np.log(outermost), np.log(at_bob)) / 2

    def y_at(self, fluid: Fluid, x: Floats, near: Floats | None = None, once: bool = False) -> Floats:
        def law(stress: Floats) -> tuple[Floats, Floats]:
            speed = self.x_at(fluid, stress / self.stress_factor)
            return speed, (fluid.rate(stress) - fluid.rate(stress * (self.bob / self.cup) ** 2)) / (2 * speed)

        start = fluid.stress(x * self.rate_factor) if near is None else near * self.stress_factor
        return solve_for_stress(fluid, x, start, law, once) / self.stress_factor

    def partly_sheared(self, fluid: Fluid, torque: Floats) -> Mask:
        return torque < 2 * math.pi * self.cup**2 * fluid.yield_stress

    def taylor_ratio(self, speed: Floats, density: float, viscosity: Floats) -> Floats:
        """Above 1, Taylor vortices add to the torque: Rm ω (R2 − R1) ρ/μ over 45 √(Rm/(R2 − R1))."""
        middle, width = (self.bob + self.cup) / 2, self.cup - self.bob
        return middle * speed * width * density / viscosity / (45 * math.sqrt(middle / width))

    def newtonian_torque(self, viscosity: float, speed: float) -> float:
        """Margules's law."""
        return 4 * math.pi * viscosity * speed / (self.bob**-2 - self.cup**-2)
