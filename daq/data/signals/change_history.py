"""A signal's last changes: its resolution, and whether it may rightly stand still.

A reading that is exactly constant may be frozen. It may also be that of a coarse instrument whose noise is less than
one count, or of one that has crept to rest. What it did just before it stopped tells them apart.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis.common.quantities import Floats

_KEPT = 100  # changes
_RECENT = 12  # changes
_FINE = 1e-4  # of the reading. No real flow is so calm that a finer resolution stays constant
_CHANCE = 1e-10  # that noise repeats its value for long enough to be taken for a freeze
_LONG_HOLD = 7  # times as long as it usually stands
_NOISY_TURNS = 3  # in a dozen changes or so: more than a change of speed and back can make
_FLOAT32 = 1.2e-7  # of the reading: one step of the coarsest float that instruments send


class Update(NamedTuple):
    """A new reading. `after` is for how many samples the one before it had stood."""

    time: float
    raw: float
    value: float
    after: int


class ChangeHistory:
    """`held` counts the samples since the last change. `least_reading` is the smallest size that it has read, but zero.

    Values are those before zeroing. `zero` is the size below which one is exactly zero. A drive's own speed may stand
    for the flow, and that has no noise and ends its ramp at once. Only a `measured` signal is known not to be one.
    """

    def __init__(self, zero: float, measured: bool = True) -> None:
        self.held = 0
        self.smallest_step = self.least_reading = math.inf
        self._zero, self._measured = zero, measured
        self._changes: deque[Update] = deque(maxlen=_KEPT)
        self._noisy_from = math.inf  # the lowest level at which it has shown noise
        self._noisy_in_flow_from = math.inf  # the same while pumping, by the noise's peaks, and since it last was quiet
        self._resolution: float | None = 0.0

    @property
    def value(self) -> float:
        return self._changes[-1].value if self._changes else math.nan

    @property
    def changed_at(self) -> float:
        return self._changes[-1].time if self._changes else math.inf

    @property
    def at_zero(self) -> bool:
        return abs(self.value) <= self._zero

    @property
    def resolution(self) -> float:
        """The size of one count, or 0 if its steps show none."""
        if self._resolution is None:
            self._resolution = _count_size(list(self._changes))
        return self._resolution

    @property
    def fine(self) -> bool:
        """Whether it has moved, in counts too small to hide any noise."""
        return len(self._changes) > 2 and self.resolution < _FINE * abs(self.value)

    @property
    def update_interval(self) -> int:
        """In samples. It is more than 1 for a transmitter that is read faster than it measures."""
        return min((each.after for each in self._last(min(_RECENT, len(self._changes) - 1))), default=1)

    def feed(self, time: Floats, raw: Floats, values: Floats, pumping: bool = True) -> bool:
        """Take in sound samples, and say whether the reading has changed."""
        before = self._changes[-1].raw if self._changes else math.nan
        changed = np.flatnonzero(raw != np.concatenate([[before], raw[:-1]]))[-_KEPT - 1 :].tolist()
        last = -self.held - 1
        for index in changed:
            self._add(Update(time.item(index), raw.item(index), values.item(index), index - last))
            last = index
        self.held = raw.size - 1 - last
        if changed:
            self._resolution = None
            self._note_noise(pumping)
        return bool(changed)

    def forget_hold(self) -> None:
        """The present hold is a fault's, and says nothing of how long the signal may rightly stand."""
        self.held = 0

    def samples_until_frozen(self, pump_changed_at: float, flow_changed_at: float) -> float:
        """For how many samples it must stand before that shows its noise to have stopped dead. It may be never.

        Turbulence is noisier than laminar flow, so noise counts only if it was seen in the present flow, or at a
        lower level.
        """
        if self.at_zero:
            return math.inf
        if self.fine:
            return self._samples_if_fine([each for each in self._last(_RECENT) if each.time > pump_changed_at])
        since = max(pump_changed_at, flow_changed_at)
        return self._samples_if_coarse([each for each in self._changes if each.time > since])

    def stopped_in_mid_rise(self) -> bool:
        """Whether a fine signal was still rising fast when it stopped, and has stood for longer than it used to."""
        if len(self._changes) < 4 or not (self.fine and self._measured) or self.held < 3 * self._usual_hold():
            return False
        before, last = _steps(self._last(3))
        return last > 0.01 * abs(self.value) and 0.2 * before < last < 5 * before

    def jumped_to_zero(self, cut_off: float) -> bool:
        """Whether it fell to zero in one step, from above `cut_off`."""
        if len(self._changes) < 2 or not self.at_zero:
            return False
        return abs(self._changes[-2].value) > max(cut_off, 3 * self.smallest_step)

    def _add(self, change: Update) -> None:
        to_zero = abs(change.value) <= self._zero
        if not to_zero:
            self.least_reading = min(self.least_reading, abs(change.value))
        if self._changes and not to_zero and (step := abs(change.value - self.value)):
            self.smallest_step = min(self.smallest_step, step)
        # Any instrument may stand at zero for as long as the pump does.
        self._changes.append(change._replace(after=1) if self.at_zero else change)

    def _note_noise(self, pumping: bool) -> None:
        recent = self._last(_RECENT)
        holds, values = [each.after for each in recent], sorted(each.value for each in recent)
        was_quiet = max(holds) > _LONG_HOLD * min(holds)
        if was_quiet:
            self._noisy_in_flow_from = math.inf
        if _turns(recent, self.smallest_step) >= _NOISY_TURNS:
            self._noisy_from = min(self._noisy_from, values[len(values) // 2])
            if pumping and not was_quiet:
                self._noisy_in_flow_from = min(self._noisy_in_flow_from, values[-1])

    def _samples_if_fine(self, in_this_flow: Sequence[Update]) -> float:
        """It never repeats itself by chance, so any sign that it should still be moving will do."""
        if self._crept_to_rest(in_this_flow):
            return math.inf
        noisy_below = self._noisy_from <= self.value + 0.01 * abs(self.value)
        if noisy_below or _turns(in_this_flow, self.resolution) >= 2 or self._was_levelling_off(in_this_flow):
            return _LONG_HOLD * self._usual_hold()
        return math.inf

    def _samples_if_coarse(self, in_this_flow: Sequence[Update]) -> float:
        """It does repeat itself by chance, as often as its own holds show."""
        if len(in_this_flow) >= 8 and _turns(in_this_flow[-30:], self.smallest_step) >= _NOISY_TURNS:
            return _unlikely_hold([each.after for each in in_this_flow[1:]])
        if self._noisy_in_flow_from <= self.value:
            return _unlikely_hold([each.after for each in self._last(30)])
        return math.inf

    def _last(self, count: int) -> list[Update]:
        return [self._changes[index] for index in range(-min(count, len(self._changes)), 0)]

    def _usual_hold(self) -> int:
        """In samples."""
        holds = sorted(each.after for each in self._last(_RECENT))
        return holds[3 * len(holds) // 4]

    def _was_levelling_off(self, in_this_flow: Sequence[Update]) -> bool:
        """Whether it was in the tail of a change, which goes on far longer. Steps of whole counts may rightly end.

        A signal that was still moving after the pump had reached its speed lags, and so has such a tail.
        """
        sizes = np.abs(_steps(self._last(_RECENT)))
        if not self._measured or sizes.size < 6 or not sizes.min():
            return False
        if len(in_this_flow) < 4 and sizes[-3:].max() > 0.5 * sizes.max():
            return False
        counts = sizes[-5:] / sizes[-5:].min()
        return bool((np.abs(counts - counts.round()) > np.minimum(0.02 * counts, 0.1)).any())

    def _crept_to_rest(self, recent: Sequence[Update]) -> bool:
        """Whether a fine signal's steps were shrinking, so that the next would have been too small to show."""
        if len(self._changes) < 4 or not self.fine:
            return False
        first, second, last = _steps(self._last(4))
        count = max(self.resolution, _FLOAT32 * abs(self.value))
        if max(abs(second), abs(last)) <= 2.5 * count:
            return True
        if second * last <= 0:
            return False
        tiny = 25 * _FLOAT32 * abs(self.value)
        if abs(last) < tiny and sum(abs(step) < tiny for step in _steps(self._last(_RECENT))) > 1:
            return True  # noise makes one such step by chance, but not two
        all_but_stopped = abs(last) < min(0.1 * abs(second), 0.5 * _FINE * abs(self.value))
        if all_but_stopped and _turns(self._last(_RECENT), count) <= _NOISY_TURNS:
            return True  # feedback trims the speed to and fro, and a quick lag ends its last trim at once
        if _turns(recent, count) >= 2 and abs(second) > _FINE * abs(self.value):
            return False  # noise can shrink by chance
        steadily = abs(last) < tiny or (first * second > 0 and abs(second) < abs(first))
        return steadily and abs(last) < abs(second) and last**2 < 2 * count * abs(second)


def _steps(changes: Sequence[Update]) -> list[float]:
    return [after.value - before.value for before, after in pairwise(changes)]


def _turns(changes: Sequence[Update], count: float) -> int:
    """How often a signal turned back by more than one `count`."""
    return sum(a * b < 0 and min(abs(a), abs(b)) > 1.5 * count for a, b in pairwise(_steps(changes)))


def _unlikely_hold(holds: Sequence[int]) -> float:
    """The number of samples for which noise that stood for `holds` would all but never stand."""
    update = sorted(holds)[len(holds) // 10]
    updates = sum(holds) / update
    # Noise repeats its commonest value about 1.5 times as often as an average one.
    repeats = 1.5 * (max(updates - len(holds), 0.0) + 2) / (updates + 2)
    return update * math.log(_CHANCE) / math.log(repeats) if repeats < 1 else math.inf


def _count_size(changes: Sequence[Update]) -> float:
    """The largest step of which the signal's small steps are whole numbers. It is sought in the raw readings."""
    raw, values = np.array([(each.raw, each.value) for each in changes]).T
    sizes = np.abs(np.diff(raw))
    if not sizes.size or not sizes.min():
        return 0.0
    index = int(sizes.argmin())
    rounding = 2 * _FLOAT32 * abs(raw[index]) / sizes[index]
    ratios = np.unique(np.round(sizes / sizes[index], 2), return_index=True)[1][:12]
    ratios = sizes[ratios] / sizes[index]
    counts = np.outer(np.arange(1, 21), ratios[ratios < 30])
    whole = np.abs(counts - counts.round()) < 0.02 + rounding * counts
    if not (fitting := np.flatnonzero(whole.mean(axis=1) > 0.8)).size:
        return 0.0
    size = abs(values[index + 1] - values[index]) / (fitting[0] + 1)
    # One or two steps may each have been many counts.
    return float(size if sizes.size > 2 else min(size, 0.02 * np.abs(values).max()))
