"""A pipe's wall stress at any velocity, from the rheology alone. docs/methods.md gives the reasons.

Every drawn flow curve is taken through laminar flow, the transition and turbulent flow, each with an error of its own
where the methods are in doubt. An estimate is the median of the draws, and its band their middle 95 %.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from analysis.common import water
from analysis.common.quantities import Band, Estimate, Floats
from analysis.pipe_flow.friction import TURBULENT_REYNOLDS
from analysis.pipe_flow.high_shear import Continuation, continuations, share_without_yield
from analysis.pipe_flow.measured_turbulence import Places, intermittency
from analysis.pipe_flow.transition import CRITERIA, critical_velocity
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.pipe_flow.turbulent_flow import TurbulentFlow
from analysis.rheology import laminar
from analysis.rheology.curves import Curve, rank
from analysis.rheology.model_fit import ModelFit
from analysis.rheology.models import Bingham, Casson
from analysis.rheology.posterior import Z95, Draws, deviates, middle

# Standard deviations, in logarithms. A pair is for errors downwards and upwards.
OF_METHODS = 0.025  # when they agree
IN_TRANSITION = 0.055
OF_CRITICAL = 0.025, 0.055
OF_LAWS = 0.6, 0.1  # of the spread between the high-shear laws. A viscosity may go on falling, but hardly rises
FURTHEST_METHOD = 1.3  # how many standard deviations out it is taken to lie
MARGIN = 1.1  # for the scatter of one point
_NEVER = 20.0  # ln of a critical velocity that is never reached
CREEP = np.array([0.01])  # 1/s: a measured slurry's stress at this shear rate is taken as its yield stress


class _DrawnFlow:
    """Some draws in one pipe. Each result has a row for each draw."""

    def __init__(self, draws: Draws, laws: Mapping[str, Continuation], line: FilledPipe, critical: float | None):
        self.draws, self.laws, self._line, self._named_critical = draws, laws, line, critical
        self._laminar: dict[bytes, Floats] = {}  # the last answer, as the same velocities are often asked again

    @cached_property
    def _flows(self) -> list[list[TurbulentFlow]]:
        return [[TurbulentFlow(fluid, self._line) for fluid in law.draws.fluids] for law in self.laws.values()]

    @cached_property
    def critical(self) -> Floats:
        """Where its rheology alone does not fix the transition, it may come as early as Metzner and Reed's limit."""
        logs, *ends = self._weighed([[np.minimum(flow.critical, _NEVER) for flow in law] for law in self._flows])[0]
        errors = [np.hypot((end - logs) / Z95, error) for end, error in zip(ends, OF_CRITICAL, strict=True)]
        if self._named_critical is not None:
            logs = logs - np.median(logs) + min(math.log(self._named_critical), _NEVER)
        return _scattered(logs, errors, 1)

    def laminar(self, velocity: Floats) -> Floats:
        if (key := velocity.tobytes()) not in self._laminar:
            rate = 8 * velocity / self._line.diameter
            stress = self.draws.each(lambda fluid: laminar.wall_stress(fluid, rate)) * self.draws.departure(rate)
            self._laminar = {key: stress}
        return self._laminar[key]

    def fully_turbulent(self, velocity: Floats) -> Floats:
        (logs, *ends), spread = self._weighed([[flow.stress(velocity) for flow in law] for law in self._flows])
        errors = [
            np.sqrt(OF_METHODS**2 + ((end - logs) / FURTHEST_METHOD) ** 2 + (share * spread) ** 2)
            for end, share in zip(ends, OF_LAWS, strict=True)
        ]
        return _scattered(logs, errors, 2)

    def stress(self, velocity: Floats, shift: float) -> Floats:
        """Just past the transition, turbulent puffs alternate with laminar flow. The stress is their mean in time."""
        smooth, relative = self.laminar(velocity), velocity / (shift * self.critical)
        if relative.max() <= 1:
            return smooth
        mixed = smooth + intermittency(relative) * (self.fully_turbulent(velocity) - smooth)
        transitional = Places(velocity, relative).transitional
        return np.maximum(mixed * np.exp(IN_TRANSITION * transitional * deviates(3)), smooth)

    def _weighed(self, results: list[list[Floats]]) -> tuple[Floats, Floats]:
        """The laws' weighted mean, and the standard deviation of their estimates about it."""
        by_law = np.array([np.concatenate(parts, axis=1) for parts in results])
        weights = np.array([law.weight for law in self.laws.values()])
        mean = (weights[:, None] * by_law).sum(axis=0)
        return mean, np.sqrt((weights * (by_law[:, 0] - mean[0]) ** 2).sum(axis=0))


