"""The units that the user has chosen to see. Results stay in SI, and only their display follows this. Internal."""

import functools
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from analysis.common.errors import InputError, suggest
from analysis.common.units import Unit, find_unit, listed_unit

# The units in which each quantity can be shown. The first is the metric one, and the last that of the US.
CHOICES = {
    "velocity": ("m/s", "ft/s"),
    "flow": ("L/s", "L/min", "m³/h", "m³/s", "US gpm"),
    "pressure": ("kPa", "Pa", "bar", "mbar", "in H2O", "psi"),
    "pressure_gradient": ("kPa/m", "Pa/m", "bar/100 m", "m H2O/m", "psi/ft", "psi/100 ft"),
    "stress": ("Pa", "dyn/cm²", "lbf/ft²", "lbf/100 ft²"),
    "viscosity": ("mPa·s", "Pa·s", "cP"),
    "consistency": ("Pa·sⁿ", "mPa·sⁿ", "lbf·sⁿ/100 ft²"),
    "density": ("kg/m³", "g/cm³", "t/m³", "lb/gal", "lb/ft³"),
    "temperature": ("°C", "K", "°F"),
    "bore": ("mm", "m", "in"),
    "length": ("m", "ft"),
    "roughness": ("µm", "mm", "m", "mil"),
    "power": ("kW", "W", "hp"),
    "power_per_length": ("W/m", "hp/100 ft"),
    "mass": ("kg", "lb"),
    "mass_flow": ("kg/s", "t/h", "lb/s"),
    "volume": ("L", "m³", "US gal"),
    "torque": ("mN·m", "N·m", "ozf·in"),
    "torque_per_length": ("mN·m/m", "N·m/m", "ozf·in/in"),
    "throughput": ("t/h", "kg/s", "US ton/h"),
    "specific_energy": ("kWh/t", "J/kg", "kWh/US ton"),
}
SYSTEMS: dict[str, dict[str, str]] = {
    "metric": {name: each[0] for name, each in CHOICES.items()},
    "si": {name: next(unit for unit in each if listed_unit(unit)[1] == 1) for name, each in CHOICES.items()},
    "us": {name: each[-1] for name, each in CHOICES.items()},
}
# Particle sizes stay in µm, so a roughness must name its choice.
_BY_METRIC_UNIT = {unit: name for name, unit in SYSTEMS["metric"].items() if name != "roughness"}
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_IN_WORDS = re.compile(
    rf"(?<![\w.])((?:{_NUMBER}(?:,| to| and) )*{_NUMBER}) (m/s|kPa/m|kPa|Pa|kg/m³|°C|mm|L/s)(?![\w/·])"
)


# A unit for each quantity. It is empty if the user has made no choice.
_everywhere: dict[str, str] = {}
_here: ContextVar[Mapping[str, str] | None] = ContextVar("units", default=None)


def current() -> Mapping[str, str]:
    return _everywhere if (here := _here.get()) is None else here


def use(units: Mapping[str, str]) -> None:
    """Show these units from now on, in every thread. It is for the window."""
    global _everywhere
    _everywhere = dict(units)


@contextmanager
def using(units: Mapping[str, str]) -> Iterator[None]:
    """Show these units within the block, in this thread alone."""
    token = _here.set(units)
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
        if (name := re.sub(r"[- ]", "_", key.strip().lower())) not in CHOICES:
            raise InputError(f"'{key[:40]}' has no choice of unit. {suggest(name, CHOICES)}", subject="units")
        if not (alike := [each for each in CHOICES[name] if _plain(each) == _plain(str(unit))]):
            raise InputError(f"Show {key} in one of {', '.join(CHOICES[name])}.", subject="units")
        chosen[name] = alike[0]
    return chosen


def chosen_for(metric: str, choice: str = "") -> tuple[str, Unit]:
    """Return the unit to show for a metric one, and its size in that one. `choice` is a key of CHOICES."""
    unit = current().get(choice or _BY_METRIC_UNIT.get(metric, ""), metric)
    return unit, _ratio(unit, metric)


@functools.cache
def _ratio(unit: str, metric: str) -> Unit:
    if unit == metric:
        return Unit(1.0)
    kind, size = listed_unit(metric)
    chosen = find_unit(unit, kind)
    return Unit(chosen.factor / size, chosen.offset)


def with_chosen_units(text: str) -> str:
    """Follow each quantity in a message with its value in the chosen unit, as in `2 m/s (6.56 ft/s)`."""

    def both(match: re.Match[str]) -> str:
        unit, size = chosen_for(match[2])
        numbers = re.sub(_NUMBER, lambda n: f"{float(f'{(float(n[0]) - size.offset) / size.factor:.3g}'):g}", match[1])
        return match[0] if unit == match[2] else f"{match[0]} ({numbers} {unit})"

    return _IN_WORDS.sub(both, text) if current() else text


def _plain(unit: str) -> str:
    return re.sub(r"[\s^°·.*]", "", unit.translate(str.maketrans("²³ⁿµμ", "23nuu"))).lower()
