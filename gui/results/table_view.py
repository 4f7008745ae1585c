"""The table that every page uses."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QContextMenuEvent, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
)

from gui.controls.widgets import Choices, pop_up, tip
from gui.exports.actions import table_choices
from gui.exports.clipboard import copy_cells
from gui.results.sorting import RowSorter
from pipeloop import Message
from pipeloop.views.tables import Cells, Column, Table
from pipeloop.views.wording import for_window


class TableView(QTableWidget):
    """Read-only rows, selected whole. A heading sorts them, but each keeps the number that it was filled at.

    `offer` gives the owner's entries for the context menu.
    """

    def __init__(self) -> None:
        super().__init__()
        self._rewrap = QTimer(self, singleShot=True, interval=0)
        self._rewrap.timeout.connect(self._fit_rows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().sectionResized.connect(lambda: self._rewrap.start())
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.horizontalHeader().setMinimumSectionSize(24)
        self.offer: Callable[[], Choices] = dict
        self._columns: list[Column] = []
        self._values: list[list[object]] = []
        self._sorter = RowSorter(self, lambda y, x: self._columns[x].sort_value(self._values[y][x]))

    def show_table(self, table: Table) -> None:
        self._columns, self._values = table.columns, [list(row) for row in table.rows]
        self.setColumnCount(len(self._columns))
        self.setHorizontalHeaderLabels(table.headings)
        self.setRowCount(len(table.rows))
        for y, texts in enumerate(table.texts()):
            for x, text in enumerate(texts):
                item = QTableWidgetItem(for_window(text) if isinstance(text, Message) else text)
                item.setToolTip(tip(item.text()) if len(text) > 20 else "")
                self.setItem(y, x, item)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        for x in range(len(self._columns) - 1):
            self.resizeColumnToContents(x)
            self.setColumnWidth(x, min(self.columnWidth(x) + 8, 340))
        self._sorter.sort()
        self._fit_rows()

    def set_value(self, y: int, x: int, value: object, text: str | None = None) -> None:
        """Change one cell. It shows `text`, or else the value as its column writes it."""
        self._values[y][x] = value
        self.cell(y, x).setText(self._columns[x].text(value) if text is None else text)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        pop_up(self, event.globalPos(), *self.choices())

    def choices(self) -> list[Choices]:
        """Return the groups of its context menu."""
        copying: Choices = {"Copy": self.copy} if self.chosen() else {}
        return [self.offer(), {**copying, **table_choices(self, self.cells)}]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self.copy() if event.matches(QKeySequence.StandardKey.Copy) else super().keyPressEvent(event)

    def copy(self) -> None:
        """Copy the chosen rows, or else the whole table."""
        copy_cells(self.cells(self.chosen()))

    def cells(self, rows: Sequence[int] = ()) -> Cells:
        """Return some rows, by default all, under their headings and in the order on the screen."""
        ordered = sorted(rows or range(self.rowCount()), key=self.visualRow)
        cells = Table(self._columns, [self._values[y] for y in ordered]).cells()
        return [[for_window(cell) if isinstance(cell, Message) else cell for cell in row] for row in cells]

    def chosen(self) -> list[int]:
        return sorted(index.row() for index in self.selectionModel().selectedRows())

    def _fit_rows(self) -> None:
        """Wrap the last column's text, unless there are so many rows that measuring them would be felt."""
        if self.rowCount() <= 300:
            self.resizeRowsToContents()

    def cell(self, y: int, x: int) -> QTableWidgetItem:
        item = self.item(y, x)
        assert item is not None
        return item
