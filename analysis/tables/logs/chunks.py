"""A log that another program wrote, as every reader of logs hands it over: a piece at a time."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from analysis.common.conditions import Range
from analysis.common.errors import InputError, Message, checking
from analysis.common.quantities import Floats
from analysis.common.units import Unit, identify_unit
from analysis.tables.logs.plateaus import SHORTEST

MAX_LOG_BYTES = 20_000_000_000
MAX_CHANNELS = 500

# Units that stand for several things. Each is believed only if the channel's name has one of these words.
_MASS = r"mass|weigh|scale|balance|load|bucket"
_SETTLED_BY = {"g": _MASS, "mg": _MASS, "t": _MASS, "lb": _MASS, "lbs": _MASS, "oz": _MASS, "mil": r"thick|gap"}


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples, with a row of `readings` for each channel. `done` is the fraction of the stream so far."""

    time: Floats
    readings: Floats
    done: float
    comments: Sequence[tuple[float, str]] = ()


@dataclass(frozen=True)
class LogStream:
    """Channels that share their times, with their `units` as written. `chunks` reads them from the start."""

    names: list[str]
    units: list[str]
    chunks: Callable[[], Iterator[Chunk]]


@dataclass(frozen=True)
class LogFile:
    """Times are seconds from when it `began`, which is by the logger's own clock unless it has a time zone.

    `notes` say what was assumed or left out. More may be added as the streams are read.
    """

    streams: list[LogStream]
    began: datetime | None
    notes: list[Message] = field(default_factory=list)


def channel_unit(name: str, written: str) -> tuple[str, Unit] | None:
    """What a channel measures, and its unit. None if that is not known, or is in doubt as g is."""
    if (words := _SETTLED_BY.get(written.lower())) and not re.search(words, name, re.IGNORECASE):
        return None
    try:
        return identify_unit(written) if written else None
    except InputError:
        return None


def parse_interval(given: str | float) -> float:
    with checking("interval"):
        return Range("time", 1e-9, 1e7, "0.1 s").parse(given)


def parse_plateau(given: str | float | None) -> float:
    """The shortest plateau that is to make a point."""
    with checking("plateau"):
        return SHORTEST if given is None else Range("time", 1e-3, 1e6, "30 s").parse(given)


def check_size(size: int, channels: int = 0) -> None:
    if size > MAX_LOG_BYTES:
        raise InputError(
            f"it is larger than the limit of {MAX_LOG_BYTES / 1e9:g} GB for a log. Split it.", code="too_large"
        )
    if channels > MAX_CHANNELS:
        raise InputError(f"it has more than {MAX_CHANNELS} channels, which is the limit. Split it.", code="too_large")
