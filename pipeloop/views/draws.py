"""Samples that were drawn from the running loop and measured on the bench, beside the loop's own results. Internal."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.common.errors import InputError
from analysis.rheology.curves import Curve
from analysis.rheology.geometries import PIPE
from daq.data.records import Draw, Event, Header
from daq.storage.run_reader import read_run
from pipeloop.api.fits import fit
from pipeloop.views.display import clock
from pipeloop.views.fits import across
from pipeloop.views.plots import Line, Plot

_COLOURS = (7, 5)  # places in the palette that the loop's own fits do not reach, one for each session shown
_USUAL_RATES = np.array([20.0, 500.0])  # 1/s, until the loop has points


def draw_title(number: int, time: float) -> str:
    return f"Draw {number}, at {clock(time)}"


def overlay_draws(flow_curve: Plot, run: Path, header: Header, events: Sequence[Event], sweep: int | None) -> None:
    """Add what the viscometer's fits predict for the pipe, for the latest samples drawn up to the end of `sweep`."""
    rates = flow_curve.marks[0].table[:, 0]
    rates = across(rates[rates > 0] if (rates > 0).any() else _USUAL_RATES)
    sessions = [event.data for event in events if event.kind == "bench" and event.data["bench"] == "viscometer"]
    shown = 0
    for session in reversed(sessions):
        with suppress(InputError, OSError):  # it may have been moved or deleted, or have too few readings as yet
            path = _find(Path(session["run"]), run)
            bench = read_run(path).header
            draw = None if bench.simulated and not header.simulated else bench.draw
            if not draw or draw.run_id != header.run_id or (sweep is not None and draw.sweep > sweep):
                continue
            (curve,) = fit(path).curves
            if curve.recommended:
                band = curve.fits[curve.recommended].band(lambda fluid: PIPE.y_at(fluid, rates), 40)
                name = f"Viscometer, draw {draw.number}"
                flow_curve.lines.append(Line(name, rates, band, main=True, series=_COLOURS[shown]))
                shown += 1
        if shown == len(_COLOURS):
            break


def curve_at_draw(draw: Draw, bench_run: Path) -> Curve | None:
    """The loop's sweep that had the latest point when a sample was drawn, or else its latest that has a fit."""
    with suppress(InputError, OSError):
        path = _find(Path(draw.run), bench_run)
        if read_run(path).header.run_id == draw.run_id:
            fitted = fit(path)
            pairs = [(curve, sweep) for curve, sweep in zip(fitted.curves, fitted.sweeps, strict=True) if curve.fits]
            during = [pair for pair in pairs if pair[1].number == draw.sweep]
            return replace((during or pairs)[-1][0], name="The loop")
    return None


def _find(recorded: Path, neighbour: Path) -> Path:
    """Runs that are copied to another folder or PC together still find each other."""
    beside = neighbour.with_name(str(recorded).replace("\\", "/").rpartition("/")[2])
    return beside if beside.exists() else recorded
