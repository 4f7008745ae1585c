"""The recorder: one run, from opening the devices to a checked file."""

import logging
import math
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.common.errors import InputError, PipeloopError, RunError
from analysis.common.least_squares import student_t
from daq.catalog import rig_memory
from daq.control.acquisition import TICK, Acquisition, Stepped, Threaded
from daq.control.connection import Connection, DeviceEvent
from daq.control.controls import REQUESTS, Controls
from daq.control.live_findings import LiveFindings
from daq.control.loop import Loop
from daq.data.readings import Readings, recompute_zero
from daq.data.records import Event, Status
from daq.recorder import link, owed_stops, snapshot
from daq.recorder.guardian_link import Guardian
from daq.recorder.job import Job, calibration_problems, rate_warnings
from daq.recorder.notifier import notify
from daq.rig.bare_numbers import bare_numbers
from daq.rig.notify import Occasion
from daq.storage import disk
from daq.storage.run_store import RunStore, Saved, check_unused
from daq.system import locks
from daq.system.power import kept_awake
from instruments.device import DeviceError, HidesFault, Refillable

log = logging.getLogger(__name__)

_LOGGED = ("start", "stop", "fault", "reconnected", "trip", "error", "warning")
_OCCASIONS: dict[str, Occasion] = {"start": "start", "trip": "trip", "error": "trip", "prompt": "prompt", "stop": "end"}
_STEADINESS_INTERVAL = 0.5  # s of rig time


