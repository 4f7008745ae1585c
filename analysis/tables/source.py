"""A user's table, and what they have said about how to read it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError
from analysis.tables.columns import Column, Table, read_columns
from analysis.tables.text import read_text


@dataclass(frozen=True)
class TableFile:
    """A table that needs help to be read. It can stand wherever a table's path can.

    `decimal` is "point" or "comma".
    """

    path: str | os.PathLike[str]
    decimal: str | None = None

    def __fspath__(self) -> str:
        return str(Path(self.path).expanduser())


def as_table(given: str | os.PathLike[str]) -> TableFile:
    return given if isinstance(given, TableFile) else TableFile(given)


@contextmanager
def reading(given: str | os.PathLike[str], wanted: Mapping[str, Column]) -> Iterator[Table]:
    """The wanted columns. Bad input, here or in the body, is blamed on the file."""
    file = as_table(given)
    text = read_text(Path(file))
    try:
        yield read_columns(text, wanted, file.decimal)
    except InputError as error:
        raise InputError(f"{Path(file)}: {error}") from None


def no_column(table: Table, *columns: Column) -> InputError:
    header = ", ".join(f"'{cell[:40]}'" for cell in table.header[:12])
    return InputError(
        f"it has no {columns[0].names[0]} column; its header has {header}. "
        f"Add one such as {' or '.join(column.example for column in columns)}."
    )
