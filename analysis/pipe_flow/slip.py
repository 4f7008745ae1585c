"""Wall slip, by Mooney's method: at one wall stress, 8V/D is a straight line in 1/D, with the slope 8Vslip."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from analysis.common.errors import Message, Severity, option
from analysis.common.least_squares import student_t
from analysis.common.quantities import Floats
from analysis.rheology import scatter
from analysis.rheology.candidates import Candidates, Hypothesis, Posterior
from analysis.rheology.curves import MIN_RATES, Slip
from analysis.rheology.geometries import Observed
from analysis.rheology.pipe_data import PipeColumns
from analysis.rheology.posterior import MOST_POINTS, Scenario

SLIP_ODDS = 1 / 3  # before the points are seen: one slurry in four is taken to slip
CONVINCING = 3.0  # how many times likelier the points must be without slip, to rule it out
OFFSET_ODDS = 9.0  # how many times likelier they must be with an offset between the bores, to name that
LEAST_MISMATCH = 0.005  # in stress, between bores whose instruments are sound
# Slip is tried as these shares of the velocity where it counts most, and going with these powers of the stress.
_SHARES = (0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.76, 0.84, 0.92)
_POWERS = (0, 1, 2)
_TRIALS = 60


def find_slip(data: PipeColumns) -> tuple[Slip | None, Message | None, list[Scenario]]:
    """Test laminar points for slip, by how much likelier they are with it than without, over all candidate curves.

    The `Slip` is None if no two bores share a range of stress. The scenarios are the points with each amount of slip
    taken off, and its chance.
    """
    if len(data.bores()) < 2:
        return None, None, [Scenario(data.observed())]
    scenarios, odds, offset_odds, offset = _weigh_slip(data[:: 1 + data.velocity.size // MOST_POINTS])
    finding, verdict = None, "none" if odds < 1 / CONVINCING else "cannot tell"
    if odds * SLIP_ODDS > 1 and odds > offset_odds / 1000:  # as with any fault: it is likelier than none
        verdict = "slip"
        text = (
            "At the same stress, the narrower pipe flows faster than the wider one's curve allows. The likely cause is "
            f"wall slip, which makes the slurry seem thinner than it is. Correct for it with {option('mooney', True)}."
        )
        finding = Message(text, "wall_slip", "mooney", Severity.SERIOUS)
    elif offset_odds > OFFSET_ODDS:
        verdict = "cannot tell"
        text = (
            f"At the same 8V/D, the stress is {100 * abs(np.expm1(offset)):.0f} % "
            f"{'lower' if offset < 0 else 'higher'} in the narrowest bore, in a way that slip does not explain. "
            "The likely cause is a wrong bore or "
            "calibration, or a slurry that changed between the sweeps. Check them, and repeat a point in each pipe."
        )
        finding = Message(text, "bores_disagree", "diameter", Severity.SERIOUS)
    bores = _bores(data)
    stresses, velocities = _mooney(bores, [_smoothed(bore) for bore in bores]) if len(bores) > 1 else ((), ())
    slip = Slip(verdict == "slip", False, stresses, velocities, verdict) if len(stresses) > 1 else None
    return slip, finding, scenarios


def _weigh_slip(data: PipeColumns) -> tuple[list[Scenario], float, float, float]:
    """The scenarios; the odds of slip and of an offset between the bores, against neither; that offset in ln τw."""
    seen, every = data.observed(), np.ones(data.velocity.size, dtype=bool)
    candidates, narrowness = Candidates(seen), (1 / data.diameter - 1 / data.diameter.max()) / np.ptp(1 / data.diameter)

    def weigh(points: Observed, pattern: Floats | None = None) -> Posterior:
        return candidates.weigh(np.log(points.y) - candidates.log_y(points.x), [Hypothesis(every, pattern, 0.0, 0.08)])

    mismatch = np.hypot(LEAST_MISMATCH, np.median(np.hypot(data.gradient_error, 2 * data.bore_error)))
    sound = [seen.scaled(y=np.exp(side * mismatch * narrowness)) for side in (-1, 0, 1)]
    ratios = [data.wall_stress**power / data.velocity for power in _POWERS]
    slipping = [seen.scaled(x=1 - share * ratio / ratio.max()) for ratio in ratios for share in _SHARES]
    logs = [
        np.array([scatter.log_sum(weigh(points).log_weight[0]) for points in group]) - np.log(len(group))
        for group in (sound, slipping)
    ]
    shifted, neither = weigh(seen, narrowness), scatter.log_sum(logs[0])
    odds = np.exp(np.minimum([scatter.log_sum(logs[1]), scatter.log_sum(shifted.log_weight[0])] - neither, 600.0))
    chances = scatter.chances(np.append(neither - np.log(SLIP_ODDS), logs[1])).tolist()
    offset = float(scatter.chances(shifted.log_weight[0]) @ shifted.size[0])
    error = abs(offset) / 2 * (odds[1] > max(OFFSET_ODDS, odds[0]))
    pairs = zip([seen, *slipping], chances, strict=True)
    scenarios = [Scenario(points, chance, error, is_spoilt=points is not seen) for points, chance in pairs]
    return scenarios, float(odds[0]), float(odds[1]), offset


def without_slip(data: PipeColumns, laminar: PipeColumns, slip: Slip) -> Observed:
    """The slip velocity is taken as a straight line in the stress, which carries it beyond the shared range.

    The line's two errors join the instruments'. They come from finding it again with the points' scatter added.
    """
    bores, rng = _bores(laminar), np.random.default_rng(0)
    noise, degrees_of_freedom = _scatter(bores)
    curves = [_smoothed(bore, rng.normal(0, noise, (_TRIALS, bore.gradient.size))) for bore in bores]
    trials = (_mooney(bores, [(rates, stresses[trial]) for rates, stresses in curves]) for trial in range(_TRIALS))
    line = np.polyfit(slip.wall_stress, slip.velocity, 1)
    errors = np.array([line, *(np.polyfit(*trial, 1) for trial in trials if len(trial[0]) > 1)]) - line
    _, sizes, ways = np.linalg.svd(errors / np.sqrt(len(errors)), full_matrices=False)
    # Cutting the line off at zero would bias the fit, because its errors go both ways.
    best = replace(data, velocity=data.velocity - np.polyval(line, data.wall_stress))
    shifts = []
    for error in student_t(degrees_of_freedom) * sizes[:, None] * ways:
        velocity = np.maximum(best.velocity - np.polyval(error, data.wall_stress), 0.1 * best.velocity)
        shifts.append((8 * velocity / data.diameter, data.wall_stress))
    return replace(seen := best.observed(), shifts=(*seen.shifts, *shifts))


def _bores(data: PipeColumns) -> list[PipeColumns]:
    return [bore for rows in data.bores() if (bore := data[rows]).distinct_rates() >= MIN_RATES]


def _mooney(
    bores: list[PipeColumns], curves: list[tuple[Floats, Floats]]
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Stresses that the smooth `curves` of two bores or more have reached, and the slip velocity at each."""
    starts, ends = (sorted(stress[end] for _, stress in curves) for end in (0, -1))
    low, high = (starts[-1], ends[0]) if starts[-1] < ends[0] else (starts[1], ends[-2])
    log_stress = np.linspace(low, high, 7 * (low < high))
    rates = np.exp([np.interp(log_stress, stress, rate, left=np.nan, right=np.nan) for rate, stress in curves])
    shared = np.isfinite(rates).sum(axis=0) > 1
    known, rates = np.isfinite(rates[:, shared]), np.nan_to_num(rates[:, shared])
    inverse = np.array([[1 / bore.diameter.mean()] for bore in bores])
    inverse = known * (inverse - (known * inverse).sum(axis=0) / known.sum(axis=0))
    slopes = (inverse * rates).sum(axis=0) / (inverse**2).sum(axis=0)
    return tuple(np.exp(log_stress[shared]).tolist()), tuple((slopes / 8).tolist())


def _scatter(bores: list[PipeColumns]) -> tuple[float, int]:
    """Of ln τw about each bore's smooth curve, and its degrees of freedom."""
    errors = np.concatenate([np.log(b.wall_stress) - np.interp(np.log(b.nominal_rate), *_smoothed(b)) for b in bores])
    degrees_of_freedom = errors.size - sum(_degree(bore) + 1 for bore in bores)
    return float(np.sqrt(errors @ errors / degrees_of_freedom)), degrees_of_freedom


def _degree(bore: PipeColumns) -> int:
    return min(max(bore.distinct_rates() - 3, 1), 3)


def _smoothed(bore: PipeColumns, noise: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """ln 8V/D and ln τw, both rising. Each row of `noise` is added to the points' ln τw, and gives a row of it."""
    log_rate = np.log(bore.nominal_rate)
    middle, grid = log_rate.mean(), np.linspace(log_rate.min(), log_rate.max(), 60)
    terms = polynomial.polyfit(log_rate - middle, (np.log(bore.wall_stress) + noise).T, _degree(bore))
    return grid, np.maximum.accumulate(polynomial.polyval(grid - middle, terms), axis=-1)
