"""The window's pages, in the order of the day, and what the one in view shows."""

import os
from pathlib import Path

from PySide6.QtWidgets import QWidget

from daq.data.records import Header
from gui.analyse.page import AnalysePage
from gui.bench.electrophoresis import ElectrophoresisPage
from gui.bench.methods import MethodsPage
from gui.bench.samples import SamplesPage
from gui.bench.viscometer import ViscometerPage
from gui.calibrate.page import CalibratePage
from gui.controls.widgets import Tabs
from gui.library.page import LibraryPage
from gui.rig.page import RigPage
from gui.run.page import RunPage
from gui.services.context import AppContext
from gui.shell.remembered import share_operator
from gui.viewer.page import ExplorePage


class Pages(Tabs):
    def __init__(self, context: AppContext) -> None:
        explore, calibrate = ExplorePage(context), CalibratePage(context)
        analyse, library = AnalysePage(context), LibraryPage(context)
        run, rig = RunPage(context), RigPage(context)
        viscometer, cell = ViscometerPage(context), ElectrophoresisPage(context)
        bench = Tabs({"Samples": SamplesPage(), "Methods": MethodsPage(context), "Electrophoresis": cell})
        before_a_run = {"Rig": rig, "Calibrate": calibrate}
        measuring = {"Run": run, "Viscometer": viscometer, "Bench": bench}
        super().__init__({**before_a_run, **measuring, "Explore": explore, "Analyse": analyse, "Library": library})
        self.rig, self.run, self.bench = rig, run, bench
        self.explore, self.analyse, self.library = explore, analyse, library
        self.sessions = {"viscometer": viscometer, "electrophoresis": cell}
        self.setCurrentWidget(run)
        share_operator([run.form.operator, calibrate.form.operator, viscometer.operator, cell.operator])

    def turn_to(self, page: QWidget) -> None:
        for tabs in (self, *self.findChildren(Tabs)):
            for index in range(tabs.count()):
                if (tab := tabs.widget(index)) and tab.isAncestorOf(page):
                    tabs.setCurrentIndex(index)

    def runs_in_view(self) -> list[tuple[Path, Header]]:
        """Return the runs, stored or live, that the page in view shows."""
        page = self.bench.currentWidget() if self.currentWidget() is self.bench else self.currentWidget()
        if page is self.explore:
            return [(run.path, run.header) for run in self.explore.runs]
        if page is self.run and self.run.run:
            return [self.run.run]
        return [each.shown[:2] for each in self.sessions.values() if each is page and each.shown]

    def run_to_edit(self) -> Path | None:
        """Return the one run that is in view, or chosen in the Library."""
        if self.library.table.isVisible():
            return self.library.chosen_run
        runs = self.runs_in_view()
        return runs[0][0] if len(runs) == 1 else None

    def edited_in_view(self) -> object | None:
        """Return what Undo is about: the run in view, or else the page. It is None in the Library, which has all."""
        if self.currentWidget() is self.library:
            return None
        return self.run_to_edit() or self.currentWidget()

    def open_runs(self) -> list[Path]:
        """Return the files that any page shows, whether it is in view or not."""
        shown = filter(None, (self.run.run, *(page.shown for page in self.sessions.values())))
        sources: list[os.PathLike[str]] = [*(run.path for run in self.explore.runs), *self.analyse.sources]
        return [*(each[0] for each in shown), *map(Path, sources)]
