"""The kinds of argument that the public functions share."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]
# Text with a unit, such as "25.8 mm", or a number in SI.
Quantity = str | float


def as_path(given: PathLike) -> Path:
    return Path(given).expanduser()
