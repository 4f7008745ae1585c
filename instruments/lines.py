"""Lines of text to and from an instrument, over a serial port or VISA. Every failure is a `DeviceError`."""

import math
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from analysis.common.conditions import Range
from instruments.device import DeviceError, DeviceSettings, LineError
from instruments.settings import SettingError, optional, quantity

MAX_REPLY = 8192
QUIET = 0.1  # s of silence that show a line to be empty

Parity = Literal["none", "even", "odd"]
FlowControl = Literal["none", "xon-xoff", "rts-cts"]
# Descriptions of the keys to which drivers give defaults of their own.
BAUD, PARITY = "The baud rate, as set on the instrument", "The parity, as set on the instrument"
FLOW_CONTROL, TIMEOUT = "The handshake, as set on the instrument", "How long to wait for a reply"


class PortSettings(DeviceSettings):
    """How to reach a device: by a serial `port`, or by a VISA `resource`."""

    port: str | None = optional(None, "The serial port, such as COM4, or usb: and its adapter's serial number")
    resource: str | None = optional(None, "A VISA address such as GPIB0::9::INSTR, in place of a port")
    visa_library: str = optional("", "@py to use pyvisa-py even if a vendor's VISA library is installed")
    baud: Annotated[int, Field(ge=50, le=4_000_000)] = optional(9600, BAUD)
    data_bits: Literal[7, 8] = optional(8, "Data bits, as set on the instrument")
    parity: Parity = optional("none", PARITY)
    stop_bits: Literal[1, 2] = optional(1, "Stop bits, as set on the instrument")
    flow_control: FlowControl = optional("none", FLOW_CONTROL)
    timeout: Annotated[float, quantity(Range("time", 0.02, 60.0, "1 s"))] = optional(1.0, TIMEOUT)

    @model_validator(mode="after")
    def _check_route(self) -> Self:
        if (self.port is None) == (self.resource is None):
            raise SettingError("port", 'Give a port, as in port = "COM4", or else a VISA resource, but not both.')
        return self

    @property
    def place(self) -> str:
        return self.port or self.resource or ""

    @property
    def held_port(self) -> str | None:
        return port_name(self.port)

    def retry_time(self) -> float:
        """Six tries: with 2 % of frames lost, all of them fail once in 10¹⁰ exchanges."""
        return max(min(6 * self.timeout, 15.0), 2 * self.timeout)

    def silence_allowed(self) -> float:
        return super().silence_allowed() + self.retry_time()

    def no_answer(self, request: str) -> LineError:
        wiring = f", and that it is set to {self.baud} baud with parity {self.parity}" if port_name(self.port) else ""
        return LineError(
            f"There was no answer to {request} on {self.place} within {self.timeout:g} s. "
            f"Check the instrument's power, cable and address{wiring}."
        )


def port_name(port: str | None) -> str | None:
    """One spelling for a serial port. A network address is not one."""
    if port is None or "://" in port:
        return None
    return port.upper() if re.fullmatch(r"(?i)com[0-9]+", port) else port


@contextmanager
def guarded(place: str) -> Iterator[None]:
    """A vanished port raises SerialException, OSError or termios.error, by which call meets it first."""
    try:
        yield
    except DeviceError:
        raise
    except Exception as error:
        raise DeviceError(f"The connection to {place} failed ({error}). Check its cable and its power.") from None


