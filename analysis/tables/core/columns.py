"""Reading a block's wanted columns, as numbers in SI."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analysis.common.errors import InputError, Message, located
from analysis.common.quantities import Floats
from analysis.common.units import Unit
from analysis.tables.core.blocks import TableBlock, is_subtitle, is_units
from analysis.tables.core.header import ColumnMatch, ColumnSpec, TableHeader, is_unit
from analysis.tables.core.hints import Remedy, TableError, pick
from analysis.tables.core.numbers import Unformatted, decimal_mark, is_missing, is_number, is_remark, to_number
from analysis.tables.core.rows import data_rows
from analysis.tables.core.text import Row, plain

TWINS_AGREE = 0.005  # how closely two columns in different units must agree to be one quantity


@dataclass(frozen=True)
class NumericTable:
    """The wanted columns that it has, in SI, with NaN for empty cells.

    `title` is its sheet's or its test's. `titles` has those of all of its columns, and `matches` says which are the
    wanted ones. `sections` is that of a `TableBlock`, and `blocks` are those that it was read from.
    `label` is what last parted it from other rows. `doubts` has the error for each spare column that has a twin.
    """

    columns: dict[str, Floats]
    rows: list[Row]
    titles: list[str]
    matches: dict[str, ColumnMatch]
    title: str
    mark: str
    sections: dict[int, str]
    blocks: list[TableBlock]
    doubts: dict[str, InputError]
    notes: tuple[Message, ...] = ()
    label: str = ""

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    @property
    def header(self) -> list[str]:
        return [title for title in self.titles if title]

    @property
    def units(self) -> dict[str, str]:
        """As they are written."""
        return {key: match.unit or "" for key, match in self.matches.items()}

    def first_of(self, *keys: str) -> str | None:
        """Of several columns that would do, one that the user picked, or else the first that it has."""
        present = [key for key in keys if key in self.matches]
        chosen = max(present, key=lambda key: self.matches[key].picked, default=None)
        if chosen in self.doubts:
            raise self.doubts[chosen]
        return chosen

    def numbers(self, index: int) -> Floats:
        """Any column as it is written, with NaN for what is no number."""
        return np.array([to_number(row.cell(index), self.mark) for row in self.rows], dtype=float)

    def part(self, indices: Sequence[int], name: str = "") -> "NumericTable":
        """Some of its rows, with `name` added to the title."""
        columns = {key: values[list(indices)] for key, values in self.columns.items()}
        rows, title = [self.rows[i] for i in indices], f"{self.title} {name}".strip()
        return replace(self, columns=columns, rows=rows, title=title, label=name or self.label)

    def noting(self, note: Message) -> "NumericTable":
        return replace(self, notes=(*self.notes, note))


def read_tables(
    headers: Sequence[TableHeader], wanted: Mapping[str, ColumnSpec], mark: str | None, apart: bool
) -> list[NumericTable]:
    """A header that comes again continues its table, unless it has a title of its own, or tables are kept `apart`
    and something stands between.
    """
    runs: list[list[TableHeader]] = []
    for header in headers:
        if runs and _continues(runs[-1], header, apart):
            runs[-1].append(header)
        else:
            runs.append([header])
    parts = []
    for run in runs:
        block, several = run[0].block, sum(each[0].block.sheet == run[0].block.sheet for each in runs[:50]) > 1
        title = block.test or block.caption(run[0].index) * several or block.sheet
        for beside, label in _side_by_side(run[0]):
            rows = [row for header in run for row in data_rows(replace(header, found=beside.found))]
            parts.append((beside, label or title, rows, run))
    mark = mark or decimal_mark(
        [(row.line, row.cell(f.place)) for row in rows]
        for header, _, rows, _ in parts
        for f in header.found
        if not wanted[f.key].sign
    )
    return [_table(*part, wanted, mark) for part in parts]


def _continues(run: Sequence[TableHeader], header: TableHeader, apart: bool) -> bool:
    first, before, block = run[0], run[-1].block, header.block
    same = before.sheet == block.sheet and first.found == header.found and first.row.cells == header.row.cells
    if not (same and before.rows and header.index >= 0 and block.test == before.test):
        return False
    adjoining = before.rows[-1].line + 1 == header.row.line
    above, first_above = ([row.cells for row in each.block.head[: each.index]] for each in (header, first))
    untitled = not block.caption(header.index)
    paged = untitled and any(cell[:1].isalpha() for cells in above for cell in cells)
    repeated = above[:-1] == first_above[:-1] and block.caption(header.index) == first.block.caption(first.index)
    return adjoining or paged or (not apart and (untitled or repeated))


def _side_by_side(header: TableHeader) -> Iterator[tuple[TableHeader, str]]:
    """Each table under a header, with the words that stand above its own columns."""
    above, start = header.block.head[header.index - 1] if header.beside and header.index > 0 else Row(0, []), 0
    shared = bool(header.beside) and header.beside[0][0] == header.found[0]
    for matches in (header.found, *header.beside):
        end = matches[-1].place + 1
        cells = above.cells[end - 1 if shared else start : end]
        words = (cell for cell in cells if cell and (shared or not is_number(cell)) and not cell.endswith(":"))
        yield replace(header, found=matches), next(words, "")
        start = end


def _table(
    header: TableHeader,
    title: str,
    rows: list[Row],
    run: list[TableHeader],
    wanted: Mapping[str, ColumnSpec],
    mark: str,
) -> NumericTable:
    columns: dict[str, Floats] = {}
    matches: dict[str, ColumnMatch] = {}
    doubts: dict[str, InputError] = {}
    notes, line = [], f"line {header.row.line or rows[0].line}"
    for f in (_with_per_cent(f, rows) for f in header.found):
        column = wanted[f.key]
        if f.key not in matches or (f.unit and is_unit(f.unit, column.kind)):
            values = _values(line, f, column, rows, mark)
            if f.key in matches and np.allclose(values, columns[f.key], TWINS_AGREE, 0.0, equal_nan=True):
                continue
        if f.key in matches:
            doubts.setdefault(f.key, _twins(line, column, matches[f.key], f))
            if not column.spare:
                raise doubts[f.key]
            continue
        columns[f.key], matches[f.key] = values, f
        if f.overruled:
            notes.append(
                Message(f"The column '{f.title}' is read in {f.unit}, as was asked.", "unit_overruled", "columns")
            )
    blocks = [each.block for each in run]
    return NumericTable(
        columns,
        rows,
        header.block.titles(header.index),
        matches,
        title,
        mark,
        _sections(run),
        blocks,
        doubts,
        tuple(notes),
    )


def _values(line: str, match: ColumnMatch, column: ColumnSpec, rows: Sequence[Row], mark: str) -> Floats:
    unit, values = _unit(line, match, column), np.array([_value(row, match, mark, column) for row in rows])
    if _is_per_cent(match) and 0 < np.nan_to_num(values).max(initial=0) <= 1:
        _check_formats(match, rows)
    return values * unit.factor + unit.offset


def _sections(run: Sequence[TableHeader]) -> dict[int, str]:
    """With a subtitle between the header and the first row, and a break where the header comes again after a gap."""
    block = run[0].block
    sections = {line: text for header in run for line, text in header.block.sections.items()}
    for before, header in pairwise(run):
        if header.index == 0 and header.row.line > before.block.rows[-1].line + 1:
            sections[header.block.rows[0].line] = ""
    last = block.head[-1] if len(block.head) - 1 > run[0].index else None
    if last and run[0].index < 0:
        sections[block.rows[0].line] = block.caption()
    elif last and is_subtitle(last) and not (is_units(last) or is_remark(last.cells[0])):
        sections[block.rows[0].line] = last.cells[0].strip("-=_*: ")
    return sections


def _is_per_cent(column: ColumnMatch) -> bool:
    return "%" in (column.unit or "")


def _with_per_cent(column: ColumnMatch, rows: Sequence[Row]) -> ColumnMatch:
    """Cells such as 40 % give their column its unit."""
    cells = [cell for row in rows if not is_missing(cell := row.cell(column.place))]
    bare = column.unit in (None, "-", "1")
    return replace(column, unit="%") if bare and cells and all(cell.endswith("%") for cell in cells) else column


def _check_formats(column: ColumnMatch, rows: Sequence[Row]) -> None:
    if any(isinstance(row.cell(column.place), Unformatted) for row in rows):
        raise InputError(
            f"column '{column.title}': this kind of workbook does not tell 0.4 % from 40 %. Save it as xlsx or CSV."
        )


def _twins(line: str, column: ColumnSpec, first: ColumnMatch, second: ColumnMatch) -> TableError:
    return TableError(
        f"{line}: both '{first.title}' and '{second.title}' could be the {column.names[0]}, and they differ. "
        "Rename one of them.",
        "ambiguous",
        remedies=[
            Remedy(f"Or take column {f.place + 1}, '{f.title}', with", pick(column, f.place)) for f in (first, second)
        ],
    )


def no_unit(line: str, title: str, index: int, column: ColumnSpec) -> TableError:
    return TableError(
        f"{line}: the column '{title}' has no unit. Write it like {column.example}.",
        "no_unit",
        remedies=[Remedy("Or give it, with the right units, as in", pick(column, index, column.unit))],
    )


def _unit(line: str, match: ColumnMatch, column: ColumnSpec) -> Unit:
    if not match.unit:
        if not (column.counted or column.bare):
            raise no_unit(line, match.title, match.place, column)
        return Unit(1.0)
    try:
        with located(f"{line}, column '{match.title}'"):
            return column.find_unit(match.unit)
    except InputError as error:
        raise TableError(str(error), "unknown_unit") from None


def _value(row: Row, column: ColumnMatch, mark: str, wanted: ColumnSpec) -> float:
    cell, spare = row.cell(column.place), wanted.spare
    if wanted.words and plain(cell) in dict(wanted.words):
        return dict(wanted.words)[plain(cell)]
    if wanted.sign and to_number(cell, mark) is None:
        mark = "," if mark == "." else "."
    value = np.nan if is_missing(cell) else to_number(cell, mark)
    if cell.endswith("%") and not _is_per_cent(column):
        value = None
    if value and not (1e-30 < abs(value) < 1e30 or np.isnan(value)):
        if not spare:
            raise InputError(
                f"line {row.line}, column '{column.title}': {cell[:40]} is not a possible value. Correct it.",
                code="bad_cell",
            )
        value = None
    if value is None and not spare:
        raise InputError(
            f"line {row.line}, column '{column.title}': '{cell[:40]}' is not a number. Correct it, or empty the cell.",
            code="bad_cell",
        )
    return np.nan if value is None else value
