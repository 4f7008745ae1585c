"""Arguments and flags that several commands share."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from analysis.common.errors import InputError
from pipeloop.options.declaration import Kind, Option
from pipeloop.options.fit import FIT, LACKING, FitOptions
from pipeloop.options.plant import ANALYSIS_OPTIONS, PlantOptions

if TYPE_CHECKING:
    from analysis.common.fields import Field
    from analysis.tables.core.source import TableFile

F = TypeVar("F", bound=Callable[..., None])


def flag(metavar: str, text: str, *names: str, group: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False, rich_help_panel=group)


table_flag = partial(flag, group="Reading a table")
_TYPES: dict[Kind, tuple[Any, str]] = {
    "quantity": (str, "VALUE"),
    "quantities": (list[str], "VALUE"),
    "switch": (bool, ""),
    "choice": (str, "NAME"),
    "text": (str, "NAME"),
    "names": (list[str], "VALUE"),
    "number": (int, "N"),
    "numbers": (list[int], "N"),
    "assignments": (list[str], "NAME=VALUE"),
}


def flag_of(option: Option, grouped: bool = True) -> Any:
    """Return the annotation that makes a declared option a flag."""
    kind, metavar = _TYPES[option.kind]
    text = option.text
    if example := option.quantity.example if option.quantity else option.example:
        text += f' Such as "{example}".' if " " in example else f" Such as {example}."
    if option.choices:
        text += f" One of {', '.join(filter(None, option.choices))}."
    if option.is_list:
        text += " May be repeated."
    return Annotated[kind | None, flag(metavar, text, option.flag, group=option.group if grouped else None)]


def option_flags(options: Mapping[str, Option], grouped: bool = True) -> "Flags":
    return {name: (flag_of(option, grouped), None) for name, option in options.items()}


def conditions(*names: str) -> "Flags":
    """Return the flags for some of what a source may lack."""
    return option_flags({name: ANALYSIS_OPTIONS[name] for name in names}, grouped=False)


def keywords(flags: Mapping[str, Any], options: Mapping[str, Option] = ANALYSIS_OPTIONS) -> dict[str, Any]:
    """Return the flags of declared options that were given, as a public function takes them."""
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    for name, texts in given.items():
        if options[name].kind == "assignments":
            given[name] = assignments(options[name].flag, texts)
            if name == "fittings" and len(given[name]) < len(texts):
                raise InputError("--fitting: One is named twice. Give its whole count once.")
    return given


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def assignments(flag: str, given: list[str] | None) -> dict[str, str]:
    """`["a=1"]` as `{"a": "1"}`."""
    pairs = [text.partition("=") for text in given or []]
    for name, sign, _ in pairs:
        if not sign:
            raise InputError(f"{flag} {name}: Write a name, = and a value, with no blank before the =.")
    return {name.strip(): value for name, _, value in pairs}


Json = Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")]
Run = Annotated[str, argument("RUN.h5", "A run file.")]
Rig = Annotated[str, flag("RIG", "A rig file, a rig in the workspace, or a built-in one such as demo-water.", "--rig")]
Section = Annotated[str | None, flag("NAME", "The test section, if the rig has several.")]

Flags = Mapping[str, tuple[Any, Any]]  # each one's annotation and default

TABLE_FLAGS: Flags = {
    "column": (
        Annotated[
            list[str] | None,
            table_flag("NAME=WHERE", 'Where a column is: a title or number, and any unit, as in "velocity=2 (m/s)".'),
        ],
        None,
    ),
    "sheet": (Annotated[str | None, table_flag("NAME", "A workbook's sheet.")], None),
    "decimal": (Annotated[str | None, table_flag("point|comma", "A table's decimal mark, if it is in doubt.")], None),
    "block": (Annotated[int | None, table_flag("N", "The one table to read, of a file that has several.")], None),
}
CURVE_FLAGS: Flags = {
    **TABLE_FLAGS,
    "split_by": (Annotated[str | None, table_flag("COLUMN|none", "The column that parts a table's curves.")], None),
    "instrument": (Annotated[str | None, table_flag("fann35", "The viscometer whose dial readings these are.")], None),
}
SIZE_FLAGS: Flags = {
    "edges": (Annotated[str | None, table_flag("upper|lower|centres", "What the sizes of the bins are.")], None),
    "size_unit": (Annotated[str | None, table_flag("UNIT", "The unit of sizes that run across the table.")], None),
}
LOG_FLAGS: Flags = {
    "dates": (Annotated[str | None, table_flag("day-first|month-first", "The order in a log's dates.")], None),
    "interval": (
        Annotated[str | None, table_flag("TIME", "The time between the rows of a log that has no times.")],
        None,
    ),
}
SOURCE_FLAGS = option_flags(FitOptions.declared(LACKING))
FIT_FLAGS = option_flags(FitOptions.declared(FIT) | FitOptions.declared())
PLANT_FLAGS = option_flags(PlantOptions.declared())
Sources = Annotated[list[str], argument("SOURCE...", "Run files or tables; - is standard input.")]


def repeats(arguments: Sequence[str]) -> list[str]:
    """A warning for each condition that is given twice, as if once for each source."""
    given = [argument.partition("=")[0] for argument in arguments]
    return [
        f"{name} is given twice, and the last holds for every source. Where tables differ, give each a column for it."
        for name in (f"--{key.replace('_', '-')}" for key in SOURCE_FLAGS)
        if given.count(name) > 1
    ]


def with_flags(*groups: Flags) -> Callable[[F], F]:
    """Give a command that ends in `**flags` these flags too."""

    def extend(command: F) -> F:
        declared = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        named = {parameter.name for parameter in declared}
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            for group in groups
            for name, (annotation, default) in group.items()
            if name not in named
        ]
        command.__signature__ = inspect.Signature([*declared, *more])  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in (*declared, *more)}
        return command

    return extend


def quantity_flags(fields: Sequence["Field"]) -> Flags:
    def describe(field: "Field") -> str:
        usual = f"such as {field.example}" if field.default is None else f"by default {field.written(field.default)}"
        return f"{field.title}; {usual}."

    return {
        f.key: (Annotated[str | None, flag("VALUE", describe(f), "--" + f.key.replace("_", "-"))], None) for f in fields
    }


def tables(flags: dict[str, Any], *paths: str) -> list["TableFile"]:
    """Takes those that say how to read a table out of `flags`."""
    from analysis.tables.core.source import TableFile
    from analysis.tables.core.text import MAX_BYTES, as_text

    how = {key: flags.pop(key) for key in (*CURVE_FLAGS, *SIZE_FLAGS, *LOG_FLAGS) if key in flags}
    how["columns"] = assignments("--column", how.pop("column"))
    piped = as_text(sys.stdin.buffer.read(MAX_BYTES + 1), Path("standard input")) if "-" in paths else None
    return [TableFile("pasted", text=piped, **how) if path == "-" else TableFile(path, **how) for path in paths]
