"""The shapes in which numbers are passed around."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

GRAVITY = 9.80665


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % interval, in SI. A bound that the data do not set is infinite.

    `float(estimate)` is the value, and `f"{estimate:.2f}"` writes it with its interval.
    """

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, half_width: float) -> "Estimate":
        return cls(value, value - half_width, value + half_width)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})" if spec else str(self)

    def scaled(self, factor: float) -> "Estimate":
        """By a positive factor."""
        return Estimate(self.value * factor, self.low * factor, self.high * factor)


@dataclass(frozen=True)
class Band:
    """A curve and its 95 % band."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def exact(cls, value: Floats) -> "Band":
        return cls(value, value, value)

    def scaled(self, factor: Floats | float) -> "Band":
        return Band(self.value * factor, self.low * factor, self.high * factor)
