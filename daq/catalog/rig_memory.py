"""What this PC remembers of a rig between runs: its last zero, and its last water run. Losing it loses no data."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from analysis.common.errors import PipeloopError
from daq.data.records import Header, Logbook
from daq.rig.settings import Rig
from daq.system.json_file import read_json, write_json
from daq.system.locks import rig_key
from daq.system.workspace import Workspace


class LastZero(BaseModel):
    """`data` is the zero event's, and `sensors` says which sensor each channel had."""

    when: datetime
    run: Path
    sensors: dict[str, str]
    data: dict[str, Any]

    @property
    def age(self) -> float:
        return (datetime.now(UTC) - self.when).total_seconds()

    def holds_for(self, rig: Rig) -> bool:
        same = all(name in rig.channels and rig.sensor_name(name) == sensor for name, sensor in self.sensors.items())
        return same and 0 <= self.age < rig.zeroing.valid_for


class RigMemory(BaseModel):
    zero: LastZero | None = None
    water_run: Path | None = None


def recall(rig_name: str, workspace: Workspace) -> RigMemory:
    with suppress(PipeloopError):
        return read_json(_path(rig_name, workspace), RigMemory, 1, "")
    return RigMemory()


def remember(run: Path, header: Header, logbook: Logbook, workspace: Workspace) -> None:
    memory = before = recall(header.rig_name, workspace)
    for event in logbook.events:
        if event.kind == "zero" and event.time > 0:
            when = min(datetime.fromisoformat(header.start_utc) + timedelta(seconds=event.time), datetime.now(UTC))
            sensors = {name: header.channels[name].sensor for name in event.data["raw"]}
            memory = memory.model_copy(update={"zero": LastZero(when=when, run=run, sensors=sensors, data=event.data)})
    if header.kind == "loop" and header.sample.water and len(logbook.points) >= 3:
        memory = memory.model_copy(update={"water_run": run})
    if memory != before:
        with suppress(PipeloopError):
            write_json(_path(header.rig_name, workspace), memory)


def _path(rig_name: str, workspace: Workspace) -> Path:
    return workspace.state / f"memory-{rig_key(rig_name)}.json"
