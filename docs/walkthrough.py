"""Does in a window what a page's numbered steps say, for the test of the first session and for the screenshots.

Every sentence of a step must have one of the forms in `Reader.SENTENCES`. Controls are found by the words that a user
sees, so a step fails when the page and the window part ways.
"""

import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QEvent, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QTabBar,
    QTableWidget,
    QWidget,
)

from gui.panels.pump_card import PumpCard
from gui.shell.window import Window

T = TypeVar("T")
W = TypeVar("W", bound=QWidget)

FIRST_SESSION = Path(__file__).with_name("first-session.md")
TIMEOUT = 60.0  # s
_KEYS = {"F5": Qt.Key.Key_F5, "Esc": Qt.Key.Key_Escape, "Enter": Qt.Key.Key_Return}
_LEFT = Qt.MouseButton.LeftButton
_NAME, _TEXT, _WORDS = r"\*\*(.+)\*\*", "`(.+)`", "“(.+)”"


class Reader:
    """`on_image` is given the file name of each picture, when the window shows what the page has there."""

    def __init__(self, window: Window, on_image: Callable[[str], object] = lambda name: None) -> None:
        self.window, self._on_image = window, on_image
        self._steps: dict[str, str] = {}
        self._typed_in, self._speed, self._rows, self._updates = QLineEdit(), "", 0, 0
        window.link.updated.connect(self._count_update)

    def follow(self, page: str) -> None:
        """Carry out every numbered step of some Markdown."""
        for number, step, image in re.findall(r"^(\d+)\. (.*(?:\n +.*)*)|^!\[.*\]\(images/(.*)\)", page, re.MULTILINE):
            if image:
                self._on_image(image)
            else:
                self._steps[number] = " ".join(step.split())
                self.do(self._steps[number])

    def do(self, step: str) -> None:
        """Carry out a step's sentences."""
        for sentence in re.split(r"(?<=\.) (?=[A-Z])", step):
            try:
                forms = ((re.fullmatch(rf"{form}\.", sentence), act) for form, act in self.SENTENCES.items())
                match, act = next((pair for pair in forms if pair[0]), (None, None))
                assert match and act, "This is no sentence that can be followed."
                act(self, *match.groups())
            except AssertionError as error:
                error.add_note(f"At: {sentence}\nThe window says: {' | '.join(self._texts())}")
                raise

    def until(self, find: Callable[[], T | None]) -> T:
        """Let the window work until something is found, and return that."""
        end = time.monotonic() + TIMEOUT
        while True:
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            if result := find():
                return result
            assert time.monotonic() < end, "It did not happen."
            time.sleep(0.1)

    def _count_update(self) -> None:
        self._updates += 1

    def pause(self) -> None:
        """A person takes a moment, in which the window hears from the recorder what the last action did."""
        start = self._updates
        self.until(lambda: self._updates > start + 2 or not self.window.link.run)

    def _visible(self, kind: type[W]) -> list[W]:
        return [each for each in self.window.findChildren(kind) if each.isVisible()]

    def _texts(self) -> list[str]:
        labels = [label.text() for label in self._visible(QLabel)]
        return [*filter(None, labels), *(log.toPlainText() for log in self._visible(QPlainTextEdit))]

    def _field(self, title: str) -> QWidget:
        def find() -> Iterator[QWidget]:
            for form in self.window.findChildren(QFormLayout):
                for row in range(form.rowCount()):
                    label: Any = form.itemAt(row, QFormLayout.ItemRole.LabelRole)
                    item: Any = form.itemAt(row, QFormLayout.ItemRole.FieldRole)
                    if label and label.widget().text().partition(" (")[0] == title:
                        yield item.widget() or item.layout().itemAt(0).widget()

        return self.until(lambda: next((box for box in find() if box.isVisible() and box.isEnabled()), None))

    def _button(self, title: str) -> QPushButton:
        return self.until(
            lambda: next((key for key in self._visible(QPushButton) if key.text() == title and key.isEnabled()), None)
        )

    def _count_rows(self) -> int:
        return sum(table.rowCount() for table in self._visible(QTableWidget))

    def _write(self, box: QWidget, text: str) -> None:
        line = box.lineEdit() if isinstance(box, QComboBox) else box
        assert isinstance(line, QLineEdit)
        line.setFocus()
        line.selectAll()
        for letter in text:
            QTest.keyClicks(line, letter) if letter.isascii() else line.insert(letter)
        self._typed_in = line

    def _click_tab(self, title: str) -> None:
        tabs = [(bar, i) for bar in self._visible(QTabBar) for i in range(bar.count()) if bar.tabText(i) == title]
        assert len(tabs) == 1, "There is no such tab, or there are several."
        QTest.mouseClick(tabs[0][0], _LEFT, pos=tabs[0][0].tabRect(tabs[0][1]).center())

    def _click_cell(self, text: str) -> None:
        def find() -> Iterator[Any]:
            for table in self._visible(QTableWidget):
                yield from table.findItems(text, Qt.MatchFlag.MatchExactly)

        self.until(lambda: self.window.background.idle)
        cell = self.until(lambda: next(find(), None))
        QTest.mouseClick(cell.tableWidget().viewport(), _LEFT, pos=cell.tableWidget().visualItemRect(cell).center())

    def _choose(self, title: str, text: str) -> None:
        self._turn(self._field(title), text)

    def _choose_unlabelled(self, text: str) -> None:
        self._turn(self.until(lambda: [box for box in self._visible(QComboBox) if box.findText(text) >= 0])[0], text)

    def _turn(self, box: QWidget, text: str) -> None:
        assert isinstance(box, QComboBox)
        steps = box.findText(text) - box.currentIndex()
        for _ in range(abs(steps)):
            QTest.keyClick(box, Qt.Key.Key_Down if steps > 0 else Qt.Key.Key_Up)
        assert box.currentText() == text, "The list has no such entry."

    def _type(self, title: str, text: str) -> None:
        self._write(self._field(title), text)

    def _type_speed(self, text: str) -> None:
        self._write(self.until(lambda: self._visible(PumpCard))[0].set_point, text)
        self._speed = text

    def _press(self, title: str) -> None:
        if title in _KEYS:
            self._rows = self._count_rows()
            QTest.keyClick(self._typed_in if title == "Enter" else self.window, _KEYS[title])
        else:
            QTest.mouseClick(self._button(title), _LEFT)

    def _save_as(self, name: str) -> None:
        box = self.until(lambda: self._visible(QFileDialog))[0].findChild(QLineEdit, "fileNameEdit")
        assert box
        self._write(box, name)
        QTest.keyClick(box, Qt.Key.Key_Return)

    def _see(self, words: str) -> None:
        self.until(lambda: any(words in text for text in self._texts()))

    def _wait_for_row(self) -> None:
        self.until(lambda: self._count_rows() > self._rows)

    def _wait_for_pump(self) -> None:
        self._see(f"Pump, now at {self._speed}")
        self.pause()

    def _check(self, words: str, low: str, high: str, unit: str) -> None:
        self.until(lambda: self.window.background.idle)
        self._see(words)
        match = re.search(rf"{re.escape(words)}:? ([\d.]+)(.*)", "\n".join(self._texts()))
        assert match and float(low) <= float(match[1]) <= float(high) and f" {unit}" in match[2], match

    def _repeat(self, number: str, rounds: str) -> None:
        for each in rounds.split(", then "):
            between, values = re.split("`.+?`", self._steps[number]), re.findall("`.+?`", each)
            self.do("".join(words + value for words, value in zip(between, [*values, ""], strict=True)))

    SENTENCES: dict[str, Callable[..., None]] = {
        f"Click the {_NAME} tab": _click_tab,
        f"Click {_TEXT} in the table": _click_cell,
        f"In {_NAME}, choose {_TEXT}": _choose,
        f"Above the charts, choose {_TEXT}": _choose_unlabelled,
        f"In {_NAME}, type {_TEXT}": _type,
        f"Type {_TEXT} in the pump's box": _type_speed,
        f"Press {_NAME}": _press,
        f"Save it as {_TEXT}": _save_as,
        f"(?:Wait|Look) for {_WORDS}": _see,
        "Wait for a new row in the table": _wait_for_row,
        "Wait for the pump to get there": _wait_for_pump,
        rf"Check that {_WORDS} is between (\S+) and (\S+) (.+)": _check,
        r"Repeat step (\d+) with (.+)": _repeat,
    }
