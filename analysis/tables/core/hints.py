"""Errors that offer a remedy only once it has been seen to work on the file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, option
from analysis.tables.core.header import ColumnSpec

Changes = Mapping[str, Any]  # to the fields of a TableFile

_MOST_TRIALS = 12


@dataclass(frozen=True)
class Remedy:
    """`lead` begins the sentence that names the `changes`."""

    lead: str
    changes: Changes


class TableError(InputError):
    """A table that the user could settle by saying how to read it. `subject` is the choice that is wanting."""

    def __init__(self, text: str, code: str, subject: str = "columns", remedies: Sequence[Remedy] = ()) -> None:
        super().__init__(text, code=code, subject=subject)
        self.remedies = remedies


def pick(column: ColumnSpec, index: int, unit: str = "") -> Changes:
    """The change that points to a column."""
    return {"columns": {column.names[0]: f"{index + 1} ({unit})" if unit else str(index + 1)}}


def merged(first: Changes, second: Changes) -> Changes:
    columns = {**first.get("columns", {}), **second.get("columns", {})}
    return {**first, **second, **({"columns": columns} if columns else {})}


def with_hint(error: InputError, attempt: Callable[[Changes], object]) -> InputError:
    """The error with the first of its remedies that lets `attempt` succeed, and any others that it takes as well."""
    if not isinstance(error, TableError):
        return error
    waiting = [(remedy.lead, remedy.changes) for remedy in error.remedies]
    for _ in range(_MOST_TRIALS):
        if not waiting:
            break
        lead, changes = waiting.pop(0)
        try:
            attempt(changes)
        except TableError as further:
            waiting[:0] = [
                (lead, more) for each in further.remedies if (more := merged(changes, each.changes)) != changes
            ]
            continue
        except InputError as further:
            if not (further.code == "missing" and further.subject in CONDITIONS):  # the table itself was read
                continue
        options = " ".join(option(name, value) for name, value in changes.items())
        return TableError(f"{error} {lead} {options}.", error.code, error.subject or "columns")
    return error
