"""Correlations across runs, or from a table."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from analysis.bench import correlations
from analysis.bench.correlations import FORMS, ColloidCurve, Correlation
from analysis.common import water
from analysis.common.errors import InputError, Message, counted, option, suggest
from analysis.common.fields import Field, parse_flags
from analysis.common.method_titles import method_title
from analysis.common.results import Result
from analysis.common.units import parse_quantity
from pipeloop.analyses.correlation_rows import AGAINST, PARAMETERS, Row, complete, read_rows
from pipeloop.options.arguments import PathLike, Quantity, as_path, several

MOST_GROUPS = 100
SETTINGS = (
    Field("solids_density", "Solids density", "density", 500.0, 25_000.0, "2693 kg/m3", optional=True),
    Field("particle_size", "Particle size", "length", 1e-9, 1e-2, "1 um", optional=True),
)
METHODS = (*FORMS, "colloid")


@dataclass(frozen=True)
class Correlated(Result):
    """How a parameter goes with a concentration, a time, a dose or a temperature.

    Attributes
    ----------
    method : str
        The best method.
    parameter, against : str
        What was correlated with what.
    parameters : dict of str to float
        The best method's constants.
    r_squared : float
        The best method's.
    methods : dict of str to Correlation
        Every method that could be fitted, best first.
    curves : tuple of ColloidCurve
        The colloid method's result for each temperature.
    points : tuple of dict
        The rows that were read, in SI.
    warnings : tuple of Message
        What was left out, and why.
    group_by : str or None
        The field that parts the rows.
    groups : dict of str to Correlated
        Each group's own correlation. The method and its constants above are then the first group's.
    """

    method: str
    parameter: str
    against: str
    parameters: dict[str, float]
    r_squared: float
    methods: dict[str, Correlation]
    curves: tuple[ColloidCurve, ...]
    points: tuple[Row, ...]
    warnings: tuple[Message, ...]
    group_by: str | None = None
    groups: dict[str, "Correlated"] = field(default_factory=dict)

    TABLE = "methods"

    def records(self, table: str | None = None) -> list[dict[str, Any]]:
        if self.groups and table in (None, "methods", "groups"):
            return [{"group": label} | row for label, each in self.groups.items() for row in each.records()]
        return super().records(table or ("curves" if self.curves else None))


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
    given, warnings = (
        parse_flags(SETTINGS, {"solids_density": solids_density, "particle_size": particle_size}),
        list[Message](),
    )
    model = "power_law" if method == "colloid" else model
    group_by = "_".join(group_by.strip().casefold().split()) if group_by else None
    read = (row for source in sources for row in read_rows(source, model, additive, group_by, warnings))
    rows = [complete(row, given) for row in read]
    if method == "colloid":
        return _colloid(rows, given, warnings)
    rows = [{key: value for key, value in row.items() if key != "points"} for row in rows]
    parameter = parameter or _first_in(rows, PARAMETERS)
    against = (
        against or (FORMS[method].of if method else None) or _first_in(rows, [k for k in AGAINST if k != group_by])
    )
    if 0 < (lacking := sum(parameter not in row or against not in row for row in rows)) < len(rows):
        text = f"{lacking} of the {len(rows)} rows lack the {parameter} or the {against}, and are left out."
        warnings.append(Message(text, "left_out"))
    if parameter == "viscosity":
        rows = _scaled(rows, scale_to_20, warnings)
    held = {k: water.viscosity(20.0) if v == "water" else parse_quantity(v, "number") for k, v in (fix or {}).items()}
    if unknown := held.keys() - {"a", "b", "n", "c_max"}:
        raise InputError(f"{option('fix')} {unknown.pop()}: The constants are a, b, n and c_max.", subject="fix")
    asked = [parse_flags([replace(AGAINST[against], key="at")], {"at": value})["at"] for value in several(at)]
    work = partial(
        correlate_rows, parameter=parameter, against=against, at=asked, given=given, method=method, held=held
    )
    try:
        result = _grouped(rows, group_by, work) if group_by and rows else work(rows)
    except InputError as error:
        named = f"{as_path(sources[0])}: " if len(sources) == 1 else ""
        text = named + " ".join([str(error), *warnings[:1] * (len(rows) < 3)])
        raise InputError(text, code=error.code, subject=error.subject) from None
    return replace(result, warnings=(*warnings, *result.warnings))


def _grouped(rows: list[Row], group_by: str, work: Callable[[list[Row]], Correlated]) -> Correlated:
    """A group that cannot be correlated is named, and the others go on."""
    if len(labels := dict.fromkeys(row["group"] for row in rows)) > MOST_GROUPS:
        raise InputError(f"That makes {len(labels)} groups, and {MOST_GROUPS} is the most.", subject="group_by")
    groups, said = {}, list[Message]()
    for label in labels:
        try:
            groups[label] = work([row for row in rows if row["group"] == label])
            said += [text.at(label) for text in groups[label].warnings]
        except InputError as error:
            said.append(error.message.at(f"{label} has no curve"))
    if not groups:
        raise InputError(said[0])
    first = next(iter(groups.values()))
    return replace(first, points=tuple(rows), warnings=tuple(said), group_by=group_by, groups=groups)


def correlate_rows(
    rows: list[Row],
    parameter: str,
    against: str,
    at: Sequence[float],
    given: Mapping[str, float],
    method: str | None = None,
    held: Mapping[str, float] | None = None,
) -> Correlated:
    """Fit one `method`, or all that apply, to rows that have been read. `given` may have the solids' density."""
    ahead = [complete({against: value}, {**given, **_densities(rows)}) for value in at]
    found, problems = {}, []
    for name in [method] if method else _applicable(against, parameter):
        key = FORMS[name].of or against
        x, y = (
            np.array([[row[key], row[parameter]] for row in rows if key in row and parameter in row]).reshape(-1, 2).T
        )
        try:
            if not x.size:
                hint = f"Give {option('solids_density')}, to get one concentration from the other." * (
                    key in ("cv", "cw")
                )
                raise InputError(
                    f"No source has both {key} and {parameter}. {hint}".strip(), code="missing", subject=key
                )
            if FORMS[name].logarithm and 0 < (zeros := int(np.count_nonzero(y <= 0))) < y.size:
                text = f"{name} takes logarithms, and leaves out {counted(zeros, 'value')} of zero."
                problems.append(Message(text, "left_out", name))
                x, y = x[y > 0], y[y > 0]
            if FORMS[name].relative and parameter != "viscosity":
                raise InputError("It is for viscosity only.")
            found[name] = correlations.correlate(
                FORMS[name], x, y, held or {}, [row[key] for row in ahead if key in row]
            )
        except InputError as error:
            problems.append(error.message.at(method_title(name)))
    if not found:
        raise InputError(" ".join(problems[:2]), code=problems[0].code, subject=problems[0].subject)
    ranked = dict(sorted(found.items(), key=lambda pair: (math.isnan(pair[1].rms_percent), pair[1].rms_percent)))
    best, first = next(iter(ranked.items()))
    return Correlated(
        best, parameter, against, first.parameters, first.r_squared, ranked, (), tuple(rows), tuple(problems)
    )


def _applicable(against: str, parameter: str) -> list[str]:
    of = ("cv", "cw") if against in ("cv", "cw") else (None,)
    return [name for name, form in FORMS.items() if form.of in of and (parameter == "viscosity" or not form.relative)]


def _first_in(rows: Sequence[Row], keys: Iterable[str]) -> str:
    """The first that varies, or else the first that is there."""
    spread = {key: len({round(row[key], 9) for row in rows if key in row}) for key in keys}
    return max(spread, key=lambda key: min(spread[key], 2))


def _densities(rows: Sequence[Row]) -> Row:
    return next(({"solids_density": row["solids_density"]} for row in rows if "solids_density" in row), {})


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
