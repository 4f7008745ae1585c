"""Correlations across the runs that are chosen in the library, or from a table."""

import os
from collections.abc import Sequence
from typing import Any

from PySide6.QtWidgets import QWidget

import pipeloop
from analysis.common.errors import counted
from analysis.common.units import split_quantity
from gui.controls import dialogs
from gui.controls.fields import typed
from gui.controls.units import UNITS
from gui.controls.widgets import Problem, Text, button, row, side
from gui.panels.option_form import OptionForm
from gui.results.sheet import ResultSheet
from gui.services.context import AppContext
from pipeloop.options.correlation import AGAINST, CorrelationOptions
from pipeloop.views.correlation import correlation_parts


class CorrelatePage(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._sources: Sequence[os.PathLike[str]] = ()
        self.sheet = ResultSheet("Choose runs and press Correlate, or open a table of results.")
        self.chosen, self.problem, self.form = Text(bold=True), Problem(), OptionForm(CorrelationOptions.declared())
        self.form.show_only(self.form.boxes.keys() - {"fix"})
        self.form.boxes["at"].setPlaceholderText("in the x axis's unit")
        browse = button("Open a table…", lambda: dialogs.ask_to_open(self, "Open a table", dialogs.TABLES, self.open))
        left = side(self.chosen, browse, self.form, self.problem, None, width=300)
        self.setLayout(row(left, self.sheet, stretch=(0, 1)))
        self.form.entered.connect(self._work)
        UNITS.changed.connect(self.form.boxes["at"].clear)
        context.edits.changed.connect(lambda edited: edited is None and self._work())

    def open(self, sources: Sequence[os.PathLike[str]]) -> None:
        self._sources = sources
        self.chosen.say(counted(len(sources), "source"))
        self._work()

    def _work(self) -> None:
        if not (sources := self._sources):
            return
        with self.problem.catching():
            options = self.form.values()
            self._context.background.run(
                "correlate",
                lambda: correlation_parts(pipeloop.correlate(*sources, **_in_axis_units(sources, options))),
                self.sheet.show_parts,
                self.sheet.complain,
            )


def _in_axis_units(sources: Sequence[os.PathLike[str]], options: dict[str, Any]) -> dict[str, Any]:
    """A bare number to predict at has the unit of the x axis, which may be known only once the sources are read."""
    bare = [text for text in options.get("at", ()) if not split_quantity(text, "16")[1]]
    if not bare:
        return options
    others = {key: value for key, value in options.items() if key != "at"}
    field = AGAINST[options.get("against") or pipeloop.correlate(*sources, **others).against]
    return options | {"at": [typed(field, text) if text in bare else text for text in options["at"]]}
