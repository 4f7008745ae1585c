"""Two instruments that measure the same thing: DP cells on one pair of taps, or meters in series."""

import math
from collections.abc import Mapping

from daq.data.records import Header
from daq.data.signals.change_history import ChangeHistory
from daq.data.signals.scene import Scene
from daq.data.signals.verdicts import SETTLING, Verdict

CONTRADICTION_TIME = 5.0  # s
_NOISY_TIME = 10.0  # s within which a noisy reading changes
_EXCUSED_CUT_OFF = 0.03  # of full scale, up to which a reading of zero does not contradict a twin


class Twins:
    """`small` has the smaller range. Each has its history in `histories`.

    Unless one is a guard, they may be twice as far apart. A finding then names the cause, and the points are kept.
    """

    def __init__(
        self, names: tuple[str, str], header: Header, histories: Mapping[str, ChangeHistory], has_guard: bool
    ) -> None:
        self._ranges = {name: header.channels[name].full_scale or 0.0 for name in names}
        self.small, self.large = sorted(names, key=lambda name: self._ranges[name])
        self._histories, self._leeway = histories, 1.0 if has_guard else 2.0
        self._are_cells = header.channels[self.small].measures == "pressure"
        self._dampings = {name: header.channels[name].response_time or 0.0 for name in names}
        self._errors = sum(header.channels[name].error_at(0.0) for name in names)
        self._differences = {"none": 0.0, "at rest": 0.0, "at the zero": 0.0}
        self._apart_since: float | None = None
        self._contradict = False
        self._lower = self._upper = 0.0

    def other(self, name: str) -> str:
        return self.small if name == self.large else self.large

    def note_zeros(self, small: float, large: float) -> None:
        self._differences["at the zero"] = small - large

    def excess(self, name: str, scene: Scene) -> float:
        """By how much one reads more than the other, beyond their zeros. It is 0 where nothing can be told."""
        small, large = scene.level(self.small), scene.level(self.large)
        if self.large in scene.saturated_since or not math.isfinite(small - large):
            return 0.0
        if self._may_be_cut_off(self.small, large) or self._may_be_cut_off(self.large, small):
            return 0.0
        zeros = self._differences.values()
        least = small - large - min(max(small - large, min(zeros)), max(zeros))
        if self._may_be_clipped(scene) and least * small < 0:  # it says only that the truth is at least so much
            return 0.0
        return least if name == self.small else -least

    def slack(self, name: str) -> float:
        """By how much one may differ from the other unnoticed: a count of its own, and the errors of both."""
        return self._count(name) + self._errors

    def compare(self, scene: Scene, frozen: bool) -> dict[str, Verdict]:
        """The verdicts on cells that are far apart, unless one that is `frozen` explains that.

        Nothing tells which of the two is right, so both are contradicted. Until that is sure, both are settling.
        """
        small, large = scene.level(self.small), scene.level(self.large)
        pumping, saturated = scene.pumping(self.small), self.small in scene.saturated_since
        if not (pumping or saturated or frozen) and math.isfinite(small - large):
            self._differences["at rest"] = small - large
        gap = abs(self.excess(self.small, scene))
        if frozen or not (pumping and self._are_cells and gap > self._tolerance(max(abs(small), abs(large)))):
            self._apart_since, self._contradict = None, False
            return {}
        if abs(small) < abs(large) and not saturated:  # it can come no nearer than the top of its range
            gap = min(gap, self._ranges[self.small] - abs(small))
        since = self._time_the_gap(scene.time, min(small, large), max(small, large), gap)
        # A damped cell stays saturated for a while after the drop has come back into its range.
        lag = 2 * self._dampings[self.small] if saturated else max(self._dampings.values()) / 2
        self._contradict |= scene.time - since >= CONTRADICTION_TIME + lag
        names = [self.large] if saturated else [self.small, self.large]
        return {name: self._contradicted(name, scene) if self._contradict else SETTLING for name in names}

    def _count(self, name: str) -> float:
        return min(self._histories[name].smallest_step, 0.01 * self._ranges[name])

    def _may_be_clipped(self, scene: Scene) -> bool:
        """Noise takes a cell that clips back into its range now and then."""
        near_the_top = abs(scene.level(self.small)) > 0.85 * self._ranges[self.small]
        history = self._histories[self.small]
        is_moving = scene.time - history.changed_at < _NOISY_TIME
        return self.small in scene.saturated_since or (near_the_top and is_moving)

    def _tolerance(self, level: float) -> float:
        counts = self._count(self.small) + self._count(self.large)
        of_ranges = 0.01 * self._ranges[self.large] + 0.02 * self._ranges[self.small]
        return self._leeway * (of_ranges + 0.25 * level) + counts / 2

    def _time_the_gap(self, now: float, lower: float, upper: float, gap: float) -> float:
        """Since when they are apart. That begins again whenever one comes nearer than before, as a damped one does."""
        if self._apart_since is None:
            self._apart_since, self._lower, self._upper = now, lower, upper
        elif max(lower - self._lower, self._upper - upper) > 0.1 * gap and not self._contradict:
            self._apart_since, self._lower, self._upper = now, max(lower, self._lower), min(upper, self._upper)
        return self._apart_since

    def _contradicted(self, name: str, scene: Scene) -> Verdict:
        other = self.other(name)
        reading, others = (f"{scene.level(each) / 1e3:.3g} kPa" for each in (name, other))
        return Verdict("contradicted", f"reads {reading}, but {other} reads {others} on the same taps")

    def _may_be_cut_off(self, name: str, true_level: float) -> bool:
        """Whether it reads zero, and has never read as little as this."""
        history = self._histories[name]
        cut_off = min(1.2 * history.least_reading, _EXCUSED_CUT_OFF * self._ranges[name])
        return history.at_zero and abs(true_level) < cut_off
