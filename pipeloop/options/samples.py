"""The quantities of a sample, for its flags and its form. Internal."""

from dataclasses import replace

from analysis.bench.methods import CONCENTRATIONS, LIQUID_DENSITY, SOLIDS_DENSITY
from analysis.common.fields import Field

QUANTITIES = tuple(
    replace(field, optional=True, default=None)
    for field in (
        SOLIDS_DENSITY,
        LIQUID_DENSITY,
        *CONCENTRATIONS,
        Field("ph", "pH", "number", 0.0, 14.0, "7.2"),
        Field("conductivity", "Conductivity", "conductivity", 0.0, 100.0, "0.4 mS/cm"),
        Field("calcium", "Calcium", "density", 0.0, 100.0, "20 mg/L"),
        *(Field(key, key, "length", 1e-9, 0.02, "3.5 um") for key in ("d10", "d50", "d85", "d90")),
    )
)
WORDS = {"solids": "Solids", "parent": "Parent batch", "shear_history": "Shear history", "notes": "Notes"}
DOSE = (
    Field("mass", "Mass", "mass", 1e-9, 1e4, "5 g", optional=True),
    Field("share", "Or share of the solids", "fraction", 1e-9, 1.0, "0.27 %", optional=True),
)
