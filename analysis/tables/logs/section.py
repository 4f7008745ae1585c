"""Which of a log's channels are a pipe's flow and pressure drop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, located, missing, option, suggest
from analysis.common.units import Unit, find_unit
from analysis.tables.core.header import NO_COLUMN, Finder, is_unit, split_title
from analysis.tables.core.hints import TableError
from analysis.tables.core.text import plain
from analysis.tables.curves import pipe
from analysis.tables.logs.chunks import LogFile
from analysis.tables.logs.layout import find_channel

ROLES = {key: pipe.COLUMNS[key] for key in ("flow", "velocity", "drop", "gradient", "up", "down", "temperature")}


@dataclass(frozen=True)
class Role:
    """A channel, by its index among all of a log's. `unit` turns its readings into a flow, a pressure or °C."""

    channel: int
    written: str
    unit: Unit


@dataclass(frozen=True)
class LogSection:
    """`roles` has "flow"; "level", or "up" and "down"; and perhaps "temperature"."""

    roles: dict[str, Role]
    diameter: float
    tap_spacing: float
    roughness: float | None


def channel_titles(log: LogFile) -> list[str]:
    pairs = (pair for stream in log.streams for pair in zip(stream.names, stream.units, strict=True))
    return [f"{name} ({unit})" if unit else name for name, unit in pairs]


def find_roles(log: LogFile, picks: Mapping[str, str]) -> dict[str, tuple[int, str]]:
    """Each role's channel and unit: the one that was picked, or else the only one whose name and unit say so."""
    finder, titles = Finder(ROLES, picks), channel_titles(log)
    if finder.unknown_picks:
        names = ["time", *(column.names[0] for column in ROLES.values())]
        unknown = finder.unknown_picks[0]
        raise TableError(
            f"{option('columns')} {unknown}: A log has no such column. {suggest(unknown, names)}", "invalid"
        )
    units = [unit for stream in log.streams for unit in stream.units]
    roles = {}
    for key, where in finder.picks.items():
        index = find_channel(titles, where)
        roles[key] = index, split_title(where)[1] or units[index]
    rivals = [group for group in ({"flow", "velocity"}, {"drop", "gradient", "up", "down"}) if group & roles.keys()]
    picked = {index for index, _ in roles.values()}
    named = [f for f in finder.named(titles) if f.place not in picked and is_unit(f.unit or "?", ROLES[f.key].kind)]
    for match in named:
        only = sum(other.key == match.key for other in named) == 1
        if only and not any(match.key in group for group in rivals):
            roles.setdefault(match.key, (match.place, match.unit or ""))
    return roles


def find_section(log: LogFile, picks: Mapping[str, str], given: Mapping[str, float]) -> LogSection | None:
    """None if the user has said nothing of a pipe, and so wants no points."""
    if not (any(plain(where) != NO_COLUMN for where in picks.values()) or given.keys() & {"diameter", "tap_spacing"}):
        return None
    roles, titles = find_roles(log, picks), channel_titles(log)
    speed = next((key for key in ("flow", "velocity") if key in roles), None)
    friction = next((keys for keys in (["drop"], ["gradient"], ["up", "down"]) if roles.keys() >= {*keys}), None)
    if speed is None or friction is None:
        raise _unsaid(
            log, [key for key, given_lengths in (("flow", speed), ("drop", friction)) if given_lengths is None]
        )
    for name in ("diameter", *(["tap_spacing"] if friction != ["gradient"] else [])):
        if name not in given:
            raise missing(name, f"it has no {name.replace('_', ' ')}.", CONDITIONS[name].example)
    spacing = given.get("tap_spacing", 1.0)
    factors = {"velocity": math.pi / 4 * given["diameter"] ** 2, "gradient": spacing}
    names = {speed: "flow", "drop": "level", "gradient": "level"}
    given_lengths = {}
    for key in (speed, *friction, *{"temperature"} & roles.keys()):
        index, written = roles[key]
        if not written:
            example = option("columns", {ROLES[key].names[0]: f"{titles[index]} ({ROLES[key].unit})"})
            raise TableError(
                f"the channel '{titles[index]}' has no unit. Give the right one, as in {example}.", "no_unit"
            )
        with located(f"channel '{titles[index]}'", "columns"):
            unit = find_unit(written, ROLES[key].kind)
        given_lengths[names.get(key, key)] = Role(
            index, written, replace(unit, factor=unit.factor * factors.get(key, 1.0))
        )
    return LogSection(given_lengths, given["diameter"], spacing, given.get("roughness"))


def _unsaid(log: LogFile, lacking: list[str]) -> InputError:
    """It offers a channel for each role only if there is one whose unit fits."""
    units, titles = [unit for stream in log.streams for unit in stream.units], channel_titles(log)
    fitting = {
        key: [titles[p] for p, unit in enumerate(units) if unit and is_unit(unit, ROLES[key].kind)] for key in lacking
    }
    example = {ROLES[key].names[0]: each[0] for key, each in fitting.items() if each}
    how = (
        f"by giving {option('columns', example)}" if len(example) == len(lacking) else f"by giving {option('columns')}"
    )
    listed = ", ".join(f"'{title}'" for title in titles[:20])
    wanted = " and which the ".join(ROLES[key].names[0] for key in lacking)
    return TableError(f"its channels are {listed}. Say which is the {wanted}, {how}.", "no_column")
