"""What is wrong with the instruments, as a sweep's signals show it. The fits judge the points themselves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from analysis.common.errors import Message
from analysis.common.findings import numbers
from analysis.common.quantities import Floats
from analysis.pipe_flow import section as geometry
from daq.data.pipe_points import section_points
from daq.data.readings import recompute_zero
from daq.data.records import Event, Header, Mean, Point, SectionInfo

STRONG_PULSATION = 0.1  # rms, of the mean
LEAST_DISAGREEMENT = 0.03  # of the reading, on top of three times the instruments' stated errors
LEAST_DRIFT = 0.015
ZERO_EVENTS = ("zero", "zero_check")


def signal_findings(header: Header, points: Sequence[Point], events: Sequence[Event], section: str) -> list[Message]:
    """Name the trouble in one section's signals. `points` are a sweep's, and `events` the whole run's."""
    if not all(point.sections[section].channels for point in points):  # they were not made from signals
        return []
    sweep = _Sweep(header, header.sections[section], section, points)
    checks = (
        sweep.frozen(),
        sweep.spikes(),
        sweep.pulsation(),
        sweep.twin_cells(),
        sweep.twin_meters(),
        sweep.blocked_taps(),
    )
    return [finding for check in (*checks, sweep.legs(), sweep.repeats(), sweep.zeros(events)) for finding in check]


