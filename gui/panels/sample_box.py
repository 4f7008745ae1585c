"""A box for choosing a sample."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox

import pipeloop
from daq.data.records import Sample
from gui.controls.widgets import refill


class SampleBox(QComboBox):
    """One of the workspace's samples, or any other name."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        if line := self.lineEdit():
            line.setPlaceholderText("The sample's name")
        self.known: dict[str, Sample] = {}

    def showEvent(self, event: QShowEvent) -> None:
        typed, self.known = self.currentText(), {sample.name: sample for sample in pipeloop.samples()}
        refill(self, list(self.known))
        self.setEditText(typed)
