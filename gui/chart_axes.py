"""The axes of a strip chart, with their grid. They move often, and pyqtgraph's own take milliseconds each to paint."""

import math

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter
from PySide6.QtWidgets import QGraphicsItem

from pipeloop.views.display import clock

_CLOCK_STEPS = (0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 28800, 86400)
_GAP = 4  # px between an axis and its numbers
_GRID_ALPHA = 40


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
    return {
        time: clock(time + 1e-6) + (f"{round(time, 1) % 1:.1f}"[1:] if step < 1 else "") if time >= 0 else ""
        for time in _multiples(step, start, end)
    }


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


class _GridAxis(pg.AxisItem):  # type: ignore[misc]
    """pyqtgraph still lays it out, gives it its range and writes its heading."""

    def __init__(self, side: str) -> None:
        super().__init__(side)
        # The grid crosses every curve, and so lies in the way of every paint.
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def setRange(self, low: float, high: float) -> None:
        self.range = [low, high]  # pyqtgraph would also set the heading's text again
        self.update()

    def _chart_size(self) -> tuple[float, float]:
        return box.size().toTuple() if (box := self.linkedView()) else (0.0, 0.0)

    def _paint(self, painter: QPainter, spine: QLineF, grid: list[QLineF], labels: list[tuple[QRectF, str]]) -> None:
        painter.setPen(self.pen())
        painter.drawLine(spine)
        (faint := QColor(self.pen().color())).setAlpha(_GRID_ALPHA)
        painter.setPen(faint)
        for line in grid:
            painter.drawLine(line)
        painter.setPen(self.textPen())
        bounds = self.boundingRect()
        for box, text in labels:
            if bounds.contains(box):
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


class ValueAxis(_GridAxis):
    def __init__(self) -> None:
        super().__init__("left")

    def width_needed(self) -> int:
        """Return the room that its heading and its longest label take, in px."""
        metrics = QFontMetrics(self.font())
        return max(map(metrics.horizontalAdvance, self._ticks().values()), default=0) + metrics.height() + 3 * _GAP

    def boundingRect(self) -> QRectF:
        size = self.size()
        return QRectF(0, -3, size.width() + self._chart_size()[0], size.height() + 6)

    def paint(self, painter: QPainter, *_: object) -> None:
        (low, high), (right, height), metrics = self.range, self.size().toTuple(), painter.fontMetrics()
        grid, labels, across, line = [], [], self._chart_size()[0], metrics.height()
        for value, text in self._ticks().items():
            y, width = height * (high - value) / (high - low), metrics.horizontalAdvance(text)
            grid.append(QLineF(right, y, right + across, y))
            top = min(max(y - line / 2, -3), height + 3 - line)  # kept clear of the next chart's
            labels.append((QRectF(right - _GAP - width, top, width, line), text))
        self._paint(painter, QLineF(right - 1, 0, right - 1, height), grid, labels)

    def _ticks(self) -> dict[float, str]:
        return value_ticks(self.range[0], self.range[1], self._chart_size()[1] / 19)


class ClockAxis(_GridAxis):
    def __init__(self) -> None:
        super().__init__("bottom")

    def boundingRect(self) -> QRectF:
        size, up = self.size(), self._chart_size()[1]
        return QRectF(-30, -up, size.width() + 38, size.height() + up + 3)

    def paint(self, painter: QPainter, *_: object) -> None:
        (start, end), length, metrics = self.range, self.size().width(), painter.fontMetrics()
        grid, labels, up = [], [], self._chart_size()[1]
        widest = metrics.horizontalAdvance(clock(end) + ".0" * (end - start < 20))
        for time, text in clock_ticks(start, end, length / (widest + 10)).items() if end > start else ():
            x = length * (time - start) / (end - start)
            grid.append(QLineF(x, -up, x, 0))
            if self.style["showValues"]:
                labels.append((QRectF(x - widest / 2, 2, widest, metrics.height()), text))
        self._paint(painter, QLineF(0, 0, length, 0), grid, labels)
