"""The one judge of each signal. Guards, readouts, steadiness, zeros, points and findings all read its verdicts.

It judges a reading as it was before zeroing. It needs only samples and the pump's speed, so a stored run can be
judged again. docs/findings.md gives the rules.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from analysis.common import averaging
from analysis.pipe_flow import section as geometry
from daq.data.buffer import Series
from daq.data.readings import SUSTAINED, Converter
from daq.data.records import Gap, Header
from daq.data.signals import verdicts
from daq.data.signals.change_history import ChangeHistory
from daq.data.signals.freezes import STILL_TIME, FreezeWatch
from daq.data.signals.samples import Samples, exact_zero
from daq.data.signals.scene import CREEP, Scene
from daq.data.signals.twins import Twins
from daq.data.signals.verdicts import Verdict

ASSUMED_RESPONSE_TIME = 5.0  # s, for a cell or a meter whose damping the rig file does not give
BRIEF_HOLD = 8.0  # s. Some meters hold their output for a moment now and then, to check themselves
_INTERVAL = 0.2  # s between updates
_PRESENT = 1.0  # s of samples, and three at least, that make a channel's present state and level
_LASTING = ("frozen", "contradicted")


@dataclass
class _Spell:
    """A time in which a channel was frozen or contradicted."""

    verdict: Verdict
    start: float
    end: float = math.inf


@dataclass
class _Followed:
    """What is remembered of one channel. It has had its `verdict` `since` then."""

    history: ChangeHistory
    freeze: FreezeWatch
    verdict: Verdict = verdicts.SOUND
    since: float = 0.0
    seen_until: float = -math.inf
    blind_time: float = 0.0
    spells: deque[_Spell] = field(default_factory=lambda: deque(maxlen=100))

    def enter(self, verdict: Verdict, now: float, elapsed: float) -> None:
        is_blind = verdict.state in ("faulty", "saturated")
        self.blind_time = min(max(self.blind_time + (elapsed if is_blind else -elapsed), 0.0), SUSTAINED)
        if verdict.state != self.verdict.state:
            if self.verdict.state in _LASTING:
                self.spells[-1].end = now
                if self.verdict.state == "frozen" and now - self.spells[-1].start < BRIEF_HOLD:
                    self.spells.pop()
            if verdict.state in _LASTING:
                start = self.history.changed_at if verdict.state == "frozen" else now - STILL_TIME
                self.spells.append(_Spell(verdict, start))
            self.since = now
        self.verdict = verdict


class SignalJudge:
    """`series` fetches a channel's samples with start < time ≤ end, and `gaps` are the run's so far.

    The channels of the sections, and any `relied_on` by the pump, are followed from one `update` to the next.
    That shows whether they are frozen or contradicted. An imported log's instruments are unknown, so its are not.
    """

    def __init__(
        self,
        header: Header,
        series: Callable[[str, float, float], Series],
        converter: Converter,
        gaps: Sequence[Gap],
        relied_on: Collection[str] = (),
    ) -> None:
        self._header, self._series, self._converter, self._gaps = header, series, converter, gaps
        sections = list(header.sections.values()) if header.kind != "import" else []
        groups = dict.fromkeys(names for section in sections for names in (section.flow, *section.legs.values()))
        self._cells_and_meters = {name for names in groups for name in names}
        self._no_flow = {n: CREEP / geometry.velocity(1.0, each.diameter) for each in sections for n in each.flow}
        wanted = {
            *self._cells_and_meters,
            *relied_on,
            *(n for each in sections for n in (each.temperature, each.density)),
        }
        histories = {
            name: ChangeHistory(
                exact_zero(channel), channel.measures == "pressure" or header.devices[channel.device].beside_pump
            )
            for name, channel in header.channels.items()
            if name in wanted and channel.has_values and not header.devices[channel.device].by_hand
        }
        pairs = [pair for names in groups for pair in combinations(names, 2) if set(pair) <= histories.keys()]
        self._twins = [Twins(pair, header, histories, not set(pair).isdisjoint(relied_on)) for pair in pairs]
        self._followed = {
            name: _Followed(history, FreezeWatch(name, header, history, self._twins))
            for name, history in histories.items()
        }
        self._scene = Scene(header, -math.inf, {}, {}, None, -math.inf, -math.inf)
        self._last_speed: float | None = None
        self._last_flows: dict[str, float] = {}

    @property
    def followed(self) -> Collection[str]:
        return self._followed.keys()

    def state(self, name: str) -> Verdict:
        """A followed channel's state at the last update."""
        return self._followed[name].verdict if name in self._followed else verdicts.SOUND

    def lasted(self, name: str) -> float:
        """For how many seconds it has had that state."""
        return self._scene.time - self._followed[name].since if name in self._followed else 0.0

    def blind_time(self, name: str) -> float:
        """By how many seconds, up to four, it has lately been faulty or saturated for longer than not."""
        return self._followed[name].blind_time if name in self._followed else 0.0

    def least_reading(self, name: str) -> float:
        """The smallest size that it has read, but zero. Its cut-off, if it has one, is no higher."""
        return self._followed[name].history.least_reading if name in self._followed else 0.0

    def resolution(self, name: str) -> float:
        """The size of one count, or 0 if none has been seen."""
        return self._followed[name].history.resolution if name in self._followed else 0.0

    def samples(self, name: str, start: float, end: float) -> Samples:
        return self._samples(name, start, end, self.resolution(name))

    def over(self, name: str, samples: Samples, start: float, end: float) -> Verdict:
        """A channel's state over a span that ends about now: the worst that spoils the mean of its `samples`."""
        channel = self._header.channels[name]
        if not channel.has_values:
            return verdicts.UNCALIBRATED
        if any(gap.device == channel.device and gap.overlaps(start, end) for gap in self._gaps):
            return verdicts.GAP
        if not samples.unzeroed.size:
            return verdicts.SOUND if self._header.devices[channel.device].by_hand else verdicts.SILENT
        if samples.are_faulty():
            return verdicts.FAULTY
        if samples.are_saturated():
            return verdicts.SATURATED
        for spell in reversed(self._followed[name].spells) if name in self._followed else ():
            if spell.start < end and spell.end > start:
                return spell.verdict
        if self.state(name).state == "settling" or self._lags(name, samples, start, end):
            return verdicts.SETTLING
        return verdicts.CUT_OFF if name in self._cells_and_meters and samples.are_cut_off() else verdicts.SOUND

    def update(self, now: float, pump_speed: float | None, until: float = math.inf) -> None:
        """Follow the samples that have come in, up to the time `until`. `pump_speed` is None if it is not known."""
        if now - self._scene.time < _INTERVAL - 1e-6 or not self._followed:
            return
        elapsed = min(now - self._scene.time, _PRESENT)
        lost = {gap.device for gap in self._gaps if gap.end is None and gap.start <= until}
        levels, states, changed = {}, {}, {}
        for name in self._followed:
            changed[name] = self._take_in(name, until)
            is_lost = self._header.channels[name].device in lost
            levels[name], states[name] = (math.nan, verdicts.GAP) if is_lost else self._present(name)
        self._scene = scene = self._next_scene(now, pump_speed, levels, states)
        for name, followed in self._followed.items():
            if states[name] is verdicts.SOUND or changed[name]:
                verdict = followed.freeze.follow(scene, changed[name])
                states[name] = verdict if states[name] is verdicts.SOUND else states[name]
        for twins in self._twins:
            twins.note_zeros(*(self._converter.offset(name, until) for name in (twins.small, twins.large)))
            states |= twins.compare(scene, "frozen" in (states[twins.small].state, states[twins.large].state))
        for name, followed in self._followed.items():
            followed.enter(states[name], now, elapsed)

    def _samples(self, name: str, start: float, end: float, resolution: float = 0.0) -> Samples:
        series = self._series(name, start, end)
        unzeroed = series.value + self._converter.offsets(name, series.time)
        return Samples(self._header.channels[name], series, unzeroed, resolution)

    def _period(self, name: str) -> float:
        return 1 / self._header.devices[self._header.channels[name].device].rate

    def _lags(self, name: str, samples: Samples, start: float, end: float) -> bool:
        """A damped reading is behind the truth by its slope times its time constant."""
        channel = self._header.channels[name]
        known = channel.response_time
        response_time = ASSUMED_RESPONSE_TIME if known is None and name in self._cells_and_meters else known
        if not response_time:
            return False
        if end - start >= 5 * response_time:  # the limit on a point's drift leaves little room for a lag
            return False
        if known and end < self._scene.pump_changed_at + 3 * known:  # its cut-off or its counts may hide the start
            return True
        level = abs(samples.values[-1]) if np.isfinite(samples.values[-1]) else 0.0
        allowed = max(0.15 * channel.error_at(level), 0.001 * level, self._no_flow.get(name, 0.0))
        look_back = self._header.look_back(name)
        if samples.resolution > allowed:
            look_back = max(look_back, 1.5 * response_time)
        # A slow or a coarse instrument takes longer than a short span to show its slope.
        if end - look_back < start:
            start, samples = end - look_back, self.samples(name, end - look_back, end)
        average = averaging.average(averaging.batch_means(samples.series.time, samples.values, start, end))
        behind = abs(average.drift) * response_time / (end - start)
        return behind > allowed and average.drifts(1.5)

    def _take_in(self, name: str, until: float) -> bool:
        """Returns whether the reading has changed."""
        followed = self._followed[name]
        new = self._samples(name, followed.seen_until, until)
        if not new.unzeroed.size:
            return False
        followed.seen_until = new.series.time.item(-1)
        sound = ~(new.missing | new.clipped)
        if not sound.any():
            return False
        time, raw = new.series.time[sound], new.series.raw[sound]
        return followed.history.feed(time, raw, new.unzeroed[sound], self._scene.pumping(name))

    def _present(self, name: str) -> tuple[float, Verdict]:
        """The level of the newest samples, and what most of them are. A single one decides nothing."""
        end = self._followed[name].seen_until
        newest = self._samples(name, end - max(_PRESENT, 2.5 * self._period(name)), end)
        count, values = newest.unzeroed.size, newest.unzeroed[~newest.missing]
        if count < 2 and not values.size:
            return math.nan, verdicts.SETTLING
        if 2 * values.size < count:
            return math.nan, verdicts.FAULTY
        some = sorted(values[:: 1 + values.size // 50].tolist())
        level = some[len(some) // 2]
        if 2 * np.count_nonzero(newest.clipped) <= count:
            return level, verdicts.SOUND
        return level, verdicts.PINNED if 2 * np.count_nonzero(newest.pinned) > count else verdicts.SATURATED

    def _next_scene(
        self, now: float, speed: float | None, levels: Mapping[str, float], states: Mapping[str, Verdict]
    ) -> Scene:
        last = self._scene
        pump_changed_at, flow_changed_at = last.pump_changed_at, last.flow_changed_at
        if speed is not None and self._last_speed is None:
            self._last_speed = speed
        elif speed is not None and self._last_speed is not None and abs(speed - self._last_speed) > 0.01 * speed:
            self._last_speed, pump_changed_at = speed, now
        for name, level in levels.items():
            if self._header.channels[name].measures == "flow" and math.isfinite(level):
                count = min(self._followed[name].history.smallest_step, 0.1 * abs(level))
                if abs(level - self._last_flows.setdefault(name, level)) > max(0.03 * abs(level), 1.5 * count):
                    self._last_flows[name], flow_changed_at = level, now
        saturated = [name for name, verdict in states.items() if verdict.state == "saturated"]
        since = {name: last.saturated_since.get(name, now) for name in saturated}
        return Scene(self._header, now, levels, since, speed, pump_changed_at, flow_changed_at)
