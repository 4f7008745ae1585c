"""Working on a run afterwards. All of it goes into a file beside the run, which is itself never changed."""

from typing import TypeVar

from analysis.common.conditions import Range
from analysis.common.errors import InputError, suggest
from daq.catalog.reviewed import ReviewedRun, read_reviewed, with_review
from daq.data.edits import Edit
from daq.data.readings import Converter
from daq.data.records import Point
from daq.storage.replay import read_window
from daq.storage.review import choice_text, editing
from daq.storage.run_reader import StoredRun
from pipeloop.options.arguments import PathLike, Quantity, as_path

LONGEST_POINT = 3600.0  # s
T = TypeVar("T")


def exclude_point(run: PathLike, number: int, reason: str | None, *, section: str | None = None) -> None:
    """Leave a point of a stored run out of every later fit, or leave it to the fit again.

    Parameters
    ----------
    run : path
        The run file. The choice is kept in a file beside it.
    number : int
        The point, numbered from 1.
    reason : str or None
        Why it is left out. None takes an earlier exclusion back.
    section : str, optional
        The one test section to which it applies. By default all.
    """
    stored = read_reviewed(as_path(run))
    use = None if reason is None else False
    with editing(stored.path, stored.header.run_id) as draft:
        for name in _tables_with(with_review(stored.recorded, draft.review), number, section):
            draft.review.override(name, int(number), use, reason or "")
        draft.describe("choice", choice_text(int(number), use), reason or "")


def restore_point(run: PathLike, number: int, *, section: str | None = None) -> Edit | None:
    """Put a point of a stored run back as it was recorded: over its own span, and left to the fit.

    Parameters
    ----------
    run : path
        The run file.
    number : int
        The point, numbered from 1.
    section : str, optional
        The one test section in which it is left to the fit. By default all.

    Returns
    -------
    Edit or None
        The new entry in the run's history, or None if the point was neither moved, left out nor forced in.
    """
    stored = read_reviewed(as_path(run))
    with editing(stored.path, stored.header.run_id) as draft:
        for name in _tables_with(with_review(stored.recorded, draft.review), number, section):
            draft.review.override(name, int(number), None)
        if number <= len(stored.recorded.points):
            draft.review.points.pop(number, None)
        draft.describe("point", f"Point {number} is restored")
    return draft.edit


def delete_point(run: PathLike, number: int) -> None:
    """Delete a point that was added to a stored run afterwards. Any that were added later move up by one.

    Parameters
    ----------
    run : path
        The run file.
    number : int
        The point, numbered from 1. One that was recorded can only be left out.
    """
    stored = read_reviewed(as_path(run))

    def without(table: dict[int, T]) -> dict[int, T]:
        return {n - (n > number): item for n, item in table.items() if n != number}

    with editing(stored.path, stored.header.run_id) as draft:
        review = draft.review
        _tables_with(with_review(stored.recorded, review), number, None)
        if number <= len(stored.recorded.points) or number not in review.points:
            raise InputError(f"Point {number} is part of the record, and cannot be deleted. Exclude it instead.")
        review.points = {n: point.model_copy(update={"number": n}) for n, point in without(review.points).items()}
        review.overrides = {name: without(table) for name, table in review.overrides.items()}
        review.reasons = {name: without(table) for name, table in review.reasons.items()}
        draft.describe("point", f"Point {number} is deleted")


def _tables_with(run: ReviewedRun, number: int, section: str | None) -> list[str]:
    """The keys under which a review keeps its choices for a point, which must exist."""
    header = run.header
    count = len(run.points) + header.imported_points
    count += sum(event.kind == "reading" and not event.data["held"] for event in run.events)
    if not 1 <= number <= count:
        raise InputError(f"{run.path} has no point {number}. It has {count}.")
    if section is not None and section not in header.sections:
        raise InputError(f"{run.path} has no section '{section}'. {suggest(section, header.sections)}")
    return ["viscometer"] if header.viscometer else [section] if section else list(header.sections) or ["table"]


def take_point(run: PathLike, start: Quantity, end: Quantity, *, number: int | None = None) -> Point:
    """Average a span of a stored run, as a new point or in the place of an old one.

    Parameters
    ----------
    run : path
        The run file. The point is kept in a file beside it.
    start, end : float or str
        The span, of 1 to 3600 s, in s from the start of the run or as text such as "5 min".
    number : int, optional
        The point to move there. By default a new one is added.

    Returns
    -------
    Point
        The means over that span, with their uncertainties, in SI.
    """
    stored = read_reviewed(as_path(run))
    first, last = (Range("time", 0.0, stored.duration + 1.0, "5 min").parse(time) for time in (start, end))
    if not 1 <= last - first <= LONGEST_POINT:
        raise InputError(f"A point lasts from 1 to {LONGEST_POINT:.0f} s, and ends after it starts.")
    if stored.header.imported:
        raise InputError(f"{stored.path} was imported from a table of points, and has no time series to average.")
    nearest = min(stored.points, key=lambda point: abs(point.end - last), default=None)
    point = measure_point(stored.recorded, first, last, nearest)
    with editing(stored.path, stored.header.run_id) as draft:
        count = len(with_review(stored.recorded, draft.review).points)
        if number is not None and not 1 <= number <= count:
            raise InputError(f"{stored.path} has no point {number}. It has {count}.")
        point = point.model_copy(update={"number": int(number or count + 1)})
        draft.review.points[point.number] = point
        done = "moved" if number else "added"
        draft.describe("point", f"Point {point.number} is {done}, and runs from {first:.0f} to {last:.0f} s")
    return stored.recomputation.point(point)


def measure_point(run: StoredRun, start: float, end: float, like: Point | None) -> Point:
    """Its number, sweep and shear time are taken from a point that is `like` it. Its length is the user's choice."""
    header = run.header.model_copy(
        update={"averaging": run.header.averaging.model_copy(update={"window": end - start})}
    )
    window = read_window(run, Converter(header, run.events), header, start, end)
    if like is None:
        return window.point(1, 1, 0.0, None)
    return window.point(like.number, like.sweep, max(like.shear_time + end - like.end, 0.0), None)


def add_note(run: PathLike, text: str) -> None:
    """Add a note to a stored run. The library searches it, and reports show it.

    Parameters
    ----------
    run : path
        The run file. The note is kept in a file beside it.
    text : str
        The note.
    """
    with editing(as_path(run), read_reviewed(as_path(run)).header.run_id) as draft:
        draft.review.notes.append(text)
        draft.describe("note", f"Note: {text}")
