"""Samples and bench results as tables and plots. Internal."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from analysis.bench import mixtures, particles
from analysis.bench.bagley import Bagley
from analysis.bench.electrophoresis import Mobility
from analysis.common.errors import counted
from analysis.common.quantities import Band
from daq.data.records import Sample
from pipeloop.options.samples import DOSE, QUANTITIES, WORDS
from pipeloop.views.display import FORMATS, MISSING, Caution, Grid, Heading, QuantityFormat, clock, field_format
from pipeloop.views.plots import COLOURS, Line, Part, Plot, ScatterSeries

MOBILITY, ZETA = QuantityFormat("Mobility", "µm·cm/(V·s)"), QuantityFormat("Zeta potential", "mV")
_SIZE, _PERCENT = QuantityFormat("Size", "µm"), QuantityFormat("Finer", "%")
_MIXTURE = {
    "solids_mass": QuantityFormat("Solids", "kg"),
    "liquid_mass": QuantityFormat("Liquid to add", "kg"),
    "additive_mass": QuantityFormat("Additive", "g"),
    "volume": QuantityFormat("Volume", "L"),
    "cv": QuantityFormat("Cv", "%"),
    "cw": QuantityFormat("Cw", "%"),
    "density": FORMATS["density"],
}


def _mixture(result: mixtures.Mixture) -> list[Part]:
    return [
        Grid(
            ["", ""],
            [[s.title, f"{s.brief(getattr(result, k))} {s.unit}"] for k, s in _MIXTURE.items() if hasattr(result, k)],
        )
    ]


def _density(result: mixtures.ParticleDensity) -> list[Part]:
    each = ", ".join(FORMATS["density"].fixed(value) for value in result.values)
    return [
        Heading(f"The solids' density is {FORMATS['density'].estimate(result.solids_density)}", 2),
        f"The flasks gave {each}.",
    ]


def _sizes(result: particles.Sizes) -> list[Part]:
    def size(sample: particles.Sizes, key: str) -> str:
        return f"{_SIZE.brief(v, 3)} µm" if math.isfinite(v := getattr(sample, key)) else "beyond the curve"

    keys, samples = ("d10", "d50", "d85", "d90"), result.samples or (result,)
    rows = [[_SIZE.brief(x, 3), _PERCENT.fixed(finer)] for x, finer in zip(result.sizes, result.finer, strict=True)]
    marks = [
        ScatterSeries.at(each.sizes, each.finer, each.name * bool(result.samples)) for each in samples[: len(COLOURS)]
    ]
    plot = Plot("Particle sizes", _SIZE, _PERCENT, marks, log_x=True)
    summary = Grid(["", ""], [[key, size(result, key)] for key in keys])
    if result.samples:
        summary = Grid(["Sample", *keys], [[each.name, *(size(each, key) for key in keys)] for each in samples])
    return [plot, *map(Caution, result.warnings), summary, Grid([_SIZE.heading, _PERCENT.heading], rows)]


def _schedule(result: particles.Schedule) -> list[Part]:
    rows = [[_SIZE.brief(size, 3), clock(time)] for size, time in zip(result.sizes, result.times, strict=True)]
    return [*map(Caution, result.warnings), Grid([_SIZE.heading, "Draw at (h:min:s)"], rows)]


def _settling(result: particles.Settling) -> list[Part]:
    time, height = (np.array(values)[list(result.used)] for values in (result.times, result.heights))
    line = Line("", time, Band.exact(height.mean() - result.velocity.value * (time - time.mean())), main=True)
    marks = ScatterSeries.at(result.times, result.heights, used=result.used)
    plot = Plot("Settling", QuantityFormat("Time", "min"), QuantityFormat("Interface", "mm"), [marks], [line])
    return [
        plot,
        Heading(f"The interface settles at {QuantityFormat('', 'mm/min').estimate(result.velocity)}", 2),
    ]


def _bagley(result: Bagley) -> list[Part]:
    bore, rate, stress, pressure = (FORMATS[key] for key in ("diameter", "nominal_rate", "wall_stress", "pressure"))
    rows = [
        [
            bore.brief(p.diameter),
            rate.brief(p.nominal_rate),
            stress.estimate(p.wall_stress),
            pressure.estimate(p.end_pressure),
            f"{p.end_length:z.1f}",
        ]
        for p in result.points
    ]
    marks = []
    for size in dict.fromkeys(point.diameter for point in result.points):
        own = [point for point in result.points if point.diameter == size]
        marks.append(
            ScatterSeries.at([p.nominal_rate for p in own], [p.wall_stress.value for p in own], bore.quantity(size))
        )
    return [
        Plot("Without the end losses", rate, stress, marks),
        *map(Caution, result.warnings),
        Grid([bore.heading, rate.heading, stress.title, "End loss", "As bores of tube"], rows),
    ]


def _mobility(result: Mobility) -> list[Part]:
    values = np.array(result.values)
    counts, edges = np.histogram(values / MOBILITY.size, max(int(math.sqrt(values.size)), 3))
    bars = Line(
        "",
        np.column_stack([edges[:-1], edges[:-1], edges[1:], edges[1:]]).ravel() * MOBILITY.size,
        Band(*(np.outer(counts, [0.0, 1, 1, 0]).ravel() * fraction for fraction in (1, 0, 1))),
        main=True,
    )
    number = np.arange(1.0, values.size + 1)
    running = Line("Running mean", number, Band.exact(np.cumsum(values) / number))
    rows = [["Standard deviation", f"{MOBILITY.brief(result.standard_deviation, 3)} {MOBILITY.unit}"]]
    rows += [[f"At {name} voltage", MOBILITY.estimate(found)] for name, found in result.polarities.items()]
    rows += [
        [f"Zeta potential, {name.capitalize().replace('Hu', 'Hü')}", ZETA.estimate(found)]
        for name, found in result.zeta_potentials.items()
    ]
    if result.error_percent is not None:
        rows.append(
            ["Against the standard", f"{result.error_percent:+.1f} %, {'accepted' if result.accepted else 'FAILED'}"]
        )
    return [
        Plot("Timings", QuantityFormat("Timing"), MOBILITY, [ScatterSeries.at(number, values)], [running], tight=True),
        Plot("Histogram", MOBILITY, QuantityFormat("Timings"), [], [bars], tight=True),
        Heading(f"Mobility {MOBILITY.estimate(result.mobility)}, from {counted(values.size, 'timing')}", 2),
        *map(Caution, result.warnings),
        Grid(["", ""], rows),
        result.assumptions + " These are magnitudes, as no direction is given." * (not result.signed),
    ]


_VIEWS: dict[type, Callable[[Any], list[Part]]] = {
    mixtures.Mixture: _mixture,
    mixtures.ParticleDensity: _density,
    particles.Sizes: _sizes,
    particles.Schedule: _schedule,
    particles.Settling: _settling,
    Bagley: _bagley,
    Mobility: _mobility,
}


def bench_parts(result: object) -> list[Part]:
    return next(view for kind, view in _VIEWS.items() if isinstance(result, kind))(result)


def sample_parts(sample: Sample) -> list[Part]:
    rows = [[title, text] for key, title in WORDS.items() if (text := getattr(sample, key))]
    rows += [
        [field.title, field_format(field).quantity(value, 6)]
        for field in QUANTITIES
        if (value := getattr(sample, field.key)) is not None
    ]
    return [Heading(sample.name, 2), Grid(["", ""], rows), *[doses_grid(sample)] * bool(sample.doses)]


def doses_grid(sample: Sample) -> Grid:
    def amount(dose: object) -> str:
        return ", ".join(field.written(value) for field in DOSE if (value := getattr(dose, field.key)))

    return Grid(
        ["Dosed (UTC)", "Additive", "Amount"],
        [[d.date[:16].replace("T", " "), d.additive, amount(d)] for d in sample.doses],
        "The additives",
    )


def samples_grid(samples: Sequence[Sample]) -> Grid:
    keys = ("cv", "density")
    rows = [
        [
            s.name,
            s.solids or MISSING,
            *(_MIXTURE[k].brief(getattr(s, k)) for k in keys),
            ", ".join(dict.fromkeys(d.additive for d in s.doses)),
            ", ".join(s.tags),
        ]
        for s in samples
    ]
    return Grid(["Sample", "Solids", *(_MIXTURE[key].heading for key in keys), "Additives", "Tags"], rows)
