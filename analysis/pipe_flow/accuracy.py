"""The instruments' errors at points that came without any, such as a table's. The rules are those of a recorded run."""

import math
from collections.abc import Mapping
from dataclasses import replace

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import missing
from analysis.pipe_flow.section import flow_meter_error
from analysis.rheology.pipe_data import PipePoint

USUAL_PRESSURE_ACCURACY = 0.001


def with_accuracies(point: PipePoint, given: Mapping[str, float]) -> PipePoint:
    """Return the point with the errors that follow from what is `given`, by the names of the options of `fit`."""
    if not (point.velocity > 0 and point.gradient > 0):
        return point
    spacing = given.get("tap_spacing", math.nan) if math.isnan(point.tap_spacing) else point.tap_spacing
    if math.isnan(spacing) and given.keys() & {"pressure_full_scale", "tap_spacing_uncertainty"}:
        raise missing("tap_spacing", "The gradient's error needs the tap spacing.", CONDITIONS["tap_spacing"].example)
    cell = given.get("pressure_accuracy", 0.0)
    if "pressure_full_scale" in given:
        cell = given.get("pressure_accuracy", USUAL_PRESSURE_ACCURACY) * given["pressure_full_scale"]
        cell /= point.gradient * spacing
    length = given["tap_spacing_uncertainty"] / spacing if "tap_spacing_uncertainty" in given else 0.0
    return replace(
        point,
        bore_error=given.get("diameter_uncertainty", 0.0) / point.diameter,
        flow_error=flow_meter_error(given.get("flow_accuracy", 0.0), point.velocity) / point.velocity,
        gradient_error=math.hypot(cell, length),
    )
