"""LabVIEW's .lvm logs."""

import re
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from analysis.common.errors import InputError
from analysis.common.quantities import Floats
from analysis.tables.core.header import BRACKETED
from analysis.tables.logs.chunks import Chunk, LogFile, LogStream


@dataclass
class _Segment:
    keys: dict[str, list[str]]
    titles: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)

    def values_of(self, key: str) -> list[str]:
        return [cell for cell in self.keys.get(key, []) if cell]


def is_log(text: str | None) -> bool:
    return (text or "").lstrip('\n" ').startswith("LabVIEW Measurement")


def read_log(text: str) -> LogFile:
    """Its count of samples is not to be trusted, and its time column may be empty."""
    segments = _segments(text)
    first, times, readings, comments = segments[0], list[Floats](), [], list[tuple[float, str]]()
    indices = [i for i, title in enumerate(first.titles) if title not in ("X_Value", "Comment", "")]
    for segment in segments:
        _check_segment(segment, first)
        table = np.array(
            [[_number(cells, i, line) for i in range(max(indices, default=0) + 1)] for line, cells in segment.rows]
        ).T
        time = _time(segment, table)
        if times and time[0] <= times[-1][-1]:  # each segment counts from its own start
            if not ((start := _began(first)) and (began := _began(segment))):
                raise InputError(f"line {segment.rows[0][0]}: the time goes back, and the segment has no date.")
            time = time + (began - start).total_seconds()
        for moment, (_, cells) in zip(time.tolist(), segment.rows, strict=True):
            if (comment := " ".join(cells[len(table) :]).strip()) and comment != (comments[-1][1] if comments else ""):
                comments.append((moment, comment))
        times.append(time)
        readings.append(table[indices])
    if not indices or (np.diff(time := np.concatenate(times)) < 0).any():
        raise InputError("it has no channels, or its time goes back.")
    names, units = _channels(first, indices)
    whole = Chunk(time - time[0], np.hstack(readings), 1.0, [(at - time[0], comment) for at, comment in comments])
    return LogFile([LogStream(names, units, lambda: iter([whole]))], _began(first))


def _segments(text: str) -> list[_Segment]:
    separator = "," if re.search(r"^Separator,Comma", text[:2000], re.MULTILINE) else "\t"
    keys: dict[str, list[str]] = {}
    segments: list[_Segment] = []
    for line, written in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in written.split(separator)]
        if cells[0] == "X_Value":
            segments.append(_Segment(dict(keys), cells))
        elif re.match(r"[A-Za-z*]", cells[0]) and cells[0] not in ("NaN", "Inf"):
            keys[cells[0]] = cells[1:]
        elif segments and any(cells):
            segments[-1].rows.append((line, cells))
    if segments and (rows := segments[-1].rows) and not text.endswith("\n"):
        needed = sum(title not in ("Comment", "") for title in segments[-1].titles)
        if len(rows[-1][1]) < needed:  # the logger stopped in mid-row, and perhaps in mid-number
            rows.pop()
    if not (segments := [segment for segment in segments if segment.rows]):
        raise InputError("it has no rows below a line that begins with X_Value.")
    return segments


def _number(cells: list[str], index: int, line: int) -> float:
    try:
        value = float(cells[index].replace(",", ".") or "nan") if index < len(cells) else np.nan
        return value if abs(value) < 1e100 else np.nan
    except ValueError:
        raise InputError(f"line {line}: '{cells[index][:40]}' is not a number.") from None


def _time(segment: _Segment, table: Floats) -> Floats:
    columns = table[[i for i, title in enumerate(segment.titles[: len(table)]) if title == "X_Value"]]
    if np.isfinite(columns[0]).all():
        if not np.allclose(columns, columns[0]):
            raise InputError("its channels have different times. Save it with one time column.")
        return columns[0]
    if len({_number([cell], 0, 0) for cell in segment.values_of("Delta_X")}) > 1:
        raise InputError("its channels have different rates. Save one file for each rate.")
    start, step = (_number(segment.keys.get(key, []), 0, 0) for key in ("X0", "Delta_X"))
    if not 0 < step < np.inf:
        raise InputError("it has neither a time for every row nor a Delta_X.")
    return np.nan_to_num(start) + step * np.arange(table.shape[1])


def _began(segment: _Segment) -> datetime | None:
    try:
        stamp = f"{segment.keys['Date'][0].replace('/', '-')}T{segment.keys['Time'][0].replace(',', '.')[:15]}"
        return datetime.fromisoformat(stamp)
    except (KeyError, IndexError, ValueError):
        return None


def _check_segment(segment: _Segment, first: _Segment) -> None:
    if (segment.titles, segment.values_of("Y_Unit_Label")) != (first.titles, first.values_of("Y_Unit_Label")):
        raise InputError("its segments have different channels or units. Split it into one file for each.")
    if other := {word for word in segment.values_of("X_Dimension") if word.lower() != "time"}:
        raise InputError(f"its X axis is {other.pop()}, and only a log against time can be imported.")


def _channels(segment: _Segment, indices: list[int]) -> tuple[list[str], list[str]]:
    """Their names, without any unit that a name repeats, and their units."""
    labels = [*segment.keys.get("Y_Unit_Label", []), *[""] * len(segment.titles)]
    names, units = [], [labels[index - 1] for index in indices]
    for index, unit in zip(indices, units, strict=True):
        match = BRACKETED.fullmatch(segment.titles[index])
        names.append(match[1] if match and (match[2] or match[3]) == unit else segment.titles[index])
    return names, units
