"""Comparing a run file with its journal, before the journal is given up."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from daq.data.readings import Converted, Converter, Readings
from daq.storage.helper import Helper
from daq.storage.journal import JournalReader
from daq.system.progress import Progress, unwatched


def matches(path: Path, journal: JournalReader, progress: Progress = unwatched) -> bool:
    """Whether a closed run file holds every sample and entry of the journal, with the right values."""
    header, converter = journal.header, Converter(journal.header, journal.logbook.events)
    done = dict.fromkeys(header.devices, 0)
    try:
        with h5py.File(path, "r", rdcc_nbytes=0) as file:
            dataset = functools.cache(file.__getitem__)
            with Helper("read back") as helper:
                for block in journal.blocks(progress):
                    names, start = header.channels_of(block.device), done[block.device]
                    helper.start(_compare, dataset, names, start, block, converter.convert(block))
                    done[block.device] += block.time.size
            lengths = {f"channels/{name}/value": done[channel.device] for name, channel in header.channels.items()}
            if any(len(dataset(key)) != length for key, length in lengths.items()):
                return False
            book = journal.logbook
            return all(
                file[key].asstr()[:].tolist() == [record.model_dump_json() for record in records]
                for key, records in (("events", book.events), ("points", book.points))
            )
    except (OSError, KeyError, RuntimeError, ValueError):
        return False


def _compare(
    dataset: Callable[[str], Any], names: list[str], start: int, block: Readings, converted: Converted
) -> None:
    """Raise a ValueError unless the rows from `start` on are those of the block."""
    expected: dict[str, NDArray[Any]] = {f"devices/{block.device}/time": block.time}
    for row, name in enumerate(names):
        columns: dict[str, Any] = {"raw": block.raw, "value": converted.values, "flags": converted.flags}
        expected |= {f"channels/{name}/{column}": data[row] for column, data in columns.items()}
    for key, data in expected.items():
        stored, bits = dataset(key)[start : start + data.size], f"u{data.itemsize}"  # so that a NaN equals itself
        if stored.dtype != data.dtype or not np.array_equal(stored.view(bits), data.view(bits)):
            raise ValueError(f"{key} differs")
