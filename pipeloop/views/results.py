"""The plot that each result draws when it is asked to. A new one is a function registered here."""

from functools import singledispatch

import numpy as np

from analysis.common.quantities import Band
from analysis.pipe_flow.prediction import Prediction
from analysis.pipe_flow.roughness import RoughnessResult
from analysis.rheology.curves import Curve
from analysis.rheology.ramp import YieldStresses
from pipeloop.analyses.comparison import Comparison
from pipeloop.analyses.fitting import FitResult
from pipeloop.api.series import ChannelSeries
from pipeloop.views.display import FORMATS, QuantityFormat, channel_format
from pipeloop.views.fits import curve_plot, overlay_plot
from pipeloop.views.plots import Line, Plot, ScatterSeries
from pipeloop.views.ramp import ramp_plot


@singledispatch
def plot_of(result: object) -> Plot:
    raise TypeError(f"A {type(result).__name__} has no plot.")


plot_of.register(Curve, curve_plot)
plot_of.register(YieldStresses, ramp_plot)


@plot_of.register
def _fits(result: FitResult) -> Plot:
    fitted = [curve for curve in result.curves if curve.fits]
    return curve_plot(fitted[0]) if len(fitted) == 1 else overlay_plot(fitted)


@plot_of.register
def _comparison(result: Comparison) -> Plot:
    return overlay_plot(result.fitted)


@plot_of.register
def _prediction(result: Prediction) -> Plot:
    rows = sorted((p.velocity, (g := p.pressure_gradient).value, g.low, g.high) for p in result.points)
    velocity, *band = np.array(rows).T
    line = Line("Best estimate", velocity, Band(*band), main=True)
    marks = [ScatterSeries.at(velocity, band[0])] if velocity.size == 1 else []  # one point makes no line
    return Plot("Pressure gradient", FORMATS["velocity"], FORMATS["pressure_gradient"], marks, [line], tight=True)


@plot_of.register
def _roughness(result: RoughnessResult) -> Plot:
    points, speeds = result.points, [point.velocity for point in result.points if point.used]
    marks = ScatterSeries.at(
        [p.velocity for p in points], [p.pressure_gradient for p in points], "", [p.used for p in points]
    )
    velocity = np.geomspace(0.85 * min(speeds), 1.1 * max(speeds), 60)
    lines = [
        Line(result.equation.capitalize(), velocity, result.band(velocity), main=True),
        Line("Smooth pipe", velocity, result.band(velocity, smooth=True)),
    ]
    return Plot("Pressure gradient", FORMATS["velocity"], FORMATS["pressure_gradient"], [marks], lines)


@plot_of.register
def _series(result: ChannelSeries) -> Plot:
    shown, values = channel_format(result.description), result.value
    if not result.description.has_values:
        shown, values = QuantityFormat.as_held("Raw reading", result.raw_unit), result.raw
    line = Line(result.channel, result.time, Band.exact(values), main=True)
    return Plot(result.channel, FORMATS["time"], shown, [], [line], tight=True)
