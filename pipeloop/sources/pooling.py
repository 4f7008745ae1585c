"""Joining pipe sweeps into one curve: in what order they were measured, and whether they are of one slurry."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.common.errors import Message
from analysis.pipe_flow.diagnosis import DENSITY_TOLERANCE
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.pipe_data import PipePoint
from pipeloop.sources.sweeps import Sweep


def measured_at(sweep: Sweep) -> tuple[str, float]:
    """Return what its source knows of when it was measured: the start in UTC, or else how long it had been sheared."""
    if not sweep.header:
        return "", 0.0
    return ("", sweep.header.shear_time or 0.0) if sweep.header.imported else (sweep.header.start_utc, 0.0)


def in_time_order(sweeps: Sequence[Sweep]) -> list[Sweep]:
    """Return sweeps earliest first, whichever way their sources were listed or named.

    Imported tables that give no time go by when they were imported. Plain tables go by density, and then by stress.
    """
    keys = {}
    for sweep in reversed(sweeps):  # the first sweep of a source stands for all of them
        if isinstance(sweep.points, BenchPoints):
            stresses = sweep.points.data.y * sweep.points.data.geometry.stress_factor
        else:
            stresses = np.array([point.gradient * point.diameter / 4 for point in sweep.points])
        stress = np.nansum(stresses) / max(sweep.count, 1)
        made = sweep.header.start_utc if sweep.header else ""
        keys[sweep.origin[0]] = (measured_at(sweep), made, np.nan_to_num(sweep.density), stress)
    return sorted(sweeps, key=lambda sweep: (keys[sweep.origin[0]], sweep.number or 0, sweep.origin))


def how_samples_differ(one: Sweep, other: Sweep) -> str | None:
    """Return None if all that is known of them says that they are one slurry."""
    if abs(one.density / other.density - 1) > DENSITY_TOLERANCE:
        return f"their densities are {one.density:.0f} and {other.density:.0f} kg/m³"
    if not (one.header and other.header):
        return None
    a, b = one.header.sample, other.header.sample
    if one.header.simulated != other.header.simulated:
        return "one is simulated"
    if a.water != b.water:
        return "one is water"
    if a.name and b.name and a.name.casefold() != b.name.casefold():
        return f"their samples are '{a.name}' and '{b.name}'"
    if a.record and b.record and a.record.doses != b.record.doses:
        return "one has had a dose that the other has not"
    return None


def same_bore(one: Sweep, other: Sweep) -> bool:
    return math.isclose(one.pipe[0].diameter, other.pipe[0].diameter, rel_tol=0.02)


def pooled(sweeps: Sequence[Sweep]) -> Sweep:
    """Return several pipe sweeps as one. Its points are in the order listed, and each knows its place in time."""
    if len(sweeps) == 1:
        return sweeps[0]
    ordered = in_time_order(sweeps)
    ranks = {id(sweep): rank for rank, sweep in enumerate(ordered)}
    points: list[PipePoint] = []
    notices: list[Message] = []
    for sweep in sweeps:
        numbers = range(len(points) + 1, len(points) + sweep.count + 1)
        notices += [each.renumbered(numbers) for each in sweep.notices if each.points or each not in notices]
        points += [replace(point, run=ranks[id(sweep)]) for point in sweep.pipe]
    for other in ordered[1:]:
        if why := how_samples_differ(ordered[0], other):
            text = f"{ordered[0].name} and {other.name} are pooled, but are not the same slurry: {why}."
            notices.append(Message(text, "samples_differ", "pool"))
            break
    name = " + ".join(sweep.name for sweep in sweeps)
    return Sweep(name, points, tuple(notices), ordered[0].header, ordered[0].section, members=tuple(sweeps))


def pool_pipes(sweeps: Sequence[Sweep]) -> list[Sweep]:
    """Return the pipes' sweeps as one, in the place of the first, and the others as they are."""
    pipes = [sweep for sweep in sweeps if not isinstance(sweep.points, BenchPoints)]
    kept = [sweep for sweep in sweeps if isinstance(sweep.points, BenchPoints) or sweep is pipes[0]]
    return [sweep if isinstance(sweep.points, BenchPoints) else pooled(pipes) for sweep in kept]
