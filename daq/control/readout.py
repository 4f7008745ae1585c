"""Each channel as it stands now, however slow its device is."""

import math
from collections.abc import Mapping

import numpy as np

from analysis.pipe_flow import section as geometry
from daq.control.pump_watch import Flow
from daq.data.points import AveragingWindow
from daq.data.records import Header
from daq.data.signals.judge import SignalJudge
from daq.data.signals.scene import AT_REST

READOUT_SECONDS = 2.0
_INSTANT = 0.3  # s
_REST_FRACTION = 0.02  # of the greatest flow


def meter_groups(header: Header, full_flow: float | None) -> dict[str, list[str]]:
    """The channels that show the pump's flow, smallest first: each section's, or with no section, each by itself."""
    channels = header.channels
    groups = {name: section.flow for name, section in header.sections.items()} or {
        name: (name,) for name, c in channels.items() if c.measures == "flow" and (full_flow or c.full_scale)
    }
    return {group: sorted(names, key=lambda name: channels[name].full_scale or 0.0) for group, names in groups.items()}


class LiveValues:
    """`last_heard` has the time of each device's newest sample. `meters` are the channels that show the pump's flow."""

    def __init__(
        self,
        header: Header,
        judge: SignalJudge,
        last_heard: Mapping[str, float],
        faults: Mapping[str, str],
        full_flow: float | None,
    ) -> None:
        self._header, self._judge, self._last_heard, self._faults = header, judge, last_heard, faults
        self._groups, self._rests = meter_groups(header, full_flow), {}
        for group, names in self._groups.items():
            diameter = header.sections[group].diameter if header.sections else 0.0
            greatest = full_flow or header.channels[names[0]].full_scale or 0.0
            self._rests[group] = max(_REST_FRACTION * greatest, AT_REST * math.pi / 4 * diameter**2)
        self.meters = list(dict.fromkeys(name for names in self._groups.values() for name in names))

    @property
    def meter_lag(self) -> float:
        """The time constant of the most damped meter, as far as the rig file says."""
        return max((self._header.channels[name].response_time or 0.0 for name in self.meters), default=0.0)

    @property
    def latest(self) -> float:
        """The time of the newest sample."""
        return max(self._last_heard.values())

    @property
    def meters_heard(self) -> bool:
        """Whether each has given a reading, or been lost."""
        devices = (self._header.channels[name].device for name in self.meters)
        return all(self._last_heard[device] > 0 or device in self._faults for device in devices)

    def reading(self, name: str, raw: bool = False, seconds: float = READOUT_SECONDS) -> float:
        """A channel, averaged just enough to be read. NaN if it is lost, or faulty in more than a stray sample."""
        device = self._header.channels[name].device
        samples = self._judge.samples(name, self._last_heard[device] - seconds, math.inf)
        values = (samples.series.raw if raw else samples.series.value)[~samples.spikes]
        sound = values[np.isfinite(values)]
        return (
            float(sound.sum()) / sound.size
            if device not in self._faults and 3 * sound.size > 2 * values.size
            else math.nan
        )

    def velocity(self, section: str) -> float:
        return geometry.velocity(self._metered(section, READOUT_SECONDS)[1], self._header.sections[section].diameter)

    def flow(self, section: str | None = None) -> tuple[str | None, Flow | None]:
        """The meter and its flow at this instant: in a section, or else wherever it is greatest."""
        flows = [
            (*self._metered(group, _INSTANT), self._rests[group]) for group in ([section] if section else self._groups)
        ]
        if not (known := [each for each in flows if math.isfinite(each[1])]):
            return None, None
        meter, value, rest = max(known, key=lambda each: abs(each[1]))
        return meter, Flow(value, rest, self._judge.least_reading(meter))

    def lost(self, section: str) -> bool:
        """Whether the device of one of its flow meters is."""
        return any(self._header.channels[name].device in self._faults for name in self._groups[section])

    def window(self) -> AveragingWindow:
        """Each device's newest samples. A device that is lost has none."""
        ends = {device: time for device, time in self._last_heard.items() if device not in self._faults}
        return AveragingWindow(self._header, self._judge, self.latest - READOUT_SECONDS, self.latest, ends)

    def _metered(self, group: str, seconds: float) -> tuple[str, float]:
        """By the smallest meter that measures."""
        names = self._groups[group]
        name = next((name for name in names if self._judge.state(name).usable), names[-1])
        return name, self.reading(name, seconds=seconds)
