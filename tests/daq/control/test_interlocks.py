"""Every reason to stop the pump, on a plant that is stepped through time with no wire between."""

import math

import pytest
from trial import Trial, plain

from benchmarks.modbus_lab import FULL_FLOW, RUN_COMMANDS, STATUS
from daq.control.procedures import Stage, measure_at
from daq.control.zeroing import try_zero
from pipeloop import InputError

NO_LIMIT = ("limits.blockage", "# ")
ONE_CELL = ('["dp_low", "dp_high"]', '"dp_high"')


def test_a_drive_is_started_in_order_and_stopped_by_its_own_word():
    trial = Trial().pump(0.5)
    assert trial.pipe_loop.words == [0, 6, 7, 15]
    assert trial.pipe_loop.reference == 5000
    assert trial.state == "running"
    trial.loop.set_pump(0)
    assert trial.wait(0.5).pipe_loop.running
    assert "Pump stopped" not in trial.log
    assert not trial.wait(1.5).pipe_loop.running
    assert "Pump stopped, as the drive's status shows." in trial.log
    assert trial.pump(0.3).pipe_loop.words == [0, 6, 7, 15, 6, 7, 15]


def test_a_stop_is_made_though_a_start_follows_at_once():
    trial = Trial().pump(0.5)
    trial.loop.stop_pump("a test")
    trial.loop.set_pump(0.2)
    trial.loop.supervise()
    assert trial.wait(3).pipe_loop.words[-4:] == [15, 6, 7, 15]
    assert len(trial.pipe_loop.words) == 7
    assert not trial.tripped


@pytest.mark.parametrize("keys", [RUN_COMMANDS + STATUS, RUN_COMMANDS], ids=["by status", "by flow"])
def test_a_drive_that_ignores_its_stop_is_never_called_stopped(keys):
    trial = Trial(keys=keys).pump(0.5)
    trial.ignored.add("control")
    trial.loop.stop_pump("a test")
    assert trial.wait(19).state == "stopping"
    assert trial.loop.stop_owed
    assert trial.wait(2).state == "not stopped"
    assert "HARDWARE STOP" in trial.log
    assert "Pump stopped" not in trial.log
    with pytest.raises(InputError, match="until the pump has stopped"):
        trial.loop.interlocks.reset()
    trial.ignored.clear()
    assert trial.wait(5).state == "stopped"
    assert not trial.loop.stop_owed


def test_a_meter_that_misled_the_pump_confirms_nothing():
    trial = plain().pump(velocity=1.0)
    trial.pipe_loop.forced["flow"] = 0.0
    assert trial.wait(10).state == "stop sent"
    assert "nothing confirms" in trial.log
    assert "Pump stopped" not in trial.log


def test_a_meter_that_is_nearly_at_zero_confirms_a_stop():
    trial = plain()
    trial.pipe_loop.forced["flow"] = 0.1 * FULL_FLOW * 0.02
    trial.wait(1).loop.set_pump(0.5)
    trial.wait(0.3).pipe_loop.forced.clear()
    trial.wait(5).loop.stop_pump("a test")
    for step in range(20):  # coasting, and all but at rest
        trial.pipe_loop.forced["flow"] = (1.08 - 0.002 * step) * FULL_FLOW * 0.02
        assert trial.wait(0.1).state == "stopping"
    trial.pipe_loop.forced.clear()
    assert trial.wait(2).state == "stopped"
    assert "Pump stopped" in trial.log
    assert "nothing confirms" not in trial.log


def test_a_meter_with_an_offset_neither_confirms_a_stop_nor_denies_it():
    trial = plain()
    trial.pipe_loop.forced["flow"] = 0.2
    trial.pump(0.5).loop.stop_pump("a test")
    assert trial.wait(30).state == "stop sent"
    assert not trial.tripped


@pytest.mark.parametrize(
    ("keys", "words", "within"), [(RUN_COMMANDS + STATUS, "stopped by itself", 2), (RUN_COMMANDS, "no flow", 8)]
)
@pytest.mark.parametrize("speed", [0.18, 0.6])
def test_a_drive_that_trips_by_itself_trips_the_run(keys, words, within, speed):
    trial = Trial(keys=keys).pump(speed)
    trial.pipe_loop.stall()
    trial.trips(words, within)


