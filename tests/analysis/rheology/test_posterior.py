"""The posterior, against cases whose answer is known in closed form."""

import numpy as np
import pytest

import pipeloop
from analysis.rheology import laminar
from analysis.rheology.geometries import PIPE, SIMPLE_SHEAR, Observed
from analysis.rheology.models import Bingham, Casson, HerschelBulkley
from analysis.rheology.posterior import Scenario, draw, middle

RATES = np.geomspace(20, 600, 12)
STRESSES = 6 + 0.02 * RATES


def stress_band(scenarios, rates=RATES):
    draws = draw(scenarios)
    return middle(draws.each(lambda fluid: fluid.stress(rates)) * draws.departure(rates))


@pytest.mark.parametrize("fluid", [Bingham(6, 0.008), Casson(12, 0.002), HerschelBulkley(5, 0.8, 0.6)])
def test_exact_points_give_their_own_fluid_in_a_wider_pipe(fluid):
    velocity = np.linspace(0.1, 1.2, 10)
    sweep = pipeloop.pipe_sweep(velocity, 4 * PIPE.y_at(fluid, 8 * velocity / 0.025) / 0.025, 0.025, 1200)
    found = pipeloop.predict(sweep, pipe=0.15, velocities=0.4).points[0].pressure_gradient
    truth = 4 * laminar.wall_stress(fluid, np.array([8 * 0.4 / 0.15]))[0] / 0.15
    assert found.value == pytest.approx(truth, rel=0.005)
    assert 0.96 * truth < found.low < truth < found.high < 1.04 * truth


@pytest.mark.parametrize("error", [0.08, 0.4])
def test_an_instruments_bound_is_the_bands_edge(error):
    band = stress_band([Scenario(Observed(SIMPLE_SHEAR, RATES, STRESSES, ((RATES, STRESSES * (1 + error)),)))])
    assert band.high / STRESSES == pytest.approx(1 + error, abs=0.015)
    assert band.low / STRESSES == pytest.approx(1 - error, abs=0.015)


def test_the_tails_are_plain():
    sound, doubled = (Observed(SIMPLE_SHEAR, RATES, factor * STRESSES) for factor in (1, 2))
    tops = [stress_band([Scenario(sound, 1 - p), Scenario(doubled, p)]).high / STRESSES for p in (0.02, 0.03)]
    assert tops == [pytest.approx(1, abs=0.02), pytest.approx(2, abs=0.04)]


def test_a_curve_that_no_model_describes_is_followed():
    rate = np.geomspace(0.01, 1e4, 40)
    cross = rate * (0.002 + 2 / (1 + rate**0.6))
    band = stress_band([Scenario(Observed(SIMPLE_SHEAR, rate, cross))], rate)
    assert band.value == pytest.approx(cross, rel=0.02)


@pytest.mark.parametrize("fluid", [Bingham(6, 0.008), Casson(12, 0.002), HerschelBulkley(5, 0.8, 0.6)])
def test_the_closed_forms_of_the_plugs_velocity(fluid):
    stress = fluid.yield_stress * np.array([1.01, 2, 50])
    assert laminar.plug_rate(fluid, stress) * stress == pytest.approx(
        laminar.integrate(fluid.rate, fluid.yield_stress, stress)
    )
