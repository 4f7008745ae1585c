"""The recorder, on the real driver libraries."""

import itertools
import json
import os
import signal
import threading
import time
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
from far_ends import Scanner34970, float_words
from helpers import connect, drive_rig, snapshot, start_recorder, wait_until, write

import pipeloop
from daq.rig.rig_file import list_templates, load_rig
from daq.storage.run_reader import read_run
from daq.system.workspace import Workspace
from pipeloop.session import stopping

CARD = """name = "Card"
devices.card = { driver = "nidaqmx", device = "Dev1", rate = "1 kHz" }
"""
GUARDED = f"""{CARD}
channels.dp = {{ device = "card", input = "ai0", measures = "pressure", sensor = "cell" }}
sensors.cell = {{ type = "4-20mA", shunt = "250 ohm", high = "100 kPa" }}
pump = {{ device = "card", output = "ao0", stopped = 0, full_speed = 10, ramp_time = 0 }}
limits.high = {{ channel = "dp", above = "50 kPa", action = "trip" }}
"""


@contextmanager
def recording(tmp_path, text):
    """In this process, which is where the card is."""
    rig = write(tmp_path / "rig.toml", text)
    thread = threading.Thread(target=pipeloop.record, args=(rig, tmp_path / "run.h5"))
    thread.start()
    client = connect()
    try:
        yield client
    finally:
        client.call("stop")
        client.close()
        thread.join()


def test_the_card_loses_nothing_while_a_meter_is_unplugged(card, wire, tmp_path):
    scanner, meter = wire("socket", Scanner34970({"101": 1.25})), wire("modbus", {1: float_words(2.0, 0.5)})
    text = f"""{CARD}
points.window = "30 s"
channels.fast = {{ device = "card", input = "ai2", measures = "voltage" }}
channels.slow = {{ device = "scanner", input = "101", measures = "voltage" }}
channels.flow = {{ device = "meter", input = "volume_flow", measures = "flow" }}
sensors.cell = {{ slope = "1 kPa/V" }}
channels.dp = {{ device = "card", input = "ai0", measures = "pressure", sensor = "cell" }}
sections.pipe = {{ diameter = "0.5 m", tap_spacing = "2 m", flow = "flow", pressure = "dp" }}
[devices.scanner]\ndriver = "34970a"\nrate = "5 Hz"\n{scanner.route}
[devices.meter]\ndriver = "krohne-modbus"\nrate = "10 Hz"\n{meter.route}"""
    with recording(tmp_path, text) as client:
        wait_until(lambda: snapshot(client).channels["flow"] == 0.5)
        meter.unplug()
        wait_until(lambda: list(snapshot(client).faults) == ["meter"])
        assert np.isnan(snapshot(client).channels["flow"])
        assert snapshot(client).alarms
        time.sleep(1)
        meter.plug()
        wait_until(lambda: snapshot(client).channels["flow"] == 0.5)
        client.call("take_point")
        client.call("take_point")
    run = pipeloop.info(tmp_path / "run.h5")
    (gap,) = run.gaps
    assert gap.device == "meter"
    assert gap.end - gap.start > 1
    assert "flow has a gap" in run.points[0].sections["pipe"].fault
    with h5py.File(run.path) as file:
        fast, slow, flow = (file[f"channels/{name}"] for name in ("fast", "slow", "flow"))
        assert np.array_equal(fast["raw"], 2 + np.arange(len(fast["raw"])) % 1000 / 1000)
        assert fast["time"][-1] > gap.end - 0.2
        assert np.ptp(np.diff(fast["time"])) < 1e-9
        assert set(slow["value"]) == {1.25}
        assert ((slow["time"][:] > gap.start) & (slow["time"][:] < gap.end)).any()
        assert set(flow["value"]) == {0.5}
        assert not ((flow["time"][:] > gap.start) & (flow["time"][:] < gap.end)).any()


