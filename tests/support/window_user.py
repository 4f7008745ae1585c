"""A user at the window, and the fixtures that seat one."""

import gc
import sys
from pathlib import Path

import matplotlib
import pytest
from helpers import wait_until
from PySide6.QtCore import Qt
from PySide6.QtGui import QFontDatabase

from daq.recorder import link
from gui.controls import theme
from gui.shell.window import Window
from pipeloop.session import live


@pytest.fixture(scope="session", autouse=True)
def font(qapp):
    """On Windows, Qt has no font of its own offscreen, and draws every letter as a box twice as wide."""
    if not QFontDatabase.families():
        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            QFontDatabase.addApplicationFont(str(Path(matplotlib.get_data_path(), "fonts/ttf", name)))


class User:
    """Works a window with the mouse and the keyboard."""

    def __init__(self, qtbot, run=None):
        self.qtbot, self.window = qtbot, Window(run)
        self.window.resize(1366, 705)
        with qtbot.waitActive(self.window):
            self.window.show()
        self.page = self.window.run_page

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=40_000)

    def click(self, widget):
        self.until(lambda: widget.isVisible() and widget.isEnabled())
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)

    def press(self, key):
        self.qtbot.keyClick(self.window, key)

    def type(self, field, text, enter=False):
        self.until(lambda: field.isVisible() and field.isEnabled())
        field.selectAll()
        self.qtbot.keyClick(field, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(field, text)
        if enter:
            self.qtbot.keyClick(field, Qt.Key.Key_Return)

    def choose(self, box, text):
        self.qtbot.keyClick(box, Qt.Key.Key_Home)
        for _ in range(box.findText(text)):
            self.qtbot.keyClick(box, Qt.Key.Key_Down)
        assert box.currentText() == text

    def turn_to(self, title):
        bar = self.window.pages.tabBar()
        index = [bar.tabText(i) for i in range(bar.count())].index(title)
        self.qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(index).center())
        return self.window.pages.currentWidget()

    def message(self, words):
        def find():
            return next((m for m in self.window.messages.shown.values() if words in m.label.text()), None)

        self.until(find)
        return find()

    def logged(self, words):
        self.until(lambda: words in self.page.events.toPlainText())

    def start(self, rig, speed="60 times faster"):
        self.choose(self.page.form.rig, rig)
        self.choose(self.page.form.speed, speed)
        self.click(self.page.form.start)
        self.until(lambda: self.window.link.events)
        return self.window.link.run

    def set_pump(self, text, pump=None):
        """With the second press that a large rise needs."""
        pump = pump or self.page.controls.pump
        self.type(pump.set_point, text, enter=True)
        if pump.set.text() == "Yes":
            self.click(pump.set)

    def take_points(self, *speeds):
        for speed in speeds:
            rows = self.page.results.table.rowCount()
            self.set_pump(str(speed))
            self.until(self.page.controls.take.isEnabled)
            self.press(Qt.Key.Key_F5)
            self.until(lambda rows=rows: self.page.results.table.rowCount() > rows)

    def stop(self):
        self.click(self.page.controls.stop)
        self.until(lambda: self.window.strip.recording.text().startswith("Viewing") and self.window.background.idle)


@pytest.fixture
def sit_down(qtbot, qapp, monkeypatch):
    """Opens a window. Afterwards it is closed, and any recorder left running is stopped."""
    if theme.current() is not theme.LIGHT or not qapp.styleSheet():  # restyling the last test's window takes a second
        theme.apply(qapp, theme.LIGHT)
    monkeypatch.setattr("gui.services.recorder_link.POLL_INTERVAL", 0.2)  # drawing is much of what these tests cost
    users, switch_interval = [], sys.getswitchinterval()

    def open_window(run=None):
        users.append(User(qtbot, run))
        return users[-1]

    yield open_window
    for user in users:
        user.window._leave(discarding=True)
        user.window.deleteLater()
    for card in live.running():
        link.Client(card).call("stop")
    wait_until(lambda: not live.running())
    users.clear()
    gc.collect()  # here, on the GUI thread, before later tests may collect anywhere
    gc.enable()
    sys.setswitchinterval(switch_interval)  # the window's short one slows every later test that has threads
