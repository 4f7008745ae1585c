"""The rows that a correlation goes through: a table's own, or one for each curve of a run. Internal."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.bench.mixtures import mixture
from analysis.common.errors import InputError, Message, option, suggest
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.curves import Curve
from analysis.rheology.geometries import SIMPLE_SHEAR, Observed
from analysis.rheology.models import find_model
from analysis.tables.core.columns import NumericTable
from analysis.tables.core.fields import columns_of, table_rows
from analysis.tables.core.source import reading
from pipeloop.analyses.fitting import fit_sweep
from pipeloop.options.arguments import PathLike, as_path
from pipeloop.options.correlation import AGAINST, GROUPS, PARAMETERS, column
from pipeloop.options.fit import FitOptions
from pipeloop.sources.arrays import ArraySource, Source
from pipeloop.sources.reading import is_run, load_sweeps
from pipeloop.sources.sweeps import Sweep

# Numbers in SI. A grouped row also has its "group", and a power law's has its "points": shear rates and stresses.
Row = dict[str, Any]


_FLOW_CURVE = (
    *(FitOptions.declared()[name].field for name in ("min_rate", "max_rate")),
    column("shear_rate", "Shear rate", "rate", 1e9, "100 1/s"),
    column("shear_stress", "Shear stress", "pressure", 1e9, "12 Pa"),
)
_INSTRUMENTS = {"pipe": "pipe", "couette": "viscometer", "flow_curve": "rheometer"}
_UNKNOWN = "not given"


def read_rows(
    source: Source, model: str, additive: str | None, group_by: str | None, warnings: list[Message]
) -> list[Row]:
    """Return a source's rows, fitting `model` to a run's curves. What is left out is added to `warnings`."""
    if isinstance(source, ArraySource):
        raise InputError("A correlation needs runs, or a table of results.", subject="sources")
    if not is_run(as_path(source)):
        return _table(source, model, group_by, warnings)
    find_model(model)
    try:
        sweeps = load_sweeps([source], FitOptions())
        curves = [fit_sweep(sweep, FitOptions(models=(model,))) for sweep in sweeps]
    except InputError as error:
        warnings.append(error.message.at("Left out"))
        return []
    rows = []
    for sweep, curve in zip(sweeps, curves, strict=True):
        if values := _fitted(sweep, curve, model, warnings):
            rows.append(row := _conditions(sweep, additive) | values)
            if group_by:
                row["group"] = _label(row, group_by) if group_by in AGAINST else _run_label(sweep, curve, group_by)
    return rows


def complete(row: Row, given: Mapping[str, float]) -> Row:
    """Return the row with Cv from Cw, or the other way round."""
    solids = row.get("solids_density", given.get("solids_density"))
    if solids and len(known := row.keys() & {"cv", "cw"}) == 1:
        mix = mixture({"solids_density": solids, **{key: row[key] for key in known}})
        return {"cv": mix.cv, "cw": mix.cw} | row
    return row


def with_apparent_viscosity(rows: list[Row], model: str, rate: float) -> list[Row]:
    """Return the rows with the stress of each one's `model` at this shear rate, over the rate."""
    law = find_model(model)
    if rows and not any(row.keys() >= set(law.parameters) for row in rows):
        needs = " and ".join(name.replace("_", " ") for name in law.parameters)
        text = f"An apparent viscosity by the {model} model needs the {needs}. Check {option('model')}."
        raise InputError(text, subject="model")
    return [
        row | {"apparent_viscosity": float(law(*map(row.get, law.parameters)).stress(np.array(rate))) / rate}
        if row.keys() >= set(law.parameters)
        else row
        for row in rows
    ]


def _table(source: PathLike, model: str, group_by: str | None, warnings: list[Message]) -> list[Row]:
    fields = [*AGAINST.values(), *PARAMETERS.values(), *(_FLOW_CURVE if model == "power_law" else ())]
    with reading(source, columns_of(fields)) as table:
        rows: list[Row] = table_rows(table, fields, {})
        if {"temperature", "shear_rate", "shear_stress"} <= table.columns.keys():
            return _by_temperature(rows, model, warnings)
        if group_by:
            labels = [_label(row, group_by) for row in rows] if group_by in table.columns else _cells(table, group_by)
            return [row | {"group": label} for row, label in zip(rows, labels, strict=True)]
        return rows


