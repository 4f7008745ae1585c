"""A slurry with no laminar points, fitted as a Newtonian liquid."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.common.errors import InputError, Message
from analysis.common.least_squares import Residual, linearise, minimise, rms_percent
from analysis.common.quantities import Estimate, Floats
from analysis.pipe_flow import friction
from analysis.rheology.model_fit import ModelFit, summarise
from analysis.rheology.models import Fluid, Newtonian
from analysis.rheology.pipe_data import PipeColumns


def fit_turbulent_viscosity(data: PipeColumns, fixed: Mapping[str, float]) -> ModelFit:
    """The Newtonian viscosity with which Churchill's equation meets turbulent points.

    The error is absolute here, so that the fastest points lead. The slowest are nearest the
    transition, where no friction equation is reliable, and are the first to feel a small yield stress.
    """
    typical = float(data.wall_stress.mean())

    def stress(viscosity: float, where: PipeColumns) -> Floats:
        roughness = np.nan_to_num(where.roughness)
        return friction.wall_stress("churchill", where.velocity, where.diameter, where.density, viscosity, roughness)

    def residual(where: PipeColumns) -> Residual:
        return lambda x: (stress(x[0], where) - where.wall_stress) / typical

    warnings: list[Message] = [
        Message(
            "There are too few laminar points, so this is the Newtonian viscosity with which Churchill's equation "
            "meets the turbulent ones. They cannot show a yield stress; measure at lower velocities to look for one.",
            "no_laminar_points",
        )
    ]
    if np.isnan(data.roughness).any():
        warnings.append(Message("The pipe's roughness is not known, so it is taken as smooth.", "missing", "roughness"))
    if "viscosity" in fixed:
        estimate = Estimate(*[fixed["viscosity"]] * 3)
    else:
        # Friction dips at the transition, so there can be several minima. Start from the best of a scan.
        inertia = float(np.max(data.density * data.velocity * data.diameter))
        scan = inertia / np.geomspace(friction.TURBULENT_REYNOLDS, 1e8, 40)[:, None]
        start = min(scan, key=lambda x: rms_percent(residual(data)(x)))
        best = minimise(residual(data), start, start, scan[-1], scan[0])
        if best[0] < 2 * scan[-1, 0]:
            raise InputError(
                "The gradients are lower than any liquid gives in this pipe. Check the units, the bore, "
                "the density and the roughness."
            )
        solution = linearise(residual(data), best, best, [residual(moved) for moved in data.shifted()])
        ratio = np.exp(min(solution.half_widths[0] / best[0], 10.0))
        estimate = Estimate(float(best[0]), float(best[0] / ratio), float(best[0] * ratio))

    errors = stress(estimate.value, data) / data.wall_stress - 1
    fluids: list[Fluid] = [Newtonian(v) for v in (estimate.value, estimate.low, estimate.high)]
    fit = summarise(
        {"viscosity": estimate}, errors, int("viscosity" not in fixed), warnings, fluids[0], partial(list, fluids[1:])
    )

    reached = data
    for _ in range(8):  # towards the velocities that give the measured stresses, which go nearly as V^1.8
        ratio = (data.wall_stress / stress(estimate.value, reached)) ** (1 / 1.8)
        reached = replace(reached, velocity=reached.velocity * ratio)
    return replace(fit, velocity_error_percent=float(100 * np.abs(reached.velocity / data.velocity - 1).mean()))
