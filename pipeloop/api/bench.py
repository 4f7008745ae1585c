"""Samples, and the bench methods."""

import math
import statistics
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from analysis.bench import electrophoresis
from analysis.bench.methods import METHODS
from analysis.bench.mixtures import mixture
from analysis.common.errors import InputError, missing, suggest
from analysis.common.fields import parse_flags
from analysis.common.results import ResultList
from analysis.tables.core.fields import columns_of, table_rows
from analysis.tables.core.source import reading
from analysis.tables.sizes.reader import read_sizes
from daq.catalog import sample_store
from daq.data.records import Dose, Sample
from daq.system.workspace import Workspace
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.keywords import Keyword, documented_keywords, keywords_by_use, keywords_for
from pipeloop.options.samples import DOSE, QUANTITIES, WORDS
from pipeloop.sources.reading import is_run

if TYPE_CHECKING:
    from daq.data.records import CellInfo, Event

_CONCENTRATION = ("cv", "cw", "density")


def samples(*, binned: bool = False) -> ResultList[Sample]:
    """List the workspace's samples.

    Parameters
    ----------
    binned : bool, optional
        List those in the bin instead.

    Returns
    -------
    ResultList of Sample
        Every one that can be read, by name.
    """
    return ResultList(sample_store.all_samples(Workspace.current(), binned)[0])


@documented_keywords(
    *(Keyword(key, "str, optional", f"{title}, as text.") for key, title in WORDS.items()), *keywords_for(QUANTITIES)
)
def sample(name: str, **changes: Quantity | None) -> Sample:
    """Look a sample up, or make or change it.

    Once the solids' density is known, any one of `cv`, `cw` and `density` sets the other two. A new sample with a
    `parent` starts as a copy of that.

    Parameters
    ----------
    name : str
        The sample's name, of up to 200 characters.
    **changes
        Fields to store. An empty string empties one. With none, the sample must exist, and is only read.

    Returns
    -------
    Sample
        The sample as it now is, in SI.
    """
    workspace, given = Workspace.current(), {key: value for key, value in changes.items() if value is not None}
    if not given:
        if (record := sample_store.find_sample(name, workspace)) is None:
            raise InputError(f"There is no sample '{name}'. {suggest(name, [each.name for each in samples()])}")
        return record
    if not 0 < len(name.strip()) <= 200:
        raise InputError("A sample's name has 1 to 200 characters.")
    with sample_store.editing(workspace):
        record = _changed(sample_store.find_sample(name, workspace), name, given)
        sample_store.save_sample(record, workspace)
    return record


def _changed(record: Sample | None, name: str, given: dict[str, Quantity]) -> Sample:
    """A sample that is changed comes out of the bin."""
    if record is None:
        record = (
            sample(str(given["parent"])).model_copy(update={"name": name.strip()})
            if given.get("parent")
            else Sample(name=name.strip())
        )
    words = {key: str(given.pop(key)).encode(errors="replace").decode() for key in WORDS if key in given}
    numbers = parse_flags(QUANTITIES, {key: value for key, value in given.items() if str(value)})
    record = record.model_copy(update=dict.fromkeys(given) | words | numbers | {"binned": False})
    stated = [key for key in _CONCENTRATION if key in numbers]
    known = stated or [key for key in _CONCENTRATION if getattr(record, key) is not None][:1]
    if (
        record.solids_density
        and len(known) == 1
        and numbers.keys() & {*_CONCENTRATION, "solids_density", "liquid_density"}
    ):
        mix = mixture({key: getattr(record, key) for key in ("solids_density", "liquid_density", *known)})
        record = record.model_copy(update={key: getattr(mix, key) for key in _CONCENTRATION})
    return record


