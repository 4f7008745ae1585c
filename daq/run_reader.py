"""Reading a run, from its file or, while it has one, from its journal. Nothing here writes."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from analysis.errors import InputError
from daq import locks
from daq.envelope import Envelope, Trace
from daq.journal import JournalReader, journal_path
from daq.progress import Progress, unwatched
from daq.records import FORMAT_VERSION, Event, Gap, Header, Point, Status
from daq.run_writer import FORMAT
from daq.samples import Converter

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
    with _open_file(path) as file:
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


def read_traces(run: StoredRun, progress: Progress = unwatched) -> dict[str, Trace]:
    """Each channel over the whole run, thinned for drawing. Memory does not grow with the run."""
    header = run.header
    envelopes = {device: Envelope.covering(header.channels_of(device), run.duration) for device in header.devices}
    if journal := _open_journal(run.path):
        with closing(journal):
            converter = Converter(header, journal.logbook.events)
            for block in journal.blocks(progress):
                envelopes[block.device].add(block.time, converter.convert(block).values)
    else:
        with _open_file(run.path) as file:
            for device, envelope in envelopes.items():
                time = file[f"devices/{device}/time"]
                columns = [file[f"channels/{name}/value"] for name in header.channels_of(device)]
                step = _ROWS_AT_ONCE // (len(columns) + 1)
                for start in range(0, len(time) if columns else 0, step):
                    progress(start / len(time))
                    rows = slice(start, start + step)
                    envelope.add(time[rows], np.array([column[rows] for column in columns]))
    return {name: trace for envelope in envelopes.values() for name, trace in envelope.traces().items()}


def _open_journal(path: Path) -> JournalReader | None:
    try:
        return JournalReader(path) if journal_path(path).exists() else None
    except InputError:
        if journal_path(path).exists():
            raise
        return None  # the run has been closed meanwhile


@contextmanager
def _open_file(path: Path) -> Iterator[Any]:
    if not path.is_file():
        raise InputError(f"{path} {'is a folder' if path.is_dir() else 'does not exist'}. Name a run file (.h5).")
    try:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not a pipeloop run: it is not an HDF5 file. Name a run file (.h5).")
        with _open_hdf5(path) as file:
            _check_kind(path, file.attrs)
            yield file
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} cannot be read. Check your permissions, and close what holds it.") from None
    except (OSError, KeyError, RuntimeError, ValueError, TypeError):
        raise InputError(
            f"{path} is damaged or cut short. Copy it again; if it was being recorded, copy "
            f"{journal_path(path).name} and {journal_path(path).name}-wal with it, and recover it."
        ) from None


def _open_hdf5(path: Path) -> Any:
    try:
        return h5py.File(path, "r")
    except OSError:  # a viewer may have locked it, or the file system may have no locks
        return h5py.File(path, "r", locking=False)


def _check_kind(path: Path, attributes: Any) -> None:
    if str(attributes.get("format")) != FORMAT:
        raise InputError(f"{path} is not a pipeloop run: another program wrote it. Name a file that pipeloop recorded.")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer pipeloop. Update pipeloop to open it.")
    if attributes["status"] == "recording":
        raise InputError(
            f"{path} was never finished, and its journal is not beside it. Put {journal_path(path).name} "
            f"and {journal_path(path).name}-wal in the same folder, and recover it."
        )
