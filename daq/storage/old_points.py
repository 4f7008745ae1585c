"""The points that the first two releases stored. They judged a cell's range after zeroing, and saw no frozen sensor.

A point whose means show that it may have suffered from either is judged again from its samples.
"""

from collections.abc import Sequence

from analysis.common.errors import InputError
from daq.data.readings import Converter
from daq.data.records import Header, Point, State
from daq.data.signals.samples import top_of_range
from daq.storage.replay import measure_again
from daq.storage.run_reader import StoredRun

_NEAR_THE_TOP = 0.95  # of the range
_REMEMBERED = 32  # runs
_measured: dict[tuple[str, tuple[tuple[int, float, float], ...]], dict[int, Point]] = {}


def rejudged(run: StoredRun, points: Sequence[Point]) -> list[Point]:
    """The points, each with its channels' states. Only one that used a saturated or frozen instrument changes."""
    if run.header.kind == "import" or all(point.states for point in points):
        return list(points)
    converter = Converter(run.header, run.events)
    suspects = [p for p in points if not p.states and (_near_the_top(p, run.header, converter) or _stands_still(p))]
    try:
        fresh = _measure_once(run, converter, suspects)
    except InputError:  # the run is not closed, or its samples are damaged
        return [point if point.states else _with_doubts(point, run.header, converter) for point in points]
    return [
        fresh[point.number] if _is_spoilt(point, fresh.get(point.number)) else _with_states(point, run.header)
        for point in points
    ]


def _measure_once(run: StoredRun, converter: Converter, points: Sequence[Point]) -> dict[int, Point]:
    """A run is read many times over in a session, and its samples never change."""
    key = run.header.run_id, tuple((point.number, point.start, point.end) for point in points)
    if (measured := _measured.get(key)) is None:
        # A point that was taken afterwards may be shorter than the window, by the user's choice.
        averaging = run.header.averaging.model_copy(update={"window": 0.0})
        header = run.header.model_copy(update={"averaging": averaging})
        measured = {point.number: point for point in measure_again(run, converter, header, points)}
        if len(_measured) >= _REMEMBERED:
            _measured.clear()
        _measured[key] = measured
    return measured


def _used(point: Point) -> list[str]:
    return [name for part in point.sections.values() if not part.fault for name in part.channels]


def _near_the_top(point: Point, header: Header, converter: Converter) -> list[str]:
    near = []
    for name in _used(point):
        if mean := point.channels.get(name):
            unzeroed = mean.value + converter.offset(name, point.end)
            if abs(unzeroed) + 2 * (mean.ripple or 0.0) > _NEAR_THE_TOP * top_of_range(header.channels[name]):
                near.append(name)
    return near


def _stands_still(point: Point) -> bool:
    means = [mean for name in _used(point) if (mean := point.channels.get(name))]
    return any(mean.standard_error is not None and mean.standard_error <= 1e-9 * abs(mean.value) for mean in means)


def _is_spoilt(old: Point, fresh: Point | None) -> bool:
    return fresh is not None and any(fresh.states[name] in ("saturated", "frozen") for name in _used(old))


def _with_states(point: Point, header: Header) -> Point:
    """An instrument with a smaller range than the one that was used had been passed over as saturated."""
    if point.states:
        return point
    states: dict[str, State] = {name: "sound" if mean else "faulty" for name, mean in point.channels.items()}
    for section, part in point.sections.items():
        info = header.sections[section]
        for used, names in zip(part.channels, (info.flow, *info.legs.values()), strict=False):
            top = header.channels[used].full_scale or 0.0
            states |= {name: "saturated" for name in names if (header.channels[name].full_scale or 0.0) < top}
    return point.model_copy(update={"states": states})


def _with_doubts(point: Point, header: Header, converter: Converter) -> Point:
    near, sections = _near_the_top(point, header, converter), dict(point.sections)
    for section, part in point.sections.items():
        if name := next((name for name in part.channels if name in near), None):
            fault = f"{name} may be beyond its range, which its samples will show once the run is whole"
            sections[section] = part.model_copy(update={"fault": fault})
    return _with_states(point, header).model_copy(update={"sections": sections})
