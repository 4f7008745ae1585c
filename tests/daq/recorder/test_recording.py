import json
import math

import h5py
import numpy as np
import pytest
from helpers import BORE, check_pattern, rig_like, run_plan, sweep, write

import pipeloop
from daq.rig.rig_file import BUILT_IN

ZERO = '{ do = "zero" }'


def faulty(folder, fault, rig="demo-water"):
    return rig_like(rig, folder / "rig.toml", add=f"\n[[devices.loop.faults]]\n{fault}\n")


@pytest.mark.parametrize("speed", [1, 7, "max"])
def test_exactly_the_rows_of_the_time_asked_for_are_saved(tmp_path, speed):
    reports = []
    run = pipeloop.record("demo-pattern", tmp_path / "out/run.h5", seconds=1.25, speed=speed, on_saved=reports.append)
    assert run.status == "complete"
    assert not run.gaps
    assert check_pattern(run.path) == 1250
    assert reports[-1] == run.rows
    assert [path.name for path in run.path.parent.iterdir()] == ["run.h5"]


def test_plain_h5py_reads_everything(demo):
    with h5py.File(demo.slurry_run) as file:
        assert file.attrs["status"] == "complete"
        assert file.attrs["simulated"]
        assert file.attrs["format_version"] == 1
        assert {"run_id", "start_utc", "product_version"} <= set(file.attrs)
        assert file["rig"].asstr()[()] == (BUILT_IN / "demo-kaolin.toml").read_text(encoding="utf-8")
        assert json.loads(file["sample"][()])["density"] == 1228
        flow = file["channels/flow"]
        assert (flow.attrs["NX_class"], flow.attrs["signal"], flow.attrs["axes"]) == ("NXdata", "value", "time")
        assert [flow[key].attrs["units"] for key in ("time", "raw", "value")] == ["s", "V", "m3/s"]
        constants = json.loads(flow.attrs["calibration"])
        assert flow["value"][:] == pytest.approx(constants["slope"] * (flow["raw"][:] - constants["zero"]))
        point = json.loads(file["points"][0])
        within = (flow["time"][:] > point["start"]) & (flow["time"][:] <= point["end"])
        assert point["end"] - point["start"] == pytest.approx(60)
        mean = flow["value"][:][within].mean() / (math.pi / 4 * BORE**2)
        assert file["sections/vertical/velocity"][0] == pytest.approx(mean, rel=1e-4)
        overloaded = file["channels/dp_up_low/raw"][:] == 10.5
        assert overloaded.any()
        assert np.array_equal(np.isnan(file["channels/dp_up_low/value"][:]), overloaded)


def test_a_zero_applies_from_its_moment_on(demo):
    (zero,) = [event for event in pipeloop.info(demo.water_run).events if event.kind == "zero"]
    assert zero.data["offsets"]["dp_up_low"] == pytest.approx(42, abs=3)
    with h5py.File(demo.water_run) as file:
        time, raw, value = (file[f"channels/dp_up_low/{key}"][:] for key in ("time", "raw", "value"))
    assert 1000 * raw - value == pytest.approx(np.where(time > zero.time, zero.data["offsets"]["dp_up_low"], 0))


def test_zeroing_twice_does_not_double_the_offset(tmp_path):
    zeros = [event for event in run_plan("demo-kaolin", tmp_path, f"{ZERO}, {ZERO}").events if event.kind == "zero"]
    assert [zero.data["offsets"]["dp_up_low"] for zero in zeros] == pytest.approx([42, 42], abs=3)


def test_without_a_zero_the_water_run_fails(tmp_path):
    run = run_plan("demo-water", tmp_path, sweep(100, 70, 50, 35, 20))
    assert not pipeloop.roughness(run.path).passed


def test_each_leg_uses_its_smallest_cell_in_range(demo):
    parts = [point.sections["vertical"] for point in pipeloop.info(demo.slurry_run).points]
    assert parts[0].channels == ("flow", "dp_up_low", "dp_down_low")
    assert parts[-1].channels == ("flow", "dp_up_high", "dp_down_low")
    assert [part.density for part in parts] == pytest.approx([1228] * len(parts), abs=1)


def test_a_points_uncertainty_adds_in_squares(demo):
    part = pipeloop.info(demo.water_run).points[-1].sections["vertical"]
    bore, drop = 0.02 / 25.825, part.pressure_gradient.value * 1.83
    stress, rate = part.wall_stress, part.nominal_rate
    fractions = 2.262 * stress.standard_error / stress.value, bore, 0.002 / 1.83, 10 / math.sqrt(2) / drop
    assert stress.uncertainty / stress.value == pytest.approx(math.hypot(*fractions), rel=1e-3)
    fractions = 2.262 * rate.standard_error / rate.value, 3 * bore, 0.005
    assert rate.uncertainty / rate.value == pytest.approx(math.hypot(*fractions), rel=1e-3)


