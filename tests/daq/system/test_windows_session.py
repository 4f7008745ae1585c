import ctypes
import sys
from contextlib import closing

import pytest
from helpers import connect, snapshot, start_recorder, wait_until, write

import pipeloop
from benchmarks.modbus_lab import WiredLab, rig_text


@pytest.mark.skipif(sys.platform != "win32", reason="These are Windows' own messages.")
def test_sleep_and_restart_stop_the_pump_first_and_a_restart_is_held_off(tmp_path):
    import psutil

    from daq.system import windows_session as session

    def send(message, first):
        user, window, owner = ctypes.WinDLL("user32"), 0, ctypes.c_ulong()
        ours = {recorder.pid, *(child.pid for child in psutil.Process(recorder.pid).children())}
        while window := user.FindWindowExW(0, window, None, session.WINDOW_TITLE):
            user.GetWindowThreadProcessId(window, ctypes.byref(owner))
            if owner.value in ours:
                return user.SendMessageW(window, message, first, 0)
        raise AssertionError("The recorder has no window.")

    with closing(WiredLab(tmp_path)) as lab:
        recorder = start_recorder(write(tmp_path / "rig.toml", rig_text(lab.ports)), tmp_path / "run.h5")
        try:
            client = connect()
            for message, first, cause in (
                (session.WM_POWERBROADCAST, session.PBT_APMSUSPEND, "sleep"),
                (session.WM_QUERYENDSESSION, 0, "restart"),
            ):
                client.call("reset_trip")
                client.call("set_pump", speed=0.5)
                wait_until(lambda: lab.running)
                assert send(message, first) == 0
                assert not lab.running
                assert cause in snapshot(client).tripped
            send(session.WM_ENDSESSION, 1)
            recorder.communicate(timeout=60)
        finally:
            recorder.kill()
    assert "ended by Windows" in pipeloop.info(tmp_path / "run.h5").events[-1].text
