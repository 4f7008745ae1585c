"""The procedure's verdicts, against a stand-in recorder that misbehaves. The window's test uses a real one."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from benchmarks.habits import Habits, Transmitter
from benchmarks.modbus_lab import NO_WIRES, PipeLoop, rig_text
from benchmarks.stepped_lab import SteppedLab
from daq.catalog.commissioning_store import digest
from pipeloop.session.commissioning import Commissioning
from pipeloop.session.documents import draft_rig
from pipeloop.session.habit_search import open_offers, with_offers

RIG = rig_text(dict.fromkeys(("drive", "meter", "cells"), "COM4"))


def commission(text=RIG, answers=("Start", "Yes", "The", "It has"), drop=3e3, runs_on=False, trips_by="blockage"):
    """Returns the outcomes, the levels of the limit in each recording, and every speed that was asked for."""
    sent, levels, speeds = [], [], []
    procedure = Commissioning(draft_rig(text), 0.3, "", lambda name, **given: sent.append((name, given)))
    while request := procedure.next_request():
        header = SimpleNamespace(kind=request.kind, sample=SimpleNamespace(name=request.sample), rig_name="Modbus lab")
        assert procedure.adopt(Path("run.h5"), header)
        levels.append(level := request.rig.rig.limits["blockage"].bounds("pressure")[1])
        target, turning, events = 0.0, False, []
        for tick in range(2000):
            orders, sent[:] = dict(sent), []
            if "stop" in orders:
                break
            if "set_pump" in orders:
                speeds.append(target := orders["set_pump"]["speed"])
            if trips_by and turning and drop > level and not events:
                events.append(SimpleNamespace(kind="trip", data={"limit": trips_by}))
            target *= not (events or "stop_pump" in orders)
            turning = bool(target) or (turning and runs_on)
            channels = {"flow": 4.5e-4 * turning, "dp_low": drop * turning, "dp_high": drop * turning}
            now = SimpleNamespace(time=tick / 2, channels=channels, traces={}, tripped="too high" if events else None)
            now.pump_target, now.pump_speed, now.pump_state = target, target, "running" if target else "stopped"
            procedure.follow(now, events)
            for offered in procedure.prompt.answers:
                if offered.startswith(answers):
                    procedure.answer(offered)
        else:
            pytest.fail(f"It never got past: {procedure.prompt}")
    return {subject: each.verdict for subject, each in procedure.outcomes.items()}, levels, speeds


def test_the_limit_is_tightened_for_the_second_run_only():
    outcomes, levels, speeds = commission()
    assert set(outcomes.values()) == {"passed"}
    assert levels == [40e3, 1.5e3]
    assert speeds == [0.1, 0.3, 0.21, 0.3]


def test_the_pump_never_starts_unless_the_operator_says_so():
    outcomes, _, speeds = commission(answers=("Skip",))
    assert set(outcomes.values()) == {"not checked"}
    assert speeds == []


def test_a_pump_that_runs_on_fails_though_its_status_says_stopped_and_is_not_started_again():
    outcomes, _, speeds = commission(runs_on=True)
    assert (outcomes["pump stop"], outcomes["trip"], speeds) == ("failed", "not checked", [0.1, 0.3, 0.21])


@pytest.mark.parametrize("trips_by", [None, "another"])
def test_only_the_limits_own_trip_passes(trips_by):
    assert commission(trips_by=trips_by)[0]["trip"] == "failed"


def test_a_real_trip_at_the_test_speed_ends_it():
    outcomes, levels, _ = commission(drop=100e3)
    assert outcomes["pump start"] == "failed"
    assert levels == [40e3]


def test_a_limit_is_never_loosened():
    _, levels, _ = commission(drop=100e3, trips_by=None, answers=("Start", "It does not trip"))
    assert levels == [40e3, 40e3]


def as_asked(request):
    return {"kind": request.kind, "sample": SimpleNamespace(name=request.sample)}


def commission_lab(habits, answers=("Start", "Go on"), gains=None):
    """On the product's own loop, with a rig that says nothing of the lab's habits."""
    sent, file = [], draft_rig(rig_text(NO_WIRES))
    procedure = Commissioning(file, 0.3, "", lambda name, **given: sent.append((name, given)))
    fastest = 0.0
    while request := procedure.next_request():
        lab = SteppedLab(request.rig.text, PipeLoop(habits=habits))
        loop, lab.pipe_loop.gains = lab.loop, gains or {}
        assert procedure.adopt(Path("run.h5"), lab.loop.header.model_copy(update=as_asked(request)))
        while ("stop", {}) not in sent:
            for name, given in sent:
                getattr(lab.controls, name)(**given)
            sent.clear()
            assert lab.wait(0.2).clock.time < 600
            now = SimpleNamespace(time=loop.now, traces={}, tripped=lab.tripped, pump_state=loop.interlocks.pump_state)
            now.channels = {name: loop.readout.reading(name) for name in loop.header.channels}
            now.pump_target, now.pump_speed = loop.pump.target, loop.pump.speed
            procedure.follow(now, loop.logbook.events)
            procedure.answer(next((each for each in procedure.prompt.answers if each.startswith(answers)), "Skip"))
        sent.clear()
        fastest = max(fastest, lab.pipe_loop.fastest)
    offered = {each.keys[-2]: float(each.value.split()[0]) for each in procedure.offers}
    return procedure, offered, fastest, file


def test_a_plain_lab_is_offered_nothing():
    procedure, offered, fastest, _ = commission_lab(Habits())
    assert {each.verdict for each in procedure.outcomes.values()} == {"passed"}
    assert (offered, fastest) == ({}, 0.3)


def test_the_speed_at_which_flow_begins_and_the_dampings_are_measured_and_offered():
    habits = Habits(head=0.32, flow=Transmitter(damping=8), dp_high=Transmitter(damping=5))
    procedure, offered, fastest, file = commission_lab(habits)
    assert {each.verdict for each in procedure.outcomes.values()} == {"passed"}
    assert offered == pytest.approx({"pump": 32, "flow": 8, "dp_high": 5}, rel=0.15)
    assert fastest == 0.5
    taken = with_offers(file, open_offers(file, procedure.offers))
    assert taken.rig.channels["dp_high"].response_time == offered["dp_high"]
    assert open_offers(taken, procedure.offers) == []
    assert digest(taken.rig) == digest(file.rig)


def test_the_test_speed_is_never_passed_unless_the_operator_says_so():
    procedure, offered, fastest, _ = commission_lab(Habits(head=0.32), answers=("Start",))
    assert procedure.outcomes["channel flow"].verdict == "failed"
    assert (offered, fastest) == ({}, 0.3)


def test_a_reversed_cell_is_named_though_it_trips_the_pump_first():
    procedure, *_ = commission_lab(Habits(lag=2), gains={"dp_low": -1.0})
    assert "on the same taps" in procedure.outcomes["pump start"].text
    assert "sign is wrong" in procedure.outcomes["channel dp_low"].text
