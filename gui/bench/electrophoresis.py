"""The stopwatch for the Rank Mk II, worked by keys and sounds with the eye at the microscope."""

import sys
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, QPointF, Qt, QTimer
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from analysis.bench.electrophoresis import CELL, THEORY
from daq.data.records import CellInfo, Event, Header
from daq.recorder.snapshot import Snapshot
from daq.rig.rig_file import RigFile
from gui.bench.session import SessionPage
from gui.controls import theme
from gui.controls.fields import Fields
from gui.controls.widgets import Text, choice
from gui.services.context import AppContext
from pipeloop.api.bench import session_mobility
from pipeloop.session.bench_setup import PER_LEVEL, cell_info, cell_lengths, typed_for_timings
from pipeloop.views.bench import bench_parts
from pipeloop.views.plots import Part

_KEYS = "Space starts and stops the watch. ← and → do too, and say which way the particle went. Backspace undoes."
_SOUNDS = "One beep is a start, two are a saved timing, and three an undo or a refusal."
_GUIDE = f"Fill in the cell, and press Start. {_KEYS} {_SOUNDS}"
_DIRECTIONS: dict[int, int | None] = {Qt.Key.Key_Space: None, Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
_SIGNS = {"To the positive electrode": -1, "To the negative electrode": 1}


def beep(times: int) -> None:
    if sys.platform == "win32":  # Windows's own sound is too long to be counted
        import winsound

        threading.Thread(
            target=lambda: [winsound.Beep(1100 - 200 * times, 70) for _ in range(times)], daemon=True
        ).start()
    else:
        for count in range(times):
            QTimer.singleShot(150 * count, QApplication.beep)


class Eyepiece(QWidget):
    """A simulated particle, crossing a graticule of ten divisions."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(70)
        self.divisions_per_second = self._place = 0.0
        self._drawn = time.perf_counter()
        self._timer = QTimer(self, interval=30)
        self._timer.timeout.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        now, step = time.perf_counter(), self.width() / 10
        self._place, self._drawn = (self._place + self.divisions_per_second * (now - self._drawn)) % 10, now
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.DARK.base))
            painter.setPen(QColor(theme.DARK.faint))
            for line in range(1, 10):
                painter.drawLine(QPointF(line * step, 0), QPointF(line * step, self.height()))
            painter.setBrush(QColor("white"))
            painter.drawEllipse(QPointF(self._place * step, self.height() / 2), 4, 4)
        self._timer.setSingleShot(True)
        self._timer.start()


class ElectrophoresisPage(SessionPage):
    kind = "electrophoresis"

    def __init__(self, context: AppContext) -> None:
        super().__init__(context, _GUIDE)
        self._clock, self._running = uuid.uuid4().hex, False
        self.settings, self.typed, self.sign = Fields(), Fields(), choice(*_SIGNS)
        self.watch, self.prompt, self.last = (
            Text(scale=2.4, bold=True),
            Text(scale=1.15, bold=True, wrap=True),
            Text(wrap=True),
        )
        self.eyepiece = Eyepiece()
        self.lay_out(
            {"Particles move": self.sign},
            [self.settings],
            [self.watch, self.eyepiece, self.prompt, self.last, self.typed, Text(_KEYS, "faint", wrap=True)],
        )
        self.typed.finished.connect(self._retyped)
        self.typed.entered.connect(self.setFocus)
        self.link.refused.connect(lambda: self.recording and beep(3))
        self.link.ended.connect(lambda: self._application().removeEventFilter(self))

    def rig_chosen(self, file: RigFile) -> None:
        assert file.rig.electrophoresis
        self.settings.set_up([*CELL, *typed_for_timings(file.rig.electrophoresis.model_dump()), PER_LEVEL, *THEORY])
        self.settings.fill(cell_lengths(file.rig)[0])

    def describe(self, file: RigFile) -> CellInfo:
        return cell_info(file.rig, self.settings.values(), _SIGNS[self.sign.currentText()])

    def begin(self, header: Header) -> None:
        assert header.cell
        self._division = header.cell.quantities["division"]
        self.typed.set_up(typed_for_timings(header.cell.channels))
        self.typed.fill(header.cell.quantities)
        self.last.say("")
        self.setFocus()
        self._application().installEventFilter(self)

    def follow(self, now: Snapshot) -> None:
        assert now.stopwatch
        state = now.stopwatch
        if state.running and not self._running:
            beep(1)
        self._running = state.running
        self.watch.say(*(("● Timing", "good") if state.running else ("○ Ready", "text")))
        self.prompt.say(state.prompt)
        self.eyepiece.setVisible(state.velocity is not None)
        self.eyepiece.divisions_per_second = (state.velocity or 0.0) / self._division
        for event in [event for event in now.events if event.kind in ("timing", "undo", "warning")][-1:]:
            self.last.say(event.text)
            beep(2 if event.kind == "timing" else 3)

    def view(self, path: Path, header: Header, events: list[Event]) -> Callable[[], Sequence[Part]]:
        cell = header.cell
        assert cell
        return lambda: bench_parts(session_mobility(cell, events, {}))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The keys work whatever has the focus, as the operator cannot see it. Only Backspace is left to a field."""
        if not isinstance(event, QKeyEvent) or event.type() != QEvent.Type.KeyPress or not self.isVisible():
            return False
        editing = isinstance(QApplication.focusWidget(), QLineEdit)
        if event.key() not in _DIRECTIONS and (editing or event.key() != Qt.Key.Key_Backspace):
            return False
        if event.isAutoRepeat():
            return True
        if editing:  # leaving the field sends what was typed, so that it holds for this timing
            self.setFocus()
        if event.key() == Qt.Key.Key_Backspace:
            self.link.send("undo_timing")
        else:  # the system stamps a key as it is pressed, however busy this window is
            stamp, clock = (
                (event.timestamp() / 1e3, self._clock)
                if event.timestamp()
                else (time.perf_counter(), f"{self._clock}+")
            )
            self.link.send("press_watch", stamp=stamp, clock=clock, direction=_DIRECTIONS[event.key()])
        return True

    def _retyped(self) -> None:
        taken = False
        with self.problem.catching():
            self.link.send("set_timing", typed=self.typed.values())
            taken = True
        if not taken:
            beep(3)

    def _application(self) -> QObject:
        application = QApplication.instance()
        assert application
        return application
