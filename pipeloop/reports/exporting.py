"""Results as CSV or xlsx, with their units in the headings."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import pipeloop
from analysis.common.conditions import Range
from analysis.common.errors import InputError, option, suggest
from analysis.common.quantities import Floats
from analysis.pipe_flow.prediction import Prediction
from analysis.rheology.models import PARAMETERS
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from daq.data.readings import Converter
from daq.storage.run_reader import read_blocks
from daq.system.progress import Progress, unwatched
from pipeloop.api.fits import fit, fit_sweep, load_sweeps
from pipeloop.api.library import Summary, summarise
from pipeloop.api.predictions import predict
from pipeloop.api.run_edits import saved_analysis, split_settings, stated
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.keywords import documented_keywords, keywords_of
from pipeloop.reports.output import check_output
from pipeloop.reports.tables import Rows, write_table
from pipeloop.session.preferences import units_for
from pipeloop.sources.reading import is_run
from pipeloop.views.correlation import correlation_parts
from pipeloop.views.display import FORMATS, Caution, QuantityFormat, channel_format
from pipeloop.views.plots import Part
from pipeloop.views.prediction import prediction_parts
from pipeloop.views.tables import Table, stacked
from pipeloop.views.units import SYSTEMS, using
from pipeloop.views.wording import for_report


class _Column(str):
    """A column's heading in SI, which knows how to show its quantity in other units."""

    shown: QuantityFormat


def _column(title: str, unit: str, shown: QuantityFormat | None = None) -> _Column:
    made = _Column(f"{title} ({unit})" if unit else title)
    made.shown = replace(shown or FORMATS[title.replace(" ", "_")], title=title)
    return made


_WHAT = ("points", "fits", "series", "prediction", "correlation", "summary")
SHEET_ROWS = 1_048_576
_CELLS_AT_ONCE = 500_000
_UNITS = {"yield_stress": "Pa", "viscosity": "Pa.s", "consistency": "Pa.s^n", "roughness": "m"}
_PARAMETERS = (*PARAMETERS, "roughness")
_AXES = {
    "pipe": ("8V/D (1/s)", _column("wall stress", "Pa")),
    "couette": ("angular velocity (rad/s)", _column("torque per length", "N.m/m")),
    "flow_curve": ("shear rate (1/s)", _column("shear stress", "Pa")),
}
_MEANS = {"velocity": "m/s", "pressure_gradient": "Pa/m", "nominal_rate": "1/s", "wall_stress": "Pa"}


@documented_keywords(*(each if each.name != "pipe" else replace(each, default=None) for each in keywords_of(predict)))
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
    sources: list[PathLike] = [source] if isinstance(source, str) or not isinstance(source, Sequence) else list(source)
    if what not in _WHAT:
        raise InputError(f"'{what}' cannot be exported. {suggest(what, _WHAT)}", subject="what")
    if not sources:
        raise InputError("Name a run file or a table.", code="missing", subject="source")
    options = stated(options)
    if analysis is not None:
        sources, saved = saved_analysis(sources[0], analysis)
        options = stated(saved) | options
    if what == "prediction":
        options.setdefault("pipe", None)  # so that its lack is named
        found = predict(*sources, **options)
        return export_parts(lambda: _prediction(found), path, chosen)
    if what == "correlation":
        correlated = pipeloop.correlate(*sources, **options)
        return export_parts(lambda: correlation_parts(correlated), path, chosen)
    options = split_settings(options)[0]
    rows: Rows
    if what == "series":
        runs = [read_reviewed(as_path(each)) for each in sources]
        step = None if average is None else Range("time", 1e-5, 1e7, "1 s").parse(average)
        _check_size(path, runs, step)
        rows = _joined([_series(run, step, progress) for run in runs], sources)
    elif what == "summary":
        rows = _summary([row for each in sources for row in summarise(as_path(each), options)])
    elif what == "fits":
        rows = list(_fits(sources, options))
    elif options:  # points are numbered, and pooled, through all the sources
        rows = list(_points(sources, options))
    else:
        rows = list(_joined([_points([each], options) for each in sources], sources))
    return write_table(path, _converted(rows, chosen))


def export_summary(summaries: Sequence[Summary], out: PathLike) -> Path:
    return write_table(as_path(out), _converted(_summary(summaries), units_for(None)))


def export_parts(view: Callable[[], Sequence[Part]], out: PathLike, units: Mapping[str, str] | None = None) -> Path:
    """Write the tables of a view with every digit, and then its warnings."""
    with using((units_for(None) if units is None else units) or SYSTEMS["si"]):
        parts = view()
        cautions = [[for_report(part.text)] for part in parts if isinstance(part, Caution)]
        grids = [part for part in parts if isinstance(part, Table)] + [Table(["Remark"], cautions)] * bool(cautions)
        return write_table(as_path(out), stacked(grids))


