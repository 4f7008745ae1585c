import psutil
import pytest
from helpers import drive_rig, kill_all, rig_like, start_recorder, wait_until, write
from PySide6.QtCore import Qt

import pipeloop
from pipeloop.session import live


def test_a_rig_is_made_from_a_template_mended_and_checked(sit_down, home, card):
    card.levels = {f"ai{n}": 3.0 for n in range(9)}
    user = sit_down()
    page = user.turn_to("Rig").builder
    user.until(page.isVisible)
    editor = page.editor
    editor.open("New from template: level-loop")
    good = editor.text.toPlainText()
    editor.text.setPlainText(good.replace('"60 mm"', '"60 kg"'))
    user.until(lambda: "sections.pipe_60.diameter" in editor.verdict.text())
    user.click(editor.save)
    assert not (home / "rigs").exists()
    editor.text.setPlainText(good)
    user.type(editor.name, "Our loop")
    user.click(editor.save)
    assert (home / "rigs/Our-loop.toml").read_text(encoding="utf-8") == good
    page.live.click()
    user.until(lambda: "All is well" in page.state.text())
    assert [page.table.cell(2, x).text() for x in (0, 7, 8)] == ["dp_60_low", "12 mA", "3.000 kPa"]
    card.unplugged = True
    user.until(lambda: "✖ card" in page.state.text())
    editor.open("demo-water")
    user.type(editor.name, "Our-loop")
    user.click(editor.save)
    assert "exists already" in editor.verdict.text()
    assert user.turn_to("Run").form.rig.findText("Our-loop") >= 0


def test_a_plan_is_made_paused_skipped_and_fitted_sweep_by_sweep(sit_down):
    user = sit_down()
    controls, maker = user.page.controls, user.page.planner
    run = user.start("demo-kaolin")
    user.click(controls.plan)
    user.type(maker.values, "0,4; 0.8 1.2")
    user.choose(maker.unit, "m/s")
    user.type(maker.every, "1 h")
    assert "both times" in maker.editor.verdict.text()
    user.type(maker.duration, "1 h")
    user.until(lambda: "8 points in about 1:0" in maker.editor.verdict.text())
    maker.editor.text.appendPlainText('[[steps]]\ndo = "prompt"\ntext = "Draw <b>a sample"')
    user.click(maker.start)
    user.until(lambda: "Wait for round 2" in controls.progress.step.text())
    user.click(controls.progress.pause)
    user.until(lambda: controls.progress.left.text().startswith("Paused") and controls.pump.card.isVisible())
    user.click(controls.progress.skip)
    user.click(user.message("Draw <b>a sample").buttons["Continue"])
    user.logged("The plan is finished")
    user.until(lambda: user.page.sweep.count() == 2 and [r.number for r in user.page.results.view.rows] == [5, 6, 7, 8])
    user.stop()
    assert [len(curve.points) for curve in pipeloop.fit(run).curves] == [4, 4]


def test_a_trip_is_shown_and_reset(sit_down, home):
    rig_like("demo-water", home / "rigs/tight.toml", ('"40 kPa"', '"3 kPa"'))
    user = sit_down()
    user.start("tight", "10 times faster")
    user.choose(user.page.controls.pump.unit, "m/s")
    user.set_pump("3")
    user.message("Tripped: dp_up_high is above 3 kPa")
    assert "TRIPPED" in user.window.strip.alarms.text()
    user.until(lambda: float(user.page.readouts.tiles["velocity"].number.text()) < 0.1)
    user.click(user.page.controls.pump.reset)
    user.logged("The trip was reset")


@pytest.fixture
def pumping(wire, tmp_path):
    """Starts a recorder from the command line, which runs a Modbus drive at half speed."""
    far, recorders = wire("modbus", {1: [0, 0]}), []
    plan = write(tmp_path / "plan.toml", 'steps = [{ do = "hold", speed = "50 %", duration = "1 h" }]')

    def start():
        recorders.append(start_recorder(drive_rig(far, tmp_path / "rig.toml"), tmp_path / "run.h5", "--plan", plan))
        recorders[0].stdout.readline()
        wait_until(lambda: far.writes[-1] == (16, 1, [5000]))
        return recorders[0], far

    yield start
    for recorder in recorders:
        recorder.kill()
        recorder.communicate()


@pytest.mark.parametrize("window_first", [True, False])
@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_with_no_guardian_the_window_stops_the_pump_of_a_recorder_that_dies_or_hangs(
    sit_down, pumping, fate, window_first
):
    recorder, far = pumping()
    if window_first:
        user = sit_down()
        user.logged("Pump set to 50")
    (process := psutil.Process(live.running()[0].process)).suspend()
    kill_all(process.children(recursive=True))
    if fate == "SIGKILL":
        process.kill()
    if not window_first:
        if fate == "SIGKILL":
            recorder.wait()
        user = sit_down()
    if fate == "SIGSTOP":
        user.until(lambda: user.window.link.run)
        user.press(Qt.Key.Key_Escape)
    assert "recorder" in user.message("The pump of 'Drive' is set to stopped.").label.text()
    assert far.writes[-1] == (16, 1, [0])


def test_stop_pump_reaches_a_recorder_that_the_window_does_not_show(sit_down, pumping):
    user = sit_down()
    user.start("demo-pattern", "Real time")
    user.click(user.window.strip.stop)
    user.message("has no pump output")
    _, far = pumping()
    user.click(user.window.strip.stop)
    user.until(lambda: far.writes[-1] == (16, 1, [0]))
