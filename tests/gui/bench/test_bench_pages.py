import os
import signal

import numpy as np
import pytest
from helpers import DATA, rig_like, run_plan, sweep
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QTableWidgetItem

import pipeloop
from daq.storage.run_reader import read_run
from pipeloop.session import live


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("gui.bench.viscometer.ViscometerPage.simulated_speed", 40.0)


def kill_recorder(user):
    (endpoint,) = [each for each in live.running() if each.kind != "loop"]
    run = endpoint.run
    os.kill(endpoint.process, getattr(signal, "SIGKILL", signal.SIGTERM))
    user.message("recorder has died")
    return pipeloop.recover(run).path


def read(user, page, typed=None):
    asked = page.prompt.text()
    if typed:
        user.type(page.typed.boxes["torque"], typed)
    user.until(page.take.isEnabled)
    user.press(Qt.Key.Key_F5)
    user.until(lambda: page.prompt.text() != asked)


def test_a_viscometer_sweep_over_the_loops_result_survives_a_kill(sit_down, home):
    run_plan("demo-kaolin", home / "runs", f'{{ do = "zero" }}, {sweep(10, 20, 30, 40)}')
    user = sit_down()
    page = user.turn_to("Viscometer")
    user.choose(page.slowest, "90.5")
    user.click(page.start)
    user.until(lambda: page.prompt.text() == "1 of 11: set the speed to 90.5 rpm")
    for _ in range(11):
        read(user, page)
    user.until(lambda: "of 11 points used" in page.sheet.text and "The loop" in page.sheet.text)
    run = kill_recorder(user)
    (curve,) = pipeloop.fit(run).curves
    assert len(curve.points) == 11
    assert curve.geometry == "couette"
    assert curve.recommended == "bingham"
    assert [found.value for found in curve.fits["bingham"].parameters.values()] == pytest.approx([8, 0.009], rel=0.02)
    again = sit_down(run)
    again.until(lambda: "of 11 points used" in again.window.sessions["viscometer"].sheet.text)


def test_a_hold_shows_thinning_and_the_ends_of_the_range_are_warned_of(sit_down, home):
    rig_like(
        "demo-viscometer",
        home / "rigs/thick.toml",
        ('"8 Pa"', '"26 Pa"'),
        ('rate = "20 Hz"', 'rate = "20 Hz"\nthinning = "30 %"'),
    )
    user = sit_down()
    page = user.turn_to("Viscometer")
    user.choose(page.slowest, "362")
    user.click(page.start)
    user.until(page.take.isVisible)
    read(user, page)
    user.message("The torque is off scale. Change to the MK500 head.")
    user.choose(page.speed, "8")
    user.click(page.hold)
    user.until(lambda: "the sample thins by" in page.sheet.text)
    user.click(page.hold)
    user.type(page.bath.boxes["temperature"], "30")
    page._set_bath()
    user.until(lambda: page.state.text() == "30.0 °C")


def test_typed_torque_asks_once_for_confirmation(sit_down):
    user = sit_down()
    page = user.turn_to("Viscometer")
    user.choose(page.rig, "typed-viscometer")
    user.type(page.sample.lineEdit(), "Oil")
    user.click(page.start)
    assert "not confirmed" in page.problem.text()
    page.confirm.click()
    user.click(page.start)
    user.type(page.typed.boxes["torque"], "104", enter=True)
    user.message("below 100 % of the scale. Change to the MK500 head.")
    for typed in ("22,6", "32", "45.2"):
        read(user, page, typed)
    run = page.link.run
    user.click(page.stop)
    user.until(page.start.isVisible)
    assert page.confirm.isHidden()
    assert pipeloop.info(run).rows["torque"] >= 2
    viscosity = 0.0043 * 0.32 / 0.06 * (0.02004**-2 - 0.021**-2) / (4 * 3.14159265 * 32 * 0.10471976)
    assert pipeloop.fit(run).curves[0].fits["newtonian"].parameters["viscosity"].value == pytest.approx(viscosity)


def test_a_drawn_sample_is_measured_beside_the_running_loop(sit_down):
    user = sit_down()
    loop = user.start("demo-kaolin")
    user.click(user.page.controls.zero)
    user.logged("zeroed")
    user.take_points(10, 20, 30)
    user.click(user.page.controls.new_sweep)  # as yet with no points, so the first is still the one in view
    user.click(user.page.controls.draw)
    page = user.turn_to("Viscometer")
    user.until(lambda: page.drawn.currentText().startswith("Draw 1, at "))
    user.choose(page.slowest, "181")
    user.click(page.start)
    user.until(page.take.isVisible)
    for _ in range(4):
        read(user, page)
    user.until(lambda: "The loop" in page.sheet.text)
    assert loop.name in user.window.strip.recording.text()
    assert "30 %" in user.window.strip.pump.text()

    def overlaid(window):
        view = window.run_page.results.view
        return {line.name: line for line in view.plots[1].lines} if view else {}

    user.until(lambda: "Viscometer, draw 1" in overlaid(user.window))
    line, points = overlaid(user.window)["Viscometer, draw 1"], user.page.results.view.plots[1].marks[0].table
    assert np.interp(points[:, 0], line.x, line.y.value) == pytest.approx(points[:, 1], rel=0.05)

    user.window._leave()
    user = sit_down()  # the next window picks both up
    page = user.window.sessions["viscometer"]
    user.until(lambda: page.recording and user.window.link.header)
    user.press(Qt.Key.Key_Escape)
    user.logged("Pump told to stop")
    bench = kill_recorder(user)
    assert user.window.link.run == loop
    assert page.drawn.currentText() == "From the loop, just now"
    user.stop()
    (drawn,) = [event for event in pipeloop.info(loop).events if event.kind == "draw"]
    header = read_run(bench).header
    assert (header.draw.time, header.sample.density) == (drawn.time, read_run(loop).header.sample.density)
    assert header.draw.shear_time > 100
    user.until(lambda: "Viscometer, draw 1" in overlaid(user.window))


