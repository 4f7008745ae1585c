"""The commands that keep runs small and whole."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import pipeloop
from analysis.common.errors import InputError, PipeloopError
from pipeloop.cli.flags import Json, argument
from pipeloop.cli.output import aside, progress_bar, say, show, warn

app = typer.Typer()

Runs = Annotated[list[str], argument("RUN.h5...", "Run files.")]


@app.command()
def pack(runs: Runs, as_json: Json = False) -> None:
    """Make finished runs small, in place, with checksums. Harmless on a packed run."""

    def words(result: Any) -> str:
        before, after = (f"{size / 1e6:,.2f} MB" for size in (result.bytes_before, result.bytes_after))
        how = f" already, in {after}" if result.already_packed else f", from {before} to {after}"
        return f"{result.path} is packed{how}."

    _, code = _each(runs, "Packing", pipeloop.pack, words, as_json)
    raise typer.Exit(code)


@app.command()
def verify(runs: Runs, as_json: Json = False) -> None:
    """Check runs against their checksums. It exits with 1 if anything stored has changed."""
    results, code = _each(runs, "Checking", pipeloop.verify, lambda result: result.text, as_json)
    if as_json:
        warn(result.text for result in results if result.status != "whole")
    raise typer.Exit(1 if any(result.status == "damaged" for result in results) else code)


def _each(
    runs: list[str], doing: str, work: Callable[..., Any], words: Callable[[Any], str], as_json: bool
) -> tuple[list[Any], int]:
    """The results and the exit code. A run that fails does not keep the others from their turn."""
    results, code = [], 0
    for run in runs:
        try:
            with progress_bar(doing) as progress:
                results.append(work(run, progress=progress))
        except PipeloopError as error:
            aside(f"Error: {error}")
            code = max(code, 2 if isinstance(error, InputError) else 1)
        else:
            if not as_json:
                say(words(results[-1]))
    if results:
        show({"runs": results}, as_json, lambda _: None)
    return results, code
