"""How a file is understood, for the window to show before anything is fitted or imported."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, counted, located
from analysis.common.quantities import Band, Floats
from analysis.tables.core.blocks import TableBlock
from analysis.tables.core.columns import NumericTable
from analysis.tables.core.header import NO_COLUMN, ColumnSpec, TableHeader, column_number, split_title
from analysis.tables.core.source import DATE_ORDERS, OpenTableFile, TableFile
from analysis.tables.core.text import Row
from analysis.tables.curves import dials
from analysis.tables.curves import reader as curves
from analysis.tables.logs.chunks import LogFile, parse_plateau
from analysis.tables.logs.layout import LogLayout
from analysis.tables.logs.plateaus import Thinned, find_plateaus
from analysis.tables.logs.reader import OpenLog, read_any
from analysis.tables.logs.section import ROLES, channel_titles, find_roles, find_section
from pipeloop.views.display import Caution, Heading, QuantityFormat
from pipeloop.views.plots import COLOURS, Line, Part, Plot, ScatterSeries

# The subjects of the errors that the import dialog can settle.
TABLE_CHOICES = ("columns", "decimal", "sheet", "block", "split_by", "instrument", "dates", "interval")
TABLE_QUANTITIES = (*dict.fromkeys(c.names[0] for c in curves.ALL_COLUMNS.values() if not c.sign), "time")
LOG_QUANTITIES = ("time", *(column.names[0] for column in ROLES.values()))
INSTRUMENTS = tuple(dials.INSTRUMENTS)
DATES = DATE_ORDERS
_NO_POINTS = "To make points of its plateaus, say which are the flow and the pressure drop, and give the pipe's bore."
_MOST_COLUMNS = 100
_CHUNKS_SHOWN = 8
_MOST_DRAWN = 2000


@dataclass(frozen=True)
class ColumnPreview:
    """A column of the file: its title, its first cells, and the quantity and unit that it is taken for, if any."""

    title: str
    cells: str
    quantity: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Preview:
    """`blocks` has a line for each of the file's tables, by its number, and `columns` are those of the one shown.

    It is `ready` if it can be read as it is, apart from conditions such as the bore. `parts` are its plot and notes.
    """

    parts: list[Part]
    ready: bool = False
    is_log: bool = False
    blocks: dict[int, str] = field(default_factory=dict)
    columns: list[ColumnPreview] = field(default_factory=list)


def layout_key(file: TableFile) -> str | None:
    """A name that files with the same headers share, whatever their numbers. None if it cannot be read."""
    bare, titles = TableFile(file.path, text=file.text), None
    with suppress(InputError):
        titles = [block.titles() for block in OpenTableFile(bare).all_blocks({}) if block.number]
    if not titles:
        with suppress(InputError):
            if isinstance(contents := read_any(replace(bare, dates=DATES[0]), {}, ()), OpenLog):
                titles = [channel_titles(contents.log)]
    return hashlib.sha256(repr(sorted(set(map(tuple, titles)))).encode()).hexdigest()[:24] if titles else None


def preview(
    file: TableFile,
    given: Mapping[str, float],
    plateau: str | None = None,
    waiting: Callable[[], object] = lambda: None,
) -> Preview:
    """What is wrong with the file is among the preview's parts, and is not raised."""
    problem = None
    try:
        if isinstance(contents := read_any(file, given, {"density"}, waiting), OpenLog):
            return _log_preview(contents, file, given, plateau)
    except InputError as error:
        problem = error
    cautions: list[Part] = [Caution(problem.message)] if problem else []
    is_log = problem is not None and problem.subject in ("dates", "interval")
    try:
        opened = OpenTableFile(file)
        wanted, headers = curves.choose_kind(opened, given)
        blocks = opened.all_blocks(wanted)
    except InputError:
        return Preview(cautions, is_log=is_log)
    tables: list[NumericTable] = []
    if not is_log:
        with suppress(InputError):
            wanted, tables, notes = curves.find_tables(opened, given, ())
            notes = notes if problem or isinstance(contents, OpenLog) else contents.notes
            cautions = [
                _plot(tables, wanted),
                Heading(counted(len(tables), "curve"), 2),
                *cautions,
                *map(Caution, notes),
            ]
    header = next((h for h in headers if tables and h.block is tables[0].blocks[0]), headers[0] if headers else None)
    block = header.block if header else _longest(opened.blocks(wanted), blocks)
    taken = _taken(header, wanted) if header and not is_log else {}
    columns = _columns(block.titles(header.index if header else None), block.rows, taken, file.columns)
    ready = problem is None or (problem.code == "missing" and problem.subject in CONDITIONS)
    return Preview(cautions, ready, is_log, _listed(blocks, tables), columns)


def _longest(chosen: Sequence[TableBlock], every: Sequence[TableBlock]) -> TableBlock:
    return max([block for block in chosen if block.rows] or every, key=lambda block: len(block.rows))


def _taken(header: TableHeader, wanted: Mapping[str, ColumnSpec]) -> dict[int, tuple[str, str]]:
    """What each column is taken for, and in which unit."""
    matches = (match for part in (header.found, *header.beside) for match in part if not wanted[match.key].sign)
    return {match.place: (wanted[match.key].names[0], match.unit or "") for match in matches}


def _listed(blocks: Sequence[TableBlock], tables: Sequence[NumericTable]) -> dict[int, str]:
    """The file's tables by number, with a tick on those that were read."""
    read = {block.number for table in tables for block in table.blocks}
    texts = {b.number: f"{b.describe()}, {counted(len(b.rows), 'row')}" for b in blocks if b.number}
    return {number: f"{text} ✓" if number in read else text for number, text in texts.items()}


