"""A small loop with a fieldbus drive, for trying the pump's safety. It shares no code with the product.

`PipeLoop` is the loop itself. `WiredLab` puts it at the far end of three Modbus RTU cables, in real time.
"""

import json
import math
import random
import struct
import threading
import time
from pathlib import Path

from benchmarks.cables import make_cable
from benchmarks.habits import SIGNALS, Habits

FULL_FLOW = 1.5  # L/s
BORE, TAP_SPACING = 0.025, 2.0  # m
AREA = math.pi / 4 * BORE**2
YIELD_STRESS, VISCOSITY, DENSITY = 5.0, 0.02, 1200.0  # of a Bingham plastic, in SI
RANGES = {"flow": math.inf, "dp_low": 6.0, "dp_high": 130.0}  # L/s and kPa
OFFSETS = {"flow": 0.0, "dp_low": 0.02, "dp_high": 0.1}
START_WORDS = [6, 7, 15]
UNITS = {"drive": 1, "flow": 2, "dp_low": 3, "dp_high": 4}
CABLES = {"drive": "drive", "flow": "meter", "dp_low": "cells", "dp_high": "cells"}
NO_WIRES = dict.fromkeys(CABLES.values(), "none")

RUN_COMMANDS = """start = [
    { output = "control", value = 6 }, { wait = "0.1 s" },
    { output = "control", value = 7 }, { output = "control", value = 15 },
]
stop = [{ output = "control", value = 6 }]
"""
STATUS = 'running = { input = "status", bit = 2 }\n'


def rig_text(ports: dict[str, str], pump_keys: str = RUN_COMMANDS + STATUS, habits: Habits | None = None) -> str:
    """`ports` has each cable's. What the lab's owner would know of its `habits` is written in."""
    habits = habits or Habits()
    damping = dict.fromkeys(SIGNALS, "")
    for signal in SIGNALS:
        if habits.of(signal).damping and habits.of(signal).declared:
            damping[signal] = f', response_time = "{habits.of(signal).damping:.2g} s"'
    if habits.flow_begins:
        pump_keys += f'flow_begins = "{100 * habits.flow_begins:g} %"\n'
    cell = 'input = "value", measures = "pressure", full_scale'
    text = f"""name = "Modbus lab"
points.window = "2 s"
zeroing.window = "1 s"
sample = {{ name = "Paste", density = "1200 kg/m3" }}
channels.flow = {{ device = "flow", input = "value", measures = "flow"{damping["flow"]} }}
channels.dp_low = {{ device = "dp_low", {cell} = "6 kPa"{damping["dp_low"]} }}
channels.dp_high = {{ device = "dp_high", {cell} = "130 kPa"{damping["dp_high"]} }}
sections.pipe = {{ diameter = "25 mm", tap_spacing = "2 m", flow = "flow", pressure = {json.dumps(habits.cells)} }}
limits.blockage = {{ channel = "dp_high", above = "40 kPa", delay = "0.2 s", action = "trip" }}
[pump]
device = "drive"
output = "speed"
stopped = 0
full_speed = 10000
ramp_time = "2 s"
full_flow = "{FULL_FLOW} L/s"
response_time = "2 s"
{pump_keys}
"""
    for name, unit in UNITS.items():
        text += f"[devices.{name}]\ndriver = 'modbus'\nport = '{ports[CABLES[name]]}'\nparity = 'none'\n"
        text += f"address = {unit}\nrate = '{5 if name == 'drive' else habits.of(name).rate:g} Hz'\n"
        if name == "drive":
            text += 'inputs.status = { address = 1, type = "uint16", unit = "1" }\n'
            text += 'outputs.speed = { address = 0, type = "uint16", function = 6 }\n'
            text += 'outputs.control = { address = 1, type = "uint16", function = 6 }\n'
        else:
            text += (
                f'inputs.value = {{ address = 0, type = "float32", unit = "{"L/s" if name == "flow" else "kPa"}" }}\n'
            )
    return text


def wall_stress(velocity: float) -> tuple[float, bool]:
    """The greater of Buckingham's and Blasius's, and whether that is the turbulent one."""
    viscous = VISCOSITY * 8 * velocity / BORE
    laminar = viscous + 4 / 3 * YIELD_STRESS
    for _ in range(20):  # Newton's method, from above
        plug = YIELD_STRESS / laminar
        laminar -= (laminar * (1 - 4 / 3 * plug + plug**4 / 3) - viscous) / (1 - plug**4)
    turbulent = 0.0395 * DENSITY * velocity**1.75 * (DENSITY * BORE / VISCOSITY) ** -0.25
    return max(laminar, turbulent), turbulent > laminar


