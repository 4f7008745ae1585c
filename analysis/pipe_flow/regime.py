"""Which points of one bore's sweep are laminar, and whether a fault has spoilt any, judged from the points themselves.

No fixed Reynolds number will do. Turbulent flow of a thin slurry has 8ρV²/τw down to 1500, while laminar flow of a
thick one reaches 3000 and more. Nor can one question be settled before the other: a wild reading looks like a
transition, and a bed of solids like a flatter curve. So each place for the transition is paired with each fault, or
none, and every such explanation is weighed by Bayes's rule over all the candidate flow curves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.common.quantities import Floats, Mask
from analysis.pipe_flow.turbulent_branch import turbulent_evidence
from analysis.rheology import scatter
from analysis.rheology.candidates import Candidates, Hypothesis, log_density
from analysis.rheology.geometries import PIPE, Observed
from analysis.rheology.pipe_data import PipeColumns
from analysis.rheology.residuals import turns_back

# The odds of each fault against a sound sweep, before the points are seen, and its usual size and spread in ln τw.
FAULTS = {"outlier": (0.2, 0.0, 0.4), "settling": (0.3, 0.25, 0.1), "drift": (0.15, 0.0, 0.15)}
FAULTS["run_offset"] = (0.5, 0.0, 0.3)  # between pooled runs
LEAST_FAULT = 0.035  # a smaller one, or a bed of twice this, may be no more than the candidates' own misfit
SURELY_LAMINAR = 700.0  # turbulent flow would need a Darcy factor above 0.09 to get this low
SURELY_TURBULENT = 8000.0
MOST_CUTS = 16
MOST_SUSPECTS = 20
MOST_BEDS = 6


@dataclass(frozen=True)
class Explanation:
    """One way to explain a sweep, and its chance. The arrays have an entry for each point, in the order given.

    `spoilt` are the points that the `fault` makes useless. `excess` is how far it has raised each, in ln τw.
    """

    laminar: Mask
    fault: str | None
    spoilt: Mask
    excess: Floats
    chance: float = 0.0


@dataclass(frozen=True)
class _Trial:
    """`log_scatter` has the prior chance and the turbulent points' evidence in it."""

    explanation: Explanation
    hypothesis: Hypothesis
    log_scatter: Floats


def metzner_reed(data: PipeColumns) -> Floats:
    """Return the Reynolds number 8ρV²/τw. A density that is not known is taken as a thin slurry's."""
    return 8 * np.nan_to_num(data.density, nan=1200.0) * data.velocity**2 / data.wall_stress


def explain(data: PipeColumns) -> list[Explanation]:
    """Return the explanations of one bore's points that have any chance, likeliest first.

    The points are in the order in which they were taken.
    """
    order = np.argsort(data.velocity, kind="stable")
    data, back = data[order], np.argsort(order)
    reynolds, log_stress = metzner_reed(data), np.log(data.wall_stress)
    candidates = Candidates(Observed(PIPE, data.nominal_rate, data.wall_stress))
    curves = candidates.log_y(data.nominal_rate)
    suspects = _suspects(log_stress)
    trials = [trial for cut in _cuts(data.velocity, reynolds) for trial in _trials(data, order, suspects, cut)]
    # With no laminar point there is no curve to weigh, and only the turbulent points speak.
    scored = [(t.explanation, scatter.log_sum(t.log_scatter)) for t in trials if not t.hypothesis.used.any()]
    if trials := [trial for trial in trials if trial.hypothesis.used.any()]:
        hypotheses, log_scatter = [t.hypothesis for t in trials], np.array([t.log_scatter for t in trials])
        posterior = candidates.weigh(log_stress - curves, hypotheses, log_scatter)
        tops = posterior.log_weight.max(axis=1)
        best = max((log for _, log in scored), default=-np.inf)
        for row in np.argsort(-tops, kind="stable"):
            if tops[row] < best - 11:
                break
            trial, near = trials[posterior.hypotheses[row]], np.flatnonzero(posterior.log_weight[row] > tops[row] - 9)
            above = log_stress - curves[near] - posterior.log_scale[row, near, None]
            logs = posterior.log_weight[row, near] + _transition(trial.explanation, data.velocity, reynolds, above)
            size = posterior.size[row, near]
            excess = trial.explanation.excess
            if trial.hypothesis.pattern is not None:
                if trial.explanation.fault == "settling":  # a bed never lowers the stress
                    logs += np.where(size > LEAST_FAULT, _log_step(6 * (size / (2 * LEAST_FAULT) - 1)), -1e4)
                else:
                    logs += _log_step(6 * (np.abs(size) / LEAST_FAULT - 1))
                excess = trial.hypothesis.pattern * (scatter.chances(logs) @ size)
            scored.append((replace(trial.explanation, excess=excess), scatter.log_sum(logs)))
            best = max(best, scored[-1][1])
    chances = scatter.chances(np.array([log for _, log in scored]))
    return [
        Explanation(each.laminar[back], each.fault, each.spoilt[back], each.excess[back], float(chances[row]))
        for row in np.argsort(-chances, kind="stable")
        if chances[row] > 1e-4 and (each := scored[row][0])
    ]


