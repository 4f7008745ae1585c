"""Who in the window's process has the devices. The builder only looks, so it gives way to anything else. Internal."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

in_use = threading.Lock()
_asked: list[threading.Event] = []


def ask() -> threading.Event:
    """End every earlier turn. Whoever asks may then hold `in_use`, until the event that is returned is set."""
    _tell_all()
    _asked.append(ended := threading.Event())
    return ended


@contextmanager
def taken_over() -> Iterator[None]:
    """End every turn, and wait until its devices are closed."""
    _tell_all()
    with in_use:
        yield


def end_all() -> None:
    """The same, for work that another process will do."""
    with taken_over():
        pass


def _tell_all() -> None:
    with suppress(IndexError):
        while True:
            _asked.pop().set()
