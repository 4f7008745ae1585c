"""The command's entry point: its subcommands, and its exit codes."""

import functools
import io
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import pipeloop
from analysis.common.errors import InputError, PipeloopError
from daq.system.log_file import log_folder, start_log
from daq.system.progress import repeating_lost_interrupts
from pipeloop.cli import backup, bench, calibration, library, packing, recording, results
from pipeloop.cli.flags import repeats
from pipeloop.cli.listing import GroupedCommands
from pipeloop.views.wording import for_command

app = typer.Typer(
    cls=GroupedCommands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)
app.add_typer(recording.app)
app.add_typer(results.app)
app.add_typer(calibration.app)
app.add_typer(library.app)
app.add_typer(bench.app)
app.add_typer(backup.app)
app.add_typer(packing.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pipeloop {pipeloop.__version__}")
        raise typer.Exit


@app.callback()
def _pipeloop(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Run a slurry pipe loop, and analyse what it measured. The window is pipeloop-gui.

    Quantities take units, as in 25.8mm or "1228 kg/m3"; a bare number is SI.
    """


@functools.cache
def _command() -> Callable[..., object]:
    """Typer would build every subcommand again at each call, which takes longer than most of them do."""
    return typer.main.get_command(app)


def main(arguments: list[str] | None = None) -> None:
    """Exit 2 for bad input and 1 for a failure while running, with one message and no traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe or a file gets Windows' code page, which lacks τ and ✔
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    console = logging.StreamHandler()
    console.setLevel(logging.WARNING)
    logging.basicConfig(format="Warning: %(message)s", handlers=[console])
    start_log("command")
    try:
        with repeating_lost_interrupts():
            _command()(arguments, prog_name="pipeloop")
    except SystemExit as end:
        for warning in () if end.code else repeats(sys.argv[1:] if arguments is None else arguments):
            print(f"Warning: {warning}", file=sys.stderr)
        raise
    except Exception as error:
        if os.environ.get("PIPELOOP_DEBUG"):
            raise
        known = isinstance(error, PipeloopError | OSError)
        bug = f"pipeloop has a bug: {error!r}. Please report it, with the logs in {log_folder()}."
        if not isinstance(error, InputError):
            logging.getLogger("pipeloop").info("%s failed", arguments or sys.argv[1:], exc_info=error)
        print(f"Error: {for_command(str(error)) if known else bug}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
