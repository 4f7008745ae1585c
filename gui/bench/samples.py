"""Describing samples, and choosing one."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

import pipeloop
from daq.catalog.sample_store import all_samples, find_sample
from daq.data.records import Sample
from daq.system.workspace import Workspace
from gui.controls.fields import Fields
from gui.controls.widgets import Problem, Text, button, column, form, row, side
from gui.results.table_view import TableView
from pipeloop.options.samples import DOSE, QUANTITIES, WORDS
from pipeloop.views.bench import doses_table, samples_table


class SamplesPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._samples: list[Sample] = []
        self._filled: dict[str, str] = {}
        self.name, self.words = QLineEdit(), {key: QLineEdit() for key in WORDS}
        self.words["shear_history"].setPlaceholderText("such as: after 5 h in the loop")
        self.quantities, self.problem, self.table, self.doses = Fields(QUANTITIES), Problem(), TableView(), TableView()
        self.additive, self.amount = QLineEdit(placeholderText="Additive"), Fields(DOSE)
        self.save, self.add = button("Save the sample", self._save), button("Add the dose", self._dose)
        words = form({"Name": self.name, **{WORDS[key]: box for key, box in self.words.items()}})
        left = side(row(self.save, button("New", lambda: self._fill(None))), self.problem, words, self.quantities, None)
        hint = Text("One of Cv, Cw and the density gives the others. A run keeps a copy of its sample.", "faint")
        dosing = row(self.additive, self.amount, self.add, None)
        self.setLayout(row(left, column(hint, self.table, dosing, self.doses, stretch=(0, 3, 0, 2)), stretch=(0, 1)))
        self.table.itemSelectionChanged.connect(
            lambda: [self._fill(self._samples[index]) for index in self.table.chosen()]
        )
        self._fill(None)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh(keep_typing=self._typed() != self._filled)

    def _refresh(self, keep_typing: bool = False) -> None:
        self._samples, damaged = all_samples(Workspace.current())
        self.problem.say("\n".join(damaged))
        self.table.clearSelection()
        self.table.show_table(samples_table(self._samples))
        for index, sample in enumerate(self._samples):
            if sample.name == self.name.text().strip() and not keep_typing:
                self.table.selectRow(index)

    def _typed(self) -> dict[str, str]:
        return {key: box.text() for key, box in (self.quantities.boxes | self.words | {"name": self.name}).items()}

    def _fill(self, sample: Sample | None) -> None:
        shown = sample or Sample(name="")
        self.name.setText(shown.name)
        for key, box in self.words.items():
            box.setText(getattr(shown, key))
        self.quantities.fill(shown.model_dump())
        self.doses.show_table(doses_table(shown))
        self._filled = self._typed()

    def _store(self) -> None:
        values, name = self.quantities.values(), self.name.text().strip()
        changed = [key for key, box in self.quantities.boxes.items() if box.text() != self._filled[key]]
        if name != self._filled["name"] and find_sample(name, Workspace.current()):
            raise pipeloop.InputError(f"There is a sample '{name}' already. To change it, choose it in the list.")
        if self._filled["name"] not in (name, ""):  # a copy under a new name takes all that is shown
            pipeloop.sample(name, notes="", **{key: value for key, value in values.items() if key not in changed})
        words = {key: box.text() for key, box in self.words.items()}
        pipeloop.sample(name, **words, **{key: values.get(key, "") for key in changed})
        self._refresh()

    def _save(self) -> None:
        with self.problem.catching():
            self._store()

    def _dose(self) -> None:
        with self.problem.catching():
            if self._typed() != self._filled:
                self._store()
            pipeloop.dose(self.name.text(), self.additive.text(), **self.amount.values())
            self.amount.fill({})
            self._refresh()
