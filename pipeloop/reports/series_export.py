"""A run's time series as rows for a spreadsheet, a stretch at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis.common.errors import InputError, option
from analysis.common.quantities import Floats
from daq.catalog.reviewed import ReviewedRun
from daq.data.readings import Converter
from daq.data.records import ChannelInfo
from daq.storage.run_reader import read_blocks
from daq.system.progress import Progress
from pipeloop.views import units
from pipeloop.views.display import QuantityFormat, channel_format

SHEET_ROWS = 1_048_576
_CELLS_AT_ONCE = 500_000


def channel_quantity(title: str, channel: ChannelInfo) -> QuantityFormat:
    """In the chosen units, or else as the channel holds it."""
    return channel_format(channel).titled(title) if units.current() else QuantityFormat.as_held(title, channel.unit)


def check_size(path: Path, runs: Sequence[ReviewedRun], step: float | None) -> None:
    count = 0
    for run in runs:
        rows = sum({c.device: run.rows[name] for name, c in run.header.channels.items()}.values())
        count += min(rows, int(run.duration / step) + 1) if step else rows
    if path.suffix.lower() == ".xlsx" and count >= SHEET_ROWS:
        raise InputError(
            f"A sheet cannot hold {count} rows; its limit is {SHEET_ROWS - 1}. Average them, with "
            f"{option('average')}, or write CSV.",
            code="too_large",
            subject="average",
        )


def series_rows(run: ReviewedRun, step: float | None, progress: Progress) -> Iterator[Sequence[Any]]:
    """Devices keep their own times, so without averaging a row has one device's readings."""
    header, converter = run.header, Converter(run.header, run.events)
    names = list(header.channels)
    quantities = [channel_quantity(name, channel) for name, channel in header.channels.items()]
    yield ["time (s)", *(each.heading for each in quantities)]
    span = (
        _CELLS_AT_ONCE
        / len(names)
        / max(sum(device.rate for device in header.devices.values()), 1 / (step or math.inf))
    )
    span = max(round(span / step), 1) * step if step else span
    for index in range(int(run.duration / span) + 1):
        progress(index * span / (run.duration + span))
        blocks = (
            (block.time, [names.index(name) for name in header.channels_of(device)], converter.convert(block).values)
            for device in header.devices
            for block in read_blocks(run, device, np.nextafter(index * span, -1), np.nextafter((index + 1) * span, -1))
        )
        table = (
            _averaged(blocks, len(names), index * span, step, round(span / step))
            if step
            else _interleaved(blocks, len(names))
        )
        yield from np.column_stack(
            [table[:, 0], *(q.number(table[:, x]) for x, q in enumerate(quantities, 1))]
        ).tolist()


def _interleaved(blocks: Iterable[tuple[Floats, list[int], Floats]], width: int) -> Floats:
    parts = [np.empty((0, width + 1))]
    for time, indices, values in blocks:
        parts.append(part := np.full((time.size, width + 1), np.nan))
        part[:, 0], part[:, 1 + np.array(indices)] = time, values.T
    table = np.vstack(parts)
    return table[np.argsort(table[:, 0], kind="stable")]


def _averaged(
    blocks: Iterable[tuple[Floats, list[int], Floats]], width: int, start: float, step: float, count: int
) -> Floats:
    """Each row's time is the middle of its interval. Faulty samples are left out."""
    sums, counts = np.zeros((2, width, count))
    for time, indices, values in blocks:
        bins = np.clip(((time - start) / step + 1e-9).astype(int), 0, count - 1)
        for index, row in zip(indices, values, strict=True):
            sums[index] += np.bincount(bins, np.nan_to_num(row), count)
            counts[index] += np.bincount(bins, np.isfinite(row), count)
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    return np.vstack([start + (np.arange(count) + 0.5) * step, means]).T[counts.any(axis=0)]