@pytest.mark.parametrize(("keys", "words"), [(RUN_COMMANDS + STATUS, "did not start"), ("", "no flow")])
def test_a_drive_that_fails_to_start_trips_the_run(keys, words):
    trial = Trial(keys=keys).wait(1)
    trial.ignored.add("control")
    trial.loop.set_pump(0.5)
    trial.trips(words, 9)


def test_a_drive_that_comes_back_is_stopped_and_stays_so():
    trial = Trial().pump(0.5)
    trial.unplugged.add("drive")
    assert "HARDWARE STOP" in trial.wait(3).log
    assert trial.pipe_loop.running
    assert trial.state == "not stopped"
    trial.unplugged.clear()
    assert not trial.wait(1).pipe_loop.running
    assert trial.wait(1).state == "stopped"


def test_a_drive_is_not_restarted_even_if_nobody_hears_of_its_loss():
    trial = Trial().pump(0.5)
    for cable_out in (True, False, False, False, False, False):
        trial.unplugged = {"drive"} if cable_out else set()
        trial.clock.time += 1
        trial.connections["drive"].poll()
    assert trial.loop.pump.running
    assert not trial.pipe_loop.running
    assert trial.pipe_loop.reference == 0


@pytest.mark.parametrize("reads", [0.0, 0.5, -1.0])
@pytest.mark.parametrize("velocity", [0.4, 1.9])
def test_feedback_does_not_wind_the_pump_up_when_the_meter_collapses(reads, velocity):
    trial = plain().pump(velocity=velocity)
    before, trial.pipe_loop.gains["flow"] = trial.pipe_loop.fastest, reads
    trial.trips("far too low", 4)
    assert trial.pipe_loop.fastest < before + 0.01


def test_feedback_does_not_wind_the_pump_up_when_the_meter_read_nothing_from_the_start():
    trial = plain().wait(1)
    trial.pipe_loop.forced["flow"] = 0.0
    trial.loop.set_velocity(1.9, None)
    trial.trips("far too low", 7)
    assert trial.pipe_loop.fastest < 0.63


def test_a_meter_that_reads_far_too_much_trips():
    trial = plain().pump(velocity=1.0)
    trial.pipe_loop.gains["flow"] = 5.0
    trial.trips("far too high", 5)


def test_a_frozen_meter_does_not_steer():
    trial = plain().pump(velocity=1.9)
    trial.pipe_loop.forced["flow"] = 0.85 * trial.pipe_loop.read("flow")
    trial.trips("has frozen", 10)
    assert trial.pipe_loop.fastest < 0.66


def test_a_weak_pump_is_trimmed_and_not_tripped():
    trial = plain(('"1.5 L/s"', '"2.1 L/s"')).pump(velocity=1.9, seconds=30)
    assert trial.loop.readout.velocity("pipe") == pytest.approx(1.9, rel=0.01)
    trial.pump(velocity=0.3, seconds=30).pump(velocity=2.5, seconds=30).pump(0.05).pump(1.0)


@pytest.mark.parametrize("fault", ["unplugged", "not a number"])
def test_lost_feedback_trips(fault):
    trial = plain().pump(velocity=1.0)
    trial.unplugged.add("flow") if fault == "unplugged" else trial.pipe_loop.forced.update(flow=math.nan)
    trial.trips("being steered, was lost", 0.3 if fault == "unplugged" else 5)


@pytest.mark.parametrize("signal", ["flow", "dp_high"])
def test_one_bad_sample_trips_nothing_and_spoils_no_point(signal):
    trial = plain().pump(velocity=1.0)
    trial.pipe_loop.forced[signal] = math.nan
    trial.wait(0.2).pipe_loop.forced.clear()
    assert not trial.wait(0.6).tripped
    assert trial.loop.window(2).trouble(signal) is None


def test_a_lost_guard_trips():
    trial = plain().pump(0.5)
    trial.unplugged.add("dp_high")
    trial.trips("dp_high, which guards the pump, was lost", 0.3)


def test_a_guard_that_falls_silent_trips():
    trial = plain().pump(0.5)
    trial.silent.add("dp_high")
    trial.trips("was lost", 6)
    assert "stopped sending" in trial.log


