"""Trouble with the disk, the folder, the clock and other programs."""

import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from pathlib import Path

import h5py
import pytest
from helpers import COMMAND, check_pattern, connect, last_saved, snapshot, start_recorder, wait_until, write

import pipeloop
from daq.storage import journal
from daq.system.log_file import log_folder

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows lets no open file be deleted")


def test_a_filling_disk_is_warned_of_and_then_stops_the_run_cleanly(command, tmp_path, monkeypatch):
    def free(folder):
        return int(50e6 - sum(path.stat().st_size for path in tmp_path.glob("run.h5*")))

    for module in ("disk", "run_store"):
        monkeypatch.setattr(f"daq.storage.{module}.free_bytes", free)
    result = command(
        "record", "--rig", "demo-pattern", "--out", tmp_path / "run.h5", "--seconds", "2 h", "--speed", "max", "--json"
    )
    assert result.code == 1
    assert "This run needs 1.6 GB" in result.err
    assert "nearly full, so the run was stopped" in result.err
    assert pipeloop.info(tmp_path / "run.h5").status == "complete"
    assert check_pattern(tmp_path / "run.h5") == last_saved(result.out)
    assert "nearly full" in (log_folder() / "command.log").read_text(encoding="utf-8")


def test_a_stalled_disk_delays_no_stop_and_loses_nothing(card, tmp_path, monkeypatch):
    moving, commit = threading.Event(), journal.Journal.commit
    monkeypatch.setattr(journal.Journal, "commit", lambda self, items: (moving.wait(), commit(self, items)))
    monkeypatch.setattr("daq.recorder.snapshot.SLOW_SAVING", 1.0)
    text = """name = "Card"
devices.card = { driver = "nidaqmx", device = "Dev1", rate = "1 kHz" }
channels.v = { device = "card", input = "ai0", measures = "voltage" }
pump = { device = "card", output = "ao0", stopped = 0, full_speed = 10, ramp_time = 0 }
limits.high = { channel = "v", above = "5 V", action = "trip" }"""
    thread = threading.Thread(target=pipeloop.record, args=(write(tmp_path / "rig.toml", text), tmp_path / "run.h5"))
    thread.start()
    client = connect()
    try:
        client.call("set_pump", speed=0.5)
        wait_until(lambda: card.written[-1][1] == 5 and any("behind" in alarm for alarm in snapshot(client).alarms))
        card.levels["ai0"] = 6.0
        wait_until(lambda: card.written[-1][1] == 0)
        assert snapshot(client).saved.rows == {"v": 0}
    finally:
        moving.set()
        client.call("stop")
        thread.join()
    run = pipeloop.info(tmp_path / "run.h5")
    assert not run.gaps
    assert run.rows["v"] == max(task.count for task in card.tasks)


@posix
@pytest.mark.parametrize(
    "fate",
    [
        shutil.rmtree,
        lambda folder: folder.rename(folder.with_name("moved")),
        lambda folder: folder.rename(folder.with_name("moved")) and folder.symlink_to("x" * 300),
    ],
    ids=["deleted", "moved", "unreachable"],
)
def test_a_folder_that_vanishes_costs_nothing_that_was_saved(tmp_path, fate):
    with start_recorder("demo-pattern", tmp_path / "out/run.h5", "--speed", 20) as recorder:
        first = recorder.stdout.readline() + recorder.stdout.readline()
        fate(tmp_path / "out")
        output, errors = recorder.communicate()
    assert recorder.returncode == 1
    assert "has gone" in errors
    assert "Traceback" not in errors
    check_pattern(pipeloop.recover(re.search(r'recover "(.*)"', errors)[1]).path, last_saved(first + output))


def test_a_clock_that_is_stepped_back_changes_nothing(tmp_path, monkeypatch):
    class Stepped(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime.now(UTC) - timedelta(hours=1)

    def step(rows):
        monkeypatch.setattr("time.time", lambda: 1e9)
        monkeypatch.setattr("daq.catalog.rig_memory.datetime", Stepped)

    run = pipeloop.record("demo-pattern", tmp_path / "run.h5", seconds=1.5, on_saved=step)
    assert check_pattern(run.path) == 1500
    assert not run.gaps


def test_a_viewer_that_holds_the_file_breaks_nothing(tmp_path, monkeypatch):
    out = tmp_path / "run.h5"
    with start_recorder("demo-pattern", out, "--seconds", 2) as recorder:
        recorder.stdout.readline()
        with (
            out.open("rb"),
            nullcontext() if os.name == "nt" else h5py.File(out, locking=False),
        ):  # Windows enforces the lock
            recorder.communicate()
    assert recorder.returncode == 0
    assert check_pattern(out) == 2000
    with start_recorder("demo-pattern", other := tmp_path / "other.h5") as recorder:
        saved = last_saved(recorder.stdout.readline())
        recorder.kill()
    refusals, rename = [PermissionError()] * 3, Path.replace

    def as_on_windows(self, target):
        if refusals:
            raise refusals.pop()
        return rename(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    check_pattern(pipeloop.recover(other).path, saved)


@pytest.mark.parametrize(
    "moment",
    [
        "daq.storage.journal:Journal.__init__",
        "daq.storage.run_writer:RunWriter._lay_out",
        "daq.storage.run_writer:RunWriter.finish",
        "daq.storage.recovery:matches",
        "daq.storage.recovery:remove_journal",
    ],
)
def test_a_kill_while_starting_closing_or_recovering(tmp_path, moment):
    """The process dies as it comes to `moment`: first the recorder, and then the recovery."""
    module, name = moment.split(":")
    script = (
        f"import os, {module}; {module}.{name} = lambda *a, **k: os._exit(9); import pipeloop.cli.main as m; m.main()"
    )
    out, doomed = tmp_path / "run.h5", [sys.executable, "-c", script]
    flags = ["record", "--rig", "demo-pattern", "--out", out, "--seconds", "20", "--speed", "max", "--json"]
    first = subprocess.run([*doomed, *flags], capture_output=True, text=True)
    assert first.returncode == 9
    if "Journal" in name:
        assert not first.stdout
        assert not subprocess.run([*COMMAND, *flags], capture_output=True).returncode
        return
    assert subprocess.run([*doomed, "recover", out], capture_output=True).returncode == 9
    check_pattern(pipeloop.recover(out).path, last_saved(first.stdout))


def test_files_that_are_no_runs_of_ours_are_refused(refused, demo, tmp_path):
    whole = demo.water_run.read_bytes()
    (tmp_path / "cut.h5").write_bytes(whole[: len(whole) // 2])
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["data"] = [1, 2]
    with h5py.File(shutil.copy(demo.water_run, tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    for name, words in (("cut", "cut short"), ("foreign", "another program"), ("newer", "newer pipeloop")):
        for verb in ("info", "fit", "recalibrate"):
            assert words in refused(verb, tmp_path / f"{name}.h5")


def test_a_synced_folder_is_warned_of_and_the_pc_is_kept_awake(tmp_path, monkeypatch):
    import wakepy

    asked, running = [], wakepy.keep.running
    monkeypatch.setattr(wakepy.keep, "running", lambda **options: asked.append(1) or running(**options))
    run = pipeloop.record("demo-pattern", tmp_path / "OneDrive - Lab" / "run.h5", seconds=0.2)
    assert asked
    assert "is a synced folder" in run.events[1].text
