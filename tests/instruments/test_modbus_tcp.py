import time

import pytest
from far_ends import float_words
from helpers import wait_until, write

import pipeloop
from instruments.modbus import ModbusSettings

TABLES = """rate = "50 Hz"
timeout = "0.3 s"
inputs.a = { address = 0, type = "uint16", unit = "V" }
inputs.b = { address = 3, type = "uint16", unit = "V" }
inputs.real = { address = 4, type = "float32", unit = "kPa", function = 3 }
inputs.coil = { address = 1, function = 1 }
inputs.contact = { address = 2, function = 2 }
inputs.beyond = { address = 900, type = "float32", unit = "V" }
outputs.word = { address = 1, type = "uint16", function = 6 }
outputs.real = { address = 4, type = "float32" }
outputs.coil = { address = 7, function = 5 }
outputs.coils = { address = 8, function = 15 }
"""


@pytest.fixture
def far(wire):
    return wire("modbus-tcp", {1: [11, 0, 0, 22, *float_words(1.5)], 255: [33]})


@pytest.fixture
def device(far, drive):
    return lambda *inputs, more="": drive(f'driver = "modbus"\n{far.route}\n{TABLES}{more}', *inputs)


def test_every_function_and_two_units_on_one_connection(far, device):
    driven = device("a", "real", "coil", "contact")
    assert driven.values() == [11, 1500, 1, 0]
    assert device("a", more="address = 255").values() == [33]
    for output, value in {"word": 7, "real": -2.5, "coil": 1, "coils": 1}.items():
        driven.device.write(output, value)
    assert far.devices[1] == [11 + 128 + 256, 7, 0, 22, *float_words(-2.5)]
    assert far.connections == 1
    assert far.requests[-4][2:].hex() == "00000006" + "01" + "0600010007"  # protocol and length, unit, request
    assert "registers 900 to 901 (illegal data address)" in device("beyond").fault()


@pytest.mark.parametrize(
    "tamper",
    [
        lambda reply: None,
        lambda reply: reply[:8],
        lambda reply: time.sleep(0.4) or reply,
        lambda reply: reply * 2,
        lambda reply: b"HTTP/1.0 400\r\n",
        lambda reply: reply[:7] + b"\x03" + reply[8:],
        lambda reply: reply[:5] + b"\x03\x01\x84\x0b",
    ],
    ids=["lost", "cut short", "late", "twice", "not Modbus", "other function", "gateway"],
)
def test_a_bad_reply_is_never_a_reading(far, device, tamper):
    driven = device("a", "b")
    driven.values()
    far.tamper.append(tamper)
    assert [driven.values() for _ in range(3)] == [[11, 22]] * 3
    assert not far.tamper


def test_a_dropped_connection_costs_nothing_and_a_lost_device_is_found_again(far, device):
    driven = device("a")
    driven.values()
    far.drop()
    assert driven.values() == [11]
    assert (far.connections, driven.connection.errors) == (2, 0)
    far.unplug()
    assert "could not be reached" in driven.fault()
    far.plug()
    assert driven.recovered() == [11]


@pytest.mark.parametrize("port", ["tcp://", "tcp://plc:0", "tcp://plc:99999", "tcp:plc", "tcp://plc:502/1"])
def test_a_bad_address(port):
    with pytest.raises(ValueError, match="not a network address"):
        ModbusSettings(driver="modbus", rate=1, port=port)


def test_a_drive_is_started_and_stopped_through_late_replies_and_a_dropped_connection(wire, tmp_path):
    far = wire("modbus-tcp", {1: [0, 0]})
    rig = f"""name = "Networked drive"
channels.word = {{ device = "drive", input = "status", measures = "fraction" }}
[devices.drive]
driver = "modbus"
{far.route}
rate = "5 Hz"
inputs.status = {{ address = 1, type = "uint16", function = 4, unit = "1" }}
outputs.control = {{ address = 1, type = "uint16", function = 6 }}
outputs.set_point = {{ address = 0, type = "uint16", function = 6 }}
[pump]
device = "drive"
output = "set_point"
stopped = 0
full_speed = 10000
ramp_time = 0
start = [{{ output = "control", value = 6 }}, {{ wait = "0.1 s" }}, {{ output = "control", value = 15 }}]
stop = [{{ output = "control", value = 6 }}]
running = {{ input = "status", bit = 3 }}"""
    far.tamper += [lambda reply: reply] * 8 + [lambda reply: time.sleep(0.7) or reply]
    far.tamper += [lambda reply: reply] * 5 + [lambda reply: far.peer.shutdown(2)]
    plan = write(tmp_path / "plan.toml", 'steps = [{ do = "hold", speed = "50 %", duration = "4 s" }]')
    run = pipeloop.record(write(tmp_path / "rig.toml", rig), out=tmp_path / "run.h5", plan=plan)
    wait_until(lambda: far.devices[1] == [0, 6])
    assert {(6, 0, (5000,)), (6, 1, (15,))} <= {(f, address, tuple(words)) for f, address, words in far.writes}
    assert not far.tamper
    assert far.connections == 2
    assert not run.gaps
