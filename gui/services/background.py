"""Work off the GUI thread, so that the window and its Stop button never wait."""

import logging
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Signal

from daq.system.log_file import log_folder
from daq.system.progress import Cancelled, Progress
from gui.services.messages import Messages
from pipeloop import PipeloopError

log = logging.getLogger(__name__)

R = TypeVar("R")


def explain(error: BaseException) -> str:
    """An error as a message. Bugs go to the log as well."""
    if isinstance(error, PipeloopError):
        return error.message
    if isinstance(error, OSError):
        return str(error)
    log.error("Unexpected error", exc_info=error)
    return f"pipeloop has a bug: {error!r}. A recording goes on. Please report it, with {log_folder()}."


class Background(QObject):
    """Runs work under a key. Newer work under the same key supersedes the older, whose result is dropped."""

    _arrived = Signal(object)

    def __init__(self, messages: Messages) -> None:
        super().__init__(messages)
        self._messages = messages
        # A paint lets go of Python's lock hundreds of times, and would wait the usual 5 ms for a fit at each.
        sys.setswitchinterval(1e-4)
        self._pool = ThreadPoolExecutor(4, "background")
        self._current: dict[str, threading.Event] = {}
        self._arrived.connect(self._deliver)

    @property
    def idle(self) -> bool:
        return not self._current

    def is_running(self, key: str) -> bool:
        return key in self._current

    def run(
        self,
        key: str,
        work: Callable[[], R],
        done: Callable[[R], object],
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """`done` or `failed` is called on the GUI thread. By default a failure is posted as a message."""
        self._pool.submit(self._task(key, lambda progress: work(), done, failed))

    def run_quietly(self, key: str, work: Callable[[Progress], R], done: Callable[[R], object]) -> None:
        """The same, for long work that shows no progress. It is given up as soon as newer work supersedes it."""
        self._pool.submit(self._task(key, work, done, None))

    def run_now(
        self, key: str, work: Callable[[], R], done: Callable[[R], object], failed: Callable[[str], object]
    ) -> None:
        """The same, but it never waits its turn behind other work, and is not dropped when the window closes."""
        if not self.is_running(key):
            threading.Thread(target=self._task(key, lambda progress: work(), done, failed, True), name=key).start()

    def run_long(self, key: str, doing: str, work: Callable[[Progress], R], done: Callable[[R], object]) -> None:
        """The same, with a progress bar and a Cancel button."""

        def finish(result: R) -> None:
            self._messages.dismiss(key)
            done(result)

        self._pool.submit(self._task(key, work, finish, None))
        self._messages.post(key, doing, "faint", {"Cancel": lambda: self.cancel(key)})

    def cancel(self, key: str) -> None:
        if cancelled := self._current.pop(key, None):
            cancelled.set()

    def shut_down(self) -> None:
        for key in list(self._current):
            self.cancel(key)
        self._pool.shutdown(cancel_futures=True)

    def _task(
        self,
        key: str,
        work: Callable[[Progress], R],
        done: Callable[[R], object],
        failed: Callable[[str], object] | None,
        regardless: bool = False,
    ) -> Callable[[], None]:
        self.cancel(key)
        cancelled = self._current[key] = threading.Event()

        def progress(fraction: float) -> None:
            if cancelled.is_set():
                raise Cancelled
            self._arrived.emit((key, cancelled, None, fraction))

        def task() -> None:
            try:
                if regardless or not cancelled.is_set():
                    self._arrived.emit((key, cancelled, done, work(progress)))
            except Cancelled:
                pass
            except Exception as error:
                report = failed or (lambda text: self._messages.post(key, text))
                self._arrived.emit((key, cancelled, report, explain(error)))

        return task

    def _deliver(self, parcel: Any) -> None:
        key, cancelled, receiver, value = parcel
        if cancelled.is_set():
            return
        if receiver:
            del self._current[key]
            receiver(value)
        elif message := self._messages.shown.get(key):
            message.bar.setRange(0, 100)
            message.bar.setValue(int(100 * value))
