"""The workspace's calibration records, and which of them a channel uses."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from analysis.common.errors import InputError
from analysis.common.units import si_unit
from calibrations.records import FORMAT_VERSION, CalibrationRecord, Draft, new_id
from daq.system import files
from daq.system.json_file import read_json, write_json
from daq.system.workspace import Workspace, file_label


@dataclass(frozen=True)
class History:
    """`records` are oldest first. `damaged` has a message for each file that could not be read."""

    records: list[CalibrationRecord]
    damaged: list[str]

    def current(self, measures: str | None = None) -> CalibrationRecord | None:
        """The newest that may be used. An expired one still is, with a warning: old constants beat none.

        One for what the sensor `measures` comes first, so that a record stored under the wrong name displaces none.
        """
        usable = [record for record in reversed(self.records) if record.usable]
        return next((record for record in usable if record.measures == measures), next(iter(usable), None))


def store(record: CalibrationRecord, workspace: Workspace) -> Path:
    """Under a name that holds its id, so no record is ever written over."""
    if not record.sensor.strip() or len(record.sensor) > 200:
        raise InputError("A sensor's name has 1 to 200 characters.")
    path = _folder(record.sensor, workspace) / f"{record.date:%Y-%m-%d}_{record.id}.json"
    write_json(path, record, sealed=True)
    return path


def history(sensor: str | None, workspace: Workspace) -> History:
    """Of one sensor, or of all."""
    records = _read_all((workspace.calibrations if sensor is None else _folder(sensor, workspace)).rglob("*.json"))
    return History([record for record in records.records if sensor in (None, record.sensor)], records.damaged)


def find(reference: str, workspace: Workspace) -> CalibrationRecord:
    """A record by its file or its id, or a sensor's current one by the sensor's name."""
    if Path(reference).is_file():
        return _read(Path(reference))
    for path in workspace.calibrations.rglob("*.json"):
        if path.stem.endswith(f"_{reference}"):
            return _read(path)
    records = history(reference, workspace)
    if record := records.current() or next(reversed(records.records), None):
        return record
    problem = records.damaged[0] if records.damaged else f"There is no calibration '{reference}'."
    raise InputError(f"{problem} List the records with: pipeloop calibrate history")


def override(record: CalibrationRecord, reason: str) -> CalibrationRecord:
    """A copy of a failed record that may be used."""
    if record.usable or not reason.strip():
        raise InputError("It is in good standing already." if record.usable else "Give the reason for using it.")
    return record.model_copy(update={"override": reason.strip(), "replaces": record.id, "id": new_id()})


def misfit(record: CalibrationRecord, measures: str, raw_unit: str, direct: bool) -> str | None:
    """Why a record cannot serve a channel. On a `direct` one, it may also correct values that are in SI already."""
    if record.constants is None or record.measures != measures:
        return f"its calibration {record.id} is for {record.measures}, and the channel measures {measures}"
    if record.reading_unit != raw_unit and not (direct and record.reading_unit == si_unit(measures)):
        return f"its calibration {record.id} is for readings in {record.reading_unit}, and the input reads {raw_unit}"
    return None


def save_draft(draft: Draft, workspace: Workspace) -> None:
    write_json(_draft_path(draft, workspace), draft)


def discard_draft(draft: Draft, workspace: Workspace) -> None:
    files.remove(_draft_path(draft, workspace))


def drafts(workspace: Workspace) -> tuple[list[Draft], list[str]]:
    """The sessions that were not finished, and messages about any that are damaged."""
    readable, damaged = [], []
    for path in sorted(workspace.calibrations.glob("*/*.draft")):
        try:
            readable.append(read_json(path, Draft, FORMAT_VERSION, "Delete it, and calibrate again."))
        except InputError as error:
            damaged.append(str(error))
    return readable, damaged


def _draft_path(draft: Draft, workspace: Workspace) -> Path:
    return _folder(draft.terms.sensor, workspace) / f"{draft.id}.draft"


def _folder(sensor: str, workspace: Workspace) -> Path:
    return workspace.calibrations / (file_label(sensor).lower() or "sensor")


def _read(path: Path) -> CalibrationRecord:
    return read_json(path, CalibrationRecord, FORMAT_VERSION, "Restore it from a copy, or calibrate again.", True)


def _read_all(paths: Iterable[Path]) -> History:
    records, damaged = [], []
    for path in sorted(paths):
        try:
            records.append(_read(path))
        except InputError as error:
            damaged.append(str(error))
    return History(sorted(records, key=lambda record: (record.date, record.replaces is not None)), damaged)
