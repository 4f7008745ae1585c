"""The Commission tab: it shows each prompt of the procedure, and starts the recorders that the procedure asks for."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLineEdit, QPushButton, QWidget

from daq.recorder.snapshot import Snapshot
from daq.rig.rig_file import RigFile
from gui.controls import theme
from gui.controls.widgets import Card, NumberBox, Problem, Text, button, clear, column, panel, row
from gui.panels.schematic import Schematic
from gui.results.table_view import TableView
from gui.services.context import AppContext, memory
from pipeloop import InputError, PipeloopError
from pipeloop.session.commissioning import Commissioning, Offer, Outcome, Prompt, last_record, subjects
from pipeloop.session.habit_search import open_offers, with_offers
from pipeloop.views.display import channel_format, parse_percent
from pipeloop.views.tables import Table

_SIGNS = {"passed": ("✔ passed", "good"), "failed": ("✖ failed", "bad"), "not checked": ("○ not checked", "faint")}
_ABOUT = (
    "This checks each channel's response and sign, the pump's start and stop, and one real trip. "
    "The pump starts only when you say so, and Esc stops it."
)


class CommissionTab(QWidget):
    """`saved_rig` gives the rig to commission, or raises `InputError`. `changed` gives its text with new keys."""

    changed = Signal(str)

    def __init__(self, context: AppContext, saved_rig: Callable[[], RigFile]) -> None:
        super().__init__()
        self._context, self._link, self._saved_rig = context, context.link, saved_rig
        self.procedure: Commissioning | None = None
        self._prompt: Prompt | None = None
        self._listed: list[Outcome] = []
        self._recording = False
        self.schematic, self.table, self.problem = Schematic(), TableView(), Problem()
        self.words = Text(_ABOUT, scale=1.2, wrap=True)
        self.speed, self.operator = NumberBox("30"), QLineEdit(str(memory().value("operator", "")))
        self.speed.setFixedWidth(60)
        self.begin, self.abort = button("Begin", self._begin, big=True), button("Give up", self._abort, big=True)
        self.answers: dict[str, QPushButton] = {}
        self._answers = row()
        self._setup = panel(row(self.begin, Text("Test speed (%)"), self.speed, Text("Operator"), self.operator, None))
        card = Card(column(self.words, self.problem, row(self._setup, self._answers, None, self.abort)), "good")
        self._offered_rig = ""
        self.offered = Text(wrap=True)
        self.accept = button("Write into the rig", lambda: self.changed.emit(self._offered_rig), hint="Then save it")
        self._offers = Card(row(self.offered, self.accept, stretch=(1, 0)), "caution")
        self.setLayout(column(self.schematic, card, self._offers, self.table, stretch=(0, 0, 0, 1)))
        self._offers.hide()
        self.abort.hide()
        self._link.attached.connect(self._attach)
        self._link.updated.connect(self._follow)
        self._link.refused.connect(lambda why: self.procedure and self.procedure.refused(why))
        self._link.ended.connect(lambda run, failure, header: self._recording and self._next(failure))

    def show_rig(self, file: RigFile | None) -> None:
        """What there is to check, and how it went last time."""
        if self.procedure:
            return
        record = last_record(file) if file else None
        earlier = {outcome.subject: outcome for outcome in record.outcomes} if record else {}
        self._list([earlier.get(each) or Outcome(subject=each) for each in (subjects(file) if file else ())])
        self.words.say(record.summary(file.rig) if record and file else _ABOUT)
        self.problem.say("")
        self.schematic.hide()
        self._offer(file, record.offers if record else [])

    def _offer(self, file: RigFile | None, offers: list[Offer]) -> None:
        """Show what was measured, and is not yet in the rig."""
        offers = open_offers(file, offers) if file else []
        self._offers.setVisible(bool(offers))
        self.offered.say("\n".join(f"{each.text}: {each.keys[-1]} = {each.value}" for each in offers))
        if file and offers:
            with self.problem.catching():
                self._offered_rig = file.text
                self._offered_rig = with_offers(file, offers).text

    def _begin(self) -> None:
        with self.problem.catching():
            file = self._saved_rig()
            if not 0 < (speed := parse_percent(self.speed.text())) <= 1:
                raise InputError("Give a test speed above 0 and up to 100 %.")
            self.procedure = Commissioning(file, speed, self.operator.text().strip(), self._link.send)
            self._file, self._rig = file, file.rig
            self._offers.hide()
            self._setup.hide()
            self.abort.show()
            self._next(None)

    def _abort(self) -> None:
        if self.procedure:
            self.procedure.end("It was given up.")
            self._show()
            awaited = self._context.background.is_running("start") or (self._link.run and not self._link.header)
            if not (self._recording or awaited):
                self._next(None)

    def _next(self, failure: str | None) -> None:
        assert self.procedure
        self._recording = False
        if request := self.procedure.next_request(failure):
            self._show()
            return self._context.record(request, self._next)
        procedure, self.procedure = self.procedure, None
        self._show_prompt(Prompt("", _ABOUT))
        self._list(list(procedure.outcomes.values()))
        self.schematic.hide()
        self.abort.hide()
        self._setup.show()
        self.problem.say(failure or "")
        self._offer(self._file, procedure.offers)
        if procedure.runs:
            try:
                record, path = procedure.store()
            except PipeloopError as error:
                return self.problem.say(f"The outcome could not be stored. {error}")
            self.words.say(
                f"{record.summary(self._rig)} It is stored in the workspace, as {path.parent.name}/{path.name}"
            )
            if procedure.outcomes.get("trip", Outcome(subject="")).verdict == "passed":
                self._context.messages.dismiss("trip")

    def _attach(self) -> None:
        header, run = self._link.header, self._link.run
        if self.procedure and header and run and self.procedure.adopt(run, header):
            self._recording = True
            self.schematic.set_up(self._rig, {name: channel_format(c) for name, c in header.channels.items()})
            self.schematic.show()

    def _follow(self, now: Snapshot) -> None:
        if self.procedure and self._recording:
            self.procedure.follow(now, self._link.events)
            self.schematic.show_snapshot(now)
            self._show()

    def _show(self) -> None:
        assert self.procedure
        self._show_prompt(self.procedure.prompt)
        self._list(list(self.procedure.outcomes.values()))

    def _show_prompt(self, prompt: Prompt) -> None:
        self.words.say(prompt.text)
        if not self._prompt or prompt.answers != self._prompt.answers:
            clear(self._answers)
            self.answers = {text: button(text, partial(self._answer, text), big=True) for text in prompt.answers}
            for each in self.answers.values():
                self._answers.addWidget(each)
        self._prompt = prompt

    def _answer(self, text: str) -> None:
        if self.procedure:
            self.procedure.answer(text)
            self._show()

    def _list(self, outcomes: list[Outcome]) -> None:
        if outcomes != self._listed or not self.table.columnCount():
            self._listed = [each.model_copy() for each in outcomes]
            rows = [
                [each.subject[0].upper() + each.subject[1:], _SIGNS[each.verdict][0], each.text] for each in outcomes
            ]
            self.table.show_table(Table(["Check", "Outcome", "What was seen"], rows))
            for y, each in enumerate(outcomes):
                self.table.cell(y, 1).setForeground(QColor(getattr(theme.current(), _SIGNS[each.verdict][1])))
