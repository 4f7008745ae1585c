import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QCursor, QShortcut
from PySide6.QtWidgets import QApplication, QMenu, QSplitter, QWidget

from gui.controls.widgets import Log, button, choice, column, panel
from gui.results.table_view import TableView
from gui.services import messages
from gui.shell.menus import MenuBar, MenuEntry
from gui.shell.remembered import restore_layout, save_layout
from gui.shell.stop_key import StopKey
from pipeloop.views.display import QuantityFormat
from pipeloop.views.tables import MeasuredColumn, Table


def shown(qtbot, widget):
    qtbot.addWidget(widget)
    widget.resize(700, 400)
    with qtbot.waitActive(widget):
        widget.show()
    return widget


def test_messages_move_nothing_and_successes_fade(qtbot, monkeypatch):
    monkeypatch.setattr(messages, "SUCCESS_LASTS", 0.1)
    bar, key = messages.Messages(), button("Stop", print)
    window = shown(qtbot, panel(column(None, key, bar)))
    place = key.geometry()
    bar.post("first", "It failed. " * 40)
    question = bar.post("question", "Go on?", "caution")
    pointed = question.geometry()
    QCursor.setPos(question.mapToGlobal(QPoint(5, 5)))
    bar.post("done", "Done.", "good")
    bar.dismiss("first")
    qtbot.waitUntil(lambda: list(bar.shown) == ["question"], timeout=20_000)
    assert (key.geometry(), question.geometry()) == (place, pointed)
    assert pointed.left() > 300
    QCursor.setPos(window.mapToGlobal(QPoint(1, 1)))
    qtbot.waitUntil(lambda: question.geometry() == bar.geometry(), timeout=20_000)


def test_a_sorted_table_keeps_its_rows_numbers(qtbot):
    table = shown(qtbot, TableView())
    rows = [["=run 10", (10, 1)], ["=run 9", None], ["a", (-2.5, None)], ["b", (9, None)]]
    columns = ["Name", MeasuredColumn(QuantityFormat("Value"))]
    table.show_table(Table(columns, rows))
    table.selectRow(0)
    headings = table.horizontalHeader()
    for x, order in ((1, [2, 3, 0, 1]), (1, [0, 3, 2, 1]), (1, [0, 1, 2, 3]), (0, [1, 0, 2, 3])):
        qtbot.mouseClick(
            headings.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(headings.sectionPosition(x) + 15, 5)
        )
        table.show_table(Table(columns, rows))
        assert [table.verticalHeader().logicalIndex(y) for y in range(4)] == order
        assert table.chosen() == [0]
    table.choices()[-1]["Copy the table"]()
    assert QApplication.clipboard().text().split("\n")[1:4] == ["'=run 9\t\t", "'=run 10\t10\t1", "a\t-2.5\t"]
    table.show_table(Table(columns, rows[:1] + rows[2:3]))
    assert [table.verticalHeader().logicalIndex(y) for y in range(2)] == [0, 1]


def test_the_log_follows_unless_it_is_scrolled_up(qtbot):
    log = shown(qtbot, Log())
    bar = log.verticalScrollBar()
    log.appendPlainText("line\n" * 100)
    log.resize(700, 100)
    log.appendPlainText("line")
    assert bar.value() == bar.maximum() > 0
    bar.triggerAction(bar.SliderAction.SliderToMinimum)
    log.appendPlainText("line")
    assert bar.value() == 0
    bar.triggerAction(bar.SliderAction.SliderToMaximum)
    log.resize(700, 60)
    log.appendPlainText("line")
    assert bar.value() == bar.maximum()


def test_the_menu_bar_leaves_esc_to_the_pump(qtbot):
    stops, bar = [], MenuBar({"&File": [MenuEntry("Quit", print)]})
    window = panel(column(button("", print)))
    window.layout().setMenuBar(bar)
    QShortcut(Qt.Key.Key_Escape, shown(qtbot, window), lambda: stops.append(1))
    bar.setActiveAction(bar.addAction("Lit, as after a touch of Alt"))
    bar.setFocus()
    qtbot.keyClick(bar, Qt.Key.Key_Escape)
    assert stops == [1]


def test_the_layout_is_remembered(qtbot):
    def opened():
        split = QSplitter(objectName="run")
        split.addWidget(QWidget())
        split.addWidget(QWidget())
        restore_layout(window := shown(qtbot, panel(column(split))))
        return window, split

    window, split = opened()
    window.resize(500, 300)
    split.moveSplitter(100, 1)
    save_layout(window)
    again, divided = opened()
    assert again.size() == window.size()
    assert divided.sizes() == split.sizes()


@pytest.mark.parametrize("popup", ["menu", "list"])
@pytest.mark.parametrize("way", ["Esc", "click", "click elsewhere"])
def test_the_pump_stops_at_the_first_press_with_a_popup_open(qtbot, popup, way):
    stops, box, stop, other = [], choice("one", "two"), button("Stop pump", print), button("Other", print)
    window = panel(column(other, stop, box))
    StopKey(window, stop, lambda: stops.append(1))
    shown(qtbot, window)
    if popup == "menu":
        (menu := QMenu(window)).addAction("Quit")
        menu.popup(box.mapToGlobal(box.rect().bottomLeft()))
    else:
        box.showPopup()
    opened = QApplication.activePopupWidget()
    if way == "Esc":
        qtbot.keyClick(opened, Qt.Key.Key_Escape)
    else:
        target = stop if way == "click" else other
        place = opened.mapFromGlobal(target.mapToGlobal(target.rect().center()))
        qtbot.mousePress(opened, Qt.MouseButton.LeftButton, pos=place)
    assert stops == ([] if way == "click elsewhere" else [1])
    assert QApplication.activePopupWidget() is None
