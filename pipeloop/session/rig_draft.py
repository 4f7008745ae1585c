"""A rig as the builder edits it: text that may not yet be valid, and the changes that its forms make. Internal."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from pydantic import ValidationError

from analysis.common.errors import InputError
from analysis.common.units import SPELLINGS, any_unit, si_unit, split_kind
from daq.recorder.job import describe_channel
from daq.rig.bare_numbers import BareNumber, bare_numbers
from daq.rig.editing import Keys, Renamed, edit, tables_of, value_at
from daq.rig.rig_file import RigFile
from daq.rig.sensors import SENSORS
from daq.rig.settings import FORMAT_VERSION, MEASURES, Rig
from daq.system.toml_file import describe
from daq.system.workspace import Workspace
from instruments.device import DeviceSettings
from instruments.lines import PortSettings
from instruments.probing.modbus import Decoded
from instruments.probing.terminal import TerminalLine
from instruments.registry import DRIVERS
from pipeloop.session.documents import draft_rig
from pipeloop.session.setting_forms import Setting, accepted_names, settings_of
from pipeloop.views.display import FORMATS
from pipeloop.views.rig import ChannelRow, channel_row

__all__ = ["DRIVERS", "MEASURES", "NEW_RIG", "SENSORS", "BareNumber", "Keys", "RigDraft", "in_units_of", "rig_setting"]

NEW_RIG = f'format_version = {FORMAT_VERSION}\nname = "New rig"\n'

_NO_CHANNELS = "Add a device, and then a channel for each of its readings."
_NO_INPUT = "Nothing is read yet from"
_SOURCE = "The rig: "


class RigDraft:
    """It never changes: each edit returns the new text, or raises `InputError` and says which key is at fault."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tables: dict[str, Any] = {}
        self.file: RigFile | None = None
        self.problem: str | None = None
        try:
            self.tables = tables_of(text)
            self.file = draft_rig(text)
        except InputError as error:
            self.problem = str(error).removeprefix(_SOURCE)
            if self.tables and not self.tables.get("channels"):
                self.problem = _problem_before_channels(self.tables)
            if bare := re.match(r"devices\.([^.]+)\.inputs: This (is missing|must not be empty)", self.problem):
                self.problem = f"{_NO_INPUT} '{bare[1]}'. Add its channel, or click a number in the terminal."

    @property
    def unfinished(self) -> bool:
        """Whether all that it lacks is a channel."""
        return (self.problem or "").startswith((_NO_CHANNELS, _NO_INPUT))

    @cached_property
    def queries(self) -> list[BareNumber]:
        return bare_numbers(self.file) if self.file else []

    def table(self, *keys: str) -> dict[str, Any]:
        """As it is written, or empty."""
        value = value_at(self.tables, keys)
        return value if isinstance(value, dict) else {}

    def names(self, group: str, measures: str | None = None) -> list[str]:
        return [name for name in self.table(group) if measures in (None, self.table(group, name).get("measures"))]

    def unused_name(self, group: str, wanted: str) -> str:
        taken = self.table(group)
        return next(
            name for name in (wanted, *(f"{wanted}_{n}" for n in range(2, len(taken) + 3))) if name not in taken
        )

    def device(self, name: str, table: Mapping[str, Any] | None = None) -> DeviceSettings:
        """A device's settings, as written or with `table` in their place."""
        given = dict(self.table("devices", name) if table is None else table)
        if (driver := str(given.get("driver"))) not in DRIVERS:
            raise InputError(f"The device '{name}' has no known driver.")
        try:
            return DRIVERS[driver].model_validate(given)
        except ValidationError as error:
            raise InputError(describe(error)) from None

    def line(self, name: str) -> PortSettings | None:
        """How to reach a device that has a port, even before it has the inputs that its driver needs."""
        given = self.table("devices", name)
        kind = DRIVERS.get(str(given.get("driver")))
        if not (kind and issubclass(kind, PortSettings)):
            return None
        if given.get("inputs") or not ("inputs" in kind.model_fields and kind.model_fields["inputs"].is_required()):
            return cast(PortSettings, self.device(name))
        try:
            port = PortSettings.model_validate({key: given[key] for key in PortSettings.model_fields if key in given})
        except ValidationError as error:
            raise InputError(describe(error)) from None
        return kind.model_construct(**given | port.model_dump(exclude_unset=True))

    def devices_with(self, *keys: str) -> list[str]:
        """The devices whose drivers have any of these keys, of their own or for their inputs."""
        return [
            name
            for name in self.names("devices")
            if any(
                self.device_setting(name, key) or key in (part.key for part in self.input_settings(name))
                for key in keys
            )
        ]

    def input_settings(self, device: str) -> tuple[Setting, ...]:
        """The keys that set up one of a device's inputs. There are none if its inputs are fixed."""
        parts = inputs.parts if (inputs := self.device_setting(device, "inputs")) else ()
        return tuple(replace(each, label="Register") if each.key == "address" else each for each in parts)

    def device_setting(self, name: str, key: str) -> Setting | None:
        """One key of a device's driver, if it has it."""
        driver = str(self.table("devices", name).get("driver"))
        return (
            next((each for each in settings_of(DRIVERS[driver]) if each.key == key), None)
            if driver in DRIVERS
            else None
        )

    def inputs(self, device: str) -> list[str]:
        return self._names_on(device, "inputs", lambda settings: settings.raw_unit)

    def outputs(self, device: str) -> list[str]:
        return self._names_on(device, "outputs", lambda settings: settings.output_unit)

    def input_tables(self, device: str) -> dict[str, dict[str, Any]]:
        return {name: self.table("devices", device, "inputs", name) for name in self.table("devices", device, "inputs")}

    def unused_input(self, device: str) -> str:
        """A name for a new input, on a device whose inputs the rig file defines."""
        taken = self.table("devices", device, "inputs")
        return next(name for n in range(1, len(taken) + 2) if (name := f"in{n}") not in taken)

    def with_register(self, device: str, number: Decoded, asked: int, function: int) -> tuple[str, str, dict[str, Any]]:
        """Take up what the probe found at or beside the register `asked`: the new text, the input and its keys.

        An input that reads that register already is mended. A new one has still to be given its unit.
        """
        inputs = self.input_tables(device)
        keys = {"address": number.address, "type": number.type, "function": function}
        registers = {name: (each.get("address"), each.get("function", 4)) for name, each in inputs.items()}
        known = [name for at in (number.address, asked) for name in inputs if registers[name] == (at, function)]
        changes: dict[Keys, Any] = {("devices", device, "inputs", n, k): v for n in known[:1] for k, v in keys.items()}
        if number.word_order and number.word_order != self.table("devices", device).get("word_order", "high-first"):
            if device == self.table("pump").get("device") and any(
                "16" not in each.get("type", "bit") != "bit"
                for each in self.table("devices", device, "outputs").values()
            ):
                raise InputError(
                    "This would also swap the words that are sent to the pump. Change it in the device's form."
                )
            changes["devices", device, "word_order"] = number.word_order
        return (
            self.changed(changes),
            known[0] if known else self.unused_input(device),
            keys if self.input_settings(device) else {},
        )

    def with_number(self, device: str, line: TerminalLine, start: int) -> tuple[str, dict[str, Any]]:
        """Take up the number at `start` in a line that a device sent: the new text, and the keys of a new input."""
        has = {each.key for each in self.input_settings(device)}
        keys: dict[str, Any] = {"unit": unit} if (unit := line.unit(start)) else {}
        if "query" in has and line.query:
            return self.text, keys | {"query": line.query, "pattern": line.pattern(start)}
        if "query" in has:
            raise InputError("This came unasked. Add the device as a board or indicator that talks unasked.")
        if "column" not in has:
            raise InputError("This driver's inputs are fixed. Add a channel, and pick one of them.")
        separator, column = line.column(start)
        stated = self.table("devices", device).get("separator")
        if not line.is_plain(start) or stated not in (None, separator) or (not stated and self.inputs(device)):
            return self.text, keys | {"pattern": line.pattern(start)}
        return self.changed({("devices", device, "separator"): separator}), keys | {"column": column}

    def channel_on(self, device: str, name: str) -> str | None:
        """The channel that reads an input."""
        wired = {channel: self.table("channels", channel) for channel in self.names("channels")}
        return next((n for n, c in wired.items() if (c.get("device"), c.get("input")) == (device, name)), None)

    def input_kind(self, device: str, name: str, table: Mapping[str, Any]) -> tuple[str, str | None]:
        """What kind of quantity an input reads if `table` sets it up, or else its unit, if that is not a known one."""
        given = self.table("devices", device)
        with suppress(InputError):
            if table:
                given = given | {"inputs": self.table("devices", device, "inputs") | {name: dict(table)}}
            return split_kind(any_unit(self.device(device, given).raw_unit(name))[0])
        with suppress(InputError):
            return split_kind(any_unit(str(table.get("unit", "")))[0])
        return "", None

    def rows(self) -> list[ChannelRow]:
        """For the table of channels. While the rig is not valid, they have only what is written."""
        rig, workspace = self.file.rig if self.file else None, Workspace.current()
        return [
            channel_row(
                name,
                channel := self.table("channels", name),
                self.table("sensors", str(channel.get("sensor"))),
                self.table("devices", str(channel.get("device")), "inputs", str(channel.get("input"))),
                describe_channel(rig, name, workspace) if rig else None,
            )
            for name in self.names("channels")
        ]

    def changed(self, changes: Mapping[Keys, Any]) -> str:
        """The text with these changes, unless they bring in a fault that it did not have."""
        new = RigDraft(edit(self.text, changes))
        if new.problem and not new.unfinished:
            place = new.problem.partition(":")[0]
            is_concerned = any(f"{place}.".startswith(".".join(keys) + ".") for keys in changes)
            if is_concerned or not self.problem or self.unfinished:
                raise InputError(new.problem)
        return new.text

    def entry(self, group: str, old: str | None, name: str, table: Mapping[str, Any]) -> dict[Keys, Any]:
        """The changes that add an entry to a group, or alter the `old` one. Whatever names it follows a new name."""
        if not re.fullmatch(r"\w[\w -]{0,63}", name):
            raise InputError("name: Give it a name of letters, digits, - and _.")
        if name != old and name in self.table(group):
            raise InputError(f"name: There is a '{name}' already. Choose another name.")
        changes: dict[Keys, Any] = {}
        if old and old != name:
            changes[group, old] = Renamed(name)
            changes |= {keys: _renamed(value_at(self.tables, keys), old, name) for keys in self._uses(group, old)}
        return changes | {(group, name): dict(table)}

    def without(self, keys: Keys) -> str:
        """The text with a table removed. One that another part depends on is refused."""
        if len(keys) == 2 and (uses := self._uses(*keys)):
            users = dict.fromkeys(".".join(use[: 2 if use[0].endswith("s") else 1]) for use in uses)
            raise InputError(f"'{keys[1]}' is used by {', '.join(users)}. Change or remove that first.")
        return self.changed({keys: None} | (self.without_own_sensor(keys[1]) if keys[0] == "channels" else {}))

    def without_own_sensor(self, channel: str) -> dict[Keys, Any]:
        """The change that removes the table of a channel's sensor, unless another channel has that sensor too."""
        sensor = str(self.table("channels", channel).get("sensor"))
        return {("sensors", sensor): None} if len(self._uses("sensors", sensor)) == 1 else {}

    def readable(self) -> RigFile | None:
        """The rig with nothing that writes, and only the devices that have a channel: what live readings open."""
        if not self.file:
            return None
        rig = self.file.rig
        devices = {name: device for name, device in rig.devices.items() if rig.channels_of(name)}
        return replace(self.file, rig=rig.model_copy(update={"pump": None, "bath": None, "devices": devices}))

    def _names_on(self, device: str, key: str, accept: Callable[[DeviceSettings], Callable[[str], str]]) -> list[str]:
        names = list(self.table("devices", device, key))
        with suppress(InputError):
            names = accepted_names(accept(self.device(device))) + names
        return list(dict.fromkeys(names))

    def _uses(self, group: str, name: str) -> list[Keys]:
        """The keys that name a device, a sensor or a channel."""
        places: list[Keys] = []
        if group in ("devices", "sensors"):
            places = [("channels", channel, group[:-1]) for channel in self.names("channels")]
            if group == "devices":
                places += [("pump", "device"), ("bath", "device")]
        elif group == "channels":
            roles = {
                "sections": ("flow", "pressure", "temperature", "density"),
                "limits": ("channel",),
                "sensors": ("cold_junction",),
            }
            places = [(table, each, key) for table, keys in roles.items() for each in self.names(table) for key in keys]
            places += [(bench, key) for bench in ("viscometer", "electrophoresis") for key in self.table(bench)]
        return [keys for keys in places if _renamed(value := value_at(self.tables, keys), name, "") != value]


