"""A drawing of the loop, made from the rig, with live values and each device's health."""

import math
from collections.abc import Mapping
from functools import reduce

from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF, QRegion, QResizeEvent
from PySide6.QtWidgets import QWidget

from daq.recorder.snapshot import Snapshot
from daq.rig.settings import Rig
from gui.controls import theme
from gui.controls.widgets import tip
from pipeloop.views.display import QuantityFormat, lost_frames
from pipeloop.views.rig import with_unit
from pipeloop.views.schematic import Station, stations

_ROWS = 2  # of values under a station
_TANK = 46  # px that the tank takes at the left
_CENTRED = Qt.AlignmentFlag.AlignCenter


class Schematic(QWidget):
    """The pipe runs to the right through each station, and back along the foot, where the devices are listed."""

    def __init__(self) -> None:
        super().__init__()
        self._line = self.fontMetrics().height()
        self._stations: list[Station] = []
        self._shown: Mapping[str, QuantityFormat | None] = {}
        self._devices: dict[str, str] = {}
        self.values: dict[str, tuple[str, bool]] = {}  # each channel's words, and whether it is at fault
        self.health: dict[str, tuple[str, str]] = {}  # each device's words and tone
        self.pump = ""
        self._cells: dict[str, QRect] = {}  # where each value was last painted
        self.setFixedHeight((_ROWS + 2) * self._line + 42)

    def set_up(self, rig: Rig, shown: Mapping[str, QuantityFormat | None]) -> None:
        self._stations, self._shown = stations(rig), shown
        self._devices = {name: channel.device for name, channel in rig.channels.items()}
        self.health = {name: (name, "faint") for name in rig.devices}
        self._cells = {}
        self.show_values({}, {})
        self.update()

    def show_values(
        self,
        values: Mapping[str, float],
        devices: Mapping[str, tuple[str | None, float]],
        faults: Mapping[str, object] | None = None,
        pump: str = "",
    ) -> None:
        """`devices` has the fault and the error rate of each that is being read, and `faults` those of channels."""
        before, drawing = self.values, (dict(self.health), self.pump)
        for name in self.health:
            fault, errors = devices.get(name, (None, 0.0))
            sign, tone = ("✖", "bad") if fault else ("▲", "caution") if lost_frames(errors) else ("✔", "good")
            self.health[name] = (f"{sign} {name}", tone) if name in devices else (f"○ {name}", "faint")
        self.values = {
            name: (
                with_unit(self._shown.get(name), values.get(name, math.nan)),
                bool((faults or {}).get(name) or devices.get(device, (None,))[0]),
            )
            for name, device in self._devices.items()
        }
        self.pump = pump
        states = (f"{name}: {fault or 'working'}{lost_frames(rate)}" for name, (fault, rate) in devices.items())
        if (text := tip("\n".join(states))) != self.toolTip():
            self.setToolTip(text)
        if drawing != (self.health, self.pump):
            self.update()
        for name, cell in self._cells.items():
            if self.values[name] != before[name]:
                self.update(cell)

    def show_snapshot(self, now: Snapshot) -> None:
        pump = f"{100 * now.pump_speed:.0f} %, {now.pump_state}" if now.pump_speed else now.pump_state or ""
        devices = {name: (now.faults.get(name), now.error_rates.get(name, 0.0)) for name in self.health}
        doubted = {name: state in ("frozen", "contradicted") for name, state in now.states.items()}
        self.show_values(now.channels, devices, doubted, pump="tripped" if now.tripped and pump == "stopped" else pump)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._cells = {}

    def paintEvent(self, event: QPaintEvent) -> None:
        """Most paints are of a few values alone."""
        exposed = event.region()
        cells = {name: cell for name, cell in self._cells.items() if exposed.intersects(cell)}
        with QPainter(self) as painter:
            if reduce(QRegion.subtracted, map(QRegion, cells.values()), exposed).isEmpty():
                painter.fillRect(event.rect(), QColor(theme.current().base))
                for name in cells:
                    self._write_value(painter, name)
            else:
                self._draw(painter)

    def _draw(self, painter: QPainter) -> None:
        colours, line = theme.current(), self._line
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor(colours.rule))
        painter.setBrush(QColor(colours.base))
        painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 5, 5)
        pipe, foot, right = line + 19.0, self.height() - line / 2 - 5.0, self.width() - 12.0
        if any(station.symbol == "pump" for station in self._stations):
            self._draw_loop(painter, pipe, foot, right)
        else:
            painter.setPen(QPen(QColor(colours.rule), 4))
            painter.drawLine(QPointF(14, pipe), QPointF(right, pipe))
        widths = [self._width_wanted(station) for station in self._stations]
        x, room = float(_TANK), right - _TANK - 6
        for station, wanted in zip(self._stations, widths, strict=True):
            width = wanted * room / sum(widths)
            self._draw_symbol(painter, station, x + width / 2, pipe, width)
            self._write(painter, QRectF(x, 3, width, line), station.title, colours.faint)
            self._write_values(painter, station, QRectF(x, pipe + 14, width, line))
            x += width
        self._draw_devices(painter, foot, right)

    def _columns(self, station: Station) -> int:
        return min(max(math.ceil(len(station.channels) / _ROWS), 1), 3)

    def _width_wanted(self, station: Station) -> float:
        advance = self.fontMetrics().horizontalAdvance
        longest = max((advance(f"{name}  00.000 kPa") for name in station.channels), default=advance("100 %, running"))
        return max(advance(station.title), self._columns(station) * (longest + 10)) + 8

    def _draw_loop(self, painter: QPainter, pipe: float, foot: float, right: float) -> None:
        colours = theme.current()
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(QColor(colours.rule), 4))
        painter.drawRoundedRect(QRectF(25, pipe, right - 25, foot - pipe), 9, 9)
        painter.setPen(QPen(QColor(colours.faint), 1.5))
        painter.setBrush(QColor(colours.window))
        middle = (pipe + foot) / 2
        painter.drawRoundedRect(QRectF(10, middle - 17, 30, 34), 4, 4)
        painter.drawLine(QPointF(10, middle - 7), QPointF(40, middle - 7))
        painter.setBrush(QColor(colours.faint))
        painter.drawPolygon(_polygon(right, middle, (-5, -4), (5, -4), (0, 5)))

    def _draw_symbol(self, painter: QPainter, station: Station, x: float, y: float, width: float) -> None:
        colours = theme.current()
        painter.setPen(QPen(QColor(colours.text), 1.5))
        painter.setBrush(QColor(colours.base))
        if station.symbol in ("level", "legs"):
            half = min(0.36 * width, 110.0)
            painter.setPen(QPen(QColor(colours.good), 5, c=Qt.PenCapStyle.FlatCap, j=Qt.PenJoinStyle.RoundJoin))
            if station.symbol == "level":
                painter.drawLine(QPointF(x - half, y), QPointF(x + half, y))
            else:
                painter.fillRect(QRectF(x - 12, y - 4, 24, 8), QColor(colours.base))
                bends = (
                    (-half, 0),
                    (-26, 0),
                    (-26, 9),
                    (-12, 9),
                    (-12, -11),
                    (12, -11),
                    (12, 9),
                    (26, 9),
                    (26, 0),
                    (half, 0),
                )
                painter.fillRect(QRectF(x - 26, y - 4, 52, 8), QColor(colours.base))
                painter.drawPolyline(_polygon(x, y, *bends))
            painter.setPen(QPen(QColor(colours.text), 1.5))
            for tap in (x - 0.8 * half, x + 0.8 * half) if station.symbol == "level" else ():
                painter.drawLine(QPointF(tap, y + 2), QPointF(tap, y + 10))
            return
        painter.drawEllipse(QPointF(x, y), 12, 12)
        if station.symbol == "pump":
            painter.setBrush(QColor(colours.good if "running" in self.pump else colours.base))
            painter.drawPolygon(_polygon(x, y, (-5, -8), (-5, 8), (10, 0)))
        else:
            painter.drawText(
                QRectF(x - 12, y - 12, 24, 24), _CENTRED, station.title[0] if station.title != "Other" else "…"
            )

    def _write_values(self, painter: QPainter, station: Station, first: QRectF) -> None:
        colours, columns = theme.current(), self._columns(station)
        if station.symbol == "pump":
            self._write(painter, first, self.pump, colours.bad if "not" in self.pump else colours.text, bold=True)
        room, width = columns * _ROWS, first.width() / columns
        for index, name in enumerate(station.channels[:room]):
            cell = QRectF(first.x() + index // _ROWS * width, first.y() + index % _ROWS * self._line, width, self._line)
            if index == room - 1 and len(station.channels) > room:
                self._write(painter, cell, f"and {len(station.channels) - index} more", colours.faint)
                continue
            self._cells[name] = cell.toRect()
            self._write_value(painter, name)

    def _write_value(self, painter: QPainter, name: str) -> None:
        colours, cell, (text, faulty) = theme.current(), QRectF(self._cells[name]), self.values[name]
        text = f"✖ {text}" if faulty else text
        advance = self.fontMetrics().horizontalAdvance
        value = min(max(advance(text) * 1.15 + 4, advance("00.000 kPa") * 1.1), cell.width())
        label = min(advance(name) + 8, cell.width() - value)
        left = cell.x() + (cell.width() - value - label) / 2
        self._write(painter, QRectF(left, cell.y(), label, self._line), name, colours.faint)
        tone = colours.bad if faulty else colours.text
        self._write(painter, QRectF(left + label, cell.y(), value, self._line), text, tone, bold=True)

    def _draw_devices(self, painter: QPainter, foot: float, right: float) -> None:
        colours, x = theme.current(), _TANK + 10.0
        most = (right - x - 14) / max(len(self.health), 1) - 8
        for text, tone in self.health.values():
            chip = QRectF(
                x, foot - self._line / 2 - 1, min(self.fontMetrics().horizontalAdvance(text) + 18, most), self._line + 2
            )
            painter.setPen(QColor(getattr(colours, tone)))
            painter.setBrush(QColor(colours.base))
            painter.drawRoundedRect(chip, 8, 8)
            self._write(painter, chip, text, getattr(colours, tone))
            x = chip.right() + 8

    def _write(self, painter: QPainter, box: QRectF, text: str, colour: str, bold: bool = False) -> None:
        font = self.font()
        font.setBold(bold)
        painter.setFont(font)
        painter.setPen(QColor(colour))
        painter.drawText(
            box, _CENTRED, painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, int(box.width()))
        )
        painter.setFont(self.font())


def _polygon(x: float, y: float, *corners: tuple[float, float]) -> QPolygonF:
    return QPolygonF([QPointF(x + across, y + down) for across, down in corners])