def open_port(settings: PortSettings, timeout: float) -> Any:
    """A pyserial port. `usb:SERIAL` finds an adapter by its serial number, whatever it is called today."""
    import serial
    from serial.tools.list_ports import comports

    name = settings.place
    if name.startswith("usb:"):
        if len(matching := sorted(port.device for port in comports() if port.serial_number == name[4:])) > 1:
            raise DeviceError(
                f"{name} could be {' or '.join(matching)}, which have the same serial number. Give the port's own name."
            )
        name = matching[0] if matching else name
    try:
        port = serial.serial_for_url(
            name,
            settings.baud,
            settings.data_bits,
            settings.parity[0].upper(),
            settings.stop_bits,
            timeout=timeout,
            write_timeout=settings.timeout,
            xonxoff=settings.flow_control == "xon-xoff",
            rtscts=settings.flow_control == "rts-cts",
            exclusive=True,
        )
    except Exception as error:
        text = str(error).lower()
        if "exclusively lock" in text or "busy" in text or (sys.platform == "win32" and "permissionerror" in text):
            raise DeviceError(f"{name} is busy. Close the other program that uses it.") from None
        if "permission denied" in text:
            raise DeviceError(f"You may not use {name}. Join the group 'dialout', and log in again.") from None
        ports = ", ".join(p.device + (f" (usb:{p.serial_number})" if p.serial_number else "") for p in comports())
        raise DeviceError(
            f"{name} could not be opened ({error}). Check the cable and the port's name. "
            f"This PC has: {ports or 'no serial ports'}."
        ) from None
    _take_timeouts_for_silence(port)
    return port


def _take_timeouts_for_silence(port: Any) -> None:
    """A read that times out may be reported as Windows' error 1460, as in Wine. To pyserial that is a lost port."""
    read = port.read

    def patient_read(size: int = 1) -> bytes:
        try:
            return read(size)
        except OSError as error:
            if re.search(r"\b1460\)", str(error)):  # pyserial keeps the number in its text alone
                return b""
            raise

    if sys.platform == "win32":
        port.read = patient_read


def drain_port(port: Any, quiet: float) -> None:
    """Throw away what comes in until the line has been silent for `quiet`. A flush misses a late reply."""
    heard = began = time.monotonic()
    while time.monotonic() - heard < quiet:
        if port.in_waiting:
            port.read(port.in_waiting)
            heard = time.monotonic()
        if heard - began > 2 + quiet:
            raise DeviceError(
                f"The instrument on {port.port} sends without being asked. Turn its continuous output off."
            )
        time.sleep(0.005)


