"""Turbulent flow of many fluids at once, by the mean of three methods that rest on different ideas of the wall."""

import numpy as np

from analysis.common.quantities import Floats
from analysis.pipe_flow.transition import CRITICAL
from analysis.pipe_flow.turbulent import METHODS, FilledPipe, Wall
from analysis.rheology.models import Fluid

_THINNING = 0.1  # of the area ratio over 1
_ENDLESS = 1e15  # 1/s
_FASTEST = 120.0  # m/s
_CELLS = 8000  # of the table of stresses, which has a row for each fluid


class TurbulentFlow:
    """The fluid's parameters may be columns, and each result has a row for each of its fluids.

    Each result is in logarithms, and is three: the estimate, and the least and the most that any method gives.
    """

    def __init__(self, fluid: Fluid, line: FilledPipe) -> None:
        wall = Wall(fluid, line, _stresses(fluid, line))
        with np.errstate(all="ignore"):
            thickened, rough = (METHODS[name].velocity(wall) for name in ("wilson_thomas", "slatter"))
            methods = np.log(np.fmax([thickened, rough, _without_sublayer(wall)], 1e-9))
        # A Newtonian liquid follows Colebrook's law, as the other two do. Slatter's method is for slurries that thin.
        weight = np.clip((wall.area_ratio - 1) / _THINNING, 0.0, 1.0)
        mean = (methods[0] + weight * methods[1] + methods[2]) / (2 + weight)
        methods[1] = mean + weight * (methods[1] - mean)
        # Near the yield stress some methods turn back. The branch that rises is taken.
        curves = np.array([mean, methods.max(axis=0), methods.min(axis=0), methods[0]])
        *self._velocity, thickened = np.minimum.accumulate(curves[..., ::-1], axis=2)[..., ::-1]
        self._stress = np.log(wall.stress)
        laminar = np.log(wall.laminar_velocity)
        metzner_reed = 0.5 * (self._stress + np.log(CRITICAL / (8 * line.density)))
        # Turbulence begins at Wilson and Thomas's crossing, which hardly depends on the model. None lasts below
        # Metzner and Reed's limit.
        limits = thickened, metzner_reed, self._velocity[1]
        self.critical = np.array([_crossing(laminar, laminar - np.maximum(each, metzner_reed)) for each in limits])

    def stress(self, velocity: Floats) -> Floats:
        """Return ln of the wall stress at each velocity."""
        return np.array([_along_rows(np.log(velocity), reached, self._stress) for reached in self._velocity])


def _stresses(fluid: Fluid, line: FilledPipe) -> Floats:
    """From below the transition to beyond any flow, in a row for each fluid."""
    rate = np.full((1, 1), 100.0)
    for _ in range(4):  # towards the 8V/D at which 8ρV²/τ is 2100
        rate = np.clip(np.sqrt(8 * CRITICAL * fluid.stress(rate) / line.density) / line.diameter, 1e-4, 1e7)
    least = np.maximum(fluid.stress(rate / 4) - fluid.yield_stress, 1e-7 * fluid.yield_stress)
    most = 0.005 * line.density * _FASTEST**2 + 2 * fluid.stress(np.array(8 * _FASTEST / line.diameter))
    steps = np.linspace(0, 1, min(max(_CELLS // len(rate), 20), 600))
    return fluid.yield_stress + least * (most / least) ** (0.6 * steps + 0.4 * steps**4)


def _without_sublayer(wall: Wall) -> Floats:
    """Hallbom's pseudo-fluid as far as the viscosity levels off at high shear, and otherwise Dodge and Metzner."""
    fluid, rate = wall.fluid, wall.sheared.rate
    if (viscosity := fluid.limiting_viscosity()) is not None:
        return wall.colebrook(viscosity) * wall.friction_velocity
    index = np.log10(fluid.stress(np.array(10 * _ENDLESS)) / fluid.stress(np.array(_ENDLESS)))
    levels = np.clip(1 - np.abs(1 - index) / 0.2, 0.0, 1.0)
    pseudo = wall.colebrook((fluid.stress(1.001 * rate) - wall.stress) / (0.001 * rate)) * wall.friction_velocity
    return levels * pseudo + (1 - levels) * METHODS["dodge_metzner"].velocity(wall)


def _crossing(values: Floats, excess: Floats) -> Floats:
    """The value at which each row's `excess` passes zero for the last time, as a column. It is infinite if never."""
    count = excess.shape[1]
    after = np.clip(count - np.argmax(excess[:, ::-1] < 0, axis=1), 1, count - 1)[:, None]
    after[(excess >= 0).all(axis=1)] = 1
    (low, high), (under, over) = ([np.take_along_axis(a, after - k, axis=1) for k in (1, 0)] for a in (values, excess))
    return np.where(over >= 0, low + (high - low) * np.clip(under / (under - over - 1e-300), 0, 1), np.inf)


def _along_rows(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Interpolate in each row, whose `known_x` rise. The rows are laid end to end, so that one search does for all."""
    offsets = 100.0 * np.arange(len(known_x))[:, None]
    inside = np.clip(x, known_x[:, :1], known_x[:, -1:])
    return np.interp(inside + offsets, (known_x + offsets).ravel(), known_y.ravel())
