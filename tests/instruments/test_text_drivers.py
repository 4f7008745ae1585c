import itertools
import os
import time

import pytest
from far_ends import Scanner34970
from helpers import wait_until

from daq.control.connection import Written
from instruments.device import DeviceError

ROUTES = ["serial", "visa-serial", "socket"]
QUICK = 'rate = "50 Hz"\ntimeout = "0.3 s"\n'


def meter(drive, far):
    inputs = """inputs.a = { query = "A?", unit = "mV", overload = 9e9 }
inputs.t = { query = "T?", unit = "°F", pattern = 'T={number} F', overload_reply = "OPEN" }"""
    return drive(f'driver = "text"\n{far.route}\n{QUICK}setup = ["RANGE 1"]\n{inputs}', "a", "t")


@pytest.mark.parametrize("route", ROUTES)
def test_a_described_instrument_is_read_in_si(wire, drive, route):
    replies = {"A?": "+1.25E+02", "T?": "T=212.0 F"}
    far = wire(route, replies.get)
    driven = meter(drive, far)
    assert driven.values() == pytest.approx([0.125, 100.0])
    assert far.heard == ["RANGE 1", "A?", "A?", "T?"]
    replies.update({"A?": "-9.9E+9", "T?": "T=OPEN"})
    assert driven.values() == [None, None]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "tamper",
    [
        lambda reply: None,
        lambda reply: reply[:2],
        lambda reply: "\xff" + reply,
        lambda reply: reply[:1] + "#" + reply[2:],
        lambda reply: time.sleep(0.55) or reply,
    ],
    ids=["silent", "cut short", "noise before", "noise within", "late"],
)
def test_a_bad_reply_is_asked_for_again_and_never_answers_a_later_question(wire, drive, route, tamper):
    count = itertools.count(100)
    far = wire(route, lambda query: str(next(count)) if query.endswith("?") else None)
    tables = "".join(f'inputs.{name} = {{ query = "{name}?", unit = "V" }}\n' for name in "ab")
    driven = drive(f'driver = "text"\n{far.route}\n{QUICK}{tables}', "a", "b")
    driven.values()
    far.tamper.append(tamper)
    found = driven.values()
    newest = next(count) - 1
    assert found == [newest - 1, newest]
    assert driven.connection.errors


@pytest.mark.parametrize("route", ROUTES)
def test_a_reply_that_comes_twice_does_not_swap_the_channels(wire, drive, route):
    far = wire(route, {"a?": "20", "b?": "35"}.get)
    tables = "".join(f'inputs.{name} = {{ query = "{name}?", unit = "V" }}\n' for name in "ab")
    driven = drive(f'driver = "text"\n{far.route}\n{QUICK}{tables}', "a", "b")
    driven.values()
    far.tamper.append(lambda reply: reply + reply)
    assert [driven.values() for _ in range(3)] == [[20, 35]] * 3
    assert not far.tamper


@pytest.mark.parametrize("route", ROUTES)
def test_an_unplugged_instrument_is_found_again(wire, drive, route):
    far = wire(route, {"A?": "1", "T?": "T=32 F"}.get)
    driven = meter(drive, far)
    driven.values()
    far.unplug()
    assert "cable" in driven.fault()
    assert "cable" in driven.fault()
    far.plug()
    assert driven.recovered() == pytest.approx([0.001, 0.0])


def test_a_busy_port_says_so(wire, drive):
    far = wire("serial", {"A?": "1", "T?": "T=32 F"}.get)
    if os.name == "nt":
        pytest.skip("Neither a socket nor Wine's COM port is ever busy.")
    meter(drive, far).values()
    assert "is busy. Close the other program" in meter(drive, far).fault()


@pytest.mark.parametrize("route", ROUTES)
def test_the_scanner_is_set_up_in_the_order_that_its_manual_needs(wire, drive, route):
    scanner = Scanner34970({"101": 1.5, "102": 26.192, "203": 21.0})
    far = wire(route, scanner)
    tables = 'inputs.102 = { type = "thermocouple", thermocouple = "T" }\ninputs.203 = { type = "rtd" }'
    driven = drive(f'driver = "34970a"\n{far.route}\n{QUICK}{tables}', "203", "101", "102")
    assert driven.values() == [21.0, 1.5, 26.192]
    assert "34970A" in driven.connection.identity
    assert [command for command in far.heard if command != "SYST:ERR?"] == [
        "ABOR",
        "*IDN?",
        "*CLS",
        "CONF:TEMP FRTD,85,(@203)",
        "UNIT:TEMP C,(@203)",
        "CONF:VOLT:DC 10,0.0001,(@101)",
        "CONF:TEMP TC,T,(@102)",
        "UNIT:TEMP C,(@102)",
        "SENS:TEMP:TRAN:TC:CHEC ON,(@102)",
        "ROUT:SCAN (@101,102,203)",
        "FORM:READ:CHAN ON",
        "READ?",
    ]
    scanner.readings["102"] = 9.9e37
    assert driven.values() == [21.0, 1.5, None]
    scanner.scan = ["101"]  # someone has pressed its keys
    assert "not what this instrument should send" in driven.fault()
    assert driven.recovered()[:2] == [21.0, 1.5]


