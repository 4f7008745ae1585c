"""The guardian: a process that stops the pump if its recorder dies, hangs, or ends without having stopped it.

The recorder sends it a heartbeat down a pipe, and it answers each beat. The system closes the pipe if the recorder
dies. All that it needs comes down that pipe, so no file stands between a fault and the stop.
"""

import logging
import os
import pickle
import queue
import sys
import threading
import time
from contextlib import suppress
from typing import IO

import psutil

from daq.recorder import owed_stops
from daq.recorder.monitor import stop_pump
from daq.recorder.notifier import notify
from daq.recorder.owed_stops import OwedStop
from daq.system.log_file import start_log
from daq.system.workspace import Workspace

log = logging.getLogger("daq.recorder.guardian")

# Each beat says whether a stop is owed. The guardian answers it with the same byte.
BEAT, CLOSING, RELEASED = b".", b"c", b"r"
READY = b"!"
_SILENCE_ALLOWED = {BEAT: 5.0, CLOSING: 25.0}  # s after each
_TRY_TIME = 3.0  # s
_PAUSES = (0.5, 2.0)  # s between tries, in the first minute and after it. In one, a new recorder can take the rig over


class Listener:
    """The bytes that come down a pipe, one at a time."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._bytes: queue.Queue[bytes] = queue.Queue()
        threading.Thread(target=self._listen, args=(pipe,), name="listener", daemon=True).start()

    def next(self, seconds: float) -> bytes | None:
        """It is empty once the pipe has closed, and None after a silence of `seconds`.

        Silence is counted in this process's own waits, so a PC that was asleep is not taken for a process that hangs.
        """
        while seconds > 0:
            with suppress(queue.Empty):
                return self._bytes.get(timeout=0.25)
            seconds -= 0.25
        return None

    def _listen(self, pipe: IO[bytes]) -> None:
        with suppress(OSError):
            while byte := os.read(pipe.fileno(), 1):
                self._bytes.put(byte)
        self._bytes.put(b"")


def _answer(byte: bytes) -> None:
    with suppress(OSError):
        os.write(sys.stdout.fileno(), byte)


def _watch(last: bytes) -> tuple[bool, bool]:
    """Answer beats until the recorder falls silent or goes. Returns whether a stop is then owed, and if it hangs."""
    beats = Listener(sys.stdin.buffer)
    while beat := beats.next(_SILENCE_ALLOWED.get(last, float("inf"))):
        _answer(last := beat)
    return last != RELEASED, beat is None


def _guard(pid: int, beat: bytes, stop: OwedStop, workspace: Workspace) -> None:
    """The recorder, whose number is `pid`, may have died while this one was starting. `beat` was its last."""
    recorder, file = None, stop.rig_file()
    with suppress(psutil.NoSuchProcess):
        recorder = psutil.Process(pid)
    _answer(READY)
    owed, hung = _watch(beat)
    if not owed:
        return
    if hung and recorder:
        with suppress(psutil.Error):  # psutil makes sure that the number is not by now another program's
            recorder.kill()
    # The record can only end the tries, and only if it was there to be taken away.
    on_record = owed_stops.is_owed(stop.rig_name, workspace)
    told, began = None, time.monotonic()
    while True:
        stopped, text = False, None
        try:
            outcome = stop_pump(file, workspace, _TRY_TIME)
            stopped, text = outcome.stopped, outcome.text
        except Exception:
            log.exception("A try at stopping the pump failed")
        if not stopped and owed_stops.is_taken_over(stop, workspace, on_record):
            return
        if text and stopped != told:
            told = stopped
            text = f"The recorder of {stop.run.name} {'hung' if hung else 'ended'} before a stop. {text}"
            log.warning("%s", text)
            notify(file, "trip", text)
        if stopped:
            return
        on_record = on_record or owed_stops.remember_if_possible(stop, workspace)
        time.sleep(_PAUSES[time.monotonic() - began > 60])
        if owed_stops.is_taken_over(stop, workspace, on_record):
            return


if __name__ == "__main__":
    start_log("guardian")
    _guard(*pickle.load(sys.stdin.buffer))
