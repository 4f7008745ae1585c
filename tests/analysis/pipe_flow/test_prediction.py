import csv

import numpy as np
import pytest
from fluids.friction import Colebrook
from helpers import BORE, DATA, published, rig_like, run_plan
from hypothesis import given
from hypothesis import strategies as st

import pipeloop
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.transition import critical_velocities
from analysis.pipe_flow.turbulent import METHODS, Bowen, FilledPipe, Wall
from analysis.rheology.model_fit import given_fluid
from analysis.rheology.models import MODELS, Bingham, Casson, HerschelBulkley, Newtonian, PowerLaw
from analysis.rheology.pipe_data import PipeColumns, PipePoint

with (DATA / "transition.csv").open(encoding="utf-8") as file:
    TRANSITIONS = list(csv.DictReader(file))
KAOLIN = ("--model", "bingham", "--set", "yield_stress=6.3Pa", "--set", "viscosity=4.43mPa.s", "--density", 1099)


@pytest.mark.parametrize("row", TRANSITIONS, ids=lambda row: f"{row['fluid']}-{row['model']}-{row['method']}")
def test_van_den_heevers_transitions(row):
    fluid = MODELS[row["model"]](**{k: float(v) for k, v in (pair.split("=") for pair in row["parameters_si"].split())})
    found = critical_velocities(fluid, FilledPipe(float(row["diameter_mm"]) / 1e3, float(row["density_kg_m3"])))
    assert found[row["method"]] == pytest.approx(float(row["published_m_s"]), rel=0.015)


def test_the_criteria_in_their_limits():
    water = critical_velocities(Newtonian(1e-3), FilledPipe(0.05, 1000))
    assert len(water) == 10
    assert water.pop("intersection") < 0.03
    assert water.pop("hallbom") == pytest.approx((16 / 0.0354) ** 1.25 * 1e-3 / 50, rel=1e-4)
    assert list(water.values()) == pytest.approx([2100 * 1e-3 / 50] * 8, rel=0.005)
    paste = critical_velocities(Bingham(40, 0.01), FilledPipe(0.3, 1600))
    assert (paste["slatter_wasp"], paste["wilson_thomas"]) == pytest.approx(np.array([26, 25]) * (40 / 1600) ** 0.5)
    assert "torrance" not in critical_velocities(Casson(4, 0.01), FilledPipe(0.3, 1600))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reynolds", [2e4, 5e4, 1e5])
def test_each_method_meets_colebrook_for_water_in_a_smooth_pipe(method, reynolds):
    velocity = reynolds * 1e-3 / 500
    stress = METHODS[method].stress(Wall.spanning(Newtonian(1e-3), FilledPipe(0.5, 1000)), np.array([velocity]))
    assert stress == pytest.approx(Colebrook(reynolds, 0) * 1000 * velocity**2 / 8, rel=0.04)


def test_area_ratios_and_dodge_and_metzners_own_equation():
    line, stress, plug = FilledPipe(0.05, 1000), np.array([20.0]), 0.25
    closed = {
        Bingham(5, 0.01): 1 + plug,
        Casson(5, 0.01): 1 + 1 / 3 + plug / 3,
        HerschelBulkley(5, 1, 0.5): 2 * 1.125 / 1.5,
    }
    assert [Wall(fluid, line, stress).area_ratio[0] for fluid in closed] == pytest.approx(list(closed.values()))
    velocity = METHODS["dodge_metzner"].velocity(Wall(PowerLaw(0.2, 0.6), line, stress))[0]
    f, reynolds = 40 / (1000 * velocity**2), 8000 * velocity**2 / (0.2 * (2.8 / 2.4 * 8 * velocity / 0.05) ** 0.6)
    assert f**-0.5 == pytest.approx(4 / 0.6**0.75 * np.log10(reynolds * f**0.7) - 0.4 / 0.6**1.2)


def test_bowen_needs_two_bores():
    points = [PipePoint(v, 4 * 2 * v**1.8 / d**0.2 / d, d) for d in (0.05, 0.1) for v in (2, 3, 4)]
    assert Bowen.through(PipeColumns.of(points[:3])) is None
    assert Bowen.through(PipeColumns.of(points)).stress(np.array([5.0]), 0.3) == pytest.approx(2 * 5**1.8 / 0.3**0.2)


@pytest.mark.parametrize("d85", ["3.5 um", None])
def test_turbulent_kaolin_is_predicted_from_its_laminar_points(d85):
    errors, held, widths = [], [], []
    for row in published("pipe"):
        source, flags = DATA / "kaolin" / row["file"], {"diameter": BORE, "density": row["density_kg_m3"]}
        points = pipeloop.fit(source, **flags).curves[0].points if row["bingham_yield_pa"] else ()
        if left := [p for p in points if not p.used]:
            speeds, every = [p.x * BORE / 8 for p in left], pipeloop.predict(source, pipe=BORE, d85=d85, **flags)
            fast = [n for n, p in enumerate(points, 1) if not p.used]
            result = pipeloop.predict(source, pipe=BORE, d85=d85, velocities=speeds, drop=fast, **flags)
            measured = np.array([4 * p.y / BORE for p in left])
            value, low, high = np.array([list(vars(p.pressure_gradient).values()) for p in result.points]).T
            errors += list(abs(value / measured - 1))
            held += list((low <= measured) & (measured <= high))
            widths += list((high - low) / value)
            if every.comparisons[0].transition.best.value == result.transition.best.value:  # no laminar point moved it
                assert every.comparisons[0].error_percent == pytest.approx(
                    100 * np.mean(errors[-len(left) :]), abs=0.02
                )
    assert len(errors) > 25
    assert np.mean(errors) <= 0.042
    assert np.mean(held) >= 0.85
    assert np.mean(widths) < 0.35


