"""A form for any table of a rig file, made from the description of its keys."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QPushButton, QToolButton, QWidget

from gui.controls.widgets import Card, NumberBox, Text, button, column, form, row
from pipeloop import InputError
from pipeloop.session.setting_forms import Setting

# What a key's box offers. Those under "rows" and "table" go by the keys of their parts.
Offers = Mapping[str, Sequence[str]]


class Box(Protocol):
    def value(self) -> Any:
        """As the file holds it, or None to leave the key out."""


class Menu(QComboBox):
    """It keeps to the width that it is given, and a wheel that scrolls the form past it changes nothing."""

    def __init__(self, items: Sequence[str] = (), chosen: str = "", editable: bool = False) -> None:
        super().__init__()
        self.setEditable(editable)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        if editable:  # or COM1 would be completed to COM12
            self.setCompleter(None)  # type: ignore[arg-type]
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(4)
        self.setMaxVisibleItems(20)
        self.addItems(items)
        if chosen or editable:
            self.setCurrentText(chosen)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def value(self) -> str | None:
        return self.currentText().strip() or None


class TypedBox(NumberBox):
    """A bare number gains its unit as the box is left. What has not been touched stays as the file has it."""

    def __init__(self, setting: Setting, given: Any) -> None:
        example = f"such as {setting.usual}" if setting.required and setting.usual else setting.usual
        super().__init__(setting.shown(given), example)
        self._setting, self._given = setting, given
        self.setMinimumWidth(50)
        self.editingFinished.connect(self._add_unit)

    def value(self) -> Any:
        return self._given if self.text() == self._setting.shown(self._given) else self._setting.typed(self.text())

    def _add_unit(self) -> None:
        with suppress(InputError):
            if self._setting.kind == "quantity" and (text := self._setting.shown(self.value())) != self.text():
                self.setText(text)


class ChoiceBox(Menu):
    def __init__(self, setting: Setting, given: Any) -> None:
        self._setting, self._given = setting, given
        self._choices = {str(each): each for each in (*setting.choices, *([given] if given is not None else []))}
        super().__init__(
            ([] if setting.usual else [""]) + list(self._choices), setting.usual if given is None else str(given)
        )

    def value(self) -> Any:
        as_usual = self.currentText() == self._setting.usual and self._given is None and not self._setting.required
        return None if as_usual else self._choices.get(self.currentText())


class Switch(QCheckBox):
    def __init__(self, setting: Setting, given: Any) -> None:
        super().__init__()
        self._usual, self._given = setting.usual == "True", given
        self.setChecked(self._usual if given is None else bool(given))

    def value(self) -> bool | None:
        return None if self._given is None and self.isChecked() == self._usual else self.isChecked()


class Ticks(QWidget):
    """Any of some names. One alone is written without brackets."""

    def __init__(self, names: Sequence[str], given: Any) -> None:
        super().__init__()
        self._given, self._ticked = given, [str(each) for each in _listed(given)]
        self.ticks = {name: QCheckBox(name) for name in dict.fromkeys([*names, *self._ticked])}
        for name, tick in self.ticks.items():
            tick.setChecked(name in self._ticked)
        self.setLayout(column(*self.ticks.values() or [Text("No channel fits yet.", "faint")], spacing=2))

    def value(self) -> Any:
        names = [name for name, tick in self.ticks.items() if tick.isChecked()]
        return self._given if set(names) == set(self._ticked) else names[0] if len(names) == 1 else names or None


class Entries(QWidget):
    """Tables of one kind: named ones, such as a device's outputs, or steps in order, such as a drive's commands."""

    def __init__(self, setting: Setting, given: Any, offers: Offers) -> None:
        super().__init__()
        self._setting, self._offers, self._named = setting, offers, setting.kind == "tables"
        self.entries: list[tuple[QLineEdit, SettingForm]] = []
        self.add = button("+ Add", lambda: self._add().setFocus(), hint=setting.about)
        self._column = column(row(Text(setting.title, bold=True), None, self.add), spacing=3)
        self.setLayout(self._column)
        listed = given.items() if isinstance(given, dict) else [("", each) for each in _listed(given)]
        for name, table in listed:
            self._add(name, table)

    def value(self) -> Any:
        if not self._named:
            return [table for _, part in self.entries if (table := part.value())] or None
        tables = {name.text().strip(): part.value() or {} for name, part in self.entries}
        if "" in tables or len(tables) < len(self.entries):
            raise InputError("Give each a name of its own.")
        return tables or None

    def _add(self, name: str = "", table: Any = None) -> QWidget:
        title = QLineEdit(name, placeholderText="Name")
        first = ("function", "column", "pattern", "type", "min", "max") if self._named else None
        part = SettingForm(self._setting.parts, table, self._offers, first, in_line=not self._named)
        remove = QToolButton(autoRaise=True)
        remove.setText("✕")
        remove.setToolTip("Remove")
        card = Card(column(row(title, remove), part, spacing=3) if self._named else row(part, remove, spacing=2))
        remove.clicked.connect(lambda: (self.entries.remove((title, part)), card.deleteLater()))
        self.entries.append((title, part))
        self._column.addWidget(card)
        return title if self._named else next(iter(part.boxes.values()))


class SettingForm(QWidget):
    """The keys that are required, named `first` or set already are in view, and the rest behind a button.

    `special` has boxes that the caller has made. Keys that the form does not have are kept as they were `given`.
    """

    changed = Signal()

    def __init__(
        self,
        settings: Sequence[Setting],
        given: Any = None,
        offers: Offers | None = None,
        first: Collection[str] | None = None,
        special: Mapping[str, Any] | None = None,
        in_line: bool = False,
    ) -> None:
        super().__init__()
        self._given: dict[str, Any] = given if isinstance(given, dict) else {}
        self._settings = {each.key: each for each in settings if each.kind != "other"}
        self.boxes: dict[str, Any] = {
            key: (special or {}).get(key) or _box(each, self._given.get(key), offers or {})
            for key, each in self._settings.items()
        }
        for key, box in self.boxes.items():
            box.setAccessibleDescription(self._settings[key].about)
            if signal := getattr(box, "editingFinished", None) or getattr(box, "activated", None):
                signal.connect(self.changed)
        self._hidden: list[str] = []
        if in_line:
            for key, box in self.boxes.items():
                ((isinstance(box, QComboBox) and box.lineEdit()) or box).setPlaceholderText(self._settings[key].title)
            self.setLayout(row(*self.boxes.values(), spacing=2, stretch=(3, 2, 2)))
            return
        self._lay_out(first)

    def _lay_out(self, first: Collection[str] | None) -> None:
        self._form = labelled({})
        shown = [k for k, s in self._settings.items() if first is None or s.required or k in (*first, *self._given)]
        self._hidden = [key for key in self.boxes if key not in shown]
        for key in shown:
            self._add_row(key)
        self.more = link("More settings", self._show_more)
        if self._hidden:
            self._form.addRow(self.more)
        self.setLayout(self._form)

    def value(self) -> dict[str, Any] | None:
        table = dict(self._given)
        for key, box in self.boxes.items():
            try:
                table[key] = box.value()
            except InputError as error:
                raise error.at(self._settings[key].title) from None
        return {key: value for key, value in table.items() if value is not None} or None

    def reveal(self, key: str) -> None:
        """Put the cursor into a key's box, wherever that is."""
        if key in self._hidden:
            self._show_more()
        self.boxes[key].setFocus()

    def _add_row(self, key: str) -> None:
        setting, box = self._settings[key], self.boxes[key]
        if isinstance(box, Entries):
            self._form.addRow(box)
        elif isinstance(box, SettingForm):
            self._form.addRow(Text(setting.title, bold=True))
            self._form.addRow(box)
        else:
            self._form.addRow(_label(setting.title), box)

    def _show_more(self) -> None:
        self._form.setRowVisible(self.more, False)
        for key in self._hidden:
            self._add_row(key)
        self._hidden = []


