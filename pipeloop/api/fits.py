"""Rheological fits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.common.conditions import parse_conditions
from analysis.common.errors import InputError, Message, located, option, suggest
from analysis.common.fields import ACCURACY, CORRECTIONS, RANGE, SOURCE, Field, parse_flags
from analysis.common.quantities import Estimate
from analysis.common.results import Plottable, Row, internal
from analysis.common.units import parse_quantity
from analysis.pipe_flow.entrance import check_entrance
from analysis.pipe_flow.pipe_fit import fit_pipe
from analysis.rheology.bench_fit import BenchPoints, fit_bench
from analysis.rheology.curves import Curve, FitOptions
from analysis.rheology.models import MODELS, PARAMETERS, find_model
from analysis.rheology.profile import RESIDUALS
from analysis.rheology.ramp import ramp_yield_stress
from pipeloop.options.arguments import Quantity, several
from pipeloop.options.keywords import documented_keywords, keywords_for, keywords_of
from pipeloop.sources.arrays import Source
from pipeloop.sources.corrections import corrected
from pipeloop.sources.reading import read_sweeps, source_name
from pipeloop.sources.sweeps import Sweep, pool_pipes


@dataclass(frozen=True)
class FitResult(Plottable):
    """The fits to some sources. Its table has a row for each model of each curve.

    Attributes
    ----------
    curves : tuple of Curve
        One for each flow curve in each source, in order.
    """

    curves: tuple[Curve, ...]
    sweeps: tuple[Sweep, ...] = internal()

    TABLE = "curves"

    def __repr__(self) -> str:
        shown = [f"{curve.name[-40:]!r}: {curve.recommended or 'no fit'}" for curve in self.curves[:3]]
        return f"FitResult({', '.join(shown)}{f', and {len(self.curves) - 3} more' * (len(self.curves) > 3)})"

    def records(self, table: str | None = None) -> list[Row]:
        if table == "curves":
            return super().records(table)
        return [{"curve": curve.name} | row for curve in self.curves for row in curve.records(table)]

    def cautions(self) -> list[str]:
        return [f"{curve.name}: {text}" for curve in self.curves for text in curve.cautions()]


@documented_keywords(*keywords_for(SOURCE), *keywords_for(ACCURACY), *keywords_for(CORRECTIONS))
def fit(
    *sources: Source,
    models: Iterable[str] = (),
    pool: bool = False,
    fix: Mapping[str, Quantity] | None = None,
    residual: str = "relative",
    min_rate: Quantity | None = None,
    max_rate: Quantity | None = None,
    branch: str | None = None,
    mooney: bool = False,
    use: Iterable[int] = (),
    drop: Iterable[int] = (),
    section: str | None = None,
    **conditions: Quantity | None,
) -> FitResult:
    """Fit fluid models to pipe sweeps, viscometer sweeps or flow curves.

    Parameters
    ----------
    *sources : path, TableFile or ArraySource
        Run files, tables, or what `flow_curve` and `pipe_sweep` return.
    models : str or list of str, optional
        Any of "newtonian", "power_law", "bingham", "casson", "herschel_bulkley" and "hallbom". By default all.
    pool : bool, optional
        Join the pipe sources into one curve.
    fix : dict, optional
        Parameters to hold, in SI or with a unit, as in ``{"yield_stress": "2.6 Pa"}``.
    residual : {"relative", "absolute", "rate"}, optional
        The error that is minimised: relative or absolute in stress, or that in rate.
    min_rate, max_rate : float or str, optional
        The range of shear rate, or of 8V/D, to fit over, in 1/s.
    branch : {"rising", "falling"}, optional
        Fit one half of a sweep that went up and down.
    mooney : bool, optional
        Correct pooled bores for wall slip.
    use, drop : int or list of int, optional
        Points to force in or out, numbered from 1 through all the curves.
    section : str, optional
        The one test section of a run to fit. By default all.
    **conditions
        What a source lacks. A source's own value comes first. The accuracies are 95 % bounds, for pipe points that
        have none. The DP cell's is a share of its full scale, or of the reading if that is not given. The straight
        length is checked against what the flow needs to develop. A bob's end correction is one of the last two.

    Returns
    -------
    FitResult
        A curve for each flow curve in each source. One that cannot be fitted has an `error`.

    Raises
    ------
    InputError
        If no curve can be fitted.
    """
    names = model_names(models)
    for key, given, choices in (
        ("residual", residual, RESIDUALS),
        ("branch", branch or "rising", ("rising", "falling")),
    ):
        if given not in choices:
            raise InputError(f"{option(key)}: '{given}' is not known. {suggest(given, choices)}", subject=key)
    limits = parse_flags(RANGE, {"min_rate": min_rate, "max_rate": max_rate})
    options = FitOptions(
        names, parse_parameters("fix", fix or {}, names), residual, branch=branch, mooney=mooney, **limits
    )
    sweeps = load_sweeps(sources, conditions, section)
    forced = {n: choice for each, choice in ((use, True), (drop, False)) for n in several(each)}
    sweeps = _overridden(pool_pipes(sweeps) if pool else sweeps, forced)
    curves = tuple(fit_sweep(sweep, options) for sweep in sweeps)
    if all(curve.error for curve in curves):
        raise InputError(curves[0].error).at(source_name(sources[0]) if len(sources) == 1 else curves[0].name)
    return FitResult(curves, tuple(sweeps))


def load_sweeps(sources: Sequence[Source], conditions: Mapping[str, object], section: str | None) -> list[Sweep]:
    if not sources:
        raise InputError("Name a run file or a table.", code="missing", subject="sources")
    keys = [field.key for field in (*ACCURACY, *CORRECTIONS)]
    accuracies = parse_flags(ACCURACY, {field.key: conditions.get(field.key) for field in ACCURACY})
    corrections = parse_flags(CORRECTIONS, {field.key: conditions.get(field.key) for field in CORRECTIONS})
    given = parse_conditions(**{key: value for key, value in conditions.items() if key not in keys})
    sweeps = [sweep for source in sources for sweep in read_sweeps(source, given, {"density"}, section)]
    sweeps = [corrected(sweep, corrections, given) for sweep in sweeps] if corrections else sweeps
    return [sweep.with_accuracies(accuracies, given) for sweep in sweeps] if accuracies else sweeps


def fit_sweep(sweep: Sweep, options: FitOptions | None = None) -> Curve:
    with located(sweep.name):
        if isinstance(sweep.points, BenchPoints):
            curve = fit_bench(sweep.name, sweep.points, options)
        else:
            curve = fit_pipe(sweep.name, sweep.points, options)
            curve = replace(curve, notices=(*curve.notices, *check_entrance(curve, sweep.straight_lengths())))
    named = {notice.code for notice in curve.notices if notice.is_finding}
    of_source = (notice for notice in sweep.notices if not (notice.is_finding and notice.code in named))
    return replace(curve, notices=(*of_source, *curve.notices), shear_time=sweep.shear_time)


def model_names(models: Iterable[str]) -> list[str]:
    return [name.lower().replace("-", "_") for name in several(models)] or list(MODELS)


def parse_parameters(argument: str, given: Mapping[str, Quantity], models: Sequence[str]) -> dict[str, float]:
    known = list(dict.fromkeys(name for model in models for name in find_model(model).parameters))
    parsed = {}
    for name, text in given.items():
        with located(f"{option(argument)} {name}", argument):
            if name not in known:
                raise InputError(f"None of the models has this parameter. {suggest(name, known)}")
            parsed[name] = PARAMETERS[name].check(parse_quantity(text, PARAMETERS[name].kind))
    return parsed


def _overridden(sweeps: list[Sweep], choices: Mapping[int, bool]) -> list[Sweep]:
    starts = np.cumsum([1, *(sweep.count for sweep in sweeps)]).tolist()
    if beyond := [number for number in choices if not 1 <= number < starts[-1]]:
        raise InputError(f"There is no point {beyond[0]}. They are numbered from 1 to {starts[-1] - 1}.")
    return [
        sweep.overridden({number - start: use for number, use in choices.items() if 0 <= number - start < sweep.count})
        for sweep, start in zip(sweeps, starts, strict=False)
    ]


@dataclass(frozen=True)
class Compared:
    """One curve's apparent viscosity, by its recommended model, and the range of stress that it was fitted over."""

    name: str
    geometry: str
    model: str
    viscosity: Estimate
    stress_range: tuple[float, float]
    extrapolated: bool


