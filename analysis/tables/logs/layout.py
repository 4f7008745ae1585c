"""Where the times, channels and comments stand in a log that is text, going by its first lines."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from analysis.common.errors import InputError, Message, located, option
from analysis.common.units import find_unit
from analysis.tables.core.blocks import TableBlock, find_blocks
from analysis.tables.core.columns import no_unit
from analysis.tables.core.header import (
    ColumnSpec,
    Finder,
    column_number,
    find_title,
    is_unit,
    split_title,
    written_unit,
)
from analysis.tables.core.hints import TableError
from analysis.tables.core.numbers import decimal_mark, is_missing, is_number, to_number
from analysis.tables.core.source import DECIMAL_MARKS, TableFile
from analysis.tables.core.text import Row, likeliest_separator, plain, split_rows
from analysis.tables.curves.pipe import COLUMNS
from analysis.tables.logs.chunks import check_size
from analysis.tables.logs.stamps import match_stamp

TIME = ColumnSpec(
    "time",
    (
        *("time", "elapsed time", "elapsed", "time elapsed", "run time", "test time", "relative time", "timestamp"),
        *("unix time", "epoch", "Zeit", "temps", "tiempo", "время"),
    ),
    ("t",),
)
_TIME_AS_UNIT = {"seconds": "s", "secs": "s", "sec": "s", "minutes": "min", "hours": "h", "millis": "ms"}
_BOOKKEEPING = re.compile(r"(?:scan|record|row|index|sample|point|reading|line)(?:no|nr|number|#)?|no|nr|#|alarm\d*")
_COMMENTS = re.compile(r"(?:comment|note|remark|event|marker)s?")
_UNIX = {1.0: (3e8, 4e9), 1e-3: (3e11, 4e12)}  # by the seconds in its unit, the span of a Unix time


@dataclass(frozen=True)
class LogLayout:
    """Its rows begin on `first_line`. All indices count from 0, and `channels` has each one's name and unit.

    The times are in the columns of `stamp`, which are a date and a clock time or one for both, or else in `elapsed`,
    whose unit has `scale` seconds. They are `unix` if they count from 1970. With neither, it has no times.
    """

    separator: str
    mark: str
    first_line: int
    head: list[Row]
    titles: list[str]
    sample: list[Row]
    stamp: list[int]
    elapsed: int | None
    scale: float
    unix: bool
    channels: dict[int, tuple[str, str]]
    comment: int | None
    notes: list[Message]


def is_toa5(start: str) -> bool:
    return start.lstrip('"\n ').startswith("TOA5")


def find_layout(start: str, file: TableFile) -> LogLayout:
    """`start` is the log's first lines."""
    separator = likeliest_separator(start)
    rows = list(split_rows(start, separator))
    if is_toa5(start) and len(rows) > 4:  # Campbell's four rows: the logger, names, units, and kinds of processing
        head, sample, notes = rows[:4], rows[4:], list[Message]()
        named = [(cell, rows[2].cell(index)) for index, cell in enumerate(rows[1].cells)]
        titles = [f"{name} ({unit})" if unit not in ("", "TS", "RN") else name for name, unit in named]
    else:
        block, notes = _main_block(rows, separator, file.block)
        head, sample, titles = block.head, block.rows, block.titles()
    check_size(0, len(titles))
    picked = next((where for name, where in file.columns.items() if plain(name) == "time"), None)
    chosen = None if picked is None else find_channel(titles, picked)
    stamp = _stamp_places(sample, chosen)
    elapsed, unit = _elapsed(titles, sample, chosen, split_title(picked or "")[1])
    if stamp and (not unit or len({tuple(map(row.cell, stamp)) for row in sample}) == len(sample)):
        elapsed = None  # it is wanted only where the stamps are too coarse to tell one row from the next
    channels, comment = _channels(titles, sample, (*stamp, elapsed), notes)
    mark = DECIMAL_MARKS.get(file.decimal or "") or _decimal_mark(sample, (*channels, elapsed), separator)
    scale, unix = (1.0, False) if elapsed is None else _scale(titles[elapsed], elapsed, unit, sample, mark)
    return LogLayout(
        separator, mark, sample[0].line, head, titles, sample, stamp, elapsed, scale, unix, channels, comment, notes
    )


def find_channel(titles: Sequence[str], where: str) -> int:
    """The place of the one column that a pick points to, by its title or its number."""
    number = column_number(where)
    indices = find_title(titles, where) if number is None else ([number] if number < len(titles) else [])
    if len(indices) != 1:
        listed = ", ".join(f"'{title}'" for title in titles[:20] if title)
        raise TableError(f"{option('columns')}: no one column is '{where}'. It has {listed}.", "invalid")
    return indices[0]


