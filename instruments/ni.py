"""National Instruments cards, through NI-DAQmx: timed analog input, counters, analog output and digital lines."""

import re
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from analysis.common.errors import InputError
from instruments.device import Block, Clock, Device, DeviceError, DeviceSettings
from instruments.ni_channels import COUNTER, DIGITAL_LINE, RAW_UNITS, NiInput, NiOutput, Span, Terminal
from instruments.settings import optional, required
from instruments.timing import SampleTimer

BUFFER_SECONDS = 10
MAX_CURRENT = 0.0215  # A: enough to see a transmitter's fault level
_TERMINALS = {"differential": "DIFF", "rse": "RSE", "nrse": "NRSE", "pseudo-differential": "PSEUDO_DIFF"}
_OWN_CHOICE = "the module has them"
_UNSUPPORTED = -200077
_CABLE = "Check its cable and its power."
_HINTS = {
    (-201003, -200045, -200324, -88705, -88708, -88709, -88710): _CABLE,
    (-200279, -200361): "Its buffer overflowed, and samples were lost. Lower the rate, or close other programs.",
    (-200284,): "It has stopped sending samples. Check its cable.",
    (-200220,): "There is no card of this name. Look it up in NI MAX, and correct the key 'device'.",
    (-200170,): "The card has no such channel. A differential input also takes up the one 8 above it, "
    "or on a USB-6008 or 6009 the one 4 above.",
    (-50103, -200022): "Another program or task is using the card. Close it, and any test panel in NI MAX.",
    (_UNSUPPORTED,): "The card does not support one of the settings. Check its ranges, terminals and rate.",
    (-200081, -200332): "The rate is too high for this many inputs. Lower the key 'rate'.",
    (
        -200576,
    ): 'The card has no cold-junction sensor. Give the terminals\' temperature, as in cold_junction = "20 °C".',
    (-200431, -200430, -200432): "The card cannot measure or give this kind of signal there. Check the key 'type'.",
    (-200082,): "A minimum is not below its maximum.",
    (-89120, -89136): "The counter cannot take its pulses from that terminal. Check the key 'source'.",
    (-50405,): "A transfer was aborted. If this goes on, unplug the card and plug it in again.",
}


class _Unsupported(DeviceError):
    """The card does not have one of the settings."""


class PulseRate:
    """The frequency of the pulses that a 32-bit counter has counted over the last `gate` seconds."""

    def __init__(self, gate: float, time: float, count: int) -> None:
        self._gate, self._counts = gate, deque([(time, count)])

    def update(self, time: float, count: int) -> float:
        while len(self._counts) > 1 and self._counts[1][0] <= time - self._gate:
            self._counts.popleft()
        self._counts.append((time, count))
        start, first = self._counts[0]
        return (count - first) % 2**32 / (time - start) if time > start else 0.0


