"""Predictions as tables and plots, for the command, the Predict tab and reports alike. Internal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.common.method_titles import method_title
from analysis.common.quantities import Band, Estimate
from analysis.pipe_flow import deposition
from analysis.pipe_flow.design import BoreOption, Design, PredictedPoint
from analysis.pipe_flow.method_errors import turbulent_stresses
from analysis.pipe_flow.prediction import Prediction
from analysis.pipe_flow.transition import CRITERIA, critical_velocity
from pipeloop.views.display import FORMATS, MISSING, Caution, Grid, Heading, QuantityFormat, model_title
from pipeloop.views.findings import notice_parts
from pipeloop.views.method_errors import by_method, measured_bore_parts
from pipeloop.views.plots import COLOURS, Line, Part, Plot, ScatterSeries

_BASES = {"measured": "measured points", "extended": "points, extended", "rheology": "rheology"}


def prediction_parts(result: Prediction, detail: int | None = None) -> list[Part]:
    """Every method's gradient is given for the `detail` fastest turbulent points, by default all."""
    speed, gradient = FORMATS["velocity"], FORMATS["pressure_gradient"]
    parts: list[Part] = [
        *_bore_parts(result),
        *_line_parts(result),
        Heading(f"A {_bore(result.pipe)} pipe turns turbulent at {speed.estimate(result.transition.best)}", 2),
        _points_grid(result.points),
        _basis(result),
        *_deposition_parts(result),
        *notice_parts(result.notices),
        by_method(f"Transition ({speed.unit})", result.transition.methods, speed),
    ]
    for point in [point for point in result.points if point.regime == "turbulent"][-(detail or 0) :]:
        title = f"Gradient at {speed.quantity(point.velocity, 3)} ({gradient.unit})"
        parts.append(by_method(title, point.methods, gradient, point.notes))
    if any(point.notes for point in result.points):
        parts.append("* The method says that it is outside its range, or rests on an assumption.")
    return parts + [part for each in result.comparisons for part in measured_bore_parts(each, result.pipe)]


def prediction_plots(result: Prediction, *_: object) -> list[Plot]:
    """The gradient against velocity, or a line's system curves, and the critical velocity against the bore."""
    return [_system_plot(result) if result.pipeline else _gradient_plot(result), _limits_plot(result)]


def _bore(diameter: float) -> str:
    return FORMATS["diameter"].quantity(diameter, 4)


def _bare(shown: QuantityFormat, found: Estimate | None) -> str:
    """An estimate under a heading that has its unit."""
    return shown.estimate(found).replace(f" {shown.unit}", "", 1) if found else MISSING


def _margin(found: Estimate | None) -> str:
    if not found:
        return MISSING
    value, low, high = (f"{100 * v:+.0f}" if math.isfinite(v) else "any" for v in (found.value, found.low, found.high))
    return f"{value} % ({low} to {high})"


def _columns(caption: str, items: Sequence[Any], columns: Sequence[tuple[str, Callable[[Any], str]]]) -> Grid:
    """A row for each item, without the columns that no item has."""
    cells = [(title, [cell(item) for item in items]) for title, cell in columns]
    kept = [(title, column) for title, column in cells if set(column) - {MISSING, ""}]
    rows = [list(row) for row in zip(*(column for _, column in kept), strict=True)]
    return Grid([title for title, _ in kept], rows, caption)


def _estimated(key: str, name: str) -> tuple[str, Callable[[Any], str]]:
    return FORMATS[key].heading, lambda item: _bare(FORMATS[key], getattr(item, name))


def _exact(key: str) -> tuple[str, Callable[[Any], str]]:
    return FORMATS[key].heading, lambda item: FORMATS[key].brief(getattr(item, key), 3)


def _points_grid(points: Sequence[PredictedPoint]) -> Grid:
    return _columns(
        "The best estimates, with their 95 % bands",
        points,
        [
            _exact("velocity"),
            _exact("flow"),
            ("Regime", lambda p: p.regime),
            ("Pressure gradient", lambda p: FORMATS["pressure_gradient"].estimate(p.pressure_gradient)),
            ("Pumping power", lambda p: FORMATS["pumping_power"].estimate(p.pumping_power)),
            ("Rests on", lambda p: _BASES[p.basis]),
            ("", lambda p: "extrapolated" * p.extrapolated),
        ],
    )


