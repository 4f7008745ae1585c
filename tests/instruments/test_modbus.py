import time
from types import SimpleNamespace

import pytest
from far_ends import float_words
from helpers import wait_until

from instruments.device import DeviceError

QUICK = 'rate = "50 Hz"\ntimeout = "0.3 s"\n'
METER = float_words(2.0, 0.9817e-3, 0.98, 293.15, 0.05) + [0] * 26  # a 25 mm IFC 300


def krohne(drive, far, more="", inputs=("volume_flow",)):
    return drive(f'driver = "krohne-modbus"\n{far.route}\n{QUICK}{more}', *inputs)


def test_a_krohne_meter_is_asked_as_its_manual_says(wire, drive):
    far = wire("modbus", {1: METER})
    assert krohne(drive, far).values() == pytest.approx([0.9817e-3])
    assert set(far.requests) == {bytes.fromhex("01 04 00 00 00 04 F1 C9")}
    driven = krohne(drive, far, 'model = "IFC 300"\nbore = "25 mm"', ("coil_temperature", "conductivity", "flow_speed"))
    assert driven.values() == pytest.approx([20.0, 0.05, 2.0], rel=1e-5)


def test_a_wrong_address_or_word_order_is_named(wire, drive):
    far = wire("modbus", {1: METER})
    assert "no answer to Modbus address 7" in krohne(drive, far, "address = 7").fault()
    assert "word_order" in krohne(drive, far, 'bore = "25 mm"\nword_order = "low-first"').fault()


@pytest.mark.parametrize(
    "tamper",
    [lambda b: None, lambda b: b[:5], lambda b: b[:7] + bytes([b[7] ^ 1]) + b[8:], lambda b: time.sleep(0.5) or b],
    ids=["silent", "cut short", "one bit", "late"],
)
def test_a_bad_frame_is_asked_for_again_and_counted(wire, drive, tamper):
    far = wire("modbus", {1: METER})
    driven = krohne(drive, far)
    driven.values()
    far.tamper.append(tamper)
    assert driven.values() == pytest.approx([0.9817e-3])
    assert driven.connection.errors >= 1
    far.tamper += [tamper] * 1000
    if "sleep" not in tamper.__code__.co_names:  # a late reply to the same request is as good as any
        assert "Check the" in driven.fault()
    far.tamper.clear()
    far.devices[1] = float_words(1.0, 0.5)
    wait_until(lambda: driven.recovered() == [0.5])


def test_a_late_reply_never_passes_for_that_of_another_register(wire, drive):
    far = wire("modbus", {1: [11, 0, 0, 22]})
    tables = "".join(f'inputs.at{n} = {{ address = {n}, type = "uint16", unit = "V" }}\n' for n in (0, 3))
    driven = drive(f'driver = "modbus"\n{far.route}\n{QUICK}{tables}', "at0", "at3")
    driven.values()
    far.tamper += [lambda reply: time.sleep(0.4) or reply, lambda reply: time.sleep(0.1) or reply]
    assert [driven.values() for _ in range(3)] == [[11, 22]] * 3
    assert not far.tamper


def test_coils_and_discrete_inputs(wire, drive):
    far = wire("modbus", {1: [0b100]})
    tables = "inputs.on = { address = 2, function = 2 }\ninputs.off = { address = 1, type = 'bit' }\n"
    tables += "outputs.run = { address = 7, function = 5 }\noutputs.other = { address = 8, function = 15 }"
    driven = drive(f'driver = "modbus"\n{far.route}\n{QUICK}{tables}', "on", "off")
    assert driven.values() == [1, 0]
    assert driven.device.read_status("on") == 1
    driven.device.write("run", 1)
    driven.device.write("other", 0)
    # As the Modbus specification has them, without their checksums.
    assert [request[:-2].hex() for request in far.requests[-2:]] == ["01050007ff00", "010f000800010100"]


def test_a_fault_marker_that_is_not_exact_in_32_bits(wire, drive):
    far = wire("modbus", {1: float_words(-99.9, -99.8)})
    tables = "".join(
        f'inputs.{name} = {{ address = {2 * n}, type = "float32", unit = "°C", invalid = -99.9 }}\n'
        for n, name in enumerate("ab")
    )
    assert drive(f'driver = "modbus"\n{far.route}\n{QUICK}{tables}', "a", "b").values() == [None, pytest.approx(-99.8)]


