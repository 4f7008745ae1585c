"""Fluid models. Everything else sees them through `Fluid`; a new one is a class and a row in MODELS."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from analysis.errors import InputError, offer
from analysis.quantities import Floats


class Fluid(Protocol):
    """A time-independent fluid. Stresses are in Pa and shear rates in 1/s."""

    @property
    def yield_stress(self) -> float:
        """Zero if it has none."""

    def stress(self, rate: Floats) -> Floats:
        """The stress that keeps up `rate`."""

    def rate(self, stress: Floats) -> Floats:
        """The shear rate under `stress`: zero up to the yield stress."""


class Model(Protocol):
    """A family of fluids: the class, as opposed to one of its instances."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The constructor's arguments, in order."""

    @property
    def linear_power(self) -> float:
        """Stress and parameters raised to this power are related linearly, so fits work in those terms."""

    def __call__(self, *args: Any, **kwargs: Any) -> Fluid: ...


@dataclass(frozen=True)
class Newtonian:
    """τ = μγ̇."""

    viscosity: float

    yield_stress: ClassVar[float] = 0.0
    parameters: ClassVar[tuple[str, ...]] = ("viscosity",)
    linear_power: ClassVar[float] = 1.0

    def stress(self, rate: Floats) -> Floats:
        return self.viscosity * rate

    def rate(self, stress: Floats) -> Floats:
        return stress / self.viscosity

    def pipe_rate(self, wall_stress: Floats) -> Floats:
        """Hagen-Poiseuille."""
        return self.rate(wall_stress)


@dataclass(frozen=True)
class Bingham:
    """τ = τy + μγ̇."""

    yield_stress: float
    viscosity: float

    parameters: ClassVar[tuple[str, ...]] = ("yield_stress", "viscosity")
    linear_power: ClassVar[float] = 1.0

    def stress(self, rate: Floats) -> Floats:
        return self.yield_stress + self.viscosity * rate

    def rate(self, stress: Floats) -> Floats:
        return np.maximum(stress - self.yield_stress, 0.0) / self.viscosity

    def pipe_rate(self, wall_stress: Floats) -> Floats:
        """Buckingham's 1 − 4ξ/3 + ξ⁴/3, in factors so that no digits are lost as ξ nears 1."""
        plug = np.minimum(self.yield_stress / wall_stress, 1.0)
        return self.rate(wall_stress) * (1 - plug) * (3 + plug * (2 + plug)) / 3


@dataclass(frozen=True)
class Casson:
    """√τ = √τy + √(μγ̇)."""

    yield_stress: float
    viscosity: float

    parameters: ClassVar[tuple[str, ...]] = ("yield_stress", "viscosity")
    linear_power: ClassVar[float] = 0.5

    def stress(self, rate: Floats) -> Floats:
        root: Floats = np.sqrt(self.yield_stress) + np.sqrt(self.viscosity * rate)
        return root**2

    def rate(self, stress: Floats) -> Floats:
        root: Floats = np.maximum(np.sqrt(stress) - np.sqrt(self.yield_stress), 0.0)
        return root**2 / self.viscosity

    def pipe_rate(self, wall_stress: Floats) -> Floats:
        """1 − 16√ξ/7 + 4ξ/3 − ξ⁴/21, in factors likewise."""
        s = np.sqrt(np.minimum(self.yield_stress / wall_stress, 1.0))
        shape: Floats = (1 - s) * (21 + s * (15 + s * (10 + s * (6 + s * (3 + s))))) / 21
        return self.rate(wall_stress) * shape


MODELS: dict[str, Model] = {"newtonian": Newtonian, "bingham": Bingham, "casson": Casson}

# The kind of unit that each parameter takes.
PARAMETER_KINDS = {"yield_stress": "pressure", "viscosity": "viscosity"}


def find_model(name: str) -> Model:
    """The model of this name."""
    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. {offer(name, MODELS)}")
    return MODELS[name]
