"""A quick run of the benchmark, on other seeds. So few sweeps can only show a gross miss of its targets."""

import numpy as np
import pytest

from analysis.pipe_flow.pipe_fit import fit_pipe
from analysis.rheology.pipe_data import PipePoint
from benchmarks import band_scores, honesty
from benchmarks.band_scores import Answers
from benchmarks.made_sweeps import FAULTS, Slurry


def test_the_truth_meets_buckingham():
    plug = 6 / 10
    velocity = 10 / 0.008 * (1 - 4 * plug / 3 + plug**4 / 3) * 0.01 / 8
    slurry = Slurry(6, lambda stress: (stress - 6) / 0.008, 1228)
    assert slurry.wall_stress(np.array([velocity]), 0.01) == pytest.approx(10, rel=1e-4)


def test_bands_hold_the_truth_on_sound_sweeps():
    outcomes = honesty.sound_outcomes(10, seed=7)
    assert honesty.held(outcomes) >= 93
    assert honesty.badly_wrong(outcomes) <= 2
    assert honesty.width(outcomes) < 25
    assert np.mean([bool(each.causes) for each in outcomes]) < 0.05


def test_faults_are_named_and_the_band_still_holds():
    outcomes = [(c, each) for c in FAULTS if c != "wall_slip" for each in honesty.fault_outcomes(c, 10, seed=7)]
    assert np.mean([code in each.causes for code, each in outcomes]) >= 0.9
    assert honesty.held([each for _, each in outcomes]) >= 90


def test_slip_that_stands_out_from_the_noise_is_named():
    """Much of the benchmark's slip does not, and no test could name it: see `honesty.best_chance`."""
    outcomes = honesty.plain_slip_outcomes(10, seed=7)
    assert honesty.named("wall_slip", outcomes) >= 90
    assert honesty.held(outcomes) >= 90


def test_more_bores_bring_no_more_false_causes():
    """One bore alone would be said to settle, by a narrow margin. Among three, one such is to be expected."""
    truth = Slurry(6, lambda stress: (stress - 6) / 0.008, 1228)

    def causes(rise, bores):
        points = []
        for bore in bores:
            velocity = np.linspace(0.2, 1.4, 8)
            stress = truth.wall_stress(velocity, bore) * (1 + 0.02 * np.sin(2.5 * np.arange(8)))
            stress[0] *= rise if bore == bores[0] else 1
            points += [PipePoint(v, 4 * tau / bore, bore, 1228) for v, tau in zip(velocity, stress, strict=True)]
        return {finding.code for finding in fit_pipe("", points).findings} & honesty.CAUSES

    least = next(rise for rise in np.arange(1.06, 1.3, 0.01) if causes(rise, [0.025]))
    assert not causes(least, [0.025, 0.04, 0.06])
    assert "settling" in causes(1.3, [0.025, 0.04, 0.06])


def test_a_viscometer_predicts_its_own_pipe_within_the_band():
    answers = Answers.joined(band_scores.from_viscometer())
    assert answers.value.size > 60
    assert answers.held >= 93
    assert answers.width <= 48


def test_kaolins_slowest_points_are_predicted_from_the_rest():
    answers = Answers.joined(band_scores.slowest_left_out())
    assert answers.held >= 93
    assert answers.width <= 11


def test_kaolins_turbulent_band_is_narrow_but_not_in_the_transition():
    turbulent, transitional = map(Answers.joined, band_scores.from_laminar())
    assert min(turbulent.held, transitional.held) >= 93
    assert turbulent.width <= 25 < 30 <= transitional.width


def test_the_interval_score():
    answers = Answers(np.ones(2), np.array([0.9, 1.05]), np.array([1.1, 1.15]))
    assert (answers.held, answers.width, answers.score) == pytest.approx((50, 15, 15 + 40 * 5 / 2))
