"""Which of a block's rows are data."""

import re
from collections.abc import Sequence

from analysis.common.errors import InputError
from analysis.tables.core.blocks import is_summary
from analysis.tables.core.header import TableHeader
from analysis.tables.core.numbers import is_missing, is_number
from analysis.tables.core.text import Row

_LEAST_NUMBERED = 3


def data_rows(header: TableHeader) -> list[Row]:
    """The rows of numbers: not rules, summaries or closing remarks."""
    rows = header.block.rows
    last = next((row.line for row in reversed(rows) if any(is_number(row.cell(f.place)) for f in header.found)), None)
    if last is None:
        raise InputError(f"there are no numbers below the header on line {header.row.line}.", code="no_data")
    kept = []
    for row in rows:
        cells = [row.cell(f.place) for f in header.found]
        blank = all(is_missing(cell) or not cell.strip("-=_:*") for cell in cells)
        closing = row.line > last and not any(cell[:1].isdigit() for cell in cells)
        if not (is_summary(row) or blank or closing):
            kept.append(row)
    _check_widths(kept, len(header.row.cells), header.block.separator)
    _check_last_labels(kept, header)
    return kept


def _check_widths(rows: Sequence[Row], width: int, separator: str) -> None:
    # Tabs are never part of a number, so a cell beyond the header is a remark, unless every row has a number there.
    shifted = all(is_number(row.cell(width)) for row in rows)
    for row in rows:
        # With blanks between the columns, there is no telling which cell a short row lacks.
        short = not separator.strip(" ") and len(row.cells) < width
        if short or ((separator != "\t" or shifted) and any(row.cells[width:])):
            hint = " Decimal commas need semicolons or tabs between the columns." if separator == "," else ""
            hint = hint or (" A first column of row names needs a title too." if shifted else "")
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and the header has {width}. Make them match.{hint}",
                code="ragged",
            )


def _check_last_labels(rows: Sequence[Row], header: TableHeader) -> None:
    """Words below a column of point numbers may be a summary under a name that is not known here."""
    count = next((i for i, row in enumerate(rows) if not row.cells[0].isdigit()), len(rows))
    worded = all(row.cells[0] and not re.search(r"\d", row.cells[0]) for row in rows[count:])
    if _LEAST_NUMBERED <= count < len(rows) and worded and all(f.place for f in header.found):
        raise InputError(
            f"line {rows[count].line}: '{rows[count].cells[0][:40]}' could be a summary or a point. "
            "Delete the row, or number it like those above.",
            code="ambiguous",
        )
