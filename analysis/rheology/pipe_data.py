"""Measured points of pipe flow, whether they came from a run or from a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from analysis.common.errors import InputError
from analysis.common.quantities import Floats, Mask
from analysis.rheology.geometries import PIPE, Observed, count_distinct

BY_THE_USER = "left out by the user"

MAX_POINTS = 5000


def check_count(count: int) -> int:
    if count > MAX_POINTS:
        raise InputError(
            f"{count} points are more than the {MAX_POINTS} that one curve may have. "
            "Average the readings to one point for each steady speed."
        )
    return count


@dataclass(frozen=True)
class PipePoint:
    """One steady state, in SI. What is not known is NaN.

    The three `*_error` fields are 95 % bounds, as fractions of the value, on errors that averaging
    does not reduce. `fault` says why the point is unfit for use, and `override` is the user's last
    word on whether to use it, for the reason `exclusion_reason`. `leg_density` is the density that two
    vertical legs give.
    """

    velocity: float
    gradient: float
    diameter: float
    density: float = np.nan
    temperature: float = np.nan
    roughness: float = np.nan
    bore_error: float = 0.0
    flow_error: float = 0.0
    gradient_error: float = 0.0
    fault: str | None = None
    override: bool | None = None
    exclusion_reason: str = ""
    leg_density: float = np.nan
    tap_spacing: float = np.nan
    run: int = 0  # of pooled runs, counted from the earliest

    def objection(self) -> str | None:
        """Why no fit may use this point, whatever its regime."""
        if not (np.isfinite(self.velocity) and np.isfinite(self.gradient)):
            return self.fault or "a reading is missing"
        if self.velocity <= 0 or self.gradient <= 0:
            return self.fault or "the velocity or the pressure gradient is at or below zero"
        if self.override is not None:
            return None if self.override else ": ".join(filter(None, [BY_THE_USER, self.exclusion_reason]))
        return self.fault

    def friction_factor_error(self) -> float:
        """As a fraction. The factor goes as D⁵ΔP/Q²."""
        return math.hypot(self.gradient_error, 2 * self.flow_error, 5 * self.bore_error)


@dataclass(frozen=True)
class PipeColumns:
    """Points as arrays."""

    velocity: Floats
    gradient: Floats
    diameter: Floats
    density: Floats
    temperature: Floats
    roughness: Floats
    bore_error: Floats
    flow_error: Floats
    gradient_error: Floats
    leg_density: Floats
    run: Floats

    @classmethod
    def of(cls, points: Sequence[PipePoint]) -> "PipeColumns":
        check_count(len(points))
        return cls(*(np.array([getattr(p, f.name) for p in points], dtype=float) for f in fields(cls)))

    def __getitem__(self, rows: Mask | Sequence[int] | Any) -> "PipeColumns":
        return PipeColumns(*(getattr(self, f.name)[rows] for f in fields(self)))

    @property
    def nominal_rate(self) -> Floats:
        return 8 * self.velocity / self.diameter

    @property
    def wall_stress(self) -> Floats:
        return self.gradient * self.diameter / 4

    def distinct_rates(self) -> int:
        return count_distinct(self.nominal_rate)

    def observed(self) -> Observed:
        shifts = tuple((moved.nominal_rate, moved.wall_stress) for moved in self.shifted())
        return Observed(PIPE, self.nominal_rate, self.wall_stress, shifts)

    def bores(self) -> list[Any]:
        """The rows of each bore, narrowest first, and slowest first within it. Bores within 2 % are one."""
        order = np.argsort(self.diameter, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(np.log(self.diameter[order])) > 0.02) + 1)
        return [rows[np.argsort(self.velocity[rows], kind="stable")] for rows in groups if rows.size]

    def shifted(self) -> list["PipeColumns"]:
        """The points as they would be if the bore, the flow or the pressure were off by its whole error."""
        wider = 1 + self.bore_error
        shifts = [
            (self.bore_error, replace(self, diameter=self.diameter * wider, velocity=self.velocity / wider**2)),
            (self.flow_error, replace(self, velocity=self.velocity * (1 + self.flow_error))),
            (self.gradient_error, replace(self, gradient=self.gradient * (1 + self.gradient_error))),
        ]
        return [moved for error, moved in shifts if error.any()]
