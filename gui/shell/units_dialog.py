"""Choosing the units of the window, of reports and of exports."""

from PySide6.QtWidgets import QWidget

import pipeloop
from gui.controls.units import UNITS
from gui.controls.widgets import Text, choice, form, row
from gui.panels.edit_dialogs import FormDialog
from gui.services.context import AppContext
from pipeloop.views import units

_SYSTEMS = {"Metric, with exports in SI": "default", "Metric": "metric", "SI": "si", "US": "us"}
_TITLES = {"bore": "Bore and short lengths", "length": "Long lengths", "stress": "Stress"}


class UnitsDialog(FormDialog):
    """A system sets every unit, and each can then be changed."""

    def __init__(self, parent: QWidget, context: AppContext) -> None:
        self._context, now = context, dict(units.current())
        self.system = choice(*_SYSTEMS, "Your own")
        self.boxes = {name: choice(*each) for name, each in units.CHOICES.items()}
        for name, box in self.boxes.items():
            box.setMinimumContentsLength(13)
            box.setCurrentText(now.get(name, ""))
            box.activated.connect(lambda: self.system.setCurrentIndex(len(_SYSTEMS)))
        known = [title for title, name in _SYSTEMS.items() if units.SYSTEMS.get(name, {}) == now]
        self.system.setCurrentText(known[0] if known else "Your own")
        self.system.activated.connect(self._choose_system)
        titled = [(_TITLES.get(name, name.replace("_", " ").capitalize()), box) for name, box in self.boxes.items()]
        halves = (form(dict(half)) for half in (titled[: (len(titled) + 1) // 2], titled[(len(titled) + 1) // 2 :]))
        hint = Text("They hold in the window, in reports and in exports. Run files and scripts stay in SI.", "faint")
        super().__init__(parent, "Units", "Use them", self._use, form({"System": self.system}), row(*halves), hint)

    def _choose_system(self) -> None:
        if name := _SYSTEMS.get(self.system.currentText()):
            for quantity, unit in units.SYSTEMS.get(name, units.SYSTEMS["metric"]).items():
                self.boxes[quantity].setCurrentText(unit)

    def _use(self) -> None:
        system = _SYSTEMS.get(self.system.currentText())
        chosen = None if system else {name: box.currentText() for name, box in self.boxes.items()}
        UNITS.use(pipeloop.choose_units(system or "metric", chosen))
        self._context.edits.changed.emit(None)  # at which each page works its results out again
        self.close()