@pytest.mark.parametrize(
    ("volts", "cause"),
    [(4.0, "above 50 kPa"), (0.0, "faulty"), (0.925, "faulty")],
    ids=["high", "broken wire", "3.7 mA"],
)
def test_a_trip_stops_the_pump_and_latches(card, tmp_path, volts, cause):
    card.levels["ai0"] = 2.0
    with recording(tmp_path, GUARDED) as client:
        client.call("set_pump", speed=0.5)
        wait_until(lambda: card.written[-1][1] == 5)
        card.levels["ai0"] = volts
        wait_until(lambda: card.written[-1][1] == 0)
        assert cause in snapshot(client).tripped
        with pytest.raises(pipeloop.InputError, match="cannot be reset"):
            client.call("reset_trip")
        card.levels["ai0"] = 2.0
        wait_until(lambda: snapshot(client).channels["dp"] == pytest.approx(25e3))
        with pytest.raises(pipeloop.InputError, match="is tripped"):
            client.call("set_pump", speed=0.5)
        client.call("reset_trip")
        assert snapshot(client).pump_target == 0
        client.call("set_pump", speed=0.2)
        wait_until(lambda: card.written[-1][1] == 2)
    assert [value for value, _ in itertools.groupby(value for _, value in card.written)] == [0, 5, 0, 2, 0]
    assert "trip" in [event.kind for event in pipeloop.info(tmp_path / "run.h5").events]


def test_a_card_that_comes_back_does_not_restart_the_pump(card, tmp_path):
    card.levels["ai0"] = 2.0
    with recording(tmp_path, GUARDED) as client:
        client.call("set_pump", speed=0.5)
        wait_until(lambda: card.written[-1][1] == 5)
        card.unplugged = True
        assert "HARDWARE STOP" in wait_until(lambda: snapshot(client).alarms)[0]
        count, card.unplugged = len(card.written), False
        wait_until(lambda: not snapshot(client).faults)
        assert {value for _, value in card.written[count:]} == {0}
        assert snapshot(client).tripped


@pytest.mark.parametrize("stopped_first", [False, True])
def test_an_output_module_that_is_unplugged_is_not_taken_for_stopped(card, wire, tmp_path, stopped_first):
    text = f"""{CARD}
channels.flow = {{ device = "meter", input = "volume_flow", measures = "flow" }}
pump = {{ device = "card", output = "ao0", stopped = 0, full_speed = 10, ramp_time = 0 }}
[devices.meter]\ndriver = "krohne-modbus"\nrate = "10 Hz"\n{wire("modbus", {1: float_words(2.0, 0.5)}).route}"""
    with recording(tmp_path, text) as client:
        client.call("set_pump", speed=0.5)
        wait_until(lambda: card.written[-1][1] == 5)
        card.unplugged = True
        if stopped_first:
            client.call("stop_pump")
        assert "HARDWARE STOP" in wait_until(lambda: snapshot(client).alarms)[0]
        card.unplugged = False
        wait_until(lambda: card.written[-1][1] == 0)


@pytest.mark.skipif(os.name == "nt", reason="It needs a pty.")
def test_an_enter_from_before_a_prompt_does_not_answer_it(tmp_path):
    steps = '{ do = "prompt", text = "Close the drain" }, { do = "hold", speed = "50 %", duration = "1 s" }'
    plan, (keyboard, terminal) = write(tmp_path / "plan.toml", f"steps = [{steps}]"), os.openpty()
    os.write(keyboard, b"\n")
    with start_recorder("demo-water", tmp_path / "run.h5", "--plan", plan, "--seconds", 20, stdin=terminal) as recorder:
        client = connect()
        wait_until(lambda: snapshot(client).time > 2.5)
        assert snapshot(client).plan.prompt
        assert snapshot(client).pump_target == 0
        os.write(keyboard, b"\n")
        assert "Pump set to 50" in recorder.communicate()[1]
    os.close(keyboard), os.close(terminal)


