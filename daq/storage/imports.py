"""Making a run of what another program logged, and getting its curves back."""

import importlib.metadata
import itertools
import math
import re
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from analysis.common import water
from analysis.common.errors import InputError, Message, counted, option
from analysis.common.quantities import Floats
from analysis.common.units import Unit, si_unit
from analysis.rheology.bench_fit import BenchPoints
from analysis.rheology.couette import Annulus
from analysis.rheology.geometries import SIMPLE_SHEAR, Observed
from analysis.rheology.pipe_data import MAX_POINTS, PipePoint
from analysis.tables.core.header import is_unit
from analysis.tables.curves.reader import Points
from analysis.tables.logs.chunks import Chunk, LogFile, channel_unit
from analysis.tables.logs.plateaus import LEAST_SAMPLES, Thinned, find_plateaus
from analysis.tables.logs.section import LogSection
from calibrations.constants import Calibration
from daq.data.buffer import Series
from daq.data.points import AveragingWindow
from daq.data.readings import Converter, Readings
from daq.data.records import (
    AveragingInfo,
    ChannelInfo,
    DeviceInfo,
    Event,
    Header,
    ImportedCurve,
    Logbook,
    Point,
    SectionInfo,
)
from daq.data.signals.judge import SignalJudge
from daq.rig.settings import MEASURES, Averaging
from daq.storage.recalibration import new_run_file
from daq.storage.run_writer import RunWriter
from daq.system.progress import Progress

_PIPE = ("velocity", "gradient", "diameter", "density", "temperature", "roughness", "leg_density", "tap_spacing")
# The channels that show a geometry's points: each one's name and unit.
_CHANNELS = {
    "pipe": {"velocity": "m/s", "pressure_gradient": "Pa/m"},
    "couette": {"speed": "rad/s", "torque_per_length": "N.m/m"},
    "flow_curve": {"shear_rate": "1/s", "shear_stress": "Pa"},
}


SECTION = "pipe"
MAX_COMMENTS = 10_000
_ROLES = {"flow": "flow", "level": "pressure", "up": "pressure", "down": "pressure", "temperature": "temperature"}


def store_curves(
    out: Path, curves: Sequence[tuple[str, Points]], notes: Sequence[Message], source: str, **fields: Any
) -> None:
    """Its channels hold the points one after another, a second apart. `fields` are for its header."""
    kept = tuple(_keep(title, points) for title, points in curves)
    rows = np.hstack([np.array(list(curve.columns.values())[:2], dtype=float) for curve in kept])
    channels = {name: _channel("table", name, unit, unit) for name, unit in _CHANNELS[kept[0].geometry].items()}
    whole = Chunk(np.arange(rows.shape[1], dtype=float), rows, 1.0)
    header = _header({"table": _device(source, whole)}, channels, imported=kept, **fields)
    with new_run_file(out, header) as writer:
        _append(writer, Converter(header), "table", whole)
        writer.finish(Logbook(_events(source, notes)), float(whole.time[-1]), "complete")


def store_log(
    out: Path, log: LogFile, section: LogSection | None, shortest: float, source: str, progress: Progress, **fields: Any
) -> None:
    """With a `section`, each plateau of `shortest` seconds or more is a point. `fields` are for its header."""
    channels, rows, roles = _log_channels(log, section)
    with ExitStack() as stack:
        streams = {}
        for device, stream in zip(rows, log.streams, strict=True):
            stack.callback(getattr(chunks := stream.chunks(), "close", lambda: None))
            if (first := next(chunks, None)) is None:
                raise InputError("it has no whole rows.", code="no_data")
            streams[device] = first, chunks
        if log.began:
            fields["start_utc"] = log.began.astimezone(UTC).isoformat(timespec="milliseconds")
        if section:
            fields["sections"] = {SECTION: _section_info(section, roles)}
        header = _header({device: _device(source, first) for device, (first, _) in streams.items()}, channels, **fields)
        writer, converter = stack.enter_context(new_run_file(out, header)), Converter(header)
        thinned = {name: Thinned() for name in roles.values()}
        comments: list[Event] = []
        duration = 0.0
        for index, (device, (first, chunks)) in enumerate(streams.items()):
            for chunk in itertools.chain([first], chunks):
                progress((index + min(chunk.done, 1.0)) / len(streams))
                values = _append(writer, converter, device, replace(chunk, readings=chunk.readings[rows[device]]))
                for name, row in zip(header.channels_of(device), values, strict=True):
                    if name in thinned:
                        thinned[name].add(chunk.time, row)
                new_comments = chunk.comments[: MAX_COMMENTS - len(comments)]
                comments += [Event(time=time, kind="note", text=text) for time, text in new_comments]
                duration = max(duration, float(chunk.time[-1]))
        series = {name: each.series() for name, each in thinned.items()}
        points, notes = _points(header, series, roles, shortest) if section else ([], [])
        events = [*_events(source, [*log.notes, *notes]), *comments]
        writer.finish(Logbook(events, points=points), duration, "complete")


