"""The rig builder, worked as a technician would: by the mouse, and by typing into forms. No test types TOML for it."""

import json
import os
import re
import time
import tomllib
from types import SimpleNamespace

import pytest
from helpers import write
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QTextCursor
from PySide6.QtWidgets import QApplication, QComboBox

import pipeloop
from benchmarks.modbus_lab import AREA, FULL_FLOW, WiredLab, rig_text, wall_stress
from gui.rig.channel_table import HEADINGS

LEFT = Qt.MouseButton.LeftButton


class Technician:
    def __init__(self, user):
        self.user, self.builder = user, user.turn_to("Rig").builder
        self.click, self.until = user.click, user.until

    def tab(self, title):
        bar = self.builder.tabs.tabBar()
        index = [bar.tabText(i) for i in range(bar.count())].index(title)
        self.user.qtbot.mouseClick(bar, LEFT, pos=bar.tabRect(index).center())

    def click_item(self, view, item):
        view.scrollToItem(item)
        self.user.qtbot.mouseClick(view.viewport(), LEFT, pos=view.visualItemRect(item).center())

    def pick(self, box, text):
        """From the open list of a combo box."""
        self.until(lambda: box.isVisible() and box.findText(text) >= 0)
        box.showPopup()
        view, index = box.view(), box.model().index(box.findText(text), 0)
        view.scrollTo(index)
        view.setCurrentIndex(index)
        self.user.qtbot.keyClick(view, Qt.Key.Key_Return)
        assert box.currentText() == text

    def fill(self, form, **values):
        for key, value in values.items():
            box = getattr(form.boxes[key], "menu", form.boxes[key])
            self.user.qtbot.wait(1)
            if not box.isVisible():
                self.click(form.more)
            self.pick(box, value) if isinstance(box, QComboBox) else self.user.type(box, value)

    def tick(self, box):
        self.user.qtbot.mouseClick(
            box, LEFT, pos=box.rect().topLeft() + box.rect().bottomLeft() / 2 + box.rect().topRight() / 40
        )

    def apply(self):
        form = self.builder.form
        self.click(form.apply)
        assert self.builder.form is None, form.problem.text()

    def add_device(self, title, name, **values):
        self.click(self.builder.outline.add["devices"])
        drivers = self.builder.form.list
        self.click_item(drivers, drivers.findItems(title, Qt.MatchFlag.MatchStartsWith)[0])
        self.user.type(self.builder.form.name, name)
        self.fill(self.builder.form.form, **values)
        return self.builder.form.form

    def add_entry(self, entries, name="", **values):
        self.click(entries.add)
        title, form = entries.entries[-1]
        if name:
            self.user.type(title, name)
        self.fill(form, **values)

    def add_channel(self, name, device, full_scale="", **register):
        self.click(self.builder.add_channel if self.builder.add_channel.isVisible() else self.builder.first_step)
        form = self.builder.form
        self.pick(form.device, device)
        self.fill(form.forms["input"], **register)
        self.user.type(form.name, name)
        self.fill(form.forms["rest"], full_scale=full_scale)
        self.apply()

    def cell(self, channel, heading):
        table = self.builder.table
        return table.cell([row.name for row in table.channels].index(channel), HEADINGS.index(heading))

    def answer(self, text):
        tab = self.builder.commission
        self.until(lambda: text in tab.answers or not tab.procedure)
        self.click(tab.answers[text])

    def outcomes(self):
        tab = self.builder.commission
        self.until(lambda: not tab.procedure)
        return {
            tab.table.cell(y, 0).text(): " ".join(tab.table.cell(y, x).text() for x in (1, 2))
            for y in range(tab.table.rowCount())
        }


@pytest.fixture(autouse=True)
def ports(monkeypatch):
    """This PC's serial ports are those that the test has made, and no others."""
    made = []
    listed = lambda: [SimpleNamespace(device=p, description="n/a", serial_number=None, vid=None) for p in made]  # noqa: E731
    monkeypatch.setattr("serial.tools.list_ports.comports", listed)
    return made


@pytest.fixture
def lab(tmp_path, ports):
    made = WiredLab(tmp_path)
    ports += made.ports.values()
    yield made
    made.close()


