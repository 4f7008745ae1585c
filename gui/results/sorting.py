"""Sorting a table by a click on a heading."""

import math
import re
from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTableWidget

from pipeloop.views.display import MISSING
from pipeloop.views.tables import Cell


def sort_key(value: Cell) -> tuple[float, list[str | int]]:
    """Numbers come first. In text, "run 9" comes before "run 10"."""
    if isinstance(value, str):
        parts = re.split(r"(\d{1,18})", value.casefold())
        return math.inf, [int(part) if index % 2 else part for index, part in enumerate(parts)]
    return value or 0.0, []


class RowSorter:
    """A click sorts upwards, a second downwards, and a third gives the first order back. Empty cells stay last.

    Only the rows' places on the screen change. Each keeps its number, so a table's owner need not know of it.
    """

    def __init__(self, table: QTableWidget, value_at: Callable[[int, int], Cell]) -> None:
        self._value_at = value_at
        self._table, self._headings, self._moved = table, table.horizontalHeader(), False
        self._headings.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self._headings.setSortIndicatorClearable(True)
        self._headings.setHighlightSections(False)
        self._headings.sortIndicatorChanged.connect(self.sort)
        # A heading would otherwise select its column, which clears the choice of rows.
        self._headings.sectionPressed.disconnect()

    def sort(self) -> None:
        table, rows, column = self._table, self._table.verticalHeader(), self._headings.sortIndicatorSection()
        order = list(range(table.rowCount()))
        sorting = 0 <= column < table.columnCount()
        self._headings.setSortIndicatorShown(sorting)
        if sorting:
            values = [self._value_at(y, column) for y in order]
            falling = self._headings.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
            order.sort(key=lambda y: sort_key(values[y]), reverse=falling)
            order.sort(key=lambda y: values[y] in (None, "", MISSING))
        for index, y in enumerate(order if sorting or self._moved else ()):
            rows.swapSections(rows.visualIndex(y), index)
        self._moved = sorting
