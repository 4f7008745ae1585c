"""Naming and tagging runs and samples, and putting them in the bin. Nothing is ever deleted."""

from collections.abc import Iterable
from pathlib import Path

from analysis.common.errors import InputError, suggest
from daq.catalog import library, sample_store
from daq.catalog.reviewed import read_reviewed, with_review
from daq.data.edits import AmendedValue, Edit
from daq.data.records import Sample
from daq.storage.review import editing
from daq.system.workspace import Workspace
from pipeloop.options.arguments import PathLike, as_path, as_text, several


def label_run(
    run: PathLike,
    *,
    name: str | None = None,
    tag: str | Iterable[str] = (),
    untag: str | Iterable[str] = (),
    binned: bool | None = None,
) -> Edit | None:
    """Rename or tag a run, or put it in the bin. Its file keeps its name and its place.

    Parameters
    ----------
    run : path
        The run file. The labels are kept in a file beside it.
    name : str, optional
        What to call it. An empty string takes the name away.
    tag, untag : str or list of str, optional
        Tags to add, and tags to remove. Commas part several, and letter case does not count.
    binned : bool, optional
        True keeps it out of searches, summaries and a sample's report. False restores it.

    Returns
    -------
    Edit or None
        The new entry in its history, or None if nothing changed.
    """
    stored = read_reviewed(as_path(run))
    if binned and stored.status == "recording":
        raise InputError(f"{stored.path} is being recorded. Stop it first.")
    with editing(stored.path, stored.header.run_id) as draft:
        review, done = draft.review, []
        if name is not None and (name := as_text(name, "name")) != review.name:
            review.name = name
            done.append(f"Named '{name}'" if name else "Its name is taken away")
        if (tags := _retagged(review.tags, tag, untag)) != review.tags:
            review.tags = tags
            done.append(f"Tagged {', '.join(tags)}" if tags else "Its tags are taken away")
        if binned is not None and binned != review.binned:
            review.binned = bool(binned)
            done.append("Moved to the bin" if binned else "Restored from the bin")
        draft.describe("label", "; ".join(done))
    return draft.edit


def label_sample(
    sample: str,
    *,
    name: str | None = None,
    tag: str | Iterable[str] = (),
    untag: str | Iterable[str] = (),
    binned: bool | None = None,
) -> Sample:
    """Rename or tag a sample, or put it in the bin.

    Parameters
    ----------
    sample : str
        Its present name.
    name : str, optional
        Its new name. Its runs in the workspace are amended to that name, and the batches made from it follow.
    tag, untag : str or list of str, optional
        Tags to add, and tags to remove. Commas part several, and letter case does not count.
    binned : bool, optional
        True takes it off the lists of samples, and leaves its runs. False restores it.

    Returns
    -------
    Sample
        The sample as it now is.
    """
    workspace = Workspace.current()
    with sample_store.editing(workspace):
        every, _ = sample_store.all_samples(workspace, binned=None)
        if (record := sample_store.find_sample(sample, workspace)) is None:
            raise InputError(f"There is no sample '{sample}'. {suggest(sample, [each.name for each in every])}")
        old, new = record.name, record.name if name is None else as_text(name, "name")
        if not new:
            raise InputError("A sample's name has 1 to 200 characters.", subject="name")
        if new.casefold() != old.casefold() and (other := sample_store.find_sample(new, workspace)):
            raise InputError(
                f"There is a sample '{new}' already{', in the bin' if other.binned else ''}. Choose another name."
            )
        labels = {"name": new, "tags": tuple(_retagged(record.tags, tag, untag))}
        record = record.model_copy(update=labels | {"binned": record.binned if binned is None else bool(binned)})
        if new != old:  # the runs come first, so that a rename that was cut short can be made again
            runs = [e for e in library.entries(workspace.runs, workspace, binned=None) if _same(e.sample, old)]
            if busy := next((entry.path for entry in runs if entry.status == "recording"), None):
                raise InputError(f"{busy} is being recorded of this sample. Rename it afterwards.")
            for entry in runs:
                _rename_in(Path(entry.path), new)
            for child in every:
                if _same(child.parent, old):
                    sample_store.save_sample(child.model_copy(update={"parent": new}), workspace)
        sample_store.save_sample(record, workspace, replacing=old)
    return record


def _rename_in(path: Path, name: str) -> None:
    """The run keeps its own copy of the sample, with the doses that it had then."""
    recorded = read_reviewed(path).recorded
    with editing(path, recorded.header.run_id) as draft:
        old = with_review(recorded, draft.review).header.sample
        record = old.record and old.record.model_copy(update={"name": name})
        renamed = old.model_copy(update={"name": name, "record": record})
        draft.review.corrections = draft.review.corrections.model_copy(update={"sample": renamed})
        change = AmendedValue(field="sample", before=old.name, after=name)
        draft.describe("amendment", f"Sample from '{old.name}' to '{name}'", "The sample was renamed", [change])


def _same(one: str, other: str) -> bool:
    return one.strip().casefold() == other.casefold()


def _retagged(tags: Iterable[str], add: str | Iterable[str], remove: str | Iterable[str]) -> list[str]:
    def parted(given: str | Iterable[str]) -> dict[str, str]:
        each = (as_text(part, "tag", 60) for text in several(given) for part in str(text).split(","))
        return {tag.casefold(): tag for tag in each if tag}

    kept = {key: tag for key, tag in parted(tags).items() if key not in parted(remove)}
    return sorted((parted(add) | kept).values(), key=str.casefold)
