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
from pipeloop.options.samples import QUANTITIES, WORDS
from pipeloop.views.display import FORMATS, MISSING, Caution, Heading, QuantityFormat, clock, field_format
from pipeloop.views.plots import COLOURS, Line, Part, Plot, ScatterSeries
from pipeloop.views.tables import EstimateColumn, Fact, FactColumn, NumberColumn, Table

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
    known = {key: quantity for key, quantity in _MIXTURE.items() if hasattr(result, key)}
    return [Table.of_facts((each.title, Fact(each, getattr(result, key))) for key, each in known.items())]


def _density(result: mixtures.ParticleDensity) -> list[Part]:
    each = ", ".join(FORMATS["density"].fixed(value) for value in result.values)
    return [
        Heading(f"The solids' density is {FORMATS['density'].estimate(result.solids_density)}", 2),
        f"The flasks gave {each}.",
    ]


def _sizes(result: particles.Sizes) -> list[Part]:
    def size(sample: particles.Sizes, key: str) -> Fact | str:
        return Fact(_SIZE, value, 3) if math.isfinite(value := getattr(sample, key)) else "beyond the curve"

    keys = ("d10", "d50", "d85", "d90")
    if result.samples:
        marks = [ScatterSeries.at(each.sizes, each.finer, each.name) for each in result.samples[: len(COLOURS)]]
        rows = [[each.name, *(size(each, key) for key in keys)] for each in result.samples]
        summary = Table(["Sample", *map(FactColumn, keys)], rows)
    else:
        marks = [ScatterSeries.at(result.sizes, result.finer)]
        summary = Table.of_facts((key, size(result, key)) for key in keys)
    curve = Table([NumberColumn(_SIZE, 3), NumberColumn(_PERCENT)], list(zip(result.sizes, result.finer, strict=True)))
    return [Plot("Particle sizes", _SIZE, _PERCENT, marks, log_x=True), *map(Caution, result.warnings), summary, curve]


def _schedule(result: particles.Schedule) -> list[Part]:
    rows = [[size, clock(time)] for size, time in zip(result.sizes, result.times, strict=True)]
    return [*map(Caution, result.warnings), Table([NumberColumn(_SIZE, 3), "Draw at (h:min:s)"], rows)]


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
    rows = [[p.diameter, p.nominal_rate, p.wall_stress, p.end_pressure, p.end_length] for p in result.points]
    columns = [NumberColumn(bore, 4), NumberColumn(rate, 4), EstimateColumn(stress)]
    columns += [EstimateColumn(pressure.titled("End loss")), NumberColumn(QuantityFormat("As bores of tube", "", 1))]
    marks = []
    for size in dict.fromkeys(point.diameter for point in result.points):
        in_bore = [point for point in result.points if point.diameter == size]
        marks.append(
            ScatterSeries.at(
                [p.nominal_rate for p in in_bore], [p.wall_stress.value for p in in_bore], bore.quantity(size)
            )
        )
    return [
        Plot("Without the end losses", rate, stress, marks),
        *map(Caution, result.warnings),
        Table(columns, rows),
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
    rows: list[tuple[str, Fact | str]] = [("Standard deviation", Fact(MOBILITY, result.standard_deviation, 3))]
    rows += [(f"At {name} voltage", Fact(MOBILITY, each)) for name, each in result.polarities.items()]
    for name, zeta in result.zeta_potentials.items():
        rows.append((f"Zeta potential, {name.capitalize().replace('Hu', 'Hü')}", Fact(ZETA, zeta)))
    if result.error_percent is not None:
        rows.append(
            ("Against the standard", f"{result.error_percent:+.1f} %, {'accepted' if result.accepted else 'FAILED'}")
        )
    return [
        Plot("Timings", QuantityFormat("Timing"), MOBILITY, [ScatterSeries.at(number, values)], [running], tight=True),
        Plot("Histogram", MOBILITY, QuantityFormat("Timings"), [], [bars], tight=True),
        Heading(f"Mobility {MOBILITY.estimate(result.mobility)}, from {counted(values.size, 'timing')}", 2),
        *map(Caution, result.warnings),
        Table.of_facts(rows),
        result.assumptions
        if result.signed
        else f"{result.assumptions} These are magnitudes, as no direction is given.",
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
    rows: list[tuple[str, Fact | str]] = [
        (title, text) for key, title in WORDS.items() if (text := getattr(sample, key))
    ]
    for field in QUANTITIES:
        if (value := getattr(sample, field.key)) is not None:
            rows.append((field.title, Fact(field_format(field), value, 6)))
    parts: list[Part] = [Heading(sample.name, 2), Table.of_facts(rows)]
    return [*parts, doses_table(sample)] if sample.doses else parts


def doses_table(sample: Sample) -> Table:
    amounts = [NumberColumn(_MIXTURE["additive_mass"].titled("Mass"), 6), NumberColumn(_PERCENT.titled("Of solids"), 6)]
    rows = [[dose.date[:16].replace("T", " "), dose.additive, dose.mass, dose.share] for dose in sample.doses]
    return Table(["Dosed (UTC)", "Additive", *amounts], rows, "The additives")


def samples_table(samples: Sequence[Sample]) -> Table:
    rows = []
    for each in samples:
        additives = ", ".join(dict.fromkeys(dose.additive for dose in each.doses))
        rows.append([each.name, each.solids or MISSING, each.cv, each.density, additives, ", ".join(each.tags)])
    numbers = [NumberColumn(_MIXTURE[key], 4) for key in ("cv", "density")]
    return Table(["Sample", "Solids", *numbers, "Additives", "Tags"], rows)
