"""Devices that share a line: the drive goes first, and a dead unit behind a gateway costs the others nothing."""

import threading
from contextlib import closing

import numpy as np
from gateway import GatewayLab
from helpers import wait_until, write

import pipeloop
from benchmarks.modbus_lab import CABLES, UNITS, rig_text
from instruments.modbus import ModbusSettings
from instruments.modbus_bus import Bus
from instruments.probing import modbus


def test_the_drive_goes_first_and_starves_nobody():
    bus, order = Bus(), []

    def use(name, times=1):
        for _ in range(times):
            with bus.turn(for_drive=name == "drive"):
                order.append(name)

    threads = [threading.Thread(target=use, args=each) for each in (("meter",), ("cell",), ("drive", 2))]
    with bus.turn():
        for count, thread in enumerate(threads, 1):
            thread.start()
            wait_until(lambda count=count: len(bus._waiting) == count)
    for thread in threads:
        thread.join()
    assert order[:2] == ["drive", "meter"]
    assert sorted(order[2:]) == ["cell", "drive"]


def test_a_dead_unit_behind_the_drives_gateway_trips_nothing_and_is_backed_off_from(tmp_path):
    with closing(GatewayLab(tmp_path)) as lab:
        rig = write(tmp_path / "rig.toml", rig_text(dict.fromkeys(CABLES.values(), lab.address)))
        steps = '{ do = "hold", speed = "40 %", duration = "9 s" }, { do = "sweep", speeds = ["40 %"] }'
        plan = write(tmp_path / "plan.toml", f"steps = [{steps}]")

        def mute(event):
            if event.kind == "pump":
                lab.mute.add("dp_low")

        run = pipeloop.record(rig, tmp_path / "run.h5", plan=plan, on_event=mute)
    assert [gap.device for gap in run.gaps] == ["dp_low"]
    assert run.points[0].sections["pipe"].channels == ("flow", "dp_high")
    assert run.points[0].steady
    assert not lab.running
    tries = np.diff([time for unit, time in lab.asked if unit == UNITS["dp_low"]])
    assert tries[-1] > 2.5


def test_the_search_over_tcp_waits_for_the_gateway_and_tries_the_units_of_direct_servers(tmp_path):
    with closing(GatewayLab(tmp_path, patience=0.3, delay=0.3)) as lab:
        settings = ModbusSettings(driver="modbus", rate=5, port=lab.address, timeout=0.1)
        search = modbus.search(settings, lambda text: None)
        assert [next(search).address, next(search).address] == [1, 2]
        search.close()
    assert [unit for unit, _ in lab.asked] == [1, 255, 248, 0, 2]
