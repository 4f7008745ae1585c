"""Pipe points from a source: a run, finished or not, or a table."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.conditions import CONDITIONS, flag
from analysis.errors import InputError, offer
from analysis.pipe_data import PipePoint
from analysis.tables.pipe import read_pipe_table
from analysis.tables.source import as_table
from pipeloop.arguments import PathLike, as_path

if TYPE_CHECKING:
    from daq.records import Header, Point


@dataclass(frozen=True)
class Sweep:
    """The points of one table, or of one sweep in one section of a run."""

    name: str
    points: list[PipePoint]
    warnings: tuple[str, ...] = ()
    header: "Header | None" = None
    section: str | None = None
    shear_time: float | None = None


def is_run(path: Path) -> bool:
    """Whether to read `path` as a run, going by its name or its first bytes."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        return True
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF"
    except OSError:
        return False


def read_sweeps(
    source: PathLike, given: Mapping[str, float], needs: Collection[str], section: str | None
) -> list[Sweep]:
    """`given` fills in what the source lacks; `needs` names the conditions that the caller requires."""
    if not is_run(path := as_path(source)):
        return [Sweep(path.stem, read_pipe_table(as_table(source), given, needs))]
    from daq.review import read_review
    from daq.run_reader import read_run

    run = read_run(path)
    header, overrides = run.header, read_review(path, run.header.run_id).overrides
    if not header.sections:
        raise InputError(f"{path} has no pipe points, because its rig has no test section. Add [sections] to the rig.")
    if section is not None and section not in header.sections:
        raise InputError(f"{path} has no section '{section}'. {offer(section, header.sections)}")
    sweeps = []
    for name in [section] if section else header.sections:
        groups = by_sweep(run.points) or {1: []}
        for number, taken in groups.items():
            points = section_points(header, taken, name, overrides.get(name, {}), given)
            label = path.stem + f"/{name}" * (len(header.sections) > 1) + f"/sweep {number}" * (len(groups) > 1)
            warnings = (*_unused(header, name, given), *point_warnings(taken, name))
            sheared = sum(point.shear_time for point in taken) / len(taken) if taken else None
            sweeps.append(Sweep(label, points, warnings, header, name, sheared))
    every = [point for sweep in sweeps for point in sweep.points]
    for need in needs:
        if every and all(math.isnan(getattr(point, need)) for point in every):
            raise InputError(f'{path} has no {need}. Give it as in {flag(need)} "{CONDITIONS[need].example}".')
    return sweeps


def by_sweep(points: Sequence["Point"]) -> dict[int, list["Point"]]:
    groups: dict[int, list[Point]] = {}
    for point in points:
        groups.setdefault(point.sweep, []).append(point)
    return groups


def pooled(sweeps: Sequence[Sweep]) -> Sweep:
    """Several sweeps as one."""
    warnings = tuple(dict.fromkeys(text for sweep in sweeps for text in sweep.warnings))
    points = [point for sweep in sweeps for point in sweep.points]
    return Sweep(" + ".join(sweep.name for sweep in sweeps), points, warnings, sweeps[0].header, sweeps[0].section)


def section_points(
    header: "Header", points: Sequence["Point"], section: str, overrides: Mapping[int, bool], given: Mapping[str, float]
) -> list[PipePoint]:
    """A run's points, as the fits take them."""
    from daq.points import expected_density

    info = header.sections[section]
    converted = []
    for point in points:
        part = point.sections[section]
        temperature = _first(part.temperature, given.get("temperature"))
        converted.append(
            PipePoint(
                velocity=part.velocity.value if part.velocity else math.nan,
                gradient=part.pressure_gradient.value if part.pressure_gradient else math.nan,
                diameter=info.diameter,
                density=_first(expected_density(header.sample, temperature), given.get("density"), part.density),
                temperature=temperature,
                roughness=_first(info.roughness, given.get("roughness")),
                bore_error=part.bore_error,
                flow_error=part.flow_error,
                gradient_error=part.gradient_error,
                fault=part.fault,
                override=overrides.get(point.number),
            )
        )
    return converted


def point_warnings(points: Sequence["Point"], section: str) -> tuple[str, ...]:
    """The first warning that a point carries, and which others have one."""
    warned = [point for point in points if point.sections[section].warnings]
    if not warned:
        return ()
    others = f" Points {', '.join(str(p.number) for p in warned[1:])} have warnings too." if warned[1:] else ""
    return (f"At point {warned[0].number}, {warned[0].sections[section].warnings[0]}.{others}",)


def _unused(header: "Header", section: str, given: Mapping[str, float]) -> list[str]:
    info, sample = header.sections[section], header.sample
    known = {
        "diameter": True,
        "tap_spacing": True,
        "roughness": info.roughness is not None,
        "density": sample.water or sample.density is not None,
        "temperature": info.temperature is not None or sample.temperature is not None,
    }
    return [f"{flag(name)} is not used where the run has its own value." for name in given if known[name]]


def _first(*values: float | None) -> float:
    return next((value for value in values if value is not None), math.nan)
