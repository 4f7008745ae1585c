"""A document's parts as the blocks that each format sets: worded for a reader, and with their captions numbered."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from analysis.common.errors import Message
from pipeloop.reports.output import printable
from pipeloop.views.display import Caution, Heading
from pipeloop.views.plots import Part, Plot, Stack
from pipeloop.views.units import with_chosen_units
from pipeloop.views.wording import for_report


@dataclass(frozen=True)
class ReportTable:
    """One with the `number` 0 is a list of facts, and has no caption."""

    number: int
    caption: str
    headings: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Figure:
    number: int
    caption: str
    plot: Plot | Stack
    _drawn: dict[str, bytes] = field(default_factory=dict)

    def image(self, kind: str) -> bytes:
        """Return it as "png" or "svg". It is drawn once, however many formats ask."""
        from pipeloop.reports.figures import render

        if kind not in self._drawn:
            self._drawn[kind] = render(self.plot, kind)
        return self._drawn[kind]


Block = Heading | ReportTable | Figure | Caution | str


def blocks_of(parts: Iterable[Part | Stack]) -> Iterator[Block]:
    """Number the figures, and the tables that have a title. Empty tables and paragraphs are dropped."""
    figures = tables = 0
    for part in parts:
        if isinstance(part, Plot | Stack):
            figures += 1
            yield Figure(figures, printable(part.title), part)
        elif isinstance(part, Heading):
            yield Heading(printable(part.text), part.level)
        elif isinstance(part, Caution):
            yield Caution(printable(with_chosen_units(for_report(part.text))))
        elif isinstance(part, str):
            if part:
                yield printable(for_report(part))
        elif part.rows:
            tables += 1 if part.title else 0
            table = part.without_empty_columns()
            headings = [printable(each) for each in table.headings] if any(table.headings) else []
            rows = [[_cell(text) for text in row] for row in table.texts()]
            yield ReportTable(tables if part.title else 0, printable(part.title), headings, rows)


def _cell(text: str) -> str:
    return printable(for_report(text) if isinstance(text, Message) else text)


def column_widths(least: list[float], most: list[float], room: float) -> list[float]:
    """Share a width among columns. Each has its longest word if it can, and long texts wrap before short ones do."""
    if sum(least) >= room:
        return [width * room / sum(least) for width in least]
    cap = max(most)
    while sum(widths := [max(low, min(high, cap)) for low, high in zip(least, most, strict=True)]) > room:
        cap *= 0.97
    return widths
