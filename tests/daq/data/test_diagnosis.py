"""Trouble that is put into the simulated loop is named, in the log and in the fit, and none is named without."""

import numpy as np
import pytest
from helpers import rig_like, run_plan
from hypothesis import given
from hypothesis import strategies as st

import pipeloop
from analysis.common import averaging
from daq.data.diagnosis import signal_findings
from daq.storage.run_reader import read_run
from instruments.simulated.faults import HiddenFault

QUICK = '\n[points]\nwindow = "15 s"\n'
PLAN = """{ do = "zero" },
{ do = "sweep", speeds = ["10 %", "20 %", "28 %", "36 %", "44 %", "52 %"], repeat_point = true, check_zero = true }"""
EXPECTED = {
    "settling": "settling",
    "drift": "drift",
    "lump": "outlier",
    "pulsation": "pulsation",
    "spikes": "spikes",
    "gain": "cells_disagree",
    "air": "air_in_line",
    "zero": "zero_moved",
    "blocked-tap": "blocked_tap",
}


def practise(tmp_path, practice, window=15):
    rig = rig_like(
        "demo-practice", tmp_path / "rig.toml", ("practice = true", practice), add=QUICK.replace("15", str(window))
    )
    run = run_plan(rig, tmp_path, PLAN)
    return run, {event.data["code"] for event in run.events if event.kind == "finding"}


def seed_for(kind):
    def hidden(seed):
        fault = HiddenFault(["cell"], seed)
        return [fault.follow(100.0 * step) for step in range(3)][-1][0].kind

    return next(seed for seed in range(1000) if hidden(seed) == kind)


@pytest.mark.parametrize(("kind", "code"), EXPECTED.items())
def test_each_hidden_fault_is_named(tmp_path, kind, code):
    run, logged = practise(tmp_path, f"practice = {seed_for(kind)}", window=40 if kind == "drift" else 15)
    assert code in logged
    assert "The hidden fault was" in run.events[-2].text
    assert code in {finding.code for finding in pipeloop.fit(run.path).curves[0].findings}


def test_a_sound_sweep_repeats_an_early_point_checks_its_zero_and_has_no_finding(tmp_path):
    run, logged = practise(tmp_path, "")
    assert not logged
    assert not pipeloop.fit(run.path).curves[0].findings
    assert [point.pump_speed for point in run.points] == [0.1, 0.2, 0.28, 0.36, 0.44, 0.52, 0.2]
    assert [event.kind for event in run.events if event.kind.startswith("zero")] == ["zero", "zero_check"]


def test_a_spiky_meter_gets_to_steady_and_holds_a_velocity(tmp_path):
    spikes = ("seed = 1", 'faults = [{ kind = "spikes", input = "flow" }]')
    rig = rig_like("demo-water", tmp_path / "rig.toml", spikes, ('"50 Hz"', '"10 Hz"'))
    (point,) = run_plan(rig, tmp_path, '{ do = "sweep", velocities = ["0.8 m/s"], timeout = "3 min" }').points
    assert point.steady
    assert point.channels["flow"].spikes >= 3
    assert point.pump_speed == pytest.approx(0.8 / 3.245, rel=0.01)


def test_a_blocked_tap_on_a_level_pipe(tmp_path):
    fault = ("seed = 3", 'faults = [{ kind = "blocked-tap", input = "dp", start = "45 s" }]')
    run = run_plan(rig_like("demo-calibration", tmp_path / "rig.toml", fault, add=QUICK), tmp_path, PLAN.split("\n")[1])
    assert "blocked_tap" in {finding.code for finding in pipeloop.roughness(run.path).findings}


@pytest.mark.parametrize(("factor", "codes"), [(1.01, []), (1.1, ["meters_disagree"])])
def test_two_meters_in_series(demo, factor, codes):
    run = read_run(demo.water_run)
    meter = run.header.channels["flow"].model_copy(update={"full_scale": 2e-3})
    section = run.header.sections["vertical"].model_copy(update={"flow": ("flow", "other")})
    channels = run.header.channels | {"flow": meter, "other": meter}
    header = run.header.model_copy(update={"channels": channels, "sections": {"vertical": section}})
    for point in run.points:
        point.channels["other"] = point.channels["flow"].model_copy(
            update={"value": factor * point.channels["flow"].value}
        )
    assert [finding.code for finding in signal_findings(header, run.points, run.events, "vertical")] == codes


@given(st.integers(0, 10**6), st.floats(0.003, 0.023))
def test_spikes_like_a_real_meters_are_found_and_nothing_else(seed, fraction):
    """As in the WHUT pipeline data: 0.2 % noise with a lag-1 correlation of 0.96, and spikes to 3.4 to 4.4 times."""
    rng = np.random.default_rng(seed)
    clean = 1 + 0.002 * 0.28 * np.convolve(rng.normal(size=800), 0.96 ** np.arange(200))[200:800]
    spiked = rng.random(600) < fraction
    assert np.array_equal(averaging.find_spikes(clean * np.where(spiked, rng.uniform(3.4, 4.4, 600), 1)), spiked)
    assert not averaging.find_spikes(clean * (1 + 0.8 * np.sin(np.arange(600)))).any()
    assert not averaging.find_spikes(clean + (np.arange(600) % 10 == 0)).any()  # a piston's strokes carry flow
