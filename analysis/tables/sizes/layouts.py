"""Finding the size distributions in a file, whether they run down it or across."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.common.errors import InputError, Message, checking, option
from analysis.common.quantities import Floats
from analysis.common.units import find_unit
from analysis.tables.core.blocks import TableBlock
from analysis.tables.core.columns import NumericTable
from analysis.tables.core.header import ColumnMatch, ColumnSpec, is_unit, split_title, written_unit
from analysis.tables.core.numbers import decimal_mark, is_failed_formula, is_missing, is_number, to_number
from analysis.tables.core.source import OpenTableFile, no_column
from analysis.tables.core.splitting import part_table
from analysis.tables.core.text import SEPARATORS, Row, Sheet, plain, split_rows


def _size(*names: str, symbols: tuple[str, ...] = ()) -> ColumnSpec:
    return ColumnSpec(
        "length", names, symbols, usual_unit="µm", words=(("pan", 0.0), ("bottom", 0.0), ("receiver", 0.0))
    )


def _amount(*names: str) -> ColumnSpec:
    return ColumnSpec("fraction", names, several=True, bare=True)


def _edges(*words: str) -> tuple[str, ...]:
    nouns = ("size", "edge", "limit", "bound", "diameter", "channel diameter", "bin", "class")
    return tuple(name for word in words for noun in nouns for name in (f"{word} {noun}", f"{noun} {word}"))


COLUMNS = {
    "size": _size(
        *("size", "particle size", "diameter", "sieve size", "sieve", "size classes", "size class", "grain size"),
        *("particle diameter", "channel diameter", "sieve opening", "opening", "aperture", "Korngröße", "размер"),
        symbols=("d", "x"),
    ),
    "finer": _amount(
        *("finer", "percent finer", "passing", "percent passing", "undersize", "cumulative", "cumulative undersize"),
        *("volume under", "cumulative volume", "cumulative passing", "cum. <", "cum. < volume", "Durchgang"),
        *("% finer", "% passing", "% volume under"),
    ),
    "share": _amount(
        "volume", "volume in", "frequency", "share", "diff. volume", "% volume in", "% volume", "fraction"
    ),
    "density": _amount("volume density"),
    "coarser": _amount("oversize", "coarser", "cumulative retained", "cumulative oversize", "volume over", "cum. >"),
    "retained": _amount(
        "retained", "percent retained", "% retained", "mass retained", "weight retained", "retained mass"
    ),
    "lower": _size(*_edges("lower", "low", "min"), symbols=("lower", "from")),
    "upper": _size(*_edges("upper", "high", "max"), symbols=("upper", "to")),
    "centre": _size(*_edges("mid", "centre", "center", "mean"), "midpoint", "centre", "center"),
}
_SIZES = {"upper": "upper", "lower": "lower", "centre": "centres", "size": None}
_AMOUNTS = ("finer", "coarser", "share", "retained", "density")
_TITLED_EDGES = {"lower": "lower", "upper": "upper", "cent": "centres", "mid": "centres"}
_MEDIAN = re.compile(r"d[xv]?\(?(?:50|0?5)\)?(?:\([uμ]m\))?|median")  # of a plain title
_CAMSIZER = re.compile(r"([Qp])3\s*\[%\]")
_LEAST_ACROSS = 5
_MOST_RECORDS = 5000


@dataclass(frozen=True)
class Distribution:
    """Amounts against sizes in metres, with NaN for empty cells. `kind` is a key of COLUMNS, or None if nothing says.

    `whole` is what stands for all of the solids: 100, 1, or None for masses and where the file does not say.
    `edges` is what the file shows the sizes to be, and `d50` is the median that it states.
    """

    name: str
    sizes: Floats
    amounts: Floats
    kind: str | None
    whole: float | None = None
    edges: str | None = None
    d50: float | None = None
    notes: tuple[Message, ...] = ()


def find_distributions(opened: OpenTableFile) -> list[Distribution]:
    """All of them, in the file's order."""
    headers = opened.headers(COLUMNS)
    has_sizes = any(m.key in _SIZES and m.place in header.block.numeric for header in headers for m in header.found)
    if not opened.file.columns and (exported := _exported(opened, has_sizes)):
        return exported
    complete = [header for header in headers if header.keys & _SIZES.keys() and header.keys & {*_AMOUNTS}]
    whole = opened.tables(complete or headers, COLUMNS, apart=True)
    tables = [part for table in whole for part in _samples(table, opened.file.split_by)]
    distributions = [each for table in tables for each in _down(table)]
    return [
        replace(distributions[0], notes=(*distributions[0].notes, *opened.unread(whole, COLUMNS))),
        *distributions[1:],
    ]


