"""What a window builds its forms from: each method's fields, and the readers of what is typed or picked."""

from analysis.bench.electrophoresis import CELL, THEORY
from analysis.bench.methods import METHODS
from analysis.common.errors import counted
from analysis.common.fields import (
    ACCURACY,
    BOB_LENGTH,
    BOB_RADIUS,
    CORRECTIONS,
    CUP_RADIUS,
    RANGE,
    SOURCE,
    TEMPERATURE,
    Field,
    condition,
)
from analysis.common.units import parse_quantity, split_quantity
from analysis.pipe_flow.fittings import FITTINGS
from analysis.pipe_flow.pipeline import MATERIALS
from analysis.pipe_flow.transition import CRITERIA as CRITERIA_NAMES
from analysis.rheology.models import MODELS
from analysis.tables.core.source import as_table
from calibrations.procedures import CRITERIA, PROCEDURES

__all__ = [
    "ACCURACY",
    "BOB_LENGTH",
    "BOB_RADIUS",
    "CELL",
    "CORRECTIONS",
    "CRITERIA",
    "CRITERIA_NAMES",
    "CUP_RADIUS",
    "FITTINGS",
    "MATERIALS",
    "METHODS",
    "MODELS",
    "PROCEDURES",
    "RANGE",
    "SOURCE",
    "TEMPERATURE",
    "THEORY",
    "Field",
    "as_table",
    "condition",
    "counted",
    "parse_quantity",
    "split_quantity",
]