def test_a_session_marks_its_own_draw_and_closing_stops_both(sit_down):
    user = sit_down()
    user.start("demo-kaolin")
    page = user.turn_to("Viscometer")
    user.click(page.start)
    user.logged("Draw 1 is measured in the viscometer session")
    user.window.close()
    user.click(user.message("A run is being recorded").buttons["Stop recording and close"])
    user.until(lambda: not (user.window.isVisible() or live.running()))


def test_space_reaches_the_stopwatch_from_a_field_and_what_was_typed_holds(sit_down):
    user = sit_down()
    page = user.window.sessions["electrophoresis"]
    user.window.pages.turn_to(page)
    user.click(page.start)
    user.until(lambda: page.watch.text())
    box = page.typed.boxes["divisions"]
    for number, (typed, stop) in enumerate([("4", Qt.Key.Key_Space), ("x", Qt.Key.Key_Left)], 1):
        for place, which in enumerate((Qt.Key.Key_Space, stop)):
            user.click(box)
            user.type(box, typed + "9")
            key(box, Qt.Key.Key_Backspace, 1)
            key(box, which, 100_000 * number + 5000 * place)
            user.until(lambda place=place: ("Timing" in page.watch.text()) != place)
        user.until(lambda number=number: sum(event.kind == "timing" for event in page.link.events) == number)
        assert box.text() == typed
        assert bool(page.problem.text()) == (typed == "x")
    assert [event.data["typed"]["divisions"] for event in page.link.events if event.kind == "timing"] == [4, 4]


def key(page, which, milliseconds):
    event = QKeyEvent(QEvent.Type.KeyPress, which, Qt.KeyboardModifier.NoModifier)
    event.setTimestamp(int(milliseconds))
    QApplication.sendEvent(page, event)


def test_an_electrophoresis_session_takes_its_times_from_the_keys_and_survives_a_kill(sit_down):
    user = sit_down()
    page = user.window.sessions["electrophoresis"]
    user.window.pages.turn_to(page)
    user.type(page.settings.boxes["per_level"], "2")
    user.click(page.start)
    user.until(lambda: page.eyepiece.divisions_per_second)
    assert "0.194 mm" in page.prompt.text()
    for number in range(1, 6):
        user.qtbot.wait(250)
        start = 100_000 * number
        key(page, Qt.Key.Key_Space, start)
        if number == 1:
            key(page, Qt.Key.Key_Space, start + 80)
            user.message("double press")
        user.until(lambda: "Timing" in page.watch.text())
        user.qtbot.wait(150)
        key(page, Qt.Key.Key_Space, start + 8000 / abs(page.eyepiece.divisions_per_second) * (3 if number == 5 else 1))
        user.until(lambda number=number: page.last.text().startswith(f"Timing {number}:"))
        assert page.prompt.text().startswith("Reverse")
        assert ("Move to" in page.prompt.text()) == (number % 2 == 0)
    key(page, Qt.Key.Key_Backspace, 1)
    user.until(lambda: "from 4 timings" in page.sheet.text and "taken back" in page.last.text())
    seen = page.sheet.text.strip().splitlines()[0]
    assert seen.startswith("Mobility ")
    assert float(seen.split()[1]) == pytest.approx(-3, rel=0.002)
    found = pipeloop.mobility(run := kill_recorder(user))
    assert found.mobility.value == pytest.approx(-3e-8, rel=0.002)
    assert len(found.polarities) == 2
    again = sit_down(run)
    again.until(lambda: seen in again.window.sessions["electrophoresis"].sheet.text)


def test_a_sample_and_a_typed_method(sit_down):
    user = sit_down()
    bench = user.turn_to("Bench")
    samples, methods = bench.widget(0), bench.widget(1)
    user.type(samples.name, "=1+1")
    user.type(samples.quantities.boxes["cv"], "140")
    user.click(samples.save)
    assert "140 % is outside" in samples.problem.text()
    user.type(samples.quantities.boxes["cv"], "14")
    user.click(samples.save)
    bench.setCurrentWidget(methods)
    user.choose(methods.method, "Particle density, by flask")
    for x, text in enumerate(("42,26", "15,47")):
        methods.grid.setItem(0, x, QTableWidgetItem(text))
    user.click(methods.work)
    user.until(lambda: "2732" in methods.sheet.text)
    methods.sample.setCurrentIndex(0)
    methods.use(pipeloop.TableFile(DATA / "bench/particle-density.csv"))
    user.click(methods.store)
    user.until(lambda: "Stored in" in methods.sheet.text)
    assert pipeloop.sample("=1+1").density == pytest.approx(1235.5, abs=0.1)


def test_typing_on_the_samples_page_is_not_lost_and_overwrites_nothing(sit_down):
    pipeloop.sample("Old", cv="14 %")
    user = sit_down()
    page = user.turn_to("Bench").widget(0)
    user.type(page.name, "Old")
    user.type(page.quantities.boxes["cv"], "30")
    user.click(page.save)
    assert "already" in page.problem.text()
    assert pipeloop.sample("Old").cv == pytest.approx(0.14)
    page.table.selectRow(0)
    user.type(page.quantities.boxes["cv"], "17")
    user.turn_to("Run"), user.turn_to("Bench")
    user.type(page.additive, "TSPP")
    user.type(page.amount.boxes["mass"], "5")
    user.click(page.add)
    assert pipeloop.sample("Old").cv == pytest.approx(0.17)
    assert len(pipeloop.sample("Old").doses) == 1
