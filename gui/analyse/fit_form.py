"""The settings of a fit. It shows only those that apply to the sources, and the rest play no part."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from analysis.common.fields import ACCURACY, CORRECTIONS, RANGE, SOURCE
from analysis.common.units import split_quantity
from gui.controls.fields import Fields
from gui.controls.units import UNITS
from gui.controls.widgets import Text, choice, column, form, panel, row, tip
from pipeloop import InputError
from pipeloop.session.applicable import Applicable
from pipeloop.views.display import FORMATS

_RESIDUALS = {"Relative, in stress": "relative", "Absolute, in stress": "absolute", "In rate": "rate"}
_BRANCHES = {"All points": None, "Rising only": "rising", "Falling only": "falling"}


class FitForm(QWidget):
    entered = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._applying = Applicable()
        self._held: Mapping[str, Any] = {}
        self.conditions, self.range, self.accuracy = Fields(SOURCE), Fields(RANGE), Fields(ACCURACY)
        self.corrections = Fields(CORRECTIONS)
        self.pool, self.mooney = QCheckBox("Pool the pipes"), QCheckBox("Correct for slip")
        self.residual, self.branch = choice(*_RESIDUALS), choice(*_BRANCHES)
        self.fix = QLineEdit(placeholderText="yield stress = 2.6")
        self.fix.setToolTip(tip("Parameters to hold, parted by semicolons. A bare number has the unit in the table."))
        self._lacking = panel(column(Text("What the source lacks (then Enter)", bold=True), self.conditions, spacing=4))
        self._errors = panel(column(Text("The instruments' errors (then Enter)", bold=True), self.accuracy, spacing=4))
        options = form({"Minimise": self.residual, "Fit": self.branch, "Hold": self.fix})
        self._fitting = panel(
            column(
                Text("The fit", bold=True),
                row(self.pool, self.mooney, None),
                options,
                self.range,
                self.corrections,
                self._errors,
                spacing=4,
            )
        )
        self.setLayout(column(self._lacking, self._fitting, spacing=4))
        for fields in (self.conditions, self.range, self.accuracy, self.corrections):
            fields.entered.connect(self.entered)
        for signal in (self.fix.returnPressed, self.mooney.clicked, self.residual.activated, self.branch.activated):
            signal.connect(lambda *_: self.entered.emit())
        UNITS.changing.connect(self._note_held)
        UNITS.changed.connect(self._show_held)
        self.apply(self._applying, fitting=False)

    def apply(self, applying: Applicable, fitting: bool = True) -> None:
        """Show the settings that apply. Without `fitting`, those are only what the sources lack."""
        if fitting and (applying.limits, applying.to_rate) != (self._applying.limits, self._applying.to_rate):
            limits: dict[str, float] = {}
            with suppress(InputError):
                limits = self._limits()
            self.range.set_up(applying.limits)
            self._applying = applying
            self._fill_limits(limits)
        self._applying = Applicable(applying.keys, self._applying.limits, self._applying.to_rate)
        for part, fields in ((self._lacking, self.conditions), (self._errors, self.accuracy)):
            fields.show_only(applying.keys)
            part.setVisible(not applying.keys.isdisjoint(fields.boxes))
        self.corrections.show_only(applying.keys)
        self.pool.setVisible("pool" in applying.keys)
        self.mooney.setVisible("mooney" in applying.keys)
        self._fitting.setVisible(fitting)

    def values(self) -> dict[str, Any]:
        """Return keyword arguments of `pipeloop.fit`. Bad input raises `InputError`."""
        return {
            "pool": self.pool.isChecked() and not self.pool.isHidden(),
            "mooney": self.mooney.isChecked() and not self.mooney.isHidden(),
            "residual": _RESIDUALS[self.residual.currentText()],
            "branch": _BRANCHES[self.branch.currentText()],
            "fix": self._fixed(),
            **self._limits(),
            **self.accuracy.values(),
            **self.corrections.values(),
            **self.conditions.values(),
        }

    def fill(self, settings: Mapping[str, Any]) -> None:
        self.pool.setChecked(settings.get("pool", False))
        self.mooney.setChecked(settings.get("mooney", False))
        self.residual.setCurrentIndex(list(_RESIDUALS.values()).index(settings.get("residual", "relative")))
        self.branch.setCurrentIndex(list(_BRANCHES.values()).index(settings.get("branch")))
        self._held = settings.get("fix") or {}
        self._show_held()
        self._fill_limits(settings)
        self.accuracy.fill(settings)
        self.corrections.fill(settings)
        self.conditions.fill(settings)

    def _limits(self) -> dict[str, float]:
        return {key: value * self._applying.to_rate for key, value in self.range.values().items()}

    def _fill_limits(self, rates: Mapping[str, Any]) -> None:
        self.range.fill({key: rates[key] / self._applying.to_rate for key in self.range.boxes if rates.get(key)})

    def _fixed(self) -> dict[str, Any]:
        held: dict[str, Any] = {}
        for name, _, text in (part.partition("=") for part in self.fix.text().split(";") if part.strip()):
            key, (number, unit) = "_".join(name.lower().split()), split_quantity(text, "yield stress = 2.6")
            held[key] = (
                FORMATS[key].in_si(number) if key in FORMATS and unit in ("", FORMATS[key].unit) else text.strip()
            )
        return held

    def _note_held(self) -> None:
        self._held = {}
        with suppress(InputError):
            self._held = self._fixed()

    def _show_held(self) -> None:
        def written(key: str, value: float | str) -> str:
            if isinstance(value, str) and split_quantity(value, "2.6")[1]:
                return value
            return FORMATS[key].quantity(split_quantity(value, "2.6")[0], 8)  # a saved bare number is SI

        self.fix.setText("; ".join(f"{key.replace('_', ' ')} = {written(key, v)}" for key, v in self._held.items()))
