"""Which velocity to measure next."""

from collections.abc import Sequence

import numpy as np

from analysis.pipe_flow.from_rheology import FromRheology
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology import laminar
from analysis.rheology.curves import Curve
from analysis.rheology.pipe_data import PipePoint


def suggest_velocity(points: Sequence[PipePoint], curve: Curve, slowest: float, fastest: float) -> tuple[float, str]:
    """A velocity, and why. It fills the widest gap, where gaps near the transition or in a doubtful fit count for
    more.
    """
    done = np.array([point.velocity for point in points if point.velocity > 0])
    choices = np.linspace(slowest, fastest, 100)
    gap = np.abs(choices[:, None] - done).min(axis=1, initial=fastest)
    if not curve.recommended or curve.turbulent_fit:
        # Laminar points come first, and they are at the slow end.
        return float(choices[np.argmax(np.minimum(gap, fastest / 8) / choices**0.1)]), "the fit needs laminar points"
    last = points[-1]
    line = FilledPipe(last.diameter, last.density, float(np.nan_to_num(last.roughness)))
    critical = FromRheology(curve.fits, line, curve).critical
    if curve.turbulent:  # what was seen beats what is predicted
        last_laminar = curve.used.x.max() * last.diameter / 8
        critical = (last_laminar + min(points[i].velocity for i in curve.turbulent)) / 2
    band = curve.fits[curve.recommended].band(lambda fluid: laminar.wall_stress(fluid, 8 * choices / last.diameter), 24)
    uncertainty = np.where(choices < critical, (band.high - band.low) / band.value, 0.0)
    weights = {
        "it fills the widest gap": np.ones_like(choices),
        "the fit is least sure there": 2.5 * uncertainty / (uncertainty.max() or 1.0),
        "it is near the transition": 4 * np.exp(-(((choices / critical - 1) / 0.15) ** 2)),
    }
    why, index = np.unravel_index(np.argmax(np.array(list(weights.values())) * gap), (len(weights), choices.size))
    return float(choices[index]), list(weights)[why]
