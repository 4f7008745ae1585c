"""Applying other calibrations to a stored run."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from analysis.common.errors import InputError, option, suggest
from analysis.common.quantities import Estimate
from analysis.common.results import Result
from calibrations.constants import Calibration
from calibrations.records import CalibrationRecord
from daq.catalog import calibration_store
from daq.catalog.reviewed import read_reviewed
from daq.data.records import Header
from daq.storage import recalibration
from daq.storage.review import Review, write_review
from daq.storage.run_reader import StoredRun
from daq.system.progress import Progress, unwatched
from daq.system.workspace import Workspace
from pipeloop.api.fits import fit
from pipeloop.api.roughness import roughness
from pipeloop.api.run_edits import measure_point
from pipeloop.options.arguments import PathLike, as_path


@dataclass(frozen=True)
class Change:
    """A result of the parent and of the new run. Either is None if it could not be had."""

    curve: str
    model: str | None
    parameter: str
    before: Estimate | None
    after: Estimate | None


@dataclass(frozen=True)
class Recalibration(Result):
    """A new run at `path`. `channels` has the id of each changed channel's record, and `changes` what came of it."""

    path: Path
    parent: Path
    channels: dict[str, str | None]
    changes: list[Change]

    TABLE = "changes"


def recalibrate(
    run: PathLike, out: PathLike | None = None, *, use: Mapping[str, str] | None = None, progress: Progress = unwatched
) -> Recalibration:
    """Apply other calibrations to a run's raw readings, as a new run. The original is not touched.

    Parameters
    ----------
    run : path
        The run file.
    out : path, optional
        The run file to create. By default it is beside the first.
    use : dict of str to str, optional
        A record for each channel to change, by its id or its file. By default each gets its sensor's current one.
    progress : callable, optional
        Called now and then with the fraction that is done, from 0 to 1.

    Returns
    -------
    Recalibration
        The new file, and the fitted results before and after.
    """
    stored = read_reviewed(as_path(run))
    path = as_path(out) if out else _free_name(stored.path)
    chosen = _choose(stored.header, use or {})
    recalibration.recalibrate(stored.recorded, chosen, path, progress)
    if stored.review != Review(run_id=stored.header.run_id):
        _carry_review_over(stored.review, read_reviewed(path).recorded)
    before, after = (_results(each, stored.header) for each in (stored.path, path))
    changes = [Change(*key, before.get(key), after.get(key)) for key in before | after]
    return Recalibration(path, stored.path, {name: each.record for name, each in chosen.items()}, changes)


def apply_record(run: Path, record: CalibrationRecord, progress: Progress) -> Recalibration:
    """To whichever of the run's channels had the record's sensor."""
    use = {
        name: record.id
        for name, channel in read_reviewed(run).header.channels.items()
        if channel.sensor == record.sensor
    }
    if not use:
        raise InputError(f"No channel of {run.name} had the sensor '{record.sensor}'.")
    return recalibrate(run, use=use, progress=progress)


def _carry_review_over(review: Review, new: StoredRun) -> None:
    """Its amendments stay in the history, and can be undone. Its later points are averaged afresh."""
    kept = [index for index, edit in enumerate(review.history) if edit.kind == "amendment" and not edit.undone]
    changes = {
        "points": {n: measure_point(new, point.start, point.end, point) for n, point in review.points.items()},
        "history": [review.history[index] for index in kept],
        "patches": [review.patches[index] for index in kept],
        "name": review.name and f"{review.name} (recalibrated)",
        "binned": False,
        "analyses": {},
        "redoable": [],
    }
    write_review(new.path, review.model_copy(update=changes | {"run_id": new.header.run_id}))


def _free_name(run: Path) -> Path:
    names = (run.with_name(f"{run.stem}_recalibrated{f'_{n}' if n > 1 else ''}.h5") for n in range(1, 10_000))
    return next(name for name in names if not name.exists())


def _choose(header: Header, use: Mapping[str, str]) -> dict[str, Calibration]:
    workspace, chosen = Workspace.current(), {}
    for name in use or header.channels:
        if name not in header.channels:
            raise InputError(f"The run has no channel '{name}'. {suggest(name, header.channels)}")
        channel = header.channels[name]
        history = calibration_store.history(channel.sensor, workspace)
        if history.damaged and not use:
            raise InputError(f"{history.damaged[0]} Or name the records to apply, with {option('use')}.", subject="use")
        if not (record := calibration_store.find(use[name], workspace) if use else history.current(channel.measures)):
            continue
        if not record.usable:
            raise InputError(
                f"{record.id} failed. To use it, first give a reason: pipeloop calibrate accept {record.id}"
            )
        if misfit := calibration_store.misfit(record, channel.measures, channel.raw_unit, channel.direct):
            raise InputError(f"{name}: {misfit}. Choose another, with {option('use')}.", subject="use")
        if (calibration := record.calibration()) and calibration != channel.calibration:
            chosen[name] = calibration
    if not chosen:
        raise InputError(
            f"The run has these calibrations already. Calibrate a sensor first, or name a record with {option('use')}.",
            code="unchanged",
            subject="use",
        )
    return chosen


def _results(run: Path, header: Header) -> dict[tuple[str, str | None, str], Estimate]:
    estimates: dict[tuple[str, str | None, str], Estimate] = {}
    if header.sample.water:
        for section in header.sections:
            with suppress(InputError):
                estimates[section, None, "roughness"] = roughness(run, section=section).roughness
    else:
        with suppress(InputError):
            for curve in fit(run, models=["bingham", "casson", "newtonian"]).curves:
                label = curve.name.removeprefix(run.stem).strip("/")
                estimates |= {
                    (label, m, name): v for m, each in curve.fits.items() for name, v in each.parameters.items()
                }
    return estimates
