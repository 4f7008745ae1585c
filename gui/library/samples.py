"""The Library's samples: rename and tag them, and move them to the bin and back."""

from collections.abc import Callable

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QWidget

import pipeloop
from daq.data.records import Sample
from gui.controls.widgets import Text, button, column, row
from gui.panels.edit_dialogs import label_sample
from gui.results.table_view import TableView
from gui.services.context import AppContext
from pipeloop.views.bench import samples_table


class SampleList(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.samples: list[Sample] = []
        self.table, self.in_bin = TableView(), QCheckBox("Show the bin")
        self.label, self.bin = button("Rename and tag…", self._label), button("Move to the bin", self._bin)
        hint = Text("A sample's runs take its new name. Its properties are on the Bench page.", "faint")
        self.setLayout(column(row(self.label, self.bin, hint, None, self.in_bin), self.table))
        self.table.offer = self._choices
        self.table.itemSelectionChanged.connect(self._enable)
        self.in_bin.toggled.connect(self.refresh)
        context.edits.changed.connect(lambda _: self.isVisible() and self.refresh())

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def refresh(self) -> None:
        self.samples = pipeloop.samples(binned=self.in_bin.isChecked())
        self.table.clearSelection()
        self.table.show_table(samples_table(self.samples))
        self.bin.setText("Restore" if self.in_bin.isChecked() else "Move to the bin")
        self._enable()

    def _choices(self) -> dict[str, Callable[[], object]]:
        return {key.text(): key.click for key in (self.label, self.bin) if key.isEnabled()}

    def _enable(self) -> None:
        for key in (self.label, self.bin):
            key.setEnabled(bool(self.table.chosen()))

    def _label(self) -> None:
        label_sample(self, self._context, self.samples[self.table.chosen()[0]])

    def _bin(self) -> None:
        sample = self.samples[self.table.chosen()[0]]
        self._context.edits.label_sample(sample, binned=not sample.binned)
