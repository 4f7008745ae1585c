"""How a rheological parameter goes with concentration, or anything else. A new correlation is a row in FORMS."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.common import water
from analysis.common.errors import InputError
from analysis.common.least_squares import student_t
from analysis.common.quantities import Band, Estimate, Floats
from analysis.common.results import Result, internal

BOLTZMANN = 1.380649e-23


@dataclass(frozen=True)
class Form:
    """ln y = ln a + b·term(x, s), or with no `logarithm`, y = a + b·term. `of` names its x, if only one will do.

    `shape` is the name of s and the range in which to look for it. A `relative` one is of viscosity over water's.
    """

    formula: str
    of: str | None
    term: Callable[[Floats, float], Floats]
    shape: tuple[str, Callable[[Floats], tuple[float, float]]] | None = None
    held: Mapping[str, float] = field(default_factory=dict)
    relative: bool = False
    logarithm: bool = True


FORMS = {
    "cw-power": Form("a·exp(b·Cwⁿ), Cw in %", "cw", lambda x, n: (100 * x) ** n, ("n", lambda x: (0.2, 20.0))),
    "cv-power": Form("a·Cvᵇ", "cv", lambda x, _: np.log(x)),
    "cv-exponential": Form("a·exp(b·Cv)", "cv", lambda x, _: x),
    "volume-ratio": Form("μw·exp(b·Cv/(1 − Cv))", "cv", lambda x, _: x / (1 - x), held={"a": 1.0}, relative=True),
    "krieger-dougherty": Form(
        "μw·(1 − Cv/c_max)^(−2.5 c_max)",
        "cv",
        lambda x, most: -2.5 * most * np.log(1 - x / most),
        ("c_max", lambda x: (1.0001 * x.max(), 1.0)),
        {"a": 1.0, "b": 1.0},
        relative=True,
    ),
    "linear": Form("a + b·x", None, lambda x, _: x, logarithm=False),
    "exponential": Form("a·exp(b·x)", None, lambda x, _: x),
}


@dataclass(frozen=True)
class Predicted:
    """Its interval is for one more slurry, so it includes the scatter."""

    at: float
    value: Estimate
    extrapolated: bool


@dataclass(frozen=True)
class Correlation(Result):
    """`r_squared` is of what was fitted, which is mostly ln y. `intervals` are 95 %."""

    formula: str
    parameters: dict[str, float]
    intervals: dict[str, Estimate]
    r_squared: float
    rms_percent: float
    predictions: tuple[Predicted, ...]
    band: Callable[[Floats], Band] = internal()


@dataclass(frozen=True)
class _Straight:
    """The best intercept and slope at one shape, and their covariance for unit scatter."""

    shape: float
    line: Floats
    covariance: Floats
    squares: float


@dataclass(frozen=True)
class _Region:
    """The lines within a correlation's 95 % region, the best first. Calling it gives the band at some x."""

    form: str
    lines: list[_Straight]
    limit: float
    unit: float

    def reach(self, design: Callable[[float], Floats], scatter: float = 0.0) -> Floats:
        """Values, lows and highs of linear functions of the intercept and the slope."""
        rows = [
            (d := design(s.shape)) @ s.line
            + np.outer([0, -1, 1], np.sqrt((self.limit - s.squares) * (((d @ s.covariance) * d).sum(axis=1) + scatter)))
            for s in self.lines
        ]
        return np.array([rows[0][0], np.fmin.reduce([r[1] for r in rows]), np.fmax.reduce([r[2] for r in rows])])

    def __call__(self, where: Floats, scatter: float = 0.0) -> Band:
        form = FORMS[self.form]
        with np.errstate(all="ignore"):
            edges = self.reach(lambda shape: np.column_stack([np.ones_like(where), form.term(where, shape)]), scatter)
            return Band(*(self.unit * np.exp(edges) if form.logarithm else edges))


