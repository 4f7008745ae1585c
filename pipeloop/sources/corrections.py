"""What the user knows of an instrument's geometry: a bob's end effect, and the straight pipe before a tap. Internal."""

from collections.abc import Mapping
from dataclasses import replace

from analysis.common.errors import InputError, Message, missing, option
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.couette import Annulus
from pipeloop.sources.sweeps import Sweep


def corrected(sweep: Sweep, corrections: Mapping[str, float], given: Mapping[str, float]) -> Sweep:
    """Return the sweep with those of the `corrections` that are for its geometry. The others get a warning."""
    if {"end_length", "end_torque"} <= corrections.keys():
        raise InputError(
            f"Give {option('end_length')} or {option('end_torque')}, not both.", code="ambiguous", subject="end_torque"
        )
    points, left = sweep.points, dict(corrections)
    if not isinstance(points, BenchPoints):
        sweep = replace(sweep, straight_length=left.pop("straight_length", None))
    elif isinstance(points.data.geometry, Annulus) and left.keys() & {"end_length", "end_torque"}:
        viscometer = sweep.header.viscometer if sweep.header else None
        if not (length := viscometer.bob_length if viscometer else given.get("bob_length")):
            raise missing("bob_length", "An end correction needs the bob's length.", "60 mm")
        sweep = replace(
            sweep, points=_without_ends(points, length, left.pop("end_length", 0), left.pop("end_torque", 0))
        )
    unused = (Message(f"{option(name)} is not for this kind of curve.", "unused", name) for name in left)
    return replace(sweep, notices=(*sweep.notices, *unused))


def _without_ends(points: BenchPoints, length: float, end_length: float, end_torque: float) -> BenchPoints:
    """The torque on each metre of the bob's side is (T − Tend)/(L + Lend)."""
    data, factor, offset = points.data, length / (length + end_length), end_torque / length
    if end_torque and not (data.y > offset).any():
        raise InputError(
            "The end torque is more than every torque that was read. Check its unit.", subject="end_torque"
        )
    shifts = tuple((x, (y - offset) * factor) for x, y in data.shifts)
    return replace(points, data=replace(data, y=(data.y - offset) * factor, shifts=shifts))
