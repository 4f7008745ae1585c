"""Predictions as tables and plots, for the command, the Predict tab and reports alike. Internal."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.common.errors import counted
from analysis.common.method_titles import method_title
from analysis.common.quantities import Band, Estimate
from analysis.pipe_flow import deposition
from analysis.pipe_flow.design import BoreOption, Design, PredictedPoint
from analysis.pipe_flow.method_errors import turbulent_stresses
from analysis.pipe_flow.prediction import Prediction
from analysis.pipe_flow.transition import CRITERIA, critical_velocity
from pipeloop.views.display import FORMATS, MISSING, Caution, Heading, QuantityFormat, model_title
from pipeloop.views.findings import notice_parts
from pipeloop.views.method_errors import TRANSITION, by_method, measured_bore_parts
from pipeloop.views.plots import COLOURS, Line, Part, Plot, ScatterSeries
from pipeloop.views.tables import Column, EstimateColumn, EstimateWithUnitColumn, NumberColumn, Table

_BASES = {"measured": "measured points", "extended": "points, extended", "rheology": "rheology"}
_SAID_ONCE = ("extrapolated", "coarse_friction")  # and not again for each further bore


def prediction_parts(result: Prediction, detail: int | None = None) -> list[Part]:
    """Every method's gradient is given for the `detail` fastest turbulent points, by default all."""
    speed, gradient = FORMATS["velocity"], FORMATS["pressure_gradient"]
    parts: list[Part] = [
        *_bore_parts(result),
        *_line_parts(result),
        Heading(f"A {_bore(result.pipe)} pipe turns turbulent at {speed.estimate(result.transition.best)}", 2),
        _points_table(result.points),
        _basis(result),
        *_deposition_parts(result),
        *notice_parts(result.notices),
        by_method(TRANSITION, result.transition.methods),
    ]
    for point in [point for point in result.points if point.regime == "turbulent"][-(detail or 0) :]:
        title = f"Gradient at {speed.quantity(point.velocity, 3)}"
        parts.append(by_method(gradient.titled(title), point.methods, point.notes))
    if any(point.notes for point in result.points):
        parts.append("* The method says that it is outside its range, or rests on an assumption.")
    return parts + [part for each in result.comparisons for part in measured_bore_parts(each, result.pipe)]


def prediction_plots(result: Prediction) -> list[Plot]:
    """The gradient against velocity, or a line's system curves, and the critical velocity against the bore."""
    return [_system_plot(result) if result.pipeline else _gradient_plot(result), _limits_plot(result)]


def _bore(diameter: float) -> str:
    return FORMATS["diameter"].quantity(diameter, 4)


class _MarginColumn(EstimateColumn):
    def text(self, value: Estimate | None) -> str:
        if not value:
            return MISSING
        best, low, high = (
            f"{100 * v:+.0f}" if math.isfinite(v) else "any" for v in (value.value, value.low, value.high)
        )
        return f"{best} ({low} to {high})"


# By the field of a PredictedPoint or of a BoreOption that each shows.
_COLUMNS = {
    "pipe": NumberColumn(FORMATS["diameter"], 4),
    **{key: NumberColumn(FORMATS[key], 3) for key in ("velocity", "flow", "throughput")},
    **{key: EstimateColumn(FORMATS[key]) for key in ("total_pressure", "head", "specific_energy")},
    "regime": Column("Regime"),
    "pumping_power": EstimateWithUnitColumn(FORMATS["pumping_power"]),
    "pressure_gradient": EstimateWithUnitColumn(FORMATS["pressure_gradient"].titled("Pressure gradient")),
    "power": EstimateColumn(FORMATS["line_power"]),
    "basis": Column("Rests on"),
    "extrapolated": Column("Remark"),
    "transition_margin": _MarginColumn(QuantityFormat("Over transition", "%")),
    "deposition_margin": _MarginColumn(QuantityFormat("Over deposition", "%")),
    "transition": EstimateColumn(TRANSITION),
    "deposition_velocity": EstimateColumn(FORMATS["velocity"].titled("Deposition")),
    "restart_pressure": EstimateColumn(FORMATS["total_pressure"].titled("Restart")),
}


def _table(title: str, rows: Iterable[Mapping[str, Any]], keys: Sequence[str]) -> Table:
    """Without the columns that no row has."""
    values = [[row[key] for key in keys] for row in rows]
    return Table([_COLUMNS[key] for key in keys], values, title).without_empty_columns()


def _row(point: PredictedPoint) -> dict[str, Any]:
    return vars(point) | {"basis": _BASES[point.basis], "extrapolated": "extrapolated" if point.extrapolated else ""}


def _points_table(points: Sequence[PredictedPoint]) -> Table:
    keys = ("velocity", "flow", "regime", "pressure_gradient", "pumping_power", "basis", "extrapolated")
    return _table("The best estimates, with their 95 % bands", map(_row, points), keys)


