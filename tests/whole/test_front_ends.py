"""The API, the command, the window, each kind of report and each export give the same numbers."""

import pytest
from helpers import BORE, DATA
from made_analyses import answer, flags, laminar_run, made_case
from readers import column, html_tables, is_written_in, pdf_text, sheet_tables, word_tables

import pipeloop
from gui.results.table_view import TableView
from pipeloop.api.saved_analyses import saved_analysis

SEEDS = range(4)


@pytest.fixture(params=SEEDS)
def case(request, tmp_path):
    return made_case(tmp_path, request.param)


def ends(estimate, unit=1.0):
    return [estimate.value / unit, estimate.low / unit, estimate.high / unit]


def bingham_yield_stresses(case):
    return [
        curve.fits["bingham"].parameters["yield_stress"] for curve in pipeloop.fit(*case.sources, **case.fit).curves
    ]


def check_tables(tables, case):
    """They are of text, in the lab's units. A report has the gradients twice, as its summary quotes them."""
    points = pipeloop.predict(*case.sources, **case.options).points
    cells = column(tables, "Pressure gradient")[-2:] + column(tables, "Total pressure (kPa)")[-2:]
    expected = [point.pressure_gradient for point in points] + [point.total_pressure for point in points]
    for cell, estimate in zip(cells, expected, strict=True):
        assert is_written_in(cell, *ends(estimate, 1e3)), cell


def test_the_command(case, command):
    expected = pipeloop.predict(*case.sources, **case.options)
    printed = command("predict", *case.sources, *flags(case.options), "--json").json
    estimates = [printed["transition"]["best"], *(point["pressure_gradient"] for point in printed["points"])]
    assert [number for each in estimates for number in each.values()] == answer(expected)
    curves = command("fit", *case.sources, *flags(case.fit), "--json").json["curves"]
    printed = [list(curve["fits"]["bingham"]["parameters"]["yield_stress"].values()) for curve in curves]
    assert printed == [ends(each) for each in bingham_yield_stresses(case)]


def test_a_fit_that_is_handed_on(case):
    fitted = pipeloop.fit(*case.sources, **case.fit)
    expected = answer(pipeloop.predict(*case.sources, **case.options))
    for source in case.sources:
        source.unlink()
    assert answer(pipeloop.predict(fitted, **case.plant)) == expected


def test_the_reports(case, tmp_path):
    page = pipeloop.report(*case.sources, out=tmp_path / "r.html", pdf=True, word=True, **case.options)
    tables = html_tables(page)
    check_tables(tables, case)
    assert word_tables(page.with_suffix(".docx")) == tables
    models = [row for table in tables if "Support (%)" in table[0] for row in table if row[0] == "Bingham"]
    for row, estimate in zip(models, bingham_yield_stresses(case), strict=False):
        assert is_written_in(row[-1], *ends(estimate)), row
    text = pdf_text(page.with_suffix(".pdf"))
    for cell in (*column(tables, "Pressure gradient"), *column(tables, "Total pressure (kPa)"), models[0][-1]):
        assert cell in text


@pytest.mark.parametrize("ending", [".csv", ".xlsx"])
def test_the_exports(case, tmp_path, ending):
    def exported(what, heading):
        out = pipeloop.export(case.sources, tmp_path / f"{what}{ending}", what=what, **case.options)
        return sheet_tables(out), heading

    points = pipeloop.predict(*case.sources, **case.options).points
    highs = column(*exported("prediction", "Pressure gradient high (Pa/m)"))
    assert list(map(float, highs)) == pytest.approx([point.pressure_gradient.high for point in points], rel=1e-12)
    tables, heading = exported("fits", "yield stress low (Pa)")
    lows = [
        float(low)
        for low, model in zip(column(tables, heading), column(tables, "model"), strict=True)
        if model == "bingham"
    ]
    assert lows == pytest.approx([each.low for each in bingham_yield_stresses(case)], rel=1e-12)
    stresses = [point.y for curve in pipeloop.fit(*case.sources, **case.fit).curves for point in curve.points]
    assert list(map(float, column(*exported("points", "wall stress (Pa)")))) == pytest.approx(stresses, rel=1e-12)


def test_the_window(case, sit_down):
    pipeloop.save_analysis("mine", *case.sources, **case.options)
    user = sit_down()
    saved = saved_analysis(case.sources[0], "mine")
    user.window.app_context.analyse(saved.sources, saved.keywords())
    page = user.window.pages.analyse
    page.tabs.setCurrentWidget(sheet := page.sheets["Predict"])
    user.until(lambda: "turns turbulent" in sheet.text and user.window.background.idle)
    tables = []
    for table in sheet.findChildren(TableView):
        columns = range(table.columnCount())
        rows = [[table.cell(y, x).text() for x in columns] for y in range(table.rowCount())]
        tables.append([[table.horizontalHeaderItem(x).text() for x in columns], *rows])
    check_tables(tables, case)


def test_the_summary_and_the_points_have_the_numbers_of_the_fit(case, tmp_path):
    options = case.fit | {"drop": [9]}
    curves = pipeloop.fit(*case.sources, **options).curves
    summary = sheet_tables(pipeloop.export(case.sources, tmp_path / "s.csv", what="summary", **options))
    assert list(map(float, column(summary, "rms error (%)"))) == [curve.best.rms_percent for curve in curves]
    points = sheet_tables(pipeloop.export(case.sources, tmp_path / "p.csv", **options))
    remarks = dict(zip(column(points, "point"), column(points, "remark"), strict=True))
    assert remarks["9"] == "left out by the user"


def test_a_report_numbers_points_as_drop_does_and_gives_water_no_rheology(tmp_path):
    water = pipeloop.import_table(DATA / "water-run.csv", water=True, diameter=BORE).path
    slurry = laminar_run(tmp_path / "a.h5", 0.025)
    for name, options in (("plain", {}), ("dropped", {"drop": 10})):
        tables = html_tables(pipeloop.report(water, slurry, out=tmp_path / f"{name}.html", **options))
        (points,) = (table for table in tables if table[0][:2] == ["Point", "8V/D (1/s)"])
        assert [row[0] for row in points[1:]] == [str(number) for number in range(8, 15)]
    assert points[3][-1] == "left out by the user"
