import numpy as np
import pytest
from helpers import rig_like, run_plan, sweep, write
from hypothesis import given
from hypothesis import strategies as st

import pipeloop
from daq.control.limit_watch import LimitWatch
from daq.control.plan import parse_plan
from daq.rig.limits import Limit
from daq.rig.rig_file import load_rig
from daq.system.workspace import Workspace

SLOW = ('"50 Hz"', '"2 Hz"')


def test_a_shear_test_of_six_sweeps_runs_unattended(tmp_path):
    """A 5-hour test, with ten minutes for each hour. The benchmark `long_run` keeps one up for a whole day."""
    rig = rig_like(
        "demo-kaolin", tmp_path / "rig.toml", SLOW, ('model = "bingham"', 'model = "bingham"\nthickening = "100 %"')
    )
    inner = f'{sweep(10, 20, 30, 40)}, {{ do = "hold", speed = "80 %" }}'
    run = run_plan(
        rig,
        tmp_path,
        f'{{ do = "zero" }}, {{ do = "repeat", every = "10 min", duration = "50 min", steps = [{inner}] }}',
    )
    assert run.status == "complete"
    assert 5 < run.duration / 600 < 5.6
    assert not run.gaps
    starts = [point.end for point in run.points[::4]]
    assert len(run.points) == 24
    assert np.diff(starts[1:]) == pytest.approx(600, abs=60)
    curves = pipeloop.fit(run.path, models=["bingham"]).curves
    assert [curve.shear_time for curve in curves] == pytest.approx(600 * np.arange(6), abs=360)
    yields = [curve.fits["bingham"].parameters["yield_stress"].value for curve in curves]
    # The pump averages 25 % for the 260 s of a sweep, and 80 % for the rest: 56 % in all.
    assert np.all(np.diff(yields) > 0)
    assert yields[-1] == pytest.approx(8 * (1 + 1.0 * 5 / 6 * 0.56), rel=0.05)


def test_a_blockage_trips_the_pump_and_aborts_the_plan(tmp_path):
    rig = rig_like(
        "demo-kaolin", tmp_path / "rig.toml", ("seed = 2", 'faults = [{ kind = "blockage", start = "60 s" }]')
    )
    with pytest.raises(pipeloop.RunError, match="above 40 kPa"):
        run_plan(rig, tmp_path, '{ do = "hold", speed = "70 %", duration = "1 h" }')
    run = pipeloop.info(tmp_path / "run.h5")
    assert run.status == "complete"
    assert 60 < next(e.time for e in run.events if e.kind == "trip") < 100


def test_a_velocity_is_held_though_the_pump_is_weaker_than_stated(tmp_path):
    rig = rig_like("demo-water", tmp_path / "rig.toml", SLOW, ('full_flow = "1.7 L/s"', 'full_flow = "2 L/s"'))
    run = run_plan(rig, tmp_path, '{ do = "sweep", velocities = ["2 m/s", "1 m/s"], order = "up-down" }')
    assert [p.sections["vertical"].velocity.value for p in run.points] == pytest.approx([1, 2, 1], rel=0.015)


def test_with_no_pump_output_the_operator_is_prompted(tmp_path):
    text = load_rig("demo-water", Workspace.current()).text
    rig = write(tmp_path / "rig.toml", text[: text.index("[pump]")] + text[text.index("[limits") :])
    asked = []
    steps = f'{sweep(30, timeout=1)}, {{ do = "prompt", text = "Draw a sample" }}'
    run = run_plan(rig, tmp_path, steps, on_prompt=lambda text: not asked.append(text))
    assert asked == ["Set the pump to 30 %.", "Draw a sample"]
    assert len(run.points) == 1


def test_a_point_after_a_prompt_holds_nothing_from_before_its_answer(tmp_path):
    steps = '{ do = "hold", speed = "30 %", duration = "3 min" }, { do = "prompt", text = "Dose" }, { do = "point" }'
    run = run_plan("demo-kaolin", tmp_path, steps, on_prompt=lambda text: True)
    assert run.points[0].start > next(event.time for event in run.events if "answered" in event.text) - 0.1 > 179


def test_waiting_for_a_temperature_has_a_time_limit(tmp_path):
    wait = '{{ do = "temperature", target = "{}", tolerance = "0.1 K", timeout = "6 min" }}'
    steps = f'{{ do = "hold", speed = "100 %" }}, {wait.format("20.5 °C")}, {wait.format("60 °C")}'
    run = run_plan(rig_like("demo-water", tmp_path / "rig.toml", SLOW), tmp_path, steps)
    (warning,) = [event for event in run.events if event.kind == "warning"]
    assert "did not reach 60" in warning.text
    assert 480 < warning.time < 600


def test_random_order_is_seeded():
    rig = load_rig("demo-water", Workspace.current()).rig
    text = f'steps = [{sweep(*range(10, 100, 10))[:-1]}, order = "random", seed = 3 }}]'
    first, second = ([action.label for action in parse_plan(text, "", rig)][1:-1] for _ in range(2))
    assert first == second != sorted(first)
    assert len(set(first)) == 9


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ('{ do = "swep" }', "steps[1].do: 'swep' is not known. Did you mean 'sweep'?"),
        ('{ do = "sweep", speeds = [50] }', "steps[1].speeds[1]: 5000 % is outside"),
        ('{ do = "sweep", velocities = ["9 m/s"] }', "This pump gives 0 to 3.25 m/s"),
        ('{ do = "repeat", times = 100000000, steps = [{ do = "point" }] }', "which is the limit"),
        ('{ do = "repeat", every = "1 h", steps = [{ do = "point" }] }', "steps[1].times"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_moves(refused, tmp_path, step, words):
    plan = write(tmp_path / "plan.toml", f"steps = [{step}]")
    assert words in refused("record", "--rig", "demo-water", "--out", tmp_path / "run.h5", "--plan", plan)
    assert not list(tmp_path.glob("run*"))


@given(st.lists(st.sampled_from([0.0, 9.5, 11.0]), min_size=1, max_size=40), st.integers(1, 9))
def test_a_limit_acts_as_a_sample_by_sample_rule_would_however_the_blocks_are_cut(values, size):
    since, expected = None, None
    for time, value in enumerate(values):
        since = None if value <= 9 else time if since is None and value > 10 else since
        if since is not None and time - since >= 3:
            expected = time // size
            break
    watch = LimitWatch(Limit(channel="c", action="trip", above="10", hysteresis="1", delay=3), "voltage")
    times = np.arange(len(values), dtype=float)
    acted = [watch.feed(times[i : i + size], np.array(values[i : i + size]), True) for i in range(0, len(values), size)]
    assert next((block for block, cause in enumerate(acted) if cause), None) == expected
