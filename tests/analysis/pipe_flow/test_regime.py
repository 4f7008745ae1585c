import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from analysis.pipe_flow import turbulent_branch
from analysis.pipe_flow.pipe_fit import fit_pipe
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology import scatter
from analysis.rheology.curves import FitControls
from analysis.rheology.pipe_data import PipePoint


def test_the_turbulent_evidence_is_a_gaussians_density(monkeypatch):
    monkeypatch.setattr(turbulent_branch, "_ALIKE", np.eye(scatter.SIZES.size))
    velocity, friction = np.array([2.0, 2.4, 3.0, 3.5]), np.array([0.006, 0.0066, 0.0064, 0.0061])
    whole, without, _ = turbulent_branch.turbulent_evidence(velocity, 16 / friction)
    x = np.log(velocity / 2)
    design = np.column_stack([np.ones(4), x, np.exp(-4 * x)])
    noise = scatter.SIZES[9] ** 2 + 0.01**2 + 0.06**2 * np.exp(-8 * x)
    mean, spread = design @ [np.log(0.0058), -0.1, -0.03], design * [0.35, 0.15, 0.12]
    covariance = spread @ spread.T + np.diag(noise)
    assert whole[9] == pytest.approx(multivariate_normal.logpdf(np.log(friction), mean, covariance))
    assert without[3, 9] == pytest.approx(
        multivariate_normal.logpdf(np.log(friction[:3]), mean[:3], covariance[:3, :3])
    )


READING = st.tuples(st.sampled_from([0.01, 0.3, 0.3, 0.6, 1, 2, 3, 9]), st.floats(1, 6), st.sampled_from([0.025, 0.1]))


@settings(max_examples=40)
@given(st.lists(READING, max_size=9), st.sampled_from([1200.0, np.nan]))
def test_any_points_give_a_reason_or_an_ordered_band(readings, density):
    points = [PipePoint(speed, 10**decade, bore, density) for speed, decade, bore in readings]
    curve = fit_pipe("", points, FitControls(["newtonian", "bingham"]))
    assert all(1 <= number <= len(points) for finding in curve.findings for number in finding.points)
    if not curve.error:
        band = ScaleUp(curve.fits, FilledPipe(0.15, 1200), curve).stress(np.array([0.2, 4.0]))
        assert np.all((band.low <= band.value) & (band.value <= band.high) & (band.value > 0))
