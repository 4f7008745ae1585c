"""Results as CSV or xlsx, with their units in the headings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.common.conditions import Range
from analysis.common.errors import InputError, suggest
from analysis.common.units import listed_unit, si_unit
from analysis.pipe_flow.prediction import Prediction
from analysis.rheology.curves import AXIS_NAMES
from analysis.rheology.models import PARAMETERS
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from daq.system.progress import Progress, unwatched
from pipeloop.analyses.analysis import Analysis
from pipeloop.analyses.fitting import FitResult
from pipeloop.api.correlations import correlate
from pipeloop.api.library import Summary, summaries_of, summarise
from pipeloop.api.saved_analyses import saved_analysis
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.correlation import CorrelationOptions
from pipeloop.options.keywords import takes
from pipeloop.options.plant import ANALYSIS_OPTIONS
from pipeloop.reports.output import check_output
from pipeloop.reports.series_export import channel_quantity, check_size, series_rows
from pipeloop.reports.tables import Rows, write_table
from pipeloop.session.preferences import units_for
from pipeloop.sources.arrays import Source
from pipeloop.sources.reading import is_run, source_name
from pipeloop.sources.sweeps import Sweep
from pipeloop.views.correlation import correlation_parts
from pipeloop.views.display import FORMATS, RMS_ERROR, VELOCITY_ERROR, Caution, QuantityFormat
from pipeloop.views.plots import Part
from pipeloop.views.prediction import limits_table, prediction_parts
from pipeloop.views.section import MEANS, measured
from pipeloop.views.tables import Column, MeasuredColumn, NumberColumn, ParametersColumn, Table, stacked
from pipeloop.views.units import SYSTEMS, current, using
from pipeloop.views.wording import for_report

_WHAT = ("points", "fits", "series", "prediction", "correlation", "summary")
_RATES = {
    "pipe": QuantityFormat("8V/D", "1/s"),
    "couette": QuantityFormat("angular velocity", "rad/s"),
    "flow_curve": QuantityFormat("shear rate", "1/s"),
}


@takes(CorrelationOptions.declared() | ANALYSIS_OPTIONS | {"pipe": replace(ANALYSIS_OPTIONS["pipe"], default=None)})
def export(
    source: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    what: str = "points",
    average: Quantity | None = None,
    analysis: str | None = None,
    units: str | Mapping[str, str] | None = None,
    progress: Progress = unwatched,
    **options: Any,
) -> Path:
    """Write points, fits, time series or other results for a spreadsheet, with their units in the headings.

    Parameters
    ----------
    source : path, TableFile or a list of them
        Run files or tables. The rows of several follow one another in one table.
    out : path
        The .csv or .xlsx file to create.
    what : {"points", "fits", "series", "prediction", "correlation", "summary"}, optional
        What to write. Only runs have series. A summary has each curve's recommended model.
    average : float or str, optional
        Average a series over this long, in s or as text such as "1 min".
    analysis : str, optional
        The name of an analysis that is saved beside the source. Its sources and settings are used.
    units : {"metric", "si", "us"} or dict, optional
        The units to write. By default those of `choose_units`, or SI if none have been chosen.
    progress : callable, optional
        Called now and then with the fraction that is done, from 0 to 1.
    **options
        Those of `fit`. A prediction takes those of `predict`, and a correlation those of `correlate`.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    path, chosen = as_path(out), units_for(units)
    check_output(path, ".csv", ".xlsx")
    sources: list[Any] = [source] if isinstance(source, str) or not isinstance(source, Sequence) else list(source)
    if what not in _WHAT:
        raise InputError(f"'{what}' cannot be exported. {suggest(what, _WHAT)}", subject="what")
    if not sources:
        raise InputError("Name a run file or a table.", code="missing", subject="source")
    every = CorrelationOptions.declared() | ANALYSIS_OPTIONS
    options = {key: value for key, value in options.items() if not (key in every and every[key].is_unset(value))}
    if what == "correlation":
        sources = sources if analysis is None else list(saved_analysis(sources[0], analysis).sources)
        correlated = correlate(*sources, **options)
        return export_parts(lambda: correlation_parts(correlated), path, chosen)
    asked = Analysis.of(sources, options) if analysis is None else saved_analysis(sources[0], analysis, options)
    if what == "prediction":
        return export_parts(lambda: _prediction(asked.prediction), path, chosen)
    with using(chosen):
        if what != "series":
            return write_table(path, _rows(what, asked))
        runs = [read_reviewed(Path(source_name(each))) for each in asked.sources]
        step = None if average is None else Range("time", 1e-5, 1e7, "1 s").parse(average)
        check_size(path, runs, step)
        return write_table(path, _joined([series_rows(run, step, progress) for run in runs], asked.sources))


