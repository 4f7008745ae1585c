"""A pipe's wall stress at any velocity, from fitted models alone. docs/methods.md gives the reasons."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.common import water
from analysis.common.quantities import Band, Estimate, Floats
from analysis.pipe_flow.friction import TURBULENT_REYNOLDS
from analysis.pipe_flow.measured_turbulence import intermittency
from analysis.pipe_flow.transition import CRITERIA, CRITICAL, critical_velocity, meeting
from analysis.pipe_flow.turbulent import METHODS, FilledPipe, Wall
from analysis.rheology import laminar
from analysis.rheology.curves import Curve, rank, support
from analysis.rheology.model_fit import ModelFit
from analysis.rheology.models import Bingham, Casson, Fluid, Hallbom

SOUND_MODELS = ("bingham", "casson")
LACK_OF_FIT = 2.0  # % rms beyond the best model's, above which a model does not describe the points
LEAST_UNCERTAINTY = 0.05  # of turbulent friction and of the transition, however well the methods agree
TAIL = 0.0125  # of the plausible fluids, left out on each side: half the usual, for slurries unlike the candidates
WIDE = 0.25  # ln of the ratio of a band's edges
MARGIN = 1.1  # for the scatter of one point


@dataclass(frozen=True)
class _Member:
    """One model under one turbulent method: its fully turbulent flow, and where that takes over."""

    fluid: Fluid
    method: str
    line: FilledPipe

    def critical(self, least: float) -> float:
        """Where its two branches meet, but not below `least`."""
        candidates = [critical_velocity(meeting(METHODS[self.method]), self.fluid, self.line), least]
        return max((v for v in candidates if not math.isnan(v)), default=math.inf)


class FromRheology:
    """`models` are those whose turbulent predictions count, and `fluid` is the `recommended` one's.

    A fluid that is given, not fitted, has no `curve`. `criterion` names the one that is to set the transition.
    """

    def __init__(
        self, fits: Mapping[str, ModelFit], line: FilledPipe, curve: Curve | None = None, criterion: str | None = None
    ) -> None:
        self.fits, self.line, self._curve, self._criterion = fits, line, curve, criterion
        # So flat a power law is a yield stress in disguise, and would let the stress vanish in a wide, slow pipe.
        self.recommended = min(
            rank(fits), key=lambda name: name == "power_law" and fits[name].parameters["flow_index"].value < 0.25
        )
        self._best = fits[self.recommended]
        self.fluid, self.scatter = self._best.fluid, float(np.nan_to_num(self._best.rms_percent)) / 100
        self.models = [name for name in SOUND_MODELS if self._describes(name)] or [self.recommended]
        self._members = [
            _Member(self._no_thinner_than_water(fits[name].fluid), method, line)
            for name in self.models
            for method in (
                "wilson_thomas",
                "slatter",
                "hallbom_pseudo_fluid" if fits[name].fluid.limiting_viscosity() else "dodge_metzner",
            )
        ]

    def for_pipe(self, line: FilledPipe) -> "FromRheology":
        """Return the same fluid's estimate in another pipe."""
        return self if line == self.line else FromRheology(self.fits, line, self._curve, self._criterion)

    def _describes(self, name: str) -> bool:
        """Whether a model with a yield stress follows the points about as well as the best model does."""
        if name not in self.fits or self.recommended in ("newtonian", "power_law"):
            return False
        lacking = self.fits[name].rms_percent ** 2 - self._best.rms_percent**2 > LACK_OF_FIT**2
        return not lacking or support(self.fits)[name] > 0.02

    def _no_thinner_than_water(self, fluid: Fluid) -> Fluid:
        """Turbulent flow hangs on the viscosity, which a flat curve leaves open."""
        if self._curve and isinstance(fluid, Bingham | Casson) and self.line.density >= water.LIGHTEST:
            return replace(fluid, viscosity=max(fluid.viscosity, water.viscosity(self._curve.liquid_temperature)))
        return fluid

    @cached_property
    def _metzner_reed(self) -> dict[Fluid, float]:
        """Below this velocity no turbulence lasts."""
        fluids = {member.fluid for member in self._members}
        return {fluid: critical_velocity(CRITERIA["metzner_reed"][0], fluid, self.line) for fluid in fluids}

    @cached_property
    def _criticals(self) -> Floats:
        return np.array([member.critical(self._metzner_reed[member.fluid]) for member in self._members])

    @cached_property
    def critical(self) -> float:
        """The members' median, but no later than by Wilson and Thomas, whose crossing hardly depends on the model."""
        if self._criterion:
            rule = CRITERIA[self._criterion][0]
            velocities = [
                critical_velocity(rule, self.fits[name].fluid, self.line) for name in self.fits_for(self._criterion)
            ]
            return float(np.median(np.nan_to_num(velocities, nan=math.inf)))
        crossings = self._criticals[[member.method == "wilson_thomas" for member in self._members]]
        return float(min(np.median(self._criticals), np.median(crossings)))

    def fits_for(self, criterion: str) -> list[str]:
        """Return the `models` that a criterion applies to."""
        return [name for name in self.models if CRITERIA[criterion][1](self.fits[name].fluid)]

    def yield_stress(self) -> Estimate:
        """Return the yield stress, in a band that covers every model which the points leave plausible."""
        fitted = self._best.parameters.get("yield_stress", Estimate(0.0, 0.0, 0.0))
        edges = [fitted.low, fitted.high, *(self.fits[name].fluid.yield_stress for name in self.models)]
        if self._curve and self._curve.turbulent_fit:
            edges.append(float(self.ceiling(np.zeros(1))[0]))
        elif self._curve:
            drawn = np.concatenate([np.ravel(fluid.yield_stress) for fluid in self._curve.plausible])
            edges += np.quantile(drawn, [0.025, 0.975]).tolist()
        return Estimate(fitted.value, min(edges), max(edges))

    def transition(self) -> Estimate:
        if math.isinf(best := self.critical):
            return Estimate(math.nan, math.nan, math.nan)
        votes = [best, *self._criticals[np.isfinite(self._criticals)], *self._metzner_reed.values()]
        uncertainty, rate = LEAST_UNCERTAINTY * best, np.array([8 * best / self.line.diameter])
        for name in self.models:
            fit = self.fits[name]
            votes.append(critical_velocity(CRITERIA["slatter"][0], fit.fluid, self.line))
            # At a given 8ρV²/τw, an error in the stress moves the velocity by 1/(2 − n') as much.
            fitted = fit.band(lambda fluid: laminar.wall_stress(fluid, rate), 4)
            index = min(float(laminar.local_index(fit.fluid, fitted.value)[0]), 1.0)
            spread = float(((fitted.high - fitted.low) / (2 * fitted.value))[0])
            uncertainty = float(np.fmax(uncertainty, best * spread / (2 - index)))
        low, high = (
            best - math.hypot(best - np.nanmin(votes), uncertainty),
            best + math.hypot(np.nanmax(votes) - best, uncertainty),
        )
        if self._curve and self._curve.turbulent_fit:  # the largest yield stress that the points allow, at 26 √(τy/ρ)
            high = max(high, 26 * math.sqrt(self.ceiling(np.zeros(1))[0] / self.line.density))
        return Estimate(best, max(low, 0.0), high)

    def laminar(self, velocity: Floats) -> Floats:
        """Return the wall stress that laminar flow would have."""
        return laminar.wall_stress(self.fluid, 8 * velocity / self.line.diameter)

    def fully_turbulent(self, velocity: Floats) -> Floats:
        """Return the wall stress of flow that is turbulent all the time."""
        return self._middle(self._turbulent(velocity, self.laminar(velocity)))

    def best(self, velocity: Floats, shift: float = 1.0) -> Floats:
        """Return the wall stress, with the transition at `shift` times the critical velocity."""
        return _mixed(self.laminar(velocity), self.fully_turbulent(velocity), velocity / (shift * self.critical))

    def _middle(self, stresses: Floats) -> Floats:
        """Bingham and Casson err on opposite sides, so their mean counts. One model's methods go by their median."""
        middle: Floats = stresses.mean(axis=0) if len(self.models) > 1 else np.median(stresses, axis=0)
        return middle

    def _turbulent(self, velocity: Floats, smooth: Floats) -> Floats:
        walls = {f: Wall.up_to(f, self.line, velocity.max()) for f in {member.fluid for member in self._members}}
        return np.fmax([METHODS[m.method].stress(walls[m.fluid], velocity) for m in self._members], smooth)

    def stress(self, velocity: Floats, shift: float = 1.0) -> Band:
        """Return `best` with its 95 % band."""
        rate, fitted = 8 * velocity / self.line.diameter, self.laminar(velocity)
        rough = self._turbulent(velocity, fitted)
        votes = _mixed(fitted, rough, velocity / self._criticals[:, None])
        if len(self.models) > 1:  # the truth lies between the two, so a method's error on one of them overstates it
            votes = votes.reshape(len(self.models), -1, velocity.size).mean(axis=1)
        best = _mixed(fitted, self._middle(rough), velocity / (shift * self.critical))
        turbulent = np.clip((velocity / (min(shift, 1.0) * self.critical) - 0.8) / 0.4, 0.0, 1.0)
        of_instruments = sum(((laminar.wall_stress(f, rate) / fitted - 1) ** 2 for f in self._best.moved), 0 * rate)
        others = of_instruments * (1 - turbulent / 2) ** 2 + (turbulent * LEAST_UNCERTAINTY) ** 2
        if not self._curve or self._curve.turbulent_fit:
            of_best = self._best.band(lambda fluid: _either_regime(fluid, self.line, velocity)[1, 0], 8)
            drawn = np.array([of_best.low, of_best.high]) * best / of_best.value
        else:
            drawn = self._plausible(velocity, turbulent)
        # The members and the plausible fluids both span the models, so the wider counts, and not their sum.
        edges = np.vstack([best, votes, drawn]) / best - 1
        below, above = (np.sqrt(pick(edges, axis=0) ** 2 + others) for pick in (np.min, np.max))
        low, high = best * np.maximum(1 - below, 0.0), best * (1 + above)
        if self._curve and self._curve.turbulent_fit:
            high = np.maximum(high, self.ceiling(velocity))
            if self._curve.unexplained:  # one or two laminar points say more of slow flow than the fit does
                best = np.clip(self.by_laminar_points(velocity), best, high)
        return Band(best, low, high)

    def by_laminar_points(self, velocity: Floats) -> Floats:
        """Return the median laminar wall stress of the plausible fluids, or zero where it would not be laminar."""
        assert self._curve
        rate = 8 * velocity / self.line.diameter
        stress = np.median(np.vstack([laminar.wall_stress(fluid, rate) for fluid in self._curve.plausible]), axis=0)
        return np.where(8 * self.line.density * velocity**2 / stress < TURBULENT_REYNOLDS, stress, 0.0)

    def _plausible(self, velocity: Floats, turbulent: Floats) -> Floats:
        """The lower and the upper edge of what the plausible fluids give.

        Turbulent flow shears far faster than was measured, where a slurry's viscosity levels off. So as far as the
        flow is `turbulent`, only Bingham's and Casson's count, provided that those models describe the points.
        """
        assert self._curve
        fluids: list[Any] = self._curve.plausible
        smooth, stresses = np.concatenate([_either_regime(fluid, self.line, velocity) for fluid in fluids], axis=1)
        sound = np.vstack([f.scaling_factor == 0.5 if isinstance(f, Hallbom) else f.flow_index == 1 for f in fluids])
        edges = _edges(stresses)
        if self.models[0] not in (*SOUND_MODELS, "newtonian"):
            return edges
        levelling = stresses[sound[:, 0]] if sound.any() else np.median(stresses, axis=0)[None]
        blended = edges ** (1 - turbulent) * np.quantile(levelling, [0.025, 0.975], axis=0) ** turbulent
        # Some of the fluids may still be laminar, at a higher stress.
        return np.array([blended[0], np.maximum(blended[1], _edges(smooth)[1])])

    def ceiling(self, velocity: Floats) -> Floats:
        """The most that laminar flow can take, when all that is known is that it takes no more than was measured.

        From each point, the stress can only fall towards lower rates, and rise in proportion towards higher ones.
        It is zero for a fluid whose laminar flow is known.
        """
        if not (self._curve and self._curve.turbulent_fit):
            return np.zeros_like(velocity)
        rate = 8 * velocity / self.line.diameter
        used = [i for i, point in enumerate(self._curve.points) if point.used]
        seen = self._curve.observed[[*used, *self._curve.unexplained]]
        return MARGIN * (seen.y[:, None] * np.maximum(rate / seen.x[:, None], 1.0)).min(axis=0)