def _prediction(found: Prediction) -> list[Part]:
    """The view has a bore's limits in sentences, which a spreadsheet cannot use."""
    parts, speed = prediction_parts(found), FORMATS["velocity"]
    limits = {"Bore": FORMATS["diameter"].quantity(found.pipe), "Transition": speed.estimate(found.transition.best)}
    if found.deposition_velocity:
        limits["Deposition"] = speed.estimate(found.deposition_velocity)
    if found.restart_pressure:
        limits["Restart"] = FORMATS["total_pressure"].estimate(found.restart_pressure)
    after = next(place + 1 for place, part in enumerate(parts) if isinstance(part, Table))
    after *= len(found.bores) < 2  # the first table has no title, and each of those for several bores needs its own
    return [*parts[:after], Table(list(limits), [list(limits.values())]), *parts[after:]]


def _check_size(path: Path, runs: Sequence[ReviewedRun], step: float | None) -> None:
    count = 0
    for run in runs:
        rows = sum({c.device: run.rows[name] for name, c in run.header.channels.items()}.values())
        count += min(rows, int(run.duration / step) + 1) if step else rows
    if path.suffix.lower() == ".xlsx" and count >= SHEET_ROWS:
        raise InputError(
            f"A sheet cannot hold {count} rows; its limit is {SHEET_ROWS - 1}. Average them, with "
            f"{option('average')}, or write CSV.",
            code="too_large",
            subject="average",
        )


def _joined(tables: Sequence[Iterator[Sequence[Any]]], sources: Sequence[PathLike]) -> Iterator[Sequence[Any]]:
    """Several sources' tables as one, with every column that any of them has, after the file's name."""
    if len(tables) == 1:
        yield from tables[0]
        return
    own = [next(table) for table in tables]
    headings = list(dict.fromkeys(heading for each in own for heading in each))
    yield ["file", *headings]
    for source, titles, table in zip(sources, own, tables, strict=True):
        name, places = as_path(source).name, [titles.index(each) if each in titles else None for each in headings]
        yield from ([name, *(None if x is None else row[x] for x in places)] for row in table)


def _converted(rows: Rows, units: Mapping[str, str]) -> Iterator[Sequence[Any]]:
    """From SI to the chosen units, if there are any."""
    headings = next(rest := iter(rows))
    with using(units):
        changed = {x: h.shown for x, h in enumerate(headings) if units and isinstance(h, _Column)}
        scales = [(x, shown.zero, shown.size) for x, shown in changed.items()]
        titles = [changed[x].heading if x in changed else heading for x, heading in enumerate(headings)]
    yield titles
    for row in map(list, rest) if scales else rest:
        for x, zero, size in scales:
            row[x] = row[x] if row[x] is None else (row[x] - zero) / size  # type: ignore[index]
        yield row


def _summary(summaries: Sequence[Summary]) -> Iterator[list[Any]]:
    yield ["file", "curve", "model", "rms error (%)", "problem", *_estimate_headings()]
    for s in summaries:
        problem = s.error and for_report(s.error)
        yield [str(s.file), s.curve, s.model, s.rms_percent, problem, *_estimates(s.parameters or {})]


def _estimate_headings() -> list[str]:
    return [
        _column(name.replace("_", " ") + end, _UNITS.get(name, ""), FORMATS[name])
        for name in _PARAMETERS
        for end in ("", " low", " high")
    ]


def _estimates(parameters: dict[str, Any]) -> list[float | None]:
    return [getattr(parameters.get(name), part, None) for name in _PARAMETERS for part in ("value", "low", "high")]


def _fits(sources: Sequence[PathLike], options: dict[str, Any]) -> Iterator[list[Any]]:
    yield ["sample", "curve", "model", "recommended", "rms error (%)", "warnings", *_estimate_headings()]
    result = fit(*sources, **options)
    for curve, sweep in zip(result.curves, result.sweeps, strict=True):
        for name in curve.ranking:
            found, sample = curve.fits[name], sweep.header.sample.name if sweep.header else ""
            yield [
                sample,
                curve.name,
                name,
                name == curve.recommended,
                found.rms_percent,
                " ".join(found.warnings),
                *_estimates(found.parameters),
            ]


