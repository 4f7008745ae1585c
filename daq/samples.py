"""A device's samples on their way to disk, and their conversion from readings to values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.quantities import Floats
from daq.records import Event, Header

Flags = NDArray[np.uint8]

FAULT = 1


@dataclass(frozen=True)
class Readings:
    """One row for each of a device's channels. `clock` pairs a block's last time with the host's time then."""

    device: str
    time: Floats
    raw: Floats
    flags: Flags
    clock: Floats

    @classmethod
    def join(cls, parts: Sequence["Readings"]) -> "Readings":
        """Consecutive blocks of one device, as one."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            parts[0].device,
            np.concatenate([part.time for part in parts]),
            np.concatenate([part.raw for part in parts], axis=1),
            np.concatenate([part.flags for part in parts], axis=1),
            np.concatenate([part.clock for part in parts]),
        )

    @property
    def size(self) -> int:
        """Bytes."""
        return self.time.nbytes + self.raw.nbytes + self.flags.nbytes


class Converter:
    """Readings to values. The result depends only on the header and the zero events, so it can be replayed."""

    def __init__(self, header: Header, events: Iterable[Event] = ()) -> None:
        self._header = header
        self._names = {device: header.channels_of(device) for device in header.devices}
        self._zeros: dict[str, list[tuple[float, float]]] = {name: [] for name in header.channels}
        for event in events:
            self.notice(event)

    def notice(self, event: Event) -> None:
        """A zero event's offsets apply to every sample after its time."""
        if event.kind == "zero":
            for name, offset in event.data["offsets"].items():
                self._zeros[name].append((event.time, offset))

    def offset(self, name: str) -> float:
        """What is now taken off a channel's calibrated value."""
        return self._zeros[name][-1][1] if self._zeros[name] else 0.0

    def values(self, readings: Readings) -> Floats:
        values = np.full(readings.raw.shape, np.nan)
        for row, name in enumerate(self._names[readings.device]):
            channel = self._header.channels[name]
            if channel.calibration:
                values[row] = channel.calibration.apply(readings.raw[row])
            elif channel.direct:
                values[row] = readings.raw[row]
            if zeros := self._zeros[name]:
                times, offsets = zip(*zeros, strict=True)
                values[row] -= np.array([0.0, *offsets])[np.searchsorted(times, readings.time)]
        if readings.flags.any():
            values[(readings.flags & FAULT) > 0] = np.nan
        return values
