"""A plant's line and solids, from the options of a prediction and from what its sample knows."""

from typing import TYPE_CHECKING

from analysis.bench.mixtures import mixture
from analysis.common import water
from analysis.common.errors import InputError, Message, checking, missing, option
from analysis.common.quantities import Estimate
from analysis.pipe_flow.deposition import CoarseSolids
from analysis.pipe_flow.pipeline import Pipeline, PlantConditions
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology.bench_fit import in_a_pipe
from pipeloop.options.plant import PlantOptions

if TYPE_CHECKING:
    from daq.data.records import Sample

FINEST_THAT_SETTLES = 40e-6  # m: a d85 below this is taken to stay suspended
COARSE_FRACTION = 0.3  # of the solids: the coarsest, whose median size is d85
USUAL_SOLIDS_DENSITY = 2650.0


def plant_conditions(
    plant: PlantOptions, line: FilledPipe, sample: "Sample | None"
) -> tuple[PlantConditions, list[Message]]:
    """Describe the plant for the fluid in `line`, and say whatever had to be assumed."""
    notices: list[Message] = []
    solids = plant.solids_density or (sample.solids_density if sample else None)
    liquid = (sample.liquid_density if sample else None) or water.density(20.0)
    added = _added_solids(plant, line.density, solids)
    coarse = added or _coarse_end(line.density, liquid, solids, line.d85, notices)
    if coarse and coarse.size > min(plant.pipe) / 3:
        raise InputError("The coarse size is more than a third of the bore. Check its unit.", subject="coarse_size")
    content = None
    if solids := solids or (added.density if added else None):
        content = solids * _cv(line.density, liquid, solids)
        content += added.cv * (added.density - content) if added else 0.0
    return PlantConditions(_pipeline(plant, notices), coarse, content or None), notices


def duty_flows(plant: PlantOptions, conditions: PlantConditions) -> list[float]:
    """Return the flows that were given, and then those that carry the throughputs, in m³/s."""
    if plant.throughputs and not conditions.solids_content:
        lack = "A duty in dry solids needs the slurry's concentration, which follows from the solids' density."
        raise missing("solids_density", lack, "2693 kg/m3")
    return [*plant.flows, *(rate / (conditions.solids_content or 1.0) for rate in plant.throughputs)]


def _pipeline(plant: PlantOptions, notices: list[Message]) -> Pipeline | None:
    length, lift, static = plant.length, plant.lift, plant.static_yield_stress
    if length is None and lift is None and static is None and not plant.fittings:
        return None
    if length is None:
        text = f"The line has no length, so its pressures leave out the pipe's friction. Give {option('length')}."
        notices.append(Message(text, "missing", "length"))
    elif abs(lift or 0.0) > length:
        notices.append(Message("The lift is more than the line's length. Check the two.", "doubtful", "lift"))
    known = None if static is None else in_a_pipe(Estimate.around(static, 0.0))
    return Pipeline(length or 0.0, lift or 0.0, dict(plant.fittings), known)


def _added_solids(plant: PlantOptions, carrier: float, solids: float | None) -> CoarseSolids | None:
    if not (plant.coarse_size or plant.coarse_density or plant.coarse_cv):
        return None
    size, density, cv = plant.coarse_size, plant.coarse_density or solids, plant.coarse_cv
    if not (size and density and cv):
        lacking = "coarse_size" if not size else "coarse_density" if not density else "coarse_cv"
        example = plant.declared()[lacking].field.example
        raise missing(lacking, "Coarse solids need a size, a density and a concentration.", example)
    if density <= carrier:
        raise InputError(
            f"Solids of {density:.0f} kg/m³ are no denser than their carrier, at {carrier:.0f} kg/m³, so "
            f"they do not settle and have no deposition velocity. Check {option('coarse_density')}.",
            subject="coarse_density",
        )
    return CoarseSolids(size, density, cv)


def _cv(density: float, liquid: float, solids: float) -> float:
    """Within half a per cent of the liquid's density, a fluid counts as clear."""
    if density < 1.005 * liquid:
        return 0.0
    with checking("solids_density"):
        return mixture({"density": density, "liquid_density": liquid, "solids_density": solids}).cv


def _coarse_end(
    density: float, liquid: float, solids: float | None, d85: float | None, notices: list[Message]
) -> CoarseSolids | None:
    """The coarsest of the slurry's own solids, if they are large enough to settle."""
    if not d85 or d85 < FINEST_THAT_SETTLES:
        return None
    if not solids:
        solids = max(USUAL_SOLIDS_DENSITY, 1.5 * density)
        text = f"For deposition, the solids are taken to be of {solids:.0f} kg/m³. Give {option('solids_density')}."
        notices.append(Message(text, "assumed", "solids_density"))
    if solids <= density:
        raise InputError(
            f"The solids are no denser than the slurry. Check {option('solids_density')}.", subject="solids_density"
        )
    return CoarseSolids(d85, solids, max(COARSE_FRACTION * _cv(density, liquid, solids), 0.01), added=False)
