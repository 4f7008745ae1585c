"""Cells as numbers, with either decimal mark."""

import math
import re
import unicodedata
from bisect import bisect
from collections.abc import Iterable, Sequence
from itertools import chain

from analysis.common.errors import InputError, option

_MISSING = {
    "",
    "-",
    "--",
    "---",
    "—",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "invalid point",
    "∞",
}
_PLAIN = re.compile(r"-?[0-9]{1,25}(?:[.,][0-9]{1,25})?(?:[eE][-+]?[0-9]{1,2})?")
_FAILED_FORMULA = re.compile(r"#[^\W\d][\w/]*[!?]|#{4,}")


class Exact(str):
    """A workbook's number, about whose decimal mark there is no doubt."""


class Unformatted(Exact):
    """The same, from a kind of workbook that does not tell whether it shows 0.4 or 40 %."""


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return cell.lower().strip("* ") in _MISSING


def is_remark(cell: str) -> bool:
    """Whether the cell starts a remark with #. A spreadsheet's #N/A, #DIV/0! and ##### stand for values."""
    return cell.startswith("#") and not is_missing(cell) and not is_failed_formula(cell)


def is_failed_formula(cell: str) -> bool:
    return bool(_FAILED_FORMULA.fullmatch(cell))


def to_number(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is no number. That of 40 % is 40."""
    if isinstance(cell, Exact):
        return float(cell.removesuffix("%"))
    cell = _tidy(cell).removesuffix("%").rstrip()
    if len(cell) > 60 or not _NUMBERS[mark].fullmatch(cell):
        return None
    value = float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number with one mark or the other."""
    if not cell or cell[0].isalpha():
        return False
    return bool(_PLAIN.fullmatch(cell)) or any(to_number(cell, mark) is not None for mark in _NUMBERS)


def decimal_mark(columns: Iterable[Sequence[tuple[int, str]]]) -> str:
    """The decimal mark that the cells of these columns, each with its line number, agree on."""
    proof: dict[str, tuple[int, str]] = {}
    read = [[(line, cell, to_number(cell, "."), to_number(cell, ",")) for line, cell in cells] for cells in columns]
    for line, cell, point, comma in chain(*read):
        if (point is None) != (comma is None):
            proof.setdefault("." if comma is None else ",", (line, cell))
    if len(proof) == 2:
        (first, a), (second, b) = sorted(proof.values())
        raise InputError(
            f"line {first} has '{a}' and line {second} has '{b}'. Use one decimal mark throughout.",
            code="mixed_decimals",
        )
    mark = next(iter(proof), ".")
    for cells in read:
        _check_grouping(cells, mark, bool(proof))
    return mark


def _check_grouping(cells: Sequence[tuple[int, str, float | None, float | None]], mark: str, proven: bool) -> None:
    """1,234 on its own could be either. So could a stray 1.234 among decimal commas: typed, or grouped?

    It is grouped if other cells have `proven` the mark, and the number beside it is nearer to 1234 than to 1.234.
    """
    values = [(point if mark == "." else comma) or 0.0 for _, _, point, comma in cells]
    doubted = [None not in (a, b) and a != b and mark not in cell for _, cell, a, b in cells]
    sure = [i for i, value in enumerate(values) if value and not doubted[i]]
    for i in (i for i, doubt in enumerate(doubted) if doubt):
        after = bisect(sure, i)
        beside = min((abs(values[j]) for j in sure[max(after - 1, 0) : after + 1]), default=0.0)
        if not (proven and beside > abs(values[i]) / math.sqrt(1000)):
            raise InputError(
                f"line {cells[i][0]}: the mark in '{cells[i][1]}' could be for decimals or for thousands. Save the "
                f"numbers without thousands separators, or say which it is with {option('decimal', 'comma')} or "
                f"{option('decimal', 'point')}.",
                code="ambiguous",
                subject="decimal",
            )


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # NFKC would turn 10³ into 103.
        cell = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell)
        cell = cell.replace("−", "-").replace("–", "-")
    return cell.removeprefix("'").strip()
