from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from far_ends import float_words
from helpers import write

import pipeloop
from daq.data.plausibility import why_implausible

METER = """name = "Meter"
channels.flow = {{ device = "meter", input = "q", measures = "flow" }}
channels.dp = {{ device = "meter", input = "dp", measures = "pressure" }}
sections.pipe = {{ diameter = "25 mm", tap_spacing = "2 m", flow = "flow", pressure = "dp" }}
[devices.meter]
driver = "modbus"
rate = "20 Hz"
{route}
word_order = "{order}"
inputs.q = {{ address = {address}, type = "float32", unit = "{unit}" }}
inputs.dp = {{ address = 2, type = "float32", unit = "kPa" }}
"""


def meter(wire, tmp_path, flow, order="high-first", unit="L/s", address=0):
    far = wire("modbus", {1: float_words(flow, 0.0)})
    return write(tmp_path / "rig.toml", METER.format(route=far.route, order=order, unit=unit, address=address))


@pytest.mark.parametrize(
    ("flow", "mistake", "words"),
    [
        (0.73, {}, None),
        (0.0, {}, None),
        (0.735, {"order": "low-first"}, "word order"),  # it comes out huge
        (1.5, {"order": "low-first"}, "word order"),  # and this one tiny
        (0.73, {"unit": "m3/s"}, "1.49e+03 m/s in pipe"),
    ],
)
def test_an_implausible_value_fails_the_check(wire, tmp_path, flow, mistake, words):
    found = pipeloop.check(meter(wire, tmp_path, flow, **mistake), seconds=0.2)
    assert found.passed == (words is None)
    assert found.channels["dp"].fault is None
    assert words is None or words in found.channels["flow"].fault


def test_a_refused_register_is_named(wire, tmp_path):
    found = pipeloop.check(meter(wire, tmp_path, 1.0, address=40), seconds=0.2)
    assert not found.passed
    assert "function 4 for registers 40 to 41" in found.devices["meter"].fault


def test_a_spike_or_a_reading_that_dies_away_is_plausible():
    channel = SimpleNamespace(measures="flow", unit="m3/s", calibration=None, signal=None)
    header = SimpleNamespace(channels={"q": channel}, sections={})
    for values in ([1e-3] * 9 + [1e20], 1e-25 * 0.6 ** np.arange(10), [np.nan], []):
        assert why_implausible(header, "q", np.array(values)) is None
    assert why_implausible(header, "q", np.array([1e-25, 1e-3, 1e-31, 1e-22]))


def test_a_bare_number_is_queried_and_still_taken_as_si(card, tmp_path, command):
    card.levels = {"ai0": 3.0, "ai1": 3.0}
    text = """name = "Card"
devices.card = { driver = "nidaqmx", device = "Dev1", rate = "200 Hz" }
channels.dp = { device = "card", input = "ai0", measures = "pressure", sensor = "cell" }
channels.t = { device = "card", input = "ai1", measures = "temperature", sensor = "probe" }
sensors.cell = { type = "4-20mA", shunt = 250, low = 0, high = 6 }
sensors.probe = { type = "4-20mA", shunt = 250, high = 100 }
"""
    rig = write(tmp_path / "rig.toml", text)
    result = command("check", "--rig", rig, "--seconds", "0.2")
    said = " ".join(result.out.split())
    assert result.code == 0
    assert "0.003 kPa" in said
    assert "all is well" not in said
    assert said.count("has no unit") == 1
    assert "sensors.cell.high = 6 has no unit, so it is taken as 6 Pa" in said
    assert any("taken as 6 Pa" in e.text for e in pipeloop.record(rig, tmp_path / "run.h5", seconds=0.2).events)
    assert '"6 kPa"' in pipeloop.checklist(rig)[0]
    assert not any("no unit" in item for item in pipeloop.checklist(write(rig, text.replace("6 }", '"6 Pa" }'))))


def test_the_first_releases_rig_file_has_nothing_to_query():
    assert not any(
        "no unit" in item for item in pipeloop.checklist(Path(__file__).parents[2] / "formats/1/rigs/loop.toml")
    )
