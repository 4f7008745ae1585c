"""How the channels follow one change of the pump's speed: when they have settled, and how late each is. Internal."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.common.quantities import Floats

_SETTLED = 0.04  # of its whole change, in the last third of the time
_CLEAR = 20  # times its scatter, for a change to be timed


class StepResponse:
    """Readings are added from the moment of the change. `start` has those from just before it."""

    def __init__(self, names: Sequence[str], time: float, start: Mapping[str, float]) -> None:
        self._times, self._readings = [time], {name: [start[name]] for name in names}

    def add(self, time: float, readings: Mapping[str, float]) -> None:
        if time > self._times[-1]:
            self._times.append(time)
            for name, values in self._readings.items():
                values.append(readings[name])

    def has_settled(self) -> bool:
        """Whether every channel has all but stopped moving. One that is faulty is not waited for."""
        for values in map(np.array, self._readings.values()):
            rise, scatter = self._last_third(values)
            if abs(rise) > max(_SETTLED * abs(values[-1] - values[0]), 3 * scatter):
                return False
        return True

    def delay(self, name: str) -> float | None:
        """The mean delay of a channel's change, which for a first-order lag is its time constant.

        It is the area between the response and its end. None if the change is too small to be timed.
        """
        values = np.array(self._readings[name])
        change = values[0] - values[-1]
        if not abs(change) > _CLEAR * self._last_third(values)[1] or not np.isfinite(values).all():
            return None
        return float(np.trapezoid((values - values[-1]) / change, self._times))

    def _last_third(self, values: Floats) -> tuple[float, float]:
        """The rise of a line through it, and the scatter about that line."""
        times = np.array(self._times)
        late = (times >= times[-1] - (times[-1] - times[0]) / 3) & np.isfinite(values)
        if np.count_nonzero(late) < 3:
            return 0.0, 0.0
        since = times[late] - times[late][0]
        line = np.polyfit(since, values[late], 1)
        return float(line[0] * since[-1]), float(np.std(values[late] - np.polyval(line, since)))
