"""A slurry at a concentration that was not measured, through correlations of its parameters. Internal."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from analysis.bench.correlations import Predicted
from analysis.bench.mixtures import mixture
from analysis.common.errors import InputError, Message, located, missing, option
from analysis.common.quantities import Estimate
from analysis.rheology.model_fit import ModelFit, given_fluid
from analysis.rheology.models import find_model
from pipeloop.analyses.correlation_rows import complete, read_rows
from pipeloop.api.correlations import correlate_rows
from pipeloop.api.fits import load_sweeps, model_names, parse_parameters
from pipeloop.options.arguments import Quantity, as_path, several
from pipeloop.sources.reading import is_run

if TYPE_CHECKING:
    from daq.data.records import Sample

MODELS = ("bingham", "casson")
LOOSEST = 1000.0  # the ratio of an interval's ends beyond which it says nothing


@dataclass(frozen=True)
class CorrelatedFluid:
    """Each fit's confidence boundary is the corners of its parameters' prediction intervals."""

    fits: dict[str, ModelFit]
    density: float
    solids_density: float
    sample: "Sample | None"
    notices: tuple[Message, ...]


def fluid_at(
    sources: Sequence[Any], numbers: Mapping[str, float], models: Iterable[str], held: Mapping[str, Quantity]
) -> CorrelatedFluid:
    """Return the fluid at the `at_cv` or `at_cw` of `numbers`. `held` are parameters that are not to be correlated."""
    key = "cv" if "at_cv" in numbers else "cw"
    runs = [source for source in sources if is_run(as_path(source))]
    # A table's yield stress and viscosity are of one model, which is Bingham's unless another is named.
    names = model_names(several(models) or (MODELS if len(runs) == len(sources) and not held else MODELS[:1]))
    if not set(names) <= set(MODELS):
        raise InputError("Another concentration is predicted with the bingham or the casson model.", subject="models")
    known, said = parse_parameters("parameters", held, names), list[Message]()
    rows = {name: [row for source in sources for row in read_rows(source, name, None, None, said)] for name in names}
    solids = numbers.get("solids_density") or next(
        (r["solids_density"] for r in rows[names[0]] if "solids_density" in r), None
    )
    if not solids:
        raise missing("solids_density", "The density at another concentration needs the solids'.", "2693 kg/m3")
    mix, fits, beyond = mixture({"solids_density": solids, key: numbers[f"at_{key}"]}), {}, False
    for name in names:
        whole, found = [complete(row, {"solids_density": solids}) for row in rows[name]], {}
        for parameter in find_model(name).parameters:
            if parameter in known:
                found[parameter] = Estimate.around(known[parameter], 0.0)
                continue
            if whole and not any(parameter in row for row in whole):
                lack = f"The sources have no {parameter.replace('_', ' ')}."
                raise missing("parameters", lack, {parameter: "8mPa.s" if parameter == "viscosity" else "6Pa"})
            with located(f"The {parameter.replace('_', ' ')} against {key.capitalize()}", f"at_{key}"):
                result = correlate_rows(whole, parameter, key, [numbers[f"at_{key}"]], {"solids_density": solids})
                form, ahead = _closest({form: each.predictions[0] for form, each in result.methods.items()})
            found[parameter], beyond = ahead.value, beyond or ahead.extrapolated
            text = f"The {name.capitalize()} {parameter.replace('_', ' ')} is by the {form} correlation."
            said += [Message(text, "correlated", parameter), *result.warnings]
        fits[name] = _uncertain_fluid(name, found)
    text = (
        f"A {key.capitalize()} of {100 * numbers[f'at_{key}']:.3g} % is outside the concentrations that were measured. "
        "A yield stress rises steeply with concentration, so measure a sample there before you design on it."
    )
    sample = load_sweeps(runs[:1], {}, None)[0].sample() if runs else None
    if beyond:
        said.append(Message.finding("extrapolated", text))
    return CorrelatedFluid(fits, mix.density, solids, sample, tuple(dict.fromkeys(said)))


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


def _uncertain_fluid(name: str, parameters: dict[str, Estimate]) -> ModelFit:
    model = find_model(name)
    corners = [model(*values) for values in itertools.product(*((e.low, e.high) for e in parameters.values()))]
    exact = given_fluid(model, {key: found.value for key, found in parameters.items()})
    return replace(exact, parameters=parameters, confidence_boundary=partial(list, corners))
