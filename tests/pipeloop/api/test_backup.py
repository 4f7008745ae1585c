import os
import shutil
import subprocess
import zipfile

import pytest
from helpers import COMMAND, write

import pipeloop
from daq.system import locks


def test_a_backup_is_whole_checked_and_loses_no_earlier_copy(command, refused, home, tmp_path):
    rig, run = write(home / "rigs/ünï.toml", "old"), write(home / "runs/a/run.h5", "data")
    live = write(home / "runs/live.h5", "half")
    write(home / "runs/live.h5.journal", "half"), write(home / ".state/run-1.json", "key")
    with locks.hold_run(live):
        first = command("backup", tmp_path / "copy", "--json").json
    copied = {path.relative_to(tmp_path / "copy").as_posix() for path in (tmp_path / "copy").rglob("*.*")}
    assert copied == {"rigs/ünï.toml", "runs/a/run.h5"}
    assert first["skipped"] == [str(live.resolve())]
    write(rig, "new"), write(tmp_path / "copy/runs/a/run.h5", "dbta")
    assert pipeloop.back_up(tmp_path / "copy").copied == 4
    assert (tmp_path / "copy/runs/a/run.h5").read_text() == run.read_text()
    assert [path.read_text() for path in (tmp_path / "copy/replaced").rglob("*.toml")] == ["old"]
    assert "0 files copied, and 4 unchanged" in " ".join(command("backup", tmp_path / "copy").out.split())
    assert "overlaps" in refused("backup", home / "runs")
    assert "overlaps" in refused("backup", tmp_path)


def test_a_copy_that_comes_out_wrong_is_not_kept(home, tmp_path, monkeypatch):
    write(home / "runs/run.h5", "data")
    monkeypatch.setattr(shutil, "copyfile", lambda source, target: target.write_text("dbta"))
    with pytest.raises(pipeloop.RunError, match="differs"):
        pipeloop.back_up(tmp_path / "copy")
    assert not list((tmp_path / "copy").rglob("*.*"))


def test_a_bug_report_has_versions_rigs_and_logs_and_no_secret(home):
    write(home / "rigs/broken.toml", 'port = "tcp://drive:502"\nurls = ["mailtos://me:secret@localhost"')
    write(home / ".state/logs/window.log", "Traceback"), write(home / ".state/run-1.json", "secret")
    with zipfile.ZipFile(pipeloop.bug_report(rig="demo-water")) as report:
        texts = {name: report.read(name).decode() for name in report.namelist()}
    assert set(texts) == {"versions.txt", "rigs/broken.toml", "rigs/demo-water.toml", "logs/window.log"}
    assert "numpy==" in texts["versions.txt"]
    assert "tcp://drive:502" in texts["rigs/broken.toml"]
    assert "secret" not in "".join(texts.values())


def test_redirected_output_is_utf_8_whatever_the_code_page():
    flags = ["check", "--rig", "demo-water", "--seconds", "0.1"]
    done = subprocess.run([*COMMAND, *flags], env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert "✔ working" in done.stdout.decode()
