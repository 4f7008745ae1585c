"""Streaming NI's TDMS files, through npTDMS."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.common.errors import InputError, Message, option
from analysis.common.quantities import Floats
from analysis.common.units import find_unit
from analysis.tables.core.header import Finder, is_unit, split_title
from analysis.tables.core.text import opening
from analysis.tables.logs.chunks import Chunk, LogFile, LogStream, check_size, parse_interval
from analysis.tables.logs.layout import TIME

VALUES_AT_ONCE = 1 << 20
_SECOND = np.timedelta64(1, "s")
_NO_DATE = np.datetime64("1970-01-02")  # LabVIEW writes the start of 1904 for a time that was never set


def read_tdms(path: Path, interval: str | float | None) -> LogFile:
    """Channels go together if they have the same times: those of their waveform, or of a channel in their group."""
    step = None if interval is None else parse_interval(interval)
    notes: list[Message] = []
    with _opened(path) as file:
        channels = [channel for group in file.groups() for channel in group.channels() if len(channel)]
        check_size(0, len(channels))
        if getattr(file.file_status, "incomplete_final_segment", False):
            notes.append(Message("The file was cut short. It is read as far as it goes.", "cut_short"))
        groups, left = _by_timing(channels, step)
        names = [channel.name for members in groups.values() for channel in members]
        began = min((timing.start for timing in groups if timing.start is not None), default=None)
        streams = [_stream(path, timing, members, names, began) for timing, members in groups.items()]
    if any(timing.step is None and timing.clock is None for timing in groups):
        text = "It has no times, so its values are put a second apart. Give the true spacing, as in"
        notes.append(Message(f"{text} {option('interval', '0.1 s')}.", "assumed", "interval"))
    if left:
        text = f"Left out, as they are no numbers against time: {', '.join(left)[:200]}."
        notes.append(Message(text, "column_not_read"))
    return LogFile(streams, None if began is None else _as_datetime(began), notes)


class _Timing(NamedTuple):
    rows: int
    start: Any
    offset: float
    step: float | None
    clock: str | None = None  # the path of a channel of times


def _by_timing(channels: Sequence[Any], step: float | None) -> tuple[dict[_Timing, list[Any]], list[str]]:
    """The channels that share each timing, and the names of those that are no numbers against time."""
    clocks = {channel.group_name: channel for channel in reversed(channels) if _time_scale(channel)}
    groups: dict[_Timing, list[Any]] = {}
    left = []
    for channel in channels:
        clock, about = clocks.get(channel.group_name), channel.properties
        if channel is clock:
            continue
        if channel.dtype.kind not in "fiub" or not is_unit(str(about.get("wf_xunit_string") or "s"), "time"):
            left.append(channel.name)
        elif clock is not None and len(clock) == len(channel) and not step:
            groups.setdefault(_Timing(len(channel), _date(clock[0]), 0.0, None, clock.path), []).append(channel)
        else:
            groups.setdefault(_Timing(len(channel), *_waveform(about, step)), []).append(channel)
    if not groups:
        raise InputError("it has no channels of numbers against time.", code="no_data")
    return groups, left


def _stream(path: Path, timing: _Timing, members: Sequence[Any], every_name: list[str], began: Any) -> LogStream:
    offset = timing.offset + (0.0 if timing.start is None else (timing.start - began) / _SECOND)
    titles, units = [], []
    for channel in members:
        title = channel.name if every_name.count(channel.name) == 1 else f"{channel.group_name} {channel.name}"
        units.append(str(channel.properties.get("unit_string") or split_title(channel.name)[1] or ""))
        titles.append(split_title(title)[0] if split_title(title)[1] == units[-1] else title)
    reader = _Reader(path, [channel.path for channel in members], timing.clock, timing.rows, offset, timing.step or 1.0)
    return LogStream(titles, units, reader.chunks)


class _Reader:
    """Reads some channels together. Their times are a `clock` channel's, or else `step` apart, from `offset`."""

    def __init__(self, path: Path, channels: Sequence[str], clock: str | None, count: int, offset: float, step: float):
        self._path, self._channels, self._clock = path, channels, clock
        self._count, self._offset, self._step = count, offset, step

    def chunks(self) -> Iterator[Chunk]:
        rows, done, origin, last = max(VALUES_AT_ONCE // (len(self._channels) + 1), 1000), 0, None, -np.inf
        with _opened(self._path) as file:
            by_path = {channel.path: channel for group in file.groups() for channel in group.channels()}
            readers = [_pieces(by_path[path], rows) for path in (*self._channels, *filter(None, [self._clock]))]
            for parts in zip(*readers, strict=False):
                size = min(part.size for part in parts)
                time: Floats = self._step * np.arange(done, done + size, dtype=float)
                if self._clock:
                    origin = parts[-1][0] if origin is None else origin
                    time = parts[-1][:size] - origin
                    time = time / _SECOND if time.dtype.kind == "m" else time * _time_scale(by_path[self._clock])
                    if not (np.diff(time, prepend=last) >= 0).all():
                        raise InputError(
                            f"its times go back. If its values are evenly spaced, give {option('interval')}.",
                            code="time_goes_back",
                        )
                    last = time[-1]
                done += size
                readings = np.array([part[:size] for part in parts[: len(self._channels)]], dtype=float)
                yield Chunk(time + self._offset, readings, done / self._count)


def _pieces(channel: Any, rows: int) -> Iterator[Any]:
    """A channel's values, `rows` at a time, however they were written."""
    held: list[Any] = []
    count = 0
    for values in _as_written(channel, rows):
        held.append(values if values.dtype.kind in "fM" else values.astype(float))
        if (count := count + values.size) >= rows:
            joined = np.concatenate(held) if held[1:] else held[0]
            count %= rows
            yield from (joined[start : start + rows] for start in range(0, joined.size - count, rows))
            held = [joined[joined.size - count :].copy()]
    if count:
        yield np.concatenate(held)


def _as_written(channel: Any, rows: int) -> Iterator[Any]:
    """npTDMS reads all that was written at one go. Where that is much, a channel waits its turn in a temporary file."""
    chunks = (chunk[:] for chunk in channel.data_chunks())
    for values in chunks:
        if values.size > 4 * rows:
            break
        yield values
    else:
        return
    with tempfile.TemporaryFile() as spool:
        kind = values.dtype
        while values is not None:
            spool.write(np.ascontiguousarray(values, kind).view(np.uint8).data)
            del values
            values = next(chunks, None)
        spool.seek(0)
        while data := spool.read(rows * kind.itemsize):
            yield np.frombuffer(data, kind)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)  # what it would print is said in a note
    with opening(path) as binary:
        try:
            yield TdmsFile.open(binary)
        except (InputError, OSError):
            raise
        except Exception as error:  # npTDMS reports a damaged file with many types, Exception itself among them
            raise InputError(
                f"it is a TDMS file that cannot be read ({str(error)[:80]}). Copy it again.", code="damaged"
            ) from None


def _time_scale(channel: Any) -> float:
    """The seconds in its unit if it is a channel of times, or else 0."""
    if channel.dtype.kind == "M":
        return 1.0
    for match in Finder({"time": TIME}, {}).named([channel.name]) if channel.dtype.kind in "fiu" else ():
        if is_unit(unit := str(channel.properties.get("unit_string") or match.unit or "?"), "time"):
            return find_unit(unit, "time").factor
    return 0.0


def _waveform(about: Any, given: float | None) -> tuple[Any, float, float | None]:
    """A channel's start, the seconds from that to its first value, and those between its values."""
    scale = find_unit(str(about.get("wf_xunit_string") or "s"), "time").factor
    step, offset = (float(about.get(key) or 0.0) * scale for key in ("wf_increment", "wf_start_offset"))
    return (
        _date(about.get("wf_start_time")),
        offset if 0 < offset < 1e9 else 0.0,
        given or (step if 0 < step < 1e9 else None),
    )


def _date(value: object) -> Any:
    return value if isinstance(value, np.datetime64) and value > _NO_DATE else None


def _as_datetime(value: Any) -> datetime:
    return value.astype("M8[us]").item().replace(tzinfo=UTC)
