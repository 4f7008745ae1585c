"""Work that takes time. Each is a generator: the recorder resumes it every tick, and it yields what it awaits."""

import math
from collections.abc import Iterator
from concurrent import futures
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from analysis.common.errors import InputError
from analysis.pipe_flow.next_point import suggest_velocity
from analysis.pipe_flow.pipe_fit import fit_pipe
from daq.control import zeroing
from daq.control.loop import Loop
from daq.data.pipe_points import section_points
from daq.data.records import Point

Procedure = Iterator[str]

ZERO_TIMEOUT = 120.0  # s, and ten time constants of the most damped channel
RELAXING_TIME = 30.0  # s that a slurry is given to let go of its stress at rest
MENDING_TIME = 20.0  # s for which a plan waits for an instrument that is saturated, frozen or contradicted
LOOK_INTERVAL = 0.5  # s


@dataclass
class Stage:
    """What a procedure works on. Its clock leaves out pauses, and the operator clears `prompt`."""

    loop: Loop
    paused_for: float = 0.0
    prompt: str | None = None

    @property
    def now(self) -> float:
        return self.loop.now - self.paused_for


@dataclass(frozen=True)
class SetPoint:
    """A fraction of the pump's full speed, or a velocity in a section."""

    speed: float | None = None
    velocity: float | None = None
    section: str | None = None

    def __str__(self) -> str:
        return f"{100 * (self.speed or 0):.4g} %" if self.velocity is None else f"{self.velocity:.3g} m/s"


def wait(stage: Stage, seconds: float, doing: str) -> Procedure:
    until = stage.now + seconds
    while stage.now < until:
        yield doing


def note_time(stage: Stage, times: list[float]) -> Procedure:
    times.append(stage.now)
    yield from ()


def wait_after(stage: Stage, times: list[float], seconds: float) -> Procedure:
    yield from wait(stage, times[0] + seconds - stage.now, "Waiting for the next round")


def ask(stage: Stage, text: str) -> Procedure:
    """No later point reaches back to before the answer."""
    stage.prompt = text
    stage.loop.log("prompt", text)
    while stage.prompt:
        yield "Waiting for the operator"
    stage.loop.log("plan", "The operator has answered.")
    stage.loop.disturb()


def begin_sweep(stage: Stage) -> Procedure:
    stage.loop.begin_sweep()
    yield from ()


def set_pump(stage: Stage, setting: SetPoint) -> Procedure:
    """With no pump output, the operator does it."""
    loop = stage.loop
    if loop.pump is None:
        yield from ask(stage, f"Set the pump to {setting}{f' in {setting.section}' if setting.section else ''}.")
    elif setting.velocity is None:
        loop.set_pump(setting.speed or 0.0)
    else:
        loop.set_velocity(setting.velocity, setting.section)


def hold(stage: Stage, setting: SetPoint | None, seconds: float) -> Procedure:
    if setting:
        yield from set_pump(stage, setting)
    yield from wait(stage, seconds, "Holding")


def measure_at(
    stage: Stage, setting: SetPoint | None = None, timeout: float = math.inf, replaces: int | None = None
) -> Procedure:
    """Take a point as soon as the flow is steady. After `timeout` seconds, take it anyway, marked.

    It is taken sooner than that if it lacks an instrument that waiting will not mend.
    """
    loop = stage.loop
    if setting:
        yield from set_pump(stage, setting)
    until = stage.now + timeout
    hopeful_at = stage.now
    while why := loop.why_unsteady():
        if math.isinf(timeout) or not loop.waiting_is_useless():
            hopeful_at = stage.now
        if stage.now - hopeful_at >= MENDING_TIME + (loop.pump.response_time if loop.pump else 0.0):
            break
        if stage.now >= until and loop.seconds_since_change() >= loop.rig.points.window and not loop.all_devices_lost:
            break
        if stage.now >= until + 2 * loop.rig.points.window and loop.faults:
            loop.log("warning", "No point was taken, because no readings came in.")
            return
        yield from wait(stage, LOOK_INTERVAL, f"Waiting to take a point: {why}")
    loop.take_point(replaces)


def measure_again(
    stage: Stage, point: Point, section: str | None, replace: bool, timeout: float = math.inf
) -> Procedure:
    """Another point where this one was taken, in the same sweep. It may `replace` it, or stand beside it."""
    velocity = point.sections[section].velocity if section else None
    if point.pump_speed is not None:
        setting = SetPoint(speed=round(point.pump_speed, 6))
    else:
        setting = SetPoint(velocity=velocity.value if velocity else 0.0, section=section)
    stage.loop.sweep = point.sweep
    yield from measure_at(stage, setting, timeout, point.number if replace else None)