def _samples(table: NumericTable, by: str | None) -> list[NumericTable]:
    """Labels part samples only where sizes come again, as one sample's may be named sand, silt and clay."""
    if (key := table.first_of(*_SIZES)) is None:
        raise no_column(table, COLUMNS["size"], known=COLUMNS)
    sizes = table.columns[key]
    if by is None and np.unique(sizes).size > 0.7 * sizes.size:
        return [table]
    return part_table(table, key, table.first_of(*_AMOUNTS) or key, by, COLUMNS)


def _down(table: NumericTable) -> Iterator[Distribution]:
    key, kind = table.first_of(*_SIZES), table.first_of(*_AMOUNTS)
    assert key
    sizes, title = table.columns[key], table.matches[key].title.lower()
    edges = _SIZES[key] or next((edges for word, edges in _TITLED_EDGES.items() if word in title), None)
    notes = tuple(note for note in table.notes if note.code != "parted")
    if kind:
        name = table.title or _name_above(table.blocks[0], table.matches[kind].place)
        yield Distribution(
            name, sizes, table.columns[kind], kind, _whole(table.matches[kind], kind), edges, notes=notes
        )
        return
    # Each other column may be a sample, under its own name.
    others = sorted(table.blocks[0].numeric - {match.place for match in table.matches.values()})
    samples = [(index, values) for index in others if kind_of(sizes, values := table.numbers(index))]
    if not samples:
        raise no_column(table, COLUMNS["finer"], COLUMNS["share"], known=COLUMNS)
    for index, values in samples:
        name = split_title(table.titles[index])[0] if index < len(table.titles) else ""
        if re.search(r"\b(?:number|count|surface|area)\b", name, re.IGNORECASE):
            raise InputError(f"the column '{name}' is not by volume or mass. Export the distribution by volume.")
        yield Distribution(name, sizes, values, None, 100.0, edges, notes=notes)


def kind_of(sizes: Floats, per_cents: Floats) -> str | None:
    """What untitled numbers are, if that is plain from their shape."""
    known = np.isfinite(sizes + per_cents)
    values = per_cents[known][np.argsort(sizes[known])]
    if values.size < 3 or values.min() < 0 or values.max() > 100.5:
        return None
    if 97 < values.sum() < 103:
        return "share"
    rises = np.diff(values)
    if values.max() > 60 and np.ptp(values) > 40:
        return "finer" if rises.min() >= 0 else "coarser" if rises.max() <= 0 else None
    return None


def _name_above(block: TableBlock, column: int) -> str:
    """A Mastersizer 3000 writes the sample's name above its column."""
    index = block.header_index
    return block.head[index - 1].cell(column) if index else ""