def test_the_scanner_reads_a_frequency_and_a_current(wire, drive):
    far = wire("socket", Scanner34970({"105": 412.5, "121": 0.012}))
    tables = 'inputs.105 = { type = "frequency" }\ninputs.121 = { type = "current" }'
    driven = drive(f'driver = "34970a"\n{far.route}\n{QUICK}{tables}', "105", "121")
    assert driven.values() == [412.5, 0.012]
    assert list(map(driven.settings.raw_unit, ["105", "121"])) == ["Hz", "A"]
    assert {"CONF:FREQ (@105)", "CONF:CURR:DC AUTO,DEF,(@121)"} <= set(far.heard)


def test_the_scanner_names_a_missing_channel_and_a_wrong_address(wire, drive):
    for answer, words in ((Scanner34970({}), "slot has a card"), (lambda c: "ACME,1" if "?" in c else None, "ACME")):
        assert words in drive(f'driver = "34970a"\n{wire("socket", answer).route}\n{QUICK}', "301").fault()


def test_a_scale(wire, drive):
    replies = {"I4": 'I4 A "B021002593"', "SI": "S D     100.00 g"}
    far = wire("serial", replies.get)
    driven = drive(f'driver = "mt-sics"\n{far.route}\n{QUICK}', "mass")
    assert driven.values() == [0.1]
    assert far.heard == ["I4", "SI"]
    assert "B021002593" in driven.connection.identity
    for reply, mass in (("     3.00 g\r\nS S   -2.5 kg", -2.5), ("S +", None), ("S -", None), ("S I", None)):
        replies["SI"] = reply
        assert driven.values() == [mass]
    for reply, words in (("S S 12 pcs", "Set it to g or kg"), ("ES", "did not understand"), ("S S 1.0.0 g", "noise")):
        replies["SI"] = reply
        assert words in driven.fault()


class Bath:
    def __init__(self):
        self.status, self.set_point, self.mishears = "100000000000", 20.0, False

    def __call__(self, command):
        if command.startswith(("W SW", "S  ")):
            value = float(command[5:]) if command[0] == "W" else int(command[3:]) / 100
            self.set_point = value / 10 if self.mishears else value
            return "$"
        known = {"R T1": "T1+021.50$", "R T3": "T3-004.25$", "F1": "T1+021.50$", "F2": "T3-004.25$", "R V1": "1P 2.0$"}
        known |= {"R SW": f"SW{self.set_point:+07.2f}$", "R BS": f"BS{self.status}$"}
        return "$" if command in ("W TS 1", "W TS 0", "GO", "ST") else known.get(command, "F001")


@pytest.mark.parametrize(
    ("commands", "end", "sent"),
    [("phoenix", "\r", ["W SW 25.00", "R SW", "W TS 1"]), ("f6", "\r\n", ["S  2500", "R SW", "GO"])],
)
def test_a_bath_is_read_and_its_set_point_is_read_back(wire, drive, commands, end, sent):
    far = wire("serial", bath := Bath(), end)
    driven = drive(f'driver = "haake-bath"\ncommands = "{commands}"\n{far.route}\n{QUICK}', "internal", "external")
    assert driven.values() == [21.5, -4.25]
    driven.device.write("set_point", 25.0)
    assert far.heard[-3:] == sent
    bath.mishears = True
    with pytest.raises(DeviceError, match="took 3 °C instead of 30"):
        driven.device.write("set_point", 30.0)
    assert far.heard[-1] in ("W TS 0", "ST")


def test_a_baths_alarms(wire, drive):
    driven = drive(f'driver = "haake-bath"\n{wire("serial", bath := Bath()).route}\n{QUICK}', "internal", "external")
    bath.status = "100000000001"
    assert driven.values() == [21.5, None]
    bath.status = "100100000000"
    assert "overtemperature" in driven.fault()


def test_a_set_point_is_confirmed_and_written_again_after_a_reconnection(wire, drive):
    far = wire("serial", bath := Bath())
    driven = drive(f'driver = "haake-bath"\n{far.route}\n{QUICK}', "internal")
    driven.values()
    far.unplug()
    driven.fault()
    driven.connection.set_output("set_point", 35.0)
    assert driven.fault()
    assert not any(isinstance(event, Written) for event in driven.events)
    for _ in range(2):
        far.plug()
        wait_until(lambda: driven.recovered() and bath.set_point == 35)
        far.unplug()
        driven.fault()
        bath.set_point = 20.0  # as after a power cut
    assert [event.value for event in driven.events if isinstance(event, Written)] == [35, 35]


def test_a_bath_in_alarm_is_not_started_again(wire, drive):
    far = wire("serial", bath := Bath())
    driven = drive(f'driver = "haake-bath"\n{far.route}\n{QUICK}', "internal")
    driven.connection.set_output("set_point", 35.0)
    driven.values()
    bath.status = "100100000000"
    assert all("overtemperature" in driven.fault() for _ in range(3))
    assert far.heard.count("W TS 1") == 1


def test_a_set_point_that_is_refused_is_given_up_and_the_readings_go_on(wire, drive):
    bath = Bath()
    far = wire("serial", lambda command: "F123" if command.startswith("W SW") else bath(command))
    driven = drive(f'driver = "haake-bath"\n{far.route}\nrate = "50 Hz"\ntimeout = "0.1 s"', "internal")
    driven.connection.set_output("set_point", 500.0)
    written = wait_until(lambda: driven.next() and [e for e in driven.events if isinstance(e, Written)])
    assert "out of range" in written[0].refusal
    assert driven.recovered() == driven.values() == driven.values() == [21.5]
