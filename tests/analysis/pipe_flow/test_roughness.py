import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import BORE, DATA, inside, read_curves
from scipy.optimize import brentq

import pipeloop
from analysis.common import water
from analysis.common.errors import InputError
from analysis.pipe_flow.roughness import fit_roughness
from analysis.rheology.pipe_data import PipePoint

MEASURED = read_curves(DATA / "water-run.csv", {"diameter": BORE}, {"temperature"})[0][1]


def colebrook_point(velocity, roughness, temperature=20.0, error=0.0):
    """From the printed equation, without the library that the product uses."""
    density = water.density(temperature)
    reynolds = density * velocity * BORE / water.viscosity(temperature)
    root = brentq(lambda x: x + 2 * math.log10(roughness / (3.7 * BORE) + 2.51 * x / reynolds), 1, 30)
    return PipePoint(
        velocity, (1 + error) * density * velocity**2 / (2 * BORE * root**2), BORE, temperature=temperature
    )


def test_litzenbergers_water_run():
    result = pipeloop.roughness(DATA / "water-run.csv", diameter="25.825mm")
    assert result.passed
    assert not result.warnings
    for estimate in result.equations.values():
        assert 2.6 <= round(1e6 * estimate.value, 1) <= 3.4  # the range is known to two digits
        assert inside(estimate, 2.51e-6)


@pytest.mark.parametrize("roughness", [1e-6, 45e-6, 500e-6])
def test_each_point_has_its_own_temperature(roughness):
    points = [colebrook_point(v, roughness, t) for v, t in [(0.5, 60), (1, 5), (2, 40), (3, 10), (4, 25)]]
    assert fit_roughness(points).roughness.value == pytest.approx(roughness, rel=1e-4)


def test_a_smooth_pipe_passes_with_an_interval_that_reaches_zero():
    errors = [0.004, -0.006, 0.002, -0.003, 0.001]
    result = fit_roughness([colebrook_point(v, 0, error=e) for v, e in zip([1, 1.5, 2, 2.5, 3], errors, strict=True)])
    assert result.passed
    assert result.roughness.low == 0 < result.roughness.high


def test_the_interval_holds_the_truth_19_times_in_20():
    random, speeds = np.random.default_rng(1), np.linspace(0.8, 3.2, 7)
    runs = ([colebrook_point(v, 20e-6, error=random.normal(0, 0.01)) for v in speeds] for _ in range(300))
    assert 0.92 <= np.mean([inside(fit_roughness(run).roughness, 20e-6) for run in runs]) <= 0.98


@pytest.mark.parametrize(
    ("gain", "offset", "cause"),
    [(0.93, 0, "below the smooth-pipe line"), (1, 40, "trend"), (1.1, 0, "trend"), (1000, 0, "Check the units")],
)
def test_a_faulty_rig_fails_and_says_why(gain, offset, cause):
    result = fit_roughness([replace(p, gradient=gain * p.gradient + offset) for p in MEASURED])
    assert not result.passed
    assert cause in result.warnings[0]


def test_slow_points_are_left_out():
    result = fit_roughness([*MEASURED, PipePoint(0.1, 5.0, BORE, temperature=20)])
    assert not result.points[-1].used
    assert "below 4000" in result.points[-1].reason
    assert result.roughness == fit_roughness(MEASURED).roughness


def test_too_few_points():
    with pytest.raises(InputError, match="Too few points"):
        fit_roughness(MEASURED[:2])
