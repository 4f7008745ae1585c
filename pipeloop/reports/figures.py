"""Plots as figures fit for a thesis: 14 cm wide, legible in black and white, and with the legend clear of the data."""

import io
import math
import threading
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.system import files
from pipeloop.reports.fonts import families_for
from pipeloop.reports.output import check_output, printable
from pipeloop.reports.tables import write_table
from pipeloop.views.plots import COLOURS, FigureStyle, Plot, Stack, plot_cells

Legend = list[tuple[Any, str]]

_MARKERS, _DASHES = "os^Dv<P>X", ("--", ":", "-.")
_MOST_IN_LEGEND = 16
_MOST_NUMBERED = 40
# Users' text may hold $ signs, which are not mathematics. Text stays text in SVG and PDF, so that it can be edited.
_STYLE = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "pipeloop", "pdf.fonttype": 42}
_drawing = threading.Lock()  # the style is global


def size_of(shown: Plot | Stack, style: FigureStyle | None = None) -> tuple[float, float]:
    """Return a figure's width and height, in inches."""
    style, count = style or FigureStyle(), len(shown.plots)
    return style.width / 2.54, (style.height or (9.0 if count < 3 else min(3.6 * count + 1, 22.0))) / 2.54


def render(shown: Plot | Stack, kind: str, style: FigureStyle | None = None, dpi: float = 300) -> bytes:
    """Return a figure as the bytes of a file. `kind` is "png", "svg" or "pdf"."""
    style = style or FigureStyle()
    words = [style.title, style.x_label, style.y_label, *(p.x.heading + p.y.heading for p in shown.plots)]
    words += [each.name for plot in shown.plots for group in (plot.marks, plot.lines) for each in group]
    settings: Any = _STYLE | {"font.size": style.text, "font.family": [*families_for("".join(words)), "sans-serif"]}
    with _drawing, rc_context(settings), warnings.catch_warnings(action="ignore", category=UserWarning):
        out, figure = io.BytesIO(), Figure(size_of(shown, style), layout="constrained")
        if isinstance(shown, Stack):
            _draw_stack(shown, figure, style)
        else:
            _legend_below(figure, _draw(shown, figure.add_subplot()), style)
        first, last = figure.axes[0], figure.axes[-1]
        last.set_xlabel(printable(style.x_label or last.get_xlabel()))
        first.set_ylabel(printable(style.y_label or first.get_ylabel()))
        if style.title:
            figure.suptitle(printable(style.title))
        figure.savefig(out, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return out.getvalue()


def save_figure(shown: Plot | Stack, path: Path, style: FigureStyle | None = None, with_data: bool = True) -> Path:
    """Save a figure as PNG, SVG or PDF, by the name's ending, with its data beside it as CSV."""
    check_output(path, ".png", ".svg", ".pdf")
    if with_data:
        check_output(data := path.with_name(f"{path.name}.csv"), ".csv")
    with files.creating(path) as draft:
        draft.write_bytes(render(shown, path.suffix[1:].lower(), style))
    if with_data:
        write_table(data, plot_cells(shown.plots))
    return path


def plot_result(result: object, axes: Axes | None) -> Axes:
    """Draw a result for its `plot` method, in the user's own style. What the axes hold already stays in view."""
    from pipeloop.views.results import plot_of

    plot = plot_of(result)
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    earlier = [axes.get_xlim(), axes.get_ylim()] if axes.has_data() else []
    if named := _draw(plot, axes):
        for artist, name in named:
            artist.set_label(name)  # so that the user's own call of legend() finds them
        for text in axes.legend(*zip(*named, strict=True), fontsize=8, framealpha=0.8).get_texts():
            text.set_parse_math(False)
    for name, (least, most), (low, high) in zip("xy", earlier, (axes.get_xlim(), axes.get_ylim()), strict=False):
        axes.set(**{f"{name}lim": (min(low, least) if least > 0 or low <= 0 else low, max(high, most))})
    return axes


def _draw(plot: Plot, axes: Axes) -> Legend:
    across, up = plot.x.number, plot.y.number
    legend: Legend = []
    for series, marks in enumerate(plot.marks):
        colour = COLOURS[series % len(COLOURS)] if len(plot.marks) > 1 else "black"
        used = np.array([marks.is_used(i) for i in range(len(marks.table))], dtype=bool)
        for rows, face in ((~used, "white"), (used, colour)):
            x, y, dx, dy = marks.table[rows].T
            x, y, dx, dy = across(x), up(y), dx / plot.x.size, dy / plot.y.size
            marker = _MARKERS[series % len(_MARKERS)]
            axes.errorbar(x, y, np.nan_to_num(abs(dy)), np.nan_to_num(abs(dx)), fmt="none", color=colour, lw=0.7)
            (drawn,) = axes.plot(x, y, marker, color=colour, mfc=face, ms=4.5 if used.size < 60 else 2.5, zorder=3)
        legend.append((drawn, marks.name))
    for line, place in plot.styled_lines():
        colour, dashes = COLOURS[place % len(COLOURS)], "-" if line.main else _DASHES[place % len(_DASHES)]
        legend.append((axes.plot(across(line.x), up(line.y.value), dashes, color=colour, lw=1.2)[0], line.name))
        if line.main and line.y.low is not line.y.high:
            axes.fill_between(across(line.x), up(line.y.low), up(line.y.high), color=colour, alpha=0.18, lw=0)
    (left, right), (bottom, top) = plot.spans()
    axes.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    axes.set(xlim=(across(left), across(right)), ylim=(up(bottom), up(top)))
    axes.set(xlabel=printable(plot.x.heading), ylabel=printable(plot.y.heading))
    for axis, logarithmic, ratio in (
        (axes.xaxis, plot.log_x, right / (left or 1)),
        (axes.yaxis, plot.log_y, top / (bottom or 1)),
    ):
        if logarithmic:
            steps = (1, 2, 5) if ratio < 300 else (1,)
            axis.set_major_locator(ticker.MaxNLocator(5) if ratio < 5 else ticker.LogLocator(subs=steps))
            axis.set_minor_formatter(ticker.NullFormatter())
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axes.grid(alpha=0.25, lw=0.5)
    return [(artist, printable(name)) for artist, name in legend if name][:_MOST_IN_LEGEND]


def _columns(named: Legend, style: FigureStyle) -> int:
    """As many as the figure's width has room for."""
    widest = style.text * (4 + 0.52 * max(len(name.encode("gb18030")) for _, name in named))  # Chinese counts twice
    rows = math.ceil(len(named) / max(int(style.width / 2.54 * 72 / widest), 1))
    return math.ceil(len(named) / rows)


def _legend_below(figure: Figure, named: Legend, style: FigureStyle) -> None:
    if named:
        place: Any = {"loc": "outside lower center", "ncols": _columns(named, style)}
        figure.legend(*zip(*named, strict=True), frameon=False, fontsize=0.9 * style.text, **place)


def _draw_stack(stack: Stack, figure: Figure, style: FigureStyle) -> None:
    """Each plot has its legend above it, and the windows are numbered along the top."""
    rows = figure.subplots(len(stack.plots), sharex=True, squeeze=False)[:, 0]
    time, (start, end) = stack.plots[0].x, stack.span
    windows = [window for window in stack.windows if window[1] > start and window[0] < end]
    for plot, axes in zip(stack.plots, rows, strict=True):
        named = _draw(plot, axes)
        axes.set(xlim=(time.number(start), time.number(end)), xlabel=time.heading if axes is rows[-1] else "")
        axes.set_ylabel(printable(f"{plot.y.title}\n({plot.y.unit})" if plot.y.unit else plot.y.title))
        for line in axes.lines:
            line.set_linewidth(0.7)
        for first, last, _ in windows:
            axes.axvspan(time.number(first), time.number(last), color="0.5", alpha=0.22, lw=0)
        if len(named) > 1:
            above = 1.16 if windows and axes is rows[0] else 1.0
            place = {"loc": "lower left", "bbox_to_anchor": (0, above), "borderaxespad": 0, "borderpad": 0.1}
            columns = _columns(named, replace(style, width=0.85 * style.width))
            axes.legend(*zip(*named, strict=True), frameon=False, fontsize=0.8 * style.text, ncols=columns, **place)
    for first, last, label in windows[:: math.ceil(len(windows) / _MOST_NUMBERED) or 1]:
        where = time.number((max(first, start) + min(last, end)) / 2)
        rows[0].text(where, 1.02, label, transform=rows[0].get_xaxis_transform(), ha="center", size=0.75 * style.text)
    figure.align_ylabels()