def _points(sources: Sequence[PathLike], options: dict[str, Any]) -> Iterator[list[Any]]:
    first = as_path(sources[0])
    run = read_reviewed(first) if len(sources) == 1 and is_run(first) else None
    if run and not (run.header.imported or run.header.viscometer):
        yield from _recorded_points(run, options)
        return
    result = fit(*sources, **options)
    piped = [_column("diameter", "m"), _column("density", "kg/m3")] * all(sweep.pipe for sweep in result.sweeps)
    geometries = list(dict.fromkeys(curve.geometry for curve in result.curves))
    yield ["sample", "curve", "point", *(axis for each in geometries for axis in _AXES[each]), *piped, "used", "remark"]
    for curve, sweep in zip(result.curves, result.sweeps, strict=True):
        for number, point in enumerate(curve.points, 1):
            yield [
                sweep.header.sample.name if sweep.header else "",
                curve.name,
                number,
                *(value if each == curve.geometry else None for each in geometries for value in (point.x, point.y)),
                *([sweep.pipe[number - 1].diameter, sweep.pipe[number - 1].density] if piped else []),
                point.used,
                point.reason or point.note,
            ]


def _recorded_points(run: ReviewedRun, options: dict[str, Any]) -> Iterator[list[Any]]:
    """A row for each point in each section, with the means of all channels."""
    header, points, verdicts = run.header, run.points, {}
    names = [] if header.sample.water else [options["section"]] if "section" in options else list(header.sections)
    if names:
        curves = fit(run.path, **options).curves if options else map(fit_sweep, load_sweeps([run.path], {}, None))
        places = [(name, point.number) for name in names for point in sorted(points, key=lambda p: p.sweep)]
        verdicts = dict(zip(places, (point.reason for curve in curves for point in curve.points), strict=True))
    means = [
        _column(key.replace("_", " ") + end, unit, FORMATS[key])
        for key, unit in _MEANS.items()
        for end in ("", " uncertainty")
    ]
    channels = [
        _column(f"mean of {name}", channel.unit, channel_format(channel)) for name, channel in header.channels.items()
    ]
    yield [
        "sample",
        "section",
        "point",
        "sweep",
        "start (s)",
        "end (s)",
        "shear time (s)",
        *means,
        _column("temperature", "°C"),
        "left out because",
        *channels,
    ]
    for section in list(header.sections) or [""]:
        for point in points:
            part = point.sections.get(section)
            values = [
                getattr(getattr(part, key, None), field, None) for key in _MEANS for field in ("value", "uncertainty")
            ]
            reason = verdicts.get((section, point.number), part.fault if part else None)
            times = point.number, point.sweep, point.start, point.end, point.shear_time
            own = [getattr(point.channels[name], "value", None) for name in header.channels]
            yield [header.sample.name, section, *times, *values, part.temperature if part else None, reason, *own]


def _series(run: ReviewedRun, step: float | None, progress: Progress) -> Iterator[Sequence[Any]]:
    """Devices keep their own times, so without averaging a row has one device's readings."""
    header, converter = run.header, Converter(run.header, run.events)
    names = list(header.channels)
    yield ["time (s)", *(_column(name, c.unit, channel_format(c)) for name, c in header.channels.items())]
    span = (
        _CELLS_AT_ONCE
        / len(names)
        / max(sum(device.rate for device in header.devices.values()), 1 / (step or math.inf))
    )
    span = max(round(span / step), 1) * step if step else span
    for index in range(int(run.duration / span) + 1):
        progress(index * span / (run.duration + span))
        blocks = (
            (block.time, [names.index(name) for name in header.channels_of(device)], converter.convert(block).values)
            for device in header.devices
            for block in read_blocks(run, device, np.nextafter(index * span, -1), np.nextafter((index + 1) * span, -1))
        )
        table = (
            _averaged(blocks, len(names), index * span, step, round(span / step))
            if step
            else _interleaved(blocks, len(names))
        )
        yield from table.tolist()


def _interleaved(blocks: Iterable[tuple[Floats, list[int], Floats]], width: int) -> Floats:
    parts = [np.empty((0, width + 1))]
    for time, places, values in blocks:
        parts.append(part := np.full((time.size, width + 1), np.nan))
        part[:, 0], part[:, 1 + np.array(places)] = time, values.T
    table = np.vstack(parts)
    return table[np.argsort(table[:, 0], kind="stable")]


def _averaged(
    blocks: Iterable[tuple[Floats, list[int], Floats]], width: int, start: float, step: float, count: int
) -> Floats:
    """Each row's time is the middle of its interval. Faulty samples are left out."""
    sums, counts = np.zeros((2, width, count))
    for time, places, values in blocks:
        bins = np.clip(((time - start) / step + 1e-9).astype(int), 0, count - 1)
        for place, row in zip(places, values, strict=True):
            sums[place] += np.bincount(bins, np.nan_to_num(row), count)
            counts[place] += np.bincount(bins, np.isfinite(row), count)
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    return np.vstack([start + (np.arange(count) + 0.5) * step, means]).T[counts.any(axis=0)]
