"""The units that the user has chosen to see. Results stay in SI, and only their display follows this. Internal."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from analysis.common.errors import InputError, suggest
from analysis.common.units import Unit

_INCH, _FOOT, _POUND, _GALLON = 0.0254, 0.3048, 0.45359237, 3.785411784e-3
_POUND_FORCE, _WATER = _POUND * 9.80665, 9806.65
_PSI, _FIELD_STRESS, _HORSEPOWER = _POUND_FORCE / _INCH**2, _POUND_FORCE / _FOOT**2 / 100, 550 * _POUND_FORCE * _FOOT

# Each quantity and its units, with their sizes in SI. The first is the metric one.
QUANTITIES: dict[str, dict[str, float]] = {
    "velocity": {"m/s": 1.0, "ft/s": _FOOT},
    "flow": {"L/s": 1e-3, "L/min": 1e-3 / 60, "m³/h": 1 / 3600, "m³/s": 1.0, "US gpm": _GALLON / 60},
    "pressure": {"kPa": 1e3, "Pa": 1.0, "bar": 1e5, "mbar": 1e2, "psi": _PSI, "in H2O": _WATER * _INCH},
    "pressure_gradient": {"kPa/m": 1e3, "Pa/m": 1.0, "bar/100 m": 1e3, "m H2O/m": _WATER}
    | {"psi/100 ft": _PSI / (100 * _FOOT), "psi/ft": _PSI / _FOOT},
    "stress": {"Pa": 1.0, "dyn/cm²": 0.1, "lbf/100 ft²": _FIELD_STRESS, "lbf/ft²": 100 * _FIELD_STRESS},
    "viscosity": {"mPa·s": 1e-3, "Pa·s": 1.0, "cP": 1e-3},
    "consistency": {"Pa·sⁿ": 1.0, "mPa·sⁿ": 1e-3, "lbf·sⁿ/100 ft²": _FIELD_STRESS},
    "density": {"kg/m³": 1.0, "g/cm³": 1e3, "t/m³": 1e3, "lb/ft³": _POUND / _FOOT**3, "lb/gal": _POUND / _GALLON},
    "temperature": {"°C": 1.0, "°F": 5 / 9, "K": 1.0},
    "bore": {"mm": 1e-3, "m": 1.0, "in": _INCH},
    "length": {"m": 1.0, "ft": _FOOT},
    "roughness": {"µm": 1e-6, "mm": 1e-3, "m": 1.0, "mil": _INCH / 1000},
    "power": {"kW": 1e3, "W": 1.0, "hp": _HORSEPOWER},
    "power_per_length": {"W/m": 1.0, "hp/100 ft": _HORSEPOWER / (100 * _FOOT)},
    "mass": {"kg": 1.0, "lb": _POUND},
    "mass_flow": {"kg/s": 1.0, "t/h": 1 / 3.6, "lb/s": _POUND},
    "volume": {"L": 1e-3, "m³": 1.0, "US gal": _GALLON},
    "torque": {"mN·m": 1e-3, "N·m": 1.0, "ozf·in": _POUND_FORCE / 16 * _INCH},
    "torque_per_length": {"mN·m/m": 1e-3, "N·m/m": 1.0, "ozf·in/in": _POUND_FORCE / 16},
    "throughput": {"t/h": 1 / 3.6, "kg/s": 1.0, "US ton/h": 2000 * _POUND / 3600},
    "specific_energy": {"kWh/t": 3600.0, "J/kg": 1.0, "kWh/US ton": 3.6e6 / (2000 * _POUND)},
}
_UNCHANGED = Unit(1.0)
_ZEROS = {"°F": -160 / 9, "K": -273.15}  # in °C
_US = (
    "ft/s, US gpm, psi, psi/100 ft, lbf/100 ft², cP, lbf·sⁿ/100 ft², lb/ft³, °F, in, ft, mil, hp, hp/100 ft, lb, lb/s, "
    "US gal, ozf·in, ozf·in/in, US ton/h, kWh/US ton"
)
SYSTEMS: dict[str, dict[str, str]] = {
    "metric": {name: next(iter(sizes)) for name, sizes in QUANTITIES.items()},
    "si": {name: next(unit for unit, size in sizes.items() if size == 1) for name, sizes in QUANTITIES.items()},
    "us": dict(zip(QUANTITIES, _US.split(", "), strict=True)),
}
_BY_METRIC_UNIT = {unit: name for name, unit in SYSTEMS["metric"].items()}
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_IN_WORDS = re.compile(
    rf"(?<![\w.])((?:{_NUMBER}(?:,| to| and) )*{_NUMBER}) (m/s|kPa/m|kPa|Pa|kg/m³|°C|mm|L/s)(?![\w/·])"
)


@dataclass(frozen=True)
class Choice:
    """A unit for each quantity. It is empty if the user has made no choice. `exact` asks for every digit."""

    units: Mapping[str, str] = field(default_factory=dict)
    exact: bool = False


_everywhere = [Choice()]
_here: ContextVar[Choice | None] = ContextVar("units", default=None)


def current() -> Choice:
    return _here.get() or _everywhere[0]


def use(units: Mapping[str, str]) -> None:
    """Show these units from now on, in every thread. It is for the window."""
    _everywhere[0] = Choice(dict(units))


@contextmanager
def using(units: Mapping[str, str], exact: bool = False) -> Iterator[None]:
    """Show these units within the block, in this thread alone."""
    token = _here.set(Choice(units, exact))
    try:
        yield
    finally:
        _here.reset(token)


def parse_units(given: str | Mapping[str, str], start: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return a unit for every quantity, from a system's name or from some quantities' units, which change `start`."""
    if isinstance(given, str):
        if (system := given.strip().lower()) not in SYSTEMS:
            raise InputError(f"'{given[:40]}' is no system of units. {suggest(given, SYSTEMS)}", subject="units")
        return dict(SYSTEMS[system])
    chosen = SYSTEMS["metric"] | dict(start or {})
    for key, unit in given.items():
        if (name := re.sub(r"[- ]", "_", key.strip().lower())) not in QUANTITIES:
            raise InputError(f"'{key[:40]}' has no choice of unit. {suggest(name, QUANTITIES)}", subject="units")
        if not (found := [each for each in QUANTITIES[name] if _plain(each) == _plain(str(unit))]):
            raise InputError(f"Show {key} in one of {', '.join(QUANTITIES[name])}.", subject="units")
        chosen[name] = found[0]
    return chosen


def chosen_for(metric: str, title: str = "") -> tuple[str, Unit]:
    """Return the unit to show for a metric one, and its size in that one. Particle sizes stay in µm."""
    name = _BY_METRIC_UNIT.get(metric, "")
    unit = current().units.get(name, metric)
    if unit == metric or (name == "roughness" and "roughness" not in title.lower()):
        return metric, _UNCHANGED
    return unit, Unit(QUANTITIES[name][unit] / QUANTITIES[name][metric], _ZEROS.get(unit, 0.0))


def with_chosen_units(text: str) -> str:
    """Follow each quantity in a message with its value in the chosen unit, as in `2 m/s (6.56 ft/s)`."""

    def both(match: re.Match[str]) -> str:
        unit, size = chosen_for(match[2])
        numbers = re.sub(_NUMBER, lambda n: f"{float(f'{(float(n[0]) - size.offset) / size.factor:.3g}'):g}", match[1])
        return match[0] if unit == match[2] else f"{match[0]} ({numbers} {unit})"

    return _IN_WORDS.sub(both, text) if current().units else text


def _plain(unit: str) -> str:
    return re.sub(r"[\s^°·.*]", "", unit.translate(str.maketrans("²³ⁿµμ", "23nuu"))).lower()
