"""A calibration as a run applies and stores it."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict

from analysis.common.quantities import Floats, Mask

RANGE_MARGIN = 0.02  # of the calibrated span, so that noise about its ends is not flagged


class Calibration(BaseModel):
    """value = slope × (reading − zero) in SI, or with `coefficients`, a polynomial in rising powers.

    `source` says where the constants came from, and `record` is their record's id. `covariance` is that of the
    coefficients, or of a line's intercept and slope; `coverage` turns a standard error into a 95 % half-width.
    `span` has the least and the greatest reading that was calibrated.
    """

    model_config = ConfigDict(frozen=True)

    sensor: str
    slope: float
    zero: float
    source: str
    reading_unit: str
    record: str | None = None
    coefficients: tuple[float, ...] = ()
    covariance: tuple[tuple[float, ...], ...] = ()
    coverage: float = 2.0
    reference_accuracy: float = 0.0
    span: tuple[float, float] | None = None

    def apply(self, readings: Floats) -> Floats:
        if self.coefficients:
            return np.asarray(np.polyval(self.coefficients[::-1], readings))
        values = readings - self.zero
        values *= self.slope
        return values

    def outside(self, readings: Floats) -> Mask:
        low, high = self.span or (-math.inf, math.inf)
        margin = RANGE_MARGIN * (high - low)
        return (readings < low - margin) | (readings > high + margin)

    def uncertainty(self, value: float) -> float:
        """The 95 % half-width that the constants and the reference leave in a value."""
        powers = (self.zero + value / self.slope) ** np.arange(len(self.covariance))
        variance = float(powers @ np.array(self.covariance) @ powers) if self.covariance else 0.0
        return math.hypot(self.coverage * math.sqrt(max(variance, 0.0)), self.reference_accuracy * value)
