"""Telling a pressure drop that a slurry holds at rest, by its yield stress, from a zero that has moved."""

import math
from collections.abc import Mapping, Sequence

from daq.data.records import Header, Point

_LEAST_OF_DROP = 0.1  # of the least drop in flow. Less than that is as likely to be the cell's own drift
_LEAST_OF_RANGE = 0.02  # of the smallest cell's range, where another cell agrees


def cells_under_stress(
    header: Header, moves: Mapping[str, float], resolutions: Mapping[str, float], points: Sequence[Point]
) -> list[str]:
    """Those of the cells whose `moves` from their zeros look like a held stress. The finest of a section comes first.

    A stress acts with the flow, shows alike on every cell of a section, and is less than it takes to make it flow.
    """
    stressed: list[str] = []
    for section, info in header.sections.items() if not header.sample.water else ():
        cells = sorted((name for name in info.cells if name in moves), key=lambda n: header.channels[n].full_scale or 0)
        if not cells:
            continue
        move = moves[cells[0]]
        witnesses = [name for name in cells[1:] if resolutions[name] < move / 2]
        if any(abs(moves[name] - move) > 0.25 * move + resolutions[name] for name in witnesses):
            continue
        least_drop = _least_gradient(points, section) * info.tap_spacing
        least = _LEAST_OF_DROP * least_drop if least_drop else math.inf
        if witnesses:
            least = min(least, _LEAST_OF_RANGE * (header.channels[cells[0]].full_scale or math.inf))
        most = least_drop + resolutions[cells[0]] if least_drop else math.inf
        is_held = max(least, 1.5 * resolutions[cells[0]]) < move <= most
        if is_held:
            stressed += cells
    return stressed


def _least_gradient(points: Sequence[Point], section: str) -> float:
    """Of the last sweep's sound points in which the fluid flowed, or 0 if it has none."""
    gradients = []
    for point in points:
        part = point.sections[section]
        flowed = part.velocity and part.velocity.value > (part.velocity.uncertainty or 0.0)
        if point.sweep == points[-1].sweep and flowed and part.pressure_gradient and not part.fault:
            gradients.append(max(part.pressure_gradient.value, 0.0))
    return min(gradients, default=0.0)
