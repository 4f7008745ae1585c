"""The stopwatch of an electrophoresis session. Each timing is an event, and an undo is another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from analysis.bench.electrophoresis import check_voltage
from analysis.common.errors import InputError
from daq.control.loop import Loop
from daq.data.readings import Readings
from daq.data.records import CellInfo, Event

SHORTEST, LONGEST = 0.3, 120.0  # s


@dataclass(frozen=True)
class StopwatchState:
    """`polarity` is +1 when the field points to the right. `velocity` is a simulated particle's."""

    running: bool
    polarity: int
    prompt: str
    velocity: float | None


@dataclass(frozen=True)
class _Start:
    time: float
    stamp: float
    clock: str
    direction: int | None


def timings(events: Sequence[Event]) -> list[dict[str, float]]:
    """Those that were not undone."""
    kept: list[dict[str, float]] = []
    for event in events:
        if event.kind == "timing":
            kept.append(event.data["typed"] | event.data["means"])
        elif event.kind == "undo":
            kept.pop()
    return kept


class Stopwatch:
    """`typed` has the divisions, and the voltage, current and temperature where no channel measures them.

    `sign` is the mobility's as last seen, which gives the direction of a timing that states none.
    """

    def __init__(self, loop: Loop, cell: CellInfo) -> None:
        self._loop, self._cell = loop, cell
        self.typed: dict[str, float] = {
            key: cell.quantities[key]
            for key in ("divisions", "voltage", "current", "temperature")
            if key in cell.quantities
        }
        self._sign, self._count = int(cell.quantities["sign"]), 0
        self._start: _Start | None = None
        self._down: bool | None = None
        self._roles = {role: name for role, name in cell.channels.items() if role != "switch"}
        self._twin = loop.twin(next(iter(cell.channels.values()))) if cell.channels else None

    def state(self) -> StopwatchState:
        per_level, new = int(self._cell.quantities["per_level"]), "Reverse the polarity: the" if self._count else "The"
        moving = "Move to" if self._count % per_level == 0 else "Stay at"
        side = "left" if self._polarity > 0 else "right"
        prompt = f"{new} {side} electrode is positive. {moving} {self._cell.levels[self._level]}."
        return StopwatchState(
            self._start is not None, self._polarity, prompt, self._twin.truth("velocity") if self._twin else None
        )

    def press(self, stamp: float, clock: str, direction: int | None) -> None:
        """`stamp` is the input event's own time on `clock`, so that no delay on the way here counts."""
        loop, start = self._loop, self._start
        if start is None:
            check_voltage(self._newest_voltage())
            self._start = _Start(loop.now, stamp, clock, direction)
            return
        seconds = stamp - start.stamp if clock == start.clock else loop.now - start.time
        if 0 <= seconds < SHORTEST:
            raise InputError("That was a double press, and is ignored. The watch is still running.")
        self._start = None
        if not 0 < seconds <= LONGEST:
            raise InputError(f"That timing is not kept: it ran for more than {LONGEST:.0f} s.")
        self._keep(seconds, direction or start.direction, max(loop.now - start.time, 0.0))

    def undo(self) -> None:
        """Abandon the timing that is running, or else take back the last."""
        if self._start:
            self._start = None
        elif self._count:
            self._loop.log("undo", f"Timing {self._count} was taken back.")
            self._move_on(-1)

    def follow_switch(self, readings: Readings) -> None:
        names = self._loop.header.channels_of(readings.device)
        if (switch := self._cell.channels.get("switch")) not in names:
            return
        for time, down in zip(readings.time.tolist(), (readings.raw[names.index(switch)] > 0.5).tolist(), strict=True):
            pressed, self._down = down and self._down is False, down
            try:
                if pressed:
                    self.press(time, "switch", None)
            except InputError as error:
                self._loop.log("warning", str(error))

    @property
    def _polarity(self) -> int:
        return -1 if self._count % 2 else 1

    @property
    def _level(self) -> int:
        return self._count // int(self._cell.quantities["per_level"]) % 2

    def _newest_voltage(self) -> float:
        """The last sample alone: a mean would span the reversal."""
        if "voltage" not in self._roles:
            return self.typed.get("voltage", 0.0)
        values = self._loop.recent.series(self._roles["voltage"], -math.inf, math.inf).value
        return float(values[-1]) if values.size else math.nan

    def _keep(self, seconds: float, direction: int | None, ran: float) -> None:
        loop = self._loop
        means: Mapping[str, float] = loop.window(span := max(min(ran, loop.seconds_since_change()), 0.05)).means(
            self._roles
        )
        if "voltage" in self._roles and "voltage" not in means:  # a meter too slow to have read within the timing
            means = {**means, "voltage": self._newest_voltage()}
        typed = self.typed | {"voltage": self._polarity * abs(self.typed.get("voltage", 0.0))}
        check_voltage(voltage := means.get("voltage", math.nan) if "voltage" in self._roles else typed["voltage"])
        direction = direction or self._sign * int(math.copysign(1, voltage))
        self._sign = direction * int(math.copysign(1, voltage))
        typed |= {"time": seconds, "direction": direction, "level": self._level}
        way = "right" if direction > 0 else "left"
        text = f"Timing {self._count + 1}: {seconds:.2f} s to the {way}, at {voltage:+.1f} V."
        loop.log("timing", text, typed=typed, means=means, roles=self._roles, window=[loop.latest - span, loop.latest])
        self._move_on(1)

    def _move_on(self, step: int) -> None:
        self._count += step
        self._loop.disturb()
        if self._twin:
            self._twin.apply("polarity", self._polarity)