@dataclass(frozen=True)
class _Sweep:
    header: Header
    info: SectionInfo
    section: str
    points: Sequence[Point]

    def frozen(self) -> Iterator[Message]:
        for name in (*self.info.flow, *self.info.cells):
            if indices := [i for i, point in enumerate(self.points) if point.states.get(name) == "frozen"]:
                lost = any(name in self.points[i].sections[self.section].channels for i in indices)
                outcome = "These points are left out" if lost else "These points use another instrument instead"
                text = (
                    f"{name} has frozen: its reading stands exactly still. {outcome}. The likely cause is a "
                    "transmitter that has hung, or that holds its last value after a fault. Look at its display, and "
                    "switch it off and on."
                )
                yield Message.finding(
                    "frozen", text + (" Then take these points again." if lost else ""), numbers(indices)
                )

    def spikes(self) -> Iterator[Message]:
        for name in self._used():
            counts = {i: mean.spikes for i, mean in self._means(name).items() if mean.spikes}
            samples = self.header.devices[self.header.channels[name].device].rate * self.header.averaging.window
            if sum(counts.values()) >= max(3, 1e-4 * samples * len(self.points)):
                text = (
                    f"{name} has {sum(counts.values())} spikes, which are left out of the means. The likely cause is "
                    "bubbles or coarse particles at the sensor, or interference from the drive. Bleed the loop, and "
                    "check the sensor's earth and its cable's screen."
                )
                yield Message.finding("spikes", text, numbers(counts))

    def pulsation(self) -> Iterator[Message]:
        strong = {}
        for i in self._sound:
            for name in self.points[i].sections[self.section].channels:
                mean = self.points[i].channels[name]
                level = mean and mean.value if name in self.info.flow else self._drop(i)
                if mean and level and (ripple := mean.ripple or 0.0) > 3 * self._error(name, mean.value):
                    strong[i, name] = ripple / abs(level)
        if strong := {key: size for key, size in strong.items() if size > STRONG_PULSATION}:
            (_, name), worst = max(strong.items(), key=lambda item: item[1])
            text = (
                f"{name} pulsates by up to {100 * worst:.0f} % rms. The likely cause is the pump, with a damper that "
                "has lost its air. The means are then not those of steady flow, and turbulence sets in early. "
                "Recharge the damper, and take these points again."
            )
            yield Message.finding("pulsation", text, numbers({i for i, _ in strong}))

    def twin_cells(self) -> Iterator[Message]:
        for names in self.info.legs.values():
            for pair in combinations(names, 2):
                if apart := self._apart(*pair):
                    differences = np.array([difference for difference, _ in apart.values()])
                    levels = np.array([level for _, level in apart.values()])
                    seen = f"{pair[0]} and {pair[1]} are on the same taps, but differ by"
                    # An offset stays as the reading grows. A wrong slope grows with it.
                    if np.ptp(levels) > 0.2 * levels.max() and _spread(differences) < _spread(differences / levels):
                        text = (
                            f"{seen} {np.median(np.abs(differences)):.0f} Pa at any flow. The likely cause is air in "
                            "the line to one of them. Bleed both cells, zero them, and take these points again."
                        )
                        yield Message.finding("air_in_line", text, numbers(apart))
                    else:
                        text = (
                            f"{seen} up to {100 * np.max(np.abs(differences) / levels):.0f} %. The likely cause is a "
                            "calibration that no longer holds, or air in a line. Bleed and zero both cells. If they "
                            "still differ, calibrate them."
                        )
                        yield Message.finding("cells_disagree", text, numbers(apart))

    def twin_meters(self) -> Iterator[Message]:
        for pair in combinations(self.info.flow, 2):
            if apart := self._apart(*pair):
                worst = max(abs(difference) / level for difference, level in apart.values())
                text = (
                    f"{pair[0]} and {pair[1]} measure the same flow, but differ by up to {100 * worst:.0f} %. The "
                    "likely cause is a deposit or air in one meter, an open bypass, or a wrong range. Check them "
                    "against the weigh tank."
                )
                yield Message.finding("meters_disagree", text, numbers(apart))

    def blocked_taps(self) -> Iterator[Message]:
        """A leg's reading stands still as the flow changes, though the other leg's does not, or its ripple has gone."""
        sound = self._sound
        for index, leg in enumerate(self.info.legs, 1):
            stuck = set()
            for a, b in pairwise(sound):
                speeds = self._velocity(a), self._velocity(b)
                if max(speeds) < 1.2 * min(speeds):
                    continue
                (before, error), (after, _) = self._leg(a, index), self._leg(b, index)
                if len(self.info.legs) == 2:
                    expected = abs(self._leg(b, 3 - index)[0].value - self._leg(a, 3 - index)[0].value)
                    blocked = expected > 5 * error and abs(after.value - before.value) < 0.2 * expected
                else:
                    still = abs(after.value - before.value) < max(0.005 * abs(before.value), 0.5 * error)
                    lively = max(self._leg(i, index)[0].ripple or 0.0 for i in sound if i <= a)
                    # A paste's curve can be all but flat. No fluid's is flat over a factor of two, nor water's at all.
                    unmistakable = self.header.sample.water or max(speeds) > 1.9 * min(speeds)
                    coarse = max(before.resolution, after.resolution) > 0.02 * abs(before.value)
                    blocked = still and not coarse and (unmistakable or (after.ripple or 0.0) < 0.3 * lively)
                stuck |= {b} if blocked else set()
            if stuck:
                cells = " and ".join(self.info.legs[leg])
                text = (
                    f"The reading of {cells} does not follow the flow. The likely cause is a tap that solids have "
                    "blocked, or a valve left shut. Flush the taps, zero the cells, and take these points again."
                )
                yield Message.finding("blocked_tap", text, numbers(stuck))

    def legs(self) -> Iterator[Message]:
        """Two legs whose difference jumps and then stays, whatever the flow, have gained a false head."""
        densities = {i: d for i in self._sound if (d := self.points[i].sections[self.section].density)}
        expected = 998.0 if self.header.sample.water else self.header.sample.density
        if not expected or not densities:
            return
        error = geometry.density_from_legs(2 * self._leg(next(iter(densities)), 1)[1], 0.0, 0.0, self.info.tap_spacing)
        off = {i: d - expected for i, d in densities.items() if abs(d - expected) > 0.02 * expected + error}
        if len(off) >= 2 and _spread(np.array(list(off.values()))) < 0.15:
            head = geometry.static_head(abs(float(np.median(list(off.values())))), 0.0, self.info.tap_spacing)
            text = (
                f"The two legs differ by {head:.0f} Pa more than the sample's weight explains, at any flow. If the "
                f"sample's density is right, the likely cause is about {head / 98.1:.0f} cm of air in a pressure line. "
                "Bleed the lines, zero the cells, and take these points again."
            )
            yield Message.finding("air_in_line", text, numbers(off))

    def repeats(self) -> Iterator[Message]:
        """A recorded point knows its own scatter, so it can show a smaller drift than a fit can."""
        for a, b in combinations(self._sound, 2) if not self.header.sample.water else ():
            mismatch = abs(self._velocity(b) / self._velocity(a) - 1)
            first, last = (self.points[i].sections[self.section] for i in (a, b))
            if mismatch > 0.01 or b == a + 1 or not (first.pressure_gradient and last.pressure_gradient):
                continue
            change = last.pressure_gradient.value / first.pressure_gradient.value - 1
            scatter = math.hypot(
                *(
                    (mean.standard_error or math.inf) / mean.value
                    for mean in (first.pressure_gradient, last.pressure_gradient, first.velocity, last.velocity)
                    if mean
                )
            )
            means = [self.points[b].channels[name] for name in last.channels]
            levels = [means[0].value if means[0] else 0.0, *[self._drop(b)] * (len(means) - 1)]
            counts = sum(mean.resolution / abs(level) for mean, level in zip(means, levels, strict=True) if mean)
            if first.channels == last.channels and abs(change) > LEAST_DRIFT + 2 * (mismatch + counts) + 3 * scatter:
                text = (
                    f"The repeat at {self._velocity(a):.2g} m/s lies {100 * abs(change):.0f} % "
                    f"{'above' if change > 0 else 'below'} the first point there. The likely cause is a slurry that "
                    "changes as it is sheared or warms, or a zero that has moved. Check the zero, pump until a "
                    "repeated point stays the same, and sweep again."
                )
                yield Message.finding("drift", text, numbers((a, b)))
                return

    def zeros(self, events: Sequence[Event]) -> Iterator[Message]:
        """The zero that the sweep began with, against the first that was measured after it."""
        zeros, sound = [event for event in events if event.kind in ZERO_EVENTS], self._sound
        if not sound:
            return
        start, end = self.points[sound[0]].start, self.points[sound[-1]].end
        before = next((event for event in reversed(zeros) if event.kind == "zero" and event.time <= start), None)
        after = next((event for event in zeros if event.time >= end), None)
        if not (before and after):
            return
        if moves := self._zero_moves(before, after):
            name, (move, effect, users) = max(moves.items(), key=lambda item: item[1][1])
            text = (
                f"The zero of {name} moved by {move:+.0f} Pa during the sweep, which is {100 * effect:.0f} % of its "
                "least drop. The likely cause is a cell that is warming up, air in a line, or a paste that holds a "
                "stress at rest. Bleed the lines, zero with the equalising valves open, and sweep again."
            )
            yield Message.finding("zero_moved", text, numbers(users))

    def _zero_moves(self, before: Event, after: Event) -> dict[str, tuple[float, float, list[int]]]:
        """For each cell whose zero moved: by how much, what share of its least drop that is, and its points."""
        first, last = (recompute_zero(event.data, self.header)["offsets"] for event in (before, after))
        moves = {}
        for name in self._used():
            users = [i for i in self._sound if name in self.points[i].sections[self.section].channels]
            if users and name in first and name in last:
                move, least = last[name] - first[name], min(abs(self._drop(i)) for i in users)
                if abs(move) > max(2 * self._error(name, 0.0), 0.01 * least):
                    moves[name] = move, abs(move) / max(least, 1e-9), users
        return moves

    @cached_property
    def _sound(self) -> list[int]:
        """The indices of the points that a fit could use."""
        points = section_points(self.header, self.points, self.section, {}, {})
        return [i for i, point in enumerate(points) if not point.objection()]

    def _used(self) -> list[str]:
        return list(dict.fromkeys(name for i in self._sound for name in self.points[i].sections[self.section].channels))

    def _means(self, name: str) -> dict[int, Mean]:
        return {i: mean for i in self._sound if (mean := self.points[i].channels[name])}

    def _velocity(self, i: int) -> float:
        return abs(getattr(self.points[i].sections[self.section].velocity, "value", math.nan))

    def _drop(self, i: int) -> float:
        return (
            getattr(self.points[i].sections[self.section].pressure_gradient, "value", math.nan) * self.info.tap_spacing
        )

    def _leg(self, i: int, index: int) -> tuple[Mean, float]:
        """The mean and the error of the cell that a point used on its first or its second leg."""
        mean = self.points[i].channels[name := self.points[i].sections[self.section].channels[index]]
        assert mean
        return mean, self._error(name, mean.value)

    def _error(self, name: str, value: float) -> float:
        means = (point.channels[name] for point in self.points)
        resolution = min((mean.resolution for mean in means if mean and mean.resolution), default=0.0)
        return self.header.channels[name].error_at(value) + resolution

    def _apart(self, one: str, other: str) -> dict[int, tuple[float, float]]:
        """The difference and the level, at each point where both measure and yet disagree."""
        apart = {}
        for i, point in enumerate(self.points):
            a, b = point.channels[one], point.channels[other]
            states = {point.states.get(name, "sound") for name in (one, other)}
            if not (a and b and states <= {"sound", "contradicted"} and (i in self._sound or "contradicted" in states)):
                continue
            level = max(abs(a.value), abs(b.value))
            errors = math.hypot(self._error(one, a.value), self._error(other, b.value))
            scatter = math.hypot(a.standard_error or 0.0, b.standard_error or 0.0)
            if abs(a.value - b.value) > LEAST_DISAGREEMENT * level + 3 * (errors + scatter):
                apart[i] = a.value - b.value, level
        return apart


def _spread(values: Floats) -> float:
    return float(np.ptp(values) / np.abs(values).max())
