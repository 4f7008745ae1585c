"""Studies beyond one fit: the methods against measured points, a ramp's two yield stresses, and joined sizes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from analysis.bench.joined_sizes import join_curves
from analysis.bench.methods import METHODS
from analysis.bench.particles import Sizes
from analysis.common.conditions import CONDITIONS, parse_conditions
from analysis.common.errors import InputError, Message, located, option, suggest
from analysis.common.fields import PLANT, SOURCE, parse_flags
from analysis.common.results import Result
from analysis.pipe_flow.method_errors import fit_bowen, method_errors
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.rheology import ramp
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.ramp import YieldStresses
from pipeloop.api.fits import FitResult, fit, load_sweeps
from pipeloop.api.predictions import line_for
from pipeloop.options.arguments import PathLike, Quantity
from pipeloop.options.keywords import documented_keywords, keywords_for, keywords_of
from pipeloop.sources.arrays import Source
from pipeloop.sources.reading import source_name
from pipeloop.sources.sweeps import Sweep

# Of both pipette methods, each once.
JOIN_SETTINGS = tuple(
    {f.key: replace(f, optional=True) for name in ("andreasen", "centrifuge") for f in METHODS[name].settings}.values()
)


@dataclass(frozen=True)
class MethodScore:
    """One method's error, with one model, for one fluid in one bore.

    Attributes
    ----------
    fluid : str
        The curve's name.
    diameter : float
        The bore, in m.
    kind : str
        "turbulent" or "transition".
    model, method : str
        The fluid model, and the turbulent method or the transition criterion.
    error_percent : float
        Of a method, the mean absolute error in 8V/D at the measured wall stresses. Of a criterion, how far it lies
        above the last laminar point.
    points : int
        How many turbulent points the bore has.
    """

    fluid: str
    diameter: float
    kind: str
    model: str
    method: str
    error_percent: float
    points: int


@dataclass(frozen=True)
class MethodComparison(Result):
    """Van den Heever's comparison of the turbulent methods and the transition criteria.

    Attributes
    ----------
    scores : tuple of MethodScore
        For every fluid, bore, model and method.
    warnings : tuple of Message
        The curves that could not be compared.
    """

    scores: tuple[MethodScore, ...]
    warnings: tuple[Message, ...]

    TABLE = "scores"


@documented_keywords(*keywords_of(fit))
def compare_methods(*sources: Source, d85: Quantity | None = None, **options: Any) -> MethodComparison:
    """Score every turbulent method and transition criterion against measured points, by fluid and bore.

    Parameters
    ----------
    *sources : path, TableFile or ArraySource
        Pipe sweeps with laminar and turbulent points. Each curve is one fluid; `pool` joins one fluid's bores.
    d85 : float or str, optional
        The size that 85 % of the solids are finer than, in m, for Slatter's method. By default each sample's.
    **options
        Those of `fit`.

    Returns
    -------
    MethodComparison
        The errors in per cent. The models are fitted to the laminar points alone.
    """
    given = parse_conditions(**{key: options.get(key) for key in CONDITIONS})
    return score_methods(fit(*sources, **options), parse_flags(PLANT, {"d85": d85}) | given)


def score_methods(fitted: FitResult, given: dict[str, float]) -> MethodComparison:
    """Compare the methods with curves that are fitted already. `given` may have a d85."""
    scores, warnings = [], []
    for curve, sweep in zip(fitted.curves, fitted.sweeps, strict=True):
        bores: tuple[Any, ...] = ()
        if sweep.pipe and curve.fits and not curve.turbulent_fit:
            line = line_for([sweep.pipe[0].diameter], given, given, sweep, sweep.sample())
            bores = method_errors(scale_up := ScaleUp(curve.fits, line, curve), fit_bowen(scale_up))
        if not bores:
            text = f"{curve.name} is left out: it is no pipe sweep with both laminar and turbulent points."
            warnings.append(Message(text, "left_out", curve.name))
        scores += [
            MethodScore(curve.name, bore.diameter, kind, model, method, error, bore.points)
            for bore in bores
            for kind, table in (("turbulent", bore.rate_error_percent), ("transition", bore.transition_error_percent))
            for model, row in table.items()
            for method, error in row.items()
        ]
    if not scores:
        raise InputError("The methods are compared on pipe sweeps that have both laminar and turbulent points.")
    return MethodComparison(tuple(scores), tuple(warnings))


@documented_keywords(*keywords_for(SOURCE))
def yield_stresses(source: Source, **conditions: Quantity | None) -> YieldStresses:
    """Read the static yield stress off a rising ramp, and the dynamic one off a falling ramp.

    Parameters
    ----------
    source : path, TableFile or ArraySource
        A viscometer's run or a rheometer's table. Its ramps may be one curve, or its last two.
    **conditions
        What the source lacks.

    Returns
    -------
    YieldStresses
        Whichever of the two it shows, in Pa. Its plot is of viscosity against stress.

    Raises
    ------
    InputError
        With the code "no_yield_stress", if no ramp shows one.
    """
    sweeps = load_sweeps([source], conditions, None)
    with located(source_name(source)):
        return ramp_yield_stresses(sweeps, len(sweeps) - 1)


def ramp_yield_stresses(sweeps: Sequence[Sweep], place: int) -> YieldStresses:
    """Read the sweep at `place`, with its neighbours from the same source, which may hold the other ramp."""
    source = sweeps[place].name.partition("/")[0]
    near = [*sweeps[place + 1 : place + 2], *sweeps[max(place - 1, 0) : place + 1]]
    own = (sweep.points for sweep in near if sweep.name.partition("/")[0] == source)
    if not (ramps := [points.data for points in own if isinstance(points, BenchPoints)]):
        raise InputError("It has no stress ramp. Give a viscometer's or a rheometer's table.")
    return ramp.yield_stresses(*ramps)


@documented_keywords(*keywords_for(JOIN_SETTINGS))
def join_sizes(
    *,
    gravity: PathLike | Sizes | None = None,
    centrifuge: PathLike | Sizes | None = None,
    laser: PathLike | Sizes | None = None,
    store_in: str | None = None,
    **quantities: Quantity | None,
) -> Sizes:
    """Join a sample's sizes by gravity, by centrifuge and by laser into one curve.

    Parameters
    ----------
    gravity, centrifuge, laser : path, TableFile or Sizes, optional
        Two or three of: the table of the "andreasen", the "centrifuge" or the "sizes" method of `bench`, or its result.
    store_in : str, optional
        A sample, which supplies its solids' density and keeps the joined d10, d50, d85 and d90.
    **quantities
        The settings of the two pipette methods.

    Returns
    -------
    Sizes
        The joined curve, in SI. Its `samples` are that curve and then each method's own.
    """
    from pipeloop.api.bench import bench, sample, samples

    known = next((each for each in samples() if each.name == store_in), None) if store_in else None
    if unknown := quantities.keys() - (keys := [field.key for field in JOIN_SETTINGS]):
        raise InputError(f"There is no option '{min(unknown)}'. {suggest(min(unknown), keys)}", subject=min(unknown))
    if known and quantities.get("solids_density") is None:
        quantities["solids_density"] = known.solids_density
    curves = {}
    for name, method, given in (
        ("gravity", "andreasen", gravity),
        ("centrifuge", "centrifuge", centrifuge),
        ("laser", "sizes", laser),
    ):
        if isinstance(given, Sizes):
            curves[name] = given
        elif given is not None:
            own = {field.key: quantities.get(field.key) for field in METHODS[method].settings}
            curves[name] = bench(method, given, store_in=None, **own)
    if len(curves) < 2:
        names = ", ".join(map(option, ("gravity", "centrifuge", "laser")))
        raise InputError(f"Give two or three of {names}.", code="missing", subject="gravity")
    joined = join_curves(curves)
    found = {key: getattr(joined, key) for key in METHODS["sizes"].stores}
    if store_in and (kept := {key: value for key, value in found.items() if value > 0}):
        sample(store_in, **kept)
    return joined
