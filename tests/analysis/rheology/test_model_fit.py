from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, inside, published, write
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import least_squares

import pipeloop
from analysis.pipe_flow.pipe_fit import fit_pipe
from analysis.rheology.bench_fit import BenchPoints, fit_bench
from analysis.rheology.couette import Annulus
from analysis.rheology.curves import FitControls
from analysis.rheology.geometries import PIPE, SIMPLE_SHEAR, Observed
from analysis.rheology.model_fit import fit_model
from analysis.rheology.models import MODELS, Bingham, Casson, Hallbom, HerschelBulkley, Newtonian, PowerLaw
from analysis.rheology.pipe_data import PipePoint

MV1 = Annulus(0.02004, 0.021)
FLAGS = {"bob_radius": "20.04 mm", "cup_radius": "21 mm"}
GEOMETRIES = {"flow_curve": (SIMPLE_SHEAR, 1, 1000), "pipe": (PIPE, 20, 1000), "couette": (MV1, 0.4, 50)}


def observe(fluid, geometry="flow_curve", count=12, noise=0.0, random=None):
    law, low, high = GEOMETRIES[geometry]
    x = np.geomspace(low, high, count)
    return Observed(
        law, x, law.y_at(fluid, x) * (1 + noise * (random or np.random.default_rng(0)).standard_normal(count))
    )


def values(fit):
    return [estimate.value for estimate in fit.parameters.values()]


@pytest.mark.parametrize("row", published("couette"), ids=lambda row: row["file"])
def test_litzenbergers_viscometer(row):
    (curve,) = pipeloop.fit(DATA / "kaolin" / row["file"], density=row["density_kg_m3"], **FLAGS).curves
    if row["newtonian_viscosity_pa_s"]:
        if row["file"][8:] in ("G2000207.csv", "G2000217.csv"):
            assert [(p.x, p.reason[:6]) for p in curve.points if not p.used] == [(37.91, "Taylor")]
        assert "newtonian" in curve.fits
        return
    speed = np.array([point.x for point in curve.points])
    for model in ("bingham", "casson"):
        theirs, ours = (
            (float(row[f"{model}_yield_pa"]), float(row[f"{model}_viscosity_pa_s"])),
            values(curve.fits[model]),
        )
        assert ours[0] == pytest.approx(theirs[0], rel=0.08, abs=0.1)
        assert ours[1] == pytest.approx(theirs[1], rel=0.25)
        assert MV1.y_at(MODELS[model](*ours), speed) == pytest.approx(MV1.y_at(MODELS[model](*theirs), speed), rel=0.04)


def test_couette_flow_meets_reiner_riwlin_and_plain_quadrature():
    gap, torque = Annulus(0.01, 0.02), np.array([0.03, 0.1])
    speed = (torque / (4 * np.pi) * (1e4 - 2500) - 10 * np.log(2)) / 0.02
    assert gap.y_at(Bingham(10, 0.02), speed) == pytest.approx(torque)
    for fluid in (HerschelBulkley(10, 0.5, 0.4), Hallbom(10, 0.02, 0.3), PowerLaw(3, 0.2)):
        for each in (0.007, 0.02, 0.1):
            exact = quad(
                lambda r, f=fluid, t=each: f.rate(np.array(t / (2 * np.pi * r * r))) / r,
                0.01,
                0.02,
                epsrel=1e-10,
                epsabs=0,
                limit=200,
            )[0]
            assert gap.y_at(fluid, np.array([exact])) == pytest.approx(each, rel=1e-6)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_intervals_hold_the_truth_93_to_97_per_cent_of_the_time(geometry):
    random = np.random.default_rng(5)
    for fluids, rounds in (
        ((Newtonian(0.1), Bingham(10, 0.05), Casson(10, 0.01), PowerLaw(2, 0.4)), 150),
        ((HerschelBulkley(10, 0.8, 0.55),), 600),
    ):
        held = []
        for fluid in fluids * rounds:
            fit = fit_model(type(fluid), observe(fluid, geometry, random.integers(8, 31), 0.02, random), {})
            held += [inside(found, getattr(fluid, name)) for name, found in fit.parameters.items()]
        assert 0.93 <= np.mean(held) <= 0.97