def dose(name: str, additive: str, *, mass: Quantity | None = None, share: Quantity | None = None) -> Sample:
    """Add a dose of an additive to a sample's history.

    Parameters
    ----------
    name : str
        The sample's name.
    additive : str
        What was added, such as "TSPP".
    mass : float or str, optional
        The additive's mass, in kg or as text such as "5 g".
    share : float or str, optional
        The additive as a fraction of the solids' mass, or as text such as "0.27 %". Give this or `mass`.

    Returns
    -------
    Sample
        The sample with its new dose.
    """
    amounts = parse_flags(DOSE, {"mass": mass, "share": share})
    if not (amounts and additive.strip()):
        raise InputError("Name the additive, and give its mass or its share of the solids.")
    added = Dose(additive=additive.strip(), date=datetime.now(UTC).isoformat(timespec="minutes"), **amounts)
    with sample_store.editing(workspace := Workspace.current()):
        record = sample(name)
        sample_store.save_sample(record := record.model_copy(update={"doses": (*record.doses, added)}), workspace)
    return record


@documented_keywords(*keywords_by_use({name: how.settings for name, how in METHODS.items()}))
def bench(
    method: str, table: PathLike | None = None, *, store_in: str | None = None, **quantities: Quantity | None
) -> Any:
    """Work out a bench method: a mixture, a particle density, sizes, a settling velocity or a mobility.

    Parameters
    ----------
    method : str
        "recipe", "dilute", "concentration", "particle-density", "andreasen", "centrifuge", "draw-schedule", "sizes",
        "settling", "bagley" or "mobility".
    table : path or TableFile, optional
        The measurements, for a method that has a table. docs/bench.md lists each one's columns.
    store_in : str, optional
        A sample, which supplies its solids' density and keeps the result.
    **quantities
        The method's own.

    Returns
    -------
    Recipe, Dilution, Mixture, ParticleDensity, Sizes, Schedule, Settling, Bagley or Mobility
        The method's result, in SI.
    """
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggest(method, METHODS)}")
    how, known = METHODS[method], sample_store.find_sample(store_in, Workspace.current()) if store_in else None
    if known and "solids_density" in columns_of(how.settings) and quantities.get("solids_density") is None:
        quantities["solids_density"] = known.solids_density
    given = parse_flags(how.settings, quantities, complete=True)
    if bool(how.columns) != (table is not None):
        raise InputError(f"The method '{method}' takes {'a' if how.columns else 'no'} table.")
    if how.work is None:
        result = read_sizes(table or "", int(given["record"]) if "record" in given else None)
        if store_in and result.samples:
            raise missing(
                "record", f"{as_path(table or '')} has {len(result.samples)} samples, and one can be stored.", 1
            )
    else:
        result = how.work((), given) if table is None else _from_table(method, table, given)
    values = {key: float(getattr(result, key)) for key in how.stores}
    if store_in and (kept := {key: value for key, value in values.items() if math.isfinite(value)}):
        sample(store_in, **kept)
    return result


@documented_keywords(*keywords_for(METHODS["mobility"].settings))
def mobility(source: PathLike, **quantities: Quantity | None) -> electrophoresis.Mobility:
    """Find the electrophoretic mobility and the zeta potential from timed particles.

    Parameters
    ----------
    source : path or TableFile
        The run file of an electrophoresis session, or a table of timings.
    **quantities
        A table needs `division` and `electrode_distance`. Henry's form needs `particle_radius` and `ionic_strength`.

    Returns
    -------
    Mobility
        In m²/(V·s), with the zeta potential in V.
    """
    if not is_run(path := as_path(source)):
        return bench("mobility", source, store_in=None, **quantities)
    from daq.catalog.reviewed import read_reviewed

    run = read_reviewed(path)
    if run.header.cell is None:
        raise InputError(f"{path} is not an electrophoresis session.")
    return session_mobility(run.header.cell, run.events, parse_flags(METHODS["mobility"].settings, quantities))


def session_mobility(cell: "CellInfo", events: "list[Event]", given: dict[str, float]) -> electrophoresis.Mobility:
    from daq.control.stopwatch import timings

    return electrophoresis.mobility(timings(events), cell.quantities | given)


def _from_table(method: str, table: PathLike, given: dict[str, float]) -> Any:
    how = METHODS[method]
    assert how.work
    fields = how.columns + tuple(field for field in how.settings if field.key == "temperature")
    with reading(table, columns_of(fields)) as read:
        rows = table_rows(read, fields, given)
        if rows and "temperature" in read.columns:
            given["temperature"] = statistics.fmean(row["temperature"] for row in rows)
        return how.work(rows, given)
