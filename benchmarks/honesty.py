"""Whether bands hold the truth and findings name the cause, on short, noisy and spoilt sweeps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from analysis.pipe_flow.pipe_fit import fit_pipe
from analysis.pipe_flow.scale_up import ScaleUp
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology.candidates import Candidates
from analysis.rheology.geometries import PIPE, Observed
from analysis.rheology.pipe_data import PipePoint
from benchmarks.made_sweeps import FAULTS, KINDS, MadeSweep, sound_sweep, with_slip
from benchmarks.measuring import Figure

COUNTS = range(3, 13)
CAUSES = {*FAULTS, "bores_disagree"}
# Of the plant pipe's critical velocity: two laminar flows, and a turbulent one.
SPEEDS = np.array([0.25, 0.7, 1.6])


@dataclass(frozen=True)
class Outcome:
    """A sweep, scaled to a plant. The arrays have an entry for each of SPEEDS, and none if the sweep was refused."""

    sweep: MadeSweep
    causes: set[str]
    held: list[bool]
    error: list[float]
    width: list[float]
    no_slip: bool = False  # whether slip was ruled out


def try_sweep(rng: np.random.Generator, sweep: MadeSweep) -> Outcome:
    """Fit a sweep, and predict for a plant of 150 to 600 mm that is no narrower than the loop."""
    legs = np.full(sweep.stress.size, np.nan) if sweep.legs is None else sweep.legs
    rows = np.column_stack([sweep.velocity, 4 * sweep.stress / sweep.bore, sweep.bore, legs]).tolist()
    curve = fit_pipe("", [PipePoint(v, g, bore, sweep.slurry.density, leg_density=leg) for v, g, bore, leg in rows])
    causes, plant = {finding.code for finding in curve.findings} & CAUSES, rng.uniform(max(0.15, sweep.bore[0]), 0.6)
    if curve.error:
        return Outcome(sweep, causes, [], [], [])
    velocity = SPEEDS * sweep.slurry.critical(plant)
    truth = sweep.slurry.wall_stress(velocity, plant)
    band = ScaleUp(curve.fits, FilledPipe(plant, sweep.slurry.density), curve).stress(velocity)
    held, width = (band.low <= truth) & (truth <= band.high), (band.high - band.low) / band.value
    no_slip = curve.slip is not None and curve.slip.verdict == "none"
    return Outcome(sweep, causes, held.tolist(), np.abs(band.value / truth - 1).tolist(), width.tolist(), no_slip)


def sound_outcomes(each: int, seed: int, kinds: Sequence[str] = KINDS) -> list[Outcome]:
    """So many sound sweeps for each count of laminar points, with 1 to 5 % of noise."""
    rng = np.random.default_rng(seed)
    made = (sound_sweep(rng, n, rng.uniform(0.01, 0.05), kinds=kinds) for n in COUNTS for _ in range(each))
    return [try_sweep(rng, sweep) for sweep in made]


def to_spoil(rng: np.random.Generator, count: int) -> Iterator[MadeSweep]:
    """Sweeps of 6 to 12 laminar points, with 1 to 5 % of noise, in a bore up to 200 mm."""
    return (sound_sweep(rng, int(rng.integers(6, 13)), rng.uniform(0.01, 0.05), 0.2) for _ in range(count))


def fault_outcomes(code: str, count: int, seed: int, spoilt: bool = True) -> list[Outcome]:
    """So many sweeps with one fault."""
    rng = np.random.default_rng([seed, list(FAULTS).index(code)])
    return [try_sweep(rng, FAULTS[code](rng, sweep, spoilt)) for sweep in to_spoil(rng, count)]


def best_chance(sweep: MadeSweep) -> float:
    """The chance that the best possible test names a sweep's slip, if it may be wrong on 5 % of sound sweeps.

    By Neyman and Pearson's lemma, no test beats one that is told the true points and their noise, and has only to tell
    them from the nearest curve without slip.
    """
    assert sweep.exact is not None
    seen = Observed(PIPE, 8 * sweep.velocity / sweep.bore, sweep.exact)
    nearest = (np.log(seen.y) - Candidates(seen).log_y(seen.x)).std(axis=1).min()
    return float(ndtr(nearest * np.sqrt(seen.x.size) / sweep.noise - ndtri(0.95)))


def plain_slip_outcomes(count: int, seed: int) -> list[Outcome]:
    """So many sweeps whose slip stands out from the noise: the best possible test would name it 99 times in 100."""
    rng = np.random.default_rng(seed)
    made = (with_slip(rng, sweep) for sweep in to_spoil(rng, 100 * count))
    return [try_sweep(rng, sweep) for sweep in islice((each for each in made if best_chance(each) > 0.99), count)]


def named(code: str, outcomes: Sequence[Outcome]) -> float:
    """The per cent of sweeps that were given this cause."""
    return float(100 * np.mean([code in each.causes for each in outcomes]))


def held(outcomes: Sequence[Outcome], speeds: slice = slice(2)) -> float:
    """The per cent of bands that hold the truth, by default in laminar flow. A refusal counts as a miss."""
    return float(100 * np.mean([np.mean(each.held[speeds] or [False]) for each in outcomes]))


def badly_wrong(outcomes: Sequence[Outcome]) -> float:
    """The per cent of laminar answers that are both outside their band and more than 10 % off."""
    return float(
        100 * np.mean([not ok and off > 0.1 for o in outcomes for ok, off in zip(o.held[:2], o.error[:2], strict=True)])
    )


def width(outcomes: Sequence[Outcome], speeds: slice = slice(2)) -> float:
    """The median width of the band, in per cent, with six points or more at up to 3 % of noise."""
    good = (each for each in outcomes if each.sweep.laminar >= 6 and each.sweep.noise <= 0.03)
    return float(100 * np.median([size for each in good for size in each.width[speeds]]))


def bands(folder: Path, share: float) -> Iterator[Figure]:
    outcomes, turbulent = sound_outcomes(max(round(100 * share), 2), 1), slice(2, 3)
    for count in COUNTS:
        of_count = [each for each in outcomes if each.sweep.laminar == count]
        yield Figure(f"Laminar bands that hold the truth, from {count} points", held(of_count), "%", least=93)
    yield Figure("Turbulent bands that hold Wilson and Thomas's value", held(outcomes, turbulent), "%")
    yield Figure("Laminar answers outside the band and more than 10 % off", badly_wrong(outcomes), "%", most=2)
    yield Figure("Median laminar width, six points or more at up to 3 % noise", width(outcomes), "%", most=25)
    yield Figure("  in turbulent flow", width(outcomes, turbulent), "%")
    yield Figure("Sound sweeps with a false cause", 100 * np.mean([bool(o.causes) for o in outcomes]), "%", most=5)
    no_yield = sound_outcomes(max(round(40 * share), 2), 1, ["power_law"])
    yield Figure("With no yield stress: laminar bands that hold the truth", held(no_yield), "%")
    yield Figure("  answers outside the band and more than 10 % off", badly_wrong(no_yield), "%")
    yield Figure("  median width", width(no_yield), "%")


def causes(folder: Path, share: float) -> Iterator[Figure]:
    count, shares = max(round(200 * share), 2), []
    for code in FAULTS:
        spoilt = fault_outcomes(code, count, 1)
        shares.append(named(code, spoilt))
        yield Figure(f"{code}: named", shares[-1], "%", least=90)
        if code == "wall_slip":
            yield Figure(
                "  the most that any test could name", 100 * np.mean([best_chance(o.sweep) for o in spoilt]), "%"
            )
            yield Figure("  named, where it stands out", named(code, plain_slip_outcomes(count, 1)), "%", least=90)
            yield Figure("  wrongly ruled out", 100 * np.mean([each.no_slip for each in spoilt]), "%")
        yield Figure("  bands that still hold the truth", held(spoilt), "%", least=90)
        yield Figure("  answers outside the band and more than 10 % off", badly_wrong(spoilt), "%", most=2)
        if code not in ("outlier", "settling"):  # the others need a repeated point, a second bore or two legs
            sound = fault_outcomes(code, count, 2, spoilt=False)
            yield Figure(
                "  such sweeps, sound, with a false cause", 100 * np.mean([bool(o.causes) for o in sound]), "%", 5
            )
    yield Figure("All spoilt sweeps: named", float(np.mean(shares)), "%", least=90)
