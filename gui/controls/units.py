"""The choice of units, for the widgets that must change with it."""

from collections.abc import Mapping

from PySide6.QtCore import QObject, Signal

from pipeloop.views import units


class _Choice(QObject):
    changing = Signal()  # while the old units still hold
    changed = Signal()

    def use(self, chosen: Mapping[str, str]) -> None:
        if chosen != units.current():
            self.changing.emit()
            units.use(chosen)
            self.changed.emit()


UNITS = _Choice()
