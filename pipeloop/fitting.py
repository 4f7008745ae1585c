"""Rheological fits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from analysis.conditions import parse_conditions
from analysis.errors import InputError, offer
from analysis.models import MODELS, PARAMETER_KINDS, find_model
from analysis.pipe_fit import Curve, fit_pipe
from analysis.units import parse_quantity
from pipeloop.arguments import PathLike, Quantity, as_path
from pipeloop.sources import Sweep, pooled, read_sweeps


@dataclass(frozen=True)
class FitResult:
    """One curve for each flow curve in each source, in order."""

    curves: tuple[Curve, ...]


def fit(
    *sources: PathLike,
    models: Iterable[str] = (),
    pool: bool = False,
    fix: Mapping[str, Quantity] | None = None,
    diameter: Quantity | None = None,
    tap_spacing: Quantity | None = None,
    density: Quantity | None = None,
    temperature: Quantity | None = None,
    roughness: Quantity | None = None,
    section: str | None = None,
) -> FitResult:
    """Fit fluid models, by default all of them, to the laminar points of runs or tables.

    `pool` joins the sources into one curve, and `fix` holds parameters at given values. The quantities
    supply what a source lacks. A curve that cannot be fitted has an `error`; if none can, that is raised.
    """
    if not sources:
        raise InputError("Name a run file or a table to fit.")
    names = [name.lower() for name in ([models] if isinstance(models, str) else models)] or list(MODELS)
    fixed = _parse_fixed(fix or {}, names)
    given = parse_conditions(
        diameter=diameter, tap_spacing=tap_spacing, density=density, temperature=temperature, roughness=roughness
    )
    paths = [as_path(source) for source in sources]
    sweeps = [sweep for source in sources for sweep in read_sweeps(source, given, {"density"}, section)]
    if pool:
        sweeps = [pooled(sweeps)]
    curves = tuple(fit_sweep(sweep, names, fixed) for sweep in sweeps)
    if all(curve.error for curve in curves):
        raise InputError(f"{paths[0] if len(curves) == 1 and not pool else curves[0].name}: {curves[0].error}")
    return FitResult(curves)


def fit_sweep(sweep: Sweep, models: list[str], fixed: Mapping[str, float]) -> Curve:
    try:
        curve = fit_pipe(sweep.name, sweep.points, models, fixed)
    except InputError as error:
        raise InputError(f"{sweep.name}: {error}") from None
    return replace(curve, warnings=(*curve.warnings, *sweep.warnings), shear_time=sweep.shear_time)


def _parse_fixed(fix: Mapping[str, Quantity], models: list[str]) -> dict[str, float]:
    known = list(dict.fromkeys(name for model in models for name in find_model(model).parameters))
    fixed = {}
    for name, given in fix.items():
        try:
            if name not in known:
                raise InputError(f"None of the models has this parameter. {offer(name, known)}")
            value = fixed[name] = parse_quantity(given, PARAMETER_KINDS[name])
            if not (1e-9 <= value <= 1e9 or (value == 0 and name == "yield_stress")):
                raise InputError(f"{value:g} is not a possible value. Give a positive one.")
        except InputError as error:
            raise InputError(f"--fix {name}: {error}") from None
    return fixed
