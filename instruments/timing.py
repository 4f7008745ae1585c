"""The times of a card's samples. Its crystal is not the host's, and the two drift apart by seconds a day."""

import math

import numpy as np

from analysis.common.quantities import Floats

_WINDOW = 2.0  # s over which the least delay is looked for: any more than that is the host being busy
_USUAL_DELAY = 0.05  # s at most, from a sample to its arrival
_DEAD_BAND = 0.02  # s of drift that is left alone, so that jitter never reaches the times
_CATCH_UP = 5.0  # s in which drift beyond that is made up
_MOST_CORRECTION = 0.05


class SampleTimer:
    """Times by counting samples, with the interval stretched just enough to stay with the host's clock."""

    def __init__(self, rate: float, start: float) -> None:
        self._nominal = self._interval = 1 / rate
        self._origin, self._count = start, 0
        self._window_end, self._least_delay = start + _WINDOW, math.inf
        self._first_delay: float | None = None
        self._drift = 0.0

    def times(self, count: int, now: float) -> Floats:
        """For the next `count` samples, which arrived at `now` by the host's clock."""
        times = self._origin + (self._count + np.arange(count)) * self._interval
        self._count += count
        if count:
            self._least_delay = min(self._least_delay, now - float(times[-1]))
            if now >= self._window_end:
                self._steer(now)
        return times

    def _steer(self, now: float) -> None:
        if self._first_delay is None:
            self._first_delay = min(max(self._least_delay, 0.0), _USUAL_DELAY)
        # No crystal drifts faster than can be corrected, so a larger rise is a host that was busy for a whole window.
        most = self._drift + _MOST_CORRECTION * max(_WINDOW, self._nominal)
        drift = self._drift = min(self._least_delay - self._first_delay, most)
        excess = math.copysign(max(abs(drift) - _DEAD_BAND, 0.0), drift)
        correction = excess / max(_CATCH_UP, 5 * self._nominal)
        self._origin, self._count = self._origin + self._count * self._interval, 0
        self._interval = self._nominal * (1 + min(max(correction, -_MOST_CORRECTION), _MOST_CORRECTION))
        self._window_end, self._least_delay = now + _WINDOW, math.inf
