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
from pipeloop.api.fits import compare_curves
from pipeloop.api.predictions import predict
from pipeloop.api.run_edits import saved_analysis, stated
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.keywords import documented_keywords, keywords_of
from pipeloop.reports.analysis import Analysis, analyse
from pipeloop.reports.document import WRITERS, Document
from pipeloop.reports.methods import method_parts
from pipeloop.reports.output import check_output
from pipeloop.reports.run_record import run_parts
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


@documented_keywords(*keywords_of(predict))
def report(
    *runs: Source,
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
    *runs : path, TableFile or ArraySource
        Run files, or any other sources that `fit` takes.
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
        Those of `predict`, and so those of `fit`. Pipes are pooled only if `pool` says so. The prediction is from
        the last pipe curve, unless `curve` names another.

    Returns
    -------
    pathlib.Path
        The file `out`.
    """
    endings = [".pdf"] * pdf + [".docx"] * word
    targets = list(dict.fromkeys([as_path(out), *map(as_path(out).with_suffix, endings)]))
    for target in targets:
        check_output(target, *WRITERS)
    sources, settings = list(runs), stated({"pipe": pipe, **options})
    if analysis is not None:
        if len(runs) != 1 or sample:
            raise InputError(
                f"With {option('analysis')}, name only the run that it is saved beside.", subject="analysis"
            )
        kept, saved = saved_analysis(as_path(runs[0]), analysis)  # type: ignore[arg-type]
        sources, settings = list(kept), stated(saved) | settings
    sources += _runs_of(sample, sources) if sample else []
    if not (sources or settings.get("parameters")):
        raise InputError(f"Name a run, or a sample with {option('sample')}.", subject="sample")
    with using(units_for(units)):
        found = analyse(sources, settings)
        names = dict.fromkeys(filter(None, (run.header.sample.name for run in found.runs)))
        subject = sample or " and ".join(list(names)[:3]) or next((c.name for c in found.curves), "") or "Results"
        document = Document(subject + f": {analysis}" * bool(analysis), _with_appendix(_body(found, progress)))
        if figures:
            document.save_figures(as_path(figures))
        for done, target in enumerate(targets):
            progress(0.6 + 0.4 * done / len(targets))
            document.save(target)
    return targets[0]


def _runs_of(sample: str, named: Sequence[Source]) -> list[Path]:
    workspace = Workspace.current()
    entries = reversed(library.entries(workspace.runs, workspace))
    if not (found := [Path(e.path) for e in entries if e.sample.casefold() == sample.casefold()]) and not named:
        raise InputError(f"The workspace has no run of the sample '{sample}'.", subject="sample")
    return found


def _body(found: Analysis, progress: Progress) -> Iterator[Part | Stack]:
    made = f"Made by pipeloop {pipeloop.__version__} on {date.today()}."
    yield f"{made} Intervals, bands and uncertainties are 95 %."
    samples = {run.header.sample.name: run.header.sample for run in found.runs if not run.header.sample.water}
    records = [sample_store.find_sample(name, Workspace.current()) or kept.record for name, kept in samples.items()]
    predicted = prediction_views.prediction_parts(found.prediction, _detail(found)) if found.prediction else []
    yield from summary_parts(found, records[0] if len(records) == 1 else None, predicted)
    yield from _rheology(found, progress)
    if found.prediction:
        yield from (Heading("Prediction"), *_prediction(found, predicted))
    yield from [Heading("The run" if len(found.runs) == 1 else "The runs")] * bool(found.runs)
    for done, (run, title) in enumerate(zip(found.runs, found.titles, strict=True)):
        progress(0.4 + 0.2 * done / len(found.runs))
        yield from run_parts(run, title, found)
    if any(records):
        yield from (Heading("The material"), *(part for record in records if record for part in sample_parts(record)))
    yield from method_parts(found)


def _detail(found: Analysis) -> int | None:
    """Every method is given at each velocity, if the user chose a few, and otherwise at the fastest."""
    return None if found.prediction and len(found.prediction.points) <= 6 else 1


def _rheology(found: Analysis, progress: Progress) -> Iterator[Part]:
    yield from [Heading("Rheology")] * bool(found.curves)
    for done, (curve, sweep) in enumerate(zip(found.curves, found.sweeps, strict=True)):
        progress(0.4 * done / len(found.curves))
        heading, *words = fit_views.curve_words(curve, found.firsts[done])
        main, *more = (_of(plot, curve.name) for plot in fit_views.curve_plots(curve, sweep))
        notes = ". The band is that of the recommended model" * bool(curve.fits)
        notes += ". Hollow points are left out of the fit" * (not all(point.used for point in curve.points))
        assert isinstance(main, Plot)
        yield from (heading, replace(main, title=main.title + notes), *(_of(part, curve.name) for part in words), *more)
    if len(fitted := [curve for curve in found.curves if curve.fits]) > 1:
        yield from (Heading("The curves compared", 2), *fit_views.comparison_parts(compare_curves(fitted, 100.0)))


def _prediction(found: Analysis, predicted: Sequence[Part]) -> Iterator[Part]:
    """The figures follow the first table, which has the answer."""
    assert found.prediction
    between: list[Part] = [f"This is from the fits to {found.predicted_from.name}."] if found.predicted_from else []
    between += [
        replace(p, title=f"{p.title}, as predicted") for p in prediction_views.prediction_plots(found.prediction)
    ]
    predicted = [part for part in predicted if not (isinstance(part, str) and part.endswith(":"))]  # captions say it
    after = next((place + 1 for place, part in enumerate(predicted) if isinstance(part, Table)), 0)
    yield from (*predicted[:after], *between, *predicted[after:])


def _of(part: Part, name: str) -> Part:
    return replace(part, title=f"{part.title} of {name}") if isinstance(part, Plot | Table) else part


def _with_appendix(parts: Iterator[Part | Stack]) -> Iterator[Part | Stack]:
    """Tables of detail go to the end under their headings, each with any footnote that follows it."""
    appendix: list[Part] = []
    heading: Heading | None = None
    subject = ""
    for part in parts:
        if isinstance(part, Heading):
            heading, subject = part, part.text
        if isinstance(part, Table) and part.headings[0] and not part.title and subject != "Summary":
            part = replace(part, title=subject)
        if (isinstance(part, Table) and part.is_detail) or (isinstance(part, str) and part.startswith("* ")):
            if not isinstance(part, Table) or part.rows:
                appendix += [Heading(heading.text, 2), part] if heading else [part]
                heading = None
        else:
            yield part
    yield from (Heading("Appendix"), *appendix) if appendix else ()
