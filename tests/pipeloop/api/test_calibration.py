import hashlib
import json
import re
from datetime import timedelta

import h5py
import numpy as np
import pytest
from helpers import DATA, inside, rig_like, run_plan, sweep, write

import pipeloop
from calibrations.judging import judge
from calibrations.records import CalibrationSpec, Capture
from daq.catalog import calibration_store
from daq.storage.run_reader import read_run
from daq.system.workspace import Workspace

TABLES = DATA / "calibration"
DP = (TABLES / "dp-upstream.csv").read_text(encoding="utf-8")
MANOMETER = ("--fluid-density", "2950 kg/m3")
MV1 = ("--bob-radius", "20.04mm", "--cup-radius", "21mm", "--bob-length", "60mm")
WATER = f'{{ do = "zero" }}, {sweep(100, 80, 60, 45, 30)}'


def calibrate(folder, sensor, unit, values, readings, **options):
    rows = "".join(f"{value},{reading}\n" for value, reading in zip(values, readings, strict=True))
    table = write(folder / "table.csv", f"reference ({unit}),reading (V)\n{rows}")
    return pipeloop.calibrate("reference", table, sensor=sensor, **options)


def calibrate_practice_rig(folder, top=10.0):
    """With the hidden errors of demo-calibration."""
    values = np.linspace(0, top, 6)
    wobble = 0.002 * (-1) ** np.arange(6)
    calibrate(folder, "practice-cell", "kPa", values, 0.035 + 0.93 * values + wobble)
    return calibrate(folder, "practice-pump", "L/s", np.arange(5) * 0.45, 1 + 2.08 * np.arange(5) * 0.45)


def test_the_published_manometer(command, home):
    found = command("calibrate", "manometer", TABLES / "dp-upstream.csv", *MANOMETER, "--json").json
    assert found["slope"]["value"] == pytest.approx(20094, rel=0.003)
    assert found["accepted"]
    assert found["zero"]["value"] == pytest.approx(0.0085, abs=0.001)
    assert found["r_squared"] > 0.9999
    assert not home.exists()


def test_the_published_bucket(command):
    found = command("calibrate", "bucket", TABLES / "pump-bucket.csv", "--json").json
    assert found["slope"]["value"] == pytest.approx(0.763e-3, abs=0.5e-6)
    assert found["accepted"]
    assert found["zero"]["value"] == pytest.approx(0.995, abs=0.001)


def test_the_published_viscosity_standard(command):
    flags = ("calibrate", "viscosity-standard", TABLES / "haake-mk500.csv", "--viscosity", "0.4078", *MV1, "--json")
    found = command(*flags, "--full-scale-torque", "0.045").json
    assert found["viscosity"]["value"] == pytest.approx(0.4089, rel=0.015)
    assert found["accepted"]
    wrong = command(*flags, "--full-scale-torque", "49 mN.m").json
    assert wrong["error_percent"] == pytest.approx(9.2, abs=0.3)
    assert not wrong["accepted"]


def test_intervals_hold_the_truth():
    random, x, hits = np.random.default_rng(1), np.linspace(1, 5, 7), np.zeros(3)
    terms = CalibrationSpec(sensor="s", procedure="reference", measures="pressure", reading_unit="V")
    for _ in range(1000):
        y = 20 * (x - 1) + random.normal(0, 0.1, x.size)
        record = judge(terms, [Capture(label="", reading=a, value=b) for a, b in zip(x, y, strict=True)])
        value = float(record.constants.apply(np.array(4.5)))
        hits += inside(record.slope, 20), inside(record.zero, 1), abs(value - 70) < record.constants.uncertainty(value)
    assert hits == pytest.approx([950] * 3, abs=20)


def test_a_polynomial_and_hysteresis(tmp_path):
    volts = np.arange(7.0)
    assert not calibrate(tmp_path, "s", "kPa", volts + 0.1 * volts**2, volts).accepted
    curved = calibrate(tmp_path, "s", "kPa", volts + 0.1 * volts**2, volts, degree=2)
    assert curved.accepted
    assert curved.constants.coefficients == pytest.approx([0, 1e3, 100], abs=1e-6)
    loop = calibrate(tmp_path, "s", "kPa", [0, 5, 10, 5, 0], [0, 4.98, 10, 5.02, 0])
    assert loop.hysteresis_percent == pytest.approx(0.4, rel=0.01)


