"""Numbers in the lab's units, written the same way by the command and the window."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from analysis.common.errors import InputError
from analysis.common.quantities import Estimate, Floats
from analysis.common.units import any_unit, find_unit, listed_unit, split_kind, split_quantity
from analysis.rheology.models import MODELS, PARAMETERS
from pipeloop.views import units

if TYPE_CHECKING:
    from analysis.common.fields import Field
    from daq.data.records import ChannelInfo

MISSING = "–"
Numbers = TypeVar("Numbers", float, Floats)


@dataclass(frozen=True)
class QuantityFormat:
    """How to show a quantity: its title, its metric unit, and the decimals that suit that unit.

    `unit` and all that it writes follow the user's choice of units, so never write a unit beside its numbers yourself.
    `own_size` is the metric unit's size, where the registry lacks the unit or the values are not in SI. `choice` is
    which of the user's choices applies, where the unit does not say. A difference of temperatures takes no offset.
    """

    title: str
    metric: str = ""
    decimals: int = 2
    own_size: float | None = None
    choice: str = ""
    is_difference: bool = False

    @classmethod
    def as_held(cls, title: str, unit: str) -> "QuantityFormat":
        """For values that are in `unit` already."""
        return cls(title, unit, own_size=1.0)

    @property
    def metric_size(self) -> float:
        return self.own_size or listed_unit(self.metric)[1]

    @property
    def unit(self) -> str:
        return units.chosen_for(self.metric, self.choice)[0]

    @property
    def size(self) -> float:
        return self.metric_size * units.chosen_for(self.metric, self.choice)[1].factor

    @property
    def zero(self) -> float:
        """The value in SI that is shown as 0."""
        return 0.0 if self.is_difference else units.chosen_for(self.metric, self.choice)[1].offset

    def titled(self, title: str) -> "QuantityFormat":
        return replace(self, title=title)

    @property
    def difference(self) -> "QuantityFormat":
        return replace(self, is_difference=True)

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def number(self, value: Numbers) -> Numbers:
        """Convert from SI to the unit that is shown."""
        return (value - self.zero) / self.size

    def in_si(self, number: float) -> float:
        return number * self.size + self.zero

    def fixed(self, value: float | None) -> str:
        """With a constant number of decimals, for readouts and columns."""
        if value is None or not math.isfinite(value):
            return self.brief(value)
        decimals = max(self.decimals + math.ceil(math.log10(self.size / self.metric_size) - 1e-9), 0)
        return f"{self.number(value):z.{decimals}f}"

    def brief(self, value: float | None, digits: int = 4) -> str:
        """To so many digits, for quantities that span decades."""
        if value is None or not math.isfinite(value):
            return MISSING
        return f"{float(f'{self.number(value):.{digits}g}'):z.{max(digits, 6)}g}"

    def quantity(self, value: float | None, digits: int = 4) -> str:
        """The same, with its unit, for a sentence."""
        return f"{self.brief(value, digits)} {self.unit}".strip()

    def estimate(self, estimate: Estimate, exact: str = "", with_unit: bool = True) -> str:
        """`2.61 Pa (2.49 to 2.73)`, with as many digits as the interval warrants. With none, it ends in `exact`."""
        value, low, high = (self.number(v) for v in (estimate.value, estimate.low, estimate.high))
        unit = f" {self.unit}" if with_unit and self.unit else ""
        if math.isnan(value):
            return MISSING
        if math.isinf(low) and math.isinf(high):
            return f"{value:.4g}{unit}"
        if low == high:
            return f"{value:g}{unit}{exact}"
        if 0 < low < high / 30 or 0 < high < 1e-4:
            return f"{value:.3g}{unit} ({low:.2g} to {high:.2g})"
        decimals = _decimals((high - low) / 2 if math.isfinite(high) else abs(value) / 30 or 1.0)
        return f"{value:z.{decimals}f}{unit} ({low:z.{decimals}f} to {high:.{decimals}f})"

    def plus_minus(self, value: float, uncertainty: float | None) -> str:
        if not uncertainty:
            return self.fixed(value)
        decimals = _decimals(uncertainty / self.size)
        return f"{self.number(value):z.{decimals}f} ± {uncertainty / self.size:.{decimals}f}"


class _FormatsByKind(dict[str, QuantityFormat]):
    """A quantity that has a unit of its own is shown in that unit."""

    def __missing__(self, kind: str) -> QuantityFormat:
        name, unit = split_kind(kind)
        if unit is None:
            raise KeyError(kind)
        return QuantityFormat.as_held(name.capitalize() if name.islower() else name, unit)


def field_format(field: "Field") -> QuantityFormat:
    """For a quantity that is typed. Its metric unit is that of its example."""
    unit = field.unit.replace("m3", "m³").replace(".", "·").replace("um", "µm").replace("^n", "ⁿ")
    size = find_unit(field.unit, field.kind).factor if field.unit else 1.0
    return QuantityFormat(
        field.title, unit, own_size=size, choice=field.unit_choice, is_difference=field.kind != "temperature"
    )


FORMATS = _FormatsByKind({name: field_format(field) for name, field in PARAMETERS.items()})
FORMATS |= {
    "apparent_viscosity": FORMATS["viscosity"].titled("Apparent viscosity"),
    "velocity": QuantityFormat("Velocity", "m/s"),
    "pressure_gradient": QuantityFormat("Gradient", "kPa/m", 3),
    "nominal_rate": QuantityFormat("8V/D", "1/s", 1),
    "wall_stress": QuantityFormat("Wall stress", "Pa"),
    "temperature": QuantityFormat("Temperature", "°C", 1),
    "density": QuantityFormat("Density", "kg/m³", 0),
    "flow": QuantityFormat("Flow", "L/s", 3),
    "pressure": QuantityFormat("Pressure", "kPa", 3),
    "voltage": QuantityFormat("Voltage", "V", 3),
    "current": QuantityFormat("Current", "mA", 3),
    "mass": QuantityFormat("Mass", "kg", 3),
    "length": QuantityFormat("Length", "mm"),
    "resistance": QuantityFormat("Resistance", "Ω"),
    "mass flow": QuantityFormat("Mass flow", "kg/s", 3),
    "conductivity": QuantityFormat("Conductivity", "mS/cm", 3),
    "torque": QuantityFormat("Torque", "mN·m", 3),
    "speed": QuantityFormat("Speed", "rpm", 1),
    "time": QuantityFormat("Time", "s", 1),
    "rate": QuantityFormat("Rate", "Hz"),
    "fraction": QuantityFormat("Fraction", "%", 1),
    "reynolds": QuantityFormat("Reynolds number", "", 0),
    "friction_factor": QuantityFormat("Darcy friction factor", "", 4),
    "roughness": QuantityFormat("Roughness", "µm", choice="roughness"),
    "shear_rate": QuantityFormat("Shear rate", "1/s"),
    "shear_stress": QuantityFormat("Shear stress", "Pa"),
    "torque_per_length": QuantityFormat("Torque per length", "mN·m/m"),
    "diameter": QuantityFormat("Bore", "mm", 1),
    "distance": QuantityFormat("Length", "m"),
    "pumping_power": QuantityFormat("Pumping power", "W/m"),
    "line_power": QuantityFormat("Power", "kW"),
    "total_pressure": QuantityFormat("Total pressure", "kPa"),
    "head": QuantityFormat("Head", "m"),
    "throughput": QuantityFormat("Dry solids", "t/h"),
    "specific_energy": QuantityFormat("Energy", "kWh/t"),
}


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Caution:
    """A terminal prints a finding with the result, and a mere warning on standard error."""

    text: str
    is_finding: bool = False


RMS_ERROR = QuantityFormat.as_held("rms error", "%")
VELOCITY_ERROR = QuantityFormat.as_held("Velocity error", "%")


def parameter_formats(names: Iterable[str]) -> dict[str, QuantityFormat]:
    """Each one's, titled to stand within a sentence."""
    return {name: FORMATS[name].titled(FORMATS[name].title.lower()) for name in names}


