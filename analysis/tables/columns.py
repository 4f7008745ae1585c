"""Reading a sheet's tables: columns by name and unit, as numbers in SI."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from analysis.errors import InputError
from analysis.quantities import Floats
from analysis.tables.header import Column, Finder, Found, Header, plain
from analysis.tables.numbers import decimal_mark, is_missing, is_number, is_remark, to_number
from analysis.tables.text import MAX_ROWS, SEPARATORS, Row, Sheet, split_rows, too_many_rows
from analysis.units import Unit, find_unit

_SUMMARIES = {"mean", "average", "avg", "total", "totals", "sum", "min", "max", "median", "stdev", "std", "count"}
# Rows with which a rheometer's export goes on to its next test or step.
_NEXT_PART = re.compile(
    r"\[step\]|data series information|datenreihen-?informationen|"
    r"(?:test|result|project|name|number of \w+|interval[\w ]*|versuch|ergebnis|projekt|abschnitt[\w ]*):",
    re.IGNORECASE,
)
_TITLES = ("test:", "name:", "versuch:")


@dataclass(frozen=True)
class Table:
    """The wanted columns that it has, in SI, with NaN for empty cells. `header` and `units` are as written.

    `title` is its sheet's or its test's, and `labels` has each row's first cell.
    """

    columns: dict[str, Floats]
    lines: list[int]
    header: list[str]
    units: dict[str, str]
    title: str
    labels: list[str]


class Layout:
    """A sheet as rows, split by the separator that shows the most wanted columns with numbers below them."""

    def __init__(self, sheet: Sheet, wanted: Mapping[str, Column], picks: Mapping[str, str]) -> None:
        self._sheet, self._wanted, self._finder = sheet, wanted, Finder(wanted, picks)
        self._separator = "\t"
        self.best: Header | None = None
        if sheet.text is not None and sheet.text.count("\n") > 2 * MAX_ROWS:
            raise too_many_rows()
        for reach in (200, 3000):
            start = None if sheet.text is None else "\n".join(sheet.text[: 400 * reach].split("\n")[:reach])
            for separator in SEPARATORS if start is not None else SEPARATORS[:1]:
                rows = sheet.rows[:reach] if start is None else list(split_rows(start, separator))
                for header in self._finder.headers(rows):
                    if header.found and (self.best is None or header.score > self.best.score):
                        self.best, self._separator = header, separator
            if (self.best and self.best.score[0] >= 2) or len(rows) < reach / 2:
                break

    @property
    def keys(self) -> set[str]:
        return {found.key for found in self.best.found} if self.best else set()

    def tables(self, mark: str | None, apart: bool) -> list[Table]:
        """A header that comes again continues its table, unless tables are kept `apart` and something stands
        between.
        """
        assert self.best
        text = self._sheet.text
        rows = self._sheet.rows if text is None else list(islice(split_rows(text, self._separator), MAX_ROWS + 1000))
        if len(rows) - self.best.first > MAX_ROWS:
            raise too_many_rows()
        headers = [
            header
            for header in self._finder.headers(rows)
            if header.index == self.best.index or (header.score[0] >= 2 and header.score[1] == 0)
        ]
        blocks: list[tuple[Header, str, list[Row]]] = []
        for header, end in zip(headers, [*(h.index for h in headers[1:]), len(rows)], strict=True):
            body = list(rows[header.first : end])
            if apart:
                body = body[: next((i for i, row in enumerate(body) if _NEXT_PART.fullmatch(row.cells[0])), None)]
            before = rows[header.index - 1] if header.index > 0 else Row(0, [""])
            adjoining = before.line + 1 == header.row.line and any(
                is_number(before.cell(f.place)) for f in header.found
            )
            if blocks and blocks[-1][0].found == header.found and (adjoining or not apart):
                blocks[-1][2].extend(body)
            else:
                blocks.append((header, _title(rows[: max(header.index, 0)]) or self._sheet.name, body))
        kept = [
            (header, title, _data_rows(body, header.row, header.found, self._separator))
            for header, title, body in blocks
        ]
        mark = mark or decimal_mark(
            (row.line, row.cell(f.place)) for h, _, body in kept for row in body for f in h.found
        )
        return [self._table(header, title, body, mark) for header, title, body in kept]

    def _table(self, header: Header, title: str, rows: list[Row], mark: str) -> Table:
        units = _units(header, self._wanted)
        columns = {
            f.key: np.array([_value(row, f, mark, self._wanted[f.key].spare) for row in rows]) * units[f.key].factor
            + units[f.key].offset
            for f in header.found
        }
        named, written = [cell for cell in header.row.cells if cell], {f.key: f.unit or "" for f in header.found}
        return Table(columns, [row.line for row in rows], named, written, title, [row.cells[0] for row in rows])


def _title(above: Sequence[Row]) -> str:
    if len(above) > 1 and above[-2].cells[0] == "[step]":
        return above[-1].cells[0]
    named = (row for row in reversed(above) if row.cells[0].lower() in _TITLES)
    return next((cell for row in named for cell in row.cells[1:] if cell), "")


def _units(header: Header, wanted: Mapping[str, Column]) -> dict[str, Unit]:
    units: dict[str, Unit] = {}
    for f in header.found:
        column, place = wanted[f.key], f"line {header.row.line}"
        pick = f'--column "{column.names[0]}={f.place + 1}'
        if f.key in units:
            first = next(other.title for other in header.found if other.key == f.key)
            raise InputError(
                f"{place}: both '{first}' and '{f.title}' could be the {column.names[0]}. "
                f'Rename one of them, or choose, as in {pick}".'
            )
        if not f.unit and not column.counted:
            raise InputError(
                f"{place}: the column '{f.title}' has no unit. Write it like {column.example}, or give it, as in "
                f'{pick} ({column.unit})".'
            )
        try:
            units[f.key] = find_unit(f.unit, column.kind) if f.unit else Unit(1.0)
        except InputError as error:
            raise InputError(f"{place}, column '{f.title}': {error}") from None
    return units


def _data_rows(rows: list[Row], header: Row, found: list[Found], separator: str) -> list[Row]:
    """The rows of numbers: not comments, rules, repeats of the header, summaries or closing remarks."""
    numeric = [row.line for row in rows if any(is_number(row.cell(f.place)) for f in found)]
    if not numeric:
        raise InputError(f"there are no numbers below the header on line {header.line}.")
    kept = []
    for row in rows:
        cells = [row.cell(f.place) for f in found]
        remark = is_remark(row.cells[0])
        summary = plain(row.cells[0]) in _SUMMARIES
        # One cell of words between the rows is a subtitle. With a digit first, it is a mistyped row.
        subtitle = not any(row.cells[1:]) and not row.cells[0][:1].isdigit() and not is_number(row.cells[0])
        blank = all(is_missing(cell) or not cell.strip("-=_:") for cell in cells)
        closing = row.line > numeric[-1] and not any(cell[:1].isdigit() for cell in cells)
        if remark or summary or subtitle or blank or closing or row.cells == header.cells:
            continue
        # With blanks between the columns, there is no telling which cell a short row lacks.
        short = not separator.strip(" ") and len(row.cells) < len(header.cells)
        if short or (separator != "\t" and any(row.cells[len(header.cells) :])):
            hint = " Decimal commas need semicolons or tabs between the columns." if separator == "," else ""
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and the header has {len(header.cells)}. "
                f"Make them match.{hint}"
            )
        kept.append(row)
    return kept


def _value(row: Row, column: Found, mark: str, spare: bool) -> float:
    cell = row.cell(column.place)
    value = np.nan if is_missing(cell) else to_number(cell, mark)
    if value and not (1e-30 < abs(value) < 1e30 or np.isnan(value)):
        if not spare:
            raise InputError(
                f"line {row.line}, column '{column.title}': {cell[:40]} is not a possible value. Correct it."
            )
        value = None
    if value is None and not spare:
        raise InputError(
            f"line {row.line}, column '{column.title}': '{cell[:40]}' is not a number. Correct it, or empty the cell."
        )
    return np.nan if value is None else value
