"""The best estimate of a pipe's wall stress: from the rheology, and from a sweep's own turbulent points if it has any.

docs/methods.md gives the reasons.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.common.quantities import Band, Estimate, Floats
from analysis.pipe_flow.from_rheology import FromRheology
from analysis.pipe_flow.measured_turbulence import MOST_POINTS, Places, intermittency, scaled_velocity, smoothed_excess
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology.curves import Curve
from analysis.rheology.model_fit import ModelFit
from analysis.rheology.pipe_data import PipeColumns

# The 95 % uncertainties of a stress that follows measured points: the least, and that for each factor of e in the bore.
LEAST_MEASURED, OF_SCALE_UP = 0.025, 0.04


@dataclass(frozen=True)
class MeasuredBore:
    """One bore of a sweep: its sound turbulent `points`, and what the `rheology` alone expects of it.

    Flow was laminar at `last_laminar` and plainly not at `first_turbulent`. Either is NaN if it was not seen.
    """

    rheology: FromRheology
    points: PipeColumns
    last_laminar: float
    first_turbulent: float

    @cached_property
    def shift(self) -> float:
        """The factor that brings the predicted transition between the points on either side of it."""
        critical, low, high = self.rheology.critical, self.last_laminar, self.first_turbulent / 1.05
        if math.isinf(critical):
            return 1.0
        return (math.sqrt(low * high) if low > high else float(np.fmin(np.fmax(critical, low), high))) / critical

    @cached_property
    def relative(self) -> Floats:
        """Each point's velocity over the critical one."""
        return self.points.velocity / (self.shift * self.rheology.critical)

    @cached_property
    def excess(self) -> Floats:
        """The logarithm of each point's stress over the methods'."""
        return np.log(self.points.wall_stress / self.rheology.best(self.points.velocity, self.shift))

    @cached_property
    def _fully_turbulent(self) -> Floats:
        """The stress that each point would have had, were it turbulent all the time."""
        return self.rheology.fully_turbulent(self.points.velocity) * np.exp(self.excess)

    def carried_to(self, diameter: float) -> Floats:
        """Return the points' velocities in another bore, their `relative`, and their `excess` there, as three rows."""
        line, velocity = self.rheology.line, self.points.velocity
        stress = self._fully_turbulent
        moved = np.maximum(scaled_velocity(velocity, stress, line.density, diameter / line.diameter), velocity / 3)
        there = np.log(stress / self.rheology.for_pipe(replace(line, diameter=diameter)).fully_turbulent(moved))
        return np.array([moved, self.relative, self.excess + intermittency(self.relative) * (there - self.excess)])


