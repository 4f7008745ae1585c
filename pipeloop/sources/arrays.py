"""A source that is made of arrays, and not read from a file."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, missing
from analysis.common.quantities import Floats
from analysis.common.results import Result, Row
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.geometries import SIMPLE_SHEAR, Observed
from analysis.rheology.pipe_data import PipePoint
from analysis.tables.curves.reader import Points
from pipeloop.options.arguments import PathLike


@dataclass(frozen=True, eq=False)
class ArraySource(Result):
    """Measured points, as `flow_curve` or `pipe_sweep` made them. It stands wherever a fit takes a file.

    Attributes
    ----------
    name : str
        What its curve is called.
    arrays : dict of str to numpy.ndarray
        The arguments that it was made of, in SI, each with a value for every point.
    """

    name: str
    arrays: dict[str, Floats]

    TABLE = "arrays"

    def records(self, table: str | None = None) -> list[Row]:
        return [dict(zip(self.arrays, row, strict=True)) for row in np.array([*self.arrays.values()]).T.tolist()]

    def points(self, given: Mapping[str, float], needs: Collection[str]) -> Points:
        """`given` fills in what it lacks, and `needs` names the conditions that a pipe's points must have."""
        if "rate" in self.arrays:
            if "temperature" in needs:
                raise InputError(f"{self.name} is no pipe sweep. Make one with pipe_sweep.")
            observed = Observed(SIMPLE_SHEAR, self.arrays["rate"], self.arrays["stress"])
            return BenchPoints(observed, given.get("density", math.nan))
        for need in ("diameter", *needs):
            if need not in self.arrays and need not in given:
                raise missing(need, f"{self.name} has no {need}.", CONDITIONS[need].example)
        known: dict[str, Any] = {
            k: v for k, v in given.items() if k in ("diameter", "density", "temperature", "roughness")
        }
        return [PipePoint(gradient=row.pop("pressure_gradient"), **known | row) for row in self.records()]


Source = PathLike | ArraySource
