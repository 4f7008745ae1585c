"""What the recorder asks of a device. A driver is a `DeviceSettings` class and the `Device` it creates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Protocol, runtime_checkable

from pydantic import AfterValidator

from analysis.common.conditions import Range
from analysis.common.errors import InputError, RunError, suggest
from analysis.common.quantities import Floats, Mask
from analysis.common.units import any_unit
from instruments.settings import Settings, quantity, required

Rate = Annotated[float, quantity(Range("rate", 1e-3, 1e5, "100 Hz"))]
Seconds = Annotated[float, quantity(Range("time", 0.0, 1e7, "30 s"))]
Fraction = Annotated[float, quantity(Range("fraction", 0.0, 1.0, "5 %"))]
Letter = Literal["E", "J", "K", "N", "R", "S", "T"]
UnitText = Annotated[str, AfterValidator(lambda text: any_unit(text) and text)]


class DeviceError(RunError):
    """The device cannot be trusted until it has been closed and opened again."""


class LineError(DeviceError):
    """A frame was lost or garbled. The same call is made again, until the settings' `retry_time` is over."""


class Clock(Protocol):
    """Rig time: seconds from the start of the run."""

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None:
        """Wait, though perhaps for less than was asked."""


@dataclass(frozen=True)
class Block:
    """Readings: one row for each input, one column for each time. `faults` marks those not to be believed."""

    time: Floats
    raw: Floats
    faults: Mask | None = None


class Device(Protocol):
    """Used by one thread at a time. Any method but `close` may raise `DeviceError`."""

    def open(self) -> str:
        """Connect and set up, and return what the device says it is."""

    def read(self) -> Block | None:
        """The readings since the last call. It waits for about a tenth of a second, or for one reply."""

    def write(self, output: str, value: float) -> None:
        """Set an output."""

    def close(self) -> None:
        """Let go of the device, whatever state it is in."""


@runtime_checkable
class ReportsStatus(Protocol):
    """A device that can say whether the pump's drive is running."""

    def read_status(self, name: str) -> float:
        """The number that an input holds now, unscaled. The input need not be one of those that `read` gives."""


@runtime_checkable
class RunsPump(Protocol):
    """A device whose outputs can be written before its inputs are opened, so that no input can prevent a stop."""

    def open_outputs(self) -> None:
        """Connect, and no more. The stop is then written, and only after that is `open` called."""


@runtime_checkable
class HasWatchdog(Protocol):
    """A device that can set its own outputs if the PC falls silent."""

    def arm_watchdog(self, stopped: Mapping[str, float]) -> None:
        """If its settings ask for that. `stopped` has each output's value with the pump stopped."""


@runtime_checkable
class RoundsRate(Protocol):
    """A card that cannot sample at just any rate."""

    def actual_rate(self) -> float:
        """The rate that it gives, once it is open."""


@runtime_checkable
class Twin(Protocol):
    """A simulated device, on which the window can do what an operator's hands would. Any thread may call it."""

    def apply(self, name: str, value: float | None) -> None:
        """Expose an input's sensor to a true value in SI, or with None return it to the plant."""

    def truth(self, name: str) -> float:
        """What a perfect instrument would read in its place."""


@runtime_checkable
class Refillable(Protocol):
    """A simulated loop, which is told before it is opened what the operator has put in it."""

    def fill(self, water: bool) -> None:
        """Hold water, or else its slurry."""


@runtime_checkable
class HidesFault(Protocol):
    """A simulated device for practice."""

    def reveal(self) -> str | None:
        """What was wrong with it, to be told when the run ends."""


def pick_unit(name: str, units: Mapping[str, str]) -> str:
    """For a driver with a fixed set of inputs."""
    if name not in units:
        raise InputError(f"There is no input '{name}'. {suggest(name, units)}")
    return units[name]


class DeviceSettings(Settings):
    """A `[devices.NAME]` table."""

    driver: str
    rate: Rate = required('"10 Hz"', "Readings of each input in a second")

    simulated: ClassVar[bool] = False

    @property
    def by_hand(self) -> bool:
        """Whether it gives readings only when the operator does something, so that silence is no fault."""
        return False

    @property
    def held_port(self) -> str | None:
        """The port that it holds while it is open, spelt so that two names for one port compare equal."""
        return None

    def sharing_problem(self, other: "DeviceSettings", runs_pump: bool) -> str | None:
        """Why it cannot use the same port as `other`, which perhaps `runs_pump`, if it cannot."""
        return "Only Modbus devices can share a port. Give each its own."

    def raw_unit(self, name: str) -> str:
        """The SI unit of an input's readings. Raises `InputError` if there is no such input."""
        raise NotImplementedError

    def output_unit(self, name: str) -> str:
        """The unit of an output. Raises `InputError` if there is no such output."""
        raise InputError(f"The driver '{self.driver}' has no outputs.")

    def check_output(self, name: str, value: float) -> None:
        """Raises `InputError` if the output cannot be set to `value`."""
        self.output_unit(name)

    def check_status(self, name: str) -> None:
        """Raises `InputError` if the device's `read_status` cannot read this input."""
        raise InputError(f"The driver '{self.driver}' cannot read a drive's status.")

    def pin(self, name: str) -> str | None:
        """One spelling for the terminal of an input or an output, if a terminal can be either."""
        return None

    def retry_time(self) -> float:
        """For how many seconds an exchange is tried again after a `LineError`, before that is a fault."""
        return 3.0

    def silence_allowed(self) -> float:
        """How many seconds may pass without a reading before that is a fault."""
        return math.inf if self.by_hand else 2.0 + 2 / self.rate

    def create(self, inputs: Sequence[str], clock: Clock) -> Device:
        """A device that reads `inputs`, in that order. This must not touch the hardware."""
        raise NotImplementedError