@pytest.mark.parametrize("way", ["stop_pump", "stop", "SIGINT", "SIGTERM", "SIGQUIT", "SIGTSTP", "plan", "seconds"])
def test_every_way_out_writes_the_safe_value(wire, tmp_path, way):
    if way.startswith("SIG") and os.name == "nt":
        pytest.skip("Windows has no such signals.")
    far = wire("modbus", {1: [0, 0]})
    hold = "1 s" if way == "plan" else "1 h"
    plan = write(tmp_path / "plan.toml", f'steps = [{{ do = "hold", speed = "50 %", duration = "{hold}" }}]')
    flags = ["--plan", plan, *["--seconds", 1] * (way == "seconds")]
    with start_recorder(drive_rig(far, tmp_path / "rig.toml"), tmp_path / "run.h5", *flags) as recorder:
        wait_until(lambda: (16, 1, [5000]) in far.writes)
        if way.startswith("SIG"):
            recorder.send_signal(getattr(signal, way))
        elif way.startswith("stop"):
            connect().call(way)
        recorder.communicate()
    assert recorder.returncode == 0
    assert far.writes[0] == far.writes[-1] == (16, 1, [0])


def test_an_error_in_the_recorder_stops_the_pump(card, tmp_path, monkeypatch):
    card.levels["ai0"] = 2.0
    monkeypatch.setattr("daq.recorder.recorder.Recorder._time_is_up", lambda self: card.written[-1][1] and 1 / 0)
    plan = write(tmp_path / "plan.toml", 'steps = [{ do = "hold", speed = "50 %", duration = "1 h" }]')
    with pytest.raises(ZeroDivisionError):
        pipeloop.record(write(tmp_path / "rig.toml", GUARDED), tmp_path / "run.h5", plan=plan)
    assert card.written[-1][1] == 0
    assert pipeloop.info(tmp_path / "run.h5").status == "interrupted"


def test_check_shows_each_device_and_its_faults(card, command, tmp_path):
    card.levels["ai0"] = 3.0
    scale = f'devices.scale = {{ driver = "mt-sics", port = "{(tmp_path / "nothing").as_posix()}", rate = 1 }}\n'
    found = command("check", "--rig", write(tmp_path / "a.toml", GUARDED), "--seconds", 0.2, "--json").json
    assert found["passed"]
    assert "Dev1" in found["devices"]["card"]["identity"]
    assert (found["channels"]["dp"]["raw"], found["channels"]["dp"]["value"]) == pytest.approx((3, 50e3))
    result = command("check", "--rig", write(tmp_path / "b.toml", GUARDED + scale), "--seconds", 0.2, "--json")
    assert result.code == 1
    assert "could not be opened" in json.loads(result.out)["devices"]["scale"]["fault"]


@pytest.mark.parametrize("name", list_templates())
def test_templates_are_valid(name):
    assert not load_rig(list_templates()[name], Workspace.current()).rig.simulated


def test_the_level_loop_template_reads_through_the_card(card):
    card.levels = {f"ai{n}": 3.0 for n in range(9)}
    found = pipeloop.check(list_templates()["level-loop"], seconds=0.2)
    assert found.passed
    assert found.channels["dp_80_low"].value == pytest.approx(3e3)


