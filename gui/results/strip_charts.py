"""Channels against time, one chart for each kind of quantity."""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent, QFontMetrics, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem, QWidget

from daq.data.envelope import Trace
from daq.data.records import Event, Header, Point
from gui.controls import theme
from gui.controls.units import UNITS
from gui.controls.widgets import Choices, column, pop_up, tip, yielding
from gui.exports.actions import figure_choices
from gui.results.chart_axes import ClockAxis, ValueAxis
from gui.results.trace_item import TraceItem
from pipeloop.session.exploring import ChannelInfo
from pipeloop.views.display import QuantityFormat, channel_format, clock
from pipeloop.views.plots import Stack
from pipeloop.views.series import series_stack

_MOST_IN_LEGEND = 8
_MOST_EVENTS = 5000


class _SpanBox(pg.ViewBox):  # type: ignore[misc]
    """A drag with Shift held marks a span, wherever a plain one would pan."""

    def __init__(self, marked: Callable[[tuple[float, float]], None]) -> None:
        super().__init__(enableMenu=False)
        self._marked = marked

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier and self.mouseEnabled()[0]:
            event.accept()
            start, end = sorted(
                self.mapSceneToView(place).x() for place in (event.buttonDownScenePos(), event.scenePos())
            )
            self._marked((start, end))
        else:
            super().mouseDragEvent(event, axis)


