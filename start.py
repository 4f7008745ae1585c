"""Set up pipeloop in `.venv` beside this file, then open its window or run its tests.

python start.py          the window; with no screen, the demo in the terminal
python start.py test     the tests; further arguments go to pytest
python start.py setup    only the set-up
"""

import ctypes
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LINUX = sys.platform.startswith("linux")

# What Qt's wheel expects of the system, and the Debian or Ubuntu package that has it.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-render.so.0": "libxcb-render0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-util.so.1": "libxcb-util1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}


def can_load(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_packages(qt: bool, testing: bool) -> "list[str]":
    packages = [package for library, package in QT_LIBRARIES.items() if qt and not can_load(library)]
    if qt and not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
        packages.append("fonts-dejavu-core")
    if testing and not (shutil.which("xvfb-run") and shutil.which("xauth")):
        packages += ["xvfb", "xauth"]
    if not importlib.util.find_spec("ensurepip"):
        packages.append("python{}.{}-venv".format(*sys.version_info[:2]))
    return packages


def install_packages(packages: "list[str]") -> None:
    """A failure is reported and no more: the step that needs the package then says so itself."""
    print("Installing system packages:", " ".join(packages), flush=True)
    sudo = [] if sys.platform == "win32" or os.geteuid() == 0 else ["sudo"]
    if shutil.which("apt-get") and all(map(shutil.which, sudo)):
        apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        subprocess.call([*apt, "update"])
        if subprocess.call([*apt, "install", "-y", "--no-install-recommends", *packages]) == 0:
            return
    print("They could not be installed. Install them, or your distribution's equivalents, as root.", flush=True)


def install_pipeloop(extra: str) -> None:
    """Again only when the project's requirements, or its place, have changed."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extra or 'plain'}"
    if stamp.exists() and stamp.read_text() == wanted and PYTHON.exists():
        return
    print(f"Installing pipeloop into {VENV}. The first time, this takes a few minutes.", flush=True)
    target = f".[{extra}]" if extra else "."
    for command in ([sys.executable, "-m", "venv", VENV], [PYTHON, "-m", "pip", "install", "-q", "-e", target]):
        if subprocess.call([str(part) for part in command], cwd=ROOT):
            sys.exit("The set-up failed; the cause is above. Check the internet connection, and try again.")
    if not str(ROOT).isascii():  # pip writes the path in UTF-8, and Python 3.11 reads it in Windows' code page
        for pointer in VENV.glob("**/site-packages/*pipeloop.pth"):
            pointer.write_text(f"import sys; sys.path.append({str(ROOT)!a})\n")
    stamp.write_text(wanted)


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is run by whatever Python is at hand
        sys.exit("pipeloop needs Python 3.11 or later, and this is {}.{}.".format(*sys.version_info[:2]))
    action = arguments[0] if arguments and arguments[0] in ("test", "setup") else "open"
    screen = not LINUX or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    if LINUX and (packages := missing_packages(qt=screen or action != "open", testing=action == "test")):
        install_packages(packages)
    install_pipeloop("test" if action == "test" else "")
    if action == "setup":
        return 0
    if action == "test":
        return subprocess.call([str(PYTHON), "-m", "pytest", "-n", "2", *arguments[1:]], cwd=ROOT)
    if screen:
        return subprocess.call([str(PYTHON), "-P", "-m", "gui.main", *arguments])
    print("There is no screen, so here is the demo in the terminal.\n", flush=True)
    return subprocess.call([str(PYTHON), "-P", "-m", "pipeloop", "demo", "--out", tempfile.mkdtemp(prefix="demo-")])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
