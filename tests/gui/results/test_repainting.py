"""The live views paint only what has changed. What they leave on the screen must be what a whole paint gives."""

import numpy as np
import pytest
from PySide6.QtWidgets import QWidget

import pipeloop
from daq.data.envelope import Envelope
from daq.rig.rig_file import load_rig
from daq.storage.run_reader import read_run
from daq.system.workspace import Workspace
from gui.panels.schematic import Schematic
from gui.results.strip_charts import StripCharts
from pipeloop.views.display import channel_format


@pytest.fixture
def header(tmp_path):
    return read_run(pipeloop.record("demo-water", tmp_path / "run.h5", seconds=1, speed="max").path).header


def on_screen(widget, qapp):
    qapp.processEvents()
    qapp.processEvents()
    image = widget.screen().grabWindow(widget.winId()).toImage()
    return np.array(image.constBits()).reshape(image.height(), -1, 4).astype(int)


def stale_pixels(widget, qapp):
    before = on_screen(widget, qapp)
    assert before.std() > 0
    for part in (widget, *widget.findChildren(QWidget)):
        part.update()
    return np.count_nonzero(np.abs(on_screen(widget, qapp) - before).max(axis=2) > 40)


def test_a_strip_chart_as_it_grows_breaks_and_is_replaced(qtbot, qapp, header):
    qtbot.addWidget(charts := StripCharts())
    charts.set_up(header)
    charts.resize(500, 400)
    with qtbot.waitExposed(charts):
        charts.show()
    envelope, rng = Envelope(list(header.channels), 0.2, False), np.random.default_rng(0)
    for second in range(60):
        values = rng.uniform(0, 1, (len(header.channels), 10)) * (np.nan if 30 < second < 35 else 1)
        values[:, 0] = second % 2  # so that the scale stays as it is
        envelope.add(second + np.arange(10) / 10, values)
        charts.draw(envelope.traces(), 0, 120)
        qapp.processEvents()
    assert stale_pixels(charts, qapp) == 0
    shorter = {name: type(t)(t.time[:200], t.value[:200]) for name, t in envelope.traces().items()}
    charts.draw(shorter, 0, 120)
    assert stale_pixels(charts, qapp) == 0


def test_the_charts_fill_their_view_however_many_there_are(qtbot, qapp, header):
    qtbot.addWidget(charts := StripCharts())
    charts.resize(500, 400)
    with qtbot.waitExposed(charts):
        charts.show()
    for count in (None, 1, 0, None):
        charts.set_channels(dict(list(header.channels.items())[:count]))
        charts.draw({}, 0, 120)
        qtbot.wait(20)
        sizes = [box.size() for box in {curve.parentItem().parentItem() for curve in charts.curves.values()}]
        assert count == 0 or (sum(size.height() for size in sizes) > 350 and min(size.width() for size in sizes) > 400)


def test_a_curve_that_was_hidden_is_shown_for_the_next_run(qtbot, header):
    qtbot.addWidget(charts := StripCharts())
    charts.set_up(header)
    charts.curves["flow"].hide()
    charts.set_up(header)
    assert all(curve.isVisible() for curve in charts.curves.values())


def test_the_schematic_as_values_and_health_change(qtbot, qapp, header):
    qtbot.addWidget(schematic := Schematic())
    shown = {name: channel_format(each) for name, each in header.channels.items()}
    schematic.set_up(load_rig("demo-water", Workspace.current()).rig, shown)
    schematic.resize(1000, schematic.height())
    with qtbot.waitExposed(schematic):
        schematic.show()
    for value, fault, pump in ((1, None, ""), (12345, None, ""), (1, "lost", ""), (1, "lost", "9 %, running")):
        schematic.show_values(dict.fromkeys(shown, value), {"loop": (fault, 0.0)}, pump=pump)
        assert stale_pixels(schematic, qapp) == 0
