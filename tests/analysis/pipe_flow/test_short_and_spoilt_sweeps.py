"""Short and spoilt sweeps with known answers. Most are of a Bingham slurry of 6 Pa and 8 mPa·s, with 2 % of noise."""

import math
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import BORE, DATA, inside, published, rig_like, run_plan, sweep

import pipeloop
from analysis.common.errors import Message
from analysis.common.findings import Finding
from analysis.pipe_flow.pipe_fit import fit_pipe
from daq.data.pipe_points import section_points
from daq.storage.run_reader import read_run
from pipeloop.analyses.fitting import fit_sweep
from pipeloop.options.fit import FitOptions
from pipeloop.sources.pooling import pooled
from pipeloop.sources.reading import load_sweeps

SWEEPS = Path(__file__).parent / "sweeps"
CAUSES = {"outlier", "settling", "drift", "wall_slip", "bores_disagree", "density_mismatch"}
LEGS = {"diameter": "25.8mm", "tap_spacing": "1.83m", "density": 1228}


def fitted(name, **options):
    return pipeloop.fit(SWEEPS / f"{name}.csv", **options).curves[0]


def scaled(name, velocity=0.5, **options):
    return pipeloop.predict(SWEEPS / f"{name}.csv", pipe=0.15, velocities=[velocity], **options)


def codes(result):
    return {finding.code for finding in result.findings}


def used(curve):
    return [number for number, point in enumerate(curve.points, 1) if point.used]


def holds(curve, yield_stress=6.0, viscosity=0.008):
    found = curve.fits["bingham"].parameters
    return inside(found["yield_stress"], yield_stress) and inside(found["viscosity"], viscosity)


def columns(name):
    return np.loadtxt(SWEEPS / f"{name}.csv", delimiter=",", skiprows=1)[:, :2].T


@pytest.mark.parametrize(("name", "truth"), [("three_laminar_real", 181), ("three_laminar", 184)])
def test_three_points_choose_bingham(name, truth):
    result = scaled(name)
    (point,) = result.points
    assert (result.recommended, point.regime) == ("bingham", "laminar")
    assert inside(point.pressure_gradient, truth)
    assert scaled(name, models="bingham").points[0].pressure_gradient.value == pytest.approx(truth, rel=0.06)
    assert point.pressure_gradient.value == pytest.approx(truth, rel=0.1)  # three points allow other curves too
    assert codes(result) == {"few_points", "extrapolated"}
    assert point.extrapolated


@pytest.mark.parametrize(("name", "velocity", "truth"), [("four_laminar", 0.5, 184), ("near_newtonian", 0.1, 12.9)])
def test_the_band_covers_every_plausible_model(name, velocity, truth):
    assert inside(scaled(name, velocity).points[0].pressure_gradient, truth)
    assert inside(scaled(name, velocity, models="power_law").points[0].pressure_gradient, truth)


def test_with_no_laminar_points_slower_flow_is_unknown():
    result = scaled("all_turbulent")
    assert inside(result.points[0].pressure_gradient, 184)
    assert inside(result.transition.best, 1.75)
    assert codes(result) == {"no_laminar_points", "extrapolated"}


@pytest.mark.parametrize("name", ["settling_drops_laminar", "settling_silent"])
def test_settling(name):
    curve = fitted(name)
    assert codes(curve) & CAUSES == {"settling"}
    assert curve.findings[0].points[:2] == (1, 2)
    assert holds(curve)
    assert set(used(curve)) >= {5, 6, 7, 8, 9}
    gradient = scaled(name, 3).points[0].pressure_gradient
    assert inside(gradient, 620)
    assert gradient.value == pytest.approx(620, rel=0.1)


def test_settling_that_is_forced_into_the_fit_breaks_the_bounds_of_physics():
    curve = fitted("settling_drops_laminar", use=[1, 2, 3, 4], drop=[6, 7, 8, 9], models="bingham")
    assert curve.fits["bingham"].parameters["viscosity"].value < 1e-3
    assert "low_viscosity" in codes(curve)
    thin = {"models": "bingham", "parameters": {"yield_stress": 9.7, "viscosity": 2e-5}, "density": 1228}
    result = pipeloop.predict(pipe=0.15, velocities=[3], **thin)
    gradient = result.points[0].pressure_gradient
    assert codes(result) == {"below_liquid"}
    assert gradient.value < 401 < gradient.high


