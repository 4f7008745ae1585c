"""The disk that a run goes to: its room, and folders that are unsafe to record into."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

from daq.rig.settings import Rig

_SYNCED = re.compile(
    r"onedrive|dropbox|google ?drive|my drive|icloud|mobile documents|nextcloud|owncloud|box sync", re.IGNORECASE
)
_REMOTE = re.compile(r"nfs|cifs|smb|sshfs|afp|dav|9p|rclone|remote")
_BATCH_ROOM = 32e6  # bytes that the batches on their way to the disk may come to


def free_bytes(folder: Path) -> int | None:
    """Free room on the disk of a folder that need not exist yet."""
    try:
        return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    except (OSError, StopIteration):
        return None


def bytes_per_second(rig: Rig) -> float:
    """Into the journal and the run file together."""
    return sum(device.rate * (16 + 25 * len(rig.channels_of(name))) + 1000 for name, device in rig.devices.items())


def reserve(rig: Rig) -> float:
    """The room that a run needs to close in good order. It stops when no more than that is left."""
    return _BATCH_ROOM + 5 * bytes_per_second(rig)


def seconds_of_room(rig: Rig, free: int) -> float:
    return max(free - reserve(rig), 0.0) / bytes_per_second(rig)


def folder_warnings(rig: Rig, folder: Path, seconds: float | None) -> list[str]:
    """For a run of `seconds`; if that is not known, a day's room is looked for."""
    warnings = []
    if kind := "synced" if _SYNCED.search(str(folder)) else "network" if _is_remote(folder) else None:
        warnings.append(
            f"{folder} is a {kind} folder, which can lock or lose a file in mid-run. Record to a local one, or set "
            "PIPELOOP_HOME."
        )
    if (free := free_bytes(folder)) is not None and (room := seconds_of_room(rig, free)) < (seconds or 86400):
        need = f"This run needs {seconds * bytes_per_second(rig) / 1e9:.2g} GB, and the" if seconds else "The"
        warnings.append(
            f"{need} disk has room for only {room / 3600:.2g} h of recording. Make room, or the run will stop then."
        )
    return warnings


def _is_remote(folder: Path) -> bool:
    import psutil

    with suppress(OSError):
        folder = folder.resolve()
        mounts = [part for part in psutil.disk_partitions(all=True) if folder.is_relative_to(part.mountpoint)]
        mount = max(mounts, key=lambda part: len(part.mountpoint), default=None)
        if mount and (_REMOTE.search(mount.fstype.lower()) or "remote" in mount.opts.split(",")):
            return True
    return folder.drive.startswith("\\\\")