def measured_bores(rheology: FromRheology, curve: Curve | None) -> list[MeasuredBore]:
    """Return each bore of a pipe's curve, narrowest first. Outliers and points that were left out do not count."""
    if not (curve and (data := curve.measured)):
        return []
    wild = {number - 1 for finding in curve.findings if finding.code == "outlier" for number in finding.points}
    fitted = {i for i, point in enumerate(curve.points) if point.used and not curve.turbulent_fit}
    turbulent, bores = set(curve.turbulent) - wild - fitted, []
    for rows in data.bores():
        fast, slow = data[[i for i in rows if i in turbulent]], data[[i for i in rows if i in fitted]]
        if not (fast.velocity.size or slow.velocity.size):
            continue
        roughness = float(np.nan_to_num(data.roughness[rows]).mean())
        in_bore = rheology.for_pipe(
            replace(rheology.line, diameter=float(data.diameter[rows].mean()), roughness=roughness)
        )
        plainly = slow.velocity[slow.velocity < fast.velocity.min(initial=math.inf)]  # and not one that was forced in
        last, first = float(max(plainly, default=math.nan)), math.nan
        if slow.velocity.size and fast.velocity.size:
            above = fast.wall_stress / in_bore.laminar(fast.velocity) - 1 > max(0.04, 2.5 * rheology.scatter)
            first = float(min(fast.velocity[above & (fast.velocity > last)], default=math.nan))
        bores.append(MeasuredBore(in_bore, fast[:: 1 + fast.velocity.size // MOST_POINTS], last, first))
    return bores


class ScaleUp:
    """The estimate for one pipe. A fluid that is given, not fitted, has no `curve`.

    `criterion` names the one that is to set the transition, in place of the methods and the measured points.
    """

    def __init__(
        self, fits: Mapping[str, ModelFit], line: FilledPipe, curve: Curve | None = None, criterion: str | None = None
    ) -> None:
        self.rheology, self.curve = FromRheology(fits, line, curve, criterion), curve
        self.bores = measured_bores(self.rheology, curve)
        if criterion:
            self.bores = [replace(bore, last_laminar=math.nan, first_turbulent=math.nan) for bore in self.bores]
        self._followed = [bore for bore in self.bores if bore.points.velocity.size and bore.relative.max() > 1]

    def for_pipe(self, line: FilledPipe) -> "ScaleUp":
        """Return the estimate for another pipe, without going through the measured points again."""
        other = copy.copy(self)
        other.rheology = self.rheology.for_pipe(line)
        return other

    @property
    def line(self) -> FilledPipe:
        return self.rheology.line

    @property
    def critical(self) -> float:
        """The velocity at which turbulence begins, which is infinite if it never does."""
        return self.rheology.critical * self._shift

    @property
    def measured_stresses(self) -> Floats:
        """The wall stresses of the turbulent points that the estimate follows."""
        return np.concatenate([np.empty(0), *(bore.points.wall_stress for bore in self._followed)])

    def mismatch(self) -> float:
        """Return the measured stress over the methods', for the points that are mostly turbulent. NaN if none is."""
        excess = [e for bore in self._followed for e in bore.excess[intermittency(bore.relative) > 0.5]]
        return float(np.exp(np.median(excess))) if len(excess) > 1 else math.nan

    def transition(self) -> Estimate:
        """Return the critical velocity. Near a measured bore, the points on either side of it set its band."""
        estimate, best = self.rheology.transition(), self.critical
        if math.isinf(best) or not self.bores:
            return estimate
        bore = self._nearest(self.bores)
        wide = min(estimate.low, best * 0.95), max(estimate.high, best * 1.05)
        seen = np.array([bore.last_laminar / 1.03, bore.first_turbulent * 1.01]) / (bore.shift * bore.rheology.critical)
        narrow = float(np.fmax(wide[0], best * seen[0])), float(np.fmin(wide[1], best * seen[1]))
        away = min(self._distance(bore) / math.log(2), 1.0)
        low, high = (near + away * (far - near) for near, far in zip(narrow, wide, strict=True))
        return Estimate(best, min(low, best), max(high, best))

    def stress(self, velocity: Floats) -> Band:
        """Return the wall stress at each velocity, with its 95 % band."""
        base, relative = self.rheology.stress(velocity, self._shift), velocity / self.critical
        if not self._followed or relative.max() <= 1:
            return base
        *indices, excess = np.hstack([bore.carried_to(self.line.diameter) for bore in self._followed])
        mean, deviation = smoothed_excess(Places(*indices), excess, self.rheology.scatter, Places(velocity, relative))
        best = np.maximum(base.value * np.exp(mean), np.minimum(self.rheology.laminar(velocity), base.value))
        bore = self._nearest(self._followed)
        points, distance = bore.points, self._distance(bore)
        same_wall = self.rheology.for_pipe(replace(self.line, roughness=bore.rheology.line.roughness))
        of_wall = 0 * velocity
        if same_wall is not self.rheology:
            of_wall = np.log(self.rheology.fully_turbulent(velocity) / same_wall.fully_turbulent(velocity))
        errors: list[Floats | float] = [
            LEAST_MEASURED,
            1.96 * deviation,
            distance * (OF_SCALE_UP + 0.15 * np.abs(mean)),  # what the methods miss may not scale as they do
            of_wall / 2,
            np.median(np.sqrt(points.gradient_error**2 + (2 * points.flow_error) ** 2 + (5 * points.bore_error) ** 2)),
        ]
        spread = np.sqrt(sum(error**2 for error in errors)) * np.sqrt(intermittency(relative))
        # The methods' band gives way only at velocities at which the sweep was turbulent too.
        seen = max(bore.shift * bore.rheology.critical, points.velocity.min() / 1.3 * math.isnan(bore.last_laminar))
        kept = 1 - intermittency(velocity / max(seen, self.critical * (1 + 0.05 * distance)))
        below, above = (np.hypot(kept * (edge / base.value - 1), spread) for edge in (base.low, base.high))
        high = np.maximum(best * (1 + above), self.rheology.ceiling(velocity))
        return Band(best, best * np.maximum(1 - below, 0.0), high)

    @property
    def _shift(self) -> float:
        return self._nearest(self.bores).shift if self.bores else 1.0

    def _distance(self, bore: MeasuredBore) -> float:
        return abs(math.log(self.line.diameter / bore.rheology.line.diameter))

    def _nearest(self, bores: list[MeasuredBore]) -> MeasuredBore:
        """Those that reached turbulence come first."""
        return min(bores, key=lambda bore: (not bore.points.velocity.size, self._distance(bore)))
