"""Predicting a plant's pipeline."""

from collections.abc import Iterable
from typing import Any

from analysis.pipe_flow.prediction import Prediction
from pipeloop.analyses.analysis import Analysis
from pipeloop.analyses.fitting import FitResult
from pipeloop.options.arguments import Quantity
from pipeloop.options.keywords import takes
from pipeloop.options.plant import ANALYSIS_OPTIONS
from pipeloop.sources.arrays import Source


@takes(ANALYSIS_OPTIONS)
def predict(*sources: Source | FitResult, pipe: Quantity | Iterable[Quantity], **options: Any) -> Prediction:
    """Predict a pipeline: its transition, gradient, total pressure, power, restart pressure and deposition.

    The fluid is fitted to `sources`. Of several curves it is the latest pipe sweep, pooled with any others of the same
    slurry. Plain tables have no time, so of those it is the densest, and then the thickest.
    Without sources, it is the one model in `models`, with `parameters` and a `density`.

    Parameters
    ----------
    *sources : path, TableFile, ArraySource, DataFrame or FitResult
        Any that `fit` takes. Or give the result of `fit` alone, which is not fitted again.
    pipe : float, str or a list of them
        The bore of the pipe to predict, in m or as text such as "150 mm". Several are compared at the same duties.
    **options
        Those of the plant, and those of `fit`.

    Returns
    -------
    Prediction
        The best estimates with their bands, and each method's own figure, in SI.
    """
    return Analysis.of(sources, options | {"pipe": pipe}).prediction
