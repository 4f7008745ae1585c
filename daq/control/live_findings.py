"""Judging each sweep as it grows, so that the log names the trouble while the batch is still in the loop."""

import logging
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from analysis.common.errors import Message
from daq.control.loop import Loop
from daq.data.diagnosis import ZERO_EVENTS, signal_findings
from daq.data.pipe_points import section_points
from daq.data.records import Event, Header, Point

log = logging.getLogger(__name__)

_WHILE_IT_GROWS = ("few_points", "no_laminar_points")  # true of any sweep that is not yet over
_Found = list[tuple[int, str, Message, list[int]]]  # the sweep, the section, the finding, and its points' numbers


class LiveFindings:
    """The fits have a thread of their own, so that they delay no interlock. Each kind is logged once for a sweep."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._worker = ThreadPoolExecutor(1, "findings")
        self._jobs: list[Future[_Found]] = []
        self._seen = 0, 0, loop.sweep
        self._logged: set[tuple[int, str, str]] = set()

    def follow(self, ending: bool = False) -> None:
        """Log what has been found, and look again if there is anything new. When `ending`, wait for the last of it."""
        loop, book = self._loop, self._loop.logbook
        points, events, sweep = self._seen
        self._seen = len(book.points), len(book.events), loop.sweep
        zeroed = any(event.kind in ZERO_EVENTS for event in book.events[events:])
        if book.points and (len(book.points) > points or zeroed or sweep != loop.sweep or ending):
            newest = book.points[-1].sweep
            taken = [point for point in book.points if point.sweep == newest]
            zeros = [event for event in book.events if event.kind in ZERO_EVENTS]
            self._jobs.append(self._worker.submit(_judge, loop.header, taken, zeros, ending or newest != loop.sweep))
        while self._jobs and (ending or self._jobs[0].done()):
            self._log(self._jobs.pop(0))
        if ending:
            self._worker.shutdown()

    def _log(self, job: Future[_Found]) -> None:
        if error := job.exception():
            log.info("A sweep could not be judged", exc_info=error)
            return
        for sweep, section, finding, numbers in job.result():
            if (key := (sweep, section, finding.code)) not in self._logged:
                self._logged.add(key)
                text = finding.at(section) if len(self._loop.header.sections) > 1 else finding
                self._loop.log("finding", str(text), code=finding.code, section=section, points=numbers)


def _judge(header: Header, points: Sequence[Point], zeros: Sequence[Event], over: bool) -> _Found:
    from analysis.pipe_flow.pipe_fit import fit_pipe

    judged = []
    for section in header.sections:
        findings = signal_findings(header, points, zeros, section)
        if not header.sample.water and len(points) >= 3:
            taken = section_points(header, points, section, {}, {})
            # The fastest point so far may be the first that is turbulent, which only the next can show.
            too_soon = not over and all(taken[-1].velocity > point.velocity for point in taken[:-1])
            findings += [
                each
                for each in fit_pipe("", taken).notices
                if each.is_finding and not (too_soon and len(taken) in each.points)
            ]
        judged += [
            (points[0].sweep, section, finding, [points[place - 1].number for place in finding.points])
            for finding in findings
            if over or finding.code not in _WHILE_IT_GROWS
        ]
    return judged
