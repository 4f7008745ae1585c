"""Which sweeps are pooled, in what order, and what is said of it."""

import re

import pandas
import pytest
from helpers import BORE, DATA
from made_analyses import answer, laminar_run, laminar_table
from readers import column, html_tables

import pipeloop

PLANT = {"pipe": "150 mm", "velocities": 1.5}


def published(name, density, sample, sheared=None):
    table = DATA / f"kaolin/pipe/{name}.csv"
    return pipeloop.import_table(table, sample=sample, diameter=BORE, density=density, shear_time=sheared).path


def codes(result):
    return {each.code for each in (*result.warnings, *result.findings)}


def test_two_concentrations_are_not_pooled_unasked_and_the_report_agrees(tmp_path):
    runs = published("G2000208", 1161, "10 %"), published("G2000105", 1228, "14 %")
    result = pipeloop.predict(*runs, **PLANT)
    assert answer(result) == answer(pipeloop.predict(runs[1], **PLANT))
    assert "1161 and 1228 kg/m³" in next(each for each in result.warnings if each.code == "samples_differ")
    report = pipeloop.report(*runs, out=tmp_path / "r.html", **PLANT)
    assert set(column(html_tables(report), "Regime")) == {"laminar"} == {result.points[0].regime}
    assert "not the same slurry" in report.read_text(encoding="utf-8").partition("<h2>Rheology")[0]
    assert "samples_differ" in codes(pipeloop.fit(*runs, pool=True).curves[0])


def test_two_samples_of_one_density_are_not_pooled_unasked(tmp_path):
    runs = [laminar_run(tmp_path / f"{name}.h5", bore, name) for name, bore in (("a", 0.025), ("b", 0.05))]
    result = pipeloop.predict(*runs, **PLANT)
    assert answer(result) == answer(pipeloop.predict(runs[1], **PLANT))
    assert "samples_differ" in codes(result)


@pytest.mark.parametrize("second_bore", [0.025, 0.05])
def test_one_slurry_is_pooled_unasked(tmp_path, second_bore):
    runs = [laminar_run(tmp_path / f"{n}.h5", bore, seed=n) for n, bore in enumerate((0.025, second_bore))]
    result = pipeloop.predict(*runs, **PLANT)
    assert answer(result) == answer(pipeloop.predict(*runs, pool=True, **PLANT))
    assert not codes(result) & {"samples_differ", "run_offset", "drift"}


def test_a_slurry_that_changed_between_runs_is_predicted_as_it_was_last(tmp_path):
    runs = [laminar_run(tmp_path / f"{n}.h5", 0.025, seed=n, level=level) for n, level in enumerate((1.2, 1.0))]
    result = pipeloop.predict(*reversed(runs), **PLANT)
    assert answer(result) == answer(pipeloop.predict(runs[1], **PLANT))
    assert "run_offset" in codes(result)


@pytest.mark.parametrize(("level", "word"), [(1.15, "thickened"), (0.85, "thinned"), (3.0, "thickened")])
def test_pooled_runs_are_judged_in_the_order_of_time(home, level, word):
    for number, each in enumerate((1.0, level)):
        laminar_run(home / f"runs/{number}.h5", 0.025, shear_time=3600 * (1 + number), seed=number, level=each)
    newest_first = pipeloop.find_runs()
    (curve,) = pipeloop.fit(*newest_first, pool=True).curves
    assert word in next(each.text for each in curve.findings if each.code == "run_offset")
    assert not codes(curve) & {"drift", "outlier", "settling"}
    assert [p.y for p in curve.points] == [p.y for each in pipeloop.fit(*newest_first).curves for p in each.points]


def test_the_published_slurry_that_thickened():
    runs = [published(f"G2000201-{minutes}min", 1228, "kaolin", 60 * minutes) for minutes in (345, 10)]
    (curve,) = pipeloop.fit(*runs, pool=True).curves
    assert "thickened" in next(each.text for each in curve.findings if each.code == "run_offset")


def test_plain_tables_have_no_order_in_time(tmp_path):
    tables = [laminar_table(tmp_path / f"{n}.csv", 0.025, seed=n, level=1 + 0.2 * n) for n in range(2)]
    (offset,) = (each for each in pipeloop.fit(*tables, pool=True).curves[0].findings if each.code == "run_offset")
    assert "not the same in each run" in offset.text


def test_a_point_keeps_its_number_and_its_residual_when_runs_are_listed_newest_first(tmp_path):
    early, late = (laminar_run(tmp_path / f"{n}.h5", 0.025, shear_time=60 * (1 + n), seed=n) for n in range(2))
    (forward,) = pipeloop.fit(early, late, pool=True, drop=9).curves
    (backward,) = pipeloop.fit(late, early, pool=True, drop=2).curves
    assert backward.points == forward.points[7:] + forward.points[:7]
    assert backward.best.residuals == forward.best.residuals[7:] + forward.best.residuals[:7]


def test_a_prediction_names_a_point_by_the_number_that_drops_it(tmp_path):
    other = laminar_table(tmp_path / "other.csv", 0.025, density=1100)
    narrow, wide = (laminar_table(tmp_path / f"{bore}.csv", bore) for bore in (0.025, 0.05))
    rows = pandas.read_csv(narrow)
    rows.iloc[3, 1] *= 1.3
    sources = other, rows, wide
    (outlier,) = (each for each in pipeloop.predict(*sources, **PLANT).findings if each.code == "outlier")
    assert outlier.points == (11,)
    assert "outlier" not in codes(pipeloop.predict(*sources, drop=11, **PLANT))
    report = pipeloop.report(*sources, out=tmp_path / "r.html", **PLANT).read_text(encoding="utf-8")
    assert set(re.findall(r"Outlier \(point (\d+)", report)) == {"11"}
    assert report.partition("<h2>Rheology")[0].count("Outlier") == 1
