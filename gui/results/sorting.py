"""Sorting a table by a click on a heading."""

import re

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTableWidget

_NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?![\d:-])")


def sort_key(text: str) -> tuple[float, list[str | int]]:
    """Text that begins with a number goes by that. Other text comes after, with "run 9" before "run 10"."""
    number = _NUMBER.match(text.replace("−", "-"))
    parts = re.split(r"(\d{1,18})", text.casefold())
    return float(number[0]) if number else float("inf"), [int(p) if i % 2 else p for i, p in enumerate(parts)]


class RowSorter:
    """A click sorts upwards, a second downwards, and a third gives the first order back. Empty cells stay last.

    Only the rows' places on the screen change. Each keeps its number, so a table's owner need not know of it.
    """

    def __init__(self, table: QTableWidget) -> None:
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
            texts = [item.text().strip() if (item := table.item(y, column)) else "" for y in order]
            falling = self._headings.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
            order.sort(key=lambda y: sort_key(texts[y]), reverse=falling)
            order.sort(key=lambda y: texts[y] in ("", "–"))
        for place, y in enumerate(order if sorting or self._moved else ()):
            rows.swapSections(rows.visualIndex(y), place)
        self._moved = sorting
