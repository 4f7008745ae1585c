"""The window and its recorder together. With no screen, they draw offscreen."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from PySide6.QtCore import QEvent

import pipeloop
from analysis.common.quantities import Floats
from benchmarks.measuring import Figure, loop_rig, seconds
from daq.recorder import process
from daq.recorder.snapshot import Snapshot
from daq.rig.rig_file import load_rig
from daq.storage.run_reader import read_run, read_traces
from daq.system.workspace import Workspace
from pipeloop.api.recording import describe_sample, make_job
from pipeloop.session import live

_SWEEP = '{ do = "sweep", speeds = ["10 %", "20 %", "30 %", "40 %", "90 %"] }'


class Bench:
    """A window on the Run page. `frames` has each update's rig time, and how long it took to handle and paint."""

    def __init__(self) -> None:
        from PySide6.QtWidgets import QApplication

        from gui.controls import theme
        from gui.main import has_screen
        from gui.shell.window import Window

        if not has_screen():
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
        self.app = QApplication([])
        theme.apply(self.app, theme.LIGHT)
        self.window = Window()
        self.window.resize(1366, 705)
        self.window.show()
        self.frames: list[tuple[float, float]] = []
        self.last: Snapshot | None = None
        self.window.link.updated.connect(lambda now: setattr(self, "last", now))

    def record(self, rig: Path, out: Path, length: float, speed: float, plan: str | None = None) -> None:
        file, workspace = load_rig(rig, Workspace.current()), Workspace.current()
        job = make_job(file, out, describe_sample(file, None, None, None, None), workspace, seconds=length, speed=speed)
        process.launch(replace(job, plan_text=plan))
        self.window.link.attach(live.running()[0])

    def run_until(self, done: Callable[[], object], each_second: Callable[[], object] = lambda: None) -> None:
        due = 0.0
        while not done():
            before, start = self.last, time.perf_counter()
            self.app.processEvents()
            if self.last and self.last is not before:
                self.app.processEvents()  # the paint that the update asked for
                self.frames.append((self.last.time, time.perf_counter() - start))
            self.app.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # as a running event loop does
            if start > due:
                due = start + 1
                each_second()
            time.sleep(0.004)

    def finish(self, each_second: Callable[[], object] = lambda: None) -> None:
        self.run_until(lambda: not self.window.link.run, each_second)
        self.run_until(lambda: self.window.background.idle)


def _family() -> list[psutil.Process]:
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def _memory() -> float:
    total = 0
    for member in _family():
        with suppress(psutil.Error):
            total += member.memory_info().rss
    return total / 1e6


def _growth(memory: list[float], what: str) -> Iterator[Figure]:
    tenth = max(len(memory) // 10, 1)
    yield Figure(f"Memory of all processes {what}, at most", max(memory), "MB", most=500)
    yield Figure(
        "  growth after the first tenth",
        100 * (np.median(memory[-tenth:]) / np.median(memory[tenth : 2 * tenth]) - 1),
        "%",
        most=5,
    )


def _redraws(title: str, took: Floats) -> Iterator[Figure]:
    yield Figure(f"{title}, median", 1e3 * float(np.median(took)), "ms")
    yield Figure("  95th percentile", 1e3 * float(np.percentile(took, 95)), "ms", most=16)


def long_run(folder: Path, fraction: float) -> Iterator[Figure]:
    """24 simulated hours of 8 channels at 100 Hz, with a sweep every hour and one spike of one sample."""
    length, out, memory = 86400 * fraction, folder / "run.h5", list[float]()
    spike = f'faults = [{{ kind = "air", input = "dp_down_low", start = {length // 2 + 1800.005}, duration = 0.01 }}]'
    hourly = f'[{_SWEEP}, {{ do = "hold", speed = "20 %" }}]'
    plan = f'steps = [{{ do = "repeat", every = "1 h", times = 26, steps = {hourly} }}]'
    bench = Bench()
    bench.record(loop_rig(folder / "rig.toml", 100, spike), out, length, 400, plan)
    bench.window.run_page.span.setCurrentIndex(2)
    bench.run_until(lambda: bench.last and bench.last.time > 0.995 * length, lambda: memory.append(_memory()))
    curve = bench.window.run_page.charts.curves["dp_down_low"]
    near = curve.value[np.abs(curve.time - length // 2 - 1800) < 400]
    bench.finish()
    when, took = np.array(bench.frames).T
    for title, part in (("at the start", when < length / 10), (f"{length / 3600:.0f} h in", when > 0.9 * length)):
        yield from _redraws(f"Live redraw {title}", took[part])
    yield Figure("  a 1.5 kPa spike of one sample, as drawn", np.nanmax(near) - np.nanmedian(near), "kPa", least=1.4)
    yield from _growth(memory, "over that run")
    opening = seconds(
        lambda: (bench.window.open_run(out), bench.run_until(lambda: "open" not in bench.window.messages.shown))
    )
    yield Figure("Opening that run to its overview", opening, "s", most=1)
    run = read_run(out)
    zooms = [
        seconds(partial(read_traces, run, start=length / 3, end=length / 3 + span), 3)
        for span in np.geomspace(1, length / 2, 14)
    ]
    yield Figure("  reading any zoom, worst of 14", 1e3 * max(zooms), "ms", most=100)


def short_runs(folder: Path, fraction: float) -> Iterator[Figure]:
    bench, rig, memory = Bench(), loop_rig(folder / "rig.toml", 100), []
    for number in range(count := math.ceil(300 * fraction)):
        bench.record(rig, folder / f"{number}.h5", 30, 60)
        bench.run_until(lambda: bench.window.link.events or not bench.window.link.run)
        memory.append(_memory())
        bench.finish()
    yield from _growth(memory, f"over {count} short runs")


def real_time(folder: Path, fraction: float) -> Iterator[Figure]:
    """8 channels at 10 kHz for ten minutes, with a point and its fits every minute."""
    length, bench, used = 600 * fraction, Bench(), dict[int, float]()

    def count() -> None:
        for member in _family():
            with suppress(psutil.Error):
                used[member.pid] = sum(member.cpu_times()[:2])

    count()
    before, start = sum(used.values()), time.perf_counter()
    bench.record(
        loop_rig(folder / "rig.toml", 10_000), folder / "run.h5", length, 1, f"steps = [{_SWEEP}, {_SWEEP}, {_SWEEP}]"
    )
    bench.finish(count)
    run = pipeloop.info(folder / "run.h5")
    yield Figure(
        f"8 channels at 10 kHz for {length / 60:g} min, {len(run.points)} points: samples lost",
        round(length * 1e4) - min(run.rows.values()),
        "",
        most=0,
    )
    yield Figure(
        "  processor, window and recorder together",
        (sum(used.values()) - before) / (time.perf_counter() - start),
        "cores",
        most=1,
    )
    yield from _redraws("  live redraw", np.array(bench.frames)[:, 1])
