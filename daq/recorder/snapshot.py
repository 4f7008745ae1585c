"""What a window is told about a recording. Its size does not grow with the run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from daq.control.interlocks import advice
from daq.control.loop import Loop
from daq.control.plan_runner import PlanState
from daq.control.pump_watch import PumpState
from daq.control.readout import READOUT_SECONDS
from daq.control.stopwatch import StopwatchState
from daq.data.envelope import Trace
from daq.data.records import Event, Point, SectionPoint, State
from daq.storage.disk import seconds_of_room
from daq.storage.run_store import Saved

LOW_DISK = 1e9  # bytes
LOW_ROOM = 3600.0  # s of recording
SLOW_SAVING = 5.0  # s of real time


@dataclass(frozen=True)
class Snapshot:
    """`points` and `events` are those that the asker does not have yet. They appear once saved."""

    closing: bool
    time: float
    saved: Saved
    free_bytes: int | None
    faults: dict[str, str]
    alarms: list[str]
    pump_target: float | None
    pump_speed: float | None
    held_velocity: float | None
    pump_state: PumpState | None
    error_rates: dict[str, float]
    tripped: str | None
    plan: PlanState | None
    unsteady: str | None
    calm_fraction: float
    task: str | None
    activity: str | None
    channels: dict[str, float]
    states: dict[str, State]
    sections: dict[str, SectionPoint]
    traces: dict[str, Trace]
    points: list[Point]
    events: list[Event]
    stopwatch: StopwatchState | None


def alarms(loop: Loop, sections: dict[str, SectionPoint], free: int | None, unsaved: float) -> list[str]:
    """What needs the operator's attention. `unsaved` is the real time that the newest samples have waited."""
    state = loop.interlocks.pump_state
    alarms = [advice(state)] if state == "not stopped" else []
    if cause := loop.interlocks.tripped:
        alarms.append(f"TRIPPED: {cause}.{'' if alarms else ' ' + advice(state)}")
    alarms += [f"{device}: {message}" for device, message in loop.faults.items()]
    alarms += [*loop.interlocks.warnings, *loop.interlocks.blockers, *loop.lines.slow.values()]
    if loop.pump and loop.pump.saturated:
        alarms.append("The pump cannot reach the velocity. Check the flow meter, and full_flow in the rig file.")
    if not loop.faults and loop.latest > READOUT_SECONDS:
        alarms += _of_readings(loop, sections)
    if free is not None and (room := seconds_of_room(loop.rig, free)) < LOW_ROOM:
        alarms.append(f"The disk has room for only {room / 60:.0f} min more. Make room now.")
    if unsaved > SLOW_SAVING:
        alarms.append(f"Saving is {unsaved:.0f} s behind. Check the disk.")
    return alarms


def _of_readings(loop: Loop, sections: Mapping[str, SectionPoint]) -> Iterator[str]:
    for name, part in sections.items():
        yield from (f"{name}: {text}." for text in (part.fault, *part.warnings) if text)
    # A section's small cell is overloaded as a matter of course, and the section speaks for it.
    shared = {n for s in loop.header.sections.values() for names in (s.flow, *s.legs.values()) for n in names}
    shared |= {name or "" for s in loop.header.sections.values() for name in (s.temperature, s.density)}
    window = loop.readout.window()
    yield from (f"{text}." for name in loop.header.channels if name not in shared and (text := window.trouble(name)))