@dataclass(frozen=True)
class Comparison(Plottable):
    """Several curves at one shear rate.

    Attributes
    ----------
    rate : float
        The shear rate, in 1/s.
    curves : tuple of Compared
        Each curve that could be fitted.
    warnings : tuple of Message
        Curves that could not, and those whose stresses do not overlap.
    """

    rate: float
    curves: tuple[Compared, ...]
    warnings: tuple[Message, ...]
    fitted: tuple[Curve, ...] = internal()

    TABLE = "curves"


COMPARED_AT = Field("rate", "At shear rate", "rate", 1e-9, 1e9, "100 1/s", default=100.0)


@documented_keywords(*keywords_of(fit))
def compare(*sources: Source, rate: Quantity = 100, **options: Any) -> Comparison:
    """Fit several curves of one sample, such as the pipe's and the viscometer's, and set them side by side.

    Parameters
    ----------
    *sources : path, TableFile or ArraySource
        Run files, tables, or what `flow_curve` and `pipe_sweep` return.
    rate : float or str, optional
        The shear rate at which to compare them, in 1/s.
    **options
        Those of `fit`.

    Returns
    -------
    Comparison
        Each curve's apparent viscosity at that rate, in Pa·s.
    """
    return compare_curves(fit(*sources, **options).curves, parse_flags([COMPARED_AT], {"rate": rate})["rate"])


