"""What the judge says of each signal, and what guards, points and findings then do. The lab is stepped in time."""

from dataclasses import replace

import pytest
from trial import Trial, plain

from benchmarks.habits import Transmitter
from benchmarks.modbus_lab import AREA, BORE, FULL_FLOW, wall_stress

ONE_CELL = {"cells": ("dp_high",)}
NO_GUARD = ("limits.blockage", "# ")


def true_gradient(speed):
    return 4 * wall_stress(speed * FULL_FLOW / 1e3 / AREA)[0] / BORE


def test_a_cell_that_clips_is_passed_over_though_its_zero_has_brought_it_under_its_range():
    trial = Trial().zero().sweep(40, 75)
    slow, fast = trial.loop.logbook.points
    assert fast.channels["dp_low"].value == pytest.approx(5980, abs=10)
    assert fast.states["dp_low"] == "saturated"
    assert [point.sections["pipe"].channels[1] for point in (slow, fast)] == ["dp_low", "dp_high"]
    assert [point.gradient for point in trial.points] == pytest.approx(list(map(true_gradient, (0.4, 0.75))), rel=0.005)
    assert trial.loop.readout.window().section("pipe").fault is None
    assert not trial.findings


def test_a_cell_that_clips_with_no_other_beside_it_is_named_and_not_waited_for():
    trial = Trial(cells=("dp_low",)).zero().sweep(75)
    assert trial.points[0].objection() == "dp_low is beyond its range"
    assert trial.clock.time < 60


def test_a_cell_that_clips_is_known_whatever_its_zero():
    trial = Trial()
    trial.pipe_loop.forced["dp_low"] = 0.28
    trial.zero().pipe_loop.forced.clear()
    (point,) = trial.sweep(75).loop.logbook.points
    assert point.channels["dp_low"].value == pytest.approx(5720, abs=10)
    assert point.states["dp_low"] == "saturated"


def test_a_calibration_does_not_hide_where_a_cell_clips():
    calibrated = ('"6 kPa" }', '"6 kPa", sensor = "cell" }\nsensors.cell.slope = 0.96')
    (point,) = Trial(calibrated).sweep(75).loop.logbook.points
    assert point.channels["dp_low"].value == pytest.approx(5760, abs=10)
    assert point.states["dp_low"] == "saturated"


@pytest.mark.parametrize("sensor", ["flow", "dp_high"])
@pytest.mark.parametrize("transmitter", [Transmitter(), Transmitter(noise=0, step=0.002)], ids=["noisy", "quiet"])
def test_a_frozen_sensor_that_guards_nothing_is_named_and_its_points_are_left_out(sensor, transmitter):
    trial = Trial(NO_GUARD, **ONE_CELL, **{sensor: transmitter}).zero().sweep(20).pump(0.3)
    trial.pipe_loop.freeze(sensor)
    trial.pump(0.5, seconds=15)
    assert trial.loop.why_unsteady().startswith(f"{sensor} has frozen")
    assert trial.log.count("No point uses it until it moves again") == 1
    trial.sweep(50).pipe_loop.forced.clear()
    trial.sweep(40)
    assert [bool(point.objection()) for point in trial.points] == [False, True, False]
    assert trial.points[1].objection().startswith(f"{sensor} has frozen")
    assert trial.findings["frozen"].points == (2,)


def test_a_frozen_small_cell_gives_way_to_its_twin_and_does_not_discredit_the_guard():
    trial = Trial().zero().pump(0.1)
    trial.pipe_loop.freeze("dp_low")
    (point,) = trial.sweep(80).loop.logbook.points
    assert trial.points[0].gradient == pytest.approx(true_gradient(0.8), rel=0.003)
    assert point.sections["pipe"].warnings == ("dp_low has frozen, and is not used",)
    assert "use another instrument" in trial.findings["frozen"]


@pytest.mark.parametrize("cells", [("dp_high",), ("dp_low", "dp_high")], ids=["alone", "with a twin"])
@pytest.mark.parametrize("after", [-0.6, 0.0, 0.4, 1.0, 2.0])
def test_a_guard_that_freezes_as_the_pump_reaches_its_speed_trips(cells, after):
    for seed in range(4):
        trial = plain(seed=seed, cells=cells).pump(0.62, seconds=1.3 + after)
        trial.pipe_loop.freeze("dp_high")
        trial.trips("dp_high, which guards the pump, has frozen", 10)


