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
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from daq.data.envelope import Trace
from daq.data.records import Header
from daq.recorder.link import Endpoint
from daq.recorder.snapshot import Snapshot
from daq.storage.disk import free_bytes
from daq.storage.recovery import recover
from daq.system.progress import Progress
from daq.system.workspace import Workspace
from gui.controls.units import UNITS
from gui.controls.widgets import column
from gui.desktop.icon import program_icon
from gui.services.background import Background
from gui.services.context import AppContext
from gui.services.edits import Edits
from gui.services.messages import Messages
from gui.services.recorder_link import RecorderLink
from gui.shell.commands import menu_bar
from gui.shell.garbage import collect_on_this_thread
from gui.shell.pages import Pages
from gui.shell.remembered import restore_layout, save_layout
from gui.shell.status_strip import StatusStrip
from gui.shell.stop_key import StopKey
from pipeloop.session import live, stopping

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
        self.pages = pages = Pages(context)
        self.run_page, self.sessions = pages.run, pages.sessions
        layout = column(self.strip, self.pages, self.messages, spacing=3, stretch=(0, 1, 0))
        layout.setContentsMargins(6, 2, 6, 3)
        self.menus = menu_bar(self, pages, context)
        layout.setMenuBar(self.menus)
        self.setLayout(layout)
        restore_layout(self)
        self.edits.changed.connect(self._show_edits)
        for signal in (pages.currentChanged, pages.bench.currentChanged, self.pages.explore.runs_changed):
            signal.connect(self._name_viewed)
        self._leaving = self._discarding = False
        self._plan_outcome: str | None = None
        self._seen: set[str] = set()
        self._owed_stops: list[str] = []
        StopKey(self, self.strip.stop, self.stop_pump)
        self.link.attached.connect(lambda: (self.background.cancel("open"), self.messages.dismiss("open")))
        for page in self.sessions.values():
            page.link.attached.connect(lambda page=page: self.link.run or self.pages.turn_to(page))
            page.link.updated.connect(partial(self._show_bench_snapshot, page.link))
            page.link.ended.connect(partial(self._bench_ended, page.link))
            page.measured.connect(self.run_page.show_draws)
        self.run_page.examples_wanted.connect(
            lambda: (self.pages.turn_to(self.pages.library), self.pages.library.add_examples())
        )
        self.link.updated.connect(self._show_snapshot)
        self.link.refused.connect(lambda text: self.messages.post("refused", text, "caution"))
        self.link.silent.connect(lambda text: self.strip.show_alarms([text]))
        self.link.ended.connect(self._recording_ended)
        self._timer = QTimer(self, interval=_LOOK_INTERVAL)
        self._timer.timeout.connect(self._look_around)
        self._timer.timeout.connect(lambda: self.edits.watch(pages.open_runs()))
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

        self.background.run_long("open", f"Opening {path.name}", read, lambda loaded: self._show_stored(*loaded))

    def _name_viewed(self) -> None:
        """So that SIMULATED never stands over measured data."""
        runs = self.pages.runs_in_view()
        if not self.busy_links:
            self.strip.show_viewed([path.name for path, _ in runs], any(header.simulated for _, header in runs))

    def _show_edits(self, edited: Sequence[Path] | None) -> None:
        def concerns(*paths: os.PathLike[str]) -> bool:
            return edited is None or any(Path(path).absolute() in edited for path in paths)

        if self.pages.analyse.sources and concerns(*self.pages.analyse.sources):
            self.pages.analyse.refit()
        for page in self.sessions.values():
            if page.link.run:
                page.redraw()
            elif page.shown and concerns(page.shown[0]):
                show = partial(lambda page, run: page.link.run or page.show_run(run.path, run.header, run.events), page)
                self.background.run(f"again {page.kind}", partial(read_reviewed, page.shown[0]), show)

    def _explore(self, runs: Sequence[Path]) -> None:
        self.pages.turn_to(self.pages.explore)
        self.pages.explore.open(runs)

    def _analyse(self, sources: Sequence[os.PathLike[str]], settings: Mapping[str, Any] | None) -> None:
        self.pages.turn_to(self.pages.analyse)
        self.pages.analyse.open(sources, settings or {})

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
        if self.pages.rig.unsaved and not self._discarding:
            event.ignore()
            self._leaving = False
            actions = {
                "Discard them and close": lambda: self._leave(discarding=True),
                "Stay": lambda: self.pages.setCurrentWidget(self.pages.rig),
            }
            self.messages.post("close", "The rig file has changes that are not saved.", "caution", actions)
            return
        save_layout(self)
        self.pages.rig.hide()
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

        def arrive(state: tuple[list[Endpoint], int | None, list[str]]) -> None:
            self.strip.show_disk(state[1])
            self._owed_stops = state[2]
            if not self.busy_links:
                self.strip.show_owed_stops(state[2])
            for endpoint in state[0]:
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
            self.pages.turn_to(page)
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
