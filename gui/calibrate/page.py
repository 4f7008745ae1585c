"""The Calibrate page: a guided session, and the records."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QWidget

from daq.rig.rig_file import load_rig
from daq.system.workspace import Workspace
from gui.calibrate.capture import Capturing
from gui.calibrate.history import HistoryView
from gui.calibrate.setup import SessionForm
from gui.controls.widgets import Card, Guide, Problem, Tabs, Text, button, column, panel, row, side
from gui.results.plots import PointPlot
from gui.results.table_view import TableView
from gui.services.context import AppContext
from pipeloop import InputError
from pipeloop.session import live
from pipeloop.session.calibration import Session
from pipeloop.views import calibration as views

SIMULATED_SPEED = 10.0


class CalibratePage(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._starting: Session | None = None
        self.form, self.capturing, self.history = SessionForm(), Capturing(context.link), HistoryView(context)
        self.plots, self.table = (PointPlot(), PointPlot()), TableView()
        self.verdict, self.findings, self.problem = Text(scale=1.25, bold=True, wrap=True), Text(wrap=True), Problem()
        self.reason = QLineEdit(placeholderText="To use it all the same, give the reason")
        self.drop, self.again = button("Drop or restore", self._drop), button("Take again", self._again)
        self.save = button("Save the record", self._save, big=True)
        self.leave, self.discard = button("Finish later", self._end), button("Discard", self._ask_to_discard)
        words = self.verdict, self.problem, self.findings, None, self.reason, self.save, row(self.leave, self.discard)
        points = column(self.table, row(self.drop, self.again, None))
        self._plot_row = panel(row(*self.plots))
        self._work = panel(column(self._plot_row, row(points, Card(column(*words)), stretch=(4, 3)), stretch=(1, 1)))
        self._intro = Guide("Calibrate")
        session = panel(row(side(self.form, self.capturing, None), self._intro, self._work, stretch=(0, 1, 1)))
        self.tabs = Tabs({"Session": session, "Records": self.history})
        self.setLayout(column(self.tabs))
        self.form.guided.connect(
            lambda text: self._intro.words.say(
                f"{text}\n\nEach point is saved as it is taken, so a session can be resumed."
            )
        )
        self.form.begun.connect(self._begin)
        self.capturing.captured.connect(self._show)
        self.plots[0].picked.connect(self.table.selectRow)
        context.link.attached.connect(self._attached)
        context.link.ended.connect(
            lambda: self.capturing.session and self.capturing.session.live and self._work_on(None)
        )
        QShortcut(QKeySequence(Qt.Key.Key_F5), self.capturing, autoRepeat=False).activated.connect(
            self.capturing.capture.click
        )
        self._work_on(None)

    def _begin(self, session: Session) -> None:
        header = self._context.link.header
        if not session.live or (header and (header.kind, header.rig_reference) == ("calibration", session.draft.rig)):
            return self._work_on(session)

        def refuse(text: str) -> None:
            self._starting = None
            self.form.setEnabled(True)
            self.form.problem.say(text)

        with self.form.problem.catching():
            file = load_rig(session.draft.rig, Workspace.current())
            if session.draft.channel not in file.rig.channels:
                raise InputError(f"The rig no longer has the channel {session.draft.channel}.")
            speed = SIMULATED_SPEED if all(device.simulated for device in file.rig.devices.values()) else 1.0
            name, operator = f"Calibration of {session.spec.sensor}"[:200], session.spec.operator
            self._starting = session
            self.form.setEnabled(False)
            self._context.record(live.RunRequest(file, name, True, None, None, operator, speed, "calibration"), refuse)

    def _attached(self) -> None:
        session, self._starting = self._starting, None
        if session:
            self._work_on(session)

    def _work_on(self, session: Session | None) -> None:
        self.capturing.session = session
        self._context.messages.dismiss("discard")
        self.form.setEnabled(True)
        for part in (self.form, self._intro, self.capturing, self._work):
            part.setVisible((part in (self.form, self._intro)) == (session is None))
        if session:
            self.capturing.set_up(session)
            self._plot_row.setVisible(session.live)
            self.reason.clear()
            self._show()

    def _show(self) -> None:
        session = self.capturing.session
        assert session
        record, points = None, session.draft.points
        try:
            record = session.result()
            self.verdict.say(*(("✔ Accepted", "good") if record.accepted else ("✖ Not accepted", "bad")))
            self.findings.say("\n".join(f"{title}: {text}" for title, text in views.results(record)))
        except InputError as error:
            self.verdict.say("No result yet", "text")
            self.findings.say(
                str(error)
                if len(points) > 2
                else ("Take five points or more. The line appears with the third." if session.live else "")
            )
        self.problem.say(" ".join(record.warnings) if record else "")
        self.reason.setVisible(bool(record and not record.accepted))
        self.save.setEnabled(record is not None)
        points = record.points if record else points
        self.table.show_table(views.points_table(session.spec, points))
        self.table.selectRow(len(points) - 1)
        if session.live:
            for widget, plot in zip(self.plots, views.plots(session.spec, points, record), strict=True):
                widget.draw(plot)

    def _drop(self) -> None:
        for place in self.table.chosen():
            with self.capturing.problem.catching():
                assert self.capturing.session
                self.capturing.session.toggle(place)
                self._show()
                self.table.selectRow(place)

    def _again(self) -> None:
        for index in self.table.chosen():
            assert self.capturing.session
            self.capturing.instead_of = index
            self.capturing.fields.fill(self.capturing.session.draft.points[index].inputs)
            self.capturing.problem.say(f"The next capture takes the place of point {index + 1}.")

    def _save(self) -> None:
        session = self.capturing.session
        assert session
        with self.problem.catching():
            record = session.finish(self.reason.text(), self._context.link.run if session.live else None)
            text = "Later runs use it." if record.usable else "It failed, so it will not be used."
            self._context.messages.post(
                "calibration", f"The record of {record.sensor} is saved. {text}", "good" if record.usable else "caution"
            )
            self._end()

    def _ask_to_discard(self) -> None:
        if session := self.capturing.session:
            actions = {"Discard them": lambda: (session.discard(), self._end()), "Keep them": lambda: None}
            self._context.messages.post("discard", "Discard this session's points?", "caution", actions)

    def _end(self) -> None:
        if self.capturing.session and self.capturing.session.live:
            self._context.link.send("stop")
        self._work_on(None)
