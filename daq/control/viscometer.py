"""Taking a viscometer's readings. Each is an event that holds its window's means, from which the torque follows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.common.errors import InputError
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.couette import Annulus
from analysis.rheology.geometries import Observed
from daq.control.procedures import LOOK_INTERVAL, Procedure, Stage, wait
from daq.data.records import Event, Header

LOW, HIGH = 0.1, 0.9  # of a head's range
SCALE_ERROR = 0.005  # of full scale
TIMEOUT = 60.0  # s, after which a torque that still drifts is taken as it is
OFF_SCALE = "the torque is off scale"


@dataclass(frozen=True)
class Reading:
    """`share` is of the head's full scale, and `torque` is in N·m. Both are NaN if it was off scale."""

    time: float
    speed: float
    share: float
    torque: float
    temperature: float
    held: bool
    fault: str | None


def readings(header: Header, events: Sequence[Event]) -> list[Reading]:
    return [_reading(header, event) for event in events if event.kind == "reading"]


def bench_points(header: Header, events: Sequence[Event], overrides: Mapping[int, bool], density: float) -> BenchPoints:
    """The sweep, without the holds. `overrides` go by number, from 1."""
    info = header.viscometer
    assert info
    sweep = [reading for reading in readings(header, events) if not reading.held]
    speed, torque = np.array([[each.speed, each.torque] for each in sweep]).reshape(-1, 2).T
    uncertainty = [info.head_calibration.uncertainty(t) if info.head_calibration else 0.0 for t in torque.tolist()]
    moved = torque + np.hypot(uncertainty, SCALE_ERROR * info.full_scale_torque)
    data = Observed(
        Annulus(info.bob_radius, info.cup_radius), speed, torque / info.bob_length, ((speed, moved / info.bob_length),)
    )
    faults = {index: each.fault for index, each in enumerate(sweep) if each.fault}
    return BenchPoints(data, header.sample.density or density, faults, {n - 1: use for n, use in overrides.items()})


def take_reading(stage: Stage, speed: float, typed: float | None, hold: bool) -> Procedure:
    """Once the torque is steady. A `hold` goes on taking readings, steady or not, until it is cancelled."""
    loop, info, settings = stage.loop, stage.loop.header.viscometer, stage.loop.rig.viscometer
    if info is None or settings is None:
        raise InputError("This run is not a viscometer's.")
    if loop.header.devices[loop.header.channels[settings.torque].device].by_hand:
        if typed is None or not 0 <= typed < 1:
            raise InputError(f"Type the torque, from 0 to below 100 % of the scale. {_advice(loop.header, 1.0)}")
        loop.type_in(settings.torque, typed)
        return _log(stage, speed, hold, {"torque": typed}, None)
    if twin := loop.twin(settings.torque):
        for key in ("bob_radius", "cup_radius", "bob_length", "full_scale_torque"):
            twin.apply(key, getattr(info, key))
        twin.apply("speed", speed)
    if settings.motor:
        yield from _turn_at(stage, speed)
    while True:
        loop.disturb()
        until = stage.now + TIMEOUT
        while loop.seconds_since_change() < settings.window or not (
            hold or stage.now > until or loop.window(settings.window).settled(settings.torque)
        ):
            if stage.now > until + settings.window:
                raise InputError(f"No reading was taken, because {settings.torque} is silent.")
            yield from wait(stage, LOOK_INTERVAL, "Holding" if hold else "Waiting for a steady torque")
        _log(stage, speed, hold, {}, None if hold or stage.now <= until else "the torque was still drifting")
        if not hold:
            return


def _turn_at(stage: Stage, speed: float) -> Procedure:
    """No torque is averaged until the instrument has taken the speed."""
    stage.loop.set_motor(speed)
    until = stage.now + TIMEOUT
    while stage.loop.motor_speed != speed:
        if stage.now > until:
            raise InputError("No reading was taken, because the viscometer did not take the speed.")
        yield from wait(stage, LOOK_INTERVAL, "Setting the speed")


def _log(stage: Stage, speed: float, held: bool, typed: dict[str, float], remark: str | None) -> None:
    loop = stage.loop
    assert loop.header.viscometer and loop.rig.viscometer
    roles = {role: name for role, name in loop.header.viscometer.channels.items() if role not in typed}
    span = [loop.latest - loop.rig.viscometer.window, loop.latest]
    data = {"speed": speed, "held": held, "typed": typed, "roles": roles, "window": span}
    data["means"] = loop.window(loop.rig.viscometer.window).means(roles)
    reading = _reading(loop.header, Event(time=loop.now, kind="reading", text="", data=data))
    outcome = reading.fault or f"{100 * reading.share:.1f} % of the scale"
    loop.log("reading", f"At {reading.speed * 30 / math.pi:.4g} rpm, {outcome}.", None, **data)
    if not held and (remark or not LOW <= reading.share <= HIGH):
        end = "The torque is off scale." if reading.fault else f"{outcome} is near the end of the head's range."
        loop.log("warning", f"{remark.capitalize()}." if remark else f"{end} {_advice(loop.header, reading.share)}")
    elif abs(reading.speed / speed - 1) > 0.05:
        loop.log("warning", f"The measured speed is not the {speed * 30 / math.pi:.4g} rpm that was asked for.")


def _reading(header: Header, event: Event) -> Reading:
    info = header.viscometer
    assert info
    means = event.data["means"] | event.data["typed"]
    torque = share = means.get("torque", math.nan)
    if header.channels[info.channels["torque"]].measures == "torque":
        share = torque / info.full_scale_torque
    else:
        torque = (
            float(info.head_calibration.apply(np.array(share)))
            if info.head_calibration
            else share * info.full_scale_torque
        )
    fault = None if share < 1 else OFF_SCALE if share >= 1 else f"{OFF_SCALE}, faulty or not calibrated"
    speed, temperature = means.get("speed", event.data["speed"]), means.get("temperature", math.nan)
    return Reading(event.time, speed, share, math.nan if fault else torque, temperature, event.data["held"], fault)


def _advice(header: Header, share: float) -> str:
    info = header.viscometer
    assert info
    weak = share < LOW
    others = {name: size for name, size in info.other_heads.items() if (size < info.full_scale_torque) == weak}
    best = min(others, key=lambda name: abs(math.log(others[name] / info.full_scale_torque)), default=None)
    return f"Change to the {best} head." if best else f"Use a {'higher' if weak else 'lower'} speed, or another sensor."
