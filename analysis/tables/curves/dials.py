"""Oilfield viscometers that are read from a dial, and tables with a row for each mud and a column for each speed."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from analysis.common.errors import InputError
from analysis.tables.core.blocks import TableBlock, is_summary
from analysis.tables.core.columns import NumericTable
from analysis.tables.core.header import ColumnMatch
from analysis.tables.core.numbers import decimal_mark, is_missing, is_number, to_number
from analysis.tables.core.source import OpenTableFile
from analysis.tables.core.splitting import MAX_CURVES
from analysis.tables.core.text import Row, plain


@dataclass(frozen=True)
class DialViscometer:
    """A viscometer that is read in rpm and in degrees of its dial."""

    title: str
    rate_per_speed: float  # 1/s for each rad/s
    stress_per_degree: float  # Pa


# The constants of API RP 13B and 13D: 1.7023 1/s for each rpm, and 1.067 lbf/100 ft² for each degree.
INSTRUMENTS = {"fann35": DialViscometer("a Fann 35 with rotor R1, bob B1 and spring F1", 1.7023 * 30 / math.pi, 0.511)}
DEGREES = ("", "°", "deg", "degrees", "dial", "dialunits", "1", "θ")
_SPEED = re.compile(r"(?:θ|φ|ø|theta|r|f|fann|dial|rpm)?(\d{1,3})(?:\(?rpm\)?)?")  # of a plain title


def dial_rows(opened: OpenTableFile) -> list[NumericTable]:
    """A table of speeds and dial readings for each row under titles such as θ600, θ300 and θ6."""
    tables: list[NumericTable] = []
    for block in [] if opened.file.columns else opened.blocks({}):
        for header in (*block.head[-2:], *block.rows[:1]):
            titles = (_SPEED.fullmatch(plain(cell.removesuffix(".0"))) for cell in header.cells)
            speeds = {index: float(match[1]) for index, match in enumerate(titles) if match}
            if {600, 300} < set(speeds.values()) and len(set(speeds.values())) == len(speeds):
                tables += _muds(block, header, speeds, opened.mark)
    return tables


def _muds(block: TableBlock, header: Row, speeds: Mapping[int, float], mark: str | None) -> Iterator[NumericTable]:
    """`speeds` are in rpm, by column."""
    rows = [row for row in block.rows if row.line > header.line and not is_summary(row)]
    if len(rows) > MAX_CURVES:
        raise InputError(f"it has more than {MAX_CURVES} curves, which is the limit.", code="too_large")
    mark = mark or decimal_mark([(row.line, row.cell(index)) for row in rows] for index in speeds)
    first = min(speeds)
    matches = {
        key: ColumnMatch(key, first, header.cells[first], unit) for key, unit in (("speed", "rpm"), ("dial", ""))
    }
    for row in rows:
        cells = [row.cell(index) for index in speeds]
        if bad := [cell for cell in cells if to_number(cell, mark) is None and not is_missing(cell)]:
            raise InputError(f"line {row.line}: '{bad[0][:40]}' is not a number. Correct it.", code="bad_cell")
        dial = np.array([to_number(cell, mark) for cell in cells], dtype=float)
        columns = {"speed": np.array(list(speeds.values())) * math.pi / 30, "dial": dial}
        name = next((cell for cell in row.cells[:first] if cell and not is_number(cell)), f"line {row.line}")
        yield NumericTable(columns, [row] * len(speeds), header.cells, matches, name, mark, {}, [block], {})
