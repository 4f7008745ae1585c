"""Streaming a log that is text: CSV or the like with a column of times, or Campbell's TOA5."""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import BinaryIO

import numpy as np

from analysis.common.errors import InputError, Message, option
from analysis.common.quantities import Floats
from analysis.tables.core.blocks import is_summary
from analysis.tables.core.hints import TableError
from analysis.tables.core.numbers import is_missing, is_number, is_remark, to_number
from analysis.tables.core.source import DATE_ORDERS, TableFile
from analysis.tables.core.text import Row, split_rows
from analysis.tables.logs.chunks import Chunk, LogFile, LogStream, parse_interval
from analysis.tables.logs.layout import LogLayout
from analysis.tables.logs.stamps import DAY, Stamps, Texts, match_stamp, read_stamps

CHUNK_CHARACTERS = 1_000_000
MAX_LINE = 100_000
OVERLOAD = 1e30  # meters write 9.9e37 for a reading that is out of range
_LONGEST_TEXT = 200
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class TextSource:
    """`size` is in bytes."""

    opener: Callable[[], AbstractContextManager[BinaryIO]]
    encoding: str
    size: int


@dataclass(frozen=True)
class _Piece:
    """Rows of a log: their lines, and a row of `numbers` or `texts` for each column that was asked for."""

    lines: Sequence[int]
    numbers: Floats
    texts: Texts
    done: float
    remarks: Sequence[tuple[int, str]] = ()
    spoilt: Sequence[tuple[int, str]] = ()


def read_text_log(source: TextSource, layout: LogLayout, file: TableFile, waiting: Callable[[], object]) -> LogFile:
    """`waiting` is called now and then while the file is searched for a date that shows the order of day and month."""
    if not layout.stamp and layout.elapsed is None and file.interval is None:
        raise TableError(
            f"it has no column of times. Point to one with {option('columns')}, or give the time between its rows, "
            f"as in {option('interval', '1 s')}.",
            "no_time",
            "interval",
        )
    notes = list(layout.notes)
    order, began = _start(source, layout, file.dates, notes, waiting)
    interval = None if file.interval is None else parse_interval(file.interval)
    names, units = (list(each) for each in zip(*layout.channels.values(), strict=True))
    return LogFile([LogStream(names, units, lambda: _chunks(source, layout, order, interval, notes))], began, notes)


def _start(
    source: TextSource, layout: LogLayout, order: str | None, notes: list[Message], waiting: Callable[[], object]
) -> tuple[str, datetime | None]:
    """The order of day and month, and the first row's date and time if it has them."""
    first = layout.sample[0]
    if layout.unix and layout.elapsed is not None:
        since = layout.scale * (to_number(first.cell(layout.elapsed), layout.mark) or 0.0)
        return DATE_ORDERS[0], datetime.fromtimestamp(since, UTC)
    written = " ".join(map(first.cell, layout.stamp))
    stamps, match = read_stamps(np.array([written])), match_stamp(written)
    if not (match and stamps.dated):
        return DATE_ORDERS[0], None
    if order is None and "one" in match.groupdict():
        orders, one_day = _possible_orders(source, layout, waiting)
        if len(orders) == 2:
            days = [_EPOCH + timedelta(stamps.days[each][0]) for each in DATE_ORDERS]
            question = f"Is '{written}' {' or '.join(f'{day.day} {day:%B}' for day in days)}?"
            remedy = f"Say so with {' or '.join(option('dates', each) for each in DATE_ORDERS)}."
            if not one_day:
                raise TableError(
                    f"its dates could have the day or the month first. {question} {remedy}", "ambiguous", "dates"
                )
            if days[0] != days[1]:
                text = f"{question} The times are the same either way, but the run has today's date in its place."
                notes.append(Message(f"{text} {remedy}", "ambiguous", "dates"))
                return DATE_ORDERS[0], None
        order = orders[0]
    order = order or DATE_ORDERS[0]
    if not math.isfinite(since := DAY * stamps.days[order][0] + stamps.seconds[0]):
        raise _bad_time(first.line, written)
    began = _EPOCH + timedelta(seconds=since)
    if len(match["year"]) == 2:
        notes.append(
            Message(f"'{written}' is read with its year last, as {began.day} {began:%B %Y}.", "assumed", "dates")
        )
    return order, began.replace(tzinfo=UTC) if stamps.zoned else began