class PipeLoop:
    """A `fieldbus` drive turns only after START_WORDS, and then at 15 % at least. Another follows its reference.

    `flow` and `drop` are the truth, in L/s and kPa. `forced` signals read what they are given, and those in `gains`
    are multiplied.
    """

    def __init__(self, fieldbus: bool = True, seed: int = 0, habits: Habits | None = None) -> None:
        self.fieldbus, self.rng, self.habits = fieldbus, random.Random(seed), habits or Habits()
        self.reference, self.words = 0, [0]
        self.speed = self.fastest = self.flow = self.drop = 0.0
        self.resistance = 1.0
        self.forced: dict[str, float] = {}
        self.gains: dict[str, float] = {}
        self._time, self._turbulent = 0.0, False
        self._damped = dict(OFFSETS)
        self._measured: dict[str, tuple[float, float]] = {}  # when, and what

    @property
    def running(self) -> bool:
        return self.words[-3:] == START_WORDS if self.fieldbus else self.reference > 0

    def write(self, address: int, value: int) -> None:
        if address == 0:
            self.reference = value
        elif value != self.words[-1]:
            self.words.append(value)

    def stall(self) -> None:
        """The drive trips by itself."""
        self.fieldbus, self.words = True, self.words[-1:]

    def advance(self, seconds: float) -> None:
        habits = self.habits
        demand = max(self.reference / 10000, 0.15 if self.fieldbus else 0.0) if self.running else 0.0
        self.fastest, self._time = max(self.fastest, demand), self._time + seconds
        self.speed = demand + (self.speed - demand) * math.exp(-seconds / habits.lag)
        self.flow = FULL_FLOW * habits.valve * math.sqrt(max(self.speed**2 - habits.head**2, 0) / (1 - habits.head**2))
        if (velocity := self.flow / 1e3 / AREA) > 1e-3:
            stress, self._turbulent = wall_stress(velocity)
        else:
            stress, self._turbulent = habits.held * YIELD_STRESS if self.drop else 0.0, False
        self.drop = self.resistance * stress * 4 * TAP_SPACING / BORE / 1e3
        for signal in SIGNALS:
            if damping := habits.of(signal).damping:
                self._damped[signal] += (self._sensed(signal) - self._damped[signal]) * -math.expm1(-seconds / damping)

    def read(self, signal: str) -> float:
        """In L/s or kPa, as a float of 32 bits."""
        transmitter = self.habits.of(signal)
        measured_at, value = self._measured.get(signal, (-math.inf, 0.0))
        if self._time - measured_at >= transmitter.update:
            value = self._damped[signal] if transmitter.damping else self._sensed(signal)
            self._measured[signal] = self._time, value
        if transmitter.step:
            value = round(value / transmitter.step) * transmitter.step
        value = 0.0 if abs(value) < transmitter.cut_off else value
        return self.forced.get(signal, struct.unpack("f", struct.pack("f", value))[0])

    def freeze(self, signal: str) -> None:
        self.forced[signal] = self.read(signal)

    def _sensed(self, signal: str) -> float:
        transmitter = self.habits.of(signal)
        true = min((self.flow if signal == "flow" else self.drop) + OFFSETS[signal], RANGES[signal])
        noise = transmitter.noise + (transmitter.eddies if self._turbulent else 0.0)
        return true * self.gains.get(signal, 1.0) * self.rng.gauss(1, noise)


class WiredLab(PipeLoop):
    """`mute` units neither act nor answer, and `deaf` ones act. `loss` is the fraction of requests that are lost.

    Units in `low_first` send the low word of a float first. A cable in `bauds` works at that rate alone.
    """

    def __init__(self, folder: Path, fieldbus: bool = True, seed: int = 0, habits: Habits | None = None) -> None:
        super().__init__(fieldbus, seed, habits)
        self.mute: set[str] = set()
        self.deaf: set[str] = set()
        self.low_first: set[str] = set()
        self.bauds: dict[str, int] = {}
        self.loss = 0.0
        self.write_times: list[float] = []
        self._cables = {name: make_cable(folder / name) for name in set(CABLES.values())}
        self._received = dict.fromkeys(self._cables, b"")
        self._lock, self._done = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def ports(self) -> dict[str, str]:
        return {name: cable.port for name, cable in self._cables.items()}

    def pull(self, cable: str) -> None:
        with self._lock:
            self._cables[cable].unplug()

    def plug(self, cable: str) -> None:
        with self._lock:
            self._cables[cable].plug()

    def close(self) -> None:
        self._done.set()
        self._thread.join()
        for cable in self._cables.values():
            cable.unplug()

    def _serve(self) -> None:
        before = time.monotonic()
        while not self._done.wait(0.01):
            self.advance((now := time.monotonic()) - before)
            before = now
            with self._lock:
                for name, cable in self._cables.items():
                    data = self._received[name] + cable.read()
                    while len(data) >= 8:  # every request that it takes has eight bytes
                        request = data[:8]
                        whole = request == _framed(request[:6])
                        data = data[8 if whole else 1 :]
                        heard = whole and (name not in self.bauds or cable.runs_at(self.bauds[name]))
                        if heard and (reply := self._answer(name, request)):
                            cable.write(_framed(reply))
                    self._received[name] = data

    def _answer(self, cable: str, request: bytes) -> bytes | None:
        unit, function, address, value = struct.unpack(">BBHH", request[:6])
        name = next((name for name in UNITS if UNITS[name] == unit and CABLES[name] == cable), None)
        if name is None or name in self.mute or self.rng.random() < self.loss:
            return None
        if function == 6:
            self.write(address, value)
            self.write_times.append(time.monotonic())
            reply = request[:6]
        elif (function, address, value) != ((4, 1, 1) if name == "drive" else (4, 0, 2)):
            reply = bytes([unit, function | 0x80, 2])  # there is no such register
        else:
            data = struct.pack(">H", 4 * self.running) if name == "drive" else struct.pack(">f", self.read(name))
            data = data[2:] + data[:2] if name in self.low_first else data
            reply = bytes([unit, function, len(data)]) + data
        return None if name in self.deaf else reply


def _framed(data: bytes) -> bytes:
    check = 0xFFFF
    for byte in data:
        check ^= byte
        for _ in range(8):
            check = check >> 1 ^ 0xA001 * (check & 1)
    return data + check.to_bytes(2, "little")
