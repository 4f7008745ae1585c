"""Each folder here is a workspace as a format version wrote it. They are never written again."""

import shutil
from pathlib import Path

import pytest
from helpers import check_pattern

import pipeloop
from daq.catalog.calibration_store import drafts
from daq.catalog.sample_store import ViscometerParts
from daq.system.workspace import Workspace


@pytest.fixture
def runs(home):
    return shutil.copytree(Path(__file__).parent / "1", home) / "runs"


def test_runs_of_version_1(runs):
    loop = pipeloop.info(runs / "loop.h5")
    assert (loop.status, len(loop.points), loop.sample.record.d85) == ("complete", 4, pytest.approx(3.5e-6))
    assert loop.calibrations["flow"].source.startswith("datasheet")
    (curve,) = pipeloop.repeat_analysis(loop.path, "first").curves
    assert curve.points[4].reason == "left out by the user: a repeat"
    assert curve.fits["bingham"].parameters["yield_stress"].value == pytest.approx(8, rel=0.01)
    fits = {name: pipeloop.fit(runs / f"{name}.h5").curves[0].fits for name in ("import", "viscometer")}
    assert fits["import"]["bingham"].parameters["yield_stress"].value == pytest.approx(3.2, rel=0.01)
    assert fits["viscometer"]["newtonian"].parameters["viscosity"].value == pytest.approx(0.06058, rel=0.001)
    assert pipeloop.mobility(runs / "electrophoresis.h5").mobility.value == pytest.approx(-8 * 31e-6 / 10 * 0.07 / 60)
    assert [Path(entry.path).name for entry in pipeloop.find_runs("checked")] == ["loop.h5"]


def test_a_journal_of_version_1(runs):
    check_pattern(pipeloop.recover(runs / "interrupted.h5").path, at_least=100)


def test_a_commissioning_of_version_1(runs, home):
    shutil.copytree(Path(__file__).parent / "2/commissioning", home / "commissioning")
    assert "The commissioning of 2026-12-19 failed for channel flow." in pipeloop.checklist("loop")


def test_rigs_plans_calibrations_and_samples_of_version_1(runs, home):
    assert len(pipeloop.record("loop", runs / "new.h5", plan=home / "plans/sweep.toml", speed="max").points) == 4
    history = pipeloop.calibration_history("validyne-1")
    assert not history.warnings
    assert history.entries[0].record.slope.value == pytest.approx(20094, rel=0.003)
    assert pipeloop.sample("Kaolin").doses[0].share == pytest.approx(0.001)
    assert drafts(Workspace.current())[0][0].points[0].value == pytest.approx(0.025825, abs=1e-6)
    assert ViscometerParts.load(Workspace.current()).heads["MK50"].confirmed
