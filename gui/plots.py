"""Plots of points and fitted curves."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from analysis.quantities import Floats
from gui import theme
from gui.widgets import column, tip, yielding
from pipeloop.display import SHOWN
from pipeloop.views import Line, Plot

_DASHES = (Qt.PenStyle.DashLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashDotLine)


class _Axis(pg.AxisItem):  # type: ignore[misc]
    """In log mode, ticks at plain numbers that suit a span of less than a decade too."""

    def logTickValues(self, low: float, high: float, size: float, usual: Any) -> Any:
        if not -30 < low < high < 30:
            return []
        if high - low < 0.7:
            rough = (10**high - 10**low) / 5
            spacing = min(step for s in (1, 2, 5, 10) if (step := s * 10 ** np.floor(np.log10(rough))) >= rough)
            values = np.arange(np.ceil(10**low / spacing), 10**high / spacing) * spacing
            return [(1.0, np.log10(values).tolist())]
        steps = (1, 2, 5) if high - low < 2.5 else (1,)
        decades = range(int(np.floor(low)), int(high) + 1, 1 + int((high - low) // 7))
        return [(1.0, [v for d in decades for s in steps if low <= (v := d + np.log10(s)) <= high])]

    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [f"{float(f'{10**value:.4g}'):g}" for value in values]


def new_plot(**axes: Any) -> Any:
    """A plot in the theme's colours, whose axes keep the units that they are given."""
    colours = theme.current()
    item = pg.PlotItem(axisItems={"left": _Axis("left"), "bottom": _Axis("bottom")} | axes, enableMenu=False)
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
        self.setLayout(column(yielding(self.view)))
        self._legend = self.item.addLegend(offset=(6, 4), labelTextColor=colours.text, verticalSpacing=-6)
        self._bars = pg.ErrorBarItem(pen=pg.mkPen(colours.faint))
        self.dots = pg.ScatterPlotItem(size=10, pen=pg.mkPen(colours.text, width=1.3), hoverable=True, hoverSize=14)
        self.dots.opts["tip"] = lambda x, y, data: tip(self._tips[data])
        self.dots.sigClicked.connect(lambda _, spots, event: self.picked.emit(int(spots[0].data())))
        self.dots.setZValue(10)
        for part in (self._bars, self.dots):
            self.item.getViewBox().addItem(part)
        self._tips: Sequence[str] = ()
        self._curves: list[Any] = []

    def draw(self, plot: Plot, used: Sequence[bool], tips: Sequence[str]) -> None:
        colours, x, y = theme.current(), SHOWN[plot.x], SHOWN[plot.y]
        self._tips, self._logarithmic, self._sizes = tips, plot.logarithmic, (x.size, y.size)
        self.item.setTitle(html.escape(plot.title), color=colours.text)
        for side, shown in (("bottom", x), ("left", y)):
            self.item.setLabel(side, shown.heading)
            self.item.getAxis(side).setLogMode(plot.logarithmic)
        xs, ys, dx, dy = plot.marks.T
        px, py = self._place(xs, ys)
        kept = np.flatnonzero(np.isfinite(px + py))
        brushes = [pg.mkBrush(colours.text if used[i] else colours.base) for i in kept.tolist()]
        self.dots.setData(px[kept], py[kept], data=kept.tolist(), brush=brushes)
        (left, bottom), (right, top) = self._place(xs - dx, ys - dy), self._place(xs + dx, ys + dy)
        reach = {"left": px - left, "right": right - px, "bottom": py - bottom, "top": top - py}
        self._bars.setData(x=px[kept], y=py[kept], **{k: np.nan_to_num(v[kept]) for k, v in reach.items()})
        for curve in self._curves:
            self.item.getViewBox().removeItem(curve)
        self._curves = []
        self._legend.clear()
        for place, line in enumerate(sorted(plot.lines, key=lambda line: not line.main)):
            self._draw_line(line, colours.series[place % len(colours.series)], _DASHES[place % len(_DASHES)])
        self._legend.anchor(*[(1, 0) if plot.y == "friction_factor" else (0, 0)] * 2)
        self._frame(plot, px[kept], py[kept])

    def _frame(self, plot: Plot, x: Floats, y: Floats) -> None:
        """Show the points and the main curve. A model that misses them may run off the plot."""
        curves = [self._place(line.x, line.y.value) for line in plot.lines if line.main or plot.logarithmic]
        spans: list[tuple[float, float]] = []
        for values in (np.concatenate([x, *(c[0] for c in curves)]), np.concatenate([y, *(c[1] for c in curves)])):
            values = values[np.isfinite(values)]
            if plot.logarithmic:
                low, high = (
                    (values.min() - 0.02, values.max() + 0.02) if values.size else ((4, 5), (-2, -1))[len(spans)]
                )
            else:
                low, high = (min(values.min(), 0), 1.06 * max(values.max(), 1e-6)) if values.size else (0, 1)
            spans.append((low, high))
        self.item.setRange(xRange=spans[0], yRange=spans[1], padding=0.02)

    def _draw_line(self, line: Line, colour: str, dashes: Qt.PenStyle) -> None:
        pen = pg.mkPen(colour, width=2) if line.main else pg.mkPen(colour, width=1.4, style=dashes)
        parts = [pg.PlotCurveItem(*self._place(line.x, line.y.value), pen=pen, connect="finite", antialias=True)]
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
        x, y = x / self._sizes[0], y / self._sizes[1]
        if self._logarithmic:
            return np.log10(np.where(x > 0, x, np.nan)), np.log10(np.where(y > 0, y, np.nan))
        return x, y
