"""Reading figures off a run's time series. They come from the samples, and not from the thinned lines."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from analysis.common.quantities import Floats
from daq.catalog.reviewed import ReviewedRun
from daq.data.readings import Converter, Readings
from daq.data.records import ChannelInfo
from daq.storage.journal import JournalReader, journal_path
from daq.storage.run_reader import read_blocks
from daq.system.progress import Progress, unwatched

__all__ = ["ChannelInfo", "SpanStatistics", "span_statistics", "values_at"]


@dataclass
class SpanStatistics:
    """Of a channel's sound samples in a span, in SI. `squares` is the sum of their squared deviations."""

    count: int = 0
    mean: float = math.nan
    least: float = math.nan
    greatest: float = math.nan
    squares: float = 0.0

    @property
    def standard_deviation(self) -> float:
        return math.sqrt(self.squares / (self.count - 1)) if self.count > 1 else math.nan

    def add(self, values: Floats) -> None:
        """Take in a block, by Chan's update, which keeps its digits when the scatter is tiny beside the mean."""
        if (values := values[np.isfinite(values)]).size:
            mean, before, total = float(values.mean()), self.mean if self.count else 0.0, self.count + values.size
            self.squares += (
                float(((values - mean) ** 2).sum()) + (mean - before) ** 2 * self.count * values.size / total
            )
            self.mean, self.count = before + (mean - before) * values.size / total, total
            self.least = float(np.fmin(self.least, values.min()))
            self.greatest = float(np.fmax(self.greatest, values.max()))


def span_statistics(
    run: ReviewedRun, channels: Sequence[str], start: float, end: float, progress: Progress = unwatched
) -> dict[str, SpanStatistics]:
    """Of the samples with start < time ≤ end, as in a point. Memory does not grow with the span."""
    statistics = {name: SpanStatistics() for name in channels}
    for name, time, values in _samples(run, channels, start, end):
        progress((time[0] - start) / max(end - start, 1e-9))
        statistics[name].add(values)
    return statistics


def values_at(run: ReviewedRun, channels: Sequence[str], moment: float) -> dict[str, float]:
    """Each channel's nearest sample. It is NaN in a gap, and before or after the run."""
    header = run.header
    reach = {name: 1.5 / header.devices[header.channels[name].device].rate for name in channels}
    at_moment, widest = dict.fromkeys(channels, math.nan), max(reach.values(), default=0.0)
    for name, time, values in _samples(run, channels, moment - widest, moment + widest):
        nearest = np.abs(time - moment).argmin()
        if (distance := abs(time[nearest] - moment)) <= reach[name]:
            at_moment[name], reach[name] = float(values[nearest]), distance
    return at_moment


def _samples(
    run: ReviewedRun, channels: Sequence[str], start: float, end: float
) -> Iterator[tuple[str, Floats, Floats]]:
    converter, devices = Converter(run.header, run.events), {run.header.channels[name].device for name in channels}
    for block in _blocks(run, devices, start, end):
        if block.device in devices and (inside := (block.time > start) & (block.time <= end)).any():
            for name, values in zip(run.header.channels_of(block.device), converter.convert(block).values, strict=True):
                if name in channels:
                    yield name, block.time[inside], values[inside]


def _blocks(run: ReviewedRun, devices: set[str], start: float, end: float) -> Iterator[Readings]:
    if journal_path(run.path).exists():
        with closing(JournalReader(run.path)) as journal:
            yield from journal.blocks()
    else:  # it may have been closed since it was read
        for device in devices:
            yield from read_blocks(replace(run, journalled=False), device, start, end)
