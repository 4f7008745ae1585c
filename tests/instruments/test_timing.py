import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from instruments.timing import SampleTimer


@given(st.sampled_from([-1e-2, -1e-4, 0, 5e-5, 1e-2]), st.sampled_from([10, 1000]), st.integers(0, 999))
@example(-1e-4, 10, 206)  # two late blocks in a row
def test_times_stay_with_the_host_whatever_the_cards_crystal_does(error, rate, seed):
    """For twenty minutes, with blocks that arrive late by a few milliseconds, and now and then by a second."""
    rng, timer, last, worst = np.random.default_rng(seed), SampleTimer(rate, 0.0), -1.0, 0.0
    delays = rng.exponential(0.005, 1200) + (rng.random(1200) < 0.003) * 0.9
    for block, delay in enumerate(delays, 1):
        taken = (block * rate - 1) / rate / (1 + error)
        times = timer.times(rate, taken + delay)
        assert times[0] > last
        last, worst = times[-1], max(worst, abs(times[-1] - taken))
    assert worst < (0.2 if abs(error) > 1e-3 else 0.08)


def test_a_true_card_keeps_exactly_even_times():
    timer = SampleTimer(100, 5.0)
    times = np.concatenate([timer.times(10, 5.1 + block / 10 + block % 7 * 0.003) for block in range(600)])
    assert np.allclose(times, 5 + np.arange(6000) / 100, rtol=0, atol=1e-9)
