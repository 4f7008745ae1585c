"""One bore of a plant's line at its duty: pressure, power, margins, and what speaks against it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from analysis.common import water
from analysis.common.errors import Message
from analysis.common.findings import Finding, WithNotices
from analysis.common.quantities import GRAVITY, Band, Estimate, Floats, Mask
from analysis.common.results import internal
from analysis.pipe_flow import friction
from analysis.pipe_flow.pipeline import PlantConditions
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.solids_in_pipe import SolidsInPipe

EXTRAPOLATED = 1.25  # times the highest stress that was measured, or below the lowest shear rate
BELOW_LIQUID = 0.96  # the methods meet Colebrook within 4 %
MISMATCH = 1.15  # the factor between measured turbulent points and the methods that is more than their usual error

ByMethod = dict[str, dict[str, float]]


@dataclass(frozen=True)
class PredictedPoint:
    """A pipe at one velocity. What needs a length, a concentration or coarse solids is None without them.

    Attributes
    ----------
    velocity, flow : float
        In m/s and m³/s.
    regime : str
        "laminar" or "turbulent".
    pressure_gradient : Estimate
        Of friction, with that of any added solids, in Pa/m.
    pumping_power : Estimate
        The gradient times the flow, in W for each metre of pipe.
    extrapolated : bool
        Whether it lies beyond what was measured.
    methods, pumping_power_methods : dict
        Each model's gradient, and power for each metre, by each method.
    notes : dict
        Whatever one of those says against itself.
    basis : str
        "measured" if it follows measured turbulent points, "extended" if the methods extend those to a higher or a
        lower wall stress, and otherwise "rheology".
    total_pressure : Estimate or None
        Friction, lift and fittings together, in Pa.
    head : Estimate or None
        The same, in metres of slurry.
    power : Estimate or None
        The hydraulic power of the whole line, in W. A pump draws this over its efficiency.
    throughput : float or None
        Dry solids, in kg/s.
    specific_energy : Estimate or None
        Hydraulic energy for the dry solids, in J/kg. 1 kWh a tonne is 3600 J/kg.
    transition_margin, deposition_margin : Estimate or None
        The fraction by which the velocity exceeds the transition, and the deposition velocity. The second is None
        too where laminar flow carries the solids however slow it is.
    coarse_methods : dict
        In turbulent flow with added solids, the whole gradient by each model of their friction.
    """

    velocity: float
    flow: float
    regime: str
    pressure_gradient: Estimate
    pumping_power: Estimate
    extrapolated: bool
    methods: ByMethod = field(default_factory=dict)
    pumping_power_methods: ByMethod = field(default_factory=dict)
    notes: dict[str, dict[str, str]] = field(default_factory=dict)
    basis: str = "rheology"
    total_pressure: Estimate | None = None
    head: Estimate | None = None
    power: Estimate | None = None
    throughput: float | None = None
    specific_energy: Estimate | None = None
    transition_margin: Estimate | None = None
    deposition_margin: Estimate | None = None
    coarse_methods: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class BoreOption(WithNotices):
    """One of the bores that are compared.

    Attributes
    ----------
    pipe : float
        The bore, in m.
    transition : Estimate
        The velocity at which its flow turns turbulent, in m/s.
    deposition_velocity, restart_pressure : Estimate or None
        In m/s and Pa.
    points : tuple of PredictedPoint
        One for each duty, without each method's own figure.
    findings : tuple of Finding
        What speaks against this bore at those duties.
    """

    pipe: float
    transition: Estimate
    deposition_velocity: Estimate | None
    restart_pressure: Estimate | None
    points: tuple[PredictedPoint, ...]
    findings: tuple[Finding, ...] = field(init=False)
    notices: tuple[Message, ...] = internal(default=())


class Design:
    """A fluid in one bore of a plant."""

    def __init__(self, scale_up: ScaleUp, plant: PlantConditions) -> None:
        self.scale_up, self.plant, self.line = scale_up, plant, scale_up.line
        self.area, self.loaded = math.pi / 4 * self.line.diameter**2, plant.loaded(self.line)
        self.solids = SolidsInPipe(plant.coarse, scale_up) if plant.coarse else None

    @cached_property
    def transition(self) -> Estimate:
        return self.scale_up.transition()

    @property
    def deposition_velocity(self) -> Estimate | None:
        return self.solids.deposition_velocity if self.solids else None

    @cached_property
    def restart_pressure(self) -> Estimate | None:
        if not (pipeline := self.plant.pipeline):
            return None
        yield_stress = self.scale_up.rheology.yield_stress()
        pressure = pipeline.restart_pressure(yield_stress, self.loaded)
        of_solids = self.solids.most_at_rest(yield_stress.value) * pipeline.length if self.solids else 0.0
        return replace(pressure, high=pressure.high + of_solids)

    def gradient(self, velocity: Floats) -> Band:
        """Return the frictional gradient, with that of any added solids."""
        return self._with_solids(velocity, self._carrier_gradient(velocity))[0]

    def _carrier_gradient(self, velocity: Floats) -> Band:
        return self.scale_up.stress(velocity).scaled(4 / self.line.diameter)

    def _with_solids(self, velocity: Floats, carrier: Band) -> tuple[Band, dict[str, Floats]]:
        return self.solids.gradient(velocity, carrier) if self.solids else (carrier, {})

    def total_pressure(self, velocity: Floats, gradient: Band) -> Band | None:
        pipeline, fluid = self.plant.pipeline, self.scale_up.rheology.fluid
        return pipeline.total_pressure(gradient, fluid, self.loaded, velocity) if pipeline else None

    def at_velocities(self, velocities: Sequence[float]) -> BoreOption:
        """Work the bore out at these velocities."""
        points, findings = self._points(np.array(velocities, dtype=float)) if velocities else ((), ())
        about = self.line.diameter, self.transition, self.deposition_velocity, self.restart_pressure
        return BoreOption(*about, points, findings)

    def _points(self, velocity: Floats) -> tuple[tuple[PredictedPoint, ...], tuple[Message, ...]]:
        carrier, below_liquid = self._check_against_liquid(velocity, self._carrier_gradient(velocity))
        gradient, by_model = self._with_solids(velocity, carrier)
        stress, turbulent = carrier.value * self.line.diameter / 4, velocity > self.scale_up.critical
        if self.scale_up.curve and self.scale_up.curve.unexplained:
            turbulent &= stress > 1.001 * self.scale_up.rheology.by_laminar_points(velocity)
        beyond, extrapolated = self._check_range(velocity, stress, turbulent)
        total, content, seen = (
            self.total_pressure(velocity, gradient),
            self.plant.solids_content,
            self.scale_up.measured_stresses,
        )
        points = []
        for i, speed in enumerate(velocity.tolist()):
            flow, loss, pressure = speed * self.area, _at(gradient, i), _at(total, i) if total else None
            basis, limit = "rheology", self.solids.limit_for(speed, bool(turbulent[i])) if self.solids else None
            if turbulent[i] and seen.size:
                basis = "measured" if seen.min() / 1.1 <= stress[i] <= 1.1 * seen.max() else "extended"
            points.append(
                PredictedPoint(
                    speed,
                    flow,
                    "turbulent" if turbulent[i] else "laminar",
                    loss,
                    loss.scaled(flow),
                    bool(beyond[i]),
                    basis=basis,
                    total_pressure=pressure,
                    head=pressure and pressure.scaled(1 / (self.loaded.density * GRAVITY)),
                    power=pressure and pressure.scaled(flow),
                    throughput=content and content * flow,
                    specific_energy=pressure.scaled(1 / content) if pressure and content else None,
                    transition_margin=_margin(speed, self.transition),
                    deposition_margin=_margin(speed, limit),
                    coarse_methods={name: float(each[i]) for name, each in by_model.items() if turbulent[i]},
                )
            )
        of_solids = self.solids.findings(velocity, stress, turbulent) if self.solids else []
        return tuple(points), (*extrapolated, *below_liquid, *of_solids, *_check_downhill(velocity, total))

    def _check_range(self, velocity: Floats, stress: Floats, turbulent: Mask) -> tuple[Mask, list[Message]]:
        """Find the points that lie beyond what was measured, at either end."""
        if not (curve := self.scale_up.curve):
            return velocity < 0, []
        used, seen, texts = curve.used, self.scale_up.measured_stresses, []
        fitted = used.y.max() * used.geometry.stress_factor
        above = stress > EXTRAPOLATED * np.where(turbulent, seen.max(initial=fitted), fitted)
        if curve.turbulent_fit and curve.measured:
            slowest = float(curve.measured.velocity[[point.used for point in curve.points]].min())
            if (below := velocity < slowest / 1.02).any():
                texts.append(
                    f"No fitted point is slower than {slowest:.3g} m/s. Below that the flow may be laminar, and the "
                    "gradient as high as its band's top. Measure laminar points before you design on it."
                )
        else:
            lowest = float(used.x.min()) * used.geometry.rate_factor
            below = (8 * velocity / self.line.diameter < lowest / EXTRAPOLATED) & ~turbulent
            if below.any():
                texts.append(
                    f"Up to {velocity[below].max():.3g} m/s, 8V/D is below the {lowest:.3g} 1/s that was measured, so "
                    "the rheology is extrapolated. The models part there, and the band covers them. To narrow it, "
                    f"measure down to {8 * velocity.min() / self.line.diameter:.2g} 1/s."
                )
        if above.any():
            texts.append(
                f"From {velocity[above].min():.3g} m/s the wall stress is well above any that was measured, so the "
                f"rheology is extrapolated. To check it, measure up to {stress.max():.3g} Pa in a narrower pipe or a "
                "viscometer."
            )
        return above | below, [Message.finding("extrapolated", text).serious() for text in texts]

    def _check_against_liquid(self, velocity: Floats, gradient: Band) -> tuple[Band, list[Message]]:
        """Name any gradient below clear water's, and make its band reach that, unless such points were measured."""
        line, temperature = self.line, self.scale_up.curve.liquid_temperature if self.scale_up.curve else 20.0
        liquid = 4 / line.diameter * friction.water_stress(velocity, line.diameter, temperature)
        low = gradient.value < BELOW_LIQUID * liquid
        if line.density < water.LIGHTEST or not low.any() or self.scale_up.mismatch() < 1 / MISMATCH:
            return gradient, []
        text = (
            f"At {', '.join(f'{speed:.3g}' for speed in velocity[low][:4])} m/s the gradient comes out below that of "
            f"clear water at {temperature:.0f} °C. The likely cause is a viscosity that is too low at high shear "
            "rates. Unless the fluid is known to reduce drag, design on the top of the band, and measure turbulent "
            "points."
        )
        floor = liquid * low * max(line.density / water.density(temperature), 1.0)
        return replace(gradient, high=np.maximum(gradient.high, floor)), [Message.finding("below_liquid", text)]


