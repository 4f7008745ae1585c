import shutil

import pypdf
import pytest
from helpers import run_plan, sweep
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QLabel

import pipeloop
from gui.controls.units import UNITS
from gui.exports.figure_dialog import FigureDialog
from gui.panels.edit_dialogs import FormDialog
from gui.results.table_view import TableView
from pipeloop.options.fit import SourceOptions
from pipeloop.views.display import FORMATS, Heading
from pipeloop.views.tables import Table

NAME = "=高岭土 <b>$x^$"


@pytest.fixture(autouse=True)
def metric_afterwards():
    yield
    UNITS.use({})


def dialog(user, kind):
    def shown():
        return [each for each in user.window.findChildren(kind) if each.isVisible()]

    user.until(shown)
    return shown()[0]


def save_as(user, path):
    asking = dialog(user, QFileDialog)
    asking.filesSelected.emit([str(path)])
    QDialog.reject(asking)
    user.qtbot.waitUntil(lambda: user.window.background.idle, timeout=300_000)  # a report takes a busy PC long
    user.message(f"Written: {path}")
    return path


def give(widget, title):
    next(group[title] for group in widget.choices() if title in group)()


def pasted():
    heading, *rows = (line.split("\t") for line in QApplication.clipboard().text().split("\n"))
    return dict(zip(heading, zip(*rows, strict=True), strict=True))


def visible(fields):
    return {key for key, box in fields.boxes.items() if box.isVisible()}


@pytest.mark.timeout(600)
def test_from_a_wrong_density_to_a_report_with_the_numbers_on_screen(sit_down, demo, home, tmp_path):
    plan = f'{{ do = "zero" }}, {sweep(10, 20, 30, 40, 90)}'
    wrong = run_plan("demo-kaolin", home / "runs/wrong", plan, sample=NAME, density=1822).path
    other = shutil.copy(demo.slurry_run, home / "runs/other.h5")
    user = sit_down(wrong)
    window = user.window
    user.click(user.page.stored_run_editor.amend)
    form = dialog(user, FormDialog)
    user.type(form.quantities.boxes["density"], "1228")
    user.type(form.reason, "<i>digits swapped", enter=True)
    user.until(lambda: "digits swapped" in user.page.events.toPlainText() and window.background.idle)
    series = user.page.charts.figure()
    assert len(series.windows) == 5
    assert {"Flow", "Pressure"} <= {plot.y.title for plot in series.plots}

    page = user.turn_to("Analyse")
    fitted, predicted = page.sheets["Fit"], page.sheets["Predict"]
    page.open([wrong, other])
    user.click(page.form.boxes["pool"])
    user.until(lambda: "of 16 points used" in fitted.text)
    assert visible(page.form) & SourceOptions.declared().keys() <= {"roughness", "straight_length"}
    plot = fitted.plots[0]
    assert [len(marks.table) for marks in plot.plot.marks] == [5, 11]
    plot.dots.sigClicked.emit(plot.dots, [plot.dots.points()[6]], None)
    user.until(lambda: "left out by the user" in fitted.text)
    page.tabs.setCurrentWidget(predicted)
    user.type(page.plant.boxes["pipe"], "300", enter=True)
    user.until(lambda: "300 mm pipe" in predicted.text and window.background.idle)
    expected = pipeloop.predict(wrong, other, pool=True, drop=7, pipe=0.3)
    transition = FORMATS["velocity"].estimate(expected.transition.best)
    assert expected.density == 1228
    assert transition in predicted.text

    user.click(page.report)
    pages = [" ".join(each.extract_text().split()) for each in pypdf.PdfReader(save_as(user, tmp_path / "r.pdf")).pages]
    assert f"{transition} in a 300 mm pipe" in pages[0]
    assert NAME in pages[0]
    text = " ".join(pages)
    assert "<i>digits swapped" in text
    assert "1822" in text
    for part in (*fitted.parts[3:], *predicted.parts):
        if isinstance(part, Table):
            assert all(" ".join(" ".join(row).split()) in text for row in part.texts()), part.title
        elif isinstance(part, Heading):
            assert part.text in text

    give(predicted.findChildren(TableView)[0], "Copy the table")
    high = [point.pressure_gradient.high / 1e3 for point in expected.points]
    assert list(map(float, pasted()["Pressure gradient high (kPa/m)"])) == pytest.approx(high, rel=1e-9)

    window.menus.commands["Units…"].trigger()
    units = dialog(user, FormDialog)
    user.choose(units.system, "US")
    user.click(units.confirm)
    user.until(lambda: "11.81 in pipe" in predicted.text and window.background.idle)
    assert page.plant.boxes["pipe"].text() == "11.811"
    assert page.on_screen()["pipe"] == [0.3]
    assert "Bore (in)" in [label.text() for label in page.plant.findChildren(QLabel)]
    user.type(page.plant.boxes["pipe"], "12", enter=True)
    user.until(lambda: "12 in pipe" in predicted.text)
    assert page.on_screen()["pipe"] == pytest.approx([0.3048])

    page.tabs.setCurrentWidget(fitted)
    user.until(lambda: "lbf/100 ft²" in fitted.text and window.background.idle)
    give(plot, "Save the figure…")
    figure = dialog(user, FigureDialog)
    assert figure.curves.item(5).checkState() == Qt.CheckState.Unchecked  # the worst model is not in contention
    figure.curves.item(5).setCheckState(Qt.CheckState.Checked)
    figure.y_label.setText(NAME)
    user.type(figure.sizes.boxes["width"], "8")
    user.click(figure.save)
    drawn = save_as(user, tmp_path / "f.svg").read_text(encoding="utf-8")
    assert "=高岭土 &lt;b&gt;$x^$" in drawn
    assert figure.curves.item(5).text() in drawn
    assert 'width="226.77' in drawn
    assert "Wall stress uncertainty (lbf/100 ft²)" in (tmp_path / "f.svg.csv").read_text(encoding="utf-8")
    user.click(figure.copy)
    user.message("The figure is copied")
    assert QApplication.clipboard().image().width() == pytest.approx(8 / 2.54 * 300, abs=1)


def test_the_pump_takes_a_bare_velocity_in_the_unit_beside_it(sit_down):
    pipeloop.choose_units("us")
    user = sit_down()
    user.choose(user.page.form.rig, "demo-kaolin")
    density = user.page.form.density
    assert (density.text(), density.value()) == ("76.6615", 1228)
    user.type(density, "80")
    assert density.value() == pytest.approx(1281.48, abs=0.01)
    user.start("demo-water")
    pump = user.page.controls.pump
    user.until(pump.set_point.isVisible)
    user.choose(pump.unit, "ft/s")
    user.set_pump("2")
    user.logged("hold 0.61 m/s")
    user.type(pump.set_point, "3")
    assert "Velocity (ft/s)" in [label.text() for label in user.page.readouts.findChildren(QLabel)]
    UNITS.use({})
    assert pump.unit.itemText(1) == "m/s"
    assert pump.set_point.text() in ("0.6096", "0")
