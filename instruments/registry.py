"""The drivers by name. Each is imported only when a rig asks for it."""

import pkgutil

from analysis.errors import InputError, offer
from instruments.device import DeviceSettings

DRIVERS = {
    "simulated-loop": "instruments.simulated.loop:LoopSettings",
    "simulated-pattern": "instruments.simulated.pattern:PatternSettings",
}


def find_driver(name: str) -> type[DeviceSettings]:
    """The settings class of the driver that a rig file calls `name`."""
    if name not in DRIVERS:
        raise InputError(f"There is no driver '{name}'. {offer(name, DRIVERS)}")
    settings: type[DeviceSettings] = pkgutil.resolve_name(DRIVERS[name])
    return settings