@given(st.sampled_from(list(GEOMETRIES)), st.sampled_from(list(MODELS)), st.floats(-2, 4), st.floats(0.3, 0.95))
def test_parameters_come_back_over_six_decades_of_stress(geometry, name, decade, shape):
    size = 10**decade
    every = {"yield_stress": size, "viscosity": size / 200, "consistency": size / 200**shape}
    truth = [every.get(key, shape) for key in MODELS[name].parameters]
    assert values(fit_model(MODELS[name], observe(MODELS[name](*truth), geometry), {})) == pytest.approx(
        truth, rel=1e-4
    )


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize(
    ("rich", "fixed", "nested"),
    [
        ("herschel_bulkley", {"flow_index": 1.0}, "bingham"),
        ("herschel_bulkley", {"yield_stress": 0.0}, "power_law"),
        ("hallbom", {"scaling_factor": 0.5}, "casson"),
        ("power_law", {"flow_index": 1.0}, "newtonian"),
    ],
)
def test_nested_models_agree(geometry, rich, fixed, nested):
    data = observe(HerschelBulkley(5, 0.4, 0.7), geometry, noise=0.02)
    free = [found.value for name, found in fit_model(MODELS[rich], data, fixed).parameters.items() if name not in fixed]
    assert free == pytest.approx(values(fit_model(MODELS[nested], data, {})), rel=1e-4)


@given(st.sampled_from(list(GEOMETRIES)), st.sampled_from([0, 0.3, 30]), st.floats(0.3, 1.3), st.integers(0, 999))
def test_no_richer_model_fits_worse(geometry, yield_stress, index, seed):
    data = observe(HerschelBulkley(yield_stress, 0.5, index), geometry, 9, 0.03, np.random.default_rng(seed))
    rms = {name: fit.rms_percent for name, fit in fit_bench("", BenchPoints(data, 300.0)).fits.items()}
    nests = {"herschel_bulkley": ("bingham", "power_law"), "hallbom": ("bingham", "casson")}
    for rich, nested in (nests | dict.fromkeys(("bingham", "casson", "power_law"), ("newtonian",))).items():
        assert all(rms[rich] <= rms[other] * (1 + 1e-7) for other in nested)


@pytest.mark.parametrize("residual", ["relative", "absolute", "rate"])
def test_each_residual_meets_scipy(residual):
    data = observe(HerschelBulkley(10, 0.8, 0.55), "pipe", 15, 0.01)

    def errors(p):
        fluid = HerschelBulkley(*p)
        if residual == "rate":
            return PIPE.x_at(fluid, data.y) - data.x
        return (PIPE.y_at(fluid, data.x) - data.y) / (data.y if residual == "relative" else 1)

    theirs = least_squares(errors, [10, 0.8, 0.55], xtol=1e-13, ftol=1e-13, gtol=1e-13)
    fit = fit_model(HerschelBulkley, data, {}, residual)
    assert values(fit) == pytest.approx(theirs.x, rel=3e-3)
    if residual == "rate":
        assert fit.rate_rmse == pytest.approx(np.sqrt(2 * theirs.cost / 12), rel=1e-4)


def test_a_weak_parameter_is_named_and_its_interval_keeps_to_its_bound():
    fit = fit_model(HerschelBulkley, observe(PowerLaw(2, 0.5), noise=0.02), {})
    assert fit.parameters["yield_stress"].low == 0
    assert "pin down the yield stress" in fit.warnings[0]


def test_a_partly_sheared_gap_is_left_out_unless_too_little_would_be_left():
    speed, fluid = np.geomspace(0.02, 100, 12), Bingham(20, 0.05)
    for gap, kept in ((Annulus(0.02, 0.021), False), (Annulus(0.01, 0.1), True)):
        curve = fit_bench("", BenchPoints(Observed(gap, speed, gap.y_at(fluid, speed)), 1200.0))
        first = curve.points[0]
        assert first.used == kept
        assert "partly sheared" in (first.reason or first.note)
        assert values(curve.fits["bingham"]) == pytest.approx([20, 0.05], rel=1e-5)


def test_an_outlier_is_flagged_and_kept_and_readings_at_zero_are_left_out():
    data = observe(Bingham(10, 0.05), noise=0.005)
    data.y[5] *= 1.15
    data.y[0] = -0.1
    curve = fit_bench("", BenchPoints(data))
    assert [i for i, p in enumerate(curve.points) if p.note] == [5]
    assert curve.points[5].used
    assert "at or below zero" in curve.points[0].reason


def test_hysteresis_and_a_single_branch():
    up = np.linspace(10, 100, 10)
    data = Observed(SIMPLE_SHEAR, np.append(up, up[::-1]), np.append(12 + 0.1 * up, 10 + 0.1 * up[::-1]))
    curve = fit_bench("", BenchPoints(data), FitControls(["bingham"], branch="falling", max_rate=95))
    assert curve.hysteresis.area == pytest.approx(2 * 90, rel=0.06)
    assert "changes with time" in curve.warnings[0]
    assert values(curve.fits["bingham"]) == pytest.approx([10, 0.1])


