"""A rig's channels in words: how each is wired and calibrated, and its reading as the instrument shows it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from analysis.common.errors import InputError
from analysis.common.units import identify_unit
from pipeloop.views.display import FORMATS, MISSING, QuantityFormat, channel_format, lost_frames
from pipeloop.views.tables import Fact, FactColumn, Table

if TYPE_CHECKING:
    from daq.data.records import ChannelInfo
    from daq.recorder.monitor import RigCheck

DRIVER_TITLES = {
    "nidaqmx": "National Instruments card",
    "modbus": "Modbus meter, transmitter or drive",
    "krohne-modbus": "Krohne magnetic flow meter",
    "labjack": "LabJack",
    "serial-stream": "Board or indicator that talks unasked",
    "text": "Instrument that answers in text",
    "34970a": "Keysight 34970A scanner",
    "mt-sics": "Mettler Toledo scale",
    "haake-bath": "Haake bath",
    "haake-rotovisco": "Haake viscometer, read by eye",
    "rank-mk2": "Rank Brothers Mk II",
    "simulated-loop": "Simulated loop",
}
SENSOR_TITLES = {
    "4-20mA": "4-20 mA transmitter",
    "linear": "Linear, with known constants",
    "load-cell": "Load cell",
    "thermocouple": "Thermocouple",
    "pt100": "Pt100",
}


@dataclass(frozen=True)
class ChannelRow:
    """`raw` and `shown` say how to show the reading and the value. `doubt` is what is amiss with the calibration."""

    name: str
    input: str
    measures: str
    sensor: str
    range: str
    calibration: str = MISSING
    doubt: str = ""
    raw: QuantityFormat | None = None
    raw_offset: float = 0.0
    shown: QuantityFormat | None = None
    full_scale: float = 0.0

    def reading(self, raw: float) -> Fact | str:
        """In the instrument's own unit: 8 mA for a transmitter, though the card reads 2 V."""
        return Fact(self.raw, raw - self.raw_offset) if self.raw else MISSING


def with_unit(shown: QuantityFormat | None, value: float) -> str:
    """A value that is absurdly large keeps to a few digits."""
    if not (shown and math.isfinite(value)):
        return MISSING
    return f"{shown.fixed(value) if abs(value / shown.size) < 1e7 else shown.brief(value, 2)} {shown.unit}".strip()


def channel_row(
    name: str,
    channel: Mapping[str, Any],
    sensor: Mapping[str, Any],
    source: Mapping[str, Any],
    described: "tuple[ChannelInfo, list[str]] | None",
) -> ChannelRow:
    """From the tables of the channel, its sensor and its input as they are written, and what a run would make of it."""
    span = f"{sensor.get('low', 0)} to {sensor['high']}" if "high" in sensor else sensor.get("capacity", MISSING)
    row = ChannelRow(
        name,
        f"{channel.get('device', MISSING)} · {channel.get('input', MISSING)}",
        str(channel.get("measures", MISSING)),
        str(channel.get("sensor", MISSING)),
        str(channel.get("full_scale", span)),
    )
    if not described:
        return row
    info, problems = described
    raw, offset = _as_displayed(info, source)
    state = _calibration_state(info, problems)
    row = replace(row, full_scale=(info.full_scale or 0.0) * info.has_values)
    return replace(
        row, calibration=state, doubt=" ".join(problems), raw=raw, raw_offset=offset, shown=channel_format(info)
    )


def _calibration_state(info: "ChannelInfo", problems: list[str]) -> str:
    if not info.has_values:
        return "▲ needed"
    if problems:
        return "▲ expired" if any(getattr(each, "code", "") == "expired" for each in problems) else "▲ in doubt"
    if info.calibration and info.calibration.source != "rig file":
        return "✔ calibrated"
    return "data sheet" if info.calibration or info.signal else "by device"


def _as_displayed(info: "ChannelInfo", source: Mapping[str, Any]) -> tuple[QuantityFormat, float]:
    if info.signal and info.signal.type == "4-20mA":
        return QuantityFormat("", "mA", own_size=1e-3 * (info.signal.shunt or 1.0)), 0.0
    usual = {"A": "mA", "V": "mV" if info.signal else "V", "V/V": "mV/V"}.get(info.raw_unit, info.raw_unit)
    text = str(source.get("unit", usual))
    try:
        unit = identify_unit(text)[1]
    except InputError:
        return QuantityFormat.as_held("", info.raw_unit), 0.0
    return QuantityFormat("", "" if text == "1" else text.replace("m3", "m³"), own_size=unit.factor), unit.offset


def check_tables(result: "RigCheck") -> list[Table]:
    """For the devices and for the channels."""
    devices, channels = [], []
    for name, device in result.devices.items():
        state = f"✖ {device.fault}" if device.fault else f"✔ working{lost_frames(device.error_rate)}"
        devices.append([name, device.driver, device.identity or MISSING, state])
    for name, channel in result.channels.items():
        raw = f"{channel.raw:.5g} {channel.raw_unit}" if math.isfinite(channel.raw) else MISSING
        value = Fact(FORMATS[channel.measures], channel.value, digits=None)
        channels.append([name, raw, value, f"✖ {channel.fault}" if channel.fault else "✔"])
    return [
        Table(["Device", "Driver", "Identity", "State"], devices),
        Table(["Channel", "Raw", FactColumn("Value"), "State"], channels),
    ]