@pytest.mark.parametrize("after", [0.0, 1.0, 10.0, 35.0, 80.0])
def test_a_damped_guard_that_freezes_trips_though_its_twin_is_saturated(after):
    trial = plain(dp_high=Transmitter(damping=5)).pump(0.7, seconds=1.5 + after)
    trial.pipe_loop.freeze("dp_high")
    trial.trips("dp_high, which guards the pump, has frozen", 12)


def test_a_flow_that_has_died_away_is_not_settling_for_ever():
    assert plain().pump(0.5).zero().wait(3).loop.why_unsteady() is None


def test_a_meter_that_freezes_while_the_flow_still_rises_spoils_no_point_unnoticed():
    trial = plain().pump(0.62, seconds=1.3)
    trial.pipe_loop.freeze("flow")
    assert trial.sweep(62).points[0].objection().startswith("flow has frozen")


@pytest.mark.parametrize(("resistance", "words"), [(1.3, "dp_low moved"), (20, "dp_low went beyond its range")])
def test_a_quiet_guard_that_stands_still_while_its_twin_does_not_is_frozen(resistance, words):
    trial = plain(dp_high=Transmitter(noise=0, step=0.05)).pump(0.3, seconds=20)
    trial.pipe_loop.freeze("dp_high")
    assert not trial.wait(20).tripped
    trial.pipe_loop.resistance = resistance
    trial.trips(f"has frozen: it stood still while {words}", 10)


@pytest.mark.parametrize(("after", "valve"), [(10, 1.0), (1, 1.0), (10, 0.9)], ids=["steady", "sped up", "throttled"])
def test_a_guard_that_falls_to_exactly_zero_trips(after, valve):
    trial = plain(**ONE_CELL).pump(0.4).pump(0.5, seconds=after)
    trial.pipe_loop.forced["dp_high"], trial.pipe_loop.habits = 0.0, replace(trial.pipe_loop.habits, valve=valve)
    trial.trips("fell to exactly zero", 10)


def test_a_guard_that_falls_to_zero_trips_on_a_rig_with_no_section():
    trial = plain(("sections.pipe", "# ")).pump(0.5)
    trial.pipe_loop.forced["dp_high"] = 0.0
    trial.trips("fell to exactly zero", 10)


def test_a_slow_guard_may_fall_to_zero_with_the_flow():
    habits = {"dp_high": Transmitter(rate=1, step=0.25), "flow": Transmitter(damping=8, declared=False), "head": 0.15}
    plain(**habits, **ONE_CELL).pump(0.6, seconds=40).pump(0.1, seconds=40)


@pytest.mark.parametrize("step", [0.001, 0.01])
def test_a_guard_of_whole_counts_that_freezes_just_after_a_rise_in_speed_trips(step):
    for seed in range(4):
        trial = plain(seed=seed, dp_high=Transmitter(noise=0.01, step=step), **ONE_CELL).pump(0.4).pump(0.45, seconds=1)
        trial.pipe_loop.freeze("dp_high")
        trial.trips("its noise has stopped dead", 10)


def test_a_transmitter_that_measures_only_every_five_seconds_is_not_frozen():
    trial = plain(dp_high=Transmitter(update=5)).pump(0.2, seconds=40).sweep(30, 10, 50)
    assert "frozen" not in [point.states["dp_high"] for point in trial.loop.logbook.points]


GUARDS_INPUT = """address = 4\nrate = '5 Hz'\ninputs.value = { address = 0, type = "float32", unit = "kPa" }"""
CURRENT_LOOP = (
    ('"130 kPa" }', '"130 kPa", sensor = "cell" }\nsensors.cell = { type = "4-20mA", high = "130 kPa" }'),
    (GUARDS_INPUT, GUARDS_INPUT.replace("kPa", "A")),
)


def on_a_current_loop(*replacements):
    """The lab hands over a thousand times what it is forced to, so 12e-6 is 12 mA."""
    trial = plain(*CURRENT_LOOP, *replacements, **ONE_CELL)
    trial.pipe_loop.forced["dp_high"] = 5e-6
    return trial.pump(0.5)


