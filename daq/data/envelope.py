"""A signal thinned for drawing: the least and the greatest value in each of a fixed number of bins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common.quantities import Floats

BINS = 600


@dataclass(frozen=True)
class Trace:
    """A line through each bin's extremes, so that a spike of one sample shows. NaN breaks it."""

    time: Floats
    value: Floats


class Envelope:
    """Bins of `width` seconds. When they are full, it drops the oldest, or if `whole` it doubles their width."""

    def __init__(self, names: Sequence[str], width: float, whole: bool) -> None:
        self._names, self._width, self._whole = names, width, whole
        self._first = 0
        self._filled = np.zeros(BINS, dtype=bool)
        self._low, self._high = np.full((2, len(names), BINS), np.nan)

    @classmethod
    def covering(cls, names: Sequence[str], seconds: float) -> "Envelope":
        return cls(names, max(seconds, 1e-3) / (BINS - 1), whole=True)

    def add(self, time: Floats, values: Floats) -> None:
        """`values` has a row for each name. Times never go back."""
        while self._whole and time[-1] // self._width >= BINS:
            self._widen()
        first, last = (time[[0, -1]] // self._width).astype(int)
        self._scroll(last - self._first - BINS + 1)
        if first == last:  # the usual case, once the bins are wider than a block
            self._filled[place := last - self._first] = True
            for extremes, pick in ((self._low, np.fmin), (self._high, np.fmax)):
                extremes[:, place] = pick(extremes[:, place], pick.reduce(values, axis=1))
            return
        bins = np.arange(max(first, self._first), last + 1)
        starts = np.searchsorted(time, (bins - 1e-9) * self._width)
        used = starts < np.append(starts[1:], time.size)
        indices, starts = bins[used] - self._first, starts[used]
        self._filled[indices] = True
        self._low[:, indices] = np.fmin(self._low[:, indices], np.fmin.reduceat(values, starts, axis=1))
        self._high[:, indices] = np.fmax(self._high[:, indices], np.fmax.reduceat(values, starts, axis=1))

    def traces(self) -> dict[str, Trace]:
        indices = np.flatnonzero(self._filled)
        # A slow device leaves bins empty as a matter of course. A far longer silence is a gap: break the line.
        steps = np.diff(indices)
        breaks = indices[:-1][steps > 3 * np.median(steps)] + 1 if steps.size else indices[:0]
        indices = np.sort(np.concatenate([indices, breaks]))
        time = np.repeat((self._first + indices + 0.5) * self._width, 2)
        values = np.stack([self._low[:, indices], self._high[:, indices]], axis=2)
        return {name: Trace(time, values[row].ravel()) for row, name in enumerate(self._names)}

    def _widen(self) -> None:
        self._width *= 2
        half = BINS // 2
        self._filled = np.append(self._filled[::2] | self._filled[1::2], np.zeros(half, dtype=bool))
        for extremes, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            extremes[:, :half] = pick(extremes[:, ::2], extremes[:, 1::2])
            extremes[:, half:] = np.nan

    def _scroll(self, count: int) -> None:
        if count <= 0:
            return
        self._first += count
        count = min(count, BINS)
        for array, empty in ((self._filled, False), (self._low, np.nan), (self._high, np.nan)):
            array[..., : BINS - count] = array[..., count:]
            array[..., BINS - count :] = empty
