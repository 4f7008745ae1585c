"""Finding the stretches of a log over which the flow and the pressure drop held steady."""

from collections.abc import Sequence

import numpy as np

from analysis.common.quantities import Floats, Mask

SHORTEST = 10.0  # s, unless the user says otherwise
LEAST_SAMPLES = 5
BAND = 0.01  # a plateau's running mean keeps within this fraction of its level, or within its noise
MAX_DRIFT = 0.01  # over a plateau, as a fraction, unless the noise hides it
MAX_HIDDEN_DRIFT = 0.05
AT_REST = 0.005  # of the greatest flow
_MOST_KEPT = 200_000


class Thinned:
    """A channel's means over equal counts of samples. The count doubles whenever there would be too many means."""

    def __init__(self) -> None:
        self._size = 1
        self._means: list[Floats] = [np.empty((2, 0))]
        self._rest = np.empty((2, 0))

    def add(self, time: Floats, values: Floats) -> None:
        """Faulty samples are passed over."""
        table = np.hstack([self._rest, np.array([time, values])[:, np.isfinite(values)]])
        whole = table.shape[1] - table.shape[1] % self._size
        self._means.append(table[:, :whole].reshape(2, -1, self._size).mean(axis=2))
        self._rest = table[:, whole:].copy()
        while (count := sum(each.shape[1] for each in self._means)) > _MOST_KEPT:
            means, even = np.hstack(self._means), count - count % 2
            self._means = [np.hstack([means[:, :even].reshape(2, -1, 2).mean(axis=2), means[:, even:]])]
            self._size *= 2

    def series(self) -> Floats:
        """A row of times, and one of values."""
        return np.hstack(self._means)


