"""The outcomes of commissioning a rig, a file for each. None is ever replaced."""

import hashlib
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from analysis.common.errors import PipeloopError
from daq.rig.settings import Rig
from daq.system.json_file import read_json, write_json
from daq.system.workspace import Workspace, file_label

FORMAT_VERSION = 1

Verdict = Literal["passed", "failed", "not checked"]


class Outcome(BaseModel):
    """`subject` is "channel NAME", "pump start", "pump stop" or "trip"."""

    subject: str
    verdict: Verdict = "not checked"
    text: str = ""


class Offer(BaseModel):
    """A `value` that was measured for the rig file's key at `keys`. `text` says what was seen."""

    keys: tuple[str, ...]
    value: str
    text: str


class CommissioningRecord(BaseModel):
    """`wiring` is a digest of what was checked, and `runs` hold the readings."""

    format_version: int = FORMAT_VERSION
    rig_name: str
    wiring: str
    date: datetime
    operator: str
    simulated: bool
    outcomes: list[Outcome]
    runs: list[str]
    offers: list[Offer] = []

    @property
    def verdict(self) -> Literal["passed", "failed", "incomplete"]:
        verdicts = {outcome.verdict for outcome in self.outcomes}
        return "failed" if "failed" in verdicts else "incomplete" if "not checked" in verdicts else "passed"

    def is_outdated(self, rig: Rig) -> bool:
        return self.wiring != digest(rig)

    def summary(self, rig: Rig) -> str:
        """In a sentence or two, with any change to the rig since."""
        left = [
            each.subject
            for each in self.outcomes
            if each.verdict == ("failed" if self.verdict == "failed" else "not checked")
        ]
        how = {"passed": "passed", "failed": "failed for", "incomplete": "left out"}[self.verdict]
        changed = " The rig's devices, channels, pump or limits have changed since." * self.is_outdated(rig)
        return f"The commissioning of {self.date:%Y-%m-%d} {how} {', '.join(left)}".strip() + f".{changed}"


def digest(rig: Rig) -> str:
    """It changes with what commissioning checks, and not with what it offers, a comment or a newer release's keys."""
    parts = rig.model_dump_json(
        include={"devices", "channels", "sensors", "pump", "limits"},
        exclude={"pump": {"flow_begins"}, "channels": {"__all__": {"response_time"}}},
        exclude_unset=True,
        serialize_as_any=True,
    )
    return hashlib.sha256(parts.encode()).hexdigest()[:16]


def store(record: CommissioningRecord, workspace: Workspace) -> Path:
    path = _folder(workspace) / f"{record.date:%Y-%m-%d_%H%M%S_%f}_{file_label(record.rig_name)}.json"
    write_json(path, record)
    return path


def latest(rig_name: str, workspace: Workspace) -> CommissioningRecord | None:
    for path in sorted(_folder(workspace).glob(f"*_{file_label(rig_name)}.json"), reverse=True):
        with suppress(PipeloopError):
            if (record := read_json(path, CommissioningRecord, FORMAT_VERSION, "")).rig_name == rig_name:
                return record
    return None


def _folder(workspace: Workspace) -> Path:
    return workspace.home / "commissioning"
