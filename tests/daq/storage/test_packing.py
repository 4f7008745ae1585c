import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import check_pattern, wait_until

import pipeloop
from daq.recorder import process
from daq.rig.rig_file import load_rig
from daq.storage import background_packing, packing, run_reader
from daq.storage.packing import pack
from daq.storage.run_reader import read_run, read_traces
from daq.storage.run_writer import OVERVIEWS
from daq.storage.verification import verify
from daq.system.workspace import Workspace
from pipeloop.api.recording import describe_sample, make_job

FIRST_RELEASE = Path(__file__).parents[2] / "formats/1/runs"


@pytest.fixture(scope="module")
def pattern(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PIPELOOP_HOME", str(tmp_path_factory.mktemp("home")))
        return pipeloop.record("demo-pattern", tmp_path_factory.mktemp("p") / "run.h5", seconds=80, speed="max").path


@pytest.fixture
def run(pattern, tmp_path):
    (tmp_path / "runs").mkdir()
    return Path(shutil.copy(pattern, tmp_path / "runs"))


def contents(path):
    """Every dataset and attribute, by plain h5py."""
    found = {}

    def add(name, item):
        found.update({(name, key): repr(value) for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            data = np.asarray(item[()])
            found[name] = data.dtype, data.shape, data.tolist() if data.dtype.hasobject else data.tobytes()

    with h5py.File(path) as file:
        add("/", file)
        file.visit_links(lambda name: add(name, file[name]))
        found["order"] = list(file["channels"])
    return found


def names_in(folder):
    return [path.name for path in folder.iterdir()]


def is_untouched(run, pattern):
    return names_in(run.parent) == [run.name] and run.read_bytes() == pattern.read_bytes()


@pytest.mark.parametrize("name", ["loop", "import", "viscometer", "electrophoresis"])
def test_a_run_of_the_first_release_packs_bit_for_bit(tmp_path, name):
    run = Path(shutil.copy(FIRST_RELEASE / f"{name}.h5", tmp_path))
    before, stored = contents(run), read_run(run)
    assert verify(run).status == "unchecked"
    assert "has no checksums" in verify(run).text
    pack(run)
    after = contents(run)
    assert {key: after[key] for key in before} == before
    assert read_run(run) == stored
    assert verify(run).status == "whole"
    assert "Before that it had no checksums" in verify(run).text


def test_a_packed_run_is_small_plain_and_not_packed_twice(run):
    os.utime(run, (1e9, 1e9))
    result = pack(run)
    assert result.bytes_after == run.stat().st_size < 8 * 80_000
    assert run.stat().st_mtime == 1e9
    assert check_pattern(run) == 80_000
    with h5py.File(run) as file:
        assert file["channels/ch3/raw"].fletcher32
        assert file["channels/ch3/time"] == file["channels/ch0/time"]
    packed = run.read_bytes()
    assert pack(run).already_packed
    assert run.read_bytes() == packed
    assert names_in(run.parent) == [run.name]


def test_each_overview_has_the_extremes_of_its_samples_and_is_used(run, monkeypatch):
    for module in (packing, run_reader):
        monkeypatch.setattr(module, "BINS", 4)
    pack(run)
    with h5py.File(run) as file:
        group, value = file["devices"][next(iter(file["devices"]))], file["channels/ch5/value"][:]
        for name, each in OVERVIEWS.items():
            parts = [(row / 1000, value[row : row + each]) for row in range(0, value.size, each)]
            assert group[name][:, [0, 6, 14]].tolist() == [[time, part.min(), part.max()] for time, part in parts]
    for end, rows in ((0.2, 7), (2, 8), (10, 5), (80, 5)):
        assert np.isfinite(read_traces(read_run(run), end=end)["ch5"].value).sum() == 2 * rows


def test_a_copy_that_differs_is_not_swapped_in(run, pattern, monkeypatch):
    copy = packing._copy

    def spoil(old, new, advance):
        copy(old, new, advance)
        new["channels/ch7/value"][-1] = np.nextafter(7.999, 8)

    monkeypatch.setattr(packing, "_copy", spoil)
    with pytest.raises(pipeloop.RunError, match="does not read back"):
        pack(run)
    assert is_untouched(run, pattern)


def test_ctrl_c_ends_it_with_nothing_changed(run, pattern):
    with pytest.raises(KeyboardInterrupt):
        pack(run, lambda fraction: fraction > 0.2 and signal.raise_signal(signal.SIGINT))
    assert is_untouched(run, pattern)


def pack_in_a_process(run, preparation, progress="None"):
    script = f"import os, sys, pathlib, daq.storage.packing as p; {preparation}\n"
    script += f"p.pack(pathlib.Path(sys.argv[1]), lambda fraction: {progress})"
    return subprocess.run([sys.executable, "-c", script, run], capture_output=True, text=True)


def test_a_kill_loses_nothing_and_leaves_nothing(run, pattern):
    assert pack_in_a_process(run, "pass", "fraction > 0.3 and os._exit(9)").returncode == 9
    assert is_untouched(run, pattern)
    assert pack_in_a_process(run, "os.replace = lambda *paths: os._exit(9)").returncode == 9
    assert run.read_bytes() == pattern.read_bytes()
    assert not pack(run).already_packed
    assert names_in(run.parent) == [run.name]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
@pytest.mark.parametrize("limit", [1000, 150_000])
def test_a_full_disk_loses_nothing_and_leaves_nothing(run, pattern, limit):
    result = pack_in_a_process(run, f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({limit}, {limit}))")
    assert result.returncode == 1
    assert "could not be packed: File too large" in result.stderr.splitlines()[-1]
    assert is_untouched(run, pattern)


def test_a_reader_is_not_disturbed(run, pattern, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with h5py.File(run) as file:
        if sys.platform == "win32":
            with pytest.raises(pipeloop.RunError, match="close any program"):
                pack(run)
        else:
            pack(run)
        assert file["channels/ch2/raw"][-1] == 2.999
    assert names_in(run.parent) == [run.name]
    assert verify(run).status == "whole"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets no open file be deleted")
def test_a_run_that_is_deleted_meanwhile_does_not_come_back(run):
    with pytest.raises(pipeloop.RunError):
        pack(run, lambda fraction: run.unlink(missing_ok=True))
    assert not names_in(run.parent)


def test_an_interrupted_run_is_recovered_first(tmp_path):
    shutil.copy(FIRST_RELEASE / "interrupted.h5.journal", tmp_path)
    with pytest.raises(pipeloop.InputError, match="pipeloop recover"):
        pack(tmp_path / "interrupted.h5")
    pack(pipeloop.recover(tmp_path / "interrupted.h5").path)
    assert pipeloop.info(tmp_path / "interrupted.h5").status == "interrupted"


def test_background_packing_leaves_a_full_disk_alone_and_catches_up_later(run, pattern, tmp_path, monkeypatch):
    workspace = Workspace.current()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", str(tmp_path / "no python"))
        background_packing.pack_later(run, workspace)
        patch.setattr("daq.storage.disk.free_bytes", lambda folder: 5e8)
        background_packing.pack_waiting(workspace)
    assert is_untouched(run, pattern)
    rig = load_rig("demo-pattern", workspace)
    sample = describe_sample(rig, None, None, None, None)
    process.launch(
        make_job(rig, tmp_path / "small.h5", sample, workspace, seconds=1, speed="max")
    )  # as the window does
    wait_until(lambda: not names_in(workspace.state / "to-pack"), 600)
    assert run.stat().st_size < 1e6
    assert check_pattern(run) == 80_000
    assert not pack(tmp_path / "small.h5").already_packed
