"""The drivers by name: pipeloop's own, and those that other packages offer. Each is imported when first used."""

import importlib.metadata
import pkgutil
from collections.abc import Iterator, Mapping

from analysis.common.errors import InputError
from instruments.device import DeviceSettings

ENTRY_POINT_GROUP = "pipeloop.drivers"

_OWN = {
    "nidaqmx": "instruments.ni:NiSettings",
    "labjack": "instruments.labjack:LabJackSettings",
    "34970a": "instruments.scanner:ScannerSettings",
    "text": "instruments.text_instrument:TextSettings",
    "serial-stream": "instruments.stream:StreamSettings",
    "modbus": "instruments.modbus:ModbusSettings",
    "krohne-modbus": "instruments.krohne:KrohneSettings",
    "mt-sics": "instruments.mtsics:ScaleSettings",
    "haake-bath": "instruments.haake_bath:BathSettings",
    "haake-rotovisco": "instruments.haake_viscometer:DialSettings",
    "rank-mk2": "instruments.rank:RankSettings",
    "simulated-viscometer": "instruments.simulated.bench:ViscometerSettings",
    "simulated-rank": "instruments.simulated.bench:CellSettings",
    "simulated-loop": "instruments.simulated.loop:LoopSettings",
    "simulated-pattern": "instruments.simulated.pattern:PatternSettings",
}


def _places() -> dict[str, str]:
    return {point.name: point.value for point in importlib.metadata.entry_points(group=ENTRY_POINT_GROUP)} | _OWN


class _Drivers(Mapping[str, type[DeviceSettings]]):
    def __getitem__(self, name: str) -> type[DeviceSettings]:
        place = _OWN.get(name) or _places()[name]
        try:
            settings = pkgutil.resolve_name(place)
            if not issubclass(settings, DeviceSettings):
                raise TypeError("it is not a DeviceSettings class")
        except Exception as error:
            raise InputError(f"The driver {place} could not be loaded ({error}). Reinstall its package.") from None
        return settings

    def __iter__(self) -> Iterator[str]:
        return iter(_places())

    def __len__(self) -> int:
        return len(_places())


DRIVERS = _Drivers()
