"""Arguments and flags that several commands share."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from analysis.common.errors import InputError

if TYPE_CHECKING:
    from analysis.common.fields import Field
    from analysis.tables.core.source import TableFile

F = TypeVar("F", bound=Callable[..., None])


def flag(metavar: str, text: str, *names: str) -> Any:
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
Rig = Annotated[str, flag("RIG", "A rig file, a rig in the workspace, or a built-in one such as demo-water.", "--rig")]
Diameter = Annotated[str | None, flag("LENGTH", "The bore of the pipe that was measured, such as 25.8mm.")]
TapSpacing = Annotated[str | None, flag("LENGTH", "The distance between the pressure taps, such as 1.83m.")]
Density = Annotated[str | None, flag("DENSITY", 'The slurry\'s density, such as "1228 kg/m3".')]
Temperature = Annotated[str | None, flag("°C", "The temperature, if it was not measured.")]
Roughness = Annotated[str | None, flag("LENGTH", "The pipe's wall roughness, such as 2.5um.")]
Section = Annotated[str | None, flag("NAME", "The test section, if the rig has several.")]

Flags = Mapping[str, tuple[Any, Any]]  # each one's annotation and default

TABLE_FLAGS: Flags = {
    "column": (
        Annotated[
            list[str] | None,
            flag("NAME=WHERE", 'Where a column is: a title or number, and any unit, as in "velocity=2 (m/s)".'),
        ],
        None,
    ),
    "sheet": (Annotated[str | None, flag("NAME", "A workbook's sheet.")], None),
    "decimal": (Annotated[str | None, flag("point|comma", "A table's decimal mark, if it is in doubt.")], None),
    "block": (Annotated[int | None, flag("N", "The one table to read, of a file that has several.")], None),
}
CURVE_FLAGS: Flags = {
    **TABLE_FLAGS,
    "split_by": (Annotated[str | None, flag("COLUMN|none", "The column that parts a table's curves.")], None),
    "instrument": (Annotated[str | None, flag("fann35", "The viscometer whose dial readings these are.")], None),
}
SIZE_FLAGS: Flags = {
    "edges": (Annotated[str | None, flag("upper|lower|centres", "What the sizes of the bins are.")], None),
    "size_unit": (Annotated[str | None, flag("UNIT", "The unit of sizes that run across the table.")], None),
}
LOG_FLAGS: Flags = {
    "dates": (Annotated[str | None, flag("day-first|month-first", "The order in a log's dates.")], None),
    "interval": (Annotated[str | None, flag("TIME", "The time between the rows of a log that has no times.")], None),
}
SOURCE_FLAGS: Flags = {
    "diameter": (Diameter, None),
    "tap_spacing": (TapSpacing, None),
    "density": (Density, None),
    "temperature": (Temperature, None),
    "roughness": (Roughness, None),
    "bob_radius": (Annotated[str | None, flag("LENGTH", "The viscometer's bob, such as 20.04mm.")], None),
    "cup_radius": (Annotated[str | None, flag("LENGTH", "Its cup, such as 21mm.")], None),
    "bob_length": (Annotated[str | None, flag("LENGTH", "Its bob's length, such as 60mm.")], None),
    "full_scale_torque": (Annotated[str | None, flag("TORQUE", "For torque in per cent, such as 45mN.m.")], None),
}
FIT_FLAGS: Flags = {
    "model": (Annotated[list[str] | None, flag("NAME", "A model; by default all. May be repeated.")], None),
    "pool": (Annotated[bool, typer.Option("--pool", help="Join the pipe sources into one curve.")], False),
    "fix": (Annotated[list[str] | None, flag("NAME=VALUE", "Hold a parameter, as in yield_stress=2.6Pa.")], None),
    "residual": (
        Annotated[str, flag("relative|absolute|rate", "The error to minimise: in stress, or in rate.")],
        "relative",
    ),
    "min_rate": (Annotated[str | None, flag("RATE", "Leave out points below this shear rate or 8V/D.")], None),
    "max_rate": (Annotated[str | None, flag("RATE", "Leave out points above it.")], None),
    "branch": (Annotated[str | None, flag("rising|falling", "Fit one half of an up-and-down sweep.")], None),
    "mooney": (Annotated[bool, typer.Option("--mooney", help="Correct pooled bores for wall slip.")], False),
    "use": (Annotated[list[int] | None, flag("N", "Use this point, whatever the fit thinks of it.")], None),
    "drop": (Annotated[list[int] | None, flag("N", "Leave this point out.")], None),
    "section": (Section, None),
    **SOURCE_FLAGS,
    "pressure_full_scale": (
        Annotated[str | None, flag("PRESSURE", "A table's DP cell's range, such as 50kPa.")],
        None,
    ),
    "pressure_accuracy": (
        Annotated[str | None, flag("SHARE", "Its error: of that range, by default 0.1%; or else of the reading.")],
        None,
    ),
    "flow_accuracy": (Annotated[str | None, flag("SHARE", "A table's flow meter's error, such as 0.5%.")], None),
    "diameter_uncertainty": (Annotated[str | None, flag("LENGTH", "Of a table's bore, such as 0.05mm.")], None),
    "tap_spacing_uncertainty": (Annotated[str | None, flag("LENGTH", "Of its tap spacing, such as 2mm.")], None),
    "straight_length": (Annotated[str | None, flag("LENGTH", "Straight pipe before the first tap.")], None),
    "end_length": (Annotated[str | None, flag("LENGTH", "A bob's end correction, as an added length.")], None),
    "end_torque": (Annotated[str | None, flag("TORQUE", "Or as the torque on its ends, such as 0.05mN.m.")], None),
}
D85 = Annotated[str | None, flag("LENGTH", "The particle size that 85 % pass, such as 3.5um.", "--d85")]
_DUTY_FLAGS: Flags = {
    "velocity": (
        Annotated[list[str] | None, flag("V", "May be repeated; by default some round the transition.")],
        None,
    ),
    "flow": (Annotated[list[str] | None, flag("Q", "A duty, such as 200m3/h. May be repeated.")], None),
    "throughput": (Annotated[list[str] | None, flag("RATE", "A duty in dry solids, such as 50t/h.")], None),
    "fitting": (Annotated[list[str] | None, flag("NAME=COUNT", "Such as elbow=6. May be repeated.")], None),
    "d85": (D85, None),
    "curve": (Annotated[int | None, flag("N", "The curve to predict from, if the sources have several.")], None),
}
_LINE_FLAGS: Flags = {
    name: (Annotated[str | None, flag(metavar, text)], None)
    for name, metavar, text in (
        ("length", "LENGTH", "The line's length, for its total pressure, power and restart."),
        ("lift", "LENGTH", "Its rise from inlet to outlet; a fall is negative."),
        ("pipe_material", "NAME", "For its roughness, such as steel, plastic or rubber."),
        ("pipe_roughness", "LENGTH", "Or its roughness itself; by default the measured pipe's."),
        ("static_yield_stress", "STRESS", "For the restart, if it was measured."),
        ("solids_density", "DENSITY", "For tonnes of dry solids; by default the sample's."),
        ("coarse_size", "LENGTH", "Coarse solids for the fluid to carry, such as 0.2mm."),
        ("coarse_density", "DENSITY", "Their density."),
        ("coarse_cv", "SHARE", "Their share of the volume, such as 20%."),
        ("at_cv", "SHARE", "Predict at this Cv, from runs at several concentrations or a table of results."),
        ("at_cw", "SHARE", "Or at this Cw."),
        ("criterion", "NAME", "The one transition criterion to use, such as metzner_reed."),
    )
}
PLANT_FLAGS: Flags = {**_DUTY_FLAGS, **_LINE_FLAGS}
Sources = Annotated[list[str], argument("SOURCE...", "Run files or tables; - is standard input.")]


def repeats(arguments: Sequence[str]) -> list[str]:
    """A warning for each condition that is given twice, as if once for each source."""
    given = [argument.partition("=")[0] for argument in arguments]
    return [
        f"{name} is given twice, and the last holds for every source. Where tables differ, give each a column for it."
        for name in (f"--{key.replace('_', '-')}" for key in SOURCE_FLAGS)
        if given.count(name) > 1
    ]


def fit_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The FIT_FLAGS as `pipeloop.fit` takes them."""
    lists = {"models": flags.pop("model") or (), "use": flags["use"] or (), "drop": flags["drop"] or ()}
    return flags | lists | {"fix": assignments("--fix", flags["fix"])}


def plant_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The PLANT_FLAGS and the FIT_FLAGS as `pipeloop.predict` takes them."""
    for flag, name in (("velocity", "velocities"), ("flow", "flows"), ("throughput", "throughputs")):
        flags[name] = flags.pop(flag) or ()
    named = flags.pop("fitting") or []
    if len(fittings := assignments("--fitting", named)) < len(named):
        raise InputError("--fitting: One is named twice. Give its whole count once.")
    return fit_options(flags) | {"fittings": fittings}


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
