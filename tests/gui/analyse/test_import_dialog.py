import numpy as np
import pytest
from PySide6.QtWidgets import QApplication

from pipeloop.views.plots import Plot


def paste(user, page, text):
    QApplication.clipboard().setText(text)
    user.click(page.paste)
    user.until(lambda: page.importer.shown.columns and user.window.background.idle)
    return page.importer


def unknown_columns(yield_stress):
    return "left\tright\n" + "".join(f"{yield_stress + r / 10}\t{r}\n" for r in (1, 10, 30, 100)).replace(".", ",")


def yield_stress(page):
    return page.analysis.curves[-1].fits["bingham"].parameters["yield_stress"].value


def test_columns_are_corrected_once_and_remembered_for_the_layout(sit_down):
    user = sit_down()
    page = user.turn_to("Analyse")
    dialog = paste(user, page, unknown_columns(5))
    assert dialog.columns.cell(0, 3).text().startswith("5,1")
    assert not dialog.apply.isEnabled()
    for (role, unit), name, text in zip(dialog.roles, ("shear stress", "shear rate"), ("Pa", "1/s"), strict=True):
        user.choose(role, name)
        user.type(unit, text)
    user.click(dialog.apply)
    user.until(lambda: page.analysis)
    assert yield_stress(page) == pytest.approx(5)
    paste(user, page, unknown_columns(8))
    assert "your last choices" in dialog.title.text()
    assert page.analysis is None
    user.click(dialog.apply)
    user.until(lambda: page.analysis)
    assert yield_stress(page) == pytest.approx(8)


def test_blocks_and_a_plot_are_shown_before_anything_is_fitted(sit_down):
    user = sit_down()
    page = user.turn_to("Analyse")
    table = "{}\nshear rate (1/s),stress (Pa)\n1,{}.1\n10,{}\n20,{}\n30,{}\n\n"
    dialog = paste(user, page, table.format("Oil", 0, 1, 2, 3) + table.format("Mud", 5, 6, 7, 8))
    plot = next(part for part in dialog.sheet.parts if isinstance(part, Plot))
    assert [marks.name for marks in plot.marks] == ["Oil", "Mud"]
    assert page.analysis is None
    assert [box.currentText() for box, _ in dialog.roles] == ["shear rate", "shear stress"]
    dialog.blocks.setCurrentRow(2)
    user.click(dialog.apply)
    user.until(lambda: page.analysis)
    assert len(page.analysis.curves) == 1
    assert yield_stress(page) == pytest.approx(5)
    paste(user, page, "a,b\n1,2\n3,4\n")
    user.click(dialog.cancel)
    assert len(page.sources) == 1


def test_a_log_is_imported_and_its_plateaus_are_fitted(sit_down):
    user = sit_down()
    page = user.turn_to("Analyse")
    page.form.fill({"diameter": 0.02, "tap_spacing": 2.0, "density": 900})
    flows = np.repeat([0.05, 0.1, 0.15, 0.2], 30)
    dialog = paste(user, page, "t (s),A,B (kPa)\n" + "".join(f"{t},{q},{50.93 * q:.4f}\n" for t, q in enumerate(flows)))
    user.choose(dialog.roles[1][0], "flow")
    user.type(dialog.roles[1][1], "L/s")
    user.choose(dialog.roles[2][0], "pressure drop")
    user.until(lambda: "with 4 plateaus" in dialog.sheet.text)
    user.click(dialog.apply)
    user.until(lambda: page.analysis)
    assert page.analysis.curves[0].fits["newtonian"].parameters["viscosity"].value == pytest.approx(0.1, rel=1e-3)
