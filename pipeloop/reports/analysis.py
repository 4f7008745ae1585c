"""What a report is about: its runs, their fits and a prediction, under the names that a reader knows them by."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from analysis.common.errors import InputError
from analysis.pipe_flow.prediction import Prediction
from analysis.rheology.curves import Curve
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from pipeloop.api.fits import fit
from pipeloop.api.predictions import predict
from pipeloop.api.run_edits import split_settings
from pipeloop.options.arguments import as_path
from pipeloop.sources.arrays import ArraySource, Source
from pipeloop.sources.reading import is_run
from pipeloop.sources.sweeps import Sweep
from pipeloop.views.display import FORMATS

_OTHER_FLUID = {"parameters", "at_cv", "at_cw"}  # with one of these, the fluid is not one that was measured


@dataclass
class Analysis:
    """`titles` has each run's. The prediction is from the curve at the place `focus`. `problems` say what failed.

    `firsts` has the number of each curve's first point, as `use` and `drop` count them.
    """

    runs: list[ReviewedRun]
    titles: list[str]
    settings: Mapping[str, Any]
    curves: list[Curve] = field(default_factory=list)
    sweeps: list[Sweep] = field(default_factory=list)
    firsts: list[int] = field(default_factory=list)
    focus: int | None = None
    prediction: Prediction | None = None
    problems: list[str] = field(default_factory=list)

    @property
    def predicted_from(self) -> Curve | None:
        """None if the prediction is for a fluid that was given, or for another concentration."""
        return None if self.focus is None or self.settings.keys() & _OTHER_FLUID else self.curves[self.focus]


def analyse(sources: Sequence[Source], settings: Mapping[str, Any]) -> Analysis:
    """Fit and predict with the keyword arguments of `predict`.

    With settings of the fit, or a `curve`, the sources are fitted just as `fit` would, so that points and curves keep
    their numbers. Without any, the runs that have no curve to fit are passed over.
    """
    for_fit, for_plant = split_settings(settings)
    together = bool(for_fit) or "curve" in for_plant
    stored = [
        None if isinstance(s, ArraySource) or not is_run(as_path(s)) else read_reviewed(as_path(s)) for s in sources
    ]
    runs = [run for run in stored if run]
    found = Analysis(runs, _titles(runs), settings)
    fitting = [s for s, run in zip(sources, stored, strict=True) if not run or _has_curves(run, together)]
    origins: list[tuple[list[Source], int]] = []  # of each curve: what was fitted together, and its number there
    for group in [fitting] * bool(fitting) if together else [[source] for source in fitting]:
        try:
            result = fit(*group, **for_fit)
        except InputError as error:
            if together or not runs:
                raise
            found.problems.append(error.message)
            continue
        for number, (curve, sweep) in enumerate(zip(result.curves, result.sweeps, strict=True), 1):
            found.sweeps.append(named := _named(sweep, found))
            found.curves.append(replace(curve, name=named.name))
            origins.append((group, number))
            found.firsts.append(1 + sum(len(each.points) for each in result.curves[: number - 1]))
    found.focus = _focus(found, for_plant.pop("curve", None))
    try:
        if for_plant.keys() & _OTHER_FLUID:
            found.prediction = predict(*fitting, **settings)
        elif found.focus is not None and ((measured := found.sweeps[found.focus].pipe) or for_plant):
            group, number = origins[found.focus]
            for_plant.setdefault("pipe", measured[-1].diameter if measured else None)
            found.prediction = predict(*group, curve=number, **for_fit, **for_plant)
    except InputError as error:
        if error.subject in settings or not sources:
            raise
        found.problems.append(error.message.at("There is no prediction"))
    return found


def _has_curves(run: ReviewedRun, even_water: bool) -> bool:
    header = run.header
    if header.cell or header.kind == "calibration" or (header.sample.water and not (header.viscometer or even_water)):
        return False
    return bool(header.sections or header.viscometer or header.imported)


def _focus(found: Analysis, number: int | None) -> int | None:
    """The curve that was asked for, or else the last pipe curve that has a fit."""
    if number is not None:
        if not 1 <= number <= len(found.curves):
            raise InputError(f"There is no curve {number}, as there are {len(found.curves)}.", subject="curve")
        return number - 1
    good = [place for place, curve in enumerate(found.curves) if curve.fits]
    return max([place for place in good if found.sweeps[place].pipe] or good, default=None)


def _titles(runs: Sequence[ReviewedRun]) -> list[str]:
    titles = [run.review.name or _described(run) for run in runs]
    seen: Counter[str] = Counter()
    for place, title in enumerate(list(titles)):
        seen[title] += 1
        if seen[title] > 1 or title in titles[place + 1 :]:
            titles[place] = f"{title}, run {seen[title]}"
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


def _named(sweep: Sweep, found: Analysis) -> Sweep:
    """With its run's title for its file's name. A table has no other name than its file's."""
    if sweep.members:
        members = tuple(_named(member, found) for member in sweep.members)
        samples = dict.fromkeys(m.header.sample.name if m.header else m.name for m in members)
        bores = dict.fromkeys(FORMATS["diameter"].quantity(point.diameter, 3) for point in sweep.pipe)
        name = f"{' and '.join(filter(None, samples)) or 'An unnamed sample'}, pooled ({', '.join(bores)})"
        return replace(sweep, name=name, members=members)
    stem, _, rest = sweep.name.partition("/")
    for run, title in zip(found.runs, found.titles, strict=True):
        if sweep.header and (run.header.run_id, run.path.stem) == (sweep.header.run_id, stem):
            stem = title
            break
    return replace(sweep, name=", ".join(filter(None, [stem, *rest.split("/")])))
