from dataclasses import replace

import numpy as np
import pytest
from fluids.friction import Churchill_1977
from helpers import BORE, DATA, inside, published
from hypothesis import given
from hypothesis import strategies as st

import pipeloop
from analysis.pipe_flow import friction
from analysis.pipe_flow.diagnosis import PooledRuns
from analysis.pipe_flow.pipe_fit import fit_pipe
from analysis.rheology import laminar
from analysis.rheology.models import MODELS, Bingham, Newtonian
from analysis.rheology.pipe_data import PipePoint


def points_of(fluid, velocities, noise=0.0, seed=0, diameter=BORE, turbulent=False):
    velocity = np.array(velocities, dtype=float)
    stress = laminar.wall_stress(fluid, 8 * velocity / diameter)
    if turbulent:
        stress = np.maximum(stress, friction.wall_stress("churchill", velocity, diameter, 1200, fluid.viscosity, 0))
    stress *= 1 + noise * np.random.default_rng(seed).standard_normal(velocity.size)
    return [PipePoint(v, 4 * s / diameter, diameter, 1200.0) for v, s in zip(velocity, stress, strict=True)]


@pytest.mark.parametrize("roughness", [None, "2.51um"])
@pytest.mark.parametrize("row", published("pipe"), ids=lambda row: row["file"])
def test_litzenbergers_kaolin(row, roughness):
    source = DATA / "kaolin" / row["file"]
    (curve,) = pipeloop.fit(source, diameter=BORE, density=row["density_kg_m3"], roughness=roughness).curves
    assert all(point.used == (point.reason is None) for point in curve.points)
    if row["newtonian_viscosity_pa_s"]:
        fit = curve.fits["newtonian"]
        assert curve.recommended == "newtonian"
        assert "Churchill" in fit.warnings[0]
        assert fit.parameters["viscosity"].value == pytest.approx(float(row["newtonian_viscosity_pa_s"]), rel=0.15)
        return
    rate, stress = np.array([(point.x, point.y) for point in curve.points if point.used]).T
    for model in ("bingham", "casson"):
        theirs = float(row[f"{model}_yield_pa"]), float(row[f"{model}_viscosity_pa_s"])
        ours = [estimate.value for estimate in curve.fits[model].parameters.values()]
        assert ours[0] == pytest.approx(theirs[0], rel=0.08, abs=0.1)
        assert ours[1] == pytest.approx(theirs[1], rel=0.25)
        fitted = laminar.wall_stress(MODELS[model](*ours), rate)
        assert fitted == pytest.approx(laminar.wall_stress(MODELS[model](*theirs), rate), rel=0.04)
        assert fitted == pytest.approx(stress, rel=0.04)


def test_laminar_points_beyond_reynolds_2100_are_kept():
    (curve,) = pipeloop.fit(DATA / "kaolin/pipe/G2000205.csv", diameter=BORE, density=1228).curves
    assert [point.used for point in curve.points] == [False] * 3 + [True] * 8
    assert 8 * 1228 * 2.6**2 / curve.points[3].y > 2900


@pytest.mark.parametrize("seed", range(12))
def test_the_transition_is_found_in_a_noisy_shuffled_sweep_up_and_down(seed):
    fluid, random = Bingham(8, 0.009), np.random.default_rng(seed)
    velocity = random.permutation(np.repeat(np.linspace(0.3, 3.2, 15), 2))
    curve = fit_pipe("", points_of(fluid, velocity, 0.01, seed, turbulent=True))
    used = np.array([point.used for point in curve.points])
    assert used[velocity < 1.4].all()
    assert not used[velocity > 1.9].any()
    assert curve.fits["bingham"].parameters["yield_stress"].value == pytest.approx(8, rel=0.04)


def test_a_stray_high_point_is_not_taken_for_the_transition():
    points = points_of(Bingham(8, 0.009), np.linspace(0.3, 1.6, 12))
    points[8] = replace(points[8], gradient=1.1 * points[8].gradient)
    assert all(point.used for point in fit_pipe("", points).points[9:])


