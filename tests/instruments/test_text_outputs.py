"""The templates of text instruments, against imitations that follow their manuals."""

import math
import time
from contextlib import closing

import pytest
import tomlkit
from helpers import snapshot, wait_until, write

from daq.recorder.link import Client
from daq.rig.rig_file import list_templates, load_rig, parse_rig
from daq.system.workspace import Workspace
from instruments.device import DeviceError
from instruments.patterns import expression, read_number
from pipeloop.session import live
from pipeloop.session.bench_setup import viscometer_info


def template(name, far, **changes):
    (table,) = tomlkit.parse(list_templates()[name].read_text("utf-8")).unwrap()["devices"].values()
    return tomlkit.dumps(table | {"port": far.cable.port, "rate": 50, "timeout": 0.3} | changes)


def test_a_brookfield_is_zeroed_once_read_in_hexadecimal_and_stopped_at_the_end(wire, drive):
    replies = {"E": "E01", "I": "IDV3+RV41", "Z": "Z04000D", "R": "R178813880B"}
    far = wire("serial", lambda command: "V0B" if command[0] == "V" else replies[command], "\r")
    driven = drive(template("brookfield-dv3", far), "torque", "temperature")
    assert driven.values() == pytest.approx([0.5, 25.0])  # (0x1788 − 0x400)/100 %, and (0x1388 − 4000)/40 °C
    driven.device.write("speed", 10 * math.pi / 30)
    assert far.heard[-1] == "V003E8"  # the manual's example
    with pytest.raises(DeviceError, match="beyond the min or the max"):
        driven.device.write("speed", 251 * math.pi / 30)
    replies |= {"R": "R178813881B", "Z": "Z09990D"}  # a motor circuit error
    assert "R178813881B" in driven.fault()
    replies["R"] = "R178813880B"
    assert driven.recovered()[0] == pytest.approx(0.5)
    assert far.heard.count("Z") == 1
    driven.connection.close()
    wait_until(lambda: far.heard[-1] == "V00000")


def test_a_bath_is_started_only_once_it_has_taken_its_set_point(wire, drive):
    state = {"in_pv_00": "21.37", "in_sp_00": "20.00", "remote": False}

    def bath(command):
        if command.startswith("out_sp_00") and state["remote"]:
            state["in_sp_00"] = command.split()[1]
        return state.get(command)

    far = wire("serial", bath)
    driven = drive(template("julabo-bath", far, parity="none", data_bits=8, flow_control="none"), "temperature")
    assert driven.values() == [21.37]
    with pytest.raises(DeviceError, match=r"shows 20 °C after being set to 55\.5"):
        driven.device.write("set_point", 55.5)
    state["remote"], began = True, time.monotonic()
    driven.device.write("set_point", 55.5)
    assert time.monotonic() - began >= 0.49
    wait_until(lambda: far.heard[-3:] == ["out_sp_00 55.50", "in_sp_00", "out_mode_05 1"])
    assert far.heard.count("out_mode_05 1") == 1


def test_a_text_instrument_may_not_run_the_pump():
    pump = '[pump]\ndevice = "bath"\noutput = "set_point"\nstopped = 0\nfull_speed = 10'
    with pytest.raises(ValueError, match="cannot run the pump"):
        parse_rig(list_templates()["julabo-bath"].read_text("utf-8") + pump, "")


@pytest.mark.parametrize(
    ("pattern", "reply", "number"),
    [("{hex}", "ff", 255), ("T{signed_hex:4}", "TFFFE", -2), ("T{signed_hex:4}", "T7FFF", 32767)],
)
def test_hexadecimal_replies(pattern, reply, number):
    assert read_number(expression(pattern).fullmatch(reply)) == number


def test_the_viscotester_template(wire, drive):
    far = wire("serial", lambda command: None)
    driven = drive(template("viscotester-6l", far, timeout=20), "speed", "torque", "viscosity")
    driven.connection.open(), driven.connection.poll()
    far.cable.write(b"\r\na b c  60.0 d 45.5 e   227\r\n")  # only the numbers' places are known
    assert driven.values() == pytest.approx([2 * math.pi, 0.455, 0.227])
    far.cable.write(b"a b c  60.0 d 99.9 e   off\r\n")
    assert driven.values() == [pytest.approx(2 * math.pi), None, None]


def test_a_viscometer_session_sets_the_motor_before_it_reads(wire, tmp_path):
    replies = {"E": "E01", "I": "IDV3+RV41", "Z": "Z04000D", "R": "R040013880B"}

    def brookfield(command):
        if command[0] == "V":
            replies["R"] = f"R{0x400 + int(command[1:], 16):04X}13880B"  # 1 % for each rpm
        return replies.get(command, "V0B")

    far = wire("serial", brookfield, "\r")
    text = list_templates()["brookfield-dv3"].read_text("utf-8").replace("COM3", far.cable.port)
    file = load_rig(write(tmp_path / "rig.toml", text.replace("2 Hz", "20 Hz") + "window = 1"), Workspace.current())
    sizes = {"full_scale_torque": 7e-4, "bob_radius": 0.0125, "cup_radius": 0.0138, "bob_length": 0.09}
    bench = viscometer_info(file.rig, "RV", "UL", sizes, (20, 50))
    endpoint = live.start(live.RunRequest(file, "Oil", False, None, None, "", 1, "viscometer", bench))
    with closing(Client(endpoint)) as client:
        try:
            client.call("read_torque", speed=30 * math.pi / 30)
            wait_until(lambda: any("30.0 % of the scale" in event.text for event in snapshot(client).events))
        finally:
            client.call("stop")
    wait_until(lambda: far.heard[-1] == "V00000" and not live.running())
