import re
import shutil
import zipfile

import docx
import pypdf
import pytest
from helpers import DATA

import pipeloop
from pipeloop.reports.document import Document
from pipeloop.views.display import FORMATS, Heading
from pipeloop.views.plots import Plot, ScatterSeries
from pipeloop.views.tables import Table

HOSTILE = "高岭土 <b>&amp; $x^$ {{7*7}}"


def pages_of(path):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


def test_a_saved_analysis_is_reported_in_every_format_and_in_us_units(demo, home, tmp_path, refused):
    run = shutil.copy(demo.slurry_run, tmp_path / "file-name.h5")
    pipeloop.amend(run, sample=HOSTILE, density=1300, reason="=weighed <again>\x07")
    settings = {"drop": [2], "pipe": "300 mm", "velocities": [1.0, "10 ft/s"]}
    pipeloop.save_analysis("plant", run, **settings)
    out = pipeloop.report(run, analysis="plant", out=tmp_path / "r.html", pdf=True, word=True, units="us")
    expected = pipeloop.predict(run, **settings)
    pages, word = pages_of(out.with_suffix(".pdf")), docx.Document(out.with_suffix(".docx"))
    summary, whole = pages[0].partition(" Rheology 高")[0], " ".join(pages)
    found = re.search(r"Transition ([\d.]+) ft/s \([^)]*\) in a 11.81 in pipe", summary)
    assert float(found[1]) == pytest.approx(expected.transition.best.value / 0.3048, abs=0.06)
    assert HOSTILE in summary
    assert "81.16 lb/ft³" in summary
    assert "lbf/100 ft²" in summary
    assert "=weighed <again>" in whole
    assert "left out by the user" in whole
    assert "The time series of" in whole
    assert whole.index("References") < whole.index("Appendix") < whole.index("Hallbom (Wilson-Thomas)")
    assert not re.search(r"wilson_thomas|metzner_reed|dodge_metzner|slatter:", whole)
    # A metric unit stays only in a message, where the chosen one follows it, and in the calibrations.
    whole = re.sub(r"calibrations, in SI.*?Methods", "", whole)
    assert not re.findall(r".{20}\d (?:m/s|kPa/m|kg/m³|mm|L/s|°C|W/m|mPa·s)(?! \()|\((?:m/s|kPa/m|Pa|L/s)\)", whole)
    headings = [p.text for p in word.paragraphs if p.style.name.startswith("Heading")]
    assert f"{HOSTILE} in the pipe" in headings
    assert not any("file-name" in text for text in headings)
    assert any(HOSTILE in cell.text for cell in word.tables[0].columns[1].cells)
    assert len(word.inline_shapes) >= 5
    assert b"SEQ Figure" in zipfile.ZipFile(out.with_suffix(".docx")).read("word/document.xml")
    page = out.read_text(encoding="utf-8")
    assert "&lt;b&gt;&amp;amp; $x^$ {{7*7}}" in page
    assert "<again>" not in page
    assert not pipeloop.repeat_analysis(run, "plant").curves[0].points[1].used
    assert "no analysis 'plan'" in refused("report", run, "--analysis", "plan", "--out", tmp_path / "x.pdf")
    assert "no system of units" in refused("report", run, "--units", "imperial", "--out", tmp_path / "x.pdf")


def test_a_report_on_a_table_has_the_numbers_of_predict(command, tmp_path):
    table, out = DATA / "kaolin/pipe/G2000105.csv", tmp_path / "r.html"
    flags = ["--diameter", "25.825mm", "--density", "1228", "--pipe", "200mm", "--velocity", "4", "--model", "casson"]
    assert not command("report", table, "--out", out, *flags).code
    found = pipeloop.predict(table, diameter=0.025825, density=1228, pipe=0.2, velocities=4, models="casson")
    summary = out.read_text(encoding="utf-8").partition("<h2>Rheology")[0]
    assert FORMATS["pressure_gradient"].estimate(found.points[0].pressure_gradient) in summary


def test_no_heading_or_caption_ends_a_page(tmp_path):
    plot = Plot("Plot", FORMATS["time"], FORMATS["mass"], [ScatterSeries.at([1, 2], [1, 2])])
    parts = []
    for n in range(36):
        table = Table(["a", "b"], [["row", "row"]] * (2 + 20 * (n % 2)), "CAPTION")
        parts += [*["Words."] * (n % 7), Heading("HEADING"), Heading("HEADING", 2), plot if n % 12 == 2 else table]
    pages = pages_of(Document("Title", parts).save(tmp_path / "d.pdf"))
    assert len(pages) > 8
    assert not [page for page in pages if page.endswith(("CAPTION", "a b"))]
    assert all(not page.endswith("HEADING") for page in pages)
