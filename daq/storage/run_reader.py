"""Reading a run, from its file or, while it has one, from its journal. Nothing here writes."""

import bisect
import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis.common.errors import InputError
from analysis.common.quantities import Floats
from daq.data.envelope import BINS, Envelope, Trace
from daq.data.readings import Converter, Readings
from daq.data.records import Event, Gap, Header, Point, Status
from daq.storage.journal import JournalReader, journal_path
from daq.storage.run_file import open_file
from daq.storage.run_writer import OVERVIEWS
from daq.system import locks
from daq.system.progress import Progress, unwatched

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class StoredRun:
    """Everything but the samples. `journalled` means that the run file is not yet to be trusted."""

    path: Path
    header: Header
    status: Status
    journalled: bool
    duration: float
    rows: dict[str, int]
    events: list[Event]
    gaps: list[Gap]
    points: list[Point]


def read_run(path: Path) -> StoredRun:
    if journal := _open_journal(path):
        with closing(journal):
            if journal.damaged:
                log.warning("Part of the journal of %s is damaged, and is left out.", path)
            book = journal.logbook
            ended = book.ending.status if book.ending else "interrupted"
            return StoredRun(
                path=path,
                header=journal.header,
                status="recording" if locks.is_held(path) else ended,
                journalled=True,
                duration=journal.duration,
                rows={name: journal.rows[channel.device] for name, channel in journal.header.channels.items()},
                events=book.events,
                gaps=book.gaps_until(journal.duration),
                points=book.points,
            )
    with open_file(path) as file:
        header = Header.model_validate_json(file["header"][()])
        return StoredRun(
            path=path,
            header=header,
            status=file.attrs["status"],
            journalled=False,
            duration=float(file.attrs["duration"]),
            rows={name: len(file[f"channels/{name}/raw"]) for name in header.channels},
            events=[Event.model_validate_json(text) for text in file["events"][:]],
            gaps=[Gap.model_validate_json(text) for text in file["gaps"][:]],
            points=[Point.model_validate_json(text) for text in file["points"][:]],
        )


def read_traces(
    run: StoredRun, progress: Progress = unwatched, start: float = 0.0, end: float | None = None
) -> dict[str, Trace]:
    """Each channel over a span of time, by default the whole run, thinned for drawing. Memory does not grow."""
    header, end = run.header, run.duration if end is None else end
    envelopes = {device: Envelope.covering(header.channels_of(device), end - start) for device in header.devices}

    def add(device: str, time: Floats, values: Floats) -> None:
        if time[inside := slice(time.searchsorted(start), time.searchsorted(end, "right"))].size:
            envelopes[device].add(time[inside] - start, values[:, inside])

    if journal := _open_journal(run.path):
        with closing(journal):
            converter = Converter(header, journal.logbook.events)
            for block in journal.blocks(progress):
                add(block.device, block.time, converter.convert(block).values)
    else:
        with open_file(run.path) as file:
            for device in header.devices:
                for time, values in _outline(file, header.channels_of(device), device, start, end):
                    progress(float(time[0] - start) / max(end - start, 1e-9))
                    add(device, time, values)
    traces = {name: trace for envelope in envelopes.values() for name, trace in envelope.traces().items()}
    return {name: Trace(trace.time + start, trace.value) for name, trace in traces.items()}


def read_blocks(run: StoredRun, device: str, start: float = -np.inf, end: float = np.inf) -> Iterator[Readings]:
    """A device's raw readings with start < time ≤ end, a few megabytes at a time. Clocks come with the first."""
    names = run.header.channels_of(device)
    if run.journalled:
        raise InputError(f'{run.path} is not closed. Stop its recording, or rebuild it: pipeloop recover "{run.path}"')
    with open_file(run.path) as file:
        time, clock = file[f"devices/{device}/time"], file[f"devices/{device}/clock"]
        first, last = (_rows_until(time, edge, run.duration) for edge in (start, end))
        step = _ROWS_AT_ONCE // (len(names) + 1)
        for row in range(first, last if names else 0, step):
            rows = slice(row, min(row + step, last))
            raw, flags = (
                np.array([file[f"channels/{name}/{part}"][rows] for name in names]) for part in ("raw", "flags")
            )
            yield Readings(device, time[rows], raw, flags, clock[: None if row == 0 else 0])


def _outline(file: Any, names: list[str], device: str, start: float, end: float) -> Iterator[tuple[Floats, Floats]]:
    """Times and values that have the same extremes as the samples: those, or if they are many, an overview."""
    group = file[f"devices/{device}"]
    time, step = group["time"], _ROWS_AT_ONCE // (2 * len(names) + 1)
    duration = float(file.attrs["duration"])
    first, last = (
        _rows_until(time, np.nextafter(start, -np.inf), duration),
        _rows_until(time, end, duration) * bool(names),
    )
    fine_enough = [name for name, each in OVERVIEWS.items() if last - first >= BINS * each and name in group]
    if not fine_enough:
        columns = [file[f"channels/{name}/value"] for name in names]
        for row in range(first, last, step):
            rows = slice(row, min(row + step, last))
            yield time[rows], np.array([column[rows] for column in columns])
        return
    overview, each = group[fine_enough[-1]], OVERVIEWS[fine_enough[-1]]
    for row in range(first // each, stop := (last - 1) // each + 1, step):
        table = overview[row : min(row + step, stop)].T
        yield np.maximum(table[0], start).repeat(2), np.stack(np.split(table[1:], 2), axis=2).reshape(len(names), -1)


def _rows_until(time: Any, moment: float, duration: float) -> int:
    """How many of a dataset's times are at or before a moment.

    The search widens from where even sampling would put it, since each look far away unpacks another chunk.
    """
    count, reach = len(time), 64
    guess = int(count * min(max(moment / max(duration, 1e-9), 0.0), 1.0))
    while True:
        low, high = max(guess - reach, 0), min(guess + reach, count)
        if (low == 0 or time[low - 1] <= moment) and (high == count or time[high] > moment):
            return bisect.bisect_right(time, moment, low, high)
        reach *= 16


def _open_journal(path: Path) -> JournalReader | None:
    try:
        return JournalReader(path) if journal_path(path).exists() else None
    except InputError:
        if journal_path(path).exists():
            raise
        return None  # the run has been closed meanwhile
