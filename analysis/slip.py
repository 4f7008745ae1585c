"""Wall slip, by Mooney's method: at one wall stress, 8V/D is a straight line in 1/D, with the slope 8Vslip."""

from dataclasses import replace

import numpy as np

from analysis.curves import MIN_RATES, Slip
from analysis.pipe_data import PipeColumns
from analysis.quantities import Floats

LEAST_DISAGREEMENT = 0.03  # in stress, at the same 8V/D


def find_slip(data: PipeColumns) -> tuple[Slip | None, str | None]:
    """From laminar points, and a warning if the bores disagree. It is None if they share no range of stress."""
    bores = [bore for rows in data.bores() if (bore := data[rows]).distinct_rates() >= MIN_RATES]
    if len(bores) < 2:
        return None, None
    curves = [_smoothed(bore) for bore in bores]
    offset, warning = _offset(curves[0], curves[-1]), None
    low, high = max(stress[0] for _, stress in curves), min(stress[-1] for _, stress in curves)
    if abs(offset) > LEAST_DISAGREEMENT:
        side = "lower" if offset < 0 else "higher"
        warning = f"At the same 8V/D, the stress is {100 * abs(offset):.0f} % {side} in the narrowest bore. " + (
            "That points to wall slip; correct for it with --mooney."
            if offset < 0
            else "Slip would do the opposite: check the bores, and whether the slurry changed."
        )
    if low >= high:
        return None, warning
    stresses = np.linspace(low, high, 7)
    rates = np.exp([np.interp(stresses, stress, rate) for rate, stress in curves])
    velocity = np.polyfit([1 / bore.diameter.mean() for bore in bores], rates, 1)[0] / 8
    return Slip(
        offset < -LEAST_DISAGREEMENT, False, tuple(np.exp(stresses).tolist()), tuple(velocity.tolist())
    ), warning


def without_slip(data: PipeColumns, slip: Slip) -> PipeColumns:
    """The slip velocity is taken as a straight line in the stress, which carries it beyond the shared range."""
    line = np.polyfit(slip.wall_stress, slip.velocity, 1)
    return replace(data, velocity=data.velocity - np.maximum(np.polyval(line, data.wall_stress), 0.0))


def _smoothed(bore: PipeColumns) -> tuple[Floats, Floats]:
    """ln 8V/D and ln τw, both rising."""
    log_rate = np.log(bore.nominal_rate)
    middle, degree = log_rate.mean(), min(max(bore.distinct_rates() - 3, 1), 3)
    grid = np.linspace(log_rate.min(), log_rate.max(), 60)
    return grid, np.maximum.accumulate(
        np.polyval(np.polyfit(log_rate - middle, np.log(bore.wall_stress), degree), grid - middle)
    )


def _offset(narrow: tuple[Floats, Floats], wide: tuple[Floats, Floats]) -> float:
    gaps = narrow[1] - np.interp(narrow[0], *wide, left=np.nan, right=np.nan)
    return float(np.expm1(np.nanmean(gaps))) if np.isfinite(gaps).any() else 0.0
