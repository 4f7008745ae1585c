"""The far end of a serial cable, for an imitated instrument. Its `port` is the same once it is plugged in again.

It is a pty where there are ptys. Under Wine it is a COM port, which `.ci/wine` makes. On Windows itself it is a socket
on this PC, which pyserial opens as it would a port.
"""

import os
import select
import socket
import sys
from contextlib import suppress
from pathlib import Path

BRIDGE = "PIPELOOP_COM_BRIDGE"  # the number of the port on which .ci/wine listens


class Cable:
    """A socket. `is_serial` is false for this kind alone, which has no baud rate and is never busy."""

    is_serial = False

    def __init__(self, path: Path) -> None:
        self.port = str(path)
        self._listener: socket.socket | None = None
        self._peer: socket.socket | None = None
        self._number = 0
        self.plug()

    def plug(self) -> None:
        self.unplug()
        self._listener = socket.create_server(("127.0.0.1", self._number))
        self._number = self._listener.getsockname()[1]
        self.port = f"socket://127.0.0.1:{self._number}"

    def unplug(self) -> None:
        for each in (self._peer, self._listener):
            if each:
                each.close()
        self._peer = self._listener = None

    def read(self, timeout: float = 0.0) -> bytes:
        """What the PC has sent, which may be nothing."""
        sockets = [each for each in (self._peer, self._listener) if each]
        for ready in select.select(sockets, [], [], timeout)[0] if sockets else ():
            if ready is self._listener:
                if self._peer:
                    self._peer.close()
                self._peer = ready.accept()[0]
                continue
            with suppress(OSError):
                if data := ready.recv(4096):
                    return data
            ready.close()
            self._peer = None
        return b""

    def write(self, data: bytes) -> None:
        """It is lost if nobody is there."""
        if not self._peer or (self._listener and select.select([self._listener], [], [], 0)[0]):
            self.read()  # the PC may have opened the port again
        with suppress(OSError):
            if self._peer:
                self._peer.sendall(data)

    def runs_at(self, baud: int) -> bool:
        """Whether the PC has set this rate, as far as this end can tell."""
        return True


class _ComPort(Cable):
    is_serial = True

    def plug(self) -> None:
        self.unplug()
        self._peer = socket.create_connection(("127.0.0.1", int(os.environ[BRIDGE])))
        self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peer.sendall(self._number.to_bytes(2, "big"))
        self._number = int.from_bytes(self._peer.recv(2), "big")
        self.port = f"COM{self._number}"


if sys.platform == "win32":

    def make_cable(path: Path) -> Cable:
        return (_ComPort if BRIDGE in os.environ else Cable)(path)

else:
    import termios
    import tty

    class _Pty(Cable):
        is_serial = True
        _ends: tuple[int, ...] = ()

        def plug(self) -> None:
            self.unplug()
            self._ends = os.openpty()
            tty.setraw(self._ends[1])
            os.set_blocking(self._ends[0], False)
            Path(self.port).symlink_to(os.ttyname(self._ends[1]))

        def unplug(self) -> None:
            ends, self._ends = self._ends, ()
            Path(self.port).unlink(missing_ok=True)
            for end in ends:
                os.close(end)

        def read(self, timeout: float = 0.0) -> bytes:
            return os.read(self._ends[0], 4096) if select.select(self._ends[:1], [], [], timeout)[0] else b""

        def write(self, data: bytes) -> None:
            with suppress(OSError, IndexError):
                while data and select.select([], self._ends[:1], [], 0.2)[1]:
                    data = data[os.write(self._ends[0], data) :]

        def runs_at(self, baud: int) -> bool:
            return bool(self._ends) and termios.tcgetattr(self._ends[1])[5] == getattr(termios, f"B{baud}")

    def make_cable(path: Path) -> Cable:
        """`path` is where a pty is to appear."""
        return _Pty(path)
