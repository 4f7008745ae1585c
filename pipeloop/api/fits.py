"""Rheological fits."""

from typing import Any

from analysis.common.fields import parse_flags
from pipeloop.analyses.analysis import Analysis
from pipeloop.analyses.comparison import COMPARED_AT, Comparison, compare_curves
from pipeloop.analyses.fitting import FitResult
from pipeloop.options.arguments import Quantity
from pipeloop.options.fit import FitOptions
from pipeloop.options.keywords import takes
from pipeloop.sources.arrays import Source


@takes(FitOptions.declared())
def fit(*sources: Source, **conditions: Any) -> FitResult:
    """Fit fluid models to pipe sweeps, viscometer sweeps or flow curves.

    Parameters
    ----------
    *sources : path, TableFile, ArraySource or DataFrame
        Run files, tables, what `flow_curve`, `pipe_sweep` and `find_runs` return, or DataFrames, which are read as
        tables are.
    **conditions
        The options of the fit, and what a source lacks. A source's own value comes first. The instruments' errors are
        95 % bounds, for pipe points that have none.

    Returns
    -------
    FitResult
        A curve for each flow curve in each source. One that cannot be fitted has an `error`.

    Raises
    ------
    InputError
        If no curve can be fitted.
    """
    return Analysis.of(sources, conditions, FitOptions.declared()).fitted


@takes(FitOptions.declared())
def compare(*sources: Source, rate: Quantity = 100, **options: Any) -> Comparison:
    """Fit several curves of one sample, such as the pipe's and the viscometer's, and set them side by side.

    Parameters
    ----------
    *sources : path, TableFile or ArraySource
        Run files, tables, or what `flow_curve` and `pipe_sweep` return.
    rate : float or str, optional
        The shear rate at which to compare them, in 1/s.
    **options
        Those of `fit`.

    Returns
    -------
    Comparison
        Each curve's apparent viscosity at that rate, in Pa·s.
    """
    return compare_curves(fit(*sources, **options).curves, parse_flags([COMPARED_AT], {"rate": rate})["rate"])