def _cuts(velocity: Floats, reynolds: Floats) -> list[int]:
    """How many of the slowest points might be laminar. One wild reading moves neither limit."""
    least = int(np.append([-1, -1], np.flatnonzero(reynolds < SURELY_LAMINAR))[-2]) + 1
    most = int(np.append(np.flatnonzero(reynolds > SURELY_TURBULENT), [velocity.size] * 2)[1])
    apart = np.flatnonzero(np.diff(np.log(velocity), prepend=-np.inf, append=np.inf) > 0.002)
    cuts = apart[(apart >= least) & (apart <= most)]
    cuts = cuts if cuts.size else apart[apart >= least][:1]
    return np.unique(cuts[np.linspace(0, cuts.size - 1, MOST_CUTS).round().astype(int)]).tolist()


def _trials(data: PipeColumns, order: NDArray[np.intp], suspects: list[int], cut: int) -> Iterator[_Trial]:
    """Every fault, and none, for a sweep whose `cut` slowest points are laminar."""
    velocity, indices = data.velocity, np.arange(data.velocity.size)
    laminar, nowhere = indices < cut, indices < 0
    whole, without, excess = turbulent_evidence(velocity[cut:], metzner_reed(data)[cut:])
    # The laminar curve's level may be anywhere over a factor of e⁵. One sweep in seven has no laminar point.
    prior = scatter.log_prior() + np.log(0.2 if cut else 0.15)

    def trial(fault: str, share: float, spoilt: Mask, pattern: Floats) -> _Trial:
        odds, centre, width = FAULTS[fault]
        hypothesis = Hypothesis(laminar, pattern, centre, width)
        return _Trial(Explanation(laminar, fault, spoilt, pattern), hypothesis, prior + whole + math.log(odds * share))

    yield _Trial(Explanation(laminar, None, nowhere, np.zeros(indices.size)), Hypothesis(laminar), prior + whole)
    odds, _, width = FAULTS["outlier"]
    wild = prior + without + log_density(excess[:, None], width) + np.log(odds / indices.size)
    for index in suspects:
        alone = indices == index
        if index >= cut:
            explanation = Explanation(laminar, "outlier", alone, alone * excess[index - cut])
            yield _Trial(explanation, Hypothesis(laminar), wild[index - cut])
        elif cut > 1:
            yield trial("outlier", 1 / indices.size, alone, 1.0 * alone)
    clear = np.flatnonzero(velocity[: max(cut - 1, 0)] > 1.02 * velocity[0])
    clear = clear[(clear <= 0.6 * cut + 0.5) & (cut > 3)]
    for free in (beds := clear[:: 1 + clear.size // (MOST_BEDS + 1)]):
        depth = np.maximum(velocity[free] - velocity, 0.0) / (velocity[free] - velocity[0])
        for power in (0.3, 1.0, 2.0):
            yield trial("settling", 1 / (3 * beds.size), depth > 0.02, depth**power)
    if cut > 2 and turns_back(velocity[:cut][np.argsort(order[:cut])]):
        yield trial("drift", 1.0, nowhere, order / (order.size - 1))
        for pattern in (offsets := _run_offsets(data.run, laminar)):
            yield trial("run_offset", 1 / len(offsets), nowhere, pattern)


def _run_offsets(run: Floats, laminar: Mask) -> list[Floats]:
    """Ways for pooled runs to lie apart: by a step before any one of them, or by an equal step before each."""
    runs = np.unique(run[laminar])
    steps = [1.0 * (run >= later) for later in runs[1:]]
    return [*steps[:: 1 + len(steps) // MOST_BEDS], np.mean(steps, axis=0)] if len(steps) > 1 else steps


def _suspects(log_stress: Floats) -> list[int]:
    """The points that might be wild: all of a short sweep, and those of a long one that stand out the most."""
    padded = np.pad(log_stress, 2, mode="reflect")
    usual = np.median([padded[start : start + log_stress.size] for start in range(5)], axis=0)
    standing = np.abs(log_stress - usual)
    standing[[0, -1]] = np.inf
    return np.argsort(-standing)[:MOST_SUSPECTS].tolist()


def _transition(explanation: Explanation, velocity: Floats, reynolds: Floats, above: Floats) -> Floats:
    """ln of the chance that each curve turns turbulent just where the explanation has it.

    `above` is how far each point lies above each curve. The flatter the curve, the later its transition: at about
    8ρV²/τw = 2200 for a Newtonian liquid, and 4000 for one that is nearly all plug.
    """
    last, count = int(explanation.laminar.sum()) - 1, velocity.size
    log_reynolds = np.log(reynolds) + above
    ends = max(last - 1, 0), min(last + 1, count - 1)
    span = max(float(np.log(velocity[ends[1]] / velocity[ends[0]])), 1e-9)
    flatness = np.clip((log_reynolds[:, ends[1]] - log_reynolds[:, ends[0]]) / span - 1, 0.0, 1.0) ** 3
    critical, spread = np.log(2200) + 0.7 * flatness, 0.09 + 0.06 * flatness
    logs = _log_step((critical - log_reynolds[:, last]) / spread)
    if last + 1 < count:
        beyond = _log_step((critical - log_reynolds[:, last + 1]) / spread)
        logs += np.log(np.maximum(-np.expm1(beyond - logs), 1e-12))
    # Turbulence never lowers the stress.
    for index in np.flatnonzero(~explanation.laminar & ~explanation.spoilt)[:2]:
        logs += _log_step(above[:, index] / scatter.USUAL + 1)
    return logs


def _log_step(x: Floats) -> Floats:
    """ln of the logistic function, a step from 0 to 1 with long tails."""
    return np.minimum(x, 0.0) - np.log1p(np.exp(-np.abs(x)))