def _scattered(logs: Floats, errors: Sequence[Floats], stream: int) -> Floats:
    """Each draw's value, with an error whose standard deviations are these, downwards and upwards."""
    deviate = deviates(stream)
    return np.exp(logs + deviate * np.where(deviate < 0, *errors))


class FromRheology:
    """A fluid that is given, not fitted, has no `curve`. `criterion` names the one that is to set the transition.

    `fluid` is the `recommended` fit's, and `models` are the fits that stand nearest to the turbulent estimate.
    Where the user has ruled out Bingham or Casson, or held a parameter, the estimate is the recommended fit's, and the
    band takes in that fit's.
    """

    def __init__(
        self, fits: Mapping[str, ModelFit], line: FilledPipe, curve: Curve | None = None, criterion: str | None = None
    ) -> None:
        self.fits, self.line, self._curve, self._criterion = fits, line, curve, criterion
        self.recommended = rank(fits)[0]
        best = fits[self.recommended]
        self.fluid, self.scatter = best.fluid, float(np.nan_to_num(best.rms_percent)) / 100
        is_held = curve is not None and any(fit.is_held for fit in fits.values())
        self.follows_fit = is_held or not fits.keys() >= {"bingham", "casson"}
        self._thinnest = water.viscosity(curve.liquid_temperature) if curve and line.density >= water.LIGHTEST else 0.0
        if curve and not curve.turbulent_fit:
            self._draws = curve.posterior
            self._laws = continuations(self._draws, curve.used, self._thinnest, share_without_yield(fits, curve.used))
            self.models = [n for n, law in self._laws.items() if n in fits and law.weight.mean() > 0.15]
        else:
            self._draws, self.models = Draws.within([(type(f.fluid), f.parameters) for f in fits.values()]), list(fits)
            self._laws = _as_it_is(self._draws)
        self.models = [self.recommended] if self.follows_fit or not self.models else self.models

    def for_pipe(self, line: FilledPipe) -> "FromRheology":
        """Return the same fluid's estimate in another pipe."""
        if line == self.line:
            return self
        other = copy.copy(self)
        for of_this_pipe in ("_flow", "_central", "_by_criterion", "critical"):
            vars(other).pop(of_this_pipe, None)
        other.line = line
        return other

    @cached_property
    def _flow(self) -> _DrawnFlow:
        return _DrawnFlow(self._draws, self._laws, self.line, self._by_criterion)

    @cached_property
    def _central(self) -> _DrawnFlow:
        """The draws whose median is the estimate."""
        if not (self.follows_fit and self._curve):
            return self._flow
        fast = self.fluid
        if isinstance(fast, Bingham | Casson):
            fast = replace(fast, viscosity=max(fast.viscosity, self._thinnest))
        return _DrawnFlow(Draws([self.fluid]), _as_it_is(Draws([fast])), self.line, self._by_criterion)

    @cached_property
    def _by_criterion(self) -> float | None:
        if not self._criterion:
            return None
        rule, names = CRITERIA[self._criterion][0], self.fits_for(self._criterion)
        velocities = [critical_velocity(rule, self.fits[name].fluid, self.line) for name in names]
        return float(np.median(np.nan_to_num(velocities, nan=math.inf)))

    @cached_property
    def critical(self) -> float:
        """The velocity at which turbulence begins, which is infinite if it never does."""
        velocity = self._by_criterion or float(np.median(self._central.critical))
        return velocity if velocity < 1e3 else math.inf

    def fits_for(self, criterion: str) -> list[str]:
        """Return the `models` that a criterion applies to."""
        return [name for name in self.models if CRITERIA[criterion][1](self.fits[name].fluid)]

    def yield_stress(self) -> Estimate:
        """Return the stress at which flow all but stops."""
        value = self.fluid.yield_stress
        edges = [value, float(self.ceiling(np.zeros(1))[0]) or value]
        if self._curve and not self._curve.turbulent_fit:
            drawn = middle(self._draws.each(lambda fluid: fluid.stress(CREEP)))
            value = value if self.follows_fit else float(drawn.value[0])
            edges = [value, float(drawn.low[0]), float(drawn.high[0])]
        elif known := [fit.parameters["yield_stress"] for fit in self.fits.values() if fit.fluid.yield_stress]:
            edges += [edge for each in known for edge in (each.low, each.high)]
        return Estimate(value, min(edges), max(edges))

    def transition(self) -> Estimate:
        if math.isinf(best := self.critical):
            return Estimate(math.nan, math.nan, math.nan)
        drawn = middle(self._flow.critical)
        # With no laminar points, it is as late as for the largest yield stress that is possible, at 26 √(τy/ρ).
        latest = 26 * math.sqrt(self.ceiling(np.zeros(1))[0] / self.line.density)
        return Estimate(best, min(best, float(drawn.low[0])), max(best, float(drawn.high[0]), latest))

    def laminar(self, velocity: Floats) -> Floats:
        """Return the wall stress that laminar flow would have."""
        return np.median(self._central.laminar(velocity), axis=0)

    def fully_turbulent(self, velocity: Floats) -> Floats:
        """Return the wall stress of flow that is turbulent all the time."""
        return np.maximum(np.median(self._central.fully_turbulent(velocity), axis=0), self.laminar(velocity))

    def best(self, velocity: Floats, shift: float = 1.0) -> Floats:
        """Return the wall stress, with the transition at `shift` times the critical velocity."""
        return np.median(self._central.stress(velocity, shift), axis=0)

    def stress(self, velocity: Floats, shift: float = 1.0) -> Band:
        """Return `best` with its 95 % band."""
        bands = [middle(flow.stress(velocity, shift)) for flow in dict.fromkeys([self._central, self._flow])]
        best, low = bands[0].value, np.min([band.low for band in bands], axis=0)
        high = np.max([self.ceiling(velocity), *(band.high for band in bands)], axis=0)
        if self._curve and self._curve.unexplained:  # one or two laminar points say more of slow flow than the fit does
            best = np.clip(self.by_laminar_points(velocity), best, high)
        return Band(best, low, high)

    def by_laminar_points(self, velocity: Floats) -> Floats:
        """Return the laminar wall stress that the few laminar points give, or zero where it would not be laminar."""
        assert self._curve
        stress = np.median(_DrawnFlow(self._curve.posterior, {}, self.line, None).laminar(velocity), axis=0)
        return np.where(8 * self.line.density * velocity**2 / stress < TURBULENT_REYNOLDS, stress, 0.0)

    def ceiling(self, velocity: Floats) -> Floats:
        """The most that laminar flow can take, when all that is known is that it takes no more than was measured.

        From each point, the stress can only fall towards lower rates, and rise in proportion towards higher ones.
        It is zero for a fluid whose laminar flow is known.
        """
        if not (self._curve and self._curve.turbulent_fit):
            return np.zeros_like(velocity)
        rate, seen = 8 * velocity / self.line.diameter, self._curve.observed[list(self._curve.sound)]
        return MARGIN * (seen.y[:, None] * np.maximum(rate / seen.x[:, None], 1.0)).min(axis=0)


def _as_it_is(draws: Draws) -> dict[str, Continuation]:
    return {"own": Continuation(draws, np.ones((1, 1)))}
