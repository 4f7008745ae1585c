"""Means of autocorrelated samples, and whether they are steady.

Neighbouring samples share pump pulsation and turbulence, so σ/√N would flatter the mean. The window
is cut into batches long enough to be nearly independent, and their means are treated as the data.
"""

from dataclasses import dataclass

import numpy as np

from analysis.common.least_squares import student_t
from analysis.common.quantities import Estimate, Floats, Mask

BATCHES = 10
MIN_BATCHES = 3
MOST_SPIKES = 0.05  # of the samples. More than that is the signal's own shape, as behind a piston


@dataclass(frozen=True)
class Average:
    """`drift` is a straight line's rise over the window; `scatter` is the batch means' spread about it."""

    mean: float
    standard_error: float
    drift: float
    scatter: float
    batches: int

    def drifts(self, margin: float = 1.0) -> bool:
        """Whether the drift is more than `margin` times what the scatter would give by chance, at 95 %."""
        if self.batches < MIN_BATCHES:
            return False
        return abs(self.drift) > margin * student_t(self.batches - 2) * self.scatter * np.sqrt(12 / self.batches)


def find_spikes(values: Floats, resolution: float = 0.0) -> Mask:
    """Find the few samples that stand off from the median by 8 robust standard deviations, and by a tenth of it.

    A step of less than `resolution` is never a spike.

    >>> find_spikes(np.array([1.0, 1.01, 0.99, 3.9, 1.0, 1.02, np.nan])).nonzero()[0].tolist()
    [3]
    """
    none = np.zeros(values.size, bool)
    if values.size < 5:
        return none
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not high - low > max(0.1 * min(abs(low), abs(high)), resolution):
        return none
    some = values[:: 1 + 2 * (values.size // 4000)]  # enough for a median
    if (some := some[np.isfinite(some)]).size < 5:
        return none
    middle = np.median(some)
    spikes = np.abs(values - middle) > max(8 * 1.4826 * np.median(np.abs(some - middle)), 0.1 * abs(middle), resolution)
    return spikes if spikes.sum() <= max(MOST_SPIKES * values.size, min(3, values.size // 5)) else none


def ripple(values: Floats) -> float:
    """Return the rms of what neighbouring samples have in common, as pulsation has and white noise has not."""
    if (swing := values[np.isfinite(values)]).size < 20:
        return 0.0
    swing = swing - swing.mean()
    return float(np.sqrt(max(abs(swing[lag:] @ swing[:-lag]) for lag in (1, 2)) / swing.size))


def batch_means(time: Floats, values: Floats, start: float, end: float) -> Floats:
    """The mean in each of BATCHES equal spans of time. A span with no sound sample gives NaN."""
    edges = np.searchsorted(time, np.linspace(start, end, BATCHES + 1), side="right")
    means = np.full(BATCHES, np.nan)
    for i in range(BATCHES):
        batch = values[edges[i] : edges[i + 1]]
        if (sound := batch[np.isfinite(batch)]).size:
            means[i] = sound.mean()
    return means


def average(means: Floats, damping: float = 0.0) -> Average:
    """The summary of batch means. With fewer than MIN_BATCHES, only the mean is a number.

    `damping` is the instrument's time constant, as a fraction of the window. A damped reading wanders further than a
    short window shows, so how far is worked out from its steps.
    """
    known = np.isfinite(means)
    y, count = means[known], int(known.sum())
    if count < MIN_BATCHES:
        return Average(float(y.mean()) if count else np.nan, np.nan, np.nan, np.nan, count)
    x = np.flatnonzero(known) / means.size
    x = x - x.mean()
    drift = x @ y / (x @ x)
    rest = y - y.mean() - drift * x
    wander = np.sqrt(np.mean(np.diff(y) ** 2) * count * damping / 2 * min(2 * damping, 1.0))
    return Average(
        mean=float(y.mean()),
        standard_error=float(max(y.std(ddof=1) / np.sqrt(count), wander)),
        drift=float(drift),
        scatter=float(np.sqrt(rest @ rest / (count - 2))),
        batches=count,
    )


def why_unsteady(summary: Average, max_drift: float, max_scatter: float, resolution: float) -> str | None:
    """None if steady. The limits are fractions of the mean, but never less than the instrument's `resolution`."""
    if summary.batches < MIN_BATCHES:
        return "has too few readings"
    size = abs(summary.mean)

    def fraction(amount: float) -> str:
        return f" by {100 * abs(amount) / size:.1f} %" if abs(amount) < size else ""

    drifting = abs(summary.drift) > max(max_drift * size, resolution)
    if drifting and summary.drifts(0.8):
        return f"is {'rising' if summary.drift > 0 else 'falling'}{fraction(summary.drift)}"
    if drifting or summary.scatter > max(max_scatter * size, resolution):
        return f"scatters{fraction(summary.scatter)}"
    return None


def has_settled(means: Floats, tolerance: float) -> bool:
    """Whether batch means hold still: within `tolerance` of each other, or within their own noise.

    Their usual step from one to the next stands for the noise. A jump or a drift spreads them far wider than that.
    """
    known = means[np.isfinite(means)]
    if not known.size:
        return False
    noise = 0.6 * known.size * np.median(np.abs(np.diff(known))) if known.size >= MIN_BATCHES else 0.0
    return bool(np.ptp(known) <= max(noise, tolerance))


def is_constant(means: Floats) -> bool:
    """Whether there are enough batch means, and they hold still, for a reading whose range is not known."""
    summary = average(means)
    return summary.batches >= MIN_BATCHES and has_settled(means, 0.003 * abs(summary.mean))


def mean_estimate(values: Floats) -> Estimate:
    """The mean of independent repeats. One alone sets no bounds."""
    half = student_t(values.size - 1) * values.std(ddof=1) / np.sqrt(values.size) if values.size > 1 else np.inf
    return Estimate.around(float(values.mean()), float(half))
