"""The pinned values come from Herschel-Bulkley closed forms, in arithmetic that shares no code with the methods."""

import numpy as np
import pytest
from fluids.friction import Colebrook

import pipeloop
from analysis.pipe_flow import friction
from analysis.pipe_flow.turbulent import METHODS, FilledPipe, Wall
from analysis.rheology.models import Bingham, HerschelBulkley, Newtonian

FLUIDS = Bingham(6, 0.008), HerschelBulkley(4, 0.3, 0.6)

# The method, the roughness, d85, and each fluid's velocity at 20 Pa in an 80 mm pipe.
PINNED = [
    ("newtonian", 0, 5e-6, 2.2356, 1.9677),
    ("wilson_thomas", 0, 5e-6, 2.5901, 2.4493),
    ("wilson_thomas", 1e-4, 5e-6, 2.4796, 2.4008),
    ("slatter", 0, 5e-6, 2.3483, 2.7507),
    ("slatter", 1e-4, 5e-6, 2.3268, 2.3549),
    ("slatter", 0, 1e-3, 1.7831, 1.7831),
    ("torrance", 0, 5e-6, 2.1895, 2.2149),
    ("dodge_metzner", 0, 5e-6, 2.3566, 2.2842),
    ("hallbom_wilson_thomas", 0, 5e-6, 2.5961, None),
    ("hallbom_pseudo_fluid", 0, 5e-6, 2.3441, None),
    ("hallbom_pseudo_fluid", 1e-4, 5e-6, 2.1975, None),
]


def test_every_method_is_pinned():
    assert {row[0] for row in PINNED} == set(METHODS)


@pytest.mark.parametrize("row", PINNED, ids=str)
def test_a_method_meets_its_worked_value_both_ways(row):
    method, line = METHODS[row[0]], FilledPipe(0.08, 1228, *row[1:3])
    for fluid, velocity in zip(FLUIDS, row[3:], strict=True):
        assert bool(method.needs(fluid)) == (velocity is not None)
        if velocity:
            assert method.velocity(Wall(fluid, line, np.array([20.0]))) == pytest.approx(velocity, abs=1e-4)
            assert method.stress(Wall.spanning(fluid, line), np.array([velocity])) == pytest.approx(20, rel=3e-4)


@pytest.mark.parametrize("relative", [1e-4, 1e-3, 1e-2])
def test_water_in_a_rough_pipe_meets_colebrook(relative):
    velocity, expected = np.array([2.0]), Colebrook(2e5, relative) * 500
    wall = Wall.spanning(Newtonian(1e-3), FilledPipe(0.1, 1000, 0.1 * relative))
    for name in ("wilson_thomas", "hallbom_pseudo_fluid"):
        assert METHODS[name].stress(wall, velocity) == pytest.approx(expected, rel=0.002)
    for name in friction.EQUATIONS:
        assert friction.wall_stress(name, velocity, 0.1, 1000, 1e-3, 0.1 * relative) == pytest.approx(
            expected, rel=0.01
        )


def test_a_prediction_passes_the_roughness_on():
    fluid = {"models": ["bingham"], "parameters": {"yield_stress": 6, "viscosity": 0.008}, "density": 1228}
    (point,) = pipeloop.predict(pipe=0.08, pipe_roughness="0.1 mm", velocities=[2.4796], **fluid).points
    assert point.methods["bingham"]["wilson_thomas"] == pytest.approx(4 * 20 / 0.08, rel=3e-4)
    assert "smooth walls" not in point.notes["bingham"].get("wilson_thomas", "")
