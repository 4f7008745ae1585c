"""The pump's set point, as a speed or a velocity."""

import math
from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QWidget

from analysis.common.units import parse_quantity, split_quantity
from daq.data.records import Header
from daq.recorder.snapshot import Snapshot
from gui.controls.units import UNITS
from gui.controls.widgets import Card, NumberBox, OneLine, button, choice, column, restyle, row
from gui.services.recorder_link import RecorderLink
from pipeloop import InputError
from pipeloop.session import live
from pipeloop.views.display import FORMATS, parse_percent

PUMP_STEP = 0.05
VELOCITY_STEP = 0.1  # m/s
LARGE_JUMP = 0.3  # of full speed. A rise beyond this needs a second press
_CONFIRM_WITHIN = 10_000  # ms


class PumpCard(QWidget):
    """`section` is where a velocity is held."""

    def __init__(self, link: RecorderLink) -> None:
        super().__init__()
        self._link = link
        self._shown: tuple[float, str] = (0.0, "%")
        self.section: str | None = None
        self._target = 0.0
        self._speed_for: Callable[[float], float] = lambda velocity: 1.0
        self._to_confirm: float | None = None
        self._expiry = QTimer(self, singleShot=True, interval=_CONFIRM_WITHIN)
        self._expiry.timeout.connect(self._withdraw)
        self.set_point = NumberBox()
        self.set_point.textChanged.connect(self._withdraw)
        self.set_point.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.set_point.setMinimumHeight(44)
        restyle(self.set_point, 1.5, bold=True)
        self.set_point.returnPressed.connect(self._set_pump)
        self.slower = button("−", lambda: self._step(-PUMP_STEP), big=True, hint="5 % or 0.1 m/s slower")
        self.faster = button("+", lambda: self._step(PUMP_STEP), big=True, hint="5 % or 0.1 m/s faster")
        self.set = button("Set", self._set_pump, big=True)
        for key in (self.slower, self.faster, self.set):
            key.setFixedWidth(50)
        self.title, self.unit = OneLine(tone="faint"), choice("%", FORMATS["velocity"].unit)
        self.unit.setToolTip("A fraction of full speed, or a velocity that feedback holds")
        self.unit.activated.connect(self.set_point.clear)  # 2 % must not turn into 2 m/s
        keys = row(self.slower, self.set_point, self.faster, self.set, spacing=4)
        self.card = Card(column(row(self.title, self.unit, stretch=(1,)), keys, spacing=3))
        self.reset = button("Reset the trip", lambda: link.send("reset_trip"), big=True, hint="The pump stays stopped")
        self.setLayout(column(self.reset, self.card))
        UNITS.changed.connect(self._change_unit)

    def set_up(self, header: Header) -> None:
        self.unit.setVisible(bool(header.sections))
        self.reset.hide()
        if pump := live.rig_of(header).pump:
            self._speed_for = lambda v: pump.speed_for(
                v, header.sections[self.section or next(iter(header.sections))].diameter
            )
        self._show_target(0.0, "%")

    def show_snapshot(self, now: Snapshot) -> None:
        planned = now.plan is not None and not now.plan.paused
        self.card.setVisible(now.pump_target is not None and not planned and not now.tripped)
        self.reset.setVisible(now.tripped is not None)
        if now.pump_target is not None and now.pump_speed is not None:
            self._target = now.pump_target
            if self._to_confirm is None:
                self.title.say(f"Pump, now at {100 * now.pump_speed:.0f} %", "faint")
            target = (now.held_velocity, "m/s") if now.held_velocity else (100 * now.pump_target, "%")
            if target != self._shown:
                self._show_target(*target)

    def forget_typing(self) -> bool:
        """Whether another set point was typed and never sent. The box then shows the true one again."""
        typed, unsent = self.set_point.text().strip(), self.set_point.isModified() and self.card.isVisible()
        if unsent:
            self._show_target(*self._shown)
        return unsent and typed not in ("", self.set_point.text())

    def _show_target(self, value: float, unit: str) -> None:
        self._shown = value, unit
        if value:
            self.unit.setCurrentIndex(int(unit != "%"))
        self.set_point.setText(f"{value:.4g}" if unit == "%" else FORMATS["velocity"].brief(value))

    def _change_unit(self) -> None:
        """What was typed goes, so that 2 ft/s never turns into 2 m/s."""
        self.unit.setItemText(1, FORMATS["velocity"].unit)
        self._show_target(*self._shown)

    def _typed_velocity(self) -> float:
        number, unit = split_quantity(self.set_point.text(), f"1.5 {self.unit.currentText()}")
        return parse_quantity(f"{number!r} {unit or self.unit.currentText()}", "velocity")

    def _set_pump(self) -> None:
        try:
            if self.unit.currentText() == "%":
                if self._confirmed(speed := parse_percent(self.set_point.text())):
                    self._link.send("set_pump", speed=speed)
            elif self._confirmed(self._speed_for(velocity := self._typed_velocity())):
                self._link.send("set_velocity", velocity=velocity, section=self.section)
        except InputError as error:
            self._link.refused.emit(f"The pump was not set. {error}")

    def _confirmed(self, speed: float) -> bool:
        """A large rise is made only at the second asking. An impossible one is for the recorder to refuse."""
        if self._target + LARGE_JUMP + 1e-9 < speed <= 1 and speed != self._to_confirm:
            self._to_confirm = speed
            self._expiry.start()
            self.title.say(f"Up to {100 * speed:.0f} %? Press again", "caution")
            self.set.setText("Yes")
            self.set_point.setModified(True)
            return False
        self._withdraw()
        self.set_point.setModified(False)
        return True

    def _withdraw(self) -> None:
        self._to_confirm = None
        self.set.setText("Set")

    def _step(self, change: float) -> None:
        value, unit = self._shown
        if unit == "%":
            self._link.send("step_pump", change=change)
        else:
            velocity = max(round(value + math.copysign(VELOCITY_STEP, change), 6), 0.0)
            self._link.send("set_velocity", velocity=velocity, section=self.section)
