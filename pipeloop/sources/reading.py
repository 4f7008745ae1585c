"""The flow curves of a source: a run, finished or not, a table, or arrays. Internal."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.common.errors import InputError, Message, option
from analysis.rheology.bench_fit import BenchPoints
from analysis.tables.core.source import OpenTableFile, TableFile, as_table
from analysis.tables.curves.reader import Points, read_file
from pipeloop.options.arguments import as_path
from pipeloop.options.fit import ACCURACY, CORRECTIONS, LACKING, SourceOptions
from pipeloop.sources.arrays import ArraySource, Source
from pipeloop.sources.corrections import corrected
from pipeloop.sources.sweeps import Sweep, curve_labels


def is_run(path: Path) -> bool:
    """Whether to read `path` as a run, going by its name or its first bytes."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        return True
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF"
    except OSError:
        return False


def as_source(given: Any) -> Source:
    """A pandas DataFrame is read as a table is, by its columns' names and units."""
    if not hasattr(given, "to_csv"):
        return given
    return TableFile("DataFrame", text=given.to_csv(index=any(given.index.names)), decimal="point")


def source_name(source: Source) -> str:
    """What a message calls it."""
    return source.name if isinstance(source, ArraySource) else str(as_path(source))


def source_key(source: Source) -> str:
    """What tells it from any other source: a table's file or text, and how it is read."""
    return str(id(source)) if isinstance(source, ArraySource) else repr(as_table(source))


def read_sweeps(source: Source, given: Mapping[str, float], needs: Collection[str], section: str | None) -> list[Sweep]:
    """`given` fills in what the source lacks; `needs` names the conditions that a pipe's points must have."""
    if isinstance(source, ArraySource):
        points = source.points(given, needs)
        return [Sweep(source.name, points, _overruled(points, given))]
    if is_run(path := as_path(source)):
        from pipeloop.sources.runs import read_run_sweeps

        return read_run_sweeps(path, given, needs, section)
    table = read_file(OpenTableFile(source), given, needs, pipe_only="temperature" in needs)
    sweeps: list[Sweep] = []
    for labels, (_, points) in zip(curve_labels([title for title, _ in table.curves]), table.curves, strict=True):
        notes = () if sweeps else table.notes  # what is said of the whole file is said once
        sweeps.append(
            Sweep("/".join([path.stem, *labels]), points, (*notes, *_overruled(points, given)), labels=labels)
        )
    return sweeps


def load_sweeps(sources: Sequence[Source], options: SourceOptions, section: str | None = None) -> list[Sweep]:
    """Return the sweeps of all the sources, with the conditions, errors and corrections that were given."""
    if not sources:
        raise InputError("Name a run file or a table.", code="missing", subject="sources")
    given, accuracies, corrections = (options.keywords(group) for group in (LACKING, ACCURACY, CORRECTIONS))
    sweeps = [
        replace(sweep, origin=(source_index, index))
        for source_index, source in enumerate(sources)
        for index, sweep in enumerate(read_sweeps(source, given, {"density"}, section))
    ]
    if corrections:
        sweeps = [corrected(sweep, corrections, given) for sweep in sweeps]
    return [sweep.with_accuracies(accuracies, given) for sweep in sweeps] if accuracies else sweeps


def _overruled(points: Points, given: Mapping[str, float]) -> tuple[Message, ...]:
    pipe = [] if isinstance(points, BenchPoints) else points
    return tuple(
        Message(f"{option(name)} is not used where the table has its own value.", "unused", name)
        for name in given
        if any(abs(getattr(point, name, math.nan) - given[name]) > 1e-3 * abs(given[name]) for point in pipe)
    )
