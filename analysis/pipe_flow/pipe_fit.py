"""From the points of a pipe sweep to fitted fluid models."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.common import water
from analysis.common.errors import InputError, Message, counted, missing
from analysis.common.findings import numbers
from analysis.pipe_flow import friction
from analysis.pipe_flow.diagnosis import (
    CHANGES,
    Diagnosis,
    PooledRuns,
    check_against_liquid,
    check_coverage,
    check_legs,
    diagnose,
)
from analysis.pipe_flow.slip import find_slip, without_slip
from analysis.pipe_flow.turbulent_viscosity import fit_turbulent_viscosity
from analysis.rheology import laminar
from analysis.rheology.curves import MIN_RATES, Curve, FitControls, Screening, Slip, too_few
from analysis.rheology.geometries import Observed
from analysis.rheology.model_fit import ModelFit, best_fluid
from analysis.rheology.models import MODELS, Bingham, Fluid, HerschelBulkley
from analysis.rheology.pipe_data import PipeColumns, PipePoint
from analysis.rheology.posterior import Scenario

_LAMINAR = "laminar points"
FAR_ABOVE = 1.25


def fit_pipe(
    name: str, points: Sequence[PipePoint], controls: FitControls | None = None, runs: PooledRuns | None = None
) -> Curve:
    """Fit the models to the laminar points, which it finds itself, and name the trouble that the points show.

    The points of pooled runs are judged in the order of time, and returned in the order given.
    """
    order = sorted(range(len(points)), key=lambda index: points[index].run)
    curve = _fit_in_order(name, [points[index] for index in order], controls or FitControls(), runs or PooledRuns())
    return curve if order == sorted(order) else curve.moved_to(order)


def _fit_in_order(name: str, points: Sequence[PipePoint], controls: FitControls, runs: PooledRuns) -> Curve:
    objections = [point.objection() for point in points]
    sound = [i for i, objection in enumerate(objections) if objection is None]
    data, mismatches = check_legs(PipeColumns.of(points), sound)
    diagnosis = diagnose(data, sound, runs)
    if controls.branch:  # the user has taken the change with time in hand
        findings = [each for each in diagnosis.findings if each.code not in CHANGES]
        diagnosis = replace(diagnosis, drift=0 * diagnosis.drift, findings=findings)
    sweep = Screening(_observed(data, diagnosis), objections, [bool(point.override) for point in points], controls)
    sweep.apply_choices()
    chosen = sweep.kept()
    sweep.leave_out(diagnosis.spoilt)
    sweep.notes |= diagnosis.doubtful
    sweep.notices += [*mismatches, *diagnosis.findings]
    unspoilt = [i for i in sound if i not in diagnosis.spoilt]
    slow, fast = [i for i in unspoilt if i not in diagnosis.not_laminar], list(diagnosis.not_laminar)
    outcome = _Outcome(all_turbulent=data[slow].distinct_rates() < MIN_RATES <= data[fast].distinct_rates())
    try:
        _fit_models(outcome, sweep, data, diagnosis, slow, chosen)
    except InputError as problem:
        outcome.error = problem.message
    temperature = water.carrier_temperature(data.temperature[sound])
    sweep.check_viscosities(outcome.fits, float(data.density[sound].max(initial=0.0)), temperature)
    sweep.notices += check_against_liquid(data, unspoilt)
    if outcome.all_turbulent:
        sweep.notices += check_coverage(data, slow, float(data.velocity[fast].min()))
    else:
        sweep.notices += check_coverage(data, sweep.kept(), None)
    sweep.sound = slow
    curve = sweep.curve(name, outcome.fits, outcome.error, one_sweep=len(data.bores()) == 1)
    is_laminar = outcome.fits and not outcome.all_turbulent
    return replace(
        curve,
        true_flow_curve=true_flow_curve(curve.used, _closest(curve, controls)) if is_laminar else (),
        slip=outcome.slip,
        measured=data,
        scenarios=tuple(outcome.scenarios),
        liquid_temperature=temperature,
        turbulent_fit=bool(outcome.fits) and outcome.all_turbulent,
        turbulent=tuple(fast),
        sound=tuple(unspoilt),
        unexplained=outcome.unexplained,
    )


@dataclass
class _Outcome:
    """What a fit has come to, so far as it got."""

    all_turbulent: bool
    fits: dict[str, ModelFit] = field(default_factory=dict)
    error: Message | None = None
    slip: Slip | None = None
    unexplained: tuple[int, ...] = ()
    scenarios: Sequence[Scenario] = ()


def _fit_models(
    outcome: _Outcome, sweep: Screening, data: PipeColumns, diagnosis: Diagnosis, slow: list[int], chosen: list[int]
) -> None:
    if outcome.all_turbulent and "newtonian" in (sweep.options.models or ["newtonian"]):
        outcome.fits = _fit_turbulent(sweep, data, slow)
        outcome.unexplained = _far_above(outcome.fits["newtonian"], sweep, data, slow)
        outcome.scenarios = [Scenario(sweep.data[slow])] if outcome.unexplained else []
        return
    sweep.leave_out(diagnosis.not_laminar)
    if outcome.all_turbulent and data[sweep.kept()].distinct_rates() < MIN_RATES:
        hint = "Measure at lower velocities, or fit the newtonian model, which turbulent points will do for."
        raise InputError(too_few(data[slow].distinct_rates(), _LAMINAR, hint))
    outcome.all_turbulent = False
    _check_forced(sweep, diagnosis)
    outcome.slip, outcome.scenarios = _check_slip(sweep, data)
    outcome.fits = sweep.fit(_LAMINAR)
    if len(data[sweep.sound].bores()) == 1:
        outcome.scenarios = _scenarios(sweep, data, diagnosis, chosen)
    else:
        outcome.scenarios = [replace(each, change=float(np.ptp(diagnosis.drift))) for each in outcome.scenarios]
    if any(notice.is_finding for notice in sweep.notices):
        outcome.scenarios = [replace(each, is_spoilt=True) for each in outcome.scenarios]


def _check_forced(sweep: Screening, diagnosis: Diagnosis) -> None:
    """Name the points that are in the fit only because the user has put them there, though they are not laminar."""
    if forced := [i for i in sweep.kept() if i in diagnosis.not_laminar]:
        sweep.notes |= {i: diagnosis.not_laminar[i] for i in forced}
        text = (
            f"The flow does not look laminar at {counted(len(forced), 'point')} that the fit was told to use. "
            "Turbulence raises the stress, so the viscosity comes out too high. Leave such points out, unless you know "
            "that the flow was laminar."
        )
        sweep.notices.append(Message.finding("not_laminar", text, numbers(forced)).serious())


def true_flow_curve(data: Observed, fluid: Fluid) -> tuple[tuple[float, float], ...]:
    """Return Rabinowitsch and Mooney's γ̇w = (8V/D)(3n' + 1)/4n' and the stress, for each point.

    Only n' comes from the `fluid`. A polynomial's slope goes astray at the ends, where a small n' magnifies the error.
    """
    index = laminar.local_index(fluid, laminar.wall_stress(fluid, data.x))
    rows = zip(data.x.tolist(), data.y.tolist(), index.tolist(), strict=True)
    return tuple((x * (3 * n + 1) / (4 * n), y) for x, y, n in rows if n > 0.005)


def _closest(curve: Curve, options: FitControls) -> Fluid:
    """A fluid that follows the points, whichever models the user has asked for."""
    if options.fixed or set(options.models or MODELS) != set(MODELS):
        with suppress(InputError):
            return best_fluid(HerschelBulkley if curve.used.distinct_rates() > 3 else Bingham, curve.used)[0]
    return curve.fits[curve.ranking[0]].fluid


def _observed(data: PipeColumns, diagnosis: Diagnosis) -> Observed:
    """A drift is one more systematic error: the points as they would have been at the start."""
    seen = data.observed()
    return (
        replace(seen, shifts=(*seen.shifts, (seen.x, seen.y / np.exp(diagnosis.drift))))
        if diagnosis.drift.any()
        else seen
    )


def _scenarios(sweep: Screening, every: PipeColumns, diagnosis: Diagnosis, chosen: Sequence[int]) -> list[Scenario]:
    """One bore's laminar points under each explanation, within what the user has `chosen`."""
    indices = np.array(diagnosis.indices)
    data, allowed, forced = every[indices].observed(), np.isin(indices, chosen), np.array(sweep.forced)[indices]
    scenarios: dict[bytes, Scenario] = {}
    for each in diagnosis.explanations:
        used = forced | (allowed & each.laminar & ~each.spoilt)
        change = each.excess * (each.fault in CHANGES and not sweep.options.branch)
        if (key := used.tobytes() + change.tobytes()) in scenarios:
            scenarios[key] = replace(scenarios[key], chance=scenarios[key].chance + each.chance)
        elif used.any():
            midway = data.scaled(y=np.exp((change.min() + change.max()) / 2 - change))
            scenarios[key] = Scenario(midway[used], each.chance, change=float(np.ptp(change)))
    return list(scenarios.values()) or [Scenario(sweep.data[sweep.kept()])]


