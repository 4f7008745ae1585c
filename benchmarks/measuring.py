"""What the benchmarks share."""

import math
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from daq.rig.rig_file import BUILT_IN

COMMAND = [sys.executable, "-m", "pipeloop"]


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str
    most: float = math.inf
    least: float = -math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        target = (
            f"at most {self.most:.4g}"
            if self.most < math.inf
            else f"at least {self.least:.4g}"
            if self.least > -math.inf
            else ""
        )
        return f"{self.what:68} {self.value:10.4g} {self.unit:8} {target}{'' if self.met else '  MISSED'}"


def seconds(work: Callable[[], object], rounds: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def logger_rig(path: Path, channels: int = 8, rate: int = 1000) -> Path:
    """The test pattern, through a calibration."""
    lines = [
        f'name = "{path.stem}"',
        f'devices.card = {{ driver = "simulated-pattern", rate = {rate} }}',
        'sensors.cell = { slope = "2 kPa/V" }',
    ]
    lines += [
        f'channels.ch{n} = {{ device = "card", input = "ai{n}", measures = "pressure", sensor = "cell" }}'
        for n in range(channels)
    ]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def loop_rig(path: Path, rate: int, device_keys: str = "", more: str = "") -> Path:
    """The simulated kaolin loop, with two more inputs to make eight."""
    text = (BUILT_IN / "demo-kaolin.toml").read_text(encoding="utf-8").replace('"50 Hz"', f"{rate}\n{device_keys}")
    text += "".join(
        f'[channels.{name}]\ndevice = "loop"\ninput = "{name}"\nmeasures = "voltage"\n' for name in ("tank", "torque")
    )
    path.write_text(text + more, encoding="utf-8")
    return path


def holds_pattern(run: Path, rows: int) -> bool:
    """Whether a run of demo-pattern has so many rows at least, and every one right."""
    with h5py.File(run) as file:
        index = np.arange(len(file["channels/ch0/raw"]))
        right = all(np.array_equal(file[f"channels/ch{c}/value"], c + index % 1000 / 1000) for c in range(8))
    return right and index.size >= rows
