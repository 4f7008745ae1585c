"""The import dialog: a file's tables, its columns as they are understood, and a plot, all open to correction.

It stands in the page and is no window of its own, so that it never covers the pump's controls or takes the Esc key.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLayout, QLineEdit, QListWidget, QWidget

import pipeloop
from gui.controls.widgets import Card, OneLine, Text, button, choice, column, form, panel, refill, row
from gui.results.sheet import ResultSheet
from gui.results.table_view import TableView
from gui.services.context import AppContext, memory
from pipeloop import TableFile
from pipeloop.session.preview import (
    DATES,
    INSTRUMENTS,
    LOG_QUANTITIES,
    TABLE_QUANTITIES,
    Preview,
    layout_key,
    preview,
    repicked,
)
from pipeloop.views.tables import Table

_AUTOMATIC = "as the file shows"
_REMEMBERED = ("columns", "decimal", "block", "split_by", "instrument", "dates", "interval")
_TYPING = 350  # ms after the last key, at which the file is read again


class ImportDialog(Card):
    chosen = Signal(object)  # a TableFile: the table with the user's choices, or the run that a log has become
    cancelled = Signal()
    reading = Signal(object)  # the TableFile with the choices so far

    def __init__(self, context: AppContext, conditions: Callable[[], dict[str, float]]) -> None:
        self._context, self._conditions = context, conditions
        self._file, self._key, self.shown = TableFile(""), "", Preview([])
        self.roles: list[tuple[QComboBox, QLineEdit]] = []
        self._picks: Mapping[str, str] = {}  # those that `shown` was read with
        self.title, self.blocks, self.columns, self.sheet = (
            OneLine(bold=True),
            QListWidget(),
            TableView(),
            ResultSheet(),
        )
        self.blocks.setFixedHeight(76)
        self.options = {
            "split_by": choice(_AUTOMATIC),
            "decimal": choice(_AUTOMATIC, "point", "comma"),
            "instrument": choice(_AUTOMATIC, *INSTRUMENTS),
            "dates": choice(_AUTOMATIC, *DATES),
        }
        self.interval, self.plateau = QLineEdit(placeholderText=_AUTOMATIC), QLineEdit(placeholderText="10 s")
        self.sample, self.water = QLineEdit(), QCheckBox("It is water")
        self.remember = QCheckBox("Remember for files like this")
        self.remember.setChecked(True)
        self.apply, self.cancel = button("Fit", self._choose), button("Cancel", self._cancel)
        super().__init__(self._lay_out())
        self._wait = QTimer(self, singleShot=True, interval=_TYPING)
        self._wait.timeout.connect(self.refresh)
        self.blocks.currentRowChanged.connect(lambda index: self._change(block=[None, *self.shown.blocks][index]))
        for name, box in self.options.items():
            box.activated.connect(lambda _, name=name: self._change(**{name: self._option(name)}))
        self.interval.textEdited.connect(lambda text: self._change(interval=text.strip() or None))
        self.plateau.textEdited.connect(lambda: self._change())
        self.hide()

    def open(self, file: TableFile, recall: bool) -> None:
        """With `recall`, it begins with the choices that were last made for a file of this layout."""

        def begin(key: str | None) -> None:
            self._key, stored = f"layouts/{key}" if key else "", {}
            if recall and self._key:
                with suppress(ValueError, TypeError):
                    stored = json.loads(str(memory().value(self._key, "{}")))
                    self._file = replace(file, **{name: stored[name] for name in _REMEMBERED if name in stored})
            self.title.say(Path(file).name + (", with your last choices for this layout" if stored else ""))
            self.interval.setText(str(self._file.interval or ""))
            self.refresh()

        self._file = file
        self.title.say(Path(file).name)
        self._show(Preview(["Reading…"]))
        self._context.background.run("preview", lambda: layout_key(file), begin)

    def refresh(self) -> None:
        self._wait.stop()
        self.apply.setEnabled(False)
        self.reading.emit(self._file)
        try:
            file, given, plateau = self._file, self._conditions(), self.plateau.text().strip() or None
        except pipeloop.InputError as error:
            return self.sheet.complain(error.message)
        self._context.background.run("preview", lambda: preview(file, given, plateau), self._show, self.sheet.complain)

    def _lay_out(self) -> QLayout:
        boxes = self.options
        self._listing = panel(column(Text("Tables in the file"), self.blocks, spacing=2))
        self._for_tables: dict[str, QWidget] = {"Part by": boxes["split_by"], "Instrument": boxes["instrument"]}
        self._for_logs: dict[str, QWidget] = {
            "Dates": boxes["dates"],
            "Time between rows": self.interval,
            "Shortest plateau": self.plateau,
            "Sample": panel(row(self.sample, self.water)),
        }
        self._form = form({"Decimal mark": boxes["decimal"], **self._for_tables, **self._for_logs})
        choices = column(self._listing, self.columns, self._form, stretch=(0, 1, 0))
        keys = row(self.title, self.remember, self.apply, self.cancel, stretch=(1,))
        return column(keys, row(choices, self.sheet, stretch=(1, 1)), stretch=(0, 1))

    def _option(self, name: str) -> str | None:
        box = self.options[name]
        return box.currentText().partition(":")[0] if box.currentIndex() else None

    def _change(self, **changes: Any) -> None:
        self._file = replace(self._file, **changes)
        self._context.background.cancel("preview")
        self.apply.setEnabled(False)
        self._wait.start()

    def _repick(self) -> None:
        """From what is now in the boxes, so that a quantity which was only scrolled past leaves no trace."""
        picks = self._picks
        for index, ((box, unit), was) in enumerate(zip(self.roles, self.shown.columns, strict=True)):
            quantity = box.currentText() if box.currentIndex() else ""
            if (quantity, unit.text()) != (was.quantity, was.unit):
                stale = quantity != was.quantity and unit.text() == was.unit  # that unit was the other quantity's
                picks = repicked(picks, index, was.quantity, quantity, "" if stale else unit.text())
        self._change(columns=picks)

    def _show(self, shown: Preview) -> None:
        before, self.shown = self.shown, shown
        self.sheet.show_parts(shown.parts)
        self.apply.setEnabled(shown.ready)
        self.apply.setText("Import the log" if shown.is_log else "Fit")
        for title, field in {**self._for_tables, **self._for_logs}.items():
            self._form.setRowVisible(field, (title in self._for_logs) == shown.is_log)
        self._listing.setVisible(len(shown.blocks) > 1)
        with QSignalBlocker(self.blocks):
            self.blocks.clear()
            self.blocks.addItems(["All that have curves", *shown.blocks.values()])
            self.blocks.setCurrentRow(self._file.block if self._file.block in shown.blocks else 0)
        titles = [f"{n}: {each.title}" for n, each in enumerate(shown.columns, 1)]
        refill(self.options["split_by"], [_AUTOMATIC, "none", "sweeps", *titles])
        for name, box in self.options.items():
            texts = [box.itemText(i).partition(":")[0] for i in range(box.count())]
            box.setCurrentIndex(texts.index(value) if (value := getattr(self._file, name)) in texts else 0)
        if [(c.title, c.cells) for c in shown.columns] != [
            (c.title, c.cells) for c in before.columns
        ] or shown.is_log != before.is_log:
            self._make_rows(shown)
        self._picks = self._file.columns
        for (box, unit), each in zip(self.roles, shown.columns, strict=True):
            box.setCurrentIndex(max(box.findText(each.quantity), 0))
            if not unit.hasFocus():
                unit.setText(each.unit)

    def _make_rows(self, shown: Preview) -> None:
        self.columns.setRowCount(0)
        rows = [["", "", f"{n}: {each.title}", each.cells] for n, each in enumerate(shown.columns, 1)]
        self.columns.show_table(Table(["Taken for", "Unit", "Column", "First values"], rows))
        self.roles = []
        for index in range(len(shown.columns)):
            box, unit = (
                choice(*(("only kept", *LOG_QUANTITIES) if shown.is_log else ("not used", *TABLE_QUANTITIES))),
                QLineEdit(),
            )
            box.activated.connect(self._repick)
            unit.textEdited.connect(self._repick)
            self.roles.append((box, unit))
            for x, widget in enumerate((box, unit)):
                self.columns.setCellWidget(index, x, widget)
        for x, width in enumerate((140, 70, min(self.columns.columnWidth(2), 170))):
            self.columns.setColumnWidth(x, width)
        self.columns.setWordWrap(False)

    def _cancel(self) -> None:
        self._wait.stop()
        self._context.background.cancel("preview")
        self.cancelled.emit()

    def _choose(self) -> None:
        file = self._file
        if self._key:
            choices = {name: value for name in _REMEMBERED if (value := getattr(file, name))}
            if choices and self.remember.isChecked():
                memory().setValue(self._key, json.dumps(choices))
            else:
                memory().remove(self._key)
        if not self.shown.is_log:
            return self.chosen.emit(file)
        try:
            about: dict[str, Any] = {
                "sample": self.sample.text().strip(),
                "water": self.water.isChecked(),
                **self._conditions(),
            }
        except pipeloop.InputError as error:
            return self.sheet.complain(error.message)
        about["plateau"] = self.plateau.text().strip() or None

        def done(run: pipeloop.RunInfo) -> None:
            notes = " ".join(event.text for event in run.events if event.kind == "import_note")
            self._context.messages.post("imported", f"{Path(file).name} is in the library now. {notes}", "good")
            if file is self._file and not self.isHidden():
                if run.points:
                    self.chosen.emit(TableFile(run.path))
                else:
                    self.cancelled.emit()
                    self._context.open_run(run.path)

        self._context.background.run_long(
            "import", "Importing", lambda progress: pipeloop.import_table(file, progress=progress, **about), done
        )
