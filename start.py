"""Set up pipeloop in `.venv` beside this file, then open its window or run its tests.

python start.py                the window; with no screen, the demo in the terminal
python start.py test           the tests; further arguments go to pytest
python start.py setup [dev]    only the set-up; with dev, the checkers too
python start.py shortcuts      put pipeloop in the Start menu and on the desktop
python start.py bundle FOLDER  make a folder that installs with no network, on a PC like this one
"""

import hashlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = VENV / "installed.json"
TESTED = ROOT / "tested-versions.txt"
WHEELS = ROOT / "wheels"  # only in a bundle
LINUX = sys.platform.startswith("linux")
EXTRAS = ["", "test", "dev"]  # each has all that those before it have
PACKAGES = ["analysis", "benchmarks", "calibrations", "daq", "gui", "instruments", "pipeloop"]
BUNDLED = [*PACKAGES, "docs", "tests", "LICENSE", "README.md", "pyproject.toml", "start.py", TESTED.name]

# Run by the environment's own Python. It exits with 3 if a window, a recorder or a guardian is running from there.
IN_USE = """
import psutil, sys
family = {p.pid for p in (psutil.Process(), *psutil.Process().parents())}
for other in psutil.process_iter():
    try:
        if other.pid not in family and sys.argv[1].lower() in " ".join(other.cmdline()[:2]).lower():
            sys.exit(3)
    except (psutil.Error, OSError):  # on Windows, one that is starting or ending has no command line
        pass
"""


def call(*command: object) -> int:
    return subprocess.call([str(part) for part in command], cwd=ROOT)


def missing_packages(qt: bool, testing: bool) -> "list[str]":
    from gui.desktop.system_libraries import missing_libraries

    packages = list(missing_libraries().values()) if qt else []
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


def pip(*arguments: object) -> bool:
    """With the versions that were tested, or if they cannot be had for this PC, with the newest that are allowed."""
    offline = ["--no-index", "--find-links", WHEELS] if WHEELS.is_dir() else []
    command = [PYTHON, "-m", "pip", *arguments, "--disable-pip-version-check", "--retries", 1, *offline]
    pinned = subprocess.run([str(part) for part in (*command, "-c", TESTED)], cwd=ROOT, capture_output=True)
    if pinned.returncode:
        lines = [line.strip() for line in (pinned.stdout + pinned.stderr).decode(errors="replace").splitlines()]
        errors = [line for line in lines if line.startswith(("The user requested (constraint)", "ERROR"))]
        print("The versions that were tested could not be installed. pip says:", *errors[:3], sep="\n  ")
        print("Trying other versions that are allowed.", flush=True)
    return not pinned.returncode or not call(*command, "-q")


def set_up(extra: str) -> "str | None":
    """Install, if the requirements or the project's place have changed. Returns why that could not be done."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + TESTED.read_bytes() + bytes(ROOT)).hexdigest()
    stamp = json.loads(STAMP.read_text()) if STAMP.exists() and PYTHON.exists() else {"for": "", "extra": ""}
    extra = max(extra, stamp["extra"], key=EXTRAS.index)
    if stamp == {"for": wanted, "extra": extra}:
        return None
    if PYTHON.exists() and subprocess.run([PYTHON, "-c", IN_USE, VENV], capture_output=True).returncode == 3:
        return "pipeloop is running, so its libraries cannot be changed now. Do that once the run has ended."
    made_for = WHEELS / "python-version"
    if made_for.exists() and not sys.version.startswith(made_for.read_text() + "."):
        return f"This folder was made for Python {made_for.read_text()}. Install that, or make the folder again."
    print(f"Installing pipeloop into {VENV}. The first time, this takes a few minutes.", flush=True)
    sound = PYTHON.exists() and not subprocess.run([PYTHON, "-c", "import pip"], capture_output=True).returncode
    if not sound and call(sys.executable, "-m", "venv", VENV):
        return f"{VENV} could not be made; the cause is above. Check that you may write there."
    if not pip("install", "-e", f".[{extra}]" if extra else "."):
        return "The libraries could not be installed; the cause is above. With no network, install from a bundle."
    if not str(ROOT).isascii():  # pip writes the path in UTF-8, and Python 3.11 reads it in Windows' code page
        for pointer in VENV.glob("**/site-packages/*pipeloop.pth"):
            pointer.write_text(f"import sys; sys.path.append({str(ROOT)!a})\n")
    STAMP.write_text(json.dumps({"for": wanted, "extra": extra}))
    return None


def bundle(folder: Path) -> None:
    """The project, and every wheel that it needs on this system with this Python."""
    if folder.exists() and any(folder.iterdir()):
        sys.exit(f"{folder} is not empty. Name a new folder.")
    if ROOT in folder.parents and folder.relative_to(ROOT).parts[0] in BUNDLED:
        sys.exit(f"{folder} is inside what is to be copied. Name another folder.")
    if not pip("download", "--dest", folder / WHEELS.name, ".[test]", "hatchling", "editables"):
        sys.exit("The libraries could not be fetched; the cause is above. Make the bundle on a PC with a network.")
    for name in BUNDLED:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder)
    version = "{}.{}".format(*sys.version_info[:2])
    (folder / WHEELS.name / "python-version").write_text(version)
    if os.name == "nt":
        (folder / "Install.bat").write_text(f'@py -{version} "%~dp0start.py" shortcuts\n@pause\n')
    step = "double-click Install.bat" if os.name == "nt" else "run: python3 start.py shortcuts"
    print(f"Copy {folder} to where it will stay on the lab PC, which needs Python {version}. There, {step}")


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is run by whatever Python is at hand
        sys.exit("pipeloop needs Python 3.11 or later, and this is {}.{}.".format(*sys.version_info[:2]))
    action = arguments[0] if arguments and arguments[0] in ("test", "setup", "shortcuts", "bundle") else "open"
    if action == "bundle" and len(arguments) != 2:
        sys.exit("Name the folder to make, as in: python start.py bundle E:\\pipeloop")
    screen = not LINUX or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    if LINUX and (packages := missing_packages(qt=screen or action != "open", testing=action == "test")):
        install_packages(packages)
    if problem := set_up("test" if action == "test" else "dev" if arguments == ["setup", "dev"] else ""):
        if action != "open" or not any(VENV.glob("installed*")):
            sys.exit(problem)
        print(problem, "pipeloop opens with what is installed.", flush=True)
    if action == "bundle":
        bundle(Path(arguments[1]).resolve())
    return 0 if action in ("setup", "bundle") else run(action, arguments, screen)


def run(action: str, arguments: "list[str]", screen: bool) -> int:
    if action == "test":
        # The tests start hundreds of processes. Where Python may not cache, each would compile the project again.
        call(PYTHON, "-m", "compileall", "-q", *PACKAGES)
        # Many tests wait for a pump in real time, so there are more workers than cores.
        return call(PYTHON, "-m", "pytest", "-n", 4, "--dist", "worksteal", *arguments[1:])
    if screen or action == "shortcuts":
        flags = ["--shortcuts"] if action == "shortcuts" else arguments
        return subprocess.call([str(PYTHON), "-P", "-m", "gui.main", *flags])
    print("There is no screen, so here is the demo in the terminal.\n", flush=True)
    return subprocess.call([str(PYTHON), "-P", "-m", "pipeloop", "demo", "--out", tempfile.mkdtemp(prefix="demo-")])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
