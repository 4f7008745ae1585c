import runpy
from pathlib import Path

import pytest
from helpers import run_plan, sweep
from pypdf import PdfReader

import pipeloop

WALKTHROUGH = runpy.run_path(str(Path(__file__).parents[2] / "docs/walkthrough.py"))


def test_the_practice_rig_fails_a_water_run_until_it_is_calibrated(tmp_path):
    run = run_plan("demo-loop", tmp_path, f'{{ do = "zero" }}, {sweep(30, 60, 100)}')
    assert "below_smooth" in {finding.code for finding in pipeloop.roughness(run.path).findings}


def test_the_first_session_word_for_word(sit_down, home, monkeypatch):
    monkeypatch.setattr("gui.calibrate.page.SIMULATED_SPEED", 60.0)
    user = sit_down()
    reader = WALKTHROUGH["Reader"](user.window)
    with pytest.raises(AssertionError, match="no sentence that can be followed"):
        reader.do("Calibrate the cell.")
    reader.follow(WALKTHROUGH["FIRST_SESSION"].read_text(encoding="utf-8"))

    # What the page says between its steps.
    (water,), (slurry,) = pipeloop.find_runs(kind="water"), pipeloop.find_runs(kind="slurry")
    assert pipeloop.roughness(water.path).passed
    assert pipeloop.info(slurry.path).status == "complete"
    assert "roughness = " in (home / "rigs/demo-loop.toml").read_text(encoding="utf-8")
    (curve,) = pipeloop.fit(slurry.path).curves
    assert [point.used for point in curve.points] == [True] * 5 + [False] * 2 + [True]
    assert not curve.findings
    assert curve.fits["bingham"].parameters["viscosity"].value == pytest.approx(0.009, rel=0.1)
    report = " ".join(page.extract_text() for page in PdfReader(home / "kaolin.pdf").pages)
    assert all(words in report for words in ("demo-cell", "demo-meter", "Bingham", "200 mm", "oughness"))
    assert user.window.size().toTuple() == (1366, 705)
