"""The flow curves of a run. Internal."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, Message, missing, option, suggest
from daq.catalog.reviewed import read_reviewed
from daq.control.viscometer import bench_points
from daq.data.diagnosis import signal_findings
from daq.data.pipe_points import section_points
from daq.data.points import expected_density
from daq.data.records import Event, Header, Point
from daq.storage.imports import points_of
from daq.storage.review import Review
from pipeloop.sources.sweeps import Sweep, curve_labels


def read_run_sweeps(path: Path, given: Mapping[str, float], needs: Collection[str], section: str | None) -> list[Sweep]:
    run = read_reviewed(path)
    header, review = run.header, run.review
    overrides = review.overrides
    if header.imported:
        return _checked(path, list(_imported(path, header, review, given)), needs)
    if header.viscometer:
        bench = bench_points(header, run.events, overrides.get("viscometer", {}), given.get("density", math.nan))
        return [Sweep(path.stem, bench, (), header, None, header.draw.shear_time if header.draw else None)]
    if header.cell:
        raise InputError(f"{path} is an electrophoresis session, and has no flow curve. Open it, or use mobility.")
    if not header.sections:
        raise InputError(f"{path} has no pipe points, because its rig has no test section. Add [sections] to the rig.")
    if section is not None and section not in header.sections:
        raise InputError(f"{path} has no section '{section}'. {suggest(section, header.sections)}", subject="section")
    sweeps = []
    for name in [section] if section else header.sections:
        groups = by_sweep(run.points) or {1: []}
        for number, taken in groups.items():
            labels = [name] if len(header.sections) > 1 else []
            if len(groups) > 1:
                labels.append(f"sweep {number}")
            sweep = section_sweep("/".join([path.stem, *labels]), header, taken, run.events, name, review, given)
            sweeps.append(replace(sweep, labels=tuple(labels), number=number))
    return _checked(path, sweeps, needs)


def section_sweep(
    name: str,
    header: Header,
    taken: Sequence[Point],
    events: Sequence[Event],
    section: str,
    review: Review,
    given: Mapping[str, float],
) -> Sweep:
    """Make the sweep of some of a run's points, as its review and its signals have them."""
    points = section_points(
        header, taken, section, review.overrides.get(section, {}), given, review.reasons.get(section, {})
    )
    findings = signal_findings(header, taken, events, section)
    notices = (*findings, *_unused(header, section, given), *point_warnings(taken, section, events))
    sheared = sum(point.shear_time for point in taken) / len(taken) if taken else None
    return Sweep(name, points, notices, header, section, sheared)


def _imported(path: Path, header: Header, review: Review, given: Mapping[str, float]) -> Iterator[Sweep]:
    """Points are numbered through all of its curves."""
    first, known = 1, {"density": expected_density(header.sample, None) or given.get("density", math.nan)}
    for labels, curve in zip(curve_labels([c.title for c in header.imported]), header.imported, strict=True):
        points = points_of(curve, {**given, **known})
        sweep = Sweep("/".join([path.stem, *labels]), points, (), header, None, header.shear_time, labels)
        yield sweep.overridden({number - first: use for number, use in review.overrides.get("table", {}).items()})
        first += sweep.count


def _checked(path: Path, sweeps: list[Sweep], needs: Collection[str]) -> list[Sweep]:
    every = [point for sweep in sweeps for point in sweep.pipe]
    for need in needs:
        if every and all(math.isnan(getattr(point, need)) for point in every):
            raise missing(need, f"{path} has no {need}.", CONDITIONS[need].example)
    return sweeps


def by_sweep(points: Sequence[Point]) -> dict[int, list[Point]]:
    groups: dict[int, list[Point]] = {}
    for point in points:
        groups.setdefault(point.sweep, []).append(point)
    return groups


def point_warnings(points: Sequence[Point], section: str, events: Sequence[Event]) -> tuple[Message, ...]:
    """The first warning that a point carries and which others have one, and whether a zero is lacking."""
    warnings: list[Message] = []
    if warned := [point for point in points if point.sections[section].warnings]:
        others = f" Points {', '.join(str(p.number) for p in warned[1:])} have warnings too." if warned[1:] else ""
        first = f"point {warned[0].number}"
        warnings.append(
            Message(f"At {first}, {warned[0].sections[section].warnings[0]}.{others}", "doubtful_point", first)
        )
    zeroed = min((event.time for event in events if event.kind == "zero"), default=math.inf)
    if early := [point.number for point in points if point.start < zeroed]:
        text = f"Up to point {max(early)} the DP cells were not zeroed. The intervals leave out their offset."
        warnings.append(Message(text, "not_zeroed"))
    return tuple(warnings)


def _unused(header: Header, section: str, given: Mapping[str, float]) -> list[Message]:
    info, sample = header.sections[section], header.sample
    known = {
        "diameter": True,
        "tap_spacing": True,
        "roughness": info.roughness is not None,
        "density": sample.water or sample.density is not None or info.density is not None,
        "temperature": info.temperature is not None or sample.temperature is not None,
    }
    return [
        Message(f"{option(name)} is not used where the run has its own value.", "unused", name)
        for name in given
        if known.get(name)
    ]
