"""From a fitted or a known fluid, and the options of a plant, to a prediction."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, Message, missing, option
from analysis.pipe_flow import prediction
from analysis.pipe_flow.pipeline import MATERIALS, Pipeline
from analysis.pipe_flow.prediction import Prediction
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology.bench_fit import BenchPoints, in_a_pipe
from analysis.rheology.model_fit import ModelFit, given_fluid
from analysis.rheology.models import MODELS
from analysis.rheology.ramp import yield_stresses
from pipeloop.analyses.basis import Basis
from pipeloop.analyses.plant import duty_flows, plant_conditions
from pipeloop.options.fit import FitOptions, check_parameters
from pipeloop.options.plant import PlantOptions
from pipeloop.sources.sweeps import Sweep

if TYPE_CHECKING:
    from daq.data.records import Sample


def from_basis(basis: Basis, plant: PlantOptions, given: FitOptions) -> Prediction:
    if basis.curve.error:
        raise InputError(basis.curve.error).at(basis.curve.name)
    result = from_fits(basis.curve.fits, plant, given, basis.sweep.sample(), basis)
    notices = [*basis.notices, *(notice.renumbered(basis.numbers) for notice in result.notices)]
    if plant.wall_roughness is None:  # the measured pipe keeps its own, but the argument's is that of the plant
        notices = [notice for notice in notices if (notice.code, notice.subject) != ("unused", "roughness")]
    return replace(result, notices=tuple(notices))


def known_fluid(plant: PlantOptions, given: FitOptions) -> dict[str, ModelFit]:
    check_parameters("parameters", plant.parameters, given.models)
    if len(given.models) != 1:
        raise InputError(f"Name one model, with {option('models')}.", code="missing", subject="models")
    model = MODELS[name := given.models[0]]
    if plant.parameters.keys() != set(model.parameters):
        text = f"The {name} model needs {option('parameters')} for each of {', '.join(model.parameters)}."
        raise InputError(text, code="missing", subject="parameters")
    return {name: given_fluid(model, plant.parameters)}


def from_fits(
    fits: Mapping[str, ModelFit],
    plant: PlantOptions,
    given: FitOptions,
    sample: "Sample | None" = None,
    basis: Basis | None = None,
) -> Prediction:
    curve, sweep = (basis.curve, basis.sweep) if basis else (None, None)
    line = filled_pipe(plant, given, sweep, sample)
    conditions, notices = plant_conditions(plant, line, sample)
    scale_up = ScaleUp(fits, line, curve, plant.criterion)
    if plant.criterion and not scale_up.rheology.fits_for(plant.criterion):
        models = " or ".join(scale_up.rheology.models)
        raise InputError(f"The {plant.criterion} criterion is not for the {models} model.", subject="criterion")
    if conditions.pipeline and sweep:
        conditions = replace(conditions, pipeline=_with_static(conditions.pipeline, sweep, scale_up))
    result = prediction.predict(scale_up, conditions, plant.velocities, duty_flows(plant, conditions), plant.pipe[1:])
    if plant.wall_roughness is None and given.roughness is None:
        notices += _ask_for_material(result, scale_up)
    return replace(result, notices=(*result.notices, *notices))


def filled_pipe(plant: PlantOptions, given: FitOptions, sweep: Sweep | None, sample: "Sample | None") -> FilledPipe:
    """Return the first bore, filled. What was asked for comes before what the sweep and its sample know."""
    density = sweep.density if sweep and not math.isnan(sweep.density) else given.density
    if density is None:
        raise missing("density", "A prediction needs the density.", CONDITIONS["density"].example)
    measured = float(np.nan_to_num(sweep.earliest("roughness"))) if sweep else 0.0
    roughness = next(value for value in (plant.wall_roughness, given.roughness, measured) if value is not None)
    d85 = plant.d85 or (sample.d85 if sample else None)
    if max(roughness, d85 or 0.0) > 0.1 * min(plant.pipe):
        raise InputError("The roughness or d85 is more than a tenth of the bore. Check their units.")
    return FilledPipe(plant.pipe[0], density, roughness, d85)


def _with_static(pipeline: Pipeline, sweep: Sweep, scale_up: ScaleUp) -> Pipeline:
    """With the static yield stress of a ramp that went up and down, if none was given and it is the greater."""
    if pipeline.static_yield_stress is None and isinstance(sweep.points, BenchPoints):
        with suppress(InputError):
            ramp = yield_stresses(sweep.points.data)
            if ramp.static and ramp.dynamic and ramp.static.value > ramp.dynamic.value:
                return replace(pipeline, static_yield_stress=in_a_pipe(ramp.static, scale_up.rheology.yield_stress()))
    return pipeline


def _ask_for_material(result: Prediction, scale_up: ScaleUp) -> list[Message]:
    """Say what steel would add, if flow is turbulent in a pipe that was not the measured one."""
    line, fast = scale_up.line, [p.velocity for p in result.points if p.regime == "turbulent"]
    if not fast or any(abs(bore.rheology.line.diameter / line.diameter - 1) < 0.02 for bore in scale_up.bores):
        return []
    steel, velocity = scale_up.rheology.for_pipe(replace(line, roughness=MATERIALS["steel"])), np.array([max(fast)])
    more = 100 * float(steel.best(velocity)[0] / scale_up.rheology.best(velocity)[0] - 1)
    text = f"The pipe to predict is taken to be {'as rough as the measured one' if line.roughness else 'smooth'}. "
    if more >= 1:
        text += f"New steel would add {more:.0f} % to the gradient at {max(fast):.3g} m/s. "
    text += f"Give {option('pipe_material', 'steel')} or {option('pipe_roughness')}."
    return [Message(text, "assumed", "pipe_material")]
