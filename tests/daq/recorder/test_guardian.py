"""The pump stops whatever becomes of the recorder or the line. In real time, on a Modbus lab at the end of cables."""

import json
import os
import shlex
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import psutil
import pytest
from helpers import COMMAND, connect, kill_all, snapshot, start_recorder, wait_until, write

import pipeloop
from benchmarks.modbus_lab import WiredLab, rig_text
from daq.recorder import owed_stops
from daq.rig.rig_file import load_rig
from daq.system.locks import rig_key
from daq.system.workspace import Workspace
from pipeloop.session import stopping

HOLD = '{ do = "hold", speed = "50 %", duration = "1 h" }'


@pytest.fixture
def lab(tmp_path):
    """`lab.record` starts the command on a plan, and returns once the pump runs."""
    lab, recorders = WiredLab(tmp_path), []

    def files(steps=HOLD, *replacements):
        text = rig_text(lab.ports)
        for old, new in replacements:
            text = text.replace(old, new, 1)
        return write(tmp_path / "rig.toml", text), write(tmp_path / "plan.toml", f"steps = [{steps}]")

    def record(*arguments):
        rig, plan = files(*arguments)
        recorders.append(start_recorder(rig, tmp_path / "run.h5", "--plan", plan, stdin=subprocess.DEVNULL))
        wait_until(lambda: lab.running and lab.speed > 0.3, 60)
        return recorders[-1]

    lab.files, lab.record = files, record
    yield lab
    for recorder in recorders:
        recorder.kill()
        recorder.communicate()
    lab.close()


def owed():
    return owed_stops.is_owed("Modbus lab", Workspace.current())


def processes():
    """The recorder, and its guardian. On Windows each has a launcher as its parent."""
    (endpoint,) = Workspace.current().state.glob("run-*.json")
    recorder = psutil.Process(json.loads(endpoint.read_text())["process"])
    guardians = []
    for child in recorder.children(True):
        with suppress(psutil.Error, OSError):  # one that is starting, or has just died, has no command line
            if "daq.recorder.guardian" in child.cmdline():
                guardians.append(child)
    return recorder, guardians


@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_the_guardian_stops_the_pump_of_a_recorder_that_dies_or_hangs(lab, tmp_path, fate):
    lab.record()
    recorder, guardian = processes()
    getattr(recorder, fate)()
    wait_until(lambda: not lab.running and lab.reference == 0)
    assert not psutil.wait_procs(guardian, 30)[1]
    assert not owed()
    assert pipeloop.recover(tmp_path / "run.h5").rows["flow"] > 0


@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_a_guardian_that_dies_or_hangs_is_replaced(lab, fate):
    lab.record()
    recorder, first = processes()
    kill_all(first) if fate == "kill" else first[-1].suspend()
    client = connect()
    wait_until(lambda: "Another has taken its place" in str(snapshot(client).events))
    assert not psutil.wait_procs(first, 30)[1]
    assert lab.running
    recorder.kill()
    wait_until(lambda: not lab.running)


def test_no_file_stands_between_the_guardian_and_the_stop(lab, home):
    """The record of the stop and the rig's lock are gone for good, and the log's disk is full."""
    lab.record()
    recorder, guardian = processes()
    (record,), (lock,) = (list(home.glob(f".state/{pattern}")) for pattern in ("stop-*.json", "rig-*.lock"))
    record.unlink()
    if os.name != "nt":
        lock.unlink()
        lock.mkdir()
        (home / ".state/logs").mkdir(exist_ok=True)
        (home / ".state/logs/guardian.log").symlink_to("/dev/full")
    lab.pull("drive")
    recorder.kill()
    wait_until(record.exists)  # it has tried, failed, and logged that
    lab.plug("drive")
    wait_until(lambda: not lab.running)
    assert not psutil.wait_procs(guardian, 30)[1]


