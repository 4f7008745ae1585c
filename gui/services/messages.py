"""Messages, questions and progress, shown in the window itself: a dialog would block the pump's controls."""

import time
from collections.abc import Callable, Mapping

from PySide6.QtCore import QPropertyAnimation, QRect, Qt, QTimer
from PySide6.QtGui import QCursor, QMoveEvent, QRegion, QResizeEvent
from PySide6.QtWidgets import QGraphicsOpacityEffect, QProgressBar, QWidget

from gui.controls.widgets import Card, Text, button, row

MOST_SHOWN = 3
SUCCESS_LASTS = 6.0  # s, and three times as long if it offers something to do
_SIGNS = {"good": "✔", "caution": "▲", "bad": "✖", "faint": "…"}
_CONTROLS_WIDTH = 340  # px at the left of every page, which no message ever covers


class MessageCard(Card):
    def __init__(self, text: str, tone: str, actions: Mapping[str, Callable[[], object]]) -> None:
        self.label = Text(text if len(text) < 700 else text[:700] + "…", wrap=True)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.buttons = {name: button(name, action) for name, action in actions.items()}
        self.bar = QProgressBar()
        self.bar.setRange(0, 0)
        self.bar.setFixedWidth(160)
        sign = Text(_SIGNS[tone], tone, scale=1.3, bold=True)
        super().__init__(parts := row(sign, self.label, self.bar, *self.buttons.values(), stretch=(0, 1)), edge=tone)
        parts.setContentsMargins(8, 0, 2, 0)
        for key in self.buttons.values():
            key.setMinimumHeight(24)
        self.bar.setVisible(tone == "faint")
        self.lasts = SUCCESS_LASTS * (3 if len(actions) > 1 else 1) if tone == "good" else None
        self.since = time.monotonic()


class Messages(QWidget):
    """A bar at the foot of the window. A new message replaces any earlier one with the same key.

    The bar is always there, and what does not fit in it lies over the page, so no message moves anything. Nor do the
    messages close up while the pointer is on them. The newest few are in view, and a success fades.
    """

    def __init__(self) -> None:
        super().__init__()
        self.shown: dict[str, MessageCard] = {}
        self.setFixedHeight(30)
        self._covered = QRegion()  # where messages have been since they last closed up
        self._timer = QTimer(self, interval=300)
        self._timer.timeout.connect(self._tick)

    def post(
        self, key: str, text: str, tone: str = "bad", actions: Mapping[str, Callable[[], object]] | None = None
    ) -> MessageCard:
        """Any of the `actions` also dismisses the message."""
        self.dismiss(key)

        def closing(action: Callable[[], object]) -> Callable[[], object]:
            return lambda: (self.dismiss(key), action())

        choices = {name: closing(action) for name, action in (actions or {"Dismiss": lambda: None}).items()}
        self.shown[key] = MessageCard(text, tone, choices)
        self.shown[key].setParent(self.window())
        self._arrange()
        self._timer.start()
        return self.shown[key]

    def dismiss(self, key: str) -> None:
        if message := self.shown.pop(key, None):
            message.hide()
            message.deleteLater()
            self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange(afresh=True)

    def moveEvent(self, event: QMoveEvent) -> None:
        self._arrange(afresh=True)

    def _is_pointed_at(self) -> bool:
        return self._covered.contains(self.window().mapFromGlobal(QCursor.pos()))

    def _tick(self) -> None:
        for key, card in self.shown.items():
            if card.isHidden() or card.underMouse():
                card.since = time.monotonic()
            elif card.lasts and time.monotonic() > card.since + card.lasts:
                self._fade(key, card)
        self._arrange()
        if not self.shown:
            self._timer.stop()

    def _fade(self, key: str, card: MessageCard) -> None:
        card.lasts = None
        card.setGraphicsEffect(effect := QGraphicsOpacityEffect(card))
        fading = QPropertyAnimation(effect, b"opacity", card)
        fading.setStartValue(1.0)
        fading.setEndValue(0.0)
        fading.setDuration(500)
        fading.finished.connect(lambda: self.shown.get(key) is card and self.dismiss(key))
        fading.start()

    def _arrange(self, afresh: bool = False) -> None:
        cards = list(self.shown.values())
        for card in cards[:-MOST_SHOWN]:
            card.hide()
        cards = cards[-MOST_SHOWN:]
        if afresh or not self._is_pointed_at():
            self._covered, staying = QRegion(), []
        else:
            staying = [card for card in cards if not card.isHidden()]
        taken = [card.geometry() for card in staying]
        for card in cards:
            if card not in staying:
                taken.append(self._lowest_room(card, taken))
                self._covered += taken[-1]
                card.setGeometry(taken[-1])
                card.show()
                card.raise_()

    def _lowest_room(self, card: MessageCard, taken: list[QRect]) -> QRect:
        bar = QRect(self.mapTo(self.window(), self.rect().topLeft()), self.size())
        if card.heightForWidth(bar.width()) <= bar.height() + 2 and not any(map(bar.intersects, taken)):
            return bar
        width = max(bar.width() - _CONTROLS_WIDTH, bar.width() // 2)
        height = max(card.heightForWidth(width) + 4, bar.height())
        floors = [bar.bottom() + 1, *sorted((other.top() - 2 for other in taken), reverse=True)]
        rooms = (QRect(bar.right() + 1 - width, floor - height, width, height) for floor in floors)
        return next(room for room in rooms if not any(map(room.intersects, taken)))
