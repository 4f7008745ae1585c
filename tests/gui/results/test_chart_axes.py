import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gui.results.chart_axes import clock_ticks, value_ticks


@given(st.floats(-1e3, 1e3), st.floats(-9, 9), st.floats(0, 40))
def test_each_label_of_a_value_axis_is_its_ticks_value(offset, decades, most):
    span = 10**decades
    ticks = value_ticks(low := offset * span, low + span, most)
    assert 2 <= len(ticks) <= max(most + 1, 5)
    assert np.ptp(np.diff(list(ticks))) < 1e-6 * span
    assert all(low - span * 1e-9 <= value <= low + span * (1 + 1e-9) for value in ticks)
    assert [float(label) for label in ticks.values()] == pytest.approx(list(ticks), rel=0, abs=span * 1e-6)


def test_labels_are_round():
    assert list(value_ticks(-0.02, 0.17, 4).values()) == ["0.00", "0.05", "0.10", "0.15"]
    assert list(clock_ticks(0, 7300, 3).values()) == ["0:00:00", "1:00:00", "2:00:00"]
    assert list(clock_ticks(59.4, 60.2, 3).values()) == ["0:00:59.5", "0:01:00.0"]
    assert list(clock_ticks(-0.03, 0.03, 3).values()) == ["", "0:00:00.00", "0:00:00.02"]
    assert value_ticks(1, 1, 5) == {}
