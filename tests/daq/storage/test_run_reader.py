import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daq.storage.run_reader import _rows_until


@given(st.lists(st.tuples(st.floats(0, 500), st.integers(0, 5000)), max_size=4), st.floats(0, 3))
def test_a_time_is_found_wherever_the_gaps_lie(stretches, longer):
    """Each stretch of samples follows a gap. The run may have lasted much longer or shorter than its samples."""
    time = np.cumsum([step for gap, rows in stretches for step in (gap, *[0.01] * rows)])
    end = time.max(initial=0)
    for moment in (-np.inf, np.inf, *time[::97], *np.linspace(-1, end + 1, 20)):
        assert _rows_until(time, moment, longer * end) == np.searchsorted(time, moment, "right")
