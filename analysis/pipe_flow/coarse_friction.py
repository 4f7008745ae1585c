"""What coarse solids add to their carrier's gradient in a level pipe. docs/pipeline.md has the equations.

The published models are for turbulent flow of a Newtonian carrier, and have not been checked here against measurements.
"""

import math

import numpy as np
from fluids.friction import Churchill_1977

from analysis.common.quantities import GRAVITY, Band, Floats
from analysis.pipe_flow.deposition import BED, CARRIED, CoarseSolids, settling, stress_ratio
from analysis.pipe_flow.turbulent import FilledPipe

SLIDING, MOST_SLIDING = 0.4, 0.6  # the friction coefficient of a bed on the wall
NARROW_GRADING = 1.7  # Wilson's M
SUSPENDED, STRATIFIED = 74e-6, 200e-6  # m: Wilson's model is for sand. Finer solids only make the fluid denser
UNCERTAINTY = 0.3  # of what either model adds, however well they agree
PACKED = 0.6  # the fraction of the volume that solids can fill


def turbulent_models(
    solids: CoarseSolids, line: FilledPipe, viscosity: float, velocity: Floats, carrier: Floats
) -> dict[str, Floats]:
    """Return what each model adds to the `carrier`'s gradient, in Pa/m."""
    excess, kinematic = solids.density / line.density - 1, viscosity / line.density
    fall, drag = settling(solids, line.density, viscosity)
    lifting = 0.9 * fall + 2.7 * (excess * GRAVITY * kinematic) ** (1 / 3)
    half_settled = 20 * lifting
    for _ in range(8):  # Wilson's V50 needs the friction factor at V50
        darcy = Churchill_1977(half_settled * line.diameter / kinematic, line.roughness / line.diameter)
        half_settled = lifting * math.sqrt(8 / min(darcy, 0.04)) * math.cosh(60 * solids.size / line.diameter)
    durand = 81 * solids.cv * (velocity**2 * math.sqrt(drag) / (GRAVITY * line.diameter * excess)) ** -1.5
    weight, dense = _submerged_weight(solids, line), carrier * solids.cv * excess
    wilson = weight * SLIDING * np.minimum((half_settled / velocity) ** NARROW_GRADING / 2, 1.0)
    stratified = np.interp(math.log(solids.size), np.log([SUSPENDED, STRATIFIED]), [0.0, 1.0])
    return {
        "wilson": dense + stratified * (wilson - dense),
        "durand": np.minimum(carrier * durand, weight * MOST_SLIDING),
        "equivalent_fluid": dense,
    }


def in_turbulent_flow(models: dict[str, Floats]) -> Band:
    """Return the mean of Wilson's and Durand's, but no less than a fluid as dense as the mixture would add."""
    votes = np.array([models["wilson"], models["durand"]])
    best = np.maximum(votes.mean(axis=0), models["equivalent_fluid"])
    below, above = (np.hypot(edge - best, UNCERTAINTY * best) for edge in (votes.min(axis=0), votes.max(axis=0)))
    return Band(best, np.maximum(best - below, 0.0), best + above)


def in_laminar_flow(solids: CoarseSolids, line: FilledPipe, carrier: Floats) -> Band:
    """No model is made for this, so the estimate adds nothing. The band reaches a sliding bed, as far as one is likely.

    Solids that are carried thicken the slurry, by at most Krieger and Dougherty's factor.
    """
    ratio = stress_ratio(solids, line.density, carrier * line.diameter / 4)
    bed = np.clip((CARRIED - ratio) / (CARRIED - BED), 0.0, 1.0) * _submerged_weight(solids, line) * SLIDING
    thickened = carrier * ((1 - min(solids.cv / PACKED, 0.9)) ** (-2.5 * PACKED) - 1)
    return Band(0 * bed, 0 * bed, np.maximum(bed, thickened))


def _submerged_weight(solids: CoarseSolids, line: FilledPipe) -> float:
    """Of the solids in each m³ of the pipe, in N."""
    return GRAVITY * solids.cv * (solids.density - line.density)
