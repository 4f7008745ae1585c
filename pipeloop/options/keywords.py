"""Spelling out the arguments that a public function takes as `**keywords`, in its signature and its docstring."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from analysis.common.fields import Field
from analysis.common.units import si_unit

F = TypeVar("F", bound=Callable[..., Any])
_QUANTITY = "float or str, optional"


@dataclass(frozen=True)
class Keyword:
    """One argument, as numpydoc lists it."""

    name: str
    type: str
    text: str
    default: Any = None


def documented_keywords(*keywords: Keyword) -> Callable[[F], F]:
    """List `keywords` in a function's signature, and under "Other Parameters". The function itself is unchanged."""

    def spell(function: F) -> F:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        more = {each.name: each for each in keywords if each.name not in signature.parameters}.values()
        added = [inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default) for each in more]
        function.__signature__ = signature.replace(parameters=[*own, *added, rest])  # type: ignore[attr-defined]
        entries = (f"{e.name} : {e.type}\n{textwrap.indent(textwrap.fill(e.text, 112), '    ')}" for e in more)
        section = "\n".join(["Other Parameters", "----------------", *entries])
        before, raises, after = inspect.cleandoc(function.__doc__ or "").partition("\n\nRaises\n")
        function.__doc__ = f"{before}\n\n{section}{raises}{after}"
        return function

    return spell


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


def keywords_of(function: Callable[..., Any]) -> list[Keyword]:
    """The keyword-only arguments of a documented function, for another that hands them on."""
    entries = documented(function)
    return [
        Keyword(name, *entries[name], parameter.default)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY and name in entries  # python -OO drops docstrings
    ]


def documented(function: Callable[..., Any]) -> dict[str, tuple[str, str]]:
    """The type and the description of each argument in a numpydoc docstring."""
    found = sections(function)
    listed = "\n".join(found.get(title, "") for title in ("Parameters", "Other Parameters"))
    return {name.lstrip("*"): (kind, text) for names, kind, text in entries_in(listed) for name in names.split(", ")}


def sections(documented: object) -> dict[str, str]:
    """A numpydoc docstring's sections by title. The summary's title is empty."""
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(documented) or "", flags=re.MULTILINE)
    return {title: text.strip() for title, text in zip(["", *rest[::2]], [summary, *rest[1::2]], strict=True)}


def entries_in(section: str) -> list[tuple[str, str, str]]:
    """The name, the type and the description of each entry in a section."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?\n((?: +.*(?:\n|$))*)", section + "\n", flags=re.MULTILINE)
    return [(name, kind, " ".join(text.split())) for name, kind, text in found]


def _unit_and_example(field: Field) -> str:
    default = "" if field.default is None else f" By default it is {field.written(field.default)}."
    if field.kind in ("any", "number") or (field.kind == "fraction" and not field.unit):
        return f", such as {field.example}.{default}"
    unit = "as a fraction" if field.kind == "fraction" else f"in {si_unit(field.kind)}"
    return f', {unit} or as text such as "{field.example}".{default}'
