"""From a text file, in whatever encoding and with whatever separator, to rows of cells."""

import codecs
import csv
import functools
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from analysis.common.errors import InputError

MAX_BYTES = 20_000_000
MAX_ROWS = 100_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Text marks none of these code pages. Only a few signs matter to a table (°, µ, ³, ·), so take the
# first in which the signs stand where units have them, and after that the one with most Cyrillic or Greek words.
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp932", "gb18030", "cp1251", "cp866", "koi8_r", "cp1253")
_UNIT_SIGNS = re.compile(r"[°º] ?[CFС]|℃|[µμ]m|m[²³]|Pa·s|\b[кмМ]?Па\b|/(?:с|мин|ч)\b|\bмк?м\b")
_WORDS = re.compile(r"\b[А-ЯΑ-Ω]?(?:[а-я]{4,}|[ά-ώ]{4,})\b")
# Splits at blanks, but keeps a name of several words together with the bracketed unit that ends it.
_BLANK_SEPARATED = re.compile(r'"([^"]*)"|([^\W\d][^\d()\[\]]{0,60}[(\[][^()\[\]]*[)\]]|\S+)')

SEPARATORS = ("\t", ";", ",", "|", "  ", " ")


@dataclass(frozen=True)
class Row:
    """`line` counts from 1, as an editor does."""

    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet, which has `rows`, or a `text` whose separator is still to be found."""

    name: str = ""
    rows: Sequence[Row] = ()
    text: str | None = None


def too_many_rows() -> InputError:
    return InputError(
        f"it has more than {MAX_ROWS} rows, which is the limit. Give one row for each point, or import it as a log.",
        code="too_large",
    )


@contextmanager
def opening(path: Path) -> Iterator[BinaryIO]:
    """A user's file, open for reading."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.", code="not_found") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Close any program that holds it.") from None


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    with opening(path) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit / 1e6:g} MB. Check that it is the right file.", code="too_large"
        )
    return data


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    return as_text(read_bytes(path, limit), path)


def as_text(data: bytes, path: Path) -> str:
    """A file's text, with plain newlines."""
    text = data.decode(find_encoding(data), errors="replace").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{path} is not a text file. Check that it is the right file.")
    return re.sub(r"\r\r\n|\r\n|\r", "\n", text).replace("\ufeff", "")


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed."""
    rows = _delimited(text, separator) if separator.strip(" ") else _blank_separated(text.split("\n"), separator)
    return (row for row in rows if any(row.cells))


def _delimited(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, [cell.strip() for cell in cells])
    except csv.Error:
        raise InputError(f"line {reader.line_num} has a quotation mark that is never closed. Remove it.") from None


def _blank_separated(lines: list[str], separator: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        cells = _split_blanks(line, separator)
        # A # before a header, as numpy writes it, is no column.
        if (
            cells[:1] == ["#"]
            and cells[1:]
            and len(cells) - 1 == len(_split_blanks("".join(lines[number : number + 1]), separator))
        ):
            cells = [f"# {cells[1]}", *cells[2:]]
        yield Row(number, cells)


def _split_blanks(line: str, separator: str) -> list[str]:
    if separator == "  ":
        return re.split(r"\s{2,}", line.strip())
    return [quoted or bare for quoted, bare in _BLANK_SEPARATED.findall(line)]


def likeliest_separator(text: str) -> str:
    """For a text whose columns are not known: the first that splits most of the lines that have digits."""
    lines = [line for line in text[:200_000].split("\n")[:3000] if re.search(r"\d", line)][-200:]
    return next((mark for mark in SEPARATORS if 2 * sum(mark in line.strip(" ") for line in lines) > len(lines)), "\t")


@functools.lru_cache(maxsize=8192)
def plain(name: str) -> str:
    """A name without the capitals, blanks and punctuation in which spellings differ."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("δ", "d").replace("∆", "d")
    return re.sub(r"[\s_.,:-]", "", name)


def find_encoding(data: bytes, whole: bool = True) -> str:
    """Of a file's bytes, or if they are not `whole`, of its first ones."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)
        return "utf-8"
    readings = {page: data[:20_000].decode(page, errors="replace") for page in _CODE_PAGES}
    return max(
        _CODE_PAGES, key=lambda page: (len(_UNIT_SIGNS.findall(readings[page])), len(_WORDS.findall(readings[page])))
    )
