"""Takes the manual's screenshots again, in a workspace of its own: python docs/make_screenshots.py

It needs Linux, for the imitated Modbus cable. With no screen, put xvfb-run -s "-screen 0 1600x900x24" before it.
Name some of "session", "viscometer" and "rig" to take only those. The viscometer needs the session's run.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication
from walkthrough import FIRST_SESSION, Reader

from daq.system.workspace import Workspace
from gui.controls import theme
from gui.shell.window import Window

IMAGES = Path(__file__).parent / "images"


def shrink(path: Path) -> None:
    """Give a picture a palette: its commonest colours exactly, and others that cover the rest."""
    with Image.open(path) as opened:
        image = opened.convert("RGB")
    packed, places, counts = np.unique(np.asarray(image) @ [65536, 256, 1], return_inverse=True, return_counts=True)
    colours = packed[:, None] >> np.array([16, 8, 0]) & 255
    covering = np.reshape(image.quantize(192, Image.Quantize.MAXCOVERAGE).getpalette() or [], (-1, 3))
    palette = np.vstack([colours[np.argsort(-counts)[:64]], covering[:192]])
    nearest = ((colours[:, None] - palette) ** 2).sum(axis=2).argmin(axis=1)
    small = Image.frombytes("P", image.size, nearest[places].astype(np.uint8).tobytes())
    small.putpalette(palette.astype(np.uint8).tobytes())
    small.save(path, optimize=True)


class Photographer(Reader):
    def __init__(self, window: Window) -> None:
        super().__init__(window, self.take)

    def take(self, name: str) -> None:
        """Save the window as it is, with no message over it."""
        self.until(lambda: self.window.background.idle or self.window.pages.rig.isVisible())  # that one reads on
        for key in list(self.window.messages.shown):
            self.window.messages.dismiss(key)
        self.pause()
        self.window.grab().save(str(IMAGES / name))
        shrink(IMAGES / name)

    def sweep_viscometer(self) -> None:
        page = self.window.sessions["viscometer"]
        self.do("Click the **Viscometer** tab. In **Sample**, type `Kaolin`. In **Speeds**, choose `32`.")
        self.do("Press **Start**.")
        for number in range(1, 11):
            self.do(f"Wait for “{number} of 17”. Press **Take the reading (F5)**.")
        self.do("Wait for “11 of 17”.")
        self.take("viscometer.png")
        self.do("Press **Finish**.")
        self.until(lambda: not page.link.run and self.window.background.idle)

    def connect_lab(self) -> None:
        from benchmarks.modbus_lab import WiredLab, rig_text

        workspace = Workspace.current()
        lab = WiredLab(workspace.home)
        try:
            lab.forced["flow"] = 0.733
            workspace.rigs.mkdir(exist_ok=True)
            (workspace.rigs / "a-modbus-loop.toml").write_text(rig_text(lab.ports), encoding="utf-8")
            self.do("Click the **Rig** tab.")
            builder = self.until(lambda: self.window.pages.rig.builder)
            builder.live.setChecked(True)
            self.until(lambda: builder.table.findItems("0.733", Qt.MatchFlag.MatchContains))
            self.take("rig.png")
            self.do("Click the **Modbus probe** tab.")
            lab.low_first = {"flow"}
            builder.probe.aim_at("flow", {"address": 0})
            builder.probe.display.setText("0.73")
            self.do("Press **Read**.")
            match = self.until(lambda: builder.probe.table.findItems("✔", Qt.MatchFlag.MatchStartsWith))
            builder.probe.table.setCurrentItem(match[0])
            self.take("probe.png")
            self.do("Click the **Run** tab.")
        finally:
            lab.close()


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1]))  # for the benchmarks' imitated lab
    with tempfile.TemporaryDirectory(prefix="lab-") as home:
        os.environ["PIPELOOP_HOME"] = home
        theme.apply(QApplication([]), theme.LIGHT)
        window = Window()
        window.resize(1366, 768)
        window.show()
        window.activateWindow()
        photographer = Photographer(window)
        parts: dict[str, Callable[[], None]] = {
            "session": lambda: photographer.follow(FIRST_SESSION.read_text(encoding="utf-8")),
            "viscometer": photographer.sweep_viscometer,
            "rig": photographer.connect_lab,
        }
        try:
            for name in sys.argv[1:] or parts:
                parts[name]()
        finally:
            for link in window.busy_links:
                link.send("stop")
            photographer.until(lambda: not window.busy_links)
            window.close()


if __name__ == "__main__":
    main()
