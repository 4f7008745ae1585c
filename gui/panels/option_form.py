"""A form that is made from declared options: a row for each, under the heading of its group."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSizePolicy, QWidget

from analysis.common.units import split_quantity
from analysis.rheology.models import PARAMETERS
from gui.controls.fields import FieldBox, relabel
from gui.controls.units import UNITS
from gui.controls.widgets import Text, choice, column, form, tip
from pipeloop import InputError
from pipeloop.options.declaration import Option
from pipeloop.views.display import FORMATS


class OptionForm(QWidget):
    """Only the rows that are shown give values. Points are chosen on the plot, and have no row.

    The group that is `folded` has a tick box as its heading. What is folded away still counts.
    """

    entered = Signal()

    def __init__(self, options: Mapping[str, Option], folded: str = "") -> None:
        super().__init__()
        self._options = {name: option for name, option in options.items() if option.kind != "numbers"}
        self._forms = {option.group: form({}) for option in self._options.values()}  # each as narrow as its labels
        self.setLayout(column(*self._forms.values()))
        self.more, self._folded = QCheckBox(folded), folded
        self.more.toggled.connect(lambda: self.show_only(self._shown))
        self.headings: dict[str, QWidget] = {}
        self.boxes: dict[str, Any] = {}
        self._shown: set[str] = set(self._options)
        for name, option in self._options.items():
            rows = self._forms[option.group]
            if option.group not in self.headings:
                self.headings[option.group] = self.more if option.group == folded else Text(option.group, bold=True)
                rows.addRow(self.headings[option.group])
            box = self.boxes[name] = self._box(option)
            box.setToolTip(tip(f"{option.text} Part several with semicolons." if option.is_list else option.text))
            rows.addRow(box) if option.kind == "switch" else rows.addRow(option.label, box)
        OptionForm.fill(self, {})
        self.relabel()
        UNITS.changed.connect(self.relabel)

    def relabel(self) -> None:
        for rows in self._forms.values():
            relabel(rows, self.boxes.values())

    def show_only(self, names: Collection[str]) -> None:
        self._shown = self._options.keys() & names
        for name, box in self.boxes.items():
            is_open = self.more.isChecked() or self._options[name].group != self._folded
            self._forms[self._options[name].group].setRowVisible(box, is_open and name in self._shown)
        for group, heading in self.headings.items():
            self._forms[group].setRowVisible(heading, any(self._options[name].group == group for name in self._shown))

    def values(self) -> dict[str, Any]:
        """Return what is filled in, as keyword arguments. Bad input raises `InputError`."""
        values = {name: self._value(option) for name, option in self._options.items() if name in self._shown}
        return {name: value for name, value in values.items() if not self._options[name].is_unset(value)}

    def fill(self, values: Mapping[str, Any]) -> None:
        """Show keyword arguments that are in SI. Whatever is not among them is emptied."""
        self.more.setChecked(any(self._options[name].group == self._folded for name in values.keys() & self.boxes))
        for name, box in self.boxes.items():
            option, value = self._options[name], values.get(name)
            if isinstance(box, FieldBox | _AssignmentsBox):
                box.fill(value)
            elif option.kind == "switch":
                box.setChecked(bool(value))
            elif option.kind == "choice":
                box.setCurrentIndex(list(option.choices).index(value or option.default or ""))
            elif option.kind == "number":
                box.setCurrentIndex(value or 0)
            else:
                box.setText("; ".join(value or ()) if option.is_list else value or "")

    def _box(self, option: Option) -> QWidget:
        """A number is an index into a list that the form's owner fills."""
        box: QCheckBox | QComboBox | QLineEdit
        if option.kind == "switch":
            box = QCheckBox(option.label)
            box.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
            box.clicked.connect(lambda: self.entered.emit())
        elif option.kind in ("choice", "number"):
            box = choice(*option.choices.values())
            box.activated.connect(lambda: self.entered.emit())
        elif option.suggestions:
            box = _SuggestingBox(option.suggestions)
            box.activated.connect(lambda: self.entered.emit())
        else:
            box = (
                FieldBox(option.field)
                if option.quantity
                else _AssignmentsBox(option)
                if option.example
                else QLineEdit()
            )
            box.returnPressed.connect(partial(self._enter, box))
            box.installEventFilter(self)
        if isinstance(box, QComboBox):  # the labels are long, and the column is narrow
            box.setMinimumContentsLength(5)
        return box

    def _enter(self, box: QLineEdit) -> None:
        box.setText(box.text())  # which ends its own history, or Undo would empty it and leave the result as it is
        self.entered.emit()

    def eventFilter(self, box: QObject, event: QEvent) -> bool:
        """A box would keep Undo and Redo for itself, even with no typing to take back."""
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            return event.matches(QKeySequence.StandardKey.Undo) or event.matches(QKeySequence.StandardKey.Redo)
        return False

    def _value(self, option: Option) -> Any:
        box = self.boxes[option.name]
        if isinstance(box, FieldBox | _AssignmentsBox):
            return box.value() if option.kind == "quantity" else box.values()  # type: ignore[union-attr]
        if option.kind == "switch":
            return box.isChecked()
        if option.kind == "choice":
            return list(option.choices)[box.currentIndex()] or None
        if option.kind == "number":
            return max(box.currentIndex(), 0) or None
        return _parts(box.text()) if option.is_list else box.text().strip() or None


class _SuggestingBox(QComboBox):
    """It takes any text, and offers some."""

    def __init__(self, suggestions: Sequence[str]) -> None:
        super().__init__(editable=True)
        self.addItems(["", *suggestions])
        self.text, self.setText = self.currentText, self.setEditText


class _AssignmentsBox(QLineEdit):
    """Names with their values. A parameter's bare number has the unit that it is shown in."""

    def __init__(self, option: Option) -> None:
        super().__init__(placeholderText=option.example.replace("_", " ").replace("=", " = "))
        self._label = option.label
        self._noted: Mapping[str, Any] = {}
        UNITS.changing.connect(self._note)
        UNITS.changed.connect(self._convert)

    def values(self) -> dict[str, Any]:
        """A name that has no value counts once."""
        values: dict[str, Any] = {}
        for name, sign, text in (part.partition("=") for part in _parts(self.text())):
            key = "_".join(name.lower().split())
            if key in values:
                raise InputError(f"{self._label}: one is named twice. Give it once.")
            values[key] = text.strip() if sign else "1"
            if key in PARAMETERS:
                number, unit = split_quantity(text, self.placeholderText())
                values[key] = values[key] if unit else FORMATS[key].in_si(number)
        return values

    def fill(self, values: Mapping[str, Any] | None) -> None:
        def written(key: str, value: float | str) -> str:
            if isinstance(value, str):
                return value
            return FORMATS[key].quantity(value, 8) if key in PARAMETERS else f"{value:g}"

        self.setText("; ".join(f"{k.replace('_', ' ')} = {written(k, v)}" for k, v in (values or {}).items()))

    def _note(self) -> None:
        self._noted = {}
        with suppress(InputError):
            self._noted = self.values()

    def _convert(self) -> None:
        self.fill(self._noted)


def _parts(text: str) -> list[str]:
    return [part.strip() for part in re.split(r";|,\s", text) if part.strip()]
