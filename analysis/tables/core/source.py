"""A user's table, and what they have said about how to read it."""

import copy
import os
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import TypeVar

from analysis.common.errors import InputError, Message, abridged, counted, located, option, suggest
from analysis.tables.core.blocks import TableBlock, find_blocks
from analysis.tables.core.columns import NumericTable, no_unit, read_tables
from analysis.tables.core.header import (
    ColumnSpec,
    Finder,
    TableHeader,
    column_number,
    is_unit,
    split_title,
    written_unit,
)
from analysis.tables.core.hints import Changes, Remedy, TableError, merged, pick, with_hint
from analysis.tables.core.text import (
    MAX_BYTES,
    MAX_ROWS,
    SEPARATORS,
    Sheet,
    as_text,
    likeliest_separator,
    opening,
    read_bytes,
    split_rows,
    too_many_rows,
)
from analysis.tables.core.workbook import SIGNATURES, read_workbook

DECIMAL_MARKS = {"point": ".", "comma": ","}
EDGES = ("upper", "lower", "centres")
DATE_ORDERS = ("day-first", "month-first")
TDMS_SIGNATURE = b"TDSm"
MAX_BLOCKS = 2000

R = TypeVar("R")


@dataclass(frozen=True)
class TableFile:
    """A table that needs help to be read. It can stand wherever a table's path can.

    Parameters
    ----------
    path : path
        The file. With `text`, it is only a name.
    decimal : {"point", "comma"}, optional
        The decimal mark, if it is in doubt.
    columns : dict, optional
        Where columns are, by title or by number from 1, and with a unit if the file has none:
        {"velocity": "Speed", "gradient": "3 (kPa/m)"}. With "none", no column is taken for that quantity.
    sheet : str, optional
        The one sheet of a workbook to read.
    text : str, optional
        The table itself, such as a paste. No file is then read.
    block : int, optional
        The one table of the file to read, counted from 1.
    split_by : str, optional
        The title or number of the column that parts the curves; "sweeps" to part them where the rate starts again;
        or "none" to keep a table as one curve.
    instrument : {"fann35"}, optional
        The viscometer whose dial readings these are.
    edges : {"upper", "lower", "centres"}, optional
        What the sizes of a size table's bins are.
    size_unit : str, optional
        The unit of sizes that run across a table.
    dates : {"day-first", "month-first"}, optional
        The order in a log's dates, if it is in doubt.
    interval : str or float, optional
        The time between the rows of a log that has no times, such as "0.1 s".
    """

    path: str | os.PathLike[str]
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    text: str | None = None
    block: int | None = None
    split_by: str | None = None
    instrument: str | None = None
    edges: str | None = None
    size_unit: str | None = None
    dates: str | None = None
    interval: str | float | None = None

    def __fspath__(self) -> str:
        return str(Path(self.path).expanduser())


def as_table(given: str | os.PathLike[str]) -> TableFile:
    return given if isinstance(given, TableFile) else TableFile(given)


def check_choices(file: TableFile) -> None:
    for name, choices in (("decimal", DECIMAL_MARKS), ("edges", EDGES), ("dates", DATE_ORDERS)):
        if (given := getattr(file, name)) is not None and given not in choices:
            raise InputError(f"{option(name)}: '{given}' is not known. {suggest(str(given), choices)}", subject=name)