def limits_table(bores: Sequence[BoreOption], title: str = "") -> Table:
    return _table(title, map(vars, bores), ("pipe", "transition", "deposition_velocity", "restart_pressure"))


def _basis(result: Prediction) -> str:
    methods = f"three methods on {' and '.join(map(model_title, result.models))}"
    scale_up = result.designs[0].scale_up
    laminar = f"by {model_title(result.recommended)}"
    if scale_up.curve and not scale_up.rheology.follows_fit:
        laminar = "the median of every flow curve that the points allow"
    turbulent = f"is by {methods}, from the rheology alone"
    if result.basis == "measured":
        count = scale_up.measured_stresses.size
        turbulent = (
            f"follows the {counted(count, 'measured turbulent point')}, scaled to this bore at equal wall "
            f"stress. Beyond their stresses it is extended by {methods}"
        )
    text = (
        f"Laminar flow is {laminar}. Turbulent flow {turbulent}. The roughness is "
        f"{FORMATS['roughness'].quantity(result.roughness, 3)}."
    )
    if scale_up.curve:
        return text
    values = [
        f"{FORMATS[k].title.lower()} {FORMATS[k].estimate(v)}" for k, v in result.parameters[result.recommended].items()
    ]
    return f"{text} The fluid has {', '.join(values)} and density {FORMATS['density'].quantity(result.density, 4)}."


def _line_parts(result: Prediction) -> list[Part]:
    if not ((line := result.pipeline) and result.restart_pressure):
        return []
    fittings = ", ".join(f"{count:g} × {name}" for name, count in line.fittings.items()) or "no fittings"
    restart = f"To restart from rest takes {FORMATS['total_pressure'].estimate(result.restart_pressure)}, "
    rheology, static = result.designs[0].scale_up.rheology, line.static_yield_stress
    restart += "with the fittings, " if line.fittings else ""
    if static and static.value >= rheology.yield_stress().value:
        restart += f"at the static yield stress of {FORMATS['yield_stress'].quantity(static.value, 3)}."
    elif rheology.yield_stress().value:
        restart += "at the yield stress in flow. A slurry that gels or settles at rest takes more."
    else:
        restart += "as no yield stress is known. A slurry that gels or settles at rest takes more."
    if result.coarse and result.coarse.added:
        restart += " Only the top of that band allows for the friction of the coarse solids."
    length, lift = (FORMATS["distance"].quantity(value, 5) for value in (line.length, line.lift))
    keys = ("flow", "throughput", "total_pressure", "head", "power", "specific_energy")
    return [
        Heading(f"A line of {length}, with a lift of {lift} and {fittings}", 2),
        _table("The whole line, with 95 % bands", map(_row, result.points), keys),
        f"{restart} Power and energy are hydraulic: divide them by the pump's efficiency. The head is of slurry.",
    ]


def _deposition_parts(result: Prediction) -> list[Part]:
    if not ((solids := result.coarse) and (limit := result.deposition_velocity)):
        return []
    speed, used = FORMATS["velocity"], {*deposition.in_range(result.deposition_methods, solids.size), "thomas"}
    rows = [
        [method_title(name), value, "" if name in used else "not for this size"]
        for name, value in result.deposition_methods.items()
    ]
    words = [
        f"{'The fluid carries' if solids.added else 'The coarsest of its solids are'} {100 * solids.cv:.2g} % by "
        f"volume of {FORMATS['density'].quantity(solids.density, 4)}."
    ]
    size, heading = f"Solids of {1e3 * solids.size:.3g} mm", f"deposit below {speed.estimate(limit)}"
    if limit.value == result.transition.best.value:
        words.append("Laminar flow would not carry them, so the limit is the transition.")
    elif not limit.value > result.transition.best.value:
        heading = heading if limit.value else "are carried at any velocity"
        words.append("Laminar flow carries them, by the test of its wall stress against their weight.")
    if any(point.coarse_methods for point in result.points):
        words.append(
            "In turbulent flow the gradient includes their friction: the mean of Wilson's and Durand's, but no less "
            "than that of a fluid as dense as the mixture."
        )
    return [
        Heading(f"{size} {heading}", 2),
        " ".join([*words, deposition.UNCHECKED]),
        *_coarse_parts(result.points),
        Table(
            ["Correlation", _COLUMNS["velocity"], "Remark"],
            rows,
            "The deposition velocity, by each correlation",
            is_detail=True,
        ),
    ]


def _coarse_parts(points: Sequence[PredictedPoint]) -> list[Part]:
    if not (fast := [point for point in points if point.coarse_methods]):
        return []
    columns = [NumberColumn(FORMATS["pressure_gradient"].titled(method_title(m)), 3) for m in fast[0].coarse_methods]
    rows = [[point.velocity, *point.coarse_methods.values()] for point in fast]
    return [Table([_COLUMNS["velocity"], *columns], rows, "The gradient with the solids, by each model", True)]


