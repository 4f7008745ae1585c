"""LabJack's own Python package, over an imitation of the C library that it wraps."""

import sys
from collections import defaultdict

import pytest
from helpers import write
from labjack.ljm import ljm

import pipeloop
from instruments.labjack import LabJackSettings

T7 = 'driver = "labjack"\nmodel = "T7"\nrate = "100 Hz"\n'


class FakeLjm:
    """`errors` hit the next reads, and `absent` is the error of opening. `unknown` names are refused.

    A pin that is `analog` ignores writes until it has been read as a digital line, as on a T4.
    """

    def __init__(self):
        self.values, self.errors, self.absent, self.opened = {}, [], 0, []
        self.analog, self.unknown, self.written = set(), set(), []

    def LJM_OpenS(self, model, connection, identifier, handle):
        handle._obj.value = 1
        self.opened += [(model, connection, identifier)] * (not self.absent)
        return self.absent

    def LJM_GetHandleInfo(self, handle, model, connection, serial, *rest):
        serial._obj.value = 470012345
        return 0

    def LJM_eWriteName(self, handle, name, value):
        if name.decode() in self.unknown:
            return 1294
        self.written.append(name.decode())
        if name.decode() not in self.analog:
            self.values[name.decode()] = value.value
        return 0

    def LJM_eReadName(self, handle, name, value):
        self.analog.discard(name.decode())
        value._obj.value = self.values[name.decode()]
        return 0

    def LJM_eReadNames(self, handle, count, names, values, error_address):
        values._obj[:] = [self.values[name.decode()] for name in names[: count.value]]
        return self.errors.pop(0) if self.errors else 0

    def LJM_Close(self, handle):
        self.opened.pop()
        return 0


@pytest.fixture
def library(monkeypatch):
    monkeypatch.setattr(ljm, "_staticLib", fake := FakeLjm())
    return fake


def test_inputs_are_set_up_read_and_flagged_at_their_range(library, drive):
    library.values = {"AIN0": -4.5, "AIN2": 0.1007, "FIO1": 1}
    driven = drive(T7 + 'inputs.AIN2 = { range = "100 mV", differential = true }', "AIN0", "AIN2", "FIO1")
    assert driven.values() == [-4.5, None, 1]
    assert "470012345" in driven.connection.identity
    driven.device.write("DAC0", 2.5)
    written = {"AIN0_RANGE": 10, "AIN0_NEGATIVE_CH": 199, "AIN2_RANGE": 0.1, "AIN2_NEGATIVE_CH": 3, "DAC0": 2.5}
    assert written.items() <= library.values.items()
    assert driven.device.read_status("FIO1") == 1
    assert library.opened == [(b"T7", b"USB", b"ANY")]


def test_a_t4_has_nothing_to_set_up_and_a_low_range(library, drive):
    library.values = {"AIN3": 2.6, "AIN4": 2.6}
    assert drive(T7.replace("T7", "T4"), "AIN3", "AIN4").values() == [2.6, None]
    assert len(library.values) == 2


def test_a_lost_reply_is_asked_for_again_and_a_lost_device_is_opened_again(library, drive):
    library.values, library.errors = {"AIN0": 1.0}, [1263]
    driven = drive(T7, "AIN0")
    assert driven.values() == [1]
    assert driven.connection.errors == 1
    library.errors, library.absent = [1239], 1230
    assert "cable" in driven.fault()
    assert "Another program" in driven.fault()
    assert not library.opened
    library.absent = 0
    assert driven.recovered() == [1]


def test_what_is_not_installed_is_named(drive, monkeypatch):
    monkeypatch.setattr(ljm, "_staticLib", None)
    assert "Install LJM" in drive(T7, "AIN0").fault()
    monkeypatch.setitem(sys.modules, "labjack", None)
    assert "labjack-ljm" in drive(T7, "AIN0").fault()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"connection": "ethernet"}, "IP address"),
        ({"inputs": {"AIN1": {"differential": True}}}, "even one"),
        ({"inputs": {"AIN0": {"range": "5 V"}}}, "Choose 10"),
        ({"inputs": {"AIN14": {}}}, "AIN0 to AIN13"),
    ],
)
def test_bad_settings(keys, words):
    with pytest.raises(ValueError, match=words):
        LabJackSettings(driver="labjack", model="T7", rate=10, **keys)


PUMP = """name = "LabJack loop"
devices.jack = { driver = "labjack", model = "T4", rate = "10 Hz" }
channels.volts = { device = "jack", input = "AIN0", measures = "voltage" }
[pump]
device = "jack"
output = "DAC0"
stopped = 0.5
full_speed = 5
start = [{ output = "FIO5", value = 0 }]
stop = [{ output = "FIO5", value = 1 }]
"""


def check(tmp_path, *replacements):
    text = PUMP
    for old, new in replacements:
        text = text.replace(old, new)
    return pipeloop.check(write(tmp_path / "rig.toml", text), seconds=0.1)


def test_a_t4s_pin_is_made_digital_before_it_is_written(library, tmp_path):
    library.values, library.analog = {"AIN0": 1.0, "FIO5": 0}, {"FIO5"}
    assert check(tmp_path).passed
    assert library.values["FIO5"] == 1


def test_the_stop_is_written_though_an_input_cannot_be_set_up(library, tmp_path):
    library.values, library.unknown = {"DAC0": 4.0, "FIO5": 0}, {"AIN0_RANGE"}
    assert "no input or output" in check(tmp_path, ("T4", "T7")).devices["jack"].fault
    assert (library.values["DAC0"], library.values["FIO5"]) == (0.5, 1)


@pytest.mark.parametrize(
    "replacement",
    [
        ("AIN0", "AIN5"),
        ('"AIN0", measures = "voltage"', '"DIO5", measures = "fraction"'),
        ("stopped", 'running.input = "DIO5"\nstopped'),
    ],
    ids=["analog input", "digital input", "status"],
)
def test_one_pin_in_two_roles_is_refused_and_the_pump_is_still_stopped(library, tmp_path, replacement):
    library.values = {"FIO5": 0, "DIO5": 0}
    assert "are one pin" in check(tmp_path, replacement).devices["jack"].fault
    assert library.values["FIO5"] == 1


def test_a_t7s_analog_inputs_are_pins_of_their_own(library, tmp_path):
    library.values = {"AIN5": 1.0}
    assert check(tmp_path, ("T4", "T7"), ("AIN0", "AIN5")).passed


def test_the_watchdog_is_set_to_the_stop_and_its_flash_is_written_once(library, tmp_path):
    library.values = defaultdict(float, WATCHDOG_RESET_ENABLE_DEFAULT=1)
    watchdog = ('"10 Hz"', '"10 Hz", watchdog = "10 s"')
    assert check(tmp_path, watchdog).passed
    held = {name[9:-8]: value for name, value in library.values.items() if name.startswith("WATCHDOG") and value}
    lines = {"DIO_ENABLE": 1, "DIO_DIRECTION": 32, "DIO_STATE": 32, "DIO_INHIBIT": 2**23 - 1 - 32}
    assert held == {"ENABLE": 1, "TIMEOUT_S": 10, "DAC0_ENABLE": 1, "DAC0": 0.5} | lines
    library.written.clear()
    assert check(tmp_path, watchdog).passed
    assert set(library.written) == {"DAC0", "FIO5"}
