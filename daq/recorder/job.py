"""What a recorder is asked to do, and the header that it makes of that."""

import importlib.metadata
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from analysis.common.errors import Message
from analysis.common.units import si_unit
from daq.catalog import calibration_store
from daq.data.records import (
    AveragingInfo,
    CellInfo,
    ChannelInfo,
    DeviceInfo,
    Header,
    Kind,
    SampleInfo,
    SectionInfo,
    ViscometerInfo,
)
from daq.rig.rig_file import RigFile
from daq.rig.settings import DEFAULT_ACCURACY, Rig
from daq.system.workspace import Workspace


@dataclass(frozen=True)
class Job:
    """`seconds` is rig time. A `speed` other than 1, which may be infinite, is for simulated rigs."""

    rig: RigFile
    out: Path
    sample: SampleInfo
    workspace: Workspace
    operator: str = ""
    seconds: float | None = None
    speed: float = 1.0
    plan_text: str | None = None
    kind: Kind = "loop"
    bench: ViscometerInfo | CellInfo | None = None

    def expected_seconds(self) -> float | None:
        from daq.control.plan import parse_plan

        planned = (
            sum(action.seconds for action in parse_plan(self.plan_text, "The plan", self.rig.rig))
            if self.plan_text
            else None
        )
        return min(filter(None, (self.seconds, planned)), default=None)

    def header(self, identities: dict[str, str], rates: Mapping[str, float | None] | None = None) -> Header:
        """`rates` are those that the devices really give."""
        rig = self.rig.rig.at_rates(rates or {})
        return Header(
            run_id=str(uuid.uuid4()),
            kind=self.kind,
            viscometer=self.bench if isinstance(self.bench, ViscometerInfo) else None,
            cell=self.bench if isinstance(self.bench, CellInfo) else None,
            start_utc=datetime.now(UTC).isoformat(timespec="milliseconds"),
            product_version=importlib.metadata.version("pipeloop"),
            simulated=rig.simulated,
            operator=self.operator,
            sample=self.sample,
            rig_name=rig.name,
            rig_reference=self.rig.reference,
            rig_text=self.rig.text,
            plan_text=self.plan_text,
            averaging=AveragingInfo(**rig.points.model_dump()),
            devices={
                name: DeviceInfo(
                    driver=device.driver,
                    identity=identities[name],
                    rate=device.rate,
                    by_hand=device.by_hand,
                    beside_pump=rig.pump is not None and rig.pump.device != name,
                )
                for name, device in rig.devices.items()
            },
            channels={name: describe_channel(rig, name, self.workspace)[0] for name in rig.channels},
            sections={
                name: SectionInfo(**section.model_dump(exclude={"pressure"}), legs=section.pressure.legs)
                for name, section in rig.sections.items()
            },
        )


def describe_channel(rig: Rig, name: str, workspace: Workspace) -> tuple[ChannelInfo, list[str]]:
    """A channel with the calibration that is now in force, and what is amiss with that."""
    channel, unit, raw_unit = rig.channels[name], si_unit(rig.channels[name].measures), rig.raw_unit(name)
    direct = raw_unit == unit or rig.signal(name) is not None
    history = calibration_store.history(rig.sensor_name(name), workspace)
    calibration, problems = rig.calibration(name), [f"{name}: {text}" for text in history.damaged]
    if record := history.current(channel.measures):
        if misfit := calibration_store.misfit(record, channel.measures, raw_unit, direct):
            problems.append(f"{name}: {misfit}, so that is not used.")
        elif record.simulated and not rig.devices[channel.device].simulated:
            problems.append(f"{name}: its calibration {record.id} was made on a simulated rig, so that is not used.")
        else:
            calibration = record.calibration()
            if record.expired:
                problems.append(Message(f"{name}: its calibration expired on {record.expires}.", "expired", name))
    if history.records and not (last := history.records[-1]).usable:
        problems.append(f"{name}: its calibration of {last.date:%Y-%m-%d} failed, and is not used.")
    if not (calibration or direct):
        problems.append(f"{name} has no calibration, so only its raw readings are recorded.")
    info = ChannelInfo(
        device=channel.device,
        sensor=rig.sensor_name(name),
        measures=channel.measures,
        unit=unit,
        raw_unit=raw_unit,
        calibration=calibration,
        signal=rig.signal(name),
        direct=direct,
        full_scale=rig.full_scale(name),
        accuracy=DEFAULT_ACCURACY.get(channel.measures, 0.0) if channel.accuracy is None else channel.accuracy,
        response_time=channel.response_time,
    )
    return info, problems


def rate_warnings(rig: Rig, rates: Mapping[str, float | None]) -> list[str]:
    """For each card whose real rate is far from the one that it was given."""
    return [
        f"{name} cannot sample at {rig.devices[name].rate:g} Hz, and gives {rate:.5g} Hz. All of that is stored."
        for name, rate in rates.items()
        if rate and abs(rate / rig.devices[name].rate - 1) > 0.1
    ]


def calibration_problems(rig: Rig, workspace: Workspace) -> list[str]:
    return [text for name in rig.channels for text in describe_channel(rig, name, workspace)[1]]
