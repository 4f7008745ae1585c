"""Calibrating from a table or a data sheet, and looking up the records."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.common.errors import InputError, Message, located, missing, option, suggest
from analysis.common.fields import Field, parse_flags
from analysis.common.quantities import Estimate
from analysis.common.results import Result
from analysis.common.units import identify_unit, parse_quantity, si_unit
from analysis.tables.core.columns import NumericTable
from analysis.tables.core.fields import columns_of, table_rows
from analysis.tables.core.header import ColumnSpec
from analysis.tables.core.source import no_column, reading
from calibrations.constants import Calibration
from calibrations.judging import drift_percent, judge
from calibrations.procedures import CRITERIA, PROCEDURES, Procedure
from calibrations.records import CalibrationRecord, CalibrationSpec, Capture
from daq.catalog import calibration_store
from daq.system.workspace import Workspace
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.keywords import documented_keywords, keywords_by_use, keywords_for

READING = ColumnSpec(
    "any", ("reading", "signal", "output", "raw", "voltage", "volts", "current", "indicated", "sensor")
)
_TORQUE = ColumnSpec("any", ("torque", "scale reading", *READING.names))


@documented_keywords(
    *keywords_for(CRITERIA), *keywords_by_use({name: how.quantities for name, how in PROCEDURES.items()})
)
def calibrate(
    procedure: str,
    table: PathLike,
    *,
    sensor: str | None = None,
    operator: str = "",
    reference: str = "",
    full_scale: Quantity | None = None,
    override: str | None = None,
    **quantities: Quantity | None,
) -> CalibrationRecord:
    """Work out a calibration from a table of readings, and judge it.

    Parameters
    ----------
    procedure : str
        "manometer", "bucket", "weigh-tank", "viscosity-standard", "weights", "reference", "bore", "graticule" or
        "electrode-distance".
    table : path or TableFile
        A row for each point, with the procedure's columns.
    sensor : str, optional
        Store the record for this sensor, whether or not it is accepted. By default nothing is stored.
    operator : str, optional
        Who calibrated it.
    reference : str, optional
        What it was compared with.
    full_scale : float or str, optional
        The sensor's range, in SI or as text such as "50 kPa". By default the largest value.
    override : str, optional
        A reason for using the calibration even if it fails.
    **quantities
        What it takes to pass, and the procedure's own quantities. One that is constant may be given in place of its
        column.

    Returns
    -------
    CalibrationRecord
        The constants, where value = slope × (reading − zero), and whether they are `accepted`.
    """
    if procedure not in PROCEDURES:
        raise InputError(f"There is no procedure '{procedure}'. {suggest(procedure, PROCEDURES)}", subject="procedure")
    how = PROCEDURES[procedure]
    given = parse_flags(how.quantities + CRITERIA, quantities)
    columns = columns_of(how.quantities)
    if not how.tolerances:
        columns["reading"] = _TORQUE if how.measures == "torque" else READING
    with reading(table, columns) as read:
        measures, unit = _kinds(how, read, columns, given)
        spec = make_terms(sensor or "", procedure, measures, unit, operator, reference, given, full_scale)
        record = judge(spec, _captures(how, read, given))
    if override is not None and not record.accepted:
        record = calibration_store.override(record, override).model_copy(update={"replaces": None})
    if sensor is not None:
        if other := {r.measures for r in calibration_store.history(sensor, Workspace.current()).records} - {measures}:
            warning = f"'{sensor}' has a record for {other.pop()} too, which this does not replace. Check the name."
            record = record.model_copy(
                update={"warnings": (*record.warnings, Message(warning, "other_quantity", "sensor"))}
            )
        calibration_store.store(record, Workspace.current())
    return record


def make_terms(
    sensor: str,
    procedure: str,
    measures: str,
    reading_unit: str,
    operator: str,
    reference: str,
    given: dict[str, float],
    full_scale: Quantity | None,
) -> CalibrationSpec:
    """`given` has the procedure's settings and any of the CRITERIA, in SI."""
    criteria: dict[str, Any] = {field.key: given.get(field.key, field.default) for field in CRITERIA}
    if criteria["degree"] % 1:
        raise InputError("The degree must be 1, 2, 3 or 4.")
    size = Field("full_scale", "Full scale", measures, 1e-12, 1e12, "50 kPa", optional=True)
    return CalibrationSpec(
        sensor=sensor,
        procedure=procedure,
        measures=measures,
        reading_unit=reading_unit,
        operator=operator,
        reference=reference,
        settings={key: value for key, value in given.items() if key not in criteria},
        full_scale=parse_flags([size], {"full_scale": full_scale}).get("full_scale"),
        valid_days=round(criteria.pop("valid_for") / 86400),
        **criteria,
    )


