"""The pump: a speed, or a velocity held by feedback, on its way to an output."""

from dataclasses import dataclass

from daq.control.drive import Drive
from daq.rig.pump import Pump

# Feedback may ask for this fraction more flow than `full_flow` suggests, and then this much more speed.
MOST_TRIM_FRACTION, MOST_TRIM = 0.5, 0.1
_LOOK_AGAIN = 2.0  # s
_SLOWEST_PACE = 16  # response times


@dataclass(frozen=True)
class Held:
    """A velocity that feedback holds. It is a `share` of the full flow, which the speed `guess` should give."""

    velocity: float
    section: str
    share: float
    guess: float


class _Feedback:
    """Integral control of one velocity. It finds its own pace, as the rig file may know nothing of a meter's lag."""

    def __init__(self, response_time: float) -> None:
        self._wait = self._pace = response_time
        self._slowest = _SLOWEST_PACE * response_time
        self._waited = self._last_change = self._side = 0.0
        self._last_error: float | None = None

    @property
    def waiting(self) -> bool:
        return self._waited < self._wait

    def correction(self, elapsed: float, error: float) -> float:
        """The relative change of flow to ask for now, given its relative `error`."""
        if self.waiting:
            self._waited += elapsed
            if not self.waiting and self._is_still_moving(error):
                self._wait, self._pace = self._waited + _LOOK_AGAIN, max(self._pace, self._waited / 2)
            return 0.0
        if abs(error) > 0.005:
            if error * self._side < 0:  # it has overshot
                self._pace = max(self._pace, min(2 * self._pace, self._slowest))
            self._side = error
        return error * min(elapsed / self._pace, 0.5)

    def _is_still_moving(self, error: float) -> bool:
        """While the flow goes on one way by itself, feedback would only wind up."""
        last_error, self._last_error = self._last_error, error
        if last_error is None:
            return True
        last_change, self._last_change = self._last_change, error - last_error
        return abs(self._last_change) > max(0.1 * abs(error), 0.005) and self._last_change * last_change >= 0


class PumpControl:
    """Speeds are fractions of full speed. `speed` ramps towards `target`, except on a stop.

    `meter_lag` is the time constant of the flow meter's damping.
    """

    def __init__(self, settings: Pump, drive: Drive, meter_lag: float = 0.0) -> None:
        self.settings, self.meter_lag = settings, meter_lag
        self.target = self.speed = 0.0
        self.held: Held | None = None
        self.saturated = False
        self.drive = drive
        self._feedback: _Feedback | None = None

    @property
    def response_time(self) -> float:
        """How long the meter takes to follow a change of speed."""
        return self.settings.response_time + 3 * self.meter_lag

    @property
    def trimming(self) -> bool:
        """Whether the flow has followed the last change, and feedback has taken over."""
        return self._feedback is not None and not self._feedback.waiting

    @property
    def running(self) -> bool:
        return bool(self.speed or self.target)

    def set(self, target: float, held: Held | None = None) -> None:
        self.settings.check_speed(target)
        # What feedback has learnt about this pump carries over to the next velocity.
        learnt = self.target / self.held.guess if held and self.held and not self.saturated else 1.0
        self.held, self.saturated = held, False
        self.target = self._within(target * learnt) if held else target
        self._feedback = _Feedback(self.response_time) if held else None

    def stop(self) -> None:
        self.target = self.speed = 0.0
        self.held, self.saturated = None, False
        self._send()

    def update(self, elapsed: float, measured: float | None) -> None:
        """Move on by `elapsed` seconds. `measured` is the velocity that is being held, if it is to be trusted."""
        if self.held and self._feedback and measured is not None and self.speed == self.target:
            error = 1 - measured / self.held.velocity
            # Just above the speed at which flow begins, a little more speed gives much more flow.
            speed_per_flow = self.held.share**2 * (1 - self.settings.flow_begins**2) / self.held.guess
            wanted = self.target + speed_per_flow * self._feedback.correction(elapsed, error)
            self.target = self._within(wanted)
            self.saturated = self.target != wanted and abs(error) > 0.02
        step = elapsed / self.settings.ramp_time if self.settings.ramp_time else 1.0
        if not (self.target and self.drive.starting):  # the ramp begins once the drive can follow it
            self.speed = min(max(self.target, self.speed - step), self.speed + step)
        self._send()

    def _within(self, speed: float) -> float:
        assert self.held
        most = self.settings.speed_at(self.held.share * (1 + MOST_TRIM_FRACTION)) + MOST_TRIM
        most = min(most, self.settings.max_speed)
        return min(max(speed, self.settings.min_speed), most)

    def _send(self) -> None:
        self.drive.demand(self.running, self.speed)
