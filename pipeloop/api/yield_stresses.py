"""Yield stresses from a stress ramp."""

from collections.abc import Sequence

from analysis.common.errors import InputError, located
from analysis.common.quantities import Estimate
from analysis.rheology import ramp
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.ramp import YieldStresses, ramp_yield_stress
from pipeloop.options.arguments import Quantity
from pipeloop.options.fit import SourceOptions
from pipeloop.options.keywords import takes
from pipeloop.sources.arrays import Source
from pipeloop.sources.reading import as_source, load_sweeps, source_name
from pipeloop.sources.sweeps import Sweep


@takes(SourceOptions.declared())
def yield_stress(source: Source, **conditions: Quantity | None) -> Estimate:
    """Read the yield stress off a stress ramp, as the stress at which the viscosity soars.

    Parameters
    ----------
    source : path, TableFile or ArraySource
        A viscometer's run or a rheometer's table. Its last curve is used.
    **conditions
        What the source lacks.

    Returns
    -------
    Estimate
        In Pa. Its bounds bracket the rise, and are no 95 % interval.

    Raises
    ------
    InputError
        With the code "no_yield_stress", if the ramp shows none.
    """
    sweeps = load_sweeps([source := as_source(source)], SourceOptions.of(conditions))
    ramps = [sweep.points for sweep in sweeps if isinstance(sweep.points, BenchPoints)]
    with located(source_name(source)):
        if not ramps:
            raise InputError("It has no stress ramp. Give a viscometer's or a rheometer's table.")
        return ramp_yield_stress(ramps[-1].data)


@takes(SourceOptions.declared())
def yield_stresses(source: Source, **conditions: Quantity | None) -> YieldStresses:
    """Read the static yield stress off a rising ramp, and the dynamic one off a falling ramp.

    Parameters
    ----------
    source : path, TableFile or ArraySource
        A viscometer's run or a rheometer's table. Its ramps may be one curve, or its last two.
    **conditions
        What the source lacks.

    Returns
    -------
    YieldStresses
        Whichever of the two it shows, in Pa. Its plot is of viscosity against stress.

    Raises
    ------
    InputError
        With the code "no_yield_stress", if no ramp shows one.
    """
    sweeps = load_sweeps([source := as_source(source)], SourceOptions.of(conditions))
    with located(source_name(source)):
        return ramp_yield_stresses(sweeps, len(sweeps) - 1)


def ramp_yield_stresses(sweeps: Sequence[Sweep], index: int) -> YieldStresses:
    """Read the sweep at `index`, with its neighbours from the same source, which may hold the other ramp."""
    near = [*sweeps[index + 1 : index + 2], *sweeps[max(index - 1, 0) : index + 1]]
    of_source = (sweep.points for sweep in near if sweep.origin[0] == sweeps[index].origin[0])
    if not (ramps := [points.data for points in of_source if isinstance(points, BenchPoints)]):
        raise InputError("It has no stress ramp. Give a viscometer's or a rheometer's table.")
    return ramp.yield_stresses(*ramps)
