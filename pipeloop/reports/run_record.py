"""A run's record in a report: what was done, its amendments, its time series, and the checks of its rig."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from analysis.common.errors import InputError
from analysis.rheology.curves import CurvePoint
from daq.catalog import library
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from daq.system.workspace import Workspace
from pipeloop.api.bench import mobility
from pipeloop.api.roughness import roughness
from pipeloop.reports.subject import ReportSubject
from pipeloop.views import section as views
from pipeloop.views.bench import bench_parts
from pipeloop.views.display import FORMATS, MISSING, Caution, Heading, channel_format, clock
from pipeloop.views.library import history_table
from pipeloop.views.plots import Part, Stack
from pipeloop.views.results import plot_of
from pipeloop.views.series import series_stack
from pipeloop.views.tables import Table
from pipeloop.views.units import with_chosen_units

_MOST_EVENTS, _MOST_CHANNELS, _MOST_CHARTS = 300, 16, 5


def run_parts(run: ReviewedRun, title: str, subject: ReportSubject) -> Iterator[Part | Stack]:
    header = run.header
    yield from (Heading(title, 2), Table.of_facts((name, text) for name, text in _facts(run) if text))
    yield replace(
        history_table([e.model_copy(update={"text": with_chosen_units(e.text)}) for e in run.amendments]),
        title="Amendments, which the results include. The raw file is unchanged",
    )
    if not header.imported and run.duration:
        yield from _series(run, title)
    try:
        yield from _results(run, subject)
    except InputError as error:
        yield Caution(str(error))
    if header.kind != "import":
        yield _calibrations(run)
    if header.sections and not header.sample.water:
        yield from _water_check(run)
    few = len(run.events) <= _MOST_EVENTS
    events = [e for e in run.events if few or e.kind not in ("pump", "point", "reading", "timing")][:_MOST_EVENTS]
    rows = [[clock(e.time), e.text if e.kind == "note" else with_chosen_units(e.text)] for e in events]
    if not few:
        rows.append(["", f"{len(run.events) - len(events)} more events are in the run file."])
    if len(rows) > 1:  # an imported table's only event is its import
        yield Table(["Time", "Event"], rows, f"The events of {title}", is_detail=True)
    notes = [[clock(e.time), e.text] for e in events if e.kind == "note"] + [
        ["Afterwards", n] for n in run.review.notes
    ]
    yield Table(["Time", "Note"], notes, "The operator's notes")


def water_verdicts(run: ReviewedRun, briefly: bool = False) -> Iterator[str]:
    """Yield each section's roughness, and whether it passed."""
    sections: Sequence[str | None] = list(run.header.sections)
    for name in sections or [None]:
        water = roughness(run.path, section=name)
        verdict = f"Roughness {FORMATS['roughness'].estimate(water.roughness)}, at {water.rms_percent:.1f} % rms: "
        verdict += "passed." if water.passed else "FAILED."
        if not briefly:
            verdict = " ".join([verdict, *map(with_chosen_units, water.warnings)])
        yield f"{name}: {verdict}" if len(sections) > 1 else verdict


def _facts(run: ReviewedRun) -> Iterator[list[str]]:
    header, bore = run.header, FORMATS["diameter"]
    yield ["Imported" if header.imported else "Started", f"{header.start_utc[:16].replace('T', ' ')} UTC"]
    yield ["Rig", "" if header.imported else f"{header.rig_name} (SIMULATED)" if header.simulated else header.rig_name]
    yield ["Sample", header.sample.name]
    yield ["Density", FORMATS["density"].quantity(header.sample.density) if header.sample.density else ""]
    yield ["Operator", header.operator]
    for name, s in header.sections.items():
        size = (
            bore.plus_minus(s.diameter, s.diameter_uncertainty) if s.diameter_uncertainty else bore.brief(s.diameter, 5)
        )
        yield [f"Section {name}", f"bore {size} {bore.unit}, taps {FORMATS['distance'].quantity(s.tap_spacing)} apart"]
    if v := header.viscometer:
        radii = f"radii {bore.brief(v.bob_radius)} and {bore.quantity(v.cup_radius)}"
        yield ["Viscometer", f"{v.head}, {FORMATS['torque'].quantity(v.full_scale_torque)}; {v.sensor}, {radii}"]
    yield ["Status", "" if header.imported else f"{run.status}, {clock(run.duration)}"]
    yield ["File", f"{run.path.name}, run id {header.run_id}"]
    yield ["Recalibrated from", header.parent.run_id if header.parent else ""]


