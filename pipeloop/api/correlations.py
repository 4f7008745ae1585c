"""Correlations across runs, or from a table."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from analysis.bench import correlations
from analysis.bench.correlations import FORMS
from analysis.common import water
from analysis.common.errors import InputError, Message, missing, option
from analysis.common.fields import parse_flags
from analysis.common.units import parse_quantity
from pipeloop.analyses.correlation import Correlated, correlate_rows
from pipeloop.analyses.correlation_rows import Row, complete, read_rows, with_apparent_viscosity
from pipeloop.options.arguments import PathLike, Quantity
from pipeloop.options.correlation import AGAINST, PARAMETERS, VISCOSITIES, CorrelationOptions
from pipeloop.options.keywords import takes
from pipeloop.sources.reading import as_source, source_name

MOST_GROUPS = 100


@takes(CorrelationOptions.declared())
def correlate(*sources: PathLike, **options: Any) -> Correlated:
    """Correlate a rheological parameter with concentration, shear time, dose, calcium or temperature.

    Parameters
    ----------
    *sources : path, TableFile or DataFrame
        Tables of results, or runs.
    **options
        What to correlate with what, and how.

    Returns
    -------
    Correlated
        Each method's constants and predictions, best first.
    """
    asked, tables, warnings = CorrelationOptions.of(options), list(map(as_source, sources)), list[Message]()
    given = {key: value for key in ("solids_density", "particle_size") if (value := getattr(asked, key))}
    model = "power_law" if asked.method == "colloid" else asked.model
    read = (row for each in tables for row in read_rows(each, model, asked.additive, asked.group_by, warnings))
    rows = [complete(row, given) for row in read]
    if asked.method == "colloid":
        return _colloid(rows, given, warnings)
    rows, parameter = _with_parameter(rows, asked)
    against = asked.against or _usual_against(rows, asked.method, asked.group_by)
    rows = _ready(rows, parameter, against, asked.scale_to_20, warnings)
    at = [parse_flags([replace(AGAINST[against], key="at")], {"at": value})["at"] for value in asked.at]
    work = partial(
        correlate_rows,
        parameter=parameter,
        against=against,
        at=at,
        given=given,
        method=asked.method,
        held=_held(asked.fix),
    )
    try:
        result = _grouped(rows, asked.group_by, work) if asked.group_by and rows else work(rows)
    except InputError as error:
        if len(rows) < 3 and warnings:  # which says why there are so few
            error = InputError(f"{error} {warnings[0]}", code=error.code, subject=error.subject)
        raise (error.at(source_name(tables[0])) if len(tables) == 1 else error) from None
    groups = {label: replace(each, rate=asked.rate) for label, each in result.groups.items()}
    return replace(result, warnings=(*warnings, *result.warnings), groups=groups, rate=asked.rate)


def _with_parameter(rows: list[Row], asked: CorrelationOptions) -> tuple[list[Row], str]:
    """The rows, with an apparent viscosity if that is what is wanted, and the parameter to correlate."""
    if asked.rate is None:
        if asked.parameter == "apparent_viscosity" and not any(asked.parameter in row for row in rows):
            raise missing("rate", "An apparent viscosity needs its shear rate.", "100 1/s")
        return rows, asked.parameter or _first_in(rows, PARAMETERS)
    if asked.parameter not in (None, "apparent_viscosity"):
        raise InputError(f"{option('rate')} is for the apparent viscosity alone.", subject="rate")
    return with_apparent_viscosity(rows, asked.model, asked.rate), "apparent_viscosity"


def _usual_against(rows: Sequence[Row], method: str | None, group_by: str | None) -> str:
    return (FORMS[method].of if method else None) or _first_in(rows, [key for key in AGAINST if key != group_by])


def _ready(rows: list[Row], parameter: str, against: str, scale_to_20: bool, warnings: list[Message]) -> list[Row]:
    rows = [{key: value for key, value in row.items() if key != "points"} for row in rows]
    if 0 < (lacking := sum(parameter not in row or against not in row for row in rows)) < len(rows):
        text = f"{lacking} of the {len(rows)} rows lack the {parameter} or the {against}, and are left out."
        warnings.append(Message(text, "left_out"))
    return _scaled(rows, parameter, scale_to_20, warnings) if parameter in VISCOSITIES else rows


def _held(fix: Mapping[str, Quantity]) -> dict[str, float]:
    held = {k: water.viscosity(20.0) if v == "water" else parse_quantity(v, "number") for k, v in fix.items()}
    if unknown := held.keys() - {"a", "b", "n", "c_max"}:
        raise InputError(f"{option('fix')} {unknown.pop()}: The constants are a, b, n and c_max.", subject="fix")
    return held


def _grouped(rows: list[Row], group_by: str, work: Callable[[list[Row]], Correlated]) -> Correlated:
    """A group that cannot be correlated is named, and the others go on."""
    if len(labels := dict.fromkeys(row["group"] for row in rows)) > MOST_GROUPS:
        raise InputError(f"That makes {len(labels)} groups, and {MOST_GROUPS} is the most.", subject="group_by")
    groups, notices = {}, list[Message]()
    for label in labels:
        try:
            groups[label] = work([row for row in rows if row["group"] == label])
            notices += [text.at(label) for text in groups[label].warnings]
        except InputError as error:
            notices.append(error.message.at(f"{label} has no curve"))
    if not groups:
        raise InputError(notices[0])
    first = next(iter(groups.values()))
    return replace(first, points=tuple(rows), warnings=tuple(notices), group_by=group_by, groups=groups)


def _first_in(rows: Sequence[Row], keys: Iterable[str]) -> str:
    """The first that varies, or else the first that is there."""
    spread = {key: len({round(row[key], 9) for row in rows if key in row}) for key in keys}
    return max(spread, key=lambda key: min(spread[key], 2))


def _scaled(rows: list[Row], key: str, wanted: bool, warnings: list[Message]) -> list[Row]:
    if not wanted:
        if any(abs(row.get("temperature", 20.0) - 20) > 2 for row in rows):
            warnings.append(
                Message(
                    "The viscosities are as measured, not all at 20 °C. To scale them with water's, "
                    f"use {option('scale_to_20', True)}.",
                    "mixed_temperatures",
                    "scale_to_20",
                )
            )
        return rows
    if not all("temperature" in row for row in rows):
        raise InputError("To be scaled to 20 °C, every viscosity needs its temperature.")
    warnings.append(
        Message("The viscosities are scaled to 20 °C by water's. Fine clays do not follow it.", "scaled", "scale_to_20")
    )
    return [
        row | {key: row[key] * water.viscosity(20.0) / water.viscosity(row["temperature"])}
        for row in rows
        if key in row
    ]


def _colloid(rows: list[Row], given: Mapping[str, float], warnings: list[Message]) -> Correlated:
    keys = ("temperature", "consistency", "flow_index")
    if "particle_size" not in given or not rows or not all(key in row for row in rows for key in keys):
        raise InputError(
            f"The colloid method needs {option('particle_size')}, and a temperature, K and n for every curve.",
            code="missing",
            subject=None if "particle_size" in given else "particle_size",
        )
    curves = []
    for row in rows:
        curve = correlations.colloid(row["temperature"], row["consistency"], row["flow_index"], given["particle_size"])
        points = row.pop("points", ())
        rates = [rate for rate, _ in points] or [row[key] for key in ("min_rate", "max_rate") if row.get(key)]
        curves.append(replace(curve, points=points, rates=(min(rates), max(rates)) if len(rates) > 1 else None))
    return Correlated(
        "colloid", "viscosity", "temperature", dict(given), math.nan, {}, tuple(curves), tuple(rows), tuple(warnings)
    )
