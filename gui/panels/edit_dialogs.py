"""Forms for correcting and labelling a stored run or a sample. None is modal, so the pump's controls stay in reach."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLabel, QLineEdit, QWidget

import pipeloop
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from daq.data.records import Sample
from gui.controls.fields import Fields
from gui.controls.widgets import Part, Problem, Text, button, choice, column, form, row
from gui.panels.sample_box import SampleBox
from gui.results.table_view import TableView
from gui.services.context import AppContext
from pipeloop.api.amendments import FIELDS, typed_values
from pipeloop.views.library import history_table


class FormDialog(QDialog):
    def __init__(self, parent: QWidget, title: str, verb: str, act: Callable[[], object], *parts: Part) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.problem, self.confirm = Problem(), button(verb, self._confirm)
        self._act, self._open = act, True
        self.confirm.setDefault(True)
        layout = column(*parts, row(None, self.confirm, button("Cancel", self.close)), self.problem, None)
        layout.setContentsMargins(10, 10, 10, 10)
        self.setLayout(layout)
        self.setMinimumWidth(480)
        self.finished.connect(lambda: setattr(self, "_open", False))
        self.show()

    def succeeded(self) -> None:
        if self._open:
            self.close()

    def failed(self, text: str) -> None:
        if self._open:
            self.problem.say(text)

    def _confirm(self) -> None:
        with self.problem.catching():
            self._act()


class AmendDialog(FormDialog):
    """It holds the run's present values, and sends those that were changed."""

    def __init__(self, parent: QWidget, context: AppContext, run: ReviewedRun) -> None:
        self._context, self._run = context, run
        self.section, self.fluid = choice(*run.header.sections), choice("Slurry", "Water")
        self.quantities, self.sample, self.operator = Fields(), SampleBox(), QLineEdit(run.header.operator)
        self.reason = QLineEdit(placeholderText="It is needed, and reports show it")
        self.sample.setEditText(run.header.sample.name)
        self.fluid.setCurrentIndex(int(run.header.sample.water))
        self.fields = form(
            {"Sample": self.sample, "Fluid": self.fluid, "Operator": self.operator, "Section": self.section}
        )
        self.history = TableView()
        self.history.show_table(history_table(run.review.history))
        self.history.setMaximumHeight(150)
        hint = Text("Every later use of the run sees the correction. The run file is not changed.", "faint", wrap=True)
        past = (Text("History", bold=True), self.history) if run.review.history else ()
        parts: list[Part] = [hint, self.fields, self.quantities, form({"Reason": self.reason}), *past]
        self._choose_section()
        super().__init__(parent, f"Amend {run.name}", "Amend", self._amend, *parts)
        self._align()
        self.fields.setRowVisible(self.section, len(run.header.sections) > 1)
        self.section.activated.connect(lambda: (self._choose_section(), self._align()))
        self.history.scrollToBottom()

    def _align(self) -> None:
        """Its three forms are to look like one."""
        titles = [label for label in self.findChildren(QLabel) if not isinstance(label, Text)]
        for title in titles:
            title.setMinimumWidth(max(each.sizeHint().width() for each in titles))

    def _choose_section(self) -> None:
        values = typed_values(self._run.header, self.section.currentText() or None)
        self.quantities.set_up([field for field in FIELDS if field.key in values])
        self.quantities.fill(values)
        self._filled = {key: box.text() for key, box in self.quantities.boxes.items()}

    def _amend(self) -> None:
        typed, water = self.quantities.values(), self.fluid.currentText() == "Water"
        given: dict[str, Any] = {k: v for k, v in typed.items() if self.quantities.boxes[k].text() != self._filled[k]}
        given |= {"sample": self.sample.currentText(), "operator": self.operator.text(), "reason": self.reason.text()}
        given |= {"section": self.section.currentText() or None}
        given |= {"water": water} if water != self._run.header.sample.water else {}
        self._context.edits.edit_runs(
            [self._run.path], lambda run: pipeloop.amend(run, **given), self.succeeded, self.failed
        )


class LabelDialog(FormDialog):
    """A name and tags. Several things at once have no `name`, and show the tags that they share."""

    def __init__(self, parent: QWidget, name: str | None, tags: Sequence[str], store: Callable[..., object]) -> None:
        self.name, self.tags = QLineEdit(name or ""), QLineEdit(", ".join(tags))
        self.tags.setPlaceholderText("With commas between them")

        def save() -> None:
            named = {} if name is None else {"name": self.name.text()}
            store(self.succeeded, self.failed, tag=self.tags.text(), untag=tags, **named)

        fields = {"Tags": self.tags} if name is None else {"Name": self.name, "Tags": self.tags}
        super().__init__(parent, "Tag" if name is None else "Rename and tag", "Save", save, form(fields))
        self.name.selectAll()


def amend_run(parent: QWidget, context: AppContext, run: Path) -> None:
    context.background.run("form", lambda: read_reviewed(run), lambda reviewed: AmendDialog(parent, context, reviewed))


def label_runs(parent: QWidget, context: AppContext, runs: Sequence[Path]) -> None:
    def store(done: Callable[[], object], failed: Callable[[str], object], **labels: Any) -> None:
        context.edits.edit_runs(runs, lambda run: pipeloop.label_run(run, **labels), done, failed)

    def show(reviewed: list[ReviewedRun]) -> None:
        shared = [tag for tag in reviewed[0].review.tags if all(tag in run.review.tags for run in reviewed)]
        LabelDialog(parent, reviewed[0].review.name if len(reviewed) == 1 else None, shared, store)

    context.background.run("form", lambda: [read_reviewed(run) for run in runs], show)


def label_sample(parent: QWidget, context: AppContext, sample: Sample) -> None:
    LabelDialog(
        parent, sample.name, sample.tags, lambda *ends, **labels: context.edits.label_sample(sample, *ends, **labels)
    )
