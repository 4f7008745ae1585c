"""The half page that opens a report, and answers its question."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from analysis.common.errors import InputError, counted
from analysis.pipe_flow.diagnosis import DENSITY_TOLERANCE
from analysis.rheology.curves import Curve
from daq.data.records import Sample
from pipeloop.api.bench import mobility
from pipeloop.reports.run_record import water_verdicts
from pipeloop.reports.subject import ReportSubject
from pipeloop.views.bench import MOBILITY
from pipeloop.views.display import FORMATS, Caution, Heading, model_title
from pipeloop.views.findings import notice_parts
from pipeloop.views.fits import in_contention, parameters_text
from pipeloop.views.plots import Part
from pipeloop.views.tables import Table
from pipeloop.views.units import with_chosen_units

_MOST = 4  # of curves, runs, rows of the prediction, and findings


def summary_parts(subject: ReportSubject, sample: Sample | None, predicted: Sequence[Part]) -> Iterator[Part]:
    """`predicted` are the prediction's parts, whose first table is quoted."""
    yield Heading("Summary")
    if any(run.header.simulated for run in subject.runs):
        yield Caution("This report holds SIMULATED data.")
    facts = [("Material", _material(subject, sample)), *_of_curves(subject), *_of_plant(subject), *_of_runs(subject)]
    yield Table.of_facts((name, text) for name, text in facts if text)
    if table := next((part for part in predicted if isinstance(part, Table) and not part.is_detail), None):
        last = len(table.rows) - 1
        indices = range(last + 1) if last <= _MOST else [round(last * n / _MOST) for n in range(1, _MOST + 1)]
        yield f"{table.title}:"
        yield replace(table, rows=[table.rows[index] for index in indices], title="")
    yield from _findings(subject, predicted)
    yield from map(Caution, subject.problems)


def _findings(subject: ReportSubject, predicted: Sequence[Part]) -> Iterator[Part]:
    findings = [part.text for part in predicted if isinstance(part, Caution) and part.is_finding]
    covered = subject.basis.sweep if subject.basis and subject.predicted_from and predicted else None
    origins = {sweep.origin for sweep in covered.members or [covered]} if covered else set()
    for each in subject.curves:
        if each.sweep is not covered and each.sweep.origin not in origins:  # a prediction has its curve's findings
            prefix = f"{each.curve.name}: " if len(subject.curves) > 1 else ""
            parts = notice_parts([notice.renumbered(each.numbers) for notice in each.curve.notices])
            findings += [prefix + part.text for part in parts if isinstance(part, Caution) and part.is_finding]
    # Each one's title, and what was seen. Its cause and its remedy follow in their own section.
    yield from (Caution(" ".join(re.split(r"(?<=\.) (?=[A-Z])", text)[:2])) for text in findings[:_MOST])
    if findings[_MOST:]:
        yield f"The sections below have {counted(len(findings) - _MOST, 'more finding')}."
    elif subject.curves and not findings:
        yield "The checks of the data gave no findings."
    if subject.prediction:
        yield from (Caution(each) for each in subject.prediction.notices if each.code == "samples_differ")


def _of_curves(subject: ReportSubject) -> Iterator[tuple[str, str]]:
    count = len(subject.curves)
    for each in subject.curves if count <= _MOST else [subject.basis or subject.curves[0]]:
        yield "Rheology", f"{each.curve.name}. {_rheology(each.curve)}" if count > 1 else _rheology(each.curve)
    if count > _MOST:
        yield "Other curves", f"{count - 1}, which are compared below"


def _of_plant(subject: ReportSubject) -> Iterator[tuple[str, str]]:
    if not (result := subject.prediction):
        return
    speed = FORMATS["velocity"]
    transition = f"{speed.estimate(result.transition.best)} in a {FORMATS['diameter'].quantity(result.pipe)} pipe"
    if not subject.analysis.plant.pipe:
        transition += ", the one that was measured"
    if subject.predicted_from and len(subject.curves) > 1:
        transition += f", from {subject.predicted_from.name}"
    elif subject.curves and not subject.predicted_from:
        transition += f", at a density of {FORMATS['density'].quantity(result.density)}, which was not measured"
    yield "Transition", transition
    if result.deposition_velocity:
        yield "Deposition", f"below {speed.estimate(result.deposition_velocity)}"
    if result.pipeline and result.restart_pressure:
        length, lift = (FORMATS["distance"].quantity(v, 5) for v in (result.pipeline.length, result.pipeline.lift))
        restart = FORMATS["total_pressure"].estimate(result.restart_pressure)
        yield "Line", f"{length} long, with a lift of {lift}. To restart it takes {restart}"


def _of_runs(subject: ReportSubject) -> Iterator[tuple[str, str]]:
    others = [run for run in subject.runs if run.header.cell or run.header.sample.water]
    for run in others[:_MOST]:
        with suppress(InputError):  # its own section says why there is no result
            if run.header.cell:
                yield "Mobility", MOBILITY.estimate(mobility(run.path).mobility)
            elif not run.header.viscometer:
                yield from (("Water run", text) for text in water_verdicts(run, briefly=True))
    amendments = [with_chosen_units(edit.text) for run in subject.runs for edit in run.amendments]
    if len(amendments) > _MOST:
        amendments[_MOST:] = [f"and {len(amendments) - _MOST} more"]
    yield "Amended", "; ".join(amendments)


def _material(subject: ReportSubject, sample: Sample | None) -> str:
    slurries = [run for run in subject.runs if not run.header.sample.water] or subject.runs
    words = [" and ".join(dict.fromkeys(filter(None, (run.header.sample.name for run in slurries))))]
    if sample:
        words += [sample.solids, f"{100 * sample.cv:.3g} % solids by volume" if sample.cv else ""]
        if sample.doses:
            words.append(f"dosed with {', '.join(dict.fromkeys(dose.additive for dose in sample.doses))}")
    density = subject.basis.sweep.density if subject.basis else subject.prediction.density if subject.prediction else 0
    if density > 0 and not any(abs(each.sweep.density / density - 1) > DENSITY_TOLERANCE for each in subject.curves):
        words.append(f"density {FORMATS['density'].quantity(density)}")
    return ", ".join(filter(None, words))


def _rheology(curve: Curve) -> str:
    if not (curve.recommended and curve.best):
        return "No model could be fitted."
    text = (
        f"{model_title(curve.recommended)}: {parameters_text(curve.best.parameters)}. It is fitted to "
        f"{curve.used.x.size} of the {len(curve.points)} points, and misses them by {curve.best.rms_percent:.2f} % rms."
    )
    rivals = [model_title(name) for name in in_contention(curve) if name != curve.recommended]
    return f"{text} The data also allow {' and '.join(rivals)}." if rivals else text
