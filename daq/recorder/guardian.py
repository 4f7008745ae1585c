"""The guardian: a process that stops the pump if its recorder dies, hangs, or ends without having stopped it.

The recorder sends it a heartbeat down a pipe. The system closes the pipe if the recorder dies.
"""

import logging
import os
import pickle
import queue
import sys
import threading
import time
import uuid
from contextlib import suppress
from typing import IO

import psutil

from analysis.common.errors import RunError
from daq.recorder import owed_stops
from daq.recorder.job import Job
from daq.recorder.monitor import stop_pump
from daq.recorder.notifier import notify
from daq.recorder.owed_stops import OwedStop
from daq.system.detached import start_detached
from daq.system.log_file import start_log
from daq.system.workspace import Workspace

log = logging.getLogger("daq.recorder.guardian")

_BEAT, _CLOSING = b".", b"c"
_SILENCE_ALLOWED = {_BEAT: 5.0, _CLOSING: 25.0}  # s after each
_BEAT_INTERVAL = 0.2  # s
_TRY_TIME = 3.0  # s
_PAUSES = (0.5, 2.0)  # s between tries, in the first minute and after it. In one, a new recorder can take the rig over


class Guardian:
    """The recorder's end. A guardian that dies is replaced, and `failure` is set if it cannot be."""

    def __init__(self, job: Job) -> None:
        self.failure: str | None = None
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
        self._pipe = self._launch()
        # A write to a full pipe would block, and the recorder's own thread must never do that.
        threading.Thread(target=self._send, name="guardian", daemon=True).start()

    def arm(self) -> None:
        """From now on a stop is owed, and silence is taken for a hang."""
        owed_stops.remember(self._stop, self._workspace)

    def disarm(self) -> None:
        owed_stops.forget(self._stop.rig_name, self._workspace)

    def beat(self) -> None:
        if (now := time.monotonic()) - self._beat_at >= _BEAT_INTERVAL and self._beats.empty():
            self._beat_at = now
            self._beats.put(_BEAT)

    def closing(self) -> None:
        """Allow for the time that devices may take to close."""
        self._beats.put(_CLOSING)

    def leave(self) -> None:
        """The guardian ends, once it has made any stop that is still owed."""
        self._beats.put(b"")

    def _launch(self, beat: bytes = b"") -> IO[bytes]:
        """One that replaces another is given a `beat` at once, so that it is on guard however soon trouble comes."""
        try:
            child = start_detached("daq.recorder.guardian")
            assert child.stdin and child.stdout
            with child.stdout:
                pickle.dump((os.getpid(), beat, self._stop, self._workspace), child.stdin)
                child.stdin.flush()
                if not child.stdout.readline():
                    raise OSError("it ended at once")
        except OSError as error:
            raise RunError(f"The pump's guardian could not be started ({error}). Reinstall pipeloop.") from None
        return child.stdin

    def _send(self) -> None:
        while beat := self._beats.get():
            try:
                self._pipe.write(beat)
                self._pipe.flush()
            except OSError:
                self._hang_up()
                try:
                    self._pipe = self._launch(beat)
                except RunError as error:
                    self.failure = str(error)
                    return
        self._hang_up()

    def _hang_up(self) -> None:
        with suppress(OSError):
            self._pipe.close()


def _hangs(pipe: IO[bytes], first: bytes) -> bool:
    """Wait until the recorder falls silent after its `first` beat, or else until it closes the pipe."""
    beats: queue.Queue[bytes] = queue.Queue()

    def listen() -> None:
        with suppress(OSError):
            while beat := os.read(pipe.fileno(), 1):
                beats.put(beat)
        beats.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    last = first or beats.get()
    # Silence is counted in this process's own waits, so a PC that was asleep is not taken for a recorder that hangs.
    silence = 0.0
    while last and silence < _SILENCE_ALLOWED[last]:
        try:
            last, silence = beats.get(timeout=0.25), 0.0
        except queue.Empty:
            silence += 0.25
    return bool(last)


def _guard(pid: int, beat: bytes, stop: OwedStop, workspace: Workspace) -> None:
    """The recorder, whose number is `pid`, may have died while this one was starting."""

    def owed() -> bool:
        return owed_stops.find(stop.rig_name, workspace) == stop

    recorder, file = None, stop.rig_file()
    with suppress(psutil.NoSuchProcess):
        recorder = psutil.Process(pid)
    with suppress(OSError):
        os.write(sys.stdout.fileno(), b"ready\n")
    if (hung := _hangs(sys.stdin.buffer, beat)) and recorder and owed():
        with suppress(psutil.Error):  # psutil makes sure that the number is not by now another program's
            recorder.kill()
    told, began = None, time.monotonic()
    while owed():
        try:
            outcome = stop_pump(file, workspace, _TRY_TIME)
        except Exception:
            log.exception("A try at stopping the pump failed")
        else:
            if outcome.stopped != told and (outcome.stopped or owed()):  # or a new recorder has taken over
                told = outcome.stopped
                text = f"The recorder of {stop.run.name} {'hung' if hung else 'ended'} before a stop. {outcome.text}"
                log.warning("%s", text)
                notify(file, "trip", text)
        time.sleep(_PAUSES[time.monotonic() - began > 60])


if __name__ == "__main__":
    start_log("guardian")
    _guard(*pickle.load(sys.stdin.buffer))
