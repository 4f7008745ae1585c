"""What the window remembers from one day to the next: the operator, and its layout."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import QByteArray
from PySide6.QtWidgets import QLineEdit, QSplitter, QWidget

from gui.services.context import memory


def share_operator(boxes: Sequence[QLineEdit]) -> None:
    """A name that is typed into one of the boxes goes into all of them, and is kept."""

    def share(source: QLineEdit) -> None:
        memory().setValue("operator", source.text())
        for box in boxes:
            if box is not source:
                box.setText(source.text())

    for box in boxes:
        box.editingFinished.connect(lambda box=box: share(box))


def restore_layout(window: QWidget) -> None:
    """Qt brings a window back onto a screen that is there. Splitters with a name take part."""
    if isinstance(geometry := memory().value("layout/window"), QByteArray):
        window.restoreGeometry(geometry)
    for key, splitter in _splitters(window).items():
        if isinstance(state := memory().value(key), QByteArray):
            splitter.restoreState(state)
        splitter.splitterMoved.connect(lambda *_, k=key, s=splitter: memory().setValue(k, s.saveState()))


def save_layout(window: QWidget) -> None:
    memory().setValue("layout/window", window.saveGeometry())


def _splitters(window: QWidget) -> Mapping[str, QSplitter]:
    return {f"layout/{each.objectName()}": each for each in window.findChildren(QSplitter) if each.objectName()}
