"""The bench methods: type or open a table, and read the result."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QHeaderView, QTableWidget, QWidget

import pipeloop
from analysis.bench.methods import METHODS
from gui.controls import dialogs
from gui.controls.fields import Fields
from gui.controls.widgets import Problem, Text, button, choice, column, form, panel, row, side
from gui.panels.sample_box import SampleBox
from gui.results.sheet import ResultSheet
from gui.services.context import AppContext
from pipeloop import TableFile
from pipeloop.views.bench import bench_parts
from pipeloop.views.plots import Part

_ROWS = 40
_EDGES = {"As the file shows": None, "Upper edges": "upper", "Lower edges": "lower", "Centres": "centres"}
_SIZE_UNITS = {"As the file shows": None, "µm": "um", "mm": "mm", "nm": "nm"}


class MethodsPage(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._file: TableFile | None = None
        self.method, self.settings, self.problem = choice(*(how.title for how in METHODS.values())), Fields(), Problem()
        self.grid, self.sheet, self.sample, self.source = (
            QTableWidget(),
            ResultSheet(),
            SampleBox(),
            Text(tone="faint", wrap=True),
        )
        self.work, self.store = (
            button("Work it out", self._work, big=True),
            button("Store in this sample", lambda: self._work(True)),
        )
        browse = button(
            "Open a table…",
            lambda: dialogs.ask_to_open(self, "Open a table", dialogs.TABLES, lambda p: self.use(TableFile(p[0]))),
        )
        paste = button("Paste", lambda: self.use(TableFile("The paste", text=QApplication.clipboard().text())))
        QShortcut(QKeySequence.StandardKey.Paste, self.grid, paste.click, context=Qt.ShortcutContext.WidgetShortcut)
        self._table = panel(column(row(browse, paste), self.source, self.grid))
        self._table.setFixedWidth(330)
        self._keeping = panel(row(self.sample, self.store, stretch=(1, 0)))
        self.edges, self.size_unit = choice(*_EDGES), choice(*_SIZE_UNITS)
        self._sizing = panel(form({"Sizes are": self.edges, "Size unit": self.size_unit}))
        for box in (self.edges, self.size_unit):
            box.activated.connect(lambda: self._work())
        left = side(self.method, self.settings, self._sizing, self.work, self._keeping, self.problem, None)
        self.setLayout(row(left, self._table, self.sheet, stretch=(0, 0, 1)))
        self.method.currentIndexChanged.connect(self._choose)
        self.settings.entered.connect(self._work)
        self.grid.itemChanged.connect(lambda: self._set_file(None))
        self._choose()

    def use(self, file: TableFile) -> None:
        self._set_file(file)
        self._work()

    def _set_file(self, file: TableFile | None) -> None:
        self._file = file
        self.source.say(
            f"Reading {Path(file).name[:30]}, not what is typed below." if file else "Or type the rows here."
        )

    def _choose(self) -> None:
        how = list(METHODS.values())[self.method.currentIndex()]
        self.settings.set_up(how.settings)
        self.sheet.say(how.guide)
        self.problem.say("")
        self._headings = [f"{field.title} ({field.unit})" if field.unit else field.title for field in how.columns]
        self.grid.clear()
        self.grid.setColumnCount(len(how.columns))
        self.grid.setRowCount(_ROWS)
        self.grid.setHorizontalHeaderLabels([heading.replace(" ", "\n") for heading in self._headings])
        self.grid.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self._table.setVisible(bool(how.columns))
        self._sizing.setVisible(how is METHODS["sizes"])
        self._keeping.setVisible(bool(how.stores))
        self._set_file(None)

    def _typed(self) -> TableFile:
        rows = [
            [(item.text() if (item := self.grid.item(y, x)) else "") for x in range(len(self._headings))]
            for y in range(_ROWS)
        ]
        return TableFile("The typed table", text="\n".join("\t".join(cells) for cells in (self._headings, *rows)))

    def _work(self, store: bool = False) -> None:
        name, sample = list(METHODS)[self.method.currentIndex()], self.sample.currentText().strip()
        with self.problem.catching():
            if store and not sample:
                raise pipeloop.InputError("Name the sample.")
            values, table = self.settings.values(), (self._file or self._typed()) if self._headings else None
            if table and name == "sizes":
                edges, unit = _EDGES[self.edges.currentText()], _SIZE_UNITS[self.size_unit.currentText()]
                table = replace(table, edges=edges, size_unit=unit)

            def work() -> list[Part]:
                parts = bench_parts(pipeloop.bench(name, table, store_in=sample if store else None, **values))
                return [*parts, *([f"Stored in the sample '{sample}'."] if store else [])]

            self._context.background.run("bench", work, self.sheet.show_parts, self.sheet.complain)
