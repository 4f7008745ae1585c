"""The pump's drive, as its device's thread works it: the speed reference, run commands and status."""

import math

from daq.rig.pump import Command, Pump
from instruments.device import Clock, Device, ReportsStatus

REFRESH = 0.4  # s between writes of the reference, and between reads of the status, whatever the device's rate
REPEAT_STOP = 2.0  # s after which a drive that still runs is told to stop again


class Drive:
    """Any thread may call `demand` and read the attributes. The methods that talk are for the device's own thread.

    `running` is what the drive has said since its last start or stop, or None. `started_at` is when it had taken all
    of its start commands, or None if it has not. Set `repeat_stop` to have a stop sent again and again.
    """

    def __init__(self, settings: Pump, device: Device, clock: Clock) -> None:
        self.running: bool | None = None
        self.started_at: float | None = None
        self.repeat_stop = False
        self._settings, self._device, self._clock = settings, device, clock
        self._speed, self._run, self._halted = 0.0, False, False
        # Counted, so that a stop is made even if a start follows before the device's thread has looked.
        self._stops_asked, self._stops_made = 1, 0
        self._steps: list[Command] | None = None  # the start commands that are left; None while it is stopped
        self._reference = math.nan
        self._written_at = self._status_at = self._stopped_at = self._step_due = self._kept_alive_at = -math.inf
        self._has_run = False  # whether it has said so since its last start

    @property
    def stop_sent(self) -> bool:
        """Whether the last that the drive took was a whole stop, and nothing else is wanted of it."""
        return self._stops_made == self._stops_asked and self._steps is None and (self._halted or not self._run)

    @property
    def stop_pending(self) -> bool:
        """Whether it has been asked to run, and has not taken a stop since."""
        return not self.stop_sent and (self._run or self._stops_asked > 1)

    @property
    def starting(self) -> bool:
        return bool(self._settings.start) and (self.started_at is None or self._stops_made != self._stops_asked)

    @property
    def stopped_outputs(self) -> dict[str, float]:
        """What each output is left at by a stop."""
        return {
            step.output: step.value for step in self._stop_steps if step.output is not None and step.value is not None
        }

    @property
    def _stop_steps(self) -> list[Command]:
        return [Command(output=self._settings.output, value=self._settings.stopped), *self._settings.stop]

    def demand(self, run: bool, speed: float = 0.0) -> None:
        self._stops_asked += self._run and not run
        self._run, self._speed = run, speed
        if not run:
            self._halted = False

    def halt(self) -> None:
        """After a fault, demands to run are ignored until there has been one to stop. So nothing restarts it."""
        self._halted, self.running = True, None

    def command(self) -> bool:
        """Write whatever is due, and say whether anything was."""
        run, now = self._run and not self._halted, self._clock.now()
        repeat_stop = (self.running or self.repeat_stop) and now - self._stopped_at >= REPEAT_STOP
        if self._stops_made != self._stops_asked or (not run and (self._steps is not None or repeat_stop)):
            self.stop()
            return True
        if run and self._steps is None:
            self._steps, self._step_due, self.running = list(self._settings.start), now, None
            self._has_run = False
        reference = self._settings.reference(self._speed if run else 0.0)
        # Written again and again: the drive's own watchdog then sees life, and a dead drive is noticed.
        if due := reference != self._reference or now - self._written_at >= REFRESH:
            self._device.write(self._settings.output, reference)
            self._reference, self._written_at = reference, now
        return self._start_further(now) or self._keep_alive(now) or due

    def stop(self) -> None:
        """Every command is sent even if one fails, because any one of them may be what stops it."""
        asked, failures = self._stops_asked, list[Exception]()
        for step in self._stop_steps:
            try:
                self._carry_out(step)
            except Exception as error:
                failures.append(error)
        if failures:
            raise failures[0]
        self._reference, self._written_at = self._settings.stopped, self._clock.now()
        self._stopped_at, self._status_at = self._written_at, -math.inf
        if self._steps is not None:
            self.running = None
        self._steps, self.started_at, self._stops_made = None, None, asked

    def read_status(self) -> bool:
        """Ask whether it runs, if that is due."""
        if not (asked := self._settings.running) or self._clock.now() - self._status_at < REFRESH:
            return False
        assert isinstance(self._device, ReportsStatus)
        self.running = asked.says_so(self._device.read_status(asked.input))
        self._status_at, self._has_run = self._clock.now(), self._has_run or self.running
        return True

    def _start_further(self, now: float) -> bool:
        """One step at a time, so that a stop can cut in."""
        if self._steps is None or self.started_at is not None or now < self._step_due:
            return False
        if not self._steps:
            self.started_at = now
            return False
        if (step := self._steps[0]).wait is None:
            self._carry_out(step)
        self._step_due = self._clock.now() + (step.wait or 0.0)
        del self._steps[0]
        return step.wait is None

    def _keep_alive(self, now: float) -> bool:
        """Only between a whole start and a stop.

        A drive that has stopped by itself might take it for a new start, so it is asked just before.
        """
        if self.started_at is None or not self._settings.keep_alive or now - self._kept_alive_at < REFRESH:
            return False
        self._status_at = -math.inf
        asked = self.read_status()
        if self._has_run and not self.running:
            self._kept_alive_at = now
            return asked
        for step in self._settings.keep_alive:
            self._carry_out(step)
        self._kept_alive_at = now
        return True

    def _carry_out(self, step: Command) -> None:
        if step.output is not None and step.value is not None:
            self._device.write(step.output, step.value)
        else:
            self._clock.sleep(step.wait or 0.0)