def repicked(picks: Mapping[str, str], index: int, before: str, quantity: str, unit: str) -> dict[str, str]:
    """The picks after the user has said that a column, which was taken for `before`, is `quantity`, or nothing."""
    kept = {name: where for name, where in picks.items() if column_number(where) != index}
    if before and before != quantity and before != "time":
        kept.setdefault(before, NO_COLUMN)
    if quantity:
        kept[quantity] = f"{index + 1} ({unit.strip()})" if unit.strip() else str(index + 1)
    return kept


def _columns(
    titles: Sequence[str], rows: Sequence[Row], taken: Mapping[int, tuple[str, str]], picks: Mapping[str, str]
) -> list[ColumnPreview]:
    """What the user picked is shown as such, even while it is not yet enough to read the file by."""
    taken = dict(taken)
    for name, where in picks.items():
        if (index := column_number(where)) is not None:
            taken[index] = name, split_title(where)[1] or taken.get(index, ("", ""))[1]
    return [
        ColumnPreview(title, "   ".join(row.cell(index)[:24] for row in rows[:3]), *taken.get(index, ()))
        for index, title in enumerate(titles[:_MOST_COLUMNS])
    ]


def _plot(tables: Sequence[NumericTable], wanted: Mapping[str, ColumnSpec]) -> Plot:
    """The columns as they were read, before any condition or model has touched them."""
    keys = curves.axes(tables[0], wanted)
    alike = [table for table in tables if curves.axes(table, wanted) == keys][: len(COLOURS)]
    marks = []
    for table in alike:
        pairs = np.array([table.columns[key] for key in keys])[:, :: 1 + len(table.rows) // _MOST_DRAWN]
        x, y = pairs[:, np.isfinite(pairs).all(axis=0)]
        marks.append(ScatterSeries.at(x, y, table.title[:30] if alike[1:] else ""))

    def shown(key: str) -> QuantityFormat:
        column, written = wanted[key], tables[0].units[key]
        return QuantityFormat(
            column.names[0].capitalize(), written, own_size=column.find_unit(written).factor if written else 1.0
        )

    return Plot("As it is read", shown(keys[0]), shown(keys[1]), marks)


def _log_preview(opened: OpenLog, file: TableFile, given: Mapping[str, float], plateau: str | None) -> Preview:
    log, layout = opened.log, opened.layout
    titles, problems, ready = channel_titles(log), list[Part](), True
    roles: dict[str, tuple[int, str]] = {}
    series: list[Floats] = []
    whole, spans = True, list[tuple[float, float]]()
    try:
        with located(file.path):
            roles = find_roles(log, opened.picks)
            paired = [
                next((roles[k][0] for k in keys if k in roles), None)
                for keys in (("flow", "velocity"), ("drop", "gradient", "up"))
            ]
            indices = [index for index in paired if index is not None]
            is_pipe = len(indices) == 2
            indices = indices if is_pipe else list(range(len(titles)))[:2]
            series, whole = _start_of(log, indices)
            if is_pipe:
                spans = [(a, b) for a, b, at_rest in find_plateaus(series, parse_plateau(plateau)) if not at_rest]
            if not (section := find_section(log, opened.picks, given)):
                problems.append(_NO_POINTS)
    except InputError as error:
        problems, ready, section = [Caution(error.message)], False, None
    plots = [_trace(titles[index], each, spans) for index, each in zip(indices, series, strict=True)] if series else []
    heading = f"A log of {counted(len(titles), 'channel')}"
    if spans or section:
        heading += f", with {counted(len(spans), 'plateau')}"
    if not whole:
        heading += " in its first part, which is shown"
    parts = [*plots, Heading(heading, 2), *problems, *map(Caution, log.notes)]
    return Preview(parts, ready, True, {}, _log_columns(layout, titles, roles, file))


def _log_columns(
    layout: LogLayout | None, titles: Sequence[str], roles: Mapping[str, tuple[int, str]], file: TableFile
) -> list[ColumnPreview]:
    in_file = list(layout.channels) if layout else range(len(titles))
    taken = {in_file[index]: (ROLES[key].names[0], unit) for key, (index, unit) in roles.items()}
    if layout:
        taken |= dict.fromkeys(layout.stamp if layout.elapsed is None else [layout.elapsed], ("time", ""))
    return _columns(layout.titles if layout else titles, layout.sample if layout else [], taken, file.columns)


def _start_of(log: LogFile, indices: Iterable[int]) -> tuple[list[Floats], bool]:
    """Some channels over the log's first few million values, and whether that is all of it."""
    thinned, first, whole = {index: Thinned() for index in indices}, 0, True
    for stream in log.streams:
        if in_stream := [index for index in thinned if first <= index < first + len(stream.names)]:
            chunks = stream.chunks()
            for chunk in itertools.islice(chunks, _CHUNKS_SHOWN):
                for index in in_stream:
                    thinned[index].add(chunk.time, chunk.readings[index - first])
            whole = whole and next(chunks, None) is None
        first += len(stream.names)
    return [each.series() for each in thinned.values()], whole


def _trace(title: str, series: Floats, spans: Sequence[tuple[float, float]]) -> Plot:
    time, values = series[:, :: 1 + series.shape[1] // _MOST_DRAWN]
    levels = [series[1, slice(*np.searchsorted(series[0], span))].mean() for span in spans]
    marks = [ScatterSeries.at([sum(span) / 2 for span in spans], levels, "Plateaus")] if spans else []
    name, unit = split_title(title)
    return Plot(
        name,
        QuantityFormat("Time", "s"),
        QuantityFormat.as_held(name, unit or ""),
        marks,
        [Line("", time, Band.exact(values), main=True, series=1)],
    )
