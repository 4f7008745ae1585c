"""The Run page: a recording as it happens, or a stored run in the same views."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import QApplication, QComboBox, QStackedWidget, QWidget

import pipeloop
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from daq.control.loop import SPANS
from daq.data.envelope import Trace
from daq.data.records import Event, Header, Point
from daq.recorder.snapshot import Snapshot
from daq.system.progress import Progress
from gui.controls import dialogs
from gui.controls.widgets import Guide, Log, OneLine, button, column, panel, row
from gui.results.strip_charts import StripCharts, live_times
from gui.run.controls import RunControls
from gui.run.loop_view import LoopView
from gui.run.panes import Panes
from gui.run.plans import PlanMaker
from gui.run.readouts import Readouts
from gui.run.results import Results
from gui.run.setup import SetupForm
from gui.run.stored_run_editor import StoredRunEditor
from gui.services.context import AppContext
from pipeloop.session import live
from pipeloop.views.display import clock
from pipeloop.views.draws import overlay_draws
from pipeloop.views.section import SectionView, view_section

_WELCOME = """\
1.  Choose a rig. Those named demo are simulated, and need no hardware.
2.  Press Start recording, and zero the DP cells while the loop is at rest.
3.  Set the pump, and press Take point (F5). The point is taken once the flow is steady.
4.  Repeat at other speeds. Water gives the pipe's roughness, and a slurry its rheology.

