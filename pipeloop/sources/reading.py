"""The flow curves of a source: a run, finished or not, a table, or arrays. Internal."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path

from analysis.common.errors import Message, option
from analysis.rheology.bench_fit import BenchPoints
from analysis.tables.core.source import OpenTableFile
from analysis.tables.curves.reader import Points, read_file
from pipeloop.options.arguments import as_path
from pipeloop.sources.arrays import ArraySource, Source
from pipeloop.sources.sweeps import Sweep, curve_names


def is_run(path: Path) -> bool:
    """Whether to read `path` as a run, going by its name or its first bytes."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        return True
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF"
    except OSError:
        return False


def source_name(source: Source) -> str:
    """What a message calls it."""
    return source.name if isinstance(source, ArraySource) else str(as_path(source))


def read_sweeps(source: Source, given: Mapping[str, float], needs: Collection[str], section: str | None) -> list[Sweep]:
    """`given` fills in what the source lacks; `needs` names the conditions that a pipe's points must have."""
    if isinstance(source, ArraySource):
        points = source.points(given, needs)
        return [Sweep(source.name, points, _overruled(points, given))]
    if is_run(path := as_path(source)):
        from pipeloop.sources.runs import read_run_sweeps

        return read_run_sweeps(path, given, needs, section)
    found = read_file(OpenTableFile(source), given, needs, pipe_only="temperature" in needs)
    names = curve_names(path.stem, [title for title, _ in found.curves])
    # What is said of the whole file is said once, with its first curve.
    return [
        Sweep(name, points, (*(() if place else found.notes), *_overruled(points, given)))
        for place, (name, (_, points)) in enumerate(zip(names, found.curves, strict=True))
    ]


def _overruled(points: Points, given: Mapping[str, float]) -> tuple[Message, ...]:
    pipe = [] if isinstance(points, BenchPoints) else points
    return tuple(
        Message(f"{option(name)} is not used where the table has its own value.", "unused", name)
        for name in given
        if any(abs(getattr(point, name, math.nan) - given[name]) > 1e-3 * abs(given[name]) for point in pipe)
    )
