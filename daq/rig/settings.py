"""What a rig file says, checked. docs/rig-file.md describes each key."""

import math
import re
from collections.abc import Mapping
from itertools import combinations
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from analysis.common.conditions import CONDITIONS, Range
from analysis.common.errors import InputError, suggest
from analysis.common.units import any_unit, own_kind, parse_quantity, si_unit, split_kind
from calibrations.constants import Calibration
from calibrations.signals import Signal, Thermocouple
from daq.rig.bench import Electrophoresis, Viscometer
from daq.rig.limits import Limit
from daq.rig.notify import Notify
from daq.rig.pump import Pump
from daq.rig.sensors import AnySensor, Sensor
from instruments.device import DeviceSettings, Fraction, Seconds
from instruments.registry import DRIVERS
from instruments.settings import SettingError, Settings, at_key, chosen_by, optional, quantity, required

FORMAT_VERSION = 1
MAX_CHANNELS = 256

MEASURES = (
    "pressure",
    "flow",
    "temperature",
    "voltage",
    "current",
    "mass",
    "density",
    "velocity",
    "length",
    "resistance",
    "mass flow",
    "conductivity",
    "torque",
    "speed",
    "time",
    "rate",
    "fraction",
    "viscosity",
)
DEFAULT_ACCURACY = {"pressure": 0.001, "flow": 0.005}

Density = Annotated[float, quantity(CONDITIONS["density"])]
Tolerance = Annotated[float, quantity(Range("length", 0.0, 0.1, "0.05 mm"))]
Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given), Field(min_length=1)
]


class Channel(Settings):
    """One that measures something not in `MEASURES` has a `unit`, which is then part of `measures`: "pH [pH]"."""

    device: str = required('"card"')
    input: str = required('"ai0"')
    measures: str = required('"pressure"')
    unit: str | None = optional(None, "For a quantity that is not in the list: the unit to log it in, such as NTU")
    sensor: str | None = None
    full_scale: float | None = None
    accuracy: Fraction | None = None
    response_time: Annotated[float, quantity(Range("time", 0.0, 120.0, "5 s"))] | None = optional(
        None, "The time constant of the transmitter's own damping"
    )

    @model_validator(mode="before")
    @classmethod
    def _join_unit(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(measures := given.get("measures"), str)):
            return given
        name, unit = split_kind(measures)
        unit = given.get("unit", unit or ("pH" if name.lower() == "ph" else None))
        if name.lower() in MEASURES:
            if unit is not None:
                raise SettingError("unit", f"A {name} is held in {si_unit(name.lower())}. Leave this out.")
        elif unit is not None:
            if not re.fullmatch(r"\w[\w -]{0,39}", name):
                raise SettingError("measures", "Use a name of up to 40 letters, digits, - and _.")
            with at_key("unit"):
                return given | {"measures": own_kind(name, str(unit)), "unit": str(unit)}
        if name not in MEASURES:
            other = 'For any other quantity, add its unit, as in unit = "NTU".'
            raise SettingError("measures", f"'{name}' is not known. {suggest(name, MEASURES)} {other}")
        return given

    @field_validator("full_scale", mode="before")
    @classmethod
    def _parse_full_scale(cls, given: object, info: ValidationInfo) -> float | None:
        if given is None or "measures" not in info.data:
            return None
        if (value := parse_quantity(given, info.data["measures"])) <= 0:
            raise InputError("This must be above zero.")
        return value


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
    density: str | None = None
    roughness: Annotated[float, quantity(CONDITIONS["roughness"])] | None = None
    straight_length: Annotated[float, quantity(CONDITIONS["tap_spacing"])] | None = None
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


class BathOutput(Settings):
    device: str = required('"bath"')
    output: str = "set_point"


class Averaging(Settings):
    window: Annotated[float, quantity(Range("time", 1.0, 600.0, "60 s"))] = 60.0
    max_drift: Fraction = 0.01
    max_scatter: Fraction = 0.02
    max_temperature_drift: Annotated[float, quantity(Range("temperature difference", 0.0, 100.0, "0.5 K"))] = 0.5


class Zeroing(Settings):
    window: Annotated[float, quantity(Range("time", 1.0, 600.0, "10 s"))] = 10.0
    equalised: bool = False
    valid_for: Seconds = 8 * 3600.0


class WaterRuns(Settings):
    valid_for: Annotated[float, quantity(Range("time", 0.0, 1e9, "30 d"))] = 30 * 86400.0


class LoopContents(Settings):
    """What is in the loop."""

    name: Annotated[str, Field(max_length=200)] = ""
    water: bool = False
    density: Density | None = None
    temperature: Annotated[float, quantity(CONDITIONS["temperature"])] | None = None


