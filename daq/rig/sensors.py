"""The `[sensors.NAME]` tables of a rig file: what a data sheet says about a sensor."""

import re
from typing import Annotated, Literal

from analysis.common.conditions import Range
from analysis.common.errors import InputError
from analysis.common.units import any_unit, find_unit, parse_quantity, split_quantity
from calibrations import signals
from calibrations.constants import Calibration
from instruments.device import Letter
from instruments.settings import SettingError, Settings, Written, at_key, chosen_by, quantity, required

Ohms = Annotated[float, quantity(Range("resistance", 0.0, 1e5, "250 ohm"))]
Amperes = Annotated[float, quantity(Range("current", 1e-6, 0.03, "20.5 mA"))]

# NAMUR NE 43 measures from 3.8 to 20.5 mA, and signals failure at 3.6 and 21 mA. A hair less, so those count as failed.
_MARGINS = (0.199e-3, 0.499e-3)


def split_ratio(slope: str) -> tuple[str, str]:
    """The two units of a slope such as "0.76 L/s per V"."""
    unit = split_quantity(slope, "2 kPa/V")[1]
    if not (match := re.fullmatch(r"(.+?)\s+per\s+(.+)", unit) or re.fullmatch(r"(.+)/(.+)", unit)):
        raise InputError(f"'{slope}' must have a ratio of units, such as '2 kPa/V' or '0.76 L/s per V'.")
    return match[1].strip("() "), match[2].strip("() ")


class Sensor(Settings):
    """Each method is given what the channel measures and the unit of its input."""

    type: str = "linear"

    def signal(self, measures: str, raw_unit: str) -> signals.Signal | None:
        return None

    def constants(self, measures: str, raw_unit: str) -> tuple[float, float] | None:
        """Slope and zero."""
        return None

    def full_scale(self, measures: str) -> float | None:
        return None

    def calibration(self, name: str, measures: str, raw_unit: str) -> Calibration | None:
        constants = self.constants(measures, raw_unit)
        return constants and Calibration(
            sensor=name, slope=constants[0], zero=constants[1], source="rig file", reading_unit=raw_unit
        )

    def _require(self, measures: str, raw_unit: str, kind: str, units: tuple[str, ...]) -> None:
        if measures != kind or raw_unit not in units:
            raise SettingError(
                "type",
                f"A {self.type} measures {kind} through an input that reads {' or '.join(units)}. "
                f"This channel measures {measures}, and its input reads {raw_unit}.",
            )


class Linear(Sensor):
    """A Validyne cell, a pump's speed signal, or anything else that is a straight line."""

    slope: Written = required('"2 kPa/V"')
    zero: Written = "0"

    def constants(self, measures: str, raw_unit: str) -> tuple[float, float]:
        raw_kind = any_unit(raw_unit)[0]
        with at_key("slope"):
            slope, unit = split_quantity(self.slope, "2 kPa/V")
            if unit:
                above, below = split_ratio(self.slope)
                slope *= find_unit(above, measures).factor / find_unit(below, raw_kind).factor
            if slope == 0:
                raise InputError("This must not be zero.")
        with at_key("zero"):
            return slope, parse_quantity(self.zero, raw_kind)


class LoadCell(Sensor):
    """A bridge that gives `sensitivity` mV for each volt of `excitation` at its `capacity`."""

    capacity: Annotated[float, quantity(Range("mass", 1e-3, 1e6, "500 kg"))] = required('"500 kg"')
    sensitivity: Annotated[float, quantity(Range("bridge output", 1e-5, 0.1, "2 mV/V"))] = required('"2 mV/V"')
    excitation: Annotated[float, quantity(Range("voltage", 0.1, 30.0, "10 V"))] | None = None
    gain: Annotated[float, quantity(Range("fraction", 1e-3, 1e5, "100"))] = 1.0
    zero: Written = "0"

    def constants(self, measures: str, raw_unit: str) -> tuple[float, float]:
        """A bridge input has divided by the excitation already."""
        self._require(measures, raw_unit, "mass", ("V", "V/V"))
        if not (volts := self.excitation if raw_unit == "V" else 1.0):
            raise SettingError("excitation", 'This is missing. Add it, as in excitation = "10 V".')
        with at_key("zero"):
            zero = Range(any_unit(raw_unit)[0], -10.0, 10.0, f"1 m{raw_unit}").parse(self.zero)
        return self.capacity / (self.sensitivity * volts * self.gain), zero

    def full_scale(self, measures: str) -> float:
        return self.capacity


class Transmitter(Sensor):
    """4-20 mA. The default limits are NAMUR NE 43's: beyond them a transmitter is saturated or has failed."""

    low: Written = "0"
    high: Written = required('"6 kPa"')
    output: Literal["linear", "square-root", "square"] = "linear"
    shunt: Ohms | None = None
    min_current: Amperes = 3.8e-3
    max_current: Amperes = 20.5e-3

    def signal(self, measures: str, raw_unit: str) -> signals.Signal:
        self._require(measures, raw_unit, measures, ("V", "A"))
        if (raw_unit == "V") != bool(self.shunt):
            hint = 'Add it, as in shunt = "250 ohm".' if raw_unit == "V" else "Leave it out."
            raise SettingError("shunt", f"The input reads {raw_unit}. {hint}")
        low, high = self._ends(measures)
        return signals.CurrentLoop(
            **self.model_dump(exclude={"type", "low", "high"}), low=low, high=high, margins=_MARGINS
        )

    def full_scale(self, measures: str) -> float:
        return max(map(abs, self._ends(measures)))

    def _ends(self, measures: str) -> tuple[float, float]:
        with at_key("low"):
            low = parse_quantity(self.low, measures)
        with at_key("high"):
            if (high := parse_quantity(self.high, measures)) == low:
                raise InputError("This must differ from the value at 4 mA.")
        return low, high


class ThermocoupleSensor(Sensor):
    thermocouple: Letter = required('"K"')
    cold_junction: Written = required('"t_terminal" or "20 °C"')

    def signal(self, measures: str, raw_unit: str) -> signals.Signal:
        self._require(measures, raw_unit, "temperature", ("V",))
        junction: float | str = self.cold_junction
        if re.match(r"[-+.\d]", self.cold_junction):
            with at_key("cold_junction"):
                junction = Range("temperature", -50.0, 100.0, "20 °C").parse(self.cold_junction)
        return signals.Thermocouple(letter=self.thermocouple, cold_junction=junction)


class Pt100(Sensor):
    resistance: Annotated[float, quantity(Range("resistance", 10.0, 1e4, "100 ohm"))] = 100.0
    lead_resistance: Ohms = 0.0
    current: Amperes | None = None

    def signal(self, measures: str, raw_unit: str) -> signals.Signal:
        self._require(measures, raw_unit, "temperature", ("V", "ohm"))
        if (raw_unit == "V") != bool(self.current):
            hint = 'Add the excitation, as in current = "1 mA".' if raw_unit == "V" else "Leave it out."
            raise SettingError("current", f"The input reads {raw_unit}. {hint}")
        return signals.Platinum(**self.model_dump(exclude={"type"}))


SENSORS: dict[str, type[Sensor]] = {
    "linear": Linear,
    "load-cell": LoadCell,
    "4-20mA": Transmitter,
    "thermocouple": ThermocoupleSensor,
    "pt100": Pt100,
}

AnySensor = Annotated[Sensor, chosen_by("type", SENSORS, default="linear")]
