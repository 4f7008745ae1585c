"""Packed runs: their size, and how quickly the window shows one."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path

import h5py
import numpy as np

import pipeloop
from benchmarks.measuring import Figure, loop_rig, seconds
from benchmarks.window import Bench
from daq.data.envelope import BINS
from daq.data.readings import Converter, Readings
from daq.data.records import Logbook
from daq.storage.recalibration import new_run_file
from daq.storage.run_reader import read_blocks, read_run
from daq.storage.run_writer import OVERVIEWS
from instruments.simulated.loop import CONVERTER_STEP

_RATE, _LENGTH = 1000, 400  # Hz, s
_PLAN = """steps = [
    { do = "hold", speed = "20 %", duration = "2 min" },
    { do = "hold", speed = "50 %", duration = "2 min" },
    { do = "hold", speed = "90 %", duration = "3 min" },
]"""


def packed_size(folder: Path, fraction: float) -> Iterator[Figure]:
    """The whole file's bytes for each sample, beside h5py's own gzip on the same columns."""
    run, samples = _loop_run(folder), 8 * _RATE * _LENGTH
    noise = np.random.default_rng(0).integers(-32768, 32768, (8, _RATE * 60)) * CONVERTER_STEP
    worst = _repeated(run, folder / "noise.h5", noise, 1)
    yield Figure("A 16-bit sample of the simulated loop, as recorded", run.stat().st_size / samples, "bytes")
    yield Figure("  with h5py's gzip and shuffle on every column", _plain_gzip(run) / samples, "bytes")
    yield Figure("  packed", pipeloop.pack(run).bytes_after / samples, "bytes", most=4)
    yield Figure(
        "  packed, if it is noise over the whole range", pipeloop.pack(worst).bytes_after / noise.size, "bytes"
    )


def packed_day(folder: Path, fraction: float) -> Iterator[Figure]:
    """24 hours of 8 channels at 1 kHz, made of repeats of a recorded run. It needs 15 GB of disk."""
    source = _loop_run(folder)
    raw = Readings.join(list(read_blocks(read_run(source), "loop"))).raw
    day = _repeated(source, folder / "day.h5", raw, repeats := max(round(86400 * fraction / _LENGTH), 1))
    length = repeats * _LENGTH
    yield Figure(
        f"Packing {length / 3600:.3g} h, {day.stat().st_size / 1e9:.3g} GB", seconds(lambda: pipeloop.pack(day)), "s"
    )
    yield Figure(f"  verifying its {day.stat().st_size / 1e9:.3g} GB", seconds(lambda: pipeloop.verify(day)), "s")
    bench = Bench()
    window, places = bench.window, cycle((0.3, 0.9, 0.6))  # a zoom to what is shown already would paint nothing

    def painted() -> None:
        while not window.background.idle:
            bench.app.processEvents()
            time.sleep(0.001)
        bench.app.processEvents()
        bench.app.processEvents()  # the scene asks for its paint in one turn, and gets it in the next

    def show(run: Path) -> None:
        window.open_run(run)
        painted()

    def zoom(span: float) -> None:
        window.run_page.charts.zoomed.emit(start := next(places) * (length - span), start + span)
        painted()
        drawn = window.run_page.charts.curves["flow"].time
        assert start <= drawn[0] < start + 0.01 * span and abs(drawn[-1] - start - span) < 0.01 * span

    window.pages.turn_to(window.run_page)
    painted()
    yield Figure("  opening it, with its paint", seconds(partial(show, day)), "s", most=0.5)
    hardest = [0.99 * BINS * each / _RATE for each in OVERVIEWS.values()]  # just short of the next overview
    spans = [span for span in (*np.geomspace(1, 0.95 * length, 10), *hardest) if span <= length]
    worst = max(seconds(partial(zoom, float(span)), 3) for span in spans)
    yield Figure(f"  a zoom with its paint, worst of {len(spans)} spans", 1e3 * worst, "ms", most=100)


def _loop_run(folder: Path) -> Path:
    (plan := folder / "plan.toml").write_text(_PLAN, encoding="utf-8")
    rig = loop_rig(folder / "rig.toml", _RATE)
    return pipeloop.record(rig, folder / "loop.h5", plan=plan, seconds=_LENGTH, speed="max").path


def _repeated(like: Path, out: Path, raw: np.ndarray, repeats: int) -> Path:
    """A run with the header of another, and these readings over and over."""
    header, rows = read_run(like).header, raw.shape[1]
    block = Readings("loop", np.arange(rows) / _RATE, raw, np.zeros(raw.shape, np.uint8), np.empty((0, 2)))
    converted = Converter(header).convert(block)
    with new_run_file(out, header) as writer:
        for turn in range(repeats):
            writer.append(replace(block, time=(turn * rows + np.arange(rows)) / _RATE), converted)
        writer.finish(Logbook(), repeats * rows / _RATE, "complete")
    return out


def _plain_gzip(run: Path) -> int:
    with h5py.File(run) as old, h5py.File(out := run.with_name("gzip.h5"), "w") as new:
        columns = [f"channels/{name}/{part}" for name in old["channels"] for part in ("raw", "value")]
        for name in ("devices/loop/time", *columns):
            new.create_dataset(name, data=old[name][:], compression="gzip", shuffle=True)
    return out.stat().st_size