def test_a_guard_that_stays_faulty_trips_and_cannot_be_reset():
    trial = plain().pump(0.5)
    trial.pipe_loop.forced["dp_high"] = math.inf
    trial.trips("overloaded or faulty", 1)
    with pytest.raises(InputError, match="cannot be reset"):
        trial.loop.interlocks.reset()


def test_the_pump_waits_for_its_guards():
    trial = Trial()
    trial.silent.add("dp_high")
    trial.loop.set_pump(0.5)
    assert not trial.wait(3).pipe_loop.running
    assert trial.pipe_loop.reference == 0
    trial.silent.clear()
    assert trial.wait(2).pipe_loop.running


def test_a_limit_from_below():
    trial = plain(('above = "40 kPa"', 'below = "1 kPa", while_pumping = true'), ('"0.2 s"', '"1 s"'), ONE_CELL).pump(
        0.5
    )
    trial.pipe_loop.resistance = 0.05
    trial.trips("dp_high is below 1 kPa", 1.5)


@pytest.mark.parametrize("seed", range(5))
def test_a_guard_that_freezes_trips(seed):
    trial = plain(ONE_CELL, seed=seed).pump(0.5, seconds=3 + seed)
    trial.pipe_loop.freeze("dp_high")
    trial.trips("has frozen", 10)
    with pytest.raises(InputError, match="cannot be reset"):
        trial.loop.interlocks.reset()


def test_a_guard_that_was_always_quiet_does_not():
    trial = plain(ONE_CELL)
    trial.pipe_loop.forced["dp_high"] = 3.0
    trial.pump(0.5, seconds=60)


@pytest.mark.parametrize(("speed", "gain"), [(0.2, 0.05), (0.8, 0.2), (0.3, 4.0)], ids=["low", "saturated", "high"])
def test_a_guard_that_contradicts_its_twin_trips(speed, gain):
    trial = plain().pump(speed)
    trial.pipe_loop.gains["dp_high"] = gain
    trial.trips("on the same taps", 9)


def test_cells_that_differ_by_their_zeros_or_by_range_do_not():
    trial = plain()
    read = trial.pipe_loop.read
    trial.pipe_loop.read = lambda signal: read(signal) + 4 * (signal == "dp_high")
    trial.pump(0.2, seconds=20).pump(1.0, seconds=20)


def test_a_zero_taken_under_pressure_does_not_move_the_trip_level():
    trial = plain(ONE_CELL)
    read = trial.pipe_loop.read
    trial.pipe_loop.read = lambda signal: read(signal) + 35 * (signal == "dp_high")
    assert try_zero(trial.wait(3).loop) is None
    trial.pump(0.2).loop.set_pump(0.7)
    trial.trips("above 40 kPa", 4)


@pytest.mark.parametrize("level", ['above = "130 kPa"', 'above = "400 kPa"', 'below = "-200 kPa"'])
def test_a_limit_that_its_sensor_cannot_reach_keeps_the_pump_from_starting(level):
    with pytest.raises(InputError, match="beyond the range of dp_high"):
        plain(('above = "40 kPa"', level)).wait(1).loop.set_pump(0.5)


def test_no_point_is_made_of_old_readings():
    trial = plain(NO_LIMIT).pump(0.5)
    assert trial.loop.why_unsteady() is None
    trial.unplugged |= {"flow", "dp_low", "dp_high"}
    assert trial.wait(0.5).loop.why_unsteady() == "no readings are coming in"
    assert trial.loop.readout.window().section("pipe").velocity is None
    with pytest.raises(InputError, match="no readings"):
        trial.loop.take_point()


def test_a_point_that_missed_its_velocity_is_not_steady():
    trial = plain(('ramp_time = "2 s"', 'ramp_time = "2 s"\nmax_speed = "60 %"'))
    trial.pipe_loop.gains["flow"] = 0.8
    trial.pump(velocity=1.8)
    for _ in measure_at(Stage(trial.loop), timeout=5):
        trial.wait(0.1)
    (point,) = trial.loop.logbook.points
    assert not point.steady
    assert "has not reached 1.8 m/s" in point.sections["pipe"].fault


def test_a_device_that_delivers_far_less_than_its_rate_is_warned_of():
    trial = plain(("address = 2\nrate = '5 Hz'", "address = 2\nrate = '50 Hz'")).wait(12)
    assert trial.log.count("flow delivers 10 samples a second, not 50") == 1
    assert list(trial.loop.lines.slow) == ["flow"]