Esc stops the pump. Everything is saved as it is measured, and a recording carries on if this window is closed."""


class RunPage(QWidget):
    examples_wanted = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        link, messages = context.link, context.messages
        self._context, self._link, self._background, self._messages = context, link, context.background, messages
        self._run = Path()
        self._recorded: Path | None = None
        self._header: Header | None = None
        self._points: Sequence[Point] = []
        self._events: Sequence[Event] = []
        self.form, self.controls = SetupForm(), RunControls(link, self._make_plan)
        self.planner = PlanMaker(link, messages, lambda: self._views.setCurrentIndex(1))
        self.sweep = QComboBox()
        self._prompt: str | None = None
        self.open = button("Open a stored run…", self._browse)
        self.events = Log()
        self.events.setMaximumBlockCount(2000)
        self.events.setPlaceholderText("Events and notes appear here.")
        self.readouts, self.charts, self.results = Readouts(), StripCharts(), Results()
        self.schematic = LoopView(link)
        self.span, self.section, self.title = QComboBox(), QComboBox(), OneLine(bold=True)
        self.span.addItems([f"Last {span / 60:g} min" if span else "Whole run" for span in SPANS])
        self.stored_run_editor = StoredRunEditor(context, self.charts, self.results, lambda: self._set_recording(False))
        self.examples = button("Look at published examples", self.examples_wanted.emit)
        self.charts.zoomed.connect(self._zoom)
        context.edits.changed.connect(self._show_edits)
        self._lay_out()
        self.form.start_requested.connect(self._start)
        self.span.currentIndexChanged.connect(lambda index: setattr(link, "span", SPANS[index]))
        self.section.activated.connect(self._choose_section)
        self.sweep.activated.connect(self._refit)
        self.results.overridden.connect(self._override)
        self.results.velocity_chosen.connect(
            lambda v: link.send(
                "set_velocity", velocity=v, section=self.section.currentText(), sweep=self.sweep.currentData()
            )
        )
        self.results.again_wanted.connect(
            lambda number, replace: link.send(
                "measure_again", number=number, section=self.section.currentText(), replace=replace
            )
        )
        self.results.store_requested.connect(self._store_roughness)
        link.attached.connect(self._begin_recording)
        link.updated.connect(self._show_snapshot)
        link.ended.connect(lambda: (self._set_recording(False), self._list_checks()))
        self.form.rig.currentTextChanged.connect(self._list_checks)
        key = QShortcut(QKeySequence(Qt.Key.Key_F5), self, autoRepeat=False)
        key.activated.connect(lambda: self.controls.isVisible() and self.controls.take.click())
        self._set_recording(False)

    @property
    def run(self) -> tuple[Path, Header] | None:
        """The one that is shown, stored or live."""
        return (self._run, self._header) if self._header else None

    def show_stored(self, run: ReviewedRun, traces: dict[str, Trace]) -> None:
        """A run that has just ended leaves the form for the next in view."""
        just_ended, self._recorded = run.path == self._recorded, None
        self._draw_stored(run, traces, 0.0, run.duration or 1.0)
        if run.header.kind in ("loop", "import") and not just_ended:
            self.form.hide()
            self.stored_run_editor.show()

    def show_draws(self) -> None:
        """A bench session has new results, which may be of a sample drawn from this run."""
        if any(event.kind == "bench" for event in self._events):
            self._refit()

    def _draw_stored(self, run: ReviewedRun, traces: dict[str, Trace], start: float, end: float) -> None:
        later = [Event(time=run.duration, kind="note", text=text) for text in run.review.notes]
        later += [
            Event(time=run.duration, kind="amended", text=f"Amended: {e.text}. Reason: {e.reason}")
            for e in run.amendments
        ]
        self._begin(run.path, run.header, run.points, run.events + later)
        about = "imported, a point a second" if run.header.imported else f"{run.status}, {clock(run.duration)}"
        self.title.say(" · ".join(filter(None, [run.review.name, self.title.text(), about])))
        self.charts.explore(run.duration, run.events)
        self.charts.draw(traces, start, end)
        self.stored_run_editor.set_up(run)

    def _show_edits(self, edited: Sequence[Path] | None) -> None:
        """The charts keep their zoom and their span."""
        path, times = self._run, self.charts.times

        def read(progress: Progress) -> tuple[ReviewedRun, dict[str, Trace]]:
            run = read_reviewed(path)
            return run, run.traces(progress, *times)

        def show(loaded: tuple[ReviewedRun, dict[str, Trace]]) -> None:
            if path == self._run and not self._link.run:
                span, now = self.charts.span, self.charts.times
                self._draw_stored(*loaded, *times)
                self.charts.set_span(span)
                if now != times:
                    self._zoom(*now)

        if self._header and (edited is None or path.absolute() in edited):
            self._refit() if self._link.run else self._background.run_quietly("again", read, show)

    def _zoom(self, start: float, end: float) -> None:
        if run := self.stored_run_editor.run:
            self._background.run_quietly(
                "zoom",
                lambda progress: run.traces(progress, start, end),
                lambda traces: self.stored_run_editor.run is run and self.charts.draw(traces, start, end),
            )
            self.charts.show_times(start, end)

    def showEvent(self, event: QShowEvent) -> None:
        self.form.refresh_rigs()
        self._list_checks()

    def _list_checks(self) -> None:
        if name := self.form.rig.currentText():
            self._background.run(
                "checklist", lambda: pipeloop.checklist(name), self.form.show_checklist, lambda _: None
            )

    def _browse(self) -> None:
        dialogs.ask_to_open(self, "Open a run", dialogs.RUNS, lambda paths: self._context.open_run(paths[0]))

    def _lay_out(self) -> None:
        side = panel(
            column(self.open, self.form, self.stored_run_editor, self.controls, self.events, stretch=(0, 0, 0, 0, 1))
        )
        side.setFixedWidth(272)
        self.panes = Panes(self.charts, self.results)
        choices = self.section, self.sweep, self.span, self.panes.chooser, self.schematic.wanted
        parts = self.readouts, row(self.title, *choices, stretch=(1,)), self.schematic, self.panes
        self._views = QStackedWidget()
        self._views.addWidget(Guide("Record a run", _WELCOME, row(self.examples, None)))
        self._views.addWidget(panel(column(*parts, spacing=3, stretch=(0, 0, 0, 1))))
        self._views.addWidget(self.planner)
        self.setLayout(row(side, self._views, stretch=(0, 1)))

    def _set_recording(self, recording: bool) -> None:
        for part in (self.controls, self.readouts, self.span):
            part.setVisible(recording)
        for idle_part in (self.form, self.open):
            idle_part.setVisible(not recording)
        if self._views.currentWidget() is self.planner:
            self._views.setCurrentIndex(1)
        self.stored_run_editor.hide()
        self._show_prompt(None)
        self.form.setEnabled(True)
        self.form.start.setText("Start recording")

    def _start(self, request: live.RunRequest) -> None:
        def refuse(text: str) -> None:
            self._set_recording(False)
            self.form.complain(text)

        self.form.setEnabled(False)
        self.form.start.setText("Starting…")
        self._context.record(request, refuse)

    def _make_plan(self) -> None:
        self.planner.prepare()
        self._views.setCurrentWidget(self.planner)

    def _show_prompt(self, text: str | None) -> None:
        if text != self._prompt:
            self._prompt = text
            self._messages.dismiss("prompt")
            if text:
                QApplication.beep()
                self._messages.post("prompt", text, "caution", {"Continue": self._answer_prompt})

    def _answer_prompt(self) -> None:
        self._link.send("answer_prompt")

    def _list_sweeps(self) -> None:
        """Follow the newest sweep, unless the user has turned to an older one."""
        following = self.sweep.currentIndex() == self.sweep.count() - 1
        for number in list(dict.fromkeys(point.sweep for point in self._points))[self.sweep.count() :]:
            self.sweep.addItem(f"Sweep {number}", number)
        if following:
            self.sweep.setCurrentIndex(self.sweep.count() - 1)
        assert self._header
        self.sweep.setVisible(self.sweep.count() > 1 and not self._header.sample.water)

    def _begin_recording(self) -> None:
        assert self._link.run and self._link.header
        self._set_recording(True)
        self._recorded, self.stored_run_editor.run = self._link.run, None
        self.controls.set_up(self._link.header)
        self._begin(self._link.run, self._link.header, self._link.points, self._link.events)

    def _begin(self, run: Path, header: Header, points: Sequence[Point], events: Sequence[Event]) -> None:
        sweep = self.sweep.currentText() if run == self._run else ""
        self._run, self._header, self._points, self._events = run, header, points, events
        self._views.setCurrentIndex(1)
        self.title.say(header.sample.name or header.rig_name)
        self.charts.set_up(header)
        self.charts.mark_points(points)
        self.events.clear()
        self._add_events(events)
        chosen = self.section.currentText()
        self.section.clear()
        self.section.addItems(list(header.sections))
        self.section.setCurrentText(chosen)
        self.section.setVisible(len(header.sections) > 1)
        self.sweep.clear()
        self._list_sweeps()
        self.sweep.setCurrentText(sweep)
        self._choose_section()

    def _choose_section(self) -> None:
        assert self._header
        self.controls.pump.section = self.section.currentText() or None
        self.readouts.set_up(self._header, self.controls.pump.section)
        self._refit()

    def _show_snapshot(self, now: Snapshot) -> None:
        self.controls.show_snapshot(now)
        self._add_events(now.events)
        if any(event.kind == "prompt" for event in now.events):  # it may have the same words as the last
            self._show_prompt(None)
        self._show_prompt(now.plan.prompt if now.plan else None)
        if self.isVisible():
            self.readouts.show_snapshot(now)
            self.charts.draw(now.traces, *live_times(now.time, self._link.span))
        if now.points or any(event.kind in ("zero", "zero_check") for event in now.events):
            self.charts.mark_points(self._points)
            self._list_sweeps()
            self._refit()

    def _add_events(self, events: Sequence[Event]) -> None:
        for event in events[-self.events.maximumBlockCount() :]:
            self.events.appendPlainText(f"{clock(event.time)}  {'Note: ' if event.kind == 'note' else ''}{event.text}")

    def _refit(self) -> None:
        run, header, points, section = self._run, self._header, list(self._points), self.section.currentText()
        assert header
        self.panes.set_up(bool(section), bool(section or points) or self._link.run == run)
        if not section:
            self._background.cancel("fit")
            self.results.show_means(header, points)
            return
        recording, events = self._link.run == run, list(self._events)
        if not header.sample.water:
            points = [point for point in points if point.sweep == self.sweep.currentData()]
        sweep = self.sweep.currentData()

        def work() -> SectionView:
            reach = live.rig_of(header).reach(section) if recording else None
            view = view_section(run, header, points, events, section, reach, recording)
            if not header.sample.water:
                overlay_draws(view.plots[1], run, header, events, sweep)
            return view

        self._background.run("fit", work, lambda view: self.results.show_section(view, header, recording))

    def _override(self, number: int, use: bool | None) -> None:
        assert self._header
        self._context.edits.choose_point(self._run, self._header.run_id, self.section.currentText(), number, use)

    def _store_roughness(self) -> None:
        run, view = self._run, self.results.view
        if view and (result := view.roughness):
            self._background.run(
                "store",
                lambda: pipeloop.store_roughness(result, run, section=view.section),
                lambda path: self._messages.post("store", f"The roughness is stored in {path}", "good"),
            )