class Recorder:
    """`run` does the work, on the thread that calls it. Any thread, or a signal handler, may call `stop`."""

    def __init__(
        self,
        job: Job,
        on_saved: Callable[[Saved], None] = lambda saved: None,
        on_event: Callable[[Event], None] = lambda event: None,
    ) -> None:
        self._job, self._rig, self._on_saved = job, job.rig.rig, on_saved
        self._on_event, self._events_told = on_event, 0
        self._requests: queue.Queue[tuple[str, dict[str, Any], Future[Any]]] = queue.Queue(maxsize=256)
        self._stop_reason: str | None = None
        self._closing = self._skip_the_wait = self._warned_of_disk = False
        self._guardian: Guardian | None = None
        self._guardians_replaced = 0
        self._free_seen: int | None = None
        self._failure: RunError | None = None
        self._steadiness: tuple[float, str | None] = (-math.inf, None)

    def stop(self, why: str) -> None:
        self._stop_reason = self._stop_reason or why

    def interrupt(self, cause: str) -> None:
        """Stop. If it is already waiting for the pump to stop, leave that to the guardian."""
        self._skip_the_wait = self._closing
        self.stop(f"ended by {cause}")

    def halt_pump(self, cause: str, timeout: float) -> None:
        """From another thread: trip a pump that may be running, and wait until its drive has taken the stop."""
        until = time.monotonic() + timeout
        with suppress(TimeoutError, PipeloopError):
            drive = self.ask("halt", {"cause": cause}).result(timeout) and self._loop.pump and self._loop.pump.drive
            while drive and not drive.stop_sent and time.monotonic() < until:
                time.sleep(0.02)

    def run(self, on_started: Callable[[], None] = lambda: None) -> None:
        """Record until told to stop, or until the time or the plan is over."""
        job = self._job
        with ExitStack() as stack:
            self._logger = stack.enter_context(ThreadPoolExecutor(1))  # the log may be on a disk that stalls
            stack.callback(self._leave_guardian)
            self._rig_lock = stack.enter_context(ExitStack())
            self._rig_lock.enter_context(owed_stops.take_rig(self._rig.name, job.workspace))
            stack.enter_context(locks.hold_run(job.out))
            check_unused(job.out)
            if self._rig.drives_real_pump:  # before windows can find the recorder, as it takes a moment
                student_t(1)  # it loads SciPy, which on a slow PC takes long enough to pass for a hang
                self._guardian = Guardian(job)
            server = stack.enter_context(link.serve(job.out, job.workspace, self.ask, job.kind))
            self._problems: list[str] = []
            if job.speed == 1 and not stack.enter_context(kept_awake()) and not self._rig.simulated:
                self._problems.append("This PC could not be kept awake. Turn its sleep off while it records.")
            self._open()
            status: Status = "interrupted"
            try:
                server.start(self._loop.header)
                on_started()
                self._record()
                status = "complete"
            except BaseException as error:
                self._loop.log("error", str(error) if isinstance(error, PipeloopError) else repr(error))
                raise
            finally:
                self._close(status)

    def _open(self) -> None:
        job, rig = self._job, self._rig
        self._source: Acquisition = Threaded() if job.speed == 1 else Stepped(job.speed, 1.0 if rig.pump else 5.0)
        self._problems += calibration_problems(rig, job.workspace) if job.kind != "calibration" else []
        self._problems += map(str, bare_numbers(job.rig))
        self._last_zero = rig_memory.recall(rig.name, job.workspace).zero
        self._connections: dict[str, Connection] = {}
        identities = {}
        try:
            # The pump's device first: if a crash left the pump running, it stops whatever else fails to open.
            for name in sorted(rig.devices, key=lambda name: not (rig.pump and name == rig.pump.device)):
                connection = Connection.to(rig, name, self._source.clock)
                if isinstance(connection.device, Refillable):
                    connection.device.fill(job.sample.water)
                try:
                    identities[name] = connection.open()
                except DeviceError as error:
                    raise RunError(f"The device '{name}' could not be opened. {error}") from None
                self._connections[name] = connection
            rates = {name: connection.actual_rate for name, connection in self._connections.items()}
            header, self._rig = job.header(identities, rates), rig.at_rates(rates)
            self._problems += rate_warnings(rig, rates)
            self._problems += disk.folder_warnings(self._rig, job.out.parent, job.expected_seconds())
            self._source.start(list(self._connections.values()), lambda timeout: self._store.has_room(timeout))
        except BaseException:
            for connection in self._connections.values():
                connection.close()
            raise
        try:
            self._store = RunStore(
                job.out, header, self._on_saved, job.workspace.runs / f"{job.out.stem}_rescued_{header.run_id[:8]}.h5"
            )
            owed = rig.drives_real_pump and owed_stops.is_owed(rig.name, job.workspace)
            self._loop = Loop(self._rig, header, self._connections, self._store.add, owed)
            self._controls, self._findings = Controls(self._loop), LiveFindings(self._loop)
        except BaseException:
            self._source.stop()
            raise

    def _record(self) -> None:
        loop = self._loop
        if self._guardian:
            self._guardian.arm()
        loop.log("start", f"Recording started on {self._rig.name}{' (simulated)' if self._rig.simulated else ''}.")
        for problem in (*self._problems, *loop.interlocks.problems.values()):
            loop.log("warning", problem)
        if (zero := self._last_zero) and zero.holds_for(self._rig):
            text = f"The DP cells keep their zero from {zero.run.name}, {zero.age / 3600:.1f} h ago."
            loop.log("zero", text, -1e-9, **recompute_zero(zero.data, loop.header))
        if self._job.plan_text is not None:
            self._controls.start_plan(self._job.plan_text)
        while self._stop_reason is None:
            plan = self._controls.plan
            self._receive(self._source.collect(hurry=not (plan and (plan.paused or plan.stage.prompt))))
            if self._store.failure:
                raise self._store.failure
            self._watch_disk()
            self._answer_requests()
            self._advance()
            self._findings.follow()
            self._supervise()
            if self._time_is_up():
                self.stop("the time is up")

    def _supervise(self) -> None:
        if self._guardian and self._rig.pump:
            if self._guardian.failure:
                self._loop.interlocks.trip("the pump's guardian does not answer, and cannot be started again")
            if self._guardian.replaced > self._guardians_replaced:
                self._guardians_replaced = self._guardian.replaced
                self._loop.log("warning", "The pump's guardian had stopped answering. Another has taken its place.")
            # A driver that hangs holds the port, which only the end of this process can free.
            if not (self._loop.stop_owed and self._connections[self._rig.pump.device].stuck):
                self._guardian.beat()
        self._loop.supervise()
        self._tell_events()

    def _watch_disk(self) -> None:
        if (free := self._store.free_bytes) is None or free == self._free_seen:
            return
        self._free_seen, room = free, disk.seconds_of_room(self._rig, free)
        if not room:
            self.stop("the disk is nearly full")
            self._failure = RunError(
                f"The disk is nearly full, so the run was stopped. {self._job.out} is whole. Make room."
            )
        elif room < snapshot.LOW_ROOM and not self._warned_of_disk:
            self._warned_of_disk = True
            self._loop.log("warning", f"The disk has room for only {room / 60:.0f} min more. Make room now.")

    def _receive(self, batch: list[DeviceEvent]) -> None:
        """Samples after the time asked for are dropped, unless they are needed to see a real pump stop."""
        limit = math.inf if self._guardian and self._loop.stop_owed else self._job.seconds or math.inf
        self._loop.now = max(min(self._source.clock.now(), limit), self._loop.now)
        for arrival in batch:
            if isinstance(arrival, Readings) and arrival.time[-1] >= limit:
                if not (count := int(np.searchsorted(arrival.time, limit))):
                    continue
                arrival = replace(
                    arrival, time=arrival.time[:count], raw=arrival.raw[:, :count], flags=arrival.flags[:, :count]
                )
            self._loop.receive(arrival)
            if self._controls.stopwatch and isinstance(arrival, Readings):
                self._controls.stopwatch.follow_switch(arrival)

    def _time_is_up(self) -> bool:
        """Whether the time has passed, and the samples taken within it have had time to come in."""
        limit, now, loop = self._job.seconds or math.inf, self._source.clock.now(), self._loop
        return now >= limit and all(
            device in loop.faults or now > limit + 1 or heard + 1.001 / loop.header.devices[device].rate >= limit
            for device, heard in loop.last_heard.items()
        )

    def _advance(self) -> None:
        """A run that was started for a plan ends with that plan. One that was started by hand goes on."""
        planned = self._job.plan_text is not None
        try:
            self._controls.advance()
        except InputError as error:
            if planned:
                self._failure = RunError(f"The plan was aborted, and the run is saved. {error}")
            self._loop.log("warning", str(error))
        if planned and not self._controls.plan:
            self.stop("the plan is over")

    def _tell_events(self) -> None:
        events = self._loop.logbook.events
        for event in events[self._events_told :]:
            self._on_event(event)
            if event.kind in _LOGGED:
                self._logger.submit(log.info, "%s: %s", self._job.out.name, event.text)
            ends_plan = event.data.get("ended") and self._job.plan_text is None  # or the run's own end says so
            if self._rig.notify and (occasion := "end" if ends_plan else _OCCASIONS.get(event.kind)):
                self._logger.submit(notify, self._job.rig, occasion, f"{self._job.out.name}: {event.text}")
        self._events_told = len(events)

    def _close(self, status: Status) -> None:
        loop, self._closing = self._loop, True
        try:
            loop.stop_pump("the recording is ending")
            self._await_stop()
        except Exception:  # whatever ended the run may strike again, and the guardian is there for that
            log.info("The pump's stop could not be followed", exc_info=True)
        finally:
            danger = self._hand_over()
            last = self._source.stop()
        try:
            self._receive(last)
            if danger:
                loop.log("error", danger)
            loop.lines.report()
            self._findings.follow(ending=not danger)
            for connection in self._connections.values():
                if isinstance(connection.device, HidesFault) and (answer := connection.device.reveal()):
                    loop.log("practice", answer)
            tripped = f" It had tripped: {loop.interlocks.tripped}." if loop.interlocks.tripped else ""
            why = self._stop_reason if status == "complete" else "it failed"
            loop.log("stop", f"Recording stopped: {why}.{tripped}")
        finally:
            self._tell_events()
            self._store.finish(status)
            rig_memory.remember(self._job.out, loop.header, loop.logbook, self._job.workspace)
            self._rig_lock.close()  # checking a long run takes minutes, in which the rig must be free
            self._leave_guardian()
            while not self._store.is_finished(TICK):
                self._answer_requests()
        if danger:
            raise RunError(f"{danger} {self._store.failure or self._failure or ''}".strip(), code="pump_running")
        if failure := self._store.failure or self._failure:
            raise failure

    def _await_stop(self) -> None:
        """Go on recording until a real pump is seen to stop, or is overdue."""
        until = time.monotonic() + (self._rig.pump.stop_time if self._rig.pump else 0.0)
        while self._guardian and self._loop.stop_owed and not self._skip_the_wait:
            if time.monotonic() >= until and not self._loop.coasting:
                break
            self._receive(self._source.collect())
            self._answer_requests()
            self._supervise()

    def _hand_over(self) -> str | None:
        """Release the guardian, or leave the stop to it. Returns what the operator must then be told."""
        if not (self._guardian and self._rig.pump):
            return None
        self._guardian.closing()
        if not self._loop.stop_owed:
            self._guardian.disarm()
            return None
        why = self._loop.faults.get(self._rig.pump.device, "It has not been seen to stop.")
        return f"THE PUMP MAY STILL BE RUNNING. Use the hardware stop. {why} pipeloop keeps trying to stop it."

    def _leave_guardian(self) -> None:
        if self._guardian:
            self._guardian.leave()

    def ask(self, name: str, arguments: dict[str, Any]) -> "Future[Any]":
        """From any thread: have the main thread carry out a request."""
        answer: Future[Any] = Future()
        self._requests.put((name, arguments, answer))
        return answer

    def _answer_requests(self) -> None:
        with suppress(queue.Empty):
            for _ in range(self._requests.qsize()):
                name, arguments, answer = self._requests.get_nowait()
                try:
                    answer.set_result(self._carry_out(name, arguments))
                except PipeloopError as error:
                    answer.set_exception(error)
                except Exception as error:  # nothing that a window asks may end the run
                    answer.set_exception(RunError(f"The recorder could not do that: {error!r}"))

    def _carry_out(self, name: str, arguments: dict[str, Any]) -> Any:
        if name == "snapshot":
            return self._snapshot(**arguments)
        if name == "stop":
            return self.stop("the operator stopped it")
        if name == "halt":
            if self._loop.pump and (self._loop.stop_owed or self._controls.plan):
                self._loop.interlocks.trip(arguments["cause"])
            else:
                self._loop.log("warning", f"Note that {arguments['cause']}.")
            return True
        if self._closing and name != "stop_pump":
            raise InputError("The recording has ended.")
        if name not in REQUESTS:
            raise InputError(f"The recorder does not know '{name}'. It may be of another version than the window.")
        return getattr(self._controls, name)(**arguments)

    def _snapshot(self, span: float | None, points: int, events: int) -> snapshot.Snapshot:
        loop, saved = self._loop, self._store.saved
        if (
            loop.now - self._steadiness[0] >= _STEADINESS_INTERVAL
            or loop.faults
            or loop.seconds_since_change() < self._rig.points.window
        ):
            self._steadiness = loop.now, loop.why_unsteady()
        present, plan = loop.readout.window(), self._controls.plan
        sections = {name: present.section(name) for name in loop.header.sections}
        free = self._store.free_bytes
        unsaved = 0.0 if self._closing else time.monotonic() - self._store.waiting_since
        return snapshot.Snapshot(
            closing=self._closing,
            time=loop.now,
            saved=saved,
            free_bytes=free,
            faults=dict(loop.faults),
            alarms=snapshot.alarms(loop, sections, free, unsaved),
            pump_target=loop.pump.target if loop.pump else None,
            pump_speed=loop.pump.speed if loop.pump else None,
            held_velocity=loop.pump.held.velocity if loop.pump and loop.pump.held else None,
            pump_state=loop.interlocks.pump_state,
            error_rates=loop.lines.error_rates,
            tripped=loop.interlocks.tripped,
            plan=plan.state() if plan else None,
            unsteady=self._steadiness[1],
            calm_fraction=min(loop.seconds_since_change() / self._rig.points.window, 1.0),
            task=self._controls.task,
            activity=self._controls.activity,
            channels={name: loop.readout.reading(name) for name in loop.header.channels},
            states={name: present.state(name).state for name in loop.header.channels},
            sections=sections,
            traces={name: trace for e in loop.envelopes[span].values() for name, trace in e.traces().items()},
            points=loop.logbook.points[points : saved.points],
            events=loop.logbook.events[events : saved.events],
            stopwatch=self._controls.stopwatch.state() if self._controls.stopwatch else None,
        )
