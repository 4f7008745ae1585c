"""A run that the second release recorded on a Bingham plastic of 5 Pa and 20 mPa·s. The file is never written again.

At point 4 its 6 kPa cell clipped, and was used: 2.99 kPa/m for a true 5.20. Before point 6 its meter froze.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import pipeloop
from daq.storage.old_points import rejudged
from daq.storage.run_reader import read_run

FROZEN = "flow has frozen"


@pytest.fixture
def run(tmp_path):
    return Path(shutil.copy(Path(__file__).with_name("runs") / "clipped-and-frozen.h5", tmp_path))


def gradients(points):
    return [point.sections["pipe"].pressure_gradient.value for point in points]


def test_a_clipped_point_gets_its_right_value_and_a_frozen_one_its_reason(run):
    stored, now = gradients(read_run(run).points), gradients(pipeloop.info(run).points)
    assert (stored[3], now[3]) == pytest.approx((2989, 5200), rel=0.003)
    assert now[:3] == stored[:3]
    first, second = pipeloop.fit(run).curves
    assert first.points[3].y == pytest.approx(5200 * 0.025 / 4, rel=0.003)
    assert second.points[1].reason.startswith(FROZEN)
    assert "frozen" in [finding.code for finding in second.findings]
    assert "cells_disagree" not in [finding.code for finding in first.findings]


def test_old_points_are_rejudged_after_an_amendment_and_a_recalibration(run):
    pipeloop.amend(run, tap_spacing="1 m", reason="mistyped")
    assert gradients(pipeloop.info(run).points)[3] == pytest.approx(2 * 5200, rel=0.003)
    record = pipeloop.enter_constants(sensor="Mock Modbus loop: dp_high", slope="1.01 Pa/Pa")
    points = pipeloop.info(pipeloop.recalibrate(run, use={"dp_high": record.id}).path).points
    assert gradients(points)[3] == pytest.approx(2.02 * 5200, rel=0.003)
    assert points[5].sections["pipe"].fault.startswith(FROZEN)


def test_a_point_that_is_taken_afterwards_is_judged_too(run):
    assert pipeloop.take_point(run, 31, 33).sections["pipe"].fault.startswith(FROZEN)


def test_a_run_whose_samples_cannot_be_read_gets_a_reason(run):
    stored = read_run(run)
    unclosed = replace(stored, journalled=True, header=stored.header.model_copy(update={"run_id": "another"}))
    faults = [point.sections["pipe"].fault for point in rejudged(unclosed, stored.points)]
    assert [bool(fault) for fault in faults] == [False, False, False, True, False, False]
    assert faults[3].startswith("dp_low may be beyond its range")