def test_a_wild_turbulent_point():
    curve = fitted("outlier_turbulent")
    assert curve.findings[0].code == "outlier"
    assert curve.findings[0].points == (14,)
    assert used(curve) == list(range(1, 10))
    assert holds(curve)
    assert 13 not in curve.turbulent


@pytest.mark.parametrize("factor", [0.01, 0.6, 1.5, 10])
@pytest.mark.parametrize("place", [0, 4, 8, 11])
def test_one_wild_reading_anywhere(place, factor):
    velocity, gradient = columns("noise3_turbulent_kept")
    gradient[place] *= factor
    curve = pipeloop.fit(pipeloop.pipe_sweep(velocity, gradient, 0.0258, 1228), models="bingham").curves[0]
    assert any(each.code == "outlier" and each.points == (place + 1,) for each in curve.findings)
    assert set(range(1, 9)) - {place + 1} <= set(used(curve)) <= set(range(1, 10)) - {place + 1}
    assert holds(curve)


def test_a_point_in_the_transition_is_left_out():
    assert used(fitted("noise3_turbulent_kept")) == list(range(1, 10))
    wide = fitted("bore300_transition_point")
    assert used(wide) == [1, 2, 3, 4, 5]
    assert "transition" in wide.points[5].reason
    assert holds(wide)


def test_a_flat_curve_gives_its_yield_stress_and_leaves_the_viscosity_open():
    curve = fitted("bore300_refused")
    assert holds(curve)
    assert curve.fits["bingham"].parameters["yield_stress"].value == pytest.approx(6, rel=0.06)
    assert [(text.code, text.subject) for text in curve.fits["bingham"].warnings] == [("weak_parameter", "viscosity")]


@pytest.mark.parametrize("models", [(), "newtonian"])
def test_the_true_shear_rate_at_the_ends(models):
    rate, stress = np.array(fitted("rabinowitsch", models=models).true_flow_curve).T
    assert rate[0] == pytest.approx(138, rel=0.01)
    assert rate == pytest.approx((stress - 30) / 0.03, rel=0.01)


def test_slip_is_a_test_of_significance(command):
    curve = fitted("slip_called_none")
    assert codes(curve) == {"wall_slip"}
    assert curve.slip.verdict == "slip"
    assert curve.slip.velocity == pytest.approx(0.003 * np.array(curve.slip.wall_stress), rel=0.06)
    assert inside(scaled("slip_called_none").points[0].pressure_gradient, 902)
    sound = fitted("slip_false_alarm")
    assert not sound.findings
    assert not sound.slip.detected
    assert "cannot tell" in command("fit", SWEEPS / "slip_false_alarm.csv").out


def test_legs_whose_density_disagrees(tmp_path):
    curve = fitted("legs_air", **LEGS)
    assert curve.findings[0].code == "density_mismatch"
    assert "1270 kg/m³" in curve.findings[0].text
    assert holds(curve)
    velocity, up, down = np.loadtxt(SWEEPS / "legs_air.csv", delimiter=",", skiprows=1).T
    friction = (up - 1500 + down) / 2
    for legs in ((up - 1500, down), (friction, friction)):  # sound; and with the heads taken off
        rows = np.column_stack([velocity, *legs])
        np.savetxt(tmp_path / "t.csv", rows, delimiter=",", header="V (m/s),dp up (Pa),dp down (Pa)", comments="")
        assert not codes(pipeloop.fit(tmp_path / "t.csv", **LEGS).curves[0]) & CAUSES


def test_a_cells_accuracy_lets_the_yield_stress_reach_zero(command, refused):
    flags = "fit", SWEEPS / "zero_offset.csv", "--pressure-full-scale", "50kPa", "--pressure-accuracy", "0.25%"
    (curve,) = command(*flags, "--tap-spacing", "2m", "--flow-accuracy", "1%", "--json").json["curves"]
    assert curve["fits"]["bingham"]["parameters"]["yield_stress"]["low"] == 0
    first, last = curve["points"][0], curve["points"][-1]
    assert first["y_uncertainty"] == pytest.approx(125 / 2 * 0.0258 / 4)
    assert (first["x_uncertainty"], last["x_uncertainty"]) == pytest.approx((8 * 0.005 / 0.0258, 0.01 * last["x"]))
    assert "--tap-spacing" in refused(*flags)


