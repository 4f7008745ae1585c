"""The shapes in which numbers are passed around."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

GRAVITY = 9.80665


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % interval, in SI. A bound that the data do not set is infinite."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Band:
    """A curve and its 95 % band."""

    value: Floats
    low: Floats
    high: Floats

    def scaled(self, factor: Floats | float) -> "Band":
        return Band(self.value * factor, self.low * factor, self.high * factor)
