"""Stopping pumps from a window, when the recorder that it is attached to cannot. Internal."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

from analysis.common.errors import PipeloopError
from daq.recorder import link, owed_stops
from daq.recorder.monitor import StopOutcome, stop_pump
from daq.rig.rig_file import parse_rig
from daq.system import locks
from daq.system.workspace import Workspace
from pipeloop.session import device_lease
from pipeloop.session.documents import draft_rig

__all__ = ["StopOutcome", "forget_owed", "owed", "stop_abandoned", "stop_others", "stop_rig"]


def stop_rig(rig_text: str) -> StopOutcome:
    """With no recorder's help."""
    try:
        file = draft_rig(rig_text)
    except PipeloopError as error:
        return StopOutcome(str(error), False)
    with device_lease.taken_over():  # one at a time, or the second would find the rig in use
        return stop_pump(file, Workspace.current())


def owed() -> list[str]:
    """The rigs whose pumps may have been left running."""
    return [stop.rig_name for stop in owed_stops.abandoned(Workspace.current())]


def forget_owed() -> None:
    """The operator has seen those pumps at rest."""
    owed_stops.forget_abandoned(Workspace.current())


def stop_abandoned() -> list[StopOutcome]:
    """Make every stop that is owed."""
    outcomes = []
    for stop in owed_stops.abandoned(Workspace.current()):
        try:
            outcomes.append(stop_rig(stop.rig_file().text))
        except PipeloopError as error:
            outcomes.append(StopOutcome(str(error), False))
    return outcomes


def stop_others(attached: Path | None, rig_text: str | None) -> list[StopOutcome]:
    """Every pump but the `attached` run's. With no recorder and no rig known to be owed a stop, that of `rig_text`."""
    others = [
        each for each in link.find_endpoints(Workspace.current()) if each.run != attached and locks.is_held(each.run)
    ]
    if rig_text and not (others or attached or set(owed()) - {owed_stops.UNKNOWN_RIG}):
        return [stop_rig(rig_text), *stop_abandoned()]
    tasks: list[Callable[[], list[StopOutcome]]] = [stop_abandoned, *(partial(_stop_recorder, each) for each in others)]
    with ThreadPoolExecutor(len(tasks)) as pool:  # one that does not answer must not delay the rest
        return list(dict.fromkeys(outcome for outcomes in pool.map(lambda task: task(), tasks) for outcome in outcomes))


def _stop_recorder(endpoint: link.Endpoint) -> list[StopOutcome]:
    try:
        with closing(link.Client(endpoint)) as client:
            rig = parse_rig(client.header.rig_text, "The rig")
            if not rig.pump:
                return []
            client.call("stop_pump")
            return [StopOutcome(f"The recorder of '{rig.name}' has been told to stop its pump.", True)]
    except (link.RecorderSilent, link.RecorderGone):
        link.kill(endpoint)
    deadline = time.monotonic() + link.TIMEOUT
    while locks.is_held(endpoint.run) and time.monotonic() < deadline:
        time.sleep(0.05)
    return stop_abandoned()