class TextLink:
    """Commands end in `send_end`, and are `pause` apart. A reply is what comes before `reply_end`, trimmed."""

    def __init__(self, settings: PortSettings, send_end: str, reply_end: str, pause: float = 0.0) -> None:
        self._settings, self._send_end, self._reply_end = settings, send_end, reply_end
        self._pause, self._sent_at = pause, -math.inf
        self._link: Any = None
        self._asked = self._harmless_query = ""
        self._owed = False

    def open(self) -> None:
        with guarded(self._settings.place):
            self._link = open_port(self._settings, 0.02) if self._settings.port else self._open_visa()
            self._drain(QUIET)

    def resynchronise(self, harmless_query: str = "") -> None:
        """After a missed reply, make sure that it cannot turn up as the answer to a later question.

        Instruments answer in order. So once one more question has had an answer, and the line has
        then stayed silent for a whole timeout, nothing is left to come. The question is remembered.
        """
        self._harmless_query = harmless_query or self._harmless_query
        if self._owed:
            self.ask(self._harmless_query)
            self._owed = True
            with guarded(self._settings.place):
                self._drain(self._settings.timeout)
            self._owed = False

    def send(self, command: str) -> None:
        time.sleep(max(self._sent_at + self._pause - time.monotonic(), 0.0))
        self._asked, self._sent_at = command, time.monotonic()
        with guarded(self._settings.place):
            if self._settings.port:
                self._link.reset_input_buffer()
                self._link.write((command + self._send_end).encode("latin-1"))
            else:
                if self._is_stream():  # a line too many would otherwise answer every question with the one before
                    self._drain(0.001)
                self._link.write(command)

    def receive(self) -> str:
        owed, self._owed = self._owed, True
        with guarded(self._settings.place):
            reply = self._read_port() if self._settings.port else self._read_visa()
        self._owed = owed
        return reply.strip()

    def ask(self, query: str) -> str:
        self.send(query)
        return self.receive()

    def garbled(self, reply: str) -> LineError:
        """The error for a reply that makes no sense. It may be one of two halves, so the line is in doubt."""
        self._owed = True
        return LineError(
            f"The answer to '{self._asked}' was {reply[:60]!r}, which is not what this instrument should send. "
            f"Check the cable for noise, and the settings of {self._settings.place}."
        )

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with suppress(Exception):
                link.close()

    def _read_port(self) -> str:
        reply, end = b"", self._reply_end.encode("latin-1")
        deadline = time.monotonic() + self._settings.timeout
        while not reply.endswith(end):  # on a timeout pyserial returns what it has, as if all were well
            if time.monotonic() > deadline or len(reply) > MAX_REPLY:
                raise self.garbled(reply.decode("latin-1")) if reply.strip() else self._silence()
            reply += self._link.read(1)
        return reply.removesuffix(end).decode("latin-1")

    def _read_visa(self) -> str:
        import pyvisa

        try:
            reply = self._link.read_bytes(MAX_REPLY, break_on_termchar=True).decode("latin-1")
        except pyvisa.VisaIOError as error:
            if error.error_code == pyvisa.constants.StatusCode.error_timeout:
                raise self._silence() from None
            raise
        # On GPIB and USB a signal marks the end. On a socket or a serial line only the terminator does.
        if not reply.endswith(self._reply_end) and self._is_stream():
            raise self.garbled(reply)
        return str(reply.removesuffix(self._reply_end))

    def _silence(self) -> DeviceError:
        return self._settings.no_answer(f"'{self._asked}'")

    def _is_stream(self) -> bool:
        return self._link.resource_class == "SOCKET" or self._link.resource_name.startswith("ASRL")

    def _drain(self, quiet: float) -> None:
        if self._settings.port:
            drain_port(self._link, quiet)
        elif self._is_stream():  # clear() is unsupported on serial lines, and never returns on a closed socket
            import pyvisa

            self._link.timeout = 1000 * quiet
            try:
                for _ in range(MAX_REPLY):
                    self._link.read_bytes(1)
                raise self.garbled("a stream that was not asked for")
            except pyvisa.VisaIOError:
                self._link.timeout = 1000 * self._settings.timeout
        else:
            self._link.clear()

    def _open_visa(self) -> Any:
        import pyvisa
        from pyvisa.constants import ControlFlow, Parity, StopBits

        settings = self._settings
        options: dict[str, Any] = {"timeout": 1000 * settings.timeout, "encoding": "latin-1"}
        options |= {"write_termination": self._send_end, "read_termination": self._reply_end}
        if settings.place.upper().startswith(("ASRL", "COM")):
            options |= {
                "baud_rate": settings.baud,
                "data_bits": settings.data_bits,
                "parity": Parity[settings.parity],
                "stop_bits": StopBits(10 * settings.stop_bits),
                "flow_control": ControlFlow[settings.flow_control.replace("-", "_")],
            }
        try:
            # With no library named, pyvisa takes the vendor's if there is one, and otherwise pyvisa-py.
            manager = pyvisa.ResourceManager(settings.visa_library)
            link = manager.open_resource(settings.place, open_timeout=int(1000 * settings.timeout), **options)
            if link.resource_name.startswith("ASRL") and hasattr(link.visalib, "sessions"):  # pyvisa-py, over pyserial
                _take_timeouts_for_silence(link.visalib.sessions[link.session].interface)
            return link
        except Exception as error:
            gpib = " GPIB needs your adapter's own VISA library." if "GPIB" in settings.place.upper() else ""
            raise DeviceError(
                f"{settings.place} could not be opened ({' '.join(str(error).split())[:200]}). Check the address, "
                f"the cable, and that no other program uses it.{gpib}"
            ) from None
