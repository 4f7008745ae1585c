"""What an operator can ask of a recording, and the one procedure that may be under way."""

from pathlib import Path

from analysis.common.errors import InputError
from daq.control import procedures
from daq.control.loop import Loop
from daq.control.plan import parse_plan
from daq.control.plan_runner import PlanRunner
from daq.control.probing import Probe, probe
from daq.control.procedures import Procedure, Stage
from daq.control.stopwatch import Stopwatch
from daq.control.viscometer import take_reading
from daq.data.records import Event

MAX_NOTE = 10_000

# The methods that a window may call.
REQUESTS = frozenset(
    [
        "set_pump",
        "set_velocity",
        "step_pump",
        "stop_pump",
        "reset_trip",
        "take_point",
        "measure_again",
        "new_sweep",
        "zero",
        "note",
        "draw_sample",
        "note_bench",
        "set_bath",
        "read_torque",
        "press_watch",
        "undo_timing",
        "set_timing",
        "probe",
        "simulate",
        "cancel",
        "start_plan",
        "pause_plan",
        "skip_step",
        "answer_prompt",
    ]
)


class Controls:
    """`task` names the procedure under way: point, zero, reading or plan. `activity` is what it awaits."""

    def __init__(self, loop: Loop) -> None:
        self.task: str | None = None
        self.activity: str | None = None
        self._loop = loop
        self.stopwatch = Stopwatch(loop, loop.header.cell) if loop.header.cell else None
        self._procedure: Procedure = iter(())
        self._runner: PlanRunner | None = None
        self._replacing: int | None = None

    @property
    def plan(self) -> PlanRunner | None:
        return self._runner if self.task == "plan" else None

    def advance(self) -> None:
        """Resume the procedure. One that gives up raises `InputError`, and a plan then stops the pump."""
        if not self.task:
            return
        try:
            if self.plan and self._loop.interlocks.tripped:
                raise InputError(f"The rig tripped: {self._loop.interlocks.tripped}.")
            self.activity = next(self._procedure, None)
        except Exception:
            self.cancel()
            raise
        if self.activity is None:
            self.task = None

    def cancel(self) -> None:
        if self.plan:
            self._loop.stop_pump("the plan was aborted")
            self._loop.log("plan", "The plan was aborted.", ended="aborted")
        self.task = self.activity = None

    def set_pump(self, speed: float) -> None:
        self._check_manual()
        self._loop.set_pump(speed)

    def set_velocity(self, velocity: float, section: str | None = None, sweep: int | None = None) -> None:
        """If a `sweep` suggested it, further points join that one."""
        self._check_manual()
        self._loop.set_velocity(velocity, section)
        if sweep and not self.plan:
            self._loop.sweep = sweep

    def step_pump(self, change: float) -> None:
        """From the present set point, which a window may not have heard yet, and no further than the limits."""
        pump = self._loop.require_pump()
        speed = min(round(pump.target + change, 6), pump.settings.max_speed)
        self.set_pump(speed if speed >= pump.settings.min_speed else pump.settings.min_speed * (change > 0))

    def stop_pump(self) -> str:
        """Returns what it has put an end to, in words."""
        running, planned = bool(self._loop.pump and self._loop.pump.running), self.plan is not None
        self._loop.stop_pump("Stop pump was pressed")
        if self.task != "zero":
            self.cancel()
        done = {"The pump was told to stop.": running, "The plan was aborted.": planned}
        return " ".join(text for text, happened in done.items() if happened)

    def reset_trip(self) -> None:
        self._loop.interlocks.reset()

    def take_point(self) -> None:
        """At once if the flow is steady, and otherwise as soon as it is. Asked twice, at once regardless."""
        if self.task == "point":
            self._loop.take_point(self._replacing)
            self.cancel()
        else:
            self._replacing = None
            self._begin("point", procedures.measure_at(Stage(self._loop)))

    def measure_again(self, number: int, section: str, replace: bool = True) -> None:
        """Go back to a point's speed, and take another once the flow is steady."""
        self._check_free()
        point, self._replacing = self._loop.logbook.points[number - 1], number if replace else None
        if self._loop.pump:
            self._begin("point", procedures.measure_again(Stage(self._loop), point, section, replace))
        else:
            self._loop.sweep = point.sweep
            self._loop.log(
                "warning",
                f"Set the pump by hand as it was for point {number}. A point follows once it is steady there.",
            )
            self._begin("point", procedures.await_velocity(Stage(self._loop), point, section, self._replacing))

    def new_sweep(self) -> None:
        self._loop.begin_sweep()
        self._loop.log("sweep", f"Further points belong to sweep {self._loop.sweep}.")

    def zero(self) -> None:
        self._begin("zero", procedures.zero_cells(Stage(self._loop)))

    def probe(self, channel: str, seconds: float, tank: str | None = None) -> Probe:
        return probe(self._loop, channel, min(seconds, self._loop.recent.seconds), tank)

    def simulate(self, channel: str, value: float | None) -> None:
        """Expose a simulated sensor to a known value. On a real one, that is the operator's job."""
        if twin := self._loop.twin(channel):
            twin.apply(self._loop.rig.channels[channel].input, value)
            self._loop.disturb()

    def set_bath(self, temperature: float) -> None:
        self._loop.set_bath(temperature)

    def read_torque(self, speed: float, typed: float | None = None, hold: bool = False) -> None:
        self._begin("reading", take_reading(Stage(self._loop), speed, typed, hold))

    def press_watch(self, stamp: float, clock: str, direction: int | None = None) -> None:
        if self.stopwatch:
            self.stopwatch.press(stamp, clock, direction)

    def undo_timing(self) -> None:
        if self.stopwatch:
            self.stopwatch.undo()

    def set_timing(self, typed: dict[str, float]) -> None:
        if self.stopwatch:
            self.stopwatch.typed |= typed

    def note(self, text: str) -> None:
        if not 0 < len(text.strip()) <= MAX_NOTE:
            raise InputError(f"A note has 1 to {MAX_NOTE} characters.")
        self._loop.log("note", text.strip())

    def draw_sample(self) -> Event:
        """Mark the moment at which a sample is drawn from the loop."""
        loop = self._loop
        number = 1 + sum(event.kind == "draw" for event in loop.logbook.events)
        text = f"Draw {number}: a sample was drawn from the loop."
        sweep = loop.logbook.points[-1].sweep if loop.logbook.points else 1  # the next may have begun, and be empty
        loop.log("draw", text, number=number, sweep=sweep, shear_time=loop.shear_time)
        return loop.logbook.events[-1]

    def note_bench(self, run: str, bench: str, draw: int) -> None:
        """Record which `run` of a `bench` instrument measures a drawn sample."""
        if not any(event.kind == "bench" and event.data["run"] == run for event in self._loop.logbook.events):
            text = f"Draw {draw} is measured in the {bench} session {Path(run).name}."
            self._loop.log("bench", text, run=run, bench=bench, draw=draw)

    def start_plan(self, text: str) -> None:
        self._check_free()
        self._runner = PlanRunner(self._loop, parse_plan(text, "The plan", self._loop.rig))
        self._loop.log("plan", "A plan was started.", plan=text)
        self.task, self._procedure = "plan", self._runner.run()

    def pause_plan(self, paused: bool) -> None:
        if self.plan:
            self.plan.pause(paused)

    def skip_step(self) -> None:
        if self.plan:
            self.plan.skip()

    def answer_prompt(self) -> None:
        if self.plan:
            self.plan.stage.prompt = None

    def _begin(self, task: str, procedure: Procedure) -> None:
        self._check_free()
        self.task, self._procedure = task, procedure
        self.advance()

    def _check_free(self) -> None:
        if self.task:
            raise InputError(f"Wait for the {self.task} that is under way, or cancel it.")

    def _check_manual(self) -> None:
        if self.plan and not self.plan.paused:
            raise InputError("A plan is setting the pump. Pause or abort it first.")
