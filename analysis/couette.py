"""Flow of any fluid between a turning bob and a still cup. Torque is per length of bob."""

import math
from dataclasses import dataclass

from analysis.errors import InputError


@dataclass(frozen=True)
class Gap:
    """The radii of the bob and the cup."""

    bob: float
    cup: float

    def __post_init__(self) -> None:
        if self.bob >= self.cup:
            raise InputError(
                f"The bob's radius ({1e3 * self.bob:g} mm) must be less than the cup's ({1e3 * self.cup:g} mm). "
                "Check that they are not swapped, and that both are radii."
            )

    def newtonian_torque(self, viscosity: float, speed: float) -> float:
        """Margules's law."""
        return 4 * math.pi * viscosity * speed / (self.bob**-2 - self.cup**-2)
