"""The commands that make runs and look into them."""

import json
import os
import sys
import time
from contextlib import suppress
from typing import Annotated, Any

import typer

import pipeloop
from pipeloop.cli.flags import Json, Rig, Run, conditions, flag, with_flags
from pipeloop.cli.output import aside, say, show

app = typer.Typer()


def _tell(event: Any) -> None:
    from pipeloop.views.display import clock

    with suppress(OSError):
        answer = " Then press Enter, or Continue in the window." if event.kind == "prompt" else ""
        aside(f"{clock(event.time)}  {event.text}{answer}")


def _forget_keys() -> None:
    """An Enter from before the prompt must not answer it."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _in_background() -> bool:
    if sys.platform != "win32":
        with suppress(OSError):  # it is not this process's own terminal
            return os.tcgetpgrp(sys.stdin.fileno()) != os.getpgrp()
    return False


def _wait_for_enter(prompt: str) -> bool:
    # Not input(): a thread that waits in sys.stdin holds a lock that Python needs in order to exit.
    with suppress(OSError, ValueError, AttributeError):
        if sys.stdin.isatty():
            while _in_background():  # the keys are the shell's until this command is brought back
                time.sleep(0.2)
            _forget_keys()
        while character := os.read(sys.stdin.fileno(), 1):
            if character == b"\n":
                return True
    return False


@app.command()
def check(
    rig: Rig,
    seconds: Annotated[str, flag("N", "How long to listen; by default 2 s.")] = "2",
    as_json: Json = False,
) -> None:
    """Open each device, and show its identity, readings and faults."""
    from pipeloop.cli.text import print_check

    result = pipeloop.check(rig, seconds=seconds)
    show(result, as_json, print_check)
    if not result.passed:
        raise typer.Exit(1)


@app.command()
def demo(out: Annotated[str, flag("DIR", "The folder for the two run files.")], as_json: Json = False) -> None:
    """Record a simulated water run and slurry sweep."""
    from pipeloop.cli.text import print_demo

    show(pipeloop.demo(out), as_json, print_demo)


@app.command()
@with_flags(conditions("density", "temperature"))
def record(
    rig: Rig,
    out: Annotated[str, flag("RUN.h5", "The run file to create.")],
    seconds: Annotated[str | None, flag("N", "Stop after this much rig time, such as 90 or 17h.")] = None,
    plan: Annotated[str | None, flag("PLAN.toml", "Carry out this plan, then stop.")] = None,
    speed: Annotated[str, flag("N|max", "Run a simulated rig this many times faster.")] = "1",
    sample: Annotated[str | None, flag("NAME", "What is in the loop.")] = None,
    water: Annotated[bool | None, typer.Option("--water/--slurry", help="Whether this is a water run.")] = None,
    operator: Annotated[str, flag("NAME", "Who runs the test.")] = "",
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Record a run. Ctrl-C ends it cleanly, and the window can watch and steer it."""

    def report(rows: dict[str, int]) -> None:
        line = json.dumps({"saved_rows": rows}) if as_json else f"Saved {max(rows.values())} rows"
        try:
            print(line, end="\r" if sys.stdout.isatty() and not as_json else "\n", flush=True)
        except OSError:  # nobody reads the output any more, which is no reason to end the run
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    run = pipeloop.record(
        rig,
        out,
        seconds=seconds,
        plan=plan,
        speed=speed,
        sample=sample,
        water=water,
        operator=operator,
        on_saved=report,
        on_event=_tell,
        on_prompt=_wait_for_enter,
        **flags,
    )
    if not as_json:
        say(f"{run.events[-1].text} The run is in {run.path}")
    if run.tripped:
        raise pipeloop.RunError(f"The run is saved, but it ended in a trip. {run.tripped}", code="tripped")


@app.command()
def info(run: Run, as_json: Json = False) -> None:
    """Show a run's status, rows, gaps and events."""
    from pipeloop.cli.text import print_info

    show(pipeloop.info(run), as_json, print_info)


@app.command()
def recover(run: Run, as_json: Json = False) -> None:
    """Rebuild an interrupted run from its journal. Harmless on a whole run."""
    from pipeloop.cli.text import print_info

    show(pipeloop.recover(run), as_json, print_info)