def test_a_modbus_lab_is_built_probed_commissioned_and_swept(sit_down, lab, home):
    lab.low_first, lab.bauds, lab.forced["flow"] = {"flow"}, {"meter": 9600}, 0.733
    me = Technician(user := sit_down())
    builder, probe = me.builder, me.builder.probe

    drive = me.add_device("Modbus", "drive", port=lab.ports["drive"], parity="none")
    me.add_entry(drive.boxes["outputs"], "speed", address="0", type="uint16", function="6")
    me.add_entry(drive.boxes["outputs"], "control", address="1", type="uint16", function="6")
    me.add_entry(drive.boxes["inputs"], "status", address="1", type="uint16", unit="1")
    me.apply()
    for name, address in (("low", "3"), ("high", "4")):
        me.add_device("Modbus", name, port=lab.ports["cells"], parity="none", address=address)
        me.apply()
    me.add_channel("dp_low", "low", "6", address="0", unit="kPa")
    me.add_channel("dp_high", "high", "130", address="0", unit="kPa")
    me.until(lambda: me.cell("dp_high", "Value").text() == "0.100 kPa")

    # Nobody knows the meter's baud rate, and its words come the other way round.
    me.add_device("Modbus", "meter", port=lab.ports["meter"], parity="none", address="2")
    me.apply()
    me.tab("Modbus probe")
    me.pick(probe.device, "meter")
    me.click(probe.search)
    me.until(lambda: probe.responders.count() == 2)
    me.click(probe.responders.itemAt(1).widget())
    me.tab("Channels")
    me.add_channel("flow", "meter", address="0", unit="L/s")
    me.until(lambda: "flow reads" in builder.state.text() and "word order" in builder.state.text())
    me.tab("Modbus probe")
    me.click(probe.read)
    user.type(probe.display, "0,73")
    me.until(lambda: probe.table.findItems("✔", Qt.MatchFlag.MatchStartsWith))
    (match,) = probe.table.findItems("✔", Qt.MatchFlag.MatchStartsWith)
    assert [probe.table.cell(match.row(), x).text() for x in (0, 1)] == ["float32", "low-first"]
    me.click_item(probe.table, match)
    me.click(probe.use)
    me.until(lambda: "All is well" in builder.state.text())
    assert me.cell("flow", "Reading").text() == "0.733 L/s"
    assert builder.schematic.values["flow"] == ("0.733 L/s", False)
    lab.forced.clear()

    me.click(builder.outline.add["sections"])
    for tick in builder.form.taps[0].boxes["level"].ticks.values():
        me.tick(tick)
    me.fill(builder.form.form, diameter="25", tap_spacing="2")
    me.apply()
    me.click(builder.outline.add["pump"])
    pump = builder.form.form
    me.fill(pump, output="speed", stopped="0", full_speed="10000", ramp_time="1", full_flow="1.5", response_time="1")
    for key, word in (("start", "6"), ("start", "7"), ("start", "15"), ("stop", "6")):
        me.add_entry(pump.boxes[key], output="control", value=word)
    me.fill(pump.boxes["running"], input="status", bit="2")
    me.apply()
    me.click(builder.outline.add["limits"])
    me.fill(builder.form.form, above="40", delay="0.2")
    me.apply()
    me.click(builder.outline.others["points"])
    me.fill(builder.form.form, window="2")
    me.apply()
    me.until(lambda: "All is well" in builder.state.text())
    assert lab.write_times == []  # nothing but a recorder writes to the drive

    user.type(builder.editor.name, "Our loop")
    me.click(builder.editor.save)
    rig = tomllib.loads((home / "rigs/Our-loop.toml").read_text(encoding="utf-8"))
    assert (rig["name"], rig["limits"]["blockage"]["above"]) == ("Our loop", "40 kPa")
    # Only a pty tells its far end the baud rate. On Windows, the meter answers at the first that is tried.
    assert rig["devices"]["meter"]["baud"] == (19200 if os.name == "nt" else 9600)

    me.tab("Commission")
    me.click(builder.commission.begin)
    me.answer("Start the pump at 30 %")
    me.until(lambda: len(builder.commission.procedure.runs) == 2)
    me.answer("Start the pump at 30 %")
    outcomes = me.outcomes()
    assert len(outcomes) == 6, outcomes
    assert all(text.startswith("✔ passed") for text in outcomes.values()), outcomes
    assert not lab.running
    assert lab.fastest == pytest.approx(0.3)
    (stored,) = (json.loads(path.read_text(encoding="utf-8")) for path in home.glob("commissioning/*.json"))
    rest, running = map(float, re.findall(r"([\d.]+) kPa", outcomes["Channel dp_high"]))
    level = pipeloop.info(home / "runs" / stored["runs"][1]).tripped.partition("dp_high is above ")[2].split()[0]
    assert float(level) == pytest.approx((rest + running) / 2, abs=0.006)
    assert rest == 0.1  # to its three digits
    # Half way to 4.08 kPa at 30 %.
    assert float(level) == pytest.approx(2.09, rel=0.1)

    page = user.turn_to("Run")
    user.choose(page.form.rig, "Our-loop")
    user.type(page.form.density, "1200")
    me.click(page.form.start)
    me.until(lambda: user.window.link.events)
    run = user.window.link.run
    for taken, speed in enumerate(("20", "40", "60"), 1):
        user.set_pump(speed)
        me.click(page.controls.take)
        me.until(lambda taken=taken: page.results.table.rowCount() == taken and page.controls.take.isEnabled())
    assert page.schematic.isVisible()
    assert page.schematic.values["flow"][0].startswith("0.")
    # The imitated drive shares this process with the window, so on a busy PC some of its replies are late.
    assert page.schematic.health["drive"] in {("✔ drive", "good"), ("▲ drive", "caution")}
    assert page.schematic.pump == "60 %, running"
    user.stop()
    (curve,) = pipeloop.fit(run).curves
    speeds = (0.2, 0.4, 0.6)
    assert [point.y for point in curve.points] == pytest.approx(
        [wall_stress(speed * FULL_FLOW / 1e3 / AREA)[0] for speed in speeds], rel=0.05
    )


