"""No change to a closed run goes unnoticed."""

import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import h5py
import pytest

import pipeloop
from daq.storage.checksums import PAGE_BYTES
from daq.storage.packing import pack
from daq.storage.run_reader import read_blocks, read_run, read_traces
from daq.storage.verification import verify

FIRST_RELEASE = Path(__file__).parents[2] / "formats/1/runs"


@pytest.fixture(params=["fresh", "packed"])
def run(request, demo, tmp_path):
    path = Path(shutil.copy(demo.slurry_run, tmp_path / "run.h5"))
    if request.param == "packed":
        pack(path)
    return path


def flip(path, at, bit=0):
    with path.open("r+b") as file:
        file.seek(at)
        byte = file.read(1)[0]
        file.seek(at)
        file.write(bytes([byte ^ 1 << bit]))


def all_that_is_read(path):
    run = read_run(path)
    raw = [block.raw.tobytes() for device in run.header.devices for block in read_blocks(run, device)]
    return run, raw, [trace.value.tobytes() for trace in read_traces(run).values()]


def test_any_flipped_bit_is_found_and_never_read_as_a_value(run):
    chance, size, whole = random.Random(1), run.stat().st_size, all_that_is_read(run)
    with h5py.File(run) as file:
        table, table_size = file["checksums"].id.get_offset(), file["checksums"].nbytes
    name = run.read_bytes().index(b"checksums")
    places = [0, 8, 30, name, table, table + table_size - 1, size - 1]
    places += chance.sample(range(PAGE_BYTES), 8) + chance.sample(range(size), 8)
    for at in places:
        flip(run, at, bit := chance.randrange(8))
        assert verify(run).status == "damaged", at
        try:
            assert all_that_is_read(run) == whole, at
        except pipeloop.InputError as error:
            assert error.code == "damaged", at
        flip(run, at, bit)
    assert verify(run).status == "whole"


@pytest.mark.parametrize("text", [b'"pressure_gradient":{"value":', b'"diameter":0.0', b"Recording started"])
def test_a_fit_refuses_a_changed_point_header_or_event(run, refused, text):
    flip(run, run.read_bytes().index(text) + len(text))
    assert "does not match its checksums" in refused("fit", run)


def test_a_changed_sample_is_named_and_is_neither_read_nor_packed(run):
    with h5py.File(run) as file:
        chunk = file["channels/flow/value"].id.get_chunk_info(1)
    flip(run, chunk.byte_offset + 100)
    spoilt = run.read_bytes()
    assert "/channels/flow/value" in verify(run).text
    with pytest.raises(pipeloop.InputError, match="does not match its checksums"):
        pipeloop.open_run(run).series("flow")
    try:
        assert pack(run).already_packed
    except pipeloop.InputError as error:
        assert error.code == "damaged"
    assert run.read_bytes() == spoilt


def test_what_another_program_does_is_found_unless_it_only_looks(run):
    h5py.File(run, "r+").close()
    assert verify(run).status == "whole"
    whole = run.read_bytes()
    for spoilt in (whole[:-1], whole + b"\0"):
        run.write_bytes(spoilt)
        assert verify(run).status == "damaged"
    run.write_bytes(whole)
    with h5py.File(run, "r+") as file:
        file["channels/flow/raw"][5] += 1
    assert verify(run).status == "damaged"
    with h5py.File(run, "r+") as file:  # the manual's way to use such a run all the same
        del file["checksums"]
    assert verify(run).status == "unchecked"
    assert pipeloop.fit(run).curves[0].fits


def test_a_journal_is_checked_too(tmp_path):
    journal = Path(shutil.copy(FIRST_RELEASE / "interrupted.h5.journal", tmp_path))
    assert verify(tmp_path / "interrupted.h5").status == "unfinished"
    with closing(sqlite3.connect(journal)) as db, db:
        db.execute("UPDATE log SET data = zeroblob(length(data)) WHERE kind = 'block'")
    assert verify(tmp_path / "interrupted.h5").status == "damaged"
