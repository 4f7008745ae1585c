"""The logs that a user can send with a bug report: one for each kind of process, of at most 3 MB."""

import io
import logging
import logging.handlers
import platform
from contextlib import suppress
from pathlib import Path

from daq.system.workspace import Workspace


def log_folder() -> Path:
    return Workspace.current().state / "logs"


class _Handler(logging.handlers.RotatingFileHandler):
    def _open(self) -> io.TextIOWrapper:
        Path(self.baseFilename).parent.mkdir(parents=True, exist_ok=True)
        return super()._open()

    def emit(self, record: logging.LogRecord) -> None:
        super().emit(record)
        stream, self.stream = self.stream, None  # type: ignore[assignment, unused-ignore]
        if stream:  # Windows cannot rotate a file that another process holds open
            with suppress(OSError):  # on a full disk, closing fails as the write did
                stream.close()

    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is no reason to fail twice."""


def start_log(role: str) -> None:
    """Nothing is written until there is something to say."""
    root = logging.getLogger()
    for old in [handler for handler in root.handlers if isinstance(handler, _Handler)]:
        root.removeHandler(old)
    handler = _Handler(
        log_folder() / f"{role}.log", maxBytes=1_000_000, backupCount=2, encoding="utf-8", errors="replace", delay=True
    )
    system = f"{platform.system()} Python {platform.python_version()}"
    handler.setFormatter(logging.Formatter(f"%(asctime)s %(levelname)s [%(process)d {system}] %(name)s: %(message)s"))
    root.addHandler(handler)
    for package in ("daq", "gui", "pipeloop"):
        logging.getLogger(package).setLevel(logging.INFO)
