"""A table as data. Its cells hold values in SI, and each column knows its quantity and how to write it. Internal."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from analysis.common.quantities import Estimate
from pipeloop.views.display import MISSING, QuantityFormat

Cell = str | float | None  # of a spreadsheet
Cells = list[list[Cell]]


class Column:
    """Of text, or of counts. A subclass is for one kind of value, which may take several columns of a spreadsheet."""

    def __init__(self, title: str) -> None:
        self.title = title

    @property
    def heading(self) -> str:
        return self.title

    def text(self, value: Any) -> str:
        if value is None:
            return ""
        return value if isinstance(value, str) else str(value)  # a Message stays one, for each front end to word

    def headings(self) -> list[str]:
        return [self.heading]

    def cells(self, value: Any) -> list[Cell]:
        return [value]

    def sort_value(self, value: Any) -> Cell:
        return next((cell for cell in self.cells(value) if cell is not None), None)


class NumberColumn(Column):
    """It shows so many `digits`, or else its quantity's decimals."""

    PARTS: tuple[str, ...] = ("",)

    def __init__(self, quantity: QuantityFormat, digits: int | None = None) -> None:
        super().__init__(quantity.title)
        self.quantity, self.digits = quantity, digits

    @property
    def heading(self) -> str:
        return self.quantity.heading

    def text(self, value: Any) -> str:
        return self.quantity.brief(value, self.digits) if self.digits else self.quantity.fixed(value)

    def headings(self) -> list[str]:
        return [self.quantity.titled(f"{self.title} {part}".strip()).heading for part in self.PARTS]

    def cells(self, value: Any) -> list[Cell]:
        return [_number(self.quantity, value)]


class EstimateColumn(NumberColumn):
    PARTS = ("", "low", "high")

    def text(self, value: Estimate | None) -> str:
        return self.quantity.estimate(value, with_unit=False) if value else MISSING

    def cells(self, value: Estimate | None) -> list[Cell]:
        numbers = (value.value, value.low, value.high) if value else (None, None, None)
        return [_number(self.quantity, each) for each in numbers]


class EstimateWithUnitColumn(EstimateColumn):
    """For the answer itself, which is quoted with its unit."""

    @property
    def heading(self) -> str:
        return self.title

    def text(self, value: Estimate | None) -> str:
        return self.quantity.estimate(value) if value else MISSING


class MeasuredColumn(NumberColumn):
    """Of pairs: a value and its uncertainty."""

    PARTS = ("", "uncertainty")

    def text(self, value: tuple[float, float] | None) -> str:
        if value and (value[1] or 0) > 0:
            return self.quantity.plus_minus(*value)
        return super().text(value[0] if value else None)

    def cells(self, value: tuple[float, float] | None) -> list[Cell]:
        number, uncertainty = value or (None, None)
        return [_number(self.quantity, number), _number(self.quantity.difference, uncertainty)]


class ParametersColumn(Column):
    """Of several estimates by name. `quantities` has every name that any row has."""

    def __init__(self, title: str, quantities: Mapping[str, QuantityFormat]) -> None:
        super().__init__(title)
        self._columns = {name: EstimateColumn(quantity) for name, quantity in quantities.items()}

    def text(self, value: Mapping[str, Estimate]) -> str:
        quantities = ((self._columns[name].quantity, estimate) for name, estimate in value.items())
        return "; ".join(f"{each.title} {each.estimate(estimate, ' (held)')}" for each, estimate in quantities)

    def headings(self) -> list[str]:
        return [heading for column in self._columns.values() for heading in column.headings()]

    def cells(self, value: Mapping[str, Estimate]) -> list[Cell]:
        return [cell for name, column in self._columns.items() for cell in column.cells(value.get(name))]


@dataclass(frozen=True)
class Fact:
    """A value that brings its own quantity, for a column whose rows are of different kinds."""

    quantity: QuantityFormat
    value: float | Estimate | None
    digits: int | None = 4

    @property
    def column(self) -> NumberColumn:
        return (EstimateColumn if isinstance(self.value, Estimate) else NumberColumn)(self.quantity, self.digits)

    def __str__(self) -> str:
        if isinstance(self.value, Estimate):
            return self.quantity.estimate(self.value)
        number = self.column.text(self.value)
        return number if number == MISSING else f"{number} {self.quantity.unit}".strip()


class FactColumn(Column):
    """Of facts, and of text."""

    def headings(self) -> list[str]:
        return [self.title, *(self.title and f"{self.title} {part}" for part in ("unit", "low", "high"))]

    def cells(self, value: Fact | str) -> list[Cell]:
        if not isinstance(value, Fact):
            return [value, None, None, None]
        number, *bounds = value.column.cells(value.value)
        return [number, value.quantity.unit, *(bounds or [None, None])]


@dataclass(frozen=True)
class Table:
    """A plain string stands for a column of text.

    A report has the `title` as its caption, and moves a table that `is_detail` to the appendix.
    """

    given_columns: Sequence[Column | str]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    is_detail: bool = False

    @classmethod
    def of_facts(cls, rows: Iterable[tuple[str, Fact | str]]) -> "Table":
        """A name and a value in each row, under no headings."""
        return cls(["", FactColumn("")], list(rows))

    @property
    def columns(self) -> list[Column]:
        return [Column(each) if isinstance(each, str) else each for each in self.given_columns]

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self.columns]

    def texts(self) -> list[list[str]]:
        columns = self.columns
        return [[column.text(value) for column, value in zip(columns, row, strict=True)] for row in self.rows]

    def cells(self) -> Iterator[list[Cell]]:
        """Yield the rows for a spreadsheet, with every digit, under any headings."""
        columns = self.columns
        if any(self.headings):
            yield [heading for column in columns for heading in column.headings()]
        for row in self.rows:
            yield [cell for column, value in zip(columns, row, strict=True) for cell in column.cells(value)]

    def without_empty_columns(self) -> "Table":
        kept = [x for x in range(len(self.given_columns)) if any(row[x] not in (None, "") for row in self.rows)]
        rows = [[row[x] for x in kept] for row in self.rows]
        return replace(self, given_columns=[self.given_columns[x] for x in kept], rows=rows)


def stacked(tables: Iterable[Table]) -> Cells:
    """Return several tables under one another. Each but the first follows a blank row and its title."""
    rows: Cells = []
    for table in tables:
        if rows:
            rows += [[], [table.title]] if table.title else [[]]
        rows += table.cells()
    return rows


def _number(quantity: QuantityFormat, value: float | None) -> float | None:
    return float(quantity.number(value)) if value is not None and math.isfinite(value) else None
