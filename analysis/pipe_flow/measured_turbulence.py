"""What a sweep's own turbulent points say against the methods, carried to another bore.

The logarithm of measured over predicted stress is smoothed as a Gaussian process. It has one part for turbulent flow,
which goes with the velocity, and one for the transition, which goes with the velocity over the critical one. So points
in the transition, where flow is turbulent only part of the time, do not set the level of faster flow.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.common.quantities import Floats

TRANSITION_WIDTH = 0.3  # flow is fully turbulent this fraction above the critical velocity
MOST_POINTS = 100

# Standard deviations of the methods' error before any point is seen: its level, its slope in ln V, and its bends.
_LEVEL, _SLOPE, _BEND, _BEND_LENGTH = 0.06, 0.03, 0.012, 0.5
_IN_TRANSITION, _TRANSITION_LENGTH = 0.09, 0.12
# Some fluids are far from the methods, as those that reduce drag are. These multiply the first three, by their chance.
_SURPRISES = {1.0: 0.85, 3.0: 0.1, 8.0: 0.05}
_SCATTERS = (0.004, 0.008, 0.016, 0.032, 0.064)


def intermittency(relative: Floats) -> Floats:
    """Return the fraction of the time that flow is turbulent, at so many times the critical velocity."""
    return np.clip((relative - 1) / TRANSITION_WIDTH, 0.0, 1.0)


def scaled_velocity(velocity: Floats, stress: Floats, density: float, ratio: Floats | float) -> Floats:
    """Return the velocity that gives the same wall stress in a bore `ratio` times as wide: V + 2.5 u* ln(D₂/D₁).

    This is Wilson's scale-up. It follows from the log law, and needs no rheology.
    """
    return velocity + 2.5 * np.sqrt(stress / density) * np.log(ratio)


@dataclass(frozen=True)
class Places:
    """Velocities in the pipe to predict, and each one's ratio to the critical velocity of its own pipe."""

    velocity: Floats
    relative: Floats

    @property
    def transitional(self) -> Floats:
        """1 in the middle of the transition, falling to 0 at its start and a little beyond its end."""
        return np.interp((self.relative - 1) / TRANSITION_WIDTH, [0.0, 0.3, 0.9, 1.6], [0.0, 1.0, 1.0, 0.0])


def _covariances(a: Places, b: Places, middle: float) -> tuple[Floats, Floats]:
    """Of the turbulent part, and of the transition's."""
    x, y = np.log(a.velocity)[:, None] - middle, np.log(b.velocity) - middle
    shape = _LEVEL**2 + _SLOPE**2 * x * y + _BEND**2 * np.exp(-0.5 * ((x - y) / _BEND_LENGTH) ** 2)
    near = np.exp(-np.abs(a.relative[:, None] - b.relative) / (2 * _TRANSITION_LENGTH))
    return (
        np.outer(intermittency(a.relative), intermittency(b.relative)) * shape,
        np.outer(a.transitional, b.transitional) * _IN_TRANSITION**2 * near,
    )


def smoothed_excess(measured: Places, excess: Floats, scatter: float, wanted: Places) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation of ln(true/predicted stress) at the `wanted` places.

    `excess` is that logarithm at the `measured` ones, and `scatter` is the laminar points', as a first guess at theirs.
    """
    middle = float(np.log(measured.velocity).mean())
    within, across = _covariances(measured, measured, middle), _covariances(wanted, measured, middle)
    prior = [np.diag(part) for part in _covariances(wanted, wanted, middle)]
    logs, means, variances = [], [], []
    for surprise, chance in _SURPRISES.items():
        factors = surprise**2, surprise
        among, between, before = (factors[0] * pair[0] + factors[1] * pair[1] for pair in (within, across, prior))
        sizes, axes = np.linalg.eigh(among)
        seen, reach = axes.T @ excess, between @ axes
        for noise in _SCATTERS:
            total = sizes + noise**2
            guess = math.log(noise / max(scatter, 0.008)) / 0.7
            logs.append(math.log(chance) - 0.5 * (guess**2 + (seen**2 / total).sum() + np.log(total).sum()))
            means.append(reach @ (seen / total))
            variances.append(before - reach**2 @ (1 / total))
    weights = np.exp(np.array(logs) - max(logs))
    mean = np.average(means, axis=0, weights=weights)
    variance = np.average(np.array(variances) + (np.array(means) - mean) ** 2, axis=0, weights=weights)
    return mean, np.sqrt(np.maximum(variance, 0.0))
