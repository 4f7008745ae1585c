"""Seeded sources and settings, for the tests of the whole. The slurries are Bingham's, by Buckingham's equation."""

from dataclasses import dataclass

import numpy as np
from helpers import write

import pipeloop


def laminar_table(path, bore, yield_stress=8.0, viscosity=0.02, density=1250, seed=0, level=1.0):
    rng = np.random.default_rng(seed)
    stress = yield_stress * (1 + np.geomspace(0.15, 0.9, 7) * rng.uniform(0.9, 1.1) * (0.025 / bore) ** 0.5)
    plug = yield_stress / stress
    velocity = stress / viscosity * (1 - 4 * plug / 3 + plug**4 / 3) * bore / 8
    gradient = level * 4 * stress / bore * rng.normal(1, 0.004, stress.size)
    rows = "".join(f"{v:.6g},{g:.6g},{1e3 * bore:g},{density}\n" for v, g in zip(velocity, gradient, strict=True))
    return write(path, f"velocity (m/s),pressure gradient (Pa/m),diameter (mm),density (kg/m3)\n{rows}")


def laminar_run(path, bore, sample="clay", shear_time=None, **slurry):
    table = laminar_table(path.with_suffix(".csv"), bore, **slurry)
    return pipeloop.import_table(table, path, sample=sample, shear_time=shear_time).path


@dataclass
class Case:
    sources: list
    fit: dict
    plant: dict

    @property
    def options(self):
        return self.fit | self.plant


def made_case(folder, seed):
    """One slurry in two bores. In every other case a thicker one comes with them."""
    rng = np.random.default_rng(seed)
    slurry = {"yield_stress": rng.uniform(6, 15), "viscosity": rng.uniform(0.015, 0.03)}
    sources = [laminar_run(folder / f"{n}.h5", bore, seed=seed + n, **slurry) for n, bore in enumerate((0.025, 0.05))]
    if seed % 2:
        sources.append(laminar_run(folder / "thick.h5", 0.025, "paste", yield_stress=25, viscosity=0.04, density=1400))
    choices = {
        "models": ["bingham", "casson"],
        "residual": "absolute",
        "min_rate": 9.0,
        "drop": [int(rng.integers(3, 13))],
    }
    fit = {name: value for name, value in choices.items() if rng.random() < 0.6}
    plant = {"pipe": [round(rng.uniform(0.08, 0.3), 3)], "velocities": [0.5, round(rng.uniform(4, 6), 1)]}
    plant |= {"length": 900.0, "lift": float(rng.integers(-20, 40)), "fittings": {"elbow": 4}}
    return Case([sources[index] for index in rng.permutation(len(sources))], fit | {"pool": seed % 4 == 2}, plant)


def flags(options):
    """As they are typed, by the names that the manual gives."""
    singular, words = {"models": "model", "velocities": "velocity", "fittings": "fitting"}, []
    for name, value in options.items():
        flag = "--" + singular.get(name, name).replace("_", "-")
        values = [f"{key}={each}" for key, each in value.items()] if isinstance(value, dict) else value
        for each in values if isinstance(values, list) else [values]:
            words += [flag] if each is True else [] if each is False else [flag, each]
    return words


def answer(prediction):
    """Its main figures, in SI."""
    estimates = [prediction.transition.best, *(point.pressure_gradient for point in prediction.points)]
    return [number for each in estimates for number in (each.value, each.low, each.high)]
