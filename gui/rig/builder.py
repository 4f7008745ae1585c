"""The rig builder. The file's text is the one record: every form changes that, and every view is drawn from it."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QCheckBox, QStackedWidget, QWidget

from daq.rig.rig_file import RigFile, list_rigs, list_templates, load_rig
from daq.system.workspace import Workspace
from gui.controls.widgets import Guide, Problem, Tabs, button, clear, column, panel, row
from gui.panels.editor import Editor
from gui.panels.schematic import Schematic
from gui.rig.channel_form import ChannelForm
from gui.rig.channel_table import ChannelTable
from gui.rig.commission import CommissionTab
from gui.rig.device_form import DeviceForm, DriverList
from gui.rig.device_task import DeviceTask
from gui.rig.forms import DependentForm, PartForm, SectionForm, TableForm
from gui.rig.outline import OTHER_TABLES, Outline
from gui.rig.probe import ProbeTab
from gui.rig.terminal import TerminalTab
from gui.services.context import AppContext
from gui.services.messages import MessageCard
from pipeloop import InputError
from pipeloop.session import documents
from pipeloop.session.rig_access import LiveReadings
from pipeloop.session.rig_draft import DRIVERS, NEW_RIG, BareNumber, RigDraft

_FIRST_STEPS = """\
1.  Add a device: a card, a meter or a drive.
2.  Add a channel for each of its readings. They appear here, live.
3.  Add the test section, the pump and a limit that trips it.
4.  Save the rig, and commission it.

