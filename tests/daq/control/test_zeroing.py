"""A zero, and its check, wait for rest, and are not fooled by a slurry that holds a stress there."""

import pytest
from trial import Trial

from benchmarks.habits import Transmitter

NO_FULL_FLOW = ("full_flow", "# full_flow")
CHECK = "check_zero = true,"


def shift(trial, **offsets):
    """From now on, these cells read so many kPa more."""
    read = trial.pipe_loop.read
    trial.pipe_loop.read = lambda signal: read(signal) + offsets.get(signal, 0.0)


@pytest.mark.parametrize("habits", [{}, {"lag": 3.0}, {"lag": 3.0, "flow": Transmitter(cut_off=0.2)}])
def test_the_check_waits_for_the_flow_to_die_away_though_the_drive_says_that_it_has_stopped(habits):
    trial = Trial(NO_FULL_FLOW, **habits).zero().sweep(20, 40, keys=CHECK)
    assert "It has moved by: dp_low +0 Pa, dp_high +0 Pa." in trial.log
    assert not trial.findings


@pytest.mark.parametrize("cells", [("dp_high",), ("dp_low", "dp_high")])
def test_a_stress_that_is_held_at_rest_is_no_moved_zero_and_is_not_zeroed_away(cells):
    trial = Trial(held=0.8, cells=cells).zero().sweep(20, 40, keys=CHECK)
    assert "still read 1280 Pa" in trial.log
    assert not trial.findings
    trial.zero().sweep(20)
    assert trial.points[2].gradient == pytest.approx(trial.points[0].gradient, rel=0.003)


def test_twin_cells_show_a_held_stress_that_is_small_beside_a_turbulent_sweep():
    assert not Trial(held=0.4).zero().sweep(70, 90, keys=CHECK).findings


def test_twin_cells_show_a_held_stress_before_any_point_is_taken():
    trial = Trial(held=1.0).pump(0.3).zero()
    assert "the zero stays as it was" in trial.log
    assert trial.loop.converter.offset("dp_low") == 0


@pytest.mark.parametrize(
    ("offsets", "water"),
    [
        ({"dp_low": 1.0}, False),
        ({"dp_low": -1.0, "dp_high": -1.0}, False),
        ({"dp_low": 4.0, "dp_high": 4.0}, False),
        ({"dp_low": 1.0, "dp_high": 1.0}, True),
    ],
    ids=["one cell", "against the flow", "more than the yield stress", "water"],
)
def test_a_zero_that_has_moved_is_still_found(offsets, water):
    trial = Trial(water=water).zero().sweep(20, 40)
    shift(trial, **offsets)
    assert "zero_moved" in trial.zero().findings


def test_equalised_cells_are_zeroed_whatever_they_read():
    trial = Trial(("zeroing.window", "zeroing.equalised = true\nzeroing.window"))
    shift(trial, dp_low=1.0, dp_high=1.0)
    assert trial.zero().loop.converter.offset("dp_low") == pytest.approx(1020, abs=1)


def test_a_cell_that_is_lost_keeps_its_zero_and_holds_up_no_other():
    trial = Trial().zero()
    trial.unplugged.add("dp_low")
    shift(trial, dp_high=-0.3)
    offset = trial.wait(1).zero().loop.converter.offset
    assert (offset("dp_low"), offset("dp_high")) == pytest.approx((20, -200), abs=1)
    assert "dp_low has a gap in its readings, so its zero stays as it was" in trial.log


def test_a_coarse_cell_is_not_zeroed_while_a_paste_still_creeps():
    trial = Trial(lag=3.0, dp_high=Transmitter(step=0.25), cells=("dp_high",)).pump(0.3).zero()
    assert trial.loop.converter.offset("dp_high") == 0
    assert "DP cells zeroed" in trial.log
