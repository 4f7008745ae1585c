"""Boxes for typing quantities, in the units that the user has chosen."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLabel, QWidget

from analysis.common.fields import Field
from analysis.common.units import split_quantity
from gui.controls.units import UNITS
from gui.controls.widgets import NumberBox, form
from pipeloop import InputError
from pipeloop.views.display import QuantityFormat, field_format


def typed(field: Field, text: str) -> float | None:
    """Read what was typed for a field, in SI. A bare number has the chosen unit, which the field's label shows."""
    if (shown := field_format(field)).unit != shown.metric:
        with suppress(InputError):  # the field says what is wrong, under its own name
            number, unit = split_quantity(text, field.example)
            if unit in ("", shown.unit):
                text = f"{shown.in_si(number) / shown.metric_size!r} {field.unit}"
    return field.typed(text)


def written(field: Field, value: float) -> str:
    """Return a value in SI as the bare number that `typed` reads."""
    shown = field_format(field)
    return field.written(value).split()[0] if shown.unit == shown.metric else shown.brief(value, 6)


class Fields(QWidget):
    """A bare number has the unit in its label. When the units change, so does what was typed."""

    entered = Signal()
    finished = Signal()  # by Enter, or by leaving a box

    def __init__(self, fields: Sequence[Field] = ()) -> None:
        super().__init__()
        self._form = form({})
        self.setLayout(self._form)
        self.boxes: dict[str, NumberBox] = {}
        self._fields: Sequence[Field] = ()
        self._hidden: set[str] = set()  # Qt calls a new row hidden too, until its next event
        self._filled: dict[Field, dict[str, float]] = {}  # so that a value is not rounded by being shown
        self._noted: dict[Field, list[float]] = {}
        self.set_up(fields)
        UNITS.changing.connect(self._note)
        UNITS.changed.connect(self._convert)

    def set_up(self, fields: Sequence[Field]) -> None:
        """What was typed for a field that stays is kept."""
        texts = {field: self.boxes[field.key].text() for field in self._fields}
        while self._form.rowCount():
            self._form.removeRow(0)
        self._fields, self.boxes, self._hidden = fields, {}, set()
        for field in fields:
            box = self.boxes[field.key] = NumberBox(texts.get(field, ""))
            box.returnPressed.connect(self.entered)
            box.editingFinished.connect(self.finished)
            self._form.addRow(field.title, box)
        self._label()

    def show_only(self, keys: Collection[str]) -> None:
        """Hide the other fields, which then give no values."""
        self._hidden = self.boxes.keys() - keys
        for key, box in self.boxes.items():
            self._form.setRowVisible(box, key in keys)

    def values(self) -> dict[str, float]:
        """In SI, without the optional ones that are empty. Bad input raises `InputError`."""
        shown = (field for field in self._fields if field.key not in self._hidden)
        found = {field.key: self._read(field, self.boxes[field.key].text()) for field in shown}
        return {key: value for key, value in found.items() if value is not None}

    def lists(self) -> dict[str, list[float]]:
        """The same, for boxes that may each hold several values."""
        return {field.key: self._read_list(field) for field in self._fields}

    def fill(self, values: Mapping[str, float | Sequence[float] | None]) -> None:
        """Any that is not in `values` is emptied."""
        for field in self._fields:
            given = values.get(field.key)
            self._write(field, [] if given is None else given if isinstance(given, Sequence) else [given])

    def _read(self, field: Field, text: str) -> float | None:
        exact = self._filled.get(field, {}).get(text.strip())
        return typed(field, text) if exact is None else exact

    def _read_list(self, field: Field) -> list[float]:
        """A comma parts values only before a blank, as it may be a decimal mark."""
        parts = list(filter(str.strip, re.split(r";|,\s", self.boxes[field.key].text()))) or [""]
        return [value for part in parts if (value := self._read(field, part)) is not None]

    def _write(self, field: Field, values: Sequence[float]) -> None:
        self.boxes[field.key].setText("; ".join(written(field, value) for value in values))
        self._filled[field] = {written(field, value): value for value in values if field.low <= value <= field.high}

    def _label(self) -> None:
        for field in self._fields:
            box = self.boxes[field.key]
            box.setPlaceholderText("" if field.default is None else written(field, field.default))
            if isinstance(label := self._form.labelForField(box), QLabel):
                label.setText(field_format(field).heading)

    def _note(self) -> None:
        """A box may hold a list. What cannot be read is emptied, so that it never takes on the new unit."""
        self._noted = {field: [] for field in self._fields}
        for field in self._fields:
            with suppress(InputError):
                self._noted[field] = self._read_list(field) if self.boxes[field.key].text().strip() else []

    def _convert(self) -> None:
        self._filled = {}  # those texts were in the old units
        for field, values in self._noted.items():
            self._write(field, values)
        self._label()


class QuantityBox(NumberBox):
    """One box on its own. It shows its unit after the number, or in its place."""

    def __init__(self, shown: QuantityFormat) -> None:
        super().__init__(placeholder=shown.unit)
        self._shown, self._filled = shown, ("", 0.0)
        self._noted: float | None = None
        UNITS.changing.connect(self._note)
        UNITS.changed.connect(self._convert)

    def fill(self, value: float | None) -> None:
        self.setText("" if value is None else self._shown.quantity(value, 6))
        self._filled = self.text(), value or 0.0

    def given(self) -> str | None:
        """Return it as a function's argument, in which a bare number is SI. Bad text is left for that to refuse."""
        value = self._value()
        return self.text().strip() or None if value is None else repr(value)

    def _value(self) -> float | None:
        with suppress(InputError):
            number, unit = split_quantity(self.text(), "")
            if unit in ("", self._shown.unit):
                return self._filled[1] if self.text() == self._filled[0] else self._shown.in_si(number)
        return None

    def _note(self) -> None:
        self._noted = self._value()

    def _convert(self) -> None:
        self.setPlaceholderText(self._shown.unit)
        if self._noted is not None:
            self.fill(self._noted)
