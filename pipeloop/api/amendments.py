"""Correcting what was typed for a run, and undoing any later edit."""

import math
from collections.abc import Iterator
from typing import Any

from analysis.common.errors import InputError, missing, option, suggest
from analysis.common.fields import condition
from analysis.common.units import identify_unit
from daq.catalog.reviewed import ReviewedRun, with_review
from daq.catalog.sample_store import find_sample
from daq.data.corrections import Corrections
from daq.data.edits import AmendedValue, Edit
from daq.data.records import Header, SampleInfo
from daq.storage import review as reviews
from daq.storage.run_reader import read_run
from daq.system.workspace import Workspace
from pipeloop.options.arguments import PathLike, Quantity, as_path, as_text
from pipeloop.options.fit import read_conditions

TITLES = {
    "diameter": "Bore",
    "tap_spacing": "Tap spacing",
    "density": "Density",
    "sample": "Sample",
    "water": "Fluid",
    "operator": "Operator",
}
FIELDS = tuple(condition(key, TITLES[key], optional=True) for key in ("density", "diameter", "tap_spacing"))


def amend(
    run: PathLike,
    *,
    reason: str,
    diameter: Quantity | None = None,
    tap_spacing: Quantity | None = None,
    density: Quantity | None = None,
    sample: str | None = None,
    operator: str | None = None,
    water: bool | None = None,
    section: str | None = None,
) -> Edit:
    """Correct what was typed for a run, for every later use of it. The run file stays as it is.

    Parameters
    ----------
    run : path
        The run file. The correction is kept in a file beside it.
    reason : str
        Why. It stays in the run's history, which reports show.
    diameter, tap_spacing : float or str, optional
        The true bore and distance between the taps, in m or as text with a unit. The points are worked out again.
        An imported table keeps its velocities and gradients, so only its bore can be corrected.
    density : float or str, optional
        The slurry's true density, in kg/m³ or as text with a unit. It makes a water run a slurry's.
    sample : str, optional
        The sample's name. If the run's density was that of the old sample, it becomes that of the new one.
    operator : str, optional
        Who made the run.
    water : bool, optional
        Whether the fluid was water.
    section : str, optional
        The test section whose bore or tap spacing it is, if the run has several.

    Returns
    -------
    Edit
        The new entry in the history, with the old and the new values.
    """
    recorded = read_run(as_path(run))
    given = read_conditions(diameter=diameter, tap_spacing=tap_spacing, density=density)
    if not given and sample is None and operator is None and water is None:
        choices = ", ".join(map(option, ("diameter", "tap_spacing", "density", "sample")))
        raise InputError(f"Say what to correct: {choices} or {option('operator')}.", code="missing")
    if not (reason := as_text(reason or "", "reason", 2000)):
        raise missing("reason", "An amendment needs a reason.", "the density was mistyped")
    if recorded.status == "recording":
        raise InputError(f"{recorded.path} is being recorded. Add a note now, and amend it once it has been stopped.")
    with reviews.editing(recorded.path, recorded.header.run_id) as draft:
        before, old = with_review(recorded, draft.review), draft.review.corrections
        lengths = {key: value for key, value in given.items() if key != "density"}
        described = _sample(before.header.sample, sample, given.get("density"), water)
        new = _with_lengths(old, before, lengths, section).model_copy(update={"sample": described})
        if before.header.imported and described.density and described.density != before.header.sample.density:
            new = new.model_copy(update={"imported": new.imported | {"density": described.density}})
        if operator is not None:
            new = new.model_copy(update={"operator": as_text(operator, "operator")})
        if not (changes := list(_changes(before.header, new.header(recorded.header)))):
            raise InputError(f"{recorded.path} has these values already.", code="unchanged")
        draft.review.corrections = new
        kept = ", with the velocities and gradients as imported" if lengths and before.header.imported else ""
        draft.describe("amendment", "; ".join(map(_words, changes)) + kept, reason, changes)
    assert draft.edit
    return draft.edit


