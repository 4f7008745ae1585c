"""Seeded labs with the habits of real ones and no fault. None may trip, be wrongly accused, or store a wrong point."""

import math
import random
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.habits import Habits, random_habits
from benchmarks.measuring import Figure
from benchmarks.modbus_lab import AREA, NO_WIRES, RUN_COMMANDS, STATUS, TAP_SPACING, PipeLoop, rig_text, wall_stress
from benchmarks.stepped_lab import SteppedLab
from daq.data.diagnosis import signal_findings
from daq.data.pipe_points import section_points
from daq.data.records import Mean, Point

_ACCUSATIONS = ("frozen", "contradicted", "faulty", "stale")


@dataclass
class Outcome:
    """`errors` has each used velocity's and gradient's, as a multiple of its stated uncertainty."""

    seed: int
    trip: str | None = None
    false_findings: list[str] = field(default_factory=list)
    wrong_reasons: list[str] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    left_out: int = 0


def make_lab(seed: int) -> tuple[SteppedLab, str]:
    """A lab, and the steps of its plan."""
    rng = random.Random(seed)
    habits = random_habits(rng)
    keys = rng.choice(["", RUN_COMMANDS, RUN_COMMANDS + STATUS, RUN_COMMANDS + STATUS])
    text = rig_text(NO_WIRES, keys, habits).replace('"2 s"\nzeroing.window = "1 s"', '"@"\nzeroing.window = "3 s"')
    text = text.replace("@", rng.choice(["4 s", "10 s"]))
    if rng.random() < 0.3:
        values = rng.choice([[0.5, 0.8, 1.2, 1.6, 2.1], [2.1, 0.6, 1.5, 0.5]])
        points = f"velocities = {[f'{value} m/s' for value in values]}"
    else:
        values = rng.choice([[10, 20, 30, 40, 60, 80], [80, 60, 40, 10, 75, 20], rng.sample(range(8, 96), 6)])
        points = f"speeds = {[f'{value} %' for value in values]}"
        if rng.random() < 0.3:
            text = text.replace("full_flow", "# full_flow")
    sweep = f'{{ do = "sweep", {points}, timeout = "300 s", repeat_point = true, check_zero = true }}'
    hold = f'{{ do = "hold", speed = "{rng.randint(10, 95)} %", duration = "40 s" }}'
    return SteppedLab(text, PipeLoop(bool(keys), seed, habits)), f'{{ do = "zero" }}, {hold}, {sweep}'


def try_lab(seed: int) -> Outcome:
    lab, steps = make_lab(seed)
    outcome = Outcome(seed, lab.run_plan(steps).tripped)
    if not outcome.trip and "The plan is finished" not in lab.log:
        outcome.trip = "the plan gave up"
    header, book = lab.loop.header, lab.loop.logbook
    outcome.false_findings += [each.code for each in signal_findings(header, book.points, book.events, "pipe")]
    outcome.false_findings += [each.text for each in book.events if each.kind == "warning" and "channel" in each.data]
    truths = np.array(lab.truths)
    for point, taken in zip(book.points, section_points(header, book.points, "pipe", {}, {}), strict=True):
        _, flow, drop = np.median(truths[(truths[:, 0] > point.start) & (truths[:, 0] <= point.end)], axis=0)
        outcome.false_findings += [f"{name} {state}" for name, state in point.states.items() if state in _ACCUSATIONS]
        if reason := taken.objection():
            outcome.left_out += 1
            if not _is_rightly_left_out(point, reason, flow, lab.pipe_loop.habits):
                outcome.wrong_reasons.append(f"point {point.number}: {reason}")
        else:
            part = point.sections["pipe"]
            outcome.errors.append(_error(part.velocity, flow / 1e3 / AREA))
            outcome.errors.append(_error(part.pressure_gradient, drop * 1e3 / TAP_SPACING))
    return outcome


def _is_rightly_left_out(point: Point, reason: str, flow: float, habits: Habits) -> bool:
    """The meter could not see the flow, the pump could not reach it, or eddies were too strong for so short a mean."""
    unseen = flow < max(1.02 * habits.flow.cut_off + habits.flow.step, 0.005)
    unreached = point.off_target is not None and point.pump_speed == 1.0
    eddies = max(habits.of(name).eddies for name in point.sections["pipe"].channels)
    noisy = reason.startswith("not steady") and eddies > 0.02 and wall_stress(flow / 1e3 / AREA)[1]
    return unseen or unreached or noisy


def _error(mean: Mean | None, truth: float) -> float:
    return abs(mean.value - truth) / mean.uncertainty if mean and mean.uncertainty else math.inf


def healthy_labs(folder: Path, fraction: float) -> Iterator[Figure]:
    """Each zeroes, holds a speed, sweeps speeds or velocities, repeats a point, and checks its zero."""
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(try_lab, range(math.ceil(200 * fraction))))
    errors = np.array([error for each in outcomes for error in each.errors])
    yield Figure(f"{len(outcomes)} healthy labs: trips", sum(bool(each.trip) for each in outcomes), "", most=0)
    yield Figure("  labs with a false finding", sum(bool(each.false_findings) for each in outcomes), "", most=0)
    within = 100 * float(np.mean(errors <= 1))
    yield Figure(f"  of {errors.size} velocities and gradients, within their uncertainty", within, "%", least=95)
    yield Figure("  the worst error, in its own uncertainties", float(errors.max()), "")
    left_out, wrongly = (
        sum(counts) for counts in zip(*((o.left_out, len(o.wrong_reasons)) for o in outcomes), strict=True)
    )
    yield Figure(f"  of {left_out} points left out, those with no good reason", wrongly, "", most=0)
