"""Finding out whether a stored run is still as it was written."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import h5py

from analysis.common.errors import InputError, abridged
from analysis.common.results import Result
from daq.storage.checksums import TABLE
from daq.storage.journal import JournalReader, journal_path
from daq.storage.run_file import READ_ERRORS, changed, open_checked
from daq.storage.run_reader import read_run
from daq.system.progress import Progress, unwatched

ROWS_AT_ONCE = 1 << 18
_MOST_NAMED = 5


@dataclass(frozen=True)
class Verification(Result):
    """What a check of a run found.

    Attributes
    ----------
    path : pathlib.Path
        The run file.
    status : str
        "whole" if every byte matches its checksum, and "damaged" if one does not or the file cannot be read.
        "unchecked" if it can be read but has no checksums. "unfinished" if it is still in its journal, which is whole.
    text : str
        The same in words, with what to do.
    """

    path: Path
    status: Literal["whole", "damaged", "unchecked", "unfinished"]
    text: str


def verify(path: Path, progress: Progress = unwatched) -> Verification:
    """Read all of a run. What is no run at all raises an InputError."""
    try:
        return _verify_journal(path, progress) if journal_path(path).exists() else _verify_file(path, progress)
    except InputError as error:
        if error.code != "damaged":
            raise
        return Verification(path, "damaged", str(error))


def walk(group: Any) -> Iterator[tuple[str, Any]]:
    """Everything below an HDF5 group by its path, parents first. A soft or external link is not followed."""
    for name in group:
        link = group.get(name, getlink=True)
        item = group[name] if isinstance(link, h5py.HardLink) else link
        yield f"{group.name.rstrip('/')}/{name}", item
        if isinstance(item, h5py.Group):
            yield from walk(item)


def pieces(dataset: Any) -> list[Any]:
    """Indexes that cover a dataset, a few megabytes at a time."""
    if not dataset.shape:
        return [()]
    step = ROWS_AT_ONCE if dataset.ndim == 1 else ROWS_AT_ONCE // 32
    return [slice(row, row + step) for row in range(0, len(dataset), step)]


def _verify_file(path: Path, progress: Progress) -> Verification:
    with open_checked(path) as (file, stream):
        if TABLE in file:
            if not stream.is_unchanged(progress):
                raise changed(path, _places(_unreadable(file, progress)))
            since = (
                "it was packed. Before that it had no checksums"
                if file[TABLE].attrs["added_later"]
                else "it was closed"
            )
            return Verification(path, "whole", f"{path} is whole: nothing has changed since {since}.")
        if names := _unreadable(file, progress):
            raise InputError(f"{path} is damaged{_places(names)}. Restore it from a copy.", code="damaged")
    read_run(path)
    text = f"{path} can be read, but has no checksums, so a changed value would not show. Packing it adds them."
    return Verification(path, "unchecked", text)


def _verify_journal(path: Path, progress: Progress) -> Verification:
    with closing(JournalReader(path)) as journal:
        for _ in journal.blocks(progress):
            pass
    rebuild = f'pipeloop recover "{path}"'
    if journal.damaged:
        return Verification(path, "damaged", f"Part of the journal of {path} is damaged. Save the rest: {rebuild}")
    text = f"{path} is not closed, and its journal is whole so far. Stop its recording, or rebuild it: {rebuild}"
    return Verification(path, "unfinished", text)


def _unreadable(file: Any, progress: Progress) -> list[str]:
    """The paths of what cannot be read."""
    names: list[str] = []
    items: dict[Any, str] = {}
    try:
        for name, item in walk(file):
            if isinstance(item, h5py.Dataset | h5py.Group):
                items.setdefault(item, name)
    except READ_ERRORS:
        names.append("its list of contents")
    for done, (item, name) in enumerate(items.items()):
        with suppress(*READ_ERRORS):
            dict(item.attrs)
            for rows in pieces(item) if isinstance(item, h5py.Dataset) else ():
                progress(done / len(items))
                item[rows]
            continue
        names.append(name)
    return names


def _places(names: list[str]) -> str:
    return f", in or near {abridged(names, _MOST_NAMED)}" if names else ""
