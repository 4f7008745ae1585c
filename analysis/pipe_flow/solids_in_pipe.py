"""Coarse solids in one bore of a plant: when they settle, what they add to the gradient, and what to beware of."""

from dataclasses import astuple
from functools import cached_property

import numpy as np

from analysis.common.errors import Message
from analysis.common.quantities import Band, Estimate, Floats, Mask
from analysis.pipe_flow import coarse_friction, deposition
from analysis.pipe_flow.deposition import CoarseSolids
from analysis.pipe_flow.measured_turbulence import intermittency
from analysis.pipe_flow.scale_up import ScaleUp

CROWDED = 0.45  # of the volume
NEARLY_NEWTONIAN = 0.1  # how far a carrier's slope may be from its apparent viscosity


class SolidsInPipe:
    def __init__(self, solids: CoarseSolids, carrier: ScaleUp) -> None:
        self._solids, self._carrier, self._line, self._fluid = solids, carrier, carrier.line, carrier.rheology.fluid
        self._viscosity = deposition.carrier_viscosity(self._fluid)
        self.deposition_methods = deposition.deposition_velocities(solids, self._line, self._viscosity)

    @cached_property
    def deposition_velocity(self) -> Estimate:
        """The correlations are for turbulent flow, and count only as far as they lie beyond the transition."""
        turbulent = astuple(deposition.best_deposition(self.deposition_methods, self._solids.size))
        pairs = zip(turbulent, astuple(self._in_laminar_flow), strict=True)
        return Estimate(*(max(fast, slow) if fast > self._carrier.critical else slow for fast, slow in pairs))

    @cached_property
    def _in_laminar_flow(self) -> Estimate:
        """The velocity from which laminar flow carries the solids, or else the transition."""
        carried = deposition.laminar_deposition(self._solids, self._fluid, self._line)
        return Estimate(*np.fmin(astuple(carried), astuple(self._carrier.transition())).tolist())

    def limit_for(self, velocity: float, is_turbulent: bool) -> Estimate:
        """Return the deposition velocity that a duty is judged by. Laminar flow that carries them has its own."""
        is_carried = not is_turbulent and velocity >= self._in_laminar_flow.value
        return self._in_laminar_flow if is_carried else self.deposition_velocity

    def gradient(self, velocity: Floats, carrier: Band) -> tuple[Band, dict[str, Floats]]:
        """Return the whole gradient, and the same by each model of turbulent flow. The two errors add in squares."""
        if not (solids := self._solids).added:
            return carrier, {}
        models = coarse_friction.turbulent_models(solids, self._line, self._viscosity, velocity, carrier.value)
        slow = np.array(astuple(coarse_friction.in_laminar_flow(solids, self._line, carrier.value)))
        fast = np.array(astuple(coarse_friction.in_turbulent_flow(models)))
        added, *edges = slow + intermittency(velocity / self._carrier.critical) * (fast - slow)
        ends = zip((carrier.low, carrier.high), edges, strict=True)
        below, above = (np.hypot(own - carrier.value, edge - added) for own, edge in ends)
        best = carrier.value + added
        return Band(best, best - below, best + above), {name: carrier.value + more for name, more in models.items()}

    def most_at_rest(self, yield_stress: float) -> float:
        """Return the most that they add to the gradient at which flow starts, in Pa/m."""
        carrier = np.array([4 * yield_stress / self._line.diameter])
        return float(coarse_friction.in_laminar_flow(self._solids, self._line, carrier).high[0]) * self._solids.added

    def findings(self, velocity: Floats, stress: Floats, turbulent: Mask) -> list[Message]:
        """Return what speaks against these duties, at which the carrier has this wall stress."""
        return self._check_deposition(velocity, stress, turbulent) + self._check_carrier(turbulent)

    def _check_deposition(self, velocity: Floats, stress: Floats, turbulent: Mask) -> list[Message]:
        solids, limit = self._solids, self.deposition_velocity
        ratio, size, texts = deposition.stress_ratio(solids, self._line.density, stress), 1e3 * solids.size, []
        if (settles := ~turbulent & (ratio < deposition.CARRIED)).any():
            texts.append(
                f"Up to {velocity[settles].max():.3g} m/s the flow is laminar, and solids of {size:.3g} mm "
                f"{'are likely to' if ratio[settles].min() < deposition.BED else 'may'} settle: the wall stress is "
                f"only {ratio[settles].min():.2g} times their weight over their surface, and carrying them takes about "
                f"{deposition.CARRIED:.0f}. A yield stress that holds them at rest does not hold them under shear."
            )
        if (slow := turbulent & (velocity < limit.high)).any():
            where = "is below" if velocity[slow].min() < limit.value else "is within the band of"
            texts.append(
                f"At {velocity[slow].min():.3g} m/s the flow {where} the deposition velocity of {limit.value:.2g} m/s, "
                f"so solids of {size:.3g} mm may form a bed."
            )
        advice = f"A bed would raise the gradient. Keep above {limit.high:.2g} m/s, as a narrower pipe would."
        return [Message.finding("deposition", " ".join([*texts, advice, deposition.UNCHECKED]))] if texts else []

    def _check_carrier(self, turbulent: Mask) -> list[Message]:
        """Say so if added solids are in a flow that the models of their friction were not made for."""
        rate, unlike = np.array([deposition.TURBULENT_RATE]), []
        if abs(self._viscosity * rate / self._fluid.stress(rate) - 1)[0] > NEARLY_NEWTONIAN:
            unlike.append("the carrier is not Newtonian")
        if self._solids.cv > CROWDED:
            unlike.append("the solids are nearly packed")
        advice = "What the solids add is a rough guide."
        if not turbulent.all():
            unlike.append("the slower duties are laminar" if turbulent.any() else "the flow is laminar")
            advice = "In laminar flow only the band allows for the solids."
        text = (
            "Design on the top of the band: the models of coarse solids' friction are for turbulent flow of a "
            f"Newtonian liquid, but {' and '.join(unlike)}. {advice} Test the mixture in the loop."
        )
        return [Message.finding("coarse_friction", text)] if unlike and self._solids.added else []
