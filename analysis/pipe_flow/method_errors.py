"""How each turbulent method and each transition criterion fares against a sweep's own points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from analysis.common.quantities import Estimate, Floats
from analysis.pipe_flow.design import ByMethod
from analysis.pipe_flow.scale_up import MeasuredBore, ScaleUp
from analysis.pipe_flow.transition import critical_velocities
from analysis.pipe_flow.turbulent import METHODS, Bowen, FilledPipe, Wall
from analysis.rheology.model_fit import ModelFit
from analysis.rheology.pipe_data import PipeColumns


@dataclass(frozen=True)
class Transition:
    """Critical velocities. One that a criterion never reaches is NaN."""

    best: Estimate
    methods: ByMethod


@dataclass(frozen=True)
class MethodError:
    """What the rheology alone predicts for one measured bore, against its turbulent points.

    Attributes
    ----------
    diameter : float
        The bore, in m.
    last_laminar, first_turbulent : float
        The velocities between which the transition lay, in m/s.
    transition : Transition
        Where it is predicted.
    points, inside_band : int
        How many turbulent points there are, and how many of them the band holds.
    error_percent : float
        The mean absolute error in gradient of the estimate from rheology alone.
    method_error_percent : dict
        The same, for each model by each method.
    rate_error_percent : dict
        Van den Heever's measure: the mean absolute error in 8V/D at the measured wall stress.
    transition_error_percent : dict
        By how much each criterion lies above the last laminar point, for each model.
    """

    diameter: float
    last_laminar: float
    first_turbulent: float
    transition: Transition
    points: int
    error_percent: float
    inside_band: int
    method_error_percent: ByMethod
    rate_error_percent: ByMethod = field(default_factory=dict)
    transition_error_percent: ByMethod = field(default_factory=dict)


def by_every_criterion(fits: Mapping[str, ModelFit], line: FilledPipe) -> ByMethod:
    """Return each model's critical velocity by each criterion that applies to it."""
    return {name: critical_velocities(fit.fluid, line) for name, fit in fits.items()}


def turbulent_stresses(
    fits: Mapping[str, ModelFit], line: FilledPipe, velocity: Floats, bowen: Bowen | None
) -> dict[str, dict[str, Floats]]:
    """For each model, by each method that applies to it."""
    stresses = {}
    for name, fit in fits.items():
        wall = Wall.spanning(fit.fluid, line)
        stresses[name] = {
            key: method.stress(wall, velocity) for key, method in METHODS.items() if method.needs(fit.fluid)
        }
        if bowen:
            stresses[name]["bowen"] = bowen.stress(velocity, line.diameter)
    return stresses


def fit_bowen(scale_up: ScaleUp) -> Bowen | None:
    """Return Bowen's correlation through the turbulent points of every bore, if there are enough."""
    columns = [vars(bore.points).values() for bore in scale_up.bores]
    return Bowen.through(PipeColumns(*map(np.concatenate, zip(*columns, strict=True)))) if columns else None


def method_errors(scale_up: ScaleUp, bowen: Bowen | None) -> tuple[MethodError, ...]:
    """Compare the methods with each bore that has turbulent points."""
    return tuple(_against(bore, bowen) for bore in scale_up.bores if bore.points.velocity.size)


def _against(bore: MeasuredBore, bowen: Bowen | None) -> MethodError:
    fits, line = bore.rheology.fits, bore.rheology.line
    velocity, stress = bore.points.velocity, bore.points.wall_stress
    best, criteria = bore.rheology.stress(velocity), by_every_criterion(fits, line)
    in_stress = {
        name: {method: _mean_error(values, stress) for method, values in row.items()}
        for name, row in turbulent_stresses(fits, line, velocity, bowen).items()
    }
    in_rate = {}
    for name, fit in fits.items():
        wall = Wall(fit.fluid, line, stress)
        reached = {key: method.velocity(wall) for key, method in METHODS.items() if method.needs(fit.fluid)}
        if bowen:
            reached["bowen"] = (stress / bowen.stress(np.ones(1), line.diameter)) ** (1 / bowen.velocity_exponent)
        in_rate[name] = {method: _mean_error(values, velocity) for method, values in reached.items()}
    seen = bore.last_laminar
    return MethodError(
        diameter=line.diameter,
        last_laminar=seen,
        first_turbulent=float(min(velocity[velocity > seen], default=velocity.min())),
        transition=Transition(bore.rheology.transition(), criteria),
        points=stress.size,
        error_percent=_mean_error(best.value, stress),
        inside_band=int(((best.low <= stress) & (stress <= best.high)).sum()),
        method_error_percent=in_stress,
        rate_error_percent=in_rate,
        transition_error_percent={
            name: {rule: 100 * (value / seen - 1) for rule, value in row.items()}
            for name, row in criteria.items()
            if not math.isnan(seen)
        },
    )


def _mean_error(predicted: Floats, measured: Floats) -> float:
    return float(100 * np.abs(predicted / measured - 1).mean())
