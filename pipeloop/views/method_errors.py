"""The methods against measured points, as tables. Internal."""

import math
from collections.abc import Mapping
from dataclasses import replace

from analysis.common.method_titles import method_title
from analysis.pipe_flow.design import ByMethod
from analysis.pipe_flow.method_errors import MethodError
from pipeloop.api.method_comparison import MethodComparison
from pipeloop.views.display import FORMATS, Caution, Heading, QuantityFormat, model_title
from pipeloop.views.plots import Part
from pipeloop.views.tables import Cell, Column, NumberColumn, Table

_IN_GRADIENT, _IN_RATE, _ABOVE_LAMINAR = (
    QuantityFormat.as_held(title, "%")
    for title in ("Mean error in gradient", "Mean error in 8V/D", "Above the last laminar point")
)
TRANSITION = FORMATS["velocity"].titled("Transition")


class _StarredColumn(NumberColumn):
    """Of pairs: a figure, and whether its method has a note on it. The table's first heading has the unit."""

    def __init__(self, quantity: QuantityFormat, has_stars: bool) -> None:
        super().__init__(quantity, 3)
        self._has_stars = has_stars

    @property
    def heading(self) -> str:
        return self.title

    def text(self, value: tuple[float, bool] | None) -> str:
        if value is None:
            return ""
        return f"{super().text(value[0])} *" if value[1] else super().text(value[0])

    def headings(self) -> list[str]:
        return [self.title, f"{self.title} remark"] if self._has_stars else [self.title]

    def cells(self, value: tuple[float, bool] | None) -> list[Cell]:
        figure, starred = value or (None, False)
        return [*super().cells(figure), "*" if starred else ""] if self._has_stars else super().cells(figure)


def by_method(
    quantity: QuantityFormat, values: ByMethod, notes: Mapping[str, Mapping[str, str]] | None = None
) -> Table:
    """A row for each method, and a column for each model. A star marks a figure that has a note."""
    notes, rows = notes or {}, []
    for method in dict.fromkeys(method for row in values.values() for method in row):
        cells = ((row[method], method in notes.get(m, ())) if method in row else None for m, row in values.items())
        rows.append([method_title(method), *cells])
    columns = (_StarredColumn(quantity.titled(model_title(model)), model in notes) for model in values)
    return Table([quantity.heading, *columns], rows, f"{quantity.heading}, by each method and model", is_detail=True)


def measured_bore_parts(each: MethodError, predicted: float = math.nan) -> list[Part]:
    """The criteria's own velocities are left out for the bore that is `predicted`, as they stand above already."""
    speed, bore = FORMATS["velocity"], FORMATS["diameter"]
    slower = "below" if math.isnan(each.last_laminar) else f"between {speed.fixed(each.last_laminar)} and"
    parts: list[Part] = [
        Heading(f"Against the {bore.quantity(each.diameter)} pipe's turbulent points", 2),
        f"The transition lay {slower} {speed.fixed(each.first_turbulent)} {speed.unit}. The rheology alone puts it at "
        f"{speed.estimate(each.transition.best)}. Its gradient is {each.error_percent:.1f} % off on average, and its "
        f"band holds {each.inside_band} of the {each.points} points.",
        by_method(_IN_GRADIENT, each.method_error_percent),
        by_method(_IN_RATE, each.rate_error_percent),
    ]
    if not math.isclose(each.diameter, predicted):
        parts.append(by_method(TRANSITION, each.transition.methods))
    if each.transition_error_percent:
        parts.append(by_method(_ABOVE_LAMINAR, each.transition_error_percent))
    where = f", in the measured {bore.quantity(each.diameter)} pipe"
    return [replace(part, title=part.title + where) if isinstance(part, Table) else part for part in parts]


def method_comparison_parts(result: MethodComparison) -> list[Part]:
    """For each fluid and bore, the closest methods and criteria, and then all of them."""
    groups: dict[tuple[str, float], dict[str, ByMethod]] = {}
    for score in result.scores:
        kinds = groups.setdefault((score.fluid, score.diameter), {"turbulent": {}, "transition": {}})
        kinds[score.kind].setdefault(score.model, {})[score.method] = score.error_percent
    rows, tables = [], list[Part]()
    for (fluid, diameter), kinds in groups.items():
        bore = FORMATS["diameter"]
        rows.append([fluid, diameter, *map(_closest, kinds.values())])
        tables.append(Heading(f"{fluid}, {bore.quantity(diameter)}", 2))
        tables += [
            by_method(_IN_RATE if k == "turbulent" else _ABOVE_LAMINAR, each) for k, each in kinds.items() if each
        ]
    bores = NumberColumn(FORMATS["diameter"], 4)
    headings: list[Column | str] = ["Fluid", bores, "Closest turbulent method", "Closest transition criterion"]
    return [Table(headings, rows, "The closest methods"), *map(Caution, result.warnings), *tables]


def _closest(errors: ByMethod) -> str:
    """Bowen's is fitted to the very points, so it does not compete."""
    ranked = [(abs(e), e, m, model) for model, row in errors.items() for m, e in row.items() if m != "bowen"]
    if not (ranked := [each for each in ranked if math.isfinite(each[0])]):
        return ""
    _, error, method, model = min(ranked)
    return f"{method_title(method)}, {model_title(model)}: {error:.1f} %"
