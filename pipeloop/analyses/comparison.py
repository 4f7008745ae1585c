"""Several fitted curves at one shear rate."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.common.errors import Message
from analysis.common.fields import Field
from analysis.common.quantities import Estimate
from analysis.common.results import Plottable, internal
from analysis.rheology.curves import Curve


@dataclass(frozen=True)
class Compared:
    """One curve's apparent viscosity, by its recommended model, and the range of stress that it was fitted over."""

    name: str
    geometry: str
    model: str
    viscosity: Estimate
    stress_range: tuple[float, float]
    extrapolated: bool


@dataclass(frozen=True)
class Comparison(Plottable):
    """Several curves at one shear rate.

    Attributes
    ----------
    rate : float
        The shear rate, in 1/s.
    curves : tuple of Compared
        Each curve that could be fitted.
    warnings : tuple of Message
        Curves that could not, and those whose stresses do not overlap.
    """

    rate: float
    curves: tuple[Compared, ...]
    warnings: tuple[Message, ...]
    fitted: tuple[Curve, ...] = internal()

    TABLE = "curves"


COMPARED_AT = Field("rate", "At shear rate", "rate", 1e-9, 1e9, "100 1/s", default=100.0)


def compare_curves(curves: Sequence[Curve], rate: float) -> Comparison:
    rows, warnings = [], [curve.error.at(curve.name) for curve in curves if curve.error]
    for curve in curves:
        if curve.recommended:
            stress = curve.fits[curve.recommended].stress_band([rate])
            measured = curve.used.y * curve.observed.geometry.stress_factor
            span = float(measured.min()), float(measured.max())
            viscosity = Estimate(*(float(part[0]) / rate for part in (stress.value, stress.low, stress.high)))
            beyond = not span[0] <= stress.value[0] <= span[1]
            rows.append(Compared(curve.name, curve.geometry, curve.recommended, viscosity, span, beyond))
    for other in rows[1:]:
        (a, b), (c, d) = rows[0].stress_range, other.stress_range
        if max(a, c) > min(b, d):
            warnings.append(
                Message(
                    f"The stresses of {rows[0].name} ({a:.3g} to {b:.3g} Pa) and of "
                    f"{other.name} ({c:.3g} to {d:.3g} Pa) "
                    "do not overlap, so the two are compared by extrapolation only.",
                    "extrapolated",
                    other.name,
                )
            )
    return Comparison(rate, tuple(rows), tuple(warnings), tuple(curve for curve in curves if curve.recommended))
