"""The flow curves of a source: a run, finished or not, or a table. Internal."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.bench_fit import BenchPoints
from analysis.conditions import flag
from analysis.pipe_data import PipePoint
from analysis.tables.curves import Points, read_curves
from analysis.tables.source import as_table
from pipeloop.arguments import PathLike, as_path

if TYPE_CHECKING:
    from daq.records import Header


@dataclass(frozen=True)
class Sweep:
    """The points of one curve in a table, or of one sweep in one section of a run."""

    name: str
    points: Points
    warnings: tuple[str, ...] = ()
    header: "Header | None" = None
    section: str | None = None
    shear_time: float | None = None

    @property
    def pipe(self) -> list[PipePoint]:
        """Its points, if they are a pipe's."""
        return [] if isinstance(self.points, BenchPoints) else self.points

    @property
    def count(self) -> int:
        return self.points.data.x.size if isinstance(self.points, BenchPoints) else len(self.points)

    @property
    def density(self) -> float:
        if isinstance(self.points, BenchPoints):
            return self.points.density
        return next((point.density for point in self.points if not math.isnan(point.density)), math.nan)

    def overridden(self, choices: Mapping[int, bool]) -> "Sweep":
        """With the points at these places forced in or out."""
        if isinstance(self.points, BenchPoints):
            return replace(self, points=replace(self.points, overrides={**self.points.overrides, **choices}))
        return replace(
            self, points=[replace(p, override=choices.get(i, p.override)) for i, p in enumerate(self.points)]
        )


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
    """`given` fills in what the source lacks; `needs` names the conditions that a pipe's points must have."""
    if is_run(path := as_path(source)):
        from pipeloop.run_sweeps import read_run_sweeps

        return read_run_sweeps(path, given, needs, section)
    curves = read_curves(as_table(source), given, needs, pipe_only="temperature" in needs)
    return [
        Sweep(name, points, _overruled(points, given))
        for name, (_, points) in zip(curve_names(path.stem, [t for t, _ in curves]), curves, strict=True)
    ]


def _overruled(points: Points, given: Mapping[str, float]) -> tuple[str, ...]:
    pipe = [] if isinstance(points, BenchPoints) else points
    return tuple(
        f"{flag(name)} is not used where the table has its own value."
        for name in given
        if any(not math.isclose(getattr(point, name, given[name]), given[name], rel_tol=1e-3) for point in pipe)
    )


def curve_names(stem: str, titles: Sequence[str]) -> list[str]:
    """The file's name alone for its only curve. Titles that come twice are numbered."""
    seen: Counter[str] = Counter()
    names = []
    for title in titles:
        seen[title] += 1
        number = str(seen[title]) if titles.count(title) > 1 or not title else ""
        names.append(stem if len(titles) == 1 else f"{stem}/{f'{title} {number}'.strip()}")
    return names


def pooled(sweeps: Sequence[Sweep]) -> Sweep:
    """Several pipe sweeps as one."""
    if len(sweeps) == 1:
        return sweeps[0]
    warnings = tuple(dict.fromkeys(text for sweep in sweeps for text in sweep.warnings))
    points = [point for sweep in sweeps for point in sweep.pipe]
    return Sweep(" + ".join(sweep.name for sweep in sweeps), points, warnings, sweeps[0].header, sweeps[0].section)


def pool_pipes(sweeps: Sequence[Sweep]) -> list[Sweep]:
    """The pipes' sweeps as one, in the place of the first, and the others as they are."""
    pipes = [sweep for sweep in sweeps if not isinstance(sweep.points, BenchPoints)]
    kept = [sweep for sweep in sweeps if isinstance(sweep.points, BenchPoints) or sweep is pipes[0]]
    return [sweep if isinstance(sweep.points, BenchPoints) else pooled(pipes) for sweep in kept]
