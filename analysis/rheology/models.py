"""Fluid models. Everything else sees them through `Fluid`, so a new one is one class here."""

import inspect
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from analysis.common.errors import InputError, suggest
from analysis.common.fields import Field
from analysis.common.quantities import Floats

# Each with the range in which it is looked for. One that has no unit is a shape.
PARAMETERS = {
    field.key: field
    for field in (
        Field("yield_stress", "Yield stress", "pressure", 0.0, 1e9, "6 Pa", ("tau y", "τy", "bingham yield stress")),
        Field("viscosity", "Viscosity", "viscosity", 1e-9, 1e9, "8 mPa.s", ("plastic viscosity", "bingham viscosity")),
        Field("consistency", "Consistency", "consistency", 1e-9, 1e9, "12 Pa.s^n", ("K",)),
        Field("flow_index", "Flow index", "fraction", 0.05, 3.0, "0.5", ("n",)),
        Field("scaling_factor", "Scaling factor", "fraction", 0.05, 2.0, "0.5"),
    )
}
SHAPES = {name: (field.low, field.high) for name, field in PARAMETERS.items() if not field.unit}
Model = type["Fluid"]  # a family of fluids, as opposed to one of them
MODELS: dict[str, Model] = {}  # the simplest first


class Fluid(ABC):
    """A time-independent fluid. Stresses are in Pa and shear rates in 1/s.

    A subclass is a frozen dataclass whose fields are PARAMETERS: a size (viscosity or consistency), and perhaps a yield
    stress and one shape. A fit passes them as columns, to try many fluids at once, so the methods must broadcast.
    `equation` is for a reader. `formula` is for a spreadsheet, with each parameter's name in braces.
    """

    title: ClassVar[str]
    equation: ClassVar[str]
    formula: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    yield_stress: float

    def __init_subclass__(cls, *, name: str, title: str, equation: str, formula: str) -> None:
        cls.title, cls.equation, cls.formula = title, equation, formula
        cls.parameters = tuple(inspect.get_annotations(cls))
        if unknown := set(cls.parameters) - PARAMETERS.keys():
            raise TypeError(f"{cls.__name__} needs a row in PARAMETERS for {', '.join(sorted(unknown))}.")
        if "yield_stress" not in cls.parameters:
            cls.yield_stress = 0.0
        MODELS[name] = cls

    if TYPE_CHECKING:

        def __init__(self, *args: Any, **kwargs: Any) -> None: ...

    @staticmethod
    @abstractmethod
    def powers(shape: Any) -> tuple[Any, Any]:
        """p and q for which τᵖ is a straight line in γ̇^q, or nearly. A fit starts from that line."""

    @abstractmethod
    def stress(self, rate: Floats) -> Floats:
        """The stress that keeps up `rate`."""

    @abstractmethod
    def rate(self, stress: Floats) -> Floats:
        """The shear rate under `stress`: zero up to the yield stress."""

    def power_form(self) -> tuple[float, float] | None:
        """K and n, if its stress is τy + Kγ̇ⁿ. Only then do Torrance's methods suit it."""
        return None

    def limiting_viscosity(self) -> float | None:
        """The viscosity at endless shear, if it levels off at one. Only then do Hallbom's methods suit it."""
        return None


@dataclass(frozen=True)
class Newtonian(Fluid, name="newtonian", title="Newtonian", equation="τ = μγ", formula="{viscosity} * rate"):
    viscosity: float

    @staticmethod
    def powers(shape: Any) -> tuple[Any, Any]:
        return 1.0, 1.0

    def power_form(self) -> tuple[float, float]:
        return self.viscosity, 1.0

    def limiting_viscosity(self) -> float:
        return self.viscosity

    def stress(self, rate: Floats) -> Floats:
        return self.viscosity * rate

    def rate(self, stress: Floats) -> Floats:
        return stress / self.viscosity

    def pipe_rate(self, wall_stress: Floats) -> Floats:
        """Hagen-Poiseuille."""
        return self.rate(wall_stress)


@dataclass(frozen=True)
class PowerLaw(
    Fluid, name="power_law", title="Power law", equation="τ = Kγⁿ", formula="{consistency} * rate^{flow_index}"
):
    consistency: float
    flow_index: float

    @staticmethod
    def powers(shape: Any) -> tuple[Any, Any]:
        return 1.0, shape

    def power_form(self) -> tuple[float, float]:
        return self.consistency, self.flow_index

    def limiting_viscosity(self) -> float | None:
        return self.consistency if np.all(self.flow_index == 1) else None

    def stress(self, rate: Floats) -> Floats:
        return self.consistency * rate**self.flow_index

    def rate(self, stress: Floats) -> Floats:
        return (stress / self.consistency) ** (1 / self.flow_index)

    def pipe_rate(self, wall_stress: Floats) -> Floats:
        return self.rate(wall_stress) * 4 * self.flow_index / (3 * self.flow_index + 1)


