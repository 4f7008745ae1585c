"""The Modbus lab behind a gateway on loopback: one request at a time, and a silent unit holds the line."""

import socket
import struct
import threading
import time
from contextlib import suppress

from benchmarks.modbus_lab import CABLES, UNITS, WiredLab


class GatewayLab(WiredLab):
    """It waits `patience` seconds for a silent unit, and any other takes `delay`. `asked` has each unit and time."""

    def __init__(self, folder, patience=1.0, delay=0.0):
        super().__init__(folder)
        self.patience, self.delay, self.asked = patience, delay, []
        self._server, self._line = socket.create_server(("127.0.0.1", 0)), threading.Lock()
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._server.close()
        super().close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=self._server.accept()[:1], daemon=True).start()

    def _relay(self, peer):
        with suppress(OSError), peer, peer.makefile("rb") as stream:
            while len(frame := stream.read(12)) == 12:  # every request that it takes is so long
                unit = frame[6]
                cable = next((CABLES[name] for name in UNITS if UNITS[name] == unit), None)
                with self._line:
                    self.asked.append((unit, time.monotonic()))
                    reply = self._answer(cable, frame[6:])
                    time.sleep(self.delay if reply else self.patience)
                reply = reply or bytes([unit, frame[7] | 0x80, 11])
                peer.sendall(frame[:4] + struct.pack(">H", len(reply)) + reply)
