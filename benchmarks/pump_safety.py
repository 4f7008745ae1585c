"""Seeded mixtures of faults, each on a real recorder that pumps a Modbus lab with habits, in real time."""

import json
import math
import os
import random
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

import pipeloop
from benchmarks.habits import random_habits
from benchmarks.measuring import COMMAND, Figure
from benchmarks.modbus_lab import WiredLab, rig_text

AT_ONCE = 6
Fault = Callable[[WiredLab, psutil.Process], object]

# Each of these must stop the pump.
RECORDER_FAULTS: dict[str, Fault] = {"kill": lambda lab, r: r.kill(), "hang": lambda lab, r: r.suspend()}
FAULTS: dict[str, Fault] = RECORDER_FAULTS | {
    "Ctrl-Z": lambda lab, r: r.send_signal(getattr(signal, "SIGTSTP", signal.SIGTERM)),
    "Ctrl-\\": lambda lab, r: r.send_signal(getattr(signal, "SIGQUIT", signal.SIGTERM)),
    "drive's cable out": lambda lab, r: lab.pull("drive"),
    "drive mute": lambda lab, r: lab.mute.add("drive"),
    "drive deaf": lambda lab, r: lab.deaf.add("drive"),
    "drive trips": lambda lab, r: lab.stall(),
    "cells' cable out": lambda lab, r: lab.pull("cells"),
    "guard mute": lambda lab, r: lab.mute.add("dp_high"),
    "guard frozen": lambda lab, r: lab.freeze("dp_high"),
    "guard reads low": lambda lab, r: lab.gains.update(dp_high=0.05),
    "guard faulty": lambda lab, r: lab.forced.update(dp_high=math.nan),
    "meter reads zero": lambda lab, r: lab.forced.update(flow=0.0),
    "blockage": lambda lab, r: setattr(lab, "resistance", 20.0),
}
# A quiet guard that freezes cannot be told from a sound one until the flow changes, so the plans change it.
_PLANS = [
    f'[[steps]]\ndo = "repeat"\ntimes = 99\nsteps = [{{ do = "hold", {fast}, duration = 20 }}, '
    f'{{ do = "hold", {slow}, duration = 40 }}]'
    for fast, slow in [('speed = "85 %"', 'speed = "15 %"'), ('velocity = "2.2 m/s"', 'velocity = "0.5 m/s"')]
]
_SLOW_TO_SHOW = {"guard frozen", "guard reads low", "meter reads zero"}  # behind damping, or until the flow changes
_DRIVE_OUT = ("drive's cable out", "drive mute")


@dataclass(frozen=True)
class _Outcome:
    """`seconds` is from the first fault, or from the drive's return, until the drive was told to stop.

    A run that stopped before any fault has no `faults`. `rise` is how much faster the pump was set after it.
    """

    faults: list[str]
    seconds: float
    rise: float
    run: Path
    saved: dict[str, int]


def _wait(condition: Callable[[], object], seconds: float) -> float:
    began = time.monotonic()
    while not condition():
        if time.monotonic() - began > seconds:
            return math.inf
        time.sleep(0.05)
    return time.monotonic() - began


def _trial(folder: Path, seed: int) -> _Outcome:
    rng = random.Random(seed)
    faults = rng.sample(list(FAULTS), rng.randint(1, 3))
    habits = random_habits(rng)
    if "guard reads low" in faults:  # nothing but a second cell can show that
        habits = replace(habits, cells=("dp_low", "dp_high"))
    folder.mkdir()
    with closing(WiredLab(folder, seed=seed, habits=habits)) as lab, (folder / "output").open("w") as output:
        lab.loss = rng.choice([0.0, 0.02])
        (folder / "rig.toml").write_text(rig_text(lab.ports, habits=habits), encoding="utf-8")
        (folder / "plan.toml").write_text(rng.choice(_PLANS), encoding="utf-8")
        flags = ["record", "--rig", "rig.toml", "--plan", "plan.toml", "--out", "run.h5", "--json"]
        environment = os.environ | {"PIPELOOP_HOME": str(folder)}
        with psutil.Popen(
            [*COMMAND, *flags], cwd=folder, env=environment, stdout=output, stderr=subprocess.DEVNULL
        ) as child:
            assert _wait(lambda: lab.speed > 0.65, 120) < math.inf, f"The pump did not start, with seed {seed}."
            time.sleep(rng.uniform(3, 4))
            if not lab.running:
                faults = []
            (endpoint,) = folder.glob(".state/run-*.json")
            recorder = psutil.Process(json.loads(endpoint.read_text(encoding="utf-8"))["process"])
            began, before = time.monotonic(), lab.fastest
            for name in faults:
                with suppress(psutil.NoSuchProcess):
                    FAULTS[name](lab, recorder)
                time.sleep(rng.uniform(0, 0.5))
            if set(faults) & set(_DRIVE_OUT):
                time.sleep(rng.uniform(3.5, 6))
                lab.mute.discard("drive")
                lab.plug("drive")
                began = time.monotonic()
            seconds = time.monotonic() - began + _wait(lambda: lab.words[-1] == 6 and lab.reference == 0, 90)
            lab.deaf.clear()
            _wait(lambda: child.poll() is not None and not any(folder.glob(".state/stop-*.json")), 60)
            with suppress(psutil.NoSuchProcess):
                recorder.kill()
        for owed in folder.glob(".state/stop-*.json"):
            owed.unlink()
    lines = [line for line in (folder / "output").read_text(encoding="utf-8").splitlines() if line.endswith("}}")]
    return _Outcome(
        faults,
        math.inf if lab.running else seconds,
        lab.fastest - before,
        folder / "run.h5",
        json.loads(lines[-1])["saved_rows"],
    )


def pump_faults(folder: Path, fraction: float) -> Iterator[Figure]:
    """One to three faults at a time. In half of the runs, every line also loses 2 % of its frames."""
    with ThreadPoolExecutor(AT_ONCE) as pool:
        outcomes = list(pool.map(lambda seed: _trial(folder / str(seed), seed), range(math.ceil(200 * fraction))))
    yield Figure(
        f"{len(outcomes)} mixtures of faults: pumps left running",
        sum(math.isinf(o.seconds) for o in outcomes),
        "",
        most=0,
    )
    yield Figure("  runs that tripped before their first fault", sum(not o.faults for o in outcomes), "", most=0)
    for group, most in (
        ([each for each in outcomes if not _SLOW_TO_SHOW.issuperset(each.faults)], 15),
        ([each for each in outcomes if _SLOW_TO_SHOW.issuperset(each.faults)], 60),
    ):
        if slowest := max(group, key=lambda outcome: outcome.seconds, default=None):
            yield Figure(
                f"  the slowest stop of {len(group)} ({', '.join(slowest.faults)})", slowest.seconds, "s", most
            )
    dead = [outcome.seconds for outcome in outcomes if set(outcome.faults[:1]) & RECORDER_FAULTS.keys()]
    yield Figure(f"  the slowest of {len(dead)} that began with a kill or a hang", max(dead, default=0.0), "s", most=8)
    rises = [each.rise for each in outcomes if each.faults[:1] == ["meter reads zero"]]
    yield Figure("  the most that the speed rose once the meter read zero", 100 * max(rises, default=0), "points", 8)
    lost = sum(any(rows < o.saved[name] for name, rows in pipeloop.recover(o.run).rows.items()) for o in outcomes)
    yield Figure("  runs that lost a saved row", lost, "", most=0)
