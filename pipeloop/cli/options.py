"""Arguments and flags that several commands share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from analysis.errors import InputError

if TYPE_CHECKING:
    from analysis.fields import Field
    from analysis.tables.source import TableFile

F = TypeVar("F", bound=Callable[..., None])


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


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
Rig = Annotated[
    str, option("RIG", "A rig file, a rig in the workspace, or a built-in one such as demo-water.", "--rig")
]
Diameter = Annotated[str | None, option("LENGTH", "The bore of the pipe that was measured, such as 25.8mm.")]
TapSpacing = Annotated[str | None, option("LENGTH", "The distance between the pressure taps, such as 1.83m.")]
Density = Annotated[str | None, option("DENSITY", 'The slurry\'s density, such as "1228 kg/m3".')]
Temperature = Annotated[str | None, option("°C", "The temperature, if it was not measured.")]
Roughness = Annotated[str | None, option("LENGTH", "The pipe's wall roughness, such as 2.5um.")]
Section = Annotated[str | None, option("NAME", "The test section, if the rig has several.")]

Flags = Mapping[str, tuple[Any, Any]]  # each one's annotation and default

TABLE_FLAGS: Flags = {
    "decimal": (Annotated[str | None, option("point|comma", "A table's decimal mark, if it is in doubt.")], None)
}


def with_flags(*groups: Flags) -> Callable[[F], F]:
    """Give a command that ends in `**flags` these flags too."""

    def extend(command: F) -> F:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            for group in groups
            for name, (annotation, default) in group.items()
        ]
        command.__signature__ = inspect.Signature([*own, *more])  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in (*own, *more)}
        return command

    return extend


def quantity_flags(fields: Sequence["Field"]) -> Flags:
    def describe(field: "Field") -> str:
        usual = f"such as {field.example}" if field.default is None else f"by default {field.written(field.default)}"
        return f"{field.title}; {usual}."

    return {f.key: (Annotated[str | None, option("VALUE", describe(f))], None) for f in fields}


def tables(flags: dict[str, Any], *paths: str) -> list["TableFile"]:
    """Takes the TABLE_FLAGS out of `flags`."""
    from analysis.tables.source import TableFile

    decimal = flags.pop("decimal")
    return [TableFile(path, decimal) for path in paths]
