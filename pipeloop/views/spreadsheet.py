"""Tables and plots as a spreadsheet's cells: each value, bound and uncertainty is a number in a column. Internal."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from pipeloop.views.display import MISSING, Grid
from pipeloop.views.plots import Plot

Cell = str | float | None
Cells = list[list[Cell]]

# Users' own text, which may look like a number.
_TEXT = re.compile(
    r"(Name|Sample|Solids|Operator|Tags|File|Curve|Run|Run id|Record|Sensor|Channel|Device|Identity|Column"
    r"|Additives?|Edit|Reason|Remark|Event|First values|Unit)"
)
_NUMBER = r"[-+]?(?:(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?|inf)"
# As `QuantityFormat` writes quantities: "2.6", "2.6 ± 0.1", "yield stress 2.6 Pa (2.4 to 2.7)", "3.1 to 9.2", "1.5 *".
_QUANTITY = re.compile(
    rf"(?:(?P<label>[^\W\d][\w ]*?)(?: =)? )??(?P<value>{_NUMBER})"
    rf"(?: ± (?P<uncertainty>{_NUMBER})| to (?P<to>{_NUMBER}))?"
    r"(?: (?P<unit>(?:1/s|%|°?[^\W\d][^\s(),*]*)(?:(?<=100) \w+| gpm| gal| ton\S*| H2O\S*)?))?"
    rf"(?: \((?P<low>{_NUMBER}) to (?P<high>{_NUMBER})\))?(?:,? (?P<remark>\*|\(held\)|extrapolated))?"
)
_PARTS = ("value", "uncertainty", "to", "low", "high")


def grid_cells(grid: Grid) -> Cells:
    """Return a table's rows under a row of headings. A column of quantities becomes several."""
    columns = [
        column for x, heading in enumerate(grid.headings) for column in _split(heading, [row[x] for row in grid.rows])
    ]
    return [list(row) for row in zip(*columns, strict=True)]


def plot_cells(plots: Iterable[Plot]) -> Cells:
    """Return the points and the curves that some plots show, side by side, in the units of their axes."""
    columns: Cells = []

    def add(name: str, what: str, unit: str, values: Iterable[float]) -> None:
        heading = f"{name}: " * bool(name) + what + f" ({unit})" * bool(unit)
        columns.append([heading, *(float(v) if math.isfinite(v) else None for v in values)])

    for plot in plots:
        x, y = plot.x, plot.y
        for marks in plot.marks:
            for axis, shown in enumerate((x, y)):
                add(marks.name, shown.title, shown.unit, shown.number(marks.table[:, axis]))
                if (errors := marks.table[:, axis + 2]).any():
                    add(marks.name, f"{shown.title} uncertainty", shown.unit, errors / shown.size)
            if len(marks.used):
                columns.append([f"{marks.name}: " * bool(marks.name) + "Used", *map(float, marks.used)])
        for line, _ in plot.styled_lines():
            add(line.name or "Curve", x.title, x.unit, x.number(line.x))
            add(line.name or "Curve", y.title, y.unit, y.number(line.y.value))
            for end in ("low", "high") if line.y.low is not line.y.high else ():
                add(line.name or "Curve", f"{y.title} {end}", y.unit, y.number(getattr(line.y, end)))
    return [list(row) for row in zip_longest(*columns)]


def stacked(grids: Iterable[Grid]) -> Cells:
    """Return several tables under one another. Each but the first follows a blank row and its title."""
    rows: Cells = []
    for grid in grids:
        if rows:
            rows += [[], [grid.title]] if grid.title else [[]]
        rows += grid_cells(grid)[not any(grid.headings) :]
    return rows


def _split(heading: str, texts: Sequence[str]) -> Iterator[list[Cell]]:
    pieces = [[(piece, _read(piece)) for piece in text.split("; ") if piece not in ("", MISSING)] for text in texts]
    found = [each for row in pieces for _, each in row if each]
    # A number that follows words is part of a sentence, unless the column has estimates.
    labelled = any(each["label"] and each["low"] for each in found)
    labels = dict.fromkeys(each["label"] or "" for each in found if labelled or not each["label"])
    if _TEXT.fullmatch(heading) or not labels:
        yield [heading, *texts]
        return
    for label in labels:
        own = [next((each for _, each in row if each and (each["label"] or "") == label), None) for row in pieces]
        yield from _numbers(label or heading, own)
    rest = [
        "; ".join(
            filter(None, (each["remark"] if each and (each["label"] or "") in labels else text for text, each in row))
        )
        for row in pieces
    ]
    if any(rest):
        yield [f"{_untitled(heading)[0]} remark".strip() if "" in labels else "Remark", *rest]


def _read(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(text) if len(text) < 160 else None


def _numbers(heading: str, found: Sequence[re.Match[str] | None]) -> Iterator[list[Cell]]:
    title, unit = _untitled(heading)
    units = {each["unit"] or "" for each in found if each}
    unit = next(iter(units)) or unit if len(units) == 1 else unit
    for part in _PARTS:
        if any(each and each[part] for each in found):
            values = (float(each[part]) if each and each[part] else math.nan for each in found)
            name = f"{title} {part}" if part != "value" else title
            yield [(name + f" ({unit})" * bool(unit)).strip(), *(v if math.isfinite(v) else None for v in values)]
    if len(units) > 1:
        yield [f"{title} unit".strip(), *(each["unit"] if each else None for each in found)]


def _untitled(heading: str) -> tuple[str, str]:
    """A heading's words, and the unit that ends it. A method's name may end in brackets too, and stays whole."""
    match = re.fullmatch(r"(.*) \(([^()]{1,16})\)", heading)
    return (match[1], match[2]) if match else (heading, "")