def test_any_register_map_and_two_devices_on_one_bus(wire, drive):
    far = wire("modbus", {1: METER, 2: [65536 - 215, 0x0002, 0x0001, 0x7FFF, 0]})
    tables = """address = 2
word_order = "low-first"
inputs.t = { address = 0, type = "int16", scale = 0.1, unit = "°C", function = 3 }
inputs.q = { address = 1, type = "uint32", unit = "L/h" }
inputs.p = { address = 3, type = "int16", unit = "mbar", invalid = 32767 }
inputs.beyond = { address = 900, type = "int16", unit = "V" }
outputs.speed = { address = 4, type = "uint16", function = 6 }"""
    meter, other = krohne(drive, far), drive(f'driver = "modbus"\n{far.route}\n{QUICK}{tables}', "t", "q", "p")
    assert other.values() == [pytest.approx(-21.5), pytest.approx(65538 / 3.6e6), None]
    assert meter.values() == pytest.approx([0.9817e-3])
    other.device.write("speed", 8191.7)
    assert far.writes == [(6, 4, [8192])]
    assert (
        "function 4 for register 900 (illegal data address)"
        in drive(f'driver = "modbus"\n{far.route}\n{QUICK}{tables}', "beyond").fault()
    )


@pytest.mark.parametrize(("model", "address"), [("IFC 050", 17), ("IFC 050", 18), ("IFC 300", 32), ("IFC 300", 35)])
def test_a_krohne_meters_status_flags_its_readings(wire, drive, model, address):
    far = wire("modbus", {1: list(METER)})
    driven = krohne(drive, far, f'model = "{model}"', ("volume_flow", "sensor_status", "device_status"))
    assert driven.values() == pytest.approx([0.9817e-3, 0, 0])
    far.devices[1][address] = 4
    flow, *statuses = driven.values()
    assert flow is None
    assert sum(statuses) == (4 if address % 2 else 4 << 16)
    masks = "harmless_sensor_bits = 0x40004\nharmless_device_bits = 0x40004"
    assert krohne(drive, far, f'model = "{model}"\n{masks}').values() == pytest.approx([0.9817e-3])
    assert "status 0x000" in krohne(drive, far, f'model = "{model}"').connection.open()


def test_status_bits_are_read_and_flag_another_register(wire, drive):
    far = wire("modbus", {1: [250, 0b0110]})
    tables = """inputs.state = { address = 1, type = "uint16", unit = "1" }
inputs.ready = { address = 1, type = "uint16", bit = 2 }
inputs.a = { address = 0, type = "uint16", unit = "V", status = "state", fault_bits = 0b1001, offset = -50 }
inputs.b = { address = 0, type = "uint16", unit = "V", status = "state" }"""
    driven = drive(f'driver = "modbus"\n{far.route}\n{QUICK}{tables}', "ready", "a", "b")
    assert driven.values() == [1, 200, None]
    far.devices[1][1] = 0b1000
    assert driven.values() == [0, None, None]


def test_an_adapter_that_echoes(wire, drive):
    far = wire("modbus", {1: list(METER)})
    far.echoes = True
    meter = krohne(drive, far)
    assert meter.values() == pytest.approx([0.9817e-3])
    assert meter.connection.errors == 0
    keys = f'driver = "modbus"\n{far.route}\n{QUICK}outputs.x = {{ address = 9, type = "uint16", function = 6 }}\n'
    undeclared, declared, absent = (drive(keys + more) for more in ("", "echo = true", "echo = true\naddress = 9"))
    with pytest.raises(DeviceError, match="Add echo = true"):
        undeclared.device.open(), undeclared.device.write("x", 1)
    declared.device.open(), declared.device.write("x", 2)
    assert far.devices[1][9] == 2
    with pytest.raises(DeviceError, match="no answer"):  # its own echo does not pass for the drive's reply
        absent.device.open(), absent.device.write("x", 3)


def test_a_serial_number_that_two_ports_have_is_refused(wire, drive, monkeypatch):
    far = wire("modbus", {1: METER})
    ports = [SimpleNamespace(device=far.cable.port, serial_number="A5")]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    by_number = SimpleNamespace(route='port = "usb:A5"\nparity = "none"')
    driven = krohne(drive, by_number)
    assert driven.values() == pytest.approx([0.9817e-3])
    driven.connection.close()
    ports.append(SimpleNamespace(device="twin", serial_number="A5"))
    assert "or twin, which have the same serial number" in krohne(drive, by_number).fault()
