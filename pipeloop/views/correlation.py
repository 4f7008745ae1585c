"""Correlations as tables and plots. Internal."""

from dataclasses import replace

import numpy as np

from analysis.bench.correlations import FORMS, colloid_time
from analysis.common import water
from analysis.common.method_titles import method_title
from analysis.common.quantities import Band, Estimate
from pipeloop.analyses.correlation_rows import AGAINST
from pipeloop.api.correlations import Correlated
from pipeloop.views.display import FORMATS, Caution, Grid, Heading, QuantityFormat, field_format
from pipeloop.views.plots import Line, Part, Plot, ScatterSeries

USUAL_RATES = (10.0, 300.0)  # 1/s, for a power law whose own range is not known


def _shown(key: str) -> QuantityFormat:
    return field_format(AGAINST[key])


def _constant(name: str, found: Estimate) -> str:
    """The constants depend on each other, and some are powers: rounded to their intervals, they give another curve."""
    return f"{name} = {found.value:.7g}" + f" ({found.low:.3g} to {found.high:.3g})" * (found.low < found.high)


def correlation_parts(result: Correlated) -> list[Part]:
    if result.curves:
        return _colloid(result)
    cautions = map(Caution, result.warnings)
    if result.groups:
        words = [part for label, each in result.groups.items() for part in _words(each, f"{label}. ")]
        return [_groups_plot(result), *words, *cautions]
    keys = dict.fromkeys(FORMS[name].of or result.against for name in result.methods)
    return [*(_plot(result, key) for key in keys), *_words(result), *cautions]


def _words(result: Correlated, group: str = "") -> list[Part]:
    y, rows, ahead = FORMATS[result.parameter], [], []
    for name, found in result.methods.items():
        constants = "; ".join(_constant(key, value) for key, value in found.intervals.items())
        rows.append(
            [method_title(name), found.formula, f"{found.r_squared:.6f}", f"{found.rms_percent:.1f} %", constants]
        )
        x = _shown(FORMS[name].of or result.against)
        ahead += [
            [
                method_title(name),
                f"{x.title} {x.brief(p.at)} {x.unit}",
                y.estimate(p.value),
                "EXTRAPOLATED" * p.extrapolated,
            ]
            for p in found.predictions
        ]
    return [
        Heading(f"{group}{y.title}: {method_title(result.method or '')} fits best", 2),
        Grid(
            ["Method", "Formula, in SI", "r²", "rms error", "Constants, with 95 % intervals"],
            rows,
            f"{group}The correlations",
        ),
        *[Grid(["Method", "At", y.title, ""], ahead, f"{group}What they predict")] * bool(ahead),
    ]


def _plot(result: Correlated, key: str) -> Plot:
    x, y = np.array(
        [[row[key], row[result.parameter]] for row in result.points if key in row and result.parameter in row]
    ).T
    own = {name: found for name, found in result.methods.items() if (FORMS[name].of or result.against) == key}
    ends = [*x, *(p.at for found in own.values() for p in found.predictions)]
    where = np.linspace(min(ends), max(ends), 60)
    lines = [
        Line(method_title(name), where, found.band(where), main=place == 0)
        for place, (name, found) in enumerate(own.items())
    ]
    title = f"{FORMATS[result.parameter].title} against {_shown(key).title}"
    return Plot(
        title,
        _shown(key),
        FORMATS[result.parameter],
        [ScatterSeries.at(x, y)],
        lines,
        log_y=bool(0 < y.min() < y.max() / 8),
        tight=True,
    )


def _groups_plot(result: Correlated) -> Plot:
    """Each group's points in a colour of its own, with its best curve if it has one."""
    key, marks, lines = result.against, list[ScatterSeries](), []
    rows = [row for row in result.points if key in row and result.parameter in row]
    for label in dict.fromkeys(row["group"] for row in rows):
        own = sorted((row for row in rows if row["group"] == label), key=lambda row: row[key])
        x = [row[key] for row in own]
        if each := result.groups.get(label):
            where, used = np.linspace(x[0], x[-1], 60), FORMS[each.method].of or key
            # A form may be of the other concentration, which is all but linear in this one between the points.
            pairs = np.array([[row[key], row[used]] for row in own if used in row]).T
            lines.append(Line("", where, each.methods[each.method].band(np.interp(where, *pairs)), True, len(marks)))
        marks.append(ScatterSeries.at(x, [row[result.parameter] for row in own], label))
    values, shown = [row[result.parameter] for row in rows], FORMATS[result.parameter]
    title = f"{shown.title} against {_shown(key).title}, by {(result.group_by or '').replace('_', ' ')}"
    lines = [replace(line, main=False) for line in lines] if len(lines) > 1 else lines
    return Plot(title, _shown(key), shown, marks, lines, log_y=0 < min(values) < max(values) / 8)


def _colloid(result: Correlated) -> list[Part]:
    lines, marks, degrees = [], list[ScatterSeries](), FORMATS["temperature"]
    for curve in result.curves:
        time, name = (
            colloid_time(curve.temperature, result.parameters["particle_size"]),
            degrees.quantity(curve.temperature),
        )
        number = time * np.geomspace(*(curve.rates or USUAL_RATES), 20)
        fitted = Band.exact(curve.coefficient * number**curve.exponent)
        lines.append(Line("", number, fitted, series=len(marks)) if curve.points else Line(name, number, fitted))
        if curve.points:
            rate, stress = np.array(curve.points).T
            marks.append(ScatterSeries.at(time * rate, stress / rate / water.viscosity(curve.temperature), name))
    title = (
        "Over the measured range"
        if all(c.rates for c in result.curves)
        else "From 10 to 300 1/s, where no range is given"
    )
    axes = QuantityFormat("Colloid number C"), QuantityFormat("Relative viscosity")
    plot = Plot(title, *axes, marks, lines, log_x=True, log_y=True, legend_right=True)
    rows = [[degrees.brief(c.temperature), f"{c.coefficient:.5g} C^{c.exponent:.5g}"] for c in result.curves]
    return [plot, Grid([degrees.heading, "Relative viscosity"], rows), *map(Caution, result.warnings)]
