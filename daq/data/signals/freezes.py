"""Whether a signal that stands exactly still is frozen: its noise has stopped dead, or it fails to follow the loop."""

import math
from collections import deque
from collections.abc import Sequence

from daq.data.records import Header
from daq.data.signals.change_history import ChangeHistory
from daq.data.signals.scene import Scene
from daq.data.signals.twins import Twins
from daq.data.signals.verdicts import CUT_OFF, SETTLING, SOUND, Verdict

STILL_TIME = 2.5  # s for which a signal must fail to move, where it should, to be called frozen
_FLATTEST_CURVE = 0.05  # the least power of the flow as which the pressure drop of a paste rises
_GOOD_FLOW = 0.3  # m/s, at which even a thick paste's stress is well above its yield stress
_SLOWING_TIME = 8.0  # s by which a reading may fall to zero later than the pump was slowed
_LARGEST_CUT_OFF = 0.1  # of a cell's full scale
_WEAKEST_PUMP = 0.25  # the least power of the pump's speed as which the flow rises


class FreezeWatch:
    """A signal that is frozen stays so until it moves. While that is in doubt it is settling, so no point is taken."""

    def __init__(self, name: str, header: Header, history: ChangeHistory, twins: Sequence[Twins]) -> None:
        self._name, self._channel, self._history = name, header.channels[name], history
        self._twins = [each for each in twins if name in (each.small, each.large)]
        self._period = 1 / header.devices[self._channel.device].rate
        self._scenes: deque[Scene] = deque()  # those of the last moments before its reading last changed
        self._frozen: Verdict | None = None
        self._before_hold: Scene | None = None
        self._before_speed_changed: Scene | None = None  # the last of this hold at its first speed
        self._doubted_since: float | None = None
        self._lowest = math.inf

    def follow(self, scene: Scene, changed: bool) -> Verdict:
        """`changed` says whether its reading has, since the last scene."""
        history, pumping = self._history, scene.pumping(self._name)
        self._lowest = min(self._lowest, scene.level(self._name))
        before = self._before_hold
        if changed or before is None or (before.pump_speed is None and scene.pump_speed is not None):
            self._before_hold = before = scene
        if changed or not history.at_zero:
            self._remember(scene)
        if abs(scene.change_of_speed(before)) < 0.01:
            self._before_speed_changed = scene
        # At rest, a coarse instrument that has been mended reads just what it did when it was dead.
        reads_as_at_rest = history.at_zero or (not history.fine and history.value <= self._lowest)
        if changed or (reads_as_at_rest and not pumping):
            self._frozen = self._doubted_since = None
        if self._frozen:
            history.forget_hold()
            return self._frozen
        verdict = self._judge_hold(scene, before) if history.held >= 2 and pumping else SOUND
        if verdict.state == "frozen":
            self._frozen = verdict
        return CUT_OFF if verdict is SOUND and history.at_zero and history.held else verdict

    def _remember(self, scene: Scene) -> None:
        self._scenes.append(scene)
        while self._scenes[0].time < scene.time - _SLOWING_TIME:
            self._scenes.popleft()

    def _judge_hold(self, scene: Scene, before: Scene) -> Verdict:
        history, needed = self._history, math.inf
        if scene.meters_show_flow(self._name) is not False:
            needed = history.samples_until_frozen(scene.pump_changed_at, scene.flow_changed_at)
        if history.held >= needed and scene.time - history.changed_at >= STILL_TIME:
            return Verdict("frozen", "has frozen: its noise has stopped dead")
        reason = self._left_by_twin(scene, before) or self._left_by_flow(scene, before)
        if not reason:
            self._doubted_since = None
            return SETTLING if 3 * history.held >= needed else SOUND
        if self._doubted_since is None:
            self._doubted_since = scene.time
        if scene.time - self._doubted_since < self._allowed:
            return SETTLING
        return Verdict("frozen", f"has frozen: {reason}")

    @property
    def _allowed(self) -> float:
        """How long it may take to follow."""
        update = min(self._history.update_interval * self._period, max(self._period, 5.0))
        return STILL_TIME + 2 * update + (self._channel.response_time or 0.0) / 2

    @property
    def _sure_step(self) -> float:
        """A change that its resolution cannot hide, nor a dead band, within which some transmitters report nothing."""
        step, resolution = self._history.smallest_step, self._history.resolution
        return min(
            2 * (max(resolution, step / 3) if resolution else step), 0.05 * (self._channel.full_scale or math.inf)
        )

    def _left_by_twin(self, scene: Scene, before: Scene) -> str | None:
        """A twin that moves towards it is only catching up."""
        for twins in self._twins:
            other = twins.other(self._name)
            least = self._sure_step + twins.slack(other) + 0.05 * abs(self._history.value)
            excess, moved = twins.excess(other, scene), scene.level(other) - before.level(other)
            if abs(excess) <= least:
                continue
            # A damped twin stays saturated for a while after the flow has slowed, so only a fresh saturation counts.
            if scene.saturated_since.get(other, -math.inf) > before.time - 2 * self._allowed:
                return f"it stood still while {other} went beyond its range"
            came_into_range = other in before.saturated_since and other not in scene.saturated_since
            if (abs(moved) > least or came_into_range) and moved * excess > 0:
                return f"it stood still while {other} moved"
        return None

    def _left_by_flow(self, scene: Scene, before: Scene) -> str | None:
        history, measures = self._history, self._channel.measures
        if history.at_zero:
            return "it fell to exactly zero, and the flow did not" if self._has_dropped_dead(scene) else None
        if scene.change_of_flow(self._name, before) > 0.01 and history.stopped_in_mid_rise():
            return "it stopped dead while the flow rose"
        of_flow = scene.change_of_flow(self._name, self._before_speed_changed or before)
        of_speed = scene.change_of_speed(before)
        is_dying_away = scene.time - scene.flow_changed_at < STILL_TIME or not scene.meters_show_flow(self._name)
        if of_speed < 0 and is_dying_away and measures != "flow" and not self._stood_in_good_flow(before):
            return None  # a paste may hold its stress at rest, and a damped meter shows a flow long after it has gone
        # Both must agree: a damped meter moves late, and a drive may have a least speed.
        change = min(abs(of_flow), abs(of_speed)) if of_flow * of_speed > 0 else 0.0
        if measures == "flow":
            due = change * _WEAKEST_PUMP * abs(history.value)
        else:
            due = change * _FLATTEST_CURVE * (history.value - self._lowest)
        return "it stood still while the pump's speed changed" if change > 0.02 and due > self._sure_step else None

    def _stood_in_good_flow(self, before: Scene) -> bool:
        """Whether its reading is that of a flow which was not dying away, and so more than any stress held at rest."""
        last = self._before_speed_changed
        if last is None or last.time - before.time < STILL_TIME or last.change_of_flow(self._name, before) < -0.05:
            return False
        return bool(last.meters_show_flow(self._name, _GOOD_FLOW))

    def _has_dropped_dead(self, scene: Scene) -> bool:
        """A meter at zero is for the pump's own check of the flow to judge."""
        if self._channel.measures == "flow" or scene.meters_show_flow(self._name) is False or not self._scenes:
            return False
        cut_off = 0.0
        if self._channel.measures == "pressure":
            largest = _LARGEST_CUT_OFF * (self._channel.full_scale or math.inf)
            cut_off = min(1.5 * self._history.least_reading, largest)
        if not self._history.jumped_to_zero(cut_off):
            return False
        changes = (min(scene.change_of_speed(each), scene.change_of_flow(self._name, each)) for each in self._scenes)
        return all(change > -0.2 for change in changes)
