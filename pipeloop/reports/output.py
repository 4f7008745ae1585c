"""What holds for every file that is written: its name, and the characters that it may have."""

import re
from pathlib import Path

from analysis.common.errors import InputError

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return a text without the control characters that XML forbids."""
    return _UNPRINTABLE.sub(" ", text)


def check_output(path: Path, *endings: str) -> None:
    if path.suffix.lower() not in endings:
        raise InputError(f"{path} must end in {' or '.join(endings)}, which decides its format.")
    if path.exists():
        raise InputError(f"{path} exists already, and is never overwritten. Choose another name.")