def _bore_parts(result: Prediction) -> list[Part]:
    if len(result.bores) < 2:
        return []
    parts: list[Part] = [Heading("The bores side by side", 2)]
    loss = ("total_pressure", "power", "specific_energy") if result.pipeline else ("pressure_gradient",)
    for points in zip(*(each.points for each in result.bores), strict=True):
        first, same_flow = points[0], math.isclose(points[0].flow, points[1].flow)
        duty = FORMATS["flow"].quantity(first.flow, 3) if same_flow else FORMATS["velocity"].quantity(first.velocity, 3)
        if same_flow and first.throughput:
            duty += f", or {FORMATS['throughput'].quantity(first.throughput, 3)}"
        rows = (_row(point) | {"pipe": bore.pipe} for bore, point in zip(result.bores, points, strict=True))
        keys = ("pipe", "velocity" if same_flow else "flow", "transition_margin", "deposition_margin", *loss)
        parts += [f"At {duty}:", _table(f"The bores at {duty}", rows, (*keys, "extrapolated"))]
    return [*parts, limits_table(result.bores, "Each bore's limits"), *_other_cautions(result.bores[1:])]


def _other_cautions(bores: Sequence[BoreOption]) -> list[Caution]:
    return [
        replace(caution, text=f"{_bore(each.pipe)}: {caution.text}")
        for each in bores
        for caution in notice_parts([notice for notice in each.notices if notice.code not in _SAID_ONCE])
        if isinstance(caution, Caution)
    ]


def _gradient_plot(result: Prediction) -> Plot:
    design, top = result.designs[0], max(point.velocity for point in result.points)
    scale_up, line, velocity = design.scale_up, design.line, np.linspace(top / 60, top, 60)
    lines = [Line("Best estimate", velocity, design.gradient(velocity), main=True)]
    if (fast := velocity[velocity > scale_up.critical]).size:
        sound = {name: scale_up.rheology.fits[name] for name in result.models}
        for name, row in turbulent_stresses(sound, line, fast, None).items():
            lines += [
                Line(f"{model_title(name)}, {method_title(m)}", fast, Band.exact(row[m] * 4 / line.diameter))
                for m in ("wilson_thomas", "slatter")
            ]
    marks = []
    if scale_up.curve and (data := scale_up.curve.measured):
        in_bore = data[np.abs(data.diameter / line.diameter - 1) < 0.02]
        marks = [ScatterSeries.at(in_bore.velocity, in_bore.gradient, "Measured")] if in_bore.velocity.size else []
    return Plot("Pressure gradient", FORMATS["velocity"], FORMATS["pressure_gradient"], marks, lines, whole_band=True)


def _system_plot(result: Prediction) -> Plot:
    flow, lines = np.array([point.flow for point in result.system_curve]), []
    for index, design in enumerate(result.designs[: len(COLOURS)]):
        velocity = (reached := flow[flow < 100 * design.area]) / design.area
        if reached.size and (total := design.total_pressure(velocity, design.gradient(velocity))):
            lines.append(Line(_bore(design.line.diameter), reached, total, main=index == 0))
    duties = [(p.flow, p.total_pressure.value) for bore in result.bores for p in bore.points if p.total_pressure]
    marks = [ScatterSeries.at([x for x, _ in duties], [y for _, y in duties], "Duty")] if duties else []
    return Plot("System curve", FORMATS["flow"], FORMATS["total_pressure"], marks, lines, whole_band=True)


def _limits_plot(result: Prediction) -> Plot:
    first, asked = result.designs[0], [each.pipe for each in result.bores]
    least = max(min(0.02, min(asked) / 2), min(asked) if result.coarse and result.coarse.size > 0.002 else 0.0)
    bores = np.geomspace(least, max(0.5, 2 * max(asked)), 7)
    others = [Design(first.scale_up.for_pipe(replace(first.line, diameter=d)), first.plant) for d in bores.tolist()]

    def band(estimates: Sequence[Estimate | None]) -> Band:
        return Band(*np.array([[e.value, e.low, e.high] for e in estimates if e]).T)

    lines = [Line("Transition", bores, band([each.transition for each in others]), main=True)]
    if result.coarse:
        lines.append(Line("Deposition", bores, band([each.deposition_velocity for each in others]), main=True))
    fluid = first.scale_up.rheology.fits[result.models[0]].fluid
    for name in ("metzner_reed", "slatter", "intersection"):
        estimates = np.array([critical_velocity(CRITERIA[name][0], fluid, each.line) for each in others])
        lines.append(Line(method_title(name), bores, Band.exact(estimates), hidden=bool(result.coarse)))
    seen = [
        [c.diameter, (c.first_turbulent + c.last_laminar) / 2, 0, abs(c.first_turbulent - c.last_laminar) / 2]
        for c in result.comparisons
    ]
    marks = [ScatterSeries(np.array(seen), "Measured")] if seen else []
    return Plot(
        "Critical velocity", FORMATS["diameter"], FORMATS["velocity"], marks, lines, log_x=True, legend_low=True
    )
