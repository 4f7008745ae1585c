import shutil

import numpy as np
import pytest
from helpers import DATA
from PySide6.QtCore import Qt

import pipeloop


@pytest.mark.timeout(600)
def test_the_examples_are_one_click_away_and_lead_everywhere(sit_down, tmp_path):
    user = sit_down()
    page, analyse = user.window.pages.library, user.window.pages.analyse
    user.click(user.page.examples)
    page.add_examples()  # a double click
    user.until(lambda: page.table.rowCount() == 34 and page.isVisible())
    user.type(page.search, "G2000201 pipe")
    user.until(lambda: page.table.rowCount() == 5)
    page.table.selectAll()
    user.click(page.actions_on_runs["Correlate"])
    user.until(lambda: "Yield stress: Linear fits best" in page.correlations.sheet.text)
    assert not page.actions_on_runs["Open"].isEnabled()
    page.tabs.setCurrentIndex(0)
    user.click(page.actions_on_runs["Analyse"])
    user.until(lambda: analyse.isVisible() and analyse.curve.count() == 5)
    user.type(analyse.form.boxes["min_rate"], "200", enter=True)
    user.type(analyse.name, "fast")
    user.click(analyse.keep)
    user.message("Saved as 'fast'")
    user.type(analyse.form.boxes["min_rate"], "")
    user.turn_to("Library")._analyses()["fast"]()
    assert analyse.form.boxes["min_rate"].text() == "200"
    page.report([], "Kaolin G2000208", tmp_path / "study.html")
    user.qtbot.waitUntil(lambda: user.window.background.idle, timeout=300_000)  # a report takes a busy PC long
    user.message("study.html")
    assert (tmp_path / "study.pdf").exists()
    assert (tmp_path / "study.docx").exists()


def test_a_table_is_imported_under_a_name_that_stays_text(sit_down):
    user = sit_down()
    analyse = user.turn_to("Analyse")
    analyse.form.fill({"diameter": 0.025825, "density": 1228})
    analyse.open([DATA / "kaolin/pipe/G2000205.csv"])
    user.type(analyse.name, "<script><b>x")
    user.click(analyse.keep)
    user.message("in the library now")
    page = user.turn_to("Library")
    user.until(page.table.rowCount)
    assert page.table.cell(0, 2).text() == "<script><b>x"


def test_zooming_taking_a_point_and_excluding_one(sit_down, demo, tmp_path):
    run = shutil.copy(demo.slurry_run, tmp_path / "run.h5")
    third = pipeloop.info(run).points[2]
    user = sit_down(run)
    charts, tools, results = user.page.charts, user.page.stored_run_editor, user.page.results
    user.until(lambda: results.view)
    charts.zoomed.emit(third.start, third.end)
    user.until(lambda: np.ptp(charts.curves["flow"].time) == pytest.approx(60, abs=0.5))
    user.click(tools.mark)
    user.click(tools.take)
    user.until(lambda: results.table.rowCount() == 12)
    assert results.table.cell(11, 1).text() == results.table.cell(2, 1).text()
    user.qtbot.mouseClick(
        results.table.viewport(),
        Qt.MouseButton.LeftButton,
        pos=results.table.visualItemRect(results.table.cell(11, 2)).center(),
    )
    user.type(tools.words, "a repeat")
    user.click(tools.exclude)
    user.until(lambda: results.table.cell(11, 3).text() == "left out by the user: a repeat")


def test_analyse_never_shows_the_last_source_or_its_settings_for_the_next(sit_down, demo):
    user = sit_down()
    page = user.turn_to("Analyse")
    page.open([demo.slurry_run])
    user.until(lambda: page.analysis)
    user.type(page.form.boxes["fix"], "yield_stress=2")
    user.type(page.form.boxes["min_rate"], "abc", enter=True)
    user.until(lambda: page.analysis is None and "Least 8V/D" in page.sheets["Fit"].text)
    user.window._analyse([demo.slurry_run], None)
    user.until(lambda: page.analysis)
    assert page.analysis.curves[0].fits["bingham"].parameters["yield_stress"].value == pytest.approx(8, rel=0.05)