def _main_block(rows: Sequence[Row], separator: str, number: int | None) -> tuple[TableBlock, list[Message]]:
    """The first of those that have the header with most rows. Loggers write their settings in tables above it."""
    blocks = [block for block in find_blocks(rows, "", separator) if block.rows]
    if not blocks:
        raise InputError("it has no rows of numbers. Check that it is the right file.", code="no_data")
    tables = [block for block in blocks if block.is_table]
    if number is not None and not 0 < number <= len(tables):
        raise TableError(f"it has no table {number} in its first lines.", "invalid", "block")
    main = max(blocks, key=lambda block: (_stamp_places(block.rows, None) != [], len(block.rows)))
    main = tables[number - 1] if number else next(block for block in blocks if block.titles() == main.titles())
    above = [str(b.line) for b in tables if b.line < main.line and b.header_index is not None and len(b.rows) > 2]
    text = f"The log begins on line {main.line}. The tables above it, from line {''.join(above[:1])}, are not read."
    return main, [Message(text, "table_not_read", "block")] if above else []


def _stamps(sample: Sequence[Row]) -> dict[int, re.Match[str]]:
    """The columns that have a date or a time in the first row and in the middle one."""
    matches = {index: match_stamp(cell) for index, cell in enumerate(sample[0].cells)}
    return {p: match for p, match in matches.items() if match and match_stamp(sample[len(sample) // 2].cell(p))}


def _stamp_places(sample: Sequence[Row], chosen: int | None) -> list[int]:
    """The columns of the date and the clock time, which may be one."""
    matches = _stamps(sample)
    has_hour = {place: bool(match["hour"]) for place, match in matches.items() if "year" in match.groupdict()}
    if whole := [place for place, timed in has_hour.items() if timed and chosen in (None, place)]:
        return whole[:1]
    dates = [place for place, timed in has_hour.items() if not timed]
    clocks = [p for p, cell in enumerate(sample[0].cells) if match_stamp(f"2000-01-01 {cell}") and p not in dates]
    clocks += sorted(matches.keys() - has_hour.keys())
    if dates and clocks and chosen in (None, dates[0], *clocks):
        return [dates[0], chosen if chosen is not None and chosen in clocks else clocks[0]]
    return [place for place in matches if chosen in (None, place)][:1]


def _elapsed(
    titles: Sequence[str], sample: Sequence[Row], chosen: int | None, given: str | None
) -> tuple[int | None, str | None]:
    """The column of elapsed time, and its unit."""
    named: Mapping[int, str | None] = {f.place: f.unit for f in Finder({"time": TIME}, {}).named(titles)}
    units = {index: unit for index, unit in named.items() if is_unit(unit or "s", "time")}
    units |= {index: _TIME_AS_UNIT[plain(title)] for index, title in enumerate(titles) if plain(title) in _TIME_AS_UNIT}
    units = {p: unit for p, unit in units.items() if is_number(sample[0].cell(p)) and (unit or plain(titles[p]) != "t")}
    if chosen is not None:
        unit = given or units.get(chosen) or written_unit(titles[chosen])
        return (chosen, unit) if is_number(sample[0].cell(chosen)) else (None, None)
    return max(units.items(), key=lambda item: bool(item[1]), default=(None, None))


def _scale(title: str, index: int, unit: str | None, sample: Sequence[Row], mark: str) -> tuple[float, bool]:
    first = to_number(sample[0].cell(index), mark) or 0.0
    unix = next((scale for scale, (low, high) in _UNIX.items() if low < first < high), None)
    if unit:
        with located(f"column '{title}'", "columns"):
            return (scale := find_unit(unit, "time").factor), scale == unix
    if unix and re.search("stamp|unix|epoch", title, re.IGNORECASE):
        return unix, True
    raise no_unit(f"line {max(sample[0].line - 1, 1)}", title, index, TIME)


def _channels(
    titles: Sequence[str], sample: Sequence[Row], times: Collection[int | None], notes: list[Message]
) -> tuple[dict[int, tuple[str, str]], int | None]:
    """Each channel's name and unit, by its column, and the column of comments."""
    channels, comment, worded = {}, None, []
    known = {match.place: match.unit for match in Finder(COLUMNS | {"time": TIME}, {}).named(titles)}
    for index, title in enumerate(titles):
        cells = [cell for row in sample if not is_missing(cell := row.cell(index))]
        if index in times or _BOOKKEEPING.fullmatch(re.sub(r"\([#1]?\)$", "", plain(title))) or not (title or cells):
            continue
        if _COMMENTS.fullmatch(plain(title)):
            comment = index
        elif cells and not any(map(is_number, cells)):
            worded.append(title or f"column {index + 1}")
        else:
            name = split_title(title)[0].lstrip("# ") or f"column {index + 1}"
            channels[index] = (name, written_unit(title) or known.get(index) or "")
    if not channels:
        raise InputError("it has no columns of readings. Check that it is the right file.", code="no_data")
    if worded:
        notes.append(Message(f"Left out, as they hold no numbers: {', '.join(worded)[:200]}.", "column_not_read"))
    return channels, comment


def _decimal_mark(sample: Sequence[Row], places: Iterable[int | None], separator: str) -> str:
    """Among commas that part the columns, a point can only be for decimals."""
    columns = [[(row.line, row.cell(index)) for row in sample[:500]] for index in places if index is not None]
    unquoted = separator == "," and not any("," in cell for column in columns for _, cell in column)
    return "." if unquoted else decimal_mark(columns)