class NiDevice:
    """Counters are read beside each block of analog samples, about ten times a second, and held for that block."""

    def __init__(self, settings: "NiSettings", inputs: Sequence[str], clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._counted = np.array([bool(COUNTER.fullmatch(name)) for name in inputs], dtype=bool)
        self._counters = [name for name in inputs if COUNTER.fullmatch(name)]
        self._analog = [name for name in inputs if name not in self._counters]
        self._task: Any = None
        self._rate = settings.rate
        self._on_demand: dict[str, Any] = {}  # a task for each output, status line and counter
        self._timer: SampleTimer | None = None
        self._pulses: dict[str, PulseRate] = {}

    def open_outputs(self) -> None:
        """Each output has a task of its own, which its first write makes."""

    def open(self) -> str:
        settings, self._timer, self._pulses = self._settings, None, {}
        for name in self._counters:
            with self._translated(name):
                self._add_counter(name)
        if not self._analog:
            return f"NI {settings.device}"
        asked = {name: self._input(name).terminal or settings.terminal for name in self._analog}
        terminals: dict[str, str] = {name: terminal or "differential" for name, terminal in asked.items()}
        try:
            self._open_analog(terminals)
        except _Unsupported:
            chosen = {name: self._choose_terminal(name, asked[name]) for name in self._analog}
            if chosen == terminals:
                raise
            self._task.close()
            self._open_analog(terminals := chosen)
        changed = {terminal for name, terminal in terminals.items() if not asked[name]} - {"differential"}
        wiring = f", with its inputs as {' and '.join(sorted(changed))}" if changed else ""
        return f"NI {settings.device} at {self._rate:.9g} Hz{wiring}"

    def actual_rate(self) -> float:
        return self._rate

    def read(self) -> Block | None:
        with self._translated():
            if self._counters and not self._pulses:
                self._pulses = {name: PulseRate(self._input(name).gate, *self._count(name)) for name in self._counters}
                self._heard = self._clock.now()
            block = self._read_analog() if self._analog else self._tick()
            if block is None or not self._counters:
                return block
            raw = np.empty((self._counted.size, block.time.size))
            faults = np.zeros(raw.shape, dtype=bool)
            raw[~self._counted], faults[~self._counted] = block.raw, block.faults
            raw[self._counted] = [[pulses.update(*self._count(name))] for name, pulses in self._pulses.items()]
        return Block(block.time, raw, faults)

    def write(self, output: str, value: float) -> None:
        import nidaqmx

        digital = DIGITAL_LINE.fullmatch(output)
        if output not in self._on_demand:
            with self._translated(output):
                span = self._settings.outputs.get(output, NiOutput())
                task = self._on_demand[output] = nidaqmx.Task()
                if digital:
                    task.do_channels.add_do_chan(self._physical(output))
                else:
                    add = getattr(task.ao_channels, f"add_ao_{span.type}_chan")
                    add(self._physical(output), min_val=span.min, max_val=span.max)
        with self._translated():
            self._on_demand[output].write(bool(value) if digital else float(value), auto_start=True, timeout=1.0)

    def read_status(self, name: str) -> float:
        import nidaqmx

        with self._translated():
            if name not in self._on_demand:
                self._on_demand[name] = nidaqmx.Task()
                self._on_demand[name].di_channels.add_di_chan(self._physical(name))
            return float(self._on_demand[name].read(timeout=1.0))

    def close(self) -> None:
        tasks = [task for task in (self._task, *self._on_demand.values()) if task is not None]
        self._task, self._on_demand = None, {}
        for task in tasks:
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                task.close()

    def _open_analog(self, terminals: Mapping[str, str]) -> None:
        import nidaqmx
        from nidaqmx.constants import AcquisitionType
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        with self._translated("its inputs"):
            self._task = nidaqmx.Task()  # one for all inputs: a card runs only one at a time
            self._limits = np.empty((len(self._analog), 2))
            for row, name in enumerate(self._analog):
                with self._translated(name):
                    self._limits[row] = self._add_input(name, terminals[name])
            self._task.timing.cfg_samp_clk_timing(self._settings.rate, sample_mode=AcquisitionType.CONTINUOUS)
            self._rate = float(self._task.timing.samp_clk_rate)  # the card rounds the rate that it is given
            self._task.in_stream.input_buf_size = 1024 * (1 + int(BUFFER_SECONDS * self._rate) // 1024)
            self._reader = AnalogMultiChannelReader(self._task.in_stream)
            # A reserved card refuses only when it is started, so try that now.
            self._task.start()
            self._task.stop()

    def _choose_terminal(self, name: str, asked: str | None) -> str:
        """Many modules can be wired in one way only. Where there is a choice, only the user knows which it is."""
        from nidaqmx.system import PhysicalChannel

        if self._input(name).type not in ("voltage", "current"):
            return asked or "differential"
        try:
            offered = {each.name for each in PhysicalChannel(self._physical(name)).ai_term_cfgs}
        except Exception:  # it does not say
            offered = set()
        choices = [terminal for terminal, own_name in _TERMINALS.items() if own_name in offered]
        if not choices:
            return asked or _OWN_CHOICE
        if (asked or "differential") in choices:
            return asked or "differential"
        if len(choices) == 1 and not asked:
            return choices[0]
        raise DeviceError(
            f"{self._physical(name)} cannot be wired as {asked or 'differential'}. "
            f"Set the key 'terminal' to {' or '.join(choices)}, as it is wired."
        )

    def _tick(self) -> Block | None:
        """With no analog input, the PC's clock times the rows."""
        self._clock.sleep(0.05)
        if self._counters and self._clock.now() - self._heard < 1 / self._settings.rate - 0.025:
            return None
        self._heard = self._clock.now()
        return Block(np.array([self._heard]), np.empty((0, 1)), np.empty((0, 1), dtype=bool))

    def _read_analog(self) -> Block | None:
        if self._timer is None:
            self._task.start()
            self._heard = self._clock.now()
            self._timer = SampleTimer(self._rate, self._heard)
        overdue = self._clock.now() - self._heard > 1 + 2 / self._rate
        count = max(self._task.in_stream.avail_samp_per_chan, int(self._rate / 10), int(overdue))
        if not count:  # waiting inside a read would hold up the pump's output
            self._clock.sleep(0.05)
            return None
        raw = np.empty((len(self._analog), count))
        count = self._reader.read_many_sample(raw, count, timeout=1.0)
        self._heard, raw = self._clock.now(), raw[:, :count]
        overloaded = (raw <= self._limits[:, :1]) | (raw >= self._limits[:, 1:])
        return Block(self._timer.times(count, self._heard), raw, overloaded)

    def _count(self, name: str) -> tuple[float, int]:
        """The time, and a counter's count then."""
        from nidaqmx.stream_readers import CounterReader

        reader, before = CounterReader(self._on_demand[name].in_stream), self._clock.now()
        count = int(reader.read_one_sample_uint32(timeout=1.0))
        return (before + self._clock.now()) / 2, count

    def _add_counter(self, name: str) -> None:
        """Edges are counted. NI's own frequency measurement would time out whenever the flow stops."""
        import nidaqmx
        from nidaqmx.constants import Edge

        given, task = self._input(name), nidaqmx.Task()
        self._on_demand[name] = task
        channel = task.ci_channels.add_ci_count_edges_chan(self._physical(name), edge=Edge[given.edge.upper()])
        if given.source:
            channel.ci_count_edges_term = "/" + self._physical(given.source).lstrip("/")
        task.start()

    def _input(self, name: str) -> NiInput:
        return self._settings.inputs.get(name, NiInput())

    def _physical(self, name: str) -> str:
        return name if "/" in name and not re.match(r"port[0-9]+/", name) else f"{self._settings.device}/{name}"

    def _add_input(self, name: str, wiring: str) -> tuple[float, float]:
        """Returns the readings at which the input counts as overloaded."""
        from nidaqmx import constants as ni

        given, add, physical = self._input(name), self._task.ai_channels, self._physical(name)
        supply = ni.ExcitationSource["EXTERNAL" if given.external_excitation else "INTERNAL"]
        terminal = ni.TerminalConfiguration[_TERMINALS.get(wiring, "DEFAULT")]
        if given.type == "voltage":
            span = given.range or self._settings.range
            add.add_ai_voltage_chan(physical, terminal_config=terminal, min_val=-span, max_val=span)
            return -0.999 * span, 0.999 * span
        if given.type == "current":
            internal = given.shunt == "internal"
            add.add_ai_current_chan(
                physical,
                terminal_config=terminal,
                min_val=0.0,
                max_val=0.02 if internal else MAX_CURRENT,  # current modules offer 20 mA, and read a little beyond
                shunt_resistor_loc=ni.CurrentShuntResistorLocation["INTERNAL" if internal else "EXTERNAL"],
                **({} if internal else {"ext_shunt_resistor_val": given.shunt}),
            )
            return -MAX_CURRENT, 0.999 * MAX_CURRENT
        if given.type == "bridge":
            add.add_ai_bridge_chan(
                physical,
                min_val=-given.bridge_range,
                max_val=given.bridge_range,
                units=ni.BridgeUnits.VOLTS_PER_VOLT,
                bridge_config=ni.BridgeConfiguration[f"{given.bridge.upper()}_BRIDGE"],
                voltage_excit_source=supply,
                voltage_excit_val=given.bridge_voltage,
                nominal_bridge_resistance=given.bridge_resistance,
            )
            return -0.999 * given.bridge_range, 0.999 * given.bridge_range
        limits = {
            "min_val": given.min_temperature,
            "max_val": given.max_temperature,
            "units": ni.TemperatureUnits.DEG_C,
        }
        if given.type == "thermocouple":
            built_in = given.cold_junction == "built-in"
            add.add_ai_thrmcpl_chan(
                physical,
                thermocouple_type=ni.ThermocoupleType[given.thermocouple],
                cjc_source=ni.CJCSource.BUILT_IN if built_in else ni.CJCSource.CONSTANT_USER_VALUE,
                **({} if built_in else {"cjc_val": given.cold_junction}),
                **limits,
            )
        else:
            add.add_ai_rtd_chan(
                physical,
                rtd_type=ni.RTDType.PT_3851,
                resistance_config=ni.ResistanceConfiguration(given.wires),
                current_excit_source=supply,
                current_excit_val=given.excitation,
                r_0=100.0,
                **limits,
            )
        return given.min_temperature, given.max_temperature

    @contextmanager
    def _translated(self, setting_up: str = "") -> Iterator[None]:
        """An unknown error is taken for a lost card, unless it comes while `setting_up` a channel."""
        from nidaqmx import errors

        try:
            yield
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError):
            raise DeviceError("NI's driver is missing. Install NI-DAQmx from ni.com, and restart the PC.") from None
        except errors.Error as error:
            code = getattr(error, "error_code", None)
            usual = "The card refused a setting. Check the rig file against NI's words." if setting_up else _CABLE
            hint = next((text for codes, text in _HINTS.items() if code in codes), usual)
            place = self._settings.device + (f", {setting_up}" if setting_up else "")
            message = " ".join(str(error).split())[:400]
            kind = _Unsupported if code == _UNSUPPORTED else DeviceError
            raise kind(f"{place}: {hint} (NI-DAQmx error {code}: {message})") from None


class NiSettings(DeviceSettings):
    """A National Instruments card. An input with no table reads volts, or hertz if it is a counter."""

    device: str = required('"Dev1"', "The card's name in NI MAX")
    range: Span = optional(10.0, "The largest voltage on its inputs")
    terminal: Terminal | None = optional(None, "How its inputs are wired. By default differential, if they can be")
    inputs: dict[str, NiInput] = optional({}, "Inputs that are not plain voltages, by name, such as ai1 or ctr0")
    outputs: dict[str, NiOutput] = optional({}, "Outputs that do not give 0 to 10 V, by name, such as ao0")

    def raw_unit(self, name: str) -> str:
        if COUNTER.fullmatch(name):
            return "Hz"
        if not re.fullmatch(r"(?:[\w-]+/)?ai[0-9]+", name):
            raise InputError(
                f"There is no input '{name}'. Write it like ai0, for a counter like ctr0, "
                "or for a module like cDAQ1Mod2/ai0."
            )
        if (kind := self.inputs.get(name, NiInput()).type) == "frequency":
            raise InputError(f"'{name}' cannot count pulses. Use a counter, such as ctr0.")
        return RAW_UNITS[kind]

    def output_unit(self, name: str) -> str:
        if DIGITAL_LINE.fullmatch(name):
            return "1"
        if not re.fullmatch(r"(?:[\w-]+/)?ao[0-9]+", name):
            raise InputError(f"There is no output '{name}'. Write it like ao0, or for a digital line like port0/line0.")
        return RAW_UNITS[self.outputs.get(name, NiOutput()).type]

    def check_output(self, name: str, value: float) -> None:
        span = self.outputs.get(name, NiOutput())
        if (unit := self.output_unit(name)) == "1":
            if value not in (0, 1):
                raise InputError(f"A digital line is set to 0 or 1, and not to {value:g}.")
        elif not span.min <= value <= span.max:
            raise InputError(
                f"{value:g} {unit} is outside {span.min:g} to {span.max:g} {unit}, which outputs.{name} allows."
            )

    def check_status(self, name: str) -> None:
        if not DIGITAL_LINE.fullmatch(name):
            raise InputError(f"There is no digital line '{name}'. Write it like port0/line1.")

    def pin(self, name: str) -> str | None:
        return name.removeprefix(f"{self.device}/") if DIGITAL_LINE.fullmatch(name) else None

    def create(self, inputs: Sequence[str], clock: Clock) -> Device:
        return NiDevice(self, inputs, clock)