def await_velocity(stage: Stage, point: Point, section: str, replaces: int | None) -> Procedure:
    """A point, once the operator has brought the flow back to within 5 % of this one's."""
    wanted = getattr(point.sections[section].velocity, "value", 0.0)
    while stage.loop.why_unsteady() or not abs(stage.loop.readout.velocity(section) - wanted) <= 0.05 * abs(wanted):
        yield from wait(stage, LOOK_INTERVAL, f"Waiting for a steady {wanted:.2f} m/s")
    stage.loop.take_point(replaces)


def repeat_early_point(stage: Stage, section: str | None, timeout: float) -> Procedure:
    """The earliest of the sweep's slower half, which is likely to be laminar, and so to show a change in the slurry.

    The slowest of all is passed over, because solids settle there first.
    """
    points = [point for point in stage.loop.logbook.points if point.sweep == stage.loop.sweep]

    def speed(point: Point) -> float:
        return getattr(point.sections[section].velocity, "value", 0.0) if section else point.pump_speed or 0.0

    usable = [point for point in points if point.steady]
    if section:
        taken = section_points(stage.loop.header, points, section, {}, {})
        usable = [point for point, each in zip(points, taken, strict=True) if not each.objection()]
    ranked = sorted(usable or points, key=speed)
    if slower := ranked[len(ranked) > 3 : (len(ranked) + 1) // 2]:
        yield from measure_again(stage, min(slower, key=lambda point: point.number), section, False, timeout)


def explore(stage: Stage, section: str, slowest: float, fastest: float, timeout: float) -> Procedure:
    """A point where the fit so far suggests. The fit has a thread of its own, so that it delays no interlock."""
    loop = stage.loop
    points = section_points(loop.header, [p for p in loop.logbook.points if p.sweep == loop.sweep], section, {}, {})
    worker = ThreadPoolExecutor(1)
    choice = worker.submit(lambda: suggest_velocity(points, fit_pipe("", points), slowest, fastest))
    worker.shutdown(wait=False)
    while not futures.wait([choice], 0.02).done:
        yield "Choosing the next velocity"
    try:
        velocity, why = choice.result()
    except Exception as error:
        raise InputError(f"No velocity could be suggested: {error}") from None
    loop.log("plan", f"Next is {velocity:.2f} m/s, as {why}.")
    yield from measure_at(stage, SetPoint(velocity=velocity, section=section), timeout)


def reach_temperature(stage: Stage, channel: str, target: float, tolerance: float, timeout: float) -> Procedure:
    loop, until = stage.loop, stage.now + timeout
    if loop.rig.bath:
        loop.set_bath(target)
    while not abs((reading := loop.readout.reading(channel)) - target) <= tolerance:
        if stage.now >= until:
            loop.log(
                "warning",
                f"{channel} did not reach {target:g} °C in time; it is at {reading:.1f} °C. The plan goes on.",
            )
            return
        yield from wait(stage, LOOK_INTERVAL, f"Waiting for {target:g} °C; now {reading:.1f} °C")


def stop_and_zero(stage: Stage, only_check: bool = False) -> Procedure:
    if stage.loop.pump is None:
        yield from ask(stage, f"Stop the pump, so that the DP cells can be {'checked' if only_check else 'zeroed'}.")
    stage.loop.stop_pump("to check the zero" if only_check else "to zero the DP cells")
    yield from zero_cells(stage, only_check)


def zero_cells(stage: Stage, only_check: bool = False) -> Procedure:
    """As soon as the loop has been still for the zeroing window."""
    loop = stage.loop
    slowest = max(channel.response_time or 0.0 for channel in loop.header.channels.values())
    relaxed = stage.now + loop.rig.zeroing.window + RELAXING_TIME
    until = stage.now + loop.rig.zeroing.window + ZERO_TIMEOUT + 10 * slowest
    while why := zeroing.try_zero(loop, only_check, may_relax=stage.now < relaxed):
        if stage.now > until and only_check:
            stage.loop.log("warning", f"The zero could not be checked: {why}. The plan goes on.")
            return
        if stage.now > until:
            raise InputError(f"The DP cells were not zeroed: {why}. Bring the loop to rest, and try again.")
        yield from wait(stage, LOOK_INTERVAL, f"Zeroing: {why}")