def test_several_level_sections(tmp_path):
    text = 'name = "Two bores"\nsample = { water = true, temperature = 20 }\nsensors.q = { slope = 5e-4, zero = 1 }\n'
    text += (
        'sensors.p = { slope = "1 kPa/V" }\npump = { device = "d", output = "pump", stopped = 0, full_speed = 10 }\n'
    )
    text += 'channels.q = { device = "d", input = "flow", measures = "flow", sensor = "q" }\n'
    text += 'devices.d.driver = "simulated-loop"\ndevices.d.rate = 20\n'
    for name, bore, roughness in (("a", 0.026, 5e-6), ("b", 0.032, 60e-6)):
        text += f"devices.d.pipes.{name} = {{ diameter = {bore}, roughness = {roughness} }}\n"
        text += f'devices.d.cells.{name} = {{ pipe = "{name}", full_scale = "10 kPa" }}\n'
        text += f'channels.{name} = {{ device = "d", input = "{name}", measures = "pressure", sensor = "p" }}\n'
        text += f'sections.{name} = {{ diameter = {bore}, tap_spacing = 1.83, flow = "q", pressure = "{name}" }}\n'
    run = run_plan(write(tmp_path / "rig.toml", text), tmp_path, sweep(40, 60, 80, 100))
    found = [pipeloop.roughness(run.path, section=name).roughness.value for name in "ab"]
    assert found == pytest.approx([5e-6, 60e-6], rel=0.2)
    with pytest.raises(pipeloop.InputError, match="Choose one with `section`"):
        pipeloop.roughness(run.path)
    assert [curve.name for curve in pipeloop.fit(run.path).curves] == ["run/a", "run/b"]


def test_a_dropout_is_a_gap_and_the_device_comes_back(tmp_path):
    rig = faulty(tmp_path, 'kind = "dropout"\nstart = 10.5\nduration = 5')
    run = pipeloop.record(rig, tmp_path / "run.h5", seconds=30, speed="max")
    (gap,) = run.gaps
    assert gap.device == "loop"
    assert 9.9 < gap.start <= 10.5
    assert 15.5 <= gap.end < 19
    with h5py.File(run.path) as file:
        time = file["channels/flow/time"][:]
    assert not ((time > gap.start) & (time < gap.end)).any()
    assert time[-1] > 29.9


def test_air_in_a_line_shows_in_the_density_check(tmp_path):
    rig = faulty(tmp_path, 'kind = "air"\nstart = 15\ninput = "dp_up_low"', "demo-kaolin")
    run = run_plan(rig, tmp_path, f"{ZERO}, {sweep(10, 15, 20)}")
    assert "air or solids" in pipeloop.fit(run.path).curves[0].warnings[0]


def test_a_fit_says_if_the_cells_were_not_zeroed(tmp_path):
    bare = run_plan("demo-kaolin", tmp_path / "a", sweep(10, 15, 20))
    assert "Up to point 3 the DP cells were not zeroed" in pipeloop.fit(bare.path).curves[0].warnings[0]
    zeroed = run_plan("demo-kaolin", tmp_path / "b", f"{ZERO}, {sweep(10, 15, 20)}")
    assert "zeroed" not in " ".join(pipeloop.fit(zeroed.path).curves[0].warnings)


def test_a_point_with_a_faulty_reading_says_so(tmp_path):
    run = run_plan(faulty(tmp_path, 'kind = "overload"\nstart = 45\ninput = "flow"'), tmp_path, sweep(50, timeout=0))
    assert run.points[0].sections["vertical"].fault == "flow is overloaded or faulty"


def test_a_missing_calibration_never_acts_as_slope_one(tmp_path):
    rig = rig_like("demo-water", tmp_path / "rig.toml", ('sensor = "sim-flow"', 'sensor = "new-meter"'))
    run = pipeloop.record(rig, tmp_path / "run.h5", seconds=2, speed="max")
    assert any("flow has no calibration" in event.text for event in run.events)
    with h5py.File(run.path) as file:
        assert np.isnan(file["channels/flow/value"][:]).all()
        assert np.isfinite(file["channels/flow/raw"][:]).all()


def test_a_point_at_rest_is_not_fitted(tmp_path):
    run = run_plan("demo-kaolin", tmp_path, ", ".join([ZERO, *['{ do = "point" }'] * 6, sweep(10, 20, 30)]))
    assert any(point.sections["vertical"].velocity.value > 0 for point in run.points[:6])
    at_rest = [point for curve in pipeloop.fit(run.path).curves for point in curve.points][:6]
    assert not any(point.used for point in at_rest)
    assert "the fluid is at rest" in [point.reason for point in at_rest]
