"""Run a slurry pipe loop, and analyse what it measured.

The names in `__all__` and `pipeloop.driver` are the public API, and keep working in later releases.
Everything else, here and in the packages beside this one, is internal.

The names are listed once, in `__init__.pyi`, where editors and type checkers read them too. Each is imported on first
use, so that the command starts quickly.
"""

import ast
import importlib
import inspect
from pathlib import Path
from typing import Any

from pipeloop._clash import check_for_clashes

check_for_clashes()

__version__ = "0.1.0"

_HOMES = {
    alias.name: str(line.module)
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeloop' has no attribute '{name}'")
    value = getattr(importlib.import_module(_HOMES[name]), name)
    if inspect.isfunction(value):
        from pipeloop.options.keywords import suggesting_keywords

        value = suggesting_keywords(value)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