class Rig(Settings):
    name: Annotated[str, Field(min_length=1, max_length=200)] = required('"25 mm loop"')
    devices: dict[str, Annotated[DeviceSettings, chosen_by("driver", DRIVERS)]] = required(
        '{ card = { driver = "simulated-loop", rate = "50 Hz" } }'
    )
    channels: Annotated[dict[str, Channel], Field(min_length=1, max_length=MAX_CHANNELS)] = required(
        '{ dp = { device = "card", input = "ai0", measures = "pressure", sensor = "cell-1" } }'
    )
    sensors: dict[str, AnySensor] = {}
    sections: dict[str, Section] = {}
    pump: Pump | None = None
    bath: BathOutput | None = None
    notify: Notify | None = None
    viscometer: Viscometer | None = None
    electrophoresis: Electrophoresis | None = None
    limits: dict[str, Limit] = {}
    points: Averaging = Averaging()
    zeroing: Zeroing = Zeroing()
    water_runs: WaterRuns = WaterRuns()
    sample: LoopContents = LoopContents()

    @property
    def simulated(self) -> bool:
        """Whether any of its readings are made up."""
        return any(device.simulated for device in self.devices.values())

    @property
    def drives_real_pump(self) -> bool:
        return self.pump is not None and not self.devices[self.pump.device].simulated

    def channels_of(self, device: str) -> list[str]:
        return [name for name, channel in self.channels.items() if channel.device == device]

    def raw_unit(self, name: str) -> str:
        return self.devices[self.channels[name].device].raw_unit(self.channels[name].input)

    def sensor(self, name: str) -> Sensor:
        """What the rig file says of a channel's sensor, which may be nothing."""
        return self.sensors.get(self.channels[name].sensor or "", Sensor())

    def reach(self, section: str) -> tuple[float, float] | None:
        """The least and the greatest velocity that are worth asking of the pump, if that is known."""
        if not (self.pump and self.pump.full_flow):
            return None
        fastest = self.pump.full_flow / (math.pi / 4 * self.sections[section].diameter ** 2)
        least, most = self.pump.flow_share(self.pump.min_speed), self.pump.flow_share(self.pump.max_speed)
        return max(1.01 * least, 0.08 * most) * fastest, 0.95 * most * fastest

    def sensor_name(self, name: str) -> str:
        """Under which a channel's calibrations are kept."""
        return self.channels[name].sensor or f"{self.name}: {name}"

    def signal(self, name: str) -> Signal | None:
        return self.sensor(name).signal(self.channels[name].measures, self.raw_unit(name))

    def calibration(self, name: str) -> Calibration | None:
        """A channel's constants, if the rig file gives any."""
        channel, raw_unit = self.channels[name], self.raw_unit(name)
        if channel.sensor is None and channel.unit and raw_unit != si_unit(channel.measures):
            kind, unit = any_unit(channel.unit)  # such as mg/L, which its device gives as kg/m³
            if si_unit(kind) == raw_unit:
                return Calibration(
                    sensor="", slope=1 / unit.factor, zero=unit.offset, source="its unit", reading_unit=raw_unit
                )
        return self.sensor(name).calibration(channel.sensor or "", channel.measures, raw_unit)

    def port_conflict(self, name: str) -> str | None:
        """Why a device cannot share its port with another. The pump's is never at fault, so it can be stopped.

        This is no part of reading a rig, as stored runs have rigs in which such settings were ignored.
        """
        device, drive = self.devices[name], self.pump.device if self.pump else None
        for other in sorted(self.devices, key=lambda each: each != drive):
            if other == name:
                break
            shared = device.held_port and device.held_port == self.devices[other].held_port
            if shared and (problem := device.sharing_problem(self.devices[other], other == drive)):
                return f"It shares {device.held_port} with '{other}'. {problem}"
        return None

    def pin_conflict(self, name: str) -> str | None:
        """Why a device cannot be used: one of its terminals has two roles, and each would undo the other.

        Like a `port_conflict`, this is no part of reading a rig, so that stored runs still open.
        """
        uses = [(self.channels[each].input, f"the channel '{each}'", "read") for each in self.channels_of(name)]
        if self.pump and self.pump.device == name:
            uses += [(output, "an output of the pump", output) for output in self.pump.outputs]
            uses += [(self.pump.running.input, "the drive's status", "read")] if self.pump.running else []
        if self.bath and self.bath.device == name:
            uses.append((self.bath.output, "the bath's output", "bath"))
        device = self.devices[name]
        for (one, role, kind), (other, other_role, other_kind) in combinations(uses, 2):
            if not device.pin(one) or device.pin(one) != device.pin(other):
                continue
            if not (kind == other_kind == "read" and device.raw_unit(one) == device.raw_unit(other)):
                return f"{one}, for {role}, and {other}, for {other_role}, are one pin. Move one of them to another."
        return None

    def at_rates(self, rates: Mapping[str, float | None]) -> "Rig":
        """The rig with the rates that its devices really give, where those are known."""
        devices = {
            name: device.model_copy(update={"rate": rates.get(name) or device.rate})
            for name, device in self.devices.items()
        }
        return self.model_copy(update={"devices": devices})

    def full_scale(self, name: str) -> float | None:
        return self.channels[name].full_scale or self.sensor(name).full_scale(self.channels[name].measures)

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        for table in ("devices", "channels", "sections"):
            for name in getattr(self, table):
                if not re.fullmatch(r"\w[\w -]{0,63}", name):
                    raise SettingError(f"{table}.{name}", "Use a name of up to 64 letters, digits, - and _.")
        for name in self.channels:
            self._check_channel(name)
        self._check_sections()
        self._check_benches()
        for name, limit in self.limits.items():
            with at_key(f"limits.{name}"):
                if limit.channel not in self.channels:
                    raise SettingError("channel", f"There is no such channel. {suggest(limit.channel, self.channels)}")
                limit.bounds(self.channels[limit.channel].measures)
        if self.bath:
            bath = self._device("bath.device", self.bath.device)
            with at_key("bath.output"):
                bath.output_unit(self.bath.output)
        if self.pump:
            drive = self._device("pump.device", self.pump.device)
            with at_key("pump"):
                self.pump.check_wiring(drive)
        return self

    def _check_sections(self) -> None:
        for name, section in self.sections.items():
            self._check_group(f"sections.{name}.flow", section.flow, "flow")
            for names in section.pressure.legs.values():
                self._check_group(f"sections.{name}.pressure", names, "pressure")
            if len(set(section.cells)) < len(section.cells):
                raise SettingError(f"sections.{name}.pressure", "A channel is named twice. Name each once.")
            for measures in ("temperature", "density"):
                if (channel := getattr(section, measures)) is not None:
                    self._check_group(f"sections.{name}.{measures}", (channel,), measures)

    def _check_benches(self) -> None:
        for table, bench in (("viscometer", self.viscometer), ("electrophoresis", self.electrophoresis)):
            for role, kinds in bench.roles.items() if bench else ():
                channel = getattr(bench, role)
                if channel and getattr(self.channels.get(channel), "measures", "") not in kinds:
                    self._check_group(f"{table}.{role}", (channel,), kinds[0])
        if self.viscometer and (motor := self.viscometer.motor):
            with at_key("viscometer.motor"):
                if self.devices[self.channels[self.viscometer.torque].device].output_unit(motor) != "rad/s":
                    raise InputError("This must be an output of the torque's device, with a unit such as rpm.")

    def _device(self, key: str, name: str) -> DeviceSettings:
        if name not in self.devices:
            raise SettingError(key, f"There is no [devices.{name}]. {suggest(name, self.devices)}")
        return self.devices[name]

    def _check_channel(self, name: str) -> None:
        channel, key = self.channels[name], f"channels.{name}"
        self._device(f"{key}.device", channel.device)
        with at_key(f"{key}.input"):
            raw_unit = self.raw_unit(name)
        first = next(n for n, c in self.channels.items() if (c.device, c.input) == (channel.device, channel.input))
        if first != name:
            raise SettingError(f"{key}.input", f"The channel '{first}' reads this input already. Give each its own.")
        if channel.sensor is None and raw_unit != si_unit(channel.measures) and not self.calibration(name):
            raise SettingError(
                f"{key}.sensor",
                f"The input reads {raw_unit}, so it takes a calibration to measure {channel.measures}. "
                'Name the sensor, as in sensor = "cell-1", or correct the unit of the input.',
            )
        with at_key(f"sensors.{channel.sensor}"):
            self.calibration(name)
            if isinstance(signal := self.signal(name), Thermocouple) and isinstance(signal.cold_junction, str):
                probes = [n for n in self.channels_of(channel.device) if self.channels[n].measures == "temperature"]
                probes = [n for n in probes if self.sensor(n).type != "thermocouple"]
                if signal.cold_junction not in probes:
                    hint = suggest(signal.cold_junction, probes)
                    raise SettingError(
                        "cold_junction", f"This must be a temperature, or a probe on the same device. {hint}"
                    )

    def _check_group(self, key: str, names: tuple[str, ...], measures: str) -> None:
        fitting = [name for name, channel in self.channels.items() if channel.measures == measures]
        for name in names:
            if name not in fitting:
                raise SettingError(key, f"There is no {measures} channel '{name}'. {suggest(name, fitting)}")
            if len(names) > 1 and self.full_scale(name) is None:
                raise SettingError(
                    f"channels.{name}.full_scale",
                    f"This is missing. {key} uses the smallest instrument that is in range, so add each one's range.",
                )
