"""The half page that opens a report, and answers its question."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from analysis.common.errors import InputError, counted
from analysis.rheology.curves import Curve
from daq.data.records import Sample
from pipeloop.api.bench import mobility
from pipeloop.reports.analysis import Analysis
from pipeloop.reports.run_record import water_verdicts
from pipeloop.views.bench import MOBILITY
from pipeloop.views.display import FORMATS, Caution, Heading, model_title
from pipeloop.views.findings import notice_parts
from pipeloop.views.fits import in_contention, parameters_text
from pipeloop.views.plots import Part
from pipeloop.views.tables import Table
from pipeloop.views.units import with_chosen_units

_MOST = 4  # of curves, runs, rows of the prediction, and findings


def summary_parts(found: Analysis, sample: Sample | None, predicted: Sequence[Part]) -> Iterator[Part]:
    """`predicted` are the prediction's parts, whose first table is quoted."""
    yield Heading("Summary")
    if any(run.header.simulated for run in found.runs):
        yield Caution("This report holds SIMULATED data.")
    yield Table(["", ""], [row for row in _facts(found, sample) if row[1]])
    if grid := next((part for part in predicted if isinstance(part, Table) and not part.is_detail), None):
        last = len(grid.rows) - 1
        places = range(last + 1) if last <= _MOST else [round(last * n / _MOST) for n in range(1, _MOST + 1)]
        yield f"{grid.title}:" * bool(grid.title)
        yield replace(grid, rows=[grid.rows[place] for place in places], title="")
    findings = [part.text for part in predicted if isinstance(part, Caution) and part.is_finding]
    for place, curve in enumerate(found.curves):
        if curve is not found.predicted_from or not predicted:  # a prediction has its curve's findings
            own = [part for part in notice_parts(curve.notices, found.firsts[place]) if part.is_finding]
            findings += [f"{curve.name}: " * (len(found.curves) > 1) + part.text for part in own]
    # Each one's title, and what was seen. Its cause and its remedy follow in their own section.
    yield from (Caution(" ".join(re.split(r"(?<=\.) (?=[A-Z])", text)[:2])) for text in findings[:_MOST])
    if findings[_MOST:]:
        yield f"The sections below have {counted(len(findings) - _MOST, 'more finding')}."
    elif found.curves and not findings:
        yield "The checks of the data gave no findings."
    yield from map(Caution, found.problems)


def _facts(found: Analysis, sample: Sample | None) -> Iterator[list[str]]:
    yield ["Material", _material(found, sample)]
    shown = found.curves if len(found.curves) <= _MOST else [found.curves[found.focus or 0]]
    for curve in shown:
        yield ["Rheology", f"{curve.name}. " * (len(found.curves) > 1) + _rheology(curve)]
    if len(shown) < len(found.curves):
        yield ["Other curves", f"{len(found.curves) - 1}, which are compared below"]
    if result := found.prediction:
        bore, speed = FORMATS["diameter"].quantity(result.pipe), FORMATS["velocity"].estimate(result.transition.best)
        whose = "" if "pipe" in found.settings else ", the one that was measured"
        origin = found.predicted_from
        source = f", from {origin.name}" if origin and len(found.curves) > 1 else ""
        if found.curves and not origin:
            source = f", at a density of {FORMATS['density'].quantity(result.density)}, which was not measured"
        yield ["Transition", f"{speed} in a {bore} pipe{whose}{source}"]
        if result.deposition_velocity:
            yield ["Deposition", f"below {FORMATS['velocity'].estimate(result.deposition_velocity)}"]
        if result.pipeline and result.restart_pressure:
            length, lift = (FORMATS["distance"].quantity(v, 5) for v in (result.pipeline.length, result.pipeline.lift))
            restart = FORMATS["total_pressure"].estimate(result.restart_pressure)
            yield ["Line", f"{length} long, with a lift of {lift}. To restart it takes {restart}"]
    others = [run for run in found.runs if run.header.cell or run.header.sample.water]
    for run in others[:_MOST]:
        with suppress(InputError):  # its own section says why there is no result
            if run.header.cell:
                yield ["Mobility", MOBILITY.estimate(mobility(run.path).mobility)]
            elif not run.header.viscometer:
                yield from (["Water run", text] for text in water_verdicts(run, briefly=True))
    amendments = [edit for run in found.runs for edit in run.amendments]
    listed = "; ".join(with_chosen_units(edit.text) for edit in amendments[:_MOST])
    yield ["Amended", listed + f"; and {len(amendments) - _MOST} more" * (len(amendments) > _MOST)]


def _material(found: Analysis, sample: Sample | None) -> str:
    slurries = [run for run in found.runs if not run.header.sample.water] or found.runs
    words = [" and ".join(dict.fromkeys(filter(None, (run.header.sample.name for run in slurries))))]
    if sample:
        words += [sample.solids, f"{100 * sample.cv:.3g} % solids by volume" if sample.cv else ""]
        words += [f"dosed with {', '.join(dict.fromkeys(dose.additive for dose in sample.doses))}"] * bool(sample.doses)
    sweep = None if found.focus is None else found.sweeps[found.focus]
    density = sweep.density if sweep else found.prediction.density if found.prediction else 0.0
    words += [f"density {FORMATS['density'].quantity(density)}"] * (density > 0)
    return ", ".join(filter(None, words))


def _rheology(curve: Curve) -> str:
    if not curve.recommended:
        return "No model could be fitted."
    fit, used = curve.fits[curve.recommended], sum(point.used for point in curve.points)
    rivals = [model_title(name) for name in in_contention(curve) if name != curve.recommended]
    return (
        f"{model_title(curve.recommended)}: {parameters_text(fit.parameters)}. It meets {used} of the "
        f"{len(curve.points)} points within {fit.rms_percent:.2f} % rms."
        + f" The data also allow {' and '.join(rivals)}."
        * bool(rivals)
    )
