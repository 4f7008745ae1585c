"""The `[pump]` table of a rig file."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from analysis.common.conditions import Range
from analysis.common.errors import InputError
from instruments.device import DeviceSettings, Fraction, Seconds
from instruments.settings import SettingError, Settings, at_key, optional, quantity, required


class Command(Settings):
    """One step of starting or stopping a drive: a value for an output, or a wait."""

    output: str | None = None
    value: float | None = None
    wait: Annotated[float, quantity(Range("time", 0.0, 10.0, "0.1 s"))] | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if not (self.output is None) == (self.value is None) == (self.wait is not None):
            raise InputError('Write either { output = "control", value = 6 } or { wait = "0.1 s" }.')
        return self


class Running(Settings):
    """The input by which a drive says that it runs: one `bit` of it, or else any value but zero."""

    input: str = required('"status"', "The input by which the drive says that it runs, if it has one")
    bit: Annotated[int, Field(ge=0, le=31)] | None = optional(None, "Which bit of it, where 0 is the lowest")
    inverted: bool = False

    def says_so(self, status: float) -> bool:
        return bool(status if self.bit is None else int(status) >> self.bit & 1) != self.inverted


Commands = Annotated[list[Command], Field(max_length=20)]
_Wait = Annotated[float, quantity(Range("time", 1.0, 600.0, "10 s"))]


class Pump(Settings):
    """The `[pump]` table. `stopped` and `full_speed` are what the output is set to, in its own unit."""

    device: str = required('"card"')
    output: str = required('"ao0"', "The output that sets the speed")
    stopped: float = required("0", "What that output is set to for standstill, in its own unit, such as volts")
    full_speed: float = required("10", "What that output is set to for full speed")
    min_speed: Fraction = 0.0
    max_speed: Fraction = 1.0
    ramp_time: Seconds = optional(10.0, "The time from standstill to full speed")
    full_flow: Annotated[float, quantity(Range("flow", 1e-8, 10.0, "1.7 L/s"))] | None = optional(
        None, "Roughly the flow at full speed. It is needed to hold a velocity"
    )
    flow_begins: Annotated[float, quantity(Range("fraction", 0.0, 0.9, "30 %"))] = optional(
        0.0, "Below this speed, no flow is normal: a centrifugal pump against a head, or a paste"
    )
    response_time: Annotated[float, quantity(Range("time", 0.5, 3600.0, "10 s"))] = optional(
        10.0, "How long the flow takes to follow a change of speed"
    )
    start: Commands = optional(
        [], "For a drive that needs a run command: a value for an output, or a wait, in each step"
    )
    stop: Commands = optional([], "The steps that stop such a drive")
    keep_alive: Commands = optional(
        [], "For a drive that watches its control word: written every 0.4 s as it runs. Give the drive 2 s or more"
    )
    running: Running | None = None
    start_time: _Wait = 5.0
    stop_time: _Wait = 20.0
    no_flow_time: _Wait = 5.0

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if self.stopped == self.full_speed:
            raise SettingError("full_speed", "This must differ from the value that stops the pump.")
        if self.min_speed > self.max_speed:
            raise SettingError("min_speed", "This must not be above max_speed.")
        if self.flow_begins and self.flow_begins >= self.max_speed:
            raise SettingError("flow_begins", "This must be below max_speed, or there would never be a flow.")
        if self.start and not any(command.output for command in self.stop):
            raise SettingError("stop", "A drive that is started must be stopped too. Add [{ output = …, value = … }].")
        for number, command in enumerate(self.keep_alive, 1):
            if command.output is None:
                raise SettingError(f"keep_alive[{number}]", "This cannot wait. Give an output and a value.")
            if command.output not in [step.output for step in self.stop]:
                raise SettingError(
                    "stop", f"keep_alive writes '{command.output}', so a stop must write it too. Add that."
                )
        return self

    def check_wiring(self, device: DeviceSettings) -> None:
        """Raises `SettingError` unless `device` has every output and input that is named, and takes every value."""
        with at_key("output"):
            device.output_unit(self.output)
        for key in ("stopped", "full_speed"):
            with at_key(key):
                device.check_output(self.output, getattr(self, key))
        for key in ("start", "stop", "keep_alive"):
            for number, command in enumerate(getattr(self, key), 1):
                with at_key(f"{key}[{number}]"):
                    if command.output == self.output:
                        raise InputError(f"'{self.output}' sets the speed. A command needs an output of its own.")
                    if command.output is not None:
                        device.check_output(command.output, command.value)
        if self.running:
            with at_key("running.input"):
                device.check_status(self.running.input)

    @property
    def outputs(self) -> list[str]:
        """Every output that it writes."""
        commands = (*self.start, *self.stop, *self.keep_alive)
        return list(dict.fromkeys([self.output, *(each.output for each in commands if each.output)]))

    def reference(self, speed: float) -> float:
        """What `output` is set to for a fraction of full speed."""
        return self.stopped + speed * (self.full_speed - self.stopped)

    def check_speed(self, speed: float) -> None:
        if speed != 0 and not self.min_speed <= speed <= self.max_speed:
            allowed = f"{100 * self.min_speed:g} to {100 * self.max_speed:g} %"
            raise InputError(f"A pump speed of {100 * speed:.4g} % is refused. This rig allows {allowed}.")

    def flow_share(self, speed: float) -> float:
        """Roughly the share of `full_flow` at a speed. A centrifugal pump's head goes as the speed squared."""
        return math.sqrt(max(speed**2 - self.flow_begins**2, 0.0) / (1 - self.flow_begins**2))

    def speed_at(self, share: float) -> float:
        """Roughly the speed that gives a share of `full_flow`."""
        return math.sqrt(self.flow_begins**2 + share**2 * (1 - self.flow_begins**2))

    def share_for(self, velocity: float, diameter: float) -> float:
        """The share of `full_flow` that a velocity in this bore is."""
        if self.full_flow is None:
            raise InputError('To hold a velocity, add the flow at full speed to [pump], as in full_flow = "1.7 L/s".')
        return velocity * math.pi / 4 * diameter**2 / self.full_flow

    def speed_for(self, velocity: float, diameter: float) -> float:
        """Roughly the speed that gives a velocity in this bore, if the pump can."""
        share, fastest = self.share_for(velocity, diameter), 1 / self.share_for(1.0, diameter)
        least, most = self.flow_share(self.min_speed), self.flow_share(self.max_speed)
        if velocity != 0 and not least <= share <= most:
            allowed = f"{least * fastest:.3g} to {most * fastest:.3g} m/s"
            raise InputError(f"A velocity of {velocity:g} m/s is refused. This pump gives {allowed} in this pipe.")
        return min(max(self.speed_at(share), self.min_speed), self.max_speed) if velocity else 0.0
