"""What a rig file says of a National Instruments card."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from analysis.common.conditions import Range
from analysis.common.errors import InputError
from instruments.device import Clock, Device, DeviceSettings, Letter
from instruments.settings import SettingError, Settings, optional, quantity, required

Span = Annotated[float, quantity(Range("voltage", 0.01, 100.0, "10 V"))]
Celsius = Annotated[float, quantity(Range("temperature", -270.0, 1800.0, "100 °C"))]
Terminal = Literal["differential", "rse", "nrse", "pseudo-differential"]

DIGITAL_LINE = re.compile(r"(?:[\w-]+/)?port[0-9]+/line[0-9]+")
COUNTER = re.compile(r"(?:[\w-]+/)?ctr[0-9]+")
_UNITS = {"voltage": "V", "current": "A", "thermocouple": "°C", "rtd": "°C", "bridge": "V/V"}
_OUTPUT_RANGES = {"voltage": Range("voltage", -100.0, 100.0, "10 V"), "current": Range("current", -0.1, 0.1, "20 mA")}
_NEEDS: dict[str, dict[str, Any]] = {
    "current": {"shunt": '"250 ohm" or "internal"'},
    "thermocouple": {"thermocouple": '"K"'},
    "rtd": {"wires": 4},
    "bridge": {"bridge_voltage": '"2.5 V"', "bridge_resistance": '"350 ohm"'},
}


class NiInput(Settings):
    """Nothing is left to NI's defaults: several of them give wrong readings and no error."""

    type: Literal["voltage", "current", "thermocouple", "rtd", "bridge", "frequency"] = optional(
        "voltage", "What is wired to it. A counter, such as ctr0, always reads a frequency"
    )
    range: Span | None = optional(None, "For a voltage: the largest, if it is not the card's range")
    terminal: Terminal | None = optional(None, "How it is wired, if not as the card's other inputs")
    shunt: Annotated[float | str, quantity(Range("resistance", 0.1, 1e4, "250 ohm"), "internal")] | None = optional(
        None, "For a current: the resistor that it flows through, or the word internal"
    )
    thermocouple: Letter | None = optional(None, "For a thermocouple: its type")
    cold_junction: Annotated[float | str, quantity(Range("temperature", -50, 100, "20 °C"), "built-in")] = optional(
        "built-in", "For a thermocouple: the terminals' temperature, if the card does not measure it"
    )
    wires: Literal[2, 3, 4] | None = optional(None, "For a Pt100: how many wires it has")
    excitation: Annotated[float, quantity(Range("current", 1e-5, 0.01, "1 mA"))] = optional(
        1e-3, "For a Pt100: the current through it"
    )
    external_excitation: bool = optional(False, "Whether a Pt100 or a bridge has a supply of its own")
    min_temperature: Celsius = optional(-20.0, "A probe that reads below this is faulty")
    max_temperature: Celsius = optional(150.0, "A probe that reads above this is faulty")
    bridge: Literal["full", "half", "quarter"] = optional("full", "For a bridge: how much of it is in the sensor")
    bridge_voltage: Annotated[float, quantity(Range("voltage", 0.1, 30.0, "2.5 V"))] | None = optional(
        None, "For a bridge: its excitation"
    )
    bridge_resistance: Annotated[float, quantity(Range("resistance", 10.0, 1e5, "350 ohm"))] | None = optional(
        None, "For a bridge: its nominal resistance"
    )
    bridge_range: Annotated[float, quantity(Range("bridge output", 1e-5, 1.0, "5 mV/V"))] = optional(
        5e-3, "For a bridge: its largest output"
    )
    source: Annotated[str, Field(pattern=r"^[\w/-]+$")] | None = optional(
        None, "For a counter: the terminal that the pulses come to, such as PFI0, if not its usual one"
    )
    edge: Literal["rising", "falling"] = optional("falling", "For a counter: which edge of a pulse is counted")
    gate: Annotated[float, quantity(Range("time", 0.1, 60.0, "1 s"))] = optional(
        1.0, "For a counter: the time over which pulses are counted"
    )

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        for key, example in _NEEDS.get(self.type, {}).items():
            if getattr(self, key) is None:
                raise SettingError(key, f"A {self.type} input needs this. Add it, as in {key} = {example}.")
        return self


class NiOutput(Settings):
    """`min` and `max` are in volts or in amperes, by its `type`."""

    type: Literal["voltage", "current"] = optional("voltage", "What the output gives")
    min: float = optional(0.0, "The least that it may be set to")
    max: float = optional(10.0, "The most that it may be set to: by default 10 V, or 20 mA")

    @model_validator(mode="before")
    @classmethod
    def _limit_current(cls, given: Any) -> Any:
        return {"max": 0.02} | given if isinstance(given, dict) and given.get("type") == "current" else given

    @field_validator("min", "max", mode="before")
    @classmethod
    def _parse(cls, given: object, info: ValidationInfo) -> float:
        return _OUTPUT_RANGES[info.data.get("type", "voltage")].parse(given)


class NiSettings(DeviceSettings):
    """A National Instruments card. An input with no table reads volts, or hertz if it is a counter."""

    device: str = required('"Dev1"', "The card's name in NI MAX")
    range: Span = optional(10.0, "The largest voltage on its inputs")
    terminal: Terminal | None = optional(None, "How its inputs are wired. By default differential, if they can be")
    inputs: dict[str, NiInput] = optional({}, "Inputs that are not plain voltages, by name, such as ai1 or ctr0")
    outputs: dict[str, NiOutput] = optional({}, "Outputs that do not give 0 to 10 V, by name, such as ao0")

    def raw_unit(self, name: str) -> str:
        if COUNTER.fullmatch(name):
            return "Hz"
        if not re.fullmatch(r"(?:[\w-]+/)?ai[0-9]+", name):
            raise InputError(
                f"There is no input '{name}'. Write it like ai0, for a counter like ctr0, "
                "or for a module like cDAQ1Mod2/ai0."
            )
        if (kind := self.inputs.get(name, NiInput()).type) == "frequency":
            raise InputError(f"'{name}' cannot count pulses. Use a counter, such as ctr0.")
        return _UNITS[kind]

    def output_unit(self, name: str) -> str:
        if DIGITAL_LINE.fullmatch(name):
            return "1"
        if not re.fullmatch(r"(?:[\w-]+/)?ao[0-9]+", name):
            raise InputError(f"There is no output '{name}'. Write it like ao0, or for a digital line like port0/line0.")
        return _UNITS[self.outputs.get(name, NiOutput()).type]

    def check_output(self, name: str, value: float) -> None:
        span = self.outputs.get(name, NiOutput())
        if (unit := self.output_unit(name)) == "1":
            if value not in (0, 1):
                raise InputError(f"A digital line is set to 0 or 1, and not to {value:g}.")
        elif not span.min <= value <= span.max:
            raise InputError(
                f"{value:g} {unit} is outside {span.min:g} to {span.max:g} {unit}, which outputs.{name} allows."
            )

    def check_status(self, name: str) -> None:
        if not DIGITAL_LINE.fullmatch(name):
            raise InputError(f"There is no digital line '{name}'. Write it like port0/line1.")

    def pin(self, name: str) -> str | None:
        return name.removeprefix(f"{self.device}/") if DIGITAL_LINE.fullmatch(name) else None

    def create(self, inputs: Sequence[str], clock: Clock) -> Device:
        from instruments.ni import NiDevice

        return NiDevice(self, inputs, clock)
