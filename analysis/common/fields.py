"""Quantities that a method needs. One description serves its table column, its flag and its box in the window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from analysis.common.conditions import CONDITIONS, Range
from analysis.common.errors import InputError, checking, located, missing, option, suggest
from analysis.common.units import find_unit, parse_quantity, split_quantity


@dataclass(frozen=True)
class Field:
    """`low` and `high` are in SI. The unit of `example` is the one that the window asks for.

    One that is neither given nor has a `default` is an error, unless it is `optional`.
    """

    key: str
    title: str
    kind: str
    low: float
    high: float
    example: str
    names: tuple[str, ...] = ()
    default: float | None = None
    optional: bool = False
    unit_choice: str = ""  # which of the user's choices of unit applies, where the example's unit does not say

    @property
    def unit(self) -> str:
        return split_quantity(self.example, "")[1]

    def check(self, value: float) -> float:
        return Range(self.kind, self.low, self.high, self.example).check(value)

    def written(self, value: float) -> str:
        """A value as it would be typed."""
        unit = find_unit(self.unit or "1", self.kind)
        return f"{(value - unit.offset) / unit.factor:.6g} {self.unit}".strip()

    def typed(self, text: str) -> float | None:
        """What was typed beside a label that shows `unit`, which a bare number therefore has."""
        with located(self.title, self.key):
            if text.strip():
                number, unit = split_quantity(text, self.example)
                return self.check(parse_quantity(f"{number!r} {unit or self.unit}", self.kind))
            if self.default is None and not self.optional:
                raise InputError(f"This is missing. Fill it in, as in {self.example}.", code="missing")
        return self.default


def parse_flags(fields: Sequence[Field], given: Mapping[str, object], complete: bool = False) -> dict[str, float]:
    """Those that are not None, in SI. If they must be `complete`, defaults are added and required ones checked."""
    known, parsed = {field.key: field for field in fields}, {}
    for key, value in given.items():
        with checking(key):
            if value is not None:
                if key not in known:
                    raise InputError(f"This does not apply here. {suggest(key, known)}")
                parsed[key] = known[key].check(parse_quantity(value, known[key].kind))
    for field in fields if complete else ():
        if field.default is not None:
            parsed.setdefault(field.key, field.default)
        elif field.key not in parsed and not field.optional:
            raise missing(field.key, f"{option(field.key)} is missing.", field.example)
    return parsed


TEMPERATURE = Field("temperature", "Temperature", "temperature", 0.0, 99.0, "20 °C", ("temp", "water temperature"))


def condition(key: str, title: str = "", optional: bool = False) -> Field:
    allowed = CONDITIONS[key]
    title = title or key.replace("_", " ").capitalize()
    field = Field(key, title, allowed.kind, allowed.low, allowed.high, allowed.example, optional=optional)
    return replace(field, unit_choice="roughness") if key == "roughness" else field


BOB_RADIUS, CUP_RADIUS, BOB_LENGTH = map(condition, ("bob_radius", "cup_radius", "bob_length"))
FULL_SCALE_TORQUE = condition("full_scale_torque", "Full-scale torque", optional=True)
# What a source may lack, its instruments' errors, what limits a fit, and what a prediction is for.
SOURCE = tuple(condition(key, optional=True) for key in CONDITIONS)
ACCURACY = (
    Field("pressure_full_scale", "DP cell's range", "pressure", 1.0, 1e8, "50 kPa", optional=True),
    Field("pressure_accuracy", "DP cell's accuracy", "fraction", 0.0, 0.2, "0.1 %", optional=True),
    Field("flow_accuracy", "Flow meter's accuracy", "fraction", 0.0, 0.2, "0.5 %", optional=True),
    Field("diameter_uncertainty", "Bore's uncertainty", "length", 0.0, 0.02, "0.05 mm", optional=True),
    Field("tap_spacing_uncertainty", "Tap spacing's uncertainty", "length", 0.0, 0.5, "2 mm", optional=True),
)
CORRECTIONS = (
    Field("straight_length", "Straight before the tap", "length", 0.0, 1000.0, "2.5 m", optional=True),
    Field("end_length", "Bob's added length", "length", 0.0, 0.5, "3 mm", optional=True),
    Field("end_torque", "Bob's end torque", "torque", 0.0, 100.0, "0.05 mN.m", optional=True),
)
RANGE = (
    Field("min_rate", "Least rate", "rate", 0.0, 1e9, "40 1/s", optional=True),
    Field("max_rate", "Greatest rate", "rate", 0.0, 1e9, "800 1/s", optional=True),
)
PLANT = (
    replace(condition("diameter", "Bore"), key="pipe", example="150 mm"),
    replace(condition("roughness", optional=True), key="pipe_roughness"),
    Field("d85", "d85", "length", 1e-9, 0.02, "3.5 um", optional=True),
)
