import pytest
from far_ends import float_words
from helpers import write

import pipeloop
from daq.rig.rig_file import parse_rig

RIG = """name = "One cable"
channels.flow = {{ device = "meter", input = "volume_flow", measures = "flow" }}
pump = {{ device = "drive", output = "speed", stopped = 0, full_speed = 100 }}
[devices.meter]
driver = "krohne-modbus"
rate = 5
{meter}
[devices.drive]
driver = "modbus"
rate = 5
address = 2
outputs.speed = {{ address = 0, type = "uint16" }}
{drive}
"""


@pytest.mark.parametrize(
    ("meter", "words"),
    [
        ('port = "com4"\nbaud = 9600\nstop_bits = 2', "baud is 9600 here and 19200 there, and stop_bits is 2"),
        ('port = "COM4"\ntimeout = "5 s"', "make that 1 s or less"),
        ('port = "COM4"\nword_order = "low-first"\ntimeout = "1 s"', None),
        ('port = "COM5"\nbaud = 9600', None),
    ],
)
def test_a_conflict_is_never_the_drives_and_the_rig_still_opens(meter, words):
    rig = parse_rig(RIG.format(meter=meter, drive='port = "COM4"'), "")
    assert rig.port_conflict("drive") is None
    assert words in rig.port_conflict("meter") if words else rig.port_conflict("meter") is None


def test_on_a_network_only_a_long_timeout_is_in_the_drives_way():
    def conflict(keys):
        text = RIG.format(meter=f'port = "tcp://Gateway"\n{keys}', drive='port = "tcp://gateway:502"')
        return parse_rig(text, "").port_conflict("meter")

    assert conflict("baud = 9600") is None
    assert "stop may have to wait" in conflict("timeout = 5")


def test_only_modbus_devices_share():
    text = RIG.format(meter='port = "COM4"', drive='port = "COM4"')
    text += '[devices.scale]\ndriver = "mt-sics"\nrate = 1\nport = "COM4"'
    assert "Only Modbus" in parse_rig(text, "").port_conflict("scale")


def test_a_recording_is_refused_and_a_check_fails_but_stops_the_pump(wire, tmp_path, refused):
    far = wire("modbus", {1: float_words(2.0, 1e-3), 2: [50]})
    if not far.cable.is_serial:
        pytest.skip("A socket has no baud rate to disagree about.")
    rig = write(tmp_path / "rig.toml", RIG.format(meter=far.route + "\nbaud = 9600", drive=far.route))
    assert "devices.meter: It shares" in refused("record", "--rig", rig, "--out", tmp_path / "run.h5", "--seconds", 1)
    found = pipeloop.check(rig, seconds=0.3)
    assert not found.passed
    assert "baud is 9600 here" in found.devices["meter"].fault
    assert far.devices[2] == [0]
