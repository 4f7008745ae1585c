"""The turbulent methods and the transition criteria against measured points."""

from dataclasses import dataclass
from typing import Any

from analysis.common.errors import InputError, Message
from analysis.common.results import Result
from analysis.pipe_flow.method_errors import fit_bowen, method_errors
from analysis.pipe_flow.scale_up import ScaleUp
from pipeloop.analyses.analysis import Analysis
from pipeloop.analyses.prediction import filled_pipe
from pipeloop.options.arguments import Quantity
from pipeloop.options.fit import FitOptions
from pipeloop.options.keywords import takes
from pipeloop.options.plant import PlantOptions
from pipeloop.sources.arrays import Source


@dataclass(frozen=True)
class MethodScore:
    """One method's error, with one model, for one fluid in one bore.

    Attributes
    ----------
    fluid : str
        The curve's name.
    diameter : float
        The bore, in m.
    kind : str
        "turbulent" or "transition".
    model, method : str
        The fluid model, and the turbulent method or the transition criterion.
    error_percent : float
        Of a method, the mean absolute error in 8V/D at the measured wall stresses. Of a criterion, how far it lies
        above the last laminar point.
    points : int
        How many turbulent points the bore has.
    """

    fluid: str
    diameter: float
    kind: str
    model: str
    method: str
    error_percent: float
    points: int


@dataclass(frozen=True)
class MethodComparison(Result):
    """Van den Heever's comparison of the turbulent methods and the transition criteria.

    Attributes
    ----------
    scores : tuple of MethodScore
        For every fluid, bore, model and method.
    warnings : tuple of Message
        The curves that could not be compared.
    """

    scores: tuple[MethodScore, ...]
    warnings: tuple[Message, ...]

    TABLE = "scores"


@takes(FitOptions.declared())
def compare_methods(*sources: Source, d85: Quantity | None = None, **options: Any) -> MethodComparison:
    """Score every turbulent method and transition criterion against measured points, by fluid and bore.

    Parameters
    ----------
    *sources : path, TableFile or ArraySource
        Pipe sweeps with laminar and turbulent points. Each curve is one fluid; `pool` joins one fluid's bores.
    d85 : float or str, optional
        The size that 85 % of the solids are finer than, in m, for Slatter's method. By default each sample's.
    **options
        Those of `fit`.

    Returns
    -------
    MethodComparison
        The errors in per cent. The models are fitted to the laminar points alone.
    """
    allowed = FitOptions.declared() | {"d85": PlantOptions.declared()["d85"]}
    return score_methods(Analysis.of(sources, options | {"d85": d85}, allowed))


def score_methods(analysis: Analysis) -> MethodComparison:
    """Of its plant, only the d85 counts."""
    scores, warnings = [], []
    for curve, sweep in zip(analysis.fitted.curves, analysis.sweeps, strict=True):
        bores: tuple[Any, ...] = ()
        if sweep.pipe and curve.fits and not curve.turbulent_fit:
            measured = PlantOptions(pipe=(sweep.earliest("diameter"),), d85=analysis.plant.d85)
            line = filled_pipe(measured, analysis.options, sweep, sweep.sample())
            bores = method_errors(scale_up := ScaleUp(curve.fits, line, curve), fit_bowen(scale_up))
        if not bores:
            text = f"{curve.name} is left out: it is no pipe sweep with both laminar and turbulent points."
            warnings.append(Message(text, "left_out", curve.name))
        scores += [
            MethodScore(curve.name, bore.diameter, kind, model, method, error, bore.points)
            for bore in bores
            for kind, table in (("turbulent", bore.rate_error_percent), ("transition", bore.transition_error_percent))
            for model, row in table.items()
            for method, error in row.items()
        ]
    if not scores:
        raise InputError("The methods are compared on pipe sweeps that have both laminar and turbulent points.")
    return MethodComparison(tuple(scores), tuple(warnings))
