"""The Explore page: any channels of any stored runs against time, with a cursor and the figures of a span."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtWidgets import QSplitter, QStackedWidget, QTreeWidget, QTreeWidgetItem, QWidget

from analysis.common.fields import Field
from daq.catalog.reviewed import ReviewedRun, read_reviewed
from daq.data.envelope import Trace
from daq.system.progress import Progress
from gui.controls import dialogs
from gui.controls.fields import Fields
from gui.controls.widgets import Guide, OneLine, Problem, button, column, panel, row, tip
from gui.results.strip_charts import StripCharts
from gui.results.table_view import TableView
from gui.services.context import AppContext
from pipeloop.session.exploring import ChannelInfo, SpanStatistics, span_statistics, values_at
from pipeloop.views.display import QuantityFormat, channel_format, clock
from pipeloop.views.tables import Fact, Table

MOST_RUNS = 12
_TICKED_AT_FIRST = 12
_GUIDE = (
    "Add stored runs here, or send them from the Library, and tick the channels to draw. The wheel zooms, and a drag "
    "pans. Point at a chart to read its values. Drag with Shift held for a span's mean and scatter.\n\n"
    "A recording goes on meanwhile."
)
_SHIFT = Field("shift", "Shift in time", "time", -1e7, 1e7, "60 s", default=0.0)
_SPAN = (Field("start", "Span from", "time", -1e7, 1e8, "60 s"), Field("end", "to", "time", -1e7, 1e8, "120 s"))
_HEADINGS = ("Channel", "Unit", "At the cursor", "Mean", "Standard deviation", "Least", "Greatest", "Samples", "")


@dataclass
class _Layer:
    """A run on the page. `shift` is added to its times, and `labels` has the curve of each channel that is drawn."""

    run: ReviewedRun
    ticked: list[str]
    shift: float = 0.0
    labels: dict[str, str] = field(default_factory=dict)


class ExplorePage(QWidget):
    runs_changed = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self._background = context, context.background
        self._layers: list[_Layer] = []
        self._shown: dict[str, QuantityFormat] = {}
        self._moment = math.nan
        self.tree, self.charts, self.table = QTreeWidget(), StripCharts(), TableView()
        self.tree.setHeaderHidden(True)
        self.shift, self.span, self.problem = Fields([_SHIFT]), Fields(_SPAN), Problem()
        self.times = OneLine(bold=True)
        self.mark = button("Mark a span", self._mark, hint="Or drag across a chart with Shift held")
        self.whole, self.remove = button("Show all", self._show_all), button("Remove", self._remove)
        self._settled = QTimer(self, singleShot=True, interval=150)
        self._lay_out()
        self.tree.itemChanged.connect(self._ticked)
        self.tree.currentItemChanged.connect(self._show_shift)
        self.shift.entered.connect(self._move_run)
        self.span.entered.connect(self._type_span)
        self.charts.zoomed.connect(self._draw)
        self.charts.pointed.connect(self._point)
        self.charts.span_changed.connect(lambda: (self._say_times(), self._settled.start()))
        self.charts.offer = self._choices
        self._settled.timeout.connect(self._measure)
        context.edits.changed.connect(self._reload)

    @property
    def runs(self) -> list[ReviewedRun]:
        return [layer.run for layer in self._layers]

    def open(self, paths: Sequence[Path], beside: bool = False) -> None:
        """Show these runs, in the place of those that are there or `beside` them."""
        kept = list(self._layers) if beside else []
        wanted = [p for p in dict.fromkeys(p.absolute() for p in paths) if p not in [each.run.path for each in kept]]
        if len(kept) + len(wanted) > MOST_RUNS:
            self._context.messages.post("explore", f"At most {MOST_RUNS} runs can be overlaid.", "caution")
            return

        def show(runs: list[ReviewedRun]) -> None:
            for run in runs:
                shared = [name for name in kept[0].ticked if name in run.header.channels] if kept else []
                kept.append(_Layer(run, shared or list(run.header.channels)[:_TICKED_AT_FIRST]))
            if not beside:
                self.charts.set_span(None)
            self._layers = kept
            self._list()
            self._set_up(keep_view=False)

        self._background.run("explore", lambda: [read_reviewed(path) for path in wanted], show)

    def _lay_out(self) -> None:
        add = button(
            "Add runs…", lambda: dialogs.ask_to_open(self, "Add runs", dialogs.RUNS, lambda p: self.open(p, True), True)
        )
        self._tools = panel(column(self.shift, row(self.mark, self.whole), self.span))
        left = panel(column(row(add, self.remove), self.tree, self._tools, self.problem, stretch=(0, 1)))
        left.setFixedWidth(230)
        split = QSplitter(Qt.Orientation.Vertical)
        split.setObjectName("explore")
        for part in (self.charts, panel(column(self.times, self.table, spacing=2))):
            split.addWidget(part)
        split.setCollapsible(0, False)
        split.setStretchFactor(0, 1)
        split.setSizes([420, 150])
        self._views = QStackedWidget()
        for view in (Guide("Explore time series", _GUIDE), split):
            self._views.addWidget(view)
        self.setLayout(row(left, self._views, stretch=(0, 1)))
        self._list()

    def _choices(self, moment: float) -> dict[str, Callable[[], object]]:
        clear = {"Clear the span": lambda: self.charts.set_span(None)} if self.charts.span else {}
        return {"Mark a span here": lambda: self._mark(moment), **clear, "Show all": self._show_all}

    def _list(self) -> None:
        with QSignalBlocker(self.tree):
            self.tree.clear()
            for number, layer in enumerate(self._layers, 1):
                run = layer.run
                title = f"{run.name} (SIMULATED)" if run.header.simulated else run.name
                title = f"{number}. {title}" if len(self._layers) > 1 else title
                top = QTreeWidgetItem(self.tree, [title])
                top.setToolTip(0, tip(f"{title}\n{run.header.sample.name}\n{run.path}"))
                for name in run.header.channels:
                    state = Qt.CheckState.Checked if name in layer.ticked else Qt.CheckState.Unchecked
                    QTreeWidgetItem(top, [name]).setCheckState(0, state)
            self.tree.expandAll()
        if self._layers:
            self.tree.setCurrentItem(top)
        for part in (self.remove, self._tools):
            part.setEnabled(bool(self._layers))
        self._views.setCurrentIndex(int(bool(self._layers)))
        self.runs_changed.emit()

    def _layer_of(self, item: QTreeWidgetItem | None) -> _Layer | None:
        return self._layers[self.tree.indexOfTopLevelItem(item.parent() or item)] if item else None

    def _ticked(self, item: QTreeWidgetItem) -> None:
        if layer := self._layer_of(item):
            ticked = set(layer.ticked) ^ {item.text(0)}
            layer.ticked = [name for name in layer.run.header.channels if name in ticked]
            self._set_up()

    def _remove(self) -> None:
        gone = self._layer_of(self.tree.currentItem())
        self._layers = [layer for layer in self._layers if layer is not gone]
        self._list()
        self._set_up()

    def _show_shift(self) -> None:
        if layer := self._layer_of(self.tree.currentItem()):
            self.shift.fill({"shift": layer.shift})

    def _move_run(self) -> None:
        with self.problem.catching():
            if layer := self._layer_of(self.tree.currentItem()):
                layer.shift = self.shift.values()["shift"]
                self._set_up()

    def _reload(self, edited: Sequence[Path] | None) -> None:
        layers = list(self._layers)

        def show(runs: list[ReviewedRun]) -> None:
            for layer, run in zip(layers, runs, strict=True):
                layer.run = run
            self._list()
            self._set_up()

        if any(edited is None or layer.run.path in edited for layer in layers):
            self._background.run("explore again", lambda: [read_reviewed(each.run.path) for each in layers], show)

    def _extent(self) -> tuple[float, float]:
        ends = [each.shift + time for each in self._layers for time in (0.0, each.run.duration or 1.0)]
        return min(ends, default=0.0), max(ends, default=1.0)

    def _set_up(self, keep_view: bool = True) -> None:
        (start, end), (first, last) = self.charts.times, self._extent()
        channels: dict[str, ChannelInfo] = {}
        for number, layer in enumerate(self._layers, 1):
            layer.labels = {name: f"{number}. {name}" if len(self._layers) > 1 else name for name in layer.ticked}
            channels |= {label: layer.run.header.channels[name] for name, label in layer.labels.items()}
        self._shown = {label: channel_format(channel) for label, channel in channels.items()}
        self.charts.set_channels(channels)
        alone = self._layers[0] if len(self._layers) == 1 and not self._layers[0].shift else None
        self.charts.explore(last, alone.run.events if alone else (), first)
        self.charts.mark_points(alone.run.points if alone else ())
        self.table.show_table(Table(_HEADINGS, [[label, each.unit, *[""] * 7] for label, each in self._shown.items()]))
        for y, label in enumerate(self._shown):
            self.table.cell(y, 0).setData(Qt.ItemDataRole.DecorationRole, self.charts.colour_of(label))
        for x in range(len(_HEADINGS) - 1):
            self.table.setColumnWidth(x, max(self.table.columnWidth(x) + 24 * (x == 0), 90))
        self._draw(*((start, end) if keep_view and start < last and end > first else (first, last)))
        self._point(self._moment)
        self._measure()

    def _show_all(self) -> None:
        self._draw(*self._extent())

    def _draw(self, start: float, end: float) -> None:
        parts = self._parts()

        def read(progress: Progress) -> dict[str, Trace]:
            traces: dict[str, Trace] = {}
            for run, shift, labels in parts:
                of_run = run.traces(progress, start - shift, end - shift)
                traces |= {label: Trace(of_run[n].time + shift, of_run[n].value) for n, label in labels.items()}
            return traces

        self._background.run_quietly("explore traces", read, lambda traces: self.charts.draw(traces, start, end))
        self.charts.show_times(start, end)

    def _parts(self) -> list[tuple[ReviewedRun, float, dict[str, str]]]:
        """What is drawn now, for work in the background."""
        return [(layer.run, layer.shift, layer.labels) for layer in self._layers if layer.labels]

    def _point(self, moment: float) -> None:
        """One reading at a time, and then that for where the pointer has got to."""
        self._moment, parts = moment, self._parts()
        self._say_times()

        def read() -> dict[str, float]:
            readings = ((labels, values_at(run, list(labels), moment - shift)) for run, shift, labels in parts)
            return {labels[name]: value for labels, values in readings for name, value in values.items()}

        def show(values: dict[str, float]) -> None:
            self._write(2, {label: [Fact(shown, values.get(label), 5)] for label, shown in self._shown.items()})
            if self._moment != moment or values.keys() != self._shown.keys():
                self._point(self._moment)

        if not (math.isnan(moment) or self._background.is_running("explore cursor")):
            self._background.run("explore cursor", read, show)

    def _mark(self, moment: float | None = None) -> None:
        start, end = self.charts.times
        middle = (start + end) / 2 if moment is None else moment
        self.charts.set_span((middle - (end - start) / 10, middle + (end - start) / 10))

    def _type_span(self) -> None:
        with self.problem.catching():
            start, end = sorted(self.span.values().values())
            self.charts.set_span((start, end))

    def _say_times(self) -> None:
        words = [
            "Point at a chart to read its values" if math.isnan(self._moment) else f"Cursor at {_time(self._moment)}"
        ]
        if span := self.charts.span:
            words.append(f"Span from {_time(span[0])} to {_time(span[1])}, which is {span[1] - span[0]:.5g} s")
        self.times.say("   ·   ".join(words))

    def _measure(self) -> None:
        span, parts = self.charts.span, self._parts()
        self._background.cancel("explore span")
        self._write(3, {label: ["…" if span else ""] * 5 for label in self._shown})
        self.span.fill({"start": round(span[0], 3), "end": round(span[1], 3)} if span else {})
        if span is None:
            return

        def read(progress: Progress) -> dict[str, SpanStatistics]:
            statistics: dict[str, SpanStatistics] = {}
            for run, shift, labels in parts:
                each = span_statistics(run, list(labels), span[0] - shift, span[1] - shift, progress)
                statistics |= {labels[name]: figures for name, figures in each.items()}
            return statistics

        def show(statistics: dict[str, SpanStatistics]) -> None:
            self._write(3, {label: _cells(self._shown[label], figures) for label, figures in statistics.items()})

        self._background.run_quietly("explore span", read, show)

    def _write(self, first_column: int, cells: Mapping[str, Sequence[Fact | str | int]]) -> None:
        """The unit has a column of its own."""
        for y, label in enumerate(self._shown):
            for x, cell in enumerate(cells[label], first_column):
                if isinstance(cell, Fact):
                    self.table.set_value(y, x, cell.column.cells(cell.value)[0], cell.column.text(cell.value))
                else:
                    self.table.set_value(y, x, cell)


def _cells(quantity: QuantityFormat, span: SpanStatistics) -> list[Fact | int]:
    mean, least, greatest = (Fact(quantity, value, 5) for value in (span.mean, span.least, span.greatest))
    return [mean, Fact(quantity.difference, span.standard_deviation, 3), least, greatest, span.count]


def _time(seconds: float) -> str:
    return f"−{clock(-seconds, 2)}" if seconds < 0 else clock(seconds, 2)
