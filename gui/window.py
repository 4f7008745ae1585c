"""The main window: the status strip, messages and pages, and the life of a recording."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QWidget

import pipeloop
from gui.analyse.page import AnalysePage
from gui.background import Background
from gui.bench.electrophoresis import ElectrophoresisPage
from gui.bench.methods import MethodsPage
from gui.bench.samples import SamplesPage
from gui.bench.viscometer import ViscometerPage
from gui.calibrate.page import CalibratePage
from gui.commands import menu_bar
from gui.context import AppContext
from gui.edits import Edits
from gui.garbage import collect_on_this_thread
from gui.icon import program_icon
from gui.library.page import LibraryPage
from gui.messages import Messages
from gui.recorder_link import RecorderLink
from gui.remembered import restore_layout, save_layout, share_operator
from gui.rig_page import RigPage
from gui.run.page import RunPage
from gui.status_strip import StatusStrip
from gui.stop_key import StopKey
from gui.units import UNITS
from gui.viewer.page import ExplorePage
from gui.widgets import Tabs, column
from pipeloop.session import live, stopping
from pipeloop.session.recorder import Endpoint, Snapshot
from pipeloop.session.stored import (
    Header,
    Progress,
    ReviewedRun,
    Trace,
    read_reviewed,
    recover,
)
from pipeloop.session.workspace import Workspace, free_bytes

_LOOK_INTERVAL = 2000  # ms


class Window(QWidget):
    def __init__(self, run: Path | None = None) -> None:
        collect_on_this_thread()
        super().__init__()
        self.setWindowTitle("pipeloop")
        self.setWindowIcon(program_icon())
        self.resize(1340, 700)
        self.messages = Messages()
        self.background = Background(self.messages)
        self.link = RecorderLink(self)
        self.strip = StatusStrip(self.stop_pump)
        self.edits = Edits(self.background, self.messages)
        context = AppContext(
            self.link, self.background, self.messages, self._turn_to_run, self._analyse, self._explore, self.edits
        )
        self.app_context = context  # plots and tables look for it here, to copy and to save
        try:
            UNITS.use(pipeloop.choose_units())
        except pipeloop.InputError as error:
            self.messages.post("units", str(error), "caution")
        self.explore_page, calibrate_page = ExplorePage(context), CalibratePage(context)
        self.analyse_page, self.library_page = AnalysePage(context), LibraryPage(context)
        self.run_page, self.rig_page = RunPage(context), RigPage(context)
        self.sessions = {"viscometer": ViscometerPage(context), "electrophoresis": ElectrophoresisPage(context)}
        bench = Tabs(
            {
                "Samples": SamplesPage(),
                "Methods": MethodsPage(context),
                "Electrophoresis": self.sessions["electrophoresis"],
            }
        )
        self.pages = Tabs(
            {
                "Rig": self.rig_page,
                "Calibrate": calibrate_page,
                "Run": self.run_page,
                "Viscometer": self.sessions["viscometer"],
                "Bench": bench,
                "Explore": self.explore_page,
                "Analyse": self.analyse_page,
                "Library": self.library_page,
            }
        )
        self.pages.setCurrentWidget(self.run_page)
        layout = column(self.strip, self.pages, self.messages, spacing=3, stretch=(0, 1, 0))
        layout.setContentsMargins(6, 2, 6, 3)
        self.menus = menu_bar(self, context)
        layout.setMenuBar(self.menus)
        self.setLayout(layout)
        on_the_bench = [page.operator for page in self.sessions.values()]
        share_operator([self.run_page.form.operator, calibrate_page.form.operator, *on_the_bench])
        restore_layout(self)
        self.edits.changed.connect(self._show_edits)
        for signal in (self.pages.currentChanged, bench.currentChanged, self.explore_page.runs_changed):
            signal.connect(self._name_viewed)
        self._leaving = self._discarding = False
        self._plan_outcome: str | None = None
        self._seen: set[str] = set()
        self._owed_stops: list[str] = []
        StopKey(self, self.strip.stop, self.stop_pump)
        self.link.attached.connect(lambda: (self.background.cancel("open"), self.messages.dismiss("open")))
        for page in self.sessions.values():
            page.link.attached.connect(lambda page=page: self.link.run or self.turn_to(page))
            page.link.updated.connect(partial(self._show_bench_snapshot, page.link))
            page.link.ended.connect(partial(self._bench_ended, page.link))
            page.measured.connect(self.run_page.show_draws)
        self.run_page.examples_wanted.connect(
            lambda: (self.turn_to(self.library_page), self.library_page.add_examples())
        )
        self.link.updated.connect(self._show_snapshot)
        self.link.refused.connect(lambda text: self.messages.post("refused", text, "caution"))
        self.link.silent.connect(lambda text: self.strip.show_alarms([text]))
        self.link.ended.connect(self._recording_ended)
        self._timer = QTimer(self, interval=_LOOK_INTERVAL)
        self._timer.timeout.connect(self._look_around)
        self._timer.timeout.connect(lambda: self.edits.watch(self._open_runs()))
        self._timer.start()
        self._look_around()
        self._stop_pumps("abandoned", stopping.stop_abandoned, "A recorder ended without having stopped its pump. ")
        self.background.run("interrupted", live.interrupted, lambda runs: [self._offer_recovery(r) for r in runs])
        if run:
            self.open_run(run)

    @property
    def busy_links(self) -> list[RecorderLink]:
        """Those that are attached to a recorder: the loop's first, then the bench's."""
        return [link for link in (self.link, *(page.link for page in self.sessions.values())) if link.run]

    def stop_pump(self) -> None:
        """Every pump that this PC may be driving."""
        self.link.send("stop_pump", self._tell_stop)
        attached, header = self.link.run, self.link.header
        text = self.run_page.form.rig_text
        by_hand = [stopping.stop_rig(header.rig_text)] if header and not live.rig_of(header).pump else []
        self._stop_pumps("stop pump", lambda: stopping.stop_others(attached, text) or by_hand)

    def _tell_stop(self, done: str | None) -> None:
        """Esc may have been meant for a dialog, so what it did is said until that is dismissed."""
        if done:
            self.messages.post("stopped", f"Stop pump (Esc) was pressed. {done}", "caution")
            QApplication.beep()

    def open_run(self, path: Path) -> None:
        def read(progress: Progress) -> tuple[ReviewedRun, dict[str, Trace]]:
            run = read_reviewed(path.absolute())
            return run, run.traces(progress)

        self.background.run_long("open", f"Opening {path.name}", read, lambda found: self._show_stored(*found))

    def run_in_view(self) -> Path | None:
        """The run, stored or live, that the page in view shows. Edits and their undoing are about it."""
        shown = self._shown_on(self.pages.currentWidget())
        return shown[0] if shown else None

    def run_chosen(self) -> Path | None:
        """The one run that is chosen in the Library, if that is in view."""
        return self.library_page.chosen_run if self.library_page.table.isVisible() else None

    def _open_runs(self) -> list[Path]:
        shown = filter(None, (self.run_page.run, *(page.shown for page in self.sessions.values())))
        sources = (*(run.path for run in self.explore_page.runs), *self.analyse_page.sources)
        return [*(each[0] for each in shown), *map(Path, sources)]

    def _shown_on(self, page: QWidget) -> tuple[Path, Header] | None:
        page = page.currentWidget() if isinstance(page, Tabs) else page
        if page is self.run_page:
            return self.run_page.run
        return next((each.shown[:2] for each in self.sessions.values() if each is page and each.shown), None)

    def _name_viewed(self) -> None:
        """So that SIMULATED never stands over measured data."""
        runs = [shown] if (shown := self._shown_on(self.pages.currentWidget())) else []
        if self.pages.currentWidget() is self.explore_page:
            runs = [(run.path, run.header) for run in self.explore_page.runs]
        if not self.busy_links:
            self.strip.show_viewed([path.name for path, _ in runs], any(header.simulated for _, header in runs))

    def _show_edits(self, edited: Sequence[Path] | None) -> None:
        def concerns(*paths: os.PathLike[str]) -> bool:
            return edited is None or any(Path(path).absolute() in edited for path in paths)

        if self.analyse_page.sources and concerns(*self.analyse_page.sources):
            self.analyse_page.refit()
        for page in self.sessions.values():
            if page.link.run:
                page.redraw()
            elif page.shown and concerns(page.shown[0]):
                show = partial(lambda page, run: page.link.run or page.show_run(run.path, run.header, run.events), page)
                self.background.run(f"again {page.kind}", partial(read_reviewed, page.shown[0]), show)

    def _explore(self, runs: Sequence[Path]) -> None:
        self.turn_to(self.explore_page)
        self.explore_page.open(runs)

    def turn_to(self, page: QWidget) -> None:
        for tabs in self.findChildren(Tabs):
            for index in range(tabs.count()):
                if (tab := tabs.widget(index)) and tab.isAncestorOf(page):
                    tabs.setCurrentIndex(index)

    def _analyse(self, sources: Sequence[os.PathLike[str]], settings: Mapping[str, Any] | None) -> None:
        self.turn_to(self.analyse_page)
        self.analyse_page.open(sources, settings or {})

    def _turn_to_run(self, path: Path) -> None:
        if not self.link.run or self.link.run == path.absolute():
            self.pages.setCurrentWidget(self.run_page)
        self.open_run(path)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.busy_links and not self._leaving:
            event.ignore()
            actions = {
                "Stop recording and close": self._stop_and_close,
                "Close and keep recording": self._leave,
                "Stay": lambda: None,
            }
            text = "A run is being recorded. If it is kept going, so is the pump, and the next window picks it up."
            self.messages.post("close", text, "caution", actions)
            return
        if self.rig_page.unsaved and not self._discarding:
            event.ignore()
            self._leaving = False
            actions = {
                "Discard them and close": lambda: self._leave(discarding=True),
                "Stay": lambda: self.pages.setCurrentWidget(self.rig_page),
            }
            self.messages.post("close", "The rig file has changes that are not saved.", "caution", actions)
            return
        save_layout(self)
        self.rig_page.hide()
        self._timer.stop()
        for link in self.busy_links:
            link.detach()
        self.background.shut_down()

    def _stop_and_close(self) -> None:
        failures: list[str] = []

        def ended(run: Path, failure: str | None, header: Header | None) -> None:
            failures.extend([failure] if failure else [])
            if not (failures or self.busy_links):
                self._leave()

        for link in self.busy_links:
            link.ended.connect(ended)
            link.send("stop")

    def _leave(self, discarding: bool = False) -> None:
        self._leaving, self._discarding = True, discarding
        self.close()

    def _look_around(self) -> None:
        """While idle, watch the disk, and pick up a recording that began elsewhere."""

        def arrive(found: tuple[list[Endpoint], int | None, list[str]]) -> None:
            self.strip.show_disk(found[1])
            self._owed_stops = found[2]
            if not self.busy_links:
                self.strip.show_owed_stops(found[2])
            for endpoint in found[0]:
                link = self.sessions[endpoint.kind].link if endpoint.kind in self.sessions else self.link
                if endpoint.key not in self._seen and not link.run:
                    self._seen.add(endpoint.key)
                    link.attach(endpoint)

        if not self.link.run:
            self.background.run(
                "look", lambda: (live.running(), free_bytes(Workspace.current().runs), stopping.owed()), arrive
            )

    def _show_snapshot(self, now: Snapshot) -> None:
        assert self.link.run and self.link.header
        for event in now.events:
            self._plan_outcome = event.data.get("ended", "").capitalize() or self._plan_outcome
            if event.kind == "pump" and (event.data.get("speed") or event.data.get("velocity")):
                self.messages.dismiss("stopped")
            if event.kind == "warning":
                self.messages.post("warning", event.text, "caution")
            elif event.kind == "trip" and now.tripped:
                self.messages.post("trip", event.text)
            elif event.kind == "reset":
                self.messages.dismiss("trip")
            elif event.kind in ("pump", "point", "zero", "reading", "timing"):
                self.messages.dismiss("refused")
        self.strip.show_recording(self.link.run, self.link.header, now, self._plan_outcome)

    def _show_bench_snapshot(self, link: RecorderLink, now: Snapshot) -> None:
        """The strip is the loop's while that is recorded."""
        if link.run and link.header and link is self.busy_links[0]:
            self.strip.show_recording(link.run, link.header, now, None)
            if self._owed_stops:
                self.strip.show_owed_stops(self._owed_stops)

    def _bench_ended(self, link: RecorderLink, run: Path, failure: str | None, header: Header | None) -> None:
        if failure or (live.has_journal(run) and not link.clean_shutdown):
            self.messages.post("bench failure", failure or f"The recorder has died while it recorded {run.name}.")
        if not self.busy_links:
            self.strip.show_idle()
            self.messages.dismiss("close")
            if not self._leaving:
                self.open_run(run)
        elif live.has_journal(run):
            self._offer_recovery(run)

    def _recording_ended(self, run: Path, failure: str | None, header: Header | None) -> None:
        self.strip.show_idle()
        self._plan_outcome = None
        for key in ("close", "refused", "stopped"):
            self.messages.dismiss(key)
        if failure:
            self.messages.post("failure", failure)
        elif live.has_journal(run) and not self.link.clean_shutdown:
            self.messages.post("failure", "The recorder has died. If the pump still runs, use its hardware stop.")
            stop = (lambda: [stopping.stop_rig(header.rig_text)]) if header else stopping.stop_abandoned
            self._stop_pumps("failure", stop, "The recorder has died. ")
        if not self._leaving and (not header or header.kind != "calibration" or live.has_journal(run)):
            self.open_run(run)

    def _stop_pumps(self, key: str, stop: Callable[[], list[stopping.StopOutcome]], why: str = "") -> None:
        def tell(outcomes: list[stopping.StopOutcome]) -> None:
            if outcomes:
                well = not why and all(outcome.stopped for outcome in outcomes)
                actions: dict[str, Callable[[], object]] = {"Dismiss": lambda: None}
                if stopping.owed():
                    actions["I have seen it at rest: stop trying"] = stopping.forget_owed
                self.messages.post(key, why + " ".join(o.text for o in outcomes), "good" if well else "bad", actions)

        self.background.run_now(key, stop, tell, lambda problem: self.messages.post(key, why + problem))

    def _show_stored(self, run: ReviewedRun, traces: dict[str, Trace]) -> None:
        page = self.sessions.get(run.header.kind)
        if busy := (page.link if page else self.link).run:
            if busy != run.path:
                self._explore([run.path])  # its own page is taken by the recording
            return
        if not self.link.run:
            self.run_page.show_stored(run, traces)
        if page:
            page.show_run(run.path, run.header, run.events)
            self.turn_to(page)
        if run.header.imported:
            self._analyse([run.path], None)
        self._name_viewed()
        if run.journalled and run.status != "recording":
            self._offer_recovery(run.path)

    def _offer_recovery(self, run: Path) -> None:
        key = f"recover {run}"

        def begin() -> None:
            self.background.run_long(key, f"Recovering {run.name}", lambda p: recover(run, p), recovered)

        def recovered(_: None) -> None:
            self.messages.post(key, f"{run} is recovered.", "good")
            if not self.link.run:
                self.open_run(run)

        text = f"{run.name} was interrupted. What it saved is safe in its journal, and can be made into a run file."
        self.messages.post(key, text, "caution", {"Recover": begin, "Later": lambda: None})