def _basis(result: Prediction) -> str:
    methods = f"three methods on {' and '.join(map(model_title, result.models))}"
    turbulent = f"is by {methods}, from the rheology alone"
    if result.basis == "measured":
        count = result.designs[0].scale_up.measured_stresses.size
        turbulent = (
            f"follows the {count} measured turbulent point{'s' * (count != 1)}, scaled to this bore at equal wall "
            f"stress. Beyond their stresses it is extended by {methods}"
        )
    text = (
        f"Laminar flow is by {model_title(result.recommended)}. Turbulent flow {turbulent}. The roughness is "
        f"{FORMATS['roughness'].quantity(result.roughness, 3)}."
    )
    if result.designs[0].scale_up.curve:
        return text
    values = [
        f"{FORMATS[k].title.lower()} {FORMATS[k].estimate(v)}" for k, v in result.parameters[result.recommended].items()
    ]
    return f"{text} The fluid has {', '.join(values)} and density {FORMATS['density'].quantity(result.density, 4)}."


def _line_columns() -> list[tuple[str, Callable[[Any], str]]]:
    return [
        _estimated("total_pressure", "total_pressure"),
        _estimated("head", "head"),
        _estimated("line_power", "power"),
        _estimated("specific_energy", "specific_energy"),
    ]


def _line_parts(result: Prediction) -> list[Part]:
    if not ((line := result.pipeline) and result.restart_pressure):
        return []
    fittings = ", ".join(f"{count:g} × {name}" for name, count in line.fittings.items()) or "no fittings"
    restart = f"To restart from rest takes {FORMATS['total_pressure'].estimate(result.restart_pressure)}, "
    if line.static_yield_stress:
        restart += (
            f"at the static yield stress of {FORMATS['yield_stress'].quantity(line.static_yield_stress.value, 3)}."
        )
    else:
        restart += "at the fitted yield stress. A slurry that gels or settles at rest takes more."
    length, lift = (FORMATS["distance"].quantity(value, 5) for value in (line.length, line.lift))
    return [
        Heading(f"A line of {length}, with a lift of {lift} and {fittings}", 2),
        _columns(
            "The whole line, with 95 % bands", result.points, [_exact("flow"), _exact("throughput"), *_line_columns()]
        ),
        f"{restart} Power and energy are hydraulic: divide them by the pump's efficiency. The head is of slurry.",
    ]


def _deposition_parts(result: Prediction) -> list[Part]:
    if not ((solids := result.coarse) and (limit := result.deposition_velocity)):
        return []
    speed, used = FORMATS["velocity"], {*deposition.in_range(result.deposition_methods, solids.size), "thomas"}
    rows = [
        [method_title(name), speed.brief(value, 3), "" if name in used else "not for this size"]
        for name, value in result.deposition_methods.items()
    ]
    words = [
        f"{'The fluid carries' if solids.added else 'The coarsest of its solids are'} {100 * solids.cv:.2g} % by "
        f"volume of {FORMATS['density'].quantity(solids.density, 4)}."
    ]
    if limit.value == result.transition.best.value:
        words.append("Laminar flow would not carry them, so the limit is the transition.")
    if solids.added:
        words.append("The gradient is the carrier's, and its band reaches that of a fluid as dense as the mixture.")
    return [
        Heading(f"Solids of {1e3 * solids.size:.3g} mm deposit below {speed.estimate(limit)}", 2),
        " ".join([*words, deposition.UNCHECKED]),
        Grid(["Correlation", speed.heading, ""], rows, "The deposition velocity, by each correlation", is_detail=True),
    ]


