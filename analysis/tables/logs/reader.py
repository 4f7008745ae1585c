"""Opening a log of any kind, and telling a log from a table of points."""

import io
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analysis.common.errors import InputError
from analysis.tables.core.header import column_number, split_title
from analysis.tables.core.hints import Changes, merged, with_hint
from analysis.tables.core.source import TDMS_SIGNATURE, OpenTableFile, TableFile, check_choices
from analysis.tables.core.text import MAX_BYTES, as_text, find_encoding, opening, plain
from analysis.tables.core.workbook import SIGNATURES
from analysis.tables.curves.reader import FLOW_CURVE, MOST_POINTS, CurveReading, has_curve_columns, read_file
from analysis.tables.logs import labview, tdms
from analysis.tables.logs.chunks import LogFile, check_size
from analysis.tables.logs.delimited import TextSource, read_text_log
from analysis.tables.logs.layout import LogLayout, find_layout, is_toa5

START_BYTES = 200_000
LONGEST_STEP = 10.0  # s: a timed table that lacks something is a log if its rows are no further apart than this
_SHEARED = {plain(name) for name in (*FLOW_CURVE["rate"].names, *FLOW_CURVE["stress"].names)}


@dataclass(frozen=True)
class OpenLog:
    """`picks` are the file's, with a column's number put as its title. `layout` is that of a log that is text."""

    log: LogFile
    picks: Mapping[str, str]
    layout: LogLayout | None = None


def read_any(
    file: TableFile, given: Mapping[str, float], needs: Collection[str], waiting: Callable[[], object] = lambda: None
) -> OpenLog | CurveReading:
    """A file as a log, or as curves. `waiting` is called now and then if a long file must be searched."""
    path = Path(file)
    start, size = b"", 0
    if file.text is None:
        with opening(path) as binary:
            start, size = binary.read(START_BYTES), path.stat().st_size
    if size > MAX_BYTES or _says_it_is_a_log(file, start):
        return _open(file, start, size, waiting)
    opened, failure, curves = OpenTableFile(file), None, None
    try:
        curves = read_file(opened, given, needs)
    except InputError as error:
        failure = error
    if curves and not (isinstance(curves.curves[0][1], list) and sum(len(t.rows) for t in curves.tables) > MOST_POINTS):
        return curves
    if not (failure and failure.code == "oscillatory") and _has_times(opened, start, size, failure):
        return _open(file, start, size, waiting)
    if failure:
        raise failure
    assert curves
    return curves


def _has_times(opened: OpenTableFile, start: bytes, size: int, failure: InputError | None) -> bool:
    """Whether a file that gave no curves, or too many points, is better taken as a log."""
    unnamed = False
    try:
        unnamed = failure is None or failure.code == "too_large" or not has_curve_columns(opened)
        source, text = _text_source(opened.file, start, size, opened)
        layout = find_layout(text, opened.file)
    except InputError as error:
        return unnamed and error.code == "no_unit"
    if unnamed or not (layout.stamp or layout.elapsed is not None):
        return bool(layout.stamp) or layout.elapsed is not None
    if any(plain(name) in _SHEARED for name, _ in layout.channels.values()):
        return False
    try:
        time = next(read_text_log(source, layout, opened.file, lambda: None).streams[0].chunks()).time
    except (InputError, StopIteration):
        return len(layout.sample) > MOST_POINTS
    return time.size > MOST_POINTS or (time.size > 1 and float(np.median(np.diff(time))) <= LONGEST_STEP)


def _open(file: TableFile, start: bytes, size: int, waiting: Callable[[], object]) -> OpenLog:
    def attempt(changes: Changes) -> OpenLog:
        changed = replace(file, **merged({"columns": file.columns}, changes))
        check_choices(changed)
        check_size(size)
        if start.startswith(TDMS_SIGNATURE):
            return OpenLog(tdms.read_tdms(Path(file), file.interval), file.columns)
        source, text = _text_source(changed, start, size)
        if labview.is_log(text):
            if size > MAX_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_BYTES / 1e6:g} MB for .lvm.", code="too_large")
            with source.opener() as binary:
                return OpenLog(labview.read_log(as_text(binary.read(), Path(file))), file.columns)
        layout = find_layout(text, changed)
        picks = {name: _by_channel(where, layout) for name, where in file.columns.items() if plain(name) != "time"}
        return OpenLog(read_text_log(source, layout, changed, waiting), picks, layout)

    try:
        return attempt({})
    except InputError as error:
        raise with_hint(error, attempt).at(Path(file)) from None


def _by_channel(where: str, layout: LogLayout) -> str:
    """A pick of a file's column as a pick of the log's channel, which is counted without the times and the words."""
    if (number := column_number(where)) is None:
        return where
    if number not in layout.channels:
        raise InputError(f"column {number + 1} holds no readings. Check its number.", subject="columns")
    unit = split_title(where)[1]
    return f"{list(layout.channels).index(number) + 1}" + (f" ({unit})" if unit else "")


def _text_source(
    file: TableFile, start: bytes, size: int, opened: OpenTableFile | None = None
) -> tuple[TextSource, str]:
    """Where the log's text comes from, and its first whole lines. A workbook's longest sheet is put as text."""
    path = Path(file)
    if file.text is None and not start.startswith(SIGNATURES):
        encoding = find_encoding(start, size <= START_BYTES)
        text = as_text(start.decode(encoding, "replace").replace("\x00", "").encode(), path)
        return TextSource(lambda: opening(path), encoding, size), _whole_lines(text, size > START_BYTES)
    opened = opened or OpenTableFile(file)
    sheet = max((s for s in opened.sheets if opened.has_sheet(s.name)), key=lambda s: len(s.rows) + len(s.text or ""))
    lines = {row.line: "\t".join(" ".join(cell.split()) for cell in row.cells) for row in sheet.rows}
    text = sheet.text or "".join(f"{lines.get(line, '')}\n" for line in range(1, max(lines) + 1))
    data = text.encode(errors="replace")
    return TextSource(lambda: io.BytesIO(data), "utf-8", len(data)), _whole_lines(
        text[:START_BYTES], len(text) > START_BYTES
    )


def _whole_lines(text: str, cut: bool) -> str:
    return text[: text.rfind("\n") + 1] if cut else text


def _says_it_is_a_log(file: TableFile, start: bytes) -> bool:
    """Whether the user has, or its first bytes do."""
    text = file.text[:START_BYTES] if file.text is not None else start.decode(find_encoding(start, False), "replace")
    told = file.interval is not None or bool(file.dates) or any(plain(name) == "time" for name in file.columns)
    return told or start.startswith(TDMS_SIGNATURE) or labview.is_log(text) or is_toa5(text)
