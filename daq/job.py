"""What a recorder is asked to do, and the header that it makes of that."""

import importlib.metadata
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from analysis.units import si_unit
from daq.records import AveragingInfo, ChannelInfo, DeviceInfo, Header, SampleInfo, SectionInfo
from daq.rig import DEFAULT_ACCURACY, Rig
from daq.rig_file import RigFile
from daq.workspace import Workspace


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

    def header(self, identities: dict[str, str]) -> Header:
        rig = self.rig.rig
        return Header(
            run_id=str(uuid.uuid4()),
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
                name: DeviceInfo(driver=device.driver, identity=identities[name], rate=device.rate)
                for name, device in rig.devices.items()
            },
            channels={name: _describe_channel(rig, name) for name in rig.channels},
            sections={
                name: SectionInfo(**section.model_dump(exclude={"pressure"}), legs=section.pressure.legs)
                for name, section in rig.sections.items()
            },
        )


def _describe_channel(rig: Rig, name: str) -> ChannelInfo:
    channel, unit = rig.channels[name], si_unit(rig.channels[name].measures)
    return ChannelInfo(
        device=channel.device,
        measures=channel.measures,
        unit=unit,
        raw_unit=rig.raw_unit(name),
        calibration=rig.calibration(name),
        signal=rig.signal(name),
        direct=rig.raw_unit(name) == unit or rig.signal(name) is not None,
        full_scale=rig.full_scale(name),
        accuracy=DEFAULT_ACCURACY.get(channel.measures, 0.0) if channel.accuracy is None else channel.accuracy,
    )
