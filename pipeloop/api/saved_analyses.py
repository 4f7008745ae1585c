"""Keeping an analysis beside its first run, and having it back."""

import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pipeloop
from analysis.common.errors import InputError, suggest
from daq.catalog.reviewed import read_reviewed
from daq.storage.review import SavedAnalysis, editing
from pipeloop.analyses.analysis import Analysis
from pipeloop.analyses.fitting import FitResult
from pipeloop.options.arguments import PathLike, as_path
from pipeloop.options.declaration import read_keywords
from pipeloop.options.keywords import takes
from pipeloop.options.plant import ANALYSIS_OPTIONS
from pipeloop.sources.reading import is_run, source_name


@takes(ANALYSIS_OPTIONS)
def save_analysis(name: str, *sources: PathLike, **settings: Any) -> FitResult:
    """Fit some runs, and keep the settings and the results beside the first of them.

    Parameters
    ----------
    name : str
        What to call the analysis. It replaces any of the same name.
    *sources : path
        Run files. Import a table first.
    **settings
        Those of `fit`, and any of `predict`, which reports and the window then use.

    Returns
    -------
    FitResult
        The same as `fit` returns.
    """
    analysis = Analysis.of(sources, settings)
    paths = [Path(source_name(source)).absolute() for source in analysis.sources]
    if not name.strip() or not all(map(is_run, paths)):
        raise InputError("An analysis is saved under a name, beside its runs. Import any table first.")
    result = analysis.fitted
    if analysis.plant.keywords().keys() - {"curve"}:
        _ = analysis.prediction  # so that what is kept is known to work
    relative = [str(path) for path in paths]
    with suppress(ValueError):  # on Windows, they may be on different drives
        relative = [os.path.relpath(path, paths[0].parent).replace(os.sep, "/") for path in paths]
    saved = SavedAnalysis(
        date=datetime.now(UTC).isoformat(timespec="seconds"),
        product_version=pipeloop.__version__,
        sources=[".", *relative[1:]],
        settings=analysis.keywords(),
        results=[
            {
                "name": c.name,
                "recommended": c.recommended,
                "fits": {m: {k: v.value for k, v in f.parameters.items()} for m, f in c.fits.items()},
            }
            for c in result.curves
        ],
    )
    with editing(paths[0], read_reviewed(paths[0]).header.run_id) as draft:
        draft.review.analyses[name.strip()] = saved
        draft.describe("analysis", f"The analysis '{name.strip()}' is saved")
    return result


def repeat_analysis(run: PathLike, name: str) -> FitResult:
    """Fit again, with the sources and the settings of a saved analysis.

    Parameters
    ----------
    run : path
        The run beside which it was saved.
    name : str
        The name that it was saved under.

    Returns
    -------
    FitResult
        The same as `fit` returns.
    """
    return saved_analysis(run, name).fitted


def saved_analysis_names(run: PathLike) -> list[str]:
    return list(read_reviewed(as_path(run)).review.analyses)


def saved_analysis(run: PathLike, name: str, changes: Mapping[str, Any] | None = None) -> Analysis:
    """Return it as it was saved, but for any of the `changes` that are set."""
    path = as_path(run)
    if name not in (saved := read_reviewed(path).review.analyses):
        raise InputError(f"{path} has no analysis '{name}'. {suggest(name, saved)}", subject="analysis")
    sources = [path, *(path.parent / other for other in saved[name].sources[1:])]
    return Analysis.of(sources, saved[name].settings | read_keywords(ANALYSIS_OPTIONS, changes or {}))
