"""Work on a rig's devices, off the GUI thread, that goes on until it is stopped."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Signal

from gui.services.background import Background
from pipeloop.session.rig_access import Turn

_GAVE_WAY = "The devices have been let go, so that the pump could be stopped or a run started."


class DeviceTask(QObject):
    """`ended` gives what went wrong, or nothing. A task also ends when anything else needs the devices."""

    ended = Signal(str)
    _arrived = Signal(object)

    def __init__(self, parent: QObject, background: Background) -> None:
        super().__init__(parent)
        self._background = background
        self.turn: Turn | None = None
        self._arrived.connect(self._deliver)

    def start(self, work: Callable[..., None], *receivers: Callable[[Any], object]) -> None:
        """`work` is given the turn, and then for each of the `receivers` a function that passes a value to it."""
        turn = self.turn = Turn()
        posts = [lambda value, to=receiver: self._arrived.emit((turn, to, value)) for receiver in receivers]

        def end(problem: str | None) -> None:
            if self.turn is turn:
                self.turn = None
                self.ended.emit(problem or _GAVE_WAY * turn.ended.is_set())

        self._background.run(f"devices {id(self)}", lambda: work(turn, *posts), end, end)

    def stop(self) -> None:
        if turn := self.turn:
            self.turn = None
            turn.ended.set()
            self.ended.emit("")

    def _deliver(self, parcel: Any) -> None:
        if parcel[0] is self.turn:
            parcel[1](parcel[2])
