"""A viscometer run as tables and plots. Internal."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.common.errors import InputError
from analysis.common.least_squares import student_t
from analysis.rheology.curves import Curve
from daq.catalog import library
from daq.control.viscometer import Reading, bench_points, readings
from daq.data.records import Event, Header
from daq.storage.review import read_review
from daq.system.workspace import Workspace
from pipeloop.analyses.comparison import compare_curves
from pipeloop.analyses.fitting import fit_sweep
from pipeloop.api.fits import fit
from pipeloop.sources.sweeps import Sweep
from pipeloop.views import fits as fit_views
from pipeloop.views.display import FORMATS, Heading
from pipeloop.views.plots import Part, Plot, ScatterSeries


def loop_curve(sample: str) -> Curve | None:
    """The last sweep of the newest loop run of a sample."""
    for entry in library.entries(Workspace.current().runs, Workspace.current()):
        if sample and entry.sample == sample and entry.kind == "loop" and entry.points >= 3:
            with suppress(InputError):
                return replace([curve for curve in fit(entry.path).curves if curve.fits][-1], name="The loop")
    return None


def viscometer_parts(run: Path, header: Header, events: Sequence[Event], loop: Curve | None) -> list[Part]:
    overrides = read_review(run, header.run_id).overrides.get("viscometer", {})
    curve = fit_sweep(Sweep("This sweep", bench_points(header, events, overrides, math.nan)))
    parts: list[Part] = [fit_views.curve_plot(curve), *_hold([each for each in readings(header, events) if each.held])]
    words = fit_views.curve_words(curve)
    if not curve.fits:
        return parts + (words if len(curve.points) > 2 else ["The fits appear with the third speed.", words[-1]])
    overlay, *compared = fit_views.comparison_parts(compare_curves([curve, loop] if loop else [curve], 100.0))
    return [*parts, overlay, *words[:-1], *(compared if loop else ()), words[-1]]


def _hold(held: Sequence[Reading]) -> list[Part]:
    """The latest hold, and whether its torque has a trend that its scatter cannot explain."""
    held = [each for each in held if not each.fault and abs(each.speed / held[-1].speed - 1) < 0.05]
    if not held:
        return []
    time, torque = np.array([[each.time - held[0].time, each.torque] for each in held]).T
    plot = Plot("Hold", FORMATS["time"], FORMATS["torque"], [ScatterSeries.at(time, torque)], tight=True)
    if time.size < 4:
        return [plot]
    (slope, start), covariance = np.polyfit(time, torque, 1, cov=True)
    change = 100 * slope * time[-1] / start
    real = abs(slope) > student_t(time.size - 2) * math.sqrt(covariance[0, 0]) and abs(change) > 0.5
    verdict = f"{'thickens' if slope > 0 else 'thins'} by {abs(change):.1f} %" if real else "does not change"
    return [plot, Heading(f"Over a hold of {time[-1]:.0f} s, the sample {verdict}", 2)]
