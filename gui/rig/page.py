"""The Rig page. The builder on it is made when it is first shown, so that the window opens without it."""

from typing import TYPE_CHECKING

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from gui.controls.widgets import column
from gui.services.context import AppContext

if TYPE_CHECKING:
    from gui.rig.builder import RigBuilder


class RigPage(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.builder: RigBuilder | None = None

    @property
    def unsaved(self) -> bool:
        return self.builder is not None and self.builder.editor.unsaved

    def showEvent(self, event: QShowEvent) -> None:
        if self.builder is None:
            from gui.rig.builder import RigBuilder

            self.builder = RigBuilder(self._context)
            self.setLayout(column(self.builder))
