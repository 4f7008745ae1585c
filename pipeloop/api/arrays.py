"""Making sources out of arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.common.conditions import CONDITIONS, Range
from analysis.common.errors import InputError, checking, option
from analysis.common.quantities import Floats
from analysis.rheology.pipe_data import check_count
from pipeloop.options.arguments import Quantity
from pipeloop.sources.arrays import ArraySource

_READINGS = {
    "rate": Range("rate", -1e9, 1e9, "100 1/s"),
    "stress": Range("pressure", -1e9, 1e9, "12 Pa"),
    "velocity": Range("velocity", -100.0, 100.0, "2.5 m/s"),
    "pressure_gradient": Range("pressure gradient", -1e12, 1e12, "2900 Pa/m"),
}


def flow_curve(rate: ArrayLike, stress: ArrayLike, *, name: str = "flow curve") -> ArraySource:
    """Make a source for `fit`, `compare`, `predict` or `yield_stress` out of shear rates and stresses.

    Parameters
    ----------
    rate : array_like
        The shear rates, in 1/s, in the order in which they were measured.
    stress : array_like
        The shear stress at each rate, in Pa. A point with NaN is left out of a fit.
    name : str, optional
        What to call the curve.

    Returns
    -------
    ArraySource
        A copy of the points.

    Examples
    --------
    >>> from pipeloop import fit
    >>> curve = fit(flow_curve([10, 30, 100, 300], [6, 8, 15, 35])).curves[0]
    >>> curve.recommended, curve.fits["bingham"].stress([200]).round(3)
    ('bingham', array([25.]))
    """
    return ArraySource(name, _paired(rate=rate, stress=stress))


def pipe_sweep(
    velocity: ArrayLike,
    pressure_gradient: ArrayLike,
    diameter: Quantity | ArrayLike | None = None,
    density: Quantity | ArrayLike | None = None,
    *,
    temperature: Quantity | ArrayLike | None = None,
    roughness: Quantity | ArrayLike | None = None,
    name: str = "pipe sweep",
) -> ArraySource:
    """Make a source for `fit`, `compare`, `predict` or `roughness` out of a pipe's velocities and gradients.

    Each condition is one value, or one for each point. One that is left out here can be given to the fit.

    Parameters
    ----------
    velocity : array_like
        The mean velocities, in m/s, in the order in which they were measured.
    pressure_gradient : array_like
        The frictional pressure gradient at each velocity, in Pa/m. A point with NaN is left out of a fit.
    diameter : float, str or array_like, optional
        The pipe's bore, in m or as text such as "25.8 mm". Every fit needs it.
    density : float, str or array_like, optional
        The slurry's density, in kg/m³. A rheological fit needs it.
    temperature : float, str or array_like, optional
        The temperature, in °C. A roughness fit needs it.
    roughness : float, str or array_like, optional
        The pipe's wall roughness, in m.
    name : str, optional
        What to call the curve.

    Returns
    -------
    ArraySource
        A copy of the points.
    """
    arrays = _paired(velocity=velocity, pressure_gradient=pressure_gradient)
    count = arrays["velocity"].size
    conditions = {"diameter": diameter, "density": density, "temperature": temperature, "roughness": roughness}
    for key, given in conditions.items():
        if given is not None:
            with checking(key):
                values = _numbers(given) if np.ndim(given) else np.full(count, CONDITIONS[key].parse(given))
                if values.size != count:
                    raise InputError(f"It has {values.size} values for {count} points. Give one, or one for each.")
                arrays[key] = np.array([CONDITIONS[key].check(value) for value in values.tolist()])
    return ArraySource(name, arrays)


def _paired(**given: ArrayLike) -> dict[str, Floats]:
    arrays = {}
    for key, values in given.items():
        with checking(key):
            arrays[key] = _numbers(values)
            for value in arrays[key][np.isfinite(arrays[key])].tolist():
                _READINGS[key].check(value)
    (first, x), (second, y) = arrays.items()
    if x.size != y.size:
        raise InputError(
            f"{option(first)} has {x.size} values and {option(second)} has {y.size}. Give them in pairs.",
            subject=second,
        )
    return arrays


def _numbers(given: Any) -> Floats:
    if hasattr(given, "to_base_units") or hasattr(given, "to_value"):  # pint's and astropy's: numpy drops their unit
        raise InputError("It carries a unit of its own. Convert it to SI, and give the plain numbers.")
    try:
        if np.iscomplexobj(given):
            raise TypeError
        values: Floats = np.ma.array(given, dtype=np.float64, copy=True).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError("It must hold plain numbers, in SI.") from None
    if values.ndim != 1 or not values.size:
        raise InputError(f"It must be one row of numbers, and has the shape {values.shape}.")
    check_count(values.size)
    return values
