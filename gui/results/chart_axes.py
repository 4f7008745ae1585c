"""The strip charts' axes and grid. They move often, and pyqtgraph's own take milliseconds each to paint."""

import math

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPainterPath
from PySide6.QtWidgets import QGraphicsItem

from gui.controls import theme
from pipeloop.views.display import clock

_CLOCK_STEPS = (
    *(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5),
    *(1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 28800, 86400),
)
_GAP = 4  # px between an axis and its numbers
_GRID_ALPHA = 40
_Label = tuple[QRectF, str]


def value_ticks(low: float, high: float, most: float) -> dict[float, str]:
    """Return round values that divide a range into `most` parts or fewer, with their labels. There are two at least."""
    if not 0 < (rough := (high - low) / max(most, 2)) < math.inf:
        return {}
    decade = 10.0 ** math.floor(math.log10(rough))
    steps = [each * decade for each in (0.5, 1, 2, 5, 10)]
    finest = next(each for each in steps if each >= rough * (1 - 1e-9))
    step = max(each for each in steps if each == steps[0] or (each <= finest and len(_multiples(each, low, high)) > 1))
    values, last_digit = _multiples(step, low, high), math.floor(math.log10(step) + 1e-9)
    if -5 <= last_digit <= 4:
        return {value: f"{value:z.{max(-last_digit, 0)}f}" for value in values}
    digits = math.floor(math.log10(max(-low, high))) - last_digit + 1
    return {value: f"{value:z.{max(digits, 1)}g}" for value in values}


def clock_ticks(start: float, end: float, most: float) -> dict[float, str]:
    """Return round times within a range, in s, with their labels. They number `most` or fewer."""
    rough = (end - start) / max(most, 1)
    step = next((step for step in _CLOCK_STEPS if step >= rough), 86400 * math.ceil(rough / 86400))
    indices = max(-math.floor(math.log10(step) + 1e-9), 0)
    return {time: clock(time, indices) if time >= 0 else "" for time in _multiples(step, start, end)}


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


class _GridAxis(pg.AxisItem):  # type: ignore[misc]
    """pyqtgraph still lays it out, gives it the range of its `box`, and writes its heading."""

    def __init__(self, side: str, box: pg.ViewBox) -> None:
        self._box = box
        super().__init__(side, linkView=box, pen=theme.current().faint, textPen=theme.current().text)
        self.enableAutoSIPrefix(False)
        # The grid crosses every curve, and so lies in the way of every paint.
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def setRange(self, low: float, high: float) -> None:
        self.range = [low, high]  # pyqtgraph would also set the heading's text again
        self.update()

    def shape(self) -> QPainterPath:
        """The mouse is left to the charts, though the grid lies over them."""
        (path := QPainterPath()).addRect(self.rect())
        return path

    def _paint(self, painter: QPainter, edges: list[QLineF], grid: list[QLineF], labels: list[_Label]) -> None:
        painter.setPen(self.pen())
        painter.drawLines(edges)
        (faint := QColor(self.pen().color())).setAlpha(_GRID_ALPHA)
        painter.setPen(faint)
        painter.drawLines(grid)
        painter.setPen(self.textPen())
        bounds = self.boundingRect()
        for place, text in labels:
            if bounds.contains(place):
                painter.drawText(place, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, text)


class ValueAxis(_GridAxis):
    """It stands at the left of its chart."""

    def __init__(self, box: pg.ViewBox) -> None:
        super().__init__("left", box)

    def width_needed(self) -> int:
        """Return the room that its heading and its longest label take, in px."""
        metrics = QFontMetrics(self.font())
        return max(map(metrics.horizontalAdvance, self._ticks().values()), default=0) + metrics.height() + 3 * _GAP

    def boundingRect(self) -> QRectF:
        return self.rect().adjusted(0, -1, self._box.size().width(), 1)

    def paint(self, painter: QPainter, *_: object) -> None:
        (low, high), (left, height), metrics = self.range, self.size().toTuple(), painter.fontMetrics()
        grid, labels, right, line = [], [], left + self._box.size().width(), metrics.height()
        for value, text in self._ticks().items():
            y, width = height * (high - value) / (high - low), metrics.horizontalAdvance(text)
            grid.append(QLineF(left, y, right, y))
            top = min(max(y - line / 2, 0), height - line)  # kept clear of the next chart's
            labels.append((QRectF(left - _GAP - width, top, width, line), text))
        self._paint(painter, [QLineF(left, 0, left, height), QLineF(left, height, right, height)], grid, labels)

    def _ticks(self) -> dict[float, str]:
        return value_ticks(self.range[0], self.range[1], self._box.size().height() / 19)


class ClockAxis(_GridAxis):
    """It lies under the lowest chart. Its grid reaches up through all of them, to the top of `box`."""

    def __init__(self, box: pg.ViewBox) -> None:
        super().__init__("bottom", box)
        self.setHeight(QFontMetrics(self.font()).height() + 3)

    def boundingRect(self) -> QRectF:
        return self.rect().adjusted(-30, self._box.y() - self.y(), 8, 0)

    def paint(self, painter: QPainter, *_: object) -> None:
        (start, end), length, metrics = self.range, self.size().width(), painter.fontMetrics()
        grid, labels, top = [], [], self._box.y() - self.y()
        widest = metrics.horizontalAdvance(
            clock(end) + (".000" if end - start < 1 else (".0" if end - start < 20 else ""))
        )
        for time, text in clock_ticks(start, end, length / (widest + 14)).items() if end > start else ():
            x = length * (time - start) / (end - start)
            grid.append(QLineF(x, top, x, 0))
            labels.append((QRectF(x - widest / 2, 2, widest, metrics.height()), text))
        self._paint(painter, [], grid, labels)