def _check_slip(sweep: Screening, data: PipeColumns) -> tuple[Slip | None, list[Scenario]]:
    slip, finding, scenarios = find_slip(data[sweep.kept()])
    if not sweep.options.mooney:
        sweep.notices += [finding] if finding else []
        return slip, scenarios
    if slip is None:
        hint = "Pool them." if len(data.bores()) < 2 else "Measure faster in the wide bore, or slower in the narrow."
        raise InputError(
            f"Mooney's correction needs laminar points from two bores or more, at the same stresses. {hint}",
            subject="mooney",
        )
    if np.mean(slip.velocity) <= 0:
        sweep.notices.append(Message("The bores show no wall slip, so none is taken off.", "unused", "mooney"))
        return slip, scenarios
    sweep.data = without_slip(data, data[sweep.kept()], slip)
    sweep.leave_out({i: "all of its flow is slip" for i in sweep.kept() if sweep.data.x[i] <= 0})
    return replace(slip, corrected=True), [Scenario(sweep.data[sweep.kept()])]


def _fit_turbulent(sweep: Screening, data: PipeColumns, rows: list[int]) -> dict[str, ModelFit]:
    sweep.leave_out(dict.fromkeys(rows, "laminar, and the fit is to the turbulent points"))
    if (count := data[sweep.kept()].distinct_rates()) < MIN_RATES:
        raise InputError(too_few(count, "points", "Widen the range."))
    if np.isnan(data.density[sweep.kept()]).any():
        raise missing("density", "A fit to turbulent points needs the density of each.")
    viscosity = fit_turbulent_viscosity(data[sweep.kept()], sweep.options.fixed).parameters["viscosity"].value
    reynolds = data.density * data.velocity * data.diameter / viscosity
    slow = {
        i: f"not fully turbulent: Re {reynolds[i]:.0f} is below {friction.TURBULENT_REYNOLDS:.0f}"
        for i in sweep.kept()
        if reynolds[i] < friction.TURBULENT_REYNOLDS
    }
    if data[[i for i in sweep.kept() if i not in slow]].distinct_rates() >= MIN_RATES:
        sweep.leave_out(slow)
    return {"newtonian": fit_turbulent_viscosity(data[sweep.kept()], sweep.options.fixed)}


def _far_above(fit: ModelFit, sweep: Screening, data: PipeColumns, rows: list[int]) -> tuple[int, ...]:
    """The laminar points that show the slurry not to be Newtonian, though they are too few to fit."""
    viscosity, roughness = fit.parameters["viscosity"].value, np.nan_to_num(data.roughness)
    ratio = {
        i: data.wall_stress[i]
        / friction.wall_stress(
            "churchill", data.velocity[[i]], data.diameter[[i]], data.density[[i]], viscosity, roughness[[i]]
        )[0]
        for i in rows
    }
    if high := tuple(i for i in rows if ratio[i] > FAR_ABOVE):
        sweep.notices.append(
            Message(
                f"The slurry is not Newtonian: the laminar point at {data.velocity[high[0]]:.3g} m/s has "
                f"{ratio[high[0]]:.1f} times the stress of this fit, which points to a yield stress of up to "
                f"{data.wall_stress[list(high)].min():.3g} Pa. The fit holds "
                f"only from {data.velocity[sweep.kept()].min():.3g} m/s. "
                f"Measure {MIN_RATES} laminar points or more.",
                "not_newtonian",
            )
        )
    return high
