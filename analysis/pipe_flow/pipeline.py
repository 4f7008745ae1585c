"""A plant's pipeline: its length, lift and fittings, what it carries, and the pressures that follow."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from analysis.common.errors import InputError, suggest
from analysis.common.quantities import GRAVITY, Band, Estimate, Floats
from analysis.pipe_flow.deposition import CoarseSolids
from analysis.pipe_flow.fittings import creeping_loss, fittings_loss
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology.models import Fluid

# Handbook roughnesses of clean pipe, in m. Slurry polishes some walls and scales others.
MATERIALS = {
    "smooth": 0.0,
    "plastic": 1.5e-6,
    "rubber": 10e-6,
    "stainless": 15e-6,
    "steel": 45e-6,
    "galvanised": 150e-6,
    "cast-iron": 260e-6,
    "rusty-steel": 500e-6,
    "concrete": 1e-3,
}
_ALSO = {"hdpe": "plastic", "pvc": "plastic", "galvanized": "galvanised", "stainless-steel": "stainless"}


def find_material(name: str) -> str:
    """Return a material's name as MATERIALS spells it."""
    key = "-".join(name.lower().replace("_", " ").split())
    if (key := _ALSO.get(key, key)) not in MATERIALS:
        raise InputError(f"There is no material '{name[:40]}'. {suggest(key, MATERIALS)}")
    return key


@dataclass(frozen=True)
class Pipeline:
    """A line's length and its rise from inlet to outlet, in m, and how many it has of each fitting.

    `static_yield_stress` is that of the slurry after it has stood, in Pa, if it was measured.
    """

    length: float
    lift: float = 0.0
    fittings: Mapping[str, float] = field(default_factory=dict)
    static_yield_stress: Estimate | None = None

    def total_pressure(self, gradient: Band, fluid: Fluid, line: FilledPipe, velocity: Floats) -> Band:
        """Return friction, lift and fittings together. Their errors share the rheology, so they add in full."""
        friction, static = gradient.scaled(self.length), line.density * GRAVITY * self.lift
        local = fittings_loss(self.fittings, fluid, line, velocity) if self.fittings else Band.exact(0 * velocity)
        return Band(*(getattr(friction, edge) + getattr(local, edge) + static for edge in ("value", "low", "high")))

    def restart_pressure(self, yield_stress: Estimate, line: FilledPipe) -> Estimate:
        """Return 4τy L/D, the fittings' share and the lift. A static yield stress counts where it is the greater."""
        stress = np.maximum(astuple(yield_stress), astuple(self.static_yield_stress or yield_stress))
        multiple = 4 * self.length / line.diameter + np.array(astuple(creeping_loss(self.fittings)))
        return Estimate(*(multiple * stress + line.density * GRAVITY * self.lift).tolist())


@dataclass(frozen=True)
class PlantConditions:
    """What a design needs besides the fluid and the bore. `solids_content` is the dry kg in each m³ that flows."""

    pipeline: Pipeline | None = None
    coarse: CoarseSolids | None = None
    solids_content: float | None = None

    def loaded(self, line: FilledPipe) -> FilledPipe:
        """Return the pipe with the density of the fluid and any added solids together."""
        if not (self.coarse and self.coarse.added):
            return line
        return replace(line, density=line.density + self.coarse.cv * (self.coarse.density - line.density))