def _by_temperature(readings: list[Row], model: str, warnings: list[Message]) -> list[Row]:
    """A row for each flow curve of a table that has several. Readings within 1.5 K of a curve's first are its own."""
    groups: list[list[Row]] = []
    for reading_ in (each for each in readings if {"temperature", "shear_rate", "shear_stress"} <= each.keys()):
        curve = next((g for g in groups if abs(g[0]["temperature"] - reading_["temperature"]) <= 1.5), None)
        curve.append(reading_) if curve else groups.append([reading_])
    rows = []
    for group in groups:
        warmth, rate, stress = np.array([[r["temperature"], r["shear_rate"], r["shear_stress"]] for r in group]).T
        sweep = Sweep(f"{warmth.mean():.1f} °C", BenchPoints(Observed(SIMPLE_SHEAR, rate, stress)))
        if values := _fitted(sweep, fit_sweep(sweep, FitOptions(models=(model,))), model, warnings):
            rows.append({"temperature": round(float(warmth.mean()), 2)} | values)
    return rows


def _fitted(sweep: Sweep, curve: Curve, model: str, warnings: list[Message]) -> Row:
    if fit := curve.fits.get(model):
        row: Row = {name: each.value for name, each in fit.parameters.items()}
        if model == "power_law":
            used, factor = curve.used, curve.observed.geometry.stress_factor
            rates = fit.fluid.rate(used.geometry.y_at(fit.fluid, used.x) * factor)
            row["points"] = tuple(zip(rates.tolist(), (used.y * factor).tolist(), strict=True))
        return row
    if dispersed := _dispersed(sweep, model):
        text = f"{curve.name} flows as a Newtonian liquid at every speed, so its yield stress counts as zero."
        warnings.append(Message(text, "no_laminar_points", curve.name))
    else:
        warnings.append(Message(f"{curve.name} is left out. {curve.error}", "left_out", curve.name))
    return dispersed


def _dispersed(sweep: Sweep, model: str) -> Row:
    """The model's parameters for a slurry that is too thin for any model but Newton's, and shows no yield stress."""
    curve = fit_sweep(sweep, FitOptions(models=("newtonian",)))
    if not (fit := curve.fits.get("newtonian")):
        return {}
    if curve.unexplained or not (curve.turbulent_fit if sweep.pipe else fit.rms_percent < 5):
        return {}
    viscosity = fit.parameters["viscosity"].value
    every = {"yield_stress": 0.0, "viscosity": viscosity, "consistency": viscosity, "flow_index": 1.0}
    return {name: every[name] for name in find_model(model).parameters if name in every}


def _conditions(sweep: Sweep, additive: str | None) -> Row:
    assert sweep.header
    sample = sweep.header.sample
    warmth = [point.temperature for point in sweep.pipe if not math.isnan(point.temperature)]
    known = {"shear_time": sweep.shear_time, "temperature": float(np.mean(warmth)) if warmth else sample.temperature}
    if record := sample.record:
        doses = [dose for dose in record.doses if (additive or dose.additive).casefold() == dose.additive.casefold()]
        known |= record.model_dump(include={"cv", "cw", "calcium", "solids_density"})
        known |= {
            "dose": sum(dose.share or 0.0 for dose in doses),
            "dose_mass": sum(dose.mass or 0.0 for dose in doses),
        }
    return {key: value for key, value in known.items() if value is not None}


def _label(row: Row, key: str) -> str:
    """A quantity to three digits, or a temperature to the degree, so that repeats fall together."""
    if key not in row:
        return _UNKNOWN
    number, _, unit = (AGAINST | PARAMETERS)[key].written(row[key]).partition(" ")
    return f"{round(float(number)) if key == 'temperature' else float(f'{float(number):.3g}'):g} {unit}".strip()


def _run_label(sweep: Sweep, curve: Curve, key: str) -> str:
    from daq.data.records import Sample

    assert sweep.header
    header, record = sweep.header, sweep.header.sample.record
    labels: dict[str, Any] = (
        record.model_dump(exclude={"doses"}) if record else dict.fromkeys(Sample.model_fields)
    ) | {
        "instrument": _INSTRUMENTS[curve.geometry],
        "bore": f"{1e3 * sweep.pipe[0].diameter:.3g} mm" if sweep.pipe else None,
        "additive": ", ".join(sorted({dose.additive for dose in record.doses})) or "none" if record else None,
        "sample": header.sample.name,
        "rig": header.rig_name,
        "operator": header.operator,
    }
    if key not in labels:
        raise InputError(f"A run has no field '{key[:40]}'. {suggest(key, [*GROUPS, *labels])}", subject="group_by")
    value = ", ".join(labels[key]) if isinstance(labels[key], tuple) else labels[key]
    return _UNKNOWN if value in (None, "") else f"{value:.4g}" if isinstance(value, float) else str(value)


def _cells(table: NumericTable, title: str) -> list[str]:
    """The text of the column with this title, with or without its unit."""
    names = [each.partition("(")[0].strip().casefold().replace(" ", "_") for each in table.titles]
    if (wanted := title.partition("(")[0].strip(" _")) not in names:
        raise InputError(f"it has no column '{title[:40]}'. {suggest(wanted, filter(None, names))}", subject="group_by")
    return [str(row.cell(names.index(wanted))).strip() or _UNKNOWN for row in table.rows]
