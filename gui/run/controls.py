"""The operator's controls during a run."""

import math
from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QProgressBar, QWidget

from analysis.units import parse_quantity
from daq.records import Header
from daq.snapshot import Snapshot
from gui.recorder_link import RecorderLink
from gui.run.plans import PlanProgress
from gui.widgets import Card, OneLine, Text, button, choice, column, panel, restyle, row
from pipeloop import InputError
from pipeloop.display import parse_percent

PUMP_STEP = 0.05
VELOCITY_STEP = 0.1  # m/s


class RunControls(QWidget):
    def __init__(self, link: RecorderLink, make_plan: Callable[[], None]) -> None:
        super().__init__()
        self._link = link
        self._shown: tuple[float, str] = (0.0, "%")
        self.section: str | None = None
        # A line of text, not a spin box: under a German locale that would read 1.5 as 15.
        self.set_point = QLineEdit()
        self.set_point.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.set_point.setMinimumHeight(44)
        restyle(self.set_point, 1.5, bold=True)
        self.set_point.returnPressed.connect(self._set_pump)
        self.slower = button("−", lambda: self._step(-PUMP_STEP), big=True, hint="5 % or 0.1 m/s slower")
        self.faster = button("+", lambda: self._step(PUMP_STEP), big=True, hint="5 % or 0.1 m/s faster")
        self.set = button("Set", self._set_pump, big=True)
        for key in (self.slower, self.faster, self.set):
            key.setFixedWidth(50)
        self.pump_title = OneLine(tone="faint")
        self.unit = choice("%", "m/s")
        self.unit.setToolTip("A share of full speed, or a velocity that feedback holds")
        self.unit.activated.connect(
            lambda: self.set_point.clear()
        )  # 2 m/s must not turn into 2 %, nor 50 % into 50 m/s
        keys = row(self.slower, self.set_point, self.faster, self.set, spacing=4)
        self.pump = Card(column(row(self.pump_title, self.unit, stretch=(1,)), keys, spacing=3))
        self.reset = button("Reset the trip", lambda: link.send("reset_trip"), big=True, hint="The pump stays stopped")
        self.progress = PlanProgress(link)
        self.plan = button("Plan…", make_plan, hint="Let pipeloop set the pump and take the points")
        self.new_sweep = button("New sweep", lambda: link.send("new_sweep"), hint="Fit further points on their own")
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
        self._more = panel(row(self.plan, self.new_sweep))
        self.setLayout(
            column(self.reset, self.pump, self.progress, Card(point), self._more, self.note, self.stop, spacing=4)
        )

    def set_up(self, header: Header) -> None:
        self._has_cells = any(channel.measures == "pressure" for channel in header.channels.values())
        self.unit.setVisible(bool(header.sections))
        self._show_target(0.0, "%")
        for part in (self.reset, self.progress):
            part.hide()

    def show_snapshot(self, now: Snapshot) -> None:
        self.setEnabled(not now.closing)
        planned = now.plan is not None and not now.plan.paused
        self.pump.setVisible(now.pump_target is not None and not planned and not now.tripped)
        self.reset.setVisible(now.tripped is not None)
        self.progress.show_state(now.plan)
        for part in (self.take, self._more):
            part.setVisible(now.plan is None)
        self.zero.setVisible(self._has_cells and now.plan is None)
        if now.pump_target is not None and now.pump_speed is not None:
            self.pump_title.say(f"Pump, now at {100 * now.pump_speed:.0f} %")
            target = (now.held_velocity, "m/s") if now.held_velocity else (100 * now.pump_target, "%")
            if target != self._shown:
                self._show_target(*target)
        self.light.say(*(("○ Not steady", "caution") if now.unsteady else ("● Steady", "good")))
        why = now.activity or now.unsteady or "Ready for a point"
        self.why.say(why[0].upper() + why[1:] + ".")
        self.filled.setValue(int(100 * now.calm_share))
        self.take.setText("Take it now (F5)" if now.task == "point" else "Take point (F5)")
        self.take.setEnabled(now.task in (None, "point"))
        self.zero.setEnabled(now.task is None)
        self.cancel.setVisible(now.task in ("point", "zero"))
        self.plan.setEnabled(now.task is None)

    def _show_target(self, value: float, unit: str) -> None:
        self._shown = value, unit
        if value:
            self.unit.setCurrentText(unit)
        self.set_point.setText(f"{value:.4g}")

    def _set_pump(self) -> None:
        try:
            if self.unit.currentText() == "%":
                self._link.send("set_pump", speed=parse_percent(self.set_point.text()))
            else:
                self._link.send(
                    "set_velocity", velocity=parse_quantity(self.set_point.text(), "velocity"), section=self.section
                )
        except InputError as error:
            self._link.refused.emit(f"The pump was not set. {error}")

    def _step(self, change: float) -> None:
        value, unit = self._shown
        if unit == "%":
            self._link.send("step_pump", change=change)
        else:
            velocity = max(round(value + math.copysign(VELOCITY_STEP, change), 6), 0.0)
            self._link.send("set_velocity", velocity=velocity, section=self.section)

    def _add_note(self) -> None:
        if self.note.text().strip():
            self._link.send("note", text=self.note.text())
            self.note.clear()
