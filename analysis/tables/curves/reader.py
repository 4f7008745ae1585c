"""The flow curves in a table, whether of a pipe, a viscometer or a rheometer's export."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, Message, counted, located, missing, option, suggest
from analysis.common.quantities import Floats, Mask
from analysis.common.units import Unit, identify_unit
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.couette import Annulus
from analysis.rheology.geometries import SIMPLE_SHEAR, Observed
from analysis.rheology.pipe_data import PipePoint
from analysis.tables.core.columns import NumericTable
from analysis.tables.core.header import ColumnSpec, Finder, TableHeader
from analysis.tables.core.hints import Remedy, TableError
from analysis.tables.core.source import OpenTableFile, no_column
from analysis.tables.core.splitting import part_table, set_aside
from analysis.tables.core.text import plain
from analysis.tables.curves import pipe
from analysis.tables.curves.dials import DEGREES, INSTRUMENTS, dial_rows

MAX_NOTES = 20
MOST_POINTS = 100  # a pipe's table with times and more rows than this is a log

Points = list[PipePoint] | BenchPoints

_RATES = (
    "shear rate",
    "rate",
    "strain rate",
    "GP",
    "γ̇",
    "ɣ̇",
    "gamma dot",
    "gammap",
    "Scherrate",
    "Schergeschwindigkeit",
    "Schergefälle",
    "скорость сдвига",
    "taxa de cisalhamento",
    "剪切速率",
    "せん断速度",
    "sh rate",
    "s rate",
)
_STRESSES = (
    "shear stress",
    "stress",
    "tau",
    "τ",
    "Schubspannung",
    "contrainte",
    "contrainte de cisaillement",
    "esfuerzo de cizalla",
    "esfuerzo cortante",
    "Scherspannung",
    "напряжение сдвига",
    "tensão de cisalhamento",
    "剪切应力",
    "せん断応力",
    "sh stress",
    "sh str",
    "s stress",
)
FLOW_CURVE = {
    "rate": ColumnSpec(
        "rate",
        (
            *_RATES,
            "taux de cisaillement",
            "vitesse de cisaillement",
            "gradient de cisaillement",
            "velocidad de cizalla",
        ),
        ("γ", "gamma", "d", "sr"),
    ),
    "stress": ColumnSpec("pressure", _STRESSES, ("σ", "sigma", "ss")),
    "viscosity": ColumnSpec(
        "viscosity",
        (
            "viscosity",
            "apparent viscosity",
            "eta",
            "η",
            "Viskosität",
            "visc",
            "shear viscosity",
            "dynamic viscosity",
            "viscosité",
            "viscosidad",
            "вязкость",
        ),
        spare=True,
    ),
    "modulus": ColumnSpec(
        "pressure", ("storage modulus", "G'", "G′", "Speichermodul", "module de conservation"), spare=True, sign=True
    ),
    "loss": ColumnSpec(
        "pressure", ("loss modulus", "G''", 'G"', "Verlustmodul", "module de perte"), spare=True, sign=True
    ),
    "complex": ColumnSpec(
        "viscosity", ("complex viscosity", "|η*|", "η*", "|Eta*|", "komplexe Viskosität"), spare=True, sign=True
    ),
    "frequency": ColumnSpec("speed", ("angular frequency", "Kreisfrequenz"), spare=True, sign=True),
}
_SPEEDS = (
    "angular velocity",
    "speed",
    "rotational speed",
    "rotation speed",
    "angular speed",
    "omega",
    "ω",
    "Drehzahl",
    "rpm",
    "rotor speed",
    "spindle speed",
)
_TORQUES = ("torque_per_length", "torque", "dial")
COUETTE = {
    "speed": ColumnSpec("speed", _SPEEDS, ("n", "w", "velocity")),
    "torque": ColumnSpec("any", ("torque", "moment", "Drehmoment"), ("m",), usual_unit="mN.m"),
    "dial": ColumnSpec(
        "any", ("dial reading", "dial", "scale reading", "deflection", "θ", "theta"), usual_unit="°", bare=True
    ),
    "torque_per_length": ColumnSpec(
        "torque per length", ("torque per length", "torque per unit length", "torque/length", "T/L")
    ),
    "density": pipe.COLUMNS["density"],
}


ALL_COLUMNS = pipe.COLUMNS | FLOW_CURVE | COUETTE


@dataclass(frozen=True)
class CurveReading:
    """A file's curves with their titles, which may be empty, and the table that each was read from.

    `notes` say what was parted, pooled, set aside or passed over.
    """

    curves: list[tuple[str, Points]]
    tables: list[NumericTable]
    notes: list[Message]


def read_file(
    opened: OpenTableFile, given: Mapping[str, float], needs: Collection[str], pipe_only: bool = False
) -> CurveReading:
    return opened.read(lambda each: _read(each, given, needs, pipe_only))


def choose_kind(
    opened: OpenTableFile, given: Mapping[str, float]
) -> tuple[Mapping[str, ColumnSpec], list[TableHeader]]:
    """The columns of the kind of table that the file has, or comes nearest to having, and its headers."""
    kinds = [(pipe.COLUMNS, pipe.is_complete), (FLOW_CURVE, _is_sheared), (COUETTE, _is_turned)]
    if "bob_radius" in given or opened.file.instrument:
        kinds[1:] = kinds[:0:-1]
    kinds = [kind for kind in kinds if not Finder(kind[0], opened.file.columns).unknown_picks] or kinds
    candidates: list[tuple[Mapping[str, ColumnSpec], list[TableHeader]]] = []
    for wanted, is_complete in kinds:
        headers = opened.headers(wanted)
        if complete := [header for header in headers if is_complete(header.keys)]:
            has_stress = any("stress" in header.keys for _, others in candidates for header in others)
            if not (wanted is COUETTE and has_stress):  # that is a rheometer's torque, and its rate is what is lacking
                return wanted, complete
        candidates.append((wanted, headers))

    def evidence(kind: tuple[Mapping[str, ColumnSpec], list[TableHeader]]) -> tuple[bool, int, int]:
        telling = [f for header in kind[1][:1] for f in header.found if f.key not in pipe.CONDITION_KEYS]
        sheared = kind[0] is FLOW_CURVE and any(header.keys & {"stress", "modulus"} for header in kind[1])
        return sheared, len({f.key for f in telling if f.unit}), len(telling)

    return max(candidates, key=evidence)


def has_curve_columns(opened: OpenTableFile) -> bool:
    return any(_is_complete(header.keys) for header in choose_kind(opened, {})[1])


def _is_complete(keys: Collection[str]) -> bool:
    return pipe.is_complete(keys) or _is_sheared(keys) or _is_turned(keys)


def _is_sheared(keys: Collection[str]) -> bool:
    return "rate" in keys and ("stress" in keys or "viscosity" in keys)


def _is_turned(keys: Collection[str]) -> bool:
    return "speed" in keys and any(key in keys for key in _TORQUES)


def find_tables(
    opened: OpenTableFile, given: Mapping[str, float], needs: Collection[str], pipe_only: bool = False
) -> tuple[Mapping[str, ColumnSpec], list[NumericTable], list[Message]]:
    """The kind of table, as its columns; a table for each curve; and the notes so far."""
    wanted: Mapping[str, ColumnSpec] = pipe.COLUMNS
    if pipe_only:
        headers = opened.headers(wanted)
        headers = [header for header in headers if pipe.is_complete(header.keys)] or headers
    else:
        wanted, headers = choose_kind(opened, given)
    if not (pipe_only or any(_is_complete(header.keys) for header in headers)) and (muds := dial_rows(opened)):
        return COUETTE, muds, []
    if not (headers or opened.file.columns or pipe_only or "diameter" in given):
        wanted = FLOW_CURVE
    whole = opened.tables(headers, wanted, apart=wanted is not pipe.COLUMNS)
    notes = opened.unread(whole, wanted)
    if wanted is pipe.COLUMNS and any(len(t.rows) > MOST_POINTS and "time" in plain("".join(t.titles)) for t in whole):
        text = "It looks like a log, yet every row is taken as a steady point. Import it, to fit only its plateaus."
        notes.append(Message(text, "is_log"))
    if wanted is FLOW_CURVE:
        whole = _steady(whole, notes)
    tables, remarks = _split(whole, wanted, opened.file.split_by, needs)
    return wanted, tables, [*remarks, *notes]


def _split(
    whole: Sequence[NumericTable], wanted: Mapping[str, ColumnSpec], by: str | None, needs: Collection[str]
) -> tuple[list[NumericTable], list[Message]]:
    # Water's viscosity is worked out at each point's own temperature, so that parts nothing.
    measured = wanted.keys() - pipe.CONDITION_KEYS | ({"temperature"} if "temperature" in needs else set())
    tables = [part for table in whole for part in part_table(table, *axes(table, wanted), by, measured)]
    x, y = ([table.columns[axes(table, wanted)[axis]] for table in tables] for axis in (0, 1))
    notes = [note for table in tables for note in table.notes]
    tables, aside = set_aside(tables, x, y)
    return tables, [*notes, *aside]


def _read(opened: OpenTableFile, given: Mapping[str, float], needs: Collection[str], pipe_only: bool) -> CurveReading:
    wanted, tables, notes = find_tables(opened, given, needs, pipe_only)
    curves: list[tuple[str, Points]] = []
    for table in tables:
        if wanted is pipe.COLUMNS:
            curves.append((table.title, pipe.pipe_points(table, given, needs, notes)))
        elif wanted is FLOW_CURVE:
            curves.append((table.title, _flow_curve(table, table.columns["rate"], _stress(table))))
        else:
            curves.append((table.title, _viscometer(table, given, opened.file.instrument, notes)))
    return CurveReading(curves, tables, list(dict.fromkeys(notes))[:MAX_NOTES])


def axes(table: NumericTable, wanted: Mapping[str, ColumnSpec]) -> tuple[str, str]:
    """The keys of the column that is swept, and of the one that is measured."""
    choices: tuple[Sequence[str], ...] = (pipe.SPEEDS, pipe.FRICTIONS)
    if wanted is not pipe.COLUMNS:
        choices = (["rate"], ["stress", "viscosity"]) if wanted is FLOW_CURVE else (["speed"], _TORQUES)
    x, y = (table.first_of(*keys) for keys in choices)
    if x is None or y is None:
        lacking = [key for key in wanted if key in choices[x is not None]]
        raise no_column(table, *(wanted[key] for key in lacking[:2]), known=ALL_COLUMNS)
    return x, y


def _oscillating(table: NumericTable) -> Mask:
    have, nothing = table.columns, np.full(len(table.rows), np.nan)
    signs = [have.get(key, nothing) > 0 for key in ("loss", "complex", "frequency")]
    return np.isfinite(have.get("modulus", nothing)) | np.any(signs, axis=0)


def _stress(table: NumericTable) -> Floats:
    have = table.columns
    return have["stress"] if table.first_of("stress", "viscosity") == "stress" else have["rate"] * have["viscosity"]


def _steady(tables: Sequence[NumericTable], notes: list[Message]) -> list[NumericTable]:
    """The tables that have steady shear, without their oscillatory rows."""
    moving = [table.part(np.flatnonzero(~_oscillating(table)).tolist()) for table in tables]
    steady = [t for t in moving if _is_sheared(t.columns) and np.isfinite(t.columns["rate"] + _stress(t)).any()]
    oscillatory = sum(len(table.rows) for table in tables) - sum(len(table.rows) for table in moving)
    if steady and oscillatory:
        notes.append(Message(f"Set aside as oscillatory: {counted(oscillatory, 'row')}.", "set_aside"))
    if steady:
        return steady
    if oscillatory and (_is_sheared(tables[0].columns) or "rate" not in tables[0].columns):
        raise InputError(
            "it holds no flow curve: its data are oscillatory. Export a step of steady shear, with its shear rate.",
            code="oscillatory",
        )
    with located("it holds no flow curve"):
        axes(tables[0], FLOW_CURVE)
        raise InputError("no row has both a shear rate and a stress.", code="no_data")


def _flow_curve(table: NumericTable, rate: Floats, stress: Floats) -> BenchPoints:
    return BenchPoints(Observed(SIMPLE_SHEAR, *_possible(table, rate, stress)))


def _viscometer(
    table: NumericTable, given: Mapping[str, float], instrument: str | None, notes: list[Message]
) -> BenchPoints:
    key, have = axes(table, COUETTE)[1], table.columns
    if instrument is None and not (key == "dial" and plain(table.units[key]) in DEGREES):
        return _couette(table, key, given)
    if instrument is None:
        raise TableError(
            f"the column '{table.matches[key].title}' has a dial's readings, whose meaning depends on the instrument. "
            "Readings in per cent of full scale need (%) after the title.",
            "missing",
            "instrument",
            [Remedy(f"For {dial.title}, give", {"instrument": name}) for name, dial in INSTRUMENTS.items()],
        )
    if (dial := INSTRUMENTS.get(plain(instrument))) is None:
        raise InputError(
            f"'{instrument}' is not a known instrument. {suggest(instrument, INSTRUMENTS)}", subject="instrument"
        )
    if key != "dial" or plain(table.units[key]) not in DEGREES:
        raise InputError(f"{option('instrument')} is for a column of dial readings in degrees.", subject="instrument")
    text = f"The dial is read as that of {dial.title}. Its shear rates are nominal, as for a Newtonian fluid."
    notes.append(Message(text, "nominal_rates", "instrument"))
    return _flow_curve(table, have["speed"] * dial.rate_per_speed, have["dial"] * dial.stress_per_degree)


def _couette(table: NumericTable, key: str, given: Mapping[str, float]) -> BenchPoints:
    def need(name: str) -> float:
        if name not in given:
            raise missing(name, f"it has no {name.replace('_', ' ')}.", CONDITIONS[name].example)
        return given[name]

    have, gap = table.columns, Annulus(need("bob_radius"), need("cup_radius"))
    kind, unit = ("torque per length", Unit(1.0)) if key == "torque_per_length" else identify_unit(table.units[key])
    if kind not in ("torque per length", "torque", "fraction"):
        raise TableError(
            f"'{table.units[key]}' is not a unit of torque. Use N.m, mN.m, or % of full scale.", "unknown_unit"
        )
    torque = have[key] * (unit.factor if COUETTE[key].bare else 1.0)
    if kind == "fraction" and 0 < np.nan_to_num(torque).max(initial=0) <= 0.01:
        raise InputError("no torque is above 1 % of full scale. If 0.4 stands for 40 %, write the unit as (-).")
    faults = (
        dict.fromkeys(np.flatnonzero(torque >= 1).tolist(), "the torque is off scale") if kind == "fraction" else {}
    )
    if kind != "torque per length":
        torque = torque * (need("full_scale_torque") if kind == "fraction" else 1.0) / need("bob_length")
    density = next((v for v in have.get("density", ()) if not math.isnan(v)), given.get("density", math.nan))
    return BenchPoints(Observed(gap, *_possible(table, have["speed"], torque)), float(density), faults)


def _possible(table: NumericTable, x: Floats, y: Floats) -> Floats:
    pairs = np.array([x, y])
    if (wild := np.flatnonzero(((np.abs(pairs) > 1e12) | ((pairs > 0) & (pairs < 1e-15))).any(axis=0))).size:
        raise InputError(
            f"line {table.lines[wild[0]]}: a value is not possible. Check it and its unit.", code="bad_cell"
        )
    return pairs
