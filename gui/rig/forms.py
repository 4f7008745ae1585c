"""What every form for a part of a rig does, and those for a section, a limit, the pump and the other tables."""

import re
from contextlib import suppress
from typing import Any, cast

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QLayout, QLineEdit, QWidget

from gui.controls.widgets import Problem, Text, button, clear, column, row, scrolling
from gui.rig.setting_form import Menu, SettingForm, labelled
from pipeloop import InputError, PipeloopError
from pipeloop.session.rig_draft import Keys, RigDraft, in_units_of, rig_setting
from pipeloop.session.setting_forms import Setting


class PartForm(QWidget):
    """Edits the table at `keys`, or with no `name` in a group, adds one. `applied` gives the rig's new text."""

    applied = Signal(str)
    closed = Signal()

    def __init__(self, draft: RigDraft, title: str, group: str, name: str | None = None, usual: str = "") -> None:
        super().__init__()
        self.draft, self.group, self.old = draft, group, name
        self.keys: Keys = (group, name or "") if usual else (group,)
        self.given = draft.table(*self.keys)
        self.name = QLineEdit(name or draft.unused_name(group, usual))
        self.problem, self.body = Problem(), column(spacing=4)
        self.about = Text("", "faint", wrap=True)
        self.about.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.apply = button("Apply" if self.given else "Add", self._apply)
        self.apply.setDefault(True)
        self.cancel, self.remove = button("Cancel", self.closed.emit), button("Remove", self._remove)
        if usual:
            self.body.addLayout(labelled({"Name": self.name}))
        inside = column(self.body, None)
        inside.setContentsMargins(0, 0, 4, 0)
        buttons = row(self.apply, self.cancel, None, *([self.remove] if self.given else []))
        heading = Text(title, scale=1.2, bold=True, wrap=True)
        self.setLayout(column(heading, scrolling(inside), self.about, self.problem, buttons, stretch=(0, 1)))
        cast(QApplication, QApplication.instance()).focusChanged.connect(self._explain)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._apply()
        else:
            super().keyPressEvent(event)

    def table(self) -> dict[str, Any]:
        raise NotImplementedError

    def changes(self) -> dict[Keys, Any]:
        if len(self.keys) == 1:
            return {self.keys: self.table() or None}
        return self.draft.entry(self.group, self.old, self.name.text().strip(), self.table())

    def add(self, *parts: QWidget | QLayout) -> None:
        for part in parts:
            self.body.addLayout(part) if isinstance(part, QLayout) else self.body.addWidget(part)

    def _explain(self, left: QWidget | None, box: QWidget | None) -> None:
        """Say what the box is for that has just been entered."""
        if box and self.isAncestorOf(box):
            while box and not box.accessibleDescription():
                box = box.parentWidget()
            self.about.setText(f"{box.accessibleDescription()}." if box else "")

    def _apply(self) -> None:
        try:
            self.applied.emit(self.draft.changed(self.changes()))
        except PipeloopError as error:
            key = str(error).partition(": ")[0].rpartition(".")[2]
            if part := next((each for each in self.findChildren(SettingForm) if key in each.boxes), None):
                part.reveal(key)
            self.problem.say(
                _for_a_form(str(error), ".".join([self.group, self.name.text().strip()][: len(self.keys)]))
            )

    def _remove(self) -> None:
        with self.problem.catching():
            self.applied.emit(self.draft.without(self.keys))


