"""A run's time series, as arrays."""

import bisect
import math
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from analysis.common.conditions import Range
from analysis.common.errors import InputError, checking, suggest
from analysis.common.quantities import Floats
from analysis.common.results import MOST_ROWS_SHOWN, Plottable, Result, Row, internal
from daq.catalog.reviewed import read_reviewed
from daq.data.readings import Converter
from daq.data.records import ChannelInfo, Header
from daq.storage.journal import JournalReader
from daq.storage.run_file import open_file
from pipeloop.api.run_info import RunInfo, info
from pipeloop.options.arguments import PathLike, Quantity, as_path

_TIME = Range("time", -1e9, 1e9, "5 min")


@dataclass(frozen=True, eq=False)
class ChannelSeries(Plottable):
    """One channel's samples.

    Attributes
    ----------
    channel : str
        Its name in the rig.
    unit, raw_unit : str
        The units of `value` and of `raw`.
    time : numpy.ndarray
        Seconds from the start of the run.
    raw : numpy.ndarray
        What the device read.
    value : numpy.ndarray
        The calibrated and zeroed values, in SI or °C. A faulty sample's is NaN.
    """

    channel: str
    unit: str
    raw_unit: str
    time: Floats
    raw: Floats
    value: Floats
    description: ChannelInfo = internal()

    TABLE = "value"

    def columns(self, table: str | None = None) -> dict[str, Floats]:
        return {"time": self.time, "raw": self.raw, "value": self.value}

    def preview(self) -> tuple[list[Row], int]:
        first = (column[:MOST_ROWS_SHOWN].tolist() for column in self.columns().values())
        return [dict(zip(self.columns(), row, strict=True)) for row in zip(*first, strict=True)], self.time.size


@dataclass(frozen=True)
class Run(Result):
    """A run, from which to read series. It holds no file open, and stands wherever a run's path can.

    Attributes
    ----------
    path : pathlib.Path
        The run file.
    channels : tuple of str
        The names of its channels.
    info : RunInfo
        Its status, sample, points, events and gaps, as they were when it was opened.
    """

    path: Path
    channels: tuple[str, ...]
    info: RunInfo

    TABLE = "channels"

    def series(self, channel: str, start: Quantity | None = None, end: Quantity | None = None) -> ChannelSeries:
        """Read a channel's samples into memory, at 24 bytes each.

        Parameters
        ----------
        channel : str
            One of `channels`.
        start, end : float or str, optional
            The span to read, with both its ends, in s from the start of the run or as text such as "5 min".
            By default all of it.

        Returns
        -------
        ChannelSeries
            The arrays `time`, `raw` and `value`.
        """
        stored = read_reviewed(self.path)
        if channel not in (channels := stored.header.channels):
            raise InputError(f"{self.path} has no channel '{channel}'. {suggest(channel, channels)}", subject="channel")
        with checking("start"):
            first = -math.inf if start is None else _TIME.parse(start)
        with checking("end"):
            if (last := math.inf if end is None else _TIME.parse(end)) < first:
                raise InputError("It is before the start.")
        read = _from_journal if stored.journalled else _from_file
        time, raw, value = read(self.path, stored.recorded.header, channel, first, last)
        value = stored.corrected(channel, time, value)
        about = channels[channel]
        return ChannelSeries(channel, about.unit, about.raw_unit, time, raw, value, about)

    def records(self, table: str | None = None) -> list[Row]:
        if table not in (None, "channels"):
            return self.info.records(table)
        return [{"channel": name, "rows": self.info.rows[name]} for name in self.channels]

    def __fspath__(self) -> str:
        return str(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """There is nothing to close."""


def open_run(path: PathLike) -> Run:
    """Open a run to read its series. It may be finished, interrupted or still recording, and is not changed.

    Parameters
    ----------
    path : path
        The run file.

    Returns
    -------
    Run
        Its `series` method gives a channel's samples.
    """
    about = info(as_path(path).absolute())
    return Run(about.path, tuple(about.rows), about)


def _from_file(path: Path, header: Header, channel: str, start: float, end: float) -> list[Floats]:
    with open_file(path) as file:
        group = file[f"channels/{channel}"]
        rows = slice(bisect.bisect_left(group["time"], start), bisect.bisect_right(group["time"], end))
        return [np.asarray(group[part][rows], dtype=float) for part in ("time", "raw", "value")]


def _from_journal(path: Path, header: Header, channel: str, start: float, end: float) -> list[Floats]:
    device, parts = header.channels[channel].device, [np.empty((3, 0))]
    row = header.channels_of(device).index(channel)
    with closing(JournalReader(path)) as journal:
        converter = Converter(header, journal.logbook.events)
        for block in journal.blocks():
            if block.device == device and (inside := (block.time >= start) & (block.time <= end)).any():
                parts.append(np.array([block.time, block.raw[row], converter.convert(block).values[row]])[:, inside])
    return list(np.hstack(parts))
