"""pipeloop's internal packages have common names, which a user's own files can hide."""

import importlib.util
import sys
from pathlib import Path


def check_for_clashes() -> None:
    """Raise `ImportError`, naming the file, if an import would find it instead of pipeloop's package."""
    home = Path(__file__).resolve().parent.parent
    for name in ("analysis", "calibrations", "daq", "instruments"):
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(importlib.util.find_spec(name), "origin", None)
        if origin and Path(origin).resolve().parent != home / name:
            raise ImportError(
                f"{origin} clashes with pipeloop's own package '{name}'. Rename it, for example to my_{name}. "
                "If it belongs to another program, install pipeloop in an environment of its own."
            )
