"""Forms made from the classes that check a rig file, so that a new driver or key needs none of its own. Internal."""

import functools
import inspect
import re
import types
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from analysis.common.conditions import Range
from analysis.common.errors import InputError
from analysis.common.units import find_unit, si_unit, split_quantity

Kind = Literal["text", "number", "quantity", "choice", "switch", "texts", "table", "tables", "rows", "other"]

# Keys whose text is made of control characters or spaces, which are typed as \r, \n and \t.
_CONTROLS = ("terminator", "separator")
_ESCAPES = {"\r": "\\r", "\n": "\\n", "\t": "\\t"}


@dataclass(frozen=True)
class Setting:
    """One key of a form. `usual` is its default or an example, and a bare number that is typed has the `unit`.

    A "table" has `parts`, and so has each entry of "tables", which are named, and of "rows", which are in order.
    What is "other" can be edited only in the file.
    """

    key: str
    kind: Kind
    required: bool = False
    usual: str = ""
    unit: str = ""
    choices: tuple[Any, ...] = ()
    parts: tuple["Setting", ...] = ()
    si_unit: str = ""
    about: str = ""
    label: str = ""

    @property
    def title(self) -> str:
        title = self.label or self.key.replace("_", " ").capitalize()
        return f"{title} ({self.unit.replace('m3', 'm³').replace('um', 'µm')})" if self.unit else title

    def shown(self, value: Any) -> str:
        """A value of the file, as it would be typed."""
        if value is None:
            return ""
        if isinstance(value, list):
            return "; ".join(map(str, value))
        if self.key.endswith(_CONTROLS):
            return str(value).translate(str.maketrans(_ESCAPES))
        if self.kind == "quantity" and self.unit != self.si_unit and re.fullmatch(r"[-+.,\deE]+", str(value)):
            # In the file a bare number is SI, and here it would have the unit of the label.
            return f"{100 * split_quantity(value, '')[0]:g} %" if self.unit == "%" else f"{value} {self.si_unit}"
        return str(value)

    def typed(self, text: str) -> Any:
        """What was typed, as the file holds it. None leaves the key out. Whether it is allowed is checked later."""
        if self.kind == "text" and self.key.endswith(_CONTROLS):
            for character, escape in _ESCAPES.items():
                text = text.replace(escape, character)
            return text or None
        if not (text := text.strip()):
            return None
        if self.kind == "texts":
            return [part.strip() for part in text.split(";") if part.strip()]
        if self.kind == "number" and re.fullmatch(r"(?i)0x[0-9a-f]{1,8}", text):
            return int(text, 16)
        if self.kind == "number":
            number, unit = split_quantity(text, self.usual or "10")
            if unit:
                raise InputError(f"'{text}' must be a plain number.")
            return int(number) if number.is_integer() and abs(number) < 2**53 else number
        if self.kind == "quantity" and re.match(r"[-+−.,\d]", text):
            number, unit = split_quantity(text, f"6 {self.unit}".strip())
            return f"{number:.15g} {unit or self.unit}".strip()
        return text


@functools.cache
def settings_of(model: type[BaseModel]) -> tuple[Setting, ...]:
    """A class's keys, in its own order."""
    return tuple(
        replace(_setting(key, field), about=field.description or "") for key, field in model.model_fields.items()
    )


def accepted_names(accept: Callable[[str], object], more: int = 15) -> list[str]:
    """The inputs or outputs of a driver. It names them, or one of each series, as it refuses a name that it lacks."""
    try:
        accept("?")
        return []
    except InputError as error:
        words = [word.strip(".") for word in re.findall(r"[\w/.-]+", str(error))]
    names = []
    for word in words:
        series = re.fullmatch(r"(.*?)(\d+)", word)
        for name in [word, *(f"{series[1]}{int(series[2]) + n}" for n in range(1, more + 1) if series)]:
            try:
                accept(name)
            except InputError:
                break
            names.append(name)
    return list(dict.fromkeys(names))


def _setting(key: str, field: FieldInfo) -> Setting:
    notes = list(field.metadata)
    first, *_ = _unwrap(field.annotation, notes)
    origin, inner = typing.get_origin(first), typing.get_args(first)
    required = field.is_required()
    default = None if required else field.get_default(call_default_factory=True)
    example = str(field.examples[0]).split(" or ")[0].strip('"') if field.examples else ""
    if allowed := next(filter(None, map(_range_of, notes)), None):
        unit = split_quantity(allowed.example, "")[1]
        return Setting(
            key,
            "quantity",
            required,
            _in_unit(default, unit, allowed) or example,
            unit,
            si_unit=si_unit(allowed.kind) if unit else "",
        )
    if origin is Literal:
        return Setting(key, "choice", required, example if default is None else str(default), choices=inner)
    if first is bool:
        return Setting(key, "switch", required, str(default))
    if first in (int, float, str):
        made = Setting(key, "text" if first is str else "number")
        usual = f"{default:g}" if isinstance(default, float) else made.shown(default)
        return Setting(key, made.kind, required, usual or example)
    if _is_model(first):
        return Setting(key, "table", required, parts=settings_of(first))
    if origin in (dict, list, tuple):
        return _collection(key, required, default, origin, inner)
    return Setting(key, "other", required)


def _collection(key: str, required: bool, default: Any, origin: Any, inner: tuple[Any, ...]) -> Setting:
    entry = next(_unwrap(inner[1] if origin is dict else inner[0], []))
    if _is_model(entry):
        return Setting(key, "tables" if origin is dict else "rows", required, parts=settings_of(entry))
    if origin is not dict and (entry is str or typing.get_origin(entry) is Literal):
        return Setting(key, "texts", required, "; ".join(default or ()))
    return Setting(key, "other", required)


def _unwrap(annotation: Any, notes: list[Any]) -> Iterator[Any]:
    """The types that it allows, but for None. What they are annotated with is added to `notes`."""
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        notes += inner[1:]
        yield from _unwrap(inner[0], notes)
    elif origin in (typing.Union, types.UnionType):
        for each in inner:
            yield from _unwrap(each, notes)
    elif annotation is not types.NoneType:
        yield annotation


def _range_of(note: Any) -> Range | None:
    """The range that `instruments.settings.quantity` was given."""
    if not inspect.isfunction(check := getattr(note, "func", None)):
        return None
    return next((each for each in inspect.getclosurevars(check).nonlocals.values() if isinstance(each, Range)), None)


def _is_model(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _in_unit(value: Any, unit: str, allowed: Range) -> str:
    if not isinstance(value, int | float):
        return str(value or "")
    size = find_unit(unit or "1", allowed.kind)
    return f"{(value - size.offset) / size.factor:.6g} {unit}".strip()
