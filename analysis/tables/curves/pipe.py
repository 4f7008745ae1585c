"""Points of pipe flow from a table."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from analysis.common import water
from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, Message, located, option
from analysis.common.quantities import GRAVITY, Floats
from analysis.common.units import find_unit
from analysis.pipe_flow.section import density_from_legs
from analysis.rheology.pipe_data import PipePoint
from analysis.tables.core.columns import NumericTable, no_unit
from analysis.tables.core.header import ColumnMatch, ColumnSpec, is_unit
from analysis.tables.core.hints import Remedy, TableError, pick
from analysis.tables.core.source import no_column
from analysis.tables.core.text import plain

_DROPS = (
    "pressure drop",
    "dp",
    "delta p",
    "differential pressure",
    "pressure difference",
    "pressure loss",
    "Druckverlust",
    "Differenzdruck",
    "перепад давления",
)

COLUMNS = {
    "velocity": ColumnSpec(
        "velocity",
        (
            "velocity",
            "mean velocity",
            "bulk velocity",
            "average velocity",
            "vel",
            "flow velocity",
            "Geschwindigkeit",
            "скорость",
        ),
        ("v", "u"),
    ),
    "gradient": ColumnSpec(
        "pressure gradient",
        ("pressure gradient", "gradient", "dp/l", "dp/dx", "dp/dz", "dp/dl", "delta p/l", "pressure drop per length"),
    ),
    "flow": ColumnSpec(
        "flow",
        (
            "flow",
            "flow rate",
            "volume flow",
            "volumetric flow",
            "volumetric flow rate",
            "volume flow rate",
            "discharge",
            "Volumenstrom",
            "Durchfluss",
            "расход",
        ),
        ("q",),
    ),
    "mass_flow": ColumnSpec("mass flow", ("mass flow", "mass flow rate"), spare=True),
    "drop": ColumnSpec("pressure", _DROPS, otherwise="gradient"),
    "up": ColumnSpec("pressure", tuple(f"{name} up" for name in _DROPS)),
    "down": ColumnSpec("pressure", tuple(f"{name} down" for name in _DROPS)),
    "head": ColumnSpec(
        "any",
        ("head loss", "friction head", "friction head loss", "head drop", "head difference"),
        ("hf", "hl"),
        usual_unit="m",
        bare=True,
    ),
    "hydraulic_gradient": ColumnSpec(
        "any",
        ("hydraulic gradient", "hydraulic slope", "friction slope", "head loss gradient"),
        usual_unit="m H2O/m",
        bare=True,
    ),
    "wall_stress": ColumnSpec("pressure", ("wall shear stress", "wall stress", "tau w", "τw")),
    "nominal_rate": ColumnSpec("rate", ("8V/D", "pseudo shear rate", "nominal shear rate")),
    "temperature": ColumnSpec(
        "temperature", ("temperature", "temp", "water temperature", "slurry temperature"), ("t",)
    ),
    "diameter": ColumnSpec(
        "length", ("diameter", "pipe diameter", "inner diameter", "bore", "internal diameter", "tube diameter"), ("d",)
    ),
    "tap_spacing": ColumnSpec("length", ("tap spacing",)),
    "density": ColumnSpec("density", ("density", "slurry density", "rho", "ρ")),
    "roughness": ColumnSpec("length", ("roughness",)),
}

# Each in the order in which they are preferred, where a table has several.
SPEEDS = ("velocity", "flow", "nominal_rate", "mass_flow")
FRICTIONS = ("gradient", "wall_stress", "drop", "up", "down", "hydraulic_gradient", "head")
CONDITION_KEYS = frozenset({"temperature", "diameter", "tap_spacing", "density", "roughness"})

MAX_VELOCITY = 100.0
LIKE_WATER = 0.01  # within this of water's density, it does not matter which of the two a head is of
_SLOPES = {"": 1.0, "1": 1.0, "m/m": 1.0, "ft/ft": 1.0, "%": 1e-2, "m/100m": 1e-2, "ft/100ft": 1e-2, "cm/m": 1e-2}
_SLOPES |= {"mm/m": 1e-3, "m/km": 1e-3}
_OF_THE_FLUID = re.compile(r"(?:of)?(?:slurry|fluid|liquid|mixture)")


def is_complete(keys: Collection[str]) -> bool:
    legs = "up" in keys and "down" in keys
    return any(key in keys for key in SPEEDS) and (legs or any(k in keys for k in {*FRICTIONS} - {"up", "down"}))


def pipe_points(
    table: NumericTable, given: Mapping[str, float], needs: Collection[str], notes: list[Message]
) -> list[PipePoint]:
    """One point a row. `given` supplies the conditions that have no column; `needs` are those required.

    Anything that had to be assumed is added to `notes`.
    """
    have = table.columns
    legs = "up" in have and "down" in have
    speed = table.first_of(*SPEEDS)
    friction = table.first_of(*(key for key in FRICTIONS if legs or key not in ("up", "down")))
    if speed is None:
        raise no_column(table, COLUMNS["velocity"], COLUMNS["flow"])
    if friction is None:
        raise no_column(table, COLUMNS["gradient"], COLUMNS["drop"])
    diameter = _condition(table, "diameter", given, needed=True)

    def density() -> Floats:
        if "temperature" in needs:  # a water run
            known = _condition(table, "temperature", given, needed=True).tolist()
            return np.array([water.density(t) if water.is_liquid(t) else np.nan for t in known])
        return _condition(table, "density", given, needed=True)

    velocity = have[speed] / density() if speed == "mass_flow" else have[speed]
    if speed != "velocity":
        velocity = velocity * diameter / 8 if speed == "nominal_rate" else 4 * velocity / (np.pi * diameter**2)
    gradient = (have["up"] + have["down"]) / 2 if friction in ("up", "down") else have[friction]
    if friction == "wall_stress":
        gradient = 4 * gradient / diameter
    elif friction == "hydraulic_gradient":
        gradient = gradient * _per_slope(table.matches[friction], density)
    elif friction == "head":
        gradient = gradient * _per_head(table, density, notes)
    if friction in ("drop", "up", "down", "head"):
        gradient = gradient / _condition(table, "tap_spacing", given, needed=True)
    _check_possible(table, "velocity", velocity, "m/s", MAX_VELOCITY)
    _check_possible(table, "pressure gradient", gradient, "Pa/m", 1e10)
    rest = [_condition(table, name, given, name in needs) for name in ("density", "temperature", "roughness")]
    spacing = _condition(table, "tap_spacing", given, needed=False)
    weighed = _leg_density(have["up"], have["down"], spacing, *rest[:2]) if legs else np.nan * spacing
    rows = np.column_stack([weighed, spacing, velocity, gradient, diameter, *rest]).tolist()
    return [replace(PipePoint(*row), leg_density=leg, tap_spacing=length) for leg, length, *row in rows]


def _leg_density(up: Floats, down: Floats, spacing: Floats, density: Floats, temperature: Floats) -> Floats:
    """The density that two legs give, with water in their lines. It is NaN if their heads were taken off already."""
    line = water.density(water.carrier_temperature(temperature.tolist()))
    densities = np.array(list(map(density_from_legs, up, down, np.full(up.size, line), spacing)))
    level = np.abs(densities - line) < 0.2 * np.abs(density - line)
    return np.nan * densities if level.sum() > level.size / 2 else densities


def _is_like_water(density: Floats) -> bool:
    return not (np.abs(density / 1000 - 1) > LIKE_WATER).any()


def _per_head(table: NumericTable, density: Callable[[], Floats], notes: list[Message]) -> Floats | float:
    """Pascals for each unit of a head loss. A plain length is a head of the fluid that flows."""
    match = table.matches["head"]
    if not match.unit:
        raise no_unit(f"line {table.blocks[0].line}", match.title, match.place, COLUMNS["head"])
    if is_unit(match.unit, "pressure"):
        return find_unit(match.unit, "pressure").factor
    with located(f"column '{match.title}'"):
        length = find_unit(_OF_THE_FLUID.sub("", match.unit.replace(" ", "")), "length").factor
    if not _OF_THE_FLUID.search(match.unit) and not (length == 1 and _is_like_water(density())):
        text = "is taken as a head of the fluid that flows. If it is not, write its unit as mm H2O or mm Hg."
        notes.append(Message(f"'{match.title}' {text}", "assumed", "columns"))
    return length * GRAVITY * density()


def _per_slope(match: ColumnMatch, density: Callable[[], Floats]) -> Floats | float:
    """Pa/m for each unit of a hydraulic gradient. Some give that as a head of water, and some of the slurry."""
    unit = plain(match.unit or "")
    if (slope := _SLOPES.get(_OF_THE_FLUID.sub("", unit))) is None:
        with located(f"column '{match.title}'"):
            return find_unit(match.unit or "", "pressure gradient").factor
    if not (_OF_THE_FLUID.search(unit) or _is_like_water(density())):
        raise TableError(
            f"the column '{match.title}' could be a head of water or of the slurry. Write its unit as m H2O/m or "
            "m slurry/m.",
            "ambiguous",
            remedies=[Remedy("Or, if it is of water, give", pick(COLUMNS[match.key], match.place, "m H2O/m"))]
            if slope == 1
            else [],
        )
    return slope * GRAVITY * density()


def _condition(table: NumericTable, name: str, given: Mapping[str, float], needed: bool) -> Floats:
    """A condition on every row: from its column, or where that is empty, from its flag."""
    values = table.columns.get(name, np.full(len(table.lines), np.nan))
    values = np.where(np.isnan(values), given.get(name, np.nan), values)
    words = name.replace("_", " ")
    for line, value in zip(table.lines, values.tolist(), strict=True):
        if not np.isnan(value):
            with located(f"line {line}, {words}"):
                CONDITIONS[name].check(value)
        elif needed:
            place = f"line {line} has" if name in table.columns else "it has"
            raise InputError(
                f"{place} no {words}. Give it as in {option(name, CONDITIONS[name].example)}, "
                f"or in a column such as {COLUMNS[name].example}.",
                code="missing",
                subject=name,
            )
    return values


def _check_possible(table: NumericTable, name: str, values: Floats, unit: str, most: float) -> None:
    for line, value in zip(table.lines, values, strict=True):
        if abs(value) > most or 0 < value < 1e-9:
            text = f"line {line}: a {name} of {value:g} {unit} is not possible. Check it and its unit."
            raise InputError(text, code="bad_cell")