@pytest.mark.parametrize("way", ["Esc", "Esc, with the rig in the workspace", "recover"])
def test_a_record_that_cannot_be_read_is_still_owed(lab, home, tmp_path, way):
    rig, _ = lab.files()
    if way == "recover":
        pipeloop.record(rig, tmp_path / "run.h5", seconds=0.1)
    (home / ".state").mkdir(parents=True, exist_ok=True)
    (home / f".state/stop-{rig_key('Modbus lab')}.json").write_bytes(b"\0" * 50)
    lab.words, lab.reference = [6, 7, 15], 5000
    if way == "recover":
        pipeloop.recover(tmp_path / "run.h5")
    elif way == "Esc":
        assert "MAY STILL BE RUNNING" in stopping.stop_abandoned()[0].text
        assert stopping.stop_others(None, rig.read_text())[0].stopped
    else:
        write(home / "rigs/mine.toml", rig.read_text())
        assert stopping.owed() == ["Modbus lab"]
        assert stopping.stop_others(None, None)[0].stopped
    assert not lab.running
    assert not owed()


def test_a_guardian_that_cannot_be_replaced_trips_the_pump(lab, tmp_path, monkeypatch):
    def lose_guardian(event):
        if event.kind == "pump":
            monkeypatch.setattr("daq.recorder.guardian_link._Process.answers", lambda self, beat: False)
            monkeypatch.setattr("daq.recorder.guardian_link.start_detached", lambda module: (tmp_path / "none").open())

    rig, plan = lab.files()
    with pytest.raises(pipeloop.RunError, match="guardian does not answer"):
        pipeloop.record(rig, tmp_path / "run.h5", plan=plan, on_event=lose_guardian)
    assert not lab.running


@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_a_guardian_that_is_still_starting_stops_the_pump_too(lab, fate):
    lab.record()
    recorder, first = processes()
    kill_all(first)
    wait_until(lambda: set(processes()[1]) - set(first))
    time.sleep(0.1)  # for its orders to be sent. It takes far longer to load
    getattr(recorder, fate)()
    wait_until(lambda: not lab.running)


def test_a_driver_that_hangs_with_the_pump_on_is_ended_too(lab, tmp_path):
    hang = "import time, instruments.modbus as m; w = m.ModbusDevice.write; "
    hang += "m.ModbusDevice.write = lambda d, o, v: (w(d, o, v), v == 5000 and time.sleep(1e4)); "
    rig, plan = lab.files(HOLD, ("address = 1\n", "address = 1\ntimeout = '0.2 s'\n"))
    flags = ["record", "--rig", rig, "--plan", plan, "--out", tmp_path / "run.h5"]
    with subprocess.Popen([sys.executable, "-c", hang + "import pipeloop.cli.main as c; c.main()", *flags]) as recorder:
        try:
            wait_until(lambda: lab.reference == 5000, 60)
            wait_until(lambda: not lab.running)
        finally:
            recorder.kill()


def test_the_recorder_loads_no_library_once_the_pump_can_run(lab, tmp_path):
    """On a slow PC that could take so long that the guardian would end the run."""
    script = """import sys, threading, pipeloop
from daq.recorder.guardian_link import Guardian
def note(event, arguments):
    if event == "import" and Guardian.armed and threading.current_thread() is threading.main_thread():
        print(arguments[0])
Guardian.armed, arm, closing = False, Guardian.arm, Guardian.closing
Guardian.arm = lambda self: (arm(self), setattr(Guardian, "armed", True))
Guardian.closing = lambda self: (closing(self), setattr(Guardian, "armed", False))
sys.addaudithook(note)
pipeloop.record(sys.argv[1], sys.argv[3], plan=sys.argv[2])"""
    files = lab.files('{ do = "zero" }, { do = "sweep", speeds = ["30 %"] }')
    done = subprocess.run([sys.executable, "-c", script, *files, tmp_path / "run.h5"], capture_output=True, text=True)
    assert done.returncode == 0, done
    assert not {name.split(".")[0] for name in done.stdout.split()} & {"scipy", "pint"}, done


