"""The stops that are owed: a file for each rig, from before its pump can start until it is seen to stop.

It is the file's being there that says so. One that cannot be read is owed all the same.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from pydantic import BaseModel

from analysis.common.errors import InputError, PipeloopError
from daq.rig.rig_file import RigFile, load_rig, parse_rig
from daq.storage.run_reader import read_run
from daq.system import files, locks
from daq.system.json_file import read_json, write_json
from daq.system.workspace import Workspace

FORMAT_VERSION = 1
UNKNOWN_RIG = "an unknown rig"
_HAND_OVER = 15.0  # s to wait for a guardian to finish one try


class OwedStop(BaseModel):
    """`token` tells one recording's from the next's. It is empty if the record could not be read."""

    format_version: int = FORMAT_VERSION
    rig_name: str
    rig_text: str
    rig_path: Path
    run: Path
    token: str

    def rig_file(self) -> RigFile:
        """As it was when the pump was started, whatever has become of the file."""
        if not self.rig_text:
            raise InputError(
                "A pump MAY STILL BE RUNNING, but the record of which is damaged. Use the hardware stop, or check its "
                "rig, which stops it."
            )
        return RigFile(str(self.rig_path), self.rig_path, self.rig_text, parse_rig(self.rig_text, "The rig"))


def remember(stop: OwedStop, workspace: Workspace) -> None:
    write_json(_path(stop.rig_name, workspace), stop)


def remember_if_possible(stop: OwedStop, workspace: Workspace) -> bool:
    try:
        remember(stop, workspace)
    except (PipeloopError, OSError):
        return False
    return True


def forget(rig_name: str, workspace: Workspace) -> None:
    _remove(_path(rig_name, workspace))


def forget_abandoned(workspace: Workspace) -> None:
    for path, _ in _abandoned(workspace):
        _remove(path)


def is_owed(rig_name: str, workspace: Workspace) -> bool:
    try:
        _path(rig_name, workspace).lstat()
    except OSError as error:  # if the folder cannot be read, it may be there
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return True


def is_taken_over(stop: OwedStop, workspace: Workspace, on_record: bool) -> bool:
    """Whether a later recording now answers for the pump, or a stop that was `on_record` has since been made."""
    if on_record and not is_owed(stop.rig_name, workspace):
        return True
    recorded = _read(_path(stop.rig_name, workspace))
    return recorded is not None and recorded.token != stop.token


def abandoned(workspace: Workspace) -> list[OwedStop]:
    """Those that no recorder is there to make."""
    return [stop for _, stop in _abandoned(workspace)]


def abandoned_by(run: Path, workspace: Workspace) -> OwedStop | None:
    """The one that a run left. If its record cannot be read, the run has its rig too."""
    for path, stop in _abandoned(workspace):
        if stop.token and stop.run.resolve() == run.resolve():
            return stop
        if not stop.token and path == _path((header := read_run(run).header).rig_name, workspace):
            return stop.model_copy(update={"rig_name": header.rig_name, "rig_text": header.rig_text})
    return None


def take_rig(rig_name: str, workspace: Workspace, to_stop: bool = False) -> AbstractContextManager[None]:
    """Hold a rig's lock. A guardian that is trying to stop its pump lets go between tries, so that is waited for.

    A lock that cannot be made, as on a full disk, does not prevent a stop.
    """
    path = _path(rig_name, workspace)
    if any(each == path for each, _ in _abandoned(workspace)):
        return locks.hold_rig(rig_name, workspace, _HAND_OVER, needed=not to_stop)
    return locks.hold_rig(rig_name, workspace, needed=not to_stop)


def _abandoned(workspace: Workspace) -> Iterator[tuple[Path, OwedStop]]:
    for path in sorted(workspace.state.glob("stop-*.json")):
        if stop := _read(path):
            if not locks.is_held(stop.run):
                yield path, stop
        elif path.exists() and not locks.is_rig_held(path.stem.removeprefix("stop-"), workspace):
            yield path, _stand_in(path, workspace)


def _stand_in(path: Path, workspace: Workspace) -> OwedStop:
    """For a record that cannot be read. Its name shows whose it is, if that rig is in the workspace."""
    for candidate in sorted(workspace.rigs.glob("*.toml")):
        with suppress(PipeloopError, OSError):
            file = load_rig(candidate, workspace)
            if _path(file.rig.name, workspace) == path:
                return OwedStop(rig_name=file.rig.name, rig_text=file.text, rig_path=candidate, run=Path(), token="")
    return OwedStop(rig_name=UNKNOWN_RIG, rig_text="", rig_path=Path(), run=Path(), token="")


def _read(path: Path) -> OwedStop | None:
    try:
        return read_json(path, OwedStop, FORMAT_VERSION, "")
    except (PipeloopError, OSError):
        return None


def _remove(path: Path) -> None:
    with suppress(OSError):  # at worst the pump is told to stop once more
        files.remove(path)


def _path(rig_name: str, workspace: Workspace) -> Path:
    return workspace.state / f"stop-{locks.rig_key(rig_name)}.json"
