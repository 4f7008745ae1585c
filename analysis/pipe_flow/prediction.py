"""A plant's pipe by the best estimate and by every method, with any other bores beside it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.common.errors import InputError, Message, option
from analysis.common.findings import Finding, WithNotices
from analysis.common.method_titles import method_title
from analysis.common.quantities import Estimate
from analysis.common.results import Plottable, Row, internal
from analysis.pipe_flow.deposition import CoarseSolids
from analysis.pipe_flow.design import BoreOption, Design, PredictedPoint, check_mismatch
from analysis.pipe_flow.method_errors import (
    MethodError,
    Transition,
    by_every_criterion,
    fit_bowen,
    method_errors,
    turbulent_stresses,
)
from analysis.pipe_flow.pipeline import Pipeline, PlantConditions
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.turbulent import METHODS, Bowen, FilledPipe, Wall
from analysis.rheology import laminar
from analysis.rheology.model_fit import ModelFit

SLOWEST, FASTEST = 1e-4, 100.0  # m/s
SYSTEM_POINTS = 30


@dataclass(frozen=True)
class SystemPoint:
    """One point of a system curve: the flow in m³/s, the total pressure in Pa, and the head in metres of slurry."""

    flow: float
    total_pressure: Estimate
    head: Estimate


@dataclass(frozen=True)
class Prediction(WithNotices, Plottable):
    """How a fluid would flow in a pipe. With several bores, all but `bores` is of the first.

    Attributes
    ----------
    transition : Transition
        The velocity at which the flow turns turbulent, in m/s.
    points : tuple of PredictedPoint
        One for each velocity, then each flow, and then each throughput.
    pipe, roughness : float
        The pipe's bore and wall roughness, in m.
    density : float
        The fluid's, without any added coarse solids, in kg/m³.
    d85 : float or None
        The particle size that Slatter's method used, in m.
    recommended : str
        The model that fits best. The laminar estimate is its own if the fluid was given, or the models were chosen.
    models : tuple of str
        The models behind the turbulent methods.
    parameters : dict
        Each model's parameters, as estimates in SI.
    comparisons : tuple of MethodError
        How the methods fare against each measured bore's turbulent points.
    bowen : Bowen or None
        Bowen's correlation through those points.
    warnings : tuple of Message
        What speaks against the prediction.
    findings : tuple of Finding
        The trouble that its curve shows, and then its own. Points are numbered as `drop` counts them.
    basis : str
        What turbulent flow rests on: "measured" points, or the "rheology" alone.
    pipeline : Pipeline or None
        The line's length, lift and fittings.
    restart_pressure : Estimate or None
        The pressure that starts the full line from rest, in Pa.
    system_curve : tuple of SystemPoint
        The line's total pressure from slow flow to beyond the duty.
    coarse : CoarseSolids or None
        The size, density and fraction by volume of the solids that may settle.
    deposition_velocity : Estimate or None
        In m/s, from published correlations that have not been checked here against measurements.
    deposition_methods : dict
        Each correlation's own figure.
    bores : tuple of BoreOption
        Every bore that was asked for, at the same duties.
    """

    transition: Transition
    points: tuple[PredictedPoint, ...]
    pipe: float
    density: float
    roughness: float
    d85: float | None
    recommended: str
    models: tuple[str, ...]
    parameters: dict[str, dict[str, Estimate]]
    comparisons: tuple[MethodError, ...]
    bowen: Bowen | None
    warnings: tuple[Message, ...] = field(init=False)
    findings: tuple[Finding, ...] = field(init=False)
    notices: tuple[Message, ...] = internal(default=())
    basis: str = "rheology"
    pipeline: Pipeline | None = None
    restart_pressure: Estimate | None = None
    system_curve: tuple[SystemPoint, ...] = ()
    coarse: CoarseSolids | None = None
    deposition_velocity: Estimate | None = None
    deposition_methods: dict[str, float] = field(default_factory=dict)
    bores: tuple[BoreOption, ...] = ()
    designs: tuple[Design, ...] = internal(default=())  # of the bores, for plots

    TABLE = "points"

    def records(self, table: str | None = None) -> list[Row]:
        rows = super().records(table)
        if table != "bores":
            return rows
        duties = (replace(self, points=bore.points).records() or [{}] for bore in self.bores)
        return [row | point for row, points in zip(rows, duties, strict=True) for point in points]


def predict(
    scale_up: ScaleUp,
    plant: PlantConditions,
    velocities: Sequence[float] = (),
    flows: Sequence[float] = (),
    other_bores: Sequence[float] = (),
) -> Prediction:
    """With no `velocities` or `flows`, it takes some velocities on both sides of the first bore's transition."""
    line, rheology, curve = scale_up.line, scale_up.rheology, scale_up.curve
    lines = [line, *(replace(line, diameter=bore) for bore in other_bores)]
    designs = [Design(scale_up.for_pipe(each), plant) for each in lines]
    bores = [design.at_velocities([*velocities, *(_velocity(flow, design) for flow in flows)]) for design in designs]
    first = bores[0] if bores[0].points else designs[0].at_velocities(_around(designs[0]))
    bowen = fit_bowen(scale_up)
    points = _with_methods(first.points, rheology.fits, line, bowen)
    warnings = list(rheology.fits[rheology.recommended].warnings)
    if rheology.models == ["power_law"]:
        text = "A power law is unfit for a fluid with a yield stress, and has no floor to its viscosity."
        warnings.append(Message(text, "unfit_model", "power_law"))
    noted = {method: text for point in points for notes in point.notes.values() for method, text in notes.items()}
    warnings += [
        Message(f"{method_title(method)}: {text.split(': here')[0]}.", "method_caveat", method)
        for method, text in noted.items()
    ]
    of_curve = curve.notices if curve else ()
    return Prediction(
        transition=Transition(first.transition, by_every_criterion(rheology.fits, line)),
        points=points,
        pipe=line.diameter,
        density=line.density,
        roughness=line.roughness,
        d85=line.d85,
        recommended=rheology.recommended,
        models=tuple(rheology.models),
        parameters={name: fit.parameters for name, fit in rheology.fits.items()},
        comparisons=method_errors(scale_up, bowen),
        bowen=bowen,
        notices=(*of_curve, *check_mismatch(scale_up), *first.notices, *dict.fromkeys(warnings)),
        basis="measured" if scale_up.measured_stresses.size else "rheology",
        pipeline=plant.pipeline,
        restart_pressure=first.restart_pressure,
        system_curve=_system_curve(designs[0], max(p.velocity for p in points) * (1.5 if bores[0].points else 1.0)),
        coarse=plant.coarse,
        deposition_velocity=first.deposition_velocity,
        deposition_methods=designs[0].solids.deposition_methods if designs[0].solids else {},
        bores=tuple(bores),
        designs=tuple(designs),
    )


