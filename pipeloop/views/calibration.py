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
from pipeloop.views.display import FORMATS, MISSING, Grid, QuantityFormat, model_title, reading_format
from pipeloop.views.plots import Line, Plot, ScatterSeries

if TYPE_CHECKING:
    from pipeloop.api.recalibration import Recalibration


def value_format(spec: CalibrationSpec) -> QuantityFormat:
    return replace(
        FORMATS.get(spec.measures) or QuantityFormat.as_held(spec.measures.capitalize(), si_unit(spec.measures)),
        decimals=4,
    )


def verdict(record: CalibrationRecord) -> str:
    return "accepted" if record.accepted else f"failed, but in use: {record.override}" if record.override else "FAILED"


def findings(record: CalibrationRecord) -> list[tuple[str, str]]:
    """Its results, each with a title. Intervals are 95 %."""
    value = value_format(record)
    if record.dimension:
        return [(PROCEDURES[record.procedure].title.split(",")[0], value.estimate(record.dimension))]
    assert record.slope and record.zero and record.constants
    reading = reading_format(record.reading_unit, "Reading")
    slope = QuantityFormat("", f"{value.unit} per {reading.unit}", own_size=value.size / reading.size)
    found = [("Slope", slope.estimate(record.slope)), ("Zero", reading.estimate(record.zero))]
    if coefficients := record.constants.coefficients:
        found.append(
            ("Polynomial, in SI", " ".join(f"{c:+.6g}" + f" x^{n}" * (n > 0) for n, c in enumerate(coefficients)))
        )
    else:  # with the digits that a spreadsheet needs, which the intervals above round away
        line = f"{record.slope.value / slope.size:.6g} × (reading {-reading.number(record.zero.value):+.6g})"
        line += f" {value.number(0.0):+g}" * bool(value.zero)
        found.append((f"Equation, in {value.unit}", line))
    if record.viscosity:
        found.append(("Viscosity", f"{FORMATS['viscosity'].estimate(record.viscosity)}, {record.error_percent:+.2f} %"))
    if record.r_squared is not None:
        found.append(("r²", f"{record.r_squared:.6f}"))
    for title, fraction in (("Largest residual", record.residual_percent), ("Hysteresis", record.hysteresis_percent)):
        found += [(title, f"{fraction:.2f} % of full scale")] if fraction is not None else []
    return found


def points_grid(spec: CalibrationSpec, points: Sequence[Capture]) -> Grid:
    value = value_format(spec)
    columns = {"value": value}
    if spec.reading_unit:
        columns |= {
            "reading": reading_format(spec.reading_unit, "Reading"),
            "residual": replace(value.difference, title="Residual"),
        }
    rows = [
        [
            p.label.capitalize(),
            *(how.fixed(getattr(p, key)) for key, how in columns.items()),
            "" if p.used else "dropped",
        ]
        for p in points
    ]
    return Grid(["", *(how.heading for how in columns.values()), ""], rows)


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
            own = [p for p, step in zip(points, [steps[0], *steps], strict=True) if (step >= 0) == rising and p.used]
            fractions = [(p.residual or 0.0) / record.full_scale for p in own]
            residuals.marks.extend([ScatterSeries.at([p.value for p in own], fractions, name)] * bool(own))
    return line, residuals


def history_grid(history: CalibrationHistory) -> Grid:
    rows = [
        [
            (record := entry.record).sensor,
            f"{record.date:%Y-%m-%d}",
            record.id,
            record.procedure,
            findings(record)[0][1],
            MISSING if entry.drift_percent is None else f"{entry.drift_percent:+z.2f} %",
            f"{record.expires}{' (expired)' * record.expired}",
            ("✔ in use, " if entry.in_use else "") + verdict(record),
        ]
        for entry in history.entries
    ]
    return Grid(["Sensor", "Date", "Record", "Procedure", "Slope or length", "Drift", "Expires", "State"], rows)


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


def changes_grid(result: "Recalibration") -> Grid:
    rows = []
    for change in result.changes:
        shown, pair = FORMATS[change.parameter], (change.before, change.after)
        title = " ".join(filter(None, [change.curve, model_title(change.model or ""), shown.title.lower()]))
        moved = f"{100 * (pair[1].value / pair[0].value - 1):+z.1f} %" if pair[0] and pair[1] and pair[0].value else ""
        rows.append([title, *(shown.estimate(each) if each else MISSING for each in pair), moved])
    return Grid(["Result", "Before", "After", "Change"], rows)
