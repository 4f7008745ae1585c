"""Collecting garbage on the GUI thread alone. A Qt object that is freed on another thread can crash the program."""

import gc
import time

from PySide6.QtCore import QCoreApplication, QTimer

_INTERVAL = 500  # ms
_FULL_INTERVAL = 60.0  # s. A full collection holds up the window, so it is rare


class _Collector(QTimer):
    def __init__(self, application: QCoreApplication) -> None:
        super().__init__(application, interval=_INTERVAL)
        self._full_at = time.monotonic()
        self.timeout.connect(self._collect)
        self.start()

    def _collect(self) -> None:
        if (now := time.monotonic()) - self._full_at > _FULL_INTERVAL:
            self._full_at = now
            gc.collect()
        else:
            gc.collect(int(gc.get_count()[1] >= gc.get_threshold()[1]))


def collect_on_this_thread() -> None:
    """Python would otherwise collect on whichever thread happens to allocate."""
    application = QCoreApplication.instance()
    assert application
    gc.disable()
    if not application.findChild(_Collector):
        gc.freeze()  # what has been imported stays, and is most of what a full collection would go through
        _Collector(application)
