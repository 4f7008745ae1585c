"""The form for a channel."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QLineEdit

from gui.controls.widgets import clear, column
from gui.rig.forms import PartForm
from gui.rig.setting_form import Menu, SettingForm, labelled
from pipeloop import InputError
from pipeloop.session.rig_draft import MEASURES, SENSORS, Keys, RigDraft, in_units_of, rig_setting
from pipeloop.session.setting_forms import settings_of
from pipeloop.views.rig import SENSOR_TITLES

_NO_SENSOR, _CALIBRATED = "None: the device gives the value", "Linear, to be calibrated"
_QUANTITIES = {"pH": "pH", "NTU": "turbidity", "kW": "power", "W": "power"}
_UNITS = ("kPa", "Pa", "mbar", "bar", "psi", "L/s", "L/min", "m3/h", "°C", "kg", "g", "kg/m3", "V", "mA", "%", "1")


class ChannelForm(PartForm):
    """A channel, the table of its input and that of its sensor, in one. `start` is a device, an input and its table."""

    def __init__(self, draft: RigDraft, name: str | None, start: tuple[str, str, dict[str, Any]] | None = None) -> None:
        super().__init__(draft, "Channel" if name else "New channel", "channels", name, "channel")
        given, devices = self.given, draft.names("devices")
        self._start, self._named = start, bool(name)
        self._reads: tuple[str, str | None] = ("", None)
        self._shown_for: tuple[str, str | None] = ("", "")
        self.device = Menu(devices, start[0] if start else str(given.get("device", devices[-1] if devices else "")))
        self.input = Menu(editable=True)
        self.measures = Menu(MEASURES, editable=True)
        self.measures.setCurrentText(str(given.get("measures", "pressure")))
        self._kinds = {SENSOR_TITLES.get(kind, kind): kind for kind in dict.fromkeys([*SENSOR_TITLES, *SENSORS])}
        self.kind = Menu([_NO_SENSOR, *self._kinds, _CALIBRATED])
        self.sensor_name = QLineEdit(str(given.get("sensor", "")), placeholderText="Its tag or serial number")
        self.sensor_name.setAccessibleDescription(
            "Calibrations are kept under this name, and follow it to another input"
        )
        self.measures.setAccessibleDescription("For a quantity that is not in the list, type its name")
        self.input.setAccessibleDescription("The terminal or reading on the device. A new register takes any name")
        self._sensor = draft.table("sensors", str(given.get("sensor")))
        title = next((t for t, kind in self._kinds.items() if kind == self._sensor.get("type", "linear")), _CALIBRATED)
        self.kind.setCurrentText(title if self._sensor else _CALIBRATED if "sensor" in given else _NO_SENSOR)
        self._places = {key: column() for key in ("input", "sensor", "rest")}
        self.forms: dict[str, SettingForm] = {}
        self._sensor_rows = labelled(
            {"Measures": self.measures, "Sensor": self.kind, "Sensor's name": self.sensor_name}
        )
        self.add(labelled({"Device": self.device, "Input": self.input}), self._places["input"], self._sensor_rows)
        self.add(self._places["sensor"], self._places["rest"])
        self.name.textEdited.connect(lambda: setattr(self, "_named", True))
        self.device.activated.connect(self._choose_device)
        self.input.activated.connect(self._choose_input)
        self.input.editTextChanged.connect(self._type_input)
        self.measures.currentTextChanged.connect(self._choose_sensor)
        self.kind.activated.connect(self._choose_sensor)
        self._choose_device()

    def changes(self) -> dict[Keys, Any]:
        name, device, source = self.name.text().strip(), self.device.currentText(), self.input.currentText().strip()
        if not (device and source):
            raise InputError("Choose a device and one of its inputs." if device else "Add a device first.")
        sensor = None if self.kind.currentText() == _NO_SENSOR else self.sensor_name.text().strip()
        sensor = self.draft.unused_name("sensors", f"{name}-sensor") if sensor == "" else sensor
        wiring = {"device": device, "input": source, "measures": self.measures.currentText().strip(), "sensor": sensor}
        rest = {key: value for key, value in (self.forms["rest"].value() or {}).items() if key not in wiring}
        table = {key: value for key, value in (wiring | rest).items() if value is not None}
        changes = self.draft.entry("channels", self.old, name, table)
        if self.draft.input_settings(device):
            changes["devices", device, "inputs", source] = self.forms["input"].value()
        if sensor != self.given.get("sensor"):
            if sensor in self.draft.names("sensors"):
                raise InputError(f"There is a sensor '{sensor}' already. Give this one a name of its own.")
            changes |= self.draft.without_own_sensor(self.old) if self.old else {}
        if sensor:
            kind = self._kinds.get(self.kind.currentText())
            stated = {"type": kind} if kind != "linear" or "type" in self._sensor else {}
            changes["sensors", sensor] = kind and stated | (self.forms["sensor"].value() or {})
        return changes

    def _choose_device(self) -> None:
        draft, device = self.draft, self.device.currentText()
        free = [each for each in draft.inputs(device) if draft.channel_on(device, each) in (None, self.old)]
        self.input.clear()
        self.input.addItems(free)
        if self._start and self._start[0] == device:
            self.input.setEditText(self._start[1])
        elif self.given.get("device") == device:
            self.input.setEditText(str(self.given.get("input", "")))
        elif not free:
            self.input.setEditText(draft.unused_input(device))
        self._choose_input()

    def _type_input(self, source: str) -> None:
        """An input that is set up already must be shown as it is, or this form would overwrite it."""
        if self.draft.table("devices", self.device.currentText(), "inputs", source.strip()):
            self._choose_input()

    def _choose_input(self) -> None:
        device, source = self.device.currentText(), self.input.currentText().strip()
        given = self.draft.table("devices", device, "inputs", source)
        if self._start and self._start[:2] == (device, source):
            given = given | self._start[2]
        first = ("type", "function", "column", "query")
        self._place("input", SettingForm(self.draft.input_settings(device), given, {"unit": _UNITS}, first))
        self.forms["input"].changed.connect(self._suggest)
        if unit := self.forms["input"].boxes.get("unit"):
            unit.lineEdit().editingFinished.connect(self._suggest)
        self._suggest()

    def _suggest(self) -> None:
        """What a new channel most likely is, by what its input reads."""
        with suppress(InputError):
            if not self.given and (reads := self._input_kind()) != self._reads:
                self._reads, (kind, own_unit) = reads, reads
                electrical = kind in ("voltage", "current")
                self.kind.setCurrentText(SENSOR_TITLES["4-20mA"] if electrical else _NO_SENSOR)
                if kind in MEASURES and not electrical:
                    self.measures.setCurrentText(kind)
                elif own_unit:
                    self.measures.setCurrentText(_QUANTITIES.get(own_unit, "quantity"))
        self._choose_sensor()

    def _input_kind(self) -> tuple[str, str | None]:
        table = self.forms["input"].value() or {}
        return self.draft.input_kind(self.device.currentText(), self.input.currentText(), table)

    def _choose_sensor(self) -> None:
        measures, kind = self.measures.currentText(), self._kinds.get(self.kind.currentText())
        if not self._named:
            usual = {"pressure": "dp", "temperature": "t_loop"}.get(measures, re.sub(r"\W", "_", measures))
            self.name.setText(self.draft.unused_name("channels", usual))
        self._sensor_rows.setRowVisible(self.sensor_name, self.kind.currentText() != _NO_SENSOR)
        before, self._shown_for = self._shown_for, (measures, kind)
        if before == self._shown_for:
            return
        sensor = {key: value for key, value in self._sensor.items() if key != "type"}
        sensor = sensor if kind == self._sensor.get("type", "linear") else {}
        rest = self.given
        with suppress(InputError, KeyError):  # what has been typed is kept
            rest = self.forms["rest"].value() or {}
            sensor = (self.forms["sensor"].value() or {}) if before[1] == kind else sensor
        settings = [each for each in settings_of(SENSORS[kind]) if each.key != "type"] if kind else []
        ends = {"low": "At 4 mA", "high": "At 20 mA"} if kind == "4-20mA" else {}
        settings = [replace(each, label=ends.get(each.key, "")) for each in settings]
        first = ("low", "shunt", "zero", "current")
        self._place("sensor", SettingForm(in_units_of(measures, settings), sensor, None, first))
        self._place_rest(measures, kind, rest)

    def _place_rest(self, measures: str, kind: str | None, rest: dict[str, Any]) -> None:
        asked = [
            each for each in rig_setting("channels").parts if each.key not in ("device", "input", "measures", "sensor")
        ]
        wanted = [] if kind == "4-20mA" else ["full_scale"]
        if measures in MEASURES:
            rest = {key: value for key, value in rest.items() if key != "unit"}
        else:
            wanted.append("unit")
            rest = {"unit": self._reads[1]} | rest if self._reads[1] else rest
        self._place("rest", SettingForm(in_units_of(measures, asked), rest, None, wanted))

    def _place(self, key: str, part: SettingForm) -> None:
        clear(self._places[key])
        part.more.setText(f"More about the {'channel' if key == 'rest' else key}")
        self.forms[key] = part
        self._places[key].addWidget(part)
