"""The controls of a calibration that is under way: the live reading, and taking a point."""

from collections import deque
from functools import partial

import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from daq.control.loop import CAPTURE_SECONDS
from daq.control.probing import Probe
from daq.recorder.snapshot import Snapshot
from gui.controls import theme
from gui.controls.fields import Fields
from gui.controls.widgets import Card, DoublePress, OneLine, Problem, Text, button, column
from gui.panels.pump_card import PumpCard
from gui.results.plots import new_plot
from gui.services.recorder_link import RecorderLink
from pipeloop.session.calibration import Session
from pipeloop.views.display import reading_format


class Capturing(QWidget):
    """`instead_of` is the place of a point that the next one is to replace."""

    captured = Signal()

    def __init__(self, link: RecorderLink) -> None:
        super().__init__()
        self._link = link
        self.session: Session | None = None
        self.instead_of: int | None = None
        self._probe: Probe | None = None
        self._waiting: dict[str, float] | None = None
        self._presses = 0
        self._double_press = DoublePress()
        self._recent: deque[tuple[float, float]] = deque(maxlen=200)
        self.title, self.reading, self.state = OneLine(bold=True), OneLine("–", scale=2.4, bold=True), OneLine()
        chart = pg.PlotWidget(plotItem=new_plot(), background=theme.current().base)
        chart.hideAxis("bottom")
        chart.setMouseEnabled(False, False)
        chart.setFixedHeight(84)
        self._curve = chart.plot(pen=pg.mkPen(theme.current().series[0]), connect="finite")
        self._live = Card(column(self.reading, chart, self.state, spacing=2))
        self.pump, self.fields, self.problem = PumpCard(link), Fields(), Problem()
        self.bucket = button("Catch a simulated bucket", self._catch)
        self.capture = button("", self._press, big=True)
        self.guide = Text(tone="faint", wrap=True)
        parts = self.title, self._live, self.pump, self.bucket, self.fields, self.capture, self.problem, self.guide
        self.setLayout(column(*parts, spacing=4))
        self.fields.entered.connect(self._press)
        link.updated.connect(self._poll)

    def set_up(self, session: Session) -> None:
        self.session, self._probe, self.instead_of = session, None, None
        self._recent.clear()
        self.reading.say("–")
        self.state.say("")
        self.title.say(f"{session.spec.sensor}: {session.procedure.title}")
        self.guide.say(session.procedure.guide)
        self.fields.set_up(session.fields)
        self._live.setVisible(session.live)
        self.pump.setVisible(session.spec.measures == "flow")
        self.bucket.setVisible(session.spec.simulated and session.spec.procedure == "bucket")
        self.problem.say("")
        if self._link.header:
            self.pump.set_up(self._link.header)
        self._wait(None)

    def _wait(self, typed: dict[str, float] | None) -> None:
        self._waiting, self._presses = typed, self._presses + 1
        self.capture.setText("Capture (F5)" if typed is None else "Waiting. Take it now (F5)")

    def _poll(self, now: Snapshot) -> None:
        if self.session and self.session.live and not now.closing:
            self.pump.show_snapshot(now)
            draft = self.session.draft
            answer = partial(self._heard, self._presses)
            self._link.send("probe", answer, channel=draft.channel, seconds=CAPTURE_SECONDS, tank=draft.tank)

    def _heard(self, presses: int, probe: Probe) -> None:
        if not self.session or presses != self._presses:  # it may be from before the value was set
            return
        self._probe, shown = probe, reading_format(self.session.spec.reading_unit, "")
        self._recent.append((probe.time, shown.number(probe.now)))
        self._curve.setData(*zip(*self._recent, strict=True))
        self.reading.say(f"{shown.fixed(probe.now)} {shown.unit}")
        why = probe.fault or probe.unsettled
        self.state.say(f"○ {why[0].upper()}{why[1:]}" if why else "● Settled", "caution" if why else "good")
        self.bucket.setEnabled(not why)
        if self._waiting is not None and not why:
            self._take(self._waiting)

    def _catch(self) -> None:
        if self.session and self._probe:
            self.fields.fill(self.session.simulated_bucket(self._probe.truth or 0.0))

    def _press(self) -> None:
        if not (session := self.session) or (self._waiting is not None and self._double_press()):
            return
        with self.problem.catching():
            typed = self.fields.values()
            if not session.live or (typed == self._waiting and self._probe):
                return self._take(typed)
            value = session.true_value(typed) if session.fields else None
            if session.spec.simulated and session.spec.measures != "flow":
                self._link.send("simulate", channel=session.draft.channel, value=value)
            self._wait(typed)
            self._double_press()

    def _take(self, typed: dict[str, float]) -> None:
        assert self.session
        self._wait(None)
        with self.problem.catching():
            self.session.capture(typed, self._probe, self.instead_of)
            self.instead_of = None
            self.fields.fill({})
            if self.isVisible() and self.fields.boxes:
                next(iter(self.fields.boxes.values())).setFocus()
            self.captured.emit()
