"""Modbus requests and their replies, over a serial port (RTU) or a network (TCP)."""

import socket
import struct
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol
from urllib.parse import urlsplit

from analysis.common.errors import InputError
from instruments.device import DeviceError, LineError
from instruments.lines import QUIET, PortSettings, drain_port, open_port

BIT_FUNCTIONS = (1, 2, 5, 15)

_BUSY, _GATEWAY_FAULTS = 6, (10, 11)
_REFUSALS = {1: "illegal function", 2: "illegal data address", 3: "illegal data value", 4: "device failure"}
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_MOST_SILENCES = 3  # in a row, after which a connection is taken for dead


class Refused(DeviceError):
    """The device has answered with a Modbus exception."""


class Link(Protocol):
    """A line to Modbus devices, used by one thread at a time. `settings` are those of the device that is asked.

    It raises `LineError` or `Refused`. After any other exception it must be closed.
    """

    echoes: bool

    def read(self, settings: PortSettings, unit: int, function: int, start: int, count: int) -> list[int]: ...

    def write(self, settings: PortSettings, unit: int, function: int, start: int, words: Sequence[int]) -> None: ...

    def close(self) -> None: ...


def tcp_address(port: str) -> tuple[str, int] | None:
    """The host and port number of "tcp://HOST:502", or None for a serial port."""
    if not port.lower().startswith("tcp:"):
        return None
    with suppress(ValueError):
        parts = urlsplit(port)
        if parts.hostname and parts.port != 0 and not (parts.path.strip("/") or parts.query or parts.username):
            return parts.hostname, parts.port or 502
    raise InputError(f"'{port[:60]}' is not a network address. Write it like \"tcp://192.168.1.20:502\".")


def open_link(settings: PortSettings, gateway_wait: float) -> Link:
    address = tcp_address(settings.place)
    return TcpLink(address, settings, gateway_wait) if address else RtuLink(settings)


def _exception(code: int, settings: PortSettings, unit: int, function: int, start: int, count: int) -> DeviceError:
    if code == _BUSY:
        return LineError("The device says that it is busy. Lower its rate.")
    if code in _GATEWAY_FAULTS:
        return LineError(
            f"The gateway at {settings.place} cannot reach Modbus address {unit}. Check that device and its cable."
        )
    where = f"register {start}" if count == 1 else f"registers {start} to {start + count - 1}"
    return Refused(
        f"The device refused function {function} for {where} ({_REFUSALS.get(code, f'exception {code}')}). "
        "Check its register map. Addresses count from 0 here, and from 1 in many manuals."
    )


class _Overheard:
    """A pyserial port that remembers its last exchange, of which minimalmodbus tells only in words."""

    def __init__(self, port: Any) -> None:
        self._port, self.sent, self.heard = port, b"", b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._port, name)

    def __dir__(self) -> list[str]:
        return dir(self._port)

    def write(self, data: bytes) -> None:
        self.sent, self.heard = data, b""
        self._port.write(data)

    def read(self, size: int) -> bytes:
        self.heard = self._port.read(size)
        return self.heard


class RtuLink:
    """Some RS-485 adapters hand back all that is sent. Unless `echoes` is set, the first read finds that out."""

    def __init__(self, settings: PortSettings) -> None:
        self._port, self.echoes = open_port(settings, settings.timeout), False

    def read(self, settings: PortSettings, unit: int, function: int, start: int, count: int) -> list[int]:
        def ask(device: Any) -> Any:
            read = device.read_bits if function in BIT_FUNCTIONS else device.read_registers
            return read(start, count, functioncode=function)

        return list(self._exchange(ask, settings, unit, function, start, count))

    def write(self, settings: PortSettings, unit: int, function: int, start: int, words: Sequence[int]) -> None:
        """The reply repeats what was written, and minimalmodbus checks that it does."""

        def ask(device: Any) -> None:
            if function in BIT_FUNCTIONS:
                device.write_bit(start, words[0], functioncode=function)
            elif function == 6:
                device.write_register(start, words[0], functioncode=6)
            else:
                device.write_registers(start, list(words))

        self._exchange(ask, settings, unit, function, start, len(words))

    def close(self) -> None:
        with suppress(Exception):
            self._port.close()

    def _exchange(self, ask: Callable[[Any], Any], settings: PortSettings, unit: int, *request: int) -> Any:
        import minimalmodbus

        if self._port.timeout != settings.timeout:
            self._port.timeout = settings.timeout
        device = minimalmodbus.Instrument(line := _Overheard(self._port), unit)
        device.handle_local_echo = self.echoes
        try:
            return ask(device)
        except minimalmodbus.SlaveReportedException:
            raise _exception(line.heard[2], settings, unit, *request) from None
        except minimalmodbus.NoResponseError:
            raise settings.no_answer(f"Modbus address {unit}") from None
        except minimalmodbus.LocalEchoError:
            raise LineError(
                f"The adapter on {settings.place} did not echo the request. Check the bus's wiring and the key 'echo'."
            ) from None
        except minimalmodbus.InvalidResponseError:
            if self.echoes or len(line.heard) < 6 or not line.sent.startswith(line.heard[: len(line.sent)]):
                raise LineError(
                    f"The reply on {settings.place} was garbled. Check the baud rate, the parity and the bus's wiring."
                ) from None
        self.echoes = True
        drain_port(self._port, max(settings.timeout, QUIET))
        return self._exchange(ask, settings, unit, *request)


