"""The simulated loop as a device: a pump set point in, imperfect volts out."""

import zlib
from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from analysis.common.conditions import Range
from analysis.common.errors import InputError, suggest
from analysis.common.quantities import Floats
from instruments.device import Block, Clock, DeviceError, DeviceSettings
from instruments.settings import SettingError, Settings, quantity, required
from instruments.simulated.faults import ON_A_CELL, ON_ANY_INPUT, Fault, HiddenFault
from instruments.simulated.loop_model import LoopModel, Pipe, Slurry, State
from instruments.simulated.sampling import SampleClock

FULL_SCALE = 10.0  # V, of the pump's set point and of each DP cell
OVERLOAD = 10.5  # V
FLOW_SLOPE, FLOW_ZERO = 0.5e-3, 1.0  # m³/s per V, and V
TEMPERATURE_SLOPE = 10.0  # K per V
TORQUE_SLOPE = 4.5e-3  # N·m per V, of a viscometer head that is there only to be calibrated
TANK_SLOPE, TANK_CAPACITY = 50.0, 450.0  # kg per V, and kg. It is emptied when full, or when the pump stops
NOISE = {"flow": 0.004, "temperature": 0.003, "tank": 0.0005, "torque": 0.002}  # V rms
CELL_NOISE = 0.01  # V rms
# A magnetic meter's noise is about 0.2 % rms, and slow. The periods, in s, give a lag-1 correlation of 0.96 at 10 Hz.
WANDER, WANDER_PERIODS = 0.0009, (0.9, 1.4, 2.3, 3.7, 5.3, 7.0, 11.0, 23.0, 170.0)
CONVERTER_STEP = 2 * OVERLOAD / 2**16  # V


class DpCell(Settings):
    """A DP cell. `offset` is its hidden zero error."""

    pipe: str = required('"up"')
    full_scale: Annotated[float, quantity(Range("pressure", 1.0, 1e8, "10 kPa"))] = required('"10 kPa"')
    offset: Annotated[float, quantity(Range("voltage", -10.0, 10.0, "20 mV"))] = 0.0


class LoopSettings(DeviceSettings):
    """By default a 25.825 mm loop of water, with a low- and a high-range cell on each of two legs.

    `gains` are hidden errors: what each input's signal is multiplied by. With `practice`, one fault is hidden: another
    each time, or with a number, always the same. A `refillable` loop holds its `slurry` only in a run of slurry, and
    otherwise water.
    """

    seed: int = Field(1, ge=0)
    slurry: Slurry | None = None
    refillable: bool = False
    max_flow: Annotated[float, quantity(Range("flow", 1e-7, 4.5e-3, "1.7 L/s"))] = 1.7e-3
    temperature: Annotated[float, quantity(Range("temperature", 1.0, 80.0, "20 °C"))] = 20.0
    pipes: dict[str, Pipe] = {"up": Pipe(direction="up"), "down": Pipe(direction="down")}
    cells: dict[str, DpCell] = {
        "dp_up_low": DpCell(pipe="up", full_scale=10e3, offset=0.042),
        "dp_up_high": DpCell(pipe="up", full_scale=50e3, offset=-0.018),
        "dp_down_low": DpCell(pipe="down", full_scale=10e3, offset=0.027),
        "dp_down_high": DpCell(pipe="down", full_scale=50e3, offset=0.011),
    }
    gains: dict[str, float] = {}
    faults: list[Fault] = []
    practice: bool | int = False

    simulated: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name, cell in self.cells.items():
            if cell.pipe not in self.pipes:
                raise SettingError(f"cells.{name}.pipe", f"There is no such pipe. {suggest(cell.pipe, self.pipes)}")
        for fault in self.faults:
            targets = self.cells if fault.kind in ON_A_CELL else [*NOISE, *self.cells]
            if fault.kind in (*ON_ANY_INPUT, *ON_A_CELL) and fault.input not in targets:
                raise SettingError("faults", f"The fault '{fault.kind}' needs an input. {suggest('', targets)}")
        return self

    def raw_unit(self, name: str) -> str:
        if name not in (known := [*NOISE, *self.cells]):
            raise InputError(f"There is no input '{name}'. {suggest(name, known)}")
        return "V"

    def output_unit(self, name: str) -> str:
        if name != "pump":
            raise InputError(f"There is no output '{name}'. The only one is 'pump'.")
        return "V"

    def create(self, inputs: Sequence[str], clock: Clock) -> "SimulatedLoop":
        return SimulatedLoop(self, inputs, clock)


