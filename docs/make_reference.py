"""Write reference.md from the docstrings of the public API. Run it after changing one: python docs/make_reference.py"""

import dataclasses
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pipeloop
from analysis.common.results import Plottable, Result
from pipeloop.options.keywords import documented, entries_in, sections

PAGE = Path(__file__).with_name("reference.md")
_OPENING = """# Python reference

This page is made from the docstrings, by `python docs/make_reference.py`. [Commands and API](api.md) is the
introduction. A path is a `str` or a `pathlib.Path`. A quantity is a number in SI, or text with a unit.
"""
# The methods that are kept for good. A result's other methods are internal.
METHODS = {"ModelFit": ("stress", "stress_band"), "Run": ("series",)}


def page() -> str:
    public = {name: getattr(pipeloop, name) for name in dir(pipeloop) if not name.startswith("_")}
    functions = {name: value for name, value in public.items() if inspect.isfunction(value)}
    parts = [_OPENING, "## Functions\n", " · ".join(f"[{name}](#{name})" for name in functions) + "\n"]
    for name, function in functions.items():
        parts += _function(f"### {name}", name, function)
    plotted = ", ".join(f"`{n}`" for n, v in public.items() if inspect.isclass(v) and issubclass(v, Plottable))
    parts += ["## What results share\n", *_function("### to_dataframe", "result.to_dataframe", Result.to_dataframe)]
    parts += [*_function("### plot", "result.plot", Plottable.plot), f"These have it: {plotted}.\n", "## Types\n"]
    for name, kind in public.items():
        if name not in functions:
            parts += _type(name, kind)
    return "\n".join(parts)


def _function(heading: str, name: str, function: Any) -> Iterator[str]:
    texts, of_fit = sections(function), documented(pipeloop.fit)
    # A function that hands its options on to fit refers to them, and does not repeat them.
    hands_on = function is not pipeloop.fit and documented(function).get("branch") == of_fit["branch"]
    others = entries_in(texts.get("Other Parameters", ""))
    named = [
        p for p in inspect.signature(function).parameters.values() if p.name not in ("self", *(e[0] for e in others))
    ]
    shown = [p.replace(annotation=p.empty, default=... if inspect.isfunction(p.default) else p.default) for p in named]
    yield f"{heading}\n\n`{name}{str(inspect.Signature(shown)).replace('Ellipsis', '...')}`\n\n{texts['']}\n"
    if rows := entries_in(texts.get("Parameters", "")) + ([] if hands_on else others):
        yield _table("Argument", rows)
    for title in ("Returns", "Raises"):
        for kind, _, text in entries_in(texts.get(title, "")):
            yield f"{title} `{kind}`. {text}\n"
    if "Examples" in texts:
        yield f"```pycon\n{texts['Examples']}\n```\n"


def _type(name: str, kind: Any) -> Iterator[str]:
    texts = sections(kind) if kind.__doc__ and not kind.__doc__.startswith(f"{name}(") else {"": ""}
    yield f"### The {name} type\n" + (f"\n{texts['']}\n" if texts[""] else "")
    rows = entries_in(texts.get("Attributes", "") or texts.get("Parameters", ""))
    if rows:
        yield _table("Field", rows)
    described = {each for names, _, _ in rows for each in names.split(", ")}
    if rest := [f"`{field}`" for field in _fields(kind) if field not in described]:
        yield f"Its {'other ' if rows else ''}fields are {', '.join(rest)}.\n"
    for method in METHODS.get(name, ()):
        yield from _function(f"#### {name}.{method}", method, getattr(kind, method))


def _fields(kind: Any) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if not field.metadata.get("internal")]
    return list(getattr(kind, "model_fields", ()))


def _table(title: str, rows: list[tuple[str, str, str]]) -> str:
    cells = ((f"`{name}`", kind.removesuffix(", optional"), text) for name, kind, text in rows)
    lines = ("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in cells)
    return f"| {title} | Type | Meaning |\n|---|---|---|\n{''.join(lines)}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