@pytest.mark.parametrize(("open_for", "trips"), [(3.0, True), (1.0, False)])
def test_a_current_loop_that_is_open_for_most_of_the_time_trips(open_for, trips):
    trial = on_a_current_loop()
    for _ in range(4):
        for current, seconds in ((0.0, open_for), (5e-6, 4 - open_for)):
            trial.pipe_loop.forced["dp_high"] = current
            trial.wait(seconds)
    assert ("overloaded or faulty" in (trial.tripped or "")) == trips


@pytest.mark.parametrize(("current", "trips"), [(20.7e-6, True), (19.9e-6, False)])
def test_a_guard_from_below_trips_only_at_the_very_end_of_its_signal(current, trips):
    trial = on_a_current_loop(('above = "40 kPa"', 'below = "1 kPa"'))
    trial.pipe_loop.forced["dp_high"] = current
    assert bool(trial.wait(6).tripped) == trips


def test_a_guard_that_reads_zero_from_the_start_is_caught_by_its_twin():
    trial = plain()
    trial.pipe_loop.forced["dp_high"] = 0.0
    trial.wait(1).loop.set_pump(0.7)
    trial.trips("on the same taps", 10)


def test_a_cell_below_its_cut_off_is_not_used_and_trips_nothing():
    trial = plain(dp_high=Transmitter(cut_off=3.5), dp_low=Transmitter(cut_off=3.0)).sweep(40, 10, 20, 40)
    reasons = [point.objection() for point in trial.points]
    assert reasons == [None, "dp_low reads exactly zero, as below its cut-off", None, None]


def test_a_meter_that_holds_its_output_for_a_moment_spoils_nothing():
    trial = plain(('points.window = "2 s"', 'points.window = "20 s"')).pump(0.4)
    trial.pipe_loop.freeze("flow")
    trial.wait(4).pipe_loop.forced.clear()
    assert trial.wait(14).loop.why_unsteady() is None
    assert "frozen" not in trial.log


def test_cells_that_contradict_each_other_spoil_their_points_though_neither_is_a_guard():
    trial = Trial(NO_GUARD).zero()
    trial.pipe_loop.gains["dp_low"] = 0.02
    trial.sweep(70, 90)
    assert all("on the same taps" in point.objection() for point in trial.points)
    assert "cells_disagree" in trial.findings


@pytest.mark.parametrize("declared", [True, False], ids=["declared", "not declared"])
@pytest.mark.parametrize("sensor", ["flow", "dp_low"])
def test_a_point_waits_for_a_damped_sensor(sensor, declared):
    trial = Trial(**{sensor: Transmitter(damping=5, declared=declared)}).zero().sweep(50, 20)
    for point, speed in zip(trial.points, (0.5, 0.2), strict=True):
        assert point.velocity == pytest.approx(speed * FULL_FLOW / 1e3 / AREA, rel=0.003)
        assert point.gradient == pytest.approx(true_gradient(speed), rel=0.003)


def test_a_coarse_cells_counts_are_in_its_uncertainty():
    trial = Trial(dp_high=Transmitter(step=0.5), **ONE_CELL).zero().sweep(80, 30, 20, 10)
    for point, speed in zip(trial.loop.logbook.points, (0.8, 0.3, 0.2, 0.1), strict=True):
        gradient = point.sections["pipe"].pressure_gradient
        assert abs(gradient.value - true_gradient(speed)) < gradient.uncertainty < 300
    assert not trial.findings


@pytest.mark.parametrize(("cells", "slower"), [(("dp_low", "dp_high"), 0.45), (("dp_high",), 0.15)])
def test_a_coarse_quiet_guard_that_is_frozen_trips_once_the_flow_changes(cells, slower):
    trial = plain(dp_high=Transmitter(step=0.25), cells=cells).pump(0.4).pump(0.41).pump(0.43).pump(0.85)
    trial.pipe_loop.freeze("dp_high")
    trial.wait(20).loop.set_pump(slower)
    assert not trial.tripped
    trial.trips("dp_high, which guards the pump,", 15)
