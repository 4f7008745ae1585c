"""What the pages of the two bench instruments share: starting a run, following it, and showing a stored one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from daq.data.records import CellInfo, Draw, Event, Header, Kind, ViscometerInfo
from daq.recorder.snapshot import Snapshot
from daq.rig.rig_file import RigFile, load_rig, rigs_for
from daq.system.workspace import Workspace
from gui.bench.draws import DrawBox
from gui.controls.widgets import Part, Problem, Text, button, choice, column, form, panel, refill, row, side
from gui.panels.sample_box import SampleBox
from gui.results.sheet import ResultSheet
from gui.services.context import AppContext, memory
from gui.services.recorder_link import RecorderLink
from pipeloop import InputError
from pipeloop.session import live
from pipeloop.views import plots
from pipeloop.views.display import clock
from pipeloop.views.draws import draw_title

_SAVE_DELAY = 1500  # ms


class SessionPage(QWidget):
    """A subclass lays out its form and its controls, and says what to start and what to show.

    Each has a `link` to a recorder of its own, so a session can run beside the loop.
    """

    measured = Signal()  # its results have changed
    kind: Kind
    simulated_speed = 1.0

    def __init__(self, context: AppContext, guide: str) -> None:
        super().__init__()
        self._context = context
        self.link, self.drawn = RecorderLink(self), DrawBox(context.link, self.kind)
        self.status = Text(tone="faint", wrap=True)
        self.file: RigFile | None = None
        self.shown: tuple[Path, Header, list[Event]] | None = None
        self.rig, self.sample, self.problem, self.sheet = (
            choice(),
            SampleBox(),
            Problem(),
            ResultSheet(guide, self.kind.capitalize()),
        )
        self.operator = QLineEdit(str(memory().value("operator", "")))
        self.start = button("Start", self._start, big=True)
        self.stop = button("Finish", lambda: self.link.send("stop"))
        self.rig.currentIndexChanged.connect(self._load_rig)
        self.link.attached.connect(self._attached)
        self.link.updated.connect(self._updated)
        self.link.refused.connect(lambda text: context.messages.post(f"{self.kind} refused", text, "caution"))
        self.link.silent.connect(lambda text: self.status.say(text, "bad"))
        self.link.ended.connect(self._ended)
        context.link.ended.connect(lambda: self._form.setEnabled(True))  # it may have been waiting for a draw

    def lay_out(self, fields: dict[str, Any], more: Sequence[Part], controls: Sequence[Part]) -> None:
        first = form({"Rig": self.rig, "Drawn": self.drawn, "Sample": self.sample, "Operator": self.operator, **fields})
        self.drawn.currentIndexChanged.connect(
            lambda index: (first.setRowVisible(self.drawn, index >= 0), self._name_sample())
        )
        first.setRowVisible(self.drawn, False)
        self._form = panel(column(Text("New session", bold=True), first, *more, self.start))
        self._controls = panel(column(*controls, self.stop, self.status))
        self.setLayout(row(side(self._form, self._controls, self.problem, None), self.sheet, stretch=(0, 1)))
        self._set_recording(False)

    @property
    def recording(self) -> bool:
        return self.link.header is not None

    def show_run(self, path: Path, header: Header, events: list[Event]) -> None:
        self.shown = path, header, events
        self.redraw()

    def redraw(self) -> None:
        if self.shown:
            path, header, events = self.shown
            self._context.background.run(
                self.kind, self.view(path, header, list(events)), self.sheet.show_parts, self.sheet.say
            )

    def once_saved(self, action: Callable[[], object]) -> None:
        """Act when what a recorder has just told of is in its journal, unless the window has closed by then."""
        QTimer.singleShot(_SAVE_DELAY, self, lambda: self.window().isVisible() and action())

    def showEvent(self, event: QShowEvent) -> None:
        before = self.rig.currentText()
        refill(self.rig, rigs_for(self.kind, Workspace.current()), before or str(memory().value(self.kind, "")))
        if self.rig.currentText() != before:
            self._load_rig()

    def rig_chosen(self, file: RigFile) -> None:
        raise NotImplementedError

    def describe(self, file: RigFile) -> ViscometerInfo | CellInfo:
        raise NotImplementedError

    def begin(self, header: Header) -> None:
        raise NotImplementedError

    def follow(self, now: Snapshot) -> None:
        raise NotImplementedError

    def view(self, path: Path, header: Header, events: list[Event]) -> Callable[[], Sequence[plots.Part]]:
        raise NotImplementedError

    def _load_rig(self) -> None:
        self.file = None
        with self.problem.catching():
            self.file = load_rig(self.rig.currentText(), Workspace.current())
            self.sample.setCurrentText(self.file.rig.sample.name)
            self._name_sample()
            self.rig_chosen(self.file)

    def _name_sample(self) -> None:
        """A drawn sample is the loop's."""
        self.sample.setEnabled(not self.drawn.from_loop)
        if self.drawn.from_loop and (loop := self._context.link.header):
            self.sample.setCurrentText(loop.sample.name or loop.rig_name)

    def _start(self) -> None:
        with self.problem.catching():
            file, name = load_rig(self.rig.currentText(), Workspace.current()), self.sample.currentText().strip()
            if not name:
                raise InputError("Name the sample.")
            speed = self.simulated_speed if all(device.simulated for device in file.rig.devices.values()) else 1.0
            request = live.RunRequest(
                file, name, False, None, None, self.operator.text(), speed, self.kind, self.describe(file)
            )
            memory().setValue(self.kind, self.rig.currentText())
            memory().setValue("operator", self.operator.text())
            self._form.setEnabled(False)
            self.drawn.resolve(lambda draw: self._record(request, draw))

    def _record(self, request: live.RunRequest, draw: Draw | None) -> None:
        if draw and request.bench and (loop := self._context.link.header):
            bench = request.bench.model_copy(update={"draw": draw})
            request = replace(request, water=loop.sample.water, density=loop.sample.density, bench=bench)
        self._context.record(request, lambda text: (self._form.setEnabled(True), self.problem.say(text)), self.link)

    def _set_recording(self, recording: bool) -> None:
        self._form.setEnabled(True)
        self._form.setVisible(not recording)
        self._controls.setVisible(recording)

    def _attached(self) -> None:
        link, loop = self.link, self._context.link
        assert link.run and link.header
        self._set_recording(True)
        self.begin(link.header)
        self.show_run(link.run, link.header, link.events)
        if (draw := link.header.draw) and loop.header and loop.header.run_id == draw.run_id:
            loop.send("note_bench", run=str(link.run), bench=self.kind, draw=draw.number)

    def _updated(self, now: Snapshot) -> None:
        assert self.link.header
        self.follow(now)
        draw, messages = self.link.header.draw, self._context.messages
        lines = [f"▲ {alarm}" for alarm in now.alarms]
        lines += [f"{draw_title(draw.number, draw.time)} of the loop's run."] if draw else []
        self.status.say("\n".join([*lines, f"Saved up to {clock(now.saved.time)}."]), "bad" if now.alarms else "faint")
        for event in now.events:
            if event.kind == "warning":
                messages.post(f"{self.kind} warning", event.text, "caution")
            elif event.kind in ("reading", "timing"):
                messages.dismiss(f"{self.kind} refused")
        if any(event.kind in ("reading", "timing", "undo") for event in now.events):
            self.redraw()
            self.once_saved(self.measured.emit)

    def _ended(self) -> None:
        self._set_recording(False)
        self.problem.say("")
        self._context.messages.dismiss(f"{self.kind} refused")
        self.once_saved(self.measured.emit)