def _log_channels(
    log: LogFile, section: LogSection | None
) -> tuple[dict[str, ChannelInfo], dict[str, list[int]], dict[str, str]]:
    """The run's channels; for each device, which row of its stream each channel is; and each role's channel.

    A channel whose unit is not known keeps that unit. One that is a velocity or a gradient is there a second time, as
    the flow or the pressure drop that a section needs.
    """
    channels: dict[str, ChannelInfo] = {}
    rows: dict[str, list[int]] = {}
    roles, indices = {}, itertools.count()

    def add(title: str, device: str, row: int, written: str, known: tuple[str, Unit] | None) -> str:
        name = re.sub(r"\W+", "_", title)[:60].strip("_") or "channel"
        while name in channels:
            name += f"_{len(channels) + 1}"
        channels[name] = _channel(device, written or name, written, written)
        if known and known[0] in (*MEASURES, "volume"):
            kind, unit = known
            zero = -unit.offset / unit.factor
            scale = Calibration(sensor=name, slope=unit.factor, zero=zero, source="its unit", reading_unit=written)
            channels[name] = _channel(device, kind, si_unit(kind), written, scale)
        rows.setdefault(device, []).append(row)
        return name

    for number, stream in enumerate(log.streams, 1):
        device = "table" + (f"_{number}" if number > 1 else "")
        for row, (title, written, place) in enumerate(zip(stream.names, stream.units, indices, strict=False)):
            its_roles = {key: role for key, role in (section.roles if section else {}).items() if role.channel == place}
            derived = any(not is_unit(role.written, _ROLES[key]) for key, role in its_roles.items())
            if derived or not its_roles:
                add(title, device, row, written, channel_unit(title, written))
            for key, role in its_roles.items():
                name = f"{title} as {_ROLES[key]}" if derived else title
                roles[key] = add(name, device, row, role.written, (_ROLES[key], role.unit))
    return channels, rows, roles


def _section_info(section: LogSection, roles: Mapping[str, str]) -> SectionInfo:
    return SectionInfo(
        diameter=section.diameter,
        diameter_uncertainty=0.0,
        tap_spacing=section.tap_spacing,
        tap_spacing_uncertainty=0.0,
        roughness=section.roughness,
        line_density=water.density(20.0),
        flow=(roles["flow"],),
        legs={leg: (roles[leg],) for leg in ("level", "up", "down") if leg in roles},
        temperature=roles.get("temperature"),
    )


def _points(
    header: Header, series: Mapping[str, Floats], roles: Mapping[str, str], shortest: float
) -> tuple[list[Point], list[Message]]:
    """A point for each plateau on which the fluid flows, and what is to be said of them."""
    signals = [series[roles[key]] for key in ("flow", "level", "up", "down") if key in roles]
    plateaus = find_plateaus(signals, shortest)
    flowing = [(start, end) for start, end, at_rest in plateaus if not at_rest]
    if len(flowing) > MAX_POINTS:
        raise InputError(
            f"it has more than {MAX_POINTS} plateaus. Give a longer {option('plateau')}.", code="too_large"
        )

    def window(name: str, start: float, end: float) -> Series:
        first, last = np.searchsorted(series[name][0], [start, end], side="right")
        time, values = series[name][:, first:last]
        return Series(time, values, values, np.zeros(time.size, np.uint8))

    # The search has judged their steadiness against the log's own noise, as its instruments' accuracy is not known.
    lenient = AveragingInfo(window=0.0, max_drift=1.0, max_scatter=1.0, max_temperature_drift=1e3)
    about = header.model_copy(
        update={"averaging": lenient, "channels": {name: header.channels[name] for name in series}}
    )
    judge = SignalJudge(about, window, Converter(about), [])
    points = [
        AveragingWindow(about, judge, start, end).point(number, 1, end - flowing[0][0], None)
        for number, (start, end) in enumerate(flowing, 1)
    ]
    text = f"{counted(len(points), 'steady plateau')} of {shortest:g} s or more became points."
    notes = [Message(text, "plateaus", "plateau")]
    if not points:
        text = f"No steady plateau of {shortest:g} s and {LEAST_SAMPLES} rows was found, so the run has no points."
        notes = [
            Message(f"{text} Give a shorter {option('plateau')}, or take points by hand.", "no_plateaus", "plateau")
        ]
    if "level" in roles and (rests := [window(roles["level"], a, b).value.mean() for a, b, rest in plateaus if rest]):
        text = f"At rest the pressure drop reads {np.median(rests):.3g} Pa. That is not taken off the points."
        notes.append(Message(text, "zero_offset"))
    return points, notes


