"""What the loop was doing at one moment, against which a single signal is judged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from analysis.pipe_flow import section as geometry
from daq.data.records import Header

AT_REST = 0.02  # m/s
CREEP = 2e-4  # m/s, below which a flow that dies away has gone. A paste shows its whole yield stress until then
_LARGEST_CHANGE = 2.0


@dataclass(frozen=True)
class Scene:
    """`levels` are the channels' readings before zeroing. `pump_speed` is None where it is not known.

    `saturated_since` has a time for each channel that is beyond its range.
    """

    header: Header
    time: float
    levels: Mapping[str, float]
    saturated_since: Mapping[str, float]
    pump_speed: float | None
    pump_changed_at: float
    flow_changed_at: float

    def level(self, name: str) -> float:
        return self.levels.get(name, math.nan)

    def pumping(self, name: str) -> bool:
        """Whether the pump runs, or with no pump output, whether the fluid flows past a channel."""
        return bool(self.meters_show_flow(name)) if self.pump_speed is None else self.pump_speed > 0

    def meters_show_flow(self, name: str, least: float = AT_REST) -> bool | None:
        """In the channel's own sections, or else in any. None if no meter can tell."""
        sections = list(self.header.sections.values())
        its_sections = [section for section in sections if name in (*section.flow, *section.cells)]
        velocities = [
            geometry.velocity(self.level(meter), section.diameter)
            for section in its_sections or sections
            for meter in section.flow
            if math.isfinite(self.level(meter))
        ]
        return max(map(abs, velocities)) > least if velocities else None

    def change_of_flow(self, name: str, before: "Scene") -> float:
        """The relative change that a cell's meters show, or that a meter's cells do."""
        witnesses: list[str] = []
        for section in self.header.sections.values():
            if name in section.cells:
                witnesses += section.flow
            elif name in section.flow:
                witnesses += section.cells
        changes = [_relative_change(before.level(other), self.level(other)) for other in witnesses]
        return max(filter(math.isfinite, changes), key=abs, default=0.0)

    def change_of_speed(self, before: "Scene") -> float:
        if before.pump_speed is None or self.pump_speed is None:
            return 0.0
        return _relative_change(before.pump_speed, self.pump_speed)


def _relative_change(before: float, after: float) -> float:
    """The logarithm of their ratio, within bounds that a change to or from rest reaches."""
    if not math.isfinite(before + after):
        return math.nan
    least = max(abs(before), abs(after)) * math.exp(-_LARGEST_CHANGE)
    return math.log(max(after, least) / max(before, least)) if least else 0.0
