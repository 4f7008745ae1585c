"""Choosing which of the samples drawn from the running loop a bench session measures."""

from collections.abc import Callable

from PySide6.QtWidgets import QComboBox

from daq.data.records import Draw, Event
from daq.recorder.snapshot import Snapshot
from gui.services.recorder_link import RecorderLink
from pipeloop.views.draws import draw_title

JUST_NOW, ELSEWHERE = "From the loop, just now", "Not from the loop"


class DrawBox(QComboBox):
    """It is empty unless the loop is being recorded, and offers the latest draw that this `kind` has not measured."""

    def __init__(self, loop: RecorderLink, kind: str) -> None:
        super().__init__()
        self._loop, self._kind = loop, kind
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        loop.attached.connect(self._refill)
        loop.ended.connect(self._refill)
        loop.updated.connect(self._updated)

    @property
    def from_loop(self) -> bool:
        return self.currentText() not in ("", ELSEWHERE)

    def resolve(self, then: Callable[[Draw | None], None]) -> None:
        """Hand over the chosen draw. One that is made just now is first entered in the loop's log."""
        run, header = self._loop.run, self._loop.header
        if not (run and header and self.from_loop):
            then(None)
        elif event := self.currentData():
            then(Draw.of(run, header, event))
        else:
            self._loop.send("draw_sample", lambda event: then(Draw.of(run, header, event)))

    def _updated(self, now: Snapshot) -> None:
        if any(event.kind in ("draw", "bench") for event in now.events):
            self._refill()

    def _refill(self) -> None:
        header, events = self._loop.header, self._loop.events
        draws: list[Event] = [event for event in reversed(events) if event.kind == "draw"]
        measured = {e.data["draw"] for e in events if e.kind == "bench" and e.data["bench"] == self._kind}
        self.clear()
        if header and header.kind == "loop":
            self.addItem(JUST_NOW)
            for event in draws:
                self.addItem(draw_title(event.data["number"], event.time), event)
            self.addItem(ELSEWHERE)
            self.setCurrentIndex(int(bool(draws) and draws[0].data["number"] not in measured))
