"""Whether bands are as narrow as they can be while they hold the truth, on made sweeps and on measured kaolin."""

import csv
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np

import pipeloop
from analysis.common.quantities import Floats
from analysis.pipe_flow import from_rheology
from analysis.rheology import bench_fit
from analysis.rheology.curves import Curve
from benchmarks.made_sweeps import KINDS, sound_sweep
from benchmarks.measuring import Figure
from pipeloop.api.imports import EXAMPLES

BORE = 0.025825
CUP = {"bob_radius": 0.02004, "cup_radius": 0.021}
FULLY_TURBULENT = 1.3  # times the critical velocity
# The pipe sweep that was nearest in time to a viscometer's sample. None is where the slurry was sheared in between.
SAME_SLURRY = {
    "G2000206-before": None,
    "G2000206-after": "G2000206-540min",
    "G2000201-before": "G2000201-10min",
    "G2000201-after": "G2000201-345min",
    "G2000203-before": None,
    "G2000203-after": "G2000203-30min",
}


@dataclass(frozen=True)
class Answers:
    """Estimates and the edges of their bands, as multiples of the truth. The figures are in per cent of it."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, points: Sequence[pipeloop.PredictedPoint], truth: Floats) -> "Answers":
        gradients = [point.pressure_gradient for point in points]
        return cls(*np.array([[each.value, each.low, each.high] for each in gradients]).reshape(-1, 3).T / truth)

    @classmethod
    def joined(cls, parts: Sequence["Answers"]) -> "Answers":
        return cls(*np.hstack([[part.value, part.low, part.high] for part in parts]))

    @property
    def miss(self) -> Floats:
        return np.maximum(self.low - 1, 0) + np.maximum(1 - self.high, 0)

    @property
    def held(self) -> float:
        return float(100 * np.mean(self.miss == 0))

    @property
    def width(self) -> float:
        return float(100 * np.median(self.high - self.low))

    @property
    def score(self) -> float:
        """The interval score, which punishes caution and boldness alike: the width, plus 40 times any miss."""
        return float(100 * np.mean(self.high - self.low + 40 * self.miss))

    @property
    def badly_wrong(self) -> float:
        return float(100 * np.mean((self.miss > 0) & (np.abs(self.value - 1) > 0.1)))


def made(count: int, seed: int, speeds: Sequence[float], kinds: Sequence[str] = KINDS) -> Answers:
    """Sweeps of 6 to 10 laminar points, scaled up to these `speeds`, which are multiples of the critical velocity."""
    rng, answers = np.random.default_rng(seed), []
    for _ in range(count):
        sweep = sound_sweep(rng, int(rng.integers(6, 11)), rng.uniform(0.01, 0.03), 0.08, kinds)
        slurry, bore, plant = sweep.slurry, sweep.bore[0], sweep.bore[0] * rng.uniform(2.5, 10)
        kept = slice(sweep.laminar if max(speeds) > 1 else None)
        source = pipeloop.pipe_sweep(sweep.velocity[kept], 4 * sweep.stress[kept] / bore, bore, slurry.density)
        velocity = np.array(speeds) * slurry.critical(plant)
        points = pipeloop.predict(source, pipe=plant, velocities=velocity).points
        answers.append(Answers.of(points, 4 * slurry.wall_stress(velocity, plant) / plant))
    return Answers.joined(answers)


def kaolin(geometry: str) -> dict[str, float]:
    """The density of each example curve that has a yield stress."""
    with (EXAMPLES / "kaolin/index.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["geometry"] == geometry and row["bingham_yield_pa"]]
    return {Path(row["file"]).stem: float(row["density_kg_m3"]) for row in rows}


def _pipe_curve(name: str) -> Curve:
    return pipeloop.fit(EXAMPLES / f"kaolin/pipe/{name}.csv", diameter=BORE, density=kaolin("pipe")[name]).curves[0]


def _against(curve: Curve, rows: Sequence[int], source: Path, **options: Any) -> tuple[Answers, Floats]:
    """Predict these points of a pipe's curve. Also return their velocities over the critical one."""
    assert curve.measured
    wanted = curve.measured[list(rows)]
    result = pipeloop.predict(source, pipe=BORE, density=wanted.density[0], velocities=wanted.velocity, **options)
    return Answers.of(result.points, wanted.gradient), wanted.velocity / result.transition.best.value