class TcpLink:
    """Each reply carries its request's number, so a late one is passed over.

    The connection outlives a timeout, which keeps requests in order: a delayed speed cannot overtake a stop.
    A gateway serves one request at a time, and holds one for a silent unit for `gateway_wait`. That is waited out, or
    the requests of other units would queue behind it, and time out too.
    """

    echoes = False

    def __init__(self, address: tuple[str, int], settings: PortSettings, gateway_wait: float) -> None:
        self._address, self._received, self._gateway_wait = address, b"", gateway_wait
        self._transaction = self._silences = 0
        self._socket: socket.socket | None = self._connect(settings)

    def read(self, settings: PortSettings, unit: int, function: int, start: int, count: int) -> list[int]:
        reply = self._exchange(struct.pack(">BHH", function, start, count), settings, unit, start, count)
        size = (count + 7) // 8 if function in BIT_FUNCTIONS else 2 * count
        if len(reply) != 2 + size or reply[1] != size:
            raise self._garbled(settings)
        if function in BIT_FUNCTIONS:
            return [reply[2 + index // 8] >> index % 8 & 1 for index in range(count)]
        return list(struct.unpack(f">{count}H", reply[2:]))

    def write(self, settings: PortSettings, unit: int, function: int, start: int, words: Sequence[int]) -> None:
        if function in (5, 6):
            data = struct.pack(">H", words[0] * (0xFF00 if function == 5 else 1))
        elif function == 15:
            data = struct.pack(">HBB", 1, 1, words[0])
        else:
            data = struct.pack(f">HB{len(words)}H", len(words), 2 * len(words), *words)
        request = struct.pack(">BH", function, start) + data
        if self._exchange(request, settings, unit, start, len(words)) != request[:5]:
            raise self._garbled(settings)

    def close(self) -> None:
        """The system is told to drop what it has not delivered, which could otherwise arrive minutes later."""
        connection, self._socket, self._received, self._silences = self._socket, None, b"", 0
        if connection:
            no_lingering = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
            with suppress(OSError), connection:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_lingering)

    def _connect(self, settings: PortSettings) -> socket.socket:
        try:
            connection = socket.create_connection(self._address, settings.timeout)
        except (OSError, UnicodeError) as error:
            raise (LineError if isinstance(error, TimeoutError) else DeviceError)(
                f"{settings.place} could not be reached ({error}). Check the address, the network cable, "
                "and that Modbus TCP is turned on in the device."
            ) from None
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def _garbled(self, settings: PortSettings) -> LineError:
        self.close()
        return LineError(
            f"The reply from {settings.place} was not the Modbus TCP that was asked for. "
            'For a gateway that passes RTU frames on as they are, write the port as "socket://HOST:PORT".'
        )

    def _exchange(self, request: bytes, settings: PortSettings, unit: int, start: int, count: int) -> bytes:
        self._transaction = (self._transaction + 1) % 65536
        frame = _HEADER.pack(self._transaction, 0, len(request) + 1, unit) + request
        for fresh in (self._socket is None, True):  # devices close a connection that has been idle
            try:
                reply = self._send(frame, settings)
                break
            except TimeoutError:
                self._silences += 1
                if self._silences >= _MOST_SILENCES:
                    self.close()
                raise settings.no_answer(f"Modbus address {unit}") from None
            except OSError as error:
                self.close()
                if fresh:
                    raise LineError(
                        f"{settings.place} closed the connection ({error}). Close any other program that uses it."
                    ) from None
        if reply[0] == request[0] | 0x80:
            raise _exception(reply[1], settings, unit, request[0], start, count)
        if reply[0] != request[0]:
            raise self._garbled(settings)
        return reply

    def _send(self, frame: bytes, settings: PortSettings) -> bytes:
        """Returns the reply's function and data."""
        connection = self._socket = self._socket or self._connect(settings)
        deadline = time.monotonic() + settings.timeout + self._gateway_wait
        connection.settimeout(settings.timeout)
        connection.sendall(frame)
        while True:
            if len(self._received) >= _HEADER.size:
                transaction, protocol, length, _ = _HEADER.unpack_from(self._received)
                if protocol or not 3 <= length <= 254:
                    raise self._garbled(settings)
                if len(self._received) >= (end := 6 + length):
                    reply, self._received = self._received[_HEADER.size : end], self._received[end:]
                    self._silences = 0
                    if transaction == self._transaction:
                        return reply
                    deadline = max(deadline, time.monotonic() + settings.timeout)  # only now is it this one's turn
                    continue
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            connection.settimeout(left)
            if not (data := connection.recv(4096)):
                raise ConnectionError("it hung up")
            self._received += data
