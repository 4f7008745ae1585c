"""What every result shares: a short repr, a table in a notebook, a DataFrame, and the fields that are public."""

import dataclasses
import html
import numbers
import pkgutil
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from analysis.common.errors import InputError, suggest
from analysis.common.findings import WithNotices, for_reading
from analysis.common.quantities import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row = dict[str, Any]
T = TypeVar("T")

LONGEST_REPR = 240
MOST_ROWS_SHOWN = 40
# Looked up by name when it is called: drawing belongs to a higher layer, and matplotlib is slow to import.
_PLOTTER = "pipeloop.reports.figures:plot_result"


def internal(**options: Any) -> Any:
    """A dataclass field that other modules use, but that is no part of the public result, its JSON or its tables."""
    return dataclasses.field(repr=False, compare=False, metadata={"internal": True}, **options)


def public_fields(value: Any) -> Row | None:
    """The fields of a dataclass or a pydantic model, by name. It is None for anything else."""
    if dataclasses.is_dataclass(value):
        shown = (f.name for f in dataclasses.fields(value) if f.name[0] != "_" and not f.metadata.get("internal"))
        return {name: getattr(value, name) for name in shown}
    return dict(value) if hasattr(value, "model_dump") else None


class Result:
    """The base of a dataclass or a model that a public function returns.

    `TABLE` names the field that holds its main table. A result that has none is a table of one row. If that field
    is a column of plain values, `ALONGSIDE` names the fields that are the table's other columns.
    """

    TABLE: ClassVar[str | None] = None
    ALONGSIDE: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        # @dataclass writes its own repr, unless the class itself has one.
        if "__repr__" not in vars(cls):
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        parts = []
        room = LONGEST_REPR
        for name, value in (public_fields(self) or {}).items():
            if value is not None and not (isinstance(value, tuple | list | dict) and not value):
                parts.append(f"{name}={_brief(value)}")
                if (room := room - len(parts[-1]) - 2) < 0:
                    parts[-1] = "..."
                    break
        return f"{type(self).__name__}({', '.join(parts)})"

    def to_dataframe(self, table: str | None = None) -> Any:
        """Return the result as a pandas DataFrame. It needs pandas, which pipeloop does not install.

        Parameters
        ----------
        table : str, optional
            The field to tabulate, such as "points". By default it is the result's main table.

        Returns
        -------
        pandas.DataFrame
            In SI, with temperatures in °C. An estimate is three columns: `name`, `name_low` and `name_high`.
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("A DataFrame needs pandas. Install it with: pip install pandas") from None
        return pandas.DataFrame(self.columns(table))

    def columns(self, table: str | None = None) -> dict[str, Any]:
        """The same table as `to_dataframe`, as a sequence for each column."""
        rows = [_flat(row) for row in self.records(table)]
        return {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}

    def records(self, table: str | None = None) -> list[Row]:
        """The rows of a table, with their estimates still whole. Override it where no one field is the main table."""
        fields = public_fields(self) or {}
        if (table := table or self.TABLE) is None:
            return [_cells(self)]
        tables = [name for name, value in fields.items() if isinstance(value, tuple | list | dict)]
        if table not in tables:
            raise InputError(f"There is no table '{table}'. {suggest(table, tables)}", subject="table")
        if table == self.TABLE and self.ALONGSIDE:
            names = (table, *self.ALONGSIDE)
            return [dict(zip(names, row, strict=True)) for row in zip(*(fields[name] for name in names), strict=True)]
        if isinstance(fields[table], dict):
            return [{"name": key} | _cells(item) for key, item in fields[table].items()]
        return [_cells(item) for item in fields[table]]

    def preview(self) -> tuple[list[Row], int]:
        """The rows that a notebook shows, and how many there are in all."""
        rows = self.records()
        return rows[:MOST_ROWS_SHOWN], len(rows)

    def cautions(self) -> list[str]:
        """What a notebook shows beneath the table."""
        notices = for_reading(self.notices) if isinstance(self, WithNotices) else getattr(self, "warnings", ())
        return [*notices, *filter(None, [getattr(self, "error", None)])]

    def _repr_html_(self) -> str:
        summary = {k: v for k, v in _cells(public_fields(self) or {}, without=self.TABLE).items() if v is not None}
        parts = [f"<p><b>{type(self).__name__}</b> <small>in SI and °C, with 95 % intervals</small></p>"]
        if summary:
            lines = (f"<tr><th>{html.escape(key)}</th><td>{_html(cell)}</td></tr>" for key, cell in summary.items())
            parts.append(f"<table>{''.join(lines)}</table>")
        if self.TABLE:
            parts.append(_html_table(*self.preview()))
        parts += [f"<p>▲ {html.escape(text)}</p>" for text in self.cautions()[:MOST_ROWS_SHOWN]]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Plottable(Result):
    """A result that has a plot in pipeloop/views/results.py."""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result with matplotlib, in the units that the axes' labels give.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default they are those of a new pyplot figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return pkgutil.resolve_name(_PLOTTER)(self, ax)


class ResultList(Result, list[T]):
    """A list of results, which is also a table with a row for each."""

    TABLE = "items"

    def __repr__(self) -> str:
        return f"[{', '.join(map(repr, self[:2]))}{f', and {len(self) - 2} more' if len(self) > 2 else ''}]"

    def records(self, table: str | None = None) -> list[Row]:
        return [_cells(item) for item in self]


def _html_table(rows: list[Row], count: int) -> str:
    keys = dict.fromkeys(key for row in rows for key, cell in row.items() if cell is not None)
    lines = ["".join(f"<th>{html.escape(key)}</th>" for key in keys)]
    lines += ["".join(f"<td>{_html(row.get(key))}</td>" for key in keys) for row in rows]
    more = f"<p>and {count - len(rows)} more rows</p>" if count > len(rows) else ""
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>{more}"


def _cells(value: Any, without: str | None = None) -> Row:
    """The single values in a record. Nested ones take their field's name as a prefix, except `parameters`."""
    if isinstance(value, tuple | list):
        return {str(index): item for index, item in enumerate(value)}
    if isinstance(value, Estimate):
        return {"value": value.value, "low": value.low, "high": value.high}
    fields = value if isinstance(value, Mapping) else public_fields(value)
    if fields is None:
        return {"value": value}
    cells: Row = {}
    for name, item in fields.items():
        if name != without and _is_single(item):
            cells[str(name)] = item
        elif name != without and (inner := item if isinstance(item, Mapping) else public_fields(item)):
            prefix = "" if name == "parameters" else f"{name}_"
            cells |= {f"{prefix}{key}": cell for key, cell in inner.items() if _is_single(cell)}
    return cells


