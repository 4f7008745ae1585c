"""A plot as data, which the window and the reports each draw in their own way. Internal."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike

from analysis.common.quantities import Band, Floats
from pipeloop.views.display import Caution, Heading, QuantityFormat
from pipeloop.views.tables import Cells, NumberColumn, Table

# Okabe and Ito's palette, which colour-blind eyes can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9", "#555555", "#7a4fbf")


@dataclass(frozen=True)
class Line:
    """A curve in SI. A `main` one is drawn with its band. It takes the colour of the marks at index `series`.

    One that is `hidden` is drawn only if the user asks for it in a figure.
    """

    name: str
    x: Floats
    y: Band
    main: bool = False
    series: int | None = None
    hidden: bool = False


@dataclass(frozen=True)
class ScatterSeries:
    """`table` has each point's x, y and their uncertainties, in SI. Those that are not `used` are hollow.

    `indices` are the points' indices in their curve, where that is not simply their order through all the marks.
    """

    table: Floats
    name: str = ""
    used: Sequence[bool] = ()
    tips: Sequence[str] = ()
    indices: Sequence[int] = ()

    @classmethod
    def at(
        cls, x: ArrayLike, y: ArrayLike, name: str = "", used: Sequence[bool] = (), tips: Sequence[str] = ()
    ) -> "ScatterSeries":
        pairs = np.array([x, y], dtype=float).reshape(2, -1).T
        return cls(np.hstack([pairs, np.zeros_like(pairs)]), name, used, tips)

    def is_used(self, index: int) -> bool:
        return self.used[index] if self.used else True


@dataclass(frozen=True)
class Plot:
    """A linear axis reaches zero, unless the plot is `tight`. `legend_right` is for curves that fall."""

    title: str
    x: QuantityFormat
    y: QuantityFormat
    marks: list[ScatterSeries] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    log_x: bool = False
    log_y: bool = False
    tight: bool = False
    legend_right: bool = False
    legend_low: bool = False
    whole_band: bool = False  # the axes take in the main curves' bands too

    @property
    def plots(self) -> Sequence["Plot"]:
        """Itself, as a stack of one."""
        return [self]

    def spans(self) -> list[tuple[float, float]]:
        """The axes' limits in SI, which show the points and the main curves. A model that misses may run off."""
        drawn = [line for line in self.lines if not line.hidden]
        framed = [line for line in drawn if line.main] or ([] if self.marks else drawn)
        x = [marks.table[:, 0] for marks in self.marks] + [line.x for line in framed]
        y = [marks.table[:, 1] for marks in self.marks] + [line.y.value for line in framed]
        if self.tight or self.legend_low or self.whole_band:
            y += [edge for line in framed for edge in (line.y.low, line.y.high)]
        return [self._span(x, self.log_x, self.x.size), self._span(y, self.log_y, self.y.size)]

    def _span(self, parts: Sequence[Floats], logarithmic: bool, unit: float) -> tuple[float, float]:
        values = np.concatenate([*parts, []])
        values = values[np.isfinite(values) & ((values > 0) | (not logarithmic))]
        low, high = (values.min(), values.max()) if values.size else (unit if logarithmic else 0.0, 10 * unit)
        if logarithmic:
            stretch = max((high / low) ** 0.04, 1.08)
            return low / stretch, high * stretch
        low, high = (low, high) if self.tight else (min(low, 0), max(high, 0))
        margin = 0.06 * (high - low) or 0.01 * abs(high) or unit
        return low - margin if self.tight or low else low, high + margin

    def styled_lines(self) -> list[tuple[Line, int]]:
        """The main lines first, each with its index in the palette."""
        first = len(self.marks) if len(self.marks) > 1 else 0
        ordered = sorted(self.lines, key=lambda line: not line.main)
        return [(n, first + index if n.series is None else n.series) for index, n in enumerate(ordered) if not n.hidden]


@dataclass(frozen=True)
class Stack:
    """Plots above one another, over one span of time. `windows` has the start, end and label of each shaded stretch."""

    title: str
    plots: Sequence[Plot]
    span: tuple[float, float]
    windows: Sequence[tuple[float, float, str]] = ()


@dataclass(frozen=True)
class FigureStyle:
    """What the user sets of a figure. The size is in cm, the text in pt, and an empty label is the axis's own."""

    width: float = 14.0
    height: float | None = None
    text: float = 9.0
    x_label: str = ""
    y_label: str = ""
    title: str = ""


# A result as the terminal, the window and a report each show it. A string is a paragraph.
Part = Heading | Table | Plot | Caution | str


def plot_cells(plots: Iterable[Plot]) -> Cells:
    """Return the points and the curves that some plots show, side by side, in the units of their axes."""
    columns: Cells = []

    def add(name: str, quantity: QuantityFormat, values: Floats, part: str = "") -> None:
        title = f"{quantity.title} {part}".strip()
        column = NumberColumn(quantity.titled(f"{name}: {title}" if name else title))
        columns.append([column.heading, *(column.cells(value)[0] for value in values)])

    for plot in plots:
        for marks in plot.marks:
            for axis, quantity in enumerate((plot.x, plot.y)):
                add(marks.name, quantity, marks.table[:, axis])
                if (errors := marks.table[:, axis + 2]).any():
                    add(marks.name, quantity.difference, errors, "uncertainty")
            if len(marks.used):
                add(marks.name, QuantityFormat("Used"), np.array(marks.used, dtype=float))
        for line, _ in plot.styled_lines():
            add(line.name or "Curve", plot.x, line.x)
            add(line.name or "Curve", plot.y, line.y.value)
            if line.y.low is not line.y.high:
                add(line.name or "Curve", plot.y, line.y.low, "low")
                add(line.name or "Curve", plot.y, line.y.high, "high")
    return [list(row) for row in zip_longest(*columns)]
