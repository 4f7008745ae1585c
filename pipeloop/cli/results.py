"""The commands that get results from runs and tables."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import typer

import pipeloop
from analysis.common.errors import Message
from analysis.common.findings import for_reading
from pipeloop.cli.flags import (
    CURVE_FLAGS,
    FIT_FLAGS,
    PLANT_FLAGS,
    SOURCE_FLAGS,
    TABLE_FLAGS,
    Json,
    Section,
    Sources,
    argument,
    conditions,
    flag,
    keywords,
    tables,
    with_flags,
)
from pipeloop.cli.listing import with_example
from pipeloop.cli.output import aside, plain, print_parts, show, warn
from pipeloop.options.plant import PIPE

app = typer.Typer()


@app.command(**with_example("water.h5 --store"))
@with_flags(conditions("diameter", "tap_spacing", "temperature"), TABLE_FLAGS)
def roughness(
    source: Annotated[str, argument("SOURCE", "A water run: a run file or a table.")],
    density: Annotated[str | None, typer.Option(hidden=True)] = None,
    known_roughness: Annotated[str | None, typer.Option("--roughness", hidden=True)] = None,
    equation: Annotated[str, flag("colebrook|churchill", "The equation that is judged and stored.")] = "colebrook",
    section: Section = None,
    store: Annotated[bool, typer.Option("--store", help="Write the result into the rig file, if it passed.")] = False,
    rig: Annotated[str | None, flag("RIG", "The rig to store it in, if not the run's own.", "--rig")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Fit the roughness to a water run, and judge the rig."""
    from pipeloop.cli.text import print_roughness

    result = pipeloop.roughness(*tables(flags, source), equation=equation.lower(), section=section, **flags)
    stored = pipeloop.store_roughness(result, source, rig=rig, section=section) if store else None
    show(result, as_json, print_roughness)
    warn(result.warnings)
    if density or known_roughness:  # accepted, so that one set of flags serves every command
        warn(["--density and --roughness play no part here: water's density follows from its temperature."])
    if stored:
        aside(f"Stored in {stored}")


@app.command(**with_example("sweep.csv --diameter 25.8mm --density 1228"))
@with_flags(FIT_FLAGS, CURVE_FLAGS)
def fit(
    sources: Sources,
    save: Annotated[str | None, flag("NAME", "Keep this analysis beside the first run.")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Fit fluid models to pipe sweeps, viscometer sweeps or flow curves."""
    from pipeloop.cli.text import print_fit

    work = partial(pipeloop.save_analysis, save) if save else pipeloop.fit
    result = work(*tables(flags, *sources), **keywords(flags))
    show(result, as_json, print_fit)
    for curve in result.curves:
        notices = [*curve.notices, *(curve.best.warnings if curve.best else filter(None, [curve.error]))]
        warn(each.at(curve.name) for each in _unprinted(notices, as_json))


@app.command(**with_example("run.h5 --pipe 150mm --flow 200m3/h --length 1200m"))
@with_flags(PLANT_FLAGS, FIT_FLAGS, CURVE_FLAGS)
def predict(
    pipe: Annotated[list[str], flag("LENGTH", "The bore, such as 150mm. Repeat it to compare bores.", group=PIPE)],
    sources: Annotated[list[str] | None, argument("[SOURCE...]", "Run files or tables to fit.")] = None,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Predict a pipeline's transition, pressure, power and deposition."""
    from pipeloop.views.prediction import prediction_parts

    files, detail = tables(flags, *sources or ()), None if flags["velocities"] else 1
    result = pipeloop.predict(*files, pipe=pipe, **keywords(flags))
    show(result, as_json, lambda result: print_parts(prediction_parts(result, detail)))
    warn(_unprinted(result.notices, as_json))


@app.command("compare-methods", **with_example("narrow.h5 wide.h5 --pool"))
@with_flags(conditions("d85"), FIT_FLAGS, CURVE_FLAGS)
def compare_methods(sources: Sources, as_json: Json = False, **flags: Any) -> None:
    """Score the turbulent methods and transition criteria against measured points."""
    from pipeloop.views.method_errors import method_comparison_parts

    result = pipeloop.compare_methods(*tables(flags, *sources), **keywords(flags))
    show(result, as_json, lambda result: print_parts(method_comparison_parts(result)))
    warn(result.warnings)


@app.command(**with_example("pipe.h5 viscometer.h5"))
@with_flags(FIT_FLAGS, CURVE_FLAGS)
def compare(
    sources: Sources,
    rate: Annotated[str, flag("RATE", "The shear rate to compare at; by default 100 1/s.")] = "100",
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Compare curves of one sample, such as the pipe's and the viscometer's."""
    from pipeloop.views.fits import comparison_parts

    result = pipeloop.compare(*tables(flags, *sources), rate=rate, **keywords(flags))
    show(result, as_json, lambda result: print_parts(comparison_parts(result)))
    warn(result.warnings)


@app.command("yield-stress", **with_example("ramp.csv"))
@with_flags(SOURCE_FLAGS, CURVE_FLAGS)
def yield_stress(
    source: Annotated[str, argument("SOURCE", "A stress ramp.")], as_json: Json = False, **flags: Any
) -> None:
    """Read the static and dynamic yield stress from where a ramp's viscosity soars."""
    from pipeloop.views.ramp import ramp_parts

    stresses = pipeloop.yield_stresses(*tables(flags, source), **flags)
    keys = {"yield_stress": stresses.dynamic or stresses.static} | plain(stresses)
    show(keys, as_json, lambda _: print_parts(ramp_parts(stresses)))
    warn(stresses.warnings)


def _unprinted(notices: Sequence[Message], as_json: bool) -> list[Message]:
    """The warnings for standard error. A readable result has printed its findings already."""
    if as_json:
        return [each for each in notices if each.is_warning]
    return [each for each in for_reading(notices) if each.is_warning and not each.is_finding]
