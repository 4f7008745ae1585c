"""The product's own loop and controls on the Modbus lab's plant, stepped through time with no wire between."""

from collections.abc import Callable, Sequence
from typing import Self

from analysis.common.errors import InputError
from benchmarks.modbus_lab import PipeLoop
from daq.control.acquisition import SteppedClock
from daq.control.connection import Connection
from daq.control.controls import Controls
from daq.control.drive import Drive
from daq.control.loop import Loop
from daq.data.records import SampleInfo
from daq.recorder.job import Job
from daq.system.workspace import Workspace
from instruments.device import Block, DeviceError
from instruments.polled import Polled
from pipeloop.session.documents import draft_rig

STEP = 0.1  # s


class _Unit(Polled):
    def __init__(self, name: str, rate: float, lab: "SteppedLab") -> None:
        super().__init__(rate, lab.clock)
        self._name, self._lab = name, lab

    def open(self) -> str:
        self.poll()
        return self._name

    def read(self) -> Block | None:
        return None if self._name in self._lab.silent else super().read()

    def poll(self) -> Sequence[float]:
        if self._name in self._lab.unplugged:
            raise DeviceError("It is unplugged.")
        if self._name == "drive":
            return []
        return [self._lab.pipe_loop.read(self._name) * (1e-3 if self._name == "flow" else 1e3)]

    def write(self, output: str, value: float) -> None:
        self.poll()
        if output not in self._lab.ignored:
            self._lab.pipe_loop.write(["speed", "control"].index(output), round(value))

    def read_status(self, name: str) -> float:
        return 4 * self._lab.pipe_loop.running

    def close(self) -> None:
        pass


class SteppedLab:
    """Units can be made `silent` or `unplugged`, and the drive's outputs `ignored`.

    `truths` has the time, the flow and the pressure drop at each step, in s, L/s and kPa.
    """

    def __init__(self, rig_text: str, pipe_loop: PipeLoop, water: bool = False) -> None:
        self.pipe_loop, self.clock = pipe_loop, SteppedClock()
        self.silent: set[str] = set()
        self.unplugged: set[str] = set()
        self.ignored: set[str] = set()
        self.truths: list[tuple[float, float, float]] = []
        self.connections: dict[str, Connection] = {}
        file = draft_rig(rig_text)
        for name, device in file.rig.devices.items():
            unit = _Unit(name, device.rate, self)
            drive = Drive(file.rig.pump, unit, self.clock) if file.rig.pump and name == "drive" else None
            self.connections[name] = Connection(name, unit, self.clock, 1.0, drive)
            self.connections[name].open()
        sample = SampleInfo(name="", water=water, density=1200, temperature=20)
        header = Job(file, file.path, sample, Workspace.current()).header(dict.fromkeys(file.rig.devices, ""))
        self.loop = Loop(file.rig, header, self.connections, lambda item: None)
        self.controls = Controls(self.loop)

    @property
    def tripped(self) -> str | None:
        return self.loop.interlocks.tripped

    @property
    def log(self) -> str:
        return "\n".join(event.text for event in self.loop.logbook.events)

    def wait(self, seconds: float, until: Callable[[], object] = bool) -> Self:
        for _ in range(round(seconds / STEP)):
            if until():
                break
            self._step()
        return self

    def run_plan(self, steps: str) -> Self:
        """Until it is over, or the pump trips. `steps` are TOML."""
        self.controls.start_plan(f"steps = [{steps}]")
        return self.wait(1e5, until=lambda: self.tripped or not self.controls.task)

    def _step(self) -> None:
        self.clock.time = self.loop.now = round(self.clock.time + STEP, 6)
        self.pipe_loop.advance(STEP)
        self.truths.append((self.clock.time, self.pipe_loop.flow, self.pipe_loop.drop))
        for connection in self.connections.values():
            for arrival in connection.poll():
                self.loop.receive(arrival)
        try:
            self.controls.advance()
        except InputError as error:  # as in the recorder, a procedure that gives up is logged
            self.loop.log("warning", str(error))
        self.loop.supervise()
