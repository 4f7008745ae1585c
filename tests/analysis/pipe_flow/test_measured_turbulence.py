import itertools
from dataclasses import replace

import numpy as np
import pytest
from fluids.friction import Colebrook
from helpers import BORE, DATA, published

import pipeloop
from analysis.pipe_flow.measured_turbulence import scaled_velocity
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology import laminar
from analysis.rheology.models import Bingham, PowerLaw

KAOLIN = {"diameter": BORE, "density": 1161}
SOURCE = DATA / "kaolin/pipe/G2000208.csv"


def sweep(fluid, slow, fast, fanning, bore=0.05, density=1000.0):
    stress = np.append(laminar.wall_stress(fluid, 8 * slow / bore), fanning * density * fast**2 / 2)
    return pipeloop.pipe_sweep(np.append(slow, fast), 4 * stress / bore, bore, density)


def test_two_turbulent_points_predict_the_others_within_three_per_cent():
    errors = {"slowest": [], "fastest": [], "any": []}
    for row in published("pipe"):
        density = float(row["density_kg_m3"])
        if not row["bingham_yield_pa"] or float(row["bingham_yield_pa"]) > 20:  # no laminar points, or no others
            continue
        curve = pipeloop.fit(DATA / "kaolin" / row["file"], diameter=BORE, density=density).curves[0]
        fast = sorted(curve.turbulent, key=lambda i: curve.points[i].x)
        for pair in itertools.combinations(fast, 2) if len(fast) > 2 else ():
            if pair[1] != fast[-1] and pair != tuple(fast[:2]):
                continue
            rest = curve.measured[[i for i in fast if i not in pair]]
            band = ScaleUp(curve.fits, FilledPipe(BORE, density), replace(curve, turbulent=pair)).stress(rest.velocity)
            kind = {tuple(fast[:2]): "slowest", tuple(fast[-2:]): "fastest"}.get(pair, "any")
            errors[kind].append(np.abs(band.value / rest.wall_stress - 1).mean())
    assert all(len(found) >= 5 and np.mean(found) < 0.03 for found in errors.values()), errors


def test_wilsons_scale_up_meets_colebrook():
    def stress(velocity, bore):
        return Colebrook(velocity * bore / 1e-6, 0) * 1000 * velocity**2 / 8

    assert stress(scaled_velocity(2.0, stress(2.0, 0.025), 1000, 12), 0.3) == pytest.approx(stress(2, 0.025), rel=0.015)


def test_drag_reduction_is_followed_scaled_and_named():
    fast = np.linspace(2.4, 5, 6)
    fanning = 0.0042 * (fast / 2.4) ** -0.45
    source = sweep(PowerLaw(0.25, 0.55), np.linspace(0.15, 0.9, 7), fast, fanning)
    stress = fanning * 500 * fast**2
    for bore, speeds in ((0.05, fast), (0.2, fast + 2.5 * np.sqrt(stress / 1000) * np.log(4))):
        result = pipeloop.predict(source, pipe=bore, velocities=speeds)
        assert [p.pressure_gradient.value for p in result.points] == pytest.approx(4 * stress / bore, rel=0.03)
        (text,) = (finding.text for finding in result.findings if finding.code == "turbulent_mismatch")
        assert "drag reduction" in text
        assert {p.basis for p in result.points} == {result.basis} == {"measured"}
    assert result.models == ("power_law",)


def test_a_measured_transition_sets_the_predicted_one():
    source = sweep(Bingham(10, 0.006), np.linspace(0.3, 1.8, 8), np.array([2.15, 2.5, 3, 3.5]), 0.0075)
    alone = pipeloop.predict(source, pipe=0.05, drop=[9, 10, 11, 12])
    found = pipeloop.predict(source, pipe=0.05).transition.best
    assert 1.8 < found.value < 2.15 < found.high < 2.2 < alone.transition.best.high
    assert found.value < alone.transition.best.value
    named = pipeloop.predict(source, pipe=0.05, criterion="metzner_reed", models="bingham").transition
    assert named.best.value == pytest.approx(named.methods["bingham"]["metzner_reed"])
    assert alone.basis == "rheology"


def test_sound_points_raise_no_mismatch_and_a_wild_one_is_not_followed():
    velocity, gradient = np.loadtxt(SOURCE, delimiter=",", skiprows=1).T
    spoilt = pipeloop.pipe_sweep(velocity, 1e3 * gradient * np.where(velocity == 2.86, 2, 1))
    for source in (SOURCE, spoilt):
        result = pipeloop.predict(source, pipe=BORE, velocities=2.86, **KAOLIN)
        found = result.points[0].pressure_gradient
        assert found.value == pytest.approx(4229, rel=0.02)
        assert found.high - found.low < 0.12 * 4229
        assert "turbulent_mismatch" not in [finding.code for finding in result.findings]


def test_van_den_heevers_comparison(command):
    fast, viscosity = np.array([2.0, 3.0, 4.0]), 0.02
    fanning = np.array([Colebrook(1000 * v * 0.05 / viscosity, 0) / 4 for v in fast])
    # The meter reads 10 % high in turbulent flow, so a method that is exact comes out 9.1 % low.
    source = sweep(Bingham(0, viscosity), np.linspace(0.1, 0.7, 6), 1.1 * fast, fanning / 1.1**2)
    scores = {(s.kind, s.method): s.error_percent for s in pipeloop.compare_methods(source, models="newtonian").scores}
    assert scores["turbulent", "hallbom_pseudo_fluid"] == pytest.approx(9.1, abs=0.2)
    assert scores["transition", "metzner_reed"] == pytest.approx(100 * (0.84 / 0.7 - 1), abs=0.2)
    assert "Closest turbulent" in command("compare-methods", SOURCE, "--diameter", BORE, "--density", 1161).out
