"""Lists of runs and of results, as tables. Internal."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from analysis.common.errors import Message
from daq.catalog.library import RunEntry
from daq.data.edits import Edit
from pipeloop.api.library import Summary
from pipeloop.views.display import RMS_ERROR, QuantityFormat, model_title
from pipeloop.views.fits import parameters_column
from pipeloop.views.tables import NumberColumn, Table


def runs_table(entries: Sequence[RunEntry]) -> Table:
    rows = []
    for e in entries:
        file = Path(e.path).name if e.status == "complete" else f"{Path(e.path).name}: {e.status.upper()}"
        kind = f"{e.kind} (simulated)" if e.simulated else e.kind
        about = [_local(e.start_utc), kind, e.sample, e.cv, e.additives, e.operator, e.points or None, e.name, e.tags]
        rows.append([*about, f"{file} (amended)" if e.amended else file])
    cv = NumberColumn(QuantityFormat("Cv", "%"), 3)
    return Table(["Started", "Kind", "Sample", cv, "Additives", "Operator", "Points", "Name", "Tags", "File"], rows)


def history_table(edits: Sequence[Edit]) -> Table:
    """A run's amendments, or all of its edits, in local time."""
    rows = [[_local(e.date), f"{e.text} (undone {_local(e.undone)})" if e.undone else e.text, e.reason] for e in edits]
    return Table(["When", "Edit", "Reason"], rows)


def summary_table(summaries: Sequence[Summary]) -> Table:
    rows = []
    for s in summaries:
        name, problem = f"{s.file.name} {s.curve}".strip(), s.error and Message(f"✖ {s.error}")
        rows.append([name, model_title(s.model or ""), s.rms_percent, s.parameters or {}, problem])
    result = parameters_column("Result", (s.parameters or {} for s in summaries))
    return Table(["File", "Best model", NumberColumn(RMS_ERROR), result, "Problem"], rows).without_empty_columns()


def _local(utc: str) -> str:
    return f"{datetime.fromisoformat(utc).astimezone():%Y-%m-%d %H:%M}" if utc else ""
