import csv
import re

import numpy as np
import pytest
from helpers import BORE, DATA, run_plan, sweep
from python_calamine import CalamineWorkbook

import pipeloop


def rows_of(path):
    if path.suffix == ".xlsx":
        return CalamineWorkbook.from_path(str(path)).get_sheet_by_index(0).to_python()
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_a_samples_name_stays_text_in_reports_and_exports(command, home, tmp_path):
    name = "=1+1 <script>alert(1)</script> $x^$"
    run_plan("demo-water", home / "runs/a", f'{{ do = "zero" }}, {sweep(100, 60, 30)}')
    pipeloop.sample(name, density=1228, solids=name)
    run = run_plan("demo-kaolin", home / "runs/b", f'{{ do = "zero" }}, {sweep(10, 20, 30, 40, 90)}', sample=name)
    assert not command(
        "report", "--sample", name, "--out", tmp_path / "r.html", "--pdf", "--figures", tmp_path / "f", "--pipe", "0.1"
    ).code
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert (tmp_path / "r.pdf").stat().st_size > 50_000
    assert all(
        words in page
        for words in (run.run_id, "sim-up-low", "passed.", "not laminar", "100 mm pipe", " ± ", "DP cells zeroed")
    )
    assert len(list((tmp_path / "f").glob("*.svg"))) == len(list((tmp_path / "f").glob("*.png"))) == 5
    for what in ("points", "fits"):
        assert rows_of(pipeloop.export(run.path, tmp_path / f"{what}.xlsx", what=what))[1][0] == name
        assert rows_of(pipeloop.export(run.path, tmp_path / f"{what}.csv", what=what))[1][0] == "'" + name
    again = pipeloop.fit(tmp_path / "points.csv", diameter=BORE, density=1228).curves[0]
    assert again.fits["bingham"].parameters["yield_stress"].value == pytest.approx(8, rel=0.01)


def test_a_series_is_streamed_whole_or_averaged(refused, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeloop.reports.series_export._CELLS_AT_ONCE", 7000)
    monkeypatch.setattr("pipeloop.reports.series_export.SHEET_ROWS", 2000)
    run = pipeloop.record("demo-pattern", tmp_path / "run.h5", seconds=3, speed="max").path
    heading, *rows = rows_of(pipeloop.export(run, tmp_path / "all.csv", what="series"))
    assert heading[:2] == ["time (s)", "ch0 (V)"]
    assert np.array_equal(np.array(rows, dtype=float)[:, 3], 2 + np.arange(3000) % 1000 / 1000)
    means = np.array(rows_of(pipeloop.export(run, tmp_path / "means.xlsx", what="series", average="0.5 s"))[1:])
    assert means[:, :2] == pytest.approx(np.column_stack([0.25 + np.arange(6) / 2, [0.2495, 0.7495] * 3]))
    assert "cannot hold 3000 rows" in refused("export", run, "--what", "series", "--out", tmp_path / "all.xlsx")
    assert "exists already" in refused("export", run, "--what", "series", "--out", tmp_path / "all.csv")


def test_exports_are_in_si_until_units_are_chosen(demo, home, tmp_path, command):
    def columns(name, source, **options):
        heading, *rows = rows_of(pipeloop.export(source, tmp_path / f"{name}.xlsx", **options))
        return dict(zip(heading, zip(*rows, strict=True), strict=True))

    run, plant = demo.slurry_run, {"what": "prediction", "pipe": 0.3, "velocities": [1, 4]}
    si, predicted = columns("si", run, drop=2), columns("predicted", run, **plant)
    gradient = pipeloop.predict(run, pipe=0.3, velocities=[1, 4]).points[1].pressure_gradient
    assert si["left out because"][1] == "left out by the user"
    assert predicted["Pressure gradient high (Pa/m)"][1] == pytest.approx(gradient.high, rel=1e-8)
    pipeloop.choose_units("us")
    us = columns("us", [run, demo.water_run])
    assert us["file"] == ("slurry.h5",) * 11 + ("water.h5",) * 7
    assert us["velocity (ft/s)"][:11] == pytest.approx(np.array(si["velocity (m/s)"]) / 0.3048)
    assert us["temperature (°F)"][0] == pytest.approx(32 + 1.8 * si["temperature (°C)"][0])
    fits, summary = columns("fits", run, what="fits"), columns("summary", run, what="summary", units="si")
    assert fits["yield stress (lbf/100 ft²)"][0] == pytest.approx(summary["yield stress (Pa)"][0] * 2.088543)
    tails, out = DATA / "correlation/copper-tails.csv", tmp_path / "c.csv"
    assert not command("correlate", tails, "--method", "cw-power", "--out", out).code
    assert float(dict(zip(*rows_of(out)[:2], strict=True))["n"]) == pytest.approx(5.40, abs=0.01)
