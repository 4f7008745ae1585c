"""The pressure lost in bends and valves, by Darby's three-K method. The constants come from `fluids`."""

from collections.abc import Mapping

import numpy as np
from fluids.fittings import Darby

from analysis.common.errors import InputError, suggest
from analysis.common.quantities import Band, Estimate, Floats
from analysis.pipe_flow.transition import CRITERIA, CRITICAL
from analysis.pipe_flow.turbulent import FilledPipe, Wall
from analysis.rheology import laminar
from analysis.rheology.models import Fluid

INCH = 0.0254
UNCERTAINTY = 0.25  # of a tabulated loss coefficient, from one maker's fitting to another's

# K1, Ki and Kd of K = K1/Re + Ki (1 + Kd/D^0.3), with D in inches.
FITTINGS: dict[str, tuple[float, float, float]] = {
    name: Darby[title]
    for name, title in {
        "elbow": "Elbow, 90°, flanged, welded, bends, (r/D = 1)",
        "long-elbow": "Elbow, 90°, (r/D = 2)",
        "bend": "Elbow, 90°, (r/D = 4)",
        "threaded-elbow": "Elbow, 90°, threaded, standard, (r/D = 1)",
        "elbow-45": "Elbow, 45°, threaded standard, (r/D = 1)",
        "return-bend": "Elbow, 180°, flanged, (r/D = 1)",
        "tee-run": "Tee, Run-through, flanged, (r/D = 1)",
        "tee-branch": "Tee, Through-branch, (as elbow), flanged, (r/D = 1)",
        "gate-valve": "Valve, Gate valve, standard, β = 1",
        "ball-valve": "Valve, Ball valve, standard, β = 1",
        "plug-valve": "Valve, Plug valve, straight through",
        "globe-valve": "Valve, Globe valve, standard, β = 1",
        "diaphragm-valve": "Valve, Diaphragm, dam type",
        "check-valve": "Valve, Swing check",
    }.items()
} | {"entrance": (0.0, 0.5, 0.0), "exit": (0.0, 1.0, 0.0), "k": (0.0, 1.0, 0.0)}  # k's count is a coefficient


def find_fitting(name: str) -> str:
    """Return a fitting's name as FITTINGS spells it."""
    if (key := "-".join(name.lower().replace("_", " ").split())) not in FITTINGS:
        raise InputError(f"There is no fitting '{name[:40]}'. {suggest(key, FITTINGS)}")
    return key


def reynolds_numbers(fluid: Fluid, line: FilledPipe, velocity: Floats) -> Floats:
    """Return Metzner and Reed's number and Slatter's, as two rows. Both are on the laminar curve."""
    wall = Wall(fluid, line, laminar.wall_stress(fluid, 8 * velocity / line.diameter))
    return np.array([CRITICAL * CRITERIA[name][0](wall) for name in ("metzner_reed", "slatter")])


def loss_coefficient(fittings: Mapping[str, float], reynolds: Floats, diameter: float) -> Floats:
    """Return the sum of K over so many of each fitting."""
    total = np.zeros_like(reynolds)
    for name, count in fittings.items():
        viscous, inertial, size = FITTINGS[name]
        total += count * (viscous / reynolds + inertial * (1 + size / (diameter / INCH) ** 0.3))
    return total


def fittings_loss(fittings: Mapping[str, float], fluid: Fluid, line: FilledPipe, velocity: Floats) -> Band:
    """Return the loss in Pa. The choice of Reynolds number matters more than the table, so the band spans both."""
    coefficients = loss_coefficient(fittings, reynolds_numbers(fluid, line, velocity), line.diameter)
    least, most = np.sort(coefficients, axis=0) * line.density * velocity**2 / 2
    best = np.sqrt(least * most)
    below, above = (np.hypot(edge - best, UNCERTAINTY * best) for edge in (least, most))
    return Band(best, np.maximum(best - below, 0.0), best + above)


def creeping_loss(fittings: Mapping[str, float]) -> Estimate:
    """Return the loss as the flow stops, over the yield stress. A start must be sure, so the greater of the two counts.

    K1/Re × ρV²/2 is then K1 τy/16 by Metzner and Reed. Slatter's ring moves at 2V/3, so his gives 9/4 times that.
    """
    least = sum(count * FITTINGS[name][0] for name, count in fittings.items()) / 16
    return Estimate(2.25 * least, least * (1 - UNCERTAINTY), 2.25 * least * (1 + UNCERTAINTY))