def _camsizer(block: TableBlock, mark: str | None) -> Iterator[Distribution]:
    """Each class has its two edges, under one title. Q3 is cumulative, p3 is a class's share, and q3 is neither."""
    for header in block.head[-2:] if {0, 1} <= block.numeric else ():
        indices = {
            match[1]: p for p, cell in reversed(list(enumerate(header.cells))) if (match := _CAMSIZER.fullmatch(cell))
        }
        unit = written_unit(" ".join(header.cells[:2]))
        if indices and min(indices.values()) >= 2 and unit and is_unit(unit, "length"):
            place, kind = (indices["Q"], "finer") if "Q" in indices else (indices["p"], "share")
            rows = [row for row in block.rows if is_number(row.cell(1))]
            point = mark or decimal_mark([[(row.line, row.cell(p)) for row in rows] for p in (1, place)])
            sizes, amounts = (_numbers([row.cell(p) for row in rows], rows[0].line, point) for p in (1, place))
            if sizes.size > 2 and sizes[-1] > 100 * sizes[-2]:  # the last class is open, and has a nominal edge
                sizes[-1] = np.inf
            yield Distribution(block.sheet, sizes * find_unit(unit, "length").factor, amounts, kind, 100.0, "upper")


def _across(sheet: Sheet, opened: OpenTableFile) -> list[Distribution]:
    """One record a row, under a row of sizes."""
    for separator in SEPARATORS[:3] if sheet.text is not None else SEPARATORS[:1]:
        start = (
            sheet.rows
            if sheet.text is None
            else split_rows("\n".join(sheet.text[:400_000].split("\n")[:60]), separator)
        )
        for index, row in enumerate(list(start)[:60]):
            if len(indices := _size_places(row)) >= _LEAST_ACROSS:
                rows = list(sheet.rows if sheet.text is None else split_rows(sheet.text, separator))
                if records := _records(rows[: index + 1], indices, rows[index + 1 :], opened):
                    return records
                break
    return []


def _size_cell(cell: str) -> tuple[str, str | None]:
    """A size's number, and any unit that is written with it."""
    match = re.fullmatch(r"([\d.,eE+-]+)\s*[(\[]?([µμumn]m)[)\]]?", cell)
    return (match[1], match[2]) if match else (cell, None)


def _size_places(row: Row) -> list[int]:
    """The longest run of cells that rise or fall steadily, over a factor of ten or more."""
    best: list[int] = []
    numbers = [to_number(text := _size_cell(cell)[0], ".") or to_number(text, ",") or 0.0 for cell in row.cells[:2000]]
    commas = [to_number(_size_cell(cell)[0], ",") or 0.0 for cell in row.cells[:2000]]
    for values in (numbers, commas):
        for sign in (1, -1):
            run: list[int] = []
            for index, value in enumerate(values):
                steady = run and value > 0 and 1 < (value / values[run[-1]]) ** sign < 12
                run = [*run, index] if steady else ([index] if value > 0 else [])
                if len(run) > len(best) and (value / values[run[0]]) ** sign >= 10:
                    best = run
    return best


def _records(head: Sequence[Row], indices: list[int], rows: Sequence[Row], opened: OpenTableFile) -> list[Distribution]:
    titles = next((row for row in reversed(head[-2:]) if any(row.cells[: indices[0]])), head[-1])
    if not (records := _record_rows(head[-1], indices, rows)):
        return []
    _check_no_size_is_missing(head[-1], titles, indices, records[0])
    written = [_size_cell(head[-1].cell(index))[0] for index in indices]
    mark = opened.mark or decimal_mark(
        [
            [(head[-1].line, cell) for cell in written],
            *([(row.line, row.cell(p)) for p in indices] for row in records[:20]),
        ]
    )
    sizes = _numbers(written, head[-1].line, mark)
    if not kind_of(sizes, np.array([to_number(records[0].cell(p), mark) for p in indices], dtype=float)):
        return []
    unit, notes = _unit_across(head, indices, opened.file.size_unit)
    median = next((p for p, title in enumerate(titles.cells) if _MEDIAN.fullmatch(plain(title))), None)
    distributions = []
    for row in records:
        amounts = _numbers([row.cell(index) for index in indices], row.line, mark)
        name = _record_name(row, titles, indices[0])
        d50 = to_number(row.cell(median), mark) if median is not None else None
        # The Mastersizer 2000 has one edge more than it has bins, and leaves the first cell or the last one empty.
        distributions.append(Distribution(name, sizes * unit, amounts, None, 100.0, None, d50 and d50 * unit, notes))
    return distributions


