"""A section's points and results, worked out for drawing. Internal: the window holds no physics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analysis.common import water
from analysis.common.errors import InputError, Message, Severity
from analysis.common.quantities import Estimate
from analysis.pipe_flow import turbulent
from analysis.pipe_flow.friction import EQUATION_TITLES
from analysis.pipe_flow.next_point import suggest_velocity
from analysis.pipe_flow.roughness import RoughnessResult, screen_water_points
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.rheology.curves import Curve
from daq.data.records import Event, Header, Point, SectionPoint
from daq.storage.review import read_review
from pipeloop.analyses.fitting import fit_sweep
from pipeloop.api.roughness import judge_water_run
from pipeloop.sources.runs import section_sweep
from pipeloop.sources.sweeps import Sweep
from pipeloop.views.display import FORMATS
from pipeloop.views.fits import fit_lines
from pipeloop.views.plots import Line, Plot, ScatterSeries
from pipeloop.views.tables import MeasuredColumn, NumberColumn, Table

MEANS = ("velocity", "pressure_gradient", "nominal_rate", "wall_stress")
_MENDED_BY_A_REPEAT = ("outlier", "air_in_line", "blocked_tap", "cells_disagree", "meters_disagree", "pulsation")


@dataclass(frozen=True)
class PointRow:
    number: int
    part: SectionPoint
    used: bool
    reason: str | None
    override: bool | None


@dataclass(frozen=True)
class SectionView:
    """It has a `roughness`, or a `curve`, or else a `message` that says what is still needed.

    The `notices` have the run's own point numbers. `again` is a point to measure again, and whether to replace it.
    """

    section: str
    rows: list[PointRow]
    plots: tuple[Plot, Plot]
    roughness: RoughnessResult | None = None
    curve: Curve | None = None
    message: str | None = None
    transition: Estimate | None = None
    suggestion: tuple[float, str] | None = None
    notices: tuple[Message, ...] = ()
    again: tuple[int, bool] | None = None


def view_section(
    run: Path,
    header: Header,
    points: Sequence[Point],
    events: Sequence[Event],
    section: str,
    reach: tuple[float, float] | None = None,
    is_live: bool = False,
) -> SectionView:
    """The same results as `roughness` and `fit` give for this run. With the pump's `reach`, a velocity is suggested.

    While the run `is_live`, the operator can still act on advice, so it stands with the findings.
    """
    sweep = section_sweep(run.stem, header, points, events, section, read_review(run, header.run_id), {})
    rows = [
        PointRow(point.number, point.sections[section], given.objection() is None, given.objection(), given.override)
        for point, given in zip(points, sweep.pipe, strict=True)
    ]
    gradient = _plot("Pressure gradient", rows, "velocity", "pressure_gradient")
    view = (
        _water(section, sweep, rows, gradient)
        if header.sample.water
        else _slurry(section, sweep, rows, gradient, reach)
    )
    for plot in view.plots:
        plot.marks[0] = replace(plot.marks[0], used=[row.used for row in view.rows])
    notices = tuple(each.renumbered([point.number for point in points]) for each in view.notices or sweep.notices)
    if is_live:
        notices = tuple(Message.finding(n.code, n, n.points) if n.severity is Severity.NOTE else n for n in notices)
    findings = [each for each in notices if each.is_finding]
    shown = notices if view.roughness or view.curve else tuple(findings)
    return replace(view, notices=shown, again=_worth_again(points, section, findings))


def _worth_again(points: Sequence[Point], section: str, findings: Sequence[Message]) -> tuple[int, bool] | None:
    """The first point that is in doubt, or else one whose repeat would show a drift."""
    redone = {point.replaces for point in points}
    spoilt = [point.number for point in points if point.sections[section].fault]
    spoilt += [number for finding in findings if finding.code in _MENDED_BY_A_REPEAT for number in finding.points]
    choices = [(number, True) for number in spoilt if number not in redone]
    return next(iter(choices + [(f.points[0], False) for f in findings if f.code == "no_repeat" and f.points]), None)


def _water(section: str, sweep: Sweep, rows: list[PointRow], gradient: Plot) -> SectionView:
    screened = screen_water_points(sweep.pipe)
    rows = [replace(row, used=p.used, reason=p.reason) for row, p in zip(rows, screened, strict=True)]
    marks = np.array([[p.reynolds, p.friction_factor, 0.0, 0.0] for p in screened]).reshape(-1, 4)
    marks[:, 3] = marks[:, 1] * [p.friction_factor_error() for p in sweep.pipe]
    friction = Plot(
        "Friction",
        FORMATS["reynolds"],
        FORMATS["friction_factor"],
        [ScatterSeries(marks)],
        [],
        True,
        True,
        legend_right=True,
    )
    try:
        result = judge_water_run(sweep, "colebrook")
    except InputError as error:
        return SectionView(section, rows, (gradient, friction), message=str(error))
    speeds = [point.velocity for point in result.points if point.used]
    velocity = np.geomspace(0.85 * min(speeds), 1.1 * max(speeds), 60)
    density, viscosity = water.density(result.mean_temperature), water.viscosity(result.mean_temperature)
    for name, smooth in ((EQUATION_TITLES[result.equation], False), ("Smooth pipe", True)):
        band = result.band(velocity, smooth)
        darcy = band.scaled(2 * result.diameter / (density * velocity**2))
        friction.lines.append(Line(name, density * velocity * result.diameter / viscosity, darcy, not smooth))
        if not smooth:
            gradient.lines.append(Line(name, velocity, band, main=True))
    return SectionView(section, rows, (gradient, friction), roughness=result, notices=result.notices)


def _slurry(
    section: str, sweep: Sweep, rows: list[PointRow], gradient: Plot, reach: tuple[float, float] | None
) -> SectionView:
    flow_curve = _plot("Flow curve", rows, "nominal_rate", "wall_stress")
    if any(row.used and np.isnan(point.density) for row, point in zip(rows, sweep.pipe, strict=True)):
        message = "This run has no density, which the fit needs. Give it on the Analyse page."
        return SectionView(section, rows, (gradient, flow_curve), message=message)
    curve = fit_sweep(sweep)
    rows = [replace(row, used=p.used, reason=p.reason) for row, p in zip(rows, curve.points, strict=True)]
    suggestion = suggest_velocity(sweep.pipe, curve, *reach) if reach and rows else None
    if curve.error:
        return SectionView(
            section, rows, (gradient, flow_curve), message=curve.error, suggestion=suggestion, notices=curve.notices
        )
    low = not curve.turbulent  # a laminar curve leaves room for the legend below it
    flow_curve = replace(flow_curve, lines=fit_lines(curve, 3), legend_right=low, legend_low=low)
    last, fastest = sweep.pipe[-1], np.nanmax([point.velocity for point in sweep.pipe])
    scale_up = ScaleUp(
        curve.fits, turbulent.FilledPipe(last.diameter, sweep.density, float(np.nan_to_num(last.roughness))), curve
    )
    top = max(1.1 * fastest, min(1.4 * scale_up.critical, reach[1] if reach else 2 * fastest))
    velocity = np.linspace(top / 30, top, 60)
    gradient.lines.append(
        Line("Fit and prediction", velocity, scale_up.stress(velocity).scaled(4 / last.diameter), main=True)
    )
    view = SectionView(section, rows, (gradient, flow_curve), curve=curve, suggestion=suggestion)
    return replace(view, transition=scale_up.transition(), notices=tuple(curve.notices_with_best()))


def points_table(rows: Sequence[PointRow]) -> Table:
    """With their 95 % uncertainties."""
    cells = []
    for row in rows:
        remark = "; ".join(filter(None, [row.reason, *row.part.warnings]))
        cells.append([row.number, *(measured(row.part, key) for key in MEANS), row.part.temperature, remark])
    columns = [*(MeasuredColumn(FORMATS[key]) for key in MEANS), NumberColumn(FORMATS["temperature"].titled("Temp."))]
    return Table(["Point", *columns, "Left out, or doubted, because"], cells, "The measured points")


def measured(part: SectionPoint, key: str) -> tuple[float, float] | None:
    """One of the MEANS, with its uncertainty."""
    return (mean.value, mean.uncertainty) if (mean := getattr(part, key)) else None


def _plot(title: str, rows: Sequence[PointRow], x: str, y: str) -> Plot:
    pairs = [(getattr(row.part, x), getattr(row.part, y)) for row in rows]
    numbers = [[getattr(mean, key, None) for key in ("value", "uncertainty") for mean in pair] for pair in pairs]
    return Plot(title, FORMATS[x], FORMATS[y], [ScatterSeries(np.array(numbers, dtype=float).reshape(-1, 4))])
