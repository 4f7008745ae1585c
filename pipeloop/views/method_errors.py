"""The methods against measured points, as tables. Internal."""

import math
from collections.abc import Mapping

from analysis.common.method_titles import method_title
from analysis.pipe_flow.design import ByMethod
from analysis.pipe_flow.method_errors import MethodError
from pipeloop.api.studies import MethodComparison
from pipeloop.views.display import FORMATS, Caution, Grid, Heading, QuantityFormat, model_title
from pipeloop.views.plots import Part

_PERCENT = QuantityFormat.as_held("", "%")


def by_method(
    title: str, values: ByMethod, shown: QuantityFormat, notes: Mapping[str, Mapping[str, str]] | None = None
) -> Grid:
    """A row for each method, and a column for each model. A star marks a figure that has a note."""

    def cell(model: str, method: str) -> str:
        if method not in values[model]:
            return ""
        return shown.brief(values[model][method], 3) + " *" * (method in (notes or {}).get(model, ()))

    methods = dict.fromkeys(method for row in values.values() for method in row)
    rows = [[method_title(method), *(cell(model, method) for model in values)] for method in methods]
    return Grid([title, *map(model_title, values)], rows, f"{title}, by each method and model", is_detail=True)


def measured_bore_parts(each: MethodError, predicted: float = math.nan) -> list[Part]:
    """The criteria's own velocities are left out for the bore that is `predicted`, as they stand above already."""
    speed, bore = FORMATS["velocity"], FORMATS["diameter"]
    slower = "below" if math.isnan(each.last_laminar) else f"between {speed.fixed(each.last_laminar)} and"
    parts: list[Part] = [
        Heading(f"Against the {bore.quantity(each.diameter)} pipe's turbulent points", 2),
        f"The transition lay {slower} {speed.fixed(each.first_turbulent)} {speed.unit}. The rheology alone puts it at "
        f"{speed.estimate(each.transition.best)}. Its gradient is {each.error_percent:.1f} % off on average, and its "
        f"band holds {each.inside_band} of the {each.points} points.",
        by_method("Mean error in gradient (%)", each.method_error_percent, _PERCENT),
        by_method("Mean error in 8V/D (%)", each.rate_error_percent, _PERCENT),
    ]
    if not math.isclose(each.diameter, predicted):
        parts.append(by_method(f"Transition ({speed.unit})", each.transition.methods, speed))
    if each.transition_error_percent:
        parts.append(by_method("Above the last laminar point (%)", each.transition_error_percent, _PERCENT))
    return parts


def method_comparison_parts(result: MethodComparison) -> list[Part]:
    """For each fluid and bore, the closest methods and criteria, and then all of them."""
    groups: dict[tuple[str, float], dict[str, ByMethod]] = {}
    for score in result.scores:
        kinds = groups.setdefault((score.fluid, score.diameter), {"turbulent": {}, "transition": {}})
        kinds[score.kind].setdefault(score.model, {})[score.method] = score.error_percent
    rows, tables = [], list[Part]()
    for (fluid, diameter), kinds in groups.items():
        bore = FORMATS["diameter"]
        rows.append([fluid, bore.brief(diameter), *map(_closest, kinds.values())])
        tables.append(Heading(f"{fluid}, {bore.quantity(diameter)}", 2))
        titles = "Mean error in 8V/D (%)", "Above the last laminar point (%)"
        tables += [by_method(t, found, _PERCENT) for t, found in zip(titles, kinds.values(), strict=True) if found]
    headings = ["Fluid", FORMATS["diameter"].heading, "Closest turbulent method", "Closest transition criterion"]
    return [Grid(headings, rows, "The closest methods"), *map(Caution, result.warnings), *tables]


def _closest(errors: ByMethod) -> str:
    """Bowen's is fitted to the very points, so it does not compete."""
    found = [(abs(e), e, m, model) for model, row in errors.items() for m, e in row.items() if m != "bowen"]
    if not (found := [each for each in found if math.isfinite(each[0])]):
        return ""
    _, error, method, model = min(found)
    return f"{method_title(method)}, {model_title(model)}: {error:.1f} %"