class OpenTableFile:
    """A table's file, read once. Use it through `read` or `blaming`, which add the file's name to a message."""

    def __init__(self, given: str | os.PathLike[str]) -> None:
        self.file = file = as_table(given)
        self.path = Path(file)
        self._blocks: dict[tuple[int, str, int], list[TableBlock]] = {}
        self._separators: dict[Hashable, str] = {}
        if file.text is None:
            with opening(self.path) as binary:
                if binary.read(4) == TDMS_SIGNATURE:
                    raise InputError(f"{self.path} is a TDMS log, and no table. Import it first.", code="is_log")
        data = read_bytes(self.path) if file.text is None else file.text.encode(errors="replace")
        text = None if data.startswith(SIGNATURES) else as_text(data, self.path)
        with located(self.path):
            if len(data) > MAX_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_BYTES / 1e6:g} MB.", code="too_large")
            check_choices(file)
            self.sheets = read_workbook(data) if text is None else [Sheet(text=text)]
            names = [sheet.name for sheet in self.sheets if sheet.name]
            if file.sheet is not None and file.sheet.lower() not in map(str.lower, names):
                raise InputError(f"it has no sheet '{file.sheet}'. {suggest(file.sheet, names)}", subject="sheet")
            if not any(
                (sheet.rows or (sheet.text or "").strip()) and self.has_sheet(sheet.name) for sheet in self.sheets
            ):
                raise InputError("it is empty.", code="no_data")

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the user gave it."""
        return DECIMAL_MARKS.get(self.file.decimal or "")

    def read(self, reader: Callable[["OpenTableFile"], R]) -> R:
        with self.blaming(reader):
            return reader(self)

    @contextmanager
    def blaming(self, reader: Callable[["OpenTableFile"], object]) -> Iterator[None]:
        """An error also gets a hint, if one of its remedies lets `reader` succeed."""
        try:
            yield
        except InputError as error:
            raise with_hint(error, lambda changes: reader(self._changed(changes))).at(self.path) from None

    def all_blocks(self, wanted: Mapping[str, ColumnSpec]) -> list[TableBlock]:
        """Every block, split by the separator that shows the most wanted columns with numbers below them."""
        blocks = []
        for index in range(len(self.sheets)):
            if (key := (index, tuple(wanted), tuple(self.file.columns.items()))) not in self._separators:
                self._separators[key] = self._separator(index, Finder(wanted, self.file.columns))
            blocks += self._split(index, self._separators[key])
        tables = [block for block in blocks if block.is_table]
        if len(tables) > MAX_BLOCKS or len(blocks) > 5 * MAX_BLOCKS:
            raise InputError(f"it has more than {MAX_BLOCKS} tables, which is the limit. Split it.", code="too_large")
        for number, block in enumerate(tables, 1):
            block.number = number
        return blocks

    def blocks(self, wanted: Mapping[str, ColumnSpec]) -> list[TableBlock]:
        """Those that are to be read."""
        blocks = [block for block in self.all_blocks(wanted) if self.has_sheet(block.sheet)]
        return [block for block in blocks if self.file.block is None or 0 < block.number == self.file.block]

    def headers(self, wanted: Mapping[str, ColumnSpec]) -> list[TableHeader]:
        """Of the blocks that have the most of the wanted columns over numbers, or at least two."""
        finder = Finder(wanted, self.file.columns)
        headers = [header for block in self.blocks(wanted) if (header := finder.header(block))]
        enough = min(max((header.score[0] for header in headers), default=0), 2)
        headers = [header for header in headers if header.score[0] >= enough]
        headers = [header for header in headers if header.block.number] or headers
        # A title with a unit means the columns that have that very unit, if there are any.
        by_title = any(column_number(where) is None for where in finder.picks.values())
        exact = [header for header in headers if not any(f.overruled for f in header.found)]
        return exact if by_title and exact else headers

    def tables(
        self, headers: list[TableHeader], wanted: Mapping[str, ColumnSpec], apart: bool = False
    ) -> list[NumericTable]:
        finder, blocks = Finder(wanted, self.file.columns), self.blocks(wanted)
        if finder.unknown_picks:
            raise TableError(
                f"{option('columns')} {finder.unknown_picks[0]}: No such column goes with the others. "
                f"{suggest(finder.unknown_picks[0], [c.names[0] for c in wanted.values()])}",
                "invalid",
            )
        if not blocks:
            raise TableError(
                f"it has no table {self.file.block}. {_listing(self.all_blocks(wanted))}", "invalid", "block"
            )
        if not headers and finder.picks:
            raise TableError(
                f"there is no column of numbers where {option('columns')} points. Check its title or its number.",
                "invalid",
            )
        if not headers:
            raise _unnamed(max(blocks, key=lambda block: len(block.rows)), wanted)
        headers = _one_layout(headers, finder)
        read = {id(header.block) for header in headers}
        for before, block in pairwise(blocks):
            if block.adjoins and id(before) in read and id(block) not in read:
                raise InputError(
                    f"line {block.head[0].line}: '{', '.join(filter(None, block.head[0].cells))[:60]}' could be a "
                    "remark, or the header of another table. Put # before a remark, or a blank line above a header.",
                    code="ambiguous",
                )
        return read_tables(headers, wanted, self.mark, apart)

    def unread(self, tables: Sequence[NumericTable], wanted: Mapping[str, ColumnSpec]) -> list[Message]:
        """A note of the tables that were passed over, if there are any."""
        read = {id(block) for table in tables for block in table.blocks}
        first = {table.blocks[0].sheet: table.blocks[0].line for table in reversed(tables)}
        left = [
            block
            for block in self.blocks(wanted)
            if block.number and id(block) not in read and len(block.rows) > 1 and len(block.numeric) > 1
            if block.header_index is not None or block.line > first.get(block.sheet, MAX_ROWS)
        ]
        text = f"Not read, for lack of the same kind of columns: {'table' if len(left) == 1 else 'tables'}"
        return [Message(f"{text} {_some(left)}.", "table_not_read", "block")] if left else []

    def has_sheet(self, sheet: str) -> bool:
        """Whether the user left that sheet to be read."""
        return self.file.sheet is None or sheet.lower() == self.file.sheet.lower()

    def _changed(self, changes: Changes) -> "OpenTableFile":
        other = copy.copy(self)
        other.file = replace(self.file, **merged({"columns": self.file.columns}, changes))
        return other

    def _separator(self, index: int, finder: Finder) -> str:
        text = self.sheets[index].text
        if text is None:
            return "\t"
        lines = text.count("\n")
        if lines > 2 * MAX_ROWS or (lines > MAX_ROWS and len(re.findall(r"\d.*\n", text)) > MAX_ROWS + 1000):
            raise too_many_rows()
        best, chosen = (0, -MAX_ROWS, 0, 0), None
        for reach in (200, 3000):
            for separator in SEPARATORS:
                if best[0] >= 2 and separator == "  ":  # blanks would split most other files after a fashion
                    break
                for header in filter(None, map(finder.header, self._split(index, separator, reach))):
                    titled = sum(bool(header.row.cell(index)) for index in header.block.numeric)
                    if (*header.score, titled) > best:
                        best, chosen = (*header.score, titled), separator
            if best[0] >= 2 or lines < reach:
                break
        return chosen or likeliest_separator(text)

    def _split(self, index: int, separator: str, reach: int = 0) -> list[TableBlock]:
        """A sheet's blocks, or those of its first `reach` lines."""
        if (index, separator, reach) not in self._blocks:
            sheet = self.sheets[index]
            text = "\n".join(sheet.text[: 400 * reach].split("\n")[:reach]) if reach and sheet.text else sheet.text
            rows = sheet.rows if text is None else list(islice(split_rows(text, separator), MAX_ROWS + 1000))
            if len(rows) >= MAX_ROWS + 1000:
                raise too_many_rows()
            self._blocks[index, separator, reach] = blocks = find_blocks(rows, sheet.name, separator)
            if sum(len(block.rows) for block in blocks) > MAX_ROWS:
                raise too_many_rows()
        return self._blocks[index, separator, reach]


