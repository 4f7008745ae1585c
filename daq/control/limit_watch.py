"""Following one limit, sample by sample, and telling whether it could ever act."""

import math
from collections.abc import Iterator

import numpy as np

from analysis.common.quantities import Floats
from calibrations.signals import CurrentLoop
from daq.data.records import ChannelInfo
from daq.rig.limits import Limit


class LimitWatch:
    """One limit's state, sample by sample.

    A value is `beyond` from when it passes a limit until it is back by the hysteresis, so ripple cannot
    restart the delay. A faulty sample changes nothing. `cause` is set once the delay is over.
    """

    def __init__(self, limit: Limit, measures: str) -> None:
        self.limit = limit
        self.cause: str | None = None
        self.heard = False
        self._low, self._high, self._margin = limit.bounds(measures)
        self._since: float | None = None
        self._too_high = False

    @property
    def beyond(self) -> bool:
        return self._since is not None

    def feed(self, time: Floats, values: Floats, pumping: bool) -> str | None:
        """Returns the cause if the limit acted in this block, even if the value has since come back."""
        self.heard = self.heard or bool(np.isfinite(values).any())
        if self.limit.while_pumping and not pumping:
            self.cause = self._since = None
            return None
        outside = (values < self._low) | (values > self._high)
        if not (self.beyond or outside.any()):
            return None
        if outside.any():
            self._too_high = bool(values[outside][0] > self._high)
        back = (values >= self._low + self._margin) & (values <= self._high - self._margin)
        index = np.arange(time.size)
        last_back = np.maximum.accumulate(np.where(back, index, -1))
        # Each sample's excursion began at the first sample outside since the last that was back.
        entries = np.append(time[outside], np.inf)
        since = entries[np.searchsorted(index[outside], last_back)]
        if self._since is not None:
            since[last_back < 0] = self._since
        due = (time - since >= self.limit.delay) & np.isfinite(values)
        acted = None
        if due.any() and self.cause is None:
            acted = self._describe()
        self._since = float(since[-1]) if since[-1] <= time[-1] else None
        self.cause = (self.cause or acted) if time[-1] - since[-1] >= self.limit.delay else None
        return acted

    def _describe(self) -> str:
        return (
            f"{self.limit.channel} is {f'above {self.limit.above}' if self._too_high else f'below {self.limit.below}'}"
        )


def limit_problems(name: str, limit: Limit, channel: ChannelInfo) -> Iterator[str]:
    """Why a limit could never act."""
    if not channel.has_values:
        yield f"limits.{name} cannot act, because {limit.channel} has no calibration. Calibrate it."
        return
    low, high, _ = limit.bounds(channel.measures)
    top = channel.full_scale or math.inf
    reachable = -top < low or limit.below is None, high < top or limit.above is None
    if isinstance(loop := channel.signal, CurrentLoop):  # it reads a little beyond each end
        least, most = sorted((loop.low, loop.high))
        reachable = least <= low or limit.below is None, high <= most or limit.above is None
    for level, within in zip((limit.below, limit.above), reachable, strict=True):
        if not within:
            yield f"limits.{name} cannot act, because {level} is beyond the range of {limit.channel}. Bring it within."