class SectionForm(PartForm):
    def __init__(self, draft: RigDraft, name: str | None) -> None:
        super().__init__(draft, "Test section", "sections", name, "pipe")
        cells, meters = draft.names("channels", "pressure"), draft.names("channels", "flow")
        probes = draft.names("channels", "temperature")
        offers = {"flow": meters, "temperature": ["", *probes], "density": ["", *draft.names("channels", "density")]}
        guessed = {"flow": meters, "temperature": probes}
        given = self.given or {key: names[0] for key, names in guessed.items() if len(names) == 1}
        taps = self.given.get("pressure")
        taps = taps if isinstance(taps, dict) else {"level": taps}
        self.layout_of_pipe = Menu(["Level", "Rising and falling legs"])
        self.layout_of_pipe.setCurrentIndex(int("up" in taps))
        self.taps = [
            SettingForm(
                [Setting(key, "texts", label=title) for key, title in legs.items()],
                {k: taps.get(k) for k in legs},
                dict.fromkeys(legs, cells),
            )
            for legs in ({"level": "DP cells"}, {"up": "Cells, rising leg", "down": "Cells, falling leg"})
        ]
        settings = [each for each in rig_setting("sections").parts if each.key != "pressure"]
        self.form = SettingForm(settings, given, offers, ["temperature"])
        self.add(labelled({"Pipe": self.layout_of_pipe}), *self.taps, self.form)
        self.layout_of_pipe.activated.connect(self._show_taps)
        self._show_taps()

    def table(self) -> dict[str, Any]:
        if not (taps := self.taps[self.layout_of_pipe.currentIndex()].value()):
            raise InputError("Tick the DP cells on this section's taps.")
        return (self.form.value() or {}) | {"pressure": taps.get("level", taps)}

    def _show_taps(self) -> None:
        self.taps[1 - self.layout_of_pipe.currentIndex()].hide()
        if (shown := self.taps[self.layout_of_pipe.currentIndex()]).isHidden() and self.isVisible():
            shown.show()


class DependentForm(PartForm):
    """A table whose other keys depend on one `lead` key: a limit on its channel, and the pump on its device."""

    def __init__(self, draft: RigDraft, title: str, group: str, name: str | None, usual: str, lead: str) -> None:
        super().__init__(draft, title, group, name, usual)
        self._lead, self._place = lead, column()
        names = (
            draft.names("channels") if lead == "channel" else [d for d in draft.names("devices") if draft.outputs(d)]
        )
        likely = [*draft.names("channels", "pressure")[-1:], ""][0]
        self.lead = Menu(names, str(self.given.get(lead, likely)))
        self.add(labelled({lead.capitalize(): self.lead}), self._place)
        if not names:
            self.problem.say("Add a channel first." if lead == "channel" else "No device has an output. Add one first.")
        self.lead.activated.connect(self._choose)
        self._choose()

    def table(self) -> dict[str, Any]:
        return {self._lead: ""} | (self.form.value() or {}) | {self._lead: self.lead.currentText()}

    def _choose(self) -> None:
        draft, chosen, given = self.draft, self.lead.currentText(), self.given
        with suppress(InputError, AttributeError):
            given = self.form.value() or {}
        settings = [each for each in rig_setting(self.group).parts if each.key != self._lead]
        offers = {"output": draft.outputs(chosen), "input": ["", *draft.inputs(chosen)]}
        if self._lead == "channel":
            settings = in_units_of(str(draft.table("channels", chosen).get("measures")), settings)
        first = ("output", "above", "below", "delay", "ramp_time", "full_flow", "start", "stop", "running")
        self.form: SettingForm = SettingForm(settings, given, offers, first)
        clear(self._place)
        self._place.addWidget(self.form)


class TableForm(PartForm):
    """Any other table of the file."""

    def __init__(self, draft: RigDraft, title: str, group: str) -> None:
        super().__init__(draft, title, group)
        self.form = SettingForm(rig_setting(group).parts, self.given)
        self.apply.setText("Apply")
        self.add(self.form)

    def table(self) -> dict[str, Any]:
        return self.form.value() or {}


def _for_a_form(problem: str, table: str) -> str:
    """A fault in the file's words, as one in a form's: with the label for the key, and no line of TOML."""
    place, colon, text = problem.partition(": ")
    if colon and (place.startswith((f"{table}.", "sensors.")) or ".inputs." in place or place == "name"):
        problem = f"{place.rpartition('.')[2].replace('_', ' ').capitalize()}: {text}"
    return re.sub(r'as in \w+ = "?([^"]*?)"?\.$', r"such as \1.", problem)
