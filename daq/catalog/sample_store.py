"""The workspace's samples, and its viscometer heads and sensors."""

import hashlib
from contextlib import AbstractContextManager
from pathlib import Path

from pydantic import BaseModel

from analysis.common.errors import InputError
from daq.data.records import Sample
from daq.system import files, locks
from daq.system.json_file import read_json, write_json
from daq.system.workspace import Workspace, file_label

FORMAT_VERSION = 1


def find_sample(name: str, workspace: Workspace) -> Sample | None:
    return _read(path) if (path := _path(name, workspace)).exists() else None


def all_samples(workspace: Workspace, binned: bool | None = False) -> tuple[list[Sample], list[str]]:
    """Those in the bin, or out of it, or with None all, by name; and messages about any that are damaged."""
    samples, damaged = [], []
    for path in (workspace.home / "samples").glob("*.json"):
        try:
            samples.append(_read(path))
        except InputError as error:
            damaged.append(str(error))
    wanted = (sample for sample in samples if binned in (None, sample.binned))
    return sorted(wanted, key=lambda sample: sample.name.casefold()), damaged


def editing(workspace: Workspace) -> AbstractContextManager[None]:
    """Hold this from reading a sample until it is saved, or another process's change may be lost."""
    return locks.hold_for_editing(workspace.state / "samples")


def save_sample(sample: Sample, workspace: Workspace, replacing: str | None = None) -> None:
    """`replacing` is the name that it had."""
    write_json(path := _path(sample.name, workspace), sample)
    if replacing is not None and (old := _path(replacing, workspace)) != path:
        files.remove(old)


def _path(name: str, workspace: Workspace) -> Path:
    """Names that differ only in their signs, such as "14 %" and "1.4", must not share a file."""
    digest = hashlib.sha256(name.strip().casefold().encode(errors="replace")).hexdigest()[:8]
    return workspace.home / "samples" / f"{file_label(name).lower()}_{digest}.json"


def _read(path: Path) -> Sample:
    return read_json(path, Sample, FORMAT_VERSION, "Mend it, or delete it and enter the sample again.")


class ViscometerPart(BaseModel):
    """A head's full-scale torque or a sensor's dimensions, in SI."""

    values: dict[str, float]
    confirmed: bool = False


def _sensor(bob: float, cup: float, length: float, confirmed: bool = False) -> ViscometerPart:
    return ViscometerPart(
        values={"bob_radius": bob / 1e3, "cup_radius": cup / 1e3, "bob_length": length / 1e3}, confirmed=confirmed
    )


class ViscometerParts(BaseModel):
    """The heads are as Litzenberger's lab found its own, and MV1 is as in that thesis. The rest are recollections."""

    format_version: int = FORMAT_VERSION
    heads: dict[str, ViscometerPart] = {
        name: ViscometerPart(values={"full_scale_torque": t}) for name, t in (("MK50", 0.0043), ("MK500", 0.045))
    }
    sensors: dict[str, ViscometerPart] = {
        "MV1": _sensor(20.04, 21.0, 60.0, confirmed=True),
        "MV2": _sensor(18.4, 21.0, 60.0),
        "MV3": _sensor(15.2, 21.0, 60.0),
        "SV1": _sensor(10.1, 11.55, 61.4),
        "SV2": _sensor(10.1, 11.55, 19.6),
    }

    @classmethod
    def load(cls, workspace: Workspace) -> "ViscometerParts":
        path = workspace.home / "viscometer.json"
        return read_json(path, cls, FORMAT_VERSION, "Mend it, or delete it.") if path.exists() else cls()

    def save(self, workspace: Workspace) -> None:
        write_json(workspace.home / "viscometer.json", self)
