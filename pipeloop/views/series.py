"""Channels against time, as a stack of plots. Internal."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from analysis.common.quantities import Band
from pipeloop.views.display import QuantityFormat
from pipeloop.views.plots import Line, Plot, Stack

if TYPE_CHECKING:
    from daq.data.envelope import Trace
    from daq.data.records import Point

_CLOCKS = (
    (3 * 3600, QuantityFormat("Time", "h")),
    (300, QuantityFormat("Time", "min")),
    (0, QuantityFormat("Time", "s")),
)


def series_stack(
    title: str,
    channels: Mapping[str, QuantityFormat],
    traces: Mapping[str, "Trace"],
    span: tuple[float, float],
    points: Sequence["Point"] = (),
) -> Stack:
    """Return a plot for each kind of channel over a span of time, in s, with the window of each point marked."""
    time = next(shown for least, shown in _CLOCKS if abs(span[1] - span[0]) >= least)
    kinds: dict[QuantityFormat, list[Line]] = {}
    for name, shown in channels.items():
        if trace := traces.get(name):
            kinds.setdefault(shown, []).append(Line(name, trace.time, Band.exact(trace.value), main=True))
    plots = [Plot(shown.title, time, shown, [], lines, tight=True) for shown, lines in kinds.items()]
    return Stack(title, plots, span, [(point.start, point.end, str(point.number)) for point in points])
