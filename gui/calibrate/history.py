"""Every sensor's records and drift, and what can be done with a record."""

from pathlib import Path

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QSizePolicy, QWidget

import pipeloop
from calibrations.records import CalibrationRecord
from daq.system.workspace import file_label
from gui.controls import dialogs
from gui.controls.widgets import Problem, Text, button, column, panel, row
from gui.results.plots import PointPlot
from gui.results.table_view import TableView
from gui.services.context import AppContext
from pipeloop.api.calibration import CalibrationHistory
from pipeloop.api.recalibration import Recalibration, apply_record
from pipeloop.views import calibration as views


class HistoryView(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._records: list[CalibrationRecord] = []
        self.table, self.changes, self.problem = TableView(), TableView(), Problem()
        self.plots = PointPlot(), PointPlot(), PointPlot()
        self.reason = QLineEdit(placeholderText="The reason for using a record that failed")
        self.accept = button("Use it all the same", self._accept)
        self.certificate = button("Certificate…", self._print)
        self.apply = button(
            "Apply to a stored run…", self._browse, hint="Makes a new run. The original is not changed."
        )
        self._empty = Text("There are no records yet. Make one under Session, or with: pipeloop calibrate", "faint")
        self._details = panel(
            column(row(self.certificate, self.apply, self.reason, self.accept, None), row(*self.plots), stretch=(0, 1))
        )
        listed = panel(
            column(self._empty, self.table, self.problem, stretch=(0, 1))
        )  # a message takes the table's room
        listed.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.setLayout(column(listed, self._details, self.changes, stretch=(3, 4, 2)))
        self.table.itemSelectionChanged.connect(self._show_record)
        self.changes.hide()
        self._details.hide()

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

    def apply_to(self, run: Path) -> None:
        record = self._chosen()

        def done(result: Recalibration) -> None:
            self.changes.show_table(views.changes_table(result))
            self.changes.setVisible(bool(result.changes))
            actions = {"Show it": lambda: self._context.open_run(result.path), "Dismiss": lambda: None}
            self._context.messages.post("recalibrate", f"The recalibrated run is {result.path}", "good", actions)

        self._context.background.run_long(
            "recalibrate", f"Recalibrating {run.name}", lambda p: apply_record(run, record, p), done
        )

    def _refresh(self) -> None:
        self._context.background.run("history", pipeloop.calibration_history, self._show)

    def _show(self, history: CalibrationHistory) -> None:
        self._records = [entry.record for entry in history.entries]
        self.problem.say("\n".join(history.warnings))
        self._empty.setVisible(not self._records)
        self.table.clearSelection()
        self.table.show_table(views.history_table(history))
        self._details.hide()
        if self._records:
            self.table.selectRow(self._records.index(max(self._records, key=lambda record: record.date)))

    def _chosen(self) -> CalibrationRecord:
        return self._records[self.table.chosen()[0]]

    def _show_record(self) -> None:
        self._details.setVisible(bool(self.table.chosen()))
        if self.table.chosen():
            record = self._chosen()
            for part in (self.reason, self.accept):
                part.setVisible(not record.usable)
            self.apply.setEnabled(record.usable and record.constants is not None)
            of_sensor = [each for each in self._records if each.sensor == record.sensor]
            drawn = views.plots(record, record.points, record) if record.constants and record.points else (None, None)
            for widget, plot in zip(
                self.plots, (*drawn, views.drift_plot(of_sensor) if of_sensor[1:] else None), strict=True
            ):
                widget.setVisible(plot is not None)
                if plot:
                    widget.draw(plot)

    def _accept(self) -> None:
        with self.problem.catching():
            pipeloop.accept_calibration(self._chosen().id, self.reason.text())
            self._refresh()

    def _print(self) -> None:
        record = self._chosen()

        def write(path: Path) -> None:
            self._context.write("Writing the certificate", lambda progress: pipeloop.certificate(record.id, path))

        dialogs.ask_to_save(self, f"{file_label(record.sensor)}_{record.date:%Y-%m-%d}.pdf", write)

    def _browse(self) -> None:
        dialogs.ask_to_open(self, "Recalibrate a run", dialogs.RUNS, lambda paths: self.apply_to(paths[0]))
