"""The options of a correlation, and the columns that it can go through."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from analysis.bench.correlations import FORMS
from analysis.common.fields import TEMPERATURE, Field
from analysis.rheology import models
from pipeloop.options.arguments import several
from pipeloop.options.declaration import Options, choice, declare, quantity, switch


def column(key: str, title: str, kind: str, high: float, example: str, *names: str) -> Field:
    return Field(key, title, kind, 0.0, high, example, names, optional=True)


AGAINST = {
    field.key: field
    for field in (
        column("cw", "Cw", "fraction", 0.999, "60 %", "mass concentration", "solids by mass"),
        column("cv", "Cv", "fraction", 0.999, "14 %", "volume concentration", "solids by volume"),
        column("shear_time", "Shear time", "time", 1e9, "90 min", "sheared", "time"),
        column("dose", "Dose", "fraction", 1.0, "0.27 %", "additive", "additive dose"),
        column("dose_mass", "Dose mass", "mass", 1e4, "5 g", "additive mass"),
        column("calcium", "Calcium", "density", 100.0, "20 mg/L"),
        replace(TEMPERATURE, optional=True),
    )
}
PARAMETERS = {
    name: replace(field, kind=field.kind if field.unit else "number", low=0.0, high=max(field.high, 10), optional=True)
    for name, field in models.PARAMETERS.items()
} | {"apparent_viscosity": column("apparent_viscosity", "Apparent viscosity", "viscosity", 1e9, "80 mPa.s")}
VISCOSITIES = ("viscosity", "apparent_viscosity")
# What runs can be grouped by, besides any field of their sample.
GROUPS = (*AGAINST, "instrument", "bore", "additive", "sample", "solids", "rig", "operator")
_GROUP = "The correlation"


def _titles(fields: Mapping[str, Field]) -> dict[str, str]:
    return {"": "As found"} | {name: field.title for name, field in fields.items()}


@dataclass(frozen=True)
class CorrelationOptions(Options):
    parameter: str | None = choice(_GROUP, "Parameter", _titles(PARAMETERS), "By default the first that varies.")
    rate: float | None = quantity(
        _GROUP, "At shear rate", ("rate", 1e-6, 1e7, "100 1/s"), "Correlate the apparent viscosity at this shear rate."
    )
    against: str | None = choice(_GROUP, "Against", _titles(AGAINST), "By default the first that varies.")
    group_by: str | None = declare(
        "text",
        _GROUP,
        "Group by",
        "A field whose every value gets a curve of its own: of a run or its sample, or any column of a table.",
        lambda given: "_".join(str(given).casefold().split()) or None,
        suggestions=[name.replace("_", " ") for name in GROUPS],
    )
    model: str = choice(
        _GROUP, "Runs' model", {k: v.title for k, v in models.MODELS.items()}, "The model to fit to runs.", "bingham"
    )
    method: str | None = choice(
        _GROUP, "Method", {"": "All that apply"} | {k: k for k in (*FORMS, "colloid")}, "By default all that apply."
    )
    additive: str | None = declare("text", _GROUP, "Additive", "The additive whose doses count. By default all.", str)
    at: tuple[str | float, ...] = declare(
        "names", _GROUP, "Predict at", "Values to predict for, such as 62%.", lambda given: tuple(several(given))
    )
    fix: Mapping[str, str | float] = declare(
        "assignments",
        _GROUP,
        "Hold",
        "Constants to hold. a=water holds it at water's viscosity.",
        dict,
        example="n=5.5",
    )
    solids_density: float | None = quantity(
        _GROUP, "Solids density", ("density", 500.0, 25_000.0, "2693 kg/m3"), "To get Cv from Cw, or Cw from Cv."
    )
    particle_size: float | None = quantity(
        _GROUP, "Particle size", ("length", 1e-9, 1e-2, "1 um"), "For the colloid method."
    )
    scale_to_20: bool = switch(
        _GROUP, "Scale viscosities to 20 °C", "As if they went with water's, which those of fine clays do not."
    )
