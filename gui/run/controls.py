"""The operator's controls during a run."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QProgressBar, QWidget

from daq.records import Header
from daq.snapshot import Snapshot
from gui.recorder_link import RecorderLink
from gui.widgets import Card, OneLine, Text, button, column, restyle, row
from pipeloop import InputError
from pipeloop.display import parse_percent

PUMP_STEP = 0.05


class RunControls(QWidget):
    def __init__(self, link: RecorderLink) -> None:
        super().__init__()
        self._link, self._target = link, 0.0
        # A line of text, not a spin box: under a German locale that would read 1.5 as 15.
        self.set_point = QLineEdit()
        self.set_point.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.set_point.setMinimumHeight(44)
        restyle(self.set_point, 1.5, bold=True)
        self.set_point.returnPressed.connect(self._set_pump)
        self.slower = button("−", lambda: self._step(-PUMP_STEP), big=True, hint="5 % slower")
        self.faster = button("+", lambda: self._step(PUMP_STEP), big=True, hint="5 % faster")
        self.set = button("Set", self._set_pump, big=True)
        for key in (self.slower, self.faster, self.set):
            key.setFixedWidth(50)
        self.pump_title = OneLine(tone="faint")
        self.pump = Card(column(self.pump_title, row(self.slower, self.set_point, self.faster, self.set, spacing=4)))
        self.light, self.why = Text(scale=1.5, bold=True), Text(tone="faint", wrap=True)
        self.why.setFixedHeight(2 * self.why.fontMetrics().lineSpacing() + 2)
        self.why.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.filled = QProgressBar()
        self.filled.setTextVisible(False)
        self.filled.setFixedHeight(6)
        self.take = button("Take point (F5)", lambda: link.send("take_point"), big=True)
        self.zero = button(
            "Zero DP cells", lambda: link.send("zero"), hint="With the pump stopped and the loop at rest"
        )
        self.cancel = button("Cancel", lambda: link.send("cancel"))
        self.note = QLineEdit()
        self.note.setPlaceholderText("Add a note, then Enter")
        self.note.setMaxLength(10_000)
        self.note.returnPressed.connect(self._add_note)
        self.stop = button("Stop recording", lambda: link.send("stop"), hint="Stops the pump too")
        point = column(self.light, self.filled, self.why, self.take, row(self.zero, self.cancel), spacing=4)
        self.setLayout(column(self.pump, Card(point), self.note, self.stop))

    def set_up(self, header: Header) -> None:
        self.zero.setVisible(any(channel.measures == "pressure" for channel in header.channels.values()))
        self._show_target(0.0)

    def show_snapshot(self, now: Snapshot) -> None:
        self.setEnabled(not now.closing)
        self.pump.setVisible(now.pump_target is not None)
        self.pump.setEnabled(now.task != "plan")
        if now.pump_target is not None and now.pump_speed is not None:
            self.pump_title.say(f"Pump set point (%), now at {100 * now.pump_speed:.0f}")
            if now.pump_target != self._target:
                self._show_target(now.pump_target)
        self.light.say(*(("○ Not steady", "caution") if now.unsteady else ("● Steady", "good")))
        why = now.activity or now.unsteady or "Ready for a point"
        self.why.say(why[0].upper() + why[1:] + ".")
        self.filled.setValue(int(100 * now.calm_share))
        self.take.setText("Take it now (F5)" if now.task == "point" else "Take point (F5)")
        self.take.setEnabled(now.task in (None, "point"))
        self.zero.setEnabled(now.task is None)
        self.cancel.setVisible(now.task is not None)

    def _show_target(self, target: float) -> None:
        self._target = target
        self.set_point.setText(f"{100 * target:.4g}")

    def _set_pump(self) -> None:
        try:
            self._link.send("set_pump", speed=parse_percent(self.set_point.text()))
        except InputError as error:
            self._link.refused.emit(f"The pump was not set. {error}")

    def _step(self, change: float) -> None:
        self._link.send("step_pump", change=change)

    def _add_note(self) -> None:
        if self.note.text().strip():
            self._link.send("note", text=self.note.text())
            self.note.clear()
