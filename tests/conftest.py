import gc
import json
import os
import pickle
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings

import pipeloop
from daq.system import files
from pipeloop.cli.main import main

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # no test talks to the desktop's power manager

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would go through all that has been imported


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No test touches the user's own workspace."""
    monkeypatch.setenv("PIPELOOP_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("PIPELOOP_DEBUG", raising=False)
    yield tmp_path / "home"
    for owed in tmp_path.glob("home/.state/stop-*.json"):  # or a guardian would go on trying for ever
        files.remove(owed)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The two demo runs, which one worker records for all. Copy one before writing anything beside it."""
    own = tmp_path_factory.getbasetemp()
    shared = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "demo"
    with FileLock(shared.with_suffix(".lock")):
        if not (result := shared / "result.pickle").exists():
            result.write_bytes(pickle.dumps(pipeloop.demo(shared)))
    made, folder = pickle.loads(result.read_bytes()), tmp_path_factory.mktemp("demo")
    water, slurry = (Path(shutil.copy(run, folder)) for run in (made.water_run, made.slurry_run))
    return replace(made, water_run=water, slurry_run=slurry)


@pytest.fixture
def command(capsys):
    """Runs the `pipeloop` command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        wants_json = "--json" in arguments and not stopped.value.code and arguments[0] != "record"
        return SimpleNamespace(code=stopped.value.code, out=out, err=err, json=json.loads(out) if wants_json else None)

    return run


@pytest.fixture
def refused(command):
    """Runs a command that must be refused as bad input, and returns its one message."""

    def run(*arguments):
        result = command(*arguments)
        assert (result.code, result.out) == (2, ""), result
        assert result.err.count("Error:") == 1
        assert "Traceback" not in result.err
        return result.err

    return run


@pytest.fixture
def card(monkeypatch):
    """An NI card called Dev1."""
    from fake_daqmx import FakeDaqmx

    fake = FakeDaqmx()
    monkeypatch.setattr(
        "nidaqmx.utils._select_interpreter", lambda grpc_options=None, interpreter=None: interpreter or fake
    )
    return fake


@pytest.fixture
def wire(tmp_path):
    """Sets up the far end of a cable or a socket, and takes it down afterwards."""
    import far_ends
    from modbus_tcp import ModbusTcpServer

    made = []

    def connect(kind, *arguments):
        path = tmp_path / f"tty{len(made)}"
        if kind == "socket":
            made.append(far_ends.SocketTalker(*arguments))
        elif kind == "modbus-tcp":
            made.append(ModbusTcpServer(*arguments))
        else:
            made.append((far_ends.ModbusServer if kind == "modbus" else far_ends.SerialTalker)(path, *arguments))
        if kind == "visa-serial":
            if not made[-1].cable.is_serial:
                pytest.skip("VISA needs a real serial port.")
            made[-1].route = f'resource = "ASRL{made[-1].cable.port.removeprefix("COM")}::INSTR"\nvisa_library = "@py"'
        return made[-1]

    yield connect
    for far_end in made:
        far_end.close()
