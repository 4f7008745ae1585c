"""The search behind every fit of a fluid model: no starting guess, and intervals from the likelihood's profile.

For a given shape (flow index or scaling factor), each model is a straight line (τ/τ₀)ᵖ = a + b (γ̇/γ̇₀)^q. In a pipe or
a gap it is nearly one, so Gauss-Newton finds a ≥ 0 and b > 0 in a few steps. That is done for a whole grid of shapes
at once, and the grid closes in on the shapes whose sum of squares passes the 95 % F-test. At each of those, the a and
b that pass form an ellipse. Together the ellipses bound the 95 % region, however curved it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.common.errors import InputError
from analysis.common.least_squares import student_t
from analysis.common.quantities import Floats, Mask
from analysis.rheology.geometries import SIMPLE_SHEAR, Observed
from analysis.rheology.models import SHAPES, Fluid, Model
from analysis.rheology.scatter import least_variance

LEAST_B = 1e-6
GRID = np.linspace(0.0, 1.0, 21)
ENOUGH_INSIDE = 7
MOST_STEPS = 80
_ANGLES = np.arange(48) * (2 * np.pi / 48)
_COS, _SIN = np.cos(_ANGLES), np.sin(_ANGLES)
_LEAST_VARIANCE = 1e-14  # keeps the region open on exact data


@dataclass(frozen=True)
class Slices:
    """The best a and b at each shape, as columns. `h` has the Hessian's aa, ab and bb, and `g` the gradient."""

    shape: Floats
    a: Floats
    b: Floats
    squares: Floats
    h: tuple[Floats, Floats, Floats]
    g: tuple[Floats, Floats]
    converged: Mask


@dataclass(frozen=True)
class Optimum:
    """The best parameters. `edge` has theirs on the rim of the 95 % region: a row for each shape."""

    best: dict[str, float]
    squares: float
    edge: dict[str, Floats]


