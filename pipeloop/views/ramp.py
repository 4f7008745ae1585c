"""A ramp's yield stresses, in words and as a plot. Internal."""

import numpy as np

from analysis.common.quantities import Band, Estimate
from analysis.rheology.ramp import YieldStresses
from pipeloop.views.display import FORMATS, Caution
from pipeloop.views.plots import Line, Part, Plot, ScatterSeries
from pipeloop.views.tables import EstimateWithUnitColumn, Table

_KINDS = {"static": ("rising", "starts flow from rest"), "dynamic": ("falling", "keeps flow going")}


class _BracketColumn(EstimateWithUnitColumn):
    def text(self, value: Estimate | None) -> str:
        assert value
        best, high = self.quantity.quantity(value.value, 3), self.quantity.quantity(value.high, 3)
        return f"{best}, between {self.quantity.brief(value.low, 3)} and {high}"


def ramp_plot(result: YieldStresses) -> Plot:
    """Viscosity against stress, with an upright line at each yield stress."""
    marks, lines = list[ScatterSeries](), []
    for kind, (way, _) in _KINDS.items():
        if way in result.ramps:
            rate, stress = result.ramps[way]
            viscosity = stress[rate > 0] / rate[rate > 0]
            if bracket := getattr(result, kind):
                span = Band.exact(np.array([viscosity.min(), viscosity.max()]))
                lines.append(
                    Line(f"{kind.capitalize()} yield stress", np.full(2, bracket.value), span, series=len(marks))
                )
            marks.append(ScatterSeries.at(stress[rate > 0], viscosity, way.capitalize()))
    axes = FORMATS["shear_stress"], FORMATS["viscosity"]
    return Plot("Viscosity against stress", *axes, marks, lines, log_x=True, log_y=True, legend_right=True)


def ramp_parts(result: YieldStresses) -> list[Part]:
    rows = [
        [kind.capitalize(), bracket, f"the {way} ramp", meaning]
        for kind, (way, meaning) in _KINDS.items()
        if (bracket := getattr(result, kind))
    ]
    stress = _BracketColumn(FORMATS["yield_stress"].titled("It lies at"))
    return [
        ramp_plot(result),
        Table(["Yield stress", stress, "From", "It is the stress that"], rows, "The yield stresses"),
        "The viscosity soars between the bounds, which bracket it.",
        *map(Caution, result.warnings),
    ]
