"""What a report is about: its runs, their fits and a prediction, under the names that a reader knows them by."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from analysis.common.errors import InputError, Message
from analysis.pipe_flow.prediction import Prediction
from analysis.rheology.curves import Curve
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from pipeloop.analyses.analysis import Analysis
from pipeloop.options.fit import FitOptions
from pipeloop.sources.arrays import ArraySource, Source
from pipeloop.sources.reading import is_run, load_sweeps, source_name
from pipeloop.sources.sweeps import Sweep
from pipeloop.views.display import FORMATS


@dataclass(frozen=True)
class ReportCurve:
    curve: Curve
    sweep: Sweep
    numbers: Sequence[int]  # of its points


@dataclass
class ReportSubject:
    """`titles` has each run's. `basis` is the curve that a prediction rests on. `problems` say what failed."""

    analysis: Analysis
    runs: list[ReviewedRun]
    titles: list[str]
    curves: list[ReportCurve] = field(default_factory=list)
    basis: ReportCurve | None = None
    prediction: Prediction | None = None
    problems: list[Message] = field(default_factory=list)

    @property
    def predicted_from(self) -> Curve | None:
        """None if the prediction is for a fluid that was given, or for another concentration."""
        return self.basis.curve if self.basis and self.analysis.plant.is_measured_fluid else None


def subject_of(asked: Analysis) -> ReportSubject:
    """Fit and predict. Points and curves have the numbers that `fit` gives them.

    With no option of the fit, and no `curve`, a run that cannot be fitted is a problem and not an error.
    """
    runs = list(filter(None, stored := [_run_of(source) for source in asked.sources]))
    is_particular = bool(asked.options.keywords() or asked.plant.curve is not None or asked.known_fit)
    subject = ReportSubject(asked, runs, _titles(runs))
    if not asked.known_fit:
        sources = [s for s, run in zip(asked.sources, stored, strict=True) if not run or _has_curves(run)]
        if runs and not is_particular:
            sources = [source for source in sources if _can_be_read(source, subject.problems)]
        subject.analysis = replace(asked, sources=tuple(sources))
    if subject.analysis.sources:
        try:
            _add_curves(subject, is_particular)
        except InputError as error:
            if is_particular or not runs:
                raise
            subject.problems.append(error.message)
    try:
        subject.prediction = _prediction(subject)
    except InputError as error:
        if error.subject in asked.keywords() or not asked.sources:
            raise
        subject.problems.append(error.message.at("There is no prediction"))
    return subject


def _run_of(source: Source) -> ReviewedRun | None:
    path = Path(source_name(source))
    return read_reviewed(path) if not isinstance(source, ArraySource) and is_run(path) else None


def _can_be_read(source: Source, problems: list[Message]) -> bool:
    try:
        return bool(load_sweeps([source], FitOptions()))
    except InputError as error:
        if not ((run := _run_of(source)) and run.header.sample.water):  # whose own section says what it lacks
            problems.append(error.message)
        return False


def _add_curves(subject: ReportSubject, asked: bool) -> None:
    """Runs that the prediction pools are shown alone, and then as one more curve.

    Water in a pipe has a roughness, and no rheology unless that was `asked` for and is all that there is.
    """
    analysis = subject.analysis
    if not asked and all(sweep.is_water and sweep.pipe for sweep in analysis.sweeps):
        return
    fitted, basis = analysis.fitted, analysis.basis
    curves = list(map(ReportCurve, fitted.curves, fitted.sweeps, map(fitted.numbers, range(len(fitted.curves)))))
    if not any(each.sweep is basis.sweep for each in curves):
        curves.append(ReportCurve(basis.curve, basis.sweep, basis.numbers))
    for each in curves:
        if each.sweep is basis.sweep or not (each.sweep.is_water and each.sweep.pipe):
            named = _named(each.sweep, subject)
            subject.curves.append(ReportCurve(replace(each.curve, name=named.name), named, each.numbers))
            subject.basis = subject.curves[-1] if each.sweep is basis.sweep else subject.basis


def _prediction(subject: ReportSubject) -> Prediction | None:
    """With no bore asked for, it is for the one that was measured last."""
    analysis, plant = subject.analysis, subject.analysis.plant
    if not plant.is_measured_fluid:
        return analysis.prediction
    if not subject.basis:
        return None
    if measured := sorted(subject.basis.sweep.pipe, key=lambda point: point.run):
        plant = replace(plant, pipe=plant.pipe or (measured[-1].diameter,))
    elif not plant.keywords().keys() - {"curve"}:
        return None
    return analysis.for_plant(plant).prediction


def _has_curves(run: ReviewedRun) -> bool:
    header = run.header
    is_measured = bool(header.sections or header.viscometer or header.imported)
    return is_measured and not header.cell and header.kind != "calibration"


def _titles(runs: Sequence[ReviewedRun]) -> list[str]:
    titles = [run.review.name or _described(run) for run in runs]
    seen: Counter[str] = Counter()
    for index, title in enumerate(list(titles)):
        seen[title] += 1
        if seen[title] > 1 or title in titles[index + 1 :]:
            titles[index] = f"{title}, run {seen[title]}"
    return titles


def _described(run: ReviewedRun) -> str:
    header = run.header
    material = header.sample.name or ("Water" if header.sample.water else "An unnamed sample")
    if header.kind == "calibration":
        return f"Calibration of {header.start_utc[:10]}"
    if header.cell:
        return f"{material} by electrophoresis"
    if header.shear_time is not None:
        material += f" after {header.shear_time / 60:.4g} min"
    if header.viscometer or any(curve.geometry != "pipe" for curve in header.imported):
        return f"{material} in the viscometer"
    return f"{material} in the pipe" if header.sections or header.imported else f"{material} on {header.rig_name}"


def _named(sweep: Sweep, subject: ReportSubject) -> Sweep:
    """With its run's title for its file's name. A table has no other name than its file's."""
    if sweep.members:
        members = tuple(_named(member, subject) for member in sweep.members)
        samples = dict.fromkeys(m.header.sample.name if m.header else m.name for m in members)
        bores = dict.fromkeys(FORMATS["diameter"].quantity(point.diameter, 3) for point in sweep.pipe)
        name = f"{' and '.join(filter(None, samples)) or 'An unnamed sample'}, pooled ({', '.join(bores)})"
        return replace(sweep, name=name, members=members)
    path = Path(source_name(subject.analysis.sources[sweep.origin[0]]))
    titles = {run.path: title for run, title in zip(subject.runs, subject.titles, strict=True)}
    return replace(
        sweep, name=", ".join([titles[path], *sweep.labels]) if path in titles else sweep.name.replace("/", ", ")
    )
