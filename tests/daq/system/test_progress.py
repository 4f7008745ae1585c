import signal
import time

import pytest

from daq.system.progress import interruptible, repeating_lost_interrupts, unwatched


class Interrupted:
    """Ctrl-C strikes while it is being destroyed, as it often does with h5py's objects."""

    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def test_a_ctrl_c_in_a_destructor_is_raised_again():
    with pytest.raises(KeyboardInterrupt), repeating_lost_interrupts():
        Interrupted()
        for _ in range(3000):
            time.sleep(0.01)


def test_a_ctrl_c_is_held_until_progress_is_reported():
    reached = []
    with pytest.raises(KeyboardInterrupt), interruptible(unwatched) as progress:
        Interrupted()
        reached.append("the report")
        progress(0.5)
        reached.append("the end")
    assert reached == ["the report"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
