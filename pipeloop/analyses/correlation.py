"""Correlating one parameter through some rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.bench import correlations
from analysis.bench.correlations import FORMS, ColloidCurve, Correlation
from analysis.common.errors import InputError, Message, counted, option
from analysis.common.method_titles import method_title
from analysis.common.results import Result
from pipeloop.analyses.correlation_rows import Row, complete
from pipeloop.options.correlation import VISCOSITIES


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
    rate : float or None
        The shear rate of an apparent viscosity, in 1/s.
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
    rate: float | None = None

    TABLE = "methods"

    def records(self, table: str | None = None) -> list[dict[str, Any]]:
        if self.groups and table in (None, "methods", "groups"):
            return [{"group": label} | row for label, each in self.groups.items() for row in each.records()]
        return super().records(table or ("curves" if self.curves else None))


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
    fits, problems = {}, []
    for name in [method] if method else _applicable(against, parameter):
        key = FORMS[name].of or against
        x, y = (
            np.array([[row[key], row[parameter]] for row in rows if key in row and parameter in row]).reshape(-1, 2).T
        )
        try:
            if not x.size:
                text = f"No source has both {key} and {parameter}."
                if key in ("cv", "cw"):
                    text += f" Give {option('solids_density')}, to get one concentration from the other."
                raise InputError(text, code="missing", subject=key)
            if FORMS[name].logarithm and 0 < (zeros := int(np.count_nonzero(y <= 0))) < y.size:
                text = f"{name} takes logarithms, and leaves out {counted(zeros, 'value')} of zero."
                problems.append(Message(text, "left_out", name))
                x, y = x[y > 0], y[y > 0]
            if FORMS[name].relative and parameter not in VISCOSITIES:
                raise InputError("It is for viscosity only.")
            fits[name] = correlations.correlate(
                FORMS[name], x, y, held or {}, [row[key] for row in ahead if key in row]
            )
        except InputError as error:
            problems.append(error.message.at(method_title(name)))
    if not fits:
        problems.sort(key=lambda each: each.code == "left_out")
        raise InputError(" ".join(problems[:2]), code=problems[0].code, subject=problems[0].subject)
    ranked = dict(sorted(fits.items(), key=lambda pair: (math.isnan(pair[1].rms_percent), pair[1].rms_percent)))
    best, first = next(iter(ranked.items()))
    return Correlated(
        best, parameter, against, first.parameters, first.r_squared, ranked, (), tuple(rows), tuple(problems)
    )


def _applicable(against: str, parameter: str) -> list[str]:
    of = ("cv", "cw") if against in ("cv", "cw") else (None,)
    return [name for name, form in FORMS.items() if form.of in of and (parameter in VISCOSITIES or not form.relative)]


def _densities(rows: Sequence[Row]) -> Row:
    return next(({"solids_density": row["solids_density"]} for row in rows if "solids_density" in row), {})
