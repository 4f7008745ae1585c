"""NI's C driver, faked below the real nidaqmx package. It rounds rates, reserves the card and checks ranges."""

import time
from types import SimpleNamespace

import numpy as np
from nidaqmx._base_interpreter import BaseInterpreter
from nidaqmx.constants import ChannelType, TerminalConfiguration
from nidaqmx.errors import DaqError, DaqReadError

TIMEBASE = 1e6 / 1.003


class FakeDaqmx(BaseInterpreter):
    """Input `ai<c>` reads c + (i mod 1000)/1000 at sample i, unless `levels` has it. `faults` hit the next reads."""

    def __init__(self):
        self.tasks, self.channels, self.levels, self.faults, self.written = [], {}, {}, [], []
        self.reserved = self.unplugged = False
        self.pulse_rate, self.first_count, self.refusal = 0.0, 0, None
        self.lines, self.clock_error = {}, 0.0
        self.terminals, self.least_rate = ["DIFF", "RSE", "NRSE"], 0.0

    def create_task(self, session_name):
        self.tasks.append(SimpleNamespace(names=[], started=None, count=0, open=True, rate=None, buffer=None))
        return self.tasks[-1], True

    def _add(self, task, name, **settings):
        if self.unplugged or not name.startswith("Dev1/"):
            raise DaqError("Device identifier is invalid.", -200220)
        if self.refusal:
            raise DaqError("NI's own words.", self.refusal)
        if int(name[7:].lstrip("r")) > 15:
            raise DaqError("Physical channel specified does not exist on this device.", -200170)
        if "/ai" in name and settings.get("volts") and settings["high"] > 10:
            raise DaqError("Requested value is not a supported value for this property.", -200077)
        allowed = [TerminalConfiguration[each].value for each in (*self.terminals, "DEFAULT")]
        if settings.get("terminal", allowed[0]) not in allowed:
            raise DaqError("Requested value is not a supported value for this property.", -200077)
        task.names.append(name)
        self.channels[name], self._last = settings, name

    def get_physical_chan_attribute_int32(self, name, attribute):
        assert attribute == 0x2342  # the terminal configurations
        return sum({"RSE": 1, "NRSE": 2, "DIFF": 4, "PSEUDO_DIFF": 8}[each] for each in self.terminals)

    def create_ai_voltage_chan(self, task, name, alias, terminal, low, high, *rest):
        self._add(task, name, volts=True, terminal=terminal, low=low, high=high)

    def create_ai_current_chan(self, task, name, alias, terminal, low, high, units, where, shunt, scale):
        self._add(task, name, terminal=terminal, low=low, high=high, where=where, shunt=shunt)

    def create_ai_thrmcpl_chan(self, task, name, alias, low, high, units, letter, junction, *rest):
        self._add(task, name, low=low, high=high, units=units, letter=letter, junction=junction)

    def create_airtd_chan(self, task, name, alias, low, high, units, curve, wires, source, current, r0):
        self._add(task, name, curve=curve, wires=wires, source=source, current=current, r0=r0)

    def create_ao_voltage_chan(self, task, name, alias, low, high, *rest):
        self._add(task, name, low=low, high=high)

    def create_ao_current_chan(self, task, name, alias, low, high, units, scale):
        self._add(task, name, low=low, high=high, units=units)

    def create_ai_bridge_chan(self, task, name, alias, low, high, units, bridge, source, volts, ohms, scale):
        self._add(task, name, high=high, units=units, bridge=bridge, source=source, supply=volts, ohms=ohms)

    def create_ci_count_edges_chan(self, task, name, alias, edge, initial, direction):
        self._add(task, name, edge=edge)

    def set_chan_attribute_string(self, task, name, attribute, value):
        self.channels[name][attribute] = value

    def read_counter_scalar_u32(self, task, timeout):
        if self.unplugged:
            raise DaqError("The read failed.", -201003)
        return (self.first_count + int((time.perf_counter() - task.started) * self.pulse_rate)) % 2**32

    def create_do_chan(self, task, name, alias, grouping):
        if self.unplugged or not name.startswith("Dev1/port0/line"):
            raise DaqError("Physical channel specified does not exist on this device.", -200170)
        task.names.append(name)
        self._last = name

    def create_di_chan(self, task, name, alias, grouping):
        self.create_do_chan(task, name, alias, grouping)
        task.digital_input = True

    def get_read_attribute_string(self, task, attribute):
        return ", ".join(task.names)

    def get_write_attribute_uint32(self, task, attribute):
        return 1

    def write_digital_lines(self, task, count, auto_start, timeout, layout, array):
        if self.unplugged:
            raise DaqError("The write failed.", -201003)
        self.lines[task.names[0][5:]] = bool(np.ravel(array)[0])
        return count

    def read_digital_lines(self, task, count, timeout, fill_mode, array):
        array[...] = self.lines.get(task.names[0][5:], False)
        return array, count, 1

    def internal_get_last_created_chan(self):
        return self._last

    def hash_task_handle(self, task):
        return id(task)

    def get_task_attribute_string(self, task, attribute):
        return ", ".join(task.names) if attribute == 0x1273 else "task"

    def get_chan_attribute_int32(self, task, channel, attribute):
        if "/ctr" in channel:
            return ChannelType.COUNTER_INPUT.value
        if "/port" in channel:
            return (ChannelType.DIGITAL_INPUT if hasattr(task, "digital_input") else ChannelType.DIGITAL_OUTPUT).value
        return (ChannelType.ANALOG_OUTPUT if "/ao" in channel else ChannelType.ANALOG_INPUT).value

    def cfg_samp_clk_timing(self, task, rate, source, edge, mode, count):
        task.rate, task.mode = max(TIMEBASE / round(1e6 / rate), self.least_rate), mode

    def get_timing_attribute_double(self, task, attribute):
        return task.rate

    def set_buffer_attribute_uint32(self, task, attribute, value):
        task.buffer = value

    def start_task(self, task):
        analog = [other for other in self.tasks if other is task or (other.started and other.rate)]
        if self.reserved or (task.rate and len(analog) > 1):
            raise DaqError("The specified resource is reserved.", -50103)
        task.started, task.count = time.perf_counter(), 0

    def stop_task(self, task):
        task.started = None

    def clear_task(self, task):
        task.started, task.open = None, False

    def get_read_attribute_uint32(self, task, attribute):
        if attribute in (0x217B, 0x217C):  # channels, and lines in each
            return len(task.names)
        return int((time.perf_counter() - task.started) * task.rate * (1 + self.clock_error)) - task.count

    def read_analog_f64(self, task, count, timeout, fill_mode, array):
        if self.unplugged or self.faults:
            raise DaqReadError("The read failed.", self.faults.pop(0) if self.faults else -201003, 0)
        time.sleep(
            max(task.started + (task.count + count) / task.rate / (1 + self.clock_error) - time.perf_counter(), 0)
        )
        index = task.count + np.arange(count)
        for row, name in enumerate(task.names):
            level = self.levels.get(name[5:], int(name[7:]) + index % 1000 / 1000)
            array[row] = level(index) if callable(level) else level
        task.count += count
        return array, count

    def write_analog_f64(self, task, count, auto_start, timeout, layout, array):
        span, value = self.channels[task.names[0]], float(np.ravel(array)[0])
        if self.unplugged or not span["low"] <= value <= span["high"]:
            raise DaqError("The write failed.", -201003 if self.unplugged else -200561)
        self.written.append((time.perf_counter(), value))
        return count


FakeDaqmx.__abstractmethods__ = frozenset()
