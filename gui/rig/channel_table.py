"""The table of a rig's channels, with a live trace, the reading and the value beside each."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPolygonF
from PySide6.QtWidgets import QHeaderView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from daq.data.envelope import Trace
from gui.controls import theme
from gui.controls.widgets import tip
from gui.results.table_view import TableView
from pipeloop.session.rig_access import LiveReadings
from pipeloop.views.display import MISSING
from pipeloop.views.rig import ChannelRow, with_unit
from pipeloop.views.tables import Column, Fact, FactColumn, Table

HEADINGS = ("Channel", "Input", "Measures", "Sensor", "Range", "Calibration", "Last 20 s", "Reading", "Value")
_CALIBRATION, _TRACE, _READING, _VALUE = range(5, 9)
_SPAN = 20.0  # s


class ChannelTable(TableView):
    def __init__(self) -> None:
        super().__init__()
        self.channels: Sequence[ChannelRow] = []
        self._sparks = _Sparklines(self)
        self.setItemDelegateForColumn(_TRACE, self._sparks)
        self.setWordWrap(False)
        self.verticalHeader().setMinimumSectionSize(self.fontMetrics().height() + 14)
        self.horizontalHeader().setStretchLastSection(False)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)

    def show_channels(self, channels: Sequence[ChannelRow]) -> None:
        self.channels = channels
        self._sparks.traces, self._sparks.full_scales = (), [channel.full_scale for channel in channels]
        rows = [[c.name, c.input, c.measures, c.sensor, c.range, c.calibration, "", "", ""] for c in channels]
        columns = [(FactColumn if x in (_READING, _VALUE) else Column)(title) for x, title in enumerate(HEADINGS)]
        self.show_table(Table(columns, rows))
        for y, channel in enumerate(channels):
            self.cell(y, _CALIBRATION).setToolTip(tip(channel.doubt))
            self.cell(y, _CALIBRATION).setForeground(
                QColor(theme.current().caution if channel.doubt else theme.current().text)
            )
            for x in (0, _VALUE):
                font = self.font()
                font.setBold(True)
                self.cell(y, x).setFont(font)
        self.resizeColumnToContents(0)
        for x in range(_TRACE):
            self.setColumnWidth(x, min(self.columnWidth(x), 150))
        for x, widest in ((_READING, "-0.0000 m³/h "), (_VALUE, "✖ -000.000 kPa  ")):
            self.setColumnWidth(x, self.fontMetrics().horizontalAdvance(widest) + 14)
        self.horizontalHeader().setSectionResizeMode(_TRACE, QHeaderView.ResizeMode.Stretch)
        self.show_readings(None)

    def show_readings(self, live: LiveReadings | None) -> None:
        colours = theme.current()
        self._sparks.traces = [live.traces.get(channel.name) if live else None for channel in self.channels]
        for y, channel in enumerate(self.channels):
            checked = live.check.channels.get(channel.name) if live else None
            self.set_value(y, _READING, channel.reading(checked.raw) if checked else MISSING)
            value = with_unit(channel.shown, checked.value) if checked else MISSING
            fault = checked.fault if checked else None
            fact = Fact(channel.shown, checked.value) if checked and channel.shown else MISSING
            self.set_value(y, _VALUE, fact, f"✖ {value}" if fault else value)
            self.cell(y, _VALUE).setToolTip(tip(fault or ""))
            self.cell(y, _VALUE).setForeground(QColor(colours.bad if fault else colours.text))
        self.viewport().update()


class _Sparklines(QStyledItemDelegate):
    """Each is scaled to fit, but never so far that a quiet signal's noise fills it."""

    traces: Sequence[Trace | None] = ()
    full_scales: Sequence[float] = ()

    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().paint(painter, option, index)
        trace = self.traces[index.row()] if index.row() < len(self.traces) else None
        if trace is None or not trace.time.size:
            return
        kept = np.isfinite(trace.value) & (trace.time > trace.time[-1] - _SPAN)
        if not kept.any():
            return
        box, values = option.rect.adjusted(2, 4, -10, -4), trace.value[kept]
        middle = (values.max() + values.min()) / 2
        height = max(float(np.ptp(values)), 0.02 * abs(middle), 0.02 * self.full_scales[index.row()]) or 1.0
        xs = box.right() - (trace.time[-1] - trace.time[kept]) / _SPAN * box.width()
        ys = box.center().y() - (values - middle) / height * box.height()
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        chosen = option.state & QStyle.StateFlag.State_Selected
        painter.setPen(QColor(theme.current().base if chosen else theme.current().series[0]))
        painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in zip(xs.tolist(), ys.tolist(), strict=True)]))
        painter.restore()
