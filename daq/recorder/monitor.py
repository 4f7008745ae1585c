"""Opening a rig's devices without recording: to check them, or to stop a pump that was left running."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from analysis.common.errors import PipeloopError
from analysis.common.quantities import Floats
from daq.control.acquisition import Threaded
from daq.control.connection import Connection
from daq.control.loop import SPANS, Loop
from daq.control.readout import READOUT_SECONDS
from daq.data.envelope import BINS, Trace
from daq.data.plausibility import why_implausible
from daq.data.records import SampleInfo
from daq.recorder import owed_stops
from daq.recorder.job import Job, rate_warnings
from daq.rig.rig_file import RigFile
from daq.system.workspace import Workspace

_RATE_SPAN = 1.5  # s, so that a short check can judge a fast device


@dataclass(frozen=True)
class DeviceCheck:
    driver: str
    identity: str | None
    fault: str | None
    error_rate: float = 0.0


@dataclass(frozen=True)
class ChannelCheck:
    """`raw` and `value` are means over the last two seconds, in SI."""

    raw: float
    raw_unit: str
    value: float
    unit: str
    measures: str
    fault: str | None


@dataclass(frozen=True)
class RigCheck:
    """`problems` fail the check though every device works. `warnings` do not."""

    rig: str
    passed: bool
    devices: dict[str, DeviceCheck]
    channels: dict[str, ChannelCheck]
    checklist: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class StopOutcome:
    """What to tell the operator. `stopped` is False if a pump may still be running."""

    text: str
    stopped: bool


class Monitor:
    """Live readings. A device that cannot be opened is tried again and again, and holds up no other."""

    def __init__(self, job: Job, source: Threaded, connections: dict[str, Connection], stop_owed: bool) -> None:
        self._source, self._connections = source, connections
        header = job.header(dict.fromkeys(connections, ""))
        self._loop = Loop(job.rig.rig, header, connections, lambda item: None, stop_owed, _RATE_SPAN)

    @property
    def stop_owed(self) -> bool:
        return self._loop.stop_owed

    @property
    def rates(self) -> dict[str, float | None]:
        """What the cards that are open really give."""
        return {name: connection.actual_rate for name, connection in self._connections.items()}

    @property
    def all_heard(self) -> bool:
        """Whether every device has given readings, or its reason for not doing so."""
        loop = self._loop
        return all(
            name in loop.faults
            or (c.identity and (loop.last_heard.get(name, 1.0) > 0 or loop.header.devices[name].by_hand))
            for name, c in self._connections.items()
        )

    def listen(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            batch = self._source.collect()
            self._loop.now = self._source.clock.now()
            for arrival in batch:
                self._loop.receive(arrival)
            self._loop.supervise()

    def report(self) -> RigCheck:
        loop, window = self._loop, self._loop.readout.window()
        devices = {
            name: DeviceCheck(
                loop.header.devices[name].driver,
                connection.identity,
                loop.faults.get(name),
                loop.lines.error_rates[name],
            )
            for name, connection in self._connections.items()
        }
        channels = {}
        for name, info in loop.header.channels.items():
            fault = "its device has a fault" if info.device in loop.faults else window.trouble(name)
            if info.device not in loop.faults and (why := why_implausible(loop.header, name, self._newest(name))):
                fault = f"{name} {why}"
            raw = loop.readout.reading(name, raw=True)
            channels[name] = ChannelCheck(
                raw, info.raw_unit, loop.readout.reading(name), info.unit, info.measures, fault
            )
        problems = [
            *loop.interlocks.problems.values(),
            *(["The pump has not been seen to stop."] if self.stop_owed else []),
        ]
        passed = not (loop.faults or problems or any(channel.fault for channel in channels.values()))
        warnings = (*loop.lines.slow.values(), *rate_warnings(loop.rig, self.rates))
        return RigCheck(loop.header.rig_name, passed, devices, channels, (), tuple(problems), warnings)

    def traces(self) -> dict[str, Trace]:
        """Each channel's last minutes, thinned for drawing. One that has no calibration gives its raw readings."""
        loop = self._loop
        traces = {name: trace for each in loop.envelopes[SPANS[0]].values() for name, trace in each.traces().items()}
        for name, info in loop.header.channels.items():
            if not info.has_values:
                series = loop.recent.series(name, loop.latest - loop.recent.seconds, math.inf)
                step = series.time.size // BINS + 1
                traces[name] = Trace(series.time[::step].copy(), series.raw[::step].copy())
        return traces

    def _newest(self, name: str) -> Floats:
        heard = self._loop.last_heard[self._loop.header.channels[name].device]
        return self._loop.recent.series(name, heard - READOUT_SECONDS, math.inf).value

    def await_stop(self, seconds: float) -> StopOutcome:
        """Listen until the pump has stopped, or its device has failed, or the time is over."""
        loop, until = self._loop, time.monotonic() + seconds
        assert loop.rig.pump and loop.pump and loop.interlocks.drive_watch
        device, watch = loop.rig.pump.device, loop.interlocks.drive_watch
        # A device whose inputs have failed may still have taken the stop.
        while self.stop_owed and (device not in loop.faults or loop.pump.drive.stop_sent):
            heard = self._connections[device].identity is not None or device in loop.faults
            if time.monotonic() > until and heard and not loop.coasting:
                break
            self.listen(0.05)
        name = f"The {'simulated ' if loop.rig.devices[device].simulated else ''}pump of '{loop.rig.name}'"
        if self.stop_owed:
            why = loop.faults.get(device, "It has been told to stop, but has not.")
            return StopOutcome(f"{name} MAY STILL BE RUNNING. Use the hardware stop. {why}", False)
        if watch.state == "stopped":
            return StopOutcome(f"{name} is stopped, as {watch.witness} shows.", True)
        return StopOutcome(f"{name} is set to stopped. Nothing on the rig confirms that it is, so look at it.", True)


@contextmanager
def monitor(file: RigFile, workspace: Workspace, sample: SampleInfo, stop_owed: bool = False) -> Iterator[Monitor]:
    """The pump is told to stop, as whenever its device is opened. Once that is confirmed, it is no longer owed."""
    rig, source = file.rig, Threaded()
    with owed_stops.take_rig(rig.name, workspace, to_stop=stop_owed):
        remembered = rig.drives_real_pump and owed_stops.is_owed(rig.name, workspace)
        connections = {name: Connection.to(rig, name, source.clock) for name in rig.devices}
        source.start(list(connections.values()), lambda timeout: True)
        try:
            yield (
                watching := Monitor(Job(file, Path(), sample, workspace), source, connections, stop_owed or remembered)
            )
        finally:
            source.stop()
        if remembered and not watching.stop_owed:
            owed_stops.forget(rig.name, workspace)


def stop_pump(file: RigFile, workspace: Workspace, seconds: float | None = None) -> StopOutcome:
    """One try at stopping a rig's pump with no recorder, waiting for `seconds` or its `stop_time` to see it stop."""
    if not (pump := file.rig.pump):
        return StopOutcome(f"'{file.rig.name}' has no pump output: stop the pump by hand.", False)
    try:
        with monitor(
            file, workspace, SampleInfo(name="", water=False, density=None, temperature=None), True
        ) as watching:
            return watching.await_stop(seconds or pump.stop_time)
    except PipeloopError as error:
        return StopOutcome(f"The pump of '{file.rig.name}' could not be told to stop. {error}", False)
