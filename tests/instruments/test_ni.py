import numpy as np
import pytest
from fake_daqmx import TIMEBASE
from helpers import write
from nidaqmx import constants as ni
from nidaqmx.errors import DaqNotFoundError

import pipeloop
from daq.rig.rig_file import parse_rig
from instruments.ni import PulseRate

CARD = 'driver = "nidaqmx"\ndevice = "Dev1"\nrate = "1 kHz"\n'


def test_time_follows_the_cards_real_rate(card, drive):
    driven = drive(CARD, "ai0", "ai3")
    blocks = [driven.next() for _ in range(3)]
    time, raw = np.concatenate([b.time for b in blocks]), np.concatenate([b.raw for b in blocks], axis=1)
    assert np.diff(time) == pytest.approx(1000 / TIMEBASE, rel=1e-9)
    assert np.array_equal(raw[1], 3 + np.arange(time.size) % 1000 / 1000)
    (task,) = card.tasks
    assert task.mode == ni.AcquisitionType.CONTINUOUS.value
    assert task.buffer >= 9970
    driven.connection.close()
    assert not task.open


def test_no_dangerous_default_is_left_in_force(card, drive):
    tables = """inputs.ai1 = { type = "current", shunt = "250 ohm", terminal = "rse" }
inputs.ai2 = { type = "thermocouple", thermocouple = "K" }
inputs.ai3 = { type = "rtd", wires = 4 }
outputs.ao0 = { max = "5 V" }"""
    driven = drive(CARD + tables, "ai9", "ai1", "ai2", "ai3")
    driven.next()
    driven.device.write("ao0", 2.5)
    volts, current, couple, rtd, out = card.channels.values()
    assert (volts["terminal"], volts["low"], volts["high"]) == (ni.TerminalConfiguration.DIFF.value, -10, 10)
    assert current["high"] > 0.021
    assert current["shunt"] == 250
    assert (couple["letter"], couple["junction"]) == (ni.ThermocoupleType.K.value, ni.CJCSource.BUILT_IN.value)
    assert (rtd["curve"], rtd["wires"]) == (ni.RTDType.PT_3851.value, ni.ResistanceConfiguration.FOUR_WIRE.value)
    assert (out["low"], out["high"], card.written[-1][1]) == (0, 5, 2.5)


def test_a_reading_at_the_rail_is_flagged(card, drive):
    card.levels = {"ai0": 10.0, "ai1": -10.4, "ai2": 9.9}
    assert drive(CARD, "ai0", "ai1", "ai2").values() == [None, None, 9.9]


@pytest.mark.parametrize(("code", "words"), [(-200279, "overflowed"), (-200284, "stopped sending"), (-88709, "cable")])
def test_a_failed_read_is_a_fault_and_time_then_starts_afresh(card, drive, code, words):
    driven = drive(CARD, "ai0")
    before = driven.next()
    card.faults.append(code)
    assert words in driven.fault()
    assert driven.next().time[0] > before.time[-1] + 0.04
    assert [task.open for task in card.tasks] == [False, True]


def test_refusals_say_what_to_do(card, drive):
    assert "NI MAX" in drive(CARD.replace("Dev1", "Dev7"), "ai0").fault()
    assert "no such channel" in drive(CARD, "ai40").fault()
    assert "does not support" in drive(CARD + 'range = "50 V"', "ai0").fault()
    card.reserved = True
    assert "Another program" in drive(CARD, "ai0").fault()
    assert not any(task.open for task in card.tasks)


def test_a_missing_driver_says_what_to_install(drive, monkeypatch):
    def missing(*arguments, **options):
        raise DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr("nidaqmx.utils._select_interpreter", missing)
    assert "Install NI-DAQmx" in drive(CARD, "ai0").fault()


def test_a_cards_drift_is_corrected(card, drive):
    card.clock_error = 0.03
    driven = drive(CARD, "ai0")
    first = driven.next()
    while (block := driven.next()).time[-1] < 4.5:
        pass
    assert np.diff(block.time).max() < 0.995 * np.diff(first.time).min()