def _one_layout(headers: list[TableHeader], finder: Finder) -> list[TableHeader]:
    """A column's number means something only among tables with the same header, so it must be plain which those are."""
    if not finder.picks or any(column_number(where) is None for where in finder.picks.values()):
        return headers
    layouts: dict[tuple[str, ...], list[TableHeader]] = {}
    for header in headers:
        layouts.setdefault(tuple(header.block.titles(header.index)), []).append(header)

    def likeness(header: TableHeader) -> int:
        named = {(f.key, f.place) for f in finder.named(header.row.cells)}
        return sum((f.key, f.place) in named for f in header.found if f.picked)

    most = max(likeness(alike[0]) for alike in layouts.values())
    likely = [alike for alike in layouts.values() if likeness(alike[0]) == most]
    if len(likely) > 1:
        raise several_tables(
            [alike[0].block for alike in likely], "the columns' numbers fit tables with different headers"
        )
    return likely[0]


def several_tables(blocks: Sequence[TableBlock], why: str) -> TableError:
    sheets = [block.sheet for block in blocks]
    by_sheet = len(set(sheets)) == len(sheets) and all(sheets)
    remedies = [Remedy("Choose one, as in", {"sheet": b.sheet} if by_sheet else {"block": b.number}) for b in blocks]
    return TableError(f"{why}: {_some(blocks)}.", "ambiguous", "sheet" if by_sheet else "block", remedies)


def _some(blocks: Sequence[TableBlock]) -> str:
    return abridged([block.describe() for block in blocks], 5)


