"""The builder's use of a rig's devices: live readings, the Modbus probe and the terminal. Internal.

None of them can move a pump, and each gives way as soon as something else in this process wants the devices.
"""

import queue
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

from analysis.common.errors import InputError
from daq.data.envelope import Trace
from daq.recorder import link, owed_stops
from daq.recorder.monitor import RigCheck, monitor
from daq.rig.rig_file import RigFile
from daq.system import locks
from daq.system.workspace import Workspace
from instruments.device import LineError
from instruments.lines import PortSettings
from instruments.modbus import BusSettings
from instruments.probing import modbus
from instruments.probing.modbus import Decoded, Responder
from instruments.probing.ports import Port, ni_devices, serial_ports, visa_resources
from instruments.probing.terminal import Terminal, TerminalLine
from pipeloop.api.recording import describe_sample
from pipeloop.session import device_lease

__all__ = [
    "BusSettings",
    "Decoded",
    "LiveReadings",
    "Port",
    "PortSettings",
    "Responder",
    "TerminalLine",
    "Turn",
    "list_ports",
]


@dataclass(frozen=True)
class LiveReadings:
    check: RigCheck
    traces: dict[str, Trace]


class _Ended(Exception):
    pass


class Turn:
    """One use of the devices, which ends the one before. Its methods run on another thread until it is `ended`."""

    def __init__(self) -> None:
        self.ended = device_lease.ask()
        self.queries: queue.SimpleQueue[str] = queue.SimpleQueue()

    def watch(self, file: RigFile, show: Callable[[LiveReadings], object]) -> None:
        """Report a rig's readings a few times a second. The rig must have no pump."""
        assert file.rig.pump is None
        sample = describe_sample(file, None, None, None, None)
        with suppress(_Ended), self._devices(), monitor(file, Workspace.current(), sample) as watching:
            while not self.ended.is_set():
                watching.listen(0.25)
                show(LiveReadings(watching.report(), watching.traces()))

    def probe(self, device: BusSettings, address: int, function: int, show: Callable[[list[Decoded]], object]) -> None:
        """Read a register again and again, so that it can be seen to follow the meter's display."""
        with suppress(_Ended), self._devices():
            while not self.ended.is_set():
                show(modbus.read_register(device, address, function))
                self.ended.wait(0.5)

    def search(self, device: BusSettings, tell: Callable[[str], object], show: Callable[[Responder], object]) -> None:
        def on_try(what: str) -> None:
            if self.ended.is_set():
                raise _Ended
            tell(what)

        with suppress(_Ended), self._devices():
            for responder in modbus.search(device, on_try):
                show(responder)

    def listen(self, device: PortSettings, show: Callable[[list[TerminalLine] | str], object]) -> None:
        """Send whatever is put into `queries`, and show the lines that come, or why none did."""
        with suppress(_Ended), self._devices(), closing(Terminal(device)) as terminal:
            while not self.ended.is_set():
                try:
                    if not self.queries.empty():
                        terminal.send(self.queries.get())
                    if lines := terminal.receive():
                        show(lines)
                except (LineError, InputError) as error:
                    show(str(error))
                time.sleep(0.02)

    @contextmanager
    def _devices(self) -> Iterator[None]:
        workspace = Workspace.current()
        with device_lease.in_use:
            if self.ended.is_set():
                raise _Ended
            if owed := owed_stops.abandoned(workspace):  # its guardian must not be kept from the port
                raise InputError(f"The pump of '{owed[0].rig_name}' may still be running. Stop it first.")
            if any(locks.is_held(endpoint.run) for endpoint in link.find_endpoints(workspace)):
                raise InputError("A run is being recorded, and may need the devices. Stop it first.")
            yield


def list_ports(key: str, driver: str, library: str = "", network: bool = False) -> list[Port]:
    """What this PC has for one of a device's keys. The `network` is searched only if asked for."""
    if key == "resource":
        return visa_resources(library, network)
    return serial_ports() if key == "port" else ni_devices() if (key, driver) == ("device", "nidaqmx") else []