@pytest.mark.parametrize("inputs", [("ai2", "ctr0", "ai1"), ("ctr0",)])
def test_a_counter_gives_the_frequency_of_its_pulses_and_zero_at_rest(card, drive, inputs):
    card.pulse_rate, card.first_count, card.levels = 5000.0, 2**32 - 2000, {"ai1": 1.0, "ai2": 10.0}
    driven = drive(CARD + 'inputs.ctr0 = { source = "PFI3", gate = "0.5 s" }', *inputs)
    found = [dict(zip(inputs, driven.values(), strict=True)) for _ in range(12)]
    assert np.median([each["ctr0"] for each in found]) == pytest.approx(5000, rel=0.02)
    assert all(0 < each["ctr0"] < 1e5 and each.get("ai1", 1) == 1 and each.get("ai2") is None for each in found)
    assert card.channels["Dev1/ctr0"] == {"edge": ni.Edge.FALLING.value, 0x18C7: "/Dev1/PFI3"}
    card.unplugged = True
    assert "cable" in driven.fault()
    assert not any(task.open for task in card.tasks)
    card.unplugged, card.pulse_rate = False, 0.0
    assert driven.recovered()[inputs.index("ctr0")] == 0


def test_a_pulse_rate_forgets_what_is_older_than_its_gate():
    pulses = PulseRate(1.0, 0.0, 2**32 - 5)
    counts = [min(10 * tick, 40) - 5 for tick in range(1, 9)]  # 40 Hz for a second, and then none
    assert [pulses.update(tick / 4, count) for tick, count in enumerate(counts, 1)] == [40] * 4 + [30, 20, 10, 0]


def test_a_load_cell_on_a_bridge_input_and_a_drive_on_a_current_output(card, tmp_path):
    card.levels = {"ai0": 1.1e-3}
    rig = f"""name = "Tank"
channels.tank = {{ device = "card", input = "ai0", measures = "mass", sensor = "cell" }}
sensors.cell = {{ type = "load-cell", capacity = "500 kg", sensitivity = "2 mV/V", zero = "0.1 mV/V" }}
pump = {{ device = "card", output = "ao0", stopped = 0.004, full_speed = 0.02 }}
[devices.card]
{CARD}inputs.ai0 = {{ type = "bridge", bridge_voltage = "5 V", bridge_resistance = "350 ohm" }}
outputs.ao0 = {{ type = "current" }}"""
    assert pipeloop.check(write(tmp_path / "rig.toml", rig), seconds=0.3).channels["tank"].value == pytest.approx(250)
    bridge, output = card.channels["Dev1/ai0"], card.channels["Dev1/ao0"]
    assert (bridge["units"], bridge["supply"], bridge["ohms"]) == (ni.BridgeUnits.VOLTS_PER_VOLT.value, 5, 350)
    assert output == {"low": 0, "high": 0.02, "units": ni.CurrentUnits.AMPS.value}
    assert card.written[-1][1] == 0.004
    with pytest.raises(pipeloop.InputError, match=r"20 A is outside 0 to 0\.02 A"):
        parse_rig(rig.replace("0.02", "20"), "")


@pytest.mark.parametrize(
    ("code", "words"),
    [(-200576, "cold_junction"), (-200081, "'rate'"), (-200431, "'type'"), (-200452, "refused a setting")],
)
def test_a_refused_setting_is_not_blamed_on_the_cable(card, drive, code, words):
    card.refusal = code
    message = drive(CARD, "ai3").fault()
    assert words in message
    assert "ai3" in message
    assert "NI's own words" in message
    assert "cable" not in message


@pytest.mark.parametrize(("offered", "words"), [(["RSE"], "as rse"), (["PSEUDO_DIFF"], "as pseudo-differential")])
def test_a_module_that_can_be_wired_in_one_way_only_is_read_that_way(card, drive, offered, words):
    card.terminals = offered
    driven = drive(CARD, "ai0")
    assert driven.values()
    assert card.channels["Dev1/ai0"]["terminal"] == ni.TerminalConfiguration[offered[0]].value
    assert words in driven.connection.identity


@pytest.mark.parametrize(
    ("key", "offered", "words"),
    [("", ["RSE", "NRSE"], "to rse or nrse"), ('terminal = "differential"', ["RSE"], "to rse,")],
)
def test_wiring_is_never_guessed_or_overruled(card, drive, key, offered, words):
    card.terminals = offered
    assert words in drive(CARD + key, "ai0").fault()
