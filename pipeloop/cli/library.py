"""The commands for after the run: finding, reviewing, correlating and importing."""

from typing import Annotated, Any

import typer

import pipeloop
from pipeloop.cli import publishing, reviewing
from pipeloop.cli.flags import (
    CURVE_FLAGS,
    FIT_FLAGS,
    LOG_FLAGS,
    SOURCE_FLAGS,
    TABLE_FLAGS,
    Flags,
    Json,
    Run,
    Sources,
    argument,
    flag,
    keywords,
    option_flags,
    tables,
    with_flags,
)
from pipeloop.cli.listing import with_example
from pipeloop.cli.output import print_parts, print_table, progress_bar, say, show, show_path, warn
from pipeloop.options.correlation import CorrelationOptions

app = typer.Typer()
app.add_typer(reviewing.app)
app.add_typer(publishing.app)

Text = str | None
_FILTERS: Flags = {
    **{
        key: (Annotated[str, flag("TEXT", f"Part of the {key}.")], "")
        for key in ("sample", "operator", "additive", "calibration")
    },
    "kind": (
        Annotated[str, flag("KIND", "loop, water, slurry, viscometer, electrophoresis, calibration or import.")],
        "",
    ),
    **{key: (Annotated[str, flag("DATE", "Such as 2026-12-18.")], "") for key in ("since", "until")},
    **{key: (Annotated[tuple[str, str] | None, flag("LOW HIGH", "Such as 10% 15%.")], None) for key in ("cv", "cw")},
    "tag": (Annotated[str, flag("TAG", "One of its tags.")], ""),
    "binned": (Annotated[bool, typer.Option("--bin", help="Search the bin instead.")], False),
    "folder": (Annotated[Text, flag("DIR", "By default the workspace's runs.")], None),
}


@app.command("list")
@with_flags(_FILTERS)
def list_runs(
    words: Annotated[list[str] | None, argument("[WORD...]", "To find anywhere, notes too.")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """List and search the runs."""
    from pipeloop.views.library import runs_table

    entries = pipeloop.find_runs(" ".join(words or ()), **flags)
    show(
        {"runs": entries},
        as_json,
        lambda _: print_table(runs_table(entries), "No run matches. For some to try, use: pipeloop examples"),
    )
    warn(entry.error for entry in entries if entry.error)


@app.command()
def examples(as_json: Json = False) -> None:
    """Add published kaolin measurements to the library."""
    show_path(pipeloop.add_examples(), as_json)


@app.command("import", **with_example("sweep.csv --sample kaolin --diameter 25.8mm --density 1228"))
@with_flags(SOURCE_FLAGS, CURVE_FLAGS, LOG_FLAGS)
def import_table(
    source: Annotated[str, argument("TABLE", "A table, a rheometer's export or a log (TDMS, TOA5, .lvm, CSV).")],
    out: Annotated[Text, flag("RUN.h5", "The run to create; by default in the workspace.")] = None,
    sample: Annotated[str, flag("NAME", "What was measured.")] = "",
    water: Annotated[bool, typer.Option("--water", help="It is a water run.")] = False,
    operator: Annotated[str, flag("NAME", "Who measured it.")] = "",
    shear_time: Annotated[Text, flag("TIME", "For how long it had been sheared.")] = None,
    plateau: Annotated[
        Text, flag("TIME", "A log's shortest steady stretch that makes a point; by default 10s.")
    ] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Make a run of another program's file."""
    (file,) = tables(flags, source)
    about: dict[str, Any] = {"sample": sample, "water": water, "operator": operator, "shear_time": shear_time}
    with progress_bar("Importing") as progress:
        run = pipeloop.import_table(file, out, plateau=plateau, progress=progress, **about, **flags)
    show(run, as_json, lambda run: say(f"Written: {run.path}"))
    warn(event.text for event in run.events if event.kind == "import_note")


@app.command()
def repeat(run: Run, name: Annotated[str, argument("NAME", "As given to fit --save.")], as_json: Json = False) -> None:
    """Repeat a saved analysis."""
    from pipeloop.cli.text import print_fit

    show(pipeloop.repeat_analysis(run, name), as_json, print_fit)


@app.command(**with_example("a.h5 b.h5 c.h5 --against cv --at 16%"))
@with_flags(option_flags(CorrelationOptions.declared()), TABLE_FLAGS)
def correlate(
    sources: Sources,
    out: Annotated[Text, flag("FILE", "Also write the result, as .csv or .xlsx.")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Correlate a parameter with concentration, time, dose or temperature."""
    from pipeloop.views.correlation import correlation_parts

    result = pipeloop.correlate(*tables(flags, *sources), **keywords(flags, CorrelationOptions.declared()))
    if out:
        from pipeloop.reports.exporting import export_parts

        export_parts(lambda: correlation_parts(result), out)
    show(result, as_json, lambda result: print_parts(correlation_parts(result)))
    warn(result.warnings)


@app.command(**with_example("--model bingham --out summary.xlsx"))
@with_flags(FIT_FLAGS)
def analyse(
    folder: Annotated[Text, argument("[DIR]", "By default the workspace's runs.")] = None,
    out: Annotated[Text, flag("FILE", "Also write the summary, as .csv or .xlsx.")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Fit every run and table in a folder, and give one summary."""
    from pipeloop.reports.exporting import export_summary
    from pipeloop.views.library import summary_table

    with progress_bar("Fitting") as progress:
        summaries = pipeloop.analyse_folder(folder, progress=progress, **keywords(flags))
    if out:
        export_summary(summaries, out)
    show(
        {"results": summaries},
        as_json,
        lambda _: print_table(summary_table(summaries), "There are no runs or tables there."),
    )