def test_a_stop_is_tried_until_the_cable_is_back(lab, tmp_path):
    recorder = lab.record()
    lab.pull("drive")
    time.sleep(3)
    assert lab.running
    assert recorder.poll() is None
    lab.plug("drive")
    errors = recorder.communicate()[1]
    assert recorder.returncode == 1
    assert not lab.running
    assert not owed()
    assert errors.index("HARDWARE STOP") < errors.index("Pump stopped, as the drive's status shows")


def test_the_guardian_goes_on_trying_a_stop_once_the_command_has_given_up(lab, tmp_path):
    recorder = lab.record(HOLD, ("ramp_time", 'stop_time = "1 s"\nramp_time'))
    lab.pull("drive")
    assert "MAY STILL BE RUNNING" in recorder.communicate()[1].splitlines()[-1]
    assert recorder.returncode == 1
    assert lab.running
    assert pipeloop.info(tmp_path / "run.h5").status == "complete"
    lab.plug("drive")
    wait_until(lambda: not lab.running and not owed())


def test_a_drive_that_acts_and_cannot_answer_is_stopped(lab):
    lab.record()
    lab.deaf.add("drive")
    wait_until(lambda: not lab.running and lab.reference == 0)
    assert owed()


@pytest.mark.parametrize("way", ["Esc", "recover", "check"])
def test_an_owed_stop_is_remembered_until_it_is_made(lab, tmp_path, way):
    command = lab.record()
    recorder, guardian = processes()
    lab.pull("drive")
    recorder.suspend()
    kill_all([*guardian, recorder])
    command.wait()
    simulated = load_rig("demo-water", Workspace.current()).text
    assert pipeloop.recover(tmp_path / "run.h5").status == "interrupted"
    assert owed()
    (outcome,) = stopping.stop_others(None, simulated)
    assert not outcome.stopped
    assert "'Modbus lab' MAY STILL BE RUNNING" in outcome.text
    assert "may still be running" in pipeloop.checklist("demo-water")[0]
    assert lab.running
    lab.plug("drive")
    if way == "Esc":
        assert stopping.stop_others(None, simulated)[0].text.endswith("is stopped, as the drive's status shows.")
    else:
        pipeloop.recover(tmp_path / "run.h5") if way == "recover" else pipeloop.check(
            tmp_path / "rig.toml", seconds=0.1
        )
    assert not lab.running
    assert not owed()


def test_a_plan_finishes_on_a_line_that_loses_frames(lab, tmp_path):
    lab.loss = 0.04
    recorder = lab.record('{ do = "sweep", speeds = ["50 %", "30 %"] }, { do = "hold", duration = "3 s" }')
    errors = recorder.communicate()[1]
    run = pipeloop.info(tmp_path / "run.h5")
    assert recorder.returncode == 0, errors
    assert not run.gaps, errors
    assert [point.steady for point in run.points] == [True, True], errors
    lines = [event.data for event in run.events if event.kind == "line"]
    assert len(lines) == 4
    assert 0.01 < sum(e["errors"] for e in lines) / sum(e["exchanges"] for e in lines) < 0.1
    assert not lab.running


def test_the_drives_watchdog_is_fed_at_any_rate_and_its_own_trip_is_seen(lab):
    recorder = lab.record(HOLD, ("rate = '5 Hz'", "rate = '0.01 Hz'"))
    wait_until(lambda: lab.reference == 5000)
    count = len(lab.write_times)
    wait_until(lambda: len(lab.write_times) > count + 5)
    assert np.median(np.diff(lab.write_times[count:])) < 1
    lab.stall()
    assert "stopped by itself" in recorder.communicate()[1]
    assert recorder.returncode == 1


