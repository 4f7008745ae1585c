"""Predicting a plant's pipeline."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.common.conditions import CONDITIONS, parse_conditions
from analysis.common.errors import InputError, Message, missing, option
from analysis.pipe_flow import prediction
from analysis.pipe_flow.pipeline import MATERIALS, Pipeline
from analysis.pipe_flow.prediction import Prediction
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.curves import Curve
from analysis.rheology.model_fit import ModelFit, given_fluid
from analysis.rheology.models import find_model
from analysis.rheology.ramp import yield_stresses
from pipeloop.analyses.concentration import fluid_at
from pipeloop.analyses.plant import Request
from pipeloop.api.fits import FitResult, fit, model_names, parse_parameters
from pipeloop.options.arguments import Quantity
from pipeloop.options.keywords import documented_keywords, keywords_of
from pipeloop.sources.arrays import Source
from pipeloop.sources.sweeps import Sweep

if TYPE_CHECKING:
    from daq.data.records import Sample


@documented_keywords(*keywords_of(fit))
def predict(
    *sources: Source,
    pipe: Quantity | Iterable[Quantity],
    velocities: Iterable[Quantity] = (),
    flows: Iterable[Quantity] = (),
    throughputs: Iterable[Quantity] = (),
    length: Quantity | None = None,
    lift: Quantity | None = None,
    fittings: Mapping[str, Quantity] | None = None,
    static_yield_stress: Quantity | None = None,
    pipe_material: str | None = None,
    pipe_roughness: Quantity | None = None,
    d85: Quantity | None = None,
    solids_density: Quantity | None = None,
    coarse_size: Quantity | None = None,
    coarse_density: Quantity | None = None,
    coarse_cv: Quantity | None = None,
    at_cv: Quantity | None = None,
    at_cw: Quantity | None = None,
    criterion: str | None = None,
    parameters: Mapping[str, Quantity] | None = None,
    curve: int | None = None,
    **options: Any,
) -> Prediction:
    """Predict a pipeline: its transition, gradient, total pressure, power, restart pressure and deposition.

    The fluid is fitted to `sources`. Without any, it is the one model in `models`, with `parameters` and a `density`.

    Parameters
    ----------
    *sources : path, TableFile or ArraySource
        Run files, tables, or what `flow_curve` and `pipe_sweep` return. Pipe sources are pooled, unless one sweeps a
        bore twice: then the last sweep counts.
    pipe : float, str or a list of them
        The bore of the pipe to predict, in m or as text such as "150 mm". Several are compared at the same duties.
    velocities : float, str or a list of them, optional
        Mean velocities, in m/s. With no duty at all, it takes a dozen or so on both sides of the transition.
    flows : float, str or a list of them, optional
        Duties as flows, in m³/s or as text such as "200 m3/h".
    throughputs : float, str or a list of them, optional
        Duties as dry solids, in kg/s or as text such as "50 t/h". They need the solids' density.
    length, lift : float or str, optional
        The line's length, and its rise from inlet to outlet, in m. A fall is a negative lift.
    fittings : dict, optional
        How many of each, as in ``{"elbow": 6, "gate-valve": 2}``. docs/pipeline.md lists them.
    static_yield_stress : float or str, optional
        For the restart pressure, in Pa. By default that of a source which ramps up and down, or else the fitted one.
    pipe_material : str, optional
        For its roughness: "smooth", "plastic", "rubber", "stainless", "steel", "galvanised", "cast-iron",
        "rusty-steel" or "concrete".
    pipe_roughness : float or str, optional
        The wall roughness of the pipe to predict, in m. With neither, the measured pipe's or zero, with a warning.
    d85 : float or str, optional
        The size that 85 % of the solids are finer than, in m, for Slatter's method and for deposition. By default the
        sample's.
    solids_density : float or str, optional
        In kg/m³. With the slurry's density it gives the concentration. By default the sample's.
    coarse_size, coarse_density, coarse_cv : float or str, optional
        Coarse solids that the fluid is to carry: their size in m, density in kg/m³, and fraction of the volume.
    at_cv, at_cw : float or str, optional
        Another concentration to predict for, by volume or by mass, as a fraction or as text such as "16 %". The
        `sources` are then runs at several concentrations, or a table of results, as for `correlate`.
    criterion : str, optional
        The one criterion that is to set the transition, such as "metzner_reed" for bentonite.
    parameters : dict, optional
        A known fluid's parameters, in SI or with units, as in ``{"yield_stress": 6, "viscosity": "8 mPa.s"}``. At
        another concentration, those that the sources lack.
    curve : int, optional
        The curve to predict from, numbered from 1.
    **options
        Those of `fit`.

    Returns
    -------
    Prediction
        The best estimates with their bands, and each method's own figure, in SI.
    """
    request = Request.of(locals())
    given = parse_conditions(**{key: options.get(key) for key in CONDITIONS})
    if sources and request.numbers.keys() & {"at_cv", "at_cw"}:
        fluid = fluid_at(sources, request.numbers, options.get("models", ()), parameters or {})
        request = replace(request, numbers=request.numbers | {"solids_density": fluid.solids_density})
        result = _predict(fluid.fits, request, given | {"density": fluid.density}, None, None, fluid.sample)
        return replace(result, notices=(*fluid.notices, *result.notices))
    if bool(sources) == bool(parameters) or request.numbers.keys() & {"at_cv", "at_cw"}:
        raise InputError(
            f"Name either sources to fit, or one model with {option('models')} and its parameters, as in "
            f"{option('parameters', {'yield_stress': '6Pa'})}. Another concentration needs sources.",
            subject="sources",
        )
    if parameters:
        return _predict(_known_fluid(options.get("models", ()), parameters), request, given, None, None, None)
    fitted = fit(*sources, **options)
    pipes = [(s.name.split("/")[0], id(s.header), s.section, s.pipe[0].diameter) for s in fitted.sweeps if s.pipe]
    series = len(set(pipes)) < len(pipes) and any("/" in s.name for s in fitted.sweeps if s.pipe)
    if curve is None and not series and sum(each.geometry == "pipe" for each in fitted.curves) > 1:
        options["pool"] = True
        fitted = fit(*sources, **options)
    place = _choose(fitted, curve)
    result = _from_curve(fitted.curves[place], fitted.sweeps[place], request, given)
    if len(fitted.curves) > 1 and curve is None:
        chosen = Message(
            f"This is from {fitted.curves[place].name}. Choose another of the {len(fitted.curves)} curves "
            f"with {option('curve')}.",
            "ambiguous",
            "curve",
        )
        return replace(result, notices=(chosen, *result.notices))
    return result


def predict_curve(curve: Curve, sweep: Sweep, plant: Mapping[str, Any], given: Mapping[str, float]) -> Prediction:
    """Predict from a curve that is fitted already. `plant` has the arguments of `predict`, from `pipe` on."""
    return _from_curve(curve, sweep, Request.of(plant), given)


def _from_curve(curve: Curve, sweep: Sweep, request: Request, given: Mapping[str, float]) -> Prediction:
    if curve.error:
        raise InputError(curve.error).at(curve.name)
    result = _predict(curve.fits, request, given, curve, sweep, sweep.sample())
    # The measured pipe keeps its own roughness, but the argument's is that of the pipe to predict.
    if "pipe_roughness" in request.numbers:
        return result
    return replace(result, notices=tuple(m for m in result.notices if (m.code, m.subject) != ("unused", "roughness")))


def _known_fluid(models: Iterable[str], parameters: Mapping[str, Quantity]) -> dict[str, ModelFit]:
    name, *more = names = model_names(models)
    values = parse_parameters("parameters", parameters, names)
    if more or set(values) != set(needed := find_model(name).parameters):
        raise InputError(
            f"Name one model, with {option('models')}."
            if more
            else f"The {name} model needs {option('parameters')} for each of {', '.join(needed)}.",
            code="missing",
            subject="models" if more else "parameters",
        )
    return {name: given_fluid(find_model(name), values)}


def _predict(
    fits: Mapping[str, ModelFit],
    request: Request,
    given: Mapping[str, float],
    curve: Curve | None,
    sweep: Sweep | None,
    sample: "Sample | None",
) -> Prediction:
    line, said = line_for(request.bores, request.numbers, given, sweep, sample), list[Message]()
    plant, scale_up = request.plant(line.density, line.d85, sample, said), ScaleUp(fits, line, curve, request.criterion)
    if request.criterion and not scale_up.rheology.fits_for(request.criterion):
        models = " or ".join(scale_up.rheology.models)
        raise InputError(f"The {request.criterion} criterion is not for the {models} model.", subject="criterion")
    if plant.pipeline and sweep:
        plant = replace(plant, pipeline=_with_static(plant.pipeline, sweep))
    result = prediction.predict(scale_up, plant, request.duties["velocities"], request.flows(plant), request.bores[1:])
    if "pipe_roughness" not in request.numbers and "roughness" not in given:
        said += _ask_for_material(result, scale_up)
    return replace(result, notices=(*result.notices, *said))


def line_for(
    bores: Sequence[float],
    numbers: Mapping[str, float],
    given: Mapping[str, float],
    sweep: Sweep | None,
    sample: "Sample | None",
) -> FilledPipe:
    """Return the first bore, filled. What was asked for comes before what the sweep and its sample know."""
    density = sweep.density if sweep and not math.isnan(sweep.density) else given.get("density")
    if density is None:
        raise missing("density", "A prediction needs the density.", CONDITIONS["density"].example)
    measured = (point.roughness for point in (sweep.pipe if sweep else ()) if not math.isnan(point.roughness))
    roughness = numbers.get("pipe_roughness", given.get("roughness", next(measured, 0.0)))
    d85 = numbers.get("d85") or (sample.d85 if sample else None)
    if max(roughness, d85 or 0.0) > 0.1 * min(bores):
        raise InputError("The roughness or d85 is more than a tenth of the bore. Check their units.")
    return FilledPipe(bores[0], density, roughness, d85)


def _with_static(pipeline: Pipeline, sweep: Sweep) -> Pipeline:
    """With the static yield stress of a ramp that went up and down, if none was given and it is the greater."""
    if pipeline.static_yield_stress is None and isinstance(sweep.points, BenchPoints):
        with suppress(InputError):
            found = yield_stresses(sweep.points.data)
            if found.static and found.dynamic and found.static.value > found.dynamic.value:
                return replace(pipeline, static_yield_stress=found.static)
    return pipeline


def _ask_for_material(result: Prediction, scale_up: ScaleUp) -> list[Message]:
    """Say what steel would add, if flow is turbulent in a pipe that was not the measured one."""
    line, fast = scale_up.line, [p.velocity for p in result.points if p.regime == "turbulent"]
    if not fast or any(abs(bore.rheology.line.diameter / line.diameter - 1) < 0.02 for bore in scale_up.bores):
        return []
    steel, velocity = scale_up.rheology.for_pipe(replace(line, roughness=MATERIALS["steel"])), np.array([max(fast)])
    more = 100 * float(steel.best(velocity)[0] / scale_up.rheology.best(velocity)[0] - 1)
    text = (
        f"The pipe to predict is taken to be {'as rough as the measured one' if line.roughness else 'smooth'}. "
        + f"New steel would add {more:.0f} % to the gradient at {max(fast):.3g} m/s. " * (more >= 1)
        + f"Give {option('pipe_material', 'steel')} or {option('pipe_roughness')}."
    )
    return [Message(text, "assumed", "pipe_material")]


def _choose(fitted: FitResult, number: int | None) -> int:
    if number is None:
        good = [place for place, curve in enumerate(fitted.curves) if not curve.error]
        return ([place for place in good if fitted.curves[place].geometry == "pipe"] or good)[-1]
    if not 1 <= number <= len(fitted.curves):
        raise InputError(
            f"There is no curve {number}. They are numbered from 1 to {len(fitted.curves)}.", subject="curve"
        )
    return number - 1
