"""How the Run page shares a small screen between its charts, its plots and its words."""

from collections.abc import Sequence

from PySide6.QtCore import QByteArray
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter, QTabBar, QWidget

from gui.controls.widgets import choice, column, row, tip
from gui.results.plots import PointPlot
from gui.services.context import memory
from pipeloop.views.plots import Plot

_LEAST_PLOT_WIDTH = 360  # px


class PlotPane(QWidget):
    """Plots side by side, or one at a time under tabs if there is no room for that."""

    def __init__(self, plots: Sequence[PointPlot]) -> None:
        super().__init__()
        self._plots, self.tabs = plots, QTabBar(drawBase=False, expanding=False)
        for _ in plots:
            self.tabs.addTab("")
        self.setLayout(column(self.tabs, row(*plots), spacing=0, stretch=(0, 1)))
        self.tabs.currentChanged.connect(self._arrange)

    def draw(self, plots: Sequence[Plot], tips: Sequence[str]) -> None:
        for index, (widget, plot) in enumerate(zip(self._plots, plots, strict=True)):
            widget.draw(plot, tips)
            widget.item.setTitle(None)  # its tab or its axes say as much
            self.tabs.setTabText(index, plot.title)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        roomy = self.width() >= _LEAST_PLOT_WIDTH * len(self._plots)
        self.tabs.setVisible(not roomy)
        for index, plot in enumerate(self._plots):
            plot.setVisible(roomy or index == self.tabs.currentIndex())


class Panes(QSplitter):
    """The charts beside the results. `chooser`, which the page places, gives either of them all the room."""

    def __init__(self, charts: QWidget, results: QWidget) -> None:
        super().__init__(childrenCollapsible=False)
        self._charts, self._results = charts, results
        self._key, self._has_results = "", True
        self.addWidget(charts)
        self.addWidget(results)
        self.chooser = choice("Charts and results", "Charts alone", "Results alone")
        self.chooser.setMinimumContentsLength(15)
        self.chooser.setToolTip(tip("What fills the page"))
        self.chooser.setCurrentText(str(memory().value("layout/panes", "")))
        self.chooser.textActivated.connect(lambda text: memory().setValue("layout/panes", text))
        self.chooser.currentIndexChanged.connect(self._arrange)
        self.splitterMoved.connect(lambda: memory().setValue(self._key, self.saveState()))

    def set_up(self, fitted: bool, has_results: bool) -> None:
        """A run that is `fitted` needs more room for its results than a logger's, so each keeps its own divider."""
        self._has_results = has_results
        self._arrange()
        if (key := f"layout/run-{'loop' if fitted else 'logger'}") != self._key:
            self._key = key
            self.setSizes([385, 690] if fitted else [720, 350])
            if isinstance(state := memory().value(key), QByteArray):
                self.restoreState(state)

    def _arrange(self) -> None:
        chosen = self.chooser.currentIndex() if self._has_results else 1
        self._charts.setVisible(chosen != 2)
        self._results.setVisible(chosen != 1)
        self.chooser.setVisible(self._has_results)
