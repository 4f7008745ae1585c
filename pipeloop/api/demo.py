"""The demonstration: a water run and a slurry sweep on the simulated loop."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

from analysis.common.results import Result
from daq.recorder import process
from daq.recorder.job import Job
from daq.recorder.recorder import Recorder
from daq.rig.rig_file import load_rig
from daq.storage.run_store import check_unused
from daq.system.workspace import Workspace
from instruments.simulated.loop import LoopSettings
from pipeloop.api.recording import describe_sample
from pipeloop.options.arguments import PathLike, as_path

# Pump speeds in per cent, for each rig.
_SWEEPS = {
    "demo-water": (100, 88, 75, 62, 50, 38, 25),
    "demo-kaolin": (8, 12, 17, 24, 32, 40, 46, 12, 75, 88, 100),  # the repeat shows that it has not changed
}


@dataclass(frozen=True)
class Truth:
    """What the simulation was told, in SI, and the fits should find."""

    roughness: float
    model: str
    parameters: dict[str, float]


@dataclass(frozen=True)
class DemoResult(Result):
    """The two run files of the demonstration, and the `truth` that fits to them should find."""

    water_run: Path
    slurry_run: Path
    truth: Truth


def demo(out: PathLike) -> DemoResult:
    """Record a water run and a slurry sweep on the simulated loop, as fast as the PC can.

    Parameters
    ----------
    out : path
        The folder in which to create `water.h5` and `slurry.h5`.

    Returns
    -------
    DemoResult
        The two files, and what the simulation was told.
    """
    folder = as_path(out).absolute()
    paths = {"demo-water": folder / "water.h5", "demo-kaolin": folder / "slurry.h5"}
    for path in paths.values():
        check_unused(path)
    # An empty workspace: the user's own copies of these rigs, and a window that has one open, play no part.
    with tempfile.TemporaryDirectory(prefix="pipeloop-demo-") as home:
        workspace = Workspace.at(Path(home))
        for name, path in paths.items():
            file = load_rig(name, workspace)
            plan = f'steps = [{{ do = "zero" }}, {{ do = "sweep", speeds = {[f"{s} %" for s in _SWEEPS[name]]} }}]\n'
            sample = describe_sample(file, None, None, None, None)
            process.run_here(Recorder(Job(file, path, sample, workspace, speed=math.inf, plan_text=plan)))
    plant = file.rig.devices["loop"]
    assert isinstance(plant, LoopSettings) and plant.slurry
    truth = Truth(plant.pipes["up"].roughness, plant.slurry.model, plant.slurry.parameters)
    return DemoResult(paths["demo-water"], paths["demo-kaolin"], truth)
