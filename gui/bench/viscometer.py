"""The Viscometer page: a guided sweep up and down, and holds."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QCheckBox

from analysis.common.fields import BOB_LENGTH, BOB_RADIUS, CUP_RADIUS, TEMPERATURE, Field, condition
from analysis.rheology.curves import Curve
from daq.catalog.sample_store import ViscometerParts
from daq.data.records import Event, Header, ViscometerInfo
from daq.recorder.snapshot import Snapshot
from daq.rig.rig_file import RigFile
from daq.storage.review import read_review
from daq.system.workspace import Workspace
from gui.bench.session import SessionPage
from gui.controls.fields import Fields
from gui.controls.widgets import OneLine, Readout, Text, button, choice, panel, refill, row
from gui.services.context import AppContext
from pipeloop import InputError
from pipeloop.session import live
from pipeloop.session.bench_setup import RPM, viscometer_info
from pipeloop.views.display import FORMATS
from pipeloop.views.draws import curve_at_draw
from pipeloop.views.plots import Part
from pipeloop.views.viscometer import loop_curve, viscometer_parts

_GUIDE = (
    "Choose the head, the sensor and a range of speeds, and press Start. You are asked for each speed, up and then "
    "down. The flow curve and its fits grow with each point, over the loop's result for the same sample."
)
_TORQUE = Field("torque", "Torque on the dial", "fraction", 0.0, 100.0, "45 %")


class ViscometerPage(SessionPage):
    kind = "viscometer"
    simulated_speed = 5.0

    def __init__(self, context: AppContext) -> None:
        super().__init__(context, _GUIDE)
        self._busy, self._next = False, 0
        self._loop_curve, self._curve_at_draw = cache(loop_curve), cache(curve_at_draw)
        self._motorised = False
        context.link.updated.connect(self._follow_loop)
        self.head, self.sensor, self.slowest, self.fastest, self.speed = (choice() for _ in range(5))
        self.dimensions = Fields(
            [condition("full_scale_torque", "Full-scale torque"), BOB_RADIUS, CUP_RADIUS, BOB_LENGTH]
        )
        self.confirm = QCheckBox("I have checked these on the instrument")
        for box in (self.head, self.sensor):
            box.setEditable(True)
            box.setToolTip("Type a new name to add one")
            box.currentIndexChanged.connect(self._choose_parts)
        self.dial, self.prompt, self.state = (
            Readout("Torque"),
            Text(scale=1.4, bold=True, wrap=True),
            OneLine(tone="faint"),
        )
        self.typed, self.bath = Fields([_TORQUE]), Fields([TEMPERATURE])
        self.take, self.hold = button("Take the reading (F5)", self._take, big=True), button("Hold", self._hold)
        self._bath = panel(row(self.bath, button("Set the bath", self._set_bath)))
        self.lay_out(
            {
                "Head": self.head,
                "Sensor": self.sensor,
                "Speeds (rpm)": row(self.slowest, Text("to"), self.fastest, stretch=(1, 0, 1)),
            },
            [self.dimensions, self.confirm],
            [
                self.dial,
                self.prompt,
                row(Text("Speed (rpm)"), self.speed, self.hold, stretch=(0, 1)),
                self.typed,
                self.take,
                self.state,
                self._bath,
            ],
        )
        self.typed.entered.connect(self._take)
        self.sheet.picked.connect(self._toggle)
        QShortcut(QKeySequence(Qt.Key.Key_F5), self.take, autoRepeat=False).activated.connect(self.take.click)

    def rig_chosen(self, file: RigFile) -> None:
        assert file.rig.viscometer
        steps, parts = (
            [f"{step:g}" for step in sorted(file.rig.viscometer.steps)],
            ViscometerParts.load(Workspace.current()),
        )
        refill(self.slowest, steps, steps[len(steps) // 3])
        refill(self.fastest, steps, steps[-1])
        refill(self.head, list(parts.heads))
        refill(self.sensor, list(parts.sensors))
        self._choose_parts()

    def describe(self, file: RigFile) -> ViscometerInfo:
        if not (self.confirm.isHidden() or self.confirm.isChecked()):
            raise InputError(
                "These dimensions are not confirmed. Check them against your instrument, and tick the box."
            )
        speeds = float(self.slowest.currentText()), float(self.fastest.currentText())
        info = viscometer_info(
            file.rig, self.head.currentText(), self.sensor.currentText(), self.dimensions.values(), speeds
        )
        self.confirm.hide()
        return info

    def begin(self, header: Header) -> None:
        assert header.viscometer
        rig, self._info = live.rig_of(header), header.viscometer
        assert rig.viscometer
        self._channel = header.channels[self._info.channels["torque"]]
        by_hand = header.devices[self._channel.device].by_hand
        self.typed.setVisible(by_hand)
        self.dial.setVisible(not by_hand)
        self._bath.setVisible(rig.bath is not None)
        refill(self.speed, [f"{step:g}" for step in sorted(rig.viscometer.steps)])
        self._motorised = rig.viscometer.motor is not None
        self._loop_curve.cache_clear()
        self._curve_at_draw.cache_clear()
        self._next = -1
        self._guide([])

    def follow(self, now: Snapshot) -> None:
        shown, self._busy = FORMATS[self._channel.measures], now.task is not None
        self.dial.number.say(f"{shown.fixed(now.channels[self._info.channels['torque']])} {shown.unit}")
        probe, degrees = self._info.channels.get("temperature"), FORMATS["temperature"]
        self.state.say(now.activity or (f"{degrees.fixed(now.channels[probe])} {degrees.unit}" if probe else ""))
        self.take.setEnabled(not self._busy)
        self.hold.setText("Stop" if self._busy else "Hold")
        self._guide(self.link.events)

    def view(self, path: Path, header: Header, events: list[Event]) -> Callable[[], Sequence[Part]]:
        def loop() -> Curve | None:
            return self._curve_at_draw(header.draw, path) if header.draw else self._loop_curve(header.sample.name)

        return lambda: viscometer_parts(path, header, events, loop())

    def _follow_loop(self, now: Snapshot) -> None:
        if now.points and self.shown and self.shown[1].draw:
            self.once_saved(lambda: (self._curve_at_draw.cache_clear(), self.redraw()))

    def _choose_parts(self) -> None:
        with self.problem.catching():
            parts = ViscometerParts.load(Workspace.current())
            chosen = [parts.heads.get(self.head.currentText()), parts.sensors.get(self.sensor.currentText())]
            if all(chosen):
                self.dimensions.fill({key: value for piece in chosen if piece for key, value in piece.values.items()})
            self.confirm.setChecked(False)
            self.confirm.setVisible(
                not (self.file and self.file.rig.simulated) and not all(p and p.confirmed for p in chosen)
            )

    def _guide(self, events: Sequence[Event]) -> None:
        done, speeds = sum(event.kind == "reading" and not event.data["held"] for event in events), self._info.speeds
        if done != self._next:
            self._next = done
            if done < len(speeds):
                self.speed.setCurrentText(f"{speeds[done] / RPM:g}")
            step = "take a reading at" if self._motorised else "set the speed to"
            self.prompt.say(
                f"{done + 1} of {len(speeds)}: {step} {speeds[done] / RPM:g} rpm"
                if done < len(speeds)
                else "The sweep is done."
            )

    def _take(self, hold: bool = False) -> None:
        with self.problem.catching():
            typed = None if self.typed.isHidden() else self.typed.values()["torque"]
            self.link.send("read_torque", speed=float(self.speed.currentText()) * RPM, typed=typed, hold=hold)
            self.typed.fill({})

    def _hold(self) -> None:
        self.link.send("cancel") if self._busy else self._take(hold=True)

    def _set_bath(self) -> None:
        with self.problem.catching():
            self.link.send("set_bath", temperature=self.bath.values()["temperature"])

    def _toggle(self, index: int) -> None:
        assert self.shown
        path, run_id = self.shown[0], self.shown[1].run_id
        with self.problem.catching():
            forced = index + 1 in read_review(path, run_id).overrides.get("viscometer", {})
            used = self.sheet.plots[0].plot.marks[0].is_used(index)
            use = None if forced else not used
            self._context.edits.choose_point(path, run_id, "viscometer", index + 1, use, self.measured.emit)