class Search:
    def __init__(self, model: Model, data: Observed, fixed: Mapping[str, float], residual: str = "relative") -> None:
        self._model, self._data, self._residual = model, data, residual
        self._fixed = {name: value for name, value in fixed.items() if name in model.parameters}
        self.free = [name for name in model.parameters if name not in fixed]
        self._shape = next((name for name in model.parameters if name in SHAPES), None)
        self._size = next(name for name in model.parameters if name not in ("yield_stress", self._shape))
        self._free_a, self._free_b = "yield_stress" in self.free, self._size in self.free
        x0, self._y0 = np.sqrt(data.x.min() * data.x.max()), np.sqrt(data.y.min() * data.y.max())
        self._rate, self._stress = x0 * data.geometry.rate_factor, self._y0 * data.geometry.stress_factor
        self._x, self._y = data.x / x0, data.y / self._y0
        self._error_unit = data.y if residual == "relative" else self._y0
        self._degrees_of_freedom = max(data.x.size - len(self.free), 1)

    def run(self, also: Sequence[float] = ()) -> Optimum:
        """`also` are shapes that are sure to be tried, so that no model nested at one of them can fit better."""
        with np.errstate(all="ignore"):
            if self._shape is None or self._shape in self._fixed:
                best = region = self._solve(np.array([self._fixed.get(self._shape or "", 1.0)]))
            else:
                best, region = self._close_in(np.log(SHAPES[self._shape]), also)
            row = int(np.argmin(best.squares))
            values = {
                name: float(np.ravel(v)[row % np.size(v)])
                for name, v in self._values(best.shape, best.a, best.b).items()
            }
            if not (best.converged[row, 0] and np.isfinite(least := float(best.squares[row, 0]))):
                raise InputError("The fit did not converge. Check the points for a mistyped value.")
            return Optimum(values, least, self._edge(region, least))

    def _limit(self, least: float) -> float:
        count = self._degrees_of_freedom
        floor = least_variance(least, count) if self._residual == "relative" else 0.0
        return least + max(student_t(count) ** 2 * max(least / count, _LEAST_VARIANCE), 1.96**2 * floor)

    def _close_in(self, span: Floats, also: Sequence[float]) -> tuple[Slices, Slices]:
        """Slices that hold the best fit, and slices that span the 95 % region."""
        low, high = span
        logs = np.unique(np.append(low + (high - low) * GRID, np.log([0.5, 1.0, *also])).round(12))
        tried = []
        for _ in range(12):
            tried.append(region := self._solve(np.exp(logs)))
            squares = region.squares[:, 0]
            inside = np.flatnonzero(squares <= self._limit(squares.min()))
            if inside.size >= ENOUGH_INSIDE or not inside.size:
                break
            low, high = logs[max(inside[0] - 1, 0)], logs[min(inside[-1] + 1, logs.size - 1)]
            logs = low + (high - low) * GRID
        tried.append(self._solve(np.exp([_vertex(np.log(region.shape[:, 0]), squares)])))
        return min(tried, key=lambda slices: slices.squares.min()), region

    def _values(self, shape: Floats, a: Floats, b: Floats) -> dict[str, Any]:
        p, q = self._model.powers(shape)
        every = {"yield_stress": self._stress * a ** (1 / p), self._size: self._stress * (b / self._rate**q) ** (1 / p)}
        return {name: self._fixed.get(name, every.get(name, shape)) for name in self._model.parameters}

    def _errors(
        self, shape: Floats, a: Floats, b: Floats, near: Floats | None = None, once: bool = False
    ) -> tuple[Floats, Floats | None]:
        """The residuals, and the y that they come from."""
        fluid: Fluid = self._model(**self._values(shape, a, b))
        data = self._data
        if self._residual == "rate":
            return np.atleast_2d((data.geometry.x_at(fluid, data.y) - data.x) / data.x.mean()), None
        y = np.atleast_2d(data.geometry.y_at(fluid, data.x, near, once))
        return (y - data.y) / self._error_unit, y

    def _line(self, shape: Floats) -> Slices:
        """The straight line through the points, taken as a plain flow curve."""
        p, q = self._model.powers(shape)
        ones = np.ones_like(shape)
        a = ones * (self._fixed.get("yield_stress", 0.0) / self._stress) ** p
        b = ones * (self._fixed.get(self._size, 0.0) / self._stress) ** p * self._rate**q + LEAST_B * self._free_b
        along_a = ones / self._y**p
        along_b = along_a * self._x**q
        h, g = self._moments(along_a, along_b, a * along_a + b * along_b - 1)
        a, b = self._bounded(a, b, h, g, LEAST_B)
        errors = a * along_a + b * along_b - 1
        h, g = self._moments(along_a, along_b, errors)
        return Slices(shape, a, b, _dot(errors, errors), h, g, ones > 0)

    def _solve(self, shapes: Floats) -> Slices:
        line = self._line(shape := shapes[:, None])
        if (
            self._data.geometry is SIMPLE_SHEAR
            and self._residual == "relative"
            and np.all(self._model.powers(shape)[0] == 1)
        ):
            return line
        a, b, damping = line.a, line.b, np.ones_like(shape)
        errors, y = self._errors(shape, a, b)
        squares = np.nan_to_num(_dot(errors, errors), nan=np.inf, posinf=np.inf)
        for _ in range(MOST_STEPS):
            da, db = 1e-6 * b, 1e-6 * b
            along_a = (self._errors(shape, a + da, b, y, once=True)[0] - errors) / da if self._free_a else 0 * errors
            along_b = (self._errors(shape, a, b + db, y, once=True)[0] - errors) / db if self._free_b else 0 * errors
            h, g = self._moments(along_a, along_b, errors)
            new_a, new_b = self._bounded(a, b, h, g, np.maximum(b / 20, LEAST_B))
            da, db = new_a - a, new_b - b
            gain = -2 * (g[0] * da + g[1] * db) - (h[0] * da * da + 2 * h[1] * da * db + h[2] * db * db)
            # A shape that is far outside the 95 % region need not be finished.
            converged = ~(
                gain * damping > 1e-9 * squares + 1e-22 + 0.02 * np.maximum(squares - 2 * self._limit(squares.min()), 0)
            )
            if converged.all():
                break
            new_a, new_b = a + damping * da, b + damping * db
            change = damping * (along_a * da + along_b * db) * self._error_unit
            foreseen = None if y is None else np.fmax(y + change, y / 4)
            new_errors, new_y = self._errors(shape, new_a, new_b, foreseen)
            better = (new_squares := _dot(new_errors, new_errors)) < squares
            a, b, errors = np.where(better, new_a, a), np.where(better, new_b, b), np.where(better, new_errors, errors)
            y = None if y is None or new_y is None else np.where(better, new_y, y)
            squares, damping = (
                np.where(better, new_squares, squares),
                np.where(better, np.minimum(2 * damping, 1), damping / 4),
            )
        return Slices(shape, a, b, squares, h, g, converged)

    def _moments(self, along_a: Floats, along_b: Floats, errors: Floats) -> tuple[Any, Any]:
        """A parameter that is held gets a Hessian so steep that it stays."""
        zero = np.zeros((len(errors), 1))
        aa, ga = (_dot(along_a, along_a), _dot(along_a, errors)) if self._free_a else (zero + 1e100, zero)
        bb, gb = (_dot(along_b, along_b), _dot(along_b, errors)) if self._free_b else (zero + 1e100, zero)
        return (aa, _dot(along_a, along_b) if self._free_a and self._free_b else zero, bb), (ga, gb)

    def _bounded(self, a: Floats, b: Floats, h: Any, g: Any, least_b: Floats | float) -> tuple[Floats, Floats]:
        """The minimum of the quadratic, with a ≥ 0 and b ≥ `least_b`."""
        centre_a, centre_b = _centre(a, b, h, g)
        new_b = np.where(centre_a < 0, b - (g[1] - h[1] * a) / h[2], centre_b)
        new_b = np.maximum(new_b, least_b) if self._free_b else b
        return np.maximum(a - (g[0] + h[1] * (new_b - b)) / h[0], 0.0), new_b

    def _edge(self, slices: Slices, least: float) -> dict[str, Floats]:
        limit = self._limit(least)
        rows = np.flatnonzero(slices.squares[:, 0] <= limit)
        shape, a, b, squares = (part[rows] for part in (slices.shape, slices.a, slices.b, slices.squares))
        (aa, ab, bb), (ga, gb) = [part[rows] for part in slices.h], [part[rows] for part in slices.g]
        centre_a, centre_b = _centre(a, b, (aa, ab, bb), (ga, gb))
        room = limit - squares - (ga * (centre_a - a) + gb * (centre_b - b))
        stiffness = aa - ab * ab / bb  # against moving a, with b following
        edge_a = np.maximum(centre_a + np.sqrt(room / stiffness) * _COS, 0.0)
        left = np.sqrt(np.maximum(room - stiffness * (edge_a - centre_a) ** 2, 0.0) / bb)
        edge_b = np.maximum(centre_b - ab / bb * (edge_a - centre_a) + np.copysign(left, _SIN), LEAST_B * self._free_b)
        edge = {name: np.broadcast_to(v, edge_a.shape) for name, v in self._values(shape, edge_a, edge_b).items()}
        if slices.shape.size == 1 or not rows.size:
            return edge
        # The region's two tips lie between the grid's points, where the root of the excess, a straight line, ends.
        roots = np.sqrt(np.maximum(slices.squares[:, 0] - least, 0.0))
        inner = rows[[0, -1]]
        outer = np.clip(inner + np.array([-1, 1]), 0, roots.size - 1)
        fraction = np.nan_to_num((np.sqrt(limit - least) - roots[inner]) / (roots[outer] - roots[inner]), posinf=0.0)[
            :, None
        ]
        tips = self._values(
            *(part[inner] + fraction * (part[outer] - part[inner]) for part in (slices.shape, slices.a, slices.b))
        )
        return {name: np.vstack([edge[name], np.broadcast_to(tips[name], (2, _ANGLES.size))]) for name in edge}


def _vertex(logs: Floats, squares: Floats) -> float:
    """Where a parabola puts the least sum of squares, between the grid's points."""
    best = int(np.argmin(squares))
    i = min(max(best, 1), logs.size - 2)
    (x0, x1, x2), (y0, y1, y2) = logs[i - 1 : i + 2], squares[i - 1 : i + 2]
    slope = (y1 - y0) / (x1 - x0)
    bend = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0)
    return float(min(max((x0 + x1) / 2 - slope / (2 * bend), x0), x2) if 0 < bend < np.inf else logs[best])


def _dot(one: Floats, other: Floats) -> Floats:
    return np.vecdot(one, other)[:, None]


def _centre(a: Floats, b: Floats, h: Any, g: Any) -> tuple[Floats, Floats]:
    determinant = h[0] * h[2] - h[1] * h[1]
    return a - (h[2] * g[0] - h[1] * g[1]) / determinant, b - (h[0] * g[1] - h[1] * g[0]) / determinant
