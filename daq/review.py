"""Later decisions about a run. They live in a small file beside it, because the run is never changed."""

from pathlib import Path

from pydantic import BaseModel

from daq import files
from daq.json_file import read_json, write_json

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
    review = read_json(path, Review, FORMAT_VERSION, "Delete it; the run itself is not affected.")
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
    write_json(review_path(run), review)
