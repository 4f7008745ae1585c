import random
import shutil
import signal
import sqlite3
import sys
import time
from contextlib import closing
from dataclasses import replace

import h5py
import pytest
from helpers import check_pattern, last_saved, start_recorder

import pipeloop
from daq.storage import run_writer
from daq.storage.journal import journal_path
from daq.system import files

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def kill_recorder(out, delay, speed="100"):
    """Returns the rows that it had reported saved."""
    with start_recorder("demo-pattern", out, "--speed", speed, "--seconds", 1e5) as recorder:
        output = recorder.stdout.readline()
        time.sleep(delay)
        recorder.kill()
        return last_saved(output + recorder.stdout.read())


@pytest.fixture(scope="module")
def wreck(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wreck")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PIPELOOP_HOME", str(tmp_path_factory.mktemp("home")))
        return folder, kill_recorder(folder / "run.h5", 1.2, "200")


@pytest.fixture
def interrupted(wreck, tmp_path):
    return shutil.copytree(wreck[0], tmp_path / "copy") / "run.h5", wreck[1]


@pytest.mark.parametrize("seed", range(6))
def test_every_row_reported_saved_survives_a_kill(tmp_path, seed):
    out = tmp_path / "out/run.h5"
    saved = kill_recorder(out, random.Random(seed).uniform(0, 1), ["1", "100", "max"][seed % 3])
    before = pipeloop.info(out)
    assert before.status == "interrupted"
    assert before.needs_recovery
    assert before.rows["ch7"] >= saved
    after = pipeloop.recover(out)
    assert after.status == "interrupted"
    assert not after.needs_recovery
    assert check_pattern(out, saved) == before.rows["ch0"]
    assert [path.name for path in out.parent.iterdir()] == ["run.h5"]


@pytest.mark.parametrize("ruin", [lambda run: run.write_bytes(random.randbytes(50_000)), lambda run: run.unlink()])
def test_the_journal_alone_rebuilds_the_run(interrupted, ruin):
    run, saved = interrupted
    ruin(run)
    pipeloop.recover(run)
    check_pattern(run, saved)
    whole = run.read_bytes()
    pipeloop.recover(run)
    assert run.read_bytes() == whole


def test_a_torn_end_of_the_journal_loses_nothing_that_was_saved(interrupted):
    run, saved = interrupted
    with files.beside(journal_path(run), "-wal").open("ab") as log:
        log.write(random.randbytes(40_000))
    pipeloop.recover(run)
    check_pattern(run, saved)


def test_damage_inside_the_journal_never_becomes_a_wrong_value(interrupted):
    run, _ = interrupted
    with closing(sqlite3.connect(journal_path(run))) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # or the log would still hold a sound copy of the page
    with journal_path(run).open("r+b") as journal:
        journal.seek(300_000)
        journal.write(b"\x11" * 64)
    assert "damaged" in pipeloop.recover(run).events[-1].text
    assert files.beside(run, ".damaged-journal").exists()
    with h5py.File(run) as file:
        index = (file["channels/ch0/time"][:] * 1000).round()
        assert index.size
        assert all((file[f"channels/ch{c}/raw"][:] == c + index % 1000 / 1000).all() for c in range(8))


def test_a_half_written_file_without_its_journal_is_not_trusted(interrupted, tmp_path):
    with pytest.raises(pipeloop.InputError, match=r"alone.h5.journal"):
        pipeloop.info(shutil.copy(interrupted[0], tmp_path / "alone.h5"))


def test_an_interrupted_run_is_never_recorded_over(interrupted, refused):
    run, saved = interrupted
    run.unlink()
    assert "pipeloop recover" in refused("record", "--rig", "demo-pattern", "--out", run, "--seconds", 1)
    assert pipeloop.info(run).rows["ch0"] >= saved


def test_a_live_file_that_differs_from_the_journal_is_rebuilt(tmp_path, monkeypatch):
    append, spoiled = run_writer.RunWriter.append, []

    def spoil_once(self, readings, found):
        values = found.values.copy()
        values.view("u8")[-1, -1] ^= not spoiled  # the least bit of one sample
        spoiled.append(True)
        append(self, readings, replace(found, values=values))

    monkeypatch.setattr(run_writer.RunWriter, "append", spoil_once)
    run = pipeloop.record("demo-pattern", tmp_path / "run.h5", seconds=3, speed="max")
    assert run.status == "complete"
    assert check_pattern(run.path) == 3000


def test_a_live_run_is_left_alone(tmp_path, refused):
    out = tmp_path / "run.h5"
    with start_recorder("demo-pattern", out) as recorder:
        try:
            recorder.stdout.readline()
            assert pipeloop.info(out).status == "recording"
            assert "being recorded" in refused("recover", out)
            assert "in use" in refused("record", "--rig", "demo-pattern", "--out", tmp_path / "other.h5")
            assert recorder.poll() is None
            assert not (tmp_path / "other.h5").exists()
        finally:
            recorder.kill()


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_the_run_cleanly(tmp_path, name):
    with start_recorder("demo-pattern", tmp_path / "run.h5") as recorder:
        recorder.stdout.readline()
        recorder.send_signal(getattr(signal, name))
        output, errors = recorder.communicate()
    assert recorder.returncode == 0
    assert "Recording stopped: ended by" in errors.splitlines()[-1]
    assert pipeloop.info(tmp_path / "run.h5").status == "complete"
    assert check_pattern(tmp_path / "run.h5") == last_saved(output)


@posix
@pytest.mark.parametrize("limit", [1_500_000, 9_000_000, 20_000_000])
def test_a_failed_write_ends_with_a_message_and_a_recoverable_run(tmp_path, limit):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    out = tmp_path / "run.h5"
    with start_recorder("demo-pattern", out, "--speed", limit // 100_000, "--seconds", 1e4, preexec_fn=cap) as recorder:
        output, errors = recorder.communicate()
    assert recorder.returncode == 1
    assert "pipeloop recover" in errors
    assert "Traceback" not in errors
    assert pipeloop.recover(out).status == "interrupted"
    check_pattern(out, last_saved(output))
