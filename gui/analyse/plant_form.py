"""The Predict tab's form. What it holds are plain keyword arguments of `pipeloop.predict`."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

import pipeloop
from analysis.pipe_flow.fittings import FITTINGS
from analysis.pipe_flow.pipeline import MATERIALS
from analysis.pipe_flow.transition import CRITERIA as CRITERIA_NAMES
from gui.controls.fields import Fields
from gui.controls.widgets import NumberBox, Text, choice, column, form, panel, tip
from pipeloop.analyses.plant import BORE, COARSE, DUTIES, LINE, SOLIDS, WALL, Request
from pipeloop.api.predictions import predict_curve
from pipeloop.views.plots import Part
from pipeloop.views.prediction import prediction_parts, prediction_plots

_LISTS = (BORE, *DUTIES)


class PlantForm(QWidget):
    entered = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._lists = Fields(_LISTS)
        self._line, self._rest = Fields(LINE[:2]), Fields((*WALL, *LINE[2:], *SOLIDS, *COARSE))
        self.boxes: dict[str, NumberBox] = {**self._lists.boxes, **self._line.boxes, **self._rest.boxes}
        self.material = choice("Not given", *(name.replace("-", " ").capitalize() for name in MATERIALS))
        self.criterion = choice("Best estimate", *CRITERIA_NAMES)
        self.fittings = QLineEdit(placeholderText="elbow=6; gate-valve=2")
        self.fittings.setToolTip(tip(f"Each fitting and its count: {', '.join(FITTINGS)}."))
        for box in self._lists.boxes.values():
            box.setToolTip(tip("To compare several, part them with semicolons, as in 100; 150; 200."))
        self.more = QCheckBox("Solids, restart and concentration")
        self._more = panel(column(self._rest, form({"Transition by": self.criterion}), spacing=4))
        self._more.hide()
        self.more.toggled.connect(self._more.setVisible)
        title, hint = Text("The pipe to predict (then Enter)", bold=True), Text("Several bores: 100; 150", "faint")
        line = form({"Material": self.material, "Fittings": self.fittings})
        self.setLayout(column(title, hint, self._lists, self._line, line, self.more, self._more, spacing=4))
        self.fill({"pipe": 0.15})
        for fields in (self._lists, self._line, self._rest):
            fields.entered.connect(self.entered)
        for signal in (self.fittings.returnPressed, self.material.activated, self.criterion.activated):
            signal.connect(lambda *_: self.entered.emit())

    def values(self) -> dict[str, Any]:
        """Return what is filled in, in SI. Bad input raises `InputError`."""
        found: dict[str, Any] = self._lists.lists()
        if len(found["pipe"]) == 1:
            found["pipe"] = found["pipe"][0]
        found |= {
            "pipe_material": [None, *MATERIALS][self.material.currentIndex()],
            "criterion": [None, *CRITERIA_NAMES][self.criterion.currentIndex()],
            "fittings": _counts(self.fittings.text()),
        }
        return {key: value for key, value in found.items() if value} | self._line.values() | self._rest.values()

    def fill(self, values: Mapping[str, Any]) -> None:
        """Show the keyword arguments of a prediction. Whatever is not among them is emptied."""
        request = Request.of(values)
        self._lists.fill({BORE.key: request.bores, **request.duties})
        numbers = {key: value for key, value in request.numbers.items() if values.get(key) is not None}
        self._line.fill(numbers)
        self._rest.fill(numbers)
        self.material.setCurrentIndex([None, *MATERIALS].index(request.material))
        self.criterion.setCurrentIndex([None, *CRITERIA_NAMES].index(request.criterion))
        self.fittings.setText("; ".join(f"{name}={count:g}" for name, count in request.fittings.items()))
        self.more.setChecked(bool(request.criterion or numbers.keys() & self._rest.boxes.keys()))

    def view(
        self, sources: Sequence[Any], fitted: pipeloop.FitResult, place: int, given: Mapping[str, float]
    ) -> Callable[[], Sequence[Part]]:
        """Read the form, and return the work of predicting from the curve at `place`."""
        plant, sources = self.values(), list(sources)

        def work() -> Sequence[Part]:
            if plant.keys() & {"at_cv", "at_cw"}:
                found = pipeloop.predict(*sources, **plant)
            else:
                found = predict_curve(fitted.curves[place], fitted.sweeps[place], plant, given)
            return [*prediction_plots(found), *prediction_parts(found, 1)]

        return work


def _counts(text: str) -> dict[str, str]:
    """A fitting that has no count is there once."""
    pairs = [part.partition("=") for part in re.split(r";|,\s", text) if part.strip()]
    counts = {name.strip(): count.strip() if sign else "1" for name, sign, count in pairs}
    if len(counts) < len(pairs):
        raise pipeloop.InputError("Fittings: one is named twice. Give its whole count once.")
    return counts
