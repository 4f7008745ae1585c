"""A section's points and results: two plots, the table, and the roughness or the fits."""

import re
from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QSizePolicy, QTableWidgetItem, QWidget

from analysis.pipe_flow.friction import EQUATION_TITLES
from analysis.pipe_flow.roughness import RoughnessResult
from analysis.rheology.curves import Curve
from daq.data.records import Header, Point
from gui.controls import theme
from gui.controls.widgets import Card, Text, button, column, row, scrolling
from gui.results.plots import PointPlot
from gui.results.table_view import TableView
from gui.run.panes import PlotPane
from pipeloop.views.display import FORMATS, Caution, channel_format, clock, model_title
from pipeloop.views.findings import notice_parts
from pipeloop.views.section import PointRow, SectionView, measured
from pipeloop.views.tables import MeasuredColumn, NumberColumn, Table

_FIRST_STEPS = {
    True: "Zero the DP cells at rest. Then set the pump, and take a point at each of five or more speeds. "
    "The roughness appears with the third.",
    False: "Zero the DP cells at rest. Then step the pump up from a low speed, and take a point at each step. "
    "The fits appear with the third.",
}


class Results(QWidget):
    overridden = Signal(int, object)  # a point's number; whether to use it, or None to leave that to the fit
    store_requested = Signal()
    velocity_chosen = Signal(float)
    again_wanted = Signal(int, bool)  # a point's number, and whether the new point replaces it

    def __init__(self) -> None:
        super().__init__()
        self.view: SectionView | None = None
        self.plots = (PointPlot(), PointPlot())
        for plot in self.plots:
            plot.picked.connect(self._toggle)
        self.table = TableView()
        self.table.itemChanged.connect(self._ticked)
        self.headline, self.verdict = Text(scale=1.25, bold=True, wrap=True), Text(bold=True, wrap=True)
        self.details, self.warnings = Text(wrap=True), Text(tone="caution", wrap=True)
        self.details.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.store = button("Store as the section's roughness", self.store_requested.emit)
        self.go = button(
            "",
            lambda: self.view and self.view.suggestion and self.velocity_chosen.emit(round(self.view.suggestion[0], 2)),
        )
        self.again = button(
            "",
            lambda: self.view and self.view.again and self.again_wanted.emit(*self.view.again),
            hint="Sets the pump as it was, and takes a point once the flow is steady",
        )
        words = scrolling(column(self.headline, self.verdict, self.warnings, self.details, None, spacing=3))
        words.viewport().setBackgroundRole(QPalette.ColorRole.Base)
        self._summary = Card(column(words, self.store, self.again, self.go))
        self._summary.setFixedWidth(290)
        for key in (self.store, self.again, self.go):
            key.hide()
        self.plot_pane = PlotPane(self.plots)
        self.go.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setLayout(row(column(self.plot_pane, self.table, stretch=(3, 2)), self._summary, stretch=(1, 0)))

    def show_section(self, view: SectionView, header: Header, recording: bool) -> None:
        self.view = view
        self.plot_pane.show()
        self._summary.show()
        tips = [f"Point {r.number}: {_remark(r) or 'used'}\nClick to {_offer(r)}." for r in view.rows]
        self.plot_pane.draw(view.plots, tips)
        self._fill_table(view.rows)
        self.store.setVisible(bool(view.roughness and view.roughness.passed))
        self.go.setVisible(bool(recording and view.suggestion))
        self.again.setVisible(bool(recording and view.again))
        if view.again:
            number, replaces = view.again
            self.again.setText(f"Measure point {number} again" if replaces else f"Repeat point {number}")
        if view.suggestion:
            speed = FORMATS["velocity"]
            self.go.setText(f"Go to {speed.fixed(view.suggestion[0])} {speed.unit}: {view.suggestion[1]}")
        if view.roughness:
            self._show_roughness(view.roughness)
        elif view.curve:
            self._show_fits(view.curve)
            if view.transition:
                self.verdict.say(f"Transition at {FORMATS['velocity'].estimate(view.transition)}", "text")
                self.verdict.show()
        elif recording and len(view.rows) < 3:
            self._say("What to do", _FIRST_STEPS[header.sample.water])
        else:
            self._say("No result yet" if recording else "No result", view.message or "")

    def show_means(self, header: Header, points: Sequence[Point]) -> None:
        """For a rig with no test section: the channels' means, and nothing to fit."""
        self.view = None
        self.plot_pane.hide()
        self._summary.hide()
        means = [NumberColumn(channel_format(channel).titled(name)) for name, channel in header.channels.items()]
        rows = []
        for point in points:
            values = (getattr(point.channels[name], "value", None) for name in header.channels)
            rows.append([point.number, clock(point.end), *values, "" if point.steady else "not steady"])
        self.table.show_table(Table(["Point", "Time", *means, ""], rows))

    def _fill_table(self, rows: Sequence[PointRow]) -> None:
        keys = ("velocity", "pressure_gradient")
        grew = len(rows) > self.table.rowCount()
        self.table.blockSignals(True)
        cells = [
            [r.number, *(measured(r.part, key) for key in keys), re.sub(r"(not laminar)[^;]*", r"\1", _remark(r))]
            for r in rows
        ]
        self.table.show_table(Table(["Use", *(MeasuredColumn(FORMATS[key]) for key in keys), "Remark"], cells))
        for y, each in enumerate(rows):
            self.table.cell(y, 0).setCheckState(Qt.CheckState.Checked if each.used else Qt.CheckState.Unchecked)
            for x in range(0 if each.used else self.table.columnCount()):
                self.table.cell(y, x).setForeground(QColor(theme.current().faint))
        self.table.resizeColumnToContents(0)
        self.table.setColumnWidth(3, 70)  # at least: it takes the rest
        self.table.blockSignals(False)
        if grew:
            self.table.scrollToBottom()

    def _show_roughness(self, result: RoughnessResult) -> None:
        shown = FORMATS["roughness"]
        lines = [f"{EQUATION_TITLES[name]}: {shown.estimate(each)}" for name, each in result.equations.items()]
        lines.append(f"{result.rms_percent:.1f} % rms from the curve; 95 % intervals")
        self._say(f"Roughness {shown.estimate(result.roughness)}", "\n".join(lines))
        self.verdict.say(*(("✔ The rig is fit to use", "good") if result.passed else ("✖ Not fit to use", "bad")))
        self.verdict.show()

    def _show_fits(self, curve: Curve) -> None:
        ranked = [(name, curve.fits[name]) for name in curve.ranking]
        blocks = [
            "\n".join(
                [
                    f"{model_title(model)}, {fit.rms_percent:.2f} % rms",
                    *(f"   {FORMATS[name].title} {FORMATS[name].estimate(v)}" for name, v in fit.parameters.items()),
                ]
            )
            for model, fit in ranked
        ]
        self._say(f"{model_title(curve.ranking[0])} fits best", "\n".join(blocks))

    def _say(self, headline: str, details: str) -> None:
        self.headline.say(headline)
        self.verdict.hide()
        self.details.say(details)
        cautions = [part for part in notice_parts(self.view.notices if self.view else ()) if isinstance(part, Caution)]
        self.warnings.say("\n".join(f"▲ {caution.text}" for caution in cautions))
        self.warnings.setVisible(bool(cautions))

    def _ticked(self, item: QTableWidgetItem) -> None:
        if item.column() == 0:
            self._toggle(item.row())

    def _toggle(self, index: int) -> None:
        if self.view:
            each = self.view.rows[index]
            self.overridden.emit(each.number, not each.used if each.override is None else None)


def _remark(each: PointRow) -> str:
    forced = "used at the user's wish" if each.used and each.override else None
    return "; ".join(text for text in (each.reason, forced, *each.part.warnings) if text)


def _offer(each: PointRow) -> str:
    return "let the fit decide" if each.override is not None else "leave it out" if each.used else "use it"
