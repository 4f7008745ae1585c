"""The terminal: what a text instrument sends. A click on a number makes it an input."""

import html
from collections import deque

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QFontDatabase, QHideEvent
from PySide6.QtWidgets import QLineEdit, QTextBrowser, QWidget

from gui.controls import theme
from gui.controls.widgets import Problem, Text, button, column, refill, row
from gui.rig.device_task import DeviceTask
from gui.rig.setting_form import Menu
from gui.services.background import Background
from pipeloop import InputError
from pipeloop.session.rig_access import TerminalLine
from pipeloop.session.rig_draft import RigDraft

_KEPT = 200  # lines
_HOW = "Click a number to make it an input. The lines stand still while the pointer is on them."


class TerminalTab(QWidget):
    """`changed` gives the rig's new text, and `found` a device, a name for a new input, and that input's keys."""

    changed = Signal(str)
    found = Signal(str, str, dict)

    def __init__(self, background: Background) -> None:
        super().__init__()
        self._draft, self._task = RigDraft(""), DeviceTask(self, background)
        self._lines: deque[TerminalLine] = deque(maxlen=_KEPT)
        self._drawn: list[TerminalLine] = []
        self.device, self.query = Menu(), QLineEdit(placeholderText="A query from its manual, such as *IDN?")
        self.device.setMinimumContentsLength(10)
        self.listen, self.send = button("Listen", self._toggle), button("Send", self._send)
        self.screen_text, self.state = QTextBrowser(openLinks=False), Problem("faint")
        self.screen_text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        top = row(Text("Device"), self.device, self.listen, self.query, self.send, stretch=(0, 0, 0, 1))
        self.setLayout(column(top, self.screen_text, self.state))
        self.query.returnPressed.connect(self._send)
        self.device.activated.connect(self._task.stop)
        self.screen_text.anchorClicked.connect(self._take)
        self._task.ended.connect(self._end)

    def set_draft(self, draft: RigDraft) -> None:
        self._draft, modbus = draft, draft.devices_with("word_order")
        refill(self.device, names := [name for name in draft.devices_with("resource") if name not in modbus])
        for part in (self.listen, self.send, self.query):
            part.setEnabled(bool(names))
        if not self._task.turn:
            self.state.say(
                "Press Listen, or send a query." if names else "Add a device that speaks in text first.", "faint"
            )

    def hideEvent(self, event: QHideEvent) -> None:
        self._task.stop()

    def _toggle(self) -> None:
        if self._task.turn:
            return self._task.stop()
        try:
            settings = self._draft.line(self.device.currentText())
        except InputError as error:
            return self.state.say(str(error), "bad")
        self._lines.clear()
        self._draw()
        self.listen.setText("Stop")
        self.state.say("Listening. If nothing comes, send a query. If rubbish comes, change the baud rate.", "faint")
        self._task.start(lambda turn, show: turn.listen(settings, show), self._receive)

    def _send(self) -> None:
        if self.device.currentText() == self._draft.table("pump").get("device"):
            return self.state.say("This device sets the pump, so only a recorder may send to it.", "bad")
        if not self._task.turn:
            self._toggle()
        if self._task.turn and self.query.text():
            self._task.turn.queries.put(self.query.text())

    def _end(self, problem: str) -> None:
        self.listen.setText("Listen")
        if problem:
            self.state.say(problem, "bad")

    def _receive(self, lines: list[TerminalLine] | str) -> None:
        if isinstance(lines, str):
            return self.state.say(lines, "bad")
        self._lines.extend(lines)
        self.state.say(_HOW, "faint")
        if lines[-1].query or not (self._drawn and self.screen_text.underMouse()):
            self._draw()

    def _draw(self) -> None:
        self._drawn, faint = list(self._lines)[-40:], theme.current().faint
        rows = []
        for index, line in enumerate(self._drawn):
            parts, end = [f"<span style='color: {faint}'>{html.escape(line.query)} → </span>"] if line.query else [], 0
            for first, last in line.numbers():
                parts += [html.escape(line.text[end:first]), f"<a href='{index}/{first}'>{line.text[first:last]}</a>"]
                end = last
            rows.append("".join(parts) + html.escape(line.text[end:]))
        self.screen_text.setHtml("<div style='white-space: pre'>" + "<br>".join(rows) + "</div>")
        self.screen_text.verticalScrollBar().setValue(self.screen_text.verticalScrollBar().maximum())

    def _take(self, link: QUrl) -> None:
        index, start = map(int, link.toString().split("/"))
        device = self.device.currentText()
        try:
            text, keys = self._draft.with_number(device, self._drawn[index], start)
        except InputError as error:
            return self.state.say(str(error), "bad")
        name = self._draft.unused_input(device)
        self.changed.emit(text)
        self.found.emit(device, name, keys)
