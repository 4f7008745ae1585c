"""Correlations across the runs that are chosen in the library, or from a table."""

import os
from collections.abc import Sequence
from typing import Any

from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

import pipeloop
from analysis.common.errors import counted
from analysis.common.units import split_quantity
from analysis.rheology.models import MODELS
from gui.controls import dialogs
from gui.controls.fields import Fields, typed
from gui.controls.units import UNITS
from gui.controls.widgets import Problem, Text, button, choice, form, row, side
from gui.results.sheet import ResultSheet
from gui.services.context import AppContext
from pipeloop.analyses.correlation_rows import AGAINST, GROUPS, PARAMETERS
from pipeloop.api.correlations import METHODS, SETTINGS
from pipeloop.views.correlation import correlation_parts
from pipeloop.views.display import model_title


class CorrelatePage(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._sources: Sequence[os.PathLike[str]] = ()
        self.sheet, self.chosen, self.problem = (
            ResultSheet("Choose runs and press Correlate, or open a table of results."),
            Text(bold=True),
            Problem(),
        )
        self.parameter, self.against = (
            choice("As found", *(field.title for field in table.values())) for table in (PARAMETERS, AGAINST)
        )
        self.model, self.method = choice(*map(model_title, MODELS)), choice("All that apply", *METHODS)
        self.model.setCurrentText("Bingham")
        self.group = choice("", *(name.replace("_", " ") for name in GROUPS))
        self.group.setEditable(True)  # for any column of a table
        self.at, self.additive = QLineEdit(placeholderText="in the x axis's unit"), QLineEdit(placeholderText="all")
        self.settings, self.scale = Fields(SETTINGS), QCheckBox("Scale viscosities to 20 °C with water's")
        fields = {
            "Parameter": self.parameter,
            "Against": self.against,
            "Group by": self.group,
            "Runs' model": self.model,
            "Method": self.method,
            "Additive": self.additive,
            "Predict at": self.at,
        }
        browse = button("Open a table…", lambda: dialogs.ask_to_open(self, "Open a table", dialogs.TABLES, self.open))
        self.setLayout(
            row(
                side(self.chosen, browse, form(fields), self.settings, self.scale, self.problem, None, width=300),
                self.sheet,
                stretch=(0, 1),
            )
        )
        for box in (self.parameter, self.against, self.model, self.method):
            box.currentIndexChanged.connect(self._work)
        self.group.activated.connect(self._work)
        for signal in (self.at.returnPressed, self.additive.returnPressed, self.settings.entered, self.scale.clicked):
            signal.connect(self._work)
        UNITS.changed.connect(self.at.clear)
        context.edits.changed.connect(lambda edited: edited is None and self._work())

    def open(self, sources: Sequence[os.PathLike[str]]) -> None:
        self._sources = sources
        self.chosen.say(counted(len(sources), "source"))
        self._work()

    def _work(self) -> None:
        if not (sources := self._sources):
            return
        with self.problem.catching():
            options: dict[str, Any] = {
                "parameter": [None, *PARAMETERS][self.parameter.currentIndex()],
                "against": [None, *AGAINST][self.against.currentIndex()],
                "method": [None, *METHODS][self.method.currentIndex()],
                "group_by": self.group.currentText().strip() or None,
                "model": list(MODELS)[self.model.currentIndex()],
                "additive": self.additive.text().strip() or None,
                "at": [part for part in self.at.text().split(";") if part.strip()],
                "scale_to_20": self.scale.isChecked(),
                **self.settings.values(),
            }
            self._context.background.run(
                "correlate",
                lambda: correlation_parts(pipeloop.correlate(*sources, **_in_axis_units(sources, options))),
                self.sheet.show_parts,
                self.sheet.complain,
            )


def _in_axis_units(sources: Sequence[os.PathLike[str]], options: dict[str, Any]) -> dict[str, Any]:
    """A bare number to predict at has the unit of the x axis, which may be known only once the sources are read."""
    bare = [text for text in options["at"] if not split_quantity(text, "16")[1]]
    if not bare:
        return options
    others = {key: value for key, value in options.items() if key != "at"}
    field = AGAINST[options["against"] or pipeloop.correlate(*sources, **others).against]
    return options | {"at": [typed(field, text) if text in bare else text for text in options["at"]]}
