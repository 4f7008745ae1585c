"""A ramp's yield stresses, in words and as a plot. Internal."""

import numpy as np

from analysis.common.quantities import Band
from analysis.rheology.ramp import YieldStresses
from pipeloop.views.display import FORMATS, Caution, Grid
from pipeloop.views.plots import Line, Part, Plot, ScatterSeries

_KINDS = {"static": ("rising", "starts flow from rest"), "dynamic": ("falling", "keeps flow going")}


def ramp_plot(result: YieldStresses) -> Plot:
    """Viscosity against stress, with an upright line at each yield stress."""
    marks, lines = list[ScatterSeries](), []
    for kind, (way, _) in _KINDS.items():
        if way in result.ramps:
            rate, stress = result.ramps[way]
            viscosity = stress[rate > 0] / rate[rate > 0]
            if found := getattr(result, kind):
                span = Band.exact(np.array([viscosity.min(), viscosity.max()]))
                lines.append(
                    Line(f"{kind.capitalize()} yield stress", np.full(2, found.value), span, series=len(marks))
                )
            marks.append(ScatterSeries.at(stress[rate > 0], viscosity, way.capitalize()))
    axes = FORMATS["shear_stress"], FORMATS["viscosity"]
    return Plot("Viscosity against stress", *axes, marks, lines, log_x=True, log_y=True, legend_right=True)


def ramp_parts(result: YieldStresses) -> list[Part]:
    shown = FORMATS["yield_stress"]
    rows = [
        [
            kind.capitalize(),
            shown.quantity(found.value, 3),
            f"between {shown.brief(found.low, 3)} and {shown.quantity(found.high, 3)}",
            f"the {way} ramp",
            meaning,
        ]
        for kind, (way, meaning) in _KINDS.items()
        if (found := getattr(result, kind))
    ]
    return [
        ramp_plot(result),
        Grid(["Yield stress", "", "It lies", "From", "It is the stress that"], rows, "The yield stresses"),
        "The viscosity soars between the bounds, which bracket it.",
        *map(Caution, result.warnings),
    ]
