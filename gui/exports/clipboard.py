"""Putting cells on the clipboard, so that a spreadsheet takes numbers as numbers and text as text."""

import html

from PySide6.QtCore import QLocale, QMimeData
from PySide6.QtWidgets import QApplication

from pipeloop.views.tables import Cell, Cells


def copy_cells(rows: Cells) -> None:
    """As tabbed text, and as HTML, which Word takes as a table. Numbers have this PC's decimal mark."""
    mark, data = QLocale.system().decimalPoint(), QMimeData()

    def written(cell: Cell) -> str:
        if isinstance(cell, str):
            text = " ".join(cell.split())
            return f"'{text}" if text.startswith(tuple('=+-@"')) else text  # which is never taken for a formula
        return "" if cell is None else f"{cell:.10g}".replace(".", mark)

    def marked_up(cell: Cell) -> str:
        as_text = r""" style='mso-number-format:"\@"'""" if isinstance(cell, str) else ""  # or Excel makes 1-2 a date
        return f"<td{as_text}>{html.escape(written(cell))}</td>"

    data.setText("\n".join("\t".join(map(written, row)) for row in rows))
    body = "".join(f"<tr>{''.join(map(marked_up, row))}</tr>" for row in rows)
    data.setHtml(f'<html><head><meta charset="utf-8"></head><body><table>{body}</table></body></html>')
    QApplication.clipboard().setMimeData(data)
