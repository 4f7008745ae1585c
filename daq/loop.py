"""The loop as the recorder knows it: its devices' health, its recent past, its pump and its logbook."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from analysis.errors import InputError
from daq.acquisition import Connection, Lost, News, Reconnected
from daq.envelope import Envelope
from daq.points import Window
from daq.pump import PumpControl
from daq.recent import Recent
from daq.records import Entry, Event, Gap, Header, Logbook
from daq.rig import Rig
from daq.samples import Converter, Readings

# The lengths, in seconds, that a strip chart can show. None is the whole run.
SPANS = (120.0, 1200.0, None)


class Loop:
    """Used by the recorder's main thread only. Whatever is to be kept goes to `save`."""

    def __init__(
        self, rig: Rig, header: Header, connections: Mapping[str, Connection], save: Callable[[Readings | Entry], None]
    ) -> None:
        self.rig, self.header = rig, header
        self.now = 0.0
        self.logbook = Logbook()
        self.converter = Converter(header)
        self.faults: dict[str, str] = {}
        self.last_heard = {device: 0.0 for device in header.devices if header.channels_of(device)}
        self.pump = PumpControl(rig.pump, connections[rig.pump.device].set_output) if rig.pump else None
        self.recent = Recent(header, max(rig.points.window, rig.zeroing.window, *map(self.patience, header.devices)))
        self.envelopes = {
            span: {d: Envelope(header.channels_of(d), (span or 60.0) / 600, span is None) for d in self.last_heard}
            for span in SPANS
        }
        self._save = save
        self._calm_since = -1e-9

    @property
    def latest(self) -> float:
        """The time of the newest sample."""
        return max(self.last_heard.values())

    def patience(self, device: str) -> float:
        """How long a device may be silent before that is a fault."""
        return 2.0 + 2 / self.header.devices[device].rate

    def receive(self, news: News) -> None:
        if isinstance(news, Lost):
            self._lose(news.device, news.message)
        elif isinstance(news, Reconnected):
            if news.device not in self.last_heard:
                self._regain(news.device, self.now)
        else:
            self._regain(news.device, float(news.time[0]))
            self._save(news)
            self.last_heard[news.device] = float(news.time[-1])
            values = self.converter.values(news)
            self.recent.add(news, values)
            for envelopes in self.envelopes.values():
                envelopes[news.device].add(news.time, values)

    def supervise(self) -> None:
        """Notice silent devices, and move the pump along its ramp."""
        for device, heard in self.last_heard.items():
            if device not in self.faults and self.now - heard > self.patience(device):
                self._lose(device, "It has stopped sending readings. Check its cable and its power.")
        if self.pump:
            if self.pump.speed != self.pump.target:
                self.disturb()
            self.pump.update(self.now)

    def log(self, kind: str, text: str, time: float | None = None, **data: Any) -> None:
        # Text from a command line can hold halves of characters, which no file can.
        text = text.encode(errors="replace").decode()
        event = Event(time=self.now if time is None else time, kind=kind, text=text, data=data)
        self.converter.notice(event)
        self._enter(event)

    def set_pump(self, speed: float) -> None:
        if not (self.pump and self.rig.pump):
            raise InputError("This rig has no pump output. Set the pump by hand, or add [pump] to the rig file.")
        if speed and self.rig.pump.device in self.faults:
            raise InputError(f"The pump cannot be set while '{self.rig.pump.device}' is not answering.")
        if speed != self.pump.target:
            self.pump.set(speed)
            self.disturb()
            self.log("pump", f"Pump set to {100 * speed:g} %.", speed=speed)

    def stop_pump(self, why: str) -> None:
        if self.pump:
            was_running = self.pump.speed or self.pump.target
            self.pump.stop()
            if was_running:
                self.disturb()
                self.log("pump", f"Pump stopped: {why}.", speed=0.0)

    def disturb(self) -> None:
        """Nothing from before now may go into the next point."""
        self._calm_since = self.latest

    def calm_for(self) -> float:
        return self.latest - self._calm_since

    def window(self, seconds: float) -> Window:
        return Window(self.header, self.recent.series, self.logbook.gaps, self.latest - seconds, self.latest)

    def why_unsteady(self) -> str | None:
        """None if this is a good moment for a point."""
        if (wait := self.rig.points.window - self.calm_for()) > 0:
            return f"averaging, {math.ceil(wait)} s to go"
        return self.window(self.rig.points.window).why_unsteady()

    def take_point(self) -> None:
        """Average what there is of the window, steady or not. The next point shares no sample with this one."""
        seconds = min(self.rig.points.window, self.calm_for())
        if seconds < 1.0:
            raise InputError("There is less than a second to average since the last point or change. Wait a little.")
        window = self.window(seconds)
        unsteady = f"averaged for only {seconds:.0f} s" if seconds < self.rig.points.window else window.why_unsteady()
        point = window.point(len(self.logbook.points) + 1, self.pump.speed if self.pump else None, unsteady)
        self._enter(point)
        self.log("point", f"Point {point.number} taken{f', not steady: {unsteady}' if unsteady else ''}.")
        self.disturb()

    def _enter(self, entry: Entry) -> None:
        self.logbook.add(entry)
        self._save(entry)

    def _lose(self, device: str, message: str) -> None:
        if device not in self.faults:
            self._enter(Gap(device=device, start=self.last_heard.get(device, self.now), end=None))
            self.log("fault", f"{device}: {message}", device=device)
        self.faults[device] = message
        if self.rig.pump and device == self.rig.pump.device:
            self.stop_pump(f"'{device}' was lost")

    def _regain(self, device: str, time: float) -> None:
        if self.faults.pop(device, None) is not None:
            gap = next(gap for gap in reversed(self.logbook.gaps) if gap.device == device)
            self._enter(gap.model_copy(update={"end": time}))
            self.log("reconnected", f"{device} is back, after {time - gap.start:.1f} s.", device=device)
