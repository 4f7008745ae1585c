"""The sample clock of a simulated card."""

import math

import numpy as np
from numpy.typing import NDArray

from instruments.device import Clock


class SampleClock:
    """Sample i is taken at i/rate, and is handed over once that moment has passed."""

    def __init__(self, rate: float, clock: Clock) -> None:
        self._rate, self._clock, self._next = rate, clock, 0

    def due(self) -> NDArray[np.int64]:
        """The indices of the samples taken since the last call, after a short wait."""
        self._clock.sleep(0.05)
        first = self._next
        self._next = max(first, math.ceil(self._clock.now() * self._rate - 1e-6))
        return np.arange(first, self._next, dtype=np.int64)
