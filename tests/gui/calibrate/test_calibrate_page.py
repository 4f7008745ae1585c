import pytest
from helpers import run_plan, sweep
from PySide6.QtCore import Qt

import pipeloop

WATER = f'{{ do = "zero" }}, {sweep(100, 80, 60, 45, 30)}'


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("gui.calibrate.page.SIMULATED_SPEED", 60.0)


def begin(user, subject, procedure, **settings):
    page = user.turn_to("Calibrate")
    user.until(lambda: not user.window.link.run)
    user.choose(page.form.subject, subject)
    user.choose(page.form.procedure, procedure)
    for key, text in settings.items():
        user.type(page.form.settings.boxes[key], text)
    user.click(page.form.start)
    user.until(page.capturing.isVisible)
    return page


def capture(user, page, **typed):
    rows = page.table.rowCount()
    for key, text in typed.items():
        user.type(page.capturing.fields.boxes[key], str(text))
    user.press(Qt.Key.Key_F5)
    user.until(lambda: page.table.rowCount() > rows)


def pump_at(user, page, speed):
    user.set_pump(str(speed), page.capturing.pump)
    user.until(lambda: page.capturing.pump.title.text().endswith(f" {speed} %"))
    since = page.capturing._probe.time
    user.until(lambda: page.capturing._probe.time > since + 25 and "Settled" in page.capturing.state.text())


def save(user, page):
    assert "✔" in page.verdict.text(), page.problem.text()
    user.click(page.save)
    user.click(user.message("Later runs use it").buttons["Dismiss"])
    user.until(lambda: not user.window.link.run)


def test_a_session_is_resumed_and_corrected_and_its_record_is_applied_to_a_run(sit_down, tmp_path):
    before = run_plan("demo-calibration", tmp_path / "a", WATER).path
    assert not pipeloop.roughness(before).passed
    user = sit_down()
    page = begin(user, "dp (practice-cell)", "U-tube manometer", fluid_density="2950")
    for height in (0, 8, 16):
        capture(user, page, high_side=50 + height, low_side=50)
    user.window.link.detach()  # as if the window had died
    user.window._leave()

    user = sit_down()
    page = user.turn_to("Calibrate")
    user.until(lambda: user.window.link.header)
    user.click(page.form.unfinished.itemAt(0).widget())
    assert page.table.rowCount() == 3
    for height in ("74,5", 83, 62):
        capture(user, page, high_side=height, low_side=50)
    page.table.selectRow(1)
    user.click(page.drop), user.click(page.drop)
    assert all(point.used for point in page.capturing.session.draft.points)
    page.table.selectRow(5)
    user.click(page.again)
    capture(user, page)
    assert [point.used for point in page.capturing.session.draft.points[-2:]] == [False, True]
    save(user, page)
    assert pipeloop.find_runs(kind="calibration")
    assert not pipeloop.find_runs(kind="water")
    assert not pipeloop.analyse_folder()

    page.tabs.setCurrentWidget(page.history)
    user.until(page.history.apply.isVisible)
    page.history.apply_to(before)
    user.message("recalibrated run is")
    assert page.history.changes.cell(0, 0).text() == "level roughness"


def test_a_load_cell_then_the_pump_against_its_tank_then_a_probe_and_the_bore(sit_down, home):
    user = sit_down()
    page = begin(user, "tank (practice-load-cell)", "Known weights")
    for mass in (0, 100, 200):
        capture(user, page, mass=mass)
    save(user, page)
    begin(user, "flow (practice-pump)", "Weigh tank", temperature="20")
    for speed in (30, 60, 90):
        pump_at(user, page, speed)
        capture(user, page)
    save(user, page)
    begin(user, "t_loop (practice-probe)", "Reference instrument")
    user.type(page.capturing.fields.boxes["reference"], "5 kPa", enter=True)
    assert "not a unit of temperature" in page.capturing.problem.text()
    for celsius in (0, 25, 50):
        capture(user, page, reference=celsius)
    save(user, page)
    slopes = {entry.record.sensor: entry.record.slope.value for entry in pipeloop.calibration_history().entries}
    truth = {"practice-load-cell": 50 / 0.98, "practice-pump": 0.5e-3 / 1.04, "practice-probe": 10 / 1.02}
    assert slopes == pytest.approx(truth, rel=0.01)
    begin(user, "Bore of level", "Bore, by filling with water", temperature="20")
    capture(user, page, mass=960, length=1.83)
    save(user, page)
    assert 'diameter = "25.86' in (home / "rigs/demo-calibration.toml").read_text(encoding="utf-8")
