"""An answer does not change with the order of the sources, the units on show, or the keeping of the runs."""

import itertools
import json

import pytest
from helpers import DATA
from made_analyses import answer, laminar_run, laminar_table, made_case
from readers import column, sheet_tables

import pipeloop
from daq.storage.review import review_path


@pytest.fixture(params=range(4))
def case(request, tmp_path):
    return made_case(tmp_path, request.param)


@pytest.mark.parametrize("pool", [False, True])
def test_the_order_of_runs(case, pool):
    """Points are numbered in the order listed, so none is left out here."""
    options = case.options | {"pool": pool, "drop": []}
    first, *others = (pipeloop.predict(*order, **options) for order in itertools.permutations(case.sources))
    for other in others:
        assert answer(other) == pytest.approx(answer(first), rel=1e-9)
        assert sorted(each.code for each in other.findings) == sorted(each.code for each in first.findings)


@pytest.mark.parametrize("density", [1250, 1400])
def test_the_order_and_the_names_of_plain_tables(tmp_path, density):
    thin = laminar_table(tmp_path / "a.csv", 0.025)
    thick = laminar_table(tmp_path / "b.csv", 0.025, yield_stress=20, density=density)
    expected = answer(pipeloop.predict(thick, pipe=0.1, velocities=1))
    assert answer(pipeloop.predict(thin, thick, pipe=0.1, velocities=1)) == expected
    assert answer(pipeloop.predict(thick, thin.rename(tmp_path / "c.csv"), pipe=0.1, velocities=1)) == expected


def test_the_units_on_show(case, tmp_path):
    expected = pipeloop.predict(*case.sources, **case.options)
    pipeloop.choose_units("us")
    assert answer(pipeloop.predict(*case.sources, **case.options)) == answer(expected)
    tables = sheet_tables(pipeloop.export(case.sources, tmp_path / "us.csv", what="prediction", **case.options))
    in_si = [float(cell) * 6894.757293168 / 30.48 for cell in column(tables, "Pressure gradient (psi/100 ft)")]
    assert in_si == pytest.approx([point.pressure_gradient.value for point in expected.points], rel=1e-9)


def test_packing_and_renaming(case):
    expected, moved = answer(pipeloop.predict(*case.sources, **case.options)), []
    for number, run in enumerate(case.sources):
        pipeloop.pack(run)
        moved.append(run.rename(run.with_name(f"{9 - number}.h5")))
        pipeloop.label_run(moved[-1], name=f"Run {9 - number}")
    assert answer(pipeloop.predict(*moved, **case.options)) == expected


def test_saving_and_repeating(case, tmp_path):
    fitted = pipeloop.save_analysis("mine", *case.sources, **case.options)
    assert pipeloop.repeat_analysis(case.sources[0], "mine").columns() == fitted.columns()
    saved = pipeloop.export(case.sources[0], tmp_path / "saved.csv", what="prediction", analysis="mine")
    asked = pipeloop.export(case.sources, tmp_path / "asked.csv", what="prediction", **case.options)
    assert saved.read_bytes() == asked.read_bytes()


def test_the_order_of_a_viscometers_tables():
    tables = [DATA / f"kaolin/couette/G2000201-{when}.csv" for when in ("before", "after")]
    given = {"bob_radius": "20.04 mm", "cup_radius": "21 mm", "density": 1228, "pipe": 0.1, "velocities": 1}
    assert answer(pipeloop.predict(*tables, **given)) == answer(pipeloop.predict(*reversed(tables), **given))


def test_an_analysis_that_an_earlier_release_saved_with_empty_settings(tmp_path):
    run = laminar_run(tmp_path / "a.h5", 0.025)
    expected = pipeloop.save_analysis("mine", run, models="bingham").columns()
    review = json.loads(review_path(run).read_text(encoding="utf-8"))
    review["analyses"]["mine"]["settings"] |= {
        "fix": [],
        "fittings": [],
        "parameters": [],
        "branch": False,
        "pipe": "4 in",
    }
    review_path(run).write_text(json.dumps(review), encoding="utf-8")
    assert pipeloop.repeat_analysis(run, "mine").columns() == expected
