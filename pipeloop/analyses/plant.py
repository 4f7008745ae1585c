"""What a prediction is for, from the arguments of `predict`: its bores, its duty, its line and its solids. Internal."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from analysis.bench.mixtures import mixture
from analysis.common import water
from analysis.common.errors import InputError, Message, checking, located, missing, option, suggest
from analysis.common.fields import PLANT, Field, parse_flags
from analysis.common.quantities import Estimate
from analysis.common.units import parse_quantity
from analysis.pipe_flow.deposition import CoarseSolids
from analysis.pipe_flow.fittings import find_fitting
from analysis.pipe_flow.pipeline import MATERIALS, Pipeline, PlantConditions, find_material
from analysis.pipe_flow.transition import CRITERIA
from pipeloop.options.arguments import several

if TYPE_CHECKING:
    from daq.data.records import Sample

MAX_DUTIES, MAX_BORES = 1000, 50
FINEST_THAT_SETTLES = 40e-6  # m: a d85 below this is taken to stay suspended
COARSE_FRACTION = 0.3  # of the solids: the coarsest, whose median size is d85
USUAL_SOLIDS_DENSITY = 2650.0

BORE, *WALL = PLANT
DUTIES = (
    Field("flows", "Flow", "flow", 1e-12, 1e3, "55 L/s", optional=True),
    Field("throughputs", "Dry solids", "mass flow", 1e-9, 1e6, "50 t/h", optional=True),
    Field("velocities", "Velocity", "velocity", 1e-4, 100.0, "2.5 m/s", optional=True),
)
LINE = (
    Field("length", "Length", "length", 0.0, 2e6, "1200 m", optional=True),
    Field("lift", "Lift", "length", -1e4, 1e4, "15 m", optional=True),
    Field("static_yield_stress", "Static yield stress", "pressure", 0.0, 1e6, "20 Pa", optional=True),
)
COARSE = (
    Field("coarse_size", "Coarse size", "length", 1e-6, 0.15, "0.2 mm", optional=True),
    Field("coarse_density", "Coarse density", "density", 10.0, 25_000.0, "2650 kg/m3", optional=True),
    Field("coarse_cv", "Coarse Cv", "fraction", 1e-6, 0.65, "20 %", optional=True),
)
SOLIDS = (
    Field("solids_density", "Solids density", "density", 500.0, 25_000.0, "2693 kg/m3", optional=True),
    Field("at_cv", "At Cv", "fraction", 1e-4, 0.8, "16 %", optional=True),
    Field("at_cw", "At Cw", "fraction", 1e-4, 0.95, "35 %", optional=True),
)
NUMBERS = (*WALL, *LINE, *COARSE, *SOLIDS)


@dataclass(frozen=True)
class Request:
    """The arguments in SI. `duties` has a list for each of DUTIES, and `numbers` those of NUMBERS that were given."""

    bores: list[float]
    duties: dict[str, list[float]]
    numbers: dict[str, float]
    fittings: dict[str, float]
    material: str | None
    criterion: str | None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Request":
        """Check the arguments. Those that concern the fit are passed over."""
        bores = _each(BORE, given.get("pipe"), MAX_BORES)
        if not bores:
            raise missing("pipe", f"{option('pipe')} is missing.", BORE.example)
        numbers = parse_flags(NUMBERS, {field.key: given.get(field.key) for field in NUMBERS})
        for pair in (("pipe_material", "pipe_roughness"), ("at_cv", "at_cw")):
            if all(given.get(key) is not None for key in pair):
                raise InputError(f"Give {' or '.join(map(option, pair))}, not both.", code="ambiguous", subject=pair[0])
        if (material := given.get("pipe_material")) is not None:
            with checking("pipe_material"):
                numbers["pipe_roughness"] = MATERIALS[material := find_material(str(material))]
        if (criterion := given.get("criterion")) is not None:
            with checking("criterion"):
                if (criterion := str(criterion).lower().replace("-", "_")) not in CRITERIA:
                    raise InputError(f"'{criterion[:40]}' is not known. {suggest(criterion, CRITERIA)}")
        duties = {field.key: _each(field, given.get(field.key), MAX_DUTIES) for field in DUTIES}
        return cls(bores, duties, numbers, _fittings(given.get("fittings") or {}), material, criterion)

    def flows(self, plant: PlantConditions) -> list[float]:
        """Return the flows that were given, and then those that carry the throughputs, in m³/s."""
        if self.duties["throughputs"] and not plant.solids_content:
            lack = "A duty in dry solids needs the slurry's concentration, which follows from the solids' density."
            raise missing("solids_density", lack, "2693 kg/m3")
        return [*self.duties["flows"], *(rate / (plant.solids_content or 1.0) for rate in self.duties["throughputs"])]

    def plant(self, density: float, d85: float | None, sample: "Sample | None", said: list[Message]) -> PlantConditions:
        """Describe the plant for a fluid of this density. Whatever had to be assumed is added to `said`."""
        solids = self.numbers.get("solids_density") or (sample.solids_density if sample else None)
        liquid = (sample.liquid_density if sample else None) or water.density(20.0)
        coarse = self._added(density, solids) or _coarse_end(density, liquid, solids, d85, said)
        if coarse and coarse.size > min(self.bores) / 3:
            raise InputError("The coarse size is more than a third of the bore. Check its unit.", subject="coarse_size")
        added = coarse if coarse and coarse.added else None
        content = None
        if solids := solids or (added.density if added else None):
            content = solids * _cv(density, liquid, solids)
            content += added.cv * (added.density - content) if added else 0.0
        return PlantConditions(self._pipeline(said), coarse, content or None)

    def _pipeline(self, said: list[Message]) -> Pipeline | None:
        length, lift, static = (self.numbers.get(field.key) for field in LINE)
        if length is None and lift is None and static is None and not self.fittings:
            return None
        if length is None:
            text = f"The line has no length, so its pressures leave out the pipe's friction. Give {option('length')}."
            said.append(Message(text, "missing", "length"))
        elif abs(lift or 0.0) > length:
            said.append(Message("The lift is more than the line's length. Check the two.", "doubtful", "lift"))
        return Pipeline(length or 0.0, lift or 0.0, self.fittings, None if static is None else Estimate(*[static] * 3))

    def _added(self, density: float, solids: float | None) -> CoarseSolids | None:
        given = {field.key: self.numbers.get(field.key) for field in COARSE}
        if not any(given.values()):
            return None
        given["coarse_density"] = given["coarse_density"] or solids
        if lacking := next((field for field in COARSE if not given[field.key]), None):
            raise missing(lacking.key, "Coarse solids need a size, a density and a concentration.", lacking.example)
        found = CoarseSolids(given["coarse_size"] or 0.0, given["coarse_density"] or 0.0, given["coarse_cv"] or 0.0)
        if found.density <= density:
            raise InputError(
                f"Solids of {found.density:.0f} kg/m³ are no denser than their carrier, at {density:.0f} kg/m³, so "
                f"they do not settle and have no deposition velocity. Check {option('coarse_density')}.",
                subject="coarse_density",
            )
        return found


def _each(field: Field, given: Any, most: int) -> list[float]:
    values = [] if given is None else several(given)
    with checking(field.key):
        if len(values) > most:
            raise InputError(f"A prediction has at most {most} of these.")
        return [field.check(parse_quantity(value, field.kind)) for value in values]


def _fittings(given: Mapping[str, Any]) -> dict[str, float]:
    counts: dict[str, float] = {}
    with checking("fittings"):
        if not isinstance(given, Mapping):
            raise InputError(f"Give each one's name and count, as in {option('fittings', {'elbow': '4'})}.")
        for name, text in given.items():
            key = find_fitting(str(name))
            with located(key):
                count = replace(BORE, kind="number", low=0.0, high=1e5, example="4").check(
                    parse_quantity(text, "number")
                )
                if count % 1 and key != "k":
                    raise InputError("A count is a whole number.")
            counts[key] = counts.get(key, 0.0) + count
    return counts


def _cv(density: float, liquid: float, solids: float) -> float:
    """Within half a per cent of the liquid's density, a fluid counts as clear."""
    if density < 1.005 * liquid:
        return 0.0
    with checking("solids_density"):
        return mixture({"density": density, "liquid_density": liquid, "solids_density": solids}).cv


def _coarse_end(
    density: float, liquid: float, solids: float | None, d85: float | None, said: list[Message]
) -> CoarseSolids | None:
    """The coarsest of the slurry's own solids, if they are large enough to settle."""
    if not d85 or d85 < FINEST_THAT_SETTLES:
        return None
    if not solids:
        solids = max(USUAL_SOLIDS_DENSITY, 1.5 * density)
        text = f"For deposition, the solids are taken to be of {solids:.0f} kg/m³. Give {option('solids_density')}."
        said.append(Message(text, "assumed", "solids_density"))
    if solids <= density:
        raise InputError(
            f"The solids are no denser than the slurry. Check {option('solids_density')}.", subject="solids_density"
        )
    return CoarseSolids(d85, solids, max(COARSE_FRACTION * _cv(density, liquid, solids), 0.01), added=False)