@documented_keywords(*keywords_for(CRITERIA[3:]))
def enter_constants(
    sensor: str,
    *,
    slope: str,
    zero: Quantity = 0,
    operator: str = "",
    reference: str = "",
    **quantities: Quantity | None,
) -> CalibrationRecord:
    """Store the constants from a sensor's data sheet as its calibration.

    Parameters
    ----------
    sensor : str
        The sensor's name.
    slope : str
        The value for each unit of reading, with both units, such as "2 kPa/V".
    zero : float or str, optional
        The reading at a value of zero, in SI or as text such as "8 mV".
    operator : str, optional
        Who calibrated it.
    reference : str, optional
        What it was compared with.
    **quantities
        How far and for how long it is trusted.

    Returns
    -------
    CalibrationRecord
        The record that was stored.
    """
    from daq.rig.sensors import Linear, split_ratio

    with located(f"{option('slope')} and {option('zero')}", "slope"):
        measures, raw_kind = (identify_unit(unit)[0] for unit in split_ratio(slope))
        measures = "temperature" if measures == "temperature difference" else measures
        value, offset = Linear(slope=slope).constants(measures, si_unit(raw_kind))[0], parse_quantity(zero, raw_kind)
    given = parse_flags(CRITERIA[3:], quantities)
    spec = make_terms(sensor, "datasheet", measures, si_unit(raw_kind), operator, reference, given, None)
    shared = spec.model_dump(include={"sensor", "reading_unit", "reference_accuracy"})
    record = CalibrationRecord(
        **spec.model_dump(),
        accepted=True,
        slope=Estimate.around(value, abs(value) * spec.reference_accuracy),
        zero=Estimate.around(offset, 0.0),
        constants=Calibration(**shared, slope=value, zero=offset, source="datasheet"),
    )
    calibration_store.store(record, Workspace.current())
    return record


def accept_calibration(record: str, reason: str) -> CalibrationRecord:
    """Put a failed calibration to use, by storing a copy that gives the reason.

    Parameters
    ----------
    record : str
        The record's id, or its file.
    reason : str
        Why it will do.

    Returns
    -------
    CalibrationRecord
        The copy.
    """
    copy = calibration_store.override(calibration_store.find(record, Workspace.current()), reason)
    calibration_store.store(copy, Workspace.current())
    return copy


@dataclass(frozen=True)
class HistoryEntry:
    """A record in a history. `drift_percent` is its greatest change since the last usable one, in % of full scale."""

    record: CalibrationRecord
    in_use: bool
    drift_percent: float | None


@dataclass(frozen=True)
class CalibrationHistory(Result):
    """Calibration records, by sensor and date. `warnings` name any that are damaged."""

    entries: list[HistoryEntry]
    warnings: list[str]

    TABLE = "entries"


def calibration_history(sensor: str | None = None) -> CalibrationHistory:
    """List the stored calibration records, with each sensor's drift.

    Parameters
    ----------
    sensor : str, optional
        The one sensor to list. By default all.

    Returns
    -------
    CalibrationHistory
        The records by sensor and date, and which of them are in use.
    """
    records = calibration_store.history(sensor, Workspace.current())
    current = {(record.sensor, record.measures): record for record in records.records if record.usable}
    last: dict[tuple[str, str], CalibrationRecord] = {}
    entries = []
    for record in sorted(records.records, key=lambda record: record.sensor):
        key = record.sensor, record.measures
        drift = drift_percent(last[key], record) if key in last else None
        entries.append(HistoryEntry(record, current.get(key) is record, drift))
        if record.usable:
            last[key] = record
    return CalibrationHistory(entries, records.damaged)


def store_bore(record: CalibrationRecord, rig: PathLike, section: str | None = None) -> Path:
    """Write a measured bore and its uncertainty into a rig file.

    Parameters
    ----------
    record : CalibrationRecord
        An accepted result of the "bore" procedure.
    rig : path or str
        A rig file, or the name of a rig in the workspace.
    section : str, optional
        The test section, if the rig has several.

    Returns
    -------
    pathlib.Path
        The rig file that was written.
    """
    from daq.rig.rig_file import choose_section, edit_section, load_rig

    if record.procedure != "bore" or not (record.usable and (bore := record.dimension)):
        raise InputError(f"Only a bore that is accepted goes into a rig. {' '.join(record.warnings)}")
    file = load_rig(as_path(rig), Workspace.current())
    values = {
        "diameter": f"{1e3 * bore.value:.6g} mm",
        "diameter_uncertainty": f"{1e3 * (bore.high - bore.value):.2g} mm",
    }
    return edit_section(file, choose_section(file, section), values, f"calibration {record.id}", Workspace.current())


def _kinds(
    how: Procedure, table: NumericTable, columns: dict[str, ColumnSpec], given: dict[str, float]
) -> tuple[str, str]:
    """What the sensor measures, and the SI unit of its readings."""
    for key in ([] if how.tolerances else ["reading"]) + [field.key for field in how.fields]:
        if key not in table.columns and key not in given:
            raise no_column(table, columns[key])
    titles = [title.lower() for title in table.header]
    if "mass" in table.columns and any("tare" in t for t in titles) and not any("net" in t for t in titles):
        raise InputError("it has a tare column, which is not read. Take the tare off, and call the result 'net mass'.")
    measures = how.measures or identify_unit(table.units["reference"])[0]
    unit = "" if how.tolerances else si_unit(identify_unit(table.units["reading"])[0])
    if how.measures == "torque":
        parse_flags(how.settings, {key: given.get(key) for key in columns_of(how.settings)}, complete=True)
        if unit == "1" and "full_scale_torque" not in given:
            raise missing("full_scale_torque", "its torque is a fraction of a full scale that is not known.", "45 mN.m")
    return measures, unit


def _captures(how: Procedure, table: NumericTable, given: dict[str, float]) -> list[Capture]:
    points = []
    for index, row in enumerate(table_rows(table, how.quantities, given)):
        label, read = f"line {table.lines[index]}", None if how.tolerances else float(table.columns["reading"][index])
        with located(label):
            if read is not None and not abs(read) < 1e12:
                raise InputError("The reading is " + ("missing. Fill it in." if math.isnan(read) else "not possible."))
            points.append(Capture(label=label, reading=read, value=how.value(row), inputs=row))
    return points
