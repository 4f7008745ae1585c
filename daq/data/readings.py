"""A device's samples on their way to disk, and their conversion from readings to values."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.common.quantities import Floats
from calibrations.signals import CurrentLoop, Thermocouple
from daq.data.records import Event, Header

Flags = NDArray[np.uint8]

# The bits of a sample's flags. A device sets the first, and the conversion the others.
FAULT, BAD_SIGNAL, UNCALIBRATED_RANGE, SATURATED = 1, 2, 4, 8

SUSTAINED = 4.0  # s for which a 4-20 mA fault must last to be one, by NAMUR NE 43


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


@dataclass(frozen=True)
class Converted:
    """A block's values, and its flags with what the conversion found."""

    values: Floats
    flags: Flags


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

    def offset(self, name: str, time: float = math.inf) -> float:
        """What is taken off a channel's calibrated value at a time, by default now."""
        return next((offset for since, offset in reversed(self._zeros[name]) if since < time), 0.0)

    def offsets(self, name: str, time: Floats) -> Floats | float:
        """What is taken off at each of these times."""
        if not (zeros := self._zeros[name]):
            return 0.0
        if time.size and time[0] > zeros[-1][0]:
            return zeros[-1][1]
        times, offsets = zip(*zeros, strict=True)
        return np.array([0.0, *offsets])[np.searchsorted(times, time)]

    def convert(self, readings: Readings) -> Converted:
        converted = Converted(np.empty(readings.raw.shape), readings.flags & np.uint8(FAULT))
        names = self._names[readings.device]
        # Thermocouples last, as they may need another channel's value for their cold junction.
        for row in sorted(range(len(names)), key=lambda row: self._is_thermocouple(names[row])):
            converted.values[row] = self._convert_row(readings, row, converted)
        return converted

    def value_of(self, name: str, raw: float) -> float:
        """Of one steady reading, before any zero."""
        device = self._header.channels[name].device
        column = np.full((len(self._names[device]), 1), raw)
        block = Readings(device, np.array([-np.inf]), column, np.zeros(column.shape, np.uint8), np.empty((0, 2)))
        return float(self.convert(block).values[self._names[device].index(name), 0])

    def _is_thermocouple(self, name: str) -> bool:
        return isinstance(self._header.channels[name].signal, Thermocouple)

    def _convert_row(self, readings: Readings, row: int, converted: Converted) -> Floats | float:
        """A channel's values. Its flags are added to `converted`."""
        names = self._names[readings.device]
        channel, values, flags = self._header.channels[names[row]], readings.raw[row], converted.flags[row]
        if flags.any():
            values = np.where(flags, np.nan, values)
        if isinstance(channel.signal, Thermocouple):
            junction = channel.signal.cold_junction
            values = channel.signal.apply(
                values, converted.values[names.index(junction)] if isinstance(junction, str) else junction
            )
        elif channel.signal:
            values = channel.signal.apply(values)
        if channel.signal:
            flags[np.isnan(values) & (flags == 0)] |= BAD_SIGNAL
        if channel.calibration:
            if channel.signal and channel.calibration.reading_unit != channel.unit:
                values = np.where(flags, np.nan, readings.raw[row])
            if channel.calibration.span:
                flags[channel.calibration.outside(values)] |= UNCALIBRATED_RANGE
            values = channel.calibration.apply(values)
        elif not channel.direct:
            return np.nan
        if isinstance(channel.signal, CurrentLoop):
            flags[channel.signal.saturated(readings.raw[row]) & np.isfinite(values)] |= SATURATED
        return values - self.offsets(names[row], readings.time) if self._zeros[names[row]] else values


def recompute_zero(data: dict[str, Any], header: Header) -> dict[str, Any]:
    """A zero event's data under another header's calibrations. The raw readings at rest are what carries over."""
    converter = Converter(header)
    values = {name: converter.value_of(name, raw) for name, raw in data["raw"].items() if name in header.channels}
    return data | {"offsets": {n: v - data["heads"].get(n, 0.0) for n, v in values.items() if math.isfinite(v)}}
