"""The recorder's end of its line to the guardian."""

import os
import pickle
import queue
import threading
import time
import uuid
from contextlib import suppress

import psutil

from analysis.common.errors import RunError
from daq.recorder import owed_stops
from daq.recorder.guardian import BEAT, CLOSING, READY, RELEASED, Listener
from daq.recorder.job import Job
from daq.recorder.owed_stops import OwedStop
from daq.system.detached import start_detached

_BEAT_INTERVAL = 0.2  # s
_ANSWER_TIME = 3.0  # s
_LOADING_TIME = 60.0  # s


class _Process:
    """One guardian. It is told the last `beat` with its orders, so that it is on guard however soon trouble comes."""

    def __init__(self, orders: tuple[object, ...]) -> None:
        try:
            self._child = start_detached("daq.recorder.guardian")
            assert self._child.stdin and self._child.stdout
            self._pipe, self._answers = self._child.stdin, Listener(self._child.stdout)
            pickle.dump(orders, self._pipe)
            self._pipe.flush()
            if self._answers.next(_LOADING_TIME) != READY:
                self.kill()
                raise OSError("it does not answer")
        except OSError as error:
            raise RunError(f"The pump's guardian could not be started ({error}). Reinstall pipeloop.") from None

    def answers(self, beat: bytes) -> bool:
        try:
            self._pipe.write(beat)
            self._pipe.flush()
        except OSError:
            return False
        return self._answers.next(_ANSWER_TIME) == beat

    def kill(self) -> None:
        """One that only hangs might wake, take the silence for the recorder's, and end it."""
        if self._child.poll() is None:
            with suppress(psutil.Error):  # on Windows it is the child of a launcher
                for each in psutil.Process(self._child.pid).children(recursive=True):
                    each.kill()
            self._child.kill()
        self.hang_up()

    def hang_up(self) -> None:
        with suppress(OSError):
            self._pipe.close()


class Guardian:
    """A guardian that dies or stops answering is `replaced`, and `failure` is set if it cannot be."""

    def __init__(self, job: Job) -> None:
        self.failure: str | None = None
        self.replaced = 0
        self._workspace = job.workspace
        self._stop = OwedStop(
            rig_name=job.rig.rig.name,
            rig_text=job.rig.text,
            rig_path=job.rig.path.absolute(),
            run=job.out,
            token=uuid.uuid4().hex,
        )
        self._beats: queue.Queue[bytes] = queue.Queue()
        self._beat_at = 0.0
        self._process = self._launch(RELEASED)
        # The recorder's own thread must never wait for the guardian while the pump can run.
        self._sender = threading.Thread(target=self._send, name="guardian", daemon=True)
        self._sender.start()

    def arm(self) -> None:
        """From now on a stop is owed, and silence is taken for a hang. It returns once the guardian knows that."""
        owed_stops.remember(self._stop, self._workspace)
        self._beats.put(BEAT)
        self._beats.join()

    def disarm(self) -> None:
        self._beats.put(RELEASED)
        owed_stops.forget(self._stop.rig_name, self._workspace)

    def beat(self) -> None:
        if (now := time.monotonic()) - self._beat_at >= _BEAT_INTERVAL and self._beats.empty():
            self._beat_at = now
            self._beats.put(BEAT)

    def closing(self) -> None:
        """Allow for the time that devices may take to close."""
        self._beats.put(CLOSING)

    def leave(self) -> None:
        """The guardian ends, once it has made any stop that is still owed. It hears the last beat first."""
        self._beats.put(b"")
        self._sender.join(_LOADING_TIME)

    def _launch(self, beat: bytes) -> _Process:
        return _Process((os.getpid(), beat, self._stop, self._workspace))

    def _send(self) -> None:
        while beat := self._beats.get():
            if not (self.failure or self._process.answers(beat)):
                self._replace(beat)
            self._beats.task_done()
        self._process.hang_up()

    def _replace(self, beat: bytes) -> None:
        self._process.kill()
        if beat == RELEASED:
            return
        try:
            self._process = self._launch(beat)
            self.replaced += 1
        except RunError as error:
            self.failure = str(error)
