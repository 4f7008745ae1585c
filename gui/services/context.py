"""What every page works with."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings, QUrl
from PySide6.QtGui import QDesktopServices

from daq.system.workspace import Workspace
from gui.services.background import Background
from gui.services.edits import Edits
from gui.services.messages import Messages
from gui.services.recorder_link import RecorderLink
from pipeloop.session import live


@dataclass(frozen=True)
class AppContext:
    link: RecorderLink
    background: Background
    messages: Messages
    open_run: Callable[[Path], None]
    analyse: Callable[[Sequence[os.PathLike[str]], Mapping[str, Any] | None], None]
    explore: Callable[[Sequence[Path]], None]
    edits: Edits

    def record(
        self, request: live.RunRequest, refuse: Callable[[str], object], link: RecorderLink | None = None
    ) -> None:
        """Start a recorder, and attach to it: by the loop's link, unless a bench session gives its own."""
        link = link or self.link
        if link.run:
            refuse("Another run is being recorded. Stop that first.")
        else:
            key = "start" if link is self.link else f"start {request.kind}"
            self.background.run(key, lambda: live.start(request), link.attach, refuse)

    def write(self, doing: str, work: Callable[..., Path]) -> None:
        """Make a file in the background, and offer to open it. `work` is given a `Progress`."""

        def written(path: Path) -> None:
            url = QUrl.fromLocalFile(str(path.absolute()))
            actions = {"Open it": lambda: QDesktopServices.openUrl(url), "Dismiss": lambda: None}
            self.messages.post(doing, f"Written: {path}", "good", actions)

        self.background.run_long(doing, doing, work, written)


def memory() -> QSettings:
    """What the window remembers, such as the operator's name."""
    return QSettings(str(Workspace.current().state / "window.ini"), QSettings.Format.IniFormat)