def test_commissioning_finds_a_reversed_cell_and_a_dead_one_and_esc_ends_it(sit_down, lab, home):
    write(home / "rigs/lab.toml", rig_text(lab.ports).replace('response_time = "2 s"', 'response_time = "0.5 s"'))
    lab.gains["dp_low"], lab.forced["dp_high"] = -0.2, 0.1
    me = Technician(user := sit_down())
    me.tab("Commission")
    me.click(me.builder.commission.begin)
    me.answer("Start the pump at 30 %")
    me.until(lambda: len(me.builder.commission.procedure.runs) == 2)
    me.answer("Start the pump at 30 %")
    me.until(lambda: lab.running)
    user.press(Qt.Key.Key_Escape)
    outcomes = me.outcomes()
    assert "sign is wrong" in outcomes["Channel dp_low"]
    assert "did not respond" in outcomes["Channel dp_high"]
    assert outcomes["Channel flow"].startswith("✔")
    assert outcomes["Trip"].startswith("○")
    assert not lab.running
    assert "failed for channel dp_low, channel dp_high" in " ".join(pipeloop.checklist("lab"))


def test_esc_stops_the_pump_while_the_builder_has_its_port(sit_down, lab, home):
    state = 'channels.state = { device = "drive", input = "status", measures = "fraction" }\n'
    write(home / "rigs/lab.toml", state + rig_text(lab.ports))
    lab.words, lab.reference = [6, 7, 15], 5000
    me = Technician(user := sit_down())
    me.tick(me.builder.live)
    me.until(lambda: me.cell("state", "Reading").text() == "4")
    assert lab.running
    user.press(Qt.Key.Key_Escape)
    user.message("is stopped, as the drive's status shows")
    assert not lab.running


def test_a_transmitter_on_a_card_is_added_and_a_bare_number_is_queried(sit_down, card, home):
    card.levels = {"ai0": 2.0}
    card.get_system_info_attribute_string = lambda attribute: "Dev1"
    card.get_device_attribute_string = lambda name, attribute: "USB-6210"
    me = Technician(user := sit_down())
    builder = me.builder
    form = me.add_device("National", "card")
    me.until(lambda: form.boxes["device"].note.text() == "USB-6210")
    me.apply()
    me.click(builder.first_step)
    me.pick(builder.form.measures, "flow")
    me.fill(builder.form.forms["sensor"], high="14.4 m3/h")
    me.click(builder.form.apply)
    assert builder.form.problem.text().startswith("Shunt: The input reads V")
    me.fill(builder.form.forms["sensor"], shunt="250")
    me.apply()
    me.until(lambda: me.cell("flow", "Reading").text() == "8 mA")
    assert me.cell("flow", "Value").text() == "1.000 L/s"

    me.tab("File")
    text = builder.editor.text
    assert [number for number, _ in text.visible_lines()][:3] == [1, 2, 3]
    text.find('"14.4 m3/h"')
    user.qtbot.keyClicks(text, "6")
    text.moveCursor(QTextCursor.MoveOperation.EndOfLine)
    user.qtbot.keyClicks(text, "  # from its plate")
    me.until(lambda: builder.queries.count() and "from its plate" in builder.draft.text)
    query = builder.queries.itemAt(0).widget()
    assert "taken as 6 m3/s" in query.label.text()
    me.click(query.buttons["6 L/s"])
    assert 'high = "6 L/s"' in builder.draft.text
    assert "# from its plate" in builder.draft.text
    assert not builder.queries.count()
    me.click(builder.outline.entries["devices", "card"])
    me.click(builder.form.remove)
    assert "used by channels.flow" in builder.form.problem.text()


