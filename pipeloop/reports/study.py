"""A report on an analysis, on some runs, or on all the runs of a sample."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import pipeloop
from analysis.common.errors import InputError, option
from daq.catalog import library, sample_store
from daq.system.progress import Progress, unwatched
from daq.system.workspace import Workspace
from pipeloop.analyses.analysis import Analysis
from pipeloop.analyses.comparison import compare_curves
from pipeloop.analyses.fitting import FitResult
from pipeloop.api.saved_analyses import saved_analysis
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.keywords import takes
from pipeloop.options.plant import ANALYSIS_OPTIONS
from pipeloop.reports.document import WRITERS, Document
from pipeloop.reports.methods import method_parts
from pipeloop.reports.output import check_output
from pipeloop.reports.run_record import run_parts
from pipeloop.reports.subject import ReportSubject, subject_of
from pipeloop.reports.summary import summary_parts
from pipeloop.session.preferences import units_for
from pipeloop.sources.arrays import Source
from pipeloop.views import fits as fit_views
from pipeloop.views import prediction as prediction_views
from pipeloop.views.bench import sample_parts
from pipeloop.views.display import Heading
from pipeloop.views.plots import Part, Plot, Stack
from pipeloop.views.tables import Table
from pipeloop.views.units import using


@takes(ANALYSIS_OPTIONS)
def report(
    *runs: Source | FitResult,
    out: PathLike,
    sample: str | None = None,
    pipe: Quantity | Sequence[Quantity] | None = None,
    pdf: bool = False,
    word: bool = False,
    figures: PathLike | None = None,
    analysis: str | None = None,
    units: str | Mapping[str, str] | None = None,
    progress: Progress = unwatched,
    **options: Any,
) -> Path:
    """Write a report on an analysis, on some runs, or on a sample's whole study.

    Parameters
    ----------
    *runs : path, TableFile, ArraySource, DataFrame or FitResult
        Run files, or any other sources that `predict` takes.
    out : path
        The .html, .pdf or .docx file to create.
    sample : str, optional
        Add all of the workspace's runs of this sample.
    pipe : float or str, optional
        The bore to predict for, in m or as text such as "150 mm". By default the measured one.
    pdf, word : bool, optional
        Write a PDF, or a Word file, beside `out`.
    figures : path, optional
        A folder in which to save each figure as SVG and as PNG, with its data as CSV.
    analysis : str, optional
        The name of an analysis that is saved beside the one run. Its sources and settings are used, and any other
        arguments change them.
    units : {"metric", "si", "us"} or dict, optional
        The units to show, or some quantities' own, as in ``{"flow": "m3/h"}``. By default those of `choose_units`.
    progress : callable, optional
        Called now and then with the fraction that is done, from 0 to 1.
    **options
        Those of `predict`, and so those of `fit`. The prediction is the one that `predict` gives.

    Returns
    -------
    pathlib.Path
        The file `out`.
    """
    endings = [ending for ending, wanted in ((".pdf", pdf), (".docx", word)) if wanted]
    targets = list(dict.fromkeys([as_path(out), *map(as_path(out).with_suffix, endings)]))
    for target in targets:
        check_output(target, *WRITERS)
    asked = _asked(runs, sample, analysis, options | {"pipe": pipe})
    with using(units_for(units)):
        subject = subject_of(asked)
        title = sample or _title(subject)
        document = Document(f"{title}: {analysis}" if analysis else title, _with_appendix(_body(subject, progress)))
        if figures:
            document.save_figures(as_path(figures))
        for done, target in enumerate(targets):
            progress(0.6 + 0.4 * done / len(targets))
            document.save(target)
    return targets[0]


def _asked(sources: Sequence[Any], sample: str | None, saved: str | None, options: Mapping[str, Any]) -> Analysis:
    if saved is not None:
        if len(sources) != 1 or sample:
            text = f"With {option('analysis')}, name only the run that it is saved beside."
            raise InputError(text, subject="analysis")
        return saved_analysis(sources[0], saved, options)
    analysis = Analysis.of([*sources, *(_runs_of(sample, sources) if sample else ())], options)
    if not (analysis.sources or analysis.plant.parameters):
        raise InputError(f"Name a run, or a sample with {option('sample')}.", subject="sample")
    return analysis


def _title(subject: ReportSubject) -> str:
    samples = dict.fromkeys(filter(None, (run.header.sample.name for run in subject.runs)))
    return " and ".join(list(samples)[:3]) or next((each.curve.name for each in subject.curves), "") or "Results"


def _runs_of(sample: str, named: Sequence[Source]) -> list[Path]:
    workspace = Workspace.current()
    entries = reversed(library.entries(workspace.runs, workspace))
    if not (runs := [Path(e.path) for e in entries if e.sample.casefold() == sample.casefold()]) and not named:
        raise InputError(f"The workspace has no run of the sample '{sample}'.", subject="sample")
    return runs


def _body(subject: ReportSubject, progress: Progress) -> Iterator[Part | Stack]:
    made = f"Made by pipeloop {pipeloop.__version__} on {date.today()}."
    yield f"{made} Intervals, bands and uncertainties are 95 %."
    samples = {run.header.sample.name: run.header.sample for run in subject.runs if not run.header.sample.water}
    records = [sample_store.find_sample(name, Workspace.current()) or kept.record for name, kept in samples.items()]
    predicted = prediction_views.prediction_parts(subject.prediction, _detail(subject)) if subject.prediction else []
    yield from summary_parts(subject, records[0] if len(records) == 1 else None, predicted)
    yield from _rheology(subject, progress)
    if subject.prediction:
        yield from (Heading("Prediction"), *_prediction(subject, predicted))
    if subject.runs:
        yield Heading("The run" if len(subject.runs) == 1 else "The runs")
    for done, (run, title) in enumerate(zip(subject.runs, subject.titles, strict=True)):
        progress(0.4 + 0.2 * done / len(subject.runs))
        yield from run_parts(run, title, subject)
    if any(records):
        yield from (Heading("The material"), *(part for record in records if record for part in sample_parts(record)))
    yield from method_parts(subject)


def _detail(subject: ReportSubject) -> int | None:
    """Every method is given at each velocity, if the user chose a few, and otherwise at the fastest."""
    return None if subject.prediction and len(subject.prediction.points) <= 6 else 1


def _rheology(subject: ReportSubject, progress: Progress) -> Iterator[Part]:
    if subject.curves:
        yield Heading("Rheology")
    for done, each in enumerate(subject.curves):
        progress(0.4 * done / len(subject.curves))
        curve = each.curve
        heading, *words = fit_views.curve_words(curve, each.numbers)
        main, *more = (_of(plot, curve.name) for plot in fit_views.curve_plots(curve, each.sweep))
        assert isinstance(main, Plot)
        caption = main.title
        if curve.fits:
            caption += ". The band is that of the recommended model"
        if not all(point.used for point in curve.points):
            caption += ". Hollow points are left out of the fit"
        yield from (heading, replace(main, title=caption), *(_of(part, curve.name) for part in words), *more)
    if len(fitted := [each.curve for each in subject.curves if each.curve.fits]) > 1:
        yield from (Heading("The curves compared", 2), *fit_views.comparison_parts(compare_curves(fitted, 100.0)))


def _prediction(subject: ReportSubject, predicted: Sequence[Part]) -> Iterator[Part]:
    """The figures follow the first table, which has the answer."""
    assert subject.prediction
    between: list[Part] = [f"This is from the fits to {subject.predicted_from.name}."] if subject.predicted_from else []
    between += [
        replace(p, title=f"{p.title}, as predicted") for p in prediction_views.prediction_plots(subject.prediction)
    ]
    predicted = [part for part in predicted if not (isinstance(part, str) and part.endswith(":"))]  # captions say it
    after = next((index + 1 for index, part in enumerate(predicted) if isinstance(part, Table)), 0)
    yield from (*predicted[:after], *between, *predicted[after:])


def _of(part: Part, name: str) -> Part:
    return replace(part, title=f"{part.title} of {name}") if isinstance(part, Plot | Table) else part


def _with_appendix(parts: Iterator[Part | Stack]) -> Iterator[Part | Stack]:
    """Tables of detail go to the end under their headings, each with any footnote that follows it."""
    appendix: list[Part] = []
    heading: Heading | None = None
    topic = ""
    for part in parts:
        if isinstance(part, Heading):
            heading, topic = part, part.text
        if isinstance(part, Table) and part.headings[0] and not part.title and topic != "Summary":
            part = replace(part, title=topic)
        if (isinstance(part, Table) and part.is_detail) or (isinstance(part, str) and part.startswith("* ")):
            if not isinstance(part, Table) or part.rows:
                appendix += [Heading(heading.text, 2), part] if heading else [part]
                heading = None
        else:
            yield part
    yield from (Heading("Appendix"), *appendix) if appendix else ()