@dataclass(frozen=True)
class Bingham(
    Fluid, name="bingham", title="Bingham", equation="τ = τy + μγ", formula="{yield_stress} + {viscosity} * rate"
):
    yield_stress: float
    viscosity: float

    @staticmethod
    def powers(shape: Any) -> tuple[Any, Any]:
        return 1.0, 1.0

    def power_form(self) -> tuple[float, float]:
        return self.viscosity, 1.0

    def limiting_viscosity(self) -> float:
        return self.viscosity

    def stress(self, rate: Floats) -> Floats:
        return self.yield_stress + self.viscosity * rate

    def rate(self, stress: Floats) -> Floats:
        return np.maximum(stress - self.yield_stress, 0.0) / self.viscosity

    def pipe_rate(self, wall_stress: Floats) -> Floats:
        """Buckingham's 1 − 4ξ/3 + ξ⁴/3, in factors so that no digits are lost as ξ nears 1."""
        plug = np.minimum(self.yield_stress / wall_stress, 1.0)
        return self.rate(wall_stress) * (1 - plug) * (3 + plug * (2 + plug)) / 3

    def plug_rate(self, wall_stress: Floats) -> Floats:
        return self.rate(wall_stress) * (1 - self.yield_stress / wall_stress) / 2


@dataclass(frozen=True)
class Casson(
    Fluid,
    name="casson",
    title="Casson",
    equation="√τ = √τy + √(μγ)",
    formula="({yield_stress}^0.5 + ({viscosity} * rate)^0.5)^2",
):
    yield_stress: float
    viscosity: float

    @staticmethod
    def powers(shape: Any) -> tuple[Any, Any]:
        return 0.5, 0.5

    def power_form(self) -> tuple[float, float] | None:
        return None if np.any(self.yield_stress) else (self.viscosity, 1.0)

    def limiting_viscosity(self) -> float:
        return self.viscosity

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

    def plug_rate(self, wall_stress: Floats) -> Floats:
        s: Floats = np.sqrt(self.yield_stress / wall_stress)
        return self.rate(wall_stress) * (1 - s) * (3 + s) / 6


@dataclass(frozen=True)
class HerschelBulkley(
    Fluid,
    name="herschel_bulkley",
    title="Herschel-Bulkley",
    equation="τ = τy + Kγⁿ",
    formula="{yield_stress} + {consistency} * rate^{flow_index}",
):
    yield_stress: float
    consistency: float
    flow_index: float

    @staticmethod
    def powers(shape: Any) -> tuple[Any, Any]:
        return 1.0, shape

    def power_form(self) -> tuple[float, float]:
        return self.consistency, self.flow_index

    def limiting_viscosity(self) -> float | None:
        return self.consistency if np.all(self.flow_index == 1) else None

    def stress(self, rate: Floats) -> Floats:
        return self.yield_stress + self.consistency * rate**self.flow_index

    def rate(self, stress: Floats) -> Floats:
        return (np.maximum(stress - self.yield_stress, 0.0) / self.consistency) ** (1 / self.flow_index)

    def pipe_rate(self, wall_stress: Floats) -> Floats:
        plug, n = np.minimum(self.yield_stress / wall_stress, 1.0), self.flow_index
        shape = (1 - plug) ** 2 / (1 + 3 * n) + 2 * plug * (1 - plug) / (1 + 2 * n) + plug**2 / (1 + n)
        return self.rate(wall_stress) * 4 * n * (1 - plug) * shape

    def plug_rate(self, wall_stress: Floats) -> Floats:
        return self.rate(wall_stress) * (1 - self.yield_stress / wall_stress) * self.flow_index / (1 + self.flow_index)


@dataclass(frozen=True)
class Hallbom(
    Fluid,
    name="hallbom",
    title="Hallbom",
    equation="τˢ = τyˢ + (μγ)ˢ",
    formula="({yield_stress}^{scaling_factor} + ({viscosity} * rate)^{scaling_factor})^(1/{scaling_factor})",
):
    """The yield plastic. s = 1 is Bingham's, and s = ½ Casson's."""

    yield_stress: float
    viscosity: float
    scaling_factor: float

    @staticmethod
    def powers(shape: Any) -> tuple[Any, Any]:
        return shape, shape

    def power_form(self) -> tuple[float, float] | None:
        return (self.viscosity, 1.0) if np.all(self.scaling_factor == 1) or not np.any(self.yield_stress) else None

    def limiting_viscosity(self) -> float:
        return self.viscosity

    def stress(self, rate: Floats) -> Floats:
        s = self.scaling_factor
        return (self.yield_stress**s + (self.viscosity * rate) ** s) ** (1 / s)

    def rate(self, stress: Floats) -> Floats:
        s = self.scaling_factor
        return np.maximum(stress**s - self.yield_stress**s, 0.0) ** (1 / s) / self.viscosity


def find_model(name: str) -> Model:
    """The model of this name."""
    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. {suggest(name, MODELS)}")
    return MODELS[name]
