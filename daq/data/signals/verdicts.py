"""What the judge can say of a channel."""

from dataclasses import dataclass

from daq.data.records import State


@dataclass(frozen=True)
class Verdict:
    """A channel's state, and the `reason` in words that follow its name."""

    state: State = "sound"
    reason: str = ""

    @property
    def usable(self) -> bool:
        """Whether the channel measures. One that is settling needs only to be waited for."""
        return self.state in ("sound", "settling")


SOUND = Verdict()
SETTLING = Verdict("settling", "is still settling")
SATURATED = Verdict("saturated", "is beyond its range")
PINNED = Verdict("saturated", "is at the end of its 4-20 mA signal")
CUT_OFF = Verdict("cut off", "reads exactly zero, as below its cut-off")
FAULTY = Verdict("faulty", "is overloaded or faulty")
UNCALIBRATED = Verdict("faulty", "has no calibration")
GAP = Verdict("stale", "has a gap in its readings")
SILENT = Verdict("stale", "has no readings")
