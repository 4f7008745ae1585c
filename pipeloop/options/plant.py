"""The options of a prediction: its bores, its duty, its line and its solids."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from analysis.common.conditions import Range
from analysis.common.errors import InputError, located, option
from analysis.common.method_titles import method_title
from analysis.pipe_flow.fittings import FITTINGS, find_fitting
from analysis.pipe_flow.pipeline import MATERIALS, find_material
from analysis.pipe_flow.transition import CRITERIA
from pipeloop.options.declaration import Options, choice, declare, quantities, quantity, whole_number
from pipeloop.options.fit import FitOptions, parameter_values

PIPE, SOLIDS = "The pipe to predict", "Solids, restart and concentration"
MAX_DUTIES, MAX_BORES = 1000, 50


def _fittings(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(f"Give each one's name and count, as in {option('fittings', {'elbow': '4'})}.")
    counts: dict[str, float] = {}
    for name, text in given.items():
        with located(key := find_fitting(str(name))):
            count = Range("number", 0.0, 1e5, "4").parse(text)
            if count % 1 and key != "k":
                raise InputError("A count is a whole number.")
        counts[key] = counts.get(key, 0.0) + count
    return counts


@dataclass(frozen=True)
class PlantOptions(Options):
    curve: int | None = declare(
        "number",
        PIPE,
        "Predict from",
        "The curve to predict from, numbered from 1. By default the latest pipe sweep, with others of that slurry.",
        whole_number,
    )
    pipe: tuple[float, ...] = quantities(
        PIPE, "Bore", ("length", 1e-4, 3.0, "150 mm"), "The bore to predict for. Several are compared.", MAX_BORES, ""
    )
    flows: tuple[float, ...] = quantities(
        PIPE, "Flow", ("flow", 1e-12, 1e3, "55 L/s"), "Duties as flows.", MAX_DUTIES, "flow"
    )
    throughputs: tuple[float, ...] = quantities(
        PIPE, "Dry solids", ("mass flow", 1e-9, 1e6, "50 t/h"), "Duties as dry solids.", MAX_DUTIES, "throughput"
    )
    velocities: tuple[float, ...] = quantities(
        PIPE,
        "Velocity",
        ("velocity", 1e-4, 100.0, "2.5 m/s"),
        "Duties as mean velocities. With no duty at all, it takes a dozen or so on both sides of the transition.",
        MAX_DUTIES,
        "velocity",
    )
    length: float | None = quantity(
        PIPE, "Length", ("length", 0.0, 2e6, "1200 m"), "The line's length, for its total pressure, power and restart."
    )
    lift: float | None = quantity(
        PIPE, "Lift", ("length", -1e4, 1e4, "15 m"), "Its rise from inlet to outlet. A fall is negative."
    )
    pipe_material: str | None = declare(
        "choice",
        PIPE,
        "Material",
        "Its material, for its roughness.",
        lambda given: find_material(str(given)),
        choices={"": "Not given"} | {name: name.replace("-", " ").capitalize() for name in MATERIALS},
    )
    fittings: Mapping[str, float] = declare(
        "assignments",
        PIPE,
        "Fittings",
        f"How many it has of each: {', '.join(FITTINGS)}.",
        _fittings,
        example="elbow=6",
        own_flag="fitting",
    )
    pipe_roughness: float | None = quantity(
        SOLIDS,
        "Roughness",
        ("length", 0.0, 0.02, "2.5 um"),
        "Its wall's roughness. With neither this nor a material, the measured pipe's or zero, with a warning.",
        unit_choice="roughness",
    )
    d85: float | None = quantity(
        SOLIDS,
        "d85",
        ("length", 1e-9, 0.02, "3.5 um"),
        "The size that 85 % of the solids pass. By default the sample's.",
    )
    static_yield_stress: float | None = quantity(
        SOLIDS,
        "Static yield stress",
        ("pressure", 0.0, 1e6, "20 Pa"),
        "For the restart. By default that of a source which ramps up and down, or else the fitted one.",
    )
    solids_density: float | None = quantity(
        SOLIDS,
        "Solids density",
        ("density", 500.0, 25_000.0, "2693 kg/m3"),
        "It gives the concentration, which a duty in dry solids needs. By default the sample's.",
    )
    at_cv: float | None = quantity(
        SOLIDS,
        "At Cv",
        ("fraction", 1e-4, 0.8, "16 %"),
        "Predict at this concentration by volume, from runs at several concentrations or from a table of results.",
    )
    at_cw: float | None = quantity(SOLIDS, "At Cw", ("fraction", 1e-4, 0.95, "35 %"), "Or at this one by mass.")
    coarse_size: float | None = quantity(
        SOLIDS, "Coarse size", ("length", 1e-6, 0.15, "0.2 mm"), "The size of coarse solids that the fluid is to carry."
    )
    coarse_density: float | None = quantity(
        SOLIDS, "Coarse density", ("density", 10.0, 25_000.0, "2650 kg/m3"), "Their density."
    )
    coarse_cv: float | None = quantity(SOLIDS, "Coarse Cv", ("fraction", 1e-6, 0.65, "20 %"), "Their share by volume.")
    criterion: str | None = choice(
        SOLIDS,
        "Transition by",
        {"": "Best estimate"} | {name: method_title(name) for name in CRITERIA},
        "The one criterion that is to set the transition, such as metzner_reed for bentonite.",
    )
    parameters: Mapping[str, float] = parameter_values(
        SOLIDS,
        "Parameters",
        "A known fluid's parameters, in place of sources. At another concentration, those that the sources lack.",
        flag="set",
    )

    def __post_init__(self) -> None:
        for pair in (("pipe_material", "pipe_roughness"), ("at_cv", "at_cw")):
            if all(getattr(self, name) is not None for name in pair):
                raise InputError(f"Give {' or '.join(map(option, pair))}, not both.", code="ambiguous", subject=pair[0])

    @property
    def wall_roughness(self) -> float | None:
        return MATERIALS[self.pipe_material] if self.pipe_material else self.pipe_roughness

    @property
    def is_measured_fluid(self) -> bool:
        """Whether it is for a curve of the sources, and not for a known fluid or another concentration."""
        return not (self.parameters or self.at_cv or self.at_cw)


ANALYSIS_OPTIONS = PlantOptions.declared() | FitOptions.declared()