def check_mismatch(scale_up: ScaleUp) -> list[Message]:
    """Say so if the measured turbulent points and the methods disagree."""
    if not abs(math.log(ratio := scale_up.mismatch())) > math.log(MISMATCH):
        return []
    cause = (
        "The likely cause is drag reduction, as by a polymer, a flocculant or fibres. It weakens in a wider pipe and "
        "as pumping breaks the polymer down, so measure in a second bore before you count on it."
        if ratio < 1
        else "The likely cause is a rough or scaled wall, coarse solids, or a wrong bore or flow reading. Check them "
        "with a water run."
    )
    text = (
        f"The measured turbulent points lie {100 * abs(ratio - 1):.0f} % {'below' if ratio < 1 else 'above'} what the "
        f"methods give from the rheology, and the estimate follows the points. {cause}"
    )
    return [Message.finding("turbulent_mismatch", text)]


def _check_downhill(velocity: Floats, total: Band | None) -> list[Message]:
    if total is None or not (free := total.value < 0).any():
        return []
    text = (
        f"Up to {velocity[free].max():.3g} m/s the fall gives more pressure than friction takes, so the line would run "
        "part full. Choose a narrower pipe, or choke its outlet."
    )
    return [Message.finding("slack_flow", text)]


def _at(band: Band, index: int) -> Estimate:
    return Estimate(float(band.value[index]), float(band.low[index]), float(band.high[index]))


def _margin(velocity: float, limit: Estimate | None) -> Estimate | None:
    if limit is None or not limit.value > 0:
        return None
    return Estimate(*(velocity / edge - 1 if edge else math.inf for edge in (limit.value, limit.high, limit.low)))
