"""One channel's reading before its calibration, for a calibration session."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.common import averaging
from analysis.common.quantities import Floats
from daq.control.loop import Loop
from daq.control.readout import READOUT_SECONDS
from daq.data.buffer import Series
from daq.data.readings import Converter, Readings


@dataclass(frozen=True)
class Probe:
    """`mean` is over the window, and `now` over its last moments. `gain` is what a tank gained in the window, in kg.

    With a `fault` there is nothing to capture. While `unsettled`, there is not yet.
    """

    time: float
    now: float
    mean: float
    standard_error: float
    gain: float | None
    fault: str | None
    unsettled: str | None
    truth: float | None


def probe(loop: Loop, channel: str, seconds: float, tank: str | None) -> Probe:
    start, end, device = loop.latest - seconds, loop.latest, loop.header.channels[channel].device
    time, readings = _readings(loop, channel, start)
    means = averaging.batch_means(time, readings, start, end)
    summary, newest = averaging.average(means), readings[time > end - READOUT_SECONDS / 2]
    fault = unsettled = gain = None
    if any(gap.device == device and gap.overlaps(start, math.inf) for gap in loop.logbook.gaps):
        fault = f"{channel} has a gap in its readings"
    elif not readings.size or np.isnan(readings).any():
        fault = f"{channel} is overloaded, faulty or silent"
    if loop.seconds_since_change() < seconds:
        unsettled = f"averaging, {math.ceil(seconds - loop.seconds_since_change())} s to go"
    elif not averaging.is_constant(means):
        unsettled = "the reading is still moving"
    if tank:
        gain, trouble = _filling(loop.recent.series(tank, start, end), seconds)
        fault = fault or (trouble and f"{tank} {trouble}")
    truth = None
    if twin := loop.twin(channel):
        truth = twin.truth(loop.rig.channels[channel].input)
    now = float(newest.mean()) if newest.size else float(readings[-1]) if readings.size else math.nan
    return Probe(end, now, summary.mean, summary.standard_error, gain, fault, unsettled, truth)


def _readings(loop: Loop, channel: str, start: float) -> tuple[Floats, Floats]:
    """What a standard signal stands for, or else the raw readings. Faulty ones are NaN."""
    header, info = loop.header, loop.header.channels[channel]
    bare = info.model_copy(update={"calibration": None, "direct": True})
    converter = Converter(header.model_copy(update={"channels": header.channels | {channel: bare}}))
    names = header.channels_of(info.device)
    rows = [loop.recent.series(name, start, loop.latest) for name in names]
    raw, flags = np.array([row.raw for row in rows]), np.array([row.flags for row in rows], dtype=np.uint8)
    block = Readings(info.device, rows[0].time, raw, flags, np.empty((0, 2)))
    return block.time, converter.convert(block).values[names.index(channel)]


def _filling(tank: Series, seconds: float) -> tuple[float | None, str | None]:
    """The slope of a straight line through all of its readings, which a splash at either end does not upset."""
    if tank.time.size < 3 or np.isnan(tank.value).any():
        return None, "has too few readings, is overloaded, or has no calibration"
    line = np.polyfit(tank.time - tank.time[0], tank.value, 1)
    rest = tank.value - np.polyval(line, tank.time - tank.time[0])
    gain = float(line[0] * seconds)
    steady = rest.std() <= max(0.01 * abs(gain), 2 * np.diff(rest).std())
    return gain, None if steady else "is not filling steadily"
