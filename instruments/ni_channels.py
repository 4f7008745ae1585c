"""What a rig file says of a National Instruments card's inputs and outputs."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from analysis.common.conditions import Range
from instruments.device import Letter
from instruments.settings import SettingError, Settings, optional, quantity

Span = Annotated[float, quantity(Range("voltage", 0.01, 100.0, "10 V"))]
Celsius = Annotated[float, quantity(Range("temperature", -270.0, 1800.0, "100 °C"))]
Terminal = Literal["differential", "rse", "nrse", "pseudo-differential"]

DIGITAL_LINE = re.compile(r"(?:[\w-]+/)?port[0-9]+/line[0-9]+")
COUNTER = re.compile(r"(?:[\w-]+/)?ctr[0-9]+")
RAW_UNITS = {"voltage": "V", "current": "A", "thermocouple": "°C", "rtd": "°C", "bridge": "V/V"}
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
