"""Starting recorders for a window, and finding those that are running or have died. Internal."""

from dataclasses import dataclass, replace
from pathlib import Path

from daq.data.records import CellInfo, Header, Kind, ViscometerInfo
from daq.recorder import link, process
from daq.rig.rig_file import RigFile, parse_rig
from daq.rig.settings import Rig
from daq.storage.journal import journal_path
from daq.system import locks
from daq.system.workspace import Workspace
from pipeloop.api.recording import describe_sample, make_job
from pipeloop.options.arguments import Quantity
from pipeloop.session import device_lease


@dataclass(frozen=True)
class RunRequest:
    """What the operator filled in."""

    rig: RigFile
    sample: str
    water: bool
    density: Quantity | None
    temperature: Quantity | None
    operator: str
    speed: float
    kind: Kind = "loop"
    bench: ViscometerInfo | CellInfo | None = None


def start(request: RunRequest) -> link.Endpoint:
    """Start a recorder that outlives this process, on a new file in the workspace."""
    workspace = Workspace.current()
    sample = describe_sample(request.rig, request.sample or None, request.water, request.density, request.temperature)
    out = workspace.new_run_path(sample.name)
    job = make_job(request.rig, out, sample, workspace, operator=request.operator, speed=request.speed)
    device_lease.end_all()
    process.launch(replace(job, kind=request.kind, bench=request.bench))
    for endpoint in link.find_endpoints(workspace):
        if endpoint.run == out:
            return endpoint
    raise link.RecorderGone


def running() -> list[link.Endpoint]:
    """The recorders that are at work now, whoever started them."""
    return [endpoint for endpoint in link.find_endpoints(Workspace.current()) if locks.is_held(endpoint.run)]


def interrupted() -> list[Path]:
    """The runs that need recovery: in the workspace, or recorded from this PC to anywhere else."""
    workspace = Workspace.current()
    runs = [endpoint.run for endpoint in link.find_endpoints(workspace)]
    runs += [journal.with_suffix("") for journal in sorted(workspace.runs.glob("*.journal"))]
    return [run for run in dict.fromkeys(runs) if has_journal(run) and not locks.is_held(run)]


def rig_of(header: Header) -> Rig:
    return parse_rig(header.rig_text, "The rig")


def has_journal(run: Path) -> bool:
    """Whether the run has not been closed."""
    return journal_path(run).exists()
