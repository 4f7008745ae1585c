"""Run a slurry pipe loop, and analyse what it measured.

The names in `__all__` and `pipeloop.driver` are the public API, and keep working in later releases.
Everything else, here and in the packages beside this one, is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pipeloop._clash import check_for_clashes

check_for_clashes()

if TYPE_CHECKING:
    from analysis.errors import InputError, PipeloopError, RunError
    from analysis.quantities import Estimate
    from pipeloop.checking import check
    from pipeloop.demonstration import demo
    from pipeloop.fitting import fit
    from pipeloop.recording import record
    from pipeloop.runs import info, recover
    from pipeloop.water_run import roughness, store_roughness

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "Estimate": "analysis.quantities",
    "InputError": "analysis.errors",
    "PipeloopError": "analysis.errors",
    "RunError": "analysis.errors",
    "check": "pipeloop.checking",
    "demo": "pipeloop.demonstration",
    "fit": "pipeloop.fitting",
    "info": "pipeloop.runs",
    "record": "pipeloop.recording",
    "recover": "pipeloop.runs",
    "roughness": "pipeloop.water_run",
    "store_roughness": "pipeloop.water_run",
}

__all__ = [
    "Estimate",
    "InputError",
    "PipeloopError",
    "RunError",
    "check",
    "demo",
    "fit",
    "info",
    "record",
    "recover",
    "roughness",
    "store_roughness",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeloop' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
