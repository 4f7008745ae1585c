"""Fitting one fluid model to points in any geometry."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from analysis.common.errors import InputError, Message
from analysis.common.least_squares import rms_percent
from analysis.common.quantities import Band, Estimate, Floats
from analysis.common.results import Result, internal
from analysis.rheology.geometries import Observed
from analysis.rheology.models import SHAPES, Fluid, Model
from analysis.rheology.profile import Search
from analysis.rheology.scatter import misfit

POOR_RMS_PERCENT = 5.0
WEAK_RATIO = 10.0
FLATTEST_POWER = 0.25  # a power law with a lower index is a yield stress in disguise
DISGUISE = 0.025  # a yield stress in disguise is ranked as if it missed the points by this much more


@dataclass(frozen=True)
class ModelFit(Result):
    """A model's parameters in SI, and the rms relative error in stress that they leave.

    Attributes
    ----------
    parameters : dict of str to Estimate
        `yield_stress` in Pa, `viscosity` in Pa·s, `consistency` in Pa·sⁿ, `flow_index` and `scaling_factor`.
    rms_percent : float
        The rms relative error in stress, in per cent.
    warnings : tuple of Message
        What speaks against this fit.
    aicc : float
        Akaike's corrected criterion. It means little with fewer than three points more than parameters.
    residuals : tuple of float
        The relative error in stress, as a fraction, at each point that was used.
    rate_rmse : float or None
        √(Σe²/(N − p)) of the errors in x, if those were minimised.
    velocity_error_percent : float or None
        For a pipe, the mean absolute error in velocity at the measured gradients, in per cent.
    """

    parameters: dict[str, Estimate]
    rms_percent: float
    warnings: tuple[Message, ...]
    aicc: float
    residuals: tuple[float, ...]
    rate_rmse: float | None
    unknowns: int = internal()
    fluid: Fluid = internal()
    confidence_boundary: Callable[[], Sequence[Fluid]] = internal()  # no closure, or the fit would not pickle
    moved: Sequence[Fluid] = internal()  # the best fluid with each instrument off by its error
    misfit: float = internal(default=0.0)  # by which models are ranked
    is_in_disguise: bool = internal(default=False)  # a yield stress, as a very flat power law
    velocity_error_percent: float | None = None

    def stress(self, rates: ArrayLike) -> Floats:
        """Evaluate the fitted fluid's shear stress.

        Parameters
        ----------
        rates : array_like
            True shear rates, in 1/s, of zero or more. For a pipe they are not 8V/D.

        Returns
        -------
        numpy.ndarray
            The stress at each rate, in Pa.
        """
        return np.asarray(self.fluid.stress(_shear_rates(rates)))

    def stress_band(self, rates: ArrayLike) -> Band:
        """Evaluate the fitted fluid's shear stress, with its 95 % band.

        Parameters
        ----------
        rates : array_like
            True shear rates, in 1/s, of zero or more.

        Returns
        -------
        Band
            The arrays `value`, `low` and `high`, in Pa.
        """
        checked = _shear_rates(rates)
        return self.band(lambda fluid: fluid.stress(checked))

    @property
    def is_held(self) -> bool:
        """Whether the user has set any of its parameters."""
        return self.unknowns < len(self.parameters)

    def band(self, outcome: Callable[[Fluid], Floats], most: int = 200) -> Band:
        """Anything that follows from the fluid, with its 95 % band. About `most` fluids are tried."""
        value, boundary = outcome(self.fluid), self.confidence_boundary()
        with np.errstate(all="ignore"):
            others = np.array([value, *map(outcome, boundary[:: 1 + 2 * (len(boundary) // (2 * most))])])
            drift = sum(((outcome(fluid) - value) ** 2 for fluid in self.moved), 0 * value)
            below, above = (np.sqrt((pick.reduce(others) - value) ** 2 + drift) for pick in (np.fmin, np.fmax))
        return Band(value, np.maximum(value - below, 0.0), value + above)


def _shear_rates(given: ArrayLike) -> Floats:
    try:
        rates = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Shear rates must be plain numbers, in 1/s.", subject="rates") from None
    if (rates < 0).any():
        raise InputError("A shear rate cannot be negative. Give its magnitude.", subject="rates")
    return rates


def _fluids(model: Model, columns: Sequence[Floats]) -> list[Fluid]:
    return [model(*values) for values in zip(*(column.tolist() for column in columns), strict=True)]


def given_fluid(model: Model, values: Mapping[str, float]) -> ModelFit:
    """A fluid that is taken as known."""
    parameters = {name: Estimate.around(values[name], 0.0) for name in model.parameters}
    return ModelFit(parameters, math.nan, (), math.nan, (), None, 0, model(**values), tuple, ())


def best_fluid(model: Model, data: Observed) -> tuple[Fluid, float]:
    """The best fit alone, and the scatter of the points about it, as a fraction."""
    optimum = Search(model, data, {}).run()
    return model(**optimum.best), math.sqrt(optimum.squares / max(data.x.size - len(model.parameters), 1))


def fit_model(
    model: Model, data: Observed, fixed: Mapping[str, float], residual: str = "relative", also: Sequence[float] = ()
) -> ModelFit:
    """`residual` is what is minimised: the "relative" or "absolute" error in y, or the error in x, "rate"."""
    search = Search(model, data, fixed, residual)
    unknowns = len(search.free)
    if data.x.size <= unknowns or data.distinct_rates() < unknowns:
        raise InputError(f"Its {unknowns} parameters need more points, at more speeds.", code="few_points")
    optimum = search.run(also)
    moved = [Search(model, other, fixed, residual).run().best for other in data.shifted()]
    parameters = {}
    warnings: list[Message] = []
    for name, value in optimum.best.items():
        drift = math.hypot(*(other[name] - value for other in moved))
        low, high = SHAPES.get(name, (0.0, math.inf)) if name in search.free else (value, value)
        below, above = (
            math.hypot(pick.reduce(optimum.edge[name], None, initial=value) - value, drift)
            for pick in (np.fmin, np.fmax)
        )
        parameters[name] = Estimate(value, max(value - below, min(low, value)), min(value + above, max(high, value)))
        if name in search.free and (why := why_weak(name, parameters[name])):
            warnings.append(
                Message(f"The data do not pin down the {name.replace('_', ' ')}: {why}.", "weak_parameter", name)
            )

    boundary = partial(_fluids, model, [optimum.edge[name][:, ::3].ravel() for name in model.parameters])
    fluid = model(**optimum.best)
    errors = data.geometry.y_at(fluid, data.x) / data.y - 1
    # Differences far below the instruments' own errors cannot choose between models.
    floor = 25 * max((float(np.median(np.abs(y / data.y - 1))) for _, y in data.shifts), default=0.0)
    score = 100 * math.sqrt(optimum.squares / data.x.size)
    fit = summarise(parameters, errors, unknowns, warnings, fluid, boundary, math.hypot(score, floor))
    if _is_in_disguise(fluid, float(data.x.min()) * data.geometry.rate_factor):
        error = math.hypot(score, floor, 100 * DISGUISE) / 100
        fit = replace(fit, misfit=misfit(data.x.size * error**2, data.x.size, unknowns), is_in_disguise=True)
    rate_rmse = (
        float(data.x.mean()) * math.sqrt(optimum.squares / (data.x.size - unknowns)) if residual == "rate" else None
    )
    if data.geometry.name == "pipe":
        fit = replace(
            fit, velocity_error_percent=float(100 * np.abs(data.geometry.x_at(fluid, data.y) / data.x - 1).mean())
        )
    return replace(fit, rate_rmse=rate_rmse, moved=[model(**other) for other in moved])


def _is_in_disguise(fluid: Fluid, slowest: float) -> bool:
    """Whether it is as flat as a yield stress makes a curve, and yet would let the stress vanish in slower flow."""
    stress, doubled = fluid.stress(np.array([slowest, 2 * slowest]))
    return bool(fluid.yield_stress < stress / 4 and doubled < 2**FLATTEST_POWER * stress)


def summarise(
    parameters: dict[str, Estimate],
    residuals: Floats,
    unknowns: int,
    warnings: list[Message],
    fluid: Fluid,
    boundary: Callable[[], Sequence[Fluid]],
    score: float | None = None,
) -> ModelFit:
    """`score` is the rms, in per cent, by which it is ranked, if that is not the residuals'."""
    rms, count = rms_percent(residuals), residuals.size
    if rms > POOR_RMS_PERCENT:
        warnings.append(
            Message(f"The model does not describe the points: it misses them by {rms:.0f} % rms.", "poor_fit")
        )
    # The floor lets the simpler model win on exact data. AICc's last term is kept finite for the fewest points.
    error = max(rms if score is None else score, 1e-4) / 100
    aicc = 2 * count * math.log(error) + 2 * unknowns + 2 * unknowns * (unknowns + 1) / max(count - unknowns - 1, 0.5)
    fit = ModelFit(
        parameters, rms, tuple(warnings), aicc, tuple(residuals.tolist()), None, unknowns, fluid, boundary, ()
    )
    return replace(fit, misfit=misfit(count * error**2, count, unknowns))


def why_weak(name: str, estimate: Estimate) -> str | None:
    if name in SHAPES:
        low, high = SHAPES[name]
        if estimate.low <= 1.001 * low or estimate.high >= 0.999 * high:
            return f"its interval reaches an end of the range {low:g} to {high:g}"
    elif estimate.low <= 1e-5 * estimate.high:
        return "its interval reaches zero"
    ratio = 2 if name in SHAPES else WEAK_RATIO
    return (
        f"its interval spans a factor of {estimate.high / estimate.low:.2g}"
        if estimate.high > ratio * estimate.low
        else None
    )
