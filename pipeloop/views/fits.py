"""Fits as tables and plots. Internal."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from operator import methodcaller

import numpy as np

from analysis.common.errors import counted
from analysis.common.quantities import Band, Estimate, Floats
from analysis.rheology.curves import Curve, support, why_left_out
from analysis.rheology.models import MODELS
from pipeloop.analyses.comparison import Comparison
from pipeloop.sources.sweeps import Sweep
from pipeloop.views.display import (
    FORMATS,
    RMS_ERROR,
    VELOCITY_ERROR,
    Caution,
    Heading,
    QuantityFormat,
    model_title,
    parameter_formats,
)
from pipeloop.views.findings import notice_parts
from pipeloop.views.plots import Line, Part, Plot, ScatterSeries
from pipeloop.views.tables import EstimateColumn, MeasuredColumn, NumberColumn, ParametersColumn, Table

AXES = {
    "pipe": ("Pseudo-shear diagram", FORMATS["nominal_rate"], FORMATS["wall_stress"]),
    "couette": ("Torque against speed", FORMATS["speed"], FORMATS["torque_per_length"]),
    "flow_curve": ("Flow curve", FORMATS["shear_rate"], FORMATS["shear_stress"]),
}
MOST_ROWS = 300
CONTENDING = 0.1  # the least support of a model that is drawn
_SLIP = {"none": "none, as the bores agree", "cannot tell": "these points cannot tell"}


def across(values: Floats) -> Floats:
    """A little beyond their span."""
    return np.geomspace(0.7 * values.min(), 1.1 * values.max(), 50)


def point_marks(curve: Curve, sweep: Sweep | None = None) -> list[ScatterSeries]:
    """Return the points with their error bars. With their `sweep`, each bore and each run has its own marker."""
    table = np.array([[p.x, p.y, p.x_uncertainty, p.y_uncertainty] for p in curve.points], dtype=float).reshape(-1, 4)
    tips = [f"Point {n}: {p.reason or p.note or 'used'}" for n, p in enumerate(curve.points, 1)]
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(_origins(sweep) if sweep and sweep.pipe else [""] * len(tips)):
        groups.setdefault(name, []).append(index)
    if len(groups) < 2:
        groups = {"": list(range(len(tips)))}
    return [
        ScatterSeries(
            table[indices], name, [curve.points[i].used for i in indices], [tips[i] for i in indices], indices
        )
        for name, indices in groups.items()
    ]


def _origins(sweep: Sweep) -> list[str]:
    """Each point's bore, and its run where the bores do not tell the runs apart."""
    runs = [member.name for member in sweep.members or [sweep] for _ in member.pipe]
    bores = [FORMATS["diameter"].quantity(point.diameter, 3) for point in sweep.pipe]
    if len(set(zip(runs, bores, strict=True))) == len(set(bores)):
        return bores
    if len(set(bores)) == 1:
        return [run[-48:] for run in runs]
    return [f"{run[-48:]}, {bore}" for run, bore in zip(runs, bores, strict=True)]


def in_contention(curve: Curve) -> list[str]:
    """Return the recommended model, and the others that the points support, best first."""
    chances = support(curve.fits)
    return [name for name in curve.ranking if name == curve.recommended or chances[name] >= CONTENDING]


def fit_lines(curve: Curve, most: int = 6) -> list[Line]:
    """The best models, the first with its band. Those that are not in contention are hidden."""
    if not curve.fits:
        return []
    used, lines = curve.used, []
    if curve.turbulent_fit:  # the fit is no laminar curve, so it is drawn through its own values
        order = np.argsort(used.x)
        fitted = used.y * (1 + np.array(curve.fits["newtonian"].residuals))
        return [Line("Newtonian, turbulent", used.x[order], Band.exact(fitted[order]), main=True)]
    x, contending = across(used.x), in_contention(curve)
    for name in curve.ranking[:most]:
        fit, main = curve.fits[name], name == curve.recommended
        band = (
            fit.band(lambda fluid: used.geometry.y_at(fluid, x), 40)
            if main
            else Band.exact(used.geometry.y_at(fit.fluid, x))
        )
        lines.append(Line(model_title(name), x, band, main, hidden=name not in contending))
    return lines


def curve_plot(curve: Curve, sweep: Sweep | None = None) -> Plot:
    wide = bool(curve.fits and curve.used.x.max() > 300 * curve.used.x.min())
    low = not curve.turbulent  # turbulent points push the fits to the bottom
    return Plot(
        *AXES[curve.geometry], point_marks(curve, sweep), fit_lines(curve), wide, wide, legend_right=low, legend_low=low
    )


def residual_plot(curve: Curve) -> Plot:
    x, close = curve.used.x, in_contention(curve)[:3]
    marks = [
        ScatterSeries.at(x, 1 / (1 + np.array(curve.fits[name].residuals)) - 1, model_title(name)) for name in close
    ]
    level = Line("", across(x), Band.exact(np.zeros(50)), series=6)
    return Plot(
        "Residuals",
        AXES[curve.geometry][1],
        QuantityFormat("Above the fit", "%"),
        marks,
        [level],
        bool(x.max() > 300 * x.min()),
    )


def parameters_column(title: str, rows: Iterable[Mapping[str, Estimate]]) -> ParametersColumn:
    return ParametersColumn(title, parameter_formats(dict.fromkeys(name for row in rows for name in row)))


def parameters_text(parameters: Mapping[str, Estimate]) -> str:
    return parameters_column("", [parameters]).text(parameters)


