"""What a rig file says, checked. docs/rig-file.md describes each key."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from analysis.conditions import CONDITIONS, Range
from analysis.errors import InputError, offer
from analysis.units import find_unit, parse_quantity, si_unit, split_quantity
from calibrations.constants import Calibration
from instruments.device import DeviceSettings, Seconds, Share
from instruments.registry import find_driver
from instruments.settings import SettingError, Settings, quantity, required

FORMAT_VERSION = 1
MAX_CHANNELS = 256

MEASURES = ("pressure", "flow", "temperature", "voltage", "current", "mass", "density", "velocity", "length")
DEFAULT_ACCURACY = {"pressure": 0.001, "flow": 0.005}

Density = Annotated[float, quantity(CONDITIONS["density"])]
Tolerance = Annotated[float, quantity(Range("length", 0.0, 0.1, "0.05 mm"))]
Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given), Field(min_length=1)
]


def _choose_driver(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    try:
        driver = find_driver(str(given["driver"]))
    except KeyError:
        raise SettingError("driver", 'This is missing. Add it, as in driver = "simulated-loop".') from None
    except InputError as error:
        raise SettingError("driver", str(error)) from None
    return driver.model_validate(given)


class Channel(Settings):
    device: str = required('"card"')
    input: str = required('"ai0"')
    measures: str = required('"pressure"')
    sensor: str | None = None
    full_scale: float | None = None
    accuracy: Share | None = None

    @field_validator("measures")
    @classmethod
    def _check_measures(cls, given: str) -> str:
        if given not in MEASURES:
            raise InputError(f"'{given}' is not known. {offer(given, MEASURES)}")
        return given

    @field_validator("full_scale", mode="before")
    @classmethod
    def _parse_full_scale(cls, given: object, info: ValidationInfo) -> float | None:
        if given is None or "measures" not in info.data:
            return None
        if (value := parse_quantity(given, info.data["measures"])) <= 0:
            raise InputError("This must be above zero.")
        return value


class Sensor(Settings):
    """Constants from a data sheet. Their units depend on the channel, so they stay as written."""

    slope: Annotated[str, BeforeValidator(str)] = required('"2 kPa/V"')
    zero: Annotated[str, BeforeValidator(str)] = "0"

    def calibration(self, name: str, measures: str, raw_unit: str) -> Calibration:
        key, raw_kind = "slope", next((kind for kind in MEASURES if si_unit(kind) == raw_unit), "fraction")
        try:
            slope, unit = split_quantity(self.slope, "2 kPa/V")
            if unit:
                top, bottom = _split_ratio(unit, measures, raw_unit)
                slope *= find_unit(top, measures).factor / find_unit(bottom, raw_kind).factor
            if slope == 0:
                raise InputError("This must not be zero.")
            key = "zero"
            return Calibration(sensor=name, slope=slope, zero=parse_quantity(self.zero, raw_kind), source="rig file")
        except InputError as error:
            raise SettingError(f"sensors.{name}.{key}", str(error)) from None


def _split_ratio(unit: str, measures: str, raw_unit: str) -> tuple[str, str]:
    if match := re.fullmatch(r"(.+?)\s+per\s+(.+)", unit) or re.fullmatch(r"(.+)/(.+)", unit):
        return match[1].strip("() "), match[2].strip("() ")
    raise InputError(f"'{unit}' must be a ratio, such as '{si_unit(measures)} per {raw_unit}'.")


class Taps(Settings):
    """The DP channels of a level pipe, or of a rising and a falling leg."""

    level: Names | None = None
    up: Names | None = None
    down: Names | None = None

    @model_validator(mode="after")
    def _check_legs(self) -> Self:
        if list(self.legs) not in (["level"], ["up", "down"]):
            raise InputError('Name one channel for a level pipe, or both legs: { up = "dp_up", down = "dp_down" }.')
        return self

    @property
    def legs(self) -> dict[str, tuple[str, ...]]:
        return {leg: names for leg, names in self if names}


class Section(Settings):
    diameter: Annotated[float, quantity(CONDITIONS["diameter"])] = required('"25.8 mm"')
    tap_spacing: Annotated[float, quantity(CONDITIONS["tap_spacing"])] = required('"1.83 m"')
    flow: Names = required('"flow"')
    pressure: Annotated[
        Taps, BeforeValidator(lambda given: {"level": given} if isinstance(given, str | list) else given)
    ] = required('"dp"')
    temperature: str | None = None
    roughness: Annotated[float, quantity(CONDITIONS["roughness"])] | None = None
    diameter_uncertainty: Tolerance = 5e-5
    tap_spacing_uncertainty: Tolerance = 2e-3
    line_density: Density = 998.2

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for key in ("roughness", "diameter_uncertainty"):
            if (getattr(self, key) or 0.0) > 0.5 * self.diameter:
                raise SettingError(key, "This is too large for the diameter. Check its unit.")
        return self

    @property
    def cells(self) -> list[str]:
        return [name for names in self.pressure.legs.values() for name in names]


class Pump(Settings):
    """`stopped` and `full_speed` are what the output is set to, in its own unit."""

    device: str = required('"card"')
    output: str = required('"ao0"')
    stopped: float = required("0")
    full_speed: float = required("10")
    max_speed: Share = 1.0
    ramp_time: Seconds = 10.0


class Averaging(Settings):
    window: Annotated[float, quantity(Range("time", 1.0, 600.0, "60 s"))] = 60.0
    max_drift: Share = 0.01
    max_scatter: Share = 0.02
    max_temperature_drift: Annotated[float, quantity(Range("temperature difference", 0.0, 100.0, "0.5 K"))] = 0.5


class Zeroing(Settings):
    window: Annotated[float, quantity(Range("time", 1.0, 600.0, "10 s"))] = 10.0
    equalised: bool = False


class Sample(Settings):
    """What is in the loop."""

    name: Annotated[str, Field(max_length=200)] = ""
    water: bool = False
    density: Density | None = None
    temperature: Annotated[float, quantity(CONDITIONS["temperature"])] | None = None


class Rig(Settings):
    name: Annotated[str, Field(min_length=1, max_length=200)] = required('"25 mm loop"')
    devices: dict[str, Annotated[DeviceSettings, BeforeValidator(_choose_driver)]] = required(
        '{ card = { driver = "simulated-loop", rate = "50 Hz" } }'
    )
    channels: Annotated[dict[str, Channel], Field(min_length=1, max_length=MAX_CHANNELS)] = required(
        '{ dp = { device = "card", input = "ai0", measures = "pressure", sensor = "cell-1" } }'
    )
    sensors: dict[str, Sensor] = {}
    sections: dict[str, Section] = {}
    pump: Pump | None = None
    points: Averaging = Averaging()
    zeroing: Zeroing = Zeroing()
    sample: Sample = Sample()

    @property
    def simulated(self) -> bool:
        """Whether any of its readings are made up."""
        return any(device.simulated for device in self.devices.values())

    def channels_of(self, device: str) -> list[str]:
        return [name for name, channel in self.channels.items() if channel.device == device]

    def raw_unit(self, name: str) -> str:
        return self.devices[self.channels[name].device].raw_unit(self.channels[name].input)

    def calibration(self, name: str) -> Calibration | None:
        """A channel's constants, if the rig file gives any."""
        channel = self.channels[name]
        if channel.sensor not in self.sensors:
            return None
        return self.sensors[channel.sensor].calibration(channel.sensor, channel.measures, self.raw_unit(name))

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        for table in ("devices", "channels", "sections"):
            for name in getattr(self, table):
                if not re.fullmatch(r"\w[\w -]{0,63}", name):
                    raise SettingError(f"{table}.{name}", "Use a name of up to 64 letters, digits, - and _.")
        for name in self.channels:
            self._check_channel(name)
        for name, section in self.sections.items():
            self._check_group(f"sections.{name}.flow", section.flow, "flow")
            for names in section.pressure.legs.values():
                self._check_group(f"sections.{name}.pressure", names, "pressure")
            if len(set(section.cells)) < len(section.cells):
                raise SettingError(f"sections.{name}.pressure", "A channel is named twice. Name each once.")
            if section.temperature is not None:
                self._check_group(f"sections.{name}.temperature", (section.temperature,), "temperature")
        if self.pump:
            device = self._device("pump.device", self.pump.device)
            try:
                device.output_unit(self.pump.output)
            except InputError as error:
                raise SettingError("pump.output", str(error)) from None
        return self

    def _device(self, key: str, name: str) -> DeviceSettings:
        if name not in self.devices:
            raise SettingError(key, f"There is no [devices.{name}]. {offer(name, self.devices)}")
        return self.devices[name]

    def _check_channel(self, name: str) -> None:
        channel, key = self.channels[name], f"channels.{name}"
        self._device(f"{key}.device", channel.device)
        try:
            raw_unit = self.raw_unit(name)
        except InputError as error:
            raise SettingError(f"{key}.input", str(error)) from None
        first = next(n for n, c in self.channels.items() if (c.device, c.input) == (channel.device, channel.input))
        if first != name:
            raise SettingError(f"{key}.input", f"The channel '{first}' reads this input already. Give each its own.")
        if channel.sensor is None and raw_unit != si_unit(channel.measures):
            raise SettingError(
                f"{key}.sensor",
                f"The input reads {raw_unit}, so it takes a calibration to measure {channel.measures}. "
                'Name the sensor, as in sensor = "cell-1".',
            )
        self.calibration(name)

    def _check_group(self, key: str, names: tuple[str, ...], measures: str) -> None:
        fitting = [name for name, channel in self.channels.items() if channel.measures == measures]
        for name in names:
            if name not in fitting:
                raise SettingError(key, f"There is no {measures} channel '{name}'. {offer(name, fitting)}")
            if len(names) > 1 and self.channels[name].full_scale is None:
                raise SettingError(
                    f"channels.{name}.full_scale",
                    f"This is missing. {key} uses the smallest instrument that is in range, so add each one's range.",
                )
