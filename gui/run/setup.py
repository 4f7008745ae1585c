"""The form that starts a run."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QWidget

from analysis.common.fields import condition
from daq.rig.rig_file import RigFile, load_rig, rigs_for
from daq.system.workspace import Workspace
from gui.controls.fields import FieldBox, relabel
from gui.controls.units import UNITS
from gui.controls.widgets import Problem, Text, button, column, tip
from gui.panels.sample_box import SampleBox
from gui.services.context import memory
from pipeloop import InputError
from pipeloop.session.live import RunRequest

_MOST_CHECKS = 4
_SPEEDS = {"Real time": 1.0, "10 times faster": 10.0, "60 times faster": 60.0}


class SetupForm(QWidget):
    start_requested = Signal(object)  # RunRequest

    def __init__(self) -> None:
        super().__init__()
        self._memory = memory()
        self._file: RigFile | None = None
        self.rig, self.fluid, self.speed = QComboBox(), QComboBox(), QComboBox()
        self.rig.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.fluid.addItems(["Water", "Slurry"])
        self.speed.addItems(list(_SPEEDS))
        self.speed.setCurrentIndex(1)
        self.sample = SampleBox()
        self.density, self.temperature = (FieldBox(condition(key, optional=True)) for key in ("density", "temperature"))
        self.sample.textActivated.connect(self._choose_sample)
        self.operator = QLineEdit(str(self._memory.value("operator", "")))
        self._form = QFormLayout()
        for title, field in (
            ("Rig", self.rig),
            ("Fluid", self.fluid),
            ("Sample", self.sample),
            ("Density", self.density),
            ("Temperature", self.temperature),
            ("Operator", self.operator),
            ("Simulation", self.speed),
        ):
            self._form.addRow(title, field)
        self.problem, self.checklist = Problem(), Problem("caution")
        self.start = button("Start recording", self._request, big=True)
        self.setLayout(column(Text("New run", bold=True), self._form, self.start, self.problem, self.checklist))
        self.rig.currentTextChanged.connect(self._choose_rig)
        self.rig.textActivated.connect(lambda name: self._memory.setValue("rig", name))
        self.fluid.currentIndexChanged.connect(self._choose_fluid)
        self.refresh_rigs()
        self._relabel()
        UNITS.changed.connect(self._relabel)

    def _relabel(self) -> None:
        relabel(self._form, (self.density, self.temperature))

    def refresh_rigs(self) -> None:
        names = rigs_for("loop", Workspace.current())
        wanted = self.rig.currentText() or self._memory.value("rig")
        if names != [self.rig.itemText(i) for i in range(self.rig.count())]:
            self.rig.clear()
            self.rig.addItems(names)
            self.rig.setCurrentText(wanted if wanted in names else names[0])

    @property
    def rig_text(self) -> str | None:
        """Of the rig that is chosen, if it is valid."""
        return file.text if (file := self._load()) else None

    def complain(self, text: str) -> None:
        self.problem.say(text)

    def show_checklist(self, items: list[str]) -> None:
        more = [f"and {len(items) - _MOST_CHECKS} more: point here to read them."] if len(items) > _MOST_CHECKS else []
        lines = [f"▲ {item if len(item) < 120 else item[:120] + '…'}" for item in items[:_MOST_CHECKS]] + more
        self.checklist.say("\n".join(lines) or "✔ Nothing is due before a run.", "caution" if items else "good")
        self.checklist.setToolTip(tip("\n".join(items)))

    def _load(self) -> RigFile | None:
        try:
            self._file = load_rig(self.rig.currentText(), Workspace.current())
            self.complain("")
        except InputError as error:
            self._file = None
            self.complain(str(error))
        return self._file

    def _choose_rig(self, name: str) -> None:
        if not (name and (file := self._load())):
            return
        rig, sample = file.rig, file.rig.sample
        self.fluid.setCurrentIndex(0 if sample.water else 1)
        self.fluid.setEnabled(not (rig.simulated and sample.name))  # what a simulated loop holds is in its rig file
        self.sample.setEditText(sample.name)
        self.density.fill(sample.density)
        self.temperature.fill(sample.temperature)
        self._form.setRowVisible(self.speed, all(device.simulated for device in rig.devices.values()))
        self._form.setRowVisible(self.fluid, bool(rig.sections))
        self._form.setRowVisible(self.temperature, any(not part.temperature for part in rig.sections.values()))
        self._choose_fluid()

    def _choose_sample(self, name: str) -> None:
        if (known := self.sample.known.get(name)) and self.fluid.isEnabled():
            self.fluid.setCurrentText("Slurry")
            self.density.fill(known.density)

    def _choose_fluid(self) -> None:
        slurry = self.fluid.currentText() == "Slurry"
        self._form.setRowVisible(self.density, slurry and bool(self._file and self._file.rig.sections))
        if slurry and self.sample.currentText() == "Water":
            self.sample.clearEditText()

    def _request(self) -> None:
        if not (file := self._load()):  # afresh: it may have been edited
            return
        try:
            boxes = (self.density, self.temperature)
            density, temperature = (box.value() if self._form.isRowVisible(box) else None for box in boxes)
        except InputError as error:
            return self.complain(error.message)
        water = self.fluid.currentText() == "Water"
        if self._form.isRowVisible(self.density) and density is None:
            return self.complain("Give the slurry's density, such as 1228 kg/m³. The fits need it.")
        if self._form.isRowVisible(self.temperature) and water and temperature is None:
            return self.complain("Give the water's temperature, such as 20 °C. This rig has no probe.")
        self._memory.setValue("rig", self.rig.currentText())
        self._memory.setValue("operator", self.operator.text())
        speed = _SPEEDS[self.speed.currentText()] if self._form.isRowVisible(self.speed) else 1.0
        request = RunRequest(file, self.sample.currentText(), water, density, temperature, self.operator.text(), speed)
        return self.start_requested.emit(request)
