"""A result's parts: its plots side by side, over its words and tables."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter, QWidget

from gui.controls.widgets import Guide, Text, clear, column, panel, row, scrolling
from gui.exports.actions import table_choices
from gui.results.plots import PointPlot
from gui.results.table_view import TableView
from pipeloop.views.display import Caution, Heading
from pipeloop.views.plots import Part, Plot
from pipeloop.views.tables import Table, stacked


class _WholeTable(TableView):
    """As tall as its rows, because the sheet scrolls."""

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.horizontalHeader().setVisible(any(table.headings))
        self.show_table(table)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._rewrap.start()

    def _fit_rows(self) -> None:
        super()._fit_rows()
        header, bar = self.horizontalHeader(), self.horizontalScrollBar()
        extra = 0 if header.isHidden() else header.sizeHint().height()
        extra += bar.sizeHint().height() if bar.maximum() > 0 else 0
        self.setFixedHeight(self.verticalHeader().length() + extra + 2 * self.frameWidth())


class ResultSheet(QWidget):
    picked = Signal(int)  # a point of the first plot

    def __init__(self, empty: str = "", heading: str = "") -> None:
        super().__init__()
        self.parts: Sequence[Part] = ()
        self.plots: list[PointPlot] = []
        self._plots, self._words = row(), column()
        self._top, split = panel(self._plots), QSplitter(Qt.Orientation.Vertical)
        for part in (self._top, scrolling(self._words)):
            split.addWidget(part)
        split.setSizes([330, 270])
        split.setChildrenCollapsible(False)
        self._result, self._guide = split, Guide(heading)
        self.setLayout(column(split, self._guide))
        self.say(empty)

    @property
    def text(self) -> str:
        """All of its words."""
        lines = []
        for part in self.parts:
            if isinstance(part, Table):
                lines.append(" ".join(text for row in part.texts() for text in row))
            elif not isinstance(part, Plot):
                lines.append(part if isinstance(part, str) else part.text)
        return "\n".join(lines)

    def say(self, text: str) -> None:
        """Words in place of a result."""
        self.parts = [text]
        self._guide.words.say(text)
        self._result.hide()
        self._guide.show()

    def complain(self, text: str) -> None:
        self.show_parts([Caution(text)])

    def show_parts(self, parts: Sequence[Part]) -> None:
        self.parts, plots = parts, [part for part in parts if isinstance(part, Plot)]
        self._guide.hide()
        self._result.show()
        while len(self.plots) < len(plots):  # made when first needed, so that the window starts quickly
            self.plots.append(PointPlot())
            self._plots.addWidget(self.plots[-1])
            if len(self.plots) == 1:
                self.plots[0].picked.connect(self.picked)
        for index, widget in enumerate(self.plots):
            widget.setVisible(index < len(plots))
            if index < len(plots):
                widget.draw(plots[index])
        self._top.setVisible(bool(plots))
        clear(self._words)
        self._words.setContentsMargins(4, 4, 4, 4)
        for part in parts:
            if isinstance(part, Table):
                self._words.addWidget(table := _WholeTable(part))
                if len(tables := [each for each in parts if isinstance(each, Table)]) > 1:
                    table.offer = partial(table_choices, self, partial(stacked, tables), "all the tables")
            elif isinstance(part, Heading):
                self._words.addWidget(Text(part.text, scale=1.15, bold=True, wrap=True))
            elif not isinstance(part, Plot):
                words = (
                    Text(f"▲ {part.text}", "caution", wrap=True) if isinstance(part, Caution) else Text(part, wrap=True)
                )
                words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
                self._words.addWidget(words)
        self._words.addStretch(1)
