"""All that may stop the pump: limits, guards that fail, a drive or a flow that disobeys, and the latch."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from analysis.common.errors import InputError
from analysis.pipe_flow import section as geometry
from calibrations.signals import CurrentLoop
from daq.control.flow_check import FlowCheck
from daq.control.limit_watch import LimitWatch, limit_problems
from daq.control.pump import PumpControl
from daq.control.pump_watch import DriveWatch, Flow, PumpState
from daq.control.readout import LiveValues
from daq.data.readings import SUSTAINED, Converted, Converter, Readings
from daq.data.records import Header
from daq.data.signals.judge import SignalJudge
from daq.data.signals.verdicts import PINNED
from daq.rig.settings import Rig

FEEDBACK_LOSS_TIME = 4.0  # s
FROZEN_TIME = 5.0  # s for which a sensor on which the pump relies may be frozen
_ADVICE: dict[PumpState | None, str] = {
    None: "Stop the pump by hand.",
    "stopped": "The pump is stopped.",
    "stop sent": "The pump has been told to stop, but nothing confirms that it has. Look at it.",
    "not stopped": "THE PUMP MAY STILL BE RUNNING: USE THE HARDWARE STOP.",
}


class Interlocks:
    """`tripped` is the first cause of a trip, until it is reset. While it is set, the pump cannot start.

    Nor can it while there are `blockers`: guards that are set up so that they could never act.
    """

    def __init__(
        self,
        rig: Rig,
        header: Header,
        pump: PumpControl | None,
        judge: SignalJudge,
        readout: LiveValues,
        faults: Mapping[str, str],
        log: Callable[..., Any],
        stop_owed: bool,
    ) -> None:
        self.tripped: str | None = None
        self.problems = {
            name: " ".join(problems)
            for name, limit in rig.limits.items()
            if (problems := list(limit_problems(name, limit, header.channels[limit.channel])))
        }
        self.blockers = [text for name, text in self.problems.items() if rig.limits[name].action == "trip"]
        self.drive_watch = DriveWatch(pump, stop_owed) if pump else None
        self._header, self._pump, self._readout, self._faults, self._log = header, pump, readout, faults, log
        self._judge = judge
        self._flow_check = FlowCheck(pump) if pump else None
        self._rows = {name: row for device in rig.devices for row, name in enumerate(rig.channels_of(device))}
        self._watches = {
            name: LimitWatch(limit, header.channels[limit.channel].measures)
            for name, limit in rig.limits.items()
            if header.channels[limit.channel].has_values
        }
        self._guards = [watch for watch in self._watches.values() if watch.limit.action == "trip"]
        self._feedback_at = -math.inf
        self._discredited = False

    @property
    def ready(self) -> bool:
        """Whether every channel that guards the pump has been heard from."""
        return all(watch.heard for watch in self._guards)

    @property
    def warnings(self) -> list[str]:
        return [f"{w.cause}." for w in self._watches.values() if w.cause and w.limit.action == "warn"]

    @property
    def pump_state(self) -> PumpState | None:
        if not (self._pump and self.drive_watch):
            return None
        return self.drive_watch.state if self._reachable or self._pump.drive.stop_sent else "not stopped"

    def check(self, readings: Readings, converted: Converted, converter: Converter, pumping: bool) -> None:
        """Set every sample of a block against the limits."""
        for name, watch in self._watches.items():
            if self._device_of(channel := watch.limit.channel) == readings.device:
                # As it was before zeroing, so that a zero taken under pressure cannot move the level.
                values = converted.values[self._rows[channel]] + converter.offsets(channel, readings.time)
                warned = watch.cause is not None
                cause = watch.feed(readings.time, values, pumping)
                if watch.limit.action == "trip":
                    if cause:
                        self.trip(cause, limit=name)
                elif cause:
                    self._log("limit", f"Warning: {cause}.", limit=name)
                elif warned and watch.cause is None:
                    self._log("limit", f"{channel} is within its limit again.", limit=name)

    def supervise(self, now: float, pumping: bool) -> float | None:
        """Judge the pump and its guards as they now stand. Returns the velocity on which feedback may act, if any."""
        self._check_guards(pumping)
        if not (self._pump and self._flow_check):
            return None
        held = self._pump.held
        meter, flow = self._readout.flow(held.section if held else None)
        if cause := self._flow_check.follow(now, flow):
            self._discredited = True
            self.trip(cause)
        # A meter that reads nothing is for the flow check to judge.
        state = self._judge.state(meter).state if meter else "stale"
        believed = flow if state in ("sound", "cut off", "saturated") else None
        self._follow_drive(now, None if self._discredited else believed)
        if not held or flow or not self._pump.speed:
            self._feedback_at = now
        if not (held and self._pump.held):
            return None
        if now - self._feedback_at > FEEDBACK_LOSS_TIME or (not flow and self._readout.lost(held.section)):
            self.trip("the flow, by which the pump was being steered, was lost")
        elif meter and state == "frozen" and self._judge.lasted(meter) >= FROZEN_TIME:
            self.trip(f"{meter}, by which the pump was being steered, has frozen")
        elif meter and believed and not self._flow_check.disagrees:
            return self._for_feedback(meter, held.section, held.velocity)
        return None

    def _check_guards(self, pumping: bool) -> None:
        for watch in self._guards:
            if (pumping or not watch.limit.while_pumping) and (why := self._distrust(watch)):
                self.trip(f"{watch.limit.channel}, which guards the pump, {why}")

    def _for_feedback(self, meter: str, section: str, wanted: float) -> float:
        """The measured velocity. Feedback would hunt for ever between the two nearest readings of a coarse meter."""
        measured = self._readout.velocity(section)
        count = geometry.velocity(self._judge.resolution(meter), self._header.sections[section].diameter)
        return wanted if abs(measured - wanted) <= min(0.55 * count, 0.05 * measured) else measured

    def device_lost(self, device: str) -> None:
        if (
            self._pump
            and device == self._pump.settings.device
            and (self._pump.running or not self._pump.drive.stop_sent)
        ):
            self.trip(f"'{device}', which sets the pump, was lost")
        elif guard := next((w for w in self._guards if self._device_of(w.limit.channel) == device), None):
            self.trip(f"{guard.limit.channel}, which guards the pump, was lost")

    def trip(self, cause: str, **data: Any) -> None:
        was_running = self._pump and self._pump.running
        if self._pump:
            self._pump.stop()
        if self.tripped is None:
            self.tripped = cause
            state = "stopping" if was_running and self._reachable else self.pump_state
            self._log("trip", f"Tripped: {cause}. {advice(state)}", **data)

    def reset(self) -> None:
        """Clear the latch, if its causes are gone. The pump stays stopped."""
        for watch in self._guards:
            name = watch.limit.channel
            faulty = (
                self._distrust(watch) or self._judge.state(name).state == "frozen"
            ) and not watch.limit.while_pumping
            if watch.beyond or faulty or self._device_of(name) in self._faults:
                raise InputError(f"The trip cannot be reset until {name} is read, and within its limit.")
        if self.pump_state == "not stopped":
            raise InputError("The trip cannot be reset until the pump has stopped.")
        if self.tripped:
            self.tripped, self._discredited = None, False
            self._log("reset", "The trip was reset.")

    def permit_start(self) -> None:
        if self.blockers:
            raise InputError(f"The pump may not run unguarded. {self.blockers[0]}")
        if self.tripped:
            raise InputError(f"The pump is tripped: {self.tripped}. Mend the cause, and reset the trip.")
        if self._pump and not self._reachable:
            raise InputError(f"The pump cannot be set while '{self._pump.settings.device}' is not answering.")

    @property
    def _reachable(self) -> bool:
        return self._pump is not None and self._pump.settings.device not in self._faults

    def _follow_drive(self, now: float, flow: Flow | None) -> None:
        assert self.drive_watch
        watch, owed = self.drive_watch, self.drive_watch.owed
        if cause := watch.follow(now, flow, self._reachable, self._readout.meters_heard):
            self.trip(cause)
        if owed and not watch.owed:
            confirmed = watch.state == "stopped"
            text = f"Pump stopped, as {watch.witness} shows." if confirmed else advice(watch.state)
            self._log("pump", text, confirmed=confirmed)

    def _distrust(self, watch: LimitWatch) -> str | None:
        """Why a guard could no longer be relied on to act. One whose device is lost has tripped already."""
        name = watch.limit.channel
        verdict, lasted = self._judge.state(name), self._judge.lasted(name)
        # The judge takes half a second to see a fault, and NAMUR NE 43 allows a 4-20 mA signal four.
        sustained = self._judge.blind_time(name) >= SUSTAINED - 0.5
        match verdict.state:
            case "faulty" if sustained or not isinstance(self._header.channels[name].signal, CurrentLoop):
                return verdict.reason
            case "saturated" if sustained and (verdict is PINNED or watch.limit.above is not None):
                return f"{verdict.reason}, or faulty"
            case "frozen" if lasted >= FROZEN_TIME:
                return verdict.reason
            case "contradicted":
                return f"{verdict.reason}. Check both cells and their valves"
        return None

    def _device_of(self, channel: str) -> str:
        return self._header.channels[channel].device


def advice(state: PumpState | None) -> str:
    """What the operator should know of a pump that has been told to stop."""
    return _ADVICE.get(state, "The pump is being stopped.")