def test_noise_on_a_4_to_20_ma_signal_is_no_fault(card, tmp_path):
    """20 mV on every input, at zero, so that one sample in 160 is below 3.8 mA; and a dropout of a second."""
    rng = np.random.default_rng(1)
    card.levels = {f"ai{n}": lambda index: rng.normal(1.0, 0.02, index.size) for n in range(9)}
    assert pipeloop.check(list_templates()["level-loop"], seconds=2).passed
    with recording(tmp_path, GUARDED) as client:
        client.call("set_pump", speed=0.5)
        wait_until(lambda: card.written[-1][1] == 5)
        card.levels["ai0"] = lambda index: rng.normal(1.0, 0.02, index.size) * (index // 1000 != 2)
        wait_until(lambda: snapshot(client).time > 4)
        assert not snapshot(client).tripped
        assert card.written[-1][1] == 5
    with h5py.File(tmp_path / "run.h5") as file:
        values = file["channels/dp/value"][:]
    assert 990 < np.isnan(values).sum() < 1010
    assert abs(np.nanmean(values)) < 50


def test_a_drive_on_digital_lines(card, tmp_path):
    keys = 'start = [{ output = "port0/line0", value = 1 }], stop = [{ output = "port0/line0", value = 0 }], '
    keys += 'running = { input = "port0/line1", inverted = true }, ramp_time'
    card.levels["ai0"], card.lines["port0/line1"] = 2.0, True
    with recording(tmp_path, GUARDED.replace("ramp_time", keys)) as client:
        wait_until(lambda: snapshot(client).pump_state == "stopped")
        client.call("set_pump", speed=0.5)
        wait_until(lambda: card.lines["port0/line0"] and snapshot(client).pump_state == "starting")
        card.lines["port0/line1"] = False
        wait_until(lambda: snapshot(client).pump_state == "running" and card.written[-1][1] == 5)
        card.lines["port0/line1"] = True
        assert "by itself" in wait_until(lambda: snapshot(client).tripped)
        wait_until(lambda: not card.lines["port0/line0"] and card.written[-1][1] == 0)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("50 kPa", "150 kPa", "beyond the range"), ('sensor = "cell"', 'sensor = "new"', "no calibration")],
)
def test_a_guard_that_could_never_act_fails_the_check_and_keeps_the_pump_off(card, tmp_path, old, new, words):
    card.levels["ai0"] = 2.0
    found = pipeloop.check(rig := write(tmp_path / "rig.toml", GUARDED.replace(old, new)), seconds=0.2)
    assert not found.passed
    assert words in found.problems[0]
    plan = write(tmp_path / "plan.toml", 'steps = [{ do = "hold", speed = "50 %", duration = "2 s" }]')
    with pytest.raises(pipeloop.RunError, match=words):
        pipeloop.record(rig, tmp_path / "run.h5", plan=plan)
    assert {value for _, value in card.written} == {0}


def test_a_thermocouple_takes_its_cold_junction_from_a_pt100(card, tmp_path):
    card.levels = {"ai0": 3.096e-3, "ai1": 0.1097347}
    text = f"""{CARD}
channels.hot = {{ device = "card", input = "ai0", measures = "temperature", sensor = "k" }}
channels.block = {{ device = "card", input = "ai1", measures = "temperature", sensor = "pt" }}
sensors.k = {{ type = "thermocouple", thermocouple = "K", cold_junction = "block" }}
sensors.pt = {{ type = "pt100", current = "1 mA" }}"""
    found = pipeloop.check(write(tmp_path / "rig.toml", text), seconds=0.2)
    assert found.channels["hot"].value == pytest.approx(100, abs=0.02)


@pytest.mark.parametrize("trouble", ["reserved", "missing"])
def test_the_stop_is_written_though_an_input_cannot_be_opened(card, tmp_path, trouble):
    card.reserved = trouble == "reserved"
    text = GUARDED.replace("ai0", "ai99") if trouble == "missing" else GUARDED
    assert stopping.stop_rig(text).stopped
    assert card.written[-1][1] == 0
    card.written.clear()
    with pytest.raises(pipeloop.RunError, match="could not be opened"):
        pipeloop.record(write(tmp_path / "rig.toml", text), tmp_path / "run.h5", seconds=1)
    assert card.written[-1][1] == 0


def test_the_rate_that_a_card_really_gives_is_stored_and_counted_against_the_disk(card, tmp_path, monkeypatch):
    card.least_rate = 50e3 / 31  # as on a 9237
    monkeypatch.setattr("daq.storage.disk.free_bytes", lambda folder: 10**9)
    channel = 'channels.v = { device = "card", input = "ai0", measures = "voltage" }'
    rig = write(tmp_path / "rig.toml", CARD.replace("1 kHz", "10 Hz") + channel)
    assert not pipeloop.checklist(rig)
    checked = pipeloop.check(rig, seconds=0.1)
    assert "cannot sample at 10 Hz, and gives 1612.9 Hz" in checked.warnings[0]
    assert "room for only 4 h" in checked.checklist[0]
    run = pipeloop.record(rig, tmp_path / "run.h5", seconds=0.5)
    assert read_run(run.path).header.devices["card"].rate == pytest.approx(1612.9, abs=0.1)
    assert "gives 1612.9 Hz" in run.events[1].text