def _mixed(smooth: Floats, rough: Floats, relative: Floats) -> Floats:
    """Just past the transition, turbulent puffs alternate with laminar flow, and the stress is their mean in time."""
    return smooth + intermittency(relative) * (rough - smooth)


def _edges(stresses: Floats) -> Floats:
    """The edges of each column. The more its fluids part, the more rests on what slurries are usually like and the
    less on the points, so the further into the tails it goes.
    """
    low, high = np.quantile(stresses, [TAIL, 1 - TAIL], axis=0)
    tails = TAIL * np.clip(WIDE / np.log(high / low + 1e-12), 0.5, 1.0) ** 3
    return np.array([np.quantile(each, [tail, 1 - tail]) for each, tail in zip(stresses.T, tails, strict=True)]).T


def _either_regime(fluid: Fluid, line: FilledPipe, velocity: Floats) -> Floats:
    """The laminar wall stress, and that which holds, by Wilson and Thomas if turbulent. Each has a row a fluid."""
    smooth = np.atleast_2d(laminar.wall_stress(fluid, 8 * velocity / line.diameter))
    inertia = line.density * velocity**2
    if not (may_turn := 8 * inertia / smooth > CRITICAL).any():
        return np.array([smooth, smooth])
    fast = may_turn.any(axis=0)
    # From the laminar stress at the slowest velocity that may be turbulent, to more than any flow takes.
    least = smooth[:, fast].min(axis=1, keepdims=True)
    stress = least * (1 + 0.04 * inertia.max() / least) ** np.linspace(0, 1, 16)
    reached = np.nan_to_num(METHODS["wilson_thomas"].velocity(Wall(fluid, line, stress)))
    rising = np.log(np.maximum(np.minimum.accumulate(reached[:, ::-1], axis=1)[:, ::-1], 1e-9))
    rough = np.exp([np.interp(np.log(velocity), *row) for row in zip(rising, np.log(stress), strict=True)])
    return np.array([smooth, np.where(may_turn, np.maximum(smooth, rough), smooth)])
