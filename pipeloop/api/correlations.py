"""Correlations across runs, or from a table."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from analysis.bench import correlations
from analysis.bench.correlations import FORMS
from analysis.common import water
from analysis.common.errors import InputError, Message, option, suggest
from analysis.common.fields import Field, parse_flags
from analysis.common.units import parse_quantity
from pipeloop.analyses.correlation import Correlated, correlate_rows
from pipeloop.analyses.correlation_rows import AGAINST, PARAMETERS, Row, complete, read_rows
from pipeloop.options.arguments import PathLike, Quantity, several
from pipeloop.sources.reading import as_source, source_name

MOST_GROUPS = 100
SETTINGS = (
    Field("solids_density", "Solids density", "density", 500.0, 25_000.0, "2693 kg/m3", optional=True),
    Field("particle_size", "Particle size", "length", 1e-9, 1e-2, "1 um", optional=True),
)
METHODS = (*FORMS, "colloid")


def correlate(
    *sources: PathLike,
    method: str | None = None,
    parameter: str | None = None,
    against: str | None = None,
    group_by: str | None = None,
    model: str = "bingham",
    additive: str | None = None,
    at: Iterable[Quantity] = (),
    fix: Mapping[str, Quantity] | None = None,
    scale_to_20: bool = False,
    solids_density: Quantity | None = None,
    particle_size: Quantity | None = None,
) -> Correlated:
    """Correlate a rheological parameter with concentration, shear time, dose, calcium or temperature.

    Parameters
    ----------
    *sources : path or TableFile
        Tables of results, or runs.
    method : str, optional
        "cw-power", "cv-power", "cv-exponential", "volume-ratio", "krieger-dougherty", "linear", "exponential" or
        "colloid". By default every one that applies is tried.
    parameter : str, optional
        Such as "yield_stress" or "viscosity". By default the first that varies.
    against : str, optional
        "cw", "cv", "shear_time", "dose", "dose_mass", "calcium" or "temperature". By default the first that varies.
    group_by : str, optional
        A field whose every value gets a curve of its own: any of those, "instrument", "bore", "additive", "sample",
        "rig", "operator" or a field of the sample; or the title of any column of a table.
    model : str, optional
        The fluid model to fit to runs.
    additive : str, optional
        The additive whose doses count. By default all.
    at : float, str or a list of them, optional
        Values of `against` to predict for, in SI or as text such as "62 %".
    fix : dict, optional
        Constants to hold, as in ``{"n": 5.5}``. ``{"a": "water"}`` holds it at water's viscosity.
    scale_to_20 : bool, optional
        First bring viscosities to 20 °C as if they went with water's, which those of fine clays do not.
    solids_density : float or str, optional
        In kg/m³, to get Cv from Cw, or Cw from Cv.
    particle_size : float or str, optional
        In m, for the colloid method.

    Returns
    -------
    Correlated
        Each method's constants and predictions, best first.
    """
    for name, choices in ((method, METHODS), (parameter, PARAMETERS), (against, AGAINST)):
        if name is not None and name not in choices:
            raise InputError(f"'{name}' is not known. {suggest(name, choices)}")
    given = parse_flags(SETTINGS, {"solids_density": solids_density, "particle_size": particle_size})
    warnings: list[Message] = []
    model = "power_law" if method == "colloid" else model
    group_by = "_".join(group_by.strip().casefold().split()) if group_by else None
    read = (row for source in sources for row in read_rows(as_source(source), model, additive, group_by, warnings))
    rows = [complete(row, given) for row in read]
    if method == "colloid":
        return _colloid(rows, given, warnings)
    parameter = parameter or _first_in(rows, PARAMETERS)
    against = against or _usual_against(rows, method, group_by)
    rows = _ready(rows, parameter, against, scale_to_20, warnings)
    asked = [parse_flags([replace(AGAINST[against], key="at")], {"at": value})["at"] for value in several(at)]
    work = partial(
        correlate_rows, parameter=parameter, against=against, at=asked, given=given, method=method, held=_held(fix)
    )
    try:
        result = _grouped(rows, group_by, work) if group_by and rows else work(rows)
    except InputError as error:
        if len(rows) < 3 and warnings:  # which says why there are so few
            error = InputError(f"{error} {warnings[0]}", code=error.code, subject=error.subject)
        raise (error.at(source_name(as_source(sources[0]))) if len(sources) == 1 else error) from None
    return replace(result, warnings=(*warnings, *result.warnings))


def _usual_against(rows: Sequence[Row], method: str | None, group_by: str | None) -> str:
    return (FORMS[method].of if method else None) or _first_in(rows, [key for key in AGAINST if key != group_by])


def _ready(rows: list[Row], parameter: str, against: str, scale_to_20: bool, warnings: list[Message]) -> list[Row]:
    rows = [{key: value for key, value in row.items() if key != "points"} for row in rows]
    if 0 < (lacking := sum(parameter not in row or against not in row for row in rows)) < len(rows):
        text = f"{lacking} of the {len(rows)} rows lack the {parameter} or the {against}, and are left out."
        warnings.append(Message(text, "left_out"))
    return _scaled(rows, scale_to_20, warnings) if parameter == "viscosity" else rows


def _held(fix: Mapping[str, Quantity] | None) -> dict[str, float]:
    held = {k: water.viscosity(20.0) if v == "water" else parse_quantity(v, "number") for k, v in (fix or {}).items()}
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


def _scaled(rows: list[Row], wanted: bool, warnings: list[Message]) -> list[Row]:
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
        row | {"viscosity": row["viscosity"] * water.viscosity(20.0) / water.viscosity(row["temperature"])}
        for row in rows
        if "viscosity" in row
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
