"""What a run stores besides its samples. The journal and the run file hold these as JSON.

Every later release must read what these write, so add fields with defaults, and never change one.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from calibrations.constants import Calibration
from calibrations.signals import Signal

FORMAT_VERSION = 1

Status = Literal["complete", "interrupted", "recording"]
Kind = Literal["loop", "calibration", "viscometer", "electrophoresis", "import"]
State = Literal["sound", "settling", "saturated", "cut off", "frozen", "contradicted", "faulty", "stale"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class ChannelInfo(Record):
    """A raw reading goes through `signal`, then `calibration`. One made for raw readings skips the signal's scaling.

    With no calibration, a channel has values only if it is `direct`: its device or its signal gives them in SI.
    `response_time` is the time constant of its own damping, if that is known.
    """

    device: str
    sensor: str
    measures: str
    unit: str
    raw_unit: str
    signal: Signal | None
    calibration: Calibration | None
    direct: bool
    full_scale: float | None
    accuracy: float
    response_time: float | None = None

    @property
    def has_values(self) -> bool:
        return self.direct or self.calibration is not None

    def error_at(self, value: float) -> float:
        """What its accuracy allows at a reading. A flow meter is no better than at a tenth of its range."""
        if self.measures == "flow":
            return self.accuracy * max(abs(value), 0.1 * (self.full_scale or 0.0))
        return self.accuracy * (self.full_scale or abs(value))


class DeviceInfo(Record):
    """`beside_pump` is true where the PC runs a pump through another device. The first two releases did not say."""

    driver: str
    identity: str
    rate: float
    by_hand: bool = False
    beside_pump: bool = False


class SectionInfo(Record):
    """`legs` has the DP channels of `level`, or of `up` and `down`."""

    diameter: float
    diameter_uncertainty: float
    tap_spacing: float
    tap_spacing_uncertainty: float
    roughness: float | None
    line_density: float
    flow: tuple[str, ...]
    legs: dict[str, tuple[str, ...]]
    temperature: str | None
    density: str | None = None
    straight_length: float | None = None

    @property
    def cells(self) -> list[str]:
        return [name for names in self.legs.values() for name in names]


class Dose(Record):
    """`share` is of the solids' mass."""

    additive: str
    date: str
    mass: float | None = None
    share: float | None = None


class Sample(Record):
    """What is known of a batch, in SI. `cv` and `cw` are fractions, and `calcium` is in kg/m³."""

    format_version: int = 1
    name: str
    solids: str = ""
    parent: str = ""
    solids_density: float | None = None
    liquid_density: float | None = None
    cv: float | None = None
    cw: float | None = None
    density: float | None = None
    doses: tuple[Dose, ...] = ()
    shear_history: str = ""
    ph: float | None = None
    conductivity: float | None = None
    calcium: float | None = None
    d10: float | None = None
    d50: float | None = None
    d85: float | None = None
    d90: float | None = None
    notes: str = ""
    tags: tuple[str, ...] = ()
    binned: bool = False


class Draw(Record):
    """When a bench session's sample was drawn from the loop, in that `run`'s time. Draws are numbered from 1."""

    run_id: str
    run: str
    number: int
    time: float
    sweep: int
    shear_time: float

    @classmethod
    def of(cls, run: Path, header: "Header", event: "Event") -> "Draw":
        """From its event in the loop's run."""
        return cls(run_id=header.run_id, run=str(run), time=event.time, **event.data)


class ViscometerInfo(Record):
    """`speeds` is the sweep that was planned. `head_calibration` turns a fraction of full scale into torque."""

    head: str
    sensor: str
    full_scale_torque: float
    bob_radius: float
    cup_radius: float
    bob_length: float
    head_calibration: Calibration | None
    other_heads: dict[str, float]
    speeds: tuple[float, ...]
    channels: dict[str, str]
    draw: Draw | None = None


class CellInfo(Record):
    """`quantities` has the lengths and what else the result needs, and `records` the ids of their calibrations."""

    quantities: dict[str, float]
    records: dict[str, str]
    levels: tuple[str, str]
    channels: dict[str, str]
    draw: Draw | None = None


class SampleInfo(Record):
    """`temperature` is as typed, for sections that have no probe. `record` is a copy of the sample's, if it has one."""

    name: str
    water: bool
    density: float | None
    temperature: float | None
    record: Sample | None = None


class AveragingInfo(Record):
    window: float
    max_drift: float
    max_scatter: float
    max_temperature_drift: float


class Parent(Record):
    """The run from whose raw readings this one was made."""

    run_id: str
    path: str


class ImportedCurve(Record):
    """A curve as it was read from a table, in SI: a pipe's points by their fields, or else `x` and `y`."""

    title: str
    geometry: str
    columns: dict[str, list[float | None]]
    radii: tuple[float, float] | None = None
    faults: dict[int, str] = {}


