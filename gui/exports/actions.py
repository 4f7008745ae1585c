"""Copying and saving. The shared plots and tables all offer it through here."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

import pipeloop
from daq.system.workspace import file_label
from gui.controls import dialogs
from gui.exports.clipboard import copy_cells
from gui.exports.figure_dialog import FigureDialog, copy_figure
from gui.services.context import AppContext
from pipeloop.views.plots import Plot, Stack, plot_cells
from pipeloop.views.tables import Cells

Choices = dict[str, Callable[[], object]]


def context_of(widget: QWidget) -> AppContext:
    """Return that of the window which a widget is in."""
    owner: QObject | None = widget
    while owner and not hasattr(owner, "app_context"):
        owner = owner.parent()
    return getattr(owner, "app_context")  # noqa: B009


def table_choices(widget: QWidget, cells: Callable[[], Cells], what: str = "the table") -> Choices:
    """Return a context menu's entries for some cells."""

    def save() -> None:
        from pipeloop.reports.tables import write_table

        rows, write = cells(), context_of(widget).write
        dialogs.ask_to_save(
            widget.window(), "table.xlsx", lambda out: write("Saving", lambda _: write_table(out, rows)), dialogs.SHEETS
        )

    return {f"Copy {what}": lambda: copy_cells(cells()), f"Save {what}…": save}


def figure_choices(widget: QWidget, shown: Plot | Stack | None) -> Choices:
    """Return a context menu's entries for a plot."""
    if shown is None or not shown.plots:
        return {}

    def edit() -> None:
        FigureDialog(widget.window(), context_of(widget), shown)

    return {
        "Copy the figure": lambda: copy_figure(context_of(widget), shown),
        "Save the figure…": edit,
        **table_choices(widget, lambda: plot_cells(shown.plots), "its data"),
    }


def ask_for_report(widget: QWidget, name: str, sources: Sequence[Any], settings: Mapping[str, Any]) -> None:
    """`settings` are keyword arguments of `pipeloop.report`."""
    then = partial(write_report, context_of(widget), sources, settings)
    dialogs.ask_to_save(widget, f"{file_label(name) or 'report'}.pdf", then, dialogs.REPORTS)


def write_report(context: AppContext, sources: Sequence[Any], settings: Mapping[str, Any], out: Path) -> None:
    """A web page comes with the other formats, and with a folder of its figures."""
    everything = {"pdf": True, "word": True, "figures": out.with_name(f"{out.stem}-figures")}
    options: dict[str, Any] = {**settings, **(everything if out.suffix.lower() == ".html" else {})}
    context.write(
        "Writing the report", lambda progress: pipeloop.report(*sources, out=out, progress=progress, **options)
    )


def ask_for_export(widget: QWidget, sources: Sequence[Any], settings: Mapping[str, Any]) -> None:
    """`settings` are keyword arguments of `pipeloop.export`."""

    def write(out: Path) -> None:
        context_of(widget).write(
            "Exporting", lambda progress: pipeloop.export(sources, out, progress=progress, **settings)
        )

    stem = Path(sources[0]).stem if len(sources) == 1 else "runs"
    whole_series = settings["what"] == "series" and not settings.get("average")
    dialogs.ask_to_save(widget, f"{stem}-{settings['what']}.{'csv' if whole_series else 'xlsx'}", write, dialogs.SHEETS)