@given(st.sampled_from(list(MODELS)), st.floats(0.01, 100), st.floats(0.3, 1), st.floats(0.02, 0.6))
def test_the_best_estimate_rises_without_a_step(name, size, shape, bore):
    every = {"yield_stress": size, "viscosity": 0.002 + size / 2000, "consistency": 0.01 + size / 20}
    model = MODELS[name]
    scale_up = ScaleUp(
        {name: given_fluid(model, {key: every.get(key, shape) for key in model.parameters})}, FilledPipe(bore, 1200)
    )
    velocity = np.geomspace(0.5, 2, 300) * min(scale_up.critical, 30)
    band = scale_up.stress(velocity)
    steps = np.diff(np.log(band.value))
    assert steps.min() > -1e-6
    assert steps.max() < 0.04
    assert np.all((band.low <= band.value) & (band.value <= band.high))


def test_the_command(command, refused):
    found = command("predict", *KAOLIN, "--pipe", "80.43mm", "--velocity", 1, "--velocity", "9 m/s", "--json").json
    assert found["transition"]["methods"]["bingham"]["slatter"] == pytest.approx(1.917, rel=0.015)
    slow, fast = found["points"]
    assert (slow["regime"], fast["regime"]) == ("laminar", "turbulent")
    assert len(fast["methods"]["bingham"]) == 7
    assert fast["pumping_power"]["value"] == pytest.approx(
        fast["pressure_gradient"]["value"] * 9 * np.pi / 4 * 0.08043**2
    )
    assert "outside its range" in fast["notes"]["bingham"]["dodge_metzner"]
    assert "turns turbulent at" in command("predict", *KAOLIN, "--pipe", "80mm").out
    assert "needs --set for each" in refused("predict", *KAOLIN[:4], "--pipe", "80mm")
    assert "--density" in refused("predict", *KAOLIN[:6], "--pipe", "80mm")


def test_a_plan_that_explores_steps_closer_near_the_transition(tmp_path):
    rig = rig_like("demo-kaolin", tmp_path / "rig.toml", ('"50 Hz"', '"5 Hz"'))
    run = run_plan(rig, tmp_path, '{ do = "zero" }, { do = "explore", points = 12 }')
    speeds = np.sort([point.sections["vertical"].velocity.value for point in run.points])
    near = np.abs((speeds[1:] + speeds[:-1]) / 2 - 2.04) < 0.3
    assert speeds[0] < 0.3
    assert speeds[-1] > 2.7
    assert np.diff(speeds)[near].mean() < 0.7 * np.diff(speeds)[~near].mean()
    assert pipeloop.fit(run.path).curves[0].fits["bingham"].parameters["yield_stress"].value == pytest.approx(
        8, rel=0.03
    )


@pytest.mark.parametrize("index", [0.28, 0.35, 0.5, 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_a_fluid_with_no_yield_stress_keeps_its_own_law_in_turbulent_flow(index, seed):
    rate, line = np.geomspace(5, 500, 10), {"density": 1000, "pipe": 0.15, "velocities": 6}
    stress = 2 * rate**index * np.random.default_rng(seed).normal(1, 0.01, 10)
    found = pipeloop.predict(pipeloop.flow_curve(rate, stress), **line).points[0].pressure_gradient
    known = pipeloop.predict(models="power_law", parameters={"consistency": 2, "flow_index": index}, **line)
    assert found.value == pytest.approx(known.points[0].pressure_gradient.value, rel=0.12)
    assert found.low < known.points[0].pressure_gradient.value < found.high


@pytest.mark.parametrize("options", [{"models": ["power_law", "newtonian"]}, {"fix": {"flow_index": 0.5}}])
def test_a_choice_of_models_sets_the_estimate_and_leaves_room_about_it(options):
    rate, line = np.geomspace(5, 500, 10), {"density": 1200, "pipe": 0.15, "velocities": [0.2, 4]}
    result = pipeloop.predict(pipeloop.flow_curve(rate, 10 + 0.02 * rate), **line, **options)
    slow, fast = result.points
    assert slow.pressure_gradient.value == pytest.approx(slow.methods[result.recommended]["laminar"])
    assert 1.03 * fast.pressure_gradient.low < fast.pressure_gradient.value < 0.97 * fast.pressure_gradient.high


def test_a_flow_curve_with_no_point_left_is_refused():
    with pytest.raises(pipeloop.InputError, match="Too few points"):
        pipeloop.fit(pipeloop.flow_curve([1, 2, 3], [4, 5, 6]), min_rate=100)
