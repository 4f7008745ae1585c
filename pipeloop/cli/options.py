"""Arguments and flags that several commands share."""

from typing import Annotated, Any

import typer

from analysis.errors import InputError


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
Decimal = Annotated[str | None, option("point|comma", "A table's decimal mark, if it is in doubt.")]