def channel_format(channel: "ChannelInfo") -> QuantityFormat:
    """An imported channel may measure anything."""
    if split_kind(channel.measures)[1] == channel.unit or channel.measures in FORMATS:
        return FORMATS[channel.measures]
    title = "" if channel.measures == channel.unit else channel.measures.capitalize()
    return QuantityFormat.as_held(title, channel.unit)


def reading_format(unit: str, title: str) -> QuantityFormat:
    """For a sensor's readings, which are in the SI unit `unit`."""
    kind = any_unit(unit)[0]
    return replace(FORMATS.get(kind, QuantityFormat.as_held("", unit)), title=title, decimals=4)


def lost_frames(error_rate: float) -> str:
    """A remark to follow a device's state, if its line loses enough frames to show."""
    return f", {100 * error_rate:.1f} % of frames lost" if error_rate >= 0.001 else ""


def parse_percent(text: str) -> float:
    """What was typed into a field labelled %, as a fraction. Either decimal mark will do."""
    number, unit = split_quantity(text, "35")
    if unit not in ("", "%"):
        raise InputError(f"'{text}' is not a percentage. Write it like '35'.")
    return number / 100


def model_title(name: str) -> str:
    """A fluid model's title. A water run's "water" stands in the same places."""
    return MODELS[name].title if name in MODELS else name.capitalize()


def clock(seconds: float, places: int = 0) -> str:
    """`1:02:03`, the whole seconds that have passed. With decimal `places` it is rounded: `1:02:03.46`."""
    if places:
        whole, fraction = divmod(round(seconds * 10**places), 10**places)
        return f"{clock(whole)}.{fraction:0{places}}"
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _decimals(half_width: float) -> int:
    """Enough for two digits of an uncertainty that begins with 1 or 2, and one of any other."""
    return min(max(-math.floor(math.log10(half_width / 3)), 0), 9)