def test_each_bore_has_its_own_transition():
    fluid, velocity = Bingham(2, 0.02), np.linspace(0.2, 3.0, 15)
    narrow, wide = (points_of(fluid, velocity, diameter=d, turbulent=True) for d in (0.01, 0.1))
    curve = fit_pipe("", narrow + wide)
    assert sum(p.used for p in curve.points[:15]) > sum(p.used for p in curve.points[15:]) + 4
    assert curve.fits["bingham"].parameters["viscosity"].value == pytest.approx(0.02, rel=0.02)


def test_a_laminar_newtonian_fluid_needs_no_yield_stress():
    curve = fit_pipe("", points_of(Newtonian(0.05), np.linspace(0.2, 2, 8)))
    assert curve.recommended == "newtonian"
    assert curve.fits["newtonian"].parameters["viscosity"].value == pytest.approx(0.05)
    assert curve.fits["bingham"].parameters["yield_stress"].value == pytest.approx(0, abs=1e-5)


@given(st.sampled_from(["bingham", "casson"]), st.floats(-1, 3), st.floats(-3.5, -1.5))
def test_exact_data_give_back_their_parameters(model, log_yield, log_ratio):
    truth = 10**log_yield, 10 ** (log_yield + log_ratio)
    fastest = min(3.0, 10 * (truth[0] / 1200) ** 0.5)
    curve = fit_pipe("", points_of(MODELS[model](*truth), np.linspace(0.1, 1, 8) * fastest))
    assert curve.recommended == model
    assert [found.value for found in curve.fits[model].parameters.values()] == pytest.approx(truth, rel=1e-4)


def test_systematic_errors_widen_the_interval():
    points = [replace(p, gradient_error=0.02) for p in points_of(Bingham(20, 0.02), np.linspace(0.2, 2, 8))]
    found = fit_pipe("", points).fits["bingham"].parameters["yield_stress"]
    assert inside(found, 20)
    assert (found.high - found.low) / 2 == pytest.approx(0.02 * 20, rel=0.05)


def test_the_user_has_the_last_word():
    points = points_of(Bingham(8, 0.009), [0.3, 0.6, 0.9, 1.2, 3.0, 0.0001], turbulent=True)
    points[1], points[4] = replace(points[1], override=False), replace(points[4], override=True)
    points[5] = replace(points[5], gradient=-1.0, override=True)
    reasons = [point.reason for point in fit_pipe("", points).points]
    assert reasons[:5] == [None, "left out by the user", None, None, None]
    assert "below zero" in reasons[5]


@pytest.mark.parametrize(
    ("velocities", "gradients", "message"),
    [
        ([1, 2], [9e3, 10e3], "Too few"),
        ([1, 1, 1, 1], [9e3] * 4, "Too few"),
        ([0.5, 1, 1.5], [9e3, 8e3, 7e3], "not rise"),
    ],
)
def test_what_cannot_be_fitted_says_why(velocities, gradients, message):
    curve = fit_pipe("", [PipePoint(v, g, BORE, 1200) for v, g in zip(velocities, gradients, strict=True)])
    assert message in curve.error
    assert curve.fits == {}
    assert curve.recommended is None


def test_two_laminar_points_are_not_overruled_by_a_newtonian_fit():
    rows = "1.0,341\n1.8,374\n2.6,594\n3.0,803\n3.5,1110\n4.0,1455\n4.5,1832\n5.0,2249\n"
    table = pipeloop.TableFile("t", text="velocity (m/s),pressure gradient (Pa/m)\n" + rows)
    found = pipeloop.predict(table, diameter=0.15, density=1400, pipe=0.15, velocities=[1, 4])
    slow, fast = found.points
    assert "not Newtonian" in found.warnings[0]
    assert found.transition.best.high >= 1.8
    assert slow.extrapolated
    assert slow.pressure_gradient.high >= 341
    assert not fast.extrapolated
    assert fast.pressure_gradient.low < 1455 < fast.pressure_gradient.high


