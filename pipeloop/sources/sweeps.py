"""The points of one flow curve, wherever they came from, and how several are named and pooled."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from analysis.common.errors import Message, located, option
from analysis.pipe_flow.accuracy import with_accuracies
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.pipe_data import PipePoint
from analysis.tables.curves.reader import Points

if TYPE_CHECKING:
    from daq.data.records import Header, Sample


@dataclass(frozen=True)
class Sweep:
    """The points of one curve in a table, or of one sweep in one section of a run.

    `notices` are what its source knows and the points alone cannot show, such as trouble in a run's signals. They
    come first among its curve's, and number their points from 1 within the sweep. `members` are the sweeps that a
    pooled one is made of.
    """

    name: str
    points: Points
    notices: tuple[Message, ...] = ()
    header: "Header | None" = None
    section: str | None = None
    shear_time: float | None = None
    members: tuple["Sweep", ...] = ()
    straight_length: float | None = None  # before the first tap, if it was given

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

    def straight_lengths(self) -> list[float]:
        """Return the straight length before the first tap for each point, in m, or NaN where it is not known."""
        if self.members:
            return [length for member in self.members for length in member.straight_lengths()]
        section = self.header.sections.get(self.section or "") if self.header else None
        known = (self.straight_length, section.straight_length if section else None, math.nan)
        return [next(length for length in known if length is not None)] * self.count

    def sample(self) -> "Sample | None":
        """Return its run's sample. Sizes are often measured later, so the sample as it is now comes before the copy."""
        if not self.header:
            return None
        from daq.catalog.sample_store import find_sample
        from daq.system.workspace import Workspace

        now, then = find_sample(self.header.sample.name, Workspace.current()), self.header.sample.record
        return then.model_copy(update={k: v for k, v in now if v is not None}) if now and then else now or then

    def with_accuracies(self, accuracies: Mapping[str, float], given: Mapping[str, float]) -> "Sweep":
        """With these instruments' errors, if it is a pipe's and has none of its own."""
        if self.pipe and not any(point.friction_factor_error() for point in self.pipe):
            with located(self.name):
                return replace(self, points=[with_accuracies(point, {**given, **accuracies}) for point in self.pipe])
        why = "where the run has its own errors" if self.pipe else "for a viscometer's points"
        unused = (Message(f"{option(name)} is not used {why}.", "unused", name) for name in accuracies)
        return replace(self, notices=(*self.notices, *unused))

    def overridden(self, choices: Mapping[int, bool]) -> "Sweep":
        """With the points at these places forced in or out."""
        if isinstance(self.points, BenchPoints):
            return replace(self, points=replace(self.points, overrides={**self.points.overrides, **choices}))
        return replace(
            self, points=[replace(p, override=choices.get(i, p.override)) for i, p in enumerate(self.points)]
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
    points: list[PipePoint] = []
    notices: list[Message] = []
    for sweep in sweeps:
        numbers = range(len(points) + 1, len(points) + sweep.count + 1)
        notices += [each.renumbered(numbers) for each in sweep.notices if each.points or each not in notices]
        points += sweep.pipe
    name = " + ".join(sweep.name for sweep in sweeps)
    return Sweep(name, points, tuple(notices), sweeps[0].header, sweeps[0].section, members=tuple(sweeps))


def pool_pipes(sweeps: Sequence[Sweep]) -> list[Sweep]:
    """The pipes' sweeps as one, in the place of the first, and the others as they are."""
    pipes = [sweep for sweep in sweeps if not isinstance(sweep.points, BenchPoints)]
    kept = [sweep for sweep in sweeps if isinstance(sweep.points, BenchPoints) or sweep is pipes[0]]
    return [sweep if isinstance(sweep.points, BenchPoints) else pooled(pipes) for sweep in kept]
