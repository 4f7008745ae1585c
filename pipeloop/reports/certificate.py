"""A calibration's certificate."""

from pathlib import Path

from calibrations.procedures import PROCEDURES
from daq.catalog import calibration_store
from daq.system.workspace import Workspace
from pipeloop.api.calibration import calibration_history
from pipeloop.options.arguments import PathLike, as_path
from pipeloop.reports.document import Document
from pipeloop.views import calibration as views
from pipeloop.views.display import MISSING, Heading
from pipeloop.views.plots import Part
from pipeloop.views.tables import Table


def certificate(record: str, out: PathLike) -> Path:
    """Write a calibration's certificate.

    Parameters
    ----------
    record : str
        A record's id or its file, or a sensor's name for its current record.
    out : path
        The .html or .pdf file to create.

    Returns
    -------
    pathlib.Path
        That file.
    """
    stored = calibration_store.find(record, Workspace.current())
    how, value = PROCEDURES.get(stored.procedure), views.value_format(stored)
    facts = [
        ("Result", f"{views.verdict(stored)} (SIMULATED)" if stored.simulated else views.verdict(stored)),
        ("Record", stored.id),
        ("Date", f"{stored.date:%Y-%m-%d %H:%M} UTC; expires {stored.expires}"),
        ("Operator", stored.operator or MISSING),
        ("Procedure", how.title if how else "Data sheet"),
        (
            "Reference",
            f"{stored.reference or 'not named'}; its error is taken as {100 * stored.reference_accuracy:g} %",
        ),
        *(
            (field.title, field.written(stored.settings[field.key]))
            for field in (how.settings if how else ())
            if field.key in stored.settings
        ),
    ]
    if stored.r_squared is not None:
        used = [point.value for point in stored.points if point.used]
        facts.append(("Range", f"{value.fixed(min(used))} to {value.fixed(max(used))} {value.unit}"))
        facts.append(
            (
                "To pass",
                f"r² above {stored.min_r_squared:g}; residuals within {100 * stored.max_residual:g} % of full scale",
            )
        )
    parts: list[Part] = [Table.of_facts([*facts, *views.results(stored)]), *stored.warnings, "Intervals are 95 %."]
    if stored.points:
        parts += [Heading("Points"), views.points_table(stored, stored.points)]
        parts += views.plots(stored, stored.points, stored) if stored.constants else ()
    parts += [Heading("History of this sensor"), views.history_table(calibration_history(stored.sensor))]
    return Document(f"Calibration certificate: {stored.sensor}", parts).save(as_path(out))
