"""The Modbus probe: a register in every type and word order, and the search for a baud rate and an address."""

import math
from contextlib import suppress
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor, QHideEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QWidget

from gui.controls import theme
from gui.controls.widgets import NumberBox, Problem, Text, button, clear, column, refill, row
from gui.results.table_view import TableView
from gui.rig.device_task import DeviceTask
from gui.rig.setting_form import Menu
from gui.services.background import Background
from pipeloop import InputError
from pipeloop.session.rig_access import BusSettings, Decoded, Responder
from pipeloop.session.rig_draft import RigDraft
from pipeloop.session.setting_forms import Setting
from pipeloop.views.tables import Table

_FUNCTIONS = {"4, input register": 4, "3, holding register": 3}
_WAYS = [
    (kind, order)
    for kind in ("float32", "uint16", "int16", "uint32", "int32", "float64")
    for order in (("high-first", "low-first") if "16" not in kind else (None,))
]
_HOW = "Read a register, and click the number that matches the meter's display. The probe never writes."


class ProbeTab(QWidget):
    """`changed` gives the rig's new text, and `found` a device, a name for a new input, and that input's keys."""

    changed = Signal(str)
    found = Signal(str, str, dict)

    def __init__(self, background: Background) -> None:
        super().__init__()
        self._draft = RigDraft("")
        self._cells: dict[tuple[int, int], Decoded] = {}
        self._asked = (0, 4)
        self._reading, self._searching = DeviceTask(self, background), DeviceTask(self, background)
        self.device, self.function = Menu(), Menu(list(_FUNCTIONS))
        self.function.setMinimumContentsLength(13)
        self.address, self.display = NumberBox("0"), NumberBox(placeholder="optional")
        for box in (self.address, self.display):
            box.setFixedWidth(80)
        self.read, self.use = button("Read", self._read), button("Use this number", self._use)
        self.search = button("Find its baud rate and address", self._search)
        self.table, self.state, self.responders = TableView(), Problem("faint"), row()
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        ask = row(Text("Register"), self.address, Text("Function"), self.function, self.read, None)
        ask.addLayout(row(Text("The meter shows"), self.display))
        top = row(Text("Device"), self.device, self.search, self.responders, None)
        self.device.setMinimumContentsLength(10)
        self.setLayout(column(top, ask, self.table, row(self.state, self.use, stretch=(1,))))
        self.device.activated.connect(self._choose_device)
        self.address.returnPressed.connect(self._read)
        self.function.activated.connect(lambda: self._reading.turn and self._read())
        self.display.textChanged.connect(self._mark)
        self.table.itemSelectionChanged.connect(lambda: self.use.setEnabled(self._chosen() is not None))
        self._reading.ended.connect(lambda problem: problem and self._fail(problem))
        self._searching.ended.connect(self._end_search)
        self._show([])

    def set_draft(self, draft: RigDraft) -> None:
        before, self._draft = self.device.currentText(), draft
        refill(self.device, names := draft.devices_with("word_order"))
        for part in (self.read, self.search):
            part.setEnabled(bool(names))
        if self.device.currentText() != before or not names:
            self._choose_device()

    def aim_at(self, device: str, register: dict[str, Any]) -> None:
        """Turn to a device, and to one of its registers."""
        self.device.setCurrentText(device)
        self._choose_device()
        self._fill(register)

    def hideEvent(self, event: QHideEvent) -> None:
        self._reading.stop()
        self._searching.stop()

    def _choose_device(self) -> None:
        self._reading.stop()
        self._searching.stop()
        self._show([])
        clear(self.responders)
        self._fill(next(iter(self._draft.input_tables(self.device.currentText()).values()), {}))
        self.state.say(_HOW if self.device.count() else "Add a Modbus device first.", "faint")

    def _fill(self, register: dict[str, Any]) -> None:
        self.address.setText(str(register.get("address", 0)))
        self.function.setCurrentIndex(int(register.get("function") == 3))

    def _settings(self) -> BusSettings:
        settings = self._draft.device(self.device.currentText())
        assert isinstance(settings, BusSettings)
        return settings

    def _fail(self, problem: str) -> None:
        self._show([])
        self.state.say(problem, "bad")

    def _read(self) -> None:
        try:
            settings, address = self._settings(), Setting("register", "number", usual="2").typed(self.address.text())
            if not isinstance(address, int):
                raise InputError("Give the register's address, as a whole number.")
        except InputError as error:
            return self._fail(str(error))
        self._searching.stop()
        self._asked = address, function = address, _FUNCTIONS[self.function.currentText()]
        self._show([])
        self.state.say("Reading…", "faint")
        self._reading.start(lambda turn, show: turn.probe(settings, address, function, show), self._show)

    def _show(self, numbers: list[Decoded]) -> None:
        address = self._asked[0]
        addresses = [each for each in (address - 1, address, address + 1) if each >= 0]
        if not (numbers and self._cells):
            headings = ["Type", "Word order", *(f"Register {each}" for each in addresses)]
            self.table.show_table(Table(headings, [[*way, *[None] * len(addresses)] for way in _WAYS]))
            self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
            self.table.clearSelection()
            self.state.say(_HOW, "faint")
        self._cells = {(_WAYS.index((n.type, n.word_order)), 2 + addresses.index(n.address)): n for n in numbers}
        self.use.setEnabled(self._chosen() is not None)
        self._mark()

    def _mark(self) -> None:
        """Numbers that no meter shows are faint, and those within 2 % of what it does show are ticked."""
        colours, shown = theme.current(), math.nan
        with suppress(InputError, TypeError):
            shown = float(Setting("", "number").typed(self.display.text()))
        for y in range(self.table.rowCount()):
            for x in range(2, self.table.columnCount()):
                number = decoded.number if (decoded := self._cells.get((y, x))) else math.nan
                likely, matches = not number or 1e-7 < abs(number) < 1e7, math.isclose(number, shown, rel_tol=0.02)
                text = str(number) if isinstance(number, int) else f"{number:.6g}"
                text = f"✔ {text}" if matches else text
                self.table.set_value(y, x, *((number, text) if decoded else (None, "")))
                self.table.cell(y, x).setForeground(
                    QColor(colours.good if matches else colours.text if likely else colours.faint)
                )

    def _chosen(self) -> Decoded | None:
        return next((self._cells.get((item.row(), item.column())) for item in self.table.selectedItems()), None)

    def _use(self) -> None:
        if not (number := self._chosen()):
            return
        device = self.device.currentText()
        try:
            text, name, keys = self._draft.with_register(device, number, *self._asked)
        except InputError as error:
            return self.state.say(str(error), "bad")
        self._reading.stop()
        self.changed.emit(text)
        if name:
            self.found.emit(device, name, keys)

    def _search(self) -> None:
        if self._searching.turn:
            return self._searching.stop()
        try:
            settings = self._settings()
        except InputError as error:
            return self._fail(str(error))
        self._reading.stop()
        clear(self.responders)
        self.search.setText("Stop searching")
        self._searching.start(
            lambda turn, tell, show: turn.search(settings, tell, show),
            lambda what: self.state.say(f"Trying {what}…", "faint"),
            self._offer,
        )

    def _offer(self, responder: Responder) -> None:
        def take() -> None:
            self._searching.stop()
            keys = {"baud": responder.baud, "parity": responder.parity, "address": responder.address}
            try:
                text = self._draft.changed({("devices", self.device.currentText(), k): v for k, v in keys.items()})
            except InputError as error:
                return self.state.say(str(error), "bad")
            self.changed.emit(text)
            clear(self.responders)
            self._read()

        if not self.responders.count():
            self.responders.addWidget(Text(f"At {responder.baud} baud, parity {responder.parity}, use address", "good"))
        if self.responders.count() <= 8:
            self.responders.addWidget(offer := button(str(responder.address), take))
            offer.setFixedWidth(40)

    def _end_search(self, problem: str) -> None:
        self.search.setText("Find its baud rate and address")
        nothing = "Nothing has answered. Check the power, and try A and B the other way round."
        self.state.say(
            problem or ("Click an address." if self.responders.count() else nothing), "bad" if problem else "faint"
        )
