"""Making a new run file from another's raw readings and other calibrations."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from analysis.common.errors import RunError
from calibrations.constants import Calibration
from daq.data.readings import Converter, recompute_zero
from daq.data.records import Event, Header, Logbook, Parent
from daq.storage import recovery
from daq.storage.replay import measure_again, read_window
from daq.storage.run_reader import StoredRun, read_blocks
from daq.storage.run_store import check_unused
from daq.storage.run_writer import RunWriter
from daq.system import files, locks
from daq.system.progress import Progress, interruptible


@contextmanager
def new_run_file(out: Path, header: Header) -> Iterator[RunWriter]:
    """A writer whose file appears under its name only once the body has finished it."""
    draft = files.beside(out, ".writing")
    with locks.hold_run(out):
        check_unused(out)
        files.remove(draft)
        try:
            writer = RunWriter(draft, header)
            try:
                yield writer
            finally:
                writer.abandon()
            files.replace(draft, out)
        except recovery.WRITE_ERRORS as error:
            raise RunError(f"{out} could not be written: {recovery.reason(error)}. Check the disk.") from None
        finally:
            files.remove(draft)


def recalibrate(run: StoredRun, calibrations: Mapping[str, Calibration], out: Path, progress: Progress) -> None:
    """`calibrations` replace those of the channels that they name. Zeros and points are worked out afresh."""
    channels = {
        name: run.header.channels[name].model_copy(update={"calibration": c}) for name, c in calibrations.items()
    }
    parent = Parent(run_id=run.header.run_id, path=str(run.path.absolute()))
    changes = {"run_id": str(uuid.uuid4()), "parent": parent, "channels": run.header.channels | channels}
    header = run.header.model_copy(update=changes)
    events = [_rezeroed(event, header) if event.kind == "zero" else event for event in run.events]
    converter = Converter(header, events)
    text = f"Recalibrated from {run.path.name}: {', '.join(f'{n} ({c.source})' for n, c in calibrations.items())}."
    book = Logbook([*events, Event(time=run.duration, kind="recalibrated", text=text)], run.gaps)
    with new_run_file(out, header) as writer, interruptible(progress) as progress:
        for index, device in enumerate(header.devices):
            for block in read_blocks(run, device):
                progress((index + block.time[0] / max(run.duration, 1e-9)) / len(header.devices))
                writer.append(block, converter.convert(block))
        for index, event in enumerate(book.events):
            if event.data.get("roles"):  # a bench reading, which holds its window's means
                means = read_window(run, converter, header, *event.data["window"]).means(event.data["roles"])
                book.events[index] = event.model_copy(
                    update={"data": event.data | {"means": event.data["means"] | means}}
                )
        for point in measure_again(run, converter, header, run.points):
            progress(1.0)
            book.add(point)
        writer.finish(book, run.duration, run.status)


def _rezeroed(event: Event, header: Header) -> Event:
    data = recompute_zero(event.data, header)
    listed = ", ".join(f"{name} {offset:+.0f} Pa" for name, offset in data["offsets"].items())
    return event.model_copy(update={"data": data, "text": f"DP cells zeroed, with the new calibrations: {listed}."})
