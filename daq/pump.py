"""The pump: a speed, or a velocity held by feedback, on its way to an output."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import model_validator

from analysis.conditions import Range
from analysis.errors import InputError
from instruments.device import Seconds, Share
from instruments.settings import SettingError, Settings, quantity, required

# Feedback may move the speed this far from what `full_flow` suggests, and no further: a meter that
# wrongly reads nothing must not wind the pump up to full speed.
MOST_TRIM_SHARE, MOST_TRIM = 0.5, 0.1


class Pump(Settings):
    """The `[pump]` table. `stopped` and `full_speed` are what the output is set to, in its own unit."""

    device: str = required('"card"')
    output: str = required('"ao0"')
    stopped: float = required("0")
    full_speed: float = required("10")
    min_speed: Share = 0.0
    max_speed: Share = 1.0
    ramp_time: Seconds = 10.0
    full_flow: Annotated[float, quantity(Range("flow", 1e-8, 10.0, "1.7 L/s"))] | None = None
    response_time: Annotated[float, quantity(Range("time", 0.5, 3600.0, "10 s"))] = 10.0

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if self.stopped == self.full_speed:
            raise SettingError("full_speed", "This must differ from the value that stops the pump.")
        if self.min_speed > self.max_speed:
            raise SettingError("min_speed", "This must not be above max_speed.")
        return self

    def check_speed(self, speed: float) -> None:
        if speed != 0 and not self.min_speed <= speed <= self.max_speed:
            allowed = f"{100 * self.min_speed:g} to {100 * self.max_speed:g} %"
            raise InputError(f"A pump speed of {100 * speed:.4g} % is refused. This rig allows {allowed}.")

    def speed_for(self, velocity: float, diameter: float) -> float:
        """Roughly the speed that gives a velocity in this bore, if the pump can."""
        if self.full_flow is None:
            raise InputError('To hold a velocity, add the flow at full speed to [pump], as in full_flow = "1.7 L/s".')
        fastest = self.full_flow / (math.pi / 4 * diameter**2)
        if velocity != 0 and not self.min_speed <= velocity / fastest <= self.max_speed:
            allowed = f"{self.min_speed * fastest:.3g} to {self.max_speed * fastest:.3g} m/s"
            raise InputError(f"A velocity of {velocity:g} m/s is refused. This pump gives {allowed} in this pipe.")
        return velocity / fastest


@dataclass(frozen=True)
class Held:
    """A velocity that feedback holds in a section. `guess` is the speed that should give it."""

    velocity: float
    section: str
    guess: float


class PumpControl:
    """Speeds are shares of full speed. `speed` ramps towards `target`, except on a stop."""

    def __init__(self, settings: Pump, write: Callable[[str, float], None]) -> None:
        self.settings = settings
        self.target = self.speed = 0.0
        self.held: Held | None = None
        self.saturated = False
        self._write, self._trim_from = write, 0.0

    @property
    def running(self) -> bool:
        return bool(self.speed or self.target)

    def set(self, target: float, held: Held | None = None) -> None:
        self.settings.check_speed(target)
        # What feedback has learnt about this pump carries over to the next velocity.
        learnt = self.target / self.held.guess if held and self.held and not self.saturated else 1.0
        self.held, self.saturated = held, False
        self.target = self._within(target * learnt) if held else target
        self._trim_from = self.settings.response_time

    def stop(self) -> None:
        self.target = self.speed = 0.0
        self.held, self.saturated = None, False
        self._send()

    def update(self, elapsed: float, measured: float | None) -> None:
        """Move on by `elapsed` seconds. `measured` is the velocity that is being held, if it is known."""
        if self.held and measured is not None and self.speed == self.target:
            self._trim_from -= elapsed  # let the flow catch up with the ramp first
            if self._trim_from <= 0:
                error = (1 - measured / self.held.velocity) * self.held.guess
                wanted = self.target + error * min(elapsed / self.settings.response_time, 0.5)
                self.target = self._within(wanted)
                self.saturated = self.target != wanted and abs(error) > 0.02 * self.held.guess
        step = elapsed / self.settings.ramp_time if self.settings.ramp_time else 1.0
        self.speed = min(max(self.target, self.speed - step), self.speed + step)
        self._send()

    def _within(self, speed: float) -> float:
        assert self.held
        most = min(self.held.guess * (1 + MOST_TRIM_SHARE) + MOST_TRIM, self.settings.max_speed)
        return min(max(speed, self.settings.min_speed), most)

    def _send(self) -> None:
        stopped, full = self.settings.stopped, self.settings.full_speed
        self._write(self.settings.output, stopped + self.speed * (full - stopped))
