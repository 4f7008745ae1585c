"""One device, kept connected: lost frames are tried again, and a lost device is opened again."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from daq.control.drive import Drive
from daq.data.readings import FAULT, Readings
from daq.rig.settings import Rig
from instruments.device import Block, Clock, Device, DeviceError, HasWatchdog, LineError, RoundsRate, RunsPump

log = logging.getLogger(__name__)

REOPEN_PAUSES = (0.5, 1.0, 2.0)  # s
BACK_OFF_PAUSES = (2.0, 5.0, 10.0)  # s, for a silent unit whose every try holds up the others on its line
MOST_REFUSALS = 3


@dataclass(frozen=True)
class Lost:
    device: str
    message: str


@dataclass(frozen=True)
class Reconnected:
    device: str


@dataclass(frozen=True)
class Written:
    """The device has taken a value, or with a `refusal`, will not."""

    device: str
    output: str
    value: float
    refusal: str | None = None


DeviceEvent = Readings | Lost | Reconnected | Written


class Connection:
    """A `drive` on the device is told to stop on opening, after a fault, and on closing.

    `errors` counts those of the `exchanges` in which a frame was lost or garbled.
    """

    def __init__(self, name: str, device: Device, clock: Clock, retry_time: float, drive: Drive | None = None) -> None:
        self.name, self.device, self.drive = name, device, drive
        self.identity: str | None = None
        self.conflict: str | None = None  # why it must not be opened
        self.miswiring: str | None = None  # why it must not be used, though it may be opened to stop the pump
        self.shares_line = False
        self.exchanges = self.errors = 0
        self._clock, self._retry_time = clock, retry_time
        self._wanted: dict[str, Written] = {}
        self._written: dict[str, Written] = {}
        self._refusals: Counter[str] = Counter()
        self._failing_since: dict[Callable[[], bool], float] = {}
        self._events: list[DeviceEvent] = []
        self._connected, self._polled_at = False, math.inf
        self._backing_off = False
        self._failures, self._reopen_at, self._last_time = 0, 0.0, -math.inf

    @classmethod
    def to(cls, rig: Rig, name: str, clock: Clock) -> "Connection":
        """A rig's device, not yet opened."""
        settings = rig.devices[name]
        device = settings.create([rig.channels[channel].input for channel in rig.channels_of(name)], clock)
        drive = Drive(rig.pump, device, clock) if rig.pump and rig.pump.device == name else None
        connection = cls(name, device, clock, settings.retry_time(), drive)
        connection.conflict, connection.miswiring = rig.port_conflict(name), rig.pin_conflict(name)
        ports = [each.held_port for each in rig.devices.values() if each.held_port]
        connection.shares_line = ports.count(settings.held_port or "") > 1
        return connection

    @property
    def stuck(self) -> bool:
        """Whether the driver has been in one call for far longer than its timeouts allow."""
        return time.monotonic() - self._polled_at > 2 * self._retry_time + 2

    @property
    def actual_rate(self) -> float | None:
        """What a card has made of the rate that it was given."""
        return self.device.actual_rate() if isinstance(self.device, RoundsRate) and self.identity else None

    @property
    def _patience(self) -> float:
        """For how long a lost frame is tried again."""
        return 0.0 if self._backing_off else self._retry_time

    def open(self) -> str:
        self._persist(self._open)
        self._connected, self._written, self._failing_since = True, {}, {}
        return self.identity or ""

    def set_output(self, output: str, value: float) -> None:
        """From any thread. It is written even if it was before, and again after every reconnection."""
        self._wanted = self._wanted | {output: Written(self.name, output, value)}

    def poll(self) -> list[DeviceEvent]:
        """One turn of the device's work. The pump comes first."""
        self._events, self._polled_at = [], time.monotonic()
        try:
            if self._connected:
                for job in (self.drive.command, self.drive.read_status) if self.drive else ():
                    self._attempt(job)
                # Not until it has been read since a fault, which may have been its own alarm.
                if not self._failures:
                    self._write_outputs()
                self._attempt(self._read)
            elif self._clock.now() < self._reopen_at:
                self._clock.sleep(0.05)
            else:
                self.open()
                self._events.append(Reconnected(self.name))
        except Exception as error:  # a driver's bug must cost its own readings, not the run
            self._lose(error)
        return self._events

    def close(self) -> None:
        """With a last try at stopping the pump, if that is not yet done."""
        with suppress(Exception):
            if self.drive and not self.drive.stop_sent:
                self._persist(self.drive.stop if self._connected else self._open)
        self._connected = False
        self.device.close()

    def _open(self) -> None:
        if self.conflict:
            raise DeviceError(self.conflict)
        try:
            if self.drive and isinstance(self.device, RunsPump):
                self.device.open_outputs()
                self.drive.stop()
                self._open_inputs()
            else:
                self._open_inputs()
                if self.drive:
                    self.drive.stop()
            if self.drive and isinstance(self.device, HasWatchdog):
                self.device.arm_watchdog(self.drive.stopped_outputs)
        except BaseException:
            self.device.close()
            raise

    def _open_inputs(self) -> None:
        if self.miswiring:
            raise DeviceError(self.miswiring)
        self.identity = self.device.open()

    def _persist(self, job: Callable[[], None]) -> None:
        deadline = time.monotonic() + self._patience
        while True:
            try:
                return job()
            except LineError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.02)

    def _attempt(self, job: Callable[[], bool]) -> None:
        """One try at a job, which returns whether it was due. A retry waits its turn, so it never holds up a stop."""
        began = time.monotonic()
        try:
            if job():
                self.exchanges += 1
                self._backing_off = False
                self._failing_since.pop(job, None)
        except LineError:
            self.exchanges, self.errors = self.exchanges + 1, self.errors + 1
            if time.monotonic() - self._failing_since.setdefault(job, began) >= self._patience:
                raise
            time.sleep(0.02)

    def _lose(self, error: Exception) -> None:
        if not isinstance(error, DeviceError):
            log.log(
                logging.DEBUG if self._failures else logging.INFO, "The driver of %s failed", self.name, exc_info=True
            )
        if self.drive:
            self.drive.halt()
            with suppress(Exception):  # it may still act, though it does not answer
                if self._connected:
                    self.drive.stop()
        self._connected = False
        self.device.close()
        self._backing_off = self.shares_line and not self.drive and isinstance(error, LineError)
        pauses = REOPEN_PAUSES[:1] if self.drive else BACK_OFF_PAUSES if self._backing_off else REOPEN_PAUSES
        self._reopen_at = self._clock.now() + pauses[min(self._failures, len(pauses) - 1)]
        self._failures += 1
        self._events.append(
            Lost(self.name, str(error) if isinstance(error, DeviceError) else f"The driver failed: {error!r}")
        )

    def _unwritten(self) -> Written | None:
        return next((each for each in self._wanted.values() if self._written.get(each.output) is not each), None)

    def _write_outputs(self) -> None:
        if not (wanted := self._unwritten()):
            return
        try:
            self._attempt(self._write)
        except DeviceError as error:
            self._refusals[wanted.output] += 1
            if (
                self._refusals[wanted.output] >= MOST_REFUSALS
            ):  # or a value that it will not take would cost all readings
                self._wanted = {output: each for output, each in self._wanted.items() if each is not wanted}
                self._events.append(Written(self.name, wanted.output, wanted.value, str(error)))
                del self._refusals[wanted.output]
            raise

    def _write(self) -> bool:
        if wanted := self._unwritten():
            self.device.write(wanted.output, wanted.value)
            self._written[wanted.output] = wanted
            self._events.append(wanted)
            del self._refusals[wanted.output]
        return wanted is not None

    def _read(self) -> bool:
        if (block := self.device.read()) is not None:
            self._failures = 0
            self._add_readings(block)
        return block is not None

    def _add_readings(self, block: Block) -> None:
        new = slice(int(np.searchsorted(block.time, self._last_time, side="right")), None)
        times, raw = block.time[new], block.raw[:, new]
        if times.size and raw.size:
            self._last_time = times[-1]
            faults = ~np.isfinite(raw) if block.faults is None else ~np.isfinite(raw) | block.faults[:, new]
            clock = np.array([[times[-1], self._clock.now()]])
            self._events.append(Readings(self.name, times, raw, faults.astype(np.uint8) * np.uint8(FAULT), clock))
