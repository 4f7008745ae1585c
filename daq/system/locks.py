"""One recorder for each rig and each run file. The system frees a lock when its holder dies."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from analysis.common.errors import InputError
from daq.system import files
from daq.system.workspace import Workspace

_BRIEFLY = 0.5  # s, which is long enough to outwait an `is_held`
_A_TURN = 60.0  # s


class _Unwritable(InputError):
    """The lock's own file cannot be made."""


def rig_key(name: str) -> str:
    """What stands for a rig in the names of its files in the state folder."""
    return hashlib.sha256(name.encode()).hexdigest()[:16]


@contextmanager
def hold_rig(name: str, workspace: Workspace, timeout: float = _BRIEFLY, needed: bool = True) -> Iterator[None]:
    """Unless it is `needed`, a lock whose file cannot be made is done without."""
    busy = f"The rig '{name}' is in use by another recorder. Open the window to watch or stop that run."
    with ExitStack() as stack:
        try:
            stack.enter_context(_hold(_rig_lock(rig_key(name), workspace), busy, timeout))
        except _Unwritable:
            if needed:
                raise
        yield


def is_rig_held(key: str, workspace: Workspace) -> bool:
    return _is_locked(_rig_lock(key, workspace))


def _rig_lock(key: str, workspace: Workspace) -> Path:
    return workspace.state / f"rig-{key}.lock"


@contextmanager
def hold_run(run: Path) -> Iterator[None]:
    path = files.beside(run, ".lock")
    held = False
    try:
        with _hold(path, f"{run} is being recorded or recovered. Wait for that to end, or stop it in the window."):
            held = True
            yield
    finally:
        if held:
            with suppress(OSError):
                path.unlink()


@contextmanager
def hold_for_editing(path: Path) -> Iterator[None]:
    """Keep other threads and processes from changing a small file, or a folder of them. They wait their turn."""
    with _hold(files.beside(path, ".lock"), f"{path} is being changed by another program. Try again.", _A_TURN):
        yield


def is_held(run: Path) -> bool:
    """Whether a living process is writing the run."""
    return _is_locked(files.beside(run, ".lock"))


def _is_locked(path: Path) -> bool:
    try:
        if path.exists():
            with FileLock(path, timeout=0.05, thread_local=False):
                pass
    except Timeout:
        return True
    except OSError:  # a read-only copy
        pass
    return False


@contextmanager
def _hold(path: Path, busy: str, timeout: float = _BRIEFLY) -> Iterator[None]:
    lock = FileLock(path, timeout=timeout, thread_local=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(busy) from None
    except OSError as error:
        raise _Unwritable(f"The folder {path.parent} cannot be written ({error.strerror}). Choose another.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock.release()
