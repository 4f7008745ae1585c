"""Declaring an option once. Its keyword, flag, box in the window, label in a message and reference all follow.

A class of options is a frozen dataclass whose fields are made by `quantity`, `choice` and the others here. Its values
are checked, and in SI.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from analysis.common.errors import InputError, checking, suggest
from analysis.common.fields import Field
from analysis.common.units import parse_quantity
from pipeloop.options.arguments import native, several

Kind = Literal["quantity", "quantities", "switch", "choice", "text", "names", "number", "numbers", "assignments"]
_EMPTY: dict[Kind, Any] = {"switch": False, "quantities": (), "names": (), "numbers": ()}


@dataclass(frozen=True)
class Option:
    """`label` is for the window, and `text` for the help and the reference. `read` checks what is given.

    `quantity` has the unit and the range of an option that has them. `choices` has each value's label.
    """

    kind: Kind
    group: str
    label: str
    text: str
    read: Callable[[Any], Any]
    default: Any = None
    own_flag: str = ""
    example: str = ""
    quantity: Field | None = None
    choices: Mapping[str, str] = dataclasses.field(default_factory=dict)
    suggestions: Sequence[str] = ()  # for text
    name: str = ""

    @property
    def flag(self) -> str:
        return "--" + (self.own_flag or self.name.replace("_", "-"))

    @property
    def is_list(self) -> bool:
        return self.kind in ("quantities", "names", "numbers", "assignments")

    @property
    def field(self) -> Field:
        assert self.quantity
        return replace(self.quantity, key=self.name, title=self.label)

    def is_unset(self, value: Any) -> bool:
        if isinstance(value, list | tuple | dict):
            return not value
        return value is None or (isinstance(value, str | bool) and value == self.default)


class Options:
    @classmethod
    @functools.cache
    def declared(cls, group: str | None = None) -> dict[str, Option]:
        """Return the options of one group, or of all, by name."""
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        options = (replace(each.metadata["option"], name=each.name) for each in fields)
        return {each.name: each for each in options if group in (None, each.group)}

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        return cls(**read_keywords(cls.declared(), keywords))

    def keywords(self, group: str | None = None) -> dict[str, Any]:
        """Return those that are set, of one group or of all, as arguments that can be stored as JSON."""
        options = self.declared(group).values()
        values = {each.name: value for each in options if not each.is_unset(value := getattr(self, each.name))}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def read_keywords(options: Mapping[str, Option], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that are set, checked and in SI. An unknown one is refused."""
    values = {}
    for name, given in keywords.items():
        if name not in options:
            raise InputError(f"There is no option '{name}'. {suggest(name, options)}", subject=name)
        with checking(name):
            value = None if _is_nothing(given, options[name]) else options[name].read(given)
        if not options[name].is_unset(value):
            values[name] = value
    return values


def declare(kind: Kind, group: str, label: str, text: str, read: Callable[[Any], Any], **more: Any) -> Any:
    option = Option(kind, group, label, text, read, **{"default": _EMPTY.get(kind), **more})
    if kind == "assignments":
        return dataclasses.field(default_factory=dict, metadata={"option": option})
    return dataclasses.field(default=option.default, metadata={"option": option})


def quantity(group: str, label: str, limits: tuple[str, float, float, str], text: str, **more: Any) -> Any:
    """`limits` are its kind, its least and greatest value in SI, and an example."""
    field = Field("", label, *limits, optional=True, unit_choice=more.pop("unit_choice", ""))
    return declare("quantity", group, label, text, functools.partial(_in_si, field), quantity=field, **more)


def quantities(group: str, label: str, limits: tuple[str, float, float, str], text: str, most: int, flag: str) -> Any:
    field = Field("", label, *limits, optional=True)

    def read(given: Any) -> tuple[float, ...]:
        if len(values := several(given)) > most:
            raise InputError(f"Give at most {most} of these.")
        return tuple(_in_si(field, value) for value in values)

    return declare("quantities", group, label, text, read, quantity=field, own_flag=flag)


def switch(group: str, label: str, text: str) -> Any:
    return declare("switch", group, label, text, bool)


def choice(group: str, label: str, choices: Mapping[str, str], text: str, default: str | None = None) -> Any:
    """`choices` has each value's label. The key "" is for none of them."""

    def read(given: Any) -> str | None:
        known = {name.replace("-", "_"): name for name in choices}
        if (value := str(given).lower().replace("-", "_")) not in known:
            raise InputError(f"'{str(given)[:40]}' is not known. {suggest(str(given), filter(None, choices))}")
        return known[value] or None

    return declare("choice", group, label, text, read, choices=choices, default=default)


def numbers(group: str, label: str, text: str) -> Any:
    return declare("numbers", group, label, text, lambda given: tuple(map(whole_number, several(given))))


def whole_number(given: Any) -> int:
    if not isinstance(number := native(given), int | float) or number % 1:
        raise InputError(f"'{str(given)[:40]}' is not a whole number.")
    return int(number)


def _in_si(field: Field, given: Any) -> float:
    return field.check(parse_quantity(given, field.kind))


def _is_nothing(given: Any, option: Option) -> bool:
    is_empty = given is False or (isinstance(given, list | tuple | str) and not given)
    return given is None or (is_empty and option.kind in ("choice", "assignments"))
