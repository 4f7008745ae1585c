"""A run's points, as the fits take them."""

import math
from collections.abc import Mapping, Sequence

from analysis.rheology.pipe_data import PipePoint
from daq.data.points import expected_density
from daq.data.records import Header, Point


def section_points(
    header: Header,
    points: Sequence[Point],
    section: str,
    overrides: Mapping[int, bool],
    given: Mapping[str, float],
    reasons: Mapping[int, str] | None = None,
) -> list[PipePoint]:
    """`overrides` go by a point's number, and `given` fills in what the run lacks.

    A slurry's density is its meter's, and where that failed the mean of the meter's others. Next come the sample's,
    the one given, and the legs'.
    """
    info = header.sections[section]
    metered = [density for point in points if (density := point.sections[section].metered_density)]
    usual = sum(metered) / len(metered) if metered else None
    converted, replaced = [], replacements(points, section)
    for point in points:
        part = point.sections[section]
        temperature = _first(part.temperature, given.get("temperature"))
        measured = None if header.sample.water else part.metered_density or usual
        converted.append(
            PipePoint(
                velocity=part.velocity.value if part.velocity else math.nan,
                gradient=part.pressure_gradient.value if part.pressure_gradient else math.nan,
                diameter=info.diameter,
                density=_first(
                    measured, expected_density(header.sample, temperature), given.get("density"), part.density
                ),
                temperature=temperature,
                roughness=_first(info.roughness, given.get("roughness")),
                bore_error=part.bore_error,
                flow_error=part.flow_error,
                gradient_error=part.gradient_error,
                fault=replaced.get(point.number) or part.fault or _why_no_flow(point, section),
                override=overrides.get(point.number),
                exclusion_reason=(reasons or {}).get(point.number, ""),
                leg_density=_first(part.density),
            )
        )
    return converted


def replacements(points: Sequence[Point], section: str) -> dict[int, str]:
    """By their numbers, the points that a sound one has replaced, and that fact in words."""
    sound = (point for point in points if not point.sections[section].fault)
    return {point.replaces: f"measured again as point {point.number}" for point in sound if point.replaces}


def _why_no_flow(point: Point, section: str) -> str | None:
    part = point.sections[section]
    if part.velocity is None:
        return None
    if point.pump_speed and part.channels and point.states.get(part.channels[0]) == "cut off":
        return "no flow, or less than the meter's cut-off"
    return "the fluid is at rest" if abs(part.velocity.value) <= (part.velocity.uncertainty or 0.0) else None


def _first(*values: float | None) -> float:
    return next((value for value in values if value is not None), math.nan)
