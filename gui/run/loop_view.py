"""The schematic on the Run page. It is there while a loop is recorded, unless it has been put away."""

from PySide6.QtWidgets import QCheckBox

from gui.panels.schematic import Schematic
from gui.services.context import memory
from gui.services.recorder_link import RecorderLink
from pipeloop.session import live
from pipeloop.views.display import channel_format

_ROOMY = 800  # px
_MANY_POINTS = 5


class LoopView(Schematic):
    """`wanted` is its tick box, for the page to place."""

    def __init__(self, link: RecorderLink) -> None:
        super().__init__()
        self._link = link
        self.wanted = QCheckBox("Loop")
        self.wanted.setChecked(memory().value("schematic", "shown") == "shown")
        self.wanted.toggled.connect(self._arrange)
        self.wanted.clicked.connect(lambda shown: memory().setValue("schematic", "shown" if shown else "hidden"))
        link.updated.connect(lambda now: now.points and self._give_way())
        link.attached.connect(self._begin)
        link.updated.connect(lambda now: self.isVisible() and self.show_snapshot(now))
        link.ended.connect(self._arrange)
        self._arrange()

    def _begin(self) -> None:
        header = self._link.header
        assert header
        self.set_up(live.rig_of(header), {name: channel_format(each) for name, each in header.channels.items()})
        self._give_way()
        self._arrange()

    def _give_way(self) -> None:
        """In a low window the results need its room once the table fills, unless the user has chosen."""
        if not memory().contains("schematic"):
            self.wanted.setChecked(len(self._link.points) < _MANY_POINTS or self.window().height() >= _ROOMY)

    def _arrange(self) -> None:
        recording = self._link.header is not None
        self.wanted.setVisible(recording)
        self.setVisible(recording and self.wanted.isChecked())
