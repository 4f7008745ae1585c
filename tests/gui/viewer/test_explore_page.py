import shutil

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import pipeloop


def test_runs_are_overlaid_and_read_while_another_is_recorded(sit_down, demo, tmp_path):
    slurry = shutil.copy(demo.slurry_run, tmp_path / "slurry.h5")
    user = sit_down()
    page, table = user.window.pages.explore, user.window.pages.explore.table
    user.start("demo-water", "Real time")
    user.window.open_run(slurry)
    user.until(lambda: page.isVisible() and page.runs)
    for item in map(page.tree.topLevelItem(0).child, range(page.tree.topLevelItem(0).childCount())):
        item.setCheckState(0, Qt.CheckState.Checked if item.text(0) == "flow" else Qt.CheckState.Unchecked)
    page.open([demo.water_run], beside=True)
    user.until(lambda: list(page.charts.curves) == ["1. flow", "2. flow"] and page.charts.curves["2. flow"].time.size)
    user.type(page.shift.boxes["shift"], "30", enter=True)
    user.type(page.span.boxes["start"], "200")
    user.type(page.span.boxes["end"], "260", enter=True)
    user.until(lambda: table.cell(1, 7).text().isdigit())
    for y, (run, shift) in enumerate(((slurry, 0), (demo.water_run, 30))):
        flow = 1e3 * pipeloop.open_run(run).series("flow", 200.001 - shift, 260 - shift).value
        assert [float(table.cell(y, x).text()) for x in (3, 4, 7)] == pytest.approx(
            [flow.mean(), flow.std(ddof=1), flow.size], rel=5e-3
        )
    assert "0:03:20.00 to 0:04:20.00, which is 60 s" in page.times.text()

    page.charts.zoomed.emit(100.0, 300.0)
    view, box, moments = page.charts.view, page.charts.curves["1. flow"].parentItem().parentItem(), []
    page.charts.pointed.connect(moments.append)
    view.scene().sigMouseMoved.emit(box.mapViewToScene(QPointF(230, np.mean(box.viewRange()[1]))))
    user.until(lambda: table.cell(0, 2).text())
    series = pipeloop.open_run(slurry).series("flow")
    assert moments == [pytest.approx(230)]
    assert float(table.cell(0, 2).text()) == pytest.approx(1e3 * series.value[np.abs(series.time - 230).argmin()], 1e-4)

    user.window.edits.edit_runs([slurry], lambda run: pipeloop.label_run(run, name="<b>Monday"))
    user.until(lambda: page.tree.topLevelItem(0).text(0) == "1. <b>Monday (SIMULATED)")
    assert page.charts.times == (100, 300)
    assert page.charts.span == (200, 260)
    assert user.window.link.run
