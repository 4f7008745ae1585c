"""Boxes for typing quantities, in the units that the user has chosen."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLabel, QWidget

from analysis.common.fields import Field
from analysis.common.units import split_quantity
from gui.controls.units import UNITS
from gui.controls.widgets import NumberBox, form
from pipeloop import InputError
from pipeloop.views.display import field_format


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


class FieldBox(NumberBox):
    """A bare number has the unit of its `heading`. When the units change, so does what was typed."""

    def __init__(self, field: Field, text: str = "") -> None:
        super().__init__(text)
        self.field = field
        self._filled: dict[str, float] = {}  # so that a value is not rounded by being shown
        self._noted: list[float] = []
        self._show_default()
        UNITS.changing.connect(self._note)
        UNITS.changed.connect(self._convert)

    @property
    def heading(self) -> str:
        return field_format(self.field).heading

    def value(self) -> float | None:
        """In SI. Bad input raises `InputError`."""
        return self._read(self.text())

    def values(self) -> list[float]:
        """The same, for a box that may hold several. A comma parts them only before a blank: it may mark decimals."""
        parts = list(filter(str.strip, re.split(r";|,\s", self.text()))) or [""]
        return [value for part in parts if (value := self._read(part)) is not None]

    def fill(self, given: float | Sequence[float] | None) -> None:
        values = [] if given is None else given if isinstance(given, Sequence) else [given]
        self.setText("; ".join(written(self.field, value) for value in values))
        self._filled = {written(self.field, v): v for v in values if self.field.low <= v <= self.field.high}

    def _read(self, text: str) -> float | None:
        return self._filled[text.strip()] if text.strip() in self._filled else typed(self.field, text)

    def _show_default(self) -> None:
        self.setPlaceholderText("" if self.field.default is None else written(self.field, self.field.default))

    def _note(self) -> None:
        """What cannot be read is emptied, so that it never takes on the new unit."""
        self._noted = []
        with suppress(InputError):
            self._noted = self.values() if self.text().strip() else []

    def _convert(self) -> None:
        self.fill(self._noted)
        self._show_default()


def relabel(layout: QFormLayout, boxes: Iterable[object]) -> None:
    """Give each box for a quantity its heading, in the units of the moment."""
    for box in boxes:
        if isinstance(box, FieldBox) and isinstance(label := layout.labelForField(box), QLabel):
            label.setText(box.heading)


class Fields(QWidget):
    """A labelled box for each of some quantities."""

    entered = Signal()
    finished = Signal()  # by Enter, or by leaving a box

    def __init__(self, fields: Sequence[Field] = ()) -> None:
        super().__init__()
        self._form = form({})
        self.setLayout(self._form)
        self.boxes: dict[str, FieldBox] = {}
        self._hidden: set[str] = set()  # Qt calls a new row hidden too, until its next event
        self.set_up(fields)
        UNITS.changed.connect(self._relabel)

    def set_up(self, fields: Sequence[Field]) -> None:
        """What was typed for a field that stays is kept."""
        texts = {box.field: box.text() for box in self.boxes.values()}
        while self._form.rowCount():
            self._form.removeRow(0)
        self.boxes, self._hidden = {}, set()
        for field in fields:
            box = self.boxes[field.key] = FieldBox(field, texts.get(field, ""))
            box.returnPressed.connect(self.entered)
            box.editingFinished.connect(self.finished)
            self._form.addRow(box.heading, box)

    def show_only(self, keys: Collection[str]) -> None:
        """Hide the other fields, which then give no values."""
        self._hidden = self.boxes.keys() - keys
        for key, box in self.boxes.items():
            self._form.setRowVisible(box, key in keys)

    def values(self) -> dict[str, float]:
        """In SI, without the optional ones that are empty. Bad input raises `InputError`."""
        values = {key: box.value() for key, box in self.boxes.items() if key not in self._hidden}
        return {key: value for key, value in values.items() if value is not None}

    def fill(self, values: Mapping[str, float | None]) -> None:
        """Any that is not in `values` is emptied."""
        for key, box in self.boxes.items():
            box.fill(values.get(key))

    def _relabel(self) -> None:
        relabel(self._form, self.boxes.values())
