import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daq.data.envelope import BINS, Envelope


@given(st.integers(0, 99_999), st.integers(1, 40))
def test_a_one_sample_spike_survives_any_thinning(place, blocks):
    time, values = np.arange(100_000) / 100, np.zeros((1, 100_000))
    values[0, place] = -7
    envelope = Envelope(["a"], 0.1, whole=True)
    for rows in np.array_split(np.arange(time.size), blocks):
        envelope.add(time[rows], values[:, rows])
    trace = envelope.traces()["a"]
    assert trace.time.size <= 2 * BINS
    assert trace.value.min() == -7
    assert abs(trace.time[trace.value.argmin()] - time[place]) <= 1.7


def test_a_rolling_envelope_forgets_and_a_gap_breaks_the_line():
    envelope = Envelope(["a"], 0.2, whole=False)
    for start in (0, 500, 560):
        time = start + np.arange(0, 50, 0.5)
        envelope.add(time, time[None])
    trace = envelope.traces()["a"]
    assert np.nanmin(trace.value) == 500
    assert np.isnan(trace.value).sum() == 2
