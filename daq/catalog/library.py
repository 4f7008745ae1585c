"""The runs in a folder. The files are the truth: the index only saves opening those that have not changed."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.common.errors import PipeloopError
from analysis.common.results import Result
from daq.system import files
from daq.system.progress import Progress, unwatched
from daq.system.workspace import Workspace

_INDEX_VERSION = 2
_COMPANIONS = ("", ".review.json", ".journal", ".journal-wal")


@dataclass(frozen=True)
class RunEntry(Result):
    """A run in brief, which stands wherever its path can. One whose `status` is "damaged" has only its `error`.

    `calibrations` has its sensors' names and its records' ids, and `cv` and `cw` are fractions. `name` is
    the one that the user gave it, if any, and commas part its `tags`.
    """

    path: str
    status: str
    error: str | None = None
    run_id: str = ""
    kind: str = ""
    start_utc: str = ""
    duration: float = 0.0
    sample: str = ""
    water: bool = False
    operator: str = ""
    rig: str = ""
    simulated: bool = False
    points: int = 0
    cv: float | None = None
    cw: float | None = None
    additives: str = ""
    calibrations: str = ""
    notes: str = ""
    name: str = ""
    tags: str = ""
    binned: bool = False
    amended: bool = False

    def __fspath__(self) -> str:
        return self.path


def entries(
    folder: Path, workspace: Workspace, progress: Progress = unwatched, binned: bool | None = False
) -> list[RunEntry]:
    """The runs in the folder or below it, newest first: those in the bin, or out of it, or with None all."""
    index = (
        workspace.state / f"library-{_INDEX_VERSION}-{hashlib.sha256(bytes(folder.absolute())).hexdigest()[:16]}.json"
    )
    known: dict[str, Any] = {}
    with suppress(OSError, ValueError, TypeError):
        known = {
            path: (stamp, RunEntry(**fields)) for path, (stamp, fields) in dict(json.loads(index.read_bytes())).items()
        }
    stamps = dict(_stamps(str(folder.absolute())))
    stale = [
        path
        for path, stamp in stamps.items()
        if path not in known or known[path][0] != stamp or known[path][1].status != "complete"
    ]
    before = dict(known)
    for done, path in enumerate(stale):
        progress(done / len(stale))
        known[path] = stamps[path], _describe(Path(path))
    current = {path: known[path] for path in stamps}
    if current != before:
        with suppress(PipeloopError):  # a read-only workspace is only slower
            files.write_text(
                index, json.dumps({path: (stamp, vars(entry)) for path, (stamp, entry) in current.items()})
            )
    return sorted(
        (entry for _, entry in current.values() if binned in (None, entry.binned)),
        key=lambda entry: (entry.start_utc, entry.path),
        reverse=True,
    )


def _stamps(folder: str) -> Iterator[tuple[str, list[int]]]:
    """Each run, with the sizes and times of its files."""
    try:
        with os.scandir(folder) as listing:
            by_name = {item.name: item for item in listing}
    except OSError:
        return
    for name, item in by_name.items():
        with suppress(OSError):
            if item.is_dir(follow_symlinks=False):
                yield from _stamps(item.path)
            elif name.lower().endswith((".h5", ".hdf5")):
                stats = [by_name[name + ending].stat() for ending in _COMPANIONS if name + ending in by_name]
                yield item.path, [number for stat in stats for number in (stat.st_size, stat.st_mtime_ns)]


def _describe(path: Path) -> RunEntry:
    from daq.catalog.reviewed import read_reviewed

    try:
        run = read_reviewed(path)
    except PipeloopError as error:
        return RunEntry(str(path), "damaged", str(error))
    header, record, review = run.header, run.header.sample.record, run.review
    used = [channel.calibration for channel in header.channels.values()] + [
        header.viscometer and header.viscometer.head_calibration
    ]
    return RunEntry(
        path=str(path),
        status=run.status,
        run_id=header.run_id,
        kind=header.kind,
        start_utc=header.start_utc,
        duration=run.duration,
        sample=header.sample.name,
        water=header.sample.water and header.kind in ("loop", "import"),
        operator=header.operator,
        rig=header.rig_name,
        simulated=header.simulated,
        points=len(run.points)
        + sum({"reading": 1, "timing": 1, "undo": -1}.get(event.kind, 0) for event in run.events)
        + header.imported_points,
        cv=record.cv if record else None,
        cw=record.cw if record else None,
        additives=", ".join(dict.fromkeys(dose.additive for dose in record.doses)) if record else "",
        calibrations=" ".join(
            [f"{c.sensor} {c.record or ''}" for c in used if c]
            + list(header.cell.records.values() if header.cell else ())
        ),
        notes="\n".join([event.text for event in run.events if event.kind == "note"] + review.notes),
        name=review.name,
        tags=", ".join(review.tags),
        binned=review.binned,
        amended=bool(run.amendments),
    )
