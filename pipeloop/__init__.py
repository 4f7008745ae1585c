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
    from analysis.tables.source import TableFile
    from pipeloop.benchwork import bench, dose, mobility, sample, samples
    from pipeloop.calibrating import accept_calibration, calibrate, calibration_history, enter_constants, store_bore
    from pipeloop.checking import check, checklist
    from pipeloop.correlating import correlate
    from pipeloop.demonstration import demo
    from pipeloop.exporting import export
    from pipeloop.fitting import compare, fit, yield_stress
    from pipeloop.importing import add_examples, import_table
    from pipeloop.predicting import predict
    from pipeloop.recalibrating import recalibrate
    from pipeloop.recording import record
    from pipeloop.reports.certificate import certificate
    from pipeloop.reports.study import report
    from pipeloop.reviewing import add_note, exclude_point, repeat_analysis, save_analysis, take_point
    from pipeloop.runs import info, recover
    from pipeloop.searching import analyse_folder, find_runs
    from pipeloop.water_run import roughness, store_roughness

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "analysis.errors": ["InputError", "PipeloopError", "RunError"],
    "analysis.quantities": ["Estimate"],
    "analysis.tables.source": ["TableFile"],
    "pipeloop.benchwork": ["bench", "dose", "mobility", "sample", "samples"],
    "pipeloop.calibrating": ["accept_calibration", "calibrate", "calibration_history", "enter_constants", "store_bore"],
    "pipeloop.checking": ["check", "checklist"],
    "pipeloop.correlating": ["correlate"],
    "pipeloop.demonstration": ["demo"],
    "pipeloop.exporting": ["export"],
    "pipeloop.fitting": ["compare", "fit", "yield_stress"],
    "pipeloop.importing": ["add_examples", "import_table"],
    "pipeloop.predicting": ["predict"],
    "pipeloop.recalibrating": ["recalibrate"],
    "pipeloop.recording": ["record"],
    "pipeloop.reports.certificate": ["certificate"],
    "pipeloop.reports.study": ["report"],
    "pipeloop.reviewing": ["add_note", "exclude_point", "repeat_analysis", "save_analysis", "take_point"],
    "pipeloop.runs": ["info", "recover"],
    "pipeloop.searching": ["analyse_folder", "find_runs"],
    "pipeloop.water_run": ["roughness", "store_roughness"],
}

__all__ = [
    "Estimate",
    "InputError",
    "PipeloopError",
    "RunError",
    "TableFile",
    "accept_calibration",
    "add_examples",
    "add_note",
    "analyse_folder",
    "bench",
    "calibrate",
    "calibration_history",
    "certificate",
    "check",
    "checklist",
    "compare",
    "correlate",
    "demo",
    "dose",
    "enter_constants",
    "exclude_point",
    "export",
    "find_runs",
    "fit",
    "import_table",
    "info",
    "mobility",
    "predict",
    "recalibrate",
    "record",
    "recover",
    "repeat_analysis",
    "report",
    "roughness",
    "sample",
    "samples",
    "save_analysis",
    "store_bore",
    "store_roughness",
    "take_point",
    "yield_stress",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'pipeloop' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
