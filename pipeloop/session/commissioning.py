"""Guided commissioning: each channel's response and sign, the pump's start and stop, and one real trip. Internal.

It only watches a recorder and asks things of it, so the interlocks and the guardian apply throughout. For the trip,
a second recorder runs the rig with one limit tightened, so that the pipe never sees the real level. In the first,
no flow is normal at any speed that the search for `flow_begins` may try.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from analysis.common.units import parse_quantity
from daq.catalog import commissioning_store
from daq.catalog.commissioning_store import CommissioningRecord, Offer, Outcome, Verdict
from daq.data.records import Event, Header, Kind
from daq.data.signals.samples import top_of_range
from daq.recorder.job import describe_channel
from daq.recorder.snapshot import Snapshot
from daq.rig.editing import edit
from daq.rig.rig_file import RigFile, parse_rig
from daq.system.workspace import Workspace
from pipeloop.session import habit_search
from pipeloop.session.live import RunRequest
from pipeloop.session.step_response import StepResponse
from pipeloop.views.display import channel_format
from pipeloop.views.rig import with_unit
from pipeloop.views.units import using

__all__ = ["Commissioning", "Offer", "Outcome", "Prompt", "last_record", "subjects"]

SKIP = "Skip"
_SAMPLE = "Commissioning"
_KIND: Kind = "calibration"  # a run that is kept, but has no points to fit
_AVERAGE = 2.0  # s
_GRACE = 5.0  # s beyond the time in which something should happen
_LONGEST_SETTLING = 90.0  # s
_RAISE = {"temperature": "Warm its probe", "mass": "Put a weight on it", "pressure": "Apply pressure to its high side"}


@dataclass(frozen=True)
class Prompt:
    """What the operator is told about a `subject`, and the answers that can be given."""

    subject: str
    text: str
    answers: tuple[str, ...] = ()


Steps = Generator[Prompt, None, Any]


class _Interrupted(Exception):
    """The pump was stopped by something that the procedure did not ask for."""


class Commissioning:
    """Start a recorder for each `next_request`, until there is none, and `follow` its snapshots. Then `store`.

    `send` passes a request to the recorder. The pump runs at `speed`, and only after the operator's answer.
    `offers` are the values that it has measured for keys of the rig.
    """

    def __init__(self, file: RigFile, speed: float, operator: str, send: Callable[..., object]) -> None:
        self._file, self._rig, self._speed, self._operator, self._send = file, file.rig, speed, operator, send
        if self._rig.pump:
            self._rig.pump.check_speed(speed)
        self._channels = {name: describe_channel(file.rig, name, Workspace.current())[0] for name in file.rig.channels}
        self.outcomes = {subject: Outcome(subject=subject) for subject in subjects(file)}
        self.prompt = Prompt("", "Opening the devices…")
        self.runs: list[Path] = []
        self.offers: list[Offer] = []
        self._target = speed
        self._steps: Steps | None = None
        self._sessions = 0
        self._ended = self._pumping = self._recording = False
        self._answer: str | None = None
        self._refusal: str | None = None
        self._events: Sequence[Event] = ()
        self._rest: dict[str, tuple[float, float]] = {}
        self._running: dict[str, float] = {}  # before any zero, as limits see them
        self._risen: set[str] = set()

    def next_request(self, failure: str | None = None) -> RunRequest | None:
        """Once the last recorder has ended, or with a `failure`, could not be started."""
        self._sessions += 1
        file, self._pumping, self._recording = self._file, False, False
        if failure:
            self.end(failure, "failed")
        elif self._steps:
            self.end("The recording ended before this was checked.")
        if self._ended or self._sessions > 2 or (self._sessions == 2 and "trip" not in self.outcomes):
            return None
        if self._sessions == 1:
            if pump := self._rig.pump:
                highest = min(habit_search.search_speeds(pump, self._speed)[-1], 0.9, pump.max_speed - 0.001)
                unguarded = Offer(keys=("pump", "flow_begins"), value=f"{100 * highest:g} %", text="")
                file = habit_search.with_offers(file, [unguarded])
            self._steps = self._check_responses()
        else:
            file = habit_search.with_offers(file, self.offers)
            name, change = self._choose_trip()
            text = edit(file.text, {("limits", name, key): value for key, value in change.items()})
            file = replace(file, text=text, rig=parse_rig(text, "The rig"))
            self._steps = self._check_trip(name, change.get("above") or change.get("below"))
        self.prompt = Prompt("", "Opening the devices…")
        return RunRequest(file, _SAMPLE, False, None, None, self._operator, 1.0, _KIND)

    def adopt(self, run: Path, header: Header) -> bool:
        """Whether a recorder is the one that was asked for. If the procedure was given up meanwhile, it is ended."""
        if (header.kind, header.sample.name, header.rig_name) != (_KIND, _SAMPLE, self._rig.name):
            return False
        self.runs.append(run)
        self._recording = True
        if self._ended:
            self._send("stop")
        return True

    def follow(self, now: Snapshot, events: Sequence[Event]) -> None:
        """Go on as far as this snapshot allows. `events` are all that the recorder has logged."""
        self._now, self._events = now, events
        if not self._steps:
            return
        try:
            self.prompt = next(self._steps)
        except _Interrupted as why:
            self.end(str(why), "failed" if now.tripped or self._refusal else "not checked")
        except StopIteration:
            self._steps, self.prompt = None, Prompt("", "Closing the devices…")
            self._send("stop")

    def answer(self, text: str) -> None:
        if text in self.prompt.answers:
            self._answer, self.prompt = text, replace(self.prompt, answers=())

    def refused(self, why: str) -> None:
        """The recorder would not do what was asked."""
        self._refusal = why

    def end(self, why: str, verdict: Verdict = "not checked") -> None:
        """Give up. The recorder stops the pump as it ends."""
        if (outcome := self.outcomes.get(self.prompt.subject)) and not outcome.text:
            outcome.verdict, outcome.text = verdict, why
        self._steps, self._ended, self.prompt = None, True, Prompt("", why)
        if self._recording:
            self._send("stop_pump")
            self._send("stop")

    def store(self) -> tuple[CommissioningRecord, Path]:
        record = CommissioningRecord(
            rig_name=self._rig.name,
            wiring=commissioning_store.digest(self._rig),
            date=datetime.now().astimezone(),
            operator=self._operator,
            simulated=self._rig.simulated,
            outcomes=list(self.outcomes.values()),
            runs=[run.name for run in self.runs],
            offers=self.offers,
        )
        return record, commissioning_store.store(record, Workspace.current())

    def _check_responses(self) -> Steps:
        for name, info in self._channels.items():
            if not info.has_values:
                self._note(f"channel {name}", "not checked", "It has no calibration. Calibrate it, and come back.")
        names = [name for name, info in self._channels.items() if info.has_values]
        driven = [n for n in names if any(n in (*part.flow, *part.cells) for part in self._rig.sections.values())]
        driven = driven or [name for name in names if self._rig.pump and self._channels[name].measures == "flow"]
        if driven or self._rig.pump:
            yield from self._check_pumping(names, driven)
        for name in names:
            if not self.outcomes[f"channel {name}"].text:
                yield from self._check_by_hand(name)

    def _check_pumping(self, names: list[str], driven: list[str]) -> Steps:
        yield from self._wait(_AVERAGE + 0.5, Prompt("", "Reading every channel with the loop at rest…"))
        warning = "Fill the loop, open its valves, and stand clear."
        if self._rig.pump:
            warning += " The pump goes up to the test speed in steps."
        started = yield from self._start_pump("pump start", warning)
        if not started:
            return
        try:
            if self._rig.pump:
                slowest = yield from self._find_flow([n for n in driven if self._channels[n].measures == "flow"])
                yield from self._follow_step(self._speed, driven)
        except _Interrupted:
            if self._now.tripped and self._meters_respond(driven):  # a reversed or a dead cell may be the cause
                self._judge_running(names, driven)
            raise
        self._judge_running(names, driven)
        if self._rig.pump:
            yield from self._confirm_start(self._meters())
            if self._risen.issuperset(driven):
                yield from self._time_channels(driven, slowest)
            self._pumping = False
            self._send("stop_pump")
            self._note("pump stop", *(yield from self._await_stop("pump stop")))
        else:
            yield from self._ask(Prompt("", "Stop the pump by hand.", ("It has stopped",)))

    def _judge_running(self, names: list[str], driven: list[str]) -> None:
        for name in names:
            subject, mean = f"channel {name}", self._level(name)[0]
            self._running[name] = mean + self._zero(name)
            verdict, text = self._judge(name, "the pump started")
            if verdict == "passed":
                self._risen.add(name)
            # A drive's own speed, say, is checked by the pump too. A temperature that drifts is not.
            if name in driven or (verdict == "passed" and self._channels[name].measures != "temperature"):
                self._note(subject, verdict or "failed", text)

    def _meters_respond(self, names: list[str]) -> bool:
        return any(self._judge(name, "")[0] for name in names if self._channels[name].measures == "flow")

    def _start_pump(self, subject: str, warning: str) -> Steps:
        """Returns whether the operator lets it start. One that is set by hand then runs."""
        pump = self._rig.pump
        go = f"Start the pump at {100 * self._speed:g} %" if pump else "The loop is at rest"
        if (yield from self._ask(Prompt(subject, warning, (go, SKIP)))) == SKIP:
            return False
        self._rest = {name: self._level(name) for name in self._channels}
        if not pump:
            yield from self._ask(Prompt(subject, "Start the pump by hand, at a low speed.", ("The flow is steady",)))
            return True
        return True

    def _set_speed(self, speed: float, subject: str = "pump start") -> Steps:
        """Returns once the recorder has taken it."""
        if self._pumping and speed == self._target:
            return
        self._check_undisturbed()
        self._refusal, self._pumping, self._target = None, False, speed
        self._send("set_pump", speed=speed)
        starting = Prompt(subject, f"The pump is going to {100 * speed:g} %. Esc stops it.")

        def is_taken() -> bool:
            return self._now.pump_target == speed or (subject == "trip" and bool(self._now.tripped))

        if not (yield from self._wait(_GRACE, starting, is_taken)):
            raise _Interrupted("The pump was stopped as it started.")
        self._pumping = True

    def _find_flow(self, meters: list[str]) -> Steps:
        """Raise the speed in steps until a meter shows a flow, and return that speed. The test speed stays above it."""
        pump, before, may_go_on = self._rig.pump, None, False
        assert pump
        speeds = habit_search.search_speeds(pump, self._speed) if meters else []

        flows = partial(self._meters_respond, meters)
        for speed in speeds:
            if before is not None and speed > self._speed - 0.1 + 1e-6 and not may_go_on:
                question = (
                    f"No flow shows at {100 * before:g} %. A centrifugal pump or a paste may need more. Go on only if "
                    "the valves are open, and the meter works."
                )
                go_on = f"Go on, up to {100 * speeds[-1]:g} %"
                if (yield from self._ask(Prompt("pump start", question, (go_on, SKIP)))) == SKIP:
                    break
                may_go_on = True
            yield from self._set_speed(speed)
            looking = Prompt("pump start", f"Looking for a flow at {100 * speed:g} %. Esc stops the pump.")
            yield from self._wait(pump.start_time + pump.ramp_time, looking, lambda: flows() or self._is_at_speed())
            if (yield from self._wait(pump.response_time + _AVERAGE, looking, flows)):
                self.offers += habit_search.flow_offer(pump, before, speed)
                if may_go_on:
                    self._speed = max(self._speed, min(round(speed + 0.15, 6), speeds[-1]))
                return speed
            before = speed
        return self._speed

    def _is_at_speed(self) -> bool:
        return math.isclose(self._now.pump_speed or 0.0, self._target)

    def _follow_step(self, speed: float, names: list[str]) -> Steps:
        """Go to a speed, and return how these channels followed, once they have settled."""
        pump = self._rig.pump
        assert pump
        response = StepResponse(names, self._now.time, self._now.channels)
        yield from self._set_speed(speed)
        settling, least = Prompt("pump start", "The flow is settling. Esc stops the pump."), math.inf

        def has_settled() -> bool:
            nonlocal least
            response.add(self._now.time, self._now.channels)
            if self._is_at_speed():
                least = min(least, self._now.time + pump.response_time + _AVERAGE)
            return self._now.time >= least and response.has_settled()

        ramp = pump.start_time + pump.ramp_time + pump.response_time
        yield from self._wait(ramp + _LONGEST_SETTLING, settling, has_settled)
        return response

    def _time_channels(self, names: list[str], slowest: float) -> Steps:
        """By a small step down, to no less than the `slowest` speed that gave a flow. Over that, all change alike."""
        assert self._rig.pump
        speed = max(round(0.7 * self._speed, 2), slowest)
        names = [name for name in names if abs(self._running[name]) < top_of_range(self._channels[name])]
        if names and speed < 0.9 * self._speed:
            response = yield from self._follow_step(speed, names)
            delays = {name: delay for name in names if (delay := response.delay(name)) is not None}
            ramp = (self._speed - speed) * self._rig.pump.ramp_time
            self.offers += habit_search.damping_offers(self._rig, delays, ramp)

    def _confirm_start(self, meters: list[str]) -> Steps:
        assert self._rig.pump
        has_status = self._rig.pump.running and self._now.pump_state == "running"
        witnesses = ["the drive's status", *meters] if has_status else meters
        if witnesses:
            return self._note("pump start", "passed", f"It runs, as shown by {' and '.join(witnesses)}.")
        question = "Nothing on the rig shows that the pump runs. Is it turning, and the right way?"
        if (yield from self._ask(Prompt("pump start", question, ("Yes", "No")))) == "Yes":
            return self._note("pump start", "passed", "It runs, as the operator saw.")
        return self._note(
            "pump start", "failed", "It did not run. Check its output, its commands and the drive's panel."
        )

    def _await_stop(self, subject: str) -> Steps:
        """Returns the verdict and its reason."""
        assert self._rig.pump
        began, ends = self._now.time, ("stopped", "stop sent", "not stopped")
        stopping = Prompt(subject, "The pump is stopping…")
        allowed = self._rig.pump.stop_time + 5 * self._longest_damping
        yield from self._wait(allowed + _GRACE, stopping, lambda: self._now.pump_state in ends, False)
        if self._now.pump_state == "stopped":
            # A status bit that is the wrong one may say "stopped" whatever the pump does.
            left = began + allowed + _AVERAGE - self._now.time
            yield from self._wait(left, stopping, self._flow_has_fallen, False)
        if self._now.pump_state == "stopped" and self._flow_has_fallen():
            return "passed", f"The pump was seen to stop within {max(self._now.time - began, 0.1):.1f} s."
        question = Prompt(subject, "Nothing on the rig confirms the stop. Is the pump at rest?", ("Yes", "No"))
        if self._now.pump_state == "stop sent" and (yield from self._ask(question, False)) == "Yes":
            return "passed", "The pump stopped, as the operator saw."
        self._note(
            subject,
            "failed",
            why := "THE PUMP WAS NOT SEEN TO STOP. Use the hardware stop, and check the stop commands.",
        )
        raise _Interrupted(why)

    @property
    def _longest_damping(self) -> float:
        rig = habit_search.with_offers(self._file, self.offers).rig
        return max(channel.response_time or 0.0 for channel in rig.channels.values())

    def _meters(self) -> list[str]:
        """Those that have been seen to follow the pump."""
        return [name for name, info in self._channels.items() if name in self._risen and info.measures == "flow"]

    def _flow_has_fallen(self) -> bool:
        return not any(
            self._now.channels[name] > self._rest[name][0] + 0.2 * (self._running[name] - self._rest[name][0])
            for name in self._meters()
        )

    def _check_by_hand(self, name: str) -> Steps:
        subject, how = f"channel {name}", _RAISE.get(self._channels[name].measures, "Change what it measures")
        yield from self._wait(_AVERAGE, Prompt(subject, f"Reading {name}. Leave it alone for a moment…"))
        self._rest[name], self._answer = self._level(name), None
        while self._answer is None:
            verdict, text = self._judge(name, "it was raised by hand")
            if verdict == "passed":
                return self._note(subject, verdict, text)
            now = self._shown(name, self._now.channels[name])
            yield Prompt(subject, f"{how}, so that {name} rises. It reads {now}.", ("It does not rise", SKIP))
        if self._answer == SKIP:
            return self._note(subject, "not checked", "It was skipped.")
        return self._note(subject, "failed", self._judge(name, "it was raised by hand")[1])

    def _choose_trip(self) -> tuple[str, dict[str, str | None]]:
        """A limit, and the changes to it that the pump's test speed will pass. They only ever tighten it."""
        trips = {name: limit for name, limit in self._rig.limits.items() if limit.action == "trip"}
        for name, limit in trips.items():
            if self._rig.pump and (channel := limit.channel) in self._risen:
                measures, top = self._channels[channel].measures, self._running[channel]
                low, high, _ = limit.bounds(measures)
                half_way = (self._rest[channel][0] + self._zero(channel) + top) / 2
                for side, level, applies in (
                    ("above", half_way, limit.above),
                    ("below", 1.2 * top, limit.while_pumping and limit.below),
                ):
                    if applies and low < parse_quantity(text := self._written(channel, level), measures) < high:
                        return name, {side: text, "hysteresis": None}
        return next(iter(trips)), {}

    def _check_trip(self, name: str, level: str | None) -> Steps:
        pump, limit = self._rig.pump, self._rig.limits[name]
        yield from self._wait(1.0, Prompt("trip", "Reading every channel…"))
        how = (
            f"For this test only, the limit '{name}' is at {level}, so the pump should trip by itself as it speeds up."
        )
        by_hand = f"Now make {limit.channel} pass its limit of {limit.above or limit.below}, by a safe means."
        if pump and not (yield from self._start_pump("trip", how if level else f"Next, the limit '{name}' is tried.")):
            return self._note("trip", "not checked", "It was skipped.")
        if pump:
            yield from self._set_speed(self._speed, "trip")
        self._answer = None
        if pump and level:
            seconds = pump.start_time + pump.ramp_time * self._speed + pump.response_time + limit.delay + _GRACE
            seconds += self._longest_damping
            waiting = Prompt("trip", f"Waiting for {limit.channel} to pass {level}. Esc stops the pump.")
            yield from self._wait(seconds, waiting, lambda: bool(self._now.tripped))
        while not (level or self._now.tripped or self._answer):
            self._check_undisturbed()
            yield Prompt("trip", by_hand, ("It does not trip", SKIP))
        cause, self._pumping = self._now.tripped, False
        if not cause:
            self._send("stop_pump")
            if self._answer == SKIP:
                return self._note("trip", "not checked", "It was skipped.")
            return self._note("trip", "failed", f"'{name}' did not trip. Check its channel, and its delay.")
        stop: tuple[Verdict, str] = "passed", "The pump is stopped by hand."
        verdict, text = (yield from self._await_stop("trip")) if pump else stop
        yield from self._wait(_GRACE, Prompt("trip", "Saving…"), lambda: bool(self._trips()), False)
        if [event.data.get("limit") for event in self._trips()] != [name]:
            return self._note("trip", "failed", f"It tripped for another cause: {cause}.")
        return self._note("trip", verdict, f"'{name}' tripped: {cause}{', its test level' if level else ''}. {text}")

    def _trips(self) -> list[Event]:
        return [event for event in self._events if event.kind == "trip"]

    def _judge(self, name: str, cause: str) -> tuple[Verdict | None, str]:
        """By the change from rest. The verdict is None if that is within the noise."""
        (before, noise), after, info = self._rest[name], self._level(name)[0], self._channels[name]
        if not math.isfinite(after - before):
            when = "at rest" if math.isnan(before) else "at this speed. If its range is small, try a lower speed"
            return "failed", f"It is overloaded, faulty or silent {when}."
        shown = channel_format(info)
        least = max(4 * noise, 0.001 * (info.full_scale or 0.0), 5 * shown.metric_size * 10**-shown.decimals)
        change = f"from {self._shown(name, before)} to {self._shown(name, after)} when {cause}"
        if abs(after - before) <= least:
            return None, f"It did not respond: it went {change}. Check its input, its wires and its valves."
        if after < before:
            swap = "its pressure lines" if info.measures == "pressure" else "its wires, or its direction"
            return "failed", f"Its sign is wrong: it fell {change}. Swap {swap}."
        return "passed", f"It rose {change}."

    def _level(self, name: str) -> tuple[float, float]:
        """A channel's mean and scatter over the last moments."""
        trace = self._now.traces.get(name)
        values = trace.value[trace.time > self._now.time - 2 * _AVERAGE] if trace else np.empty(0)
        values = values[np.isfinite(values)]
        return self._now.channels[name], float(values.std()) if values.size else 0.0

    def _zero(self, name: str) -> float:
        zeros = [event.data["offsets"] for event in self._events if event.kind == "zero"]
        return float(zeros[-1].get(name, 0.0)) if zeros else 0.0

    def _shown(self, name: str, value: float) -> str:
        return with_unit(channel_format(self._channels[name]), value)

    def _written(self, name: str, value: float) -> str:
        shown = channel_format(self._channels[name])
        with using({}):  # it goes into the rig file, whatever units the window shows
            return shown.quantity(value, 3)

    def _wait(self, seconds: float, prompt: Prompt, done: Callable[[], bool] = bool, guarded: bool = True) -> Steps:
        """Returns whether it is `done` before the time is up."""
        until = self._now.time + seconds
        while not done():
            if guarded:
                self._check_undisturbed()
            if self._now.time >= until:
                return False
            yield prompt
        return True

    def _ask(self, prompt: Prompt, guarded: bool = True) -> Steps:
        self._answer = None
        yield prompt
        yield from self._wait(math.inf, prompt, lambda: self._answer is not None, guarded)
        return self._answer

    def _check_undisturbed(self) -> None:
        if self._now.tripped:
            raise _Interrupted(f"The rig tripped: {self._now.tripped}.")
        if self._refusal:
            raise _Interrupted(self._refusal)
        if self._pumping and self._now.pump_target != self._target:
            raise _Interrupted("The pump was stopped or changed by hand.")

    def _note(self, subject: str, verdict: Verdict, text: str) -> None:
        self.outcomes[subject] = Outcome(subject=subject, verdict=verdict, text=text)
        self._send("note", text=f"Commissioning, {subject}: {verdict}. {text}")


def subjects(file: RigFile) -> list[str]:
    """What there is to check on a rig."""
    rig = file.rig
    trips = any(limit.action == "trip" for limit in rig.limits.values())
    return (
        [f"channel {name}" for name in rig.channels]
        + (["pump start", "pump stop"] if rig.pump else [])
        + (["trip"] if trips else [])
    )


def last_record(file: RigFile) -> CommissioningRecord | None:
    return commissioning_store.latest(file.rig.name, Workspace.current())
