"""The commands that make runs and look into them."""

import json
import os
import sys
from typing import Annotated

import typer

import pipeloop
from pipeloop.cli.options import Density, Json, Run, Temperature, option
from pipeloop.cli.output import say, show, warn

app = typer.Typer()


@app.command()
def demo(out: Annotated[str, option("DIR", "The folder for the two run files.")], as_json: Json = False) -> None:
    """Record a simulated water run and slurry sweep."""
    from pipeloop.cli.text import print_demo

    show(pipeloop.demo(out), as_json, print_demo)


@app.command()
def record(
    rig: Annotated[
        str, option("RIG", "A rig file, a rig in the workspace, demo-water, demo-kaolin or demo-pattern.", "--rig")
    ],
    out: Annotated[str, option("RUN.h5", "The run file to create.")],
    seconds: Annotated[str | None, option("N", "Stop after this much rig time, such as 90 or 17h.")] = None,
    plan: Annotated[str | None, option("PLAN.toml", "Carry out this plan, then stop.")] = None,
    speed: Annotated[str, option("N|max", "Run a simulated rig this many times faster.")] = "1",
    sample: Annotated[str | None, option("NAME", "What is in the loop.")] = None,
    water: Annotated[bool | None, typer.Option("--water/--slurry", help="Whether this is a water run.")] = None,
    density: Density = None,
    temperature: Temperature = None,
    operator: Annotated[str, option("NAME", "Who runs the test.")] = "",
    as_json: Json = False,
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
        density=density,
        temperature=temperature,
        operator=operator,
        on_saved=report,
    )
    warn(event.text for event in run.events if event.kind in ("warning", "fault"))
    if not as_json:
        say(f"{run.events[-1].text} The run is in {run.path}")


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
