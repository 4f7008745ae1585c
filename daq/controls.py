"""What an operator can ask of a recording, and the one procedure that may be under way."""

from analysis.errors import InputError
from daq import procedures
from daq.loop import Loop
from daq.procedures import Procedure

MAX_NOTE = 10_000


class Controls:
    """`task` names the procedure under way: point, zero or plan. `activity` is what it awaits."""

    def __init__(self, loop: Loop) -> None:
        self.task: str | None = None
        self.activity: str | None = None
        self._loop = loop
        self._procedure: Procedure = iter(())

    def begin(self, task: str, procedure: Procedure) -> None:
        if self.task:
            raise InputError(f"Wait for the {self.task} that is under way, or cancel it.")
        self.task, self._procedure = task, procedure
        self.advance()

    def advance(self) -> None:
        """Resume the procedure. One that gives up raises `InputError`."""
        if self.task:
            self.activity = None
            try:
                self.activity = next(self._procedure, None)
            finally:
                if self.activity is None:
                    self.task = None

    def cancel(self) -> None:
        if self.task == "plan":
            self._loop.log("plan", "The plan was cancelled.")
            self._loop.stop_pump("the plan was cancelled")
        self.task = self.activity = None

    def set_pump(self, speed: float) -> None:
        if self.task == "plan":
            raise InputError("A plan is setting the pump. Cancel it first.")
        self._loop.set_pump(speed)

    def step_pump(self, change: float) -> None:
        """From the present set point, which a window may not have heard yet, and no further than the limits."""
        pump, settings = self._loop.pump, self._loop.rig.pump
        self.set_pump(min(max(round(pump.target + change, 6), 0.0), settings.max_speed) if pump and settings else 0.0)

    def stop_pump(self) -> None:
        self._loop.stop_pump("Stop pump was pressed")
        if self.task != "zero":
            self.cancel()

    def take_point(self) -> None:
        """At once if the flow is steady, and otherwise as soon as it is. Asked twice, at once regardless."""
        if self.task == "point":
            self._loop.take_point()
            self.cancel()
        else:
            self.begin("point", procedures.take_steady_point(self._loop))

    def zero(self) -> None:
        self.begin("zero", procedures.zero_cells(self._loop))

    def note(self, text: str) -> None:
        if not 0 < len(text.strip()) <= MAX_NOTE:
            raise InputError(f"A note has 1 to {MAX_NOTE} characters.")
        self._loop.log("note", text.strip())
