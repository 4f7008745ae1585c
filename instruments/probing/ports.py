"""The serial ports, NI devices and VISA resources of this PC."""

import re
from collections import Counter
from dataclasses import dataclass

from instruments.device import DeviceError

_LOCAL = ("GPIB", "USB", "ASRL")


@dataclass(frozen=True)
class Port:
    """`value` is what a rig file says to reach it, and `about` helps to tell it from the others."""

    value: str
    about: str = ""


def serial_ports() -> list[Port]:
    """An adapter with a serial number of its own is listed by that too, which survives replugging. None is opened."""
    from serial.tools import list_ports

    ports = sorted(list_ports.comports(), key=lambda port: (port.vid is None, len(port.device), port.device))
    numbers = Counter(port.serial_number for port in ports)
    return [Port(port.device, "" if port.description == "n/a" else port.description) for port in ports] + [
        Port(f"usb:{port.serial_number}", f"now {port.device}, and found again if that changes")
        for port in ports
        if port.serial_number and numbers[port.serial_number] == 1
    ]


def ni_devices() -> list[Port]:
    import nidaqmx.errors
    import nidaqmx.system

    try:
        return [Port(device.name, device.product_type) for device in nidaqmx.system.System.local().devices]
    except (nidaqmx.errors.Error, OSError) as error:
        raise DeviceError(f"NI's cards could not be listed. Install NI-DAQmx. ({_first_line(error)})") from None


def visa_resources(library: str = "", network: bool = False) -> list[Port]:
    """Those on GPIB, USB and serial lines. Only with `network` is anything sent to other computers."""
    import pyvisa

    try:
        manager = pyvisa.ResourceManager(library)
        if network:
            names = list(manager.list_resources("?*::INSTR"))
        elif type(manager.visalib).__module__.startswith("pyvisa_py"):
            from pyvisa_py.sessions import Session  # type: ignore[import-untyped]

            # pyvisa-py searches every interface, the network too, and only then applies the query.
            kinds = [each for (bus, _), each in Session.iter_valid_session_classes() if bus.name.upper() in _LOCAL]
            names = [name for each in kinds for name in each.list_resources()]
        else:
            names = [name for bus in _LOCAL for name in manager.list_resources(f"{bus}?*::INSTR")]
    except Exception as error:  # each VISA library has errors of its own
        raise DeviceError(f"VISA's resources could not be listed ({_first_line(error)}). Type the address.") from None
    return [Port(name) for name in dict.fromkeys(names) if name.endswith("INSTR")]


def _first_line(error: Exception) -> str:
    return re.split(r"\n|\. ", str(error).strip())[0][:150]
