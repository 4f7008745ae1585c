"""Which settings of a fit apply to some sources, so that a form can leave out the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError
from analysis.common.fields import Field
from analysis.rheology.bench_fit import BenchPoints
from pipeloop.options.fit import ACCURACY, FIT, FitOptions
from pipeloop.sources.arrays import Source
from pipeloop.sources.reading import load_sweeps
from pipeloop.sources.sweeps import Sweep

RANGE = tuple(FitOptions.declared()[name].field for name in ("min_rate", "max_rate"))
_NOT_ALWAYS = {"models", "section", "pool", "mooney"}


@dataclass(frozen=True)
class Applicable:
    """`keys` are arguments of `fit`. `limits` ask for its range in the x axis's unit, and `to_rate` makes that 1/s."""

    keys: frozenset[str] = frozenset()
    limits: tuple[Field, ...] = RANGE
    to_rate: float = 1.0


def applicable(sources: Sequence[Source]) -> Applicable:
    """Read each source, to see what it lacks. Any condition may apply to one that cannot be read."""
    keys = FitOptions.declared(FIT).keys() - _NOT_ALWAYS
    sweeps: list[Sweep] = []
    for source in sources:
        lacking, of_source = _read(source)
        keys |= lacking | {key for sweep in of_source for key in _optional(sweep)}
        sweeps += of_source
    pipes = [sweep for sweep in sweeps if sweep.pipe]
    keys |= {"pool"} if len(pipes) > 1 else set()
    keys |= {"mooney"} if len({point.diameter for sweep in pipes for point in sweep.pipe}) > 1 else set()
    gaps = [s.points.data.geometry for s in sweeps if isinstance(s.points, BenchPoints)]
    if pipes and not gaps:
        return Applicable(frozenset(keys), tuple(replace(f, title=f.title.replace("rate", "8V/D")) for f in RANGE))
    if not pipes and len(factors := {gap.rate_factor for gap in gaps}) == 1 and gaps[0].name == "couette":
        speeds = (replace(f, title=f.title.replace("rate", "speed"), kind="speed", example="30 rpm") for f in RANGE)
        return Applicable(frozenset(keys), tuple(speeds), factors.pop())
    return Applicable(frozenset(keys))


def _read(source: Source) -> tuple[set[str], list[Sweep]]:
    """The conditions that it cannot be read without, and its sweeps with stand-ins for those."""
    stand_ins: dict[str, str] = {}
    while True:
        try:
            return set(stand_ins), load_sweeps([source], FitOptions.of(stand_ins))
        except InputError as error:
            if error.code != "missing" or error.subject not in CONDITIONS or error.subject in stand_ins:
                return set(CONDITIONS), []
            stand_ins[error.subject] = CONDITIONS[error.subject].example


def _optional(sweep: Sweep) -> set[str]:
    keys = {"density"} if math.isnan(sweep.density) else set()
    keys |= {key for key in ("temperature", "roughness") if any(math.isnan(getattr(p, key)) for p in sweep.pipe)}
    keys |= {"straight_length"} if sweep.pipe else set()
    if isinstance(sweep.points, BenchPoints) and sweep.points.data.geometry.name == "couette":
        keys |= {"end_length", "end_torque"} | (set() if sweep.header and sweep.header.viscometer else {"bob_length"})
    if sweep.pipe and not any(point.friction_factor_error() for point in sweep.pipe):
        keys |= FitOptions.declared(ACCURACY).keys()
        keys |= {"tap_spacing"} if math.isnan(sweep.pipe[0].tap_spacing) else set()
    return keys
