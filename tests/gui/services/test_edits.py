import shutil
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QDesktopServices

import pipeloop
from gui.panels.edit_dialogs import FormDialog
from pipeloop.api.imports import EXAMPLES

CTRL = Qt.KeyboardModifier.ControlModifier


def dialog_of(user):
    def shown():
        return [each for each in user.window.findChildren(FormDialog) if each.isVisible()]

    user.until(shown)
    return shown()[0]


def give(user, key, modifier=CTRL):
    user.window.activateWindow()
    user.until(lambda: user.window.isActiveWindow() and user.window.background.idle)
    user.window.pages.tabBar().setFocus()
    user.qtbot.keyClick(user.window, key, modifier)


def test_a_run_is_amended_edited_and_put_back(sit_down, demo, home, monkeypatch):
    (home / "runs").mkdir(parents=True)
    run = shutil.copy(demo.slurry_run, home / "runs/run.h5")
    pipeloop.import_table(EXAMPLES / "water-run.csv", water=True, diameter="25.825 mm")
    pipeloop.sample("Clay", ph=7)
    user = sit_down(run)
    window, charts, tools, results = user.window, user.page.charts, user.page.stored_run_editor, user.page.results
    user.until(lambda: results.view and window.strip.simulated.isVisible())
    velocity, third = results.view.rows[0].part.velocity.value, pipeloop.info(run).points[2]
    charts.zoomed.emit(third.start - 20, third.end + 20)

    user.click(tools.amend)
    form = dialog_of(user)
    user.type(form.quantities.boxes["diameter"], "51.65")
    user.click(form.confirm)
    user.until(lambda: "needs a reason" in form.problem.text())
    user.type(form.reason, "the wide pipe", enter=True)
    user.until(lambda: results.view.rows[0].part.velocity.value == pytest.approx(velocity / 4))
    assert [change.field for change in pipeloop.info(run).amendments[0].changes] == ["diameter"]

    box = charts.curves["flow"].parentItem().parentItem()
    middle = box.mapViewToScene(QPointF((third.start + third.end) / 2, np.mean(box.viewRange()[1])))
    user.qtbot.mouseDClick(charts.view.viewport(), Qt.MouseButton.LeftButton, pos=charts.view.mapFromScene(middle))
    user.qtbot.mouseRelease(charts.view.viewport(), Qt.MouseButton.LeftButton, pos=charts.view.mapFromScene(middle))
    user.until(lambda: results.table.rowCount() == 12)
    assert pipeloop.info(run).later_points[0].start == pytest.approx(third.start, abs=1)
    assert box.viewRange()[0] == pytest.approx([third.start - 20, third.end + 20])
    results.table.selectRow(11)
    user.click(tools.delete)
    user.until(lambda: results.table.rowCount() == 11)
    for key, rows in ((Qt.Key.Key_Z, 12), (Qt.Key.Key_Z, 11), (Qt.Key.Key_Y, 12), (Qt.Key.Key_Z, 11)):
        give(user, key)
        user.until(lambda rows=rows: results.table.rowCount() == rows)
    give(user, Qt.Key.Key_Z)
    user.until(lambda: results.view.rows[0].part.velocity.value == velocity)

    window.edits.watch([run])
    user.until(lambda: window.background.idle)
    pipeloop.add_note(run, "from a script")
    user.logged("from a script")

    library, opened = user.turn_to("Library"), []
    assert not window.strip.simulated.isVisible()
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url) or True)
    give(user, Qt.Key.Key_F1, Qt.KeyboardModifier.NoModifier)
    user.until(lambda: opened)
    assert Path(opened[0].toLocalFile()).stem == "library"
    user.until(lambda: library.table.rowCount() == 2)
    library.table.selectAll()
    library.table.offer()["Move to the bin"]()
    user.until(lambda: library.table.rowCount() == 0)
    library.tabs.setCurrentWidget(library.samples)
    library.samples.table.selectRow(0)
    user.click(library.samples.label)
    user.type(dialog_of(user).name, "Kaolin", enter=True)
    user.until(lambda: library.samples.table.cell(0, 0).text() == "Kaolin")
    give(user, Qt.Key.Key_Z)
    user.until(lambda: library.samples.table.cell(0, 0).text() == "Clay")
    give(user, Qt.Key.Key_Z)
    user.until(lambda: len(pipeloop.find_runs()) == 2)

    user.turn_to("Run")
    user.click(next(key for key in tools.findChildren(type(tools.amend)) if key.text() == "New run"))
    user.type(user.page.form.operator, "Li", enter=True)
    assert window.sessions["viscometer"].operator.text() == "Li"