def models_table(curve: Curve) -> Table:
    rows, chances, is_pipe = [], support(curve.fits), curve.geometry == "pipe"
    for name in curve.ranking:
        fit = curve.fits[name]
        remark = "weak" if any(warning.code == "weak_parameter" for warning in fit.warnings) else ""
        remark = "a yield stress in disguise" if fit.is_in_disguise else remark
        remark = "recommended" if name == curve.recommended else remark
        errors = [fit.rms_percent, fit.velocity_error_percent][: 1 + is_pipe]
        rows.append([model_title(name), *errors, chances[name], remark, fit.parameters])
    parameters = parameters_column("Parameters, with 95 % intervals", (fit.parameters for fit in curve.fits.values()))
    scores = map(NumberColumn, [RMS_ERROR, *([VELOCITY_ERROR] if is_pipe else []), QuantityFormat("Support", "%", 0)])
    return Table(["Model", *scores, "Remark", parameters], rows, "The fitted models")


def equations_table(curve: Curve) -> Table:
    """With all the digits that a spreadsheet needs. Parameters depend on each other, so none is rounded alone."""
    rows = []
    for name in curve.ranking:
        values = {key: f"{estimate.value:.6g}" for key, estimate in curve.fits[name].parameters.items()}
        rows.append([MODELS[name].title, MODELS[name].formula.format(**values)])
    return Table(["Model", "Stress in Pa, at a true shear rate in 1/s"], rows, "The fitted equations", True)


def points_table(curve: Curve, numbers: Sequence[int]) -> Table:
    rows = [
        [n, (p.x, p.x_uncertainty), (p.y, p.y_uncertainty), why_left_out(p.reason) if p.reason else p.note]
        for n, p in zip(numbers, curve.points, strict=True)
    ]
    if len(rows) > MOST_ROWS:
        rows = [row for row in rows if row[3]][:MOST_ROWS]
    _, x, y = AXES[curve.geometry]
    return Table(["Point", MeasuredColumn(x, 4), MeasuredColumn(y, 4), "Remark"], rows, "The measured points")


def curve_plots(curve: Curve, sweep: Sweep | None = None) -> list[Part]:
    return [curve_plot(curve, sweep), *([residual_plot(curve)] if curve.fits else [])]


def curve_words(curve: Curve, numbers: Sequence[int] = ()) -> list[Part]:
    """`numbers` are its points', if they do not count from 1."""
    numbers, used = numbers or range(1, len(curve.points) + 1), sum(point.used for point in curve.points)
    heading = Heading(f"{curve.name}: {used} of {counted(len(curve.points), 'point')} used", 2)
    cautions = notice_parts([notice.renumbered(numbers) for notice in curve.notices_with_best()])
    if not curve.recommended:
        return [heading, f"No fit. {curve.error}", *cautions, points_table(curve, numbers)]
    parts: list[Part] = [heading, *cautions, models_table(curve)]
    if loop := curve.hysteresis:
        area = FORMATS["shear_stress"].quantity(loop.area, 3)
        parts.append(f"Hysteresis: {area}/s, or {loop.percent:z.1f} % of the area under the rising curve.")
    if slip := curve.slip:
        speed = replace(FORMATS["velocity"], decimals=3)
        span = f"{speed.fixed(min(slip.velocity))} to {speed.fixed(max(slip.velocity))} {speed.unit}"
        if slip.corrected:
            parts.append(f"Wall slip: {span}, corrected for.")
        else:
            parts.append(f"Wall slip: {span if slip.detected else _SLIP[slip.verdict]}.")
    return [*parts, equations_table(curve), points_table(curve, numbers)]


def true_points(curve: Curve) -> tuple[Floats, Floats]:
    """The shear rate and the stress at the wall.

    A pipe's are Rabinowitsch and Mooney's, and a gap's its best model's.
    """
    if curve.geometry == "pipe":
        rate, stress = np.array(curve.true_flow_curve).reshape(-1, 2).T
        return rate, stress
    used = curve.used
    if curve.geometry == "flow_curve":
        return used.x, used.y
    fluid = curve.fits[curve.ranking[0]].fluid
    return fluid.rate(
        used.geometry.y_at(fluid, used.x) * used.geometry.stress_factor
    ), used.y * used.geometry.stress_factor


def overlay_plot(curves: Sequence[Curve]) -> Plot:
    """Curves of any geometry, on the one footing of true shear rate."""
    marks, lines, rates = [], [], np.array([1.0])
    for series, curve in enumerate(curves):
        rate, stress = true_points(curve)
        marks.append(ScatterSeries.at(rate, stress, f"{curve.name[-60:]} ({curve.geometry.replace('_', ' ')})"))
        x = across(rate if rate.size else curve.used.x)
        band = curve.fits[curve.ranking[0]].band(methodcaller("stress", x), 40)
        lines.append(Line("", x, band, main=True, series=series))
        rates = np.append(rates[1:] if series == 0 else rates, x)
    wide = bool(rates.max() > 500 * rates.min())
    return Plot("True flow curves", FORMATS["shear_rate"], FORMATS["shear_stress"], marks, lines, wide, wide)


def comparison_parts(result: Comparison) -> list[Part]:
    rows = []
    for each in result.curves:
        about = [each.name, each.geometry.replace("_", " "), model_title(each.model)]
        rows.append([*about, *each.stress_range, each.viscosity, "extrapolated" if each.extrapolated else ""])
    ends = (NumberColumn(FORMATS["shear_stress"].titled(f"{end} stress"), 3) for end in ("Least", "Greatest"))
    viscosity = EstimateColumn(FORMATS["viscosity"].titled(f"Apparent viscosity at {result.rate:g} 1/s"))
    table = Table(["Curve", "From", "Model", *ends, viscosity, "Remark"], rows, "The curves at one shear rate")
    return [overlay_plot(result.fitted), *map(Caution, result.warnings), table.without_empty_columns()]
