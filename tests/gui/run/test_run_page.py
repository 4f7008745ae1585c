import os
import shutil
import subprocess
import sys
import threading

import pytest
from helpers import check_pattern, rig_like, start_recorder, wait_until, write
from PySide6.QtCore import QLocale, QPointF, Qt

import pipeloop
from gui.run import page
from pipeloop.session import live
from pipeloop.views.display import FORMATS


def test_notes_steps_and_the_suggested_velocity(sit_down):
    user = sit_down()
    controls, results, strip = user.page.controls, user.page.results, user.window.strip
    run = user.start("demo-kaolin")
    assert strip.simulated.isVisible()
    assert "Recording" in strip.state.text()
    assert "✔ loop" in strip.devices.text()
    user.take_points(10, 20, 40)
    assert float(user.page.readouts.tiles["velocity"].number.text()) == pytest.approx(1.3, abs=0.02)
    user.type(controls.note, "<b>valve</b> & hose", enter=True)
    user.logged("Note: <b>valve</b> & hose")
    user.click(controls.pump.slower)
    user.logged("Pump set to 35 %")
    user.click(results.go)
    user.logged("Pump set to hold")
    user.stop()
    found = pipeloop.fit(run).curves[0].fits["bingham"].parameters["yield_stress"]
    assert FORMATS["yield_stress"].estimate(found) in results.details.text()


def test_a_stored_run_opens_in_the_same_views_and_a_click_overrides(sit_down, demo, tmp_path, monkeypatch):
    threads, view_section = set(), page.view_section
    monkeypatch.setattr(page, "view_section", lambda *a: threads.add(threading.current_thread()) or view_section(*a))
    run = shutil.copy(demo.slurry_run, tmp_path / "run.h5")
    user = sit_down(run)
    results = user.page.results
    user.until(lambda: results.view)
    assert user.page.charts.curves["flow"].value.max() == pytest.approx(1.7, rel=0.03)
    plot = results.plots[0]
    for used in (True, False):
        spot = plot.item.getViewBox().mapViewToScene(QPointF(plot.dots.data["x"][9], plot.dots.data["y"][9]))
        user.qtbot.mouseClick(plot.view.viewport(), Qt.MouseButton.LeftButton, pos=plot.view.mapFromScene(spot))
        user.until(lambda used=used: results.view.rows[9].used == used)
        assert pipeloop.fit(run).curves[0].points[9].used == used
    assert plot.dots.data["brush"][9].color() != plot.dots.data["brush"][0].color()
    assert threads
    assert threading.main_thread() not in threads
    assert min(user.page.charts.width(), plot.width()) >= 360
    assert not results.plots[1].isVisible()
    user.choose(user.page.panes.chooser, "Results alone")
    user.until(lambda: results.plots[1].isVisible() and not user.page.charts.isVisible())


def test_killing_the_window_leaves_no_gap_and_the_next_one_attaches(sit_down):
    script = """
from PySide6.QtWidgets import QApplication
from gui.shell.window import Window
app = QApplication([])
window = Window()
window.show()
window.run_page.form.rig.setCurrentText("demo-pattern")
window.run_page.form.speed.setCurrentIndex(0)
window.link.updated.connect(lambda now: now.saved.time and print(window.link.run, flush=True))
window.run_page.form.start.click()
app.exec()
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as first:
        run = first.stdout.readline().strip()
        first.kill()
    rows = pipeloop.info(run).rows["ch0"] + 1000
    wait_until(lambda: pipeloop.info(run).rows["ch0"] > rows)
    user = sit_down()
    user.logged("Recording started")
    user.stop()
    assert pipeloop.info(run).status == "complete"
    assert not pipeloop.info(run).gaps
    check_pattern(run, rows)


def test_a_dead_recorder_is_announced_and_recovery_is_offered_at_the_next_start(sit_down, tmp_path):
    out = tmp_path / "elsewhere/run.h5"
    with start_recorder("demo-pattern", out) as recorder:
        recorder.stdout.readline()
        user = sit_down()
        user.logged("Recording started")
        recorder.kill()
    user.message("recorder has died")
    user.click(user.message("was interrupted").buttons["Later"])
    user = sit_down()
    user.click(user.message("was interrupted").buttons["Recover"])
    user.message("is recovered")
    assert check_pattern(out)
    assert not live.interrupted()


def test_closing_during_a_run_asks_in_place(sit_down):
    user = sit_down()
    run = user.start("demo-water", "Real time")
    user.window.close()
    assert user.window.isVisible()
    assert user.window.strip.stop.isEnabled()
    user.click(user.message("being recorded").buttons["Stop recording and close"])
    user.until(user.window.isHidden)
    assert pipeloop.info(run).status == "complete"


def test_set_points_under_a_german_locale(sit_down):
    QLocale.setDefault(QLocale("de_DE"))
    try:
        user = sit_down()
        user.start("demo-water", "Real time")
        for typed, meant in (("1.5", "1.5 %"), ("2,5", "2.5 %")):
            user.type(user.page.controls.pump.set_point, typed, enter=True)
            user.logged(f"Pump set to {meant}")
        user.type(user.page.controls.pump.set_point, "150", enter=True)
        user.message("150 % is refused")
    finally:
        QLocale.setDefault(QLocale.c())


def test_errors_appear_in_place(sit_down, home, tmp_path):
    rig_like("demo-water", home / "rigs/mine.toml", ("rate =", "raet ="))
    user = sit_down(write(tmp_path / "notes.h5", "hello"))
    user.message("not a pipeloop run")
    assert "devices.loop.raet" in user.page.form.problem.text()
    user.choose(user.page.form.rig, "demo-kaolin")
    user.type(user.page.form.density, "1.228")
    user.click(user.page.form.start)
    user.until(lambda: "outside the possible" in user.page.form.problem.text())
    assert user.page.form.start.isEnabled()
    assert not (home / "runs").exists()


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs Xvfb")
def test_the_window_opens_on_a_real_x_server():
    """An offscreen test would pass without the xcb libraries that a desktop needs."""
    script = """
from PySide6.QtWidgets import QApplication
from gui import main
QApplication.exec = lambda app: print(app.platformName(), [w.isVisible() for w in app.topLevelWindows()])
main.main()
"""
    environment = os.environ | {"QT_QPA_PLATFORM": "xcb"}
    result = subprocess.run(["xvfb-run", "-a", sys.executable, "-c", script], env=environment, capture_output=True)
    assert result.stdout.strip() == b"xcb [True]", result.stderr


def test_a_speed_that_was_typed_and_not_set_takes_no_point_and_a_last_note_is_kept(sit_down):
    user = sit_down()
    run = user.start("demo-kaolin")
    user.type(user.page.controls.pump.set_point, "100")
    user.press(Qt.Key.Key_F5)
    user.message("the pump was not set")
    assert user.page.controls.pump.set_point.text() == "0"
    user.type(user.page.controls.note, "half typed")
    user.stop()
    stored = pipeloop.info(run)
    assert not stored.points
    assert "half typed" in [event.text for event in stored.events]