def _unit_across(head: Sequence[Row], indices: list[int], given: str | None) -> tuple[float, tuple[Message, ...]]:
    about = [
        cell for row in head[-2:] for cell in row.cells[: indices[0] + 1] if re.search("size|diam", cell, re.IGNORECASE)
    ]
    stated = (match[1] for cell in reversed(about) if (match := re.search(r"\b([µμumn]m|microns?)\b", cell)))
    if unit := given or _size_cell(head[-1].cell(indices[0]))[1] or next(stated, None):
        with checking("size_unit"):
            return find_unit(unit, "length").factor, ()
    text = f"The sizes have no unit, and are taken to be in µm. If they are not, give {option('size_unit', 'mm')}."
    return 1e-6, (Message(text, "assumed", "size_unit"),)


def _numbers(cells: Sequence[str], line: int, mark: str) -> Floats:
    values = [np.nan if is_missing(cell) else to_number(cell, mark) for cell in cells]
    if None in values:
        raise InputError(
            f"at line {line}: '{cells[values.index(None)][:40]}' is not a number. Correct it.", code="bad_cell"
        )
    return np.array(values, dtype=float)


def _record_rows(sizes: Row, indices: list[int], rows: Sequence[Row]) -> list[Row]:
    records = [row for row in rows if 2 * sum(is_number(row.cell(index)) for index in indices) > len(indices)]
    records = [row for row in records if row.cells[indices[0] :] != sizes.cells[indices[0] :]]
    records = [row for row in records if plain(row.cells[0]) not in ("total", "sum")]
    if len(records) > _MOST_RECORDS:
        raise InputError(f"it has more than {_MOST_RECORDS} records, which is the limit. Split it.", code="too_large")
    return records


def _check_no_size_is_missing(sizes: Row, titles: Row, indices: list[int], record: Row) -> None:
    for index in (indices[0] - 1, indices[-1] + 1):
        cell = sizes.cell(index) if index > 0 else "?"
        is_blank = is_missing(cell) or is_failed_formula(cell)
        if is_blank and is_number(record.cell(index)) and titles.cell(index) in ("", cell):
            raise InputError(f"line {sizes.line}, column {index + 1}: a size is missing. Fill it in.", code="bad_cell")


def _record_name(row: Row, titles: Row, first_size: int) -> str:
    for index, title in enumerate(titles.cells):
        if plain(title) in ("samplename", "sample", "sampleid", "name"):
            return row.cell(index)
    words = (cell for cell in row.cells[:first_size] if cell and not is_number(cell))
    return next(words, row.cells[0] if first_size else "")


def _whole(match: ColumnMatch, kind: str) -> float | None:
    """What a column's amounts add up to, if its title says."""
    if match.unit in ("-", "1"):
        return 1.0
    if "%" in f"{match.title} {match.unit}" or "percent" in match.title.lower():
        return 100.0
    if match.unit and not is_unit(match.unit, "fraction" if kind in _AMOUNTS[:2] else "any"):
        raise InputError(f"column '{match.title}': '{match.unit}' is not a known unit. Use %.", code="unknown_unit")
    return None


def _exported(opened: OpenTableFile, has_size_column: bool) -> list[Distribution]:
    """Those of a Camsizer's export, or else those whose sizes run across the file."""
    camsizer = [each for block in opened.blocks(COLUMNS) for each in _camsizer(block, opened.mark)]
    if camsizer or has_size_column:
        return camsizer
    return [each for sheet in opened.sheets if opened.has_sheet(sheet.name) for each in _across(sheet, opened)]
