"""Finding a table's header, and reading its columns by name and unit."""

import itertools
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError, offer
from analysis.quantities import Floats
from analysis.tables.numbers import decimal_mark, is_missing, is_number, to_number
from analysis.tables.text import SEPARATORS, Row, split_rows
from analysis.units import SPELLINGS, Unit, find_unit

MAX_ROWS = 100_000
_HEADER_WITHIN = 200
DECIMAL_MARKS = {"point": ".", "comma": ","}

_BRACKETED = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|\{(.*)\})[\s:*]*", re.DOTALL)
_BEFORE_UNIT = re.compile(r"\s*[/,_]\s*|\s+in\s+|\s+")
_SUMMARIES = {"mean", "average", "avg", "total", "totals", "sum", "min", "max", "median", "stdev", "std", "count"}


@dataclass(frozen=True)
class Column:
    """A column that a reader looks for: its kind of unit, which may be "any", and its names, the usual one first.

    A symbol counts only with a unit of the right kind: `t (°C)` is a temperature, and `t (s)` is not.
    """

    kind: str
    names: tuple[str, ...]
    symbols: tuple[str, ...] = ()

    @property
    def example(self) -> str:
        return f"'{self.names[0]} ({next(iter(SPELLINGS.get(self.kind, 'V')))})'"


@dataclass(frozen=True)
class Table:
    """The wanted columns that the file has, in SI, with NaN for empty cells. `header` is as written."""

    columns: dict[str, Floats]
    lines: list[int]
    header: list[str]
    units: dict[str, str]


@dataclass(frozen=True)
class _Found:
    key: str
    place: int
    title: str
    unit: str | None


def read_columns(text: str, wanted: Mapping[str, Column], decimal: str | None = None) -> Table:
    """Read `wanted` from a table's text. Messages name the line; the caller adds the file."""
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"'{decimal}' is not a decimal mark. {offer(decimal, DECIMAL_MARKS)}")
    separator, header, found = _find_header(text, wanted)
    rows = list(itertools.islice((r for r in split_rows(text, separator) if r.line > header.line), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS} rows, which is the limit. Give one row for each point.")
    below = rows[0] if rows and not any(is_number(_cell(rows[0], f.place)) for f in found) else None
    units = _units(found, header, below, wanted)
    rows = _data_rows(rows[1:] if below and any(f.unit is None for f in found) else rows, header, found, separator)
    if decimal:
        mark = DECIMAL_MARKS[decimal]
    else:
        mark = decimal_mark((row.line, _cell(row, f.place)) for row in rows for f in found)
    columns = {
        f.key: np.array([_value(row, f, mark) for row in rows]) * units[f.key].factor + units[f.key].offset
        for f in found
    }
    return Table(
        columns,
        [row.line for row in rows],
        [cell for cell in header.cells if cell],
        {f.key: _unit_text(f, below) for f in found},
    )


def _find_header(text: str, wanted: Mapping[str, Column]) -> tuple[str, Row, list[_Found]]:
    """The separator and the row that show the most wanted columns, with numbers below them."""
    names = {_plain(name): key for key, column in wanted.items() for name in column.names + column.symbols}
    start = "\n".join(text[:50_000].split("\n")[:_HEADER_WITHIN])
    if not start.strip():
        raise InputError("it is empty.")
    best: tuple[tuple[int, int, int], str, Row, list[_Found]] | None = None
    for separator in SEPARATORS:
        rows = list(split_rows(start, separator))
        for i, row in enumerate(rows):
            named = (_recognise(place, cell, names, wanted) for place, cell in enumerate(row.cells))
            found = [f for f in named if f and _is_meant(f, wanted[f.key], rows[i + 1 : i + 2])]
            numbers = max((sum(is_number(_cell(r, f.place)) for f in found) for r in rows[i + 1 : i + 4]), default=0)
            # A line such as "temperature, 20" is a remark above the table.
            score = (numbers, -sum(map(is_number, row.cells)) if found else 0, len(found))
            if found and (best is None or score > best[0]):
                best = (score, separator, row, found)
    if best is None:
        examples = " and ".join(column.example for column in list(wanted.values())[:2])
        raise InputError(
            f"no row names the columns; it begins '{start.strip().splitlines()[0][:80]}'. "
            f"Add a header with names and units, such as {examples}."
        )
    return best[1:]


def _recognise(place: int, cell: str, names: Mapping[str, str], wanted: Mapping[str, Column]) -> _Found | None:
    cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).lstrip("# ")
    if len(cell) > 100 or not re.search(r"[^\W\deE]", cell):
        return None
    if key := names.get(_plain(cell)):
        return _Found(key, place, cell, None)
    if (match := _BRACKETED.fullmatch(cell)) and (key := names.get(_plain(match[1]))):
        return _Found(key, place, cell, (match[2] or match[3] or match[4] or "").strip() or None)
    # Without brackets, what follows a name counts only if it is a unit: "velocity error" is another column.
    for gap in reversed(list(_BEFORE_UNIT.finditer(cell))):
        if key := names.get(_plain(cell[: gap.start()])):
            unit = cell[gap.end() :].strip("_").replace("_per_", "/").replace("_", "/")
            if _is_unit(unit, wanted[key].kind):
                return _Found(key, place, cell, unit)
    return None


