"""Later decisions about a run. They live in a small file beside it, because the run is never changed."""

import json
from pathlib import Path

from pydantic import BaseModel, ValidationError

from analysis.errors import InputError
from analysis.tables.text import read_text
from daq import files

FORMAT_VERSION = 1


class Review(BaseModel):
    """`overrides[section][point number]` is whether to use the point, whatever a fit would decide."""

    format_version: int = FORMAT_VERSION
    run_id: str
    overrides: dict[str, dict[int, bool]] = {}


def review_path(run: Path) -> Path:
    return files.beside(run, ".review.json")


def read_review(run: Path, run_id: str) -> Review:
    path = review_path(run)
    if not path.exists():
        return Review(run_id=run_id)
    try:
        review = Review.model_validate_json(read_text(path))
    except ValidationError:
        raise InputError(f"{path} is damaged. Delete it; the run itself is not affected.") from None
    if review.format_version > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer pipeloop. Update pipeloop to open it.")
    # It may have outlived a deleted run of the same name.
    return review if review.run_id == run_id else Review(run_id=run_id)


def set_override(run: Path, run_id: str, section: str, number: int, use: bool | None) -> None:
    """Force a point in or out, or with None leave it to the fit again."""
    review = read_review(run, run_id)
    choices = review.overrides.setdefault(section, {})
    if use is None:
        choices.pop(number, None)
    else:
        choices[number] = use
    files.write_text(review_path(run), json.dumps(review.model_dump(mode="json"), indent=2) + "\n")
