"""The command's help: its subcommands in groups that follow a day in the lab, and their flags in groups."""

import inspect
import re
from typing import Any

from typer.core import TyperCommand, TyperGroup

from analysis.bench.methods import METHODS
from calibrations.procedures import PROCEDURES

GROUPS = {
    "Record a run": ("demo", "check", "record", "info", "recover"),
    "Calibrate": ("calibrate", "recalibrate"),
    "Fit and predict": (
        "roughness",
        "fit",
        "compare",
        "yield-stress",
        "predict",
        "correlate",
        "analyse",
        "repeat",
        "compare-methods",
    ),
    "Look after runs": ("list", "import", "examples", "review", "amend", "pack", "verify"),
    "Publish": ("report", "export", "units"),
    "Samples and the bench": ("sample", *METHODS, "join-sizes"),
    "Look after the PC": ("backup", "bug-report"),
    "Procedures": (*PROCEDURES, "datasheet"),
    "Records": ("history", "accept", "certificate"),
}
UNGROUPED = "Other commands"


class GroupedCommands(TyperGroup):
    """Lists each command under its group, with the whole first sentence of its help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left = {name: command for name, command in self.commands.items() if not command.hidden}
        width = max(map(len, left))
        for title, names in (*GROUPS.items(), (UNGROUPED, tuple(left))):
            if rows := [(name.ljust(width), first_sentence(left.pop(name).help)) for name in names if name in left]:
                with formatter.section(title):
                    formatter.write_dl(rows)


def first_sentence(text: str | None) -> str:
    return re.split(r"(?<=\.) ", " ".join(inspect.cleandoc(text or "").split()))[0]


class GroupedFlags(TyperCommand):
    """Lists a command's flags under their groups, after an example. Its `epilog` is that example."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  pipeloop {self.name} {self.epilog}\n")
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                groups.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(row)
        for title, rows in groups.items():
            with formatter.section(title):
                formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """It is shown first, as the example."""


def with_example(arguments: str) -> dict[str, Any]:
    """Return the arguments of `app.command` for one that has many flags."""
    return {"cls": GroupedFlags, "epilog": arguments}
