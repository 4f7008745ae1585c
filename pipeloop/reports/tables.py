"""Rows as a CSV or xlsx file."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from daq.system import files
from pipeloop.reports.output import check_output

Rows = Iterable[Sequence[Any]]


def write_table(path: Path, rows: Rows) -> Path:
    """Row by row. Text stays text: no spreadsheet may take it for a formula."""
    check_output(path, ".csv", ".xlsx")
    with files.creating(path) as draft:
        if path.suffix.lower() == ".csv":
            with draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
                csv.writer(file).writerows([_cell(value, "'") for value in row] for row in rows)
        else:
            import xlsxwriter

            plain = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
            with xlsxwriter.Workbook(str(draft), plain) as book:
                sheet = book.add_worksheet()
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, 300, 18)
                for y, row in enumerate(rows):
                    for x, value in enumerate(_cell(value, "") for value in row):
                        (sheet.write_string if isinstance(value, str) else sheet.write)(y, x, value)
    return path


def _cell(value: Any, guard: str) -> Any:
    if isinstance(value, str):
        return guard + value if value.lstrip()[:1] in tuple("=+-@") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
