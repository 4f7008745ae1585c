"""Particle size curves from a plain table, a sieve analysis, or a Mastersizer's or a Camsizer's export."""

import os
import re
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from analysis.bench.particles import Sizes, size_curve
from analysis.common.errors import InputError, Message, abridged, counted, located, option
from analysis.common.quantities import Floats
from analysis.tables.core.source import EDGES, OpenTableFile
from analysis.tables.sizes.layouts import Distribution, find_distributions, kind_of

_WORDS = {"upper": "the upper edges", "lower": "the lower edges", "centres": "the centres"}
_AVERAGE = re.compile(r"^average of '(.*)'$|(.*?)\s*-\s*average$", re.IGNORECASE)
MEDIAN_AGREES = 0.015  # how closely a median must match the one that the file states


def read_sizes(file: str | os.PathLike[str], record: int | None) -> Sizes:
    """The first sample's curve, with every sample's in its `samples` if there are several.

    Records of one name are averaged. `record` chooses one of them all, from 1.
    """
    return OpenTableFile(file).read(lambda opened: _read(opened, record))


def _read(opened: OpenTableFile, record: int | None) -> Sizes:
    distributions = find_distributions(opened)
    if record is not None:
        if not 1 <= record <= len(distributions):
            raise InputError(
                f"it has {counted(len(distributions), 'record')}, so there is no record {record}.", subject="record"
            )
        return _curve(distributions[record - 1], opened.file.edges)
    curves: list[Sizes] = []
    for each in _samples(distributions):
        with located(each.name or f"sample {len(curves) + 1}") if len(distributions) > 1 else nullcontext():
            curves.append(_curve(each, opened.file.edges))
    if len(curves) == 1:
        return curves[0]
    curves = [replace(curve, name=curve.name or f"sample {n}") for n, curve in enumerate(curves, 1)]
    names = abridged([curve.name[:40] for curve in curves], 6)
    text = (
        f"It has {len(curves)} samples: {names}. The curve is the first one's. Choose another with {option('record')}."
    )
    return replace(
        curves[0], samples=tuple(curves), warnings=(Message(text, "ambiguous", "record"), *curves[0].warnings)
    )


def _samples(distributions: Sequence[Distribution]) -> list[Distribution]:
    """Records with the same name and sizes as their mean, in which the instrument's own average does not count."""
    groups: dict[object, list[Distribution]] = {}
    for number, each in enumerate(distributions):
        name = (match[1] or match[2]) if (match := _AVERAGE.fullmatch(each.name)) else each.name
        groups.setdefault((name, each.sizes.tobytes(), each.kind) if name else number, []).append(each)
    means = []
    for group in groups.values():
        first, *others = records = [each for each in group if not _AVERAGE.fullmatch(each.name)] or group
        if others:
            text = f"This is the mean of {len(records)} records. Choose one with {option('record')}."
            first = replace(
                first,
                amounts=np.mean([each.amounts for each in records], axis=0),
                edges=first.edges or _by_median(first),
                d50=None,
                notes=(*first.notes, Message(text, "pooled", "record")),
            )
        means.append(first)
    return means


def _curve(distribution: Distribution, chosen: str | None) -> Sizes:
    known = ~np.isnan(distribution.sizes)
    order = np.argsort(distribution.sizes[known], kind="stable")
    sizes, amounts = distribution.sizes[known][order], distribution.amounts[known][order]
    kind = distribution.kind or kind_of(sizes, amounts)
    if kind is None:
        raise InputError("its numbers neither add up to 100 % nor rise to it. Check the row.", code="bad_cell")
    if (sizes < 0).any() or (amounts < 0).any() or np.isfinite(amounts).sum() < 2:
        raise InputError(
            "a size or a fraction is negative, or there are fewer than two. Check the table.", code="bad_cell"
        )
    if kind in ("finer", "coarser"):
        return _cumulative(distribution, kind, sizes, amounts, chosen)
    _check_total(float(np.nansum(amounts)), distribution.whole, kind)
    ordered = replace(distribution, sizes=sizes, amounts=amounts, kind=kind)
    edges, why = (chosen, "as was asked") if chosen else _infer_edges(ordered)
    text = f"The sizes are taken as {_WORDS[edges]} of the bins, {why}."
    if assumed := why.startswith("though"):
        medians = {other: _binned(ordered, other).d50 for other in EDGES if other != edges}
        choices = (f"{option('edges', other)} gives a d50 of {1e6 * d50:.3g} µm" for other, d50 in medians.items())
        text += f" Otherwise {', and '.join(choices)}."
    curve, note = _binned(ordered, edges), Message(text, "assumed" if assumed else "note", "edges")
    return replace(curve, name=distribution.name, edges=edges, warnings=(*distribution.notes, note, *curve.warnings))


