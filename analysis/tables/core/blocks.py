"""Dividing a sheet into blocks: the tables that it holds, each with the words that stand above it.

This goes by the shape of the rows alone. What the columns mean is decided afterwards, within each block.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from analysis.common.units import SPELLINGS
from analysis.tables.core.numbers import is_failed_formula, is_missing, is_number, is_remark
from analysis.tables.core.text import Row, plain

# Rows with which a rheometer's export goes on to its next test or step.
_NEXT_PART = re.compile(
    r"\[step\]|data series information|datenreihen-?informationen|"
    r"(?:test|result|project|name|number of [\w ]+|interval[\w ]*|versuch|ergebnis|projekt|abschnitt[\w ]*):",
    re.IGNORECASE,
)
_NEW_PAGE = re.compile(r"\b(?:page|seite|cont(?:inued|d)?)\b", re.IGNORECASE)
_TEST_NAMES = ("test:", "name:", "versuch:")
_SUMMARY = re.compile(
    r"(?:mean|average|avg|median|min|max|minimum|maximum)(?:value)?|totals?|sum|count|variance|range|"
    r"s[de]m?|std|st(?:d|andard)?(?:dev(?:iation)?|err(?:or)?)|"
    r"mittel(?:wert)?|summe|stabw|standardabweichung|moyenne|écarttype|media|promedio|gemiddelde"
)
_MISTYPED = re.compile(r"[-+<>.]?\d\S*(?:[\s,;]+[-+]?\d\S*)*")
_UNITS = {plain(name) for names in SPELLINGS.values() for name in names} | {"c", "degc", "pas", "mpas", "um", "°f"}
_RULED = re.compile(r"|[-=_*:+~ ]{3,}")
_RULE = "#-=_*:+~ "


@dataclass
class TableBlock:
    """One table. `head` has the rows of words above it, and `numeric` the indices of its columns of numbers.

    `number` counts a file's tables from 1, and is 0 for a scrap such as a line of settings. `test` is the name that a
    rheometer's export gives it. `sections` has, by line, the rows that follow a subtitle, or with an empty text a blank
    line. It `adjoins` if it looks like the rest of the table before, with only one row of words between.
    """

    sheet: str
    separator: str
    head: list[Row]
    test: str = ""
    adjoins: bool = False
    number: int = 0
    rows: list[Row] = field(default_factory=list)
    numeric: set[int] = field(default_factory=set)
    sections: dict[int, str] = field(default_factory=dict)

    @property
    def is_table(self) -> bool:
        if self.header_index is None:
            return len(self.numeric) > 1 and len(self.rows) > 1
        return len(self.rows) + len(self.numeric) > 2

    @property
    def header_index(self) -> int | None:
        """Which row of the head most likely has the columns' titles."""
        covered = {i: _covered(self.head[i], self.numeric) for i in range(len(self.head))[-4:]}
        titled = [i for i, count in covered.items() if count >= max(min(2, len(self.numeric)), 1)]
        return max(titled, key=lambda i: (not is_units(self.head[i]), covered[i], i), default=None)

    def titles(self, index: int | None = None) -> list[str]:
        """Each column's title in that row of the head, with any unit from a row below it."""
        index = self.header_index if index is None or index < 0 else index
        if index is None:
            return [""] * max((len(row.cells) for row in self.rows[:5]), default=0)
        units = next((row for row in self.head[index + 1 :] if is_units(row)), Row(0, []))
        return [
            f"{cell} ({unit})".strip()
            if (unit := units.cell(column).strip("()[]{} ")) and not (unit == "-" and cell.endswith((")", "]")))
            else cell
            for column, cell in enumerate(self.head[index].cells)
        ]

    def caption(self, index: int | None = None) -> str:
        """The words nearest above that row of the head, other than a page's number."""
        index = self.header_index if index is None or index < 0 else index
        return _last_title(self.head[:index])

    @property
    def line(self) -> int:
        return ((self.rows or self.head)[0] if self.header_index is None else self.head[self.header_index]).line

    def describe(self) -> str:
        name = self.test or self.caption() or ", ".join(title for title in self.titles() if title)
        place = f"sheet '{self.sheet}', line {self.line}" if self.sheet else f"line {self.line}"
        return f"{self.number} ({place}: {name[:40]})" if name else f"{self.number} ({place})"


def is_summary(row: Row) -> bool:
    return not row.cells[0][:1].isdigit() and bool(_SUMMARY.fullmatch(plain(row.cells[0])))


def is_units(row: Row) -> bool:
    """Whether most of a row's cells look like units."""
    cells = [cell for cell in row.cells if cell]
    return 2 * sum(cell[0] in "([{" or plain(cell) in _UNITS for cell in cells) >= len(cells)


def is_subtitle(row: Row) -> bool:
    return not any(row.cells[1:])


@dataclass(frozen=True)
class _Shape:
    """The indices of a row's numbers, and of its words. A mistyped number is neither."""

    numbers: frozenset[int]
    words: frozenset[int]

    @classmethod
    def of(cls, row: Row) -> "_Shape":
        numbers, words = [], []
        for index, cell in enumerate(row.cells):
            if not cell:
                continue
            if is_number(cell):
                numbers.append(index)
            elif not (is_missing(cell) or is_failed_formula(cell) or _MISTYPED.fullmatch(cell)) and cell.strip(_RULE):
                words.append(index)
        return cls(frozenset(numbers), frozenset(words))


