"""Finding the rows that name a table's columns, and the units that go with them."""

import functools
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from analysis.common.errors import InputError
from analysis.common.units import SPELLINGS, DoubtfulUnit, Unit, find_unit, identify_unit
from analysis.tables.core.blocks import TableBlock, is_subtitle, is_units
from analysis.tables.core.numbers import is_number, is_remark
from analysis.tables.core.text import Row, plain

BRACKETED = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|\{(.*)\})[\s:*]*", re.DOTALL)
_TWO_UNITS = re.compile(r"[)\]]\s*[,;|\t].*[(\[]")  # two titles, split at the wrong separator
_MEAN = re.compile(r"^(?:mean|average|avg)[\s_.]+|[\s_,]+(?:mean|average|avg)\.?$", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(
    r"\b(?:err(?:or)?|s\.?d|std?|st\.? ?dev|dev(?:iation)?|unc\w*|fit(?:ted)?|model\w*|pred\w*|theor\w*|resid\w*|"
    r"min|max|set ?point|target|step|log\w*|ln|amplitude)\b(?!-1)(?<!/min)|±",
    re.IGNORECASE,
)
_SCALE = re.compile(r"\d\s*$|[x×*]\s*\d|10\^|\de-?\d|^[/^]", re.IGNORECASE)  # as in "(Pa) x 1000"
_SYMBOL_AFTER = re.compile(r",?\s+(?:[α-ωɣ]\u0307?|[Δδ]?[PpQVvUuTDh]|hf|hL)$")  # as in "Shear stress, τ"
NO_COLUMN = "none"
_NAMED_BY_UNIT = ("rpm",)
_BEFORE_UNIT = re.compile(r"\s*[/,_]\s*|\s+(?:in|en)\s+|\s+")


@dataclass(frozen=True)
class ColumnSpec:
    """A column that a reader looks for: its kind of unit, which may be "any", and its names, the usual one first.

    A symbol counts only with a unit of the right kind: `t (°C)` is a temperature, and `t (s)` is not.
    A `spare` column is one that can be done without, so that nothing about it is an error. Of a `sign`, it only
    matters whether there is a value, so it has no say in the decimal mark. A table may have `several` of it, one for
    each sample. `words` gives the values that some words stand for. A `bare` one is given as it is written, and its
    reader works out what its unit, or the lack of one, means. `otherwise` is the key of the column that the same names
    mean when they have that one's kind of unit.
    """

    kind: str
    names: tuple[str, ...]
    symbols: tuple[str, ...] = ()
    spare: bool = False
    sign: bool = False
    usual_unit: str = ""
    several: bool = False
    words: tuple[tuple[str, float], ...] = ()
    bare: bool = False
    otherwise: str = ""

    def find_unit(self, text: str) -> Unit:
        return Unit(1.0) if self.bare else find_unit(text, self.kind)

    @property
    def counted(self) -> bool:
        """Whether it is a pure number, and so needs no unit."""
        return self.kind == "number"

    @property
    def unit(self) -> str:
        usual = self.usual_unit or {"rate": "1/s", "fraction": "%", "any": "V"}.get(self.kind)
        return usual or next(iter(SPELLINGS[self.kind]))

    @property
    def example(self) -> str:
        return f"'{self.names[0]}'" if self.counted else f"'{self.names[0]} ({self.unit})'"


@dataclass(frozen=True)
class ColumnMatch:
    """`picked` is for a column that the user pointed to, and `overruled` is the file's unit where they gave another."""

    key: str
    place: int
    title: str
    unit: str | None
    picked: bool = False
    overruled: str | None = None


@dataclass(frozen=True)
class TableHeader:
    """A block's wanted columns. `index` is the place of their row in its head, or -1 if it has none.

    `beside` has the columns of further tables, which stand to the right of the first.
    """

    block: TableBlock
    index: int
    found: list[ColumnMatch]
    beside: tuple[list[ColumnMatch], ...] = ()

    @property
    def row(self) -> Row:
        return self.block.head[self.index] if self.index >= 0 else Row(0, self.block.titles())

    @property
    def keys(self) -> set[str]:
        return {match.key for match in self.found}

    @property
    def score(self) -> tuple[int, int, int]:
        """Higher for a likelier header. A line such as "temperature, 20" is a remark above the table."""
        over_numbers = sum(match.place in self.block.numeric for match in self.found)
        return over_numbers, -sum(map(is_number, self.row.cells)), len(self.found)


def split_title(title: str) -> tuple[str, str | None]:
    """A title's name, and what it has in brackets."""
    match = BRACKETED.fullmatch(title.strip()[:200])
    return (match[1], (match[2] or match[3] or match[4] or "").strip() or None) if match else (title.strip(), None)


def column_number(where: str) -> int | None:
    """The index that a pick such as "3 (kPa)" points to, or None if it gives a title."""
    name = split_title(where)[0]
    return int(name) - 1 if name.isascii() and name.isdigit() and 0 < int(name[:6]) < 1000 else None


def find_title(titles: Sequence[str], where: str) -> list[int]:
    """The indices of the columns that have exactly this title, or if there is none, this name with any unit."""
    name, unit = split_title(where)
    named = [p for p, each in enumerate(titles) if each and plain(name) in map(plain, (each, split_title(each)[0]))]
    units = {p: split_title(titles[p])[1] for p in named if unit}
    return (
        [p for p, title in enumerate(titles) if title == where.strip()]
        or [p for p, written in units.items() if written == unit]
        or [p for p, title in enumerate(titles) if title and plain(title) == plain(where)]
        or [p for p, written in units.items() if written and unit and is_same_unit(written, unit)]
        or named
    )


class Finder:
    """`picks` gives a column, by its key or name, a title or a number in the file, with a unit in brackets if need
    be. With "none" in place of that, no column is taken for it.
    """

    def __init__(self, wanted: Mapping[str, ColumnSpec], picks: Mapping[str, str]) -> None:
        self._wanted = wanted
        self._names = {plain(name): key for key, column in wanted.items() for name in column.names + column.symbols}
        keys = self._names | {plain(key): key for key in wanted}
        unwanted = {name for name, where in picks.items() if plain(where) == NO_COLUMN}
        self._unwanted = {keys.get(plain(name)) for name in unwanted}
        self.picks = {keys[plain(n)]: where for n, where in picks.items() if plain(n) in keys and n not in unwanted}
        self.unknown_picks = [name for name in picks if plain(name) not in keys and name not in unwanted]

    def header(self, block: TableBlock) -> TableHeader | None:
        """The row above a block that best names wanted columns. With picks, it must have all of those."""
        indices = [i for i in range(len(block.head))[-8:] if _reaches_the_data(block, i)]
        if self.picks and all(column_number(where) is not None for where in self.picks.values()):
            named = max(
                indices, key=lambda i: (len(self.named(block.head[i].cells)), i == block.header_index), default=-1
            )
            titled = named >= 0 and (named == block.header_index or len(self.named(block.head[named].cells)) > 1)
            indices = [named if titled else -1 if block.header_index is None else block.header_index]
        headers = (self._header(block, index) for index in reversed(indices))
        return max((each for each in headers if each and each.found), key=lambda each: each.score, default=None)

    def named(self, titles: Sequence[str]) -> list[ColumnMatch]:
        """The columns whose titles are known."""
        named = (_recognise(index, cell, self._names, self._wanted) for index, cell in enumerate(titles[:1000]))
        return [f for f in named if f and f.key not in self._unwanted]

    def _header(self, block: TableBlock, index: int) -> TableHeader | None:
        """The units may stand a row or more down."""
        matches = self.named(block.head[index].cells if index >= 0 else [])
        if not (matches or self.picks):
            return None
        if self.picks:
            if (picked := self._picked(block, index, matches)) is None:
                return None
            matches = picked + [
                f for f in matches if f.key not in self.picks and f.place not in [p.place for p in picked]
            ]
        lower = block.head[index + 1 :] if index >= 0 else []
        below = max(lower, key=lambda row: sum(self._fits(f, _bare(row, f)) for f in matches), default=Row(0, []))
        if not any(self._fits(f, _bare(below, f)) for f in matches) and not (lower and is_units(below)):
            below = Row(0, [])
        matches, *beside = (self._resolve(part, below, block.rows) for part in self._parts(block, index, matches))
        return TableHeader(block, index, matches, tuple(filter(None, beside)))

    def _parts(self, block: TableBlock, index: int, matches: list[ColumnMatch]) -> list[list[ColumnMatch]]:
        """One for each table, if the same columns come again and again, or several share their first column."""
        keys = [f.key for f in matches]
        parts = [matches[a:b] for a, b in pairwise([*(i for i, key in enumerate(keys) if key == keys[0]), len(keys)])]
        if parts[1:] and all(len(part) > 1 and part[1].key == keys[1] for part in parts):
            return parts
        if len(parts) == 1 and len(keys) > 2 and len(set(keys[1:])) == 1:
            above = {block.head[index - 1].cell(f.place) for f in matches[1:]} if index > 0 else {""}
            if self._wanted[keys[1]].several or (len(above) == len(keys) - 1 and "" not in above):
                return [[matches[0], other] for other in matches[1:]]
        return [matches]

    def _resolve(self, matches: list[ColumnMatch], below: Row, data: Sequence[Row]) -> list[ColumnMatch]:
        """Give each its unit, and drop those that only looked like a wanted column."""
        kept: list[ColumnMatch] = []
        for match in matches:
            unit = match.unit or _bare(below, match)
            if match.picked:
                kept.append(replace(match, unit=unit or None))
                continue
            otherwise = self._wanted[match.key].otherwise
            if otherwise in self._wanted and is_unit(unit or "?", self._wanted[otherwise].kind):
                match = replace(match, key=otherwise)
            unit, needs_its_unit = self._unit_of(match, below, matches)
            sign = self._wanted[match.key].sign
            repeated = any(each.key == match.key and (sign or _is_copy(each, match, unit, data)) for each in kept)
            if not repeated and (not needs_its_unit or self._fits(match, unit)):
                kept.append(replace(match, unit=unit or None))
        return kept

    def _unit_of(self, match: ColumnMatch, below: Row, matches: Sequence[ColumnMatch]) -> tuple[str, bool]:
        """Its unit, and whether only a unit that fits can show that it is the wanted column."""
        column, unit = self._wanted[match.key], match.unit or _bare(below, match)
        qualified = bool(match.unit and _bare(below, match) and not self._fits(match, match.unit))
        alone = not any(each.key == match.key and not each.unit for each in matches)
        if qualified and alone and not _OTHER_QUANTITY.search(match.unit or ""):
            unit = _bare(below, match)
        is_symbol = plain(re.split(r"[\W_]", match.title)[0]) in map(plain, column.symbols)
        return unit, qualified or column.spare or (is_symbol and not is_named(match, column))

    def _fits(self, match: ColumnMatch, unit: str) -> bool:
        return bool(unit) and is_unit(unit, self._wanted[match.key].kind)

    def _picked(self, block: TableBlock, index: int, named: list[ColumnMatch]) -> list[ColumnMatch] | None:
        """Each pick's column. A title that fits several gives them all, and they are refused later as twins."""
        titles, cells = block.titles(index), block.head[index].cells if index >= 0 else []
        matches = []
        for key, where in self.picks.items():
            number, unit = column_number(where), split_title(where)[1]
            indices = [number] if number is not None else find_title(titles, where) or find_title(cells, where)
            if not (indices := [column for column in indices if column in block.numeric]):
                return None
            for column in indices:
                title = titles[column] if column < len(titles) else ""
                written = self._written_unit(key, column, title, named)
                if written and number is None and plain(where) == plain(cells[column]):
                    unit = written
                other = written if written and unit and not is_same_unit(written, unit) else None
                taken = unit or written or split_title(title)[1]
                matches.append(ColumnMatch(key, column, title or f"number {column + 1}", taken, True, other))
        return matches

    def _written_unit(self, key: str, index: int, title: str, named: Sequence[ColumnMatch]) -> str | None:
        """The unit that the file gives a column, if it is of the right kind."""
        units = next((match.unit for match in named if match.place == index), None), split_title(title)[1]
        return next((unit for unit in units if unit and is_unit(unit, self._wanted[key].kind)), None)


def is_named(match: ColumnMatch, column: ColumnSpec) -> bool:
    """Whether its title has one of the column's names, and not only a symbol."""
    return plain(split_title(match.title)[0]) in map(plain, column.names)


def _is_copy(first: ColumnMatch, second: ColumnMatch, unit: str, data: Sequence[Row]) -> bool:
    return first.unit == (unit or None) and all(row.cell(first.place) == row.cell(second.place) for row in data)


def _reaches_the_data(block: TableBlock, index: int) -> bool:
    """Whether no other table's header stands between a row of the head and the numbers."""
    for above, row in pairwise(block.head[index:]):
        begins_anew = row.line > above.line + 1 or (is_subtitle(above) and above is not block.head[index])
        if begins_anew and not (is_subtitle(row) or is_units(row) or is_remark(row.cells[0])):
            return False
    return True


def _bare(row: Row, match: ColumnMatch) -> str:
    return row.cell(match.place).strip("()[]{} ")


def _recognise(index: int, cell: str, names: Mapping[str, str], wanted: Mapping[str, ColumnSpec]) -> ColumnMatch | None:
    cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).lstrip("# ")
    if len(cell) > 100 or not re.search(r"[^\W\deE]", cell):
        return None

    def key_of(name: str) -> str | None:
        return names.get(plain(name)) or names.get(plain(_MEAN.sub("", name)))

    if key := key_of(cell):
        return ColumnMatch(key, index, cell, cell if plain(cell) in _NAMED_BY_UNIT else None)
    if _TWO_UNITS.search(cell):
        return None
    # A remark may go with the unit, as in "stress [Pa] (corrected)", unless it makes this another quantity.
    name, *rest = re.split(r"[()\[\]{}]", cell)
    pieces = [part.strip() for piece in rest for part in re.split(r"[,;]\s", piece) if part.strip(" :*")]
    if len(pieces) > 1 and (key := key_of(name)):
        if _OTHER_QUANTITY.search(" ".join(pieces)):
            return None
        units = [piece for piece in pieces if is_unit(piece, wanted[key].kind)]
        if len(units) == 1 and not any(_SCALE.search(piece) for piece in pieces if piece not in units):
            return ColumnMatch(key, index, cell, units[0])
    name, unit = split_title(cell)
    if name != cell and (key := key_of(name) or key_of(_SYMBOL_AFTER.sub("", name))):
        return ColumnMatch(key, index, cell, unit)
    return _without_brackets(index, cell, names, wanted)