def _is_meant(found: _Found, column: Column, below: list[Row]) -> bool:
    if _plain(re.split(r"[\W_]", found.title)[0]) not in column.symbols:
        return True
    return _is_unit(_unit_text(found, below[0] if below else None), column.kind)


def _is_unit(text: str, kind: str) -> bool:
    try:
        find_unit(text, kind)
    except InputError:
        return False
    return True


def _unit_text(found: _Found, below: Row | None) -> str:
    return found.unit or (_cell(below, found.place).strip("()[]{} ") if below else "")


def _plain(name: str) -> str:
    """A name without the capitals, blanks and punctuation in which spellings differ."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("δ", "d").replace("∆", "d")
    return re.sub(r"[\s_.,:-]", "", name)


def _units(found: list[_Found], header: Row, below: Row | None, wanted: Mapping[str, Column]) -> dict[str, Unit]:
    units: dict[str, Unit] = {}
    for f in found:
        if f.key in units:
            first = next(other.title for other in found if other.key == f.key)
            raise InputError(
                f"line {header.line}: both '{first}' and '{f.title}' could be the {wanted[f.key].names[0]}. "
                "Rename or remove one of them."
            )
        unit = _unit_text(f, below)
        if not unit:
            raise InputError(
                f"line {header.line}: the column '{f.title}' has no unit. Write it like {wanted[f.key].example}."
            )
        try:
            units[f.key] = find_unit(unit, wanted[f.key].kind)
        except InputError as error:
            raise InputError(f"line {header.line}, column '{f.title}': {error}") from None
    return units


def _data_rows(rows: list[Row], header: Row, found: list[_Found], separator: str) -> list[Row]:
    """The rows of numbers: not comments, rules, repeats of the header, summaries or closing remarks."""
    numeric = [row.line for row in rows if any(is_number(_cell(row, f.place)) for f in found)]
    if not numeric:
        raise InputError(f"there are no numbers below the header on line {header.line}.")
    kept = []
    for row in rows:
        cells = [_cell(row, f.place) for f in found]
        remark = row.cells[0].startswith("#") and not is_missing(row.cells[0])
        summary = _plain(row.cells[0]) in _SUMMARIES
        # One cell of words between the rows is a subtitle. With a digit first, it is a mistyped row.
        subtitle = not any(row.cells[1:]) and not row.cells[0][:1].isdigit() and not is_number(row.cells[0])
        blank = all(is_missing(cell) or not cell.strip("-=_:") for cell in cells)
        closing = row.line > numeric[-1] and not any(cell[:1].isdigit() for cell in cells)
        if remark or summary or subtitle or blank or closing or row.cells == header.cells:
            continue
        # With blanks between the columns, there is no telling which cell a short row lacks.
        short = not separator.strip(" ") and len(row.cells) < len(header.cells)
        if short or any(row.cells[len(header.cells) :]):
            hint = " Decimal commas need semicolons or tabs between the columns." if separator == "," else ""
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and the header has {len(header.cells)}. "
                f"Make them match.{hint}"
            )
        kept.append(row)
    return kept


def _cell(row: Row, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""


def _value(row: Row, column: _Found, mark: str) -> float:
    cell = _cell(row, column.place)
    value = np.nan if is_missing(cell) else to_number(cell, mark)
    if value is None:
        raise InputError(
            f"line {row.line}, column '{column.title}': '{cell[:40]}' is not a number. Correct it, or empty the cell."
        )
    return value
