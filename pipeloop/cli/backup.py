"""The commands that look after the workspace as a whole."""

from typing import Annotated

import typer

import pipeloop
from pipeloop.cli.flags import Json, argument, flag
from pipeloop.cli.output import progress_bar, say, show, show_path

app = typer.Typer()


@app.command()
def backup(
    folder: Annotated[str, argument("DIR", "The folder for the copy, best on another disk.")], as_json: Json = False
) -> None:
    """Copy the workspace to a second folder, and check the copy."""
    from pipeloop.views.backup import describe_backup

    with progress_bar("Backing up") as progress:
        result = pipeloop.back_up(folder, progress=progress)
    show(result, as_json, lambda done: say(describe_backup(done)))


@app.command("bug-report")
def bug_report(
    out: Annotated[str | None, flag("FILE.zip", "By default it is made in the workspace.")] = None,
    rig: Annotated[str | None, flag("RIG", "A rig to add to those in the workspace.")] = None,
    as_json: Json = False,
) -> None:
    """Gather the versions, the rigs and the logs into one file to send."""
    show_path(pipeloop.bug_report(out, rig=rig), as_json)
