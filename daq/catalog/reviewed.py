"""A run as every use of it sees it: the file, with its corrections made and its later points taken in.

This is the one place where a review is applied. Only code that copies or checks the file reads it with `read_run`.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.common.quantities import Floats
from daq.data.corrections import Recomputation
from daq.data.edits import Edit
from daq.data.envelope import Trace
from daq.storage.old_points import rejudged
from daq.storage.review import Review, read_review
from daq.storage.run_reader import StoredRun, read_run, read_traces
from daq.system.progress import Progress, unwatched


@dataclass(frozen=True, kw_only=True)
class ReviewedRun(StoredRun):
    """Its `header`, `events` and `points` are the corrected ones. `recorded` has them without the review."""

    recorded: StoredRun
    review: Review
    recomputation: Recomputation

    @property
    def name(self) -> str:
        """What the user has named it, or else its file's name without the ending."""
        return self.review.name or self.path.stem

    @property
    def amendments(self) -> list[Edit]:
        """Those that stand, oldest first. `review.history` also has those that were undone, and all other edits."""
        return [edit for edit in self.review.history if edit.kind == "amendment" and not edit.undone]

    def corrected(self, channel: str, time: Floats, values: Floats) -> Floats:
        """A channel's values as they are stored, with the corrections made."""
        if not (steps := self.recomputation.shifts.get(channel)):
            return values
        times, shifts = zip(*steps, strict=True)
        return values + np.array([0.0, *shifts])[np.searchsorted(times, time)]

    def traces(self, progress: Progress = unwatched, start: float = 0.0, end: float | None = None) -> dict[str, Trace]:
        """Each channel over a span of time, by default the whole run, thinned for drawing."""
        stored = read_traces(self.recorded, progress, start, end)
        return {name: Trace(each.time, self.corrected(name, each.time, each.value)) for name, each in stored.items()}


def read_reviewed(path: Path) -> ReviewedRun:
    recorded = read_run(path)
    recorded = replace(recorded, points=rejudged(recorded, recorded.points))
    return with_review(recorded, read_review(path, recorded.header.run_id))


def with_review(recorded: StoredRun, review: Review) -> ReviewedRun:
    header = review.corrections.header(recorded.header)
    anew = Recomputation(recorded.header, header, recorded.events)
    later = dict(zip(review.points, rejudged(recorded, list(review.points.values())), strict=True))
    points = {point.number: point for point in recorded.points} | later
    changes: dict[str, Any] = {
        "header": header,
        "events": anew.events,
        "points": [anew.point(points[n]) for n in sorted(points)],
    }
    return ReviewedRun(**vars(recorded) | changes, recorded=recorded, review=review, recomputation=anew)
