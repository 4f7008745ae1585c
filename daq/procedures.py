"""Work that takes time. Each is a generator: the recorder resumes it every tick, and it yields what it awaits."""

import math
from collections.abc import Iterator

from analysis import section
from analysis.errors import InputError
from daq.loop import Loop
from daq.points import Window, expected_density

Procedure = Iterator[str]

AT_REST = 0.02  # m/s
ZERO_PATIENCE = 60.0  # s
LARGE_OFFSET = 0.05  # of full scale


def wait(loop: Loop, seconds: float, doing: str) -> Procedure:
    until = loop.now + seconds
    while loop.now < until:
        yield doing


def take_steady_point(loop: Loop, patience: float = math.inf) -> Procedure:
    """Take a point as soon as the flow is steady. After `patience` seconds, take it anyway, marked."""
    until = loop.now + patience
    while (why := loop.why_unsteady()) and (loop.now < until or loop.calm_for() < loop.rig.points.window):
        yield from wait(loop, 0.5, f"Waiting to take a point: {why}")
    loop.take_point()


def zero_cells(loop: Loop) -> Procedure:
    """Once the loop has been still for the zeroing window, take each DP cell's reading as its zero error."""
    channels = loop.header.channels
    cells = [name for name, c in channels.items() if c.measures == "pressure" and (c.calibration or c.direct)]
    if loop.header.sections:  # a gauge on the pump's outlet does not read zero at rest
        cells = [name for name in cells if any(name in part.cells for part in loop.rig.sections.values())]
    if not cells:
        raise InputError("This rig has no calibrated DP cell to zero.")
    seconds = loop.rig.zeroing.window
    until = loop.now + seconds + ZERO_PATIENCE
    while True:
        if loop.pump and loop.pump.target:
            raise InputError("The DP cells are zeroed at rest. Stop the pump first.")
        window = loop.window(seconds)
        why = "averaging" if loop.latest < seconds else _why_not_still(loop, window, cells)
        if why is None:
            break
        if loop.now > until:
            raise InputError(f"The DP cells were not zeroed: {why}. Bring the loop to rest, and try again.")
        yield from wait(loop, 0.5, f"Zeroing: {why}")
    heads = _static_heads(loop, window)
    offsets = {name: loop.converter.offset(name) + window.average(name).mean - heads.get(name, 0.0) for name in cells}
    listed = ", ".join(f"{name} {offset:+.0f} Pa" for name, offset in offsets.items())
    loop.log(
        "zero", f"DP cells zeroed: {listed}.", loop.latest, start=loop.latest - seconds, offsets=offsets, heads=heads
    )
    for name, offset in offsets.items():
        if abs(offset) > LARGE_OFFSET * (channels[name].full_scale or math.inf):
            loop.log("warning", f"{name} was far from zero. Look for air in its lines, and check its valves.")
    loop.disturb()


def _why_not_still(loop: Loop, window: Window, cells: list[str]) -> str | None:
    for name in loop.header.sections:
        velocity = window.section(name).velocity
        if velocity and abs(velocity.value) > AT_REST:
            return f"the fluid still moves, at {velocity.value:.2f} m/s in {name}"
    # A window that spans an earlier zero mixes two offsets.
    if any(e.kind == "zero" and e.time > loop.latest - loop.rig.zeroing.window for e in loop.logbook.events):
        return "averaging"
    for info in loop.header.sections.values():
        for names in info.legs.values():
            if all(window.trouble(name) for name in names):
                return window.trouble(names[-1])
    for name in cells:
        found = window.average(name)
        if not math.isfinite(found.mean):
            return window.trouble(name)
        if abs(found.drift) > max(window.error(name) / 2, 4 * found.scatter):
            return f"{name} is still settling"
    return None


def _static_heads(loop: Loop, window: Window) -> dict[str, float]:
    """What cells on vertical legs should read at rest. Zeroing that away would spoil the density check."""
    heads: dict[str, float] = {}
    for name, info in loop.header.sections.items():
        if "up" in info.legs and not loop.rig.zeroing.equalised:
            found = window.section(name)
            density = expected_density(loop.header.sample, found.temperature) or found.density or info.line_density
            head = section.static_head(density, info.line_density, info.tap_spacing)
            heads |= dict.fromkeys(info.legs["up"], head) | dict.fromkeys(info.legs["down"], -head)
    return heads
