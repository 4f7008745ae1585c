"""Whether the pump has really started or stopped, by its drive's status or else by the flow."""

import math
from dataclasses import dataclass
from typing import Literal

from daq.control.pump import PumpControl

# "stop sent" is a stop that the drive took, and that nothing confirms. "not stopped" is one that is overdue or refused.
PumpState = Literal["starting", "running", "stopping", "stopped", "stop sent", "not stopped"]

DROP_OUT_TIME = 0.9  # s for which a drive that ran must say that it does not: more than one reading
LONGEST_COAST = 120.0  # s past its `stop_time` for which a flow that is still dying away is waited for
_COAST_STEP = 10.0  # s in which such a flow falls by a quarter


@dataclass(frozen=True)
class Flow:
    """What the meters say, in m³/s. A flow up to `rest` cannot be told from none.

    The meter has never read less than `least`, but for zero, so its cut-off may be there.
    """

    value: float
    rest: float
    least: float


class DriveWatch:
    """Follows each stop until it is confirmed, and each start until the drive says that it runs.

    `witness` is what confirmed the stop. `owed` is true while a pump that may have run has not been seen to stop.
    `stopped_at` is when it was last told to stop: 0 if it has not run, and None while it runs.
    It is `coasting` while the flow that would confirm the stop is still falling.
    """

    def __init__(self, pump: PumpControl, owed: bool) -> None:
        self.state: PumpState = "stopping"
        self.witness = ""
        self.owed, self.coasting = owed, False
        self._pump = pump
        self.stopped_at: float | None = 0.0
        self._ran_at: float | None = None
        self._idle_flow = 0.0 if owed else math.inf
        self._coasting_flow, self._fell_at = math.inf, -math.inf

    def follow(self, now: float, flow: Flow | None, reachable: bool, meters_heard: bool) -> str | None:
        """Returns a cause to trip. `flow` is None if no meter can be believed, or has yet been heard."""
        if self._pump.running:
            self.stopped_at, self.owed = None, True
            if math.isinf(self._idle_flow) and (flow or self._pump.speed):
                # A meter that reads well within rest can confirm a stop, so that is waited for.
                offset = flow and not self._pump.speed and abs(flow.value) > flow.rest / 2
                self._idle_flow = abs(flow.value) if flow and offset else 0.0
            return self._follow_run(now)
        if self.stopped_at is None:
            self.stopped_at, self._ran_at, self.state = now, None, "stopping"
            self._coasting_flow, self._fell_at = abs(flow.value) if flow else math.inf, -math.inf
        if self._pump.drive.running and not self.owed:
            self.stopped_at, self.owed = now, True  # someone has started it on its panel
        self.state = self._judge_stop(flow, reachable, meters_heard)
        self._pump.drive.repeat_stop = self.state == "stopping"
        if self.state in ("stopped", "stop sent"):
            self.owed, self._idle_flow = False, math.inf
        elif self._is_overdue(now, self.stopped_at, flow):
            self.state = "not stopped"
            return f"the pump has not stopped within {self._pump.settings.stop_time:g} s" if reachable else None
        return None

    def _is_overdue(self, now: float, stopped_at: float, flow: Flow | None) -> bool:
        """Where only the flow can confirm a stop, a damped meter or a long coast is waited for while it falls."""
        settings, waited = self._pump.settings, now - stopped_at
        if settings.running or not self._pump.drive.stop_sent:
            self.coasting = False
            return waited > settings.stop_time
        if flow and math.isinf(self._coasting_flow):
            self._coasting_flow = abs(flow.value)
        elif flow and abs(flow.value) < 0.75 * self._coasting_flow:
            self._coasting_flow, self._fell_at = abs(flow.value), now
        self.coasting = now - self._fell_at < _COAST_STEP + self._pump.meter_lag
        return waited > settings.stop_time + (LONGEST_COAST if self.coasting else 0.0)

    def _judge_stop(self, flow: Flow | None, reachable: bool, meters_heard: bool) -> PumpState:
        drive = self._pump.drive
        if not drive.stop_sent:
            return "stopping"
        if drive.running is False:
            self.witness = "the drive's status"
            return "stopped"
        if (self._pump.settings.running and reachable) or not meters_heard:
            return "stopping"
        if not flow and self.state == "stopped":  # nothing has started it since it was seen at rest
            return "stopped"
        if flow and abs(flow.value) <= flow.rest:
            self.witness = "the flow"
            return "stopped"
        # A meter that read as much before the start says nothing against the stop.
        return "stopping" if self.owed and flow and abs(flow.value) > self._idle_flow + flow.rest else "stop sent"

    def _follow_run(self, now: float) -> str | None:
        settings, drive = self._pump.settings, self._pump.drive
        started_at = drive.started_at
        if started_at is not None and (drive.running or not settings.running):
            self.state, self._ran_at = "running", now
        elif self._ran_at is not None:
            if drive.running is False and now - self._ran_at > DROP_OUT_TIME:
                return "the drive has stopped by itself. Look for a fault on its panel"
        else:
            self.state = "starting"
            if started_at is not None and now - started_at > settings.start_time:
                return "the drive did not start. Check that it is in remote control, and has no fault"
        return None
