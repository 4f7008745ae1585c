"""The yield stresses of a ramp, read from where the viscosity soars."""

from dataclasses import dataclass

import numpy as np

from analysis.common.errors import InputError, Message
from analysis.common.quantities import Estimate, Floats
from analysis.common.results import Plottable, internal
from analysis.rheology.geometries import SIMPLE_SHEAR, Observed
from analysis.rheology.model_fit import fit_model
from analysis.rheology.models import HerschelBulkley

STEEP = 5.0  # d ln γ̇ / d ln τ, beyond which a fluid is giving way and not just thinning
OVERSHOOT = 1.08  # a rising ramp's stress that falls back by this factor has broken a gel
SHORTEST_LEG = 5  # points


@dataclass(frozen=True)
class YieldStresses(Plottable):
    """A ramp's yield stresses, in Pa. The bounds of each bracket it, and are no 95 % interval.

    Attributes
    ----------
    static : Estimate or None
        The stress that starts flow from rest, from a rising ramp.
    dynamic : Estimate or None
        The least stress that keeps flow going, from a falling ramp.
    warnings : tuple of Message
        Why a ramp shows none.
    """

    static: Estimate | None
    dynamic: Estimate | None
    warnings: tuple[Message, ...]
    ramps: dict[str, Floats] = internal()  # the shear rates and stresses of the "rising" and the "falling" one


def yield_stresses(*curves: Observed) -> YieldStresses:
    """Part the curves into their rising and falling ramps, and read the last of each kind."""
    legs: dict[str, Observed] = {}
    for whole in curves:
        legs |= _legs(whole[np.isfinite(whole.x) & (whole.y > 0)])
    brackets, errors = {}, []
    for way, leg in legs.items():
        try:
            brackets[way] = (_overshoot(leg) if way == "rising" else None) or ramp_yield_stress(leg)
        except InputError as error:
            errors.append(error.at(f"The {way} ramp") if len(legs) > 1 else error)
    if not brackets:
        raise errors[-1]
    ramps = {w: np.array([d.x * d.geometry.rate_factor, d.y * d.geometry.stress_factor]) for w, d in legs.items()}
    warnings: tuple[Message, ...] = tuple(error.message for error in errors)
    return YieldStresses(brackets.get("rising"), brackets.get("falling"), warnings, ramps)


def unbroken_gel(data: Observed) -> int:
    """Return how many of its first points show a gel, in a ramp that goes up and then down.

    They lie well above the falling ramp, and join it long before the top. A loop that stays open is no gel.
    """
    legs = _legs(data)
    if list(legs) != ["rising", "falling"]:
        return 0
    rising, falling = legs["rising"], legs["falling"][np.argsort(legs["falling"].x)]
    excess = np.log(rising.y) - np.interp(np.log(rising.x), np.log(falling.x), np.log(falling.y))
    noise = float(np.median(np.abs(np.diff(excess))))
    peak = int(np.argmax(excess))
    count = peak + int(np.argmax(excess[peak:] < max(noise, 0.01)))
    is_gel = excess[peak] > np.log(OVERSHOOT) + 4 * noise and rising.x[count] < rising.x[-1] / 10
    return count if is_gel and count > peak + 1 else 0


def _legs(data: Observed) -> dict[str, Observed]:
    if data.x.size >= 2 * SHORTEST_LEG - 1:
        for turn, ways in ((np.argmax(data.x), ("rising", "falling")), (np.argmin(data.x), ("falling", "rising"))):
            # A sample at rest has its least rate anywhere among its first readings, which is no turn.
            ends = data.x[[0, -1]].min() > np.median(data.x) or ways[0] == "rising"
            if ends and SHORTEST_LEG - 1 <= turn <= data.x.size - SHORTEST_LEG:
                return dict(zip(ways, (data[: turn + 1], data[turn:]), strict=True))
    return {"falling" if data.x.size and data.x[0] > data.x[-1] else "rising": data}


def _overshoot(rising: Observed) -> Estimate | None:
    """Under a rising speed, a gel shows as a peak in the stress. Each of the two points after it must be well lower."""
    stress = rising.y * rising.geometry.stress_factor
    if stress.size < SHORTEST_LEG:
        return None
    highest, later = np.maximum.accumulate(stress)[:-2], np.maximum(stress[1:-1], stress[2:])
    noise = float(np.median(np.abs(np.diff(np.log(stress), 2))))
    if not (broken := highest > later * (OVERSHOOT + 2 * noise)).any():
        return None
    peak = int(np.argmax(stress[: int(np.argmax(broken)) + 1]))
    step = float(stress[peak] - stress[max(peak - 1, 0) : peak + 2].min())
    return Estimate(float(stress[peak]), float(stress[peak]), float(stress[peak]) + step)


def ramp_yield_stress(data: Observed) -> Estimate:
    """Return the stress at which a ramp's viscosity soars, between bounds that are no 95 % interval.

    It lies at the decade of shear rate that takes the least stress, on the falling part of the ramp if there is one.
    A power law can be as flat, but is so everywhere. So Herschel and Bulkley's model, fitted from that decade up, must
    find most of the stress there to be yield stress. The bounds take in both the decade and that fit's yield stress.
    """
    data = data[np.isfinite(data.x) & (data.y > 0)]
    if data.y.size and (falling := data[int(np.argmax(data.y)) :]).y.size > max(4, data.y.size / 4):
        data = falling
    rate, stress = data.x * data.geometry.rate_factor, data.y * data.geometry.stress_factor
    moving = rate > 0
    log_rate, log_stress = np.sort(np.log10(rate[moving])), np.sort(np.log10(stress[moving]))
    if log_rate.size < 5 or np.ptp(log_rate) < 1:
        raise InputError(
            "Too few points: a stress ramp needs five or more, over at least a decade of shear rate.", code="few_points"
        )
    starts = np.linspace(log_rate[0], log_rate[-1] - 1, 200)
    low, middle, high = (10 ** np.interp(starts + step, log_rate, log_stress) for step in (0.0, 0.5, 1.0))
    flattest = int(np.argmin(high / low))
    if np.log10(high / low)[flattest] > 1 / STEEP:
        raise _none_seen("the viscosity shows no sharp rise")
    value, least, most = (float(part[flattest]) for part in (middle, low, high))
    # Below the plateau a sample creeps, which the model does not describe.
    first = min(int(np.searchsorted(log_rate, starts[flattest] - 1e-9)), log_rate.size - 5)
    rows = np.flatnonzero(rate >= 10 ** (log_rate[first] - 1e-9))
    fitted = fit_model(HerschelBulkley, Observed(SIMPLE_SHEAR, rate[rows], stress[rows]), {}).parameters["yield_stress"]
    if fitted.value < 0.4 * least or fitted.low <= 0:
        raise _none_seen("the stress goes on falling with the shear rate, as a power law's does")
    if first == 0:  # the ramp ends on its way down to the plateau
        value = min(value, fitted.value)
    at_rest = stress[~moving & (stress < least)]
    floor = float(at_rest.max()) if at_rest.size else fitted.low
    return Estimate(max(value, floor), min(least, floor), most)


def _none_seen(why: str) -> InputError:
    return InputError(f"No yield stress is seen in this range: {why}. Ramp to lower stresses.", code="no_yield_stress")