def correlate(form: Form, x: Floats, y: Floats, fixed: Mapping[str, float], at: Sequence[float] = ()) -> Correlation:
    names = [name for name in ("a", "b", *(form.shape or ())[:1]) if name not in form.held]
    held = {name: value for name, value in fixed.items() if name in names} | dict(form.held)
    unit = water.viscosity(20.0) if form.relative else 1.0
    unknowns = sum(name not in held for name in names)
    _check_points(form, x, y, held, unknowns)
    z, degrees_of_freedom = np.log(y / unit) if form.logarithm else y, x.size - unknowns
    with np.errstate(all="ignore"):
        best, tried = _search(form, x, z, held)
    limit = best.squares * (1 + student_t(degrees_of_freedom) ** 2 / degrees_of_freedom)
    region = [best, *(each for each in tried if each.squares <= limit)]
    band = _Region(next(name for name in FORMS if FORMS[name] is form), region, limit, unit)
    intercept, slope = band.reach(lambda shape: np.eye(2)).T
    shapes = [each.shape for each in region]
    every = {"a": np.exp(np.minimum(intercept, 700)) if form.logarithm else intercept, "b": slope}
    intervals = {name: Estimate(*map(float, every.get(name, [best.shape, min(shapes), max(shapes)]))) for name in names}
    ahead = band(np.array(at, dtype=float), 1.0)
    predictions = tuple(
        Predicted(value, Estimate(*map(float, estimate)), not x.min() <= value <= x.max())
        for value, *estimate in zip(at, ahead.value, ahead.low, ahead.high, strict=True)
    )
    rms = 100 * math.sqrt(
        best.squares / x.size
        if form.logarithm
        else np.sum((band(x).value[y != 0] / y[y != 0] - 1) ** 2) / max(np.count_nonzero(y), 1)
    )
    r_squared = float(1 - best.squares / (x.size * z.var())) if z.var() else math.nan
    return Correlation(
        form.formula,
        {name: estimate.value for name, estimate in intervals.items()},
        intervals,
        r_squared,
        rms,
        predictions,
        band,
    )


def _search(form: Form, x: Floats, z: Floats, held: Mapping[str, float]) -> tuple[_Straight, list[_Straight]]:
    start = np.array(
        [(math.log(held["a"]) if form.logarithm else held["a"]) if "a" in held else 0.0, held.get("b", 0.0)]
    )
    free = np.array(["a" not in held, "b" not in held])

    def straight(shape: float) -> _Straight:
        design = np.column_stack([np.ones_like(x), form.term(x, shape)])
        if not np.isfinite(design).all():
            raise InputError("A value is outside what the formula allows.")
        sizes = np.maximum(np.abs(design).max(axis=0), 1e-300)
        inverse = np.linalg.pinv(design * free / sizes) / sizes[:, None]
        rest = z - design @ (line := start + inverse @ (z - design @ start))
        return _Straight(shape, line, inverse @ inverse.T, float(rest @ rest))

    if form.shape is None or form.shape[0] in held:
        return straight(held[form.shape[0]] if form.shape else 0.0), []
    tried: list[_Straight] = []
    low, high = form.shape[1](x)
    for _ in range(5):  # closing in on the best
        tried += (grid := [straight(shape) for shape in np.geomspace(low, high, 80).tolist()])
        place = min(range(len(grid)), key=lambda i: grid[i].squares)
        low, high = grid[max(place - 4, 0)].shape, grid[min(place + 4, len(grid) - 1)].shape
    return min(tried, key=lambda each: each.squares), tried


@dataclass(frozen=True)
class ColloidCurve:
    """Relative viscosity = coefficient × C^exponent, with C = μwater γ̇ d³/kT.

    `rates` is the range of shear rate that was measured, and `points` are the rates and stresses, where they are known.
    """

    temperature: float
    coefficient: float
    exponent: float
    rates: tuple[float, float] | None = internal(default=None)
    points: tuple[tuple[float, float], ...] = internal(default=())


def colloid_time(temperature: float, size: float) -> float:
    """C for each 1/s."""
    return water.viscosity(temperature) * size**3 / (BOLTZMANN * (temperature + 273.15))


def colloid(temperature: float, consistency: float, flow_index: float, size: float) -> ColloidCurve:
    """A power law at one temperature, in those terms."""
    coefficient = consistency / water.viscosity(temperature) * colloid_time(temperature, size) ** (1 - flow_index)
    return ColloidCurve(temperature, coefficient, flow_index - 1)


def _check_points(form: Form, x: Floats, y: Floats, held: Mapping[str, float], unknowns: int) -> None:
    # Repeats show the scatter, but only a further value can show whether the form is right.
    distinct = 1 + np.count_nonzero(np.diff(np.sort(x)) > 0.002 * np.abs(x).max())
    if distinct <= (needed := max(unknowns, 1)):
        raise InputError(f"Too few points: it needs {needed + 1} or more, at different values, and has {distinct}.")
    if form.logarithm and (y.min() <= 0 or held.get("a", 1.0) <= 0 or (form.of and x.min() <= 0)):
        raise InputError("It takes logarithms, so every value must be above zero.")