def _is_single(value: Any) -> bool:
    return isinstance(value, Estimate) or not (
        isinstance(value, tuple | list | Mapping | np.ndarray) or public_fields(value) is not None
    )


def _flat(row: Row) -> Row:
    flat: Row = {}
    for key, cell in row.items():
        if isinstance(cell, Estimate):
            flat |= {key: cell.value, f"{key}_low": cell.low, f"{key}_high": cell.high}
        else:
            flat[key] = str(cell) if isinstance(cell, str) else cell
    return flat


def _text(value: Any) -> str:
    if isinstance(value, Estimate):
        return f"{value:.4g}"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):.4g}"
    return "" if value is None else str(value)


def _html(value: Any) -> str:
    return html.escape(_text(value)[:300])


def _brief(value: Any) -> str:
    if isinstance(value, Mapping) and len(value) <= 3 and all(map(_is_single, value.values())):
        return "{" + ", ".join(f"{key!r}: {_brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple | list | Mapping | np.ndarray):
        return f"<{len(value)} item{'s' if len(value) != 1 else ''}>"
    if not _is_single(value):
        return f"<{type(value).__name__}>"
    text = _text(value)
    text = text if len(text) <= 60 else f"{text[:28]}...{text[-29:]}"
    return text if isinstance(value, Estimate | numbers.Number) else repr(text)
