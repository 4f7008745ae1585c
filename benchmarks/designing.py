"""How soon a design is worked out, and how near the estimate comes to turbulent points that it was not given."""

import csv
import itertools
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import pipeloop
from analysis.pipe_flow import measured_turbulence
from analysis.pipe_flow.from_rheology import FromRheology
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology.curves import Curve
from benchmarks.measuring import Figure
from pipeloop.api.imports import EXAMPLES

BORE = 0.025825
WIDTHS = (0.15, 0.2, 0.25, 0.3, 0.35, 0.4)


def ten_bores(folder: Path, fraction: float) -> Iterator[Figure]:
    def cpu(count: int) -> float:
        start = time.process_time()
        pipeloop.predict(
            EXAMPLES / "kaolin/pipe/G2000208.csv",
            diameter=BORE,
            density=1161,
            pipe=np.linspace(0.1, 0.4, count),
            flows="200 m3/h",
            length=1000,
            lift=10,
            fittings={"elbow": 6},
            pipe_material="steel",
        )
        return time.process_time() - start

    yield Figure("Fitting a sweep and designing a line of one bore", float(np.median([cpu(1) for _ in range(5)])), "s")
    yield Figure("  of ten bores", float(np.median([cpu(10) for _ in range(5)])), "s", most=1)


def turbulent_points(folder: Path, fraction: float) -> Iterator[Figure]:
    runs = list(_kaolin())
    by_width, shipped = [_errors_by_width(curve, line) for curve, line in runs], measured_turbulence.TRANSITION_WIDTH
    errors = np.hstack(by_width)[WIDTHS.index(shipped)]
    yield Figure(f"From rheology alone: mean error on {errors.size} points", 100 * errors.mean(), "%")
    yield Figure("  median error", 100 * float(np.median(errors)), "%")
    unseen = [
        of_run[np.hstack(by_width[:i] + by_width[i + 1 :]).mean(axis=1).argmin()] for i, of_run in enumerate(by_width)
    ]
    yield Figure("  with the transition's width chosen without each run", 100 * np.concatenate(unseen).mean(), "%")
    pairs = [errors_of_pairs for curve, line in runs if (errors_of_pairs := _errors_from_pairs(curve, line))]
    yield Figure(
        "From any two turbulent points: mean error on the others",
        100 * np.mean([np.mean(p) for p in pairs]),
        "%",
        most=3,
    )
    yield Figure("  from the slowest two", 100 * np.mean([p[0] for p in pairs]), "%", most=3)
    yield Figure("  from the fastest two", 100 * np.mean([p[-1] for p in pairs]), "%", most=3)


def _kaolin() -> Iterator[tuple[Curve, FilledPipe]]:
    """The example runs that have both laminar and turbulent points."""
    with (EXAMPLES / "kaolin/index.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["geometry"] == "pipe"]
    for row in rows:
        density = float(row["density_kg_m3"])
        curve = pipeloop.fit(EXAMPLES / "kaolin" / row["file"], diameter=BORE, density=density).curves[0]
        if curve.turbulent and not curve.turbulent_fit:
            yield curve, FilledPipe(BORE, density, 0.0, 3.5e-6)


def _errors_by_width(curve: Curve, line: FilledPipe) -> np.ndarray:
    assert curve.measured
    points, estimate = curve.measured[list(curve.turbulent)], FromRheology(curve.fits, line, curve)
    smooth, rough = estimate.laminar(points.velocity), estimate.fully_turbulent(points.velocity)
    turbulent = np.clip((points.velocity / estimate.critical - 1) / np.array(WIDTHS)[:, None], 0.0, 1.0)
    return np.abs((smooth + turbulent * (rough - smooth)) / points.wall_stress - 1)


def _errors_from_pairs(curve: Curve, line: FilledPipe) -> list[float]:
    assert curve.measured
    fast, errors = sorted(curve.turbulent, key=lambda i: curve.points[i].x), []
    for pair in itertools.combinations(fast, 2) if len(fast) > 2 else ():
        rest = curve.measured[[i for i in fast if i not in pair]]
        predicted = ScaleUp(curve.fits, line, replace(curve, turbulent=pair)).stress(rest.velocity).value
        errors.append(float(np.abs(predicted / rest.wall_stress - 1).mean()))
    return errors
