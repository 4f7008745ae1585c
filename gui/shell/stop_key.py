"""Esc and the Stop pump button, which act at the first press whatever is open."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QMouseEvent, QShortcut
from PySide6.QtWidgets import QApplication, QWidget

_PRESSES = (QEvent.Type.KeyPress, QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick)


class StopKey(QObject):
    """An open menu or list takes every key and click for itself, and would only close. So it is watched too."""

    def __init__(self, window: QWidget, button: QWidget, stop: Callable[[], None]) -> None:
        super().__init__(window)
        self._button, self._stop = button, stop
        key = QShortcut(QKeySequence(Qt.Key.Key_Escape), window, context=Qt.ShortcutContext.ApplicationShortcut)
        key.activated.connect(self._act)
        application = QApplication.instance()
        assert application
        application.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Every event of the application comes by here, so the commonest answer is the quickest."""
        if event.type() not in _PRESSES or not (popup := QApplication.activePopupWidget()):
            return False
        if not (self._button.isVisible() and self._means_stop(event, popup)):
            return False
        self._act()
        return True

    def _act(self) -> None:
        self._stop()
        for _ in range(10):  # a menu may have opened others
            if popup := QApplication.activePopupWidget():
                popup.close()

    def _means_stop(self, event: QEvent, popup: QWidget) -> bool:
        if isinstance(event, QKeyEvent):
            return event.key() == Qt.Key.Key_Escape
        if not isinstance(event, QMouseEvent):
            return False
        place = event.globalPosition().toPoint()
        on_button = self._button.rect().contains(self._button.mapFromGlobal(place))
        return on_button and not popup.rect().contains(popup.mapFromGlobal(place))