def _listing(blocks: Sequence[TableBlock]) -> str:
    tables = [block for block in blocks if block.number]
    return f"It has {counted(len(tables), 'table')}: {_some(tables)}." if tables else "It has 0 tables."


def _unnamed(block: TableBlock, wanted: Mapping[str, ColumnSpec]) -> TableError:
    """For a file in which no column is known. Two columns of numbers can only be the first two that are wanted."""
    first, second = (list(wanted.values()) * 2)[:2]
    start = block.head[block.header_index] if block.header_index is not None else (block.rows or block.head)[0]
    titles, remedies = dict(enumerate(block.titles())), []
    if len(indices := sorted(block.numeric)) == 2:
        for order in (indices, indices[::-1]):
            changes: Changes = {}
            for column, place in zip((first, second), order, strict=True):
                changes = merged(
                    changes, pick(column, place, "" if written_unit(titles.get(place, "")) else column.unit)
                )
            remedies.append(Remedy("Or say what they are, with the right names and units, as in", changes))
    return TableError(
        f"no row names the columns; it begins '{', '.join(start.cells)[:80]}'. Add a header with names and units, "
        f"such as {first.example} and {second.example}.",
        "no_column",
        remedies=remedies,
    )


@contextmanager
def reading(given: str | os.PathLike[str], wanted: Mapping[str, ColumnSpec]) -> Iterator[NumericTable]:
    """The one table that has the wanted columns. Bad input, here or in the body, is blamed on the file."""

    def only_table(opened: OpenTableFile) -> NumericTable:
        tables = opened.tables(opened.headers(wanted), wanted)
        if len(tables) > 1:
            raise several_tables([table.blocks[0] for table in tables], f"it has {len(tables)} such tables")
        return tables[0]

    opened = OpenTableFile(given)
    with opened.blaming(only_table):
        yield only_table(opened)


def no_column(
    table: NumericTable, *columns: ColumnSpec, known: Mapping[str, ColumnSpec] | None = None, more: str = ""
) -> TableError:
    """The error for a table that has none of `columns`. `known` are the others that its titles may stand for.

    A column is offered in their place if its unit is of the right kind, or if it is the only one that nothing names.
    """
    taken = {match.place for match in table.matches.values()}
    free = {index: title for index, title in enumerate(table.titles) if index in table.blocks[0].numeric - taken}
    lacking = {column.names[0]: column for column in columns}
    for named in Finder(lacking, {}).named(table.titles):
        if named.place in free and not named.unit:
            return no_unit(f"line {table.blocks[0].line}", named.title, named.place, lacking[named.key])
    for named in Finder({**(known or {}), **_NEVER_OFFERED}, {}).named(table.titles):
        free.pop(named.place, None)
    header = ", ".join(f"'{cell[:40]}'" for cell in table.header[:12])
    return TableError(
        f"it has no {columns[0].names[0]} column; its header has {header}. "
        f"Add one such as {' or '.join(column.example for column in columns)}.{more}",
        "no_column",
        remedies=_offers(free, columns),
    )


_NEVER_OFFERED = {
    "clock": ColumnSpec("time", ("time", "elapsed time", "date", "Zeit"), ("t",)),
    "counter": ColumnSpec("number", ("no", "nr", "n", "number", "point", "point no", "index", "step", "run", "test")),
    "oscillation": ColumnSpec("rate", ("frequency", "Frequenz"), ("f",)),
    "normal": ColumnSpec("pressure", ("normal stress", "pressure", "N1")),
}


def _offers(free: Mapping[int, str], columns: Sequence[ColumnSpec]) -> list[Remedy]:
    """`free` has the title of each column that nothing has taken."""
    remedies = []
    for column in columns:
        for index, title in free.items():
            if (unit := written_unit(title)) and is_unit(unit, column.kind):
                lead = f"Or, if '{title}' is the {column.names[0]}, give"
                remedies.append(Remedy(lead, pick(column, index, "" if split_title(title)[1] else unit)))
    if len(unnamed := [index for index, title in free.items() if not written_unit(title)]) == 1 and not remedies:
        lead = f"Or, if column {unnamed[0] + 1} is that, give it with the right unit, as in"
        return [Remedy(lead, pick(columns[0], unnamed[0], columns[0].unit))]
    return remedies
