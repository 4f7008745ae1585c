"""Recording a run."""

import logging
import math
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from analysis.common.conditions import Range
from analysis.common.errors import InputError, checking, option
from analysis.tables.core.text import read_text
from daq.catalog.sample_store import find_sample
from daq.control.plan import parse_plan
from daq.data.records import Event, SampleInfo
from daq.recorder import process
from daq.recorder.job import Job
from daq.recorder.recorder import Recorder
from daq.rig.rig_file import RigFile, load_rig
from daq.storage.run_store import check_unused
from daq.system.toml_file import MAX_BYTES
from daq.system.workspace import Workspace
from pipeloop.api.run_info import RunInfo, info
from pipeloop.options.arguments import PathLike, Quantity, as_path
from pipeloop.options.fit import read_conditions

log = logging.getLogger(__name__)

T = TypeVar("T")

_SECONDS = Range("time", 1e-3, 1e8, "10 min")


def record(
    rig: PathLike,
    out: PathLike,
    *,
    seconds: Quantity | None = None,
    plan: PathLike | None = None,
    speed: float | str = 1,
    sample: str | None = None,
    water: bool | None = None,
    density: Quantity | None = None,
    temperature: Quantity | None = None,
    operator: str = "",
    on_saved: Callable[[dict[str, int]], None] | None = None,
    on_event: Callable[[Event], None] | None = None,
    on_prompt: Callable[[str], bool] | None = None,
) -> RunInfo:
    """Record a run, until its time has passed, its plan ends, or Ctrl-C or a window stops it.

    The three callbacks are called on threads of their own, so they never hold up the recording.

    Parameters
    ----------
    rig : path or str
        A rig file, the name of a rig in the workspace, or a built-in one such as "demo-water".
    out : path
        The run file to create.
    seconds : float or str, optional
        How long to record, in s of rig time or as text such as "10 min".
    plan : path, optional
        A plan file to follow.
    speed : float or "max", optional
        How many times faster than real time a simulated rig runs.
    sample : str, optional
        The name of what is in the loop. It and the next three replace the rig file's [sample].
    water : bool, optional
        Whether it is a water run.
    density : float or str, optional
        The slurry's density, in kg/m³.
    temperature : float or str, optional
        The temperature, in °C, if it is not measured.
    operator : str, optional
        Who is at the rig.
    on_saved : callable, optional
        Gets each channel's count of rows after each durable save.
    on_event : callable, optional
        Gets each `Event`.
    on_prompt : callable, optional
        Gets a plan's request of the operator, and returns True once that is done. Otherwise a window must answer it.

    Returns
    -------
    RunInfo
        The finished run.
    """
    workspace = Workspace.current()
    file = load_rig(as_path(rig), workspace)
    described = describe_sample(file, sample, water, density, temperature)
    job = make_job(file, out, described, workspace, operator=operator, seconds=seconds, speed=speed, plan=plan)
    if math.isinf(job.speed) and job.seconds is None and plan is None:
        raise InputError(
            f"{option('speed', 'max')} would fill the disk. "
            f"Give it an end, with {option('seconds')} or {option('plan')}.",
            code="missing",
            subject="seconds",
        )

    def prompt(text: str) -> None:
        try:
            if on_prompt and on_prompt(text):
                recorder.ask("answer_prompt", {})
        except BaseException as error:  # nobody is left to answer, and the pump must not run on waiting
            log.warning("on_prompt raised %r, so the plan is aborted.", error)
            recorder.ask("cancel", {})

    def tell(event: Event) -> None:
        post(event)
        if event.kind == "prompt":
            threading.Thread(target=prompt, args=(event.text,), name="prompt", daemon=True).start()

    with _reporting(on_saved) as report, _reporting(on_event) as post:
        recorder = Recorder(job, lambda saved: report(saved.rows), tell)
        process.run_here(recorder)
    return info(job.out)


def describe_sample(
    file: RigFile, name: str | None, water: bool | None, density: Quantity | None, temperature: Quantity | None
) -> SampleInfo:
    """What is in the loop: as the rig file says, unless the user names something else."""
    given = read_conditions(density=density, temperature=temperature)
    default = file.rig.sample
    if water is None:
        water = default.water and density is None
    same = water == default.water and (file.rig.simulated or name in (None, default.name))
    name = _text(name or (default.name if same else "") or ("Water" if water else ""), "The sample's name")
    record = find_sample(name, Workspace.current()) if name and not water else None
    known = record.density if record and record.density else default.density if same else None
    return SampleInfo(
        name=name,
        record=record,
        water=water,
        density=None if water else given.get("density", known),
        temperature=given.get("temperature", default.temperature),
    )


def make_job(
    file: RigFile,
    out: PathLike,
    sample: SampleInfo,
    workspace: Workspace,
    *,
    operator: str = "",
    seconds: Quantity | None = None,
    speed: float | str = 1,
    plan: PathLike | None = None,
) -> Job:
    """A job whose every argument has been checked, before anything is opened or created."""
    check_unused(path := as_path(out))
    for name in file.rig.devices:
        if conflict := file.rig.port_conflict(name):
            raise InputError(f"{file.path}: devices.{name}: {conflict}", subject="rig")
    with checking("seconds"):
        limit = None if seconds is None else _SECONDS.parse(seconds)
    plan_text = None
    if plan is not None:
        plan_text = read_text(as_path(plan), MAX_BYTES)
        parse_plan(plan_text, str(plan), file.rig)
    operator = _text(operator, "The operator's name")
    return Job(file, path.absolute(), sample, workspace, operator, limit, _parse_speed(speed, file), plan_text)


def _text(given: str, what: str) -> str:
    if len(given) > 200:
        raise InputError(f"{what} is longer than 200 characters. Shorten it.")
    return given.encode(errors="replace").decode().strip()


def _parse_speed(given: float | str, file: RigFile) -> float:
    try:
        speed = math.inf if str(given).lower() == "max" else float(given)
    except ValueError:
        speed = math.nan
    if not speed >= 0.01:
        raise InputError(
            f"{option('speed')}: '{given}' is not a speed. Give a number such as 10, or max.", subject="speed"
        )
    if speed != 1 and (real := [name for name, device in file.rig.devices.items() if not device.simulated]):
        raise InputError(
            f"{option('speed')} is for simulated rigs, and '{real[0]}' is a real device. Leave it out.", subject="speed"
        )
    return speed


@contextmanager
def _reporting(listener: Callable[[T], None] | None) -> Iterator[Callable[[T], None]]:
    """Pass news on from another thread: a paused console must not hold up the recording."""
    waiting: queue.Queue[T | None] = queue.Queue(maxsize=10_000)

    def post(item: T | None) -> None:
        if waiting.full():  # nobody is reading, and the run file has it all
            with suppress(queue.Empty):
                waiting.get_nowait()
        waiting.put(item)

    def deliver() -> None:
        failed = False
        while (item := waiting.get()) is not None:
            try:
                if listener:
                    listener(item)
            except BaseException:
                if not failed:
                    log.warning("%r raised an exception. The recording goes on.", listener, exc_info=True)
                failed = True

    thread = threading.Thread(target=deliver, name="report", daemon=True)
    thread.start()
    try:
        yield post
    finally:
        post(None)
        thread.join()
