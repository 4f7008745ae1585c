"""The commands that make, list and apply calibrations."""

from typing import Annotated, Any

import typer

import pipeloop
from calibrations.procedures import CRITERIA, PROCEDURES
from pipeloop.cli.flags import (
    TABLE_FLAGS,
    Flags,
    Json,
    Run,
    Section,
    argument,
    assignments,
    flag,
    quantity_flags,
    tables,
    with_flags,
)
from pipeloop.cli.listing import GroupedCommands
from pipeloop.cli.output import aside, print_table, progress_bar, say, show, show_path, warn

app = typer.Typer()
calibrate = typer.Typer(
    cls=GroupedCommands, no_args_is_help=True, help="Calibrate a sensor from a table, and look after the records."
)
app.add_typer(calibrate, name="calibrate")

Record = Annotated[str, argument("RECORD", "A record's id or file, or a sensor's name.")]
_WHO: Flags = {
    "operator": (Annotated[str, flag("NAME", "Who calibrated it.")], ""),
    "reference": (Annotated[str, flag("TEXT", "What it was compared with.")], ""),
}
_STORING: Flags = {
    "sensor": (Annotated[str | None, flag("NAME", "Store the record, for this sensor.")], None),
    "full_scale": (Annotated[str | None, flag("VALUE", "The sensor's range; by default the largest value.")], None),
    "override": (Annotated[str | None, flag("REASON", "Use it even if it fails, for this reason.")], None),
}
_INTO_RIG: Flags = {
    "rig": (Annotated[str | None, flag("RIG", "Write the bore into this rig file.", "--rig")], None),
    "section": (Section, None),
}


def _print(record: Any) -> None:
    from pipeloop.views import calibration as views

    if record.points:
        print_table(views.points_table(record, record.points))
        say()
    for title, text in views.results(record):
        say(f"{title}: {text}")
    say(f"Intervals are 95 %. The calibration is {views.verdict(record)}.")


def _report(record: Any, as_json: bool) -> None:
    show(record, as_json, _print)
    warn(record.warnings)
    if record.sensor:
        aside(f"Stored as record {record.id} of {record.sensor}{'' if record.usable else ', but it will not be used'}.")


def _add_procedure(name: str) -> None:
    how = PROCEDURES[name]
    read = ", torque" if how.measures == "torque" else ", reading"
    columns = ", ".join(field.title.lower() for field in how.fields) + ("" if how.tolerances else read)

    @calibrate.command(name, help=f"{how.purpose} Columns: {columns}.")
    @with_flags(
        quantity_flags(how.settings),
        _STORING,
        _INTO_RIG if name == "bore" else {},
        _WHO,
        quantity_flags(CRITERIA),
        TABLE_FLAGS,
    )
    def command(
        source: Annotated[str, argument("TABLE", "One row a point.")], as_json: Json = False, **flags: Any
    ) -> None:
        (file,), rig, section = tables(flags, source), flags.pop("rig", None), flags.pop("section", None)
        record = pipeloop.calibrate(name, file, **flags)
        stored = pipeloop.store_bore(record, rig, section) if rig else None
        _report(record, as_json)
        if stored:
            aside(f"The bore is in {stored}")


for _name in PROCEDURES:
    _add_procedure(_name)


@calibrate.command()
@with_flags(_WHO, quantity_flags(CRITERIA[3:]))
def datasheet(
    sensor: Annotated[str, flag("NAME", "The sensor.")],
    slope: Annotated[str, flag("RATIO", 'Such as "2 kPa/V".')],
    zero: Annotated[str, flag("READING", "The reading at zero, such as 8mV.")] = "0",
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Store a data sheet's constants."""
    _report(pipeloop.enter_constants(sensor, slope=slope, zero=zero, **flags), as_json)


@calibrate.command()
def accept(record: Record, reason: Annotated[str, flag("TEXT", "Why it will do.")], as_json: Json = False) -> None:
    """Put a failed calibration to use, with a reason."""
    _report(pipeloop.accept_calibration(record, reason), as_json)


@calibrate.command()
def history(
    sensor: Annotated[str | None, argument("[SENSOR]", "By default all.")] = None, as_json: Json = False
) -> None:
    """List the records, with each sensor's drift."""
    from pipeloop.views.calibration import history_table

    records = pipeloop.calibration_history(sensor)
    show(records, as_json, lambda records: print_table(history_table(records), "There are no records yet."))
    warn(records.warnings)


@calibrate.command()
def certificate(
    record: Record, out: Annotated[str, flag("FILE", "A .html or .pdf file to create.")], as_json: Json = False
) -> None:
    """Write a record's certificate."""
    show_path(pipeloop.certificate(record, out), as_json)


@app.command()
def recalibrate(
    run: Run,
    out: Annotated[str | None, flag("NEW.h5", "The run file to create; by default beside the first.")] = None,
    use: Annotated[list[str] | None, flag("CHANNEL=RECORD", "By default, each sensor's current record.")] = None,
    as_json: Json = False,
) -> None:
    """Apply other calibrations to a run's raw readings, as a new run."""
    from pipeloop.views.calibration import changes_table

    def print_changes(result: Any) -> None:
        say(f"{', '.join(result.channels)} recalibrated, in {result.path}\n")
        print_table(changes_table(result), "The run has no fit to compare.")

    with progress_bar("Recalibrating") as progress:
        result = pipeloop.recalibrate(run, out, use=assignments("--use", use), progress=progress)
    show(result, as_json, print_changes)
