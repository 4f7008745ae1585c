"""Zeroing the DP cells at rest."""

import math

from analysis.common.errors import InputError
from analysis.pipe_flow import section
from daq.control.loop import Loop
from daq.data.held_stress import cells_under_stress
from daq.data.points import AveragingWindow, expected_density
from daq.data.signals.scene import AT_REST, CREEP

LARGE_OFFSET = 0.05  # of full scale


def try_zero(loop: Loop, only_check: bool = False, may_relax: bool = False) -> str | None:
    """If the loop is still, take each DP cell's reading as its zero error. If it is not, say why.

    With `only_check` the errors are logged, and the zeros stay as they are. Cells that show a stress which the slurry
    holds at rest keep their zeros too, unless it `may_relax` yet, which is then waited for.
    """
    cells, seconds = _dp_cells(loop), loop.rig.zeroing.window
    if loop.pump and loop.pump.target:
        raise InputError("The DP cells are zeroed at rest. Stop the pump first.")
    if loop.interlocks.pump_state in ("stopping", "not stopped"):
        return "the pump has not stopped yet"
    window = loop.window(seconds)
    if why := "averaging" if loop.latest < seconds else _why_not_still(loop, window, cells):
        return why
    unread = list(filter(None, map(window.trouble, cells)))
    cells = [name for name in cells if not window.trouble(name)]
    heads = _static_heads(loop, window)
    moves = {name: window.average(name).mean - heads.get(name, 0.0) for name in cells}
    resolutions = {name: window.resolution(name) for name in cells}
    stressed = []
    if not loop.rig.zeroing.equalised:
        stressed = cells_under_stress(loop.header, moves, resolutions, loop.logbook.points)
    if stressed and may_relax:
        return "the slurry still holds a pressure drop"
    for trouble in unread:
        loop.log("warning", f"{trouble}, so its zero stays as it was.")
    if stressed:
        text = (
            f"At rest, {' and '.join(stressed)} still read {moves[stressed[0]]:.0f} Pa. The slurry seems to hold that "
            f"by its yield stress, so the zero {'cannot be checked' if only_check else 'stays as it was'}. Open the "
            "cells' equalising valves to zero them. If they still read it then, bleed the lines."
        )
        loop.log("warning", text, held=stressed)
    if moves := {name: move for name, move in moves.items() if name not in stressed}:
        _log_zero(loop, moves, {name: window.raw_mean(name) for name in moves}, heads, only_check)
    return None


def _log_zero(
    loop: Loop, moves: dict[str, float], raw: dict[str, float], heads: dict[str, float], only_check: bool
) -> None:
    if only_check:
        moved = ", ".join(f"{name} {move:+z.0f} Pa" for name, move in moves.items())
        loop.log("zero_check", f"Zero checked. It has moved by: {moved}.", loop.latest, heads=heads, raw=raw)
        return
    offsets = {name: loop.converter.offset(name) + move for name, move in moves.items()}
    listed = ", ".join(f"{name} {offset:+z.0f} Pa" for name, offset in offsets.items())
    loop.log("zero", f"DP cells zeroed: {listed}.", loop.latest, offsets=offsets, heads=heads, raw=raw)
    for name, offset in offsets.items():
        if abs(offset) > LARGE_OFFSET * (loop.header.channels[name].full_scale or math.inf):
            advice = "Look for air in its lines, and check its valves. A paste may also hold a stress at rest."
            loop.log("warning", f"{name} was far from zero. {advice}")
    loop.disturb()


def _dp_cells(loop: Loop) -> list[str]:
    cells = [name for name, c in loop.header.channels.items() if c.measures == "pressure" and c.has_values]
    if loop.header.sections:  # a gauge on the pump's outlet does not read zero at rest
        cells = [name for name in cells if any(name in part.cells for part in loop.rig.sections.values())]
    if not cells:
        raise InputError("This rig has no calibrated DP cell to zero.")
    return cells


def _why_not_still(loop: Loop, window: AveragingWindow, cells: list[str]) -> str | None:
    start = loop.latest - loop.rig.zeroing.window
    for name, info in loop.header.sections.items():
        part = window.section(name)
        if part.velocity and not window.trouble(meter := part.channels[0]):
            if abs(part.velocity.value) > AT_REST:
                return f"the fluid still moves, at {part.velocity.value:.2f} m/s in {name}"
            if not window.holds_still(meter, CREEP / section.velocity(1.0, info.diameter)):
                return f"the flow in {name} is still dying away"
    # A drive's status says only that the motor is off, and a meter's cut-off hides the last of the flow.
    stopped_at = loop.interlocks.drive_watch.stopped_at if loop.interlocks.drive_watch else None
    if loop.pump and stopped_at and start < stopped_at + loop.pump.settings.response_time:
        return "the flow is dying away"
    # A window that spans an earlier zero mixes two offsets.
    if any(event.kind == "zero" and event.time > max(start, 0) for event in loop.logbook.events):
        return "averaging"
    return _why_cells_not_ready(loop, window, cells)


def _why_cells_not_ready(loop: Loop, window: AveragingWindow, cells: list[str]) -> str | None:
    legs = [names for info in loop.header.sections.values() for names in info.legs.values()] or [(n,) for n in cells]
    for names in legs:
        if all(window.trouble(name) for name in names):
            return window.trouble(names[-1])
    for name in cells:
        settling = window.state(name).state == "settling" or not window.holds_still(name, window.error(name) / 2)
        if settling and not window.trouble(name):
            return f"{name} is still settling"
    return None


def _static_heads(loop: Loop, window: AveragingWindow) -> dict[str, float]:
    """What cells on vertical legs should read at rest. Zeroing that away would spoil the density check."""
    heads: dict[str, float] = {}
    for name, info in loop.header.sections.items():
        if "up" in info.legs and not loop.rig.zeroing.equalised:
            part = window.section(name)
            density = expected_density(loop.header.sample, part.temperature) or part.density or info.line_density
            head = section.static_head(density, info.line_density, info.tap_spacing)
            heads |= dict.fromkeys(info.legs["up"], head) | dict.fromkeys(info.legs["down"], -head)
    return heads
