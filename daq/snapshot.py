"""What a window is told about a recording. Its size does not grow with the run."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from daq.envelope import Trace
from daq.loop import Loop
from daq.records import Event, Point, SectionPoint
from daq.store import Saved

READOUT_SECONDS = 2.0
LOW_DISK = 1e9  # bytes
SLOW_SAVING = 5.0  # s of real time


@dataclass(frozen=True)
class Snapshot:
    """`points` and `events` are those that the asker does not have yet. Points appear once they are saved."""

    closing: bool
    time: float
    saved: Saved
    free_bytes: int | None
    faults: dict[str, str]
    alarms: list[str]
    pump_target: float | None
    pump_speed: float | None
    unsteady: str | None
    calm_share: float
    task: str | None
    activity: str | None
    channels: dict[str, float]
    sections: dict[str, SectionPoint]
    traces: dict[str, Trace]
    points: list[Point]
    events: list[Event]


def free_bytes(folder: Path) -> int | None:
    """Free room on the disk of a folder that need not exist yet."""
    try:
        return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    except (OSError, StopIteration):
        return None


def readouts(loop: Loop) -> tuple[dict[str, float], dict[str, SectionPoint]]:
    """Each channel and section now: averaged just enough to be read."""
    window = loop.window(max(READOUT_SECONDS, *(1.5 / loop.header.devices[d].rate for d in loop.last_heard)))
    channels = {
        name: float("nan") if channel.device in loop.faults else window.average(name).mean
        for name, channel in loop.header.channels.items()
    }
    return channels, {name: window.section(name) for name in loop.header.sections}


def alarms(loop: Loop, sections: dict[str, SectionPoint], free: int | None, unsaved: float) -> list[str]:
    """What needs the operator's attention. `unsaved` is the real time that the newest samples have waited."""
    found = [f"{device}: {message}" for device, message in loop.faults.items()]
    if not loop.faults and loop.latest > READOUT_SECONDS:
        for name, part in sections.items():
            found += [f"{name}: {text}." for text in (part.fault, *part.warnings) if text]
    if free is not None and free < LOW_DISK:
        found.append("The disk is nearly full. Make room now.")
    if unsaved > SLOW_SAVING:
        found.append(f"Saving is {unsaved:.0f} s behind. Check the disk.")
    return found
