"""What can be done to a stored run: amend it, add, move, exclude or delete a point, and add a note."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QWidget

import pipeloop
from daq.catalog.reviewed import ReviewedRun
from gui.controls.widgets import Choices, Problem, Text, button, column, panel, row
from gui.panels.edit_dialogs import amend_run
from gui.results.strip_charts import StripCharts
from gui.run.results import Results
from gui.services.context import AppContext

_HINT = "The wheel zooms the charts, and a double click adds a point. Ctrl+Z undoes any edit."


class StoredRunEditor(QWidget):
    def __init__(self, context: AppContext, charts: StripCharts, results: Results, close: Callable[[], None]) -> None:
        super().__init__()
        self._context, self._charts, self._results = context, charts, results
        self.run: ReviewedRun | None = None
        self.words, self.problem = QLineEdit(placeholderText="A reason, or a note"), Problem()
        self.mark = button(
            "Mark a span", self._mark, hint="Then drag its edges. Or drag across a chart with Shift held"
        )
        self.take, self.move_point = (
            button("New point", lambda: self._take(False)),
            button("Move point", lambda: self._take(True)),
        )
        self.delete = button("Delete point", self._delete, hint="One that was added afterwards")
        self.exclude, self.note = button("Exclude point", self._exclude), button("Add the note", self._note)
        self.amend = button(
            "Amend…",
            lambda: self.run and amend_run(self, context, self.run.path),
            hint="Correct the density, bore, tap spacing, sample or operator",
        )
        self._points = panel(column(row(self.mark, self.take), row(self.move_point, self.delete)))
        onward = row(
            button("Analyse", lambda: self.run and context.analyse([self.run.path], None)),
            button("Explore", lambda: self.run and context.explore([self.run.path])),
        )
        leave, hint = row(self.amend, button("New run", close)), Text(_HINT, "faint", wrap=True)
        self.setLayout(
            column(onward, leave, hint, self._points, self.words, row(self.exclude, self.note), self.problem)
        )
        charts.double_clicked.connect(self._add_at)
        charts.offer, results.table.offer = self._chart_choices, self._point_choices

    def set_up(self, run: ReviewedRun) -> None:
        self.run = run
        self.problem.say("")
        self._points.setVisible(self._has_series())
        self.exclude.setEnabled(bool(run.header.sections))

    def _has_series(self) -> bool:
        return bool(self.run and not (self.run.journalled or self.run.header.imported))

    def _chart_choices(self, moment: float) -> Choices:
        assert self.run
        choices: dict[str, Callable[[], object]] = {}
        if self._has_series():
            choices = {
                "Add a point here": partial(self._add_at, moment),
                "Mark a span here": partial(self._mark, moment),
            }
        return choices | {"Show all": partial(self._charts.zoomed.emit, 0.0, self.run.duration or 1.0)}

    def _point_choices(self) -> Choices:
        if not (self.run and self._results.table.chosen()):
            return {}
        number, choices = self._chosen(), {"Exclude the point": self._exclude} if self.run.header.sections else {}
        point, section = self.run.points[number - 1], self._results.view.section if self._results.view else None
        length = point.end - point.start
        return {
            "Show it on the charts": partial(
                self._charts.zoomed.emit, max(point.start - length, 0.0), min(point.end + length, self.run.duration)
            ),
            **choices,
            "Restore it": lambda: self._do(lambda run: pipeloop.restore_point(run, number, section=section)),
            **({"Delete it": self._delete} if number > len(self.run.recorded.points) else {}),
        }

    def _around(self, moment: float) -> tuple[float, float]:
        """A span as long as the run's own points, and within the run."""
        assert self.run
        length = min(self.run.header.averaging.window, self.run.duration)
        start = min(max(moment - length / 2, 0.0), self.run.duration - length)
        return start, start + length

    def _mark(self, moment: float | None = None) -> None:
        self._charts.set_span(self._around(sum(self._charts.times) / 2 if moment is None else moment))

    def _add_at(self, moment: float) -> None:
        if self._has_series():
            start, end = self._around(moment)
            self._do(lambda run: pipeloop.take_point(run, start, end))

    def _chosen(self) -> int:
        view, rows = self._results.view, self._results.table.chosen()
        if not rows:
            raise pipeloop.InputError("Choose the point in the table first.")
        return view.rows[rows[0]].number if view else rows[0] + 1

    def _take(self, move: bool) -> None:
        with self.problem.catching():
            if not (self._charts.span and self.run):
                raise pipeloop.InputError("Mark a span first.")
            start, end = max(self._charts.span[0], 0.0), min(self._charts.span[1], self.run.duration)
            number = self._chosen() if move else None
            self._do(lambda run: pipeloop.take_point(run, start, end, number=number))

    def _delete(self) -> None:
        with self.problem.catching():
            number = self._chosen()
            self._do(lambda run: pipeloop.delete_point(run, number))

    def _exclude(self) -> None:
        with self.problem.catching():
            number, reason, view = self._chosen(), self.words.text(), self._results.view
            section = view.section if view else None
            self._do(lambda run: pipeloop.exclude_point(run, number, reason, section=section), self.words.clear)

    def _note(self) -> None:
        if text := self.words.text().strip():
            self._do(lambda run: pipeloop.add_note(run, text), self.words.clear)

    def _do(self, work: Callable[[Path], object], done: Callable[[], object] | None = None) -> None:
        if self.run:
            self._context.edits.edit_runs([self.run.path], work, done, self.problem.say if self.isVisible() else None)
