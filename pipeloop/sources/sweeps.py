"""The points of one flow curve, wherever they came from."""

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
    number their points from 1 within the sweep. `members` are the sweeps that a pooled one is made of.
    """

    name: str
    points: Points
    notices: tuple[Message, ...] = ()
    header: "Header | None" = None
    section: str | None = None
    shear_time: float | None = None
    labels: tuple[str, ...] = ()  # which tell it from the other sweeps of its source
    number: int | None = None  # in its run
    origin: tuple[int, int] = (0, 0)  # the index of its source among all, and its own index in that source
    members: tuple["Sweep", ...] = ()
    straight_length: float | None = None  # before the first tap, if it was given

    @property
    def pipe(self) -> list[PipePoint]:
        """Its points, if they are a pipe's."""
        return [] if isinstance(self.points, BenchPoints) else self.points

    @property
    def is_water(self) -> bool:
        return bool(self.header and self.header.sample.water)

    @property
    def count(self) -> int:
        return self.points.data.x.size if isinstance(self.points, BenchPoints) else len(self.points)

    @property
    def density(self) -> float:
        if isinstance(self.points, BenchPoints):
            return self.points.density
        return self.earliest("density")

    def earliest(self, condition: str) -> float:
        """Return the first value that a pipe's points have of a condition, in the order of time, or else NaN."""
        values = (getattr(point, condition) for point in sorted(self.pipe, key=lambda point: point.run))
        return next((value for value in values if not math.isnan(value)), math.nan)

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
        """With the points at these indices forced in or out."""
        if isinstance(self.points, BenchPoints):
            return replace(self, points=replace(self.points, overrides={**self.points.overrides, **choices}))
        return replace(
            self, points=[replace(p, override=choices.get(i, p.override)) for i, p in enumerate(self.points)]
        )


def curve_labels(titles: Sequence[str]) -> list[tuple[str, ...]]:
    """A file's only curve needs none. Titles that come twice are numbered."""
    seen: Counter[str] = Counter()
    labels: list[tuple[str, ...]] = []
    for title in titles:
        seen[title] += 1
        number = str(seen[title]) if titles.count(title) > 1 or not title else ""
        labels.append(() if len(titles) == 1 else (f"{title} {number}".strip(),))
    return labels