def test_a_run_that_ends_in_a_trip_exits_with_1(command, tmp_path):
    text = load_rig("demo-water", Workspace.current()).text.replace('above = "40 kPa"', 'above = "-1 kPa"')
    flags = [
        "--rig",
        write(tmp_path / "rig.toml", text),
        "--out",
        tmp_path / "run.h5",
        "--seconds",
        3,
        "--speed",
        "max",
    ]
    result = command("record", *flags)
    assert result.code == 1
    assert "ended in a trip" in result.err
    assert pipeloop.info(tmp_path / "run.h5").tripped


@pytest.mark.skipif(os.name == "nt", reason="Windows has no job control.")
def test_a_prompt_in_a_background_command_does_not_suspend_it(lab, tmp_path):
    import pty

    rig, plan = lab.files('{ do = "hold", speed = "50 %" }, { do = "prompt", text = "Draw a sample" }')
    line = shlex.join(map(str, [*COMMAND, "record", "--rig", rig, "--plan", plan, "--out", tmp_path / "run.h5"]))
    keyboard, terminal = pty.openpty()
    shell = ["setsid", "--ctty", "bash", "-mc", f"stty tostop; {line} & read; fg"]
    with subprocess.Popen(shell, stdin=terminal, stdout=terminal, stderr=terminal) as job:
        try:
            client = connect()
            wait_until(lambda: snapshot(client).time > 6.5)
            assert lab.running
            assert snapshot(client).plan.prompt
            os.write(keyboard, b"\n")  # to the shell, which brings it to the front
            wait_until(lambda: os.write(keyboard, b"\n") and job.poll() is not None)
        finally:
            job.kill()
    assert job.returncode == 0
    assert not lab.running
    os.close(keyboard), os.close(terminal)


def test_callbacks_that_fail_never_leave_a_plan_waiting_at_speed(tmp_path):
    plan = write(tmp_path / "plan.toml", 'steps = [{ do = "hold", speed = "50 %" }, { do = "prompt", text = "Go on" }]')
    broken = {"plan": plan, "speed": "max", "on_event": lambda event: 1 / 0, "on_saved": lambda rows: 1 / 0}
    answered = pipeloop.record("demo-water", tmp_path / "a.h5", **broken, on_prompt=lambda text: True)
    assert "The plan is finished." in [event.text for event in answered.events]
    aborted = pipeloop.record("demo-water", tmp_path / "b.h5", **broken, on_prompt=lambda text: 1 / 0)
    assert "The plan was aborted." in [event.text for event in aborted.events]


def test_word_is_sent_of_a_prompt_a_trip_and_the_end_and_waits_for_nobody(tmp_path):
    heard, release = [], threading.Event()

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            release.wait()
            self.send_response(200)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        write(tmp_path / "secret.txt", f"# ours\nhttp://127.0.0.1:{server.server_port}/hook\n")
        text = load_rig("demo-water", Workspace.current()).text.replace('"40 kPa"', '"3 kPa"')
        rig = write(tmp_path / "rig.toml", text + '\n[notify]\nurl_file = "secret.txt"')
        plan = write(
            tmp_path / "plan.toml", f'steps = [{{ do = "prompt", text = "<b>Open" }}, {HOLD.replace("50", "99")}]'
        )
        try:
            with pytest.raises(pipeloop.RunError, match="tripped"):
                pipeloop.record(rig, tmp_path / "run.h5", plan=plan, speed="max", on_prompt=lambda text: True)
            wait_until(lambda: len({each["title"] for each in heard}) == 3, 60)
        finally:
            release.set()
            server.shutdown()
    said = {each["title"].split(": ")[1]: each["message"] for each in heard}
    assert said["prompt"] == "run.h5: <b>Open"
    assert "above 3 kPa" in said["trip"]
    assert "stopped" in said["end"]


def test_an_address_that_is_misspelt_fails_the_check(tmp_path):
    text = load_rig("demo-water", Workspace.current()).text + '\n[notify]\nurls = ["mialto://me:secret@localhost"]'
    found = pipeloop.check(write(tmp_path / "rig.toml", text), seconds=0.2)
    assert not found.passed
    assert "address 1" in found.problems[0]
    assert "secret" not in found.problems[0]