class _Chart:
    """The channels of one kind. Curves are one pixel wide, because thick pens are what slow pyqtgraph down."""

    def __init__(self, zoomed: Callable[[float, float], None], marked: Callable[[tuple[float, float]], None]) -> None:
        self.box = _SpanBox(marked)
        self.box.disableAutoRange()
        self.axis = ValueAxis(self.box)
        self.box.sigRangeChangedManually.connect(lambda _: zoomed(*self.box.viewRange()[0]))
        colour = theme.current().text
        self._legend = pg.LegendItem(labelTextColor=colour, colCount=2, verticalSpacing=-9, labelTextSize="8pt")
        self._legend.setParentItem(self.box)
        self._spare: list[TraceItem] = []
        self._shown, self._label = QuantityFormat(""), ""
        self._listed: tuple[list[str], int] = ([], 0)
        self.box.sigResized.connect(lambda: (self.fit_label(), self._fit_legend(), self._follow_range()))
        tint = QColor(theme.current().good)
        tint.setAlpha(35)
        self.region = pg.LinearRegionItem(brush=tint, pen=pg.mkPen(theme.current().good))
        self.region.setZValue(5)
        self.region.sigRegionChanged.connect(lambda: marked(self.region.getRegion()))
        self.cursor = pg.InfiniteLine(pen=pg.mkPen(theme.current().faint, style=Qt.PenStyle.DashLine))
        for mark in (self.region, self.cursor):
            self.box.addItem(mark, ignoreBounds=True)
        self.curves: dict[str, TraceItem] = {}
        self.box.sigRangeChanged.connect(self._follow_range)
        self.axis_width = 0  # what its left axis needs

    def _follow_range(self) -> None:
        for curve in self._spare:
            curve.set_area(self.box.viewRect())
        self.axis_width = self.axis.width_needed()

    def set_up(self, names: Sequence[str], shown: QuantityFormat) -> None:
        self._shown = shown
        self.fit_label()
        self.cursor.hide()
        self.box.setMouseEnabled(False, False)
        self.box.setLimits(xMin=None, xMax=None, minXRange=None)
        series = theme.current().series
        for order in range(len(self._spare), len(names)):
            self._spare.append(TraceItem(pg.mkPen(series[order % len(series)], width=1)))
            self.box.addItem(self._spare[-1], ignoreBounds=True)
        for curve in self._spare:
            curve.set_line(np.empty(0), np.empty(0))
            curve.show()  # a click on the legend may have hidden it, as some other channel
        self.curves = dict(zip(names, self._spare, strict=False))
        self._follow_range()
        self._fit_legend()
        self._legend.update()

    def _fit_legend(self) -> None:
        """In as few rows as the chart's width allows."""
        names = list(self.curves)[:_MOST_IN_LEGEND]
        widest = max(map(QFontMetrics(self.box.font()).horizontalAdvance, names), default=0) + 45
        if (listed := (names, max(min(int(self.box.width() // widest), len(names)), 1))) != self._listed:
            self._listed = listed
            self._legend.clear()
            self._legend.setColumnCount(listed[1])
            for name in names:
                self._legend.addItem(self.curves[name], html.escape(name))
            self._legend.anchor((0, 0), (0, 0), (0, -6))
            self._legend.setVisible(len(names) > 1)

    def draw(self, traces: Mapping[str, Trace], start: float, end: float) -> None:
        for name in self.curves.keys() & traces.keys():
            self.curves[name].set_line(traces[name].time, self._shown.number(traces[name].value))
        values = np.concatenate([curve.value for curve in self.curves.values()])
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
        margin, count = max(0.08 * (high - low), 0.005 * abs(high), 1e-3), len(self.curves)
        taken = min(self._legend.height() / max(self.box.height(), 1), 0.5) if count > 1 else 0.0
        legend_room = (high - low + 2 * margin) * taken / (1 - taken)
        wanted = [low - margin, high + margin + legend_room]
        times, now = self.box.viewRange()
        # A range that is nearly right stays, so that the axes need not be laid out again and the lines do not jitter.
        slack = wanted[0] - now[0], now[1] - wanted[1]
        if times != [start, end] or min(slack) < -0.9 * margin or max(slack) > 2 * margin:
            self.box.setRange(xRange=(start, end), yRange=wanted, padding=0)

    def fit_label(self) -> None:
        """A chart that is too low for its heading has its unit alone."""
        fits = QFontMetrics(self.box.font()).horizontalAdvance(self._shown.heading) <= self.box.height() + 8
        if (label := self._shown.heading if fits else self._shown.unit) != self._label:
            self._label = label
            self.axis.setLabel(html.escape(label))
            self.axis.resizeEvent()  # which centres it


class StripCharts(QWidget):
    """Every item is kept for the next run: pyqtgraph does not free a plot that is taken away."""

    zoomed = Signal(float, float)
    # These three are sent only for stored runs. Times are in s.
    pointed = Signal(float)
    double_clicked = Signal(float)
    span_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        colours = theme.current()
        self.view = pg.GraphicsLayoutWidget()
        self.view.setBackground(colours.base)
        self.view.ci.setMaximumSize(1e6, 1e6)  # or it would shrink to the clock while there is no chart, and stay so
        self.view.ci.setContentsMargins(2, 4, 8, 2)
        self.view.ci.setSpacing(0)  # the wheel would do nothing in a gap
        self.setLayout(column(yielding(self.view)))
        self.curves: dict[str, TraceItem] = {}
        self._spare = [_Chart(self._zoom, self.set_span)]
        self._clock = ClockAxis(self._spare[0].box)
        self.view.ci.addItem(self._clock)
        self._charts: list[_Chart] = []
        self._points: Sequence[Point] = ()
        self._shown: dict[str, QuantityFormat] = {}
        self._traces: dict[str, Trace] = {}
        shade = QColor(colours.faint)
        shade.setAlpha(40)
        self._shade = QGraphicsPathItem()
        self._shade.setBrush(shade)
        self._shade.setPen(pg.mkPen(None))
        self._events = pg.ScatterPlotItem(symbol="t", size=9, pen=None, brush=colours.caution, hoverable=True)
        self._events.opts["tip"] = lambda x, y, data: tip(f"{clock(x)}  {data}")
        for mark in (self._shade, self._events):
            self._spare[0].box.addItem(mark, ignoreBounds=True)
        self._exploring, self._axis_width = False, 0
        self.span: tuple[float, float] | None = None
        self.times = (0.0, 1.0)
        self.offer: Callable[[float], Choices] = lambda moment: {}  # the context menu at a time
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.view.scene().sigMouseMoved.connect(self._move_cursor)
        self.view.scene().sigMouseClicked.connect(self._clicked)
        UNITS.changed.connect(self._draw_again)

    def set_up(self, header: Header) -> None:
        self.set_channels(header.channels)
        self.set_span(None)

    def set_channels(self, channels: Mapping[str, ChannelInfo]) -> None:
        """By the names that their traces and their curves go by."""
        kinds: dict[tuple[str, str], list[str]] = {}
        for name, channel in channels.items():
            kinds.setdefault((channel.measures, channel.unit), []).append(name)
        self._shown = {name: _shown_for(names, channels[names[0]]) for names in kinds.values() for name in names}
        self._traces = {}
        while len(self._spare) < len(kinds):
            self._spare.append(_Chart(self._zoom, self.set_span))
        grid = self.view.ci
        grid.removeItem(self._clock)
        for chart in self._charts[len(kinds) :]:
            grid.removeItem(chart.axis)
            grid.removeItem(chart.box)
        for index, (chart, names) in enumerate(zip(self._spare, kinds.values(), strict=False)):
            chart.set_up(names, self._shown[names[0]])
            if index >= len(self._charts):
                grid.addItem(chart.axis, row=index, col=0)
                grid.addItem(chart.box, row=index, col=1)
            grid.layout.setRowStretchFactor(index, 3 if len(names) > 1 else 2)
        grid.addItem(self._clock, row=len(kinds), col=1)
        self._charts = self._spare[: len(kinds)]
        self.curves = {name: curve for chart in self._charts for name, curve in chart.curves.items()}
        self._events.clear()
        self._exploring, self._axis_width = False, 0
        self.set_span(self.span)

    def colour_of(self, name: str) -> QColor:
        return self.curves[name].opts["pen"].color()

    def draw(self, traces: Mapping[str, Trace], start: float, end: float) -> None:
        for chart in self._charts:
            chart.draw(traces, start, end)
        self._traces.update(traces)
        self.times = start, end
        # It only grows, so that the charts do not jitter.
        if (width := max([52, *(chart.axis_width for chart in self._charts)])) > self._axis_width:
            self._axis_width = width
            for chart in self._charts:
                chart.axis.setWidth(width)
        self._place_marks()
        self.view.scene().prepareForPaint()  # left to the paint itself, this would ask for a second one

    def explore(self, end: float, events: Sequence[Event], start: float = 0.0) -> None:
        """For stored runs: the wheel zooms, a drag pans or with Shift marks a span, and events are marked on top."""
        self._exploring = True
        for chart in self._charts:
            chart.box.setMouseEnabled(True, False)
            chart.box.setLimits(xMin=start, xMax=max(end, start + 1e-3), minXRange=min(end - start, 1.0) / 100)
        shown = [event for event in events if event.kind != "point"][:_MOST_EVENTS]
        self._events.setData([event.time for event in shown], [0.0] * len(shown), data=[event.text for event in shown])

    def set_span(self, span: tuple[float, float] | None) -> None:
        """Mark a span on every chart. It can be dragged, and so can its edges."""
        before, self.span = self.span, span
        for chart in self._spare:
            chart.region.setVisible(span is not None)
            if span and chart.region.getRegion() != span:
                with QSignalBlocker(chart.region):
                    chart.region.setRegion(span)
        if span != before:
            self.span_changed.emit()

    def show_times(self, start: float, end: float) -> None:
        self.times = start, end
        for chart in self._charts:
            chart.box.setXRange(start, end, padding=0)
        self.view.scene().prepareForPaint()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        moment = self._time_at(self.view.mapToScene(self.view.mapFromGlobal(event.globalPos())))
        pop_up(
            self, event.globalPos(), {} if moment is None else self.offer(moment), figure_choices(self, self.figure())
        )

    def figure(self) -> Stack:
        """Return what is in view. Its traces are the thinned ones that are drawn."""
        return series_stack("Time series", self._shown, self._traces, self.times, self._points)

    def _draw_again(self) -> None:
        for chart in self._charts:
            chart.fit_label()
        if self._charts and self._traces:
            self.draw(self._traces, *self.times)

    def mark_points(self, points: Sequence[Point]) -> None:
        """Shade the window of each point, on the top chart."""
        self._points = list(points)
        self._place_marks()

    def _place_marks(self) -> None:
        (left, right), (low, high) = self._spare[0].box.viewRange()
        path = QPainterPath()
        path.setFillRule(Qt.FillRule.WindingFill)
        for start, end in ((point.start, point.end) for point in self._points):
            if end > left and start < right:
                path.addRect(start, low, end - start, high - low)
        self._shade.setPath(path)
        self._events.setY(high - 0.04 * (high - low))

    def _zoom(self, start: float, end: float) -> None:
        self.show_times(start, end)
        self.zoomed.emit(start, end)

    def _time_at(self, place: QPointF) -> float | None:
        boxes = (chart.box for chart in self._charts if self._exploring)
        return next((box.mapSceneToView(place).x() for box in boxes if box.sceneBoundingRect().contains(place)), None)

    def _move_cursor(self, place: QPointF) -> None:
        if (moment := self._time_at(place)) is not None:
            for chart in self._charts:
                chart.cursor.setPos(moment)
                chart.cursor.show()
            self.pointed.emit(moment)

    def _clicked(self, event: Any) -> None:
        double = event.double() and event.button() == Qt.MouseButton.LeftButton
        if double and (moment := self._time_at(event.scenePos())) is not None:
            self.double_clicked.emit(moment)


def live_times(now: float, span: float | None) -> tuple[float, float]:
    """Return the times to show of a recording, in s: its last `span`, or all of it.

    They move on in steps of a few per cent, because moving the axes costs more than drawing the curves.
    """
    if not span:
        return 0.0, 60 * 1.06 ** math.ceil(math.log(max(now / 60, 1), 1.06))
    end = max(math.ceil(24 * now / span) * span / 24, span)
    return end - span, end


def _shown_for(names: Sequence[str], channel: ChannelInfo) -> QuantityFormat:
    """A fraction may be of anything, so it goes by its channel's name."""
    shown = channel_format(channel)
    if channel.measures == "fraction":
        return replace(shown, title=names[0].replace("_", " ").capitalize() if len(names) == 1 else "Fraction")
    return shown