class SimulatedLoop:
    def __init__(self, settings: LoopSettings, inputs: Sequence[str], clock: Clock) -> None:
        self._settings, self._inputs, self._clock = settings, inputs, clock
        self.fill(water=True)
        self._samples = SampleClock(settings.rate, clock)
        # A stream for each input, so that the noise depends neither on block sizes nor on the other inputs.
        self._noise = {name: np.random.default_rng([settings.seed, zlib.crc32(name.encode())]) for name in inputs}
        self._phases = np.random.default_rng(settings.seed).uniform(0, 2 * np.pi, len(WANDER_PERIODS))
        self._chance = {name: np.random.default_rng([settings.seed, zlib.crc32(name.encode()), 1]) for name in inputs}
        self._faults, self._hidden = settings.faults, None
        if settings.practice is not False and settings.cells:
            self._hidden = HiddenFault(list(settings.cells), None if settings.practice is True else settings.practice)
        self._trapped: dict[str, float] = {}  # behind each pipe's blocked tap
        self._opened = 0.0
        self._applied: dict[str, float | None] = {}
        self._truths: dict[str, float] = {}

    def fill(self, water: bool) -> None:
        settings = self._settings
        slurry = None if water and settings.refillable else settings.slurry
        self._model = LoopModel(settings.pipes, slurry, settings.max_flow, settings.temperature)

    def open(self) -> str:
        self._check_connection()
        self._opened = self._clock.now()
        return f"Simulated loop, seed {self._settings.seed}"

    def read(self) -> Block | None:
        self._check_connection()
        time = self._samples.due() / self._settings.rate
        if not time.size:
            return None
        active = {fault.kind for fault in self._faults if fault.covers(time[-1:])}
        state = self._model.advance(time, 1 + sum((fault.friction(time) for fault in self._faults), 0 * time), active)
        blocked = {
            self._settings.cells[f.input or ""].pipe
            for f in self._faults
            if f.kind == "blocked-tap" and f.covers(time[-1:])
        }
        self._trapped = {pipe: self._trapped.get(pipe, float(state.drops[pipe][0])) for pipe in blocked}
        volts = np.array([self._volts(name, state, time) for name in self._inputs]).reshape(-1, time.size)
        heard = time >= self._opened
        volts = CONVERTER_STEP * np.round(volts[:, heard] / CONVERTER_STEP)
        return Block(time[heard], np.clip(volts, -OVERLOAD, OVERLOAD), np.abs(volts) >= OVERLOAD)

    def write(self, output: str, value: float) -> None:
        self._check_connection()
        before, self._model.set_point = self._model.set_point, min(max(value / FULL_SCALE, 0.0), 1.0)
        if self._hidden and self._model.set_point != before:
            self._faults = [*self._settings.faults, *self._hidden.follow(self._clock.now())]

    def reveal(self) -> str | None:
        return self._hidden.reveal() if self._hidden else None

    def close(self) -> None:
        pass

    def apply(self, name: str, value: float | None) -> None:
        self._applied[name] = value

    def truth(self, name: str) -> float:
        return self._truths.get(name, 0.0)

    def _check_connection(self) -> None:
        now = np.array(self._clock.now())
        if any(fault.kind == "dropout" and fault.covers(now) for fault in self._settings.faults):
            raise DeviceError("The simulated cable is unplugged.")

    def _volts(self, name: str, state: State, time: Floats) -> Floats:
        faults = [fault for fault in self._faults if fault.input == name]
        if name == "flow":
            waves = np.sin(2 * np.pi * time[:, None] / WANDER_PERIODS + self._phases)
            true, slope, zero = state.flow * (1 + WANDER * waves.sum(axis=1)), FLOW_SLOPE, FLOW_ZERO
        elif name == "temperature":
            true, slope, zero = state.temperature, TEMPERATURE_SLOPE, 0.0
        elif name == "torque":
            true, slope, zero = 0 * time, TORQUE_SLOPE, 0.0
        elif name == "tank":
            true, slope, zero = state.delivered % TANK_CAPACITY, TANK_SLOPE, 0.0
        else:
            cell = self._settings.cells[name]
            drop = (
                np.full_like(time, self._trapped[cell.pipe]) if cell.pipe in self._trapped else state.drops[cell.pipe]
            )
            true, slope, zero = drop, cell.full_scale / FULL_SCALE, cell.offset
        if (applied := self._applied.get(name)) is not None:
            true = np.full_like(time, applied)
        self._truths[name] = state.mean_flow if name == "flow" and applied is None else float(true[-1])
        for fault in faults:
            true = fault.sensed(true, time, self._chance[name])
        volts = zero + self._settings.gains.get(name, 1.0) * true / slope
        volts = volts + self._noise[name].normal(0.0, NOISE.get(name, CELL_NOISE), time.size)
        for fault in faults:
            if fault.kind == "overload":
                volts[fault.covers(time)] = OVERLOAD
        return volts
