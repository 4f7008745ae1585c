"""The flow beside the pump's speed: there may be none, or far too little or too much for feedback to act on."""

import math
from collections import deque

from daq.control.pump import Held, PumpControl
from daq.control.pump_watch import Flow
from daq.data.signals.judge import ASSUMED_RESPONSE_TIME

DISAGREEMENT_TIME = 3.0  # s
LEAST_SURE_FLOW = 0.25  # of the full flow. A pump that should give less may rightly fail to move a paste
_SMALL_FLOW = 0.4  # of the full flow
_DYING_TIME = 10.0  # s in which the flow that a meter still shows of a higher speed falls by a fifth at least
_CLEAR_OF_CUT_OFF = 1.3
_CURVE_ERROR = 0.05  # of full speed: how far `flow_begins` may be out


class FlowCheck:
    """While the flow and the speed disagree, feedback must not act on the flow."""

    def __init__(self, pump: PumpControl) -> None:
        self._pump = pump
        self._speeds: deque[tuple[float, float]] = deque([(-math.inf, 0.0)])
        self._setting: object = None
        self._since: float | None = None
        self._flow_then = 0.0  # when they began to disagree
        self._fell_at, self._fell_to = -math.inf, 0.0
        self._flowed = 0.0  # the most that has flowed at this setting
        self._on_target_since = math.inf
        self._gain: float | None = None  # the share of the full flow over the speed, as last seen on target

    @property
    def disagrees(self) -> bool:
        return self._since is not None

    def follow(self, now: float, flow: Flow | None) -> str | None:
        """Returns a cause to trip."""
        pump = self._pump
        if (setting := pump.held or pump.target) != self._setting:
            self._setting, self._gain, self._flowed, self._on_target_since = setting, None, 0.0, math.inf
        slowest, fastest = self._recent_speeds(now)
        if not slowest:
            self._since = None
        if not (slowest and flow):
            return None
        if pump.held:
            sign = self._check_feedback(now, pump.held, flow, slowest, fastest)
        else:
            sign = -1 if self._lacks_flow(now, flow, slowest) else 0
        # A flow that is coming right is only late, as behind a damped meter.
        mending = sign * (self._flow_then - flow.value) > 0.1 * abs(self._flow_then) + flow.rest / 2
        if not sign:
            self._since = None
        elif self._since is None or mending:
            self._since, self._flow_then = now, flow.value
        if self._since is None or now - self._since < self._allowed(slowest):
            return None
        return self._describe(sign)

    def _allowed(self, speed: float) -> float:
        """A damped meter takes a while to climb past its cut-off to a small flow, and its damping may not be known."""
        pump = self._pump
        allowed = DISAGREEMENT_TIME if pump.held else pump.settings.no_flow_time
        is_climbing = not self._flowed and self._gain is None and pump.settings.flow_share(speed) < _SMALL_FLOW
        return allowed + (ASSUMED_RESPONSE_TIME if is_climbing else 0.0)

    def _describe(self, sign: int) -> str:
        pump = self._pump
        what = f"the flow is far too {'high' if sign > 0 else 'low'}" if pump.held else "there is no flow"
        text = f"{what} with the pump at {100 * pump.speed:.0f} %. Check the flow meter, the valves and the drive"
        if sign < 0 and not self._flowed and self._gain is None:
            return f"{text}. If this pump moves nothing at that speed, give its flow_begins"
        return text

    def _recent_speeds(self, now: float) -> tuple[float, float]:
        """The flow lags, so it may belong to any recent speed. A damped meter shows most of it in one time constant."""
        speeds, speed = self._speeds, self._pump.speed
        if speed < speeds[-1][1]:
            self._fell_at, self._fell_to = now, math.inf
        if speed != speeds[-1][1] and (now - speeds[-1][0] >= 0.1 or not speed):
            speeds.append((now, speed))
        while len(speeds) > 1 and speeds[1][0] <= now - self._pump.settings.response_time - self._pump.meter_lag:
            speeds.popleft()
        recent = [speed, *(each for _, each in speeds)]
        return min(recent), max(recent)

    def _lacks_flow(self, now: float, flow: Flow, slowest: float) -> bool:
        """At a set speed the flow may be throttled by hand, so only none at all is wrong."""
        pump, settings = self._pump, self._pump.settings
        if min(slowest, pump.target) <= settings.flow_begins:
            return False
        if abs(flow.value) < 0.8 * self._fell_to:
            self._fell_at, self._fell_to = now, abs(flow.value)
        elif pump.speed <= pump.target and now - self._fell_at > _DYING_TIME + pump.meter_lag:
            self._flowed = max(self._flowed, abs(flow.value))
        flowed = self._flowed > max(4 * flow.rest, _CLEAR_OF_CUT_OFF * flow.least)
        share = settings.flow_share(slowest)
        sure = share >= LEAST_SURE_FLOW and (settings.full_flow or math.inf) * share > 4 * flow.rest
        return (flowed or sure) and abs(flow.value) <= flow.rest

    def _check_feedback(self, now: float, held: Held, flow: Flow, slowest: float, fastest: float) -> int:
        """Returns -1 if the flow is far too low, 1 if it is far too high, and else 0."""
        settings = self._pump.settings
        assert settings.full_flow
        share, margin = flow.value / settings.full_flow, _CURVE_ERROR if settings.flow_begins else 0.0
        if self._gain is None:
            least = settings.flow_share(max(slowest - margin, 0.0))
            too_low = least >= LEAST_SURE_FLOW and share < 0.4 * least
        else:
            too_low = share < 0.7 * self._gain * slowest - flow.rest / settings.full_flow
            if not flow.value and held.share * settings.full_flow < _CLEAR_OF_CUT_OFF * flow.least:
                too_low = held.share >= LEAST_SURE_FLOW  # or it has only dipped below the meter's cut-off
        if too_low or (self._pump.saturated and abs(flow.value) <= flow.rest):
            return -1
        if share > 2 * settings.flow_share(fastest + margin) + 0.1:
            return 1
        on_target = abs(share - held.share) < 0.1 * held.share
        self._on_target_since = min(self._on_target_since, now) if on_target else math.inf
        # It must not be merely passing through.
        if self._pump.trimming and now - self._on_target_since >= self._pump.response_time:
            self._gain = share / fastest
        return 0
