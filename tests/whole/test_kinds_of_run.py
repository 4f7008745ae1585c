"""Every command that takes a run accepts every kind of run, or refuses it clearly."""

import shlex
import shutil
import subprocess

import psutil
import pytest
from helpers import kill_all, start_recorder, sweep, wait_until, write
from made_analyses import laminar_run

import pipeloop

EVERY_RUN = [
    "info {run}",
    "recover {run}",
    "verify {run}",
    "fit {run} --save mine",
    "repeat {run} mine",
    "compare {run}",
    "predict {run} --pipe 150mm --velocity 1",
    "analyse {folder}",
    "report {run} --out {folder}/r.html",
    "export {run} --out {folder}/points.csv",
    "export {run} --what fits --out {folder}/fits.xlsx",
    "export {run} --what summary --out {folder}/summary.csv",
    "export {run} --what prediction --pipe 0.1 --out {folder}/prediction.csv",
    "review {run} --exclude 2 --reason bubble --note seen",
    "review {run} --undo",
    "amend {run} --operator someone --reason forgotten",
    "pack {run}",
]
SOME_RUNS = [
    "roughness {run}",
    "yield-stress {run}",
    "compare-methods {run}",
    "mobility {run}",
    "correlate {run}",
    "export {run} --what correlation --out {folder}/correlation.csv",
    "export {run} --what series --average 10s --out {folder}/series.csv",
    "review {run} --point 10 20",
    "recalibrate {run} --out {folder}/again.h5",
    "import {run}",
]


def recovered(run):
    """Its recorder is killed at a prompt, after five points."""
    steps = f'{sweep(15, 22, 30, 38, 45)}, {{ do = "prompt", text = "Waiting" }}, {{ do = "hold", duration = "9 h" }}'
    plan = write(run.with_name("plan.toml"), f"steps = [{steps}]")
    recorder = start_recorder("demo-kaolin", run, "--plan", plan, "--speed", "max", stdin=subprocess.PIPE)
    try:
        next(line for line in recorder.stderr if "Waiting" in line)
        wait_until(lambda: len(pipeloop.info(run).points) == 5)
    finally:
        kill_all([*psutil.Process(recorder.pid).children(recursive=True), recorder])
        recorder.communicate()
    assert pipeloop.recover(run).status == "interrupted"


def made(kind, recorded, run):
    if kind == "imported":
        laminar_run(run, 0.025)
        run.with_suffix(".csv").unlink()
    elif kind == "recovered":
        recovered(run)
    elif kind == "recalibrated":
        name, old = next((name, each) for name, each in pipeloop.info(recorded).calibrations.items() if "dp" in name)
        pipeloop.enter_constants(old.sensor, slope=f"{1.001 * old.slope} Pa/V", zero=f"{old.zero} V")
        assert name in pipeloop.recalibrate(recorded, run).channels
    else:
        shutil.copy(recorded, run)
    if kind == "amended":
        pipeloop.amend(run, density=1235, reason="It was weighed again")
    if kind == "packed":
        pipeloop.pack(run)


@pytest.mark.parametrize("kind", ["recorded", "recovered", "imported", "amended", "recalibrated", "packed"])
def test_every_command(kind, demo, tmp_path, command):
    (folder := tmp_path / "runs").mkdir()
    made(kind, demo.slurry_run, run := folder / "run.h5")
    for line in (*EVERY_RUN, *SOME_RUNS):
        result = command(*(word.format(run=run, folder=folder) for word in shlex.split(line)))
        assert result.code in ((0,) if line in EVERY_RUN else (0, 2)), (line, result.err)
        if result.code:
            assert result.err.count("Error:") == 1, line
            assert "bug" not in result.err, line