def compare_curves(curves: Sequence[Curve], rate: float) -> Comparison:
    rows, warnings = [], [curve.error.at(curve.name) for curve in curves if curve.error]
    for curve in curves:
        if curve.recommended:
            stress = curve.fits[curve.recommended].stress_band([rate])
            measured = curve.used.y * curve.observed.geometry.stress_factor
            span = float(measured.min()), float(measured.max())
            viscosity = Estimate(*(float(part[0]) / rate for part in (stress.value, stress.low, stress.high)))
            beyond = not span[0] <= stress.value[0] <= span[1]
            rows.append(Compared(curve.name, curve.geometry, curve.recommended, viscosity, span, beyond))
    for other in rows[1:]:
        (a, b), (c, d) = rows[0].stress_range, other.stress_range
        if max(a, c) > min(b, d):
            warnings.append(
                Message(
                    f"The stresses of {rows[0].name} ({a:.3g} to {b:.3g} Pa) and of "
                    f"{other.name} ({c:.3g} to {d:.3g} Pa) "
                    "do not overlap, so the two are compared by extrapolation only.",
                    "extrapolated",
                    other.name,
                )
            )
    return Comparison(rate, tuple(rows), tuple(warnings), tuple(curve for curve in curves if curve.recommended))


@documented_keywords(*keywords_for(SOURCE))
def yield_stress(source: Source, **conditions: Quantity | None) -> Estimate:
    """Read the yield stress off a stress ramp, as the stress at which the viscosity soars.

    Parameters
    ----------
    source : path, TableFile or ArraySource
        A viscometer's run or a rheometer's table. Its last curve is used.
    **conditions
        What the source lacks.

    Returns
    -------
    Estimate
        In Pa. Its bounds bracket the rise, and are no 95 % interval.

    Raises
    ------
    InputError
        With the code "no_yield_stress", if the ramp shows none.
    """
    ramps = [sweep.points for sweep in load_sweeps([source], conditions, None) if isinstance(sweep.points, BenchPoints)]
    with located(source_name(source)):
        if not ramps:
            raise InputError("It has no stress ramp. Give a viscometer's or a rheometer's table.")
        return ramp_yield_stress(ramps[-1].data)
