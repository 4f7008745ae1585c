"""From a sweep to its fitted curve."""

import math
from dataclasses import dataclass, replace

from analysis.common.errors import located
from analysis.common.results import Plottable, Row, internal
from analysis.pipe_flow.diagnosis import PooledRuns
from analysis.pipe_flow.entrance import check_entrance
from analysis.pipe_flow.pipe_fit import fit_pipe
from analysis.rheology.bench_fit import BenchPoints, fit_bench
from analysis.rheology.curves import Curve, FitControls
from pipeloop.options.fit import FitOptions
from pipeloop.sources.arrays import Source
from pipeloop.sources.pooling import in_time_order, measured_at
from pipeloop.sources.sweeps import Sweep


@dataclass(frozen=True)
class FitResult(Plottable):
    """The fits to some sources. Its table has a row for each model of each curve.

    Attributes
    ----------
    curves : tuple of Curve
        One for each flow curve in each source, in order.
    """

    curves: tuple[Curve, ...]
    sweeps: tuple[Sweep, ...] = internal()
    sources: tuple[Source, ...] = internal()
    options: FitOptions = internal()

    TABLE = "curves"

    def __repr__(self) -> str:
        shown = [f"{curve.name[-40:]!r}: {curve.recommended or 'no fit'}" for curve in self.curves[:3]]
        if len(self.curves) > 3:
            shown.append(f"and {len(self.curves) - 3} more")
        return f"FitResult({', '.join(shown)})"

    def numbers(self, index: int) -> range:
        """Return the numbers of a curve's points, as `use` and `drop` count them."""
        first = 1 + sum(len(curve.points) for curve in self.curves[:index])
        return range(first, first + len(self.curves[index].points))

    def records(self, table: str | None = None) -> list[Row]:
        if table == "curves":
            return super().records(table)
        return [{"curve": curve.name} | row for curve in self.curves for row in curve.records(table)]

    def cautions(self) -> list[str]:
        return [f"{curve.name}: {text}" for curve in self.curves for text in curve.cautions()]


def fit_sweep(sweep: Sweep, options: FitOptions | None = None) -> Curve:
    options = options or FitOptions()
    limits = options.min_rate or 0.0, math.inf if options.max_rate is None else options.max_rate
    controls = FitControls(options.models, options.fix, options.residual, *limits, options.branch, options.mooney)
    with located(sweep.name):
        if isinstance(sweep.points, BenchPoints):
            curve = fit_bench(sweep.name, sweep.points, controls)
        else:
            curve = fit_pipe(sweep.name, sweep.points, controls, _runs_of(sweep))
            curve = replace(curve, notices=(*curve.notices, *check_entrance(curve, sweep.straight_lengths())))
    named = {notice.code for notice in curve.notices if notice.is_finding}
    of_source = (notice for notice in sweep.notices if not (notice.is_finding and notice.code in named))
    return replace(curve, notices=(*of_source, *curve.notices), shear_time=sweep.shear_time)


def _runs_of(sweep: Sweep) -> PooledRuns:
    members = in_time_order(sweep.members)
    times = {(measured_at(member), member.number) for member in members}
    return PooledRuns([member.name for member in members], timed=len(times) == len(members))
