"""Where a fluid is sheared, as a fit sees it: x is the speed that is set, and y the resistance that is met."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from analysis.common.quantities import Floats
from analysis.rheology import laminar
from analysis.rheology.models import Fluid


class Geometry(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def rate_factor(self) -> float:
        """x times this is the shear rate, for a Newtonian fluid."""

    @property
    def stress_factor(self) -> float:
        """y times this is the stress at the wall."""

    def x_at(self, fluid: Fluid, y: Floats) -> Floats: ...

    def y_at(self, fluid: Fluid, x: Floats, near: Floats | None = None, once: bool = False) -> Floats:
        """The search starts from `near`, if that is given. With `once` it is all but right, and one step will do."""


class PipeFlow:
    """x is 8V/D, and y the wall stress."""

    name, rate_factor, stress_factor = "pipe", 1.0, 1.0

    def x_at(self, fluid: Fluid, y: Floats) -> Floats:
        return laminar.nominal_rate(fluid, y)

    def y_at(self, fluid: Fluid, x: Floats, near: Floats | None = None, once: bool = False) -> Floats:
        return laminar.wall_stress(fluid, x, near, once)


class SimpleShear:
    """x is the shear rate, and y the stress."""

    name, rate_factor, stress_factor = "flow_curve", 1.0, 1.0

    def x_at(self, fluid: Fluid, y: Floats) -> Floats:
        return fluid.rate(y)

    def y_at(self, fluid: Fluid, x: Floats, near: Floats | None = None, once: bool = False) -> Floats:
        return fluid.stress(x)


PIPE, SIMPLE_SHEAR = PipeFlow(), SimpleShear()


@dataclass(frozen=True)
class Observed:
    """Points in a geometry. Each of `shifts` is x and y as they would be if one instrument were off by its error."""

    geometry: Geometry
    x: Floats
    y: Floats
    shifts: tuple[tuple[Floats, Floats], ...] = ()

    def __getitem__(self, rows: Any) -> "Observed":
        return Observed(self.geometry, self.x[rows], self.y[rows], tuple((x[rows], y[rows]) for x, y in self.shifts))

    def scaled(self, x: Floats | float = 1.0, y: Floats | float = 1.0) -> "Observed":
        """Return the points with these factors on them."""
        return Observed(self.geometry, self.x * x, self.y * y, tuple((a * x, b * y) for a, b in self.shifts))

    def shifted(self) -> list["Observed"]:
        return [Observed(self.geometry, x, y) for x, y in self.shifts]

    def distinct_rates(self) -> int:
        return count_distinct(self.x)


def count_distinct(values: Floats) -> int:
    """Of positive values. Those within 2 % are repeats of one."""
    count, last = 0, 0.0
    for value in np.sort(values).tolist():
        if value > 1.02 * last:
            count, last = count + 1, value
    return count
