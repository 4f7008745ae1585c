"""Finding runs, and analysing a folder of them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.common.errors import InputError, Message, PipeloopError
from analysis.common.results import Result, ResultList
from daq.catalog import library
from daq.catalog.library import RunEntry
from daq.catalog.reviewed import read_reviewed
from daq.system.progress import Progress, unwatched
from daq.system.workspace import Workspace
from pipeloop.analyses.fitting import FitResult
from pipeloop.api.fits import fit
from pipeloop.api.roughness import roughness
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.fit import FitOptions
from pipeloop.options.keywords import takes
from pipeloop.sources.arrays import Source
from pipeloop.sources.reading import is_run, source_name

if TYPE_CHECKING:
    from analysis.common.quantities import Estimate

_SOURCES = (".h5", ".hdf5", ".csv", ".tsv", ".txt", ".xls", ".xlsx")
_SEARCHED = ["status", "run_id", "kind", "start_utc", "sample", "operator", "rig", "additives", "calibrations"]
_SEARCHED += ["notes", "name", "tags"]
_FEWEST_FOR_PROCESSES = 8


def find_runs(
    text: str = "",
    *,
    folder: PathLike | None = None,
    sample: str = "",
    kind: str = "",
    operator: str = "",
    additive: str = "",
    calibration: str = "",
    tag: str = "",
    binned: bool = False,
    since: str = "",
    until: str = "",
    cv: tuple[Quantity, Quantity] | None = None,
    cw: tuple[Quantity, Quantity] | None = None,
    progress: Progress = unwatched,
) -> ResultList[RunEntry]:
    """Search the stored runs. Letter case does not count.

    Parameters
    ----------
    text : str, optional
        Words that must all be somewhere in a run's name, description or notes.
    folder : path, optional
        Where to look. By default the workspace's runs.
    sample, operator, additive, calibration : str, optional
        A part of the name of the run's sample, its operator, an additive, or a sensor or a calibration record.
    kind : str, optional
        "loop", "water", "slurry", "viscometer", "electrophoresis", "calibration" or "import".
    tag : str, optional
        One of a run's tags.
    binned : bool, optional
        Search the bin instead.
    since, until : str, optional
        Dates in UTC, such as "2026-12-18" or "2026-12". Both are included.
    cv, cw : pair of float or str, optional
        A range of concentration by volume or by mass, as fractions or as in ``("10 %", "15 %")``.
    progress : callable, optional
        Called now and then with the fraction that is done, from 0 to 1.

    Returns
    -------
    ResultList of RunEntry
        The runs that match, newest first.
    """
    tests: list[Callable[[RunEntry], bool]] = []
    for date in filter(None, (since, until)):
        if not re.fullmatch(r"\d{4}(-\d\d){0,2}", date):
            raise InputError(f"'{date}' is not a date in the one order that leaves no doubt. Write it like 2026-12-18.")
    parts = {"sample": sample, "operator": operator, "additives": additive, "calibrations": calibration}
    words, wanted = text.casefold().split(), {key: part.casefold() for key, part in parts.items() if part}
    tests += [_within(key, span) for key, span in (("cv", cv), ("cw", cw)) if span]
    return ResultList(
        entry
        for entry in library.entries(_folder(folder), Workspace.current(), progress, binned)
        if entry.start_utc >= since
        and (entry.start_utc or "9")[: len(until)] <= until
        and kind.lower() in ("", entry.kind, _fluid(entry))
        and tag.strip().casefold() in ("", *entry.tags.casefold().split(", "))
        and all(part in getattr(entry, key).casefold() for key, part in wanted.items())
        and (not words or all(map(_everything(entry).__contains__, words)))
        and all(test(entry) for test in tests)
    )


def _fluid(entry: RunEntry) -> str:
    """A calibration is of a sensor, whatever was in the loop."""
    return "" if entry.kind == "calibration" else "water" if entry.water else "slurry"


def _everything(entry: RunEntry) -> str:
    file = entry.path.replace("\\", "/").rpartition("/")[2]
    return " ".join([file, *(getattr(entry, field) for field in _SEARCHED)]).casefold()


def _within(key: str, span: tuple[Quantity, Quantity]) -> Callable[[RunEntry], bool]:
    from analysis.common.conditions import Range

    low, high = sorted(Range("fraction", 0.0, 1.0, "14 %").parse(end) for end in span)
    return lambda entry: getattr(entry, key) is not None and low - 1e-9 <= getattr(entry, key) <= high + 1e-9


def _folder(given: PathLike | None) -> Path:
    if given is not None and not as_path(given).is_dir():
        raise InputError(f"{as_path(given)} is not a folder. Check its name.")
    return Workspace.current().runs if given is None else as_path(given)


@dataclass(frozen=True)
class Summary(Result):
    """One curve's recommended model, or a water run's roughness, or why there is neither."""

    file: Path
    curve: str = ""
    model: str | None = None
    parameters: "dict[str, Estimate] | None" = None
    rms_percent: float | None = None
    error: str | None = None


@takes(FitOptions.declared())
def analyse_folder(
    folder: PathLike | None = None, *, progress: Progress = unwatched, **options: Any
) -> ResultList[Summary]:
    """Fit every run and table in a folder and below it, on all cores. Calibrations and the bin are left out.

    Parameters
    ----------
    folder : path, optional
        By default the workspace's runs.
    progress : callable, optional
        Called now and then with the fraction that is done, from 0 to 1.
    **options
        Those of `fit`.

    Returns
    -------
    ResultList of Summary
        One for each curve, or for each file that could not be fitted.
    """
    from joblib import Parallel, delayed

    options = FitOptions.of(options).keywords()  # a mistake in them is not the fault of each file
    paths = sorted(
        path
        for path in _folder(folder).rglob("*")
        if path.suffix.lower() in _SOURCES and not path.name.startswith("~$")
    )
    work = Parallel(-1 if len(paths) >= _FEWEST_FOR_PROCESSES else 1, return_as="generator")
    rows = ResultList[Summary]()
    for done, summaries in enumerate(work(delayed(summarise)(path, options) for path in paths), 1):
        rows.extend(summaries)
        progress(done / len(paths))
    return rows


def summarise(source: Source, options: dict[str, Any]) -> list[Summary]:
    path = Path(source_name(source))
    try:
        return list(_results(source, path, options))
    except Exception as error:  # one bad file must not cost the rest
        problem = error.message if isinstance(error, PipeloopError) else Message(repr(error), "failed")
        return [Summary(path, error=Message(problem.removeprefix(f"{path}: "), problem.code, problem.subject))]


def _results(source: Source, path: Path, options: dict[str, Any]) -> Iterator[Summary]:
    run = read_reviewed(path) if is_run(path) else None
    if run and (run.review.binned or run.header.kind == "calibration"):
        return
    if run and run.header.sample.water and not (run.header.viscometer or run.header.cell):
        for section in list(run.header.sections) or [None]:  # type: ignore[list-item]
            water = roughness(path, section=section)
            yield Summary(
                path,
                section or "",
                "water",
                {"roughness": water.roughness},
                water.rms_percent,
                None if water.passed else water.warnings[0],
            )
        return
    yield from summaries_of(fit(source, **options))


def summaries_of(fitted: FitResult) -> Iterator[Summary]:
    for curve, sweep in zip(fitted.curves, fitted.sweeps, strict=True):
        path = Path(source_name(fitted.sources[(sweep.members or [sweep])[0].origin[0]]))
        parameters, rms = (curve.best.parameters, curve.best.rms_percent) if curve.best else (None, None)
        name = curve.name if sweep.members else "/".join(sweep.labels)
        yield Summary(path, name, curve.recommended, parameters, rms, curve.error)
