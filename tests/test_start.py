"""start.py's decisions. What it would install is only noted; `.ci/run` does that for real."""

import importlib.util
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent


def load():
    spec = importlib.util.spec_from_file_location("start", ROOT / "start.py")
    spec.loader.exec_module(start := importlib.util.module_from_spec(spec))
    return start


@pytest.fixture
def start(tmp_path, monkeypatch):
    start = load()
    start.VENV, start.STAMP, start.PYTHON = tmp_path, tmp_path / "installed.json", Path(sys.executable)
    start.LINUX, start.installs, start.online, start.opened = False, [], True, []
    start.pip = lambda *arguments: start.online and not start.installs.append(arguments[-1])
    monkeypatch.setattr(subprocess, "call", lambda command, **options: start.opened.append(command[3]) or 0)
    return start


def test_nothing_is_installed_twice(start):
    for arguments in (["test"], [], ["test"], []):
        start.main(arguments)
    assert start.installs == [".[test]"]
    assert start.opened.count("gui.main") == 2


@pytest.mark.parametrize("obstacle", ["a run", "no network"])
def test_the_window_opens_though_an_update_cannot_be_installed(start, tmp_path, capsys, obstacle):
    start.main(["setup"])
    start.STAMP.write_text('{"for": "an earlier release", "extra": ""}')
    start.online = obstacle == "a run"
    script = tmp_path / "recorder.py" if obstacle == "a run" else Path(os.devnull)
    if obstacle == "a run":
        script.write_text("print(flush=True); input()")
    with subprocess.Popen([sys.executable, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recorder:
        recorder.stdout.readline()
        start.main([])
        with pytest.raises(SystemExit, match="is running" if obstacle == "a run" else "could not be installed"):
            start.main(["test"])
        recorder.communicate(b"\n")
    assert start.installs == ["."]
    assert start.opened == ["gui.main"]
    assert "opens with what is installed" in capsys.readouterr().out


def test_a_tested_version_that_cannot_be_had_is_named_and_another_is_taken(tmp_path, capsys):
    start = load()
    start.PYTHON, start.WHEELS, start.TESTED = Path(sys.executable), tmp_path, tmp_path / "tested.txt"
    start.TESTED.write_text("gauge==1.0")
    with zipfile.ZipFile(tmp_path / "gauge-2.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("gauge-2.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: gauge\nVersion: 2.0\n")
        wheel.writestr("gauge-2.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    assert start.pip("download", "--dest", tmp_path / "got", "gauge>=1")
    assert "gauge==1.0" in capsys.readouterr().out
    assert any(tmp_path.glob("got/gauge-2.0*"))


def test_every_requirement_has_a_tested_version_that_it_allows():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = [line for line in (ROOT / "tested-versions.txt").read_text().splitlines() if not line.startswith("#")]
    tested = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for wanted in map(Requirement, project["dependencies"] + project["optional-dependencies"]["test"]):
        assert tested[canonicalize_name(wanted.name)] in wanted.specifier
