"""An editor for a rig or a plan, which checks the text as it is typed."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from PySide6.QtCore import QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QFontDatabase, QPainter, QPaintEvent, QResizeEvent, QTextCursor
from PySide6.QtWidgets import QComboBox, QLineEdit, QPlainTextEdit, QWidget

from gui.controls import theme
from gui.controls.widgets import Part, Text, button, column, row
from gui.services.messages import Messages
from pipeloop import PipeloopError
from pipeloop.session import documents


class NumberedText(QPlainTextEdit):
    """Plain text with line numbers in its margin."""

    def __init__(self) -> None:
        super().__init__()
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self._margin = _Margin(self)
        self._width = self.fontMetrics().horizontalAdvance("99999")
        self.setViewportMargins(self._width, 0, 0, 0)
        self.updateRequest.connect(lambda: self._margin.update())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        inside = self.contentsRect()
        self._margin.setGeometry(inside.left(), inside.top(), self._width, self.viewport().height())

    def visible_lines(self) -> Iterator[tuple[int, float]]:
        """The number of each line in view, and the height at which it begins."""
        block = self.firstVisibleBlock()
        while block.isValid():
            top = self.blockBoundingGeometry(block).translated(self.contentOffset()).top()
            if top > self.height():
                return
            yield block.blockNumber() + 1, top
            block = block.next()


class _Margin(QWidget):
    def __init__(self, text: NumberedText) -> None:
        super().__init__(text)
        self._text = text

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.current().window))
            painter.setPen(QColor(theme.current().faint))
            painter.setFont(self._text.font())
            for number, top in self._text.visible_lines():
                painter.drawText(QRectF(0, top, self.width() - 6, 40), Qt.AlignmentFlag.AlignRight, str(number))


class Editor(QWidget):
    """`choices` lists the files that can be opened. Those outside `folder` are saved as copies inside it."""

    saved = Signal(str)
    saving = Signal()
    opened = Signal()
    checked = Signal()

    def __init__(
        self, folder: Path, choices: Callable[[], Mapping[str, Path]], check: Callable[[str], str], messages: Messages
    ) -> None:
        super().__init__()
        self._folder, self._choices, self._check, self._messages = folder, choices, check, messages
        self._opened: tuple[Path, str] | None = None
        self.files, self.name = QComboBox(placeholderText="Open…"), QLineEdit(placeholderText="Name to save under")
        self.files.setMinimumWidth(220)
        self.text = NumberedText()
        self.verdict = Text(wrap=True)
        self.save = button("Save", self._save)
        self._bar = row(self.files, self.name, self.save, stretch=(1, 1))
        self._column = column(self._bar, self.text, self.verdict)
        self.setLayout(self._column)
        self._pause = QTimer(self, singleShot=True, interval=250)
        self._pause.timeout.connect(self.is_valid)
        self.text.textChanged.connect(self._pause.start)
        self.files.textActivated.connect(self._ask_to_open)
        self.refresh()

    @property
    def unsaved(self) -> bool:
        return self.text.document().isModified()

    @property
    def path(self) -> Path | None:
        return self._opened[0] if self._opened else None

    def surround(self, body: QWidget, *tools: Part) -> None:
        """Show `body`, which has taken the text in, where the text was. `tools` follow the Save button."""
        self._column.insertWidget(1, body, 1)
        self._bar.addLayout(row(*tools), 2)

    def begin(self, text: str) -> None:
        """Start a file that has no name yet, unless there are changes to lose."""

        def start() -> None:
            self._opened = None
            self.files.setCurrentIndex(-1)
            self.name.clear()
            self.text.setPlainText(text)
            self.opened.emit()
            self.is_valid()

        self._unless_unsaved(start)

    def change(self, text: str) -> None:
        """As if it had been typed."""
        if text != self.text.toPlainText():
            self.write(text)
            self.text.document().setModified(True)
        self.is_valid()

    def refresh(self) -> None:
        """List the files again, and show what another page has written to the one that is open."""
        choices = self._choices()
        self.files.clear()
        self.files.addItems(list(choices))
        paths = list(choices.values())
        if self._opened and self._opened[0] in paths:
            self.files.setCurrentIndex(paths.index(self._opened[0]))
            if not self.unsaved:
                self.open(self.files.currentText())

    def open(self, title: str) -> None:
        try:
            path = self._choices()[title]
            self._opened = path, documents.read(path)
        except (PipeloopError, KeyError) as error:
            return self.verdict.say(f"✖ It cannot be opened: {error}", "bad")
        self.files.setCurrentText(title)
        self.name.setText(path.stem)
        if self.text.toPlainText() != self._opened[1]:
            self.text.setPlainText(self._opened[1])
            self.opened.emit()
        self.is_valid()

    def write(self, text: str) -> None:
        """In place of what is there, which Ctrl+Z brings back."""
        cursor = self.text.textCursor()
        cursor.select(QTextCursor.SelectionType.Document)
        cursor.insertText(text)
        self.text.moveCursor(QTextCursor.MoveOperation.Start)
        self.text.document().setModified(False)

    def refuse(self, why: str) -> None:
        """Whatever writes the text could not, so what it wrote before no longer holds."""
        self.write("")
        self._pause.stop()
        self.verdict.say(f"✖ {why}", "bad")

    def is_valid(self) -> bool:
        self._pause.stop()
        valid = True
        try:
            self.verdict.say(
                f"✔ {self._check(self.text.toPlainText())}{' Not saved yet.' if self.unsaved else ''}", "good"
            )
        except PipeloopError as error:
            self.verdict.say(*((str(error), "faint") if error.code == "unfinished" else (f"✖ {error}", "bad")))
            valid = False
        self.checked.emit()
        return valid

    def _ask_to_open(self, title: str) -> None:
        self._unless_unsaved(lambda: self.open(title))

    def _unless_unsaved(self, action: Callable[[], None]) -> None:
        if not self.unsaved:
            return action()
        actions = {"Discard them": action, "Go on editing": self.refresh}
        name = f"'{self.name.text()}'" if self.name.text() else "This file"
        self._messages.post("editor", f"{name} has changes that are not saved.", "caution", actions)

    def _save(self) -> None:
        self.saving.emit()
        if not self.is_valid():
            return
        text = self.text.toPlainText()
        try:
            path = documents.save(self._folder, self.name.text().strip(), text, self._opened)
        except PipeloopError as error:
            return self.verdict.say(f"✖ {error}", "bad")
        self._opened = path, text
        self.text.document().setModified(False)
        self.refresh()
        self.verdict.say(f"✔ Saved as {path}", "good")
        self.saved.emit(path.stem)
