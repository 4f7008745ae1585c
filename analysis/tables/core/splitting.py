"""Parting one table into its curves, by its labels and settings, and setting aside what is no curve."""

import re
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from analysis.common.errors import InputError, Message, abridged, counted, option, suggest
from analysis.common.quantities import Floats
from analysis.common.units import find_unit
from analysis.tables.core.columns import NumericTable
from analysis.tables.core.header import column_number, find_title, is_unit, split_title, written_unit
from analysis.tables.core.numbers import is_missing, is_number

LEAST_ROWS = 3  # in a curve that is parted from others without being asked
TEMPERATURE_STEP = 2.0  # K: the least gap between temperatures that are different settings
TEMPERATURE_SPREAD = 5.0  # K: within one curve, more than this is remarked on
TEMPERATURE_JUMP = 10.0  # K: a gap that parts them even where their rates differ
SETTING_STEP = 0.02  # the same for other settings, as a fraction
LEAST_SPAN = 1.5  # of the rates in a part, for labels of an unknown meaning to make it a curve
REPEAT_AGREES = 0.1  # how closely a sweep with no label must repeat the one before
HOLD_SPREAD = 0.05  # a rate that keeps within this fraction is being held
MAX_CURVES = 2000


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


_STEPS = _words(r"step|action|interval|segment|seg|stage|phase|ramp|abschnitt|étape")
_SAMPLES = _words(
    r"curve|sample(?:name|id)?|series|batch|slurry|material|fluid|liquid|mud|test|run|trial|experiment|exp|replicate|"
    r"repeat|rep|pipe|tube|mix(?:ture)?|specimen|probe|versuch|échantillon|muestra|образец|проба"
)
_REMARKS = _words(
    r"comments?|notes?|remarks?|status|flags?|quality|regime|valid|used?|alarm|termination|reason|range|"
    r"bemerkung(?:en)?|kommentar|time|zeit|observations?|units?"
)
_SETTINGS = _words(
    r"c[wv]|conc\w*|solids|wt|phi|φ|fraction|content|dos(?:e|age)|ph|salinity|additive|age|w/c|Konzentration"
)
_TEMPERATURES = _words(r"temp\w*|bath|температура")
_REGIMES = _words(r"laminar|turbulent|transition(?:al)?")
_NO_CURVE = re.compile(
    r"(?:pre[- ]?shear(?:ing)?|rest(?:ing)?|(?:peak )?hold|wait|pause|soak|conditioning|equilibrat\w+|recovery|"
    r"vorscher\w*|ruhe\w*)(?: (?:step|time|period|phase))?[\W\d]*",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d:\d\d")


@dataclass(frozen=True)
class _Labels:
    """What one column, or the table's own layout, says of each row. `name` is how to speak of it.

    A `sure` one parts the rows whatever their rates. Any other does so only if the parts cover the same rates.
    One that has `steps` begins a new part each time that it changes. `place` is None if it is no column.
    """

    name: str
    values: Sequence[Hashable]
    place: int | None = None
    sure: bool = False
    steps: bool = False
    least: int = LEAST_ROWS
    worth_noting: bool = True

    def parts(self) -> list[tuple[str, list[int]]]:
        runs = [(value, list(rows)) for value, rows in groupby(range(len(self.values)), self.values.__getitem__)]
        if not (self.steps and 2 * len(runs) <= len(self.values)):
            joined: dict[Hashable, list[int]] = {}
            for value, rows in runs:
                joined.setdefault(value, []).extend(rows)
            runs = list(joined.items())
        return [(value[1] if isinstance(value, tuple) else str(value), rows) for value, rows in runs]


def part_table(table: NumericTable, x: str, y: str, by: str | None, measured: Collection[str]) -> list[NumericTable]:
    """A table for each curve, with notes of what was done. `x` and `y` are the keys of its two axes.

    `by` is the user's choice of a column, "none" or "sweeps". The columns whose keys are `measured` never part it.
    """
    if by is None:
        skipped = {match.place for key, match in table.matches.items() if key in measured}
        return [_with_sweeps_note(part, x, y) for part in _part(table, x, skipped, set())]
    if str(by).lower() == "none":
        return [table]
    if str(by).lower() == "sweeps":
        return [table.part(rows, f"sweep {n}") for n, rows in enumerate(_sweeps(table.columns[x]), 1)]
    number = column_number(str(by))
    indices = find_title(table.titles, str(by)) if number is None else [number]
    if len(indices) != 1 or indices[0] >= len(table.titles):
        raise InputError(
            f"{option('split_by')}: no one column is '{by}'. {suggest(str(by), table.header)}", subject="split_by"
        )
    labels = _Labels("", _named(table, indices[0], _filled(table, indices[0])))
    if is_temperature(table, indices[0]) and (levels := _temperatures(table, indices[0])) and len(set(levels)) > 1:
        labels = replace(labels, values=levels)
    if len(parts := labels.parts()) > MAX_CURVES:
        raise InputError(
            f"'{by}' would part it into more than {MAX_CURVES} curves.", code="too_large", subject="split_by"
        )
    return [table.part(rows, name) for name, rows in parts]


def set_aside(
    tables: Sequence[NumericTable], x: Sequence[Floats], y: Sequence[Floats]
) -> tuple[list[NumericTable], list[Message]]:
    """The tables that are curves, and a note of the holds, rests and pre-shears among them."""
    idle = [
        bool(_NO_CURVE.fullmatch(table.label or table.title)) or _is_held(rate, HOLD_SPREAD) or _is_held(stress, 1e-4)
        for table, rate, stress in zip(tables, x, y, strict=True)
    ]
    if all(idle) or not any(idle):
        return list(tables), []
    aside = [table for table, is_idle in zip(tables, idle, strict=True) if is_idle]
    names = [f"{t.title or 'lines'} ({counted(len(t.rows), 'row')} from line {t.rows[0].line})" for t in aside]
    note = Message(f"Set aside as a hold, a rest or a pre-shear: {_some(names)}.", "set_aside")
    return [table for table, is_idle in zip(tables, idle, strict=True) if not is_idle], [note]


def is_temperature(table: NumericTable, index: int) -> bool:
    title = table.titles[index]
    return bool(_TEMPERATURES.search(title)) or is_unit(written_unit(title) or "?", "temperature")


def _part(table: NumericTable, x: str, skipped: Collection[int], used: set[str]) -> list[NumericTable]:
    """By the first labels that plainly part it, and then each part in the same way."""
    rates, doubtful = table.columns[x], []
    for labels in _candidates(table, skipped) if len(table.rows) > 1 else ():
        if labels.name in used or len(parts := labels.parts()) < 2:
            continue
        if not _is_plain(labels, parts, rates):
            if not (without_idle := _apart_from_idle(parts)):
                stepped = labels.steps or not labels.sure
                if labels.worth_noting and not (stepped and all(_is_one_rate(rates[rows]) for _, rows in parts)):
                    doubtful.append((labels, parts))
                continue
            parts = without_idle
        text = (
            f"The rows are parted by {labels.name} into {_some([name or 'the rest' for name, _ in parts])}. "
            f"To keep them as one curve, give {option('split_by', 'none')}."
        )
        table = table.noting(Message(text, "parted", "split_by"))
        return [
            each for name, rows in parts for each in _part(table.part(rows, name), x, skipped, used | {labels.name})
        ]
    for labels, parts in doubtful[:2]:
        text = (
            f"The rows are taken as one curve, though {labels.name} has {_some([name for name, _ in parts if name])}."
        )
        if labels.place is not None:
            text += f" To part them, give {option('split_by', str(labels.place + 1))}."
        table = table.noting(Message(text, "pooled", "split_by"))
    return [_with_temperature_note(table, skipped)]


def _apart_from_idle(parts: Sequence[tuple[str, list[int]]]) -> list[tuple[str, list[int]]]:
    """Where some parts are no curve, such as a pre-shear, the rest is one stepped curve. Otherwise it is empty."""
    idle = [(name, rows) for name, rows in parts if _NO_CURVE.fullmatch(name)]
    rest = sorted(row for name, rows in parts if not _NO_CURVE.fullmatch(name) for row in rows)
    return [*idle, ("", rest)] if idle and rest else []


def _is_plain(labels: _Labels, parts: Sequence[tuple[str, list[int]]], rates: Floats) -> bool:
    if len(parts) > MAX_CURVES or (labels.name == _BORES):
        return False
    sweeps = [rates[rows] for _, rows in parts if len(rows) >= labels.least and not _is_one_rate(rates[rows])]
    if labels.least == 1:
        return bool(sweeps)
    stray = sum(len(rows) for _, rows in parts if len(rows) < labels.least)
    if not sweeps or stray > (0.5 if labels.sure else 0.1) * rates.size:
        return False
    if labels.sure:
        wide = any(np.nanmax(np.abs(each)) >= LEAST_SPAN * np.nanmin(np.abs(each)) for each in sweeps)
        return wide or labels.least < LEAST_ROWS
    held = labels.steps and labels.place is None and any(_is_held(rates[rows], HOLD_SPREAD) for _, rows in parts)
    return held or _overlap(sweeps)


def _overlap(sweeps: Sequence[Floats]) -> bool:
    spans = sorted((np.nanmin(each), np.nanmax(each)) for each in sweeps)
    return any(min(a[1], b[1]) - b[0] > 0.3 * min(a[1] - a[0], b[1] - b[0]) for a, b in pairwise(spans))


_BORES = "the diameter"


def _candidates(table: NumericTable, skipped: Collection[int]) -> Iterator[_Labels]:
    """The surest first."""
    segments = [re.fullmatch(r"(\d+)\|\d+", row.cells[0]) for row in table.rows]  # RheoWin's segment|point
    if all(segments):
        yield _Labels("their segments", [f"segment {m[1]}" for m in segments if m], sure=True, least=1)
    yield from _sections(table, titled=True)
    columns = [
        labels for index in range(len(table.titles)) if index not in skipped if (labels := _column(table, index))
    ]
    yield from sorted(columns, key=lambda labels: (not labels.sure, labels.steps))
    yield from _sections(table, titled=False)


def _sections(table: NumericTable, titled: bool) -> Iterator[_Labels]:
    if starts := sorted((line, text) for line, text in table.sections.items() if bool(text) == titled):
        counts = np.searchsorted([line for line, _ in starts], table.lines, side="right").tolist()
        values = [(count, starts[count - 1][1] if count else "") for count in counts]
        if titled:
            yield _Labels("the titles between them", values, sure=counts[0] > 0, steps=True, least=2)
        else:
            numbered = [(count, f"part {count - counts[0] + 1}") for count in counts]
            yield _Labels("the blank lines between them", numbered, steps=True, worth_noting=False)


def _column(table: NumericTable, index: int) -> _Labels | None:
    title, cells = table.titles[index], _filled(table, index)
    if len(levels := set(cells)) < 2:
        return None
    name = f"'{title}'" if title else f"column {index + 1}"
    numeric = all(is_number(cell) for cell in levels if cell)
    if numeric and is_temperature(table, index):
        jump = np.diff(np.unique(_fill(table.numbers(index)))).max(initial=0) * _kelvins(table, index)
        return _Labels(name, _temperatures(table, index), index, sure=bool(jump >= TEMPERATURE_JUMP))
    bare = not written_unit(title)
    steps, samples = bare and bool(_STEPS.search(title)), bare and bool(_SAMPLES.search(title))
    if _REMARKS.search(title) and (bare or not numeric or is_unit(written_unit(title) or "?", "time")):
        return None
    if numeric and not (steps or samples):
        return _setting(table, index, name, cells)
    return _labels(table, index, name, cells, steps, samples)


def _labels(table: NumericTable, index: int, name: str, cells: list[str], steps: bool, samples: bool) -> _Labels | None:
    """Of a column of words, or of one whose title says that it counts `steps` or names `samples`."""
    levels = set(cells)
    numeric = all(is_number(cell) for cell in levels if cell)
    if any(_CLOCK.search(cell) or _REGIMES.fullmatch(cell) for cell in levels) and not samples:
        return None
    repeats = 2 * len(levels) <= len(cells)
    together = sum(a != b for a, b in pairwise(cells)) < len(levels)
    sure = steps or samples or (together and "" not in levels)
    worth_noting = repeats or (samples and not numeric)
    least = 2 if samples else LEAST_ROWS
    return _Labels(name, _named(table, index, cells), index, sure, steps and not samples, least, worth_noting)


def _setting(table: NumericTable, index: int, name: str, cells: list[str]) -> _Labels | None:
    """A column of numbers is a setting if it keeps to a few levels that are well apart."""
    values, key = table.numbers(index), next((key for key, m in table.matches.items() if m.place == index), None)
    if key == "diameter":  # every point has its own bore, and several together show slip
        return _Labels(_BORES, _named(table, index, cells), index)
    if "diameter" in table.columns and len(set(zip(cells, table.columns["diameter"].tolist(), strict=True))) == len(
        set(table.columns["diameter"].tolist())
    ):
        return None
    if key == "density":
        return _Labels(name, _levels(table, index, values, SETTING_STEP * float(np.nanmax(values))), index)
    levels = np.unique(values[np.isfinite(values)])
    apart = (np.diff(levels) > SETTING_STEP * np.abs(levels[1:])).all() or all(cell.isdigit() for cell in cells)
    runs = 1 + sum(a != b for a, b in pairwise(cells))
    if not apart or "" in cells or LEAST_ROWS * levels.size > len(cells):
        return None
    # Levels that take turns from row to row are settings only if each of them is met at the very same rates.
    first = next(iter(table.columns.values())).tolist()
    crossed = len(set(zip(cells, first, strict=True))) == levels.size * len(set(first))
    sure = runs == levels.size and bool(_SETTINGS.search(table.titles[index]))
    return _Labels(name, _named(table, index, cells), index, sure) if runs == levels.size or crossed else None


def _temperatures(table: NumericTable, index: int) -> list[str]:
    return _levels(table, index, table.numbers(index), TEMPERATURE_STEP / _kelvins(table, index))


def _kelvins(table: NumericTable, index: int) -> float:
    unit = written_unit(table.titles[index]) or ""
    return find_unit(unit, "temperature").factor if is_unit(unit, "temperature") else 1.0


def _levels(table: NumericTable, index: int, values: Floats, step: float) -> list[str]:
    """Readings gathered round their settings, which are `step` or more apart. One level, if they only wander."""
    values = _fill(values)
    ordered = np.sort(values)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) >= step) + 1)
    if np.isnan(values).any() or any(np.ptp(group) > 2 * step for group in groups):
        return [""] * values.size
    unit = written_unit(table.titles[index]) or ""
    names = [f"{np.median(group):.4g} {unit}".strip() for group in groups]
    return [names[i - 1] for i in np.searchsorted([group[0] for group in groups], values, side="right")]


