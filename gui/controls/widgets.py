"""Small parts that the pages share. Each shows users' text as text, never as markup."""

import html
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from PySide6.QtCore import QEvent, QPoint, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QMenu,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from gui.controls import theme
from pipeloop import PipeloopError
from pipeloop.views.units import with_chosen_units
from pipeloop.views.wording import for_window

Part = QWidget | QLayout | None
Choices = Mapping[str, Callable[[], object]]  # a menu's entries


class Text(QLabel):
    """A plain-text label. Its `tone` is the name of a theme colour. One that wraps words a message's remedy,
    and gives a warning's quantities in the chosen units too.
    """

    def __init__(self, text: str = "", tone: str = "text", scale: float = 1, bold: bool = False, wrap: bool = False):
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        restyle(self, scale, bold)
        self._tone = ""
        self.say(text, tone)

    def say(self, text: str, tone: str | None = None) -> None:
        warns = (tone or self._tone) in ("caution", "bad")
        self.setText(for_window(with_chosen_units(text) if warns else text) if self.wordWrap() else text)
        if tone and tone != self._tone:
            self._tone = tone
            self.setStyleSheet(f"QLabel {{ color: {getattr(theme.current(), tone)}; }}")


class Problem(Text):
    """A message in place, which takes no room while there is none."""

    def __init__(self, tone: str = "bad") -> None:
        super().__init__(tone=tone, wrap=True)

    def say(self, text: str, tone: str | None = None) -> None:
        super().say(text, tone)
        if self.parent() or not text:
            self.setVisible(bool(text))

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Show any error of the body that is meant for the user."""
        self.say("")
        try:
            yield
        except PipeloopError as error:
            self.say(str(error))


class OneLine(Text):
    """A label that gives way instead of widening the window. Its tip has the whole text."""

    def say(self, text: str, tone: str | None = None) -> None:
        if text != self.text():
            self.setToolTip(tip(text))
        super().say(text, tone)

    def minimumSizeHint(self) -> QSize:
        return QSize(40, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        shown = self.fontMetrics().elidedText(
            " ".join(self.text().split("\n")), Qt.TextElideMode.ElideRight, self.width()
        )
        with QPainter(self) as painter:
            painter.drawText(self.rect(), int(self.alignment()), shown)


class Card(QFrame):
    """A panel that sets its contents off from the page."""

    def __init__(self, layout: QLayout, edge: str = "rule") -> None:
        super().__init__()
        colours = theme.current()
        self.setObjectName("card")
        self.setStyleSheet(
            f"#card {{ background: {colours.base}; border: 1px solid {getattr(colours, edge)}; border-radius: 5px; }}"
        )
        layout.setContentsMargins(8, 5, 8, 5)
        self.setLayout(layout)


class Guide(Card):
    """What a page says until it has something to show."""

    def __init__(self, heading: str = "", words: str = "", *more: Part) -> None:
        self.words = Text(words, scale=1.15, wrap=True)
        parts = column(*([Text(heading, scale=1.8, bold=True)] if heading else []), self.words, *more, spacing=14)
        super().__init__(row(None, column(None, parts, None), None, stretch=(1, 4, 1)))


class Readout(Card):
    """A number to be read from two metres."""

    def __init__(self, title: str) -> None:
        self.number = OneLine("–", scale=3, bold=True)
        super().__init__(column(OneLine(title, "faint"), self.number, spacing=0))


class ThinBar(QProgressBar):
    """How far something has got, with no text."""

    def __init__(self) -> None:
        super().__init__(textVisible=False)
        self.setFixedHeight(6)

    def show_fraction(self, fraction: float) -> None:
        if (percent := int(100 * fraction)) != self.value():
            self.setUpdatesEnabled(False)  # or Qt would paint it there and then, apart from the rest of the frame
            self.setValue(percent)
            self.setUpdatesEnabled(True)


class NumberBox(QLineEdit):
    """A box for one quantity, in which typing replaces the value instead of joining it.

    It is a line of text, because under a German locale a spin box would read 1.5 as 15.
    """

    def __init__(self, text: str = "", placeholder: str = "") -> None:
        super().__init__(text, placeholderText=placeholder)
        self._typing = False
        self.textEdited.connect(self._begin_typing)

    def setText(self, text: str | None) -> None:
        super().setText(text)
        if self.hasFocus():
            self._select()

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        if event.reason() not in (Qt.FocusReason.ActiveWindowFocusReason, Qt.FocusReason.PopupFocusReason):
            self._select()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if not self._typing:
            self._select()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if event.isAutoRepeat():  # a key that is held down is not a second press
                return
            self._select()
        super().keyPressEvent(event)

    def _begin_typing(self) -> None:
        self._typing = True

    def _select(self) -> None:
        self._typing = False
        self.selectAll()


class DoublePress:
    """Call it at each press of a key whose second press means something else. It is True for a slip of the finger."""

    def __init__(self) -> None:
        self._last = -math.inf

    def __call__(self) -> bool:
        before, self._last = self._last, time.monotonic()
        return self._last - before < 0.5


class Tabs(QTabWidget):
    _needed: object = None

    def __init__(self, pages: Mapping[str, QWidget]) -> None:
        super().__init__(documentMode=True)
        for title, page in pages.items():
            page.setContentsMargins(0, 4, 0, 0)
            self.addTab(page, title)

    def event(self, event: QEvent) -> bool:
        """Qt would paint the whole page again whenever any label on it changed."""
        if event.type() == QEvent.Type.LayoutRequest:
            before, self._needed = self._needed, (self.minimumSizeHint(), self.tabBar().sizeHint())
            if before == self._needed:
                return True
        return super().event(event)

    def hasHeightForWidth(self) -> bool:
        """Or Qt would stretch the window until every page had the height that it likes best."""
        return False


class Log(QPlainTextEdit):
    """Lines that keep the newest in view, unless the user has scrolled away from it."""

    def __init__(self) -> None:
        super().__init__(readOnly=True)
        self._following, bar = True, self.verticalScrollBar()
        bar.actionTriggered.connect(lambda: setattr(self, "_following", bar.sliderPosition() >= bar.maximum()))
        bar.rangeChanged.connect(self._follow)
        self.textChanged.connect(self._follow)

    def clear(self) -> None:
        self._following = True
        super().clear()

    def _follow(self) -> None:
        if self._following:
            self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())


def fill_menu(menu: QMenu, *groups: Choices) -> None:
    """With a rule between the groups."""
    menu.clear()
    for group in filter(None, groups):
        menu.addSeparator()
        for text, action in group.items():
            menu.addAction(text.replace("&", "&&")).triggered.connect(lambda _=False, action=action: action())


def pop_up(parent: QWidget, where: QPoint, *groups: Choices) -> None:
    """A context menu."""
    if any(groups):
        fill_menu(menu := QMenu(parent), *groups)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.popup(where)


def tip(text: str) -> str:
    """A tool tip. Qt would otherwise guess whether it is markup."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def restyle(widget: QWidget, scale: float = 1, bold: bool = False) -> None:
    font = widget.font()
    font.setPointSizeF(font.pointSizeF() * scale)
    font.setBold(bold)
    widget.setFont(font)