def points_of(curve: ImportedCurve, given: Mapping[str, float]) -> Points:
    """`given` fills in what the table lacked."""
    columns = {key: np.array(values, dtype=float) for key, values in curve.columns.items()}
    columns = {key: np.where(np.isnan(values), given.get(key, math.nan), values) for key, values in columns.items()}
    if curve.geometry == "pipe":
        kept = [key for key in _PIPE if key in columns]  # the first release stored nothing of the legs
        rows = np.column_stack([columns[key] for key in kept]).tolist()
        return [PipePoint(**dict(zip(kept, row, strict=True))) for row in rows]
    data = Observed(Annulus(*curve.radii) if curve.radii else SIMPLE_SHEAR, columns["x"], columns["y"])
    return BenchPoints(data, float(columns["density"][0]), curve.faults)


def _keep(title: str, points: Points) -> ImportedCurve:
    def listed(values: Any) -> list[float | None]:
        return [float(value) if math.isfinite(value) else None for value in values]

    if not isinstance(points, BenchPoints):
        return ImportedCurve(
            title=title, geometry="pipe", columns={key: listed(getattr(p, key) for p in points) for key in _PIPE}
        )
    data, gap = points.data, points.data.geometry
    columns = {"x": listed(data.x), "y": listed(data.y), "density": listed([points.density])}
    radii = (gap.bob, gap.cup) if isinstance(gap, Annulus) else None
    return ImportedCurve(title=title, geometry=gap.name, columns=columns, radii=radii, faults=dict(points.faults))


def _channel(
    device: str, measures: str, unit: str, raw_unit: str, calibration: Calibration | None = None
) -> ChannelInfo:
    unknown: dict[str, Any] = {"sensor": "", "signal": None, "full_scale": None, "accuracy": 0.0}
    return ChannelInfo(
        device=device, measures=measures, unit=unit, raw_unit=raw_unit, calibration=calibration, direct=True, **unknown
    )


def _device(source: str, first: Chunk) -> DeviceInfo:
    return DeviceInfo(
        driver="import", identity=source, rate=max(first.time.size - 1, 1) / (float(np.ptp(first.time)) or 1.0)
    )


def _header(devices: dict[str, DeviceInfo], channels: dict[str, ChannelInfo], **given: Any) -> Header:
    fields: dict[str, Any] = {
        "run_id": str(uuid.uuid4()),
        "kind": "import",
        "start_utc": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "product_version": importlib.metadata.version("pipeloop"),
        "simulated": False,
        "plan_text": None,
        "averaging": AveragingInfo(**Averaging().model_dump()),
        "sections": {},
        **dict.fromkeys(("rig_name", "rig_reference", "rig_text"), ""),
    }
    return Header.model_validate(fields | given | {"devices": devices, "channels": channels})


def _append(writer: RunWriter, converter: Converter, device: str, chunk: Chunk) -> Floats:
    """Write a chunk, and return its values."""
    raw = np.ascontiguousarray(chunk.readings)
    block = Readings(device, chunk.time, raw, (~np.isfinite(raw)).astype(np.uint8), np.empty((0, 2)))
    writer.append(block, converted := converter.convert(block))
    return converted.values


def _events(source: str, notes: Sequence[Message]) -> list[Event]:
    """That it was imported, and each note of how it was read."""
    return [
        Event(time=0.0, kind="imported", text=f"Imported from {source}."),
        *(Event(time=0.0, kind="import_note", text=str(n), data={"code": n.code, "subject": n.subject}) for n in notes),
    ]
