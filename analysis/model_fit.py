"""Fitting one fluid model to laminar pipe data, or a viscosity to turbulent data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from analysis import friction, laminar
from analysis.errors import InputError
from analysis.least_squares import Residual, linearise, minimise, rms_percent
from analysis.models import Fluid, Model
from analysis.pipe_data import PipeColumns
from analysis.quantities import Band, Estimate, Floats

POOR_RMS_PERCENT = 5.0


@dataclass(frozen=True)
class ModelFit:
    """A model's parameters in SI, and the rms relative error in wall stress that they leave."""

    parameters: dict[str, Estimate]
    rms_percent: float
    warnings: tuple[str, ...]
    aicc: float
    _band: Callable[[PipeColumns], Band] = field(repr=False, compare=False)


class LaminarProblem:
    """A model against laminar points. Its unknowns are the free parameters, each to the model's linear power."""

    def __init__(self, model: Model, data: PipeColumns, fixed: Mapping[str, float] | None = None) -> None:
        self.model, self.data = model, data
        self.fixed = {name: value for name, value in (fixed or {}).items() if name in model.parameters}
        self.free = [name for name in model.parameters if name not in self.fixed]
        stress = float(np.median(data.wall_stress))
        typical = {"yield_stress": stress, "viscosity": stress / float(np.median(data.nominal_rate))}
        self.scale = np.array([typical[name] for name in self.free]) ** model.linear_power
        least = [0.0 if name == "yield_stress" else 1e-7 * typical[name] for name in self.free]
        self.low = np.array(least) ** model.linear_power

    def fluid(self, x: Floats) -> Fluid:
        values = (x ** (1 / self.model.linear_power)).tolist()
        return self.model(**self.fixed, **dict(zip(self.free, values, strict=True)))

    def stress(self, x: Floats, data: PipeColumns) -> Floats:
        return laminar.wall_stress(self.fluid(x), data.nominal_rate)

    def residual(self, data: PipeColumns) -> Residual:
        return lambda x: self.stress(x, data) / data.wall_stress - 1

    def solve(self) -> Floats:
        return minimise(self.residual(self.data), self.scale / 2, self.scale, self.low)


def fit_laminar(model: Model, data: PipeColumns, fixed: Mapping[str, float]) -> ModelFit:
    """The parameters with the least relative error in wall stress. No starting guess is needed."""
    problem = LaminarProblem(model, data, fixed)
    shifted = [problem.residual(moved) for moved in data.shifted()]
    solution = linearise(problem.residual(data), problem.solve(), problem.scale, shifted)
    found = {
        name: Estimate(*(float(v ** (1 / model.linear_power)) for v in (x, max(x - half, 0.0), x + half)))
        for name, x, half in zip(problem.free, solution.x, solution.half_widths, strict=True)
    }
    warnings = [
        f"The data do not pin down the {name.replace('_', ' ')}: its interval reaches zero."
        for name, estimate in found.items()
        if estimate.low == 0
    ]

    def band(where: PipeColumns) -> Band:
        stress = problem.stress(solution.x, where)
        half = solution.half_width_of(lambda x: np.log(problem.stress(x, where)))
        return Band(stress, stress * np.exp(-half), stress * np.exp(half))

    held = {name: Estimate(value, value, value) for name, value in problem.fixed.items()}
    parameters = {name: (found | held)[name] for name in model.parameters}
    return _summarise(parameters, solution.residuals, len(found), warnings, band)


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

    warnings = [
        "There are too few laminar points, so this is the Newtonian viscosity with which Churchill's equation "
        "meets the turbulent ones. They cannot show a yield stress; measure at lower velocities to look for one."
    ]
    if np.isnan(data.roughness).any():
        warnings.append("The pipe's roughness is not known, so it is taken as smooth.")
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

    def band(where: PipeColumns) -> Band:
        curves = np.array([stress(v, where) for v in (estimate.value, estimate.low, estimate.high)])
        return Band(curves[0], curves.min(axis=0), curves.max(axis=0))

    errors = stress(estimate.value, data) / data.wall_stress - 1
    return _summarise({"viscosity": estimate}, errors, int("viscosity" not in fixed), warnings, band)


def _summarise(
    parameters: dict[str, Estimate],
    residuals: Floats,
    unknowns: int,
    warnings: list[str],
    band: Callable[[PipeColumns], Band],
) -> ModelFit:
    rms, count = rms_percent(residuals), residuals.size
    if rms > POOR_RMS_PERCENT:
        warnings.append(f"The model does not describe the points: it misses them by {rms:.0f} % rms.")
    # The floor lets the simpler model win on exact data. The last term is kept finite for the fewest points.
    aicc = (
        2 * count * np.log(max(rms, 1e-4) / 100)
        + 2 * unknowns
        + 2 * unknowns * (unknowns + 1) / max(count - unknowns - 1, 1)
    )
    return ModelFit(parameters, rms, tuple(warnings), float(aicc), band)
