"""Later work on a run. It lives in a small file beside the run, because that is never changed.

Every change goes through `editing`, which keeps other processes out and notes how to undo it.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from analysis.common.errors import InputError
from daq.data.corrections import Corrections
from daq.data.edits import AmendedValue, Edit, Patch, apply_patches, patches_between
from daq.data.records import Point
from daq.system import files, locks
from daq.system.json_file import read_json, write_json

FORMAT_VERSION = 2


class SavedAnalysis(BaseModel):
    """The settings of a fit, with what it gave. `sources` are relative to the run's folder where they can be."""

    date: str
    product_version: str
    sources: list[str]
    settings: dict[str, Any]
    results: list[dict[str, Any]]


class Review(BaseModel):
    """`overrides[section][point number]` is whether to use the point, whatever a fit would decide.

    `reasons` goes by the same keys. `points` were taken afterwards; one with a recorded point's number has moved it.
    They are kept as the recorded header gives them, so that `corrections` apply to all points alike.

    `patches` has, for each edit of the `history`, what undoes it, or if it is undone what redoes it. `redoable` has
    the indices of the edits that were undone since the last new one.
    """

    format_version: int = FORMAT_VERSION
    run_id: str
    name: str = ""
    tags: list[str] = []
    binned: bool = False
    corrections: Corrections = Corrections()
    overrides: dict[str, dict[int, bool]] = {}
    reasons: dict[str, dict[int, str]] = {}
    points: dict[int, Point] = {}
    notes: list[str] = []
    analyses: dict[str, SavedAnalysis] = {}
    history: list[Edit] = []
    patches: list[list[Patch]] = []
    redoable: list[int] = []

    def state(self) -> dict[str, Any]:
        """All that an edit can change, in JSON's types."""
        return self.model_dump(mode="json", exclude={"history", "patches", "redoable"})

    def last_edit(self, kind: str | None = None) -> int | None:
        """The index in the history of the newest edit, of any kind or of one, that is not undone."""
        standing = (i for i, edit in enumerate(self.history) if not edit.undone and kind in (None, edit.kind))
        return max(standing, default=None)

    def override(self, section: str, number: int, use: bool | None, reason: str = "") -> None:
        """Force a point in or out, or with None leave it to the fit again."""
        for table in (self.overrides, self.reasons):
            table.get(section, {}).pop(number, None)
        if use is not None:
            self.overrides.setdefault(section, {})[number] = use
        if use is False and reason.strip():
            self.reasons.setdefault(section, {})[number] = reason.strip()


class OpenEdit:
    """A review that is being edited. The body changes `review`, and says with `describe` what it did."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self.edit: Edit | None = None

    def describe(self, kind: str, text: str, reason: str = "", changes: Sequence[AmendedValue] = ()) -> None:
        self.edit = Edit(date=_now(), kind=kind, text=text, reason=reason.strip(), changes=tuple(changes))


def review_path(run: Path) -> Path:
    return files.beside(run, ".review.json")


def review_stamp(run: Path) -> tuple[int, int] | None:
    """Something that changes at each edit, and is quick to get."""
    with suppress(OSError):
        return (status := review_path(run).stat()).st_size, status.st_mtime_ns
    return None


def read_review(run: Path, run_id: str) -> Review:
    if not (path := review_path(run)).exists():
        return Review(run_id=run_id)
    for pause in (0.02, 0.1):  # Windows refuses to open a file at the moment when it is replaced
        with suppress(InputError):
            return _read(path, run_id)
        time.sleep(pause)
    return _read(path, run_id)


@contextmanager
def editing(run: Path, run_id: str) -> Iterator[OpenEdit]:
    """Make one edit, which can be undone. If it changes nothing, none is stored, and the draft's `edit` is None."""
    with locks.hold_for_editing(review_path(run)):
        draft = OpenEdit(review := read_review(run, run_id))
        before = review.state()
        yield draft
        if patches := patches_between(review.state(), before):
            assert draft.edit, "An edit must be described."
            review.history.append(draft.edit)
            review.patches.append(patches)
            review.redoable.clear()
            write_review(run, review)
        else:
            draft.edit = None


def write_review(run: Path, review: Review) -> None:
    """Outside `editing`, this is only for a run that has just been made."""
    write_json(review_path(run), review)


def undo(run: Path, run_id: str, kind: str | None = None) -> Edit | None:
    """Take back the newest edit. Only a `kind` that changes nothing that other kinds do may be taken out of turn."""
    with locks.hold_for_editing(review_path(run)):
        review = read_review(run, run_id)
        if (place := review.last_edit(kind)) is None:
            return None
        review.redoable.append(place)
        return _reverse(run, review, place)


def redo(run: Path, run_id: str) -> Edit | None:
    """Make again the edit that was last undone, unless there has been a new one since."""
    with locks.hold_for_editing(review_path(run)):
        review = read_review(run, run_id)
        return _reverse(run, review, review.redoable.pop()) if review.redoable else None


def set_override(run: Path, run_id: str, section: str, number: int, use: bool | None, reason: str = "") -> None:
    """Force a point in or out, or with None leave it to the fit again."""
    with editing(run, run_id) as draft:
        draft.review.override(section, number, use, reason)
        draft.describe("choice", choice_text(number, use), reason)


def choice_text(number: int, use: bool | None) -> str:
    return f"Point {number} is {'left to the fit' if use is None else 'used' if use else 'left out'}"


def _read(path: Path, run_id: str) -> Review:
    hint = "Put a copy back, or delete it and lose the later edits. The run file itself is not affected."
    review = read_json(path, Review, FORMAT_VERSION, hint)
    review.format_version = FORMAT_VERSION
    # It may have outlived a deleted run of the same name.
    return review if review.run_id == run_id else Review(run_id=run_id)


def _reverse(run: Path, review: Review, index: int) -> Edit:
    edit = review.history[index]
    try:
        changed = Review.model_validate(apply_patches(review.state(), review.patches[index]))
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{review_path(run)} was changed by hand, so its history no longer fits it.") from None
    changed.history, changed.patches, changed.redoable = review.history, review.patches, review.redoable
    changed.patches[index] = patches_between(changed.state(), review.state())
    changed.history[index] = edit.model_copy(update={"undone": None if edit.undone else _now()})
    write_review(run, changed)
    return changed.history[index]


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
