"""Averaging spans of a stored run, with its signals judged as they were while it was recorded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from daq.data.buffer import SampleBuffer
from daq.data.points import AveragingWindow
from daq.data.readings import Converter
from daq.data.records import Header, Point
from daq.data.signals.judge import SignalJudge
from daq.storage.run_reader import StoredRun, read_blocks

_LEAD = 30.0  # s before a span that the judge is shown
_GLIMPSE = 5.0  # s of each other point that it is shown, from which it knows how the signals behave
_STEP = 1.0  # s between its updates


@dataclass(frozen=True)
class _Span:
    start: float
    end: float


def read_window(run: StoredRun, converter: Converter, header: Header, start: float, end: float) -> AveragingWindow:
    """A span of a stored run, from which to take a point."""
    return next(_replay(run, converter, header, [_Span(start, end)]))


def measure_again(run: StoredRun, converter: Converter, header: Header, points: Sequence[Point]) -> Iterator[Point]:
    """Some points averaged afresh over their own spans, in the order of time."""
    ordered = sorted(points, key=lambda point: point.end)
    windows = _replay(run, converter, header, [_Span(point.start, point.end) for point in ordered])
    for old, window in zip(ordered, windows, strict=True):
        point = window.point(old.number, old.sweep, old.shear_time, old.pump_speed, old.off_target)
        yield point.model_copy(update={"replaces": old.replaces})


def _replay(run: StoredRun, converter: Converter, header: Header, spans: Sequence[_Span]) -> Iterator[AveragingWindow]:
    """`spans` are in the order of their ends. A whole run would take too long, so the judge is shown only parts."""
    if not spans:
        return
    lead = max(_LEAD, header.longest_look_back)
    recent = SampleBuffer(header, max(span.end - span.start for span in spans) + lead)
    judge = SignalJudge(header, recent.series, converter, run.gaps)
    stretches = [(span.end, True, span.start - lead) for span in spans]
    stretches += [(point.end, False, point.end - _GLIMPSE) for point in run.points if point.end < spans[-1].end]
    wanted_from = [span.start - lead for span in spans]
    shown, done = -math.inf, 0
    for end, is_wanted, start in sorted(stretches):
        start = max(min(start, *wanted_from[done:]), shown)
        for device in header.devices if start < end else ():
            for block in read_blocks(run, device, start, end):
                recent.add(block, converter.convert(block))
        speeds = [point for point in run.points if point.start < end and point.end > start]
        now = max(start, 0.0)
        while judge.followed and now < end:
            now = min(now + _STEP, end)
            judge.update(now, next((each.pump_speed for each in speeds if each.start < now <= each.end), None), now)
        shown = end
        if is_wanted:
            yield AveragingWindow(header, judge, spans[done].start, spans[done].end)
            if (done := done + 1) == len(spans):
                return
