"""The HP, Agilent and Keysight 34970A, 34972A and DAQ970A scanners."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import model_validator

from analysis.common.conditions import Range
from analysis.common.errors import InputError
from instruments.device import Clock, DeviceError, Letter
from instruments.lines import BAUD, FLOW_CONTROL, TIMEOUT, FlowControl, PortSettings, TextLink
from instruments.polled import NUMBER, PolledText
from instruments.settings import SettingError, Settings, optional, quantity

_UNITS = {"voltage": "V", "current": "A", "frequency": "Hz", "thermocouple": "°C", "rtd": "°C"}


class ScannerInput(Settings):
    type: Literal["voltage", "current", "frequency", "thermocouple", "rtd"] = optional(
        "voltage", "What is wired to it. Only channels 21 and 22 of a 34901A card read a current"
    )
    range: Annotated[float, quantity(Range("voltage", 0.1, 300.0, "10 V"))] = optional(
        10.0, "For a voltage: the largest"
    )
    thermocouple: Letter | None = optional(None, "For a thermocouple: its type")
    open_check: bool = optional(True, "For a thermocouple: have a broken one read as an overload")
    wires: Literal[2, 4] = optional(4, "For a Pt100: how many wires it has")

    @model_validator(mode="after")
    def _check_letter(self) -> Self:
        if self.type == "thermocouple" and not self.thermocouple:
            raise SettingError("thermocouple", 'This is missing. Add its type, as in thermocouple = "T".')
        return self

    def commands(self, channel: str) -> list[str]:
        if self.type == "voltage":
            return [f"CONF:VOLT:DC {self.range:g},{self.range * 1e-5:g},(@{channel})"]  # 5½ digits
        if self.type == "current":
            return [f"CONF:CURR:DC AUTO,DEF,(@{channel})"]
        if self.type == "frequency":
            return [f"CONF:FREQ (@{channel})"]
        probe = f"TC,{self.thermocouple}" if self.type == "thermocouple" else f"{'F' if self.wires == 4 else ''}RTD,85"
        commands = [f"CONF:TEMP {probe},(@{channel})", f"UNIT:TEMP C,(@{channel})"]
        if self.type == "thermocouple" and self.open_check:  # or an open one reads about the room's temperature
            commands.append(f"SENS:TEMP:TRAN:TC:CHEC ON,(@{channel})")
        return commands


class ScannerSettings(PortSettings):
    """A 34970A, 34972A or DAQ970A scanner. Inputs are channel numbers such as 101."""

    inputs: dict[str, ScannerInput] = optional({}, "Channels that do not read up to 10 V, by number")
    baud: int = optional(57600, BAUD)
    flow_control: FlowControl = optional("xon-xoff", FLOW_CONTROL)
    timeout: Annotated[float, quantity(Range("time", 0.02, 60.0, "5 s"))] = optional(5.0, TIMEOUT)
    overload: float = optional(9.9e37, "The number by which it marks an overload")

    def raw_unit(self, name: str) -> str:
        if not re.fullmatch(r"[123][0-4][0-9]", name):
            raise InputError(f"There is no input '{name}'. Write the slot and the channel, as in \"101\".")
        return _UNITS[self.inputs.get(name, ScannerInput()).type]

    def create(self, inputs: Sequence[str], clock: Clock) -> "Scanner":
        return Scanner(self, inputs, clock)


class Scanner(PolledText):
    def __init__(self, settings: ScannerSettings, inputs: Sequence[str], clock: Clock) -> None:
        super().__init__(TextLink(settings, "\n", "\n"), settings.rate, clock)
        self._settings, self._inputs = settings, inputs

    def open(self) -> str:
        self.line.open()
        self.line.send("ABOR")
        self.line.resynchronise("*IDN?")
        identity = self.line.ask("*IDN?")
        if not re.search(r"3497[02]A|DAQ97[03]A", identity):
            raise DeviceError(
                f"{self._settings.place} says that it is {identity[:60]!r}, not a 34970A or DAQ970A. Check the address."
            )
        self.line.send("*CLS")
        for channel in self._inputs:
            for command in self._settings.inputs.get(channel, ScannerInput()).commands(channel):
                self._set(command)
        if self._inputs:
            # Last, because each CONF replaces the scan list and turns the channel field off.
            self._set(f"ROUT:SCAN (@{','.join(sorted(self._inputs))})")
            self._set("FORM:READ:CHAN ON")
        return identity

    def poll(self) -> list[tuple[float, bool]]:
        if not self._inputs:
            return []
        reply = self.line.ask("READ?")
        fields = [float(self.parse(NUMBER, field.strip())[0]) for field in reply.split(",")]
        # Each reading comes with its channel, so nothing rests on their order.
        readings = dict(zip(fields[1::2], fields[::2], strict=False))
        if len(fields) != 2 * len(self._inputs) or readings.keys() != set(map(float, self._inputs)):
            raise self.line.garbled(reply)
        values = [readings[float(channel)] for channel in self._inputs]
        return [(value, abs(value) >= 0.99 * self._settings.overload) for value in values]

    def _set(self, command: str) -> None:
        self.line.send(command)
        status = self.line.ask("SYST:ERR?")
        if int(self.parse(r"([-+]?[0-9]{1,5}),.*", status)[1]):
            raise DeviceError(
                f"The scanner refused '{command}' with {status}. "
                "Check that the slot has a card with this channel, and that the channel can measure this."
            )