class Header(Record):
    """All that is known when a run starts. With it, a run is read without its rig file or any driver."""

    format_version: int = FORMAT_VERSION
    run_id: str
    kind: Kind
    parent: Parent | None = None
    start_utc: str
    product_version: str
    simulated: bool
    operator: str
    sample: SampleInfo
    rig_name: str
    rig_reference: str
    rig_text: str
    plan_text: str | None
    averaging: AveragingInfo
    devices: dict[str, DeviceInfo]
    channels: dict[str, ChannelInfo]
    sections: dict[str, SectionInfo]
    viscometer: ViscometerInfo | None = None
    cell: CellInfo | None = None
    imported: tuple[ImportedCurve, ...] = ()
    shear_time: float | None = None

    @property
    def draw(self) -> Draw | None:
        bench = self.viscometer or self.cell
        return bench.draw if bench else None

    @property
    def longest_look_back(self) -> float:
        """The seconds of samples that it takes to tell whether the slowest or most damped channel has settled."""
        return max((self.look_back(name) for name in self.channels), default=0.0)

    def look_back(self, name: str) -> float:
        channel = self.channels[name]
        return max(1.5 * (channel.response_time or 0.0), min(6 / self.devices[channel.device].rate, 60.0))

    @property
    def imported_points(self) -> int:
        return sum(len(next(iter(curve.columns.values()))) for curve in self.imported)

    def channels_of(self, device: str) -> list[str]:
        """In the order of the rows of that device's blocks."""
        return [name for name, channel in self.channels.items() if channel.device == device]


class Event(Record):
    """Something that happened at `time`, in seconds from the start. `data` has its numbers, if any."""

    time: float
    kind: str
    text: str
    data: dict[str, Any] = {}


class Gap(Record):
    """A device gave nothing from `start` to `end`. The end is None only while the gap lasts."""

    device: str
    start: float
    end: float | None

    def overlaps(self, start: float, end: float) -> bool:
        return self.end is None or (self.start < end and self.end > start)


class Mean(Record):
    """A mean over a point's window. `uncertainty` is a 95 % half-width, and includes the standard error.

    A channel's also has the number of `spikes` that were left out of it, the rms of its `ripple`, and the size of one
    count as its `resolution`.
    """

    value: float
    standard_error: float | None
    uncertainty: float | None = None
    spikes: int = 0
    ripple: float | None = None
    resolution: float = 0.0


class SectionPoint(Record):
    """One section's part of a point. A `fault` makes it unfit for use; `warnings` do not.

    The `*_error` fields are the parts of the uncertainty that averaging does not reduce, as fractions.
    `density` is what vertical legs give, and `metered_density` what the section's density meter does.
    """

    velocity: Mean | None = None
    pressure_gradient: Mean | None = None
    nominal_rate: Mean | None = None
    wall_stress: Mean | None = None
    temperature: float | None = None
    density: float | None = None
    metered_density: float | None = None
    channels: tuple[str, ...] = ()
    bore_error: float = 0.0
    flow_error: float = 0.0
    gradient_error: float = 0.0
    fault: str | None = None
    warnings: tuple[str, ...] = ()


class Point(Record):
    """The means of the samples with start < time ≤ end. Points and sweeps are numbered from 1.

    `shear_time` is for how many seconds of the run the fluid had been flowing. `off_target` says how the point
    missed a velocity that was being held, and `replaces` is the number of a doubtful point that it measures again.
    `states` has each channel's over the window. The first two releases stored none.
    """

    number: int
    start: float
    end: float
    sweep: int
    shear_time: float
    steady: bool
    pump_speed: float | None
    channels: dict[str, Mean | None]
    sections: dict[str, SectionPoint]
    off_target: str | None = None
    replaces: int | None = None
    states: dict[str, State] = {}


class Ending(Record):
    """The recorder's last word. A journal without one was cut short."""

    status: Status


Entry = Event | Gap | Point | Ending


@dataclass
class Logbook:
    """A run's entries so far."""

    events: list[Event] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    ending: Ending | None = None

    def add(self, entry: Entry) -> None:
        if isinstance(entry, Event):
            self.events.append(entry)
        elif isinstance(entry, Point):
            self.points.append(entry)
        elif isinstance(entry, Ending):
            self.ending = entry
        else:
            # A gap is entered when it opens, in case the run ends there, and again when it closes.
            for i in reversed(range(len(self.gaps))):
                if self.gaps[i].device == entry.device:
                    if self.gaps[i].end is None:
                        self.gaps[i] = entry
                        return
                    break
            self.gaps.append(entry)

    def gaps_until(self, end: float) -> list[Gap]:
        """The gaps, with any that is still open ending at `end`."""
        return [g if g.end is not None else g.model_copy(update={"end": max(end, g.start)}) for g in self.gaps]