def test_a_flag_that_does_not_count_is_named(command):
    rows = "".join(f"{v},{900 + 300 * v},80\n" for v in (0.2, 0.4, 0.6, 0.8))
    table = pipeloop.TableFile("t", text="velocity (m/s),pressure gradient (Pa/m),diameter (mm)\n" + rows)
    assert "`diameter` is not used" in pipeloop.fit(table, diameter=0.05, density=1400).curves[0].warnings[0]
    assert (
        "given twice"
        in command(
            "fit", DATA / "kaolin/pipe/G2000205.csv", "--density", 1228, "--diameter", "50mm", "--diameter=25.8mm"
        ).err
    )


def test_exported_points_fit_again_as_they_are(tmp_path):
    source = DATA / "kaolin/pipe/G2000205.csv"
    pipeloop.export(source, tmp_path / "points.csv", diameter=BORE, density=1228)
    first, again = pipeloop.fit(source, diameter=BORE, density=1228), pipeloop.fit(tmp_path / "points.csv")
    values = [r.curves[0].fits["bingham"].parameters["yield_stress"].value for r in (first, again)]
    assert values[0] == pytest.approx(values[1])


def test_a_yield_stress_in_disguise_is_not_recommended():
    thick = pipeloop.fit(DATA / "kaolin/pipe/G2000201-10min.csv", diameter=BORE, density=1321).curves[0]
    assert thick.fits["power_law"].rms_percent < thick.best.rms_percent
    assert 43 < thick.best.parameters["yield_stress"].value < 53
    rate = np.geomspace(0.1, 1000, 20)
    assert pipeloop.fit(pipeloop.flow_curve(rate, 8 * rate**0.2)).curves[0].recommended == "power_law"


def test_the_mean_error_in_velocity():
    velocity, off = np.linspace(0.1, 0.8, 8), np.tile([1.05, 0.95], 4)
    held = {"models": "newtonian", "fix": {"viscosity": 0.1}}
    slow = pipeloop.pipe_sweep(velocity / off, 32 * 0.1 * velocity / 0.05**2, 0.05, 1000)
    assert pipeloop.fit(slow, **held).curves[0].best.velocity_error_percent == pytest.approx(5)
    velocity *= 10
    darcy = np.array([Churchill_1977(v * 0.05 / 1e-6, 0) for v in velocity])
    fast = pipeloop.pipe_sweep(velocity / off, darcy * 500 * velocity**2 / 0.05, 0.05, 1000)
    fit = pipeloop.fit(fast, **held | {"fix": {"viscosity": 1e-3}}).curves[0].best
    assert fit.velocity_error_percent == pytest.approx(5, rel=1e-3)
    assert pipeloop.fit(pipeloop.flow_curve(velocity, velocity)).curves[0].best.velocity_error_percent is None


def test_a_drift_through_pooled_runs_is_judged_in_the_order_of_time():
    velocity = np.tile(np.linspace(0.2, 1.4, 7), 2)
    stress = (6 + 1.5 * velocity) * np.linspace(1, 1.25, 14)
    points = [
        PipePoint(v, 80 * tau, 0.05, 1228, run=i // 7) for i, (v, tau) in enumerate(zip(velocity, stress, strict=True))
    ]
    runs = PooledRuns(["early", "late"], timed=True)
    forward, backward = (fit_pipe("", listed, runs=runs) for listed in (points, points[7:] + points[:7]))
    assert "thickened" in forward.findings[0].text
    assert [each.text for each in backward.findings] == [each.text for each in forward.findings]
    assert [each.chance for each in backward.scenarios] == pytest.approx([each.chance for each in forward.scenarios])
