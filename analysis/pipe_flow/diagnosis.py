"""What is wrong with a pipe sweep, as its points show it: which to leave out, and what to tell the operator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from analysis.common import water
from analysis.common.errors import Message, Severity, counted
from analysis.common.findings import numbers
from analysis.common.least_squares import student_t
from analysis.common.quantities import GRAVITY, Floats, Mask
from analysis.pipe_flow import friction
from analysis.pipe_flow.regime import Explanation, explain, metzner_reed
from analysis.rheology.curves import ENOUGH_RATES, MIN_RATES
from analysis.rheology.pipe_data import PipeColumns
from analysis.rheology.residuals import turns_back

MOST_OUTLIERS = 4
# A fault is named beside a likelier one if it has this share of the chance. One high point at the slow end may be
# either of the first two, and only measuring it again can tell.
RIVAL = {"outlier": 0.04, "settling": 0.15, "drift": 0.15, "run_offset": 0.15}
CHANGES = ("drift", "run_offset")  # the faults that move every point, and spoil none
DENSITY_TOLERANCE = 0.01  # how well a sample's density is known
FAR_BELOW_LIQUID = 0.85


@dataclass
class Diagnosis:
    """The dictionaries have a reason for each point, by its index in the sweep.

    `doubtful` points are spoilt too, but the fit cannot do without them. `drift` is how far the slurry had changed
    at each point, in ln τw. `explanations` are the last bore's, for the points at `indices`.
    """

    drift: Floats
    not_laminar: dict[int, str] = field(default_factory=dict)
    spoilt: dict[int, str] = field(default_factory=dict)
    doubtful: dict[int, str] = field(default_factory=dict)
    findings: list[Message] = field(default_factory=list)
    explanations: Sequence[Explanation] = ()
    indices: Sequence[int] = ()


@dataclass(frozen=True)
class PooledRuns:
    """The names of the runs in a pooled sweep, earliest first. Plain tables are not `timed`, and have no true order."""

    names: Sequence[str] = ()
    timed: bool = False


def diagnose(data: PipeColumns, sound: Sequence[int], runs: PooledRuns) -> Diagnosis:
    """Judge the points at the indices `sound`. Each bore has its own transition, so each is judged alone."""
    diagnosis = Diagnosis(np.zeros(data.velocity.size))
    for rows in (bores := data[sound].bores()):
        _diagnose_bore(diagnosis, data, np.sort(np.array(sound)[rows]), len(bores), runs)
    return diagnosis


def _diagnose_bore(
    diagnosis: Diagnosis, every: PipeColumns, indices: NDArray[np.intp], bores: int, runs: PooledRuns
) -> None:
    """A fault is named once some fault is likelier than none. Behind a certain outlier, another may hide.

    The sweep's `bores` share its odds of a fault, or each further one would add its own false alarms.
    """
    for more in reversed(range(MOST_OUTLIERS)):
        explanations = explain(data := every[indices])
        laminar = _laminar(data, explanations)
        faulty = [each for each in explanations if each.fault]
        if sum(each.chance for each in faulty) < bores / (bores + 1):
            break
        spoilt, needed = _name_faults(diagnosis, data, indices, laminar, faulty, runs)
        is_outlier = sum(each.chance for each in faulty if each.fault == "outlier") >= 0.9
        if needed or not is_outlier or not more or not 0 < spoilt.sum() < indices.size:
            break
        indices = indices[~spoilt]
    diagnosis.explanations, diagnosis.indices = explanations, indices.tolist()
    chance = np.sum([each.chance * each.laminar for each in explanations], axis=0)
    for index, reynolds, odds in zip(indices[~laminar], metzner_reed(data)[~laminar], chance[~laminar], strict=True):
        if index not in diagnosis.spoilt:
            why = "it may be in the transition" if odds > 0.1 else "it is past the transition"
            diagnosis.not_laminar[int(index)] = f"not laminar: {why} (8ρV²/τw = {reynolds:.0f})"


def _name_faults(
    diagnosis: Diagnosis,
    data: PipeColumns,
    indices: NDArray[np.intp],
    laminar: Mask,
    faulty: Sequence[Explanation],
    runs: PooledRuns,
) -> tuple[Mask, bool]:
    """Add the likely faults to the diagnosis. Return the spoilt points, and whether the fit cannot do without them."""
    trouble = sum(each.chance for each in faulty)
    # A bed thins out with the speed, and even its edge tilts the fit, so there a lesser chance will do.
    weights = [each.chance * each.spoilt * (1.7 if each.fault == "settling" else 1) for each in faulty]
    spoilt = np.sum(weights, axis=0) > 0.4 * trouble
    needed = data[laminar & ~spoilt].distinct_rates() < MIN_RATES <= data[laminar].distinct_rates()
    for name, best, is_likeliest in _likely_faults(faulty):
        if name in CHANGES:
            diagnosis.drift[indices] = best.excess
        elif not (spoilt & best.spoilt).any():
            if not is_likeliest:
                continue
            if not needed:
                spoilt |= best.spoilt
        shown = spoilt if name == "settling" else best.spoilt
        text = _run_offset(data, best, runs) if name == "run_offset" else _WORDS[name](data, best, shown)
        diagnosis.findings.append(Message.finding(name, text, numbers(indices[shown])))
        for row in np.flatnonzero(spoilt & shown):
            reason = f"an outlier: {_off(best.excess[row])} the curve" if name == "outlier" else "solids settle"
            (diagnosis.doubtful if needed and laminar[row] else diagnosis.spoilt).setdefault(int(indices[row]), reason)
    return spoilt, needed


def _likely_faults(faulty: Sequence[Explanation]) -> Iterator[tuple[str, Explanation, bool]]:
    """Each fault that is worth naming, likeliest first, with its best explanation and whether it is the likeliest."""
    trouble = sum(each.chance for each in faulty)
    shares = {name: sum(each.chance for each in faulty if each.fault == name) / trouble for name in RIVAL}
    if shares["run_offset"] > RIVAL["run_offset"]:  # it and a drift are one change, seen in two ways
        shares["run_offset"] += shares.pop("drift")
    for name in sorted(shares, key=lambda name: -shares[name]):
        if shares[name] > RIVAL[name]:
            yield name, next(each for each in faulty if each.fault == name), shares[name] >= max(shares.values())


def _laminar(data: PipeColumns, explanations: Sequence[Explanation]) -> Mask:
    """A point in doubt is left out, unless the fit needs it. Few slurries stay laminar past 8ρV²/τw = 4000."""
    chance = np.sum([each.chance * each.laminar for each in explanations], axis=0)
    likely = chance > np.where(metzner_reed(data) > friction.TURBULENT_REYNOLDS, 0.97, 0.7)
    likely = data.velocity <= data.velocity[likely].max(initial=0.0)
    return likely if data[likely].distinct_rates() >= MIN_RATES else chance > 0.3


def _off(excess: float) -> str:
    return f"{100 * abs(np.expm1(excess)):.0f} % {'above' if excess > 0 else 'below'}"


def _outlier(data: PipeColumns, best: Explanation, shown: Mask) -> str:
    return (
        f"The gradient at {data.velocity[shown][0]:.3g} m/s lies {_off(best.excess[shown][0])} the curve through the "
        "other points. The likely cause is a bubble, unsteady flow or a mistyped number. Measure that point again."
    )


def _settling(data: PipeColumns, best: Explanation, shown: Mask) -> str:
    return (
        f"At {data.velocity[shown].max():.3g} m/s and below, the gradient lies up to {_off(best.excess.max())} the "
        "curve through the faster points. The likely cause is solids that settle in the pipe. Run fast for a few "
        "minutes to pick them up, and take further points above that velocity."
    )


def _drift(data: PipeColumns, best: Explanation, shown: Mask) -> str:
    change = best.excess[-1]
    return (
        f"At the same velocity, the stress at the end of the sweep lies {_off(change)} that at its start. The likely "
        f"cause is a slurry that {'thickens' if change > 0 else 'thins'} as it is sheared or warms, or a zero that has "
        "moved. Check the zero, pump until a repeated point stays the same, and sweep again."
    )


def _run_offset(data: PipeColumns, best: Explanation, runs: PooledRuns) -> str:
    first, last = np.argmin(data.run), np.argmax(data.run)
    change = best.excess[last] - best.excess[first]
    later, earlier = (runs.names[int(data.run[row])] for row in (last, first))
    if runs.timed:
        cause = f"a slurry that {'thickened' if change > 0 else 'thinned'} between the runs"
        earlier += ", which came before it"
    else:
        cause = "a slurry that was not the same in each run"
    return (
        f"At the same velocity, the stress in {later} lies {_off(change)} that in {earlier}. The likely cause is "
        f"{cause}, or a zero that moved. Fit each run alone."
    )


_WORDS = {"outlier": _outlier, "settling": _settling, "drift": _drift}


def check_legs(data: PipeColumns, sound: Sequence[int]) -> tuple[PipeColumns, list[Message]]:
    """Compare the density that two vertical legs give with the sample's.

    A false head in one leg shifts the gradient by g times the difference, and nothing says which leg it is in. So the
    points are returned with that much more error.
    """
    findings, error = [], data.gradient_error.copy()
    for rows in data[sound].bores():
        indices = np.array([sound[i] for i in rows if np.isfinite(data.leg_density[sound[i]] + data.density[sound[i]])])
        if not indices.size:
            continue
        off = data.leg_density[indices] - data.density[indices]
        usual, expected = float(np.median(off)), float(np.median(data.density[indices]))
        # The median's standard error, from the median deviation, so that one wild reading does not count.
        noise = 1.86 * np.median(np.abs(off - usual)) / np.sqrt(off.size) * student_t(max(off.size - 1, 1))
        if abs(usual) > np.hypot(DENSITY_TOLERANCE * expected, noise):
            shift = abs(usual) * GRAVITY / data.gradient[indices]
            error[indices] = np.hypot(error[indices], 1.5 * shift)
            text = (
                f"The two legs give a density of {expected + usual:.0f} kg/m³, but the sample has {expected:.0f}. The "
                "likely cause is air or solids in a pressure line, or a zero that has moved, which would put the "
                f"gradients out by up to {100 * shift.max():.0f} %. Flush the lines, zero the cells, and check the "
                "sample's density."
            )
            findings.append(Message.finding("density_mismatch", text))
    return replace(data, gradient_error=error), findings


def check_against_liquid(data: PipeColumns, sound: Sequence[int]) -> list[Message]:
    """Name the points that lose much less than water alone would."""
    points = data[sound]
    if not (points.density >= water.LIGHTEST).all():
        return []
    liquid = friction.water_stress(points.velocity, points.diameter, water.carrier_temperature(points.temperature))
    if not (low := (ratio := points.wall_stress / liquid) < FAR_BELOW_LIQUID).any():
        return []
    text = (
        f"At {counted(int(low.sum()), 'point')} the gradient is up to {100 * (1 - ratio.min()):.0f} % below that of "
        "clear water in a smooth pipe. Unless the fluid reduces drag, as polymers do, the likely cause is a wrong "
        "calibration, zero, bore or unit. Check them with a water run."
    )
    return [Message.finding("below_liquid", text, numbers(np.array(sound)[low]))]


def check_coverage(data: PipeColumns, laminar: Sequence[int], slowest_turbulent: float | None) -> list[Message]:
    """Say what a sweep lacks. `slowest_turbulent` is in m/s, and is given if the fit is to turbulent points."""
    points, findings = data[laminar], []
    count = points.distinct_rates()
    if slowest_turbulent is not None:
        text = (
            f"The fit rests on turbulent points alone, from {slowest_turbulent:.3g} m/s up, and they cannot show a "
            "yield stress. The likely cause is a slurry that is thin for this pipe, or a pump that ran too fast. "
            "Slower flow is unknown: measure at lower velocities, in a narrower pipe, or in the viscometer."
        )
        findings.append(Message.finding("no_laminar_points", text))
    if 0 < count < ENOUGH_RATES:
        text = (
            f"There are laminar points at only {counted(count, 'speed')}, too few to tell the models apart or to show "
            f"a bad reading. The sweep has too few slow steps. Take at least {ENOUGH_RATES - count} more, "
            f"below {points.velocity.max():.3g} m/s."
        )
        findings.append(Message.finding("few_points", text, numbers(laminar)))
    elif count and len(points.bores()) == 1 and not turns_back(points.velocity) and count == len(laminar):
        text = (
            "The sweep goes one way only, so a slurry that changed while it was pumped would not show. "
            f"A repeat of the point at {points.velocity[1]:.3g} m/s would tell."
        )
        findings.append(Message(text, "no_repeat", None, Severity.NOTE, numbers(laminar[1:2])))
    return findings
