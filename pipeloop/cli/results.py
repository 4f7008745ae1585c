"""The commands that get results from runs and tables."""

from typing import Annotated, Any

import typer

import pipeloop
from pipeloop.cli.options import (
    TABLE_FLAGS,
    Density,
    Diameter,
    Json,
    Roughness,
    Section,
    TapSpacing,
    Temperature,
    argument,
    assignments,
    option,
    tables,
    with_flags,
)
from pipeloop.cli.output import aside, show, warn

app = typer.Typer()


@app.command()
@with_flags(TABLE_FLAGS)
def roughness(
    source: Annotated[str, argument("SOURCE", "A water run: a run file or a table.")],
    diameter: Diameter = None,
    tap_spacing: TapSpacing = None,
    temperature: Temperature = None,
    density: Annotated[str | None, typer.Option(hidden=True)] = None,
    known_roughness: Annotated[str | None, typer.Option("--roughness", hidden=True)] = None,
    equation: Annotated[str, option("colebrook|churchill", "The equation that is judged and stored.")] = "colebrook",
    section: Section = None,
    store: Annotated[bool, typer.Option("--store", help="Write the result into the rig file, if it passed.")] = False,
    rig: Annotated[str | None, option("RIG", "The rig to store it in, if not the run's own.", "--rig")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Fit the roughness to a water run, and judge the rig."""
    from pipeloop.cli.text import print_roughness

    result = pipeloop.roughness(
        *tables(flags, source),
        diameter=diameter,
        tap_spacing=tap_spacing,
        temperature=temperature,
        equation=equation.lower(),
        section=section,
    )
    stored = pipeloop.store_roughness(result, source, rig=rig, section=section) if store else None
    show(result, as_json, print_roughness)
    warn(result.warnings)
    if density or known_roughness:  # accepted, so that one set of flags serves every command
        warn(["--density and --roughness play no part here: water's density follows from its temperature."])
    if stored:
        aside(f"Stored in {stored}")


@app.command()
@with_flags(TABLE_FLAGS)
def fit(
    sources: Annotated[list[str], argument("SOURCE...", "Run files or tables.")],
    model: Annotated[list[str] | None, option("NAME", "A model to fit; by default all. May be repeated.")] = None,
    pool: Annotated[bool, typer.Option("--pool", help="Join the sources into one curve.")] = False,
    fix: Annotated[list[str] | None, option("NAME=VALUE", "Hold a parameter, as in yield_stress=2.6Pa.")] = None,
    diameter: Diameter = None,
    tap_spacing: TapSpacing = None,
    density: Density = None,
    temperature: Temperature = None,
    roughness: Roughness = None,
    section: Section = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Fit fluid models to the laminar points of a slurry sweep."""
    from pipeloop.cli.text import print_fit

    result = pipeloop.fit(
        *tables(flags, *sources),
        models=model or (),
        pool=pool,
        fix=assignments("--fix", fix),
        diameter=diameter,
        tap_spacing=tap_spacing,
        density=density,
        temperature=temperature,
        roughness=roughness,
        section=section,
    )
    show(result, as_json, print_fit)
    for curve in result.curves:
        notes = [*curve.warnings, *(curve.fits[curve.recommended].warnings if curve.recommended else [curve.error])]
        warn(f"{curve.name}: {text}" for text in notes)