def _left_out(name: str, curve: Curve, rows: Sequence[int]) -> tuple[Answers, Floats]:
    source = EXAMPLES / f"kaolin/pipe/{name}.csv"
    return _against(curve, rows, source, diameter=BORE, drop=[row + 1 for row in rows])


def slowest_left_out() -> list[Answers]:
    answers = []
    for name in kaolin("pipe"):
        curve = _pipe_curve(name)
        used = sorted((i for i, point in enumerate(curve.points) if point.used), key=lambda i: curve.points[i].x)
        answers += [_left_out(name, curve, used[:count])[0] for count in (2, 3) if len(used) - count >= 3]
    return answers


def from_viscometer() -> list[Answers]:
    """One for each viscometer's curve that has a pipe's of the same slurry."""
    answers = []
    for name in kaolin("couette"):
        if pipe := SAME_SLURRY.get(name, name):
            curve = _pipe_curve(pipe)
            used = [i for i, point in enumerate(curve.points) if point.used]
            answers.append(_against(curve, used, EXAMPLES / f"kaolin/couette/{name}.csv", **CUP)[0])
    return answers


def from_laminar() -> tuple[list[Answers], list[Answers]]:
    """For each run, its points in fully turbulent flow, and those in the transition."""
    turbulent: list[Answers] = []
    transitional: list[Answers] = []
    for name in kaolin("pipe"):
        if (curve := _pipe_curve(name)).turbulent:
            every, relative = _left_out(name, curve, curve.turbulent)
            for answers, rows in ((turbulent, relative >= FULLY_TURBULENT), (transitional, relative < FULLY_TURBULENT)):
                answers.append(Answers(every.value[rows], every.low[rows], every.high[rows]))
    return turbulent, transitional


def left_one_out(work: Callable[[], list[Answers]], module: ModuleType, name: str, values: Sequence[Any]) -> Answers:
    """Each run's answers with the value of an allowance that scores best on the other runs."""
    tried = []
    for value in values:
        with patch.object(module, name, value):
            tried.append(work())
    others = [[Answers.joined(runs[:i] + runs[i + 1 :]).score for i in range(len(runs))] for runs in tried]
    return Answers.joined([tried[best][run] for run, best in enumerate(np.argmin(others, axis=0))])


def _row(title: str, answers: Answers, width: float = math.inf, score: float = math.inf) -> Iterator[Figure]:
    """Work with no target for its `width` has none at all."""
    held, wrong = (93, 2) if width < math.inf else (-math.inf, math.inf)
    yield Figure(f"{title}: {answers.value.size} bands hold", answers.held, "%", least=held)
    yield Figure("  median width", answers.width, "%", most=width)
    yield Figure("  mean interval score", answers.score, "%", most=score)
    yield Figure("  outside the band and more than 10 % off", answers.badly_wrong, "%", most=wrong)


def band_scores(folder: Path, share: float) -> Iterator[Figure]:
    count, (turbulent, transitional) = max(round(600 * share), 2), from_laminar()
    yield from _row("Made sweeps, laminar in a wider bore", made(count, 1, (0.25, 0.7)), 20, 28)
    yield from _row("The same with no yield stress", made(count // 3 + 1, 1, (0.25, 0.7), ["power_law"]))
    yield from _row("Kaolin, its slowest points left out", Answers.joined(slowest_left_out()), 11)
    yield from _row("Kaolin, from the viscometer", Answers.joined(from_viscometer()), 48)
    unseen = left_one_out(from_viscometer, bench_fit, "CHANGE_OF_INSTRUMENT", np.arange(0.05, 0.15, 0.015).tolist())
    yield from _row("  with its allowance chosen without each run", unseen)
    yield from _row("Kaolin, fully turbulent", Answers.joined(turbulent), 25)
    shares = [(share, 0.1) for share in (0.0, 0.15, 0.3, 0.45, 0.6, 0.75)]
    unseen = left_one_out(lambda: from_laminar()[0], from_rheology, "OF_LAWS", shares)
    yield from _row("  with its allowance chosen without each run", unseen)
    yield from _row("Kaolin, in the transition", Answers.joined(transitional))
    yield from _row("Made sweeps, turbulent by Wilson and Thomas", made(count // 2, 1, (1.6, 2.5)))
