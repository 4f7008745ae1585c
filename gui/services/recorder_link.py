"""The window's tie to a recorder, which lives in another process and does not depend on it."""

import queue
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from daq.control.loop import SPANS
from daq.data.records import Event, Header, Point
from daq.recorder.link import SILENT, Client, Endpoint, RecorderGone, RecorderSilent, kill
from daq.recorder.snapshot import Snapshot
from gui.services.background import explain

POLL_INTERVAL = 0.1  # s


class RecorderLink(QObject):
    """While `header` is set, a recording is attached, and `points` and `events` are all that it has."""

    attached = Signal()
    updated = Signal(object)  # Snapshot
    refused = Signal(str)
    silent = Signal(str)
    ended = Signal(object, object, object)  # the run's path; the recorder's last word, or None; its header
    _arrived = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.run: Path | None = None
        self.header: Header | None = None
        self.points: list[Point] = []
        self.events: list[Event] = []
        self.span = SPANS[0]
        self.clean_shutdown = False  # the recorder that ended last did not just vanish
        self._commands: queue.Queue[tuple[str, dict[str, Any], Callable[[Any], None] | None] | None] = queue.Queue()
        self._thread: threading.Thread | None = None
        self._drawn = threading.Event()
        self._arrived.connect(self._deliver)

    def attach(self, endpoint: Endpoint) -> None:
        if self.run == endpoint.run:
            return
        if self.run:
            self.detach()
        self.run, self.points, self.events = endpoint.run, [], []
        self._commands = queue.Queue()
        self._drawn.set()
        self._thread = threading.Thread(target=self._work, args=(endpoint,), name="recorder link", daemon=True)
        self._thread.start()

    def send(self, name: str, then: Callable[[Any], None] | None = None, **arguments: Any) -> None:
        """Ask the recorder for something. `then` gets its answer, and a refusal comes back as `refused`."""
        if self.run:
            self._commands.put((name, arguments, then))

    def detach(self) -> None:
        """Let go, once what has been asked is sent. The recording carries on."""
        self._commands.put(None)
        if self._thread:
            self._thread.join(2)
        self.run = self.header = None

    def _work(self, endpoint: Endpoint) -> None:
        try:
            client = Client(endpoint, lambda: self._keep_waiting(endpoint))
            try:
                self._post(self._begin, client.header)
                while self._exchange(client, endpoint):
                    pass
            finally:
                client.close()
        except RecorderGone as gone:
            self.clean_shutdown = gone.clean_shutdown
            self._post(self._end, gone.failure)
        except Exception as error:
            self._post(self._end, explain(error))

    def _keep_waiting(self, endpoint: Endpoint) -> bool:
        """For a recorder that hung before this window came."""
        self._post(self.silent.emit, SILENT)
        while not self._commands.empty():
            if (command := self._commands.get()) is None:
                return False
            if command[0] == "stop_pump":
                kill(endpoint)
        return True

    def _exchange(self, client: Client, endpoint: Endpoint) -> bool:
        try:
            try:
                if (command := self._commands.get(timeout=POLL_INTERVAL)) is None:
                    return False
                self._command(client, endpoint, *command)
            except queue.Empty:
                pass
            # One snapshot at a time, so that none pile up behind a busy window.
            if self._drawn.is_set() and self._commands.empty():
                snapshot = client.call("snapshot", span=self.span, points=len(self.points), events=len(self.events))
                self._drawn.clear()
                self._post(self._update, snapshot)
        except RecorderGone:
            raise
        except RecorderSilent as error:
            self._post(self.silent.emit, str(error))
        except Exception as error:
            self._post(self.refused.emit, explain(error))
        return True

    def _command(
        self,
        client: Client,
        endpoint: Endpoint,
        name: str,
        arguments: dict[str, Any],
        then: Callable[[Any], None] | None,
    ) -> None:
        try:
            answer = client.call(name, **arguments)
            if then:
                self._post(then, answer)
        except RecorderSilent:
            if name == "stop_pump":  # a hung recorder holds the pump's device; the window stops it once that is free
                kill(endpoint)
            raise

    def _post(self, receiver: Callable[[Any], None], value: Any) -> None:
        self._arrived.emit((receiver, value))

    def _deliver(self, parcel: Any) -> None:
        if self.run:
            parcel[0](parcel[1])

    def _begin(self, header: Header) -> None:
        self.header = header
        self.attached.emit()

    def _update(self, snapshot: Snapshot) -> None:
        self.points += snapshot.points
        self.events += snapshot.events
        self._drawn.set()
        self.updated.emit(snapshot)

    def _end(self, failure: str | None) -> None:
        run, header, self.run, self.header = self.run, self.header, None, None
        self.points, self.events = [], []
        self.ended.emit(run, failure, header)
