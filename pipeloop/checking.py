"""Checking a rig's devices."""

from collections.abc import Callable
from pathlib import Path

from analysis.conditions import Range
from daq.job import Job
from daq.monitor import RigCheck, monitor
from daq.rig_file import RigFile, load_rig
from daq.workspace import Workspace
from pipeloop.arguments import PathLike, Quantity, as_path
from pipeloop.recording import describe_sample


def check(rig: PathLike, *, seconds: Quantity = 2) -> RigCheck:
    """Open each device, listen for `seconds`, and report identities, readings and faults. Nothing is stored.

    A pump output is set to stopped.
    """
    wait = Range("time", 0.1, 3600.0, "5 s").parse(seconds)
    with monitor(_job(load_rig(as_path(rig), Workspace.current()))) as watching:
        watching.listen(wait)
        while not watching.all_heard:
            watching.listen(0.1)
        return watching.report()


def watch(file: RigFile, show: Callable[[RigCheck], bool]) -> None:
    """Report a few times a second, for as long as `show` returns True."""
    with monitor(_job(file)) as watching:
        while True:
            watching.listen(0.25)
            if not show(watching.report()):
                return


def _job(file: RigFile) -> Job:
    return Job(file, Path(), describe_sample(file, None, None, None, None), Workspace.current())