def _with_temperature_note(table: NumericTable, skipped: Collection[int]) -> NumericTable:
    for index in (index for index in range(len(table.titles)) if index not in skipped and is_temperature(table, index)):
        known = (values := table.numbers(index))[np.isfinite(values)]
        if known.size and np.ptp(known) * _kelvins(table, index) > TEMPERATURE_SPREAD:
            text = f"The rows are taken as one curve, though '{table.titles[index]}' runs from {known.min():g} to"
            return table.noting(Message(f"{text} {known.max():g}.", "pooled", "split_by"))
    return table


def _sweeps(rates: Floats) -> list[list[int]]:
    """The rows of each sweep. One ends where the rate leaps back over most of its range, and sets off the same way."""
    known = np.flatnonzero(np.isfinite(rates))
    steps = np.diff(rates[known])
    way = np.sign(np.median(steps)) if steps.size else 0.0
    leaps = [
        int(known[i + 1])
        for i in np.flatnonzero(steps * way < -0.6 * np.ptp(rates[known] if steps.size else 0))
        if 2 <= i < steps.size - 2 and (steps[[i - 2, i - 1, i + 1, i + 2]] * way > 0).all()
    ]
    return [list(range(first, last)) for first, last in pairwise([0, *leaps, rates.size])]


def _with_sweeps_note(table: NumericTable, x: str, y: str) -> NumericTable:
    """Sweeps that nothing labels are repeats of one fluid, unless they disagree."""
    sweeps = [np.array([table.columns[x][rows], table.columns[y][rows]]) for rows in _sweeps(table.columns[x])]
    sweeps = [each[:, np.isfinite(each).all(axis=0)] for each in sweeps]
    if any(note.code == "pooled" for note in table.notes) or not sweeps[0].size:
        return table
    first = sweeps[0][:, np.argsort(sweeps[0][0])]
    for rates, values in sweeps[1:]:
        expected = np.interp(rates, first[0], first[1], np.nan, np.nan)
        apart = np.abs(values - expected) > REPEAT_AGREES * np.abs(expected)
        if 2 * apart.sum() > np.isfinite(expected).sum():
            text = f"The rows are taken as one curve, though they hold {len(sweeps)} sweeps that differ."
            return table.noting(
                Message(f"{text} To part them, give {option('split_by', 'sweeps')}.", "pooled", "split_by")
            )
    return table


