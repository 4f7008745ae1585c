"""Whether the flow has developed by the time that it reaches the first pressure tap."""

from collections.abc import Sequence

import numpy as np

from analysis.common.errors import Message
from analysis.common.findings import numbers
from analysis.common.quantities import Floats
from analysis.rheology.curves import Curve

TURBULENT_DIAMETERS = 50.0


def entrance_diameters(reynolds: Floats) -> Floats:
    """Return Durst's X/D of laminar flow, at Metzner and Reed's Reynolds number."""
    return (0.619**1.6 + (0.0567 * reynolds) ** 1.6) ** (1 / 1.6)


def check_entrance(curve: Curve, straight_lengths: Sequence[float]) -> list[Message]:
    """Name the points that need more than the straight length that each had before the first tap, in m."""
    if not (data := curve.measured):
        return []
    straight_length = np.array(straight_lengths)
    rows = np.array([i for i, point in enumerate(curve.points) if point.used or i in curve.turbulent], dtype=int)
    points = data[rows]
    laminar = entrance_diameters(8 * points.density * points.velocity**2 / points.wall_stress)
    needed = np.where(np.isin(rows, curve.turbulent), TURBULENT_DIAMETERS, laminar) * points.diameter
    if not (short := needed > straight_length[rows]).any():
        return []
    worst = int(np.argmax(np.where(short, needed, 0.0)))
    text = (
        f"The flow needs up to {needed[worst]:.3g} m, or {needed[worst] / points.diameter[worst]:.0f} bores, of "
        f"straight pipe to develop, and has {straight_length[rows[worst]]:.3g} m before the first tap. "
        "A flow that is still developing reads high, which raises the fitted viscosity. Move the taps downstream, or "
        "drop these points and see whether the fit changes."
    )
    return [Message.finding("entrance_length", text, numbers(rows[short]))]
