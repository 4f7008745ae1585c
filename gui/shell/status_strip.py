"""What is always in view: the recording, the pump, the plan, the disk, the devices, alarms, and Stop pump."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QWidget

from daq.data.records import Header
from daq.recorder.snapshot import LOW_DISK, Snapshot
from gui.controls.widgets import Card, OneLine, Text, button, restyle, row, tip
from pipeloop.views.display import MISSING, clock, lost_frames

_PUMP_STATES = {
    None: ("Set by hand", "faint"),
    "starting": ("Starting…", "caution"),
    "stopping": ("Stopping…", "caution"),
    "stopped": ("■ Stopped", "text"),
    "stop sent": ("Told to stop", "caution"),
    "not stopped": ("▲ MAY BE ON", "bad"),
}


class StatusStrip(QWidget):
    def __init__(self, stop_pump: Callable[[], None]) -> None:
        super().__init__()
        self.state = Text(bold=True)
        self.simulated = Text("SIMULATED", "caution", bold=True)
        self.recording, self.devices, self.alarms = OneLine(), OneLine(), OneLine(bold=True)
        self.saved, self.disk = Text(bold=True), Text()
        self.pump, self.plan = OneLine(bold=True), OneLine()
        self.pump.setFixedWidth(self.pump.fontMetrics().horizontalAdvance("▲ MAY BE ON") + 8)
        grid = QGridLayout()
        grid.setVerticalSpacing(1)
        grid.setHorizontalSpacing(16)
        titles = [Text(title, "faint") for title in ("Pump", "Plan", "Saved up to", "Free disk", "Devices", "Alarms")]
        grid.addLayout(row(self.state, self.simulated, None, spacing=10), 0, 0)
        grid.addWidget(self.recording, 1, 0)
        for index, part in enumerate((self.pump, self.plan, self.saved, self.disk, self.devices, self.alarms), 1):
            grid.addWidget(titles[index - 1], 0, index)
            grid.addWidget(part, 1, index)
        for index, fraction in ((0, 4), (2, 2), (5, 2), (6, 5)):
            grid.setColumnStretch(index, fraction)
        hint = "Stops every pump that this PC is driving. With no recording, that of the rig on the Run page."
        self.stop = button("■  Stop pump (Esc)", stop_pump, big=True, hint=hint)
        restyle(self.stop, 1.15, bold=True)
        self.stop.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.stop.setMinimumSize(230, 52)
        self.stop.setStyleSheet(
            "QPushButton { background: #c5221f; color: white; border-radius: 6px; padding: 0 12px; }"
            "QPushButton:pressed { background: #8c1816; }"
        )
        self.setLayout(row(Card(grid), self.stop, stretch=(1, 0)))
        self.show_idle()

    def show_viewed(self, names: Sequence[str], simulated: bool) -> None:
        """With no recording, the stored runs on the page that is in view."""
        self.simulated.setVisible(simulated)
        self.recording.say(f"Viewing {', '.join(names)}" if names else "")

    def show_idle(self) -> None:
        self.state.say("Not recording", "faint")
        self.show_viewed([], False)
        for part in (self.pump, self.plan, self.saved, self.devices, self.alarms):
            part.say(MISSING, "faint")

    def show_recording(self, run: Path, header: Header, snapshot: Snapshot, plan_outcome: str | None) -> None:
        """`plan_outcome` is how the run's last plan ended."""
        self.state.say("Closing the run…" if snapshot.closing else f"● Recording {clock(snapshot.time)}", "good")
        self.pump.say(*_PUMP_STATES.get(snapshot.pump_state, (f"▶ {100 * (snapshot.pump_speed or 0):.0f} %", "good")))
        if plan := snapshot.plan:
            doing = "Waits for you" if plan.prompt else "Paused" if plan.paused else f"{clock(plan.seconds_left)} left"
            self.plan.say(doing, "caution" if plan.prompt or plan.paused else "good")
        else:
            self.plan.say(plan_outcome or "None", "caution" if plan_outcome == "Aborted" else "faint")
        self.simulated.setVisible(header.simulated)
        self.recording.say(f"{header.sample.name or header.rig_name} → {run.name}")
        self.recording.setToolTip(tip(str(run)))
        self.saved.say(clock(snapshot.saved.time), "text")
        self.show_disk(snapshot.free_bytes)
        faulty_first = sorted(header.devices, key=lambda name: name not in snapshot.faults)
        health = (
            f"✖ {name} lost" if name in snapshot.faults else f"✔ {name}{lost_frames(snapshot.error_rates[name])}"
            for name in faulty_first
        )
        listed, well = "   ".join(health), not snapshot.faults and max(snapshot.error_rates.values(), default=0) < 0.01
        self.devices.say(
            f"✔ All {len(faulty_first)} work" if well and len(faulty_first) > 1 else listed,
            "bad" if snapshot.faults else "text",
        )
        self.devices.setToolTip(tip(listed))
        self.show_alarms(snapshot.alarms)

    def show_owed_stops(self, rigs: list[str]) -> None:
        """With no recording, whether a pump may have been left running."""
        self.pump.say(*(_PUMP_STATES["not stopped"] if rigs else (MISSING, "faint")))
        alarm = "\n".join(f"▲ The pump of '{name}' has not been seen to stop." for name in rigs)
        self.alarms.say(alarm or MISSING, "bad" if rigs else "faint")

    def show_alarms(self, alarms: list[str]) -> None:
        count = f"({len(alarms)}) " if len(alarms) > 1 else ""
        self.alarms.say(f"▲ {count}" + "\n".join(alarms) if alarms else "None", "bad" if alarms else "faint")

    def show_disk(self, free: int | None) -> None:
        self.disk.say(MISSING if free is None else f"{free / 1e9:.1f} GB", "bad" if (free or 0) < LOW_DISK else "text")
