"""A signal's own past: its resolution, and whether its noise has stopped dead."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.data.signals.change_history import ChangeHistory


def first_freeze(time, raw, block=1, changes=()):
    """When it has stood for longer than its noise allows. The flow is known to have changed at the times `changes`."""
    history = ChangeHistory(1e-9)
    for start in range(0, time.size, block):
        part = slice(start, start + block)
        history.feed(time[part], raw[part], raw[part])
        changed_at = max((each for each in changes if each <= time[part][-1]), default=-math.inf)
        if history.held >= history.samples_until_frozen(changed_at, changed_at):
            return time[part][-1]
    return math.inf


@given(st.integers(0, 10**6), st.floats(0, 1.5), st.floats(0.3, 20), st.sampled_from([1, 5, 50]))
def test_a_sensor_of_coarse_resolution_that_settles_is_never_called_frozen(seed, noise, lag, rate):
    """It follows steps up and down, with noise of up to 1.5 counts at the top, which fades with the reading."""
    rng, time = np.random.default_rng(seed), np.arange(1, 240 * rate) / rate
    value, true = 0.0, np.empty(time.size)
    levels = rng.uniform(0, 1000, 4)
    for i, now in enumerate(time):
        true[i] = value = value + (levels[int(now // 60)] - value) * -math.expm1(-1 / rate / lag)
    raw = np.round(true + noise * true / 1000 * rng.normal(size=time.size))
    assert first_freeze(time, raw, rate, changes=(60, 120, 180)) == math.inf


@pytest.mark.parametrize("noise", [0.4, 0.7, 1.0, 2.0])
def test_noise_of_a_count_or_two_is_not_called_frozen_in_seventeen_hours(noise):
    time = np.arange(17 * 3600.0)
    raw = np.round(500 + noise * np.random.default_rng(1).normal(size=time.size))
    history = ChangeHistory(1e-9)
    # Only a long hold can be mistaken, so it is asked at the end of each.
    ends = [end for end in np.flatnonzero(np.diff(raw)) + 1 if end > 5 and np.ptp(raw[end - 5 : end]) == 0]
    assert ends
    for start, end in zip([0, *ends], ends, strict=False):
        history.feed(time[start:end], raw[start:end], raw[start:end])
        assert history.held < history.samples_until_frozen(-math.inf, -math.inf)


@given(st.integers(0, 10**6), st.floats(2, 100), st.sampled_from([0, 0.95]), st.sampled_from([2, 5, 200]))
def test_a_noisy_sensor_that_stops_dead_is_called_frozen(seed, noise, correlation, rate):
    rng, time = np.random.default_rng(seed), np.arange(1, 75 * rate) / rate
    wander = np.convolve(rng.normal(size=time.size), correlation ** np.arange(50))[: time.size]
    raw = np.round(5000 + 3 * noise * wander)
    raw[time > 60] = raw[time <= 60][-1]
    assert 60 < first_freeze(time, raw, rate) < 75


def test_a_freeze_is_seen_after_only_three_seconds_of_noise():
    time = np.arange(1, 90) / 5
    for seed in range(300):
        raw = 6000 * -np.expm1(-time / 0.4) * np.random.default_rng(seed).normal(1, 0.001, time.size)
        raw[30:] = raw[29]
        assert first_freeze(time, raw, time.size) < math.inf, seed


@pytest.mark.parametrize("shape", ["ramps", "lags"])
def test_a_signal_with_no_noise_at_all_is_never_called_frozen(shape):
    time, value, raw = np.arange(1, 900) / 5, 0.0, []
    for now in time:
        gap = (37.0, 11.0, 52.0, 23.0, 61.0, 44.0)[int(now // 30)] - value
        value += np.clip(gap, -2.3, 2.3) if shape == "ramps" else 0.4 * gap
        raw.append(np.float32(value))
    assert first_freeze(time, np.array(raw, float)) == math.inf


@pytest.mark.parametrize(
    ("readings", "resolution"),
    [([0.1, 1.7, 2.1, 2.4, 2.4], 0.1), ([0.0, 7.5, 9.0, 8.25, 8.5], 0.25), ([1.0, 1.3137, 1.7519, 2.0043, 2.1711], 0)],
)
def test_the_resolution_is_what_all_the_steps_are_multiples_of(readings, resolution):
    history, raw = ChangeHistory(1e-9), np.array(readings, np.float32).astype(float)
    history.feed(np.arange(raw.size, dtype=float), raw, 1e3 * raw)
    assert history.resolution == pytest.approx(1e3 * resolution, rel=1e-4)


@pytest.mark.parametrize("measured", [True, False], ids=["a meter", "a drive's speed"])
def test_only_a_drives_own_speed_may_end_a_ramp_at_once(measured):
    raw = np.array([0, 397, 801, 1213, 1604, 1990, *[2357] * 20]) / 20000
    history = ChangeHistory(1e-9, measured)
    history.feed(np.arange(raw.size) / 5, raw, raw)
    assert history.stopped_in_mid_rise() == measured
