"""Channels against time, one chart for each kind of quantity."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from daq.envelope import Trace
from daq.records import Event, Header, Point
from gui import theme
from gui.plots import new_plot
from gui.widgets import column, tip, yielding
from pipeloop.display import clock, shown_for_channel

_TICK_STEPS = (0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 28800, 86400)
_MOST_IN_LEGEND = 8
_MOST_EVENTS = 5000


class _ClockAxis(pg.AxisItem):  # type: ignore[misc]
    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        rough = (high - low) * 58 / max(size, 1)
        return [(next((step for step in _TICK_STEPS if step >= rough), 86400 * math.ceil(rough / 86400)), 0)]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        tenths = spacing < 1
        return [clock(v + 1e-6) + (f"{round(v, 1) % 1:.1f}"[1:] if tenths else "") if v >= 0 else "" for v in values]


class StripCharts(QWidget):
    """Curves are one pixel wide and are reused: thick pens and new items are what slow pyqtgraph down."""

    zoomed = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.view = pg.GraphicsLayoutWidget()
        self.view.setBackground(theme.current().base)
        self.view.ci.setContentsMargins(2, 4, 8, 2)
        self.view.ci.setSpacing(2)
        self.setLayout(column(yielding(self.view)))
        self.curves: dict[str, Any] = {}
        self.charts: list[Any] = []
        self._sizes: dict[str, float] = {}
        self._kinds: list[list[str]] = []
        self._marked = 0
        self.region: Any = None

    def set_up(self, header: Header) -> None:
        kinds: dict[str, list[str]] = {}
        for name, channel in header.channels.items():
            kinds.setdefault(channel.measures, []).append(name)
        self.clear()
        colours = theme.current()
        for place, names in enumerate(kinds.values()):
            chart = new_plot(bottom=_ClockAxis("bottom"))
            shown = shown_for_channel(header.channels[names[0]])
            chart.setLabel("left", html.escape(shown.heading))
            chart.getAxis("left").setWidth(58)
            chart.getAxis("bottom").setStyle(showValues=place == len(kinds) - 1)
            chart.setMouseEnabled(False, False)
            chart.hideButtons()
            chart.disableAutoRange()
            legend = pg.LegendItem(labelTextColor=colours.text, colCount=2, verticalSpacing=-9, labelTextSize="8pt")
            for order, name in enumerate(names):
                pen = pg.mkPen(colours.series[order % len(colours.series)], width=1)
                self.curves[name] = pg.PlotCurveItem(pen=pen, connect="finite")
                self._sizes[name] = shown.size
                chart.addItem(self.curves[name])
                if order < _MOST_IN_LEGEND:
                    legend.addItem(self.curves[name], html.escape(name))
            if len(names) > 1:
                legend.setParentItem(chart.getViewBox())
                legend.anchor((0, 0), (0, 0), (0, -6))
            self.view.addItem(chart, row=place, col=0)
            self.view.ci.layout.setRowStretchFactor(place, 3 if len(names) > 1 else 2)
            self.charts.append(chart)
        self._kinds = list(kinds.values())

    def clear(self) -> None:
        self.view.clear()
        self.curves, self.charts, self._kinds, self._marked = {}, [], [], 0
        self.region = None

    def draw(self, traces: Mapping[str, Trace], start: float, end: float) -> None:
        for name, trace in traces.items():
            self.curves[name].setData(trace.time, trace.value / self._sizes[name])
        for chart, names in zip(self.charts, self._kinds, strict=True):
            values = np.concatenate([self.curves[name].yData for name in names if name in traces] or [[]])
            values = values[np.isfinite(values)]
            low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
            margin = max(0.06 * (high - low), 0.005 * abs(high), 1e-3)
            legend_room = 2 * math.ceil(min(len(names), _MOST_IN_LEGEND) / 2) if len(names) > 1 else 0
            chart.setRange(xRange=(start, end), yRange=(low - margin, high + (1 + legend_room) * margin), padding=0)
        self.view.scene().prepareForPaint()  # left to the paint itself, this would ask for a second one

    def explore(self, duration: float, events: Sequence[Event]) -> None:
        """For a stored run: the wheel zooms and a drag pans, and events are marked along the top chart."""
        for chart in self.charts:
            chart.setMouseEnabled(True, False)
            chart.setLimits(xMin=0.0, xMax=max(duration, 1e-3), minXRange=min(duration, 1.0) / 100)
            chart.getViewBox().sigRangeChangedManually.connect(
                lambda _, chart=chart: self.zoomed.emit(*chart.viewRange()[0])
            )
        shown = [event for event in events if event.kind != "point"][:_MOST_EVENTS]
        self._events = pg.ScatterPlotItem(symbol="t", size=9, pen=None, brush=theme.current().caution, hoverable=True)
        self._events.opts["tip"] = lambda x, y, data: tip(f"{clock(x)}  {data}")
        self._events.setData([event.time for event in shown], [0.0] * len(shown), data=[event.text for event in shown])
        self.charts[0].getViewBox().addItem(self._events, ignoreBounds=True)
        self.charts[0].sigYRangeChanged.connect(lambda _, span: self._events.setY(span[1] - 0.04 * (span[1] - span[0])))

    def show_region(self, seconds: float) -> None:
        """A span in the middle of the view, whose edges can be dragged."""
        if self.region is None:
            self.region = pg.LinearRegionItem()
            self.region.setZValue(5)
            self.charts[0].addItem(self.region, ignoreBounds=True)
        middle = sum(self.charts[0].viewRange()[0]) / 2
        self.region.setRegion((max(middle - seconds / 2, 0.0), middle + seconds / 2))

    def mark_points(self, points: Sequence[Point]) -> None:
        """Shade the window of each point that is not shaded yet, on the first chart."""
        shade = QColor(theme.current().faint)
        shade.setAlpha(40)
        for point in points[self._marked :]:
            region = pg.LinearRegionItem((point.start, point.end), brush=shade, pen=pg.mkPen(None), movable=False)
            self.charts[0].addItem(region, ignoreBounds=True)
        self._marked = len(points)