def button(text: str, action: Callable[[], object], big: bool = False, hint: str = "") -> QPushButton:
    """A `big` one can be hit in gloves."""
    made = QPushButton(text)
    made.clicked.connect(lambda: action())
    made.setToolTip(tip(hint))
    made.setMinimumHeight(44 if big else 28)
    if big:
        restyle(made, 1.25, bold=True)
    return made


def menu_button(title: str, choices: Callable[[], Choices]) -> QPushButton:
    """A button whose choices are listed afresh each time."""
    made = button(title, lambda: None)
    menu = QMenu(made)

    def fill() -> None:
        fill_menu(menu, choices())
        if menu.isEmpty():
            menu.addAction("None").setEnabled(False)

    menu.aboutToShow.connect(fill)
    made.setMenu(menu)
    return made


def choice(*items: str) -> QComboBox:
    made = QComboBox()
    made.addItems(items)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setMinimumContentsLength(min(max(map(len, items), default=5), 14))
    return made


def refill(box: QComboBox, items: Sequence[str], wanted: str = "") -> None:
    """New items, keeping the choice if it is still among them. No signal is sent."""
    wanted = wanted or box.currentText()
    with QSignalBlocker(box):
        box.clear()
        box.addItems(items)
        box.setCurrentIndex(max(box.findText(wanted), 0))


def side(*parts: Part, width: int = 330) -> QScrollArea:
    """The column of controls at the left of a page."""
    layout = column(*parts)
    layout.setContentsMargins(0, 2, 4, 0)
    area = scrolling(layout)
    area.setFixedWidth(width)
    return area


def form(fields: Mapping[str, Any]) -> QFormLayout:
    """Fields under one another, each after its title."""
    made = QFormLayout()
    made.setContentsMargins(0, 0, 0, 0)
    made.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for title, field in fields.items():
        made.addRow(title, field)
    return made


def row(*parts: Part, spacing: int = 6, stretch: Sequence[int] = ()) -> QBoxLayout:
    """Parts side by side. None takes up the slack."""
    return _fill(QHBoxLayout(), parts, spacing, stretch)


def column(*parts: Part, spacing: int = 6, stretch: Sequence[int] = ()) -> QBoxLayout:
    return _fill(QVBoxLayout(), parts, spacing, stretch)


def panel(layout: QLayout) -> QWidget:
    """A widget around a layout, so that it can be hidden or sized as one."""
    made = QWidget()
    made.setLayout(layout)
    return made


def yielding(widget: QWidget) -> QWidget:
    """The widget, taking whatever room it is given. A plot would otherwise ask for 600 by 480."""
    widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    widget.setMinimumSize(160, 120)
    return widget


def scrolling(layout: QLayout) -> QScrollArea:
    """A panel that scrolls up and down if it must."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(panel(layout))
    return area


def clear(layout: QLayout) -> None:
    """Remove a layout's widgets."""
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()


def _fill(layout: QBoxLayout, parts: Sequence[Part], spacing: int, stretch: Sequence[int]) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    for index, fraction in enumerate(stretch):
        layout.setStretch(index, fraction)
    return layout
