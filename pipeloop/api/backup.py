"""Looking after the workspace as a whole: a backup, and what to send with a bug report."""

import hashlib
import importlib.metadata
import os
import platform
import shutil
import sys
import zipfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from analysis.common.errors import InputError, RunError
from analysis.common.results import Result
from analysis.tables.core.text import read_text
from daq.rig.rig_file import load_rig
from daq.rig.secrets import addresses_in, without_secrets, without_urls
from daq.system import files, locks
from daq.system.progress import Progress, unwatched
from daq.system.workspace import Workspace
from pipeloop.options.arguments import PathLike, as_path

REPLACED = "replaced"


@dataclass(frozen=True)
class Backup(Result):
    """What a backup did.

    Attributes
    ----------
    folder : Path
        Where the copy is.
    copied, unchanged : int
        How many files were copied, and how many were there already. Each was read back and compared.
    skipped : tuple of Path
        The runs that were being recorded. Back up again once they have ended.
    """

    folder: Path
    copied: int
    unchanged: int
    skipped: tuple[Path, ...]


def back_up(folder: PathLike, *, progress: Progress = unwatched) -> Backup:
    """Copy the workspace to a second folder, and check the copy.

    Nothing there is ever deleted. A file that has changed since the last backup has its old copy moved to `replaced`.

    Parameters
    ----------
    folder : path
        The folder for the copy, best on another disk. It can be the one that was used before.
    progress : callable, optional
        Gets the fraction that is done, from 0 to 1.

    Returns
    -------
    Backup
        How many files were copied and checked.
    """
    workspace, target = Workspace.current(), as_path(folder).resolve()
    if target.is_relative_to(home := workspace.home.resolve()) or home.is_relative_to(target):
        raise InputError(f"{target} overlaps the workspace, {home}. Choose another folder.", subject="folder")
    sources = [
        path
        for path in sorted(home.rglob("*"))
        if path.is_file() and not path.is_relative_to(workspace.state.resolve())
    ]
    busy = tuple(path for path in sources if path.suffix == ".h5" and locks.is_held(path))
    sources = [
        p for p in sources if p.suffix not in (".lock", ".tmp") and not any(str(p).startswith(str(run)) for run in busy)
    ]
    if not sources:
        raise InputError(f"There is nothing to back up in {home}.", code="missing")
    aside, copied = target / REPLACED / f"{datetime.now():%Y-%m-%d_%H%M%S_%f}", 0
    for done, source in enumerate(sources):
        progress(done / len(sources))
        copied += _copy(source, target / source.relative_to(home), aside / source.relative_to(home))
    return Backup(target, copied, len(sources) - copied, busy)


def _copy(source: Path, target: Path, aside: Path) -> bool:
    if target.is_file() and _digest(target) == _digest(source):
        return False
    with files.creating(target) as draft:
        shutil.copyfile(source, draft)
        files.sync(draft)
        if _digest(draft) != _digest(source):
            raise RunError(f"The copy of {source} differs from it. Check the disk of {target.parent}, and try again.")
        if target.exists():
            aside.parent.mkdir(parents=True, exist_ok=True)
            files.replace(target, aside)
    return True


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        if hasattr(os, "posix_fadvise"):  # so that it is the disk that is read, and not the system's memory of it
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return hashlib.file_digest(file, "sha256").digest()


def bug_report(out: PathLike | None = None, *, rig: PathLike | None = None) -> Path:
    """Gather the versions, the rigs and the logs into one file, to send with a bug report.

    It holds no run, and no recorder's key. The addresses in a rig's `[notify]` are blanked, as they may hold passwords.

    Parameters
    ----------
    out : path, optional
        The zip file to create. By default it is named by the time, in the workspace.
    rig : path, optional
        A rig to add to those in the workspace.

    Returns
    -------
    Path
        The zip file.
    """
    workspace = Workspace.current()
    path = as_path(out) if out else workspace.home / f"bug-report_{datetime.now():%Y-%m-%d_%H%M%S}.zip"
    if path.exists():
        raise InputError(f"{path} exists already, and is never overwritten. Choose another name.", subject="out")
    rigs = sorted(workspace.rigs.glob("*.toml"))
    if rig:
        rigs.append(as_path(rig) if as_path(rig).is_file() else load_rig(as_path(rig), workspace).path)
    libraries = sorted(f"{each.name}=={each.version}" for each in importlib.metadata.distributions())
    texts = {"versions.txt": "\n".join([platform.platform(), f"Python {sys.version}", *libraries])}
    addresses: list[str] = []
    for each in rigs:
        addresses += addresses_in(text := _read(each), each.parent)
        texts[f"rigs/{each.name}"] = without_urls(text)
    texts |= {f"logs/{each.name}": _read(each) for each in sorted(workspace.state.glob("logs/*"))}
    with files.creating(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in texts.items():
            archive.writestr(name, without_secrets(text, addresses))
    return path


def _read(path: Path) -> str:
    try:
        return read_text(path)
    except (InputError, OSError) as error:
        return str(error)