@pytest.mark.parametrize("driver", ["Instrument that answers", "Board or indicator"])
def test_a_click_on_a_number_in_the_terminal_makes_a_channel(sit_down, wire, ports, driver):
    far = wire("serial", {"MEAS?": "P=  -1.25 kPa T= 21.5 C"}.get)
    ports.append(far.cable.port)
    if driver.startswith("Board"):
        far.turn = lambda: (far.cable.write(b"1045,-1.25,21.5\r\n"), time.sleep(0.05))
    me = Technician(user := sit_down())
    me.add_device(driver, "probe", port=ports[0])
    me.apply()
    me.tab("Terminal")
    terminal = me.builder.terminal
    if driver.startswith("Board"):
        me.click(terminal.listen)
    else:
        user.type(terminal.query, "MEAS?", enter=True)
    screen = terminal.screen_text
    me.until(lambda: "21.5" in screen.toPlainText())
    cursor = screen.document().find("21")
    user.qtbot.mouseClick(screen.viewport(), LEFT, pos=screen.cursorRect(cursor).center())
    if driver.startswith("Board"):
        me.fill(me.builder.form.forms["input"], unit="°C")
    me.apply()
    me.until(lambda: me.cell("t_loop", "Value").text() == "21.5 °C")
    if driver.startswith("Board"):  # any other quantity is logged in its own unit
        me.click(me.builder.add_channel)
        source = me.builder.form.forms["input"]
        me.fill(source, column="1")
        user.type(source.boxes["unit"].lineEdit(), "NTU")
        source.boxes["unit"].lineEdit().editingFinished.emit()
        me.apply()
        me.until(lambda: me.cell("turbidity", "Value").text() == "1045.00 NTU")


def test_the_terminal_sends_nothing_to_the_pumps_device(sit_down, wire, home):
    far = wire("serial", lambda command: "1")
    text = f"""name = "Text pump"
channels.n = {{ device = "drive", input = "n", measures = "speed" }}
pump = {{ device = "drive", output = "n", stopped = 0, full_speed = 100 }}
[devices.drive]
driver = "text"
rate = "2 Hz"
{far.route}
inputs.n = {{ query = "N?", unit = "rpm" }}
outputs.n = {{ command = "N {{number:.0f}}", unit = "rpm", min = 0, max = 100 }}
"""
    write(home / "rigs/pump.toml", text)
    me = Technician(user := sit_down())
    me.tab("Terminal")
    user.type(me.builder.terminal.query, "N 100", enter=True)
    assert "only a recorder" in me.builder.terminal.state.text()
    assert me.builder.terminal.listen.text() == "Listen"
    assert far.heard == []


def test_each_kind_of_form_in_the_templates_opens_and_changes_nothing_by_itself(sit_down):
    me = Technician(sit_down())
    builder, seen = me.builder, set()
    for title in [builder.editor.files.itemText(i) for i in range(builder.editor.files.count())]:
        if title.startswith(("demo", "typed")) and title != "demo-kaolin":
            continue
        builder.editor.open(title)
        text = builder.draft.text
        places = [
            *builder.outline.entries,
            *(("channels", row.name) for row in builder.table.channels[:2]),
            ("sample", ""),
        ]
        for place in places:
            table = builder.draft.table(*filter(None, place))
            driver = builder.draft.table("devices", table.get("device", "")).get("driver") or table.get("driver")
            if (shape := (place[0], driver, place[0] == "pump" and len(table), "sensor" in table)) in seen:
                continue
            seen.add(shape)
            builder.outline.wanted.emit(*place)
            assert builder.draft.changed(builder.form.changes()) == text, (title, place)
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
