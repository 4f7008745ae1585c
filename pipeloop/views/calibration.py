"""Calibration records as tables and plots. Internal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from analysis.common.quantities import Band
from analysis.common.units import si_unit
from calibrations.judging import drift_percent
from calibrations.procedures import PROCEDURES
from calibrations.records import CalibrationRecord, CalibrationSpec, Capture
from pipeloop.api.calibration import CalibrationHistory
from pipeloop.views.display import FORMATS, QuantityFormat, model_title, reading_format
from pipeloop.views.plots import Line, Plot, ScatterSeries
from pipeloop.views.tables import Fact, FactColumn, NumberColumn, Table

if TYPE_CHECKING:
    from pipeloop.api.recalibration import Recalibration


def value_format(spec: CalibrationSpec) -> QuantityFormat:
    return replace(
        FORMATS.get(spec.measures) or QuantityFormat.as_held(spec.measures.capitalize(), si_unit(spec.measures)),
        decimals=4,
    )


def verdict(record: CalibrationRecord) -> str:
    return "accepted" if record.accepted else f"failed, but in use: {record.override}" if record.override else "FAILED"


def results(record: CalibrationRecord) -> list[tuple[str, Fact | str]]:
    """Each with its title. Intervals are 95 %."""
    value = value_format(record)
    if record.dimension:
        return [(PROCEDURES[record.procedure].title.split(",")[0], Fact(value, record.dimension))]
    assert record.slope and record.zero and record.constants
    reading = reading_format(record.reading_unit, "Reading")
    slope = QuantityFormat("", f"{value.unit} per {reading.unit}", own_size=value.size / reading.size)
    rows: list[tuple[str, Fact | str]] = [("Slope", Fact(slope, record.slope)), ("Zero", Fact(reading, record.zero))]
    if coefficients := record.constants.coefficients:
        terms = (f"{c:+.6g} x^{n}" if n else f"{c:+.6g}" for n, c in enumerate(coefficients))
        rows.append(("Polynomial, in SI", " ".join(terms)))
    else:  # with the digits that a spreadsheet needs, which the intervals above round away
        line = f"{record.slope.value / slope.size:.6g} × (reading {-reading.number(record.zero.value):+.6g})"
        rows.append((f"Equation, in {value.unit}", f"{line} {value.number(0.0):+g}" if value.zero else line))
    if record.viscosity:
        rows.append(("Viscosity", f"{FORMATS['viscosity'].estimate(record.viscosity)}, {record.error_percent:+.2f} %"))
    if record.r_squared is not None:
        rows.append(("r²", f"{record.r_squared:.6f}"))
    for title, percent in (("Largest residual", record.residual_percent), ("Hysteresis", record.hysteresis_percent)):
        if percent is not None:
            rows.append((title, Fact(QuantityFormat.as_held("", "% of full scale"), percent, digits=None)))
    return rows


def points_table(spec: CalibrationSpec, points: Sequence[Capture]) -> Table:
    value = value_format(spec)
    columns = {"value": value}
    if spec.reading_unit:
        columns |= {
            "reading": reading_format(spec.reading_unit, "Reading"),
            "residual": replace(value.difference, title="Residual"),
        }
    rows = [[p.label.capitalize(), *(getattr(p, key) for key in columns), "" if p.used else "dropped"] for p in points]
    return Table(["", *map(NumberColumn, columns.values()), ""], rows)


def plots(spec: CalibrationSpec, points: Sequence[Capture], record: CalibrationRecord | None) -> tuple[Plot, Plot]:
    """The line, and the residuals on the way up and on the way down."""
    value, reading = value_format(spec), reading_format(spec.reading_unit, "Reading")
    marks = ScatterSeries.at(
        [p.reading or 0.0 for p in points], [p.value for p in points], used=[p.used for p in points]
    )
    line = Plot("Calibration", reading, value, [marks], tight=True)
    residuals = Plot("Residuals", value, QuantityFormat("Residual", "% of full scale"), tight=True)
    if record and record.constants and record.constants.span and record.full_scale:
        x = np.linspace(*record.constants.span, 40)
        y = record.constants.apply(x)
        half = np.array([record.constants.uncertainty(each) for each in y.tolist()])
        line.lines.append(Line("", x, Band(y, y - half, y + half), main=True))
        residuals.lines.append(Line("", y, Band(0 * y, -half, half).scaled(1 / record.full_scale), main=True, series=6))
        steps = np.diff([p.value for p in points])
        for name, rising in (("Rising", True), ("Falling", False)):
            of_branch = [
                p for p, step in zip(points, [steps[0], *steps], strict=True) if (step >= 0) == rising and p.used
            ]
            fractions = [(p.residual or 0.0) / record.full_scale for p in of_branch]
            if of_branch:
                residuals.marks.append(ScatterSeries.at([p.value for p in of_branch], fractions, name))
    return line, residuals


def history_table(history: CalibrationHistory) -> Table:
    rows = []
    for entry in history.entries:
        record = entry.record
        expires = f"{record.expires} (expired)" if record.expired else str(record.expires)
        state = f"✔ in use, {verdict(record)}" if entry.in_use else verdict(record)
        about = [record.sensor, f"{record.date:%Y-%m-%d}", record.id, record.procedure]
        rows.append([*about, results(record)[0][1], entry.drift_percent, expires, state])
    numbers = [FactColumn("Slope or length"), NumberColumn(QuantityFormat.as_held("Drift", "%"))]
    return Table(["Sensor", "Date", "Record", "Procedure", *numbers, "Expires", "State"], rows)


def drift_plot(records: Sequence[CalibrationRecord]) -> Plot:
    """Each record's change from the first."""
    days = [(record.date - records[0].date).total_seconds() for record in records]
    drifts = [drift_percent(records[0], record) for record in records]
    marks = ScatterSeries.at(days, np.array(drifts, dtype=float), used=[record.usable for record in records])
    return Plot(
        "Drift",
        QuantityFormat("Since the first record", "days"),
        QuantityFormat.as_held("Change", "% of full scale"),
        [marks],
    )


def changes_table(result: "Recalibration") -> Table:
    rows = []
    for change in result.changes:
        quantity, before, after = FORMATS[change.parameter], change.before, change.after
        title = " ".join(filter(None, [change.curve, model_title(change.model or ""), quantity.title.lower()]))
        moved = after.value / before.value - 1 if before and after and before.value else None
        rows.append([title, Fact(quantity, before), Fact(quantity, after), moved])
    columns = [FactColumn("Before"), FactColumn("After"), NumberColumn(QuantityFormat("Change", "%", 1))]
    return Table(["Result", *columns], rows)
