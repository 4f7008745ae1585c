"""The operator's controls during a run."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QWidget

from daq.data.records import Header
from daq.recorder.snapshot import Snapshot
from gui.controls.widgets import Card, DoublePress, Text, ThinBar, button, column, panel, row
from gui.panels.pump_card import PumpCard
from gui.run.plans import PlanProgress
from gui.services.recorder_link import RecorderLink


class RunControls(QWidget):
    def __init__(self, link: RecorderLink, make_plan: Callable[[], None]) -> None:
        super().__init__()
        self._link, self._double_press = link, DoublePress()
        self.pump = PumpCard(link)
        self.progress = PlanProgress(link)
        self.plan = button("Plan…", make_plan, hint="Let pipeloop set the pump and take the points")
        self.new_sweep = button("New sweep", lambda: link.send("new_sweep"), hint="Fit further points on their own")
        self.light, self.why = Text(scale=1.5, bold=True), Text(tone="faint", wrap=True)
        self.why.setFixedHeight(2 * self.why.fontMetrics().lineSpacing() + 2)
        self.why.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.filled = ThinBar()
        self.take = button("Take point (F5)", self._take, big=True)
        self.zero = button(
            "Zero DP cells", lambda: link.send("zero"), hint="With the pump stopped and the loop at rest"
        )
        self.cancel = button("Cancel", lambda: link.send("cancel"))
        self.note = QLineEdit()
        self.note.setPlaceholderText("Note, then Enter")
        self.note.setMaxLength(10_000)
        self.note.returnPressed.connect(self._add_note)
        self.draw = button(
            "Draw sample", lambda: link.send("draw_sample"), hint="Mark the moment, for a session on the bench"
        )
        self.stop = button("Stop recording", lambda: (self._add_note(), link.send("stop")), hint="Stops the pump too")
        point = column(self.light, self.filled, self.why, self.take, row(self.zero, self.cancel), spacing=4)
        self._more = panel(row(self.plan, self.new_sweep))
        self.setLayout(
            column(self.pump, self.progress, Card(point), self._more, row(self.note, self.draw), self.stop, spacing=4)
        )

    def set_up(self, header: Header) -> None:
        self._has_cells = any(channel.measures == "pressure" for channel in header.channels.values())
        self.pump.set_up(header)
        self.progress.hide()
        self.note.clear()
        self.draw.setVisible(header.kind == "loop")

    def show_snapshot(self, now: Snapshot) -> None:
        self.setEnabled(not now.closing)
        self.pump.show_snapshot(now)
        self.progress.show_state(now.plan)
        for part in (self.take, self._more):
            part.setVisible(now.plan is None)
        self.zero.setVisible(self._has_cells and now.plan is None)
        unsteady = ("✖ Device lost", "bad") if now.faults else ("○ Not steady", "caution")
        self.light.say(*(unsteady if now.unsteady else ("● Steady", "good")))
        why = now.activity or now.unsteady or "Ready for a point"
        self.why.say(why[0].upper() + why[1:] + ".")
        self.filled.show_fraction(now.calm_fraction)
        self.take.setText("Take it now (F5)" if now.task == "point" else "Take point (F5)")
        self.take.setEnabled(now.task in (None, "point"))
        self.zero.setEnabled(now.task is None)
        self.cancel.setVisible(now.task in ("point", "zero"))
        self.plan.setEnabled(now.task is None)

    def _take(self) -> None:
        if self.pump.forget_typing():
            self._link.refused.emit("No point was taken: the pump was not set. Type its speed, and press Enter.")
        elif not self._double_press():
            self._link.send("take_point")

    def _add_note(self) -> None:
        if self.note.text().strip():
            self._link.send("note", text=self.note.text())
            self.note.clear()
