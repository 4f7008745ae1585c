"""Writing the HDF5 run file, live or from a journal. docs/files.md describes the layout."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from analysis.common.quantities import Floats
from daq.data.readings import Converted, Readings
from daq.data.records import Header, Logbook, Point, Record, Status
from daq.storage import checksums

FORMAT = "pipeloop run"
OVERVIEW_ROWS = 256
# The samples in a row of each overview. All but the plain one are made by packing.
OVERVIEWS = {"overview_32": 32, "overview": OVERVIEW_ROWS, "overview_2048": 2048, "overview_16384": 16384}
_POINT_COLUMNS = {"velocity": "m/s", "pressure_gradient": "Pa/m", "nominal_rate": "1/s", "wall_stress": "Pa"}


class _Growing:
    """A dataset that rows are added to, by h5py's low-level calls, which cost a third as much as its slicing."""

    def __init__(self, dataset: Any) -> None:
        self._id, self._dtype, self._row_shape, self._rows = dataset.id, dataset.dtype, dataset.shape[1:], 0

    def add(self, rows: NDArray[Any]) -> None:
        start, rows = self._rows, np.ascontiguousarray(rows, self._dtype)
        self.add_zeros(len(rows))
        if rows.size:
            place = self._id.get_space()
            place.select_hyperslab((start, *(0 for _ in self._row_shape)), rows.shape)
            self._id.write(h5py.h5s.create_simple(rows.shape), place, rows)

    def add_zeros(self, count: int) -> None:
        """Chunks that are never written take no room."""
        self._rows += count
        self._id.set_extent((self._rows, *self._row_shape))


class _Overview:
    """For every OVERVIEW_ROWS samples, a row: their first time, each channel's least value, and each one's greatest."""

    def __init__(self, group: Any, channels: int) -> None:
        width = 1 + 2 * channels
        self._table = _Growing(
            group.create_dataset("overview", (0, width), "<f8", maxshape=(None, width), chunks=(128, width))
        )
        self._time, self._values = np.empty(0), np.empty((channels, 0))

    def add(self, time: Floats, values: Floats) -> None:
        head = min(-self._time.size % OVERVIEW_ROWS, time.size)
        self._time, self._values = np.append(self._time, time[:head]), np.hstack([self._values, values[:, :head]])
        if head < time.size:
            self.finish()
            end = time.size - (time.size - head) % OVERVIEW_ROWS
            self._write(time[head:end], values[:, head:end])
            self._time, self._values = time[end:].copy(), values[:, end:].copy()

    def finish(self) -> None:
        self._write(self._time, self._values)

    def _write(self, time: Floats, values: Floats) -> None:
        if time.size:
            self._table.add(overview_rows(time, values, values, OVERVIEW_ROWS))


def overview_rows(time: Floats, least: Floats, greatest: Floats, each: int) -> Floats:
    """A row for every `each` times. `least` and `greatest` have a row for each channel, and may be the samples."""
    starts = np.arange(0, time.size, each)
    extremes = np.fmin.reduceat(least, starts, axis=1), np.fmax.reduceat(greatest, starts, axis=1)
    return np.ascontiguousarray(np.vstack([time[starts], *extremes]).T)


