"""Which of a channel's samples are spikes, faulty, beyond its range or cut off, and whether they spoil a span."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.common import averaging
from analysis.common.quantities import Floats, Mask
from calibrations.signals import CurrentLoop
from daq.data.buffer import Series
from daq.data.readings import FAULT, SATURATED, SUSTAINED
from daq.data.records import ChannelInfo

RANGE_MARGIN = 0.02  # of full scale. A cell or a meter clips near its top, and not exactly at it
MOST_CLIPPED = 0.01  # of a span's samples


def top_of_range(channel: ChannelInfo) -> float:
    """The size beyond which a reading, before zeroing, is not to be believed."""
    margin = RANGE_MARGIN if channel.measures in ("pressure", "flow") else 0.0
    return (1 - margin) * (channel.full_scale or math.inf)


def exact_zero(channel: ChannelInfo) -> float:
    """The size below which a reading is exactly zero, but for the rounding of its conversion."""
    return 1e-6 * (channel.full_scale or 1e-6)


@dataclass(frozen=True)
class Samples:
    """A span of one channel. `unzeroed` has its values as they were before any zero was taken off."""

    channel: ChannelInfo
    series: Series
    unzeroed: Floats
    resolution: float

    @cached_property
    def spikes(self) -> Mask:
        """A switch, or a dial that is read by eye, has none."""
        if self.channel.unit == "1":
            return np.zeros(self.unzeroed.size, bool)
        return averaging.find_spikes(self.unzeroed, max(0.01 * (self.channel.full_scale or 0.0), 2.5 * self.resolution))

    @property
    def spike_count(self) -> int:
        """Those with which the span begins are not counted, as they may be the last of a change of speed."""
        return int(np.count_nonzero(self.spikes & np.logical_or.accumulate(~self.spikes)))

    @cached_property
    def values(self) -> Floats:
        """After zeroing, and with NaN for each spike."""
        return np.where(self.spikes, np.nan, self.series.value) if self.spikes.any() else self.series.value

    @cached_property
    def missing(self) -> Mask:
        return np.isnan(self.unzeroed)

    @cached_property
    def beyond(self) -> Mask:
        """A calibration does not move the place where an instrument clips, so its own reading counts too."""
        channel, top = self.channel, top_of_range(self.channel)
        beyond = np.abs(self.unzeroed) > top
        if channel.calibration and isinstance(channel.signal, CurrentLoop):
            beyond |= np.abs(channel.signal.apply(self.series.raw)) > top
        elif channel.calibration and channel.raw_unit == channel.unit:
            beyond |= np.abs(self.series.raw) > top
        return beyond & ~self.missing

    @cached_property
    def pinned(self) -> Mask:
        """At either end of what a 4-20 mA signal can carry."""
        return self.series.flags & SATURATED > 0

    @cached_property
    def clipped(self) -> Mask:
        return self.beyond | self.pinned

    def are_faulty(self) -> bool:
        """One stray sample is left out of the mean and forgiven. A fault that lasts or recurs is not."""
        if not self.missing.any():
            return False
        too_many = bool(np.count_nonzero(self.series.flags & FAULT) > self._strays)
        return too_many or self._last_long(self.missing)

    def are_saturated(self) -> bool:
        if not self.clipped.any():
            return False
        too_many = bool(np.count_nonzero(self.beyond & ~self.spikes) > self._strays)
        return too_many or self._last_long(self.missing | self.clipped)

    def are_cut_off(self) -> bool:
        """Many instruments show exactly zero for anything small. One that merely passes through zero does not count."""
        sizes = np.abs(self.unzeroed)
        zero = sizes <= exact_zero(self.channel)
        if not zero.any() or np.count_nonzero(zero & ~self.spikes) <= min(self._strays, sizes.size - 1):
            return False
        others = self.unzeroed[~(zero | self.missing | self.spikes)]
        if not others.size:
            return True
        return bool(others.min() * others.max() > 0 and np.abs(others).min() > 1.5 * self.resolution)

    @cached_property
    def _strays(self) -> float:
        """How many bad samples are forgiven. An overload from far below the range is a spike, so more of those are."""
        count, sizes = self.unzeroed.size, np.abs(self.unzeroed[~(self.spikes | self.missing)])
        far_below = sizes.max(initial=0.0) < 0.8 * (self.channel.full_scale or 0.0)
        return max((averaging.MOST_SPIKES if far_below else MOST_CLIPPED) * count, min(1, count - 2))

    def _last_long(self, bad: Mask) -> bool:
        time, edges = self.series.time, np.flatnonzero(np.diff(bad, prepend=False, append=False))
        return bool(bad.mean() > 1 / 3 or (time[edges[1::2] - 1] - time[edges[::2]] >= SUSTAINED).any())
