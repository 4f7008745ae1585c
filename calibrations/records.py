"""Calibration records. They are stored as JSON, so add fields with defaults, and never change one."""

import uuid
from datetime import UTC, datetime, timedelta
from datetime import date as Day
from typing import ClassVar

from pydantic import BaseModel, ConfigDict, Field, computed_field

from analysis.common.quantities import Estimate
from analysis.common.results import Result
from calibrations.constants import Calibration

FORMAT_VERSION = 1


def new_id() -> str:
    return uuid.uuid4().hex[:12]


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Capture(_Stored):
    """One point, in SI. `inputs` are what was read off the reference, and `value` is what they come to."""

    label: str
    reading: float | None
    value: float
    inputs: dict[str, float] = {}
    standard_error: float | None = None
    residual: float | None = None
    used: bool = True


class CalibrationSpec(_Stored):
    """What is calibrated, by whom, against what, and what it takes to pass."""

    sensor: str
    procedure: str
    measures: str
    reading_unit: str
    operator: str = ""
    reference: str = ""
    reference_accuracy: float = 0.0
    settings: dict[str, float] = {}
    nominal_slope: float | None = None
    degree: int = 1
    full_scale: float | None = None
    min_r_squared: float = 0.999
    max_residual: float = 0.01
    valid_days: int = 365
    simulated: bool = False


class CalibrationRecord(Result, CalibrationSpec):
    """A calibration and its verdict, in SI.

    A sensor's has `constants`, and a measured length's has `dimension`. Percentages are of full scale.
    `slope` and `zero` are those of the best straight line, even if the constants are a polynomial.
    One that is not `accepted` is used only if it has an `override`, which gives the reason.
    """

    format_version: int = FORMAT_VERSION
    id: str = Field(default_factory=new_id)
    date: datetime = Field(default_factory=lambda: datetime.now(UTC))
    accepted: bool
    slope: Estimate | None = None
    zero: Estimate | None = None
    r_squared: float | None = None
    residual_percent: float | None = None
    hysteresis_percent: float | None = None
    viscosity: Estimate | None = None
    error_percent: float | None = None
    dimension: Estimate | None = None
    constants: Calibration | None = None
    points: tuple[Capture, ...] = ()
    warnings: tuple[str, ...] = ()
    override: str | None = None
    replaces: str | None = None
    run: str | None = None

    TABLE: ClassVar[str] = "points"

    @computed_field  # type: ignore[prop-decorator]
    @property
    def expires(self) -> Day:
        return (self.date + timedelta(days=self.valid_days)).date()

    @property
    def usable(self) -> bool:
        return self.accepted or self.override is not None

    @property
    def expired(self) -> bool:
        return self.expires < datetime.now(UTC).date()

    def calibration(self) -> Calibration | None:
        """The constants, marked with where they are from."""
        source = f"{self.procedure}, {self.date:%Y-%m-%d}{'' if self.accepted else ', by override'}"
        return self.constants and self.constants.model_copy(update={"source": source, "record": self.id})


class Draft(_Stored):
    """A live session so far. It is saved after every change, so that it can be resumed."""

    format_version: int = FORMAT_VERSION
    id: str = Field(default_factory=new_id)
    rig: str
    channel: str
    tank: str | None = None
    terms: CalibrationSpec
    points: tuple[Capture, ...] = ()
