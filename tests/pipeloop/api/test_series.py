import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

import pipeloop

FIRST = Path(__file__).parents[2] / "formats/1/runs"


def test_a_series_is_what_plain_h5py_reads(demo):
    run = pickle.loads(pickle.dumps(pipeloop.open_run(demo.water_run)))
    with h5py.File(demo.water_run) as file:
        assert set(run.channels) == set(file["channels"])
        for name in run.channels:
            series = run.series(name)
            for part in ("time", "raw", "value"):
                np.testing.assert_array_equal(getattr(series, part), file[f"channels/{name}/{part}"][:])
    assert pipeloop.roughness(run).passed


def test_a_span_includes_its_ends(demo):
    with pipeloop.open_run(demo.water_run) as run:
        whole = run.series("flow")
        part = run.series("flow", whole.time[10], f"{whole.time[20]} s")
        assert part.time.tolist() == whole.time[10:21].tolist()
        assert run.series("flow", 1e6).value.size == 0
        with pytest.raises(pipeloop.InputError, match="before the start"):
            run.series("flow", 5, 4)
        with pytest.raises(pipeloop.InputError, match="Did you mean 'flow'"):
            run.series("flwo")


def test_an_interrupted_run_reads_as_it_will_once_recovered(tmp_path):
    for file in FIRST.glob("interrupted.h5*"):
        shutil.copy(file, tmp_path)
    run = pipeloop.open_run(tmp_path / "interrupted.h5")
    assert run.info.needs_recovery
    before = {name: run.series(name, 0.5) for name in run.channels}
    pipeloop.recover(run)
    for name, series in before.items():
        after = run.series(name, 0.5)
        assert after.time.size
        np.testing.assert_array_equal([series.time, series.raw, series.value], [after.time, after.raw, after.value])


def test_a_series_is_shown_tabulated_and_drawn(demo):
    series = pipeloop.open_run(demo.water_run).series("flow")
    assert len(repr(series)) < 200
    assert f"and {series.time.size - 40} more rows" in series._repr_html_()
    assert series.to_dataframe().shape == (series.time.size, 3)
    axes = series.plot(Figure().add_subplot())
    assert axes.get_ylabel() == "Flow (L/s)"
    assert axes.lines[0].get_ydata() == pytest.approx(1e3 * series.value)


def test_numpy_numbers_can_be_stored(demo, tmp_path):
    run = shutil.copy(demo.slurry_run, tmp_path)
    pipeloop.exclude_point(run, np.int64(2), "air")
    assert pipeloop.take_point(run, np.float32(10), np.int64(20), number=np.int64(3)).number == 3
    settings = {"models": iter(["bingham"]), "drop": np.array([4]), "fix": {"yield_stress": np.float32(8)}}
    saved = pipeloop.save_analysis("held", run, pool=np.True_, **settings)
    assert pipeloop.repeat_analysis(run, "held") == saved
    assert [saved.curves[0].points[place].used for place in (0, 1, 3)] == [True, False, False]
    found = pipeloop.find_runs(folder=tmp_path)
    assert isinstance(found, list)
    assert pickle.loads(pickle.dumps(found)).to_dataframe()["status"].tolist() == ["complete"]
