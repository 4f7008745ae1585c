from helpers import DATA
from made_analyses import laminar_run, laminar_table

import pipeloop
from analysis.common.conditions import CONDITIONS
from gui.analyse.forms import PlantForm
from pipeloop.views.display import FORMATS

SOURCES = [DATA / "kaolin/pipe/G2000105.csv", DATA / "kaolin/couette/G2000105.csv"]


def test_fit_predict_and_compare(sit_down):
    user = sit_down()
    page = user.turn_to("Analyse")
    fitted, predicted, compared, methods, _ = page.sheets.values()
    page.open(SOURCES)
    user.until(lambda: "has no diameter" in fitted.text)
    for key, text in {"diameter": "25,8250", "density": "1228", "bob_radius": "20.04", "cup_radius": "21"}.items():
        user.type(page.form.boxes[key], text, enter=key == "cup_radius")
    user.until(lambda: "Herschel-Bulkley" in fitted.text)
    flags = {"diameter": "25.825 mm", "density": 1228}
    assert (
        FORMATS["yield_stress"].estimate(
            pipeloop.fit(SOURCES[0], **flags).curves[0].fits["casson"].parameters["yield_stress"]
        )
        in fitted.text
    )
    page.tabs.setCurrentWidget(predicted)
    user.type(page.plant.boxes["pipe"], "200", enter=True)
    expected = FORMATS["velocity"].estimate(pipeloop.predict(SOURCES[0], pipe=0.2, **flags).transition.best)
    user.until(lambda: f"A 200 mm pipe turns turbulent at {expected}" in predicted.text)
    assert "Against the 25.82 mm" in predicted.text or "Against the 25.83 mm" in predicted.text
    for key, text in {"pipe": "100; 200", "flows": "150", "length": "800"}.items():
        user.type(page.plant.boxes[key], text)
    user.type(page.plant.boxes["fittings"], "elbow=4; exit", enter=True)
    user.until(lambda: "side by side" in predicted.text)
    on_screen = page.plant.values()
    total = pipeloop.predict(SOURCES[0], **on_screen, **flags).restart_pressure
    assert FORMATS["total_pressure"].estimate(total) in predicted.text
    assert len(on_screen["flows"]) == 1
    page.plant.fill({"pipe": [0.1], "pipe_material": "plastic", "lift": 0})
    assert page.plant.values() == {"pipe": [0.1], "pipe_material": "plastic", "lift": 0}
    page.tabs.setCurrentWidget(methods)
    user.until(lambda: "Wilson-Thomas" in methods.text)
    page.tabs.setCurrentWidget(compared)
    user.until(lambda: "couette" in compared.text)
    page.tabs.setCurrentWidget(fitted)
    fitted.picked.emit(7)
    user.until(lambda: "left out by the user" in fitted.text)


def test_only_the_fields_that_apply_are_shown_in_the_units_of_the_axes(sit_down):
    user = sit_down()
    page = user.turn_to("Analyse")
    page.open(SOURCES[1:])
    user.until(lambda: "radius" in page.sheets["Fit"].text)
    assert {key for key, box in page.form.boxes.items() if box.isVisible()} & CONDITIONS.keys() == {
        "bob_length",  # for an end correction
        "bob_radius",
        "cup_radius",
        "density",
    }
    assert not page.form.boxes["pool"].isVisible()
    assert not page.form.boxes["flow_accuracy"].isVisible()
    for key, text in {"bob_radius": "20.04", "cup_radius": "21"}.items():
        user.type(page.form.boxes[key], text)
    user.type(page.form.boxes["fix"], "Viscosity = 8", enter=True)
    user.until(lambda: "viscosity 8 mPa·s (held)" in page.sheets["Fit"].text)
    user.type(page.form.boxes["max_rate"], "200", enter=True)
    user.until(lambda: user.window.background.idle)
    speeds = [(FORMATS["speed"].number(point.x), point.used) for point in page.analysis.curves[0].points]
    assert not any(used for rpm, used in speeds if rpm > 200)
    assert any(used for rpm, used in speeds if rpm > 100)


def left_out(page):
    curves = page.analysis.curves if page.analysis else ()
    return [(curve.geometry, p.y) for curve in curves for p in curve.points if p.reason == "left out by the user"]


def test_undo_takes_back_a_left_out_point_and_nothing_that_is_stored(sit_down, tmp_path):
    run, user = laminar_run(tmp_path / "a.h5", 0.025), sit_down()
    user.window.edits.edit_runs([run], lambda run: pipeloop.amend(run, density=1260, reason="weighed"))
    user.message("Density from")
    page = user.turn_to("Analyse")
    page.open([run])
    user.until(lambda: page.analysis)
    page.sheets["Fit"].picked.emit(2)
    user.until(lambda: left_out(page))
    for command, count in (("Undo", 0), ("Redo", 1), ("Undo", 0)):
        user.window.menus.commands[command].trigger()
        user.until(lambda count=count: len(left_out(page)) == count and user.window.background.idle)
    user.window.menus.commands["Undo"].trigger()
    user.message("There is nothing to undo")
    assert len(pipeloop.info(run).amendments) == 1


def test_a_left_out_point_stays_out_when_pooled_or_when_another_source_goes(sit_down, tmp_path):
    narrow, wide = (laminar_run(tmp_path / f"{bore}.h5", bore) for bore in (0.025, 0.05))
    cup = pipeloop.import_table(SOURCES[1], tmp_path / "cup.h5", bob_radius="20.04 mm", cup_radius="21 mm").path
    user = sit_down()
    page = user.turn_to("Analyse")
    page.open([narrow, cup, wide])
    user.until(lambda: page.analysis)
    user.choose(page.curve, page.curve.itemText(2))
    page.sheets["Fit"].picked.emit(3)
    user.until(lambda: left_out(page))
    expected = [("pipe", page.analysis.curves[2].points[3].y)]
    user.click(page.form.boxes["pool"])
    user.until(lambda: len(page.analysis.curves) == 2)
    assert left_out(page) == expected
    assert page.on_screen()["drop"] == [11]
    page.open(page.sources[1:])
    user.until(lambda: len(page.analysis.sources) == 2)
    assert left_out(page) == expected


def test_a_left_out_point_belongs_to_its_own_table_of_a_file(sit_down, tmp_path):
    text = "\n\n".join(laminar_table(tmp_path / "a.csv", bore).read_text() for bore in (0.025, 0.05))
    first, second = (pipeloop.TableFile("Pasted 1", text=text, block=block) for block in (1, 2))
    user = sit_down()
    page = user.turn_to("Analyse")
    page.open([first, second])
    user.until(lambda: page.analysis)
    page.sheets["Fit"].picked.emit(2)
    user.until(lambda: left_out(page))
    assert page.on_screen()["drop"] == [3]
    for sources in ([second], [second, first]):
        page.open(sources)
        user.until(lambda sources=sources: len(page.analysis.sources) == len(sources))
        assert not left_out(page)


def test_the_curve_to_predict_from_stays_the_same_curve(qtbot):
    form = PlantForm()
    form.offer_curves(["a", "b", "c"])
    form.boxes["curve"].setCurrentIndex(2)
    form.offer_curves(["b", "c"])
    assert form.values()["curve"] == 1
    form.offer_curves(["c"])
    assert "curve" not in form.values()