Or open a template from the list above, and change what differs."""
_MOST_FAULTS = 3


def _choices() -> dict[str, Path]:
    return list_rigs(Workspace.current()) | {f"New from template: {name}": p for name, p in list_templates().items()}


class RigBuilder(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self._watch = context, DeviceTask(self, context.background)
        self.draft = RigDraft("")
        self.form: Any = None
        self.editor = Editor(Workspace.current().rigs, _choices, self._describe, context.messages)
        self.new = button("New rig", lambda: self.editor.begin(NEW_RIG))
        self.undo = button("Undo", lambda: (self.editor.text.undo(), self.editor.is_valid()))
        self.undo.setEnabled(False)
        self.outline, self.table, self.schematic = Outline(), ChannelTable(), Schematic()
        self.probe, self.terminal = ProbeTab(context.background), TerminalTab(context.background)
        self.commission = CommissionTab(context, self._saved_rig)
        self.add_channel = button("+ Add a channel", lambda: self._open_form("channels", ""))
        self.first_step = button(
            "", lambda: self._open_form("channels" if self.draft.names("devices") else "devices", ""), True
        )
        self.live = QCheckBox("Live readings")
        self.live.setToolTip("Opens the devices and reads them. Nothing is recorded, and nothing is sent to the pump.")
        self.state, self.queries = Problem("faint"), column(spacing=3)
        self._lay_out()
        self.editor.text.undoAvailable.connect(self.undo.setEnabled)
        self.editor.checked.connect(self._redraw)
        self.editor.opened.connect(lambda: self.live.setChecked(False))
        self.editor.saving.connect(self._name_rig)
        self.commission.changed.connect(self.editor.change)
        self.outline.wanted.connect(self._open_form)
        self.table.cellClicked.connect(lambda y, x: self._open_form("channels", self.table.channels[y].name))
        self.live.toggled.connect(self._restart_readings)
        self.tabs.currentChanged.connect(self._restart_readings)
        self._watch.ended.connect(self._end_readings)
        for tool in (self.probe, self.terminal):
            tool.changed.connect(self.editor.change)
            tool.found.connect(self._open_input)
        in_workspace = [name for name, path in _choices().items() if path.parent == Workspace.current().rigs]
        self.editor.open(in_workspace[0]) if in_workspace else self.editor.begin(NEW_RIG)

    def showEvent(self, event: QShowEvent) -> None:
        self.editor.refresh()
        self.table.show_channels(self.draft.rows())  # a sensor may have been calibrated meanwhile
        self._restart_readings()

    def hideEvent(self, event: QHideEvent) -> None:
        self._watch.stop()  # a recorder will need the devices

    def _lay_out(self) -> None:
        self._channels = QStackedWidget()
        self._channels.addWidget(Guide("Connect your instruments", _FIRST_STEPS, row(self.first_step, None)))
        listed = column(
            self.schematic, row(self.add_channel, None, self.live), self.table, self.state, stretch=(0, 0, 1)
        )
        self._channels.addWidget(panel(listed))
        self.tabs = Tabs(
            {
                "Channels": self._channels,
                "Modbus probe": self.probe,
                "Terminal": self.terminal,
                "Commission": self.commission,
                "File": panel(column(self.editor.text)),
            }
        )
        self._side = QStackedWidget()
        self._side.setFixedWidth(350)
        self._side.addWidget(self.outline)
        body = row(self._side, column(self.tabs, self.queries, stretch=(1,)), spacing=10, stretch=(0, 1))
        self.editor.surround(panel(body), self.undo, None, self.new)
        self.setLayout(column(self.editor))

    def _describe(self, text: str) -> str:
        if (draft := RigDraft(text)).problem:
            raise InputError(draft.problem, code="unfinished" if draft.unfinished else None)
        return documents.describe_rig(text)

    def _redraw(self) -> None:
        if (text := self.editor.text.toPlainText()) == self.draft.text:
            return
        draft = self.draft = RigDraft(text)
        self._close_form()  # it was made for the text as it was
        if not draft.tables and text.strip():  # in the middle of typing, the views keep what they had
            return self._restart_readings()
        self.outline.show_rig(draft)
        self.table.show_channels(rows := draft.rows())
        self._channels.setCurrentIndex(int(bool(rows)))
        self.first_step.setText("Add a channel" if draft.names("devices") else "Add a device")
        self.schematic.setVisible(draft.file is not None)
        if draft.file:
            self.schematic.set_up(draft.file.rig, {each.name: each.shown for each in rows})
        self.probe.set_draft(draft)
        self.terminal.set_draft(draft)
        self.commission.show_rig(draft.file)
        clear(self.queries)
        for query in draft.queries[:2]:
            answers = {query.written(unit): partial(self._give_unit, query, unit) for unit in query.units}
            words = f"{'.'.join(query.keys)} has no unit, so it is taken as {next(iter(answers))}. Which is meant?"
            self.queries.addWidget(MessageCard(words, "caution", answers))
        self._restart_readings()

    def _give_unit(self, query: BareNumber, unit: str) -> None:
        try:
            self.editor.change(self.draft.changed({query.keys: query.written(unit)}))
        except InputError as error:
            self.editor.verdict.say(f"✖ {error}", "bad")

    def _name_rig(self) -> None:
        """A new rig takes its file's name, as two rigs of one name would share their zeros and their lock."""
        draft, name = RigDraft(self.editor.text.toPlainText()), self.editor.name.text().strip()
        if draft.file and name and draft.file.rig.name == RigDraft(NEW_RIG).tables["name"]:
            self.editor.change(draft.changed({("name",): name[:200]}))

    def _saved_rig(self) -> RigFile:
        if self.editor.unsaved or not self.editor.path:
            raise InputError("Give the rig a name above, and save it first.")
        return load_rig(self.editor.path, Workspace.current())

    def _open_form(self, group: str, name: str) -> None:
        self.editor.is_valid()
        draft, form = self.draft, QWidget()
        if group == "devices":
            if (driver := str(draft.table(group, name).get("driver"))) in DRIVERS:
                return self._open_device(driver, name)
            form = DriverList()
            form.chosen.connect(lambda chosen: self._open_device(chosen, None))
        elif group == "channels":
            form = ChannelForm(draft, name or None)
            if (device := form.device.currentText()) in draft.devices_with("word_order") and name:
                self.probe.aim_at(device, draft.table("devices", device, "inputs", form.input.currentText()))
        elif group == "sections":
            form = SectionForm(draft, name or None)
        elif group == "limits":
            form = DependentForm(draft, "Limit", group, name or None, "blockage", "channel")
        elif group in ("pump", "bath"):
            form = DependentForm(draft, group.capitalize(), group, None, "", "device")
        else:
            form = TableForm(draft, OTHER_TABLES[group], group)
        self._show_form(form)

    def _open_device(self, driver: str, name: str | None) -> None:
        try:
            self._show_form(DeviceForm(self.draft, driver, name, self._context.background))
        except InputError as error:  # another package's driver that cannot be loaded
            self.editor.verdict.say(f"✖ {error}", "bad")

    def _open_input(self, device: str, name: str, keys: dict[str, Any]) -> None:
        """What the probe or the terminal has found. If a channel reads it already, it is now mended."""
        if self.draft.channel_on(device, name) or not keys:
            self.tabs.setCurrentIndex(0)
        else:
            self._show_form(ChannelForm(self.draft, None, (device, name, keys)))

    def _show_form(self, form: Any) -> None:
        self._close_form()
        self.form = form
        form.closed.connect(self._close_form)
        if isinstance(form, PartForm):
            form.applied.connect(self._apply)
        self._side.addWidget(form)
        self._side.setCurrentWidget(form)

    def _close_form(self) -> None:
        if self.form:
            self._side.removeWidget(self.form)
            self.form.deleteLater()
            self.form = None
            self.table.clearSelection()

    def _apply(self, text: str) -> None:
        channel = isinstance(self.form, ChannelForm)
        self._close_form()
        self.editor.change(text)
        if channel:
            self.tabs.setCurrentIndex(0)
            self.live.setChecked(True)

    def _restart_readings(self) -> None:
        """Only while they are in view, so that no port is opened by a name that is half typed in the file."""
        self._watch.stop()
        if self.live.isChecked() and self._channels.isVisible() and (file := self.draft.readable()):
            self.state.say("Opening the devices…", "faint")
            self._watch.start(lambda turn, show: turn.watch(file, show), self._show_readings)
        else:
            self._end_readings("")

    def _end_readings(self, problem: str) -> None:
        if problem:
            self.live.setChecked(False)
        self.table.show_readings(None)
        self.schematic.show_values({}, {})
        self.outline.show_health({})
        hint = "Click a channel to change it." + (
            "" if self.live.isChecked() else " Tick Live readings to check the devices."
        )
        self.state.say(f"✖ {problem}" if problem else hint, "bad" if problem else "faint")

    def _show_readings(self, live: LiveReadings) -> None:
        check = live.check
        self.table.show_readings(live)
        self.schematic.show_values(
            {name: channel.value for name, channel in check.channels.items()},
            {name: (device.fault, device.error_rate) for name, device in check.devices.items()},
            {name: channel.fault for name, channel in check.channels.items()},
        )
        self.outline.show_health(self.schematic.health)
        faults = [f"{name}: {device.fault}" for name, device in check.devices.items() if device.fault]
        faults += [f"{c.fault}." for name, c in check.channels.items() if c.fault and name in c.fault] + list(
            check.problems
        )
        lines = [*(f"✖ {text}" for text in faults), *(f"▲ {text}" for text in check.warnings)]
        lines[_MOST_FAULTS:] = [f"and {len(lines) - _MOST_FAULTS} more."] if len(lines) > _MOST_FAULTS else []
        well = "The devices work, but a number lacks its unit." if self.draft.queries else "✔ All is well."
        self.state.say(
            "\n".join(lines) or well, "bad" if faults else "caution" if lines or self.draft.queries else "good"
        )