def find_blocks(rows: Sequence[Row], sheet: str, separator: str) -> list[TableBlock]:
    """The blocks in order. The last has no rows if the sheet ends in words."""
    rows = [row for row in rows if not all(_RULED.fullmatch(cell) for cell in row.cells)]
    shapes, test = [_Shape.of(row) for row in rows], ""
    blocks: list[TableBlock] = []
    head: list[Row] = []
    for i, (row, shape) in enumerate(zip(rows, shapes, strict=True)):
        block, spaced = blocks[-1] if blocks else None, not i or row.line > rows[i - 1].line + 1
        if _is_heading(rows, shapes, i, None if head else block, spaced):
            test = _test_name(row, head) or test
            head.append(row)
            continue
        if block is None or (head and (not _is_alike(shape, block) or any(_is_header(each, shape) for each in head))):
            head, continues = _head_of_next(blocks, head, shape)
            blocks.append(block := TableBlock(sheet, separator, head, test, continues))
        elif head:
            _start_section(block, head, row.line)
        elif spaced:
            block.sections[row.line] = ""
        block.rows.append(row)
        block.numeric |= shape.numbers
        head = []
    return [*blocks, TableBlock(sheet, separator, head, test)] if head else blocks


def _test_name(row: Row, above: Sequence[Row]) -> str | None:
    if row.cells[0].lower() in _TEST_NAMES or (above and above[-1].cells[0] == "[step]"):
        return next(filter(None, row.cells[1:] if row.cells[0].endswith(":") else row.cells), None)
    return None


def _head_of_next(blocks: list[TableBlock], head: list[Row], shape: _Shape) -> tuple[list[Row], bool]:
    """A new block's head, and whether one lone row is all that parts it from a table of the same shape."""
    if not blocks:
        return head, False
    last = blocks[-1]
    is_lone = len(head) == 1 and head[0].line == last.rows[-1].line + 1
    if not last.head and len(last.rows) == 1 and 0 not in last.numeric:
        head = [*blocks.pop().rows, *head]  # a setting, such as "temperature, 20", above the first table
    return head, is_lone and _is_alike(shape, last) and last.is_table


def _start_section(block: TableBlock, head: list[Row], line: int) -> None:
    if title := _last_title([row for row in head if not is_remark(row.cells[0]) or _follows_gap(head, block)]):
        block.sections[line] = title


def _is_heading(rows: Sequence[Row], shapes: Sequence[_Shape], i: int, block: TableBlock | None, spaced: bool) -> bool:
    """Whether a row is a title, a header or a remark. `block` is the one that the row before it belongs to."""
    row, shape, first = rows[i], shapes[i], rows[i].cells[0]
    if is_remark(first) or (0 in shape.words and _NEXT_PART.fullmatch(first)):
        return True
    if block is not None and not shape.numbers:
        is_title = is_subtitle(row) and first != block.rows[-1].cells[0] and (shape.words or spaced)
        return bool(shape.words & block.numeric or is_title) or _stands_out(rows, shapes, i, block, spaced)
    if block is not None and not shape.words & block.numeric:
        return False
    is_setting = first.endswith(":") and len(shape.numbers) < 2
    return not shape.numbers or is_setting or _stands_out(rows, shapes, i, block, spaced)


def _stands_out(rows: Sequence[Row], shapes: Sequence[_Shape], i: int, block: TableBlock | None, spaced: bool) -> bool:
    """Whether a row has words where the rows that follow it have numbers."""
    row, shape = rows[i], shapes[i]
    if not shape.words or (block is not None and is_summary(row)):
        return False
    below = max(shapes[i + 1 : i + 5], key=lambda each: len(each.numbers), default=shape).numbers
    titles = {row.cells[index] for index in shape.words & below}
    if len(titles) >= max(2, len(shape.numbers & below) + (block is not None and len(block.rows) > 1)):
        return True
    if not (spaced and shape.numbers):
        return False
    # A title or a setting with a number in it, such as "2, Heavy mud, 1", is unlike the rows that follow it.
    following = shapes[i + 1 : i + 3]
    if len(following) == 2 and all(shape.words & each.numbers for each in following):
        return any(not rows[i + 1].cell(index) for index in shape.numbers) or (0 in shape.words and block is not None)
    return block is not None and 0 in shape.words & block.numeric


def _is_alike(shape: _Shape, block: TableBlock) -> bool:
    """Whether a row could be one more of a block's."""
    width = max(len(row.cells) for row in (*block.rows[-3:], *block.head[-3:]))
    shared = len(shape.numbers & block.numeric)
    return not shape.words & block.numeric and max(shape.numbers) < width and 2 * shared > len(shape.numbers)


def _is_header(row: Row, below: _Shape) -> bool:
    if is_remark(row.cells[0]) and _Shape.of(row).numbers:
        return False
    return _covered(row, below.numbers) >= min(2, len(below.numbers)) or bool(_NEXT_PART.fullmatch(row.cells[0]))


def _covered(row: Row, numeric: frozenset[int] | set[int]) -> int:
    return sum(
        bool(cell.strip(_RULE)) and not (is_number(cell) or (is_missing(cell) and cell != "-"))
        for cell in map(row.cell, numeric)
    )


def _follows_gap(head: Sequence[Row], block: TableBlock) -> bool:
    return head[0].line > block.rows[-1].line + 1


def _last_title(rows: Sequence[Row]) -> str:
    for row in reversed(rows):
        cells = [cell for cell in row.cells if cell]
        if cells[1:] and is_number(cells[0]):
            cells = [cell for cell in cells if not is_number(cell)]
        if (words := " ".join(cells).strip(_RULE)) and not _NEW_PAGE.search(words):
            return words[:80]
    return ""