def _filled(table: NumericTable, index: int) -> list[str]:
    """A column's cells. A label may stand only on the first row of those that it is for."""
    cells = ["" if is_missing(cell := row.cell(index)) and cell.lower() != "none" else cell for row in table.rows]
    for i in range(1, len(cells) if cells[0] else 0):
        cells[i] = cells[i] or cells[i - 1]
    return cells


def _fill(values: Floats) -> Floats:
    return values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(values.size), 0))]


def _named(table: NumericTable, index: int, cells: Sequence[str]) -> list[str]:
    """A number is named with its column's title or its unit. Words that differ only in capitals are the same."""
    name, unit = split_title(table.titles[index])
    names: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        number = cell.removesuffix(".0")
        names.setdefault(
            cell.casefold(), (f"{number} {unit}" if unit else f"{name} {number}") if is_number(cell) else cell
        )
    return [names[cell.casefold()].strip() for cell in cells]


def _is_one_rate(rates: Floats) -> bool:
    return np.isfinite(rates).sum() < 2 or _is_held(rates, HOLD_SPREAD, 2)


def _is_held(values: Floats, spread: float, least: int = LEAST_ROWS) -> bool:
    """In a long hold, the first and last readings may still be on their way."""
    known = values[np.isfinite(values)]
    if known.size < least:
        return False
    middle = known[known.size // 8 : known.size - known.size // 8]
    return bool(np.ptp(middle) <= spread * np.abs(middle).max())


def _some(names: Sequence[str]) -> str:
    return abridged([name[:60] for name in names], 6)
