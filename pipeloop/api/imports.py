"""Making runs of other people's files, and of the published examples."""

import csv
from pathlib import Path
from typing import Any

from analysis.bench.mixtures import mixture
from analysis.common.conditions import Range
from analysis.common.errors import InputError, checking, located
from analysis.tables.core.source import as_table
from analysis.tables.logs.chunks import parse_plateau
from analysis.tables.logs.reader import OpenLog, read_any
from analysis.tables.logs.section import find_section
from daq.catalog import sample_store
from daq.data.records import Dose, Sample, SampleInfo
from daq.storage import imports
from daq.system.progress import Progress, unwatched
from daq.system.workspace import Workspace
from pipeloop.api.run_info import RunInfo, info
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.fit import LACKING, SourceOptions, read_conditions
from pipeloop.options.keywords import takes
from pipeloop.sources.reading import is_run

EXAMPLES = Path(__file__).parents[1] / "examples"
_LITZENBERGER: dict[str, Any] = {
    "diameter": 0.025825,
    "bob_radius": 0.02004,
    "cup_radius": 0.021,
    "temperature": 20.0,
    "roughness": 2.51e-6,
}


@takes(SourceOptions.declared(LACKING))
def import_table(
    source: PathLike,
    out: PathLike | None = None,
    *,
    sample: str = "",
    water: bool = False,
    operator: str = "",
    shear_time: Quantity | None = None,
    plateau: Quantity | None = None,
    progress: Progress = unwatched,
    **conditions: Quantity | None,
) -> RunInfo:
    """Make a run of a table, a rheometer's export or a log.

    A log is a TDMS, TOA5 or LabVIEW .lvm file, or a table with a column of times. Given a pipe's `diameter`, its steady
    plateaus become points, which can be fitted. If its channels' names do not say which are the flow and the pressure
    drop, say so with `TableFile(path, columns={"flow": "FT1", "pressure drop": "PT2 (kPa)"})`.

    Parameters
    ----------
    source : path or TableFile
        The file.
    out : path, optional
        The run to create. By default it is in the workspace.
    sample : str, optional
        What was measured. A sample of that name supplies its density.
    water : bool, optional
        Whether it is a water run.
    operator : str, optional
        Who measured it.
    shear_time : float or str, optional
        For how long the sample had been sheared, in s.
    plateau : float or str, optional
        The shortest steady stretch of a log that makes a point, in s. By default it is 10 s.
    progress : callable, optional
        Called now and then with the fraction that is done.
    **conditions
        What the file lacks, as listed below. They are kept with the run.

    Returns
    -------
    RunInfo
        The new run. Its events of the kind "import_note" say what was assumed, parted or left out.
    """
    workspace, name = Workspace.current(), as_path(source).name
    if is_run(as_path(source)):
        raise InputError(f"{as_path(source)} is a run already. Copy it into {workspace.runs}.", subject="source")
    given, record = read_conditions(**conditions), sample_store.find_sample(sample, workspace) if sample else None
    if record and record.density:
        given.setdefault("density", record.density)
    described = SampleInfo(
        name=sample or ("Water" if water else ""),
        water=water,
        density=given.get("density"),
        temperature=given.get("temperature"),
        record=record,
    )
    path = as_path(out) if out else workspace.new_run_path(Path(name).stem)
    with checking("shear_time"):
        sheared = None if shear_time is None else Range("time", 0.0, 1e9, "90 min").parse(shear_time)
    shortest = parse_plateau(plateau)
    fields = {"sample": described, "operator": operator, "shear_time": sheared}
    contents = read_any(as_table(source), given, {"temperature" if water else "density"}, lambda: progress(0.0))
    if isinstance(contents, OpenLog):
        with located(as_path(source)):
            section = find_section(contents.log, contents.picks, given)
            imports.store_log(path, contents.log, section, shortest, name, progress, **fields)
    else:
        imports.store_curves(path, contents.curves, contents.notes, name, **fields)
    return info(path)


def add_examples(progress: Progress = unwatched) -> Path:
    """Put Litzenberger's kaolin measurements into the workspace's library.

    Parameters
    ----------
    progress : callable, optional
        Called now and then with the fraction that is done.

    Returns
    -------
    Path
        The folder of the runs.
    """
    workspace = Workspace.current()
    folder = workspace.runs / "examples"
    with (EXAMPLES / "kaolin/index.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    credit = "Litzenberger (2003)"
    if not (out := folder / "water-run.h5").exists():
        import_table(EXAMPLES / "water-run.csv", out, water=True, operator=credit, diameter=_LITZENBERGER["diameter"])
    for done, row in enumerate(rows):
        progress(done / len(rows))
        sample = _example_sample(row)
        if sample_store.find_sample(sample.name, workspace) is None:
            sample_store.save_sample(sample, workspace)
        if not (out := folder / f"{Path(row['file']).stem}-{row['geometry']}.h5").exists():
            sheared = 60 * float(row["sheared_min"]) if row["sheared_min"] else None
            import_table(
                EXAMPLES / "kaolin" / row["file"],
                out,
                sample=sample.name,
                water=False,
                operator=credit,
                shear_time=sheared,
                **_LITZENBERGER,
            )
    return folder


def _example_sample(row: dict[str, str]) -> Sample:
    tspp, calcium = float(row["tspp_percent"]), float(row["added_cacl2_g"])
    doses = [Dose(additive="TSPP", date="", share=tspp / 100)] if tspp else []
    if calcium:
        doses.append(Dose(additive="CaCl2", date="", mass=calcium / 1e3))
    return Sample(
        name=f"Kaolin {row['run']}" + (f" + {calcium:g} g CaCl2" if calcium else ""),
        solids="kaolin",
        solids_density=2693.0,
        cv=float(row["cv"]),
        cw=mixture({"cv": float(row["cv"]), "solids_density": 2693.0}).cw,
        density=float(row["density_kg_m3"]),
        doses=tuple(doses),
        d85=3.5e-6,
        notes="From Litzenberger, Rheological study of kaolin clay slurries, MSc thesis, Saskatchewan, 2003",
    )
