"""A slurry at a concentration that was not measured, through correlations of its parameters. Internal."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.bench.correlations import Predicted
from analysis.bench.mixtures import mixture
from analysis.common.errors import InputError, Message, located, missing, option
from analysis.common.quantities import Estimate
from analysis.rheology.model_fit import ModelFit, given_fluid
from analysis.rheology.models import PARAMETERS, find_model
from pipeloop.analyses.correlation import correlate_rows
from pipeloop.analyses.correlation_rows import Row, complete, read_rows
from pipeloop.options.fit import FitOptions, check_parameters
from pipeloop.options.plant import PlantOptions
from pipeloop.sources.arrays import Source
from pipeloop.sources.pooling import in_time_order
from pipeloop.sources.reading import is_run, load_sweeps, source_name

if TYPE_CHECKING:
    from daq.data.records import Sample

MODELS = ("bingham", "casson")
LOOSE, LOOSEST = 4.0, 100.0  # the ratios of an interval's ends beyond which it says little, and nothing
SAME = 0.005  # the fraction by which two concentrations may differ, and be one


@dataclass(frozen=True)
class CorrelatedFluid:
    """Each fit's parameters have their prediction intervals."""

    fits: dict[str, ModelFit]
    density: float
    solids_density: float
    sample: "Sample | None"
    notices: tuple[Message, ...]


def fluid_at(sources: Sequence[Source], plant: PlantOptions, models: Sequence[str]) -> CorrelatedFluid:
    """Return the fluid at the plant's `at_cv` or `at_cw`. Its `parameters` are held, and not correlated."""
    key, concentration = ("cv", plant.at_cv) if plant.at_cv else ("cw", plant.at_cw or 0.0)
    runs = [source for source in sources if is_run(Path(source_name(source)))]
    # A table's yield stress and viscosity are of one model, which is Bingham's unless another is named.
    names = models or (MODELS if len(runs) == len(sources) and not plant.parameters else MODELS[:1])
    if not set(names) <= set(MODELS):
        raise InputError("Another concentration is predicted with the bingham or the casson model.", subject="models")
    check_parameters("parameters", plant.parameters, names)
    notices: list[Message] = []
    rows = {name: [row for each in sources for row in read_rows(each, name, None, None, notices)] for name in names}
    solids = plant.solids_density or next((r["solids_density"] for r in rows[names[0]] if "solids_density" in r), None)
    if not solids:
        raise missing("solids_density", "The density at another concentration needs the solids'.", "2693 kg/m3")
    at = {"solids_density": solids, key: concentration}
    fits = {name: _correlated_fluid(name, rows[name], key, at, plant.parameters, notices) for name in names}
    sample = _first_sample(runs)
    once = {(each.code, each.is_finding or each): each for each in reversed(notices)}  # a finding need not be repeated
    return CorrelatedFluid(fits, mixture(at).density, solids, sample, tuple(reversed(once.values())))


def runs_at(sources: Sequence[Source], plant: PlantOptions) -> tuple[Source, ...]:
    """Return the runs whose sample has the plant's `at_cv` or `at_cw`."""
    key, wanted = ("cv", plant.at_cv) if plant.at_cv else ("cw", plant.at_cw or 0.0)
    samples = ((run, _first_sample([run])) for run in sources if is_run(Path(source_name(run))))
    return tuple(run for run, sample in samples if abs((getattr(sample, key, None) or 0.0) - wanted) <= SAME * wanted)


def _first_sample(runs: Sequence[Source]) -> "Sample | None":
    """That of the earliest run which can be read."""
    sweeps = []
    for index, run in enumerate(runs):
        with suppress(InputError):  # its rows were left out too, with a warning
            sweeps += [replace(sweep, origin=(index, 0)) for sweep in load_sweeps([run], FitOptions())[:1]]
    return in_time_order(sweeps)[0].sample() if sweeps else None


def _correlated_fluid(
    model: str,
    rows: Sequence[Row],
    key: str,
    at: Mapping[str, float],
    held: Mapping[str, float],
    notices: list[Message],
) -> ModelFit:
    """`at` has the solids' density, and the concentration under its `key`."""
    solids = {"solids_density": at["solids_density"]}
    whole = [complete(row, solids) for row in rows]
    parameters = {}
    for name in find_model(model).parameters:
        words = name.replace("_", " ")
        if name in held:
            parameters[name] = Estimate.around(held[name], 0.0)
            continue
        if whole and not any(name in row for row in whole):
            raise missing("parameters", f"The sources have no {words}.", {name: PARAMETERS[name].example})
        with located(f"The {words} against {key.capitalize()}", f"at_{key}"):
            result = correlate_rows(whole, name, key, [at[key]], solids)
            form, ahead = _closest({form: each.predictions[0] for form, each in result.methods.items()})
        parameters[name] = ahead.value
        notices.append(Message(f"The {model.capitalize()} {words} is by the {form} correlation.", "correlated", name))
        notices += result.warnings
        if ahead.extrapolated:
            text = (
                f"A {key.capitalize()} of {100 * at[key]:.3g} % is outside the concentrations that were measured. A "
                "yield stress rises steeply with concentration, so measure a sample there before you design on it."
            )
            notices.append(Message.finding("extrapolated", text))
        if ahead.value.high > LOOSE * ahead.value.low:
            text = (
                f"The runs fix the {words} at this concentration only within a factor of "
                f"{ahead.value.high / ahead.value.low:.0f}. The likely cause is too few of them, or slurries that "
                "differ in dose or shearing. Measure a sample at this concentration before you design on it."
            )
            notices.append(Message.finding("loose_correlation", text))
    exact = given_fluid(find_model(model), {name: each.value for name, each in parameters.items()})
    return replace(exact, parameters=parameters)


def _closest(forms: Mapping[str, Predicted]) -> tuple[str, Predicted]:
    """The form with the narrowest interval, which is then widened to hold what its near rivals predict."""
    ends = {name: each.value for name, each in forms.items()}
    widths = {name: math.log(e.high / e.low) for name, e in ends.items() if 0 < e.low <= e.high < LOOSEST * e.low}
    if not widths:
        raise InputError(
            f"The points scatter too much to predict from. Use runs of one slurry and one dose, or more of them, or "
            f"hold it with {option('parameters')}.",
            code="poor_fit",
        )
    best = min(widths, key=widths.__getitem__)
    rivals = [ends[name].value for name, width in widths.items() if width <= 2 * widths[best]]
    wide = Estimate(ends[best].value, min(ends[best].low, *rivals), max(ends[best].high, *rivals))
    return best, replace(forms[best], value=wide)
