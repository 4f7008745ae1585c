from dataclasses import replace

import pytest
from helpers import connect, snapshot, start_recorder, wait_until

import pipeloop
from daq.recorder import link
from daq.system.workspace import Workspace


@pytest.fixture
def client(tmp_path):
    with start_recorder("demo-water", tmp_path / "run.h5", "--speed", 40) as recorder:
        try:
            yield connect()
        finally:
            recorder.kill()


def test_a_wrong_key_gets_nothing_and_harms_nothing(client):
    with pytest.raises(link.RecorderGone):
        link.Client(replace(link.find_endpoints(Workspace.current())[0], key="wrong"))
    assert not snapshot(client).closing


def test_refusals_leave_the_run_going(client):
    for speed in (1.5, -0.1, float("nan")):
        with pytest.raises(pipeloop.InputError, match="0 to 100 %"):
            client.call("set_pump", speed=speed)
    with pytest.raises(pipeloop.RunError):
        client.call("set_pump", nonsense=1)
    assert snapshot(client).pump_target == 0
    client.call("set_pump", speed=0.5)
    with pytest.raises(pipeloop.InputError, match="Stop the pump first"):
        client.call("zero")
    assert snapshot(client).task is None


def test_a_point_waits_for_steady_flow_unless_asked_twice(client, tmp_path):
    client.call("set_pump", speed=0.5)
    client.call("take_point")
    assert snapshot(client).task == "point"
    first = wait_until(lambda: snapshot(client).points)[0]
    client.call("take_point")
    wait_until(lambda: snapshot(client).calm_fraction > 0.1)
    client.call("take_point")
    second = wait_until(lambda: snapshot(client).points[1:])[0]
    assert first.steady
    assert not second.steady
    assert second.start >= first.end - 1e-9
    assert "not steady" in second.sections["vertical"].fault


def test_stopping_stops_the_pump_and_says_goodbye(client, tmp_path):
    client.call("set_pump", speed=0.5)
    client.call("note", text="=1+1 \x00 ünï")
    client.call("stop")
    with pytest.raises(link.RecorderGone) as gone:
        wait_until(lambda: snapshot(client) is None)
    assert gone.value.failure is None
    events = pipeloop.info(tmp_path / "run.h5").events
    assert [event.kind for event in events[-3:]] == ["note", "pump", "stop"]
    assert events[-3].text == "=1+1 \x00 ünï"
    assert events[-2].data == {"speed": 0}
