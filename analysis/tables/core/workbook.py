"""From an xls, xlsx or ods file to sheets of cells."""

import io
import math
import re
import zipfile
from collections.abc import Sequence

from analysis.common.errors import InputError
from analysis.tables.core.numbers import Exact, Unformatted
from analysis.tables.core.per_cent import Places, per_cent_cells
from analysis.tables.core.text import MAX_ROWS, Row, Sheet, too_many_rows

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_UNPACKED = 60_000_000
MAX_CELLS = 5_000_000


def read_workbook(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        per_cent = None
        if data.startswith(b"PK"):
            _check_size(archive := zipfile.ZipFile(io.BytesIO(data)))
            per_cent = per_cent_cells(archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return [
            _sheet(
                name,
                book.get_sheet_by_name(name).to_python(skip_empty_area=False),
                None if per_cent is None else per_cent.get(name, set()),
            )
            for name in book.sheet_names
        ]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # a panic in calamine's Rust is no Exception
        raise InputError(
            "it is not a workbook that can be read: it may be damaged, or have a password. Save it afresh."
        ) from None


def _check_size(archive: zipfile.ZipFile) -> None:
    """Before anything is parsed: one stray cell in the far corner would fill the memory."""
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED / 1e6:g} MB. Save only the table.")
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            xml = archive.read(name)
            rows = max(map(int, re.findall(rb'<row r="(\d+)"', xml)), default=0)
            letters = next((n for n in (3, 2) if re.search(rb'<c r="[A-Z]{%d}' % n, xml)), 1)
            if rows > MAX_ROWS + 1000:
                raise too_many_rows()
            if rows * 26 ** (letters - 1) * (26 if letters == 3 else 4) > MAX_CELLS:
                raise InputError(f"a sheet spans more than the limit of {MAX_CELLS} cells. Delete the far ones.")


def _sheet(name: str, table: Sequence[Sequence[object]], per_cent: Places | None) -> Sheet:
    def cell(value: object, line: int, index: int) -> str:
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            return str(value).strip()
        if per_cent is None:
            return Unformatted(repr(value))
        return Exact(f"{100 * value:.15g}%" if (line, index) in per_cent else repr(value))

    rows = [Row(n, [cell(v, n, index) for index, v in enumerate(values)]) for n, values in enumerate(table, 1)]
    rows = [row for row in rows if any(row.cells)]
    if all(not any(row.cells[1:]) for row in rows):  # text that was pasted in, and not split into columns
        return Sheet(name, text="\n".join(str(values[0]) if values else "" for values in table))
    return Sheet(name, rows)
