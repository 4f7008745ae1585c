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
    assignments,
    flag,
    keywords,
    tables,
    with_flags,
)
from pipeloop.cli.listing import with_example
from pipeloop.cli.output import print_parts, print_table, progress_bar, say, show, show_path, warn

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
@with_flags(TABLE_FLAGS)
def correlate(
    sources: Sources,
    method: Annotated[
        Text,
        flag(
            "NAME",
            "cw-power, cv-power, cv-exponential, volume-ratio, krieger-dougherty, linear, exponential or colloid; "
            "by default all that apply.",
        ),
    ] = None,
    parameter: Annotated[Text, flag("NAME", "Such as yield_stress or viscosity.")] = None,
    against: Annotated[Text, flag("NAME", "cw, cv, shear_time, dose, dose_mass, calcium or temperature.")] = None,
    group_by: Annotated[Text, flag("FIELD", "A curve for each dose, instrument, or other field or column.")] = None,
    model: Annotated[str, flag("NAME", "The model to fit to runs; by default bingham.")] = "bingham",
    additive: Annotated[Text, flag("NAME", "Whose doses count; by default all.")] = None,
    at: Annotated[list[str] | None, flag("VALUE", "Predict for this, such as 62%.")] = None,
    fix: Annotated[list[str] | None, flag("NAME=VALUE", "Hold a constant, as in n=5.5 or a=water.")] = None,
    scale_to_20: Annotated[
        bool, typer.Option("--scale-to-20", help="Scale viscosities to 20 °C with water's.")
    ] = False,
    solids_density: Annotated[Text, flag("DENSITY", "To get Cv from Cw, or Cw from Cv.")] = None,
    particle_size: Annotated[Text, flag("LENGTH", "For the colloid method.")] = None,
    out: Annotated[Text, flag("FILE", "Also write the result, as .csv or .xlsx.")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Correlate a parameter with concentration, time, dose or temperature."""
    from pipeloop.views.correlation import correlation_parts

    result = pipeloop.correlate(
        *tables(flags, *sources),
        method=method,
        parameter=parameter,
        against=against,
        group_by=group_by,
        model=model,
        additive=additive,
        at=at or (),
        fix=assignments("--fix", fix),
        scale_to_20=scale_to_20,
        solids_density=solids_density,
        particle_size=particle_size,
    )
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