def _bore_parts(result: Prediction) -> list[Part]:
    if len(result.bores) < 2:
        return []
    speed = FORMATS["velocity"]
    bore = FORMATS["diameter"].heading, lambda each: FORMATS["diameter"].brief(each.pipe)
    limits = [
        bore,
        (f"Transition ({speed.unit})", lambda each: _bare(speed, each.transition)),
        (f"Deposition ({speed.unit})", lambda each: _bare(speed, each.deposition_velocity)),
        (
            f"Restart ({FORMATS['total_pressure'].unit})",
            lambda each: _bare(FORMATS["total_pressure"], each.restart_pressure),
        ),
    ]
    parts: list[Part] = [Heading("The bores side by side", 2)]
    for points in zip(*(each.points for each in result.bores), strict=True):
        first, same_flow = points[0], math.isclose(points[0].flow, points[1].flow)
        duty = FORMATS["flow"].quantity(first.flow, 3) if same_flow else speed.quantity(first.velocity, 3)
        duty += f", or {FORMATS['throughput'].quantity(first.throughput, 3)}" if same_flow and first.throughput else ""
        loss = _line_columns() if result.pipeline else [_estimated("pressure_gradient", "pressure_gradient")]
        own = [
            _exact("velocity" if same_flow else "flow"),
            ("Over transition", lambda p: _margin(p.transition_margin)),
            ("Over deposition", lambda p: _margin(p.deposition_margin)),
            *(column for column in loss if column[0] != FORMATS["head"].heading),
            ("", lambda p: "extrapolated" * p.extrapolated),
        ]
        grid = _columns(f"The bores at {duty}", points, own)
        rows = [[bore[1](each), *row] for each, row in zip(result.bores, grid.rows, strict=True)]
        parts += [f"At {duty}:", Grid([bore[0], *grid.headings], rows, grid.title)]
    return [*parts, _columns("Each bore's limits", result.bores, limits), *_other_cautions(result.bores[1:])]


def _other_cautions(bores: Sequence[BoreOption]) -> list[Caution]:
    """The table marks what is extrapolated already."""
    return [
        replace(caution, text=f"{_bore(each.pipe)}: {caution.text}")
        for each in bores
        for caution in notice_parts([notice for notice in each.notices if notice.code != "extrapolated"])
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
        own = data[np.abs(data.diameter / line.diameter - 1) < 0.02]
        marks = [ScatterSeries.at(own.velocity, own.gradient, "Measured")] * bool(own.velocity.size)
    return Plot("Pressure gradient", FORMATS["velocity"], FORMATS["pressure_gradient"], marks, lines)


def _system_plot(result: Prediction) -> Plot:
    flow, lines = np.array([point.flow for point in result.system_curve]), []
    for place, design in enumerate(result.designs[: len(COLOURS)]):
        velocity = (reached := flow[flow < 100 * design.area]) / design.area
        if reached.size and (total := design.total_pressure(velocity, design.gradient(velocity))):
            lines.append(Line(_bore(design.line.diameter), reached, total, main=place == 0))
    duties = [(p.flow, p.total_pressure.value) for bore in result.bores for p in bore.points if p.total_pressure]
    marks = [ScatterSeries.at([x for x, _ in duties], [y for _, y in duties], "Duty")] * bool(duties)
    return Plot("System curve", FORMATS["flow"], FORMATS["total_pressure"], marks, lines)


def _limits_plot(result: Prediction) -> Plot:
    first, asked = result.designs[0], [each.pipe for each in result.bores]
    least = max(min(0.02, min(asked) / 2), min(asked) if result.coarse and result.coarse.size > 0.002 else 0.0)
    bores = np.geomspace(least, max(0.5, 2 * max(asked)), 7)
    others = [Design(first.scale_up.for_pipe(replace(first.line, diameter=d)), first.plant) for d in bores.tolist()]

    def band(found: Sequence[Estimate | None]) -> Band:
        return Band(*np.array([[e.value, e.low, e.high] for e in found if e]).T)

    lines = [Line("Transition", bores, band([each.transition for each in others]), main=True)]
    if result.coarse:
        lines.append(Line("Deposition", bores, band([each.deposition_velocity for each in others]), main=True))
    fluid = first.scale_up.rheology.fits[result.models[0]].fluid
    for name in ("metzner_reed", "slatter", "intersection"):
        found = np.array([critical_velocity(CRITERIA[name][0], fluid, each.line) for each in others])
        lines.append(Line(method_title(name), bores, Band.exact(found), hidden=bool(result.coarse)))
    seen = [
        [c.diameter, (c.first_turbulent + c.last_laminar) / 2, 0, abs(c.first_turbulent - c.last_laminar) / 2]
        for c in result.comparisons
    ]
    marks = [ScatterSeries(np.array(seen), "Measured")] if seen else []
    return Plot(
        "Critical velocity", FORMATS["diameter"], FORMATS["velocity"], marks, lines, log_x=True, legend_low=True
    )
