"""Small records as JSON files that a person can read."""

import hashlib
import json
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from analysis.common.errors import InputError
from analysis.tables.core.text import read_text
from daq.system import files

M = TypeVar("M", bound=BaseModel)


def write_json(path: Path, record: BaseModel, sealed: bool = False) -> None:
    """A `sealed` one carries a checksum, so that a later change to it is noticed."""
    fields = record.model_dump(mode="json")
    if sealed:
        fields["checksum"] = _checksum(fields)
    files.write_text(path, json.dumps(fields, indent=2, ensure_ascii=False) + "\n")


def read_json(path: Path, model: type[M], version: int, hint: str, sealed: bool = False) -> M:
    """`version` is the newest that is understood, and `hint` ends the message about a damaged file."""
    try:
        fields = json.loads(read_text(path))
        if not fields.get("format_version", 1) > version:
            if sealed and fields.pop("checksum", None) != _checksum(fields):
                raise ValueError
            return model.model_validate(fields)
    except (ValueError, AttributeError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged{' or has been edited' if sealed else ''}. {hint}") from None
    raise InputError(f"{path} was written by a newer pipeloop. Update pipeloop to open it.")


def _checksum(fields: Any) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]
