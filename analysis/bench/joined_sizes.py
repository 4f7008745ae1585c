"""One size curve for a sample, from methods that each cover part of it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analysis.bench.particles import LEAST_BY_GRAVITY, Sizes, size_curve
from analysis.common.errors import Message

DISAGREEMENT = 0.1  # in the fraction that is finer
_FADE = np.log(2.0)  # a method's say grows over this range of size, from each of its ends


def join_curves(curves: Mapping[str, Sizes]) -> Sizes:
    """Average the curves, by name, where they overlap. Gravity's gives way to any other below 0.6 µm."""
    from scipy.optimize import isotonic_regression

    finest = min((min(curve.sizes) for name, curve in curves.items() if name != "gravity"), default=np.inf)
    sound_parts, warnings = {}, list[Message]()
    for name, curve in curves.items():
        size, finer = np.array(sorted(zip(curve.sizes, curve.finer, strict=True))).T
        sound = (size > 0) & ((size >= LEAST_BY_GRAVITY) | (name != "gravity") | (finest > LEAST_BY_GRAVITY))
        if sound.any():
            sound_parts[name] = np.log(size[sound]), finer[sound]
        warnings += [each.at(name) for each in curve.warnings if each.code != "too_fine" or sound.all()]
    where = np.unique(np.concatenate([x for x, _ in sound_parts.values()]))
    values = np.array([np.interp(where, x, y, np.nan, np.nan) for x, y in sound_parts.values()])
    inside = np.array([np.minimum(where - x[0], x[-1] - where) for x, _ in sound_parts.values()])
    weights = np.where(inside >= 0, np.clip(inside / _FADE, 0.05, 1.0), 0.0)
    mean = (np.nan_to_num(values) * weights).sum(axis=0) / weights.sum(axis=0)
    joined = isotonic_regression(mean).x
    apart = np.maximum(np.nanmax(values, axis=0) - np.nanmin(values, axis=0), 2 * np.abs(joined - mean))
    if apart.max() > DISAGREEMENT:
        text = (
            f"Near {1e6 * np.exp(where[apart.argmax()]):.2g} µm the methods differ by {100 * apart.max():.0f} points, "
            "and the curve takes their mean. A laser sees platy particles as larger than sedimentation does, and flocs "
            "settle as large ones. Check the dispersion, and quote the method with any size."
        )
        warnings.append(Message(text, "methods_disagree"))
    whole = replace(size_curve(np.exp(where), np.minimum(joined, 1.0), warnings=warnings), name="joined")
    return replace(whole, samples=(whole, *(replace(each, name=name, samples=()) for name, each in curves.items())))
