"""The form that begins a calibration, or resumes one."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from analysis.common.errors import counted
from calibrations.procedures import CRITERIA, PROCEDURES
from daq.catalog.calibration_store import drafts
from daq.rig.rig_file import BUILT_IN_NAMES, RigFile, list_rigs, load_rig
from daq.system.workspace import Workspace
from gui.controls.fields import Fields
from gui.controls.widgets import Problem, Text, button, choice, clear, column, form, refill
from gui.services.context import memory
from pipeloop.session.calibration import Session, Subject, subjects, tanks


class SessionForm(QWidget):
    begun = Signal(object)  # Session
    guided = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._file: RigFile | None = None
        self._subjects: list[Subject] = []
        self.rig, self.subject, self.procedure, self.tank = choice(), choice(), choice(), choice()
        self.operator = QLineEdit(str(memory().value("operator", "")))
        self.reference = QLineEdit(placeholderText="its name and serial number")
        self.settings, self.problem = Fields(), Problem()
        self._form = form(
            {
                "Rig": self.rig,
                "Calibrate": self.subject,
                "Against": self.procedure,
                "Tank": self.tank,
                "Operator": self.operator,
                "Reference": self.reference,
            }
        )
        self.start = button("Start calibrating", self._begin, big=True)
        self.unfinished = column()
        self.setLayout(
            column(
                self.unfinished, Text("New calibration", bold=True), self._form, self.settings, self.start, self.problem
            )
        )
        self.rig.currentIndexChanged.connect(self._choose_rig)
        self.subject.currentIndexChanged.connect(self._choose_subject)
        self.procedure.currentIndexChanged.connect(self._choose_procedure)

    def showEvent(self, event: QShowEvent) -> None:
        names = list(list_rigs(Workspace.current()))
        known = [name for name in (memory().value("rig"), *names) if name in names and name not in BUILT_IN_NAMES]
        refill(self.rig, names, self.rig.currentText() or next(iter(known), "demo-calibration"))
        self._choose_rig()
        clear(self.unfinished)
        unfinished, damaged = drafts(Workspace.current())
        for draft in unfinished:
            text = f"Resume {draft.channel[:20].replace('&', '&&')}, with {counted(len(draft.points), 'point')}"
            self.unfinished.addWidget(button(text, partial(self.begun.emit, Session(draft)), big=True))
        if damaged:
            self.problem.say(damaged[0])

    def _choose_rig(self) -> None:
        self._file, self._subjects = None, []
        with self.problem.catching():
            self._file = load_rig(self.rig.currentText(), Workspace.current())
            self._subjects = subjects(self._file.rig)
            refill(self.tank, tanks(self._file.rig))
        refill(self.subject, [subject.title for subject in self._subjects])
        self.start.setEnabled(bool(self._subjects))
        self._choose_subject()

    def _choose_subject(self) -> None:
        if self._subjects:
            titles = [PROCEDURES[name].title for name in self._subjects[self.subject.currentIndex()].procedures]
            kept = self.procedure.currentText() if self.sender() is not self.subject else titles[0]
            refill(self.procedure, titles, kept)
            self._choose_procedure()

    def _chosen(self) -> tuple[Subject, str]:
        subject = self._subjects[self.subject.currentIndex()]
        return subject, subject.procedures[self.procedure.currentIndex()]

    def _choose_procedure(self) -> None:
        how = PROCEDURES[name := self._chosen()[1]]
        self._form.setRowVisible(self.tank, name == "weigh-tank")
        self.settings.set_up(how.settings + (CRITERIA[2:] if how.tolerances else CRITERIA))
        self.guided.emit(how.guide)

    def _begin(self) -> None:
        assert self._file
        with self.problem.catching():
            subject, procedure = self._chosen()
            who = self.operator.text(), self.reference.text()
            session = Session.begin(
                self._file, subject.name, procedure, self.settings.values(), *who, self.tank.currentText()
            )
            memory().setValue("operator", who[0])
            self.begun.emit(session)