def export_summary(summaries: Sequence[Summary], out: PathLike) -> Path:
    with using(units_for(None)):
        return write_table(as_path(out), _summary(summaries).cells())


def export_parts(view: Callable[[], Sequence[Part]], out: PathLike, units: Mapping[str, str] | None = None) -> Path:
    """Write the tables of a view with every digit, and then its warnings."""
    with using((units_for(None) if units is None else units) or SYSTEMS["si"]):
        parts = view()
        tables = [part for part in parts if isinstance(part, Table)]
        if cautions := [[for_report(part.text)] for part in parts if isinstance(part, Caution)]:
            tables.append(Table(["Remark"], cautions))
        return write_table(as_path(out), stacked(tables))


def _prediction(result: Prediction) -> list[Part]:
    """The view has one bore's limits in sentences, which a spreadsheet cannot use."""
    parts, limits = prediction_parts(result), limits_table(result.bores[:1])
    if len(result.bores) > 1:  # the first table has no title, and each of those for several bores needs its own
        return [limits, *parts]
    after = next(index + 1 for index, part in enumerate(parts) if isinstance(part, Table))
    return [*parts[:after], limits, *parts[after:]]


def _rows(what: str, analysis: Analysis) -> Rows:
    options = analysis.options.keywords()
    if what == "summary" and (options.keys() & {"use", "drop", "pool"} or analysis.known_fit):
        return _summary(list(summaries_of(analysis.fitted))).cells()
    if what == "summary":  # each source alone, so that one which fails does not cost the rest
        return _summary([row for each in analysis.sources for row in summarise(each, options)]).cells()
    if what == "fits":
        return _fits(analysis.fitted).cells()
    if options or analysis.known_fit:  # points are numbered, and pooled, through all the sources
        return _points(analysis).cells()
    return list(_joined([_points(Analysis((each,))).cells() for each in analysis.sources], analysis.sources))


def _joined(tables: Sequence[Iterator[Sequence[Any]]], sources: Sequence[Source]) -> Rows:
    """Several sources' tables as one, with every column that any of them has, after the file's name."""
    if len(tables) == 1:
        yield from tables[0]
        return
    of_each = [next(table) for table in tables]
    headings = list(dict.fromkeys(heading for each in of_each for heading in each))
    yield ["file", *headings]
    for source, titles, table in zip(sources, of_each, tables, strict=True):
        name, indices = (
            Path(source_name(source)).name,
            [titles.index(each) if each in titles else None for each in headings],
        )
        yield from ([name, *(None if x is None else row[x] for x in indices)] for row in table)


def _quantity(key: str, title: str = "") -> QuantityFormat:
    """In the chosen units, or else in SI, spelt as a table is read."""
    quantity = FORMATS[key].titled(title or key.replace("_", " "))
    if current() or not quantity.metric or quantity.metric == "1/s":
        return quantity
    return QuantityFormat.as_held(quantity.title, si_unit(listed_unit(quantity.metric)[0]))


def _parameters() -> ParametersColumn:
    return ParametersColumn("", {name: _quantity(name) for name in (*PARAMETERS, "roughness")})


