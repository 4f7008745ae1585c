"""The kinds of argument that the public functions share."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from analysis.common.errors import InputError, option

PathLike = str | os.PathLike[str]
# Text with a unit, such as "25.8 mm", or a number in SI.
Quantity = str | float


def as_path(given: PathLike) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A file's path is needed, not a {type(given).__name__}. Give several as separate arguments.")
    return Path(given).expanduser()


def as_text(given: object, name: str, longest: int = 200) -> str:
    """The argument `name`, trimmed, as text that can be stored."""
    if len(text := str(given).encode(errors="replace").decode().strip()) > longest:
        raise InputError(f"{option(name)} is longer than {longest} characters. Shorten it.", subject=name)
    return text


def several(given: Any) -> list[Any]:
    """One value or many, as a list of Python's own types."""
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        given = [given]
    return [native(each) for each in given]


def native(given: Any) -> Any:
    """A numpy scalar as Python's own number, which can be stored. Anything else is left as it is."""
    return given.item() if getattr(given, "ndim", None) == 0 and not hasattr(given, "units") else given
