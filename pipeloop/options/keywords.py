"""Documenting the arguments that a public function takes as `**keywords`, in its signature and its docstring."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from analysis.common.errors import InputError, suggest
from analysis.common.fields import Field
from analysis.common.units import si_unit
from pipeloop.options.declaration import Option

F = TypeVar("F", bound=Callable[..., Any])
_QUANTITY = "float or str, optional"
_TYPES = {
    "quantity": "float or str",
    "quantities": "float, str or a list of them",
    "switch": "bool",
    "choice": "str",
    "text": "str",
    "names": "str or list of str",
    "number": "int",
    "numbers": "int or list of int",
    "assignments": "dict",
}


@dataclass(frozen=True)
class Keyword:
    """One argument, as numpydoc lists it."""

    name: str
    type: str
    text: str
    default: Any = None


def documented_keywords(*keywords: Keyword) -> Callable[[F], F]:
    """List `keywords` in a function's signature, and under "Other Parameters". The function itself is unchanged."""

    def document(function: F) -> F:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        more = {each.name: each for each in keywords if each.name not in signature.parameters}.values()
        added = [inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default) for each in more]
        function.__signature__ = signature.replace(parameters=[*named, *added, rest])  # type: ignore[attr-defined]
        entries = (f"{e.name} : {e.type}\n{textwrap.indent(textwrap.fill(e.text, 112), '    ')}" for e in more)
        section = "\n".join(["Other Parameters", "----------------", *entries])
        before, raises, after = inspect.cleandoc(function.__doc__ or "").partition("\n\nRaises\n")
        function.__doc__ = f"{before}\n\n{section}{raises}{after}"
        return function

    return document


def takes(options: Mapping[str, Option]) -> Callable[[F], F]:
    """Say that a function's `**keywords` are these options."""
    return documented_keywords(*map(_keyword, options.values()))


def _keyword(option: Option) -> Keyword:
    kind, text = _TYPES[option.kind], option.text
    if option.quantity:
        text += f" It is{_unit_and_example(option.field).removeprefix(',')}"
    elif option.choices:
        kind = "{" + ", ".join(f'"{value}"' for value in option.choices if value) + "}"
    elif option.example:
        name, value = option.example.split("=")
        text += f' Write it like ``{{"{name}": "{value}"}}``.'
    return Keyword(option.name, f"{kind}, optional", text, option.default)


def keywords_for(fields: Iterable[Field]) -> list[Keyword]:
    """The arguments that take these quantities."""
    return [Keyword(field.key, _QUANTITY, f"{field.title}{_unit_and_example(field)}") for field in fields]


def keywords_by_use(uses: Mapping[str, Iterable[Field]]) -> list[Keyword]:
    """The arguments that any of several methods take. Each says which methods it is for."""
    texts: dict[str, dict[str, list[str]]] = {}
    for method, fields in uses.items():
        for keyword in keywords_for(fields):
            texts.setdefault(keyword.name, {}).setdefault(keyword.text, []).append(f'"{method}"')
    return [
        Keyword(name, _QUANTITY, " ".join(f"For {', '.join(methods)}: {text}" for text, methods in meanings.items()))
        for name, meanings in texts.items()
    ]


def documented(function: Callable[..., Any]) -> dict[str, tuple[str, str]]:
    """The type and the description of each argument in a numpydoc docstring."""
    texts = sections(function)
    listed = "\n".join(texts.get(title, "") for title in ("Parameters", "Other Parameters"))
    return {name.lstrip("*"): (kind, text) for names, kind, text in entries_in(listed) for name in names.split(", ")}


def sections(documented: object) -> dict[str, str]:
    """A numpydoc docstring's sections by title. The summary's title is empty."""
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(documented) or "", flags=re.MULTILINE)
    return {title: text.strip() for title, text in zip(["", *rest[::2]], [summary, *rest[1::2]], strict=True)}


def entries_in(section: str) -> list[tuple[str, str, str]]:
    """The name, the type and the description of each entry in a section."""
    entries = re.findall(r"^(\S.*?)(?: : (.*))?\n((?: +.*(?:\n|$))*)", section + "\n", flags=re.MULTILINE)
    return [(name, kind, " ".join(text.split())) for name, kind, text in entries]


def _unit_and_example(field: Field) -> str:
    default = "" if field.default is None else f" By default it is {field.written(field.default)}."
    if field.kind in ("any", "number") or (field.kind == "fraction" and not field.unit):
        return f", such as {field.example}.{default}"
    unit = "as a fraction" if field.kind == "fraction" else f"in {si_unit(field.kind)}"
    return f', {unit} or as text such as "{field.example}".{default}'


class UnknownKeyword(InputError, TypeError):
    """It is also the error that Python itself would raise."""


def suggesting_keywords(function: F) -> F:
    """Return a public function that answers an unknown keyword with the nearest one that it documents."""
    parameters = inspect.signature(function).parameters.values()
    known = [each.name for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name, value in keywords.items():
            if name not in known and value is not None:
                raise UnknownKeyword(f"There is no option '{name}'. {suggest(name, known)}", subject=name)
        return function(*arguments, **{name: value for name, value in keywords.items() if name in known})

    checked.__module__ = "pipeloop"  # where pickle will look for it
    return cast(F, checked)
