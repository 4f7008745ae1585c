"""Making a plan in the window, and following it."""

from collections.abc import Callable

from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from daq.control.plan_runner import PlanState
from daq.system.workspace import Workspace
from gui.controls.widgets import Card, NumberBox, OneLine, Text, ThinBar, button, choice, column, form, panel, row
from gui.panels.editor import Editor
from gui.services.messages import Messages
from gui.services.recorder_link import RecorderLink
from pipeloop import InputError
from pipeloop.session import documents
from pipeloop.views.display import clock

_ORDERS = {
    "As typed": "as-given",
    "Up": "up",
    "Down": "down",
    "Up, then down": "up-down",
    "Random": "random",
    "As the fit suggests": "explore",
}


class PlanMaker(QWidget):
    """The form writes the usual plans into the editor, where any other can be typed."""

    def __init__(self, link: RecorderLink, messages: Messages, close: Callable[[], None]) -> None:
        super().__init__()
        self._link, self._close = link, close
        self._usual, self._written = documents.usual_speeds(), ""
        folder = Workspace.current().plans
        self.editor = Editor(folder, lambda: {p.stem: p for p in sorted(folder.glob("*.toml"))}, self._check, messages)
        self.values, self.unit, self.order = (
            QLineEdit(self._usual),
            choice("%", "m/s", "ft/s"),
            choice(*_ORDERS),
        )
        self.zero = QCheckBox("Zero the DP cells first")
        self.recheck = QCheckBox("End with a repeat and a zero check")
        self.recheck.setToolTip(
            "Repeating an early point shows whether the slurry changed, and the check whether the zero did"
        )
        for box in (self.zero, self.recheck):
            box.setChecked(True)
        self.temperature, self.every, self.duration, self.hold = (
            NumberBox(placeholder=f"such as {example}") for example in ("20 °C", "1 h", "17 h", "80")
        )
        fields = {
            "Points at": row(self.values, self.unit),
            "Order": self.order,
            "": column(self.zero, self.recheck),
            "First wait for": self.temperature,
            "Repeat every": self.every,
            "Repeat for": self.duration,
            "Between sweeps, hold": self.hold,
        }
        self.start = button("Start the plan", self._start, big=True)
        hint = Text(
            "The form writes the plan on the right, where you can change it. Ctrl+Z there undoes a rewrite.",
            "faint",
            wrap=True,
        )
        left = panel(
            column(Text("Plan", scale=1.4, bold=True), hint, form(fields), None, self.start, button("Back", close))
        )
        left.setFixedWidth(360)
        self.setLayout(row(Card(row(left, self.editor, spacing=16))))
        for line in (self.values, self.temperature, self.every, self.duration, self.hold):
            line.textEdited.connect(self._write)
        for signal in (
            self.unit.currentIndexChanged,
            self.order.currentIndexChanged,
            self.zero.toggled,
            self.recheck.toggled,
        ):
            signal.connect(self._write)

    def prepare(self) -> None:
        self.editor.refresh()
        usual = documents.usual_speeds(self._link.header.rig_text if self._link.header else None)
        is_untouched = self.values.text() == self._usual and self.editor.text.toPlainText() == self._written
        if not self.editor.text.toPlainText() or (is_untouched and usual != self._usual):
            self.values.setText(usual)
            self._write()
        self._usual = usual
        self.editor.is_valid()

    def _check(self, text: str) -> str:
        return documents.describe_plan(text, self._link.header.rig_text) if self._link.header else ""

    def _write(self) -> None:
        temperature, every, duration, hold = (
            line.text() for line in (self.temperature, self.every, self.duration, self.hold)
        )
        order = _ORDERS[self.order.currentText()]
        recheck = self.recheck.isChecked()
        outline = documents.PlanOutline(
            self.values.text(),
            self.unit.currentText(),
            order,
            self.zero.isChecked(),
            temperature,
            every,
            duration,
            hold,
            recheck,
        )
        self.values.setEnabled(order != "explore")
        try:
            self._written = outline.text()
            self.editor.write(self._written)
        except InputError as error:
            self.editor.refuse(str(error))

    def _start(self) -> None:
        if self.editor.is_valid():
            self._link.send("start_plan", text=self.editor.text.toPlainText())
            self._close()


class PlanProgress(Card):
    def __init__(self, link: RecorderLink) -> None:
        self._paused = False
        self.step, self.left = OneLine(bold=True), OneLine(tone="faint")
        self.bar = ThinBar()
        self.pause = button("Pause", lambda: link.send("pause_plan", paused=not self._paused), hint="The pump runs on")
        self.skip = button("Skip", lambda: link.send("skip_step"), hint="Go on to the next step")
        self.abort = button("Abort", lambda: link.send("cancel"), hint="Stops the pump too")
        super().__init__(column(self.step, self.bar, self.left, row(self.pause, self.skip, self.abort), spacing=3))

    def show_state(self, plan: PlanState | None) -> None:
        self.setVisible(plan is not None)
        if plan:
            self._paused = plan.paused
            self.step.say(plan.label)
            self.bar.show_fraction(plan.fraction_done)
            self.left.say(f"{'Paused, ' if plan.paused else 'Plan: '}about {clock(plan.seconds_left)} left")
            self.pause.setText("Resume" if plan.paused else "Pause")
