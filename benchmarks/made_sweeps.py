"""Seeded pipe sweeps whose truth is known. It imports nothing of the product, so the two cannot share a mistake."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
KINDS = ("bingham", "casson", "herschel_bulkley", "nearly_newtonian")


@dataclass(frozen=True)
class Slurry:
    """`rate` gives the shear rate at a stress above the yield stress."""

    yield_stress: float
    rate: Callable[[Floats], Floats]
    density: float

    def curves(self, bore: float) -> tuple[Floats, Floats, Floats]:
        """Wall stresses, and the laminar and the turbulent velocity at each, by the trapezium rule.

        Turbulent flow is Wilson and Thomas's.
        """
        stress = self.yield_stress * (1 + np.geomspace(1e-7, 1e5, 3000))
        rate = self.rate(stress)

        def integral(values: Floats) -> Floats:
            return np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(stress)))

        laminar = bore / 2 * integral(stress**2 * rate) / stress**3
        area, plug = 2 - 2 * integral(rate) / (stress * rate), self.yield_stress / stress
        shear = np.sqrt(stress / self.density)
        ratio = 2.5 * np.log(bore * rate / shear * (1 - plug) / area) + 11.6 * (area - 1) + 2.5 * plug * (1 + plug / 2)
        return stress[1:], laminar[1:], (ratio * shear)[1:]

    def critical(self, bore: float) -> float:
        """Where the two curves cross, but not below 8ρV²/τw = 2100."""
        stress, laminar, turbulent = self.curves(bore)
        return float(laminar[(turbulent > laminar) | (8 * self.density * laminar**2 / stress < 2100)].max())

    def wall_stress(self, velocity: Floats, bore: float) -> Floats:
        stress, laminar, turbulent = self.curves(bore)
        smooth = np.exp(np.interp(np.log(velocity), np.log(laminar), np.log(stress)))
        rough = np.interp(velocity, np.maximum.accumulate(turbulent), stress)
        return np.where(velocity > self.critical(bore), np.maximum(smooth, rough), smooth)


@dataclass(frozen=True)
class MadeSweep:
    """Its first `laminar` points are laminar. `legs` are the densities that two vertical legs give, if it has them.

    One with slip also keeps its `exact` stresses, which have no noise.
    """

    slurry: Slurry
    velocity: Floats
    stress: Floats
    bore: Floats
    laminar: int
    noise: float
    legs: Floats | None = None
    exact: Floats | None = None


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def make_slurry(rng: np.random.Generator, kind: str) -> Slurry:
    density, tau = rng.uniform(1100, 1600), _between(rng, 2, 60)
    if kind == "casson":
        viscosity = _between(rng, 0.0015, 0.012)
        return Slurry(tau, lambda stress: (np.sqrt(stress) - np.sqrt(tau)) ** 2 / viscosity, density)
    if kind == "herschel_bulkley":
        index = rng.uniform(0.4, 0.9)
        consistency = tau * _between(rng, 0.3, 3) / 300**index
        return Slurry(tau, lambda stress: ((stress - tau) / consistency) ** (1 / index), density)
    if kind == "power_law":  # tau is its stress at 100 1/s. The integrals need a trace of yield stress to start from
        index, trace = rng.uniform(0.3, 0.8), 1e-3 * tau
        return Slurry(trace, lambda stress: 100 * ((stress - trace) / tau) ** (1 / index), density)
    tau = tau if kind == "bingham" else _between(rng, 0.05, 0.8)
    viscosity = _between(rng, 0.004, 0.05)
    return Slurry(tau, lambda stress: (stress - tau) / viscosity, density)


def _measure(rng: np.random.Generator, slurry: Slurry, bore: float, laminar: int, noise: float) -> MadeSweep:
    """Even steps through laminar flow, and in most sweeps on into turbulent flow."""
    critical = slurry.critical(bore)
    fast = np.linspace(rng.uniform(1.05, 1.25), rng.uniform(1.6, 2.2), rng.choice([0, 3, 4, 5, 6]))
    velocity = critical * np.append(np.linspace(rng.uniform(0.1, 0.3), rng.uniform(0.75, 0.95), laminar), fast)
    stress = slurry.wall_stress(velocity, bore) * rng.normal(1, noise, velocity.size)
    return MadeSweep(slurry, velocity, stress, np.full(velocity.size, bore), laminar, noise)


def _joined(first: MadeSweep, second: MadeSweep) -> MadeSweep:
    parts = {name: np.append(getattr(first, name), getattr(second, name)) for name in ("velocity", "stress", "bore")}
    return replace(first, **parts)  # type: ignore[arg-type]


def sound_sweep(
    rng: np.random.Generator, laminar: int, noise: float, widest: float = 0.5, kinds: Sequence[str] = KINDS
) -> MadeSweep:
    """One bore of 20 mm or more, filled with any of these kinds of slurry."""
    return _measure(rng, make_slurry(rng, str(rng.choice(kinds))), _between(rng, 0.02, widest), laminar, noise)


def with_outlier(rng: np.random.Generator, sweep: MadeSweep, spoilt: bool = True) -> MadeSweep:
    """One reading anywhere is too high or too low, by a factor of 1.3 to 3."""
    stress = sweep.stress.copy()
    stress[rng.integers(stress.size)] *= _between(rng, 1.3, 3) ** (rng.choice([-1, 1]) * spoilt)
    return replace(sweep, stress=stress)


def with_settling(rng: np.random.Generator, sweep: MadeSweep, spoilt: bool = True) -> MadeSweep:
    """A bed raises the slowest point by 20 to 50 %, and is gone by 20 to 45 % of the way through laminar flow."""
    slowest, fastest = sweep.velocity[[0, sweep.laminar - 1]]
    depth = np.maximum(1 - (sweep.velocity - slowest) / (rng.uniform(0.2, 0.45) * (fastest - slowest)), 0)
    return replace(sweep, stress=sweep.stress * (1 + spoilt * rng.uniform(0.2, 0.5) * depth ** rng.uniform(1, 2)))


def with_drift(rng: np.random.Generator, sweep: MadeSweep, spoilt: bool = True) -> MadeSweep:
    """The sweep ends by repeating its second point, and the slurry changes by 15 to 30 % from first to last."""
    again = sweep.slurry.wall_stress(sweep.velocity[1:2], sweep.bore[0]) * rng.normal(1, sweep.noise)
    sweep = _joined(sweep, replace(sweep, velocity=sweep.velocity[1:2], stress=again, bore=sweep.bore[:1]))
    change = spoilt * rng.choice([-1, 1]) * rng.uniform(0.15, 0.3)
    return replace(sweep, stress=sweep.stress * (1 + change * np.linspace(0, 1, sweep.stress.size)))


def with_slip(rng: np.random.Generator, sweep: MadeSweep, spoilt: bool = True) -> MadeSweep:
    """A second bore is 2 to 3 times as wide. Slip goes with the stress, up to 15 to 30 % of the fastest flow."""
    bore, fastest = sweep.bore[0], sweep.velocity[sweep.laminar - 1 : sweep.laminar]
    slip = spoilt * rng.uniform(0.15, 0.3) * fastest / sweep.slurry.wall_stress(fastest, bore)
    parts, exact = [], []
    for size in (bore, bore * rng.uniform(2, 3)):
        part = _measure(rng, sweep.slurry, size, sweep.laminar, sweep.noise)
        still = 0.75 * part.velocity[: part.laminar]
        stress = sweep.slurry.wall_stress(still, size)
        exact.append(stress)
        noisy = stress * rng.normal(1, sweep.noise, stress.size)
        parts.append(replace(part, velocity=still + slip * stress, stress=noisy, bore=part.bore[: part.laminar]))
    return replace(_joined(*parts), exact=np.concatenate(exact))


def with_air(rng: np.random.Generator, sweep: MadeSweep, spoilt: bool = True) -> MadeSweep:
    """Air in one leg's line shifts the density that the legs give by 2 to 5 %, and the gradient with it."""
    shift = spoilt * rng.choice([-1, 1]) * rng.uniform(0.02, 0.05) * sweep.slurry.density
    legs = sweep.slurry.density * rng.normal(1, 0.003, sweep.stress.size) + shift
    return replace(sweep, stress=sweep.stress + abs(shift) * 9.81 * sweep.bore / 4, legs=legs)


# Each fault by the code that should name it. With `spoilt` false, it makes the same kind of sweep, but sound.
FAULTS = {
    "outlier": with_outlier,
    "settling": with_settling,
    "drift": with_drift,
    "wall_slip": with_slip,
    "density_mismatch": with_air,
}