def slipping(slip):
    stress, fluid = np.linspace(25, 60, 8), HerschelBulkley(15, 0.9, 0.6)
    return [
        PipePoint(rate * bore / 8 + slip * tau, 4 * tau / bore, bore, 1100.0)
        for bore in (0.01, 0.02, 0.04)
        for rate, tau in zip(PIPE.x_at(fluid, stress), stress, strict=True)
    ]


def test_slip_is_found_and_corrected_and_the_true_flow_curve_needs_no_model():
    clean = fit_pipe("", slipping(0.0))
    rate, stress = np.array(clean.true_flow_curve).T
    assert not clean.slip.detected
    assert stress == pytest.approx(15 + 0.9 * rate**0.6, rel=0.02)
    assert "wall slip" in fit_pipe("", slipping(0.003)).warnings[0]
    curve = fit_pipe("", slipping(0.003), FitControls(mooney=True))
    assert curve.slip.velocity == pytest.approx(0.003 * np.array(curve.slip.wall_stress), rel=0.02)
    assert values(curve.fits["herschel_bulkley"]) == pytest.approx([15, 0.9, 0.6], rel=0.04)


@pytest.mark.parametrize("slip", [0.0, 0.002])
def test_the_intervals_carry_the_doubt_about_the_slip(slip):
    rng, held = np.random.default_rng(1), []
    for _ in range(40):
        noisy = [replace(p, gradient=p.gradient * rng.normal(1, 0.01)) for p in slipping(slip)]
        fit = fit_pipe("", noisy, FitControls(["herschel_bulkley"], mooney=True)).fits["herschel_bulkley"]
        held += [e.low <= true <= e.high for e, true in zip(fit.parameters.values(), (15, 0.9, 0.6), strict=True)]
    assert np.mean(held) > 0.9


def test_shuffled_points_show_no_hysteresis():
    one_bore = slipping(0.0)[:8]
    assert fit_pipe("", [one_bore[i] for i in (1, 3, 2, 4, 5, 7, 6, 0)]).hysteresis is None


def test_the_yield_stress_of_a_falling_ramp(command, refused, tmp_path):
    rate = np.geomspace(100, 1e-6, 60)
    rows = "".join(f"{s},{r}\n" for s, r in zip(np.minimum(0.8 + 0.05 * rate**0.7, 2e4 * rate), rate, strict=True))
    found = command("yield-stress", write(tmp_path / "t.csv", "stress (Pa),shear rate (1/s)\n" + rows), "--json").json
    assert found["yield_stress"]["value"] == pytest.approx(0.8, rel=0.01)
    thin = write(tmp_path / "u.csv", "stress (Pa),shear rate (1/s)\n" + "".join(f"{r**0.5},{r}\n" for r in rate))
    assert "no sharp rise" in refused("yield-stress", thin)


def test_pipe_against_viscometer(command):
    flags = ("--diameter", "25.825mm", "--density", 1228, "--bob-radius", "20.04mm", "--cup-radius", "21mm", "--json")
    same = command(
        "compare", DATA / "kaolin/pipe/G2000105.csv", DATA / "kaolin/couette/G2000105.csv", "--rate", 300, *flags
    ).json
    assert [c["viscosity"]["value"] for c in same["curves"]] == pytest.approx(
        [5.9 / 300 + 0.0078, 7.1 / 300 + 0.0084], rel=0.05
    )
    apart = command("compare", DATA / "kaolin/pipe/G2000205.csv", DATA / "kaolin/couette/G2000208.csv", *flags)
    assert not same["warnings"]
    assert "do not overlap" in apart.err


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        ("1,0.1\n2,0.2\n", (), "Too few points"),
        ("5,0.1\n5,0.2\n5,0.15\n5,0.1\n", (), "has 1 such point"),
        ("1,0.3\n2,0.2\n3,0.1\n", (), "does not rise"),
        ("1,nan\n2,NaN\n3,0.1\n4,0.2\n", (), "Too few points"),
        ("1,0.1\n2,0.2\n3,0.3\n", ("--bob-radius", "22mm"), "must be less than the cup's"),
    ],
)
def test_what_cannot_be_fitted_is_refused(refused, tmp_path, rows, flags, words):
    table = write(tmp_path / "t.csv", "angular velocity (rad/s),torque per length (N.m/m)\n" + rows)
    assert words in refused("fit", table, "--bob-radius", "20mm", "--cup-radius", "21mm", *flags)


def test_a_fit_that_does_not_converge_is_no_result(monkeypatch):
    monkeypatch.setattr("analysis.rheology.profile.MOST_STEPS", 1)
    curve = fit_bench("", BenchPoints(observe(Bingham(10, 0.05), "pipe")), FitControls(["casson"]))
    assert not curve.fits
    assert "did not converge" in curve.error
