"""One Modbus line, and whose turn it is on it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from instruments.modbus_links import Link

_PAUSE = 0.05  # s between two requests of the drive that belong together, at most
_LONGEST_YIELD = 0.25  # s


@dataclass(frozen=True, eq=False)
class _Ticket:
    for_drive: bool


class Bus:
    """`users` are the devices that hold the line open."""

    def __init__(self) -> None:
        self.link: Link | None = None
        self.users: set[object] = set()
        self._waiting: list[_Ticket] = []
        self._holder: _Ticket | None = None
        self._drive_done_at = -float("inf")
        self._moved = threading.Condition()

    @contextmanager
    def turn(self, for_drive: bool = False, silent: bool = False) -> Iterator[None]:
        """The pump's drive goes first, and the others in the order of asking.

        A unit that was `silent` last time will hold the line for long again, so it lets the drive finish a sequence.
        """
        if silent and not for_drive:
            self._yield_to_drive()
        ticket = _Ticket(for_drive)
        try:
            with self._moved:
                self._waiting.append(ticket)
                self._pass_on()
                self._moved.wait_for(lambda: self._holder is ticket)
            yield
        finally:
            with self._moved:
                if self._holder is ticket:
                    self._holder = None
                elif ticket in self._waiting:
                    self._waiting.remove(ticket)
                if for_drive:
                    self._drive_done_at = time.monotonic()
                self._pass_on()

    def shut(self) -> None:
        link, self.link = self.link, None
        if link is not None:
            link.close()

    def _pass_on(self) -> None:
        """At once, before the last holder can ask again, so that not even the drive can starve the others."""
        if self._holder is None and self._waiting:
            self._holder = next((each for each in self._waiting if each.for_drive), self._waiting[0])
            self._waiting.remove(self._holder)
            self._moved.notify_all()

    def _yield_to_drive(self) -> None:
        until = time.monotonic() + _LONGEST_YIELD
        while (now := time.monotonic()) < until:
            holder = self._holder
            if not (holder and holder.for_drive) and now > self._drive_done_at + _PAUSE:
                return
            time.sleep(0.01)