def _velocity(flow: float, design: Design) -> float:
    if not SLOWEST <= (velocity := flow / design.area) <= FASTEST:
        raise InputError(
            f"A flow of {1e3 * flow:.4g} L/s is {velocity:.3g} m/s in a bore of {1e3 * design.line.diameter:.4g} mm, "
            f"which no pipe carries. Check the duty and its unit, as in {option('flows', '200 m3/h')}.",
            subject="flows",
        )
    return velocity


def _around(design: Design) -> list[float]:
    """A dozen round velocities, which reach past the transition and any deposition velocity."""
    critical, limit = design.scale_up.critical, design.deposition_velocity
    top = max(2.5 * critical if math.isfinite(critical) else 5.0, 1.5 * limit.value if limit else 0.0)
    decade = 10.0 ** math.floor(math.log10(top / 12))
    step = next(s * decade for s in (1, 2, 5, 10) if s * decade >= top / 12)
    return [round(step * n, 9) for n in range(1, int(top / step) + 2)]


def _system_curve(design: Design, top: float) -> tuple[SystemPoint, ...]:
    if not design.plant.pipeline:
        return ()
    points = design.at_velocities(np.linspace(top / SYSTEM_POINTS, top, SYSTEM_POINTS).tolist()).points
    return tuple(SystemPoint(p.flow, p.total_pressure, p.head) for p in points if p.total_pressure and p.head)


def _with_methods(
    points: Sequence[PredictedPoint], fits: Mapping[str, ModelFit], line: FilledPipe, bowen: Bowen | None
) -> tuple[PredictedPoint, ...]:
    velocity, completed = np.array([point.velocity for point in points]), []
    regimes, rate = {point.regime for point in points}, 8 * velocity / line.diameter
    turbulent = turbulent_stresses(fits, line, velocity, bowen) if "turbulent" in regimes else {}
    smooth = {n: {"laminar": laminar.wall_stress(fit.fluid, rate)} for n, fit in fits.items() if "laminar" in regimes}
    for i, point in enumerate(points):
        table = turbulent if point.regime == "turbulent" else smooth
        stresses = {name: {method: float(values[i]) for method, values in row.items()} for name, row in table.items()}
        notes = {
            name: {
                m: text
                for m, stress in row.items()
                if (text := _caveat(m, Wall(fits[name].fluid, line, np.array([stress])), point.velocity))
            }
            for name, row in stresses.items()
        }
        methods, powers = (
            {name: {method: stress * f for method, stress in row.items()} for name, row in stresses.items()}
            for f in (4 / line.diameter, 4 / line.diameter * point.flow)
        )
        notes = {name: row for name, row in notes.items() if row}
        completed.append(replace(point, methods=methods, pumping_power_methods=powers, notes=notes))
    return tuple(completed)


def _caveat(method: str, wall: Wall, velocity: float) -> str | None:
    if np.isnan(wall.stress[0]):
        return "outside its range: it gives no turbulent flow at this velocity"
    return METHODS[method].caveat(wall, velocity) if method in METHODS else None