def labelled(fields: Mapping[str, QWidget]) -> QFormLayout:
    """Fields after their titles, in line with those of every other form."""
    made = form({})
    made.setVerticalSpacing(4)
    for title, field in fields.items():
        made.addRow(_label(title), field)
    return made


def _listed(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [] if given is None else [given]


def _label(title: str) -> Text:
    made = Text(title, wrap=True)
    made.setFixedWidth(112)
    return made


def link(text: str, action: Callable[[], object]) -> QPushButton:
    """A button that looks like a link."""
    made = QPushButton(text, flat=True)
    made.setStyleSheet("QPushButton { color: palette(link); text-align: left; padding: 2px 0; border: none; }")
    made.setCursor(Qt.CursorShape.PointingHandCursor)
    made.clicked.connect(lambda: action())
    return made


def _box(setting: Setting, given: Any, offers: Offers) -> Box:
    if setting.kind in ("tables", "rows"):
        return Entries(setting, given, offers)
    if setting.kind == "table":
        return SettingForm(setting.parts, given, offers) if given else _Optional(setting, offers)
    if setting.key in offers:
        names = offers[setting.key]
        return Ticks(names, given) if setting.kind == "texts" else Menu(names, setting.shown(given), editable=True)
    if setting.kind == "choice":
        return ChoiceBox(setting, given)
    return Switch(setting, given) if setting.kind == "switch" else TypedBox(setting, given)


class _Optional(SettingForm):
    """A table that is left out until something in it is changed."""

    def __init__(self, setting: Setting, offers: Offers) -> None:
        super().__init__(setting.parts, None, offers)
        self._untouched = super().value()

    def value(self) -> dict[str, Any] | None:
        return None if (table := super().value()) == self._untouched else table