def _summary(summaries: Sequence[Summary]) -> Table:
    rows = [
        [str(s.file), s.curve, s.model, s.rms_percent, s.error and for_report(s.error), s.parameters or {}]
        for s in summaries
    ]
    return Table(["file", "curve", "model", NumberColumn(RMS_ERROR), "problem", _parameters()], rows)


def _fits(fitted: FitResult) -> Table:
    rows = []
    for curve, sweep in zip(fitted.curves, fitted.sweeps, strict=True):
        for name in curve.ranking:
            fit, about = curve.fits[name], [_sample_name(sweep), curve.name, name, name == curve.recommended]
            rows.append([*about, fit.rms_percent, " ".join(fit.warnings), fit.parameters, fit.velocity_error_percent])
    columns = NumberColumn(RMS_ERROR), "warnings", _parameters(), NumberColumn(VELOCITY_ERROR.titled("velocity error"))
    return Table(["sample", "curve", "model", "recommended", *columns], rows)


def _sample_name(sweep: Sweep) -> str:
    return sweep.header.sample.name if sweep.header else ""


def _points(analysis: Analysis) -> Table:
    first = Path(source_name(analysis.sources[0]))
    run = read_reviewed(first) if len(analysis.sources) == 1 and is_run(first) else None
    if run and not (run.header.imported or run.header.viscometer):
        return _recorded_points(run, analysis)
    fitted = analysis.fitted
    rows: list[list[Any]] = []
    conditions = ("diameter", "density") if all(sweep.pipe for sweep in fitted.sweeps) else ()
    geometries = list(dict.fromkeys(curve.geometry for curve in fitted.curves))
    for curve, sweep in zip(fitted.curves, fitted.sweeps, strict=True):
        for index, point in enumerate(curve.points):
            axes = [value if each == curve.geometry else None for each in geometries for value in (point.x, point.y)]
            known = [getattr(sweep.pipe[index], key) for key in conditions]
            about = [_sample_name(sweep), curve.name, len(rows) + 1]
            rows.append([*about, *axes, *known, point.used, point.reason or point.note])
    quantities = [axis for each in geometries for axis in (_RATES[each], _quantity(AXIS_NAMES[each][1]))]
    numbers = map(NumberColumn, [*quantities, *map(_quantity, conditions)])
    return Table(["sample", "curve", "point", *numbers, "used", "remark"], rows)


def _recorded_points(run: ReviewedRun, analysis: Analysis) -> Table:
    """A row for each point in each section, with the means of all channels."""
    header, reasons, rows = run.header, _reasons(run, analysis), []
    for section in list(header.sections) or [""]:
        for point in run.points:
            part = point.sections.get(section)
            about = [header.sample.name, section, point.number, point.sweep, point.start, point.end, point.shear_time]
            means = [measured(part, key) if part else None for key in MEANS]
            reason = reasons.get((section, point.number), part.fault if part else None)
            channels = [getattr(point.channels[name], "value", None) for name in header.channels]
            rows.append([*about, *means, part.temperature if part else None, reason, *channels])
    columns: list[Column | str] = ["sample", "section", "point", "sweep"]
    columns += [NumberColumn(QuantityFormat(title, "s")) for title in ("start", "end", "shear time")]
    columns += [*(MeasuredColumn(_quantity(key)) for key in MEANS), NumberColumn(_quantity("temperature"))]
    channel_means = (NumberColumn(channel_quantity(f"mean of {name}", each)) for name, each in header.channels.items())
    return Table([*columns, "left out because", *channel_means], rows)


def _reasons(run: ReviewedRun, analysis: Analysis) -> dict[tuple[str, int], str | None]:
    """Why the fit leaves out each point of a slurry's run, by its section and its number."""
    if run.header.sample.water or not run.header.sections:
        return {}
    sections = [analysis.options.section] if analysis.options.section else list(run.header.sections)
    keys = [(name, point.number) for name in sections for point in sorted(run.points, key=lambda p: p.sweep)]
    return dict(zip(keys, (point.reason for curve in analysis.curves for point in curve.points), strict=True))