def _without_brackets(
    index: int, cell: str, names: Mapping[str, str], wanted: Mapping[str, ColumnSpec]
) -> ColumnMatch | None:
    """What follows a name counts only if it is a unit: "velocity error" is another column."""
    for gap in reversed(list(_BEFORE_UNIT.finditer(cell))):
        if key := names.get(plain(cell[: gap.start()])):
            unit = cell[gap.end() :].strip("_").replace("_per_", "/").replace("_", "/")
            if is_unit(unit, wanted[key].kind):
                return ColumnMatch(key, index, cell, unit)
    return None


@functools.lru_cache(maxsize=4096)
def is_unit(text: str, kind: str) -> bool:
    try:
        find_unit(text, kind)
    except InputError as error:
        return isinstance(error, DoubtfulUnit)
    return True


def is_same_unit(first: str, second: str) -> bool:
    try:
        (kind, one), (other_kind, other) = identify_unit(first), identify_unit(second)
    except InputError:
        return first == second
    return kind == other_kind and math.isclose(one.factor, other.factor) and one.offset == other.offset


def written_unit(title: str) -> str | None:
    """What stands for the unit in any title: in brackets, or after "in" or a slash."""
    after = re.search(r"\s(?:in|en|/)\s+(\S+)$|,\s+(\S+)$", title)
    last = re.search(r"[)\]]\s*[(\[]([^()\[\]]+)[)\]]$", title)  # as in "Time (action)(s)"
    return last[1] if last else split_title(title)[1] or (after[1] or after[2] if after else None)
