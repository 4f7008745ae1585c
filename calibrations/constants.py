"""A calibration as a run applies and stores it."""

from pydantic import BaseModel, ConfigDict

from analysis.quantities import Floats


class Calibration(BaseModel):
    """value = slope × (reading − zero), in SI. `source` says where the constants came from."""

    model_config = ConfigDict(frozen=True)

    sensor: str
    slope: float
    zero: float
    source: str

    def apply(self, readings: Floats) -> Floats:
        return self.slope * (readings - self.zero)