def test_the_bore_goes_into_the_rig_with_its_uncertainty(command, tmp_path):
    table = write(tmp_path / "t.csv", "mass (g),length (m)\n956.8,1.83\n956.9,1.83\n956.7,1.83\n")
    rig = rig_like("demo-water", tmp_path / "rig.toml", ('"25.825 mm"', '"25 mm"'))
    bore = command("calibrate", "bore", table, "--temperature", "20", "--rig", rig, "--json").json["dimension"]
    assert bore["value"] == pytest.approx(0.025825, abs=1e-6)
    assert bore["high"] - bore["value"] == pytest.approx(
        0.025825 / 2 * np.hypot(np.hypot(0.5, 0.248) / 956.8, 1 / 1830), rel=0.01
    )
    assert re.search(r'diameter = "25.82\d+ mm"', rig.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\n".join(DP.splitlines()[:2]), "Too few points: it has 1 point"),
        (re.sub(r",[\d.]+\n", ",1.5\n", DP), "readings are identical"),
        (DP.replace("high side (cm),low side", "low side (cm),high side"), "legs look swapped"),
        (DP.replace("high side (cm)", "high side (kg)"), "'kg' is not a unit of length"),
        (DP.replace("149.6", "l49.6"), "line 6, column 'high side (cm)'"),
        (DP.replace("reading", "colour"), "no reading column"),
    ],
)
def test_a_bad_table_is_refused_and_nothing_is_stored(refused, tmp_path, home, text, words):
    assert words in refused("calibrate", "manometer", write(tmp_path / "t.csv", text), *MANOMETER, "--sensor", "cell")
    assert not home.exists()


@pytest.mark.parametrize(
    ("old", "new", "words"), [("1.356", "13.56", "mistyped"), ("149.6,56.7", "56.7,149.6", "swapped")]
)
def test_a_slip_is_named_and_a_failed_record_needs_a_stated_reason(command, tmp_path, old, new, words):
    flags = (*MANOMETER, "--sensor", "cell", "--json")
    good = command("calibrate", "manometer", TABLES / "dp-upstream.csv", *flags).json
    bad = command("calibrate", "manometer", write(tmp_path / "t.csv", DP.replace(old, new)), *flags)
    assert not bad.json["accepted"]
    assert "Line 6 is far" in bad.err
    assert words in bad.err
    history = command("calibrate", "history", "--json").json["entries"]
    assert [(entry["record"]["id"], entry["in_use"]) for entry in history] == [
        (good["id"], True),
        (bad.json["id"], False),
    ]
    command("calibrate", "accept", bad.json["id"], "--reason", "no other cell")
    assert pipeloop.calibration_history("cell").entries[-1].in_use


