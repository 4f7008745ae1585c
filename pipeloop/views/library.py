"""Lists of runs and of results, as tables. Internal."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from analysis.common.errors import Message
from daq.catalog.library import RunEntry
from daq.data.edits import Edit
from pipeloop.api.library import Summary
from pipeloop.views.display import FORMATS, Grid, model_title


def runs_grid(entries: Sequence[RunEntry]) -> Grid:
    rows = [
        [
            _local(e.start_utc),
            e.kind + " (simulated)" * e.simulated,
            e.sample,
            "" if e.cv is None else f"{100 * e.cv:.3g}",
            e.additives,
            e.operator,
            str(e.points or ""),
            e.name,
            e.tags,
            Path(e.path).name + f": {e.status.upper()}" * (e.status != "complete") + " (amended)" * e.amended,
        ]
        for e in entries
    ]
    return Grid(
        ["Started", "Kind", "Sample", "Cv (%)", "Additives", "Operator", "Points", "Name", "Tags", "File"], rows
    )


def history_grid(edits: Sequence[Edit]) -> Grid:
    """A run's amendments, or all of its edits, in local time."""
    rows = [[_local(e.date), e.text + f" (undone {_local(e.undone or '')})" * bool(e.undone), e.reason] for e in edits]
    return Grid(["When", "Edit", "Reason"], rows)


def summary_grid(summaries: Sequence[Summary]) -> Grid:
    def result(row: Summary) -> str:
        found = [
            f"{FORMATS[name].title.lower()} {FORMATS[name].estimate(value)}"
            for name, value in (row.parameters or {}).items()
        ]
        return Message("; ".join([*found, *[f"✖ {row.error}"] * bool(row.error)]))

    rows = [
        [
            f"{s.file.name} {s.curve}".strip(),
            model_title(s.model or ""),
            "" if s.rms_percent is None else f"{s.rms_percent:.2f} %",
            result(s),
        ]
        for s in summaries
    ]
    return Grid(["File", "Best model", "rms error", "Result"], rows)


def _local(utc: str) -> str:
    return f"{datetime.fromisoformat(utc).astimezone():%Y-%m-%d %H:%M}" if utc else ""
