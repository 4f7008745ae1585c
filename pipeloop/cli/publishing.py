"""The commands that take results away: reports, exports, and their units."""

from typing import Annotated, Any

import typer

import pipeloop
from pipeloop.cli.flags import (
    CURVE_FLAGS,
    FIT_FLAGS,
    PLANT_FLAGS,
    Json,
    Sources,
    argument,
    assignments,
    flag,
    keywords,
    tables,
    with_flags,
)
from pipeloop.cli.listing import with_example
from pipeloop.cli.output import print_table, progress_bar, say, show, show_path

app = typer.Typer()

Text = str | None
Units = Annotated[Text, flag("metric|si|us", "By default those chosen with: pipeloop units.")]
Saved = Annotated[Text, flag("NAME", "An analysis saved beside the run, with all its settings.")]


@app.command(**with_example("run.h5 --pipe 150mm --flow 200m3/h --out report.pdf"))
@with_flags(PLANT_FLAGS, FIT_FLAGS, CURVE_FLAGS)
def report(
    out: Annotated[str, flag("FILE", "A .html, .pdf or .docx file to create.")],
    runs: Annotated[list[str] | None, argument("[SOURCE...]", "Run files or tables.")] = None,
    sample: Annotated[Text, flag("NAME", "Report on all of this sample's runs.")] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Write a PDF beside it.")] = False,
    word: Annotated[bool, typer.Option("--word", help="Write a Word file beside it.")] = False,
    figures: Annotated[Text, flag("DIR", "Also save each figure, as SVG and PNG, with its data.")] = None,
    analysis: Saved = None,
    units: Units = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Write a report on an analysis, on runs, or on a sample's whole study."""
    sources = tables(flags, *runs or ())
    more: dict[str, Any] = {"sample": sample, "pdf": pdf, "word": word, "figures": figures, "analysis": analysis}
    with progress_bar("Writing the report") as progress:
        path = pipeloop.report(*sources, out=out, units=units, progress=progress, **more, **keywords(flags))
    show_path(path, as_json)


@app.command(**with_example("run.h5 --what fits --out fits.xlsx"))
@with_flags(PLANT_FLAGS, FIT_FLAGS, CURVE_FLAGS)
def export(
    sources: Sources,
    out: Annotated[str, flag("FILE", "A .csv or .xlsx file to create.")],
    what: Annotated[
        str, flag("WHAT", "points (the default), fits, series, prediction, correlation or summary.")
    ] = "points",
    average: Annotated[Text, flag("TIME", "Average a series over this long.")] = None,
    analysis: Saved = None,
    units: Units = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Write points, fits, time series or other results for a spreadsheet."""
    files = tables(flags, *sources)
    with progress_bar("Exporting") as progress:
        path = pipeloop.export(
            files, out, what=what, average=average, analysis=analysis, units=units, progress=progress, **keywords(flags)
        )
    show_path(path, as_json)


@app.command()
def units(
    system: Annotated[Text, argument("[metric|si|us|default]", "A whole set of units.")] = None,
    settings: Annotated[list[str] | None, flag("QUANTITY=UNIT", "One's own, as in flow=m3/h.", "--set")] = None,
    as_json: Json = False,
) -> None:
    """Show or choose the units of the window, reports and exports."""
    from pipeloop.views.tables import Table
    from pipeloop.views.units import CHOICES, SYSTEMS

    def as_text(chosen: dict[str, str]) -> None:
        rows = [[name, unit, ", ".join(CHOICES[name])] for name, unit in (chosen or SYSTEMS["metric"]).items()]
        print_table(Table(["Quantity", "Unit", "Choices"], rows))
        if not chosen:
            say("No choice has been made, so exports are in SI.")

    show(pipeloop.choose_units(system, assignments("--set", settings)), as_json, as_text)
