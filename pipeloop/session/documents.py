"""Rigs and plans as the window edits them. Internal."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from analysis.common.errors import InputError, counted
from analysis.common.units import split_quantity
from analysis.tables.core.text import read_text
from daq.control.plan import parse_plan
from daq.rig.rig_file import RigFile, parse_rig
from daq.system import files
from daq.system.toml_file import MAX_BYTES
from daq.system.workspace import file_label
from pipeloop.views.display import clock


def read(path: Path) -> str:
    return read_text(path, MAX_BYTES)


def save(folder: Path, name: str, text: str, opened: tuple[Path, str] | None) -> Path:
    """Write a file. The only one that it may replace is the one that was `opened`, if nobody has changed it since."""
    if opened and opened[0] == folder / f"{name}.toml":
        path = opened[0]
        if path.exists() and read(path) != opened[1]:
            raise InputError(f"{path} has changed since it was opened. Save under another name, or open it again.")
    elif not (label := file_label(name)):
        raise InputError("Give the file a name, of letters and digits.")
    elif (path := folder / f"{label}.toml").exists():
        raise InputError(f"{path} exists already. Choose another name, or open that one.")
    files.write_text(path, text)
    return path


def draft_rig(text: str) -> RigFile:
    """A rig that need not have been saved."""
    return RigFile("", Path(), text, parse_rig(text, "The rig"))


def describe_rig(text: str) -> str:
    rig = draft_rig(text).rig
    counts = ", ".join(
        counted(len(getattr(rig, f"{noun}s")), noun) for noun in ("device", "channel", "section", "limit")
    )
    return f"The rig is valid: {counts}, and {'a' if rig.pump else 'no'} pump output."


def describe_plan(text: str, rig_text: str) -> str:
    actions = parse_plan(text, "The plan", draft_rig(rig_text).rig)
    points = sum("Point" in action.label for action in actions)
    return f"The plan is valid: {counted(points, 'point')} in about {clock(sum(a.seconds for a in actions))}."


def usual_speeds(rig_text: str | None = None) -> str:
    """The speeds in per cent that a plan's form begins with. They span the flows of a pump that begins late too."""
    pump = draft_rig(rig_text).rig.pump if rig_text else None
    shares = (0.1, 0.2, 0.3, 0.4, 0.6, 0.8)
    return " ".join(f"{100 * (pump.speed_at(share) if pump else share):.0f}" for share in shares)


@dataclass(frozen=True)
class PlanOutline:
    """The usual shape of a plan, as typed into a form. `unit` is "%" or a velocity's, for `values` and `hold`."""

    values: str
    unit: str
    order: str
    zero: bool
    temperature: str = ""
    every: str = ""
    duration: str = ""
    hold: str = ""
    recheck: bool = True

    def text(self) -> str:
        """As TOML. Only what would not survive being written is checked here."""
        typed = [part for part in re.split(r"[;\s]+", re.sub(r",(\s|$)", " ", self.values)) if part]
        typed = [each for part in typed for each in (part.split(",") if part.count(",") > 1 else [part])]
        one, many = ("speed", "speeds") if self.unit == "%" else ("velocity", "velocities")
        steps: list[dict[str, object]] = [{"do": "zero"}] if self.zero else []
        if self.temperature.strip():
            steps.append({"do": "temperature", "target": self.temperature})
        inner: list[dict[str, object]] = [{"do": "sweep", many: list(map(self._value, typed)), "order": self.order}]
        if self.order == "explore":
            inner = [{"do": "explore", "points": 12}]
        if self.recheck:  # checking the zero stops the pump, and between rounds the slurry must not be left to settle
            inner[0] |= {"repeat_point": True, "check_zero": bool(self.hold.strip() or not self.every.strip())}
        if self.hold.strip():
            inner.append({"do": "hold", one: self._value(self.hold)})
        lines = ["format_version = 1"]
        if repeated := bool(self.every.strip() or self.duration.strip()):
            steps.append({"do": "repeat", "every": _time(self.every), "duration": _time(self.duration)})
        for table, part in (("steps", steps), ("steps.steps" if repeated else "steps", inner)):
            for step in part:
                lines += ["", f"[[{table}]]", *(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in step.items())]
        return "\n".join(lines) + "\n"

    def _value(self, typed: str) -> str:
        number, unit = split_quantity(typed, "20 40 60" if self.unit == "%" else "0.5 1 1.5")
        return f"{number:g} {unit or self.unit}"


def _time(typed: str) -> str:
    if not (typed.strip() and split_quantity(typed, "1 h")[1]):
        raise InputError("To repeat the sweep, give both times with their units, such as 1 h and 17 h.")
    return typed.strip()
