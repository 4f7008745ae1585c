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
    found = calibration_store.find(record, Workspace.current())
    how, value = PROCEDURES.get(found.procedure), views.value_format(found)
    facts = [
        ("Result", f"{views.verdict(found)} (SIMULATED)" if found.simulated else views.verdict(found)),
        ("Record", found.id),
        ("Date", f"{found.date:%Y-%m-%d %H:%M} UTC; expires {found.expires}"),
        ("Operator", found.operator or MISSING),
        ("Procedure", how.title if how else "Data sheet"),
        ("Reference", f"{found.reference or 'not named'}; its error is taken as {100 * found.reference_accuracy:g} %"),
        *(
            (field.title, field.written(found.settings[field.key]))
            for field in (how.settings if how else ())
            if field.key in found.settings
        ),
    ]
    if found.r_squared is not None:
        used = [point.value for point in found.points if point.used]
        facts.append(("Range", f"{value.fixed(min(used))} to {value.fixed(max(used))} {value.unit}"))
        facts.append(
            (
                "To pass",
                f"r² above {found.min_r_squared:g}; residuals within {100 * found.max_residual:g} % of full scale",
            )
        )
    parts: list[Part] = [Table.of_facts([*facts, *views.results(found)]), *found.warnings, "Intervals are 95 %."]
    if found.points:
        parts += [Heading("Points"), views.points_table(found, found.points)]
        parts += views.plots(found, found.points, found) if found.constants else ()
    parts += [Heading("History of this sensor"), views.history_table(calibration_history(found.sensor))]
    return Document(f"Calibration certificate: {found.sensor}", parts).save(as_path(out))
