"""The one rule for which curve a prediction rests on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from analysis.common.errors import InputError, Message, abridged, option
from analysis.rheology.curves import Curve
from pipeloop.analyses.fitting import FitResult, fit_sweep
from pipeloop.sources.pooling import how_samples_differ, in_time_order, measured_at, pooled, same_bore
from pipeloop.sources.sweeps import Sweep


@dataclass(frozen=True)
class Basis:
    """`notices` say how it was chosen, if there was a choice. `numbers` are its points' among all the curves."""

    curve: Curve
    sweep: Sweep
    notices: tuple[Message, ...] = ()
    numbers: Sequence[int] = ()


def choose_basis(fitted: FitResult, number: int | None) -> Basis:
    """Return the curve of this number. With none, it is the latest pipe sweep, pooled with others of that slurry."""
    count = len(fitted.curves)
    if number is not None:
        if not 1 <= number <= count:
            raise InputError(f"There is no curve {number}. They are numbered from 1 to {count}.", subject="curve")
        return Basis(fitted.curves[number - 1], fitted.sweeps[number - 1], (), fitted.numbers(number - 1))
    curves = {id(sweep): curve for sweep, curve in zip(fitted.sweeps, fitted.curves, strict=True)}
    ordered = in_time_order(fitted.sweeps)
    latest = max(reversed(ordered), key=lambda s: (bool(curves[id(s)].fits), not s.is_water, bool(s.pipe)))
    pipes = [sweep for sweep in ordered if sweep.pipe] if latest.pipe else []
    alike = [sweep for sweep in pipes if not how_samples_differ(sweep, latest)]
    basis = _pool_if_sound(alike, latest, fitted) or Basis(curves[id(latest)], latest)
    notices = list(basis.notices)
    if unlike := [sweep for sweep in pipes if how_samples_differ(sweep, latest)]:
        why = how_samples_differ(unlike[-1], latest)
        text = f"{unlike[-1].name} is not pooled with {latest.name}, as they are not the same slurry: {why}."
        if unlike[:-1]:
            text += f" The same goes for {abridged([sweep.name for sweep in unlike[:-1]], 3)}."
        notices.append(Message(text, "samples_differ", "pool"))
    if count > 1:
        text = f"This is from {basis.curve.name}"
        if basis.sweep is not latest:
            text += ", which are one slurry and are pooled"
        if len(basis.sweep.members or [latest]) < len(alike):
            text += ". The slurry may have changed since its other sweeps in that bore, so they are left out"
        text += f". Choose another of the {count} curves with {option('curve')}."
        notices.insert(0, Message(text, "ambiguous", "curve"))
    members = {id(each) for each in (basis.sweep, *basis.sweep.members)}
    numbers = [n for index, sweep in enumerate(fitted.sweeps) if id(sweep) in members for n in fitted.numbers(index)]
    return replace(basis, notices=tuple(notices), numbers=numbers)


def _pool_if_sound(alike: Sequence[Sweep], latest: Sweep, fitted: FitResult) -> Basis | None:
    """Where a slurry may have changed between two sweeps of one bore, only the later counts."""

    def without_replaced(replaces: Callable[[Sweep, Sweep], bool]) -> list[Sweep]:
        """In the order listed. The latest sweep that has a fit always stays."""
        kept: list[Sweep] = []
        for sweep in (latest, *(each for each in reversed(alike) if each is not latest)):
            if not any(same_bore(sweep, later) and replaces(later, sweep) for later in kept):
                kept.append(sweep)
        return sorted(kept, key=lambda sweep: sweep.origin)

    notices: tuple[Message, ...] = ()
    for replaces in (_is_series, lambda later, earlier: True):
        if len(members := without_replaced(replaces)) < 2:
            break
        curve = fit_sweep(sweep := pooled(members), fitted.options)
        offsets = tuple(notice for notice in curve.notices if notice.code == "run_offset")
        if curve.fits and not offsets:
            return Basis(curve, sweep, notices)
        notices = notices or tuple(offset.serious() for offset in offsets)
    return Basis(fit_sweep(latest, fitted.options), latest, notices) if notices else None


def _is_series(later: Sweep, earlier: Sweep) -> bool:
    """Whether they are sweeps of one run or table, or were sheared for different times."""
    if later.origin[0] == earlier.origin[0]:
        return later.section is None or later.section == earlier.section
    return measured_at(later)[1] != measured_at(earlier)[1]
