"""Reading a method's quantities from a table."""

import math
from collections.abc import Mapping, Sequence

from analysis.common.errors import InputError, located, option
from analysis.common.fields import Field
from analysis.tables.core.columns import NumericTable
from analysis.tables.core.header import ColumnSpec
from analysis.tables.core.source import no_column


def table_rows(table: NumericTable, fields: Sequence[Field], given: Mapping[str, float]) -> list[dict[str, float]]:
    """Each row's values: from its cells, or else from `given`, or else the defaults."""
    rows: list[dict[str, float]] = [{} for _ in table.lines]
    for field in fields:
        fallback = given.get(field.key, field.default)
        if field.key not in table.columns and fallback is None and not field.optional:
            constant = f" If it is constant, give {option(field.key, field.example)}."
            raise no_column(table, _column(field), more=constant)
        cells = table.columns[field.key].tolist() if field.key in table.columns else [math.nan] * len(rows)
        for row, line, cell in zip(rows, table.lines, cells, strict=True):
            with located(f"line {line}, {field.title.lower()}"):
                if not math.isnan(cell):
                    row[field.key] = field.check(cell)
                elif fallback is not None:
                    row[field.key] = fallback
                elif not field.optional:
                    raise InputError("The cell is empty. Fill it in, or delete the row.", code="bad_cell")
    return rows


def columns_of(fields: Sequence[Field]) -> dict[str, ColumnSpec]:
    return {field.key: _column(field) for field in fields}


def _column(field: Field) -> ColumnSpec:
    return ColumnSpec(
        field.kind, tuple(dict.fromkeys([field.title.lower(), field.key.replace("_", " "), *field.names]))
    )
