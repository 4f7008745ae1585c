"""Fits, searches, and how soon each command answers."""

import itertools
import os
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import pipeloop
from analysis.common.quantities import Floats
from analysis.pipe_flow.pipe_fit import fit_pipe
from analysis.rheology.geometries import PIPE, SIMPLE_SHEAR, Observed
from analysis.rheology.model_fit import fit_model
from analysis.rheology.models import HerschelBulkley
from analysis.rheology.pipe_data import PipePoint
from benchmarks.measuring import COMMAND, Figure, seconds
from pipeloop.api.imports import EXAMPLES

FLUID = HerschelBulkley(20.0, 0.8, 0.55)


def _sweep(count: int) -> list[PipePoint]:
    velocity = np.linspace(0.2, 2.5, count)
    stress = PIPE.y_at(FLUID, 8 * velocity / 0.025) * (1 + 0.01 * np.random.default_rng(0).standard_normal(count))
    return [PipePoint(v, 4 * s / 0.025, 0.025, 1200.0) for v, s in zip(velocity.tolist(), stress.tolist(), strict=True)]


def fits(folder: Path, fraction: float) -> Iterator[Figure]:
    from scipy.optimize import curve_fit

    x = np.geomspace(1, 1000, 30)
    y = FLUID.stress(x) * (1 + 0.02 * np.random.default_rng(0).standard_normal(30))
    theirs = seconds(
        lambda: curve_fit(lambda r, a, k, n: a + k * r**n, x, y, (19, 0.9, 0.5), y, bounds=(0, np.inf)), 201
    )
    yield Figure("scipy's bounded curve_fit, 30 points, from a good guess", 1e3 * theirs, "ms")
    ours = seconds(lambda: fit_model(HerschelBulkley, Observed(SIMPLE_SHEAR, x, y), {}), 201)
    yield Figure("Herschel-Bulkley with intervals, the same points, no guess", 1e3 * ours, "ms", most=1e3 * theirs)
    few, many = (seconds(partial(fit_pipe, "", _sweep(count)), 11) for count in (15, 150))
    yield Figure("All six models on a pipe sweep of 15 points", 1e3 * few, "ms", most=100)
    yield Figure("  ten times the points", many / few, "times", most=12)
    for title, sweep in _to_design_from():
        whole = seconds(partial(_design_from, sweep, itertools.count()), 21)
        yield Figure(f"A fit, its findings and a prediction, {title}", whole / theirs, "scipy fits", most=20)


def _to_design_from() -> Iterator[tuple[str, Floats]]:
    velocity = np.linspace(0.2, 2.5, 10)
    stress = PIPE.y_at(FLUID, 8 * velocity / 0.025) * (1 + 0.02 * np.random.default_rng(0).standard_normal(10))
    yield "from laminar points", np.array([velocity, 4 * stress / 0.025])
    table = np.loadtxt(EXAMPLES / "kaolin/pipe/G2000208.csv", delimiter=",", skiprows=1)
    yield "with turbulent ones too", (table * [1, 1e3]).T


def _design_from(sweep: Floats, rounds: Iterator[int]) -> None:
    """Each round's points differ a little, so that nothing is remembered from the last."""
    velocity, gradient = sweep
    source = pipeloop.pipe_sweep(velocity, gradient * (1 + 1e-6 * next(rounds)), 0.025, 1200)
    pipeloop.predict(source, pipe=0.15, velocities=[0.5, 1, 2], pipe_material="steel")


def start_up(folder: Path, fraction: float) -> Iterator[Figure]:
    def run(*command: str | Path) -> float:
        environment = (
            {"QT_QPA_PLATFORM": "xcb" if os.environ.get("DISPLAY") else "offscreen"} if sys.platform == "linux" else {}
        )
        return seconds(
            lambda: subprocess.run(command, capture_output=True, check=True, env=os.environ | environment), 5
        )

    shown = "from gui import main; from PySide6.QtWidgets import QApplication as A; import os;"
    shown += "A.exec = lambda a: (a.processEvents(), os._exit(0)); main.main()"
    yield Figure("Python alone", run(sys.executable, "-c", ""), "s")
    yield Figure("pipeloop --help", run(*COMMAND, "--help"), "s", most=0.4)
    table = EXAMPLES / "kaolin/pipe/G2000105.csv"
    yield Figure(
        "pipeloop fit, on a small table",
        run(*COMMAND, "fit", table, "--diameter", "25.8mm", "--density", "1228"),
        "s",
        most=1.5,
    )
    yield Figure("Start to a drawn window", run(sys.executable, "-c", shown), "s", most=3)
    yield Figure(
        "pipeloop demo",
        seconds(lambda: subprocess.run([*COMMAND, "demo", "--out", folder], capture_output=True, check=True)),
        "s",
        most=20,
    )


def library(folder: Path, fraction: float) -> Iterator[Figure]:
    run, times = pipeloop.add_examples() / "G2000205-pipe.h5", {}
    for count in (200, 2000):
        (runs := folder / str(count)).mkdir()
        for number in range(count):
            shutil.copy(run, runs / f"{number}.h5")
        search = partial(pipeloop.find_runs, "kaolin", folder=runs)
        times[count] = seconds(search), seconds(search, 5)
        assert len(search()) == count
    yield Figure("Opening 2,000 runs to index them", times[2000][0], "s")
    yield Figure("Searching them, once indexed", times[2000][1], "s", most=0.2)
    yield Figure("  ten times the runs", times[2000][1] / times[200][1], "times", most=12)


def refusals(folder: Path, fraction: float) -> Iterator[Figure]:
    for name, rows in (("long.csv", 150_000), ("huge.csv", 5_000_000)):
        (folder / name).write_text("shear rate (1/s),stress (Pa)\n" + "1.25,2.5\n" * rows, encoding="utf-8")
    with zipfile.ZipFile(folder / "long.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "xl/worksheets/sheet1.xml",
            "".join(f'<row r="{n}"><c r="A{n}"><v>1</v></c></row>' for n in range(1, 900_000)),
        )

    def refuse(name: str) -> None:
        with suppress(pipeloop.InputError):
            pipeloop.fit(folder / name)
            raise AssertionError(name)

    yield Figure(
        "Refusing a table or workbook past its limit, worst of 3",
        max(seconds(partial(refuse, n)) for n in ("long.csv", "huge.csv", "long.xlsx")),
        "s",
        most=2,
    )
    (folder / "rig.toml").write_text(".".join(["a"] * 40_000) + " = 1", encoding="utf-8")

    def refuse_rig() -> None:
        with suppress(pipeloop.InputError):
            pipeloop.check(folder / "rig.toml")
            raise AssertionError

    yield Figure("Refusing a rig file with a key of 40,000 parts", seconds(refuse_rig, 3), "s", most=2)
