"""The Library page: find runs, and send them on to be looked at, fitted, correlated or published."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QItemSelectionModel
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QAbstractItemView, QCheckBox, QLineEdit, QWidget

import pipeloop
from analysis.common.errors import counted
from analysis.common.fields import Field
from daq.catalog.library import RunEntry
from daq.system.workspace import Workspace
from gui.controls import dialogs
from gui.controls.units import UNITS
from gui.controls.widgets import OneLine, Problem, Tabs, Text, button, choice, column, menu_button, panel, row
from gui.exports.actions import ask_for_export, ask_for_report, write_report
from gui.library.correlate import CorrelatePage
from gui.library.samples import SampleList
from gui.panels.edit_dialogs import amend_run, label_runs
from gui.results.table_view import TableView
from gui.services.context import AppContext
from pipeloop.api.library import Summary
from pipeloop.api.saved_analyses import saved_analysis, saved_analysis_names
from pipeloop.sources.reading import source_name
from pipeloop.views.library import runs_table, summary_table

_KINDS = ("Any kind", "Water", "Slurry", "Loop", "Viscometer", "Electrophoresis", "Calibration", "Import")
_EXPORTS = {
    "Points": ("points", None),
    "Fits": ("fits", None),
    "Summary": ("summary", None),
    "Time series": ("series", None),
    "Time series, 1 s means": ("series", 1.0),
}
_CV = Field("cv", "Cv", "fraction", 0.0, 1.0, "14 %", optional=True)
MOST_LISTED = 500
_ADD_ROW = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows


class LibraryPage(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.entries: list[RunEntry] = []
        self._summaries: list[Summary] = []
        UNITS.changed.connect(self._show_summaries)
        self.search = QLineEdit(
            placeholderText="Search names, tags, samples, operators, additives, calibrations and notes"
        )
        self.since, self.until, self.least, self.most = (
            QLineEdit(placeholderText=text) for text in ("From yyyy-mm-dd", "To yyyy-mm-dd", "Cv from (%)", "Cv to (%)")
        )
        self.kind, self.table, self.summary, self.count, self.problem = (
            choice(*_KINDS),
            TableView(),
            TableView(),
            OneLine(tone="faint"),
            Problem(),
        )
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.correlations, self.samples, self.in_bin = CorrelatePage(context), SampleList(context), QCheckBox("Bin")
        self.actions_on_runs = {
            "Open": button("Open", self._open),
            "Explore": button("Explore", lambda: context.explore(self._paths())),
            "Analyse": button("Analyse", lambda: context.analyse(self._paths(), None)),
            "Saved": menu_button("Saved analyses", self._analyses),
            "Correlate": button(
                "Correlate", lambda: (self.correlations.open(self._paths()), self.tabs.setCurrentIndex(1))
            ),
            "Report": menu_button("Report", self._reports),
            "Export": menu_button(
                "Export", lambda: {f"{title}…": partial(self._export, *how) for title, how in _EXPORTS.items()}
            ),
            "Edit": menu_button("Edit", self._edits),
        }
        self.examples, self.fit_all = (
            button("Add the examples", self.add_examples),
            button("Fit every run", self._fit_all),
        )
        bring = button("Import…", lambda: dialogs.ask_to_open(self, "Import", dialogs.TABLES, self._import))
        filters = row(
            self.search,
            self.kind,
            self.since,
            self.until,
            self.least,
            self.most,
            self.in_bin,
            stretch=(5, 0, 1, 1, 1, 1),
        )
        keys = row(
            *self.actions_on_runs.values(),
            self.count,
            bring,
            self.examples,
            stretch=(*[0] * len(self.actions_on_runs), 1),
        )
        everything = row(self.fit_all, Text("Each curve's recommended model, for the whole library.", "faint"), None)
        self.tabs = Tabs(
            {
                "Runs": panel(column(filters, keys, self.table, self.problem)),
                "Correlations": self.correlations,
                "Summary": panel(column(everything, self.summary)),
                "Samples": self.samples,
            }
        )
        self.setLayout(column(self.tabs))
        for signal in (
            self.search.textChanged,
            self.kind.currentIndexChanged,
            self.in_bin.toggled,
            *(b.editingFinished for b in (self.since, self.until, self.least, self.most)),
        ):
            signal.connect(self.refresh)
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.doubleClicked.connect(lambda index: context.open_run(Path(self.entries[index.row()].path)))
        self.table.offer = self._choices
        context.edits.changed.connect(lambda _: self.isVisible() and self.refresh())
        self._enable()

    @property
    def chosen_run(self) -> Path | None:
        """If exactly one is chosen."""
        return paths[0] if len(paths := self._paths()) == 1 else None

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def refresh(self) -> None:
        with self.problem.catching():
            low, high = _CV.typed(self.least.text()), _CV.typed(self.most.text())
            find = partial(
                pipeloop.find_runs,
                self.search.text(),
                kind=self.kind.currentText() if self.kind.currentIndex() else "",
                binned=self.in_bin.isChecked(),
                since=self.since.text().strip(),
                until=self.until.text().strip(),
                cv=None if low is None and high is None else (low or 0.0, high or 1.0),
            )
            self._context.background.run("library", find, self._list, self.problem.say)

    def add_examples(self) -> None:
        if not self._context.background.is_running("examples"):
            self._context.background.run_long(
                "examples", "Adding the examples", pipeloop.add_examples, lambda _: self.refresh()
            )

    def _list(self, entries: list[RunEntry]) -> None:
        more = f"; the newest {MOST_LISTED} are listed" if len(entries) > MOST_LISTED else ""
        where = "the bin" if self.in_bin.isChecked() else Workspace.current().runs
        self.count.say(f"{counted(len(entries), 'run')} in {where}{more}")
        if self.entries != entries[:MOST_LISTED] or not entries:
            chosen = set(self._paths())
            self.table.clearSelection()
            self.entries = entries[:MOST_LISTED]
            self.table.show_table(runs_table(self.entries))
            for index, entry in enumerate(self.entries):
                if Path(entry.path) in chosen:
                    self.table.selectionModel().select(self.table.model().index(index, 0), _ADD_ROW)

    def _paths(self) -> list[Path]:
        return [Path(self.entries[index].path) for index in self.table.chosen()]

    def _enable(self) -> None:
        count = len(self.table.chosen())
        for name, key in self.actions_on_runs.items():
            key.setEnabled(count == 1 if name in ("Open", "Saved") else count > 0)
        self.problem.say(next((self.entries[index].error or "" for index in self.table.chosen()), ""))

    def _choices(self) -> dict[str, Callable[[], object]]:
        keys = (self.actions_on_runs[name] for name in ("Open", "Explore", "Analyse", "Correlate"))
        return {key.text(): key.click for key in keys if key.isEnabled()} | self._edits()

    def _edits(self) -> dict[str, Callable[[], object]]:
        if not (paths := self._paths()):
            return {}
        binned, context = not self.in_bin.isChecked(), self._context
        alone = {"Amend…": partial(amend_run, self, context, paths[0])} if len(paths) == 1 else {}
        return {
            **alone,
            "Rename and tag…" if alone else "Tag…": partial(label_runs, self, context, paths),
            "Move to the bin" if binned else "Restore": partial(
                context.edits.edit_runs, paths, partial(pipeloop.label_run, binned=binned)
            ),
        }

    def _open(self) -> None:
        self._context.open_run(self._paths()[0])

    def _analyses(self) -> dict[str, Callable[[], object]]:
        with self.problem.catching():
            return {name: partial(self._open_saved, name) for name in saved_analysis_names(self._paths()[0])}
        return {}

    def _open_saved(self, name: str) -> None:
        with self.problem.catching():
            saved = saved_analysis(self._paths()[0], name)
            self._context.analyse([Path(source_name(source)) for source in saved.sources], saved.keywords())

    def _reports(self) -> dict[str, Callable[[], object]]:
        sample = self.entries[self.table.chosen()[0]].sample
        scopes: dict[str, tuple[Sequence[Path], str | None]] = {"The chosen runs": (self._paths(), None)}
        scopes |= {"The sample's whole study": ([], sample)} if sample else {}
        name, choices = sample or "report", dict[str, Callable[[], object]]()
        for title, (runs, whole) in scopes.items():
            choices[f"{title}…"] = partial(ask_for_report, self, name, runs, {"sample": whole})
        with self.problem.catching():
            for saved in saved_analysis_names(self.chosen_run) if self.chosen_run else ():
                choices[f"The analysis “{saved}”…"] = partial(
                    ask_for_report, self, saved, self._paths(), {"analysis": saved}
                )
        return choices

    def report(self, runs: Sequence[Path], sample: str | None, out: Path) -> None:
        write_report(self._context, runs, {"sample": sample}, out)

    def _export(self, what: str, average: float | None) -> None:
        ask_for_export(self, self._paths(), {"what": what, "average": average})

    def _import(self, paths: list[Path]) -> None:
        """A table goes by way of the Analyse page, where what it lacks can be given and its fit seen first."""
        self._context.analyse(paths, None)

    def _show_summaries(self) -> None:
        if self._summaries:
            self.summary.show_table(summary_table(self._summaries))

    def _fit_all(self) -> None:
        def show(summaries: list[Summary]) -> None:
            self._summaries = summaries
            self.summary.show_table(summary_table(summaries))

        Workspace.current().runs.mkdir(parents=True, exist_ok=True)
        self._context.background.run_long(
            "fit all", "Fitting every run", lambda progress: pipeloop.analyse_folder(progress=progress), show
        )
