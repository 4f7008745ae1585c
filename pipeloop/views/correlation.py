"""Correlations as tables and plots. Internal."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analysis.bench.correlations import FORMS, colloid_time
from analysis.common import water
from analysis.common.method_titles import method_title
from analysis.common.quantities import Band, Estimate
from pipeloop.analyses.correlation import Correlated
from pipeloop.options.correlation import AGAINST
from pipeloop.views.display import FORMATS, RMS_ERROR, Caution, Heading, QuantityFormat, field_format
from pipeloop.views.plots import Line, Part, Plot, ScatterSeries
from pipeloop.views.tables import Column, EstimateColumn, NumberColumn, ParametersColumn, Table

USUAL_RATES = (10.0, 300.0)  # 1/s, for a power law whose own range is not known


def _shown(key: str) -> QuantityFormat:
    return field_format(AGAINST[key])


class _ConstantsColumn(ParametersColumn):
    """The constants depend on each other, and some are powers: rounded to their intervals, they give another curve."""

    def text(self, value: Mapping[str, Estimate]) -> str:
        texts = []
        for name, each in value.items():
            interval = f" ({each.low:.3g} to {each.high:.3g})" if each.low < each.high else ""
            texts.append(f"{name} = {each.value:.7g}{interval}")
        return "; ".join(texts)


def correlation_parts(result: Correlated) -> list[Part]:
    if result.curves:
        return _colloid(result)
    cautions = map(Caution, result.warnings)
    if result.groups:
        words = [part for label, each in result.groups.items() for part in _words(each, f"{label}. ")]
        return [_groups_plot(result), *words, *cautions]
    keys = dict.fromkeys(FORMS[name].of or result.against for name in result.methods)
    return [*(_plot(result, key) for key in keys), *_words(result), *cautions]


def _title(result: Correlated) -> str:
    return FORMATS[result.parameter].title + (f" at {result.rate:g} 1/s" if result.rate else "")


def _words(result: Correlated, group: str = "") -> list[Part]:
    y, rows, ahead = FORMATS[result.parameter], [], []
    for name, each in result.methods.items():
        rows.append([method_title(name), each.formula, each.r_squared, each.rms_percent, each.intervals])
        x = _shown(FORMS[name].of or result.against)
        for p in each.predictions:
            ahead.append(
                [method_title(name), f"{x.title} {x.quantity(p.at)}", p.value, "EXTRAPOLATED" if p.extrapolated else ""]
            )
    constants = {name: QuantityFormat(name) for each in result.methods.values() for name in each.intervals}
    errors = NumberColumn(QuantityFormat("r²", "", 6)), NumberColumn(RMS_ERROR)
    columns: list[Column | str] = [
        "Method",
        "Formula, in SI",
        *errors,
        _ConstantsColumn("Constants, with 95 % intervals", constants),
    ]
    parts: list[Part] = [Heading(f"{group}{_title(result)}: {method_title(result.method or '')} fits best", 2)]
    parts.append(Table(columns, rows, f"{group}The correlations"))
    if ahead:
        columns = ["Method", "At", EstimateColumn(y), "Remark"]
        parts.append(Table(columns, ahead, f"{group}What they predict"))
    return parts


def _plot(result: Correlated, key: str) -> Plot:
    x, y = np.array(
        [[row[key], row[result.parameter]] for row in result.points if key in row and result.parameter in row]
    ).T
    fits = {
        name: correlation for name, correlation in result.methods.items() if (FORMS[name].of or result.against) == key
    }
    ends = [*x, *(p.at for correlation in fits.values() for p in correlation.predictions)]
    where = np.linspace(min(ends), max(ends), 60)
    lines = [
        Line(method_title(name), where, correlation.band(where), main=index == 0)
        for index, (name, correlation) in enumerate(fits.items())
    ]
    title = f"{_title(result)} against {_shown(key).title}"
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
        in_group = sorted((row for row in rows if row["group"] == label), key=lambda row: row[key])
        x = [row[key] for row in in_group]
        if each := result.groups.get(label):
            where, used = np.linspace(x[0], x[-1], 60), FORMS[each.method].of or key
            # A form may be of the other concentration, which is all but linear in this one between the points.
            pairs = np.array([[row[key], row[used]] for row in in_group if used in row]).T
            lines.append(Line("", where, each.methods[each.method].band(np.interp(where, *pairs)), True, len(marks)))
        marks.append(ScatterSeries.at(x, [row[result.parameter] for row in in_group], label))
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
    rows = [[c.temperature, f"{c.coefficient:.5g} C^{c.exponent:.5g}"] for c in result.curves]
    return [plot, Table([NumberColumn(degrees, 4), "Relative viscosity"], rows), *map(Caution, result.warnings)]
