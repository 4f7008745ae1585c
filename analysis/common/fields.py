"""Quantities that a method needs. One description serves its table column, its flag and its box in the window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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
    return Field(key, title, allowed.kind, allowed.low, allowed.high, allowed.example, optional=optional)


BOB_RADIUS, CUP_RADIUS, BOB_LENGTH = map(condition, ("bob_radius", "cup_radius", "bob_length"))
FULL_SCALE_TORQUE = condition("full_scale_torque", "Full-scale torque", optional=True)
