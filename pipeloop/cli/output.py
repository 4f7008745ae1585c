"""Results as JSON or as readable text."""

import dataclasses
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from analysis.common.errors import Message
from pipeloop.views.wording import for_command

if TYPE_CHECKING:
    from pipeloop.views.plots import Part
    from pipeloop.views.tables import Table

R = TypeVar("R")
_MESSAGES = ("warnings", "error", "findings")


def plain(value: Any, is_message: bool = False) -> Any:
    """A result as JSON's types, with null for what is undefined. Internal fields are left out."""
    from analysis.common.results import public_fields

    if dataclasses.is_dataclass(value):
        return plain(public_fields(value))
    if hasattr(value, "model_dump"):
        return plain(value.model_dump(mode="json"))
    if isinstance(value, dict):
        return {key: plain(item, is_message or key in _MESSAGES) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, is_message) for item in value]
    if isinstance(value, Message) or (is_message and isinstance(value, str)):
        return for_command(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def show(result: R, as_json: bool, as_text: Callable[[R], None]) -> None:
    if as_json:
        print(json.dumps(plain(result), allow_nan=False))
    else:
        as_text(result)


def say(text: str = "") -> None:
    print(_harmless(for_command(text)))


def aside(text: str) -> None:
    """Progress and remarks, which are not part of the result."""
    print(_harmless(for_command(text)), file=sys.stderr, flush=True)


def warn(texts: Iterable[str]) -> None:
    sys.stdout.flush()
    for text in texts:
        aside(f"Warning: {text}")


def print_table(table: "Table", if_empty: str = "") -> None:
    """In aligned columns, with plain numbers set to the right."""
    from rich import box, console, text
    from rich.table import Table as RichTable

    from pipeloop.views.tables import NumberColumn

    if not table.rows:
        return say(if_empty)
    grid = RichTable(box=box.SIMPLE_HEAD, show_header=any(table.headings), show_edge=False, pad_edge=False)
    for column in table.columns:
        is_number = type(column) is NumberColumn
        grid.add_column(text.Text(column.heading), justify="right" if is_number else "left", overflow="fold")
    for row in table.texts():
        grid.add_row(*(text.Text(_harmless(for_command(cell) if isinstance(cell, Message) else cell)) for cell in row))
    with (terminal := console.Console(width=None if sys.stdout.isatty() else 200)).capture() as captured:
        terminal.print(grid)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_parts(parts: Iterable["Part"]) -> None:
    """A terminal has no plots, and warnings go to standard error by way of `warn`."""
    from pipeloop.views.display import Caution, Heading
    from pipeloop.views.tables import Table

    for part in parts:
        if isinstance(part, Table):
            print_table(part)
            say()
        elif isinstance(part, Heading | str) or (isinstance(part, Caution) and part.is_finding):
            say(f"{part if isinstance(part, str) else part.text}\n")


def show_path(path: Path, as_json: bool) -> None:
    show({"path": path}, as_json, lambda _: say(f"Written: {path}"))


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[float], None]]:
    """On standard error, if that is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty(), redirect_stdout=False
    ) as bar:
        task = bar.add_task(doing, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def _harmless(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(" " if c < " " and c != "\n" else c for c in text)
