"""Making a plot into a figure: its curves, axes, labels and size, beside a preview."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QApplication, QCheckBox, QDialog, QLabel, QLineEdit, QListWidget, QListWidgetItem, QWidget

from analysis.common.fields import Field
from daq.system.workspace import file_label
from gui.controls import dialogs
from gui.controls.fields import Fields
from gui.controls.widgets import Problem, Text, button, column, form, panel, row
from gui.services.context import AppContext
from pipeloop.views.plots import FigureStyle, Plot, Stack

_SIZES = (
    Field("width", "Width", "length", 0.05, 0.6, "14 cm", default=0.14),
    Field("height", "Height", "length", 0.04, 0.6, "9 cm", optional=True),
    Field("text", "Text size (pt)", "number", 4, 24, "9", default=9),
)
_PREVIEW = (620, 440)  # pixels


class FigureDialog(QDialog):
    """It is not modal, as no dialog may block the pump's controls."""

    def __init__(self, parent: QWidget, context: AppContext, shown: Plot | Stack) -> None:
        super().__init__(parent)
        self.setWindowTitle("Save the figure")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._context, self._shown, first = context, shown, shown.plots[0]
        self.curves, self.sizes, self.problem = QListWidget(), Fields(_SIZES), Problem()
        lines = [line for plot in shown.plots for line in plot.lines if line.name]
        for name, hidden in {line.name: line.hidden for line in lines}.items():
            QListWidgetItem(name, self.curves).setCheckState(Qt.CheckState(0 if hidden else 2))
        self.log_x, self.log_y = QCheckBox("Log x"), QCheckBox("Log y")
        self.log_x.setChecked(first.log_x)
        self.log_y.setChecked(first.log_y)
        self.log_x.setEnabled(isinstance(shown, Plot))
        self.title, self.x_label, self.y_label = (
            QLineEdit(placeholderText=text) for text in ("None", first.x.heading, first.y.heading)
        )
        self.with_data = QCheckBox("Save its data beside it, as CSV")
        self.with_data.setChecked(True)
        self.preview = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.preview.setFixedSize(*_PREVIEW)
        self.copy, self.save = button("Copy", self._copy), button("Save…", self._ask)
        self._lay_out()
        self._wait = QTimer(self, singleShot=True, interval=300)
        self._wait.timeout.connect(self._draw)
        for box in (self.title, self.x_label, self.y_label, *self.sizes.boxes.values()):
            box.textEdited.connect(lambda: self._wait.start())
        for signal in (self.curves.itemChanged, self.log_x.toggled, self.log_y.toggled):
            signal.connect(lambda: self._wait.start())
        self.finished.connect(lambda: (self._wait.stop(), context.background.cancel(f"figure {id(self)}")))
        self.show()
        self._draw()

    def figure(self) -> tuple[Plot | Stack, FigureStyle]:
        """Return it as it is set. A bad size raises `InputError`."""
        items = map(self.curves.item, range(self.curves.count()))
        hidden = {item.text() for item in items if item.checkState() != Qt.CheckState.Checked}
        axes = {"log_x": self.log_x.isChecked(), "log_y": self.log_y.isChecked()}
        plots = [
            replace(plot, lines=[replace(line, hidden=line.name in hidden) for line in plot.lines], **axes)  # type: ignore[arg-type]
            for plot in self._shown.plots
        ]
        sizes, labels = self.sizes.values(), (box.text() for box in (self.x_label, self.y_label, self.title))
        style = FigureStyle(100 * sizes["width"], 100 * sizes.get("height", 0) or None, sizes["text"], *labels)
        if isinstance(self._shown, Plot):
            return plots[0], style
        return replace(self._shown, plots=[plot for plot in plots if plot.styled_lines()] or plots[:1]), style

    def write(self, out: Path) -> None:
        with self.problem.catching():
            (shown, style), with_data = self.figure(), self.with_data.isChecked()

            def work(progress: object) -> Path:
                from pipeloop.reports.figures import save_figure

                return save_figure(shown, out, style, with_data)

            self._context.write("Saving the figure", work)

    def _lay_out(self) -> None:
        labels = form({"Title": self.title, "x label": self.x_label, "y label": self.y_label})
        curves = (Text("Curves", bold=True), self.curves) if self.curves.count() else (None,)
        left = panel(column(*curves, row(self.log_x, self.log_y), labels, self.sizes, self.with_data, self.problem))
        left.setFixedWidth(290)
        keys = row(None, self.copy, self.save, button("Close", self.close))
        for index in range(1, keys.count()):
            keys.itemAt(index).widget().setAutoDefault(False)  # type: ignore[union-attr]
        layout = column(row(left, self.preview, spacing=10), keys)
        layout.setContentsMargins(10, 10, 10, 10)
        self.setLayout(layout)

    def _draw(self) -> None:
        def put(image: QImage) -> None:
            fitted = image.scaled(
                *_PREVIEW, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            )
            self.preview.setPixmap(QPixmap.fromImage(fitted))

        with self.problem.catching():
            shown, style = self.figure()
            dpi = 2.54 * 1.5 * _PREVIEW[0] / max(style.width, style.height or 0)
            self._context.background.run(
                f"figure {id(self)}", lambda: draw_figure(shown, style, dpi), put, self.problem.say
            )

    def _copy(self) -> None:
        with self.problem.catching():
            copy_figure(self._context, *self.figure())

    def _ask(self) -> None:
        dialogs.ask_to_save(self, f"{file_label(self._shown.title) or 'figure'}.png", self.write, dialogs.FIGURES)


def draw_figure(shown: Plot | Stack, style: FigureStyle | None, dpi: float) -> QImage:
    """Draw it as a report would. This takes a moment, so it is for the background."""
    from pipeloop.reports.figures import render

    return QImage.fromData(render(shown, "png", style, dpi))


def copy_figure(context: AppContext, shown: Plot | Stack, style: FigureStyle | None = None) -> None:
    def put(image: QImage) -> None:
        QApplication.clipboard().setImage(image)
        context.messages.post("copied", "The figure is copied.", "good")

    context.background.run("copy figure", lambda: draw_figure(shown, style, 300), put)
