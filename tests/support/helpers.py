"""What tests in several folders share."""

import csv
import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil

import pipeloop
from analysis.tables.core.source import OpenTableFile
from analysis.tables.curves.reader import read_file
from daq.recorder import link
from daq.rig.rig_file import BUILT_IN
from daq.system.workspace import Workspace

DATA = Path(pipeloop.__file__).parent / "examples"
BORE = 0.025825
COMMAND = [sys.executable, "-m", "pipeloop"]


def published(geometry):
    with (DATA / "kaolin/index.csv").open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["geometry"] == geometry]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def rig_like(name, path, *replacements, add=""):
    """A built-in rig with some of its text replaced."""
    text = (BUILT_IN / f"{name}.toml").read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return write(path, text + add)


def run_plan(rig, folder, steps, **options):
    """Record a simulated rig through the plan whose steps are given as TOML."""
    plan = write(folder / "plan.toml", f"steps = [{steps}]")
    return pipeloop.record(rig, folder / "run.h5", plan=plan, speed="max", **options)


def sweep(*speeds, timeout=600):
    return f'{{ do = "sweep", speeds = {[f"{speed} %" for speed in speeds]}, timeout = {timeout} }}'


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.02)
    return result


def start_recorder(rig, out, *flags, **popen):
    command = [*COMMAND, "record", "--rig", str(rig), "--out", str(out), "--json", *map(str, flags)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen)


def kill_all(processes):
    """On Windows, a Python and its launcher die together."""
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            each.kill()


def connect():
    """A window's line to the one recorder in the workspace."""
    return link.Client(wait_until(lambda: link.find_endpoints(Workspace.current()))[0], keep_waiting=lambda: True)


def snapshot(client):
    return client.call("snapshot", span=None, points=0, events=0)


def last_saved(output):
    whole = [line for line in output.splitlines() if line.endswith("}}")]
    return json.loads(whole[-1])["saved_rows"]["ch0"] if whole else 0


def check_pattern(path, at_least=0):
    """Every row of a demo-pattern run is right, read with plain h5py. Returns how many there are."""
    with h5py.File(path) as file:
        rows = len(file["channels/ch0/raw"])
        assert rows >= at_least
        index = np.arange(rows)
        for number in range(8):
            channel = file[f"channels/ch{number}"]
            assert np.array_equal(channel["time"][:], index / 1000)
            assert np.array_equal(channel["raw"][:], number + index % 1000 / 1000)
            assert np.array_equal(channel["value"][:], channel["raw"][:])
    return rows


def inside(estimate, value):
    return estimate.low <= value <= estimate.high


def drive_rig(far_end, path):
    """A rig whose pump is set through register 1 of a Modbus drive."""
    return write(
        path,
        f"""name = "Drive"
channels.amps = {{ device = "drive", input = "amps", measures = "current" }}
pump = {{ device = "drive", output = "speed", stopped = 0, full_speed = 10000, ramp_time = 0 }}
[devices.drive]
driver = "modbus"
rate = "10 Hz"
inputs.amps = {{ address = 0, type = "uint16", unit = "A" }}
outputs.speed = {{ address = 1, type = "uint16" }}
{far_end.route}""",
    )


def read_curves(file, given, needs):
    """Each curve of a table, with its title."""
    return read_file(OpenTableFile(file), given, needs).curves
