"""A lab with the habits of real pumps and transmitters never trips, and its guards still act."""

from dataclasses import replace

import pytest
from trial import Trial, plain

import pipeloop
from analysis.pipe_flow.pipe_fit import fit_pipe
from benchmarks.habits import Transmitter
from benchmarks.healthy_labs import try_lab
from benchmarks.modbus_lab import RUN_COMMANDS
from daq.control.live_findings import LiveFindings
from pipeloop.session.documents import usual_speeds

DAMPED = [Transmitter(damping=5), Transmitter(damping=8, declared=False)]
CENTRIFUGAL = {"head": 0.3, "flow_begins": 0.3}


@pytest.mark.parametrize("seed", range(4))
def test_a_mixture_of_habits(seed):
    outcome = try_lab(seed)
    assert (outcome.trip, outcome.false_findings, outcome.wrong_reasons) == (None, [], [])
    assert sum(error > 1 for error in outcome.errors) <= 1 < len(outcome.errors)


def test_the_default_plan_gives_the_fluid():
    trial = Trial().zero().sweep(10, 20, 30, 40, 60, 80, keys="repeat_point = true, check_zero = true,")
    fitted = fit_pipe("", trial.points).fits["bingham"].parameters
    assert fitted["yield_stress"].value == pytest.approx(5, rel=0.02)
    assert fitted["viscosity"].value == pytest.approx(0.02, rel=0.02)
    assert not trial.findings


@pytest.mark.parametrize("habits", [{"head": 0.15}, {"flow": Transmitter(cut_off=0.2, damping=5, declared=False)}])
def test_a_step_down_to_a_speed_with_no_flow_that_the_meter_shows(habits):
    trial = plain(**habits).pump(0.4).pump(0.1, seconds=90).sweep(10)
    assert trial.points[0].objection() == "no flow, or less than the meter's cut-off"


def test_a_coarse_slow_cell_that_is_noisy_in_turbulent_flow_and_constant_in_laminar():
    for seed in range(3):
        trial = plain(seed=seed, dp_high=Transmitter(eddies=0.05, step=0.1, rate=1))
        trial.pump(0.8, seconds=40).pump(0.5, seconds=40).pump(0.9, seconds=30)
        trial.pipe_loop.habits = replace(trial.pipe_loop.habits, valve=0.5)
        assert not trial.wait(40).tripped


def test_a_quiet_cell_trips_if_it_stops_dead_in_turbulent_flow():
    trial = plain(dp_high=Transmitter(eddies=0.05, step=0.1, rate=1)).pump(0.8, seconds=60)
    trial.pipe_loop.freeze("dp_high")
    trial.trips("its noise has stopped dead", 25)


def test_no_flow_is_normal_below_the_speed_at_which_it_begins_and_not_above():
    trial = plain(**CENTRIFUGAL).pump(0.3, seconds=20).pump(0.5)
    trial.pipe_loop.forced["flow"] = 0.0
    trial.trips("there is no flow", 7)


def test_a_pump_that_moves_nothing_at_a_good_speed_is_told_of_the_key():
    trial = plain(head=0.3).wait(1)
    trial.loop.set_pump(0.3)
    trial.trips("give its flow_begins", 14)


@pytest.mark.parametrize("flow_begins", [0.27, 0.3, 0.35])
def test_velocities_are_held_on_a_centrifugal_pump(flow_begins):
    trial = plain(head=0.3, flow_begins=flow_begins)
    trial.run_plan('{ do = "sweep", velocities = [0.3, 2.5, 0.2, 1.0], timeout = 60 }')
    assert [point.objection() for point in trial.points] == [None] * 4
    assert [point.velocity for point in trial.points] == pytest.approx([0.3, 2.5, 0.2, 1.0], rel=0.02)


def test_a_meter_that_collapses_trips_a_centrifugal_pump_too():
    trial = plain(**CENTRIFUGAL).pump(velocity=0.6, seconds=20)
    trial.pipe_loop.gains["flow"] = 0.4
    trial.trips("far too low", 4)
    assert trial.pipe_loop.fastest < 0.37


def test_flow_cannot_begin_above_the_top_speed():
    with pytest.raises(pipeloop.InputError, match=r"pump\.flow_begins"):
        plain(("ramp_time", 'max_speed = "30 %"\nramp_time'), **CENTRIFUGAL)


@pytest.mark.parametrize("damped", DAMPED, ids=["declared", "not declared"])
@pytest.mark.parametrize("cell", ["dp_low", "dp_high"])
def test_one_damped_cell(cell, damped):
    plain(**{cell: damped}).pump(1.0, seconds=40).pump(0.1, seconds=40).pump(0.5).pump(0.95, seconds=40)


@pytest.mark.parametrize("damped", DAMPED, ids=["declared", "not declared"])
def test_a_damped_meter_holds_velocities_and_confirms_the_stop_for_a_zero(damped):
    trial = plain(flow=damped).run_plan('{ do = "sweep", velocities = [0.4, 2.7], timeout = 90 }, { do = "zero" }')
    assert not trial.tripped
    assert [point.objection() for point in trial.points] == [None, None]
    assert trial.pipe_loop.fastest < 0.92
    assert "Pump stopped, as the flow shows" in trial.log
    assert "DP cells zeroed: dp_low +20 Pa, dp_high +100 Pa" in trial.log


