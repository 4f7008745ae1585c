"""A strip chart's curve, which paints only what has changed: in a live run, its newest pixel or two."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPen
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from analysis.common.quantities import Floats

_MARGIN = 2  # px


class TraceItem(QGraphicsItem):
    """A line through `value` against a `time` that never falls. NaN breaks it.

    It is told the area that its chart shows, since working that out from the values is slow.
    """

    def __init__(self, pen: QPen) -> None:
        super().__init__()
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemUsesExtendedStyleOption)
        self.opts = {"pen": pen}  # where pyqtgraph's legend looks for it
        self.time = self.value = np.empty(0)
        self._area = QRectF()

    def set_area(self, area: QRectF) -> None:
        if area != self._area:
            self.prepareGeometryChange()
            self._area = area

    def set_line(self, time: Floats, value: Floats) -> None:
        old, new = (self._from(self._area.left(), *line) for line in ((self.time, self.value), (time, value)))
        self.time, self.value = time, value
        shared = min(old[0].size, new[0].size)
        # By their bits, so that a NaN equals itself.
        moved, changed = (a[:shared].view("u8") != b[:shared].view("u8") for a, b in zip(old, new, strict=True))
        same = int(np.append(moved | changed, True).argmax())
        if same < max(old[0].size, new[0].size):
            dirty = QRectF(self._area)
            dirty.setLeft(max(new[0][same - 1], dirty.left()) if same else dirty.left())
            dirty.setRight(min(max(line[0].max(initial=-np.inf) for line in (old, new)), dirty.right()))
            self.update(dirty if dirty.isValid() else self._area)

    def boundingRect(self) -> QRectF:
        return self._area

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None) -> None:
        exposed, margin = option.exposedRect, _MARGIN / (abs(painter.transform().m11()) or 1.0)
        time, value = self._from(exposed.left() - margin, self.time, self.value)
        if time.size > 1:
            end = time.searchsorted(exposed.right() + margin) + 1
            painter.setPen(self.opts["pen"])
            painter.drawPath(pg.arrayToQPath(time[:end], value[:end], connect="finite"))

    @staticmethod
    def _from(start: float, time: Floats, value: Floats) -> tuple[Floats, Floats]:
        """The line from its last point before `start`."""
        first = max(time.searchsorted(start) - 1, 0)
        return time[first:], value[first:]