def test_drift_shows_only_in_a_repeated_point():
    curve = fitted("drift_one_way")
    assert (curve.findings, curve.warnings, [note.code for note in curve.notes]) == ((), (), ["no_repeat"])
    assert "the point at 0.6 m/s" in curve.notes[0]
    velocity, gradient = columns("drift_one_way")
    again = pipeloop.pipe_sweep([*velocity, 0.6], [*gradient, 1.15 * gradient[1]], 0.0258, 1400)
    curve = pipeloop.fit(again).curves[0]
    assert codes(curve) & CAUSES == {"drift"}
    assert not curve.notes
    assert holds(curve, 30, 0.03)


def test_a_ramp_may_show_no_yield_stress(command, refused):
    assert "No yield stress is seen" in refused("yield-stress", SWEEPS / "ramp_power_law.csv")
    found = pipeloop.yield_stress(SWEEPS / "ramp_dash.csv")
    assert inside(found, 0.8889)
    assert found.high - found.low < 0.05
    assert "between 0.88 and 0.921 Pa" in command("yield-stress", SWEEPS / "ramp_dash.csv").out


def test_printed_equations_give_back_their_curves(command):
    printed = command("correlate", SWEEPS / "correlation_rounding.csv", "--method", "cw-power").out
    a, b, n = (float(re.search(rf"\b{name} = (\S+)", printed)[1]) for name in "abn")
    own = pipeloop.correlate(SWEEPS / "correlation_rounding.csv", method="cw-power", at="67 %").methods["cw-power"]
    assert a * math.exp(b * 67**n) == pytest.approx(own.predictions[0].value.value, rel=1e-3) == pytest.approx(24, 0.03)
    curve, rates = fitted("four_laminar"), np.array([1.0, 100, 5000])
    lines = re.findall(r"  ([(\d][^ ]* [^\n]*rate[^\n]*)", command("fit", SWEEPS / "four_laminar.csv").out)
    assert len(lines) == 6
    for name, line in zip(curve.ranking, lines, strict=True):
        assert eval(line.replace("^", "**"), {"rate": rates}) == pytest.approx(curve.fits[name].stress(rates), rel=1e-3)


def test_a_dispersed_run_counts_as_no_yield_stress():
    runs = sorted(pipeloop.add_examples().glob("G2000217*pipe.h5"))
    result = pipeloop.correlate(*runs, parameter="yield_stress", against="dose_mass")
    found = [row["yield_stress"] for row in sorted(result.points, key=lambda row: row["dose_mass"])]
    assert found == pytest.approx([0, 0, 7.9, 15.9], rel=0.03)


def test_findings_reach_the_text_and_the_json(command):
    sources = SWEEPS / "four_laminar.csv", SWEEPS / "outlier_turbulent.csv"
    assert "Outlier (point 22). The gradient at 3.2 m/s" in command("fit", *sources).out
    finding = command("fit", *sources, "--json").json["curves"][1]["findings"][0]
    assert finding.keys() == {"code", "text", "points"}
    assert finding["points"] == [14]
    flags = "predict", SWEEPS / "slip_called_none.csv", "--pipe", "500mm", "--velocity", 0.1
    found = command(*flags, "--json").json["findings"]
    assert [each["code"] for each in found] == ["wall_slip", "extrapolated"]
    assert "--mooney" in found[0]["text"]
    assert "Extrapolated. Up to 0.1 m/s" in command(*flags).out


def test_a_sweep_brings_findings_of_its_own():
    (plain,) = load_sweeps([SWEEPS / "three_laminar.csv"], FitOptions())
    own = replace(plain, notices=(Message.finding("spikes", "Spikes.", (2,)),))
    curve = fit_sweep(pooled([plain, own]))
    assert curve.findings[0] == Finding("spikes", "Spikes.", (9,))
    assert pickle.loads(pickle.dumps(curve)).posterior.fluids