def test_a_damped_meter_does_not_excuse_a_pump_that_only_slows():
    trial = Trial(keys=RUN_COMMANDS, flow=DAMPED[0]).pump(0.9, seconds=30)
    trial.ignored.add("control")
    trial.loop.stop_pump("a test")
    assert "has not stopped" in trial.wait(40).tripped


def test_a_damped_meter_is_given_time_to_climb_past_its_cut_off():
    plain(flow=Transmitter(damping=5, cut_off=0.2, declared=False), valve=0.75, lag=2.0).pump(0.26, seconds=30)


def test_a_cell_with_no_noise_but_that_of_eddies_is_not_frozen_in_laminar_flow():
    for seed in range(5):
        trial = plain(seed=seed, lag=0.2, dp_high=Transmitter(noise=0, eddies=0.03, rate=1))
        trial.pump(0.67, seconds=15).pump(0.3 + 0.01 * seed, seconds=25)


@pytest.mark.parametrize(("lag", "rate"), [(0.2, 1), (0.1, 2)])
def test_the_trims_of_feedback_are_not_taken_for_noise_that_stops_dead(lag, rate):
    quiet = Transmitter(noise=0, rate=rate)
    trial = Trial(lag=lag, flow=quiet, dp_low=quiet, dp_high=quiet)
    for velocity in (0.5, 1.2, 2.1, 0.8, 1.6):
        trial.pump(velocity=velocity, seconds=40)
    assert "frozen" not in trial.log


def test_a_quiet_meter_is_not_frozen_while_the_drive_is_at_its_least_speed():
    trial = Trial(flow=Transmitter(step=0.005), dp_low=DAMPED[1], dp_high=DAMPED[1])
    assert "frozen" not in trial.pump(0.11, seconds=40).pump(0.15, seconds=20).log


def test_the_first_point_past_the_transition_is_not_logged_as_an_outlier_while_the_sweep_goes_on():
    trial = Trial().zero()
    findings = LiveFindings(trial.loop)
    for speed in (0.1, 0.2, 0.3, 0.4, 0.6, 0.8):
        trial.pump(speed, seconds=6).loop.take_point()
        findings.follow()
    findings.follow(ending=True)
    assert [event.data["code"] for event in trial.loop.logbook.events if event.kind == "finding"] == ["few_points"]


@pytest.mark.parametrize("velocity", [0.2, 0.28])
def test_a_shut_valve_trips_even_at_a_small_held_velocity(velocity):
    trial = plain(valve=0.0).wait(1)
    trial.loop.set_velocity(velocity, None)
    trial.trips("far too low", 20)


def test_a_valve_that_is_shut_after_a_step_down_trips():
    trial = plain().pump(0.4).pump(0.2, seconds=15)
    trial.pipe_loop.habits = replace(trial.pipe_loop.habits, valve=0.0)
    trial.trips("there is no flow", 6)


def test_a_meter_at_the_edge_of_its_cut_off():
    plain(flow=Transmitter(cut_off=0.15, noise=0.01, damping=3)).pump(0.1, seconds=120)


def test_a_slow_cell_whose_noise_takes_it_in_and_out_of_saturation():
    plain(dp_low=Transmitter(eddies=0.03, rate=0.5), dp_high=Transmitter(step=0.1)).pump(0.8, seconds=300)


def test_a_damped_twin_that_comes_to_rest_below_a_constant_guard():
    habits = {"dp_low": Transmitter(damping=7, step=0.05), "dp_high": Transmitter(step=0.002)}
    plain(**habits, **CENTRIFUGAL).pump(0.45, seconds=30).pump(0.2, seconds=60)


def test_the_usual_speeds_of_a_plan_all_give_a_flow():
    assert usual_speeds() == "10 20 30 40 60 80"
    assert usual_speeds(plain(**CENTRIFUGAL).loop.header.rig_text) == "31 36 41 49 65 82"


def test_a_cell_may_stand_at_a_held_stress_while_a_damped_meter_still_shows_flow():
    habits = {"flow": Transmitter(damping=5), "dp_high": Transmitter(noise=0), "held": 0.7, "cells": ("dp_high",)}
    plain(**habits, **CENTRIFUGAL, lag=0.2).pump(0.32, seconds=30).pump(0.1, seconds=30)


def test_a_lone_quiet_guard_that_keeps_the_reading_of_a_good_flow_at_rest_is_frozen():
    trial = plain(**CENTRIFUGAL, dp_high=Transmitter(noise=0, step=0.1), cells=("dp_high",)).pump(0.85, seconds=15)
    trial.pipe_loop.freeze("dp_high")
    trial.wait(5).loop.set_pump(0.15)
    trial.trips("dp_high, which guards the pump, has frozen", within=15)
