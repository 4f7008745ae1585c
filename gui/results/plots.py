"""Plots of points and fitted curves."""

import html
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent
from PySide6.QtWidgets import QWidget

from analysis.common.quantities import Floats
from gui.controls import theme
from gui.controls.units import UNITS
from gui.controls.widgets import Choices, column, pop_up, tip, yielding
from gui.exports.actions import figure_choices
from pipeloop.views.plots import Line, Plot

_SYMBOLS = "ostd"
_MOST_IN_LEGEND = 8
_DASHES = (Qt.PenStyle.DashLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashDotLine)


class _Axis(pg.AxisItem):  # type: ignore[misc]
    """In log mode, ticks at plain numbers that suit a span of less than a decade too."""

    def logTickValues(self, low: float, high: float, size: float, usual: Any) -> Any:
        if not -30 < low < high < 30:
            return []
        if high - low < 0.9:
            rough = (10**high - 10**low) / 5
            spacing = min(step for s in (1, 2, 5, 10) if (step := s * 10 ** np.floor(np.log10(rough))) >= rough)
            values = np.arange(np.ceil(10**low / spacing), 10**high / spacing) * spacing
            return [(1.0, np.log10(values).tolist())]
        steps = (1, 2, 5) if high - low < 2.5 else (1,)
        decades = range(int(np.floor(low)), int(high) + 1, 1 + int((high - low) // 7))
        return [(1.0, [v for d in decades for s in steps if low <= (v := d + np.log10(s)) <= high])]

    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [f"{float(f'{10**value:.4g}'):g}" for value in values]


def new_plot() -> Any:
    """A plot in the theme's colours, whose axes keep the units that they are given."""
    colours = theme.current()
    item = pg.PlotItem(axisItems={"left": _Axis("left"), "bottom": _Axis("bottom")}, enableMenu=False)
    item.showGrid(x=True, y=True, alpha=0.15)
    for side in ("left", "bottom"):
        axis = item.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(colours.faint)
        axis.setTextPen(colours.text)
        axis.setStyle(maxTickLevel=1, maxTextLevel=1)
    return item


class PointPlot(QWidget):
    """Points with error bars, hollow where they are not used, under curves. A click on a point is `picked`."""

    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        colours = theme.current()
        self.item = new_plot()
        self.view = pg.PlotWidget(plotItem=self.item, background=colours.base)
        self.view.setAntialiasing(True)
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.setLayout(column(yielding(self.view)))
        self._legend = self.item.addLegend(offset=(6, 4), labelTextColor=colours.text, verticalSpacing=-6)
        self._bars = pg.ErrorBarItem(pen=pg.mkPen(colours.faint))
        self.dots = pg.ScatterPlotItem(size=10, pen=pg.mkPen(colours.text, width=1.3), hoverable=True, hoverSize=14)
        self.dots.opts["tip"] = lambda x, y, data: tip(self._tips[data])
        self.dots.sigClicked.connect(lambda _, spots, event: self.picked.emit(self._places[int(spots[0].data())]))
        self.dots.setZValue(10)
        for part in (self._bars, self.dots):
            self.item.getViewBox().addItem(part)
        self._tips: Sequence[str] = ()
        self._curves: list[Any] = []
        self._zoomed_on: set[tuple[str, str, float, float]] = set()
        self.item.hideButtons()
        self.item.getViewBox().sigRangeChangedManually.connect(lambda: setattr(self, "_zoomed_on", _points(self.plot)))
        self.offer: Callable[[], Choices] = dict
        self._places: Sequence[int] = ()
        UNITS.changed.connect(self._draw_again)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        pop_up(self, event.globalPos(), *self.choices())

    def choices(self) -> list[Choices]:
        """Return the groups of its context menu."""
        zoom: Choices = {"Show all": self.show_all} if self._zoomed_on else {}
        return [self.offer(), zoom, figure_choices(self, getattr(self, "plot", None))]

    def _draw_again(self) -> None:
        if hasattr(self, "plot"):
            self._zoomed_on = set()
            self.draw(self.plot, self._tips)

    def show_all(self) -> None:
        self._zoomed_on = set()
        x, y = self._place(*np.array(self.plot.spans()))
        self.item.setRange(xRange=x, yRange=y, padding=0.01)

    def draw(self, plot: Plot, tips: Sequence[str] = ()) -> None:
        """`tips` replace those of the marks. Points are counted through all the marks, in order."""
        colours, self.plot = theme.current(), plot
        self._tips = tips or [text for m in plot.marks for text in m.tips or [m.name] * len(m.table)]
        count = sum(len(marks.table) for marks in plot.marks)
        self._places = [place for marks in plot.marks for place in marks.indices] or range(count)
        self.item.setTitle(html.escape(plot.title), color=colours.text)
        for side, shown, logarithmic in (("bottom", plot.x, plot.log_x), ("left", plot.y, plot.log_y)):
            self.item.setLabel(side, html.escape(shown.heading))
            self.item.getAxis(side).setLogMode(logarithmic)
        for curve in self._curves:
            self.item.getViewBox().removeItem(curve)
        self._curves = []
        self._legend.clear()
        self._draw_marks(plot)
        for line, place in plot.styled_lines():
            self._draw_line(line, colours.series[place % len(colours.series)], _DASHES[place % len(_DASHES)])
        framed = any(marks.name for marks in plot.marks)  # so that the legend's markers are not taken for points
        self._legend.setPen(pg.mkPen(colours.faint if framed else None))
        self._legend.anchor(*[(int(plot.legend_right), int(plot.legend_low))] * 2)
        if not self._zoomed_on or self._zoomed_on.isdisjoint(_points(plot)):  # a zoom lasts while its points do
            self.show_all()

    def _draw_marks(self, plot: Plot) -> None:
        colours, styles = theme.current(), []
        for series, marks in enumerate(plot.marks):
            colour = colours.series[series % len(colours.series)] if len(plot.marks) > 1 else colours.text
            pen, symbol = pg.mkPen(colour, width=1.3), _SYMBOLS[series % len(_SYMBOLS)]
            fills = pg.mkBrush(colours.base), pg.mkBrush(colour)
            styles += [(pen, fills[bool(marks.is_used(i))], symbol) for i in range(len(marks.table))]
            if marks.name and series < _MOST_IN_LEGEND:
                self._legend.addItem(
                    pg.ScatterPlotItem(pen=pen, brush=fills[1], symbol=symbol), html.escape(marks.name)
                )
        xs, ys, dx, dy = np.vstack([np.empty((0, 4)), *(marks.table for marks in plot.marks)]).T
        px, py = self._place(xs, ys)
        kept = np.flatnonzero(np.isfinite(px + py))
        looks = {key: [styles[i][part] for i in kept.tolist()] for part, key in enumerate(("pen", "brush", "symbol"))}
        self.dots.setData(px[kept], py[kept], data=kept.tolist(), size=10 if kept.size < 60 else 6, **looks)
        (left, bottom), (right, top) = self._place(xs - dx, ys - dy), self._place(xs + dx, ys + dy)
        reach = {"left": px - left, "right": right - px, "bottom": py - bottom, "top": top - py}
        self._bars.setData(x=px[kept], y=py[kept], **{k: np.nan_to_num(v[kept]) for k, v in reach.items()})

    def _draw_line(self, line: Line, colour: str, dashes: Qt.PenStyle) -> None:
        pen = pg.mkPen(colour, width=2) if line.main else pg.mkPen(colour, width=1.4, style=dashes)
        parts = [pg.PlotCurveItem(*self._place(line.x, line.y.value), pen=pen, connect="finite", antialias=True)]
        if line.name:
            self._legend.addItem(parts[0], html.escape(line.name))
        if line.main:
            shade = QColor(colour)
            shade.setAlpha(55)
            edges = (pg.PlotCurveItem(*self._place(line.x, edge)) for edge in (line.y.low, line.y.high))
            parts.append(pg.FillBetweenItem(*edges, brush=shade))
        for part in parts:
            self.item.getViewBox().addItem(part, ignoreBounds=True)
        self._curves += parts

    def _place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From SI to the plot's coordinates."""
        x, y = self.plot.x.number(x), self.plot.y.number(y)
        return _logarithm(x) if self.plot.log_x else x, _logarithm(y) if self.plot.log_y else y


def _points(plot: Plot) -> set[tuple[str, str, float, float]]:
    axes = f"{plot.x.heading} {plot.log_x}", f"{plot.y.heading} {plot.log_y}"
    return {(*axes, x, y) for marks in plot.marks for x, y in marks.table[:, :2].tolist()}


def _logarithm(values: Floats) -> Floats:
    return np.log10(np.where(values > 0, values, np.nan))
