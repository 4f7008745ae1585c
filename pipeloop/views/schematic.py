"""What a drawing of the loop has on it, in the order of the flow."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from daq.rig.settings import Rig


@dataclass(frozen=True)
class Station:
    """Something on the pipe, and the channels that are read there. "legs" are a rising and a falling one."""

    symbol: Literal["pump", "meter", "level", "legs", "probe"]
    title: str
    channels: tuple[str, ...] = ()


def stations(rig: "Rig") -> list[Station]:
    """A rig file does not say what comes first, so the order is the usual one: pump, meters, sections, the rest."""
    meters = tuple(name for name, channel in rig.channels.items() if channel.measures == "flow")
    stations = []
    if rig.pump or rig.sections:
        stations.append(Station("pump", "Pump" if rig.pump else "Pump, by hand"))
    if meters:
        stations.append(Station("meter", "Flow", meters))
    for name, section in rig.sections.items():
        title = f"{name}, {1000 * section.diameter:.3g} mm × {section.tap_spacing:.3g} m"
        stations.append(Station("level" if section.pressure.level else "legs", title, tuple(section.cells)))
    placed = {name for station in stations for name in station.channels}
    if rest := tuple(name for name in rig.channels if name not in placed):
        kinds = {rig.channels[name].measures for name in rest}
        stations.append(Station("probe", kinds.pop().capitalize() if len(kinds) == 1 else "Other", rest))
    return stations