def undo(run: PathLike, *, amendment: bool = False) -> Edit:
    """Take back the newest edit of a stored run that still stands. The history keeps it, marked as undone.

    Parameters
    ----------
    run : path
        The run file.
    amendment : bool, optional
        Take back the newest amendment, and leave any other edits that came after it.

    Returns
    -------
    Edit
        What was undone.
    """
    path = as_path(run)
    if edit := reviews.undo(path, read_run(path).header.run_id, "amendment" if amendment else None):
        return edit
    other = " For other edits, use: pipeloop review RUN.h5 --undo" if amendment else ""
    raise InputError(f"{path} has no {'amendment' if amendment else 'edit'} to undo.{other}", code="unchanged")


def redo(run: PathLike) -> Edit:
    """Make the edit that was last undone again. A new edit ends that chance.

    Parameters
    ----------
    run : path
        The run file.

    Returns
    -------
    Edit
        What was redone.
    """
    if edit := reviews.redo(path := as_path(run), read_run(path).header.run_id):
        return edit
    raise InputError(f"{path} has no edit to redo.", code="unchanged")


def typed_values(header: Header, section: str | None) -> dict[str, Any]:
    """What can be amended in a run, with its present values."""
    values: dict[str, Any] = {"sample": header.sample.name, "water": header.sample.water, "operator": header.operator}
    values["density"] = header.sample.density
    if section:
        return values | {key: getattr(header.sections[section], key) for key in ("diameter", "tap_spacing")}
    bores = {bore for curve in header.imported for bore in curve.columns.get("diameter", ())}
    return values | ({"diameter": bores.pop()} if len(bores) == 1 else {})


def _sample(old: SampleInfo, name: str | None, density: float | None, water: bool | None) -> SampleInfo:
    if water and density:
        raise InputError(f"Water's density follows from its temperature. Leave out {option('density')}.")
    name = old.name if name is None else as_text(name, "sample")
    water = old.water and density is None if water is None else water
    record, known = old.record, old.density
    if name.casefold() != old.name.casefold():
        record = find_sample(name, Workspace.current()) if name else None
        inherited = known is None or (old.record and math.isclose(known, old.record.density or 0.0, rel_tol=1e-4))
        known = record.density if record and record.density and inherited else known
    changes = {"record": None, "density": None} if water else {"record": record, "density": density or known}
    return old.model_copy(update={"name": name, "water": water, **changes})


def _with_lengths(old: Corrections, run: ReviewedRun, lengths: dict[str, float], section: str | None) -> Corrections:
    sections = run.header.sections
    if section is not None and section not in sections:
        raise InputError(f"{run.path} has no section '{section}'. {suggest(section, sections)}", subject="section")
    if not lengths:
        return old
    if not sections:
        if lacking := sorted(lengths.keys() - typed_values(run.header, None).keys()):
            again = " Import its table again, with the right one." if run.header.imported else ""
            what = TITLES[lacking[0]].lower()
            raise InputError(f"{run.path} has no one {what} to correct.{again}", subject=lacking[0])
        return old.model_copy(update={"imported": old.imported | lengths})
    if section is None and len(sections) > 1:
        text = f"{run.path} has several sections ({', '.join(sections)}). Choose one with {option('section')}."
        raise InputError(text, code="ambiguous", subject="section")
    name = section or next(iter(sections))
    channels = [run.header.channels[each] for each in sum(sections[name].legs.values(), sections[name].flow)]
    if run.header.kind == "import" and any(identify_unit(c.raw_unit)[0] != c.measures for c in channels):
        raise InputError(f"{run.path} was logged as velocities or gradients. Import it again, with the right lengths.")
    return old.model_copy(update={"sections": old.sections | {name: old.sections.get(name, {}) | lengths}})


def _changes(old: Header, new: Header) -> Iterator[AmendedValue]:
    for section in (*old.sections, None):
        before, after = typed_values(old, section), typed_values(new, section)
        for field in ("diameter", "tap_spacing") if section else TITLES:
            was, now = before.get(field), after.get(field)
            if not (math.isclose(was, now) if isinstance(was, float) and isinstance(now, float) else was == now):
                yield AmendedValue(field=field, section=section, before=was, after=now)


def _words(change: AmendedValue) -> str:
    def written(value: Any) -> str:
        if isinstance(value, float):
            return condition(change.field).written(value).replace("m3", "m³")
        if isinstance(value, bool):
            return "water" if value else "slurry"
        return f"'{value}'" if value else "none"

    where = f" of {change.section}" if change.section else ""
    return f"{TITLES[change.field]}{where} from {written(change.before)} to {written(change.after)}"
