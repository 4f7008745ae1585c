"""What the window shows of the pump, of lost devices and of findings is true."""

from types import SimpleNamespace

from helpers import rig_like
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog
from trial import plain

import pipeloop
from gui.run.readouts import Readouts


def test_typing_replaces_the_speed_a_large_rise_is_asked_twice_and_esc_leaves_a_sign(sit_down):
    user = sit_down()
    pump, strip = user.page.controls.pump, user.window.strip
    user.start("demo-water", "10 times faster")
    user.until(lambda: "Stopped" in strip.pump.text())
    for typed, enters in (("10", 1), ("80", 2)):
        user.qtbot.mouseClick(pump.set_point, Qt.MouseButton.LeftButton, pos=QPoint(4, 20))
        user.qtbot.keyClicks(pump.set_point, typed)
        for _ in range(enters):
            assert pump.set_point.text() == typed
            assert "80" not in user.page.events.toPlainText()
            user.qtbot.keyClick(pump.set_point, Qt.Key.Key_Return)
            user.qtbot.wait(500)
        user.until(lambda typed=typed: strip.pump.text() == f"▶ {typed} %")
    user.window.link.send("start_plan", text='steps = [{ do = "hold", duration = "1 h" }]')
    user.until(lambda: "left" in strip.plan.text())
    dialog = QFileDialog(user.window)
    dialog.show()
    user.qtbot.keyClick(dialog, Qt.Key.Key_Escape)
    user.message("The pump was told to stop. The plan was aborted.")
    user.until(lambda: strip.plan.text() == "Aborted" and "Stopped" in strip.pump.text())


def test_a_rig_whose_only_device_is_lost_shows_no_reading_and_gives_no_point(sit_down, home):
    dropout = ("seed = 1", 'faults = [{ kind = "dropout", start = "70 s" }]')
    rig_like("demo-water", home / "rigs/lossy.toml", dropout)
    user = sit_down()
    run = user.start("lossy")
    user.until(lambda: "Device lost" in user.page.controls.light.text())
    assert {tile.number.text() for tile in user.page.readouts.tiles.values()} == {"–"}
    user.press(Qt.Key.Key_F5)
    user.until(lambda: "Take it now" in user.page.controls.take.text())
    user.qtbot.wait(600)
    user.press(Qt.Key.Key_F5)
    user.message("no readings are coming in")
    user.stop()
    assert not pipeloop.info(run).points


def test_a_doubtful_point_is_measured_again_and_a_suggested_one_joins_its_sweep(sit_down, home):
    spoilt = ("seed = 2", "gains = { dp_down_low = 1.3 }")
    rig_like("demo-kaolin", home / "rigs/mine.toml", spoilt, add='\n[points]\nwindow = "10 s"\n')
    user = sit_down()
    results, run = user.page.results, user.start("mine")
    user.window.link.send(
        "start_plan", text='steps = [{ do = "zero" }, { do = "sweep", speeds = ["10 %", "25 %", "40 %"] }]'
    )
    user.logged("The plan is finished")
    user.logged("are on the same taps")
    user.until(lambda: "are on the same taps" in results.warnings.text() and results.table.rowCount() == 3)
    assert results.again.text() == "Measure point 1 again"
    user.click(results.again)
    user.until(lambda: results.table.rowCount() == 4 and "measured again as point 4" in results.table.cell(0, 3).text())
    user.click(user.page.controls.new_sweep)
    user.click(results.go)
    user.logged("Pump set to hold")
    user.press(Qt.Key.Key_F5)
    user.until(lambda: results.table.rowCount() == 5)
    user.stop()
    points = pipeloop.info(run).points
    assert {point.sweep for point in points} == {1}
    assert points[3].pump_speed == points[0].pump_speed


def test_a_readout_shows_the_state_of_a_sensor_whose_number_would_mislead(qtbot):
    trial = plain().pump(0.8)
    trial.pipe_loop.freeze("flow")
    window = trial.wait(6).loop.readout.window()
    states = {name: window.state(name).state for name in trial.loop.header.channels}
    qtbot.addWidget(readouts := Readouts())
    readouts.set_up(trial.loop.header, "pipe")
    readouts.show_snapshot(SimpleNamespace(states=states, sections={"pipe": window.section("pipe")}, faults={}))
    assert readouts.tiles["velocity"].number.text() == "Frozen"
    assert readouts.tiles["pressure_gradient"].number.text().startswith("5.8")
