"""Checking a rig: its devices, and what should be done before a run."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from analysis.common.conditions import Range
from analysis.common.errors import InputError
from daq.catalog import commissioning_store, rig_memory
from daq.catalog.reviewed import read_reviewed
from daq.recorder import owed_stops
from daq.recorder.job import calibration_problems, describe_channel
from daq.recorder.monitor import Monitor, RigCheck, monitor
from daq.recorder.notifier import address_problems, password_warnings
from daq.rig.bare_numbers import bare_numbers
from daq.rig.rig_file import RigFile, load_rig
from daq.rig.settings import Rig
from daq.storage.disk import folder_warnings
from daq.system.workspace import Workspace
from pipeloop.api.recording import describe_sample
from pipeloop.options.arguments import PathLike, Quantity, as_path


def check(rig: PathLike, *, seconds: Quantity = 2) -> RigCheck:
    """Open a rig's devices, and report their identities, readings and faults. Nothing is stored.

    A pump output is set to stopped.

    Parameters
    ----------
    rig : path or str
        A rig file, the name of a rig in the workspace, or a built-in one such as "demo-water".
    seconds : float or str, optional
        How long to listen, in s or as text such as "1 min".

    Returns
    -------
    RigCheck
        What each device and channel gave, and what is due before a run.
    """
    wait = Range("time", 0.1, 3600.0, "5 s").parse(seconds)
    file = load_rig(as_path(rig), Workspace.current())
    with _monitor(file) as watching:
        watching.listen(wait)
        while not watching.all_heard:
            watching.listen(0.1)
        if watching.stop_owed and file.rig.pump:
            watching.await_stop(file.rig.pump.stop_time)
        result, rates = watching.report(), watching.rates
    problems = (*result.problems, *address_problems(file))
    queries = [str(each) for each in bare_numbers(file)]
    return replace(
        result,
        passed=result.passed and not problems,
        problems=problems,
        warnings=(*result.warnings, *queries, *password_warnings(file)),
        checklist=tuple(item for item in list_before_run(file, rates) if item not in queries),
    )


def checklist(rig: PathLike) -> list[str]:
    """List what should be done before a run. No device is opened.

    Parameters
    ----------
    rig : path or str
        A rig file, the name of a rig in the workspace, or a built-in one such as "demo-water".

    Returns
    -------
    list of str
        Each missing or expired calibration, stale zero, and stale or failed water run.
    """
    return list_before_run(load_rig(as_path(rig), Workspace.current()))


def list_before_run(file: RigFile, rates: Mapping[str, float | None] | None = None) -> list[str]:
    """`rates` are those that its devices really give, if they have been opened."""
    rig, workspace = file.rig, Workspace.current()
    items, memory = calibration_problems(rig, workspace), rig_memory.recall(rig.name, workspace)
    items[:0] = [f"The pump of '{stop.rig_name}' may still be running." for stop in owed_stops.abandoned(workspace)]
    items += map(str, bare_numbers(file))
    record = commissioning_store.latest(rig.name, workspace)
    items += [record.summary(rig)] if record and (record.verdict != "passed" or record.is_outdated(rig)) else []
    items += folder_warnings(rig.at_rates(rates or {}), workspace.runs, None)
    if rig.sections and not (memory.zero and memory.zero.holds_for(rig)):
        last = f"were last zeroed {memory.zero.age / 3600:.0f} h ago" if memory.zero else "have not been zeroed"
        items.append(f"The DP cells {last}. Zero them at the start of the run.")
    return items + (_water_run_items(rig, memory.water_run, workspace) if rig.sections else [])


def _water_run_items(rig: Rig, path: Path | None, workspace: Workspace) -> list[str]:
    from pipeloop.api.roughness import roughness

    if path is None:
        return ["There has been no water run on this rig."]
    try:
        header = read_reviewed(path).header
        failed = [name for name in header.sections if not roughness(path, section=name).passed]
    except InputError as error:
        return [f"The last water run gives no roughness. {error}"]
    items = [f"The last water run, {path.name}, failed in {name}." for name in failed]
    age = (datetime.now(UTC) - datetime.fromisoformat(header.start_utc)).total_seconds()
    if age > rig.water_runs.valid_for:
        items.append(f"The last water run was {age / 86400:.0f} days ago.")
    shared = [
        name for name in rig.channels if name in header.channels and rig.channels[name].measures in ("flow", "pressure")
    ]
    if changed := [
        n for n in shared if describe_channel(rig, n, workspace)[0].calibration != header.channels[n].calibration
    ]:
        items.append(f"The last water run was before the present calibration of {', '.join(changed)}.")
    return items


def _monitor(file: RigFile) -> AbstractContextManager[Monitor]:
    return monitor(file, Workspace.current(), describe_sample(file, None, None, None, None))