def rig_setting(key: str) -> Setting:
    """One of the tables of a rig file."""
    return next(each for each in settings_of(Rig) if each.key == key)


def in_units_of(measures: str, settings: Iterable[Setting]) -> list[Setting]:
    """With the lab's usual unit for those that take the unit of their channel."""
    unit, base = (
        (FORMATS[measures].metric, si_unit(measures)) if measures in FORMATS and measures in SPELLINGS else ("", "")
    )
    return [
        replace(each, kind="quantity", unit=unit, si_unit=base, usual="" if each.required else each.usual)
        if each.key in ("full_scale", "low", "high", "above", "below", "hysteresis")
        else each
        for each in settings
    ]


def _renamed(value: Any, old: str, new: str) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(each, old, new) for key, each in value.items()}
    return [_renamed(each, old, new) for each in value] if isinstance(value, list) else new if value == old else value


def _problem_before_channels(tables: dict[str, Any]) -> str:
    """The first fault in a rig that has no channel yet, other than that."""
    given: dict[str, Any] = (
        {"devices": {}} | {key: value for key, value in tables.items() if key != "format_version"} | {"channels": {}}
    )
    try:
        Rig.model_validate(given)
    except ValidationError as error:
        if error.errors()[0]["loc"] != ("channels",):
            return describe(error)
    return _NO_CHANNELS
