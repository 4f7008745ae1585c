"""The last minute or so of every channel, for points, steadiness and readouts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.common.quantities import Floats
from daq.data.readings import Converted, Flags, Readings
from daq.data.records import Header


@dataclass(frozen=True)
class Series:
    time: Floats
    raw: Floats
    value: Floats
    flags: Flags


class SampleBuffer:
    """Keeps at least `seconds` of samples."""

    def __init__(self, header: Header, seconds: float) -> None:
        self.seconds = seconds
        self._rows = {
            name: (device, row) for device in header.devices for row, name in enumerate(header.channels_of(device))
        }
        self._tables = {device: _Table(len(header.channels_of(device))) for device in header.devices}

    def add(self, readings: Readings, converted: Converted) -> None:
        table = self._tables[readings.device]
        table.make_room(readings.time.size, readings.time[0] - self.seconds)
        new = slice(table.count, table.count + readings.time.size)
        for column, samples in zip(
            table.columns, (readings.time, readings.raw, converted.values, converted.flags), strict=True
        ):
            column[..., new] = samples
        table.count = new.stop

    def series(self, name: str, start: float, end: float) -> Series:
        """The samples with start < time ≤ end. They are views, good until the next `add`."""
        device, row = self._rows[name]
        time, raw, value, flags = (table := self._tables[device]).columns
        wanted = slice(*time[: table.count].searchsorted((start, end), side="right"))
        return Series(time[wanted], raw[row, wanted], value[row, wanted], flags[row, wanted])


class _Table:
    """One device's times, and its channels' readings, values and flags. The first `count` of each are in use."""

    def __init__(self, channels: int) -> None:
        self.count = 0
        self.columns: list[NDArray[Any]] = [np.empty(0), *(np.empty((channels, 0), kind) for kind in "ddB")]

    def make_room(self, more: int, keep_from: float) -> None:
        """It has twice the room that it needs, so that a sample is seldom moved more than once."""
        time = self.columns[0]
        if self.count + more <= time.size:
            return
        kept = [column[..., time[: self.count].searchsorted(keep_from) : self.count] for column in self.columns]
        self.count = kept[0].size
        if 1.7 * (self.count + more) > time.size:
            self.columns = [np.empty((*old.shape[:-1], 2 * (self.count + more)), old.dtype) for old in kept]
        for column, old in zip(self.columns, kept, strict=True):
            for new_row, old_row in zip(np.atleast_2d(column), np.atleast_2d(old), strict=True):
                new_row[: self.count] = old_row  # all rows at once would seem to overlap, and be copied twice