def _possible_orders(source: TextSource, layout: LogLayout, waiting: Callable[[], object]) -> tuple[list[str], bool]:
    """Those that every date allows, and whether there is only one date."""
    days: set[float] = set()
    for piece in _pieces(source, layout, [], layout.stamp):
        waiting()
        stamps = _stamps(piece, layout)
        valid = np.array([np.isfinite(stamps.days[order]) for order in DATE_ORDERS])
        if (telling := np.flatnonzero(valid[0] != valid[1])).size:
            return [DATE_ORDERS[int(valid[1, telling[0]])]], False
        days |= set(np.unique(stamps.days[DATE_ORDERS[0]][valid[0]]).tolist())
    return list(DATE_ORDERS), len(days) == 1


def _stamps(piece: _Piece, layout: LogLayout) -> Stamps:
    first, *others = np.strings.strip(piece.texts[: len(layout.stamp)])
    return read_stamps(first + " " + others[0] if others else first)


def _bad_time(line: int, written: str) -> InputError:
    return InputError(
        f"line {line}: '{written[:40]}' is not a possible time. Correct it, or delete the row.", code="bad_cell"
    )


def _chunks(
    source: TextSource, layout: LogLayout, order: str, interval: float | None, notes: list[Message]
) -> Iterator[Chunk]:
    numeric = [*layout.channels, *([] if layout.elapsed is None else [layout.elapsed])]
    worded = [*layout.stamp, *([] if layout.comment is None else [layout.comment])]
    origin, last, count, last_comment = None, 0.0, 0, ""
    spoilt = False
    for piece in _pieces(source, layout, numeric, worded):
        stamps = _stamps(piece, layout) if layout.stamp and layout.elapsed is None and not interval else None
        if stamps:
            days, seconds = stamps.days[order], stamps.seconds
        else:
            seconds = (
                interval * (count + np.arange(len(piece.lines), dtype=float))
                if interval
                else layout.scale * piece.numbers[-1]
            )
            days = np.zeros(seconds.size)
        origin = origin or (days[0], seconds[0])
        time = DAY * (days - origin[0]) + (seconds - origin[1])
        if (bad := np.flatnonzero(~np.isfinite(time))).size:
            raise _bad_time(piece.lines[bad[0]], " ".join(piece.texts[: len(layout.stamp), bad[0]]))
        if stamps and not stamps.dated:  # a clock goes round at midnight, from the evening to the morning
            time += DAY * ((origin[1] + last) // DAY) * (seconds[0] < DAY)
            time += DAY * np.cumsum(np.diff(time, prepend=last) < -0.75 * DAY)
        if (back := np.flatnonzero(np.diff(time, prepend=last) < 0)).size:
            raise InputError(
                f"line {piece.lines[back[0]]}: the time goes back. Split the file there, or if its rows are evenly "
                f"spaced, give {option('interval')}.",
                code="time_goes_back",
            )
        comments = [(float(time[min(row, time.size - 1)]), text) for row, text in piece.remarks]
        for row in np.flatnonzero(piece.texts[-1]) if layout.comment is not None else ():
            if (text := str(piece.texts[-1, row]).strip()) not in (last_comment, ""):
                comments.append((float(time[row]), last_comment := text))
        if piece.spoilt and not spoilt:
            spoilt, (line, cell) = True, piece.spoilt[0]
            text = f"Cells that are no numbers are kept as faulty samples. The first is '{cell}' on line"
            notes.append(Message(f"{text} {line}.", "bad_cell"))
        readings = piece.numbers[: len(layout.channels)]
        yield Chunk(time, np.where(np.abs(readings) < OVERLOAD, readings, np.nan), piece.done, sorted(comments))
        last, count = float(time[-1]), count + time.size


def _pieces(source: TextSource, layout: LogLayout, numeric: list[int], worded: list[int]) -> Iterator[_Piece]:
    with source.opener() as binary:
        file = io.TextIOWrapper(binary, source.encoding, errors="replace", newline="")
        line = 1
        while text := file.read(CHUNK_CHARACTERS):
            text += (rest := file.readline(MAX_LINE))
            if len(rest) >= MAX_LINE:
                raise InputError(f"a line is longer than the limit of {MAX_LINE} characters.", code="too_large")
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\x00", "")
            if (skipped := layout.first_line - line) > 0:
                text, line = "".join(text.split("\n", skipped)[skipped:]), layout.first_line
            done = binary.tell() / max(source.size, 1)
            piece = _at_once(text, line, layout, numeric, worded, done) or _by_rows(
                text, line, layout, numeric, worded, done
            )
            if piece.lines:
                yield piece
            line += text.count("\n")


def _at_once(
    text: str, line: int, layout: LogLayout, numeric: list[int], worded: list[int], done: float
) -> _Piece | None:
    """The fast way, for whole rows of plain numbers. None if there is anything else."""
    lines, separator = text.split("\n")[:-1], layout.separator
    gaps = (len(layout.sample[0].cells) - 1) * len(lines)
    if not (text.endswith("\n") and separator.strip(" ") and text.count(separator) == gaps and "#" not in text):
        return None
    if len(layout.sample[0].cells) > len(layout.titles) and any(layout.sample[0].cells[len(layout.titles) :]):
        return None
    with suppress(ValueError):
        pointed = lines if layout.mark == "." else text.replace(".", "?").replace(",", ".").split("\n")[:-1]
        how = {"delimiter": separator, "quotechar": '"', "comments": None, "ndmin": 2, "unpack": True}
        numbers, texts = np.empty((0, len(lines))), np.empty((0, len(lines)), str)
        if numeric:
            numbers = np.loadtxt(pointed, usecols=numeric, **how)  # type: ignore[call-overload]
        if worded:
            width = min(max(map(len, lines)), _LONGEST_TEXT if layout.comment in worded else 48)
            texts = np.loadtxt(lines, f"U{width}", usecols=worded, **how)  # type: ignore[call-overload]
        if numbers.shape[1] == texts.shape[1] == len(lines):
            return _Piece(range(line, line + len(lines)), numbers, texts, done)
    return None


def _by_rows(text: str, line: int, layout: LogLayout, numeric: list[int], worded: list[int], done: float) -> _Piece:
    rows = [Row(row.line + line - 1, row.cells) for row in split_rows(text.rstrip("\x1a"), layout.separator)]
    width, head = len(layout.titles), [row.cells for row in layout.head]
    if rows and not text.endswith("\n") and len(rows[-1].cells) < min(width, len(layout.sample[0].cells)):
        rows.pop()  # the logger stopped in mid-row, and perhaps in mid-number
    kept: list[Row] = []
    remarks, spoilt = [], []
    for row in rows:
        if row.cells in head or is_summary(row):
            continue
        if _is_reading(row, layout):
            kept.append(row)
        else:
            remarks.append((len(kept), " ".join(row.cells).strip("# ")[:_LONGEST_TEXT]))

    def number(row: Row, index: int) -> float:
        value = to_number(cell := row.cell(index), layout.mark)
        if value is None and not is_missing(cell):
            spoilt.append((row.line, cell[:40]))
        return math.nan if value is None else value

    numbers = np.array([[number(row, index) for index in numeric] for row in kept]).reshape(len(kept), len(numeric))
    texts = np.array([[row.cell(p)[:_LONGEST_TEXT] for p in worded] for row in kept], str).reshape(
        len(kept), len(worded)
    )
    return _Piece([row.line for row in kept], numbers.T, texts.T, done, remarks, spoilt)


def _is_reading(row: Row, layout: LogLayout) -> bool:
    """Otherwise it is a remark. A row that is neither is refused."""
    if is_remark(row.cells[0]):
        return False
    timed, width = layout.stamp[0] if layout.stamp else layout.elapsed, len(layout.titles)
    has_time = timed is not None and any(character.isdigit() for character in row.cell(timed))
    if has_time or any(is_number(row.cell(index)) for index in layout.channels):
        if any(row.cells[width:]) or (len(row.cells) < width and not layout.separator.strip(" ")):
            text = f"line {row.line} has {len(row.cells)} cells, and the header has {width}. Make them match."
            raise InputError(text, code="ragged")
        return True
    if sum(not is_missing(cell) for cell in row.cells) > 1:
        raise InputError(
            f"line {row.line}: '{', '.join(row.cells)[:60]}' is a header that is not the first one. Split the "
            "file there, or if it is a remark, put # before it.",
            code="ambiguous",
        )
    return False
