"""Channels against time, one chart for each kind of quantity."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from daq.envelope import Trace
from daq.records import Header, Point
from gui import theme
from gui.plots import new_plot
from gui.widgets import column, yielding
from pipeloop.display import SHOWN, clock

_TICK_STEPS = (0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 28800, 86400)
_MOST_IN_LEGEND = 8


class _ClockAxis(pg.AxisItem):  # type: ignore[misc]
    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        rough = (high - low) * 58 / max(size, 1)
        return [(next((step for step in _TICK_STEPS if step >= rough), 86400 * math.ceil(rough / 86400)), 0)]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        tenths = spacing < 1
        return [clock(v + 1e-6) + (f"{round(v, 1) % 1:.1f}"[1:] if tenths else "") if v >= 0 else "" for v in values]


class StripCharts(QWidget):
    """Curves are one pixel wide and are reused: thick pens and new items are what slow pyqtgraph down."""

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

    def set_up(self, header: Header) -> None:
        kinds: dict[str, list[str]] = {}
        for name, channel in header.channels.items():
            kinds.setdefault(channel.measures, []).append(name)
        self.clear()
        colours = theme.current()
        for place, (kind, names) in enumerate(kinds.items()):
            chart = new_plot(bottom=_ClockAxis("bottom"))
            chart.setLabel("left", SHOWN[kind].heading)
            chart.getAxis("left").setWidth(58)
            chart.getAxis("bottom").setStyle(showValues=place == len(kinds) - 1)
            chart.setMouseEnabled(False, False)
            chart.hideButtons()
            chart.disableAutoRange()
            legend = pg.LegendItem(labelTextColor=colours.text, colCount=2, verticalSpacing=-9, labelTextSize="8pt")
            for order, name in enumerate(names):
                pen = pg.mkPen(colours.series[order % len(colours.series)], width=1)
                self.curves[name] = pg.PlotCurveItem(pen=pen, connect="finite")
                self._sizes[name] = SHOWN[kind].size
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

    def mark_points(self, points: Sequence[Point]) -> None:
        """Shade the window of each point that is not shaded yet, on the first chart."""
        shade = QColor(theme.current().faint)
        shade.setAlpha(40)
        for point in points[self._marked :]:
            region = pg.LinearRegionItem((point.start, point.end), brush=shade, pen=pg.mkPen(None), movable=False)
            self.charts[0].addItem(region, ignoreBounds=True)
        self._marked = len(points)
