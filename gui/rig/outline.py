"""The list of a rig's parts, from which each is added or opened."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPushButton, QWidget

from gui.controls import theme
from gui.controls.widgets import OneLine, Text, button, clear, column, panel, row, scrolling
from gui.rig.setting_form import link
from pipeloop.session.rig_draft import RigDraft

OTHER_TABLES = {"points": "Averaging", "zeroing": "Zeroing", "sample": "Sample", "notify": "Notices", "bath": "Bath"}
_GROUPS = {"devices": "Devices", "sections": "Test sections", "pump": "Pump", "limits": "Limits"}


class Outline(QWidget):
    """`wanted` gives a group and the name of an entry, which is empty for a new one or for a lone table."""

    wanted = Signal(str, str)

    def __init__(self) -> None:
        super().__init__()
        self.add = {group: button("+ Add", partial(self.wanted.emit, group, "")) for group in _GROUPS}
        self.entries: dict[tuple[str, str], QPushButton] = {}
        self._signs: dict[str, Text] = {}
        self._lists = {group: column(spacing=3) for group in _GROUPS}
        parts = column(spacing=4)
        for group, title in _GROUPS.items():
            parts.addLayout(row(Text(title, scale=1.1, bold=True), None, self.add[group]))
            parts.addLayout(self._lists[group])
            parts.addSpacing(6)
        self.others = {key: link(title, partial(self.wanted.emit, key, "")) for key, title in OTHER_TABLES.items()}
        parts.addLayout(row(*self.others.values(), None, spacing=10))
        parts.addStretch(1)
        parts.setContentsMargins(0, 0, 4, 0)
        self.setLayout(column(scrolling(parts)))

    def show_rig(self, draft: RigDraft) -> None:
        self.entries, self._signs = {}, {}
        for group, entries in self._lists.items():
            clear(entries)
            names = ([""] if draft.table("pump") else []) if group == "pump" else draft.names(group)
            for name in names:
                table = draft.table(group, name) if name else draft.table(group)
                entries.addWidget(self._entry(group, name, _summary(group, table)))
        self.add["pump"].setVisible(not draft.table("pump"))

    def show_health(self, health: Mapping[str, tuple[str, str]]) -> None:
        """Each device's sign and tone."""
        for name, sign in self._signs.items():
            words, tone = health.get(name, ("○", "faint"))
            sign.say(words[0], tone)

    def _entry(self, group: str, name: str, summary: str) -> QPushButton:
        colours, made = theme.current(), button("", partial(self.wanted.emit, group, name))
        made.setAccessibleName(f"{name} {summary}")
        made.setCursor(Qt.CursorShape.PointingHandCursor)
        made.setStyleSheet(
            f"QPushButton {{ background: {colours.base}; border: 1px solid {colours.rule}; border-radius: 5px; }}"
            f"QPushButton:hover, QPushButton:focus {{ border-color: {colours.good}; }}"
        )
        parts = ([Text(name[:24], bold=True)] if name else []) + [OneLine(summary, "faint" if name else "text")]
        if group == "devices":
            self._signs[name] = Text("○", "faint")
            parts.insert(0, self._signs[name])
        inside = panel(row(*parts, stretch=[0] * (len(parts) - 1) + [1]))
        inside.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        made.setLayout(layout := row(inside))
        layout.setContentsMargins(8, 0, 8, 0)
        made.setFixedHeight(30)
        self.entries[group, name] = made
        return made


def _summary(group: str, table: Mapping[str, Any]) -> str:
    def said(*keys: str, form: str = "{value}") -> list[str]:
        return [form.format(key=key, value=table[key]) for key in keys if key in table]

    if group == "devices":
        place = [each.rpartition("/")[2] for each in said("port", "resource", "device")]
        return ", ".join(said("driver") + place + said("address", form="{key} {value}"))
    if group == "sections":
        return " × ".join(said("diameter", "tap_spacing"))
    if group == "pump":
        return f"{' · '.join(said('device', 'output'))}, {' to '.join(said('stopped', 'full_speed'))}"
    return " ".join(said("action", form="{value} if") + said("channel") + said("above", "below", form="{key} {value}"))
