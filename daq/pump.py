"""The pump's set point, on its way to an output."""

from collections.abc import Callable

from analysis.errors import InputError
from daq.rig import Pump


class PumpControl:
    """Speeds are shares of full speed. `speed` ramps towards `target`, except on a stop."""

    def __init__(self, settings: Pump, write: Callable[[str, float], None]) -> None:
        self.target = self.speed = 0.0
        self._settings, self._write, self._time = settings, write, 0.0

    def set(self, target: float) -> None:
        if not 0 <= target <= self._settings.max_speed:
            raise InputError(
                f"A pump speed of {100 * target:g} % is refused. "
                f"This rig allows 0 to {100 * self._settings.max_speed:g} %."
            )
        self.target = target

    def stop(self) -> None:
        self.target = self.speed = 0.0
        self._send()

    def update(self, now: float) -> None:
        elapsed, self._time = now - self._time, now
        step = elapsed / self._settings.ramp_time if self._settings.ramp_time else 1.0
        self.speed = min(max(self.target, self.speed - step), self.speed + step)
        self._send()

    def _send(self) -> None:
        stopped, full = self._settings.stopped, self._settings.full_speed
        self._write(self._settings.output, stopped + self.speed * (full - stopped))
