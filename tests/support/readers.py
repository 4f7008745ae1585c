"""Reading each kind of output as its reader would."""

import csv
import re
from html.parser import HTMLParser

import docx
import pypdf
from python_calamine import CalamineWorkbook


class _Tables(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tables, self._in_cell = [], False

    def handle_starttag(self, tag, attributes):
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell = self._in_cell and tag not in ("td", "th")

    def handle_data(self, data):
        if self._in_cell:
            self.tables[-1][-1][-1] += data


def html_tables(path):
    parser = _Tables()
    parser.feed(path.read_text(encoding="utf-8"))
    return parser.tables


def word_tables(path):
    return [[[cell.text for cell in row.cells] for row in table.rows] for table in docx.Document(str(path)).tables]


def pdf_text(path):
    return " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(path).pages).split())


def sheet_tables(path):
    """Those of a CSV file or a workbook. A blank row ends one, and a lone cell after it is the next one's title."""
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))
    else:
        rows = CalamineWorkbook.from_path(str(path)).get_sheet_by_index(0).to_python()
    tables = [[]]
    for row in rows:
        if all(cell == "" for cell in row):
            tables.append([])
        elif tables[-1] or any(cell != "" for cell in row[1:]):
            tables[-1].append(row)
    return [table for table in tables if table]


def column(tables, heading):
    """The cells under a heading, from every table that has it."""
    return [row[table[0].index(heading)] for table in tables if heading in table[0] for row in table[1:]]


def is_written_in(text, *values):
    """Whether `text` has these values as its first numbers, each rightly rounded."""
    written = re.findall(r"(?<![\w/])-?\d+(?:\.\d+)?", text)[: len(values)]
    steps = [10.0 ** -len(each.partition(".")[2]) for each in written]
    rounded = (abs(float(w) - value) <= 0.501 * step for w, value, step in zip(written, values, steps, strict=True))
    return len(written) == len(values) and all(rounded)