def _cumulative(distribution: Distribution, kind: str, sizes: Floats, amounts: Floats, chosen: str | None) -> Sizes:
    """A row's cumulative fraction takes in its whole bin. Where one size is given, that is where the sum stops."""
    if distribution.whole is None and np.nanmax(amounts) <= 1.005:
        raise InputError("the fractions have no unit. Write (%) or (-) after their title.", code="no_unit")
    fractions, notes = amounts / (distribution.whole or 100.0), distribution.notes
    edges, usual = chosen or distribution.edges, "upper" if kind == "finer" else "lower"
    if chosen and chosen != usual:
        bounds = _bounds(sizes, chosen)
        sizes = bounds[1:] if kind == "finer" else bounds[:-1]
    elif edges not in (None, usual):
        text = (
            "The cumulative fractions are taken to be at the very sizes that are given. If each takes in the whole of "
            f"its bin, give {option('edges', edges)}."
        )
        notes = (*notes, Message(text, "assumed", "edges"))
    kept = np.isfinite(fractions + sizes) & (sizes > 0)
    curve = size_curve(sizes[kept], fractions[kept] if kind == "finer" else 1 - fractions[kept], warnings=notes)
    return replace(curve, name=distribution.name, edges=chosen)


def _infer_edges(distribution: Distribution) -> tuple[str, str]:
    """What the sizes are, and how that is known. A reason that begins with "though" is an assumption."""
    first, last = np.isnan(distribution.amounts[[0, -1]])
    if distribution.edges:
        return distribution.edges, "as the file shows"
    if first != last:
        return ("upper" if first else "lower"), f"as the {'least' if first else 'greatest'} has no amount beside it"
    if edges := _by_median(distribution):
        return edges, "as that gives the file's own d50"
    if distribution.kind == "retained" or distribution.sizes[0] == 0:
        return "lower", "as on a stack of sieves"
    if distribution.kind == "density":
        return "centres", "as they are for a volume density"
    # An instrument lays its edges out in equal ratios from a round number, which its centres then miss.
    steps = np.diff(logs := np.log10(distribution.sizes[np.isfinite(distribution.sizes)]))
    if steps.size > 3 and np.ptp(steps) < 0.1 * steps.mean():
        middles = np.append(logs - steps.mean() / 2, logs[-1] + steps.mean() / 2)
        on_a_size, between = (np.abs(each - np.round(each)).min() < 1e-3 for each in (logs, middles))
        if between and not on_a_size:
            return "centres", "though the file does not say so: round numbers lie halfway between them"
        if abs(logs[0] - round(logs[0])) < 1e-3 and distribution.amounts[-1] == 0 and distribution.sizes.size == 101:
            return "lower", "though the file does not say so: a Mastersizer has 101 edges for its 100 bins"
    return "upper", "though the file does not say so"


def _by_median(distribution: Distribution) -> str | None:
    if not distribution.d50 or (distribution.kind or kind_of(distribution.sizes, distribution.amounts)) in (
        "finer",
        "coarser",
        None,
    ):
        return None
    order = np.argsort(distribution.sizes)
    ordered = replace(distribution, sizes=distribution.sizes[order], amounts=distribution.amounts[order])
    agreeing = [edges for edges in EDGES if abs(_binned(ordered, edges).d50 / distribution.d50 - 1) < MEDIAN_AGREES]
    return agreeing[0] if len(agreeing) == 1 else None


def _bounds(sizes: Floats, edges: str) -> Floats:
    """Every edge of the bins, with NaN for an end that is not given. Centres lie midway on a logarithmic scale."""
    if edges != "centres":
        return np.append(np.nan, sizes) if edges == "upper" else np.append(sizes, np.nan)
    inner = np.sqrt(sizes[1:] * sizes[:-1])
    with np.errstate(invalid="ignore"):  # an end that is open has no edge
        return np.array([sizes[0] ** 2 / inner[0], *inner, sizes[-1] ** 2 / inner[-1]])


def _binned(distribution: Distribution, edges: str) -> Sizes:
    if (np.diff(distribution.sizes) == 0).any():
        raise InputError("a size comes twice. Give each sample a name, or a column of its own.", code="bad_cell")
    bounds, amounts = _bounds(distribution.sizes, edges), np.nan_to_num(distribution.amounts)
    if distribution.kind == "density" and distribution.sizes[0] > 0:  # an amount for each unit of the size's logarithm
        amounts = amounts * np.diff(np.log(_bounds(distribution.sizes, "centres")))
    finer, kept = np.append(0.0, np.cumsum(amounts)) / amounts.sum(), np.isfinite(bounds) & (bounds > 0)
    return size_curve(bounds[kept], finer[kept])


def _check_total(total: float, whole: float | None, kind: str) -> None:
    if not total or (kind != "density" and whole and not 0.97 < total / whole < 1.03):
        text = f"the bins add up to {100 * total / (whole or 1):.0f} %, not 100 %."
        raise InputError(f"{text} If they are cumulative, call the column 'finer'.", code="bad_total")
    if kind == "share" and whole is None and not (0.97 < total < 1.03 or 97 < total < 103):
        text = f"the bins add up to {total:.3g}, and have no unit. Write (%) after the title."
        raise InputError(text, code="no_unit")