def test_a_water_run_names_a_wild_point(command):
    clean = pipeloop.roughness(DATA / "water-run.csv", diameter=BORE)
    velocity, gradient, warmth = np.array([(p.velocity, p.pressure_gradient, p.temperature) for p in clean.points]).T
    gradient[3] *= 1.2
    result = pipeloop.roughness(pipeloop.pipe_sweep(velocity, gradient, BORE, temperature=warmth))
    assert not clean.findings
    assert (result.findings[0].code, result.findings[0].points) == ("outlier", (4,))
    assert command("roughness", DATA / "water-run.csv", "--diameter", BORE, "--json").json["findings"] == []


def test_a_viscometers_sweep_names_an_outlier_and_a_drift():
    rate = np.append(np.geomspace(10, 500, 8), np.geomspace(400, 12, 8))
    stress = (6 + 0.02 * rate) * np.random.default_rng(0).normal(1, 0.01, 16)
    spoilt = stress, stress * np.linspace(1, 0.85, 16), stress * np.where(np.arange(16) == 5, 1.2, 1)
    found = [codes(pipeloop.fit(pipeloop.flow_curve(rate, each)).curves[0]) for each in spoilt]
    assert found == [set(), {"drift"}, {"outlier"}]


def test_a_runs_legs_are_checked_against_its_sample(tmp_path):
    rig = rig_like("demo-kaolin", tmp_path / "rig.toml", ('"50 Hz"', '"5 Hz"'))
    run = run_plan(rig, tmp_path, '{ do = "zero" }, ' + sweep(15, 25, 35, 45))
    assert not codes(pipeloop.fit(run.path).curves[0]) & CAUSES
    stored = read_run(run.path)
    airy = [
        point.model_copy(
            update={"sections": {"vertical": point.sections["vertical"].model_copy(update={"density": 1270})}}
        )
        for point in stored.points
    ]
    assert "density_mismatch" in codes(fit_pipe("", section_points(stored.header, airy, "vertical", {}, {})))


def test_advice_is_a_quiet_note_once_the_run_is_over(command):
    done = command("fit", SWEEPS / "drift_one_way.csv")
    assert "\nThe sweep goes one way only" in done.out
    assert "one way" not in done.err


def test_a_turbulent_point_that_is_forced_in_is_named():
    curve = fitted("noise3_turbulent_kept", use=[3, 12])
    (finding,) = (each for each in curve.findings if each.code == "not_laminar")
    assert finding.points == (12,)
    assert curve.points[11].used
    assert "not laminar" in curve.points[11].note
    assert "not_laminar" not in codes(fitted("noise3_turbulent_kept", use=3))


@pytest.mark.parametrize(("count", "fall", "slow", "power"), [(26, 0.33, 9, 0.3), (26, 0.35, 4, 1), (28, 0.65, 9, 1)])
def test_slow_points_below_the_curve_are_not_called_settled(count, fall, slow, power):
    velocity = np.linspace(0.2, 1.5, count)
    stress = (6 + 1.5 * velocity) * (1 - fall * np.maximum(1 - np.arange(count) / slow, 0) ** power)
    curve = pipeloop.fit(pipeloop.pipe_sweep(velocity, 4 * stress / 0.05, 0.05, 1228)).curves[0]
    assert not any("% below" in finding.text for finding in curve.findings if finding.code == "settling")


def test_a_limiting_viscosity_below_waters_is_no_fault():
    rate = np.geomspace(10, 1000, 12)
    hallbom = pipeloop.fit(pipeloop.flow_curve(rate, (5**0.3 + (3e-4 * rate) ** 0.3) ** (1 / 0.3)), density=1200)
    bingham = pipeloop.fit(pipeloop.flow_curve(rate, 5 + 3e-4 * rate), density=1200)
    assert hallbom.curves[0].best.parameters["viscosity"].value < 5e-4
    assert (codes(hallbom.curves[0]), codes(bingham.curves[0])) == (set(), {"low_viscosity"})


def test_the_viscometers_repeats_show_the_samples_that_thickened():
    def drifts(row):
        options = {"bob_radius": 0.02004, "cup_radius": 0.021, "density": row["density_kg_m3"]}
        return "drift" in codes(pipeloop.fit(DATA / "kaolin" / row["file"], **options).curves[0])

    named = {row["file"] for row in published("couette") if drifts(row)}
    assert named == {"couette/G2000206-before.csv", "couette/G2000201-before.csv"}
