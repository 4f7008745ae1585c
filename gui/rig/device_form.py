"""Adding a device: the list of drivers, its form, and the picker of its port."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from gui.controls.widgets import OneLine, Text, button, column, row, tip
from gui.rig.forms import PartForm
from gui.rig.setting_form import Menu, SettingForm, link
from gui.services.background import Background
from pipeloop.session.rig_access import Port, list_ports
from pipeloop.session.rig_draft import DRIVERS, RigDraft
from pipeloop.session.setting_forms import Setting, settings_of
from pipeloop.views.rig import DRIVER_TITLES


class DriverList(QWidget):
    """The first step of adding a device."""

    chosen = Signal(str)
    closed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.list = QListWidget()
        self.list.setStyleSheet("QListWidget::item { padding: 6px; }")
        for driver in dict.fromkeys([*(each for each in DRIVER_TITLES if each in DRIVERS), *DRIVERS]):
            item = QListWidgetItem(DRIVER_TITLES.get(driver, driver.replace("-", " ").capitalize()), self.list)
            item.setData(Qt.ItemDataRole.UserRole, driver)
        for signal in (self.list.itemClicked, self.list.itemActivated):
            signal.connect(lambda item: self.chosen.emit(item.data(Qt.ItemDataRole.UserRole)))
        heading = Text("What is the device?", scale=1.2, bold=True)
        self.setLayout(column(heading, self.list, row(button("Cancel", self.closed.emit), None)))


class PortBox(QWidget):
    """A port, NI device or VISA resource: typed, or picked from those on this PC."""

    failed = Signal(str)

    def __init__(self, setting: Setting, table: Mapping[str, Any], background: Background) -> None:
        super().__init__()
        self._key, self._table, self._background = setting.key, table, background
        self.menu, self.note = Menu([], str(table.get(setting.key, "")), editable=True), OneLine("", "faint")
        self.menu.currentTextChanged.connect(self._describe)
        self._about: dict[str, str] = {}
        visa = setting.key == "resource"
        self.look = link("List this PC's" if visa else "Look again", self._list)
        self.network = link("Search the network", lambda: self._list(network=True))
        parts = [self.note, row(self.look, self.network, None)] if visa else [row(self.note, self.look, stretch=(1,))]
        self.setLayout(column(self.menu, *parts, spacing=1))
        if not visa:  # listing those talks to every instrument on the bus
            self._list()

    def value(self) -> str | None:
        return self.menu.value()

    def _list(self, network: bool = False) -> None:
        key, driver, library = self._key, self._table["driver"], str(self._table.get("visa_library", ""))
        self.note.say("Looking…")
        self._background.run(f"list {key}", lambda: list_ports(key, driver, library, network), self._show, self._fail)

    def _show(self, ports: list[Port]) -> None:
        with suppress(RuntimeError):  # the form has been closed
            typed, self._about = self.menu.currentText(), {port.value: port.about for port in ports}
            self.menu.clear()
            for index, port in enumerate(ports):
                self.menu.addItem(port.value)
                self.menu.setItemData(index, tip(port.about), Qt.ItemDataRole.ToolTipRole)
            self.menu.setEditText(typed or (ports[0].value if len(ports) == 1 and self._key == "device" else ""))
            self._describe()

    def _fail(self, problem: str) -> None:
        with suppress(RuntimeError):
            self.note.say("None could be listed.")
            self.failed.emit(problem)

    def _describe(self) -> None:
        count = f"{len(self._about)} found: pick one." if self._about else "None found."
        self.note.say(self._about.get(self.menu.currentText(), "") if self.menu.currentText() else count)


class DeviceForm(PartForm):
    def __init__(self, draft: RigDraft, driver: str, name: str | None, background: Background) -> None:
        usual = "card" if driver == "nidaqmx" else "meter" if "modbus" in driver else re.sub(r"\W", "_", driver)
        super().__init__(draft, DRIVER_TITLES.get(driver, driver), "devices", name, usual)
        settings = [each for each in settings_of(DRIVERS[driver]) if each.key != "driver"]
        keys = [each.key for each in settings]
        routes = _routes(driver, keys)
        given = self.given or {"driver": driver} | ({"rate": "200 Hz" if "terminal" in keys else "5 Hz"})
        if not self.given and not next(each for each in settings if each.key == "rate").required:
            del given["rate"]
        port_boxes = {each.key: PortBox(each, given, background) for each in settings if each.key in routes}
        for box in port_boxes.values():
            box.failed.connect(self.problem.say)
        first = [*routes, "baud", "parity", "address", "word_order", "terminal", "range"]
        if "word_order" in keys:
            first += ["inputs", "outputs"]
        # A channel's form sets up its input, so they are not asked for here.
        settings = [replace(each, required=False) if each.key == "inputs" else each for each in settings]
        self.form = SettingForm(
            sorted(settings, key=lambda each: each.key not in routes), given, None, first, port_boxes
        )
        self.add(self.form)

    def table(self) -> dict[str, Any]:
        return self.form.value() or {}


def _routes(driver: str, keys: Collection[str]) -> list[str]:
    """The settings that say where a device is connected."""
    is_visa = "resource" in keys and "word_order" not in keys and "separator" not in keys
    asked = {"port": "port" in keys, "device": driver == "nidaqmx", "resource": is_visa}
    return [key for key, is_asked in asked.items() if is_asked]
