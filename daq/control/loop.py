"""The loop as the recorder knows it: its devices' health, its recent past, its pump and its logbook."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from analysis.common.errors import InputError, suggest
from analysis.pipe_flow import section as geometry
from daq.control.connection import Connection, DeviceEvent, Lost, Reconnected, Written
from daq.control.interlocks import Interlocks
from daq.control.line_health import LineHealth
from daq.control.pump import Held, PumpControl
from daq.control.readout import LiveValues, meter_groups
from daq.data.buffer import SampleBuffer
from daq.data.envelope import Envelope
from daq.data.points import AveragingWindow
from daq.data.readings import Converter, Readings
from daq.data.records import Entry, Event, Gap, Header, Logbook
from daq.data.signals.freezes import STILL_TIME
from daq.data.signals.judge import BRIEF_HOLD, SignalJudge
from daq.data.signals.scene import AT_REST
from daq.rig.settings import Rig
from instruments.device import Twin

# The lengths, in seconds, that a strip chart can show. None is the whole run.
SPANS = (120.0, 1200.0, None)
CAPTURE_SECONDS = 10.0
NO_READINGS = "no readings are coming in"
ON_TARGET = 0.01  # of a velocity that is held


class Loop:
    """Used by the recorder's main thread only. Whatever is to be kept goes to `save`.

    With `stop_owed`, the pump may have been left running. Delivery rates are judged every `rate_span` seconds.
    """

    def __init__(
        self,
        rig: Rig,
        header: Header,
        connections: Mapping[str, Connection],
        save: Callable[[Readings | Entry], None],
        stop_owed: bool = False,
        rate_span: float = 5.0,
    ) -> None:
        self.rig, self.header = rig, header
        self.now = self.shear_time = 0.0
        self.sweep = 1
        self.logbook = Logbook()
        self.converter = Converter(header)
        self.motor_speed: float | None = None  # what a viscometer has been set to
        self.faults: dict[str, str] = {}
        self.last_heard = {device: 0.0 for device in header.devices if header.channels_of(device)}
        drive = connections[rig.pump.device].drive if rig.pump else None
        bench_seconds = 120.0 if header.cell or header.viscometer else 0.0
        self.recent = SampleBuffer(
            header,
            max(rig.points.window, rig.zeroing.window, CAPTURE_SECONDS, header.longest_look_back, bench_seconds),
        )
        full_flow = rig.pump.full_flow if rig.pump else None
        guards = [limit.channel for limit in rig.limits.values() if limit.action == "trip"]
        meters = [name for names in meter_groups(header, full_flow).values() for name in names]
        self.judge = SignalJudge(header, self.recent.series, self.converter, self.logbook.gaps, [*guards, *meters])
        self.readout = LiveValues(header, self.judge, self.last_heard, self.faults, full_flow)
        self.pump = PumpControl(rig.pump, drive, self.readout.meter_lag) if rig.pump and drive else None
        self.interlocks = Interlocks(rig, header, self.pump, self.judge, self.readout, self.faults, self.log, stop_owed)
        self.lines = LineHealth(header, connections, self.log, rate_span)
        self.envelopes = {
            span: {d: Envelope(header.channels_of(d), (span or 60.0) / 600, span is None) for d in self.last_heard}
            for span in SPANS
        }
        self._connections, self._save = connections, save
        # By the host's clock. A card's own can be seconds away from that by the end of a long run.
        self._arrived = dict(self.last_heard)
        self._calm_since, self._supervised, self._flowing = -1e-9, 0.0, False
        self._named_frozen: set[str] = set()

    @property
    def latest(self) -> float:
        """The time of the newest sample."""
        return self.readout.latest

    @property
    def all_devices_lost(self) -> bool:
        """Whether every device that gives readings is lost, so that the newest samples are old."""
        return self.last_heard.keys() <= self.faults.keys()

    @property
    def stop_owed(self) -> bool:
        """Whether the pump may be running."""
        watch = self.interlocks.drive_watch
        return bool(self.pump and watch and (watch.owed or self.pump.running or self.pump.drive.stop_pending))

    @property
    def coasting(self) -> bool:
        """Whether the drive has taken a stop, and the flow that will confirm it is still dying away."""
        watch = self.interlocks.drive_watch
        return watch is not None and watch.state == "stopping" and watch.coasting

    def receive(self, arrival: DeviceEvent) -> None:
        if isinstance(arrival, Lost):
            self._lose(arrival.device, arrival.message)
        elif isinstance(arrival, Reconnected):
            if arrival.device not in self.last_heard:
                self._regain(arrival.device, self.now)
        elif isinstance(arrival, Written):
            self._confirm(arrival)
        else:
            converted = self.converter.convert(arrival)
            self._regain(arrival.device, float(arrival.time[0]))
            self._save(arrival)
            self.last_heard[arrival.device], self._arrived[arrival.device] = (
                arrival.time[-1].item(),
                arrival.clock[-1, 1].item(),
            )
            self.recent.add(arrival, converted)
            self.interlocks.check(arrival, converted, self.converter, self._flowing)
            self.lines.count(arrival)
            for envelopes in self.envelopes.values():
                envelopes[arrival.device].add(arrival.time, converted.values)

    def supervise(self) -> None:
        """Notice silent devices, count the time under shear, and steer the pump."""
        elapsed, self._supervised = self.now - self._supervised, self.now
        for device, arrived in self._arrived.items():
            if device not in self.faults and self.now - arrived > self.rig.devices[device].silence_allowed():
                self._lose(device, "It has stopped sending readings. Check its cable and its power.")
        self.shear_time += elapsed * self._flowing
        self.lines.supervise(self.now)
        self.judge.update(self.now, self.pump.speed if self.pump else None)
        self._name_frozen()
        measured = self.interlocks.supervise(self.now, self._flowing)
        if not self.pump:
            self._flowing = any(abs(self.readout.velocity(name)) > AT_REST for name in self.header.sections)
            return
        if self.interlocks.ready:
            if abs(self.pump.speed - self.pump.target) > 1e-3:
                self.disturb()
            self.pump.update(elapsed, None if measured is None or math.isnan(measured) else measured)
        self._flowing = self.pump.speed > 0

    def log(self, kind: str, text: str, time: float | None = None, **data: Any) -> None:
        # Text from a command line can hold halves of characters, which no file can.
        text = text.encode(errors="replace").decode()
        event = Event(time=self.now if time is None else time, kind=kind, text=text, data=data)
        self.converter.notice(event)
        self._enter(event)

    def require_pump(self) -> PumpControl:
        if self.pump is None:
            raise InputError("This rig has no pump output. Set the pump by hand, or add [pump] to the rig file.")
        return self.pump

    def set_pump(self, speed: float) -> None:
        pump = self.require_pump()
        if speed != pump.target or pump.held:
            self._steer(speed, None)
            self.log("pump", f"Pump set to {100 * speed:.4g} %.", speed=speed)

    def set_velocity(self, velocity: float, section: str | None) -> None:
        sections = self.header.sections
        if (section := section or next(iter(sections), "")) not in sections:
            raise InputError(f"A velocity needs a test section. {suggest(section, sections)}")
        settings, diameter = self.require_pump().settings, sections[section].diameter
        guess, share = settings.speed_for(velocity, diameter), settings.share_for(velocity, diameter)
        self._steer(guess, Held(velocity, section, share, guess) if velocity else None)
        self.log("pump", f"Pump set to hold {velocity:.3g} m/s in {section}.", velocity=velocity, section=section)

    def stop_pump(self, why: str) -> None:
        if self.pump:
            was_running = self.pump.running
            self.pump.stop()
            if was_running:
                self.disturb()
                self.log("pump", f"Pump told to stop: {why}.", speed=0.0)

    def set_motor(self, speed: float) -> None:
        """Set a viscometer's speed in rad/s, if the PC can."""
        if (bench := self.rig.viscometer) and bench.motor:
            self.motor_speed = None
            self._connections[self.rig.channels[bench.torque].device].set_output(bench.motor, speed)

    def set_bath(self, temperature: float) -> None:
        if self.rig.bath is None:
            raise InputError("This rig has no bath. Add [bath] to the rig file.")
        self._connections[self.rig.bath.device].set_output(self.rig.bath.output, temperature)
        if self.rig.bath.device in self.faults:
            self.log("warning", f"The bath does not answer. It will be set to {temperature:g} °C once it does.")

    def type_in(self, channel: str, value: float) -> None:
        """Give a device that is read by eye its reading."""
        wiring = self.rig.channels[channel]
        self._connections[wiring.device].set_output(wiring.input, value)

    def twin(self, channel: str) -> Twin | None:
        """The device behind a channel, if it is simulated."""
        device = self._connections[self.header.channels[channel].device].device
        return device if isinstance(device, Twin) else None

    def begin_sweep(self) -> None:
        """Further points are fitted apart from those so far."""
        self.sweep = 1 + max((point.sweep for point in self.logbook.points), default=0)

    def disturb(self) -> None:
        """Nothing from before now may go into the next point."""
        self._calm_since = self.latest

    def seconds_since_change(self) -> float:
        return self.latest - self._calm_since

    def window(self, seconds: float) -> AveragingWindow:
        return AveragingWindow(self.header, self.judge, self.latest - seconds, self.latest)

    def why_unsteady(self) -> str | None:
        """None if this is a good moment for a point."""
        if self.all_devices_lost:
            return NO_READINGS
        if (wait := self.rig.points.window - self.seconds_since_change()) > 0:
            return f"averaging, {math.ceil(wait)} s to go"
        window = self.window(self.rig.points.window)
        return window.why_unsteady() or self._off_target(window)

    def waiting_is_useless(self) -> bool:
        """Whether all that keeps a point from being taken is an instrument that waiting will not mend."""
        states = {self.judge.state(name).state for name in self.judge.followed}
        if self.seconds_since_change() < self.rig.points.window or states <= {"sound", "settling"}:
            return False
        return self.window(self.rig.points.window).waiting_is_useless()

    def take_point(self, replaces: int | None = None) -> None:
        """Average what there is of the window, steady or not. The next point shares no sample with this one."""
        if self.all_devices_lost:
            raise InputError(f"No point was taken, because {NO_READINGS}.")
        seconds = min(self.rig.points.window, self.seconds_since_change())
        if seconds < 1.0:
            raise InputError("There is less than a second to average since the last point or change. Wait a little.")
        window, speed = self.window(seconds), self.pump.speed if self.pump else None
        off_target = self._off_target(window)
        point = window.point(len(self.logbook.points) + 1, self.sweep, self.shear_time, speed, off_target)
        self._enter(point.model_copy(update={"replaces": replaces}))
        unsteady = window.verdict() or off_target
        self.log("point", f"Point {point.number} taken{f', not steady: {unsteady}' if unsteady else ''}.")
        self.disturb()

    def _name_frozen(self) -> None:
        """Log each sensor that freezes, once it is clear that this is more than a moment's hold."""
        for name in self.judge.followed:
            verdict = self.judge.state(name)
            if verdict.state != "frozen":
                self._named_frozen.discard(name)
            elif name not in self._named_frozen and self.judge.lasted(name) >= BRIEF_HOLD - STILL_TIME:
                self._named_frozen.add(name)
                self.log("warning", f"{name} {verdict.reason}. No point uses it until it moves again.", channel=name)

    def _off_target(self, window: AveragingWindow) -> str | None:
        if not (held := self.pump and self.pump.held):
            return None
        part = window.section(held.section)
        count = geometry.velocity(window.resolution(part.channels[0]), self.header.sections[held.section].diameter)
        # A coarse meter may have no reading that is nearer.
        allowed = ON_TARGET * held.velocity + 0.002 + min(count / 2, 0.05 * held.velocity)
        off = not part.velocity or abs(part.velocity.value - held.velocity) > allowed
        return f"the velocity has not reached {held.velocity:.3g} m/s" if off else None

    def _confirm(self, written: Written) -> None:
        """The log says that the bath is set only once it has taken the value."""
        if (bath := self.rig.bath) and (written.device, written.output) == (bath.device, bath.output):
            if written.refusal:
                self.log("warning", f"The bath could not be set to {written.value:g} °C. {written.refusal}")
            else:
                self.log("bath", f"Bath set to {written.value:g} °C.", temperature=written.value)
        elif written.refusal:
            self.log("warning", f"The {written.output} of {written.device} could not be set. {written.refusal}")
        elif self.rig.viscometer and written.output == self.rig.viscometer.motor:
            self.motor_speed = written.value

    def _steer(self, speed: float, held: Held | None) -> None:
        if speed:
            self.interlocks.permit_start()
        self.require_pump().set(speed, held)
        self.disturb()

    def _enter(self, entry: Entry) -> None:
        self.logbook.add(entry)
        self._save(entry)

    def _lose(self, device: str, message: str) -> None:
        if device not in self.faults:
            self._enter(Gap(device=device, start=self.last_heard.get(device, self.now), end=None))
            self.log("fault", f"{device}: {message}", device=device)
        self.faults[device] = message
        self.lines.restart(device)
        self.interlocks.device_lost(device)

    def _regain(self, device: str, time: float) -> None:
        if self.faults.pop(device, None) is not None:
            gap = next(gap for gap in reversed(self.logbook.gaps) if gap.device == device)
            self._enter(gap.model_copy(update={"end": time}))
            self.log("reconnected", f"{device} is back, after {time - gap.start:.1f} s.", device=device)
