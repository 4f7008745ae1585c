"""Whether a pipe carries its coarse solids. These are published correlations, not checked here against measurements.

S = ρs/ρf and B = √(2gD(S − 1)), where ρf is the carrier's density, fines included. docs/pipeline.md has the equations.
"""

import math
from dataclasses import dataclass

import numpy as np
from fluids.drag import v_terminal
from fluids.friction import Churchill_1977

from analysis.common.quantities import GRAVITY, Estimate, Floats
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology import laminar
from analysis.rheology.models import Fluid

CARRIED, BED = 100.0, 60.0  # τw/τp above which laminar flow carries solids, and below which they form a bed
UNCERTAINTY = 0.2  # of any of the correlations, however well they agree
TURBULENT_RATE = 500.0  # 1/s, at which a carrier's viscosity is taken
UNCHECKED = "This rests on published correlations, which have not been checked here against measurements."

# The particle sizes that each correlation is used for, in m. Thomas's is a floor under them all.
SIZES = {
    "durand": (0.0, math.inf),
    "wilson_judge": (70e-6, 150e-6),
    "oroskar_turian": (74e-6, math.inf),
    "wilson_nomograph": (150e-6, math.inf),
}


@dataclass(frozen=True)
class CoarseSolids:
    """Solids that may settle: their size in m, their density in kg/m³ and their fraction of the volume.

    They are `added` to the fluid, or else are the coarse end of the solids that it has already.
    """

    size: float
    density: float
    cv: float
    added: bool = True


def carrier_viscosity(fluid: Fluid) -> float:
    """Return the slope of the flow curve at a high shear rate, which for a Bingham fluid is its plastic viscosity."""
    return float(np.diff(fluid.stress(TURBULENT_RATE * np.array([0.95, 1.05])))[0] / (0.1 * TURBULENT_RATE))


def settling(solids: CoarseSolids, density: float, viscosity: float) -> tuple[float, float]:
    """Return the velocity at which one particle falls through its carrier, in m/s, and its drag coefficient."""
    velocity = v_terminal(solids.size, solids.density, density, viscosity)
    return velocity, 4 / 3 * GRAVITY * solids.size * (solids.density / density - 1) / velocity**2


def deposition_velocities(solids: CoarseSolids, line: FilledPipe, viscosity: float) -> dict[str, float]:
    """Return the velocity below which turbulent flow leaves a bed, in m/s, by every correlation."""
    bore, size, cv, excess = line.diameter, solids.size, solids.cv, solids.density / line.density - 1
    kinematic, mm = viscosity / line.density, 1e3 * size
    scale, fall = math.sqrt(2 * GRAVITY * bore * excess), math.sqrt(GRAVITY * size * excess)
    _, drag = settling(solids, line.density, viscosity)
    delta = size / (bore * drag)
    judge = 2 + 0.305 * math.log10(delta) + 1.1e-4 * delta**-0.489 - 0.044 * (1e7 * delta) ** -1.06
    crowding = cv**0.1536 * (1 - cv) ** 0.3564
    nomograph = 8.8 * (0.4 * excess / 0.66) ** 0.55 * bore**0.7 * mm**1.75 / (mm**2 + 0.11 * bore**0.7)
    darcy = Churchill_1977(nomograph * bore / kinematic, line.roughness / bore)
    return {
        "durand": 1.3 * cv**0.125 * (1 - math.exp(-6.9 * mm)) * scale,
        "wilson_judge": judge * scale if judge > 0 else math.nan,
        "oroskar_turian": 1.85 * fall * crowding * (bore / size) ** 0.378 * (bore * fall / kinematic) ** 0.09,
        "wilson_nomograph": min(nomograph, (0.018 / darcy) ** 0.13 * scale),
        "thomas": 9.0 * (GRAVITY * kinematic * excess) ** 0.37 * (bore / kinematic) ** 0.11,
    }


def in_range(velocities: dict[str, float], size: float) -> dict[str, float]:
    """Return those of the correlations that are meant for this size."""
    return {n: velocities[n] for n, (low, high) in SIZES.items() if low <= size <= high and velocities[n] > 0}


def best_deposition(velocities: dict[str, float], size: float) -> Estimate:
    """Return the median of the correlations that apply, but no less than Thomas's, in a band that spans them."""
    votes = np.maximum(list(in_range(velocities, size).values()), velocities["thomas"])
    best = float(np.median(votes))
    below, above = (math.hypot(edge - best, UNCERTAINTY * best) for edge in (votes.min(), votes.max()))
    return Estimate(best, max(best - below, 0.0), best + above)


def stress_ratio(solids: CoarseSolids, density: float, wall_stress: Floats) -> Floats:
    """Return Gillies's τw/τp, where τp = (ρs − ρf) g d/6 is a particle's weight over its surface."""
    return wall_stress / ((solids.density - density) * GRAVITY * solids.size / 6)


def laminar_deposition(solids: CoarseSolids, fluid: Fluid, line: FilledPipe) -> Estimate:
    """Return the velocity from which laminar flow carries the solids. It is zero if the yield stress alone would."""
    ratios = np.array([CARRIED, BED, CARRIED * (1 + UNCERTAINTY)])
    stress = ratios / stress_ratio(solids, line.density, np.ones(1))
    return Estimate(*(laminar.nominal_rate(fluid, stress) * line.diameter / 8).tolist())
