"""The Analyse page: fit any sources, predict a pipe from them, and compare them."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QApplication, QLineEdit, QListWidget, QWidget

import pipeloop
from analysis.tables.core.source import as_table
from daq.storage.review import choice_text
from gui.analyse.forms import FitForm, PlantForm
from gui.analyse.import_dialog import ImportDialog
from gui.controls import dialogs
from gui.controls.fields import Fields
from gui.controls.widgets import Problem, Tabs, Text, button, choice, column, menu_button, panel, refill, row, side
from gui.exports.actions import ask_for_export, ask_for_report
from gui.results.sheet import ResultSheet
from gui.services.context import AppContext
from pipeloop import TableFile
from pipeloop.analyses.analysis import Analysis, PointId
from pipeloop.analyses.comparison import COMPARED_AT, compare_curves
from pipeloop.api.method_comparison import score_methods
from pipeloop.api.yield_stresses import ramp_yield_stresses
from pipeloop.options.plant import PlantOptions
from pipeloop.session.applicable import Applicable, applicable
from pipeloop.session.preview import TABLE_CHOICES
from pipeloop.sources.reading import is_run, source_key
from pipeloop.views import fits as fit_views
from pipeloop.views.method_errors import method_comparison_parts
from pipeloop.views.plots import Part
from pipeloop.views.prediction import prediction_parts, prediction_plots
from pipeloop.views.ramp import ramp_parts

_EMPTY = "Add runs or tables, paste a table, or send runs here from the Library. All the models are fitted at once."


class AnalysePage(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.sources: list[TableFile] = []
        self.analysis: Analysis | None = None  # of the sources and the fit's form, once it is fitted
        self._choices: dict[PointId, bool] = {}
        self._saved_points: Mapping[str, Any] = {}  # `use` and `drop`, until a fit has shown which points they are
        self._picking = 0
        self._unseen: list[TableFile] = []
        self.listed, self.curve, self.problem = QListWidget(), choice(), Problem()
        self.listed.setFixedHeight(84)
        self.form, self.plant, self.rate = FitForm(), PlantForm(), Fields([COMPARED_AT])
        self.importer = ImportDialog(context, self.form.lacking)
        self.sheets = {title: ResultSheet(_EMPTY) for title in ("Fit", "Predict", "Compare", "Methods", "Yield stress")}
        self.tabs = Tabs(self.sheets)
        self.paste, self.columns = button("Paste", self._paste), button("Columns…", self._pick)
        self._lay_out()
        self.form.entered.connect(self.refit)
        self.importer.reading.connect(self._ask_what_it_lacks)
        for signal in (self.plant.entered, self.rate.entered, self.curve.activated, self.tabs.currentChanged):
            signal.connect(self._show)
        self.importer.chosen.connect(self._confirm)
        self.importer.cancelled.connect(self._cancel)
        self.sheets["Fit"].picked.connect(self._toggle)
        self._show()

    def open(self, sources: Sequence[os.PathLike[str]], settings: Mapping[str, Any] | None = None) -> None:
        """`settings` are those of a saved analysis. A table from another page is shown before it is fitted."""
        self.sources = [as_table(source) for source in sources]
        keys = set(map(source_key, self.sources))
        if any(point[0] not in keys for point in self._choices):  # a source has gone, or is read in another way
            self._choices = {point: use for point, use in self._choices.items() if point[0] in keys}
            self._context.edits.forget(self)
        self._unseen = [table for table in self._tables() if table in self._unseen or settings is not None]
        self._show_importer(False)
        self.listed.clear()
        self.listed.addItems([Path(source).name for source in self.sources])
        self.listed.setCurrentRow(len(self.sources) - 1)
        self.keep.setText("Import the table" if self._tables() else "Save the analysis")
        if settings is not None:
            self._restore(settings)
        self.refit()

    def add(self, sources: Sequence[os.PathLike[str]]) -> None:
        """Each table among them is shown in the import dialog first."""
        self._unseen += map(as_table, sources)
        self.open([*self.sources, *sources])

    def on_screen(self) -> dict[str, Any]:
        """Return the options of the fit and of the plant, as `pipeloop.predict` and `pipeloop.report` take them."""
        return (self.analysis.options.keywords() if self.analysis else self.form.values()) | self.plant.values()

    def ask_for_report(self) -> None:
        with self.problem.catching():
            ask_for_report(self, self.name.text(), list(self.sources), self.on_screen())

    def _export(self, what: str) -> None:
        with self.problem.catching():
            ask_for_export(self, list(self.sources), self.on_screen() | {"what": what})

    def refit(self) -> None:
        if not self.importer.isHidden():
            return self.importer.refresh()
        if self._unseen:
            self._failed("")
            self.listed.setCurrentRow(self.sources.index(self._unseen[0]))
            return self._pick()
        if not self.sources:
            self.form.apply(Applicable(), fitting=False)
            return self._failed("")
        sources = list(self.sources)
        for key in (self.keep, self.report, self.export):  # until it is known which settings count
            key.setEnabled(False)
        self._context.background.run("analyse", lambda: applicable(sources), self._fit, self._failed)

    def _fit(self, applying: Applicable) -> None:
        self.form.apply(applying)
        try:
            asked = Analysis.of(self.sources, {**self.form.values(), **self._saved_points})
        except pipeloop.InputError as error:
            return self._failed(error.message)
        choices = dict(self._choices)

        def work() -> Analysis:
            analysis = asked.with_choices(choices) if choices else asked
            return analysis.for_plant(PlantOptions())

        self._context.background.run("analyse", work, self._fitted, self._failed)

    def _ask_what_it_lacks(self, file: TableFile) -> None:
        def show(applying: Applicable) -> None:
            if not self.importer.isHidden():
                before = [box.isHidden() for box in self.form.boxes.values()]
                self.form.apply(applying, fitting=False)
                if before != [box.isHidden() for box in self.form.boxes.values()]:
                    self.importer.refresh()

        self._context.background.run("applicable", lambda: applicable([file]), show, lambda _: None)

    def _lay_out(self) -> None:
        add = button(
            "Add…",
            lambda: dialogs.ask_to_open(self, "Add sources", dialogs.TABLES, self.add, True),
        )
        keys = row(
            add,
            self.paste,
            self.columns,
            button("Remove", lambda: self._replace(self.listed.currentRow(), None)),
            spacing=3,
        )
        for index in range(keys.count()):
            keys.itemAt(index).widget().setMinimumWidth(40)  # type: ignore[union-attr]
        self.name = QLineEdit(placeholderText="Its name, or the sample's")
        self.keep = button(
            "Import the table",
            self._keep,
            hint="A table becomes a run of that sample. For runs, these settings are saved.",
        )
        self.report = button("Report…", self.ask_for_report, hint="Of this analysis, with the pipe on the Predict tab")
        exports = {f"{what.capitalize()}…": partial(self._export, what) for what in ("points", "fits", "prediction")}
        self.export = menu_button("Export", lambda: exports)
        self._curves = panel(row(Text("Curve"), self.curve, stretch=(0, 1)))
        self.tools = row(self._curves, self.name, self.keep, self.report, self.export, stretch=(3, 1))
        self._results = panel(column(self.tools, self.tabs, stretch=(0, 1)))
        left = side(self.listed, keys, self.problem, self.plant, self.rate, self.form, None, width=300)
        self.setLayout(row(left, column(self.importer, self._results), stretch=(0, 1)))

    def _restore(self, settings: Mapping[str, Any]) -> None:
        """Begin another analysis. The pipe to predict stays, unless it has its own."""
        self._context.edits.forget(self)
        self._choices, self._saved_points = {}, {key: settings[key] for key in ("use", "drop") if key in settings}
        self.form.fill(settings)
        if "pipe" in settings:
            self.plant.fill(settings)
        else:
            self.plant.choose_curve(settings.get("curve"))

    def _tables(self) -> list[TableFile]:
        return [source for source in self.sources if not is_run(Path(source))]

    def _keep(self) -> None:
        with self.problem.catching():
            sources, tables, name, settings = (
                list(self.sources),
                self._tables(),
                self.name.text().strip(),
                self.on_screen(),
            )
            given: dict[str, Any] = self.form.lacking()

            def bring() -> list[os.PathLike[str]]:
                return [pipeloop.import_table(s, sample=name, **given).path if s in tables else s for s in sources]

            def say(text: str) -> None:
                self._context.messages.post("analysis", text, "good")

            def brought(runs: list[os.PathLike[str]]) -> None:
                self.open(runs, settings)
                more = " To keep your choice of points, save the analysis." if self._saved_points else ""
                say(f"It is in the library now.{more}")

            if tables:
                self._context.background.run("analysis", bring, brought)
            else:
                self._context.background.run(
                    "analysis",
                    lambda: pipeloop.save_analysis(name, *sources, **settings),
                    lambda _: say(f"Saved as '{name}'."),
                )

    def _paste(self) -> None:
        self.add([TableFile(f"Pasted {len(self.sources) + 1}", text=QApplication.clipboard().text())])

    def _pick(self) -> None:
        if self.sources and (file := self.sources[self.listed.currentRow()]) in self._tables():
            self._picking = self.listed.currentRow()
            self._show_importer(True)
            self.importer.open(file, recall=file in self._unseen)

    def _show_importer(self, shown: bool) -> None:
        self.importer.setVisible(shown)
        self._results.setVisible(not shown)

    def _confirm(self, file: TableFile) -> None:
        self.sources[self._picking] = file
        self._unseen = [table for table in self._unseen if table in self.sources and table != file]
        self.open(self.sources)

    def _cancel(self) -> None:
        """A table that was never fitted goes from the list."""
        if self.sources[self._picking] in self._unseen:
            self._replace(self._picking, None)
        else:
            self._show_importer(False)

    def _replace(self, index: int, file: TableFile | None) -> None:
        self.open([*self.sources[:index], *([file] if file else []), *self.sources[index + 1 :]])

    def _fitted(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._choices, self._saved_points = self._choices | (analysis.choices() if self._saved_points else {}), {}
        refill(self.curve, [f"{number}. {curve.name}" for number, curve in enumerate(analysis.curves, 1)])
        self.plant.offer_curves([curve.name for curve in analysis.curves])
        self._show()

    def _failed(self, text: str) -> None:
        self.analysis = None
        self.curve.clear()
        self._enable()
        for key in ("analyse", "analysis view"):
            self._context.background.cancel(key)
        for sheet in self.sheets.values():
            sheet.complain(text) if text else sheet.say(_EMPTY)
        named = [index for index, source in enumerate(self.sources) if text.startswith(f"{Path(source)}:")]
        if named and getattr(text, "subject", None) in TABLE_CHOICES:
            self.listed.setCurrentRow(named[0])
            self._pick()

    def _toggle(self, index: int) -> None:
        """Force a point in or out, or leave it to the fit again."""
        assert self.analysis
        curve = self.curve.currentIndex()
        number = self.analysis.fitted.numbers(curve)[index]
        point, is_used = self.analysis.point_ids[number - 1], self.analysis.curves[curve].points[index].used
        before = self._choices.get(point)
        after = not is_used if before is None else None

        def choose(use: bool | None) -> None:
            others = {each: choice for each, choice in self._choices.items() if each != point}
            self._choices = others if use is None else others | {point: use}
            self.refit()

        self._context.edits.change(self, choice_text(number, after), partial(choose, after), partial(choose, before))

    def _enable(self) -> None:
        self.keep.setEnabled(bool(self.sources))
        for key in (self.report, self.export):
            key.setEnabled(self.analysis is not None)

    def _show(self) -> None:
        self._enable()
        title = self.tabs.tabText(self.tabs.currentIndex())
        self.plant.setVisible(title == "Predict")
        self.rate.setVisible(title == "Compare")
        self._curves.setVisible(title in ("Fit", "Yield stress"))  # the other tabs are not of one curve
        if self.analysis and title in self.sheets:
            with self.problem.catching():
                sheet = self.sheets[title]
                view = self._view(title, self.analysis)
                self._context.background.run("analysis view", view, sheet.show_parts, sheet.complain)

    def _view(self, title: str, analysis: Analysis) -> Callable[[], Sequence[Part]]:
        """What is typed is read here, and the work is done by what is returned."""
        index = self.curve.currentIndex()
        curve, sweep = analysis.curves[index], analysis.sweeps[index]
        if title == "Fit":
            return lambda: [
                *fit_views.curve_plots(curve, sweep),
                *fit_views.curve_words(curve, analysis.fitted.numbers(index)),
                "Click a point to force it in or out.",
            ]
        if title == "Compare":
            rate = self.rate.values()["rate"]
            return lambda: fit_views.comparison_parts(compare_curves(analysis.curves, rate))
        if title == "Yield stress":
            return lambda: ramp_parts(ramp_yield_stresses(analysis.sweeps, index))
        if title == "Methods":
            return lambda: method_comparison_parts(score_methods(analysis))
        designed = analysis.for_plant(PlantOptions.of(self.plant.values()))
        return lambda: [*prediction_plots(designed.prediction), *prediction_parts(designed.prediction, 1)]