def _series(run: ReviewedRun, title: str) -> Iterator[Stack]:
    names = [name for name, channel in run.header.channels.items() if channel.has_values]
    channels = {name: channel_format(run.header.channels[name]) for name in names[:_MOST_CHANNELS]}
    caption = f"The time series of {title}"
    if run.points:
        caption += ". The points' windows are shaded and numbered"
    stack = series_stack(caption, channels, run.traces(), (0.0, run.duration), run.points)
    if len(stack.plots) > _MOST_CHARTS or names[_MOST_CHANNELS:]:
        stack = replace(stack, title=f"{caption}. The run has more channels", plots=stack.plots[:_MOST_CHARTS])
    if stack.plots:
        yield stack


def _results(run: ReviewedRun, subject: ReportSubject) -> Iterator[Part]:
    header = run.header
    if header.cell:
        yield from bench_parts(mobility(run.path))
    elif header.sample.water and header.kind != "calibration" and not header.viscometer:
        for name in header.sections:
            view = views.view_section(run.path, header, run.points, run.events, name)
            yield from (replace(plot, title=f"{plot.title} of water in {name}") for plot in view.plots)
            yield replace(views.points_table(view.rows), title=f"The points in {name}")
        if header.imported:
            yield replace(plot_of(roughness(run.path)), title="Pressure gradient of water")
        yield from water_verdicts(run) if header.sections or header.imported else ()
    else:
        points = sorted(run.points, key=lambda point: point.sweep)
        for name in header.sections:
            if len(judged := _judged(run, name, subject)) == len(points):
                rows = [
                    views.PointRow(p.number, p.sections[name], q.used, q.reason or q.note, None)
                    for p, q in zip(points, judged, strict=True)
                ]
                yield replace(views.points_table(rows), title=f"The points in {name}")


def _judged(run: ReviewedRun, section: str, subject: ReportSubject) -> list[CurvePoint]:
    """A section's points as the fits judged them, whether pooled or not."""
    judged: list[CurvePoint] = []
    analysis = subject.analysis
    for curve, sweep in zip(analysis.curves, analysis.sweeps, strict=True) if subject.curves else ():
        start = 0
        for member in sweep.members or [sweep]:
            if member.header and (member.header.run_id, member.section) == (run.header.run_id, section):
                judged += curve.points[start : start + member.count]
            start += member.count
    return judged


def _calibrations(run: ReviewedRun) -> Table:
    rows = []
    for name, channel in run.header.channels.items():
        if line := channel.calibration:
            constants = f"{line.slope:.6g} {channel.unit} per {line.reading_unit}, zero {line.zero:.5g}"
            if line.coefficients:
                constants += ", with a polynomial"
            rows.append([name, line.sensor, constants, f"{line.source} {line.record or ''}"])
        else:
            rows.append([name, channel.sensor, MISSING, "read in its own unit" if channel.direct else "NOT CALIBRATED"])
    return Table(["Channel", "Sensor", "Constants", "From"], rows, "The channels' calibrations, in SI")


def _water_check(run: ReviewedRun) -> Iterator[Part]:
    """The last water run before it that had the same sensors, beside it or in the workspace."""
    workspace, header = Workspace.current(), run.header
    nearby = [e for folder in {run.path.parent.absolute(), workspace.runs} for e in library.entries(folder, workspace)]
    for entry in sorted(nearby, key=lambda e: e.start_utc, reverse=True):
        earlier = entry.start_utc <= header.start_utc and entry.simulated == header.simulated
        if entry.water and entry.kind == "loop" and earlier:
            with suppress(InputError):
                water = read_reviewed(Path(entry.path))
                if {c.sensor for c in water.header.channels.values()} == {c.sensor for c in header.channels.values()}:
                    verdicts = " ".join(water_verdicts(water))
                    yield f"Water check of {entry.start_utc[:10]} (run id {entry.run_id}). {verdicts}"
                    return
    yield Caution("There is no water check: no earlier water run with these sensors was found.")