def find_plateaus(signals: Sequence[Floats], shortest: float) -> list[tuple[float, float, bool]]:
    """Each one's start and end, and whether the fluid was at rest.

    Each signal has a row of times and one of values, and the first is the flow. A plateau lasts `shortest` seconds or
    more once it has settled.
    """
    if min(signal.shape[1] for signal in signals) < LEAST_SAMPLES:
        return []
    time, values, step = _binned(signals, shortest / 10)
    least = max(round(shortest / step), LEAST_SAMPLES)
    if time.size < least:
        return []
    width = max(least // 2, 1) | 1
    smooth, noise = _smoothed(values, width)
    floor = 1e-3 * np.abs(smooth).max(axis=1, keepdims=True)
    band = np.maximum(np.maximum(BAND * np.abs(smooth), 5 * noise / np.sqrt(width)), 0.1 * floor)
    gaps = np.append(True, np.diff(time) > 5 * step)
    spans: list[tuple[int, int]] = []
    for first, last in _rejoined(_level_stretches(smooth, band, gaps), smooth, band, gaps, width):
        if last - first < least:
            continue
        last -= max(_leaving(row[first:last]) for row in values)
        first += max(_settling(row[first:last]) for row in values) if last - first >= least else 0
        # If it still drifts, the tail of the change before it may be the cause.
        for start in (first, first + (last - first) // 4, (first + last) // 2):
            if last - start >= least and _is_level(values[:, start:last], floor):
                before = spans[-1] if spans and start - spans[-1][1] < 3 * least else None
                if before and not gaps[before[1] : start + 1].any() and _is_one(values, before, (start, last), band):
                    start = spans.pop()[0]
                spans.append((start, last))
                break
    slowest = AT_REST * np.abs(smooth[0]).max()
    return [
        (
            float(time[first] - step / 2),
            float(time[last - 1] + step / 2),
            bool(
                abs(values[0, first:last].mean())
                <= max(slowest, 2 * values[0, first:last].std() / (last - first) ** 0.5)
            ),
        )
        for first, last in spans
    ]


def _binned(signals: Sequence[Floats], width: float) -> tuple[Floats, Floats, float]:
    """The signals' means at the same times, in bins of `width` or as wide as the slowest needs; and the usual step."""
    spacing = max(float(np.median(np.diff(np.unique(signal[0])))) if np.ptp(signal[0]) else width for signal in signals)
    step = spacing * max(round(width / spacing), 1)
    origin = signals[0][0, 0] - spacing / 2
    binned = []
    for time, values in signals:
        bins, starts = np.unique(np.floor((time - origin) / step), return_index=True)
        binned.append((bins, np.add.reduceat(values, starts) / np.diff(starts, append=time.size)))
    shared = binned[0][0]
    for bins, _ in binned[1:]:
        shared = np.intersect1d(shared, bins)
    return origin + (shared + 0.5) * step, np.array([means[np.isin(bins, shared)] for bins, means in binned]), step


def _smoothed(values: Floats, width: int) -> tuple[Floats, Floats]:
    """The running means, and the scatter about them, going by second differences, which a ramp does not raise."""
    from scipy.ndimage import median_filter, uniform_filter1d

    bends = np.abs(np.diff(values, 2, prepend=values[:, :1], append=values[:, -1:]))
    noise = np.array([median_filter(row, 8 * width + 1, mode="reflect") for row in bends]) / (0.6745 * np.sqrt(6))
    return uniform_filter1d(values, width, axis=1, mode="nearest"), noise


def _level_stretches(smooth: Floats, band: Floats, gaps: Mask) -> list[tuple[int, int]]:
    """A stretch goes on for as long as every signal keeps within its band about the stretch's mean so far."""
    stretches, first, sums = [], 0, [0.0] * len(smooth)
    for i, (now, allowed, gap) in enumerate(zip(smooth.T.tolist(), band.T.tolist(), gaps.tolist(), strict=True)):
        if i and (gap or any(abs(v - total / (i - first)) > a for v, total, a in zip(now, sums, allowed, strict=True))):
            stretches.append((first, i))
            first, sums = i, [0.0] * len(smooth)
        sums = [total + value for total, value in zip(sums, now, strict=True)]
    return [*stretches, (first, smooth.shape[1])]


def _rejoined(
    stretches: list[tuple[int, int]], smooth: Floats, band: Floats, gaps: Mask, width: int
) -> list[tuple[int, int]]:
    """Noise alone cuts a long plateau now and then. Neighbours at one level are joined, with what lies between."""
    joined: list[tuple[int, int]] = []
    for first, last in (stretch for stretch in stretches if stretch[1] - stretch[0] > width):
        if joined and not gaps[joined[-1][1] : first + 1].any():
            start, end = joined[-1]
            level = smooth[:, max(start, end - 100 * width) : end].mean(axis=1)
            allowed = np.median(band[:, first:last], axis=1)
            same = np.abs(smooth[:, first:last].mean(axis=1) - level) < 0.6 * allowed
            if same.all() and (np.abs(smooth[:, end:first].T - level) < 2 * allowed).all():
                first = joined.pop()[0]
        joined.append((first, last))
    return joined


def _settling(values: Floats) -> int:
    """How many of the first values to drop, of half at most, to leave the least standard error (the MSER rule)."""
    rest, counts = (values - values[-1])[::-1], np.arange(1, values.size + 1)
    errors = ((np.cumsum(rest**2) - np.cumsum(rest) ** 2 / counts) / counts**2)[::-1][: values.size // 2 + 1]
    return int(np.argmax(errors <= 1.05 * errors.min() + 1e-30))


def _leaving(values: Floats) -> int:
    """How many of the last values stand clear of the scatter, on their way to the next level."""
    off = np.abs(values - np.median(values))
    return int(np.argmin(off[::-1] > 5 * np.median(off)))


def _is_one(values: Floats, before: tuple[int, int], after: tuple[int, int], band: Floats) -> bool:
    """Whether two plateaus, and what lies between them, are at one level."""
    first, between, second = (
        values[:, a:b] for a, b in ((max(before[0], before[1] - 1000), before[1]), (before[1] - 1, after[0] + 1), after)
    )
    level, allowed = second.mean(axis=1), np.median(band[:, after[0] : after[1]], axis=1)
    return bool(
        (np.abs(first.mean(axis=1) - level) < 0.6 * allowed).all()
        and (np.abs(between.mean(axis=1) - level) < allowed).all()
    )


def _is_level(values: Floats, floor: Floats) -> bool:
    x = np.linspace(-0.5, 0.5, values.shape[1])
    drift, size = values @ x / (x @ x), np.abs(values.mean(axis=1))
    hidden = 3 * np.std(values - np.outer(drift, x), axis=1, ddof=2) / np.sqrt(x @ x)
    allowed = np.maximum(MAX_DRIFT * size, np.minimum(hidden, MAX_HIDDEN_DRIFT * size))
    # About zero, a fraction of the level means nothing.
    return bool((np.abs(drift) <= np.where(size < 5 * floor[:, 0], floor[:, 0] + hidden, allowed)).all())
