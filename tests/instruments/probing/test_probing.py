import math
import re
import struct
from types import SimpleNamespace

import pytest
from far_ends import float_words
from hypothesis import given
from hypothesis import strategies as st

from instruments.device import DeviceError
from instruments.modbus import ModbusSettings
from instruments.patterns import expression
from instruments.probing import modbus, ports
from instruments.probing.terminal import Terminal, TerminalLine


def settings(far, **keys):
    line = {"driver": "modbus", "rate": 5, "port": far.cable.port, "parity": "none", "timeout": 0.3}
    return ModbusSettings.model_validate(line | keys)


def test_a_register_and_its_neighbours_are_read_in_every_way_and_nothing_is_written(wire):
    far = wire("modbus", {1: [0xFFFE, *float_words(3.6)[::-1]]})
    drive = settings(far, outputs={"speed": {"address": 0, "type": "uint16"}})
    found = {(n.address, n.type, n.word_order): n.number for n in modbus.read_register(drive, 1, 3)}
    assert found[1, "float32", "low-first"] == pytest.approx(3.6) != found[1, "float32", "high-first"]
    assert (found[0, "int16", None], found[0, "uint16", None]) == (-2, 65534)
    assert found[1, "uint32", "low-first"] == struct.unpack(">I", struct.pack(">f", 3.6))[0]
    assert (2, "uint16", None) in found
    assert (2, "float32", "low-first") not in found  # that runs off the map's end
    assert {request[1] for request in far.requests} == {3}
    assert not far.writes
    with pytest.raises(DeviceError, match="refused function 4 for registers 50 to 51"):
        modbus.read_register(drive, 50, 4)
    with pytest.raises(DeviceError, match="no answer to Modbus address 9"):
        modbus.read_register(settings(far, address=9, timeout=0.02), 1, 4)


def test_the_search_finds_each_address_by_reading_though_one_refuses(wire, monkeypatch):
    monkeypatch.setattr(modbus, "_TURN_AROUND", 0.5)
    far, tried = wire("modbus", {1: [0, 0], 3: [0]}), []
    search = modbus.search(settings(far), tried.append)
    assert [next(search), next(search)] == [modbus.Responder(19200, "none", address) for address in (1, 3)]
    search.close()
    assert len(tried) == 3
    assert {request[1] for request in far.requests} == {3}


def test_the_search_says_when_the_port_cannot_be_opened(tmp_path, monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    with pytest.raises(DeviceError, match="could not be opened"):
        list(modbus.search(settings(SimpleNamespace(cable=SimpleNamespace(port=str(tmp_path / "gone")))), print))


def test_a_serial_number_is_offered_only_if_one_adapter_has_it(monkeypatch):
    found = [("COM10", "A"), ("COM4", "B"), ("COM5", "B")]
    listed = [SimpleNamespace(device=name, serial_number=number, description="FTDI", vid=1) for name, number in found]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: listed)
    assert [port.value for port in ports.serial_ports()] == ["COM4", "COM5", "COM10", "usb:A"]


def test_listing_visa_resources_leaves_the_network_alone(monkeypatch):
    """Every interface's own listing is replaced, so that nothing is searched even if this fails."""
    from pyvisa_py.sessions import Session

    asked = []
    for (bus, _), kind in Session.iter_valid_session_classes():
        names = ["ASRL3::INSTR"] * (bus.name == "asrl")
        monkeypatch.setattr(kind, "list_resources", staticmethod(lambda b=bus.name, n=names: asked.append(b) or n))
    assert [port.value for port in ports.visa_resources("@py")] == ["ASRL3::INSTR"]
    assert "asrl" in asked
    assert set(asked) <= {"asrl", "usb", "gpib"}


def test_without_nis_driver_the_list_says_so(monkeypatch):
    from nidaqmx.errors import DaqNotFoundError

    def absent(*arguments, **keys):
        raise DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr("nidaqmx.utils._select_interpreter", absent)
    with pytest.raises(DeviceError, match="Install NI-DAQmx"):
        ports.ni_devices()


numbers = st.lists(st.floats(-1e4, 1e4), min_size=2, max_size=2)


@given(st.sampled_from(["P={:8.2f} kPa (T{:+.1f}*)", "{:.3e},{:.0f}", "CH1 {:9.3f};[{:.1f}]?"]), numbers, numbers)
def test_a_pattern_made_from_one_line_reads_the_next(layout, first, second):
    line, later = TerminalLine(layout.format(*first).strip()), layout.format(*second).strip()
    for (start, _), (begin, end) in zip(line.numbers()[-2:], TerminalLine(later).numbers()[-2:], strict=True):
        assert math.isclose(float(expression(line.pattern(start)).fullmatch(later)["number"]), float(later[begin:end]))
    assert not re.fullmatch(expression(line.pattern(start)), "ERROR 12")


def test_columns_and_units():
    assert TerminalLine("ST,GS,+  12.5kg").column(9) == (",", 3)
    assert TerminalLine("ST,GS,+  12.5kg").unit(9) == "kg"
    assert TerminalLine("a  12   7.5").column(8) == (" ", 3)
    assert TerminalLine("12 apples").unit(0) == ""


def test_the_terminal_drops_the_line_that_opening_cut(wire):
    far = wire("serial", lambda command: None)
    terminal = Terminal(settings(far))
    far.cable.write("3.5\r\n\x0221.5 °C\x03\r\n22".encode())
    assert [line.text for line in terminal.receive()] == ["21.5 °C"]
    terminal.close()
