"""The physics of the simulated loop: the truth that its sensors measure."""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from analysis.common import water
from analysis.common.conditions import CONDITIONS, Range
from analysis.common.errors import InputError, suggest
from analysis.common.quantities import Floats
from analysis.pipe_flow import friction, section
from analysis.pipe_flow.turbulent import METHODS, FilledPipe, Wall
from analysis.rheology import laminar
from analysis.rheology.models import MODELS, PARAMETERS, SHAPES, Fluid
from instruments.settings import SettingError, Settings, quantity, required

LAG = 2.0  # s, from the pump's set point to the flow
STROKES = 6.3  # Hz, at full speed
PULSATION, UNDAMPED_PULSATION = 0.015, 0.3
DEPOSITION, BED = 0.6, 0.6  # the velocity in m/s below which solids settle, and what a bed adds to the friction at rest
SLIP = 0.1  # m/s
WARMING = 1 / 400  # K/s, at full speed
COOLING_TIME = 2400.0  # s
RUNG = 1.05  # the ratio between the velocities at which tables of stress begin and end
CREEP = 0.005  # m/s, below which a yield stress relaxes


class Pipe(Settings):
    """The stretch of pipe between one pair of taps."""

    diameter: Annotated[float, quantity(CONDITIONS["diameter"])] = 0.025825
    tap_spacing: Annotated[float, quantity(CONDITIONS["tap_spacing"])] = 1.83
    roughness: Annotated[float, quantity(CONDITIONS["roughness"])] = 2.5e-6
    direction: Literal["level", "up", "down"] = "level"


class Slurry(Settings):
    """`thickening` is the fraction by which its parameters grow in each hour at full pump speed."""

    model: str = required('"bingham"')
    parameters: dict[str, float] = required('{ yield_stress = "6 Pa", viscosity = "8 mPa.s" }')
    density: Annotated[float, quantity(CONDITIONS["density"])] = required('"1228 kg/m3"')
    thickening: Annotated[float, quantity(Range("fraction", 0.0, 100.0, "5 %"))] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _to_si(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(given.get("parameters"), dict)):
            return given
        parameters = {}
        for name, value in given["parameters"].items():
            try:
                if name not in PARAMETERS:
                    raise InputError(f"This parameter is not known. {suggest(name, PARAMETERS)}")
                parameters[name] = Range(PARAMETERS[name].kind, 1e-6, 1e6, "6 Pa").parse(value)
            except InputError as error:
                raise SettingError(f"parameters.{name}", str(error)) from None
        return given | {"parameters": parameters}

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if self.model not in MODELS:
            raise SettingError("model", f"There is no model '{self.model}'. {suggest(self.model, MODELS)}")
        if set(self.parameters) != set(names := MODELS[self.model].parameters):
            raise SettingError("parameters", f"The {self.model} model takes {' and '.join(names)}.")
        return self

    def fluid(self, growth: float = 1.0) -> Fluid:
        return MODELS[self.model](**{k: v if k in SHAPES else v * growth for k, v in self.parameters.items()})


@dataclass(frozen=True)
class State:
    """The truth at each of a block's times. `drops` has each pipe's pressure drop, taken with the flow.

    `mean_flow` leaves out the pulsation, and `delivered` is the mass pumped since the pump last stood.
    """

    flow: Floats
    temperature: Floats
    drops: dict[str, Floats]
    mean_flow: float
    delivered: Floats


class LoopModel:
    """A positive-displacement pump and its pipes, full of water or of `slurry`."""

    def __init__(self, pipes: dict[str, Pipe], slurry: Slurry | None, max_flow: float, temperature: float) -> None:
        self.set_point = 0.0
        self._pipes, self._slurry, self._max_flow = pipes, slurry, max_flow
        self._room = self._temperature = temperature
        self._time = self._speed = self._phase = self._sheared = self._delivered = 0.0

    @property
    def _warmth(self) -> float:
        return round(self._temperature, 2)

    @property
    def _density(self) -> float:
        return self._slurry.density if self._slurry else water.density(self._warmth)

    def advance(self, time: Floats, choking: Floats, faults: Collection[str] = ()) -> State:
        """Run on to the last of `time`, at the present set point. `choking` multiplies the friction."""
        steps = np.diff(time, prepend=self._time)
        speed = self.set_point + (self._speed - self.set_point) * np.exp((self._time - time) / LAG)
        phase = self._phase + np.cumsum(2 * np.pi * STROKES * speed * steps)
        heating = WARMING * speed**3 - (self._temperature - self._room) / COOLING_TIME
        temperature = self._temperature + np.cumsum(heating * steps)
        flow = self._max_flow * speed
        pulse = 1 + (UNDAMPED_PULSATION if "pulsation" in faults else PULSATION) * np.sin(phase)
        drops = {name: self._drop(pipe, flow, pulse * choking, faults) for name, pipe in self._pipes.items()}
        self._time, self._speed, self._phase = time[-1], speed[-1], phase[-1] % (2 * np.pi)
        self._temperature = float(temperature[-1])
        self._sheared += float(speed @ steps)
        delivered = (self._delivered + self._density * np.cumsum(flow * steps)) * bool(self.set_point)
        self._delivered = float(delivered[-1])
        return State(flow * pulse, temperature, drops, float(flow[-1]), delivered)

    def _drop(self, pipe: Pipe, flow: Floats, factor: Floats, faults: Collection[str]) -> Floats:
        velocity = flow * section.velocity(1.0, pipe.diameter)
        if "settling" in faults:
            factor = factor * (1 + BED * np.clip(1 - velocity / DEPOSITION, 0, 1))
        if "slip" in faults:
            velocity = velocity - np.minimum(SLIP, velocity / 2)
        # A few exact stresses serve a whole rung of a ladder of velocities, and so most blocks at one set point.
        low, high = (math.floor(math.log(max(end, 1e-4), RUNG)) for end in (velocity.min(), velocity.max()))
        ends = RUNG**low, RUNG ** (high + 1)
        if slurry := self._slurry:
            fluid = slurry.fluid(round(1 + slurry.thickening * self._sheared / 3600, 3))
            table = _slurry_table(FilledPipe(pipe.diameter, slurry.density, pipe.roughness), fluid, ends)
        else:
            table = _water_table(pipe.diameter, pipe.roughness, ends, self._warmth)
        stress = np.interp(velocity, *table) * np.tanh(velocity / CREEP)
        rise = {"level": 0, "up": 1, "down": -1}[pipe.direction]
        head = rise * section.static_head(self._density, water.density(self._room), pipe.tap_spacing)
        drop: Floats = 4 * pipe.tap_spacing / pipe.diameter * stress * factor + head
        return drop


@functools.lru_cache(256)
def _water_table(
    diameter: float, roughness: float, ends: tuple[float, float], temperature: float
) -> tuple[Floats, Floats]:
    """Velocities between `ends`, and their wall stresses."""
    velocity, properties = np.linspace(*ends, 5), (water.density(temperature), water.viscosity(temperature))
    return velocity, friction.wall_stress("churchill", velocity, diameter, *properties, roughness)


@functools.lru_cache(256)
def _slurry_table(line: FilledPipe, fluid: Fluid, ends: tuple[float, float]) -> tuple[Floats, Floats]:
    """Velocities between `ends`, and their wall stresses. The greater of the laminar and the turbulent loss rules."""
    velocity = np.linspace(*ends, 5)
    turbulent = np.nan_to_num(METHODS["wilson_thomas"].stress(Wall.spanning(fluid, line), velocity))
    return velocity, np.maximum(laminar.wall_stress(fluid, 8 * velocity / line.diameter), turbulent)
