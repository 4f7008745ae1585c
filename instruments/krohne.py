"""Krohne magnetic flow meters with an IFC 050 or IFC 300 converter, over Modbus RTU."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

from analysis.common.conditions import CONDITIONS
from instruments.device import Clock, DeviceError
from instruments.modbus import BitMask, BusSettings, InputRegister, ModbusDevice
from instruments.settings import optional, quantity


def _float(address: int, unit: str) -> InputRegister:
    return InputRegister(address=address, type="float32", unit=unit)


def _statuses(address: int) -> dict[str, InputRegister]:
    return {
        name: InputRegister(address=address + 2 * index, type="uint32", unit="1")
        for index, name in enumerate(_STATUSES)
    }


_STATUSES = ("sensor_status", "device_status")
_COMMON = {"flow_speed": _float(0, "m/s"), "volume_flow": _float(2, "m3/s"), "mass_flow": _float(4, "kg/s")}
_OWN = {
    "IFC 050": {"operating_time": _float(6, "s")} | _statuses(16),
    "IFC 300": {"coil_temperature": _float(6, "K"), "conductivity": _float(8, "S/m")} | _statuses(32),
}


class KrohneSettings(BusSettings):
    """A Krohne magnetic flow meter."""

    model: Literal["IFC 050", "IFC 300"] | None = optional(None, "The converter. Without it, no status is read")
    bore: Annotated[float, quantity(CONDITIONS["diameter"])] | None = optional(
        None, "The meter's own bore, to check its flow against its speed"
    )
    harmless_sensor_bits: BitMask = optional(0, "Bits of the sensor's status that are no fault, as one number")
    harmless_device_bits: BitMask = optional(0, "Bits of the converter's status that are no fault, as one number")

    def registers(self) -> Mapping[str, InputRegister]:
        return _COMMON | _OWN.get(self.model or "", {})

    def create(self, inputs: Sequence[str], clock: Clock) -> "Krohne":
        return Krohne(self, inputs, clock)


class Krohne(ModbusDevice):
    """The manuals do not say what each status bit means, so any that is set makes the readings faulty."""

    def __init__(self, settings: KrohneSettings, inputs: Sequence[str], clock: Clock) -> None:
        names = ["flow_speed", "volume_flow", *inputs, *(_STATUSES if settings.model else ())]
        super().__init__(settings, [settings.registers()[name] for name in names], {}, clock)
        self.title, self._bore, self._names = f"Krohne {settings.model or 'IFC'}", settings.bore, inputs
        self._harmless = settings.harmless_sensor_bits, settings.harmless_device_bits
        self._raised: list[str] = []

    def open(self) -> str:
        return ", ".join([super().open(), *self._raised])

    def poll(self) -> list[tuple[float, bool]]:
        speed, flow, *numbers = (number for number, _ in super().poll())
        readings, statuses = numbers[: len(self._names)], numbers[len(self._names) :]
        self._raised = [
            f"{name.replace('_', ' ')} 0x{int(status):08X}"
            for name, status, harmless in zip(_STATUSES, statuses, self._harmless, strict=False)
            if int(status) & ~harmless
        ]
        # With its words swapped, a float has a wild exponent, and flow over speed is not the meter's area.
        wild = any(0 < abs(value) < 1e-15 or abs(value) > 1e6 for value in (speed, flow))
        unequal = self._bore and abs(flow / (math.pi / 4 * self._bore**2) - speed) > 0.25 * abs(speed) + 0.01
        if (wild or unequal) and not self._raised:
            raise DeviceError(
                f"The meter's flow ({flow:.3g} m³/s) and speed ({speed:.3g} m/s) are not possible. "
                "Check the device's keys 'bore' and 'word_order'."
            )
        return [
            (reading, bool(self._raised) and name not in _STATUSES)
            for name, reading in zip(self._names, readings, strict=True)
        ]
