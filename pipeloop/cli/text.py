"""How each result reads in a terminal."""

from typing import TYPE_CHECKING

from analysis.common.errors import counted
from pipeloop.cli.output import print_parts, print_table, say
from pipeloop.views.display import FORMATS, QuantityFormat, clock, model_title
from pipeloop.views.rig import check_tables
from pipeloop.views.tables import NumberColumn, Table

if TYPE_CHECKING:
    from analysis.pipe_flow.roughness import RoughnessResult
    from daq.recorder.monitor import RigCheck
    from pipeloop.analyses.fitting import FitResult
    from pipeloop.api.demo import DemoResult
    from pipeloop.api.run_info import RunInfo


def print_roughness(result: "RoughnessResult") -> None:
    from analysis.pipe_flow.friction import EQUATION_TITLES
    from analysis.rheology.curves import why_left_out

    keys = ("velocity", "pressure_gradient", "temperature", "reynolds")
    columns = [*(NumberColumn(FORMATS[key]) for key in keys), NumberColumn(QuantityFormat("Off the curve", "%", 1))]
    rows = [
        [
            *(getattr(point, key) for key in keys),
            point.error_percent / 100,
            point.reason and why_left_out(point.reason),
        ]
        for point in result.points
    ]
    print_table(Table([*columns, ""], rows))
    say()
    for name in sorted(result.equations, key=lambda name: name != result.equation):
        say(f"Roughness by {EQUATION_TITLES[name]}: {FORMATS['roughness'].estimate(result.equations[name])}")
    say(f"The points lie {result.rms_percent:.1f} % rms from the curve. Intervals are 95 %.")
    say("Passed: the rig is fit to use." if result.passed else "FAILED: the rig is not fit to use.")


def print_fit(result: "FitResult") -> None:
    from pipeloop.views.fits import curve_words

    for index, curve in enumerate(result.curves):
        print_parts(curve_words(curve, result.numbers(index)))


def print_info(run: "RunInfo") -> None:
    say(f"{run.path}: {run.status}{', SIMULATED' if run.simulated else ''}{', in the bin' if run.binned else ''}")
    say(f"Rig: {run.rig}\nSample: {run.sample.name or 'not named'}")
    density = run.sample.density and f"{FORMATS['density'].fixed(run.sample.density)} {FORMATS['density'].unit}"
    for title, text in (
        ("Density", density),
        ("Operator", run.operator),
        ("Name", run.name),
        ("Tags", ", ".join(run.tags)),
    ):
        if text:
            say(f"{title}: {text}")
    say(f"Started {run.start_utc}; {clock(run.duration)} long; {counted(len(run.points), 'point')}\n")
    for edit in run.amendments:
        say(f"Amended {edit.date[:10]}: {edit.text}. Reason: {edit.reason}\n")
    if run.parent:
        say(f"Recalibrated from {run.parent.path}\n")
    sources = {name: f"{c.sensor}: {c.source} {c.record or ''}" if c else "" for name, c in run.calibrations.items()}
    print_table(Table(["Channel", "Rows", "Calibration"], [[n, rows, sources[n]] for n, rows in run.rows.items()]))
    if run.gaps:
        say()
        ends = (NumberColumn(FORMATS["time"].titled(title)) for title in ("From", "To"))
        print_table(Table(["Gap in", *ends], [[gap.device, gap.start, gap.end] for gap in run.gaps]))
    say()
    print_table(Table(["Time", "Event", ""], [[clock(event.time), event.kind, event.text] for event in run.events]))
    if run.needs_recovery:
        say(f'\nThe data are in the journal. Rebuild the run file with: pipeloop recover "{run.path}"')


def print_check(result: "RigCheck") -> None:
    for table in check_tables(result):
        print_table(table)
        say()
    for text in result.problems:
        say(f"✖ {text}")
    for text in result.warnings:
        say(f"Warning: {text}")
    well = "the devices work, but read the warnings" if result.warnings else "all is well"
    say(f"{result.rig}: {well if result.passed else 'there are faults'}.")
    for item in result.checklist:
        say(f"Before a run: {item}")


def print_demo(result: "DemoResult") -> None:
    import pipeloop

    truth = result.truth
    say(f"SIMULATED water run: {result.water_run}\n")
    print_roughness(pipeloop.roughness(result.water_run))
    say(f"The simulated pipe has {FORMATS['roughness'].fixed(truth.roughness)} µm.\n")
    say(f"SIMULATED slurry sweep: {result.slurry_run}\n")
    print_fit(pipeloop.fit(result.slurry_run))
    values = " and ".join(f"{FORMATS[name].fixed(v)} {FORMATS[name].unit}" for name, v in truth.parameters.items())
    say(f"The simulated slurry is {model_title(truth.model)}, with {values}.")