def test_drift_and_a_certificate(command, tmp_path):
    name = "<script>cell</script>"
    calibrate(tmp_path, name, "kPa", [0, 5, 10], [0, 5, 10])
    record = calibrate(tmp_path, name, "kPa", [0, 5.1, 10.2], [0, 5, 10], full_scale="10 kPa", operator="=1+1")
    assert pipeloop.calibration_history(name).entries[1].drift_percent == pytest.approx(2)
    page = pipeloop.certificate(record.id, tmp_path / "c.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;cell" in page
    assert "<script>" not in page
    assert record.id in page
    assert pipeloop.certificate(name, tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")


def test_the_checklist(tmp_path, home):
    rig = rig_like("demo-calibration", tmp_path / "rig.toml", ('practice-probe = { slope = "10 K/V" }', ""))

    def due(*words):
        items = pipeloop.checklist(rig)
        assert len(items) == len(words), items
        assert all(a in b for a, b in zip(words, items, strict=True)), items

    due("t_loop has no calibration", "not been zeroed", "no water run")
    pipeloop.enter_constants("practice-probe", slope="10 K/V")
    run_plan(rig, tmp_path / "a", WATER)
    due("failed in level")
    pump = calibrate_practice_rig(tmp_path)
    due("failed in level", "before the present calibration of dp, flow")
    run_plan(rig, tmp_path / "b", WATER)
    due()
    path = next(home.rglob(f"*{pump.id}.json"))
    path.write_text(path.read_text(encoding="utf-8").replace('"slope": 0.000', '"slope": 0.001'), encoding="utf-8")
    calibration_store.store(pump.model_copy(update={"date": pump.date - timedelta(400)}), Workspace.current())
    rig.write_text(rig.read_text(encoding="utf-8") + "[zeroing]\nvalid_for = 0\n[water_runs]\nvalid_for = 0")
    due("damaged or has been edited", "expired", "last zeroed", "days ago", "before the present calibration of flow")


def test_a_record_of_the_wrong_kind_is_not_used(tmp_path):
    calibrate(tmp_path, "practice-cell", "°C", [0, 5, 10], [0, 5, 10])
    assert "is for temperature, and the channel measures pressure" in pipeloop.checklist("demo-calibration")[0]


def test_a_record_under_the_wrong_name_displaces_no_good_one(tmp_path):
    good = pipeloop.calibrate("manometer", TABLES / "dp-upstream.csv", sensor="practice-cell", fluid_density=2950)
    stray = pipeloop.calibrate("bucket", TABLES / "pump-bucket.csv", sensor="practice-cell")
    assert "Check the name" in stray.warnings[-1]
    run = pipeloop.record("demo-calibration", tmp_path / "run.h5", seconds=1, speed="max")
    assert read_run(run.path).header.channels["dp"].calibration.record == good.id
    assert [entry.drift_percent for entry in pipeloop.calibration_history().entries] == [None, None]


def test_a_tare_is_not_passed_over():
    table = pipeloop.TableFile("t", text="time (s),mass (kg),tare (kg),reading (V)\n30,12,1,1.5\n30,23,1,2\n")
    with pytest.raises(pipeloop.InputError, match="tare"):
        pipeloop.calibrate("bucket", table, density=998)


def test_calibration_reaches_the_error_bars_and_its_range_is_watched(tmp_path):
    calibrate_practice_rig(tmp_path)
    plain = run_plan("demo-calibration", tmp_path / "a", sweep(100)).points[0].sections["level"]
    calibrate(tmp_path, "practice-cell", "kPa", [0, 1, 2], [0.035, 0.965, 1.895], reference_accuracy="2 %")
    run = run_plan("demo-calibration", tmp_path / "b", sweep(100))
    part = run.points[0].sections["level"]
    assert plain.gradient_error < 0.003
    assert not plain.warnings
    assert part.pressure_gradient.uncertainty / part.pressure_gradient.value == pytest.approx(0.02, abs=0.001)
    assert part.warnings == ("dp is outside its calibrated range",)
    with h5py.File(run.path) as file:
        assert np.array_equal(file["channels/dp/flags"][:] == 4, file["channels/dp/raw"][:] > 1.895 + 0.02 * 1.86)


def test_a_zero_carries_over_to_the_next_run(tmp_path):
    run_plan("demo-water", tmp_path / "a", '{ do = "zero" }')
    run = pipeloop.record("demo-water", tmp_path / "b.h5", seconds=5, speed="max")
    with h5py.File(run.path) as file:
        assert file["channels/dp_up_high/value"][:].mean() == pytest.approx(0, abs=10)
    assert "keep their zero" in run.events[1].text


@pytest.mark.parametrize("constants", ["kept", "missing"])
def test_recalibrating_gives_what_a_run_with_those_calibrations_would(command, refused, tmp_path, constants):
    cut = [('practice-pump = { slope = "0.5 L/s per V", zero = "1 V" }', "")] * (constants == "missing")
    rig = rig_like("demo-calibration", tmp_path / "rig.toml", *cut)
    old = run_plan(rig, tmp_path / "a", f'{{ do = "zero" }}, {sweep(100, 80, 60, 45, 30, timeout=90)}')
    digest = hashlib.sha256(old.path.read_bytes()).digest()
    assert "has these calibrations already" in refused("recalibrate", old.path)
    pump = calibrate_practice_rig(tmp_path)
    assert "is for flow" in refused("recalibrate", old.path, "--use", f"dp={pump.id}")
    result = command("recalibrate", old.path, "--json").json
    new = pipeloop.info(result["path"])
    assert new.parent.run_id == old.run_id != new.run_id
    assert new.calibrations["flow"].record == pump.id
    assert hashlib.sha256(old.path.read_bytes()).digest() == digest
    assert new.rows == old.rows
    assert pipeloop.roughness(new.path).passed
    assert result["changes"][0]["after"]["value"] == pytest.approx(2.5e-6, abs=1e-6)
    with h5py.File(old.path) as before, h5py.File(new.path) as after:
        assert np.array_equal(before["channels/dp/raw"], after["channels/dp/raw"])
        assert after["channels/flow/value"][:] == pytest.approx((after["channels/flow/raw"][:] - 1) / 2080)
        assert json.loads(after["channels/dp"].attrs["calibration"])["slope"] == pytest.approx(1000 / 0.93, rel=1e-3)
    assert "exists already" in refused("recalibrate", old.path, "--out", new.path)