class RunWriter:
    """Creates `path`, which must not exist."""

    def __init__(self, path: Path, header: Header) -> None:
        # With a chunk cache, a failed write is retried on closing, and takes the process down with it.
        self._file = h5py.File(path, "x", rdcc_nbytes=0, libver=checksums.HDF5_FORMAT)
        self._path, self._header = path, header
        self._columns: dict[str, list[list[_Growing]]] = {}
        self._times: dict[str, tuple[_Growing, _Growing]] = {}
        self._overviews: dict[str, _Overview] = {}
        try:
            self._lay_out()
        except BaseException:
            self.abandon()
            raise

    def append(self, readings: Readings, converted: Converted) -> None:
        time, clock = self._times[readings.device]
        time.add(readings.time)
        clock.add(readings.clock)
        self._overviews[readings.device].add(readings.time, converted.values)
        for row, (raw, value, flags) in enumerate(self._columns[readings.device]):
            raw.add(readings.raw[row])
            value.add(converted.values[row])
            if converted.flags[row].any():
                flags.add(converted.flags[row])
            else:
                flags.add_zeros(readings.time.size)

    def finish(self, logbook: Logbook, duration: float, status: Status) -> None:
        """Add the logbook and the checksums, and close the file."""
        for overview in self._overviews.values():
            overview.finish()
        self._add_records("events", logbook.events)
        self._add_records("gaps", logbook.gaps_until(duration))
        self._add_records("points", logbook.points)
        for name in self._header.sections:
            self._add_section(name, logbook.points)
        self._file.attrs.update(status=status, duration=duration)
        table = checksums.reserve_table(self._file)
        self._file.close()
        with self._path.open("r+b") as stream:
            checksums.fill_table(stream, table)

    def abandon(self) -> None:
        """Let go of a file that can no longer be written. The journal will replace it."""
        with suppress(Exception):  # h5py raises many types once a write has failed
            self._file.close()

    def _lay_out(self) -> None:
        file, header = self._file, self._header
        file.attrs.update(
            header.model_dump(include={"format_version", "run_id", "start_utc", "product_version", "simulated"}),
            format=FORMAT,
            status="recording",
            NX_class="NXroot",
            default="channels",
        )
        if header.parent:
            file.attrs["parent_run_id"] = header.parent.run_id
        file["header"] = header.model_dump_json()
        file["rig"] = header.rig_text
        file["sample"] = header.sample.model_dump_json()
        channels = file.create_group("channels", track_order=True)
        channels.attrs.update(NX_class="NXentry", default=next(iter(header.channels)))
        for device, about in header.devices.items():
            chunk = int(2 ** np.clip(np.ceil(np.log2(30 * about.rate)), 8, 15))
            group = file.create_group(f"devices/{device}")
            time = _column(group, "time", "s", chunk)
            clock = group.create_dataset("clock", (0, 2), "<f8", maxshape=(None, 2), chunks=(256, 2))
            clock.attrs["units"] = "s"
            self._times[device] = _Growing(time), _Growing(clock)
            self._overviews[device] = _Overview(group, len(header.channels_of(device)))
            self._columns[device] = [self._add_channel(name, time, chunk) for name in header.channels_of(device)]
        file.flush()

    def _add_channel(self, name: str, time: Any, chunk: int) -> list[_Growing]:
        channel = self._header.channels[name]
        group = self._file["channels"].create_group(name)
        group.attrs.update(NX_class="NXdata", signal="value", axes="time", time_indices=0, measures=channel.measures)
        if channel.calibration:
            group.attrs["calibration"] = channel.calibration.model_dump_json()
        group["time"] = time
        return [
            _Growing(_column(group, "raw", channel.raw_unit, chunk)),
            _Growing(_column(group, "value", channel.unit, chunk)),
            _Growing(_column(group, "flags", "", chunk, "u1", fill_time="ifset")),
        ]

    def _add_records(self, name: str, records: Sequence[Record]) -> None:
        texts = np.array([record.model_dump_json() for record in records], dtype=object)
        self._file.create_dataset(name, data=texts, dtype=h5py.string_dtype())

    def _add_section(self, name: str, points: Sequence[Point]) -> None:
        """The points once more as plain arrays, for viewers and scripts."""
        group = self._file.create_group(f"sections/{name}")
        group.attrs.update(NX_class="NXdata", signal="pressure_gradient", axes="velocity", velocity_indices=0)
        for column, unit in _POINT_COLUMNS.items():
            means = [getattr(point.sections[name], column) for point in points]
            for label, part in ((column, "value"), (f"{column}_uncertainty", "uncertainty")):
                group[label] = np.array([getattr(mean, part, None) for mean in means], dtype=float)
                group[label].attrs["units"] = unit


def _column(group: Any, name: str, unit: str, chunk: int, dtype: str = "<f8", fill_time: str = "never") -> Any:
    """A column whose rows are all written needs no filling first. With "ifset", rows left unwritten read as zero."""
    dataset = group.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(chunk,), fill_time=fill_time)
    dataset.attrs["units"] = unit
    return dataset
