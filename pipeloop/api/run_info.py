"""Looking into a run, and rebuilding one that was interrupted."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from analysis.common.results import Result
from calibrations.constants import Calibration
from daq.catalog.reviewed import read_reviewed
from daq.data.edits import Edit
from daq.data.records import Event, Gap, Parent, Point, SampleInfo, SectionInfo, Status
from daq.recorder import owed_stops
from daq.storage import recovery
from daq.system.workspace import Workspace
from pipeloop.options.arguments import PathLike, as_path

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunInfo(Result):
    """What a run holds, apart from its samples. Its main table is its `events`.

    Times are seconds from the start. While `needs_recovery`, the data are in the journal only.
    `tripped` has the words of a trip that was never reset.

    All of it is as the `amendments` have corrected it. `points` are the recorded ones, and `later_points` those that
    were added or moved afterwards. `history` has every later edit, oldest first, with those that were undone.
    """

    status: Status
    rows: dict[str, int]
    gaps: list[Gap]
    events: list[Event]
    path: Path
    run_id: str
    start_utc: str
    duration: float
    rig: str
    operator: str
    sample: SampleInfo
    simulated: bool
    needs_recovery: bool
    points: list[Point]
    kind: str
    parent: Parent | None
    calibrations: dict[str, Calibration | None]
    tripped: str | None = None
    name: str = ""
    tags: tuple[str, ...] = ()
    binned: bool = False
    sections: dict[str, SectionInfo] = field(default_factory=dict)
    later_points: tuple[Point, ...] = ()
    notes: tuple[str, ...] = ()
    amendments: tuple[Edit, ...] = ()
    history: tuple[Edit, ...] = ()

    TABLE = "events"


def info(run: PathLike) -> RunInfo:
    """Describe a run. It may be finished, interrupted or still recording, and is not changed.

    Parameters
    ----------
    run : path
        The run file.

    Returns
    -------
    RunInfo
        Its status, sample, rows, points, gaps and events.
    """
    stored = read_reviewed(as_path(run))
    header, review = stored.header, stored.review
    latch = next((event for event in reversed(stored.events) if event.kind in ("trip", "reset")), None)
    return RunInfo(
        status=stored.status,
        rows=stored.rows,
        gaps=stored.gaps,
        events=stored.events,
        path=stored.path,
        run_id=header.run_id,
        start_utc=header.start_utc,
        duration=stored.duration,
        rig=header.rig_name,
        operator=header.operator,
        sample=header.sample,
        simulated=header.simulated,
        needs_recovery=stored.journalled and stored.status != "recording",
        points=[stored.recomputation.point(point) for point in stored.recorded.points],
        kind=header.kind,
        parent=header.parent,
        calibrations={name: channel.calibration for name, channel in header.channels.items()},
        tripped=latch.text if latch and latch.kind == "trip" else None,
        name=review.name,
        tags=tuple(review.tags),
        binned=review.binned,
        sections=header.sections,
        later_points=tuple(point for point in stored.points if point.number in review.points),
        notes=tuple(review.notes),
        amendments=tuple(stored.amendments),
        history=tuple(review.history),
    )


def recover(run: PathLike) -> RunInfo:
    """Rebuild an interrupted run in place from its journal. A whole run is left as it is.

    If the run's recorder ended with its pump still owed a stop, that stop is made too.

    Parameters
    ----------
    run : path
        The run file, with its journal beside it.

    Returns
    -------
    RunInfo
        The run as it now is. Its status stays "interrupted".
    """
    _make_owed_stop(as_path(run))
    recovery.recover(as_path(run))
    return info(run)


def _make_owed_stop(run: Path) -> None:
    workspace = Workspace.current()
    if stop := owed_stops.abandoned_by(run, workspace):
        from daq.recorder.monitor import stop_pump

        log.warning("%s", stop_pump(stop.rig_file(), workspace).text)
