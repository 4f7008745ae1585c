"""Dates and clock times as loggers write them, read many at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.common.quantities import Floats

Texts = NDArray[np.str_]
Integers = NDArray[np.int64]

DAY = 86400
_MONTHS = ["jan", "feb", "mar|mär|mrz", "apr|avr", "may|mai", "jun", "jul", "aug", "sep", "oct|okt", "nov", "dec|dez"]
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|\d\d)",
    r"(?P<one>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[-/. ]+(?P<name>[^\W\d]{3,9})[-/., ]+(?P<year>\d{4}|\d\d)",
    r"(?P<name>[^\W\d]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_REST = r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?))?"
_SECONDS = r":(?P<second>\d\d?)(?:(?P<mark>[.,:])(?P<fraction>\d{1,9})\d*)?"
_FORMS = [
    *(rf"{date}(?:[ T_,]+(?P<hour>\d\d?):(?P<minute>\d\d?)(?:{_SECONDS})?{_REST})?" for date in _DATES),
    rf"(?P<hour>\d{{1,5}}):(?P<minute>\d\d?){_SECONDS}{_REST}",  # with two parts, it could be hours or minutes
]
_PATTERNS = [re.compile(form, re.IGNORECASE) for form in _FORMS]


@dataclass(frozen=True)
class Stamps:
    """Days from 1970 and seconds into each, with NaN for a text that is no time.

    There are days for each order, "day-first" and "month-first", which differ only where the date does not show it.
    A `zoned` time is in UTC. One that is not `dated` has day 0.
    """

    days: dict[str, Floats]
    seconds: Floats
    dated: bool
    zoned: bool


def match_stamp(text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None) if len(text) < 60 else None


def read_stamps(texts: Texts) -> Stamps:
    days = {order: np.full(texts.size, np.nan) for order in ("day-first", "month-first")}
    seconds, dated, zoned = np.full(texts.size, np.nan), False, False
    for rows, match, digits in _forms(texts):
        have = {key: value for key, value in match.groupdict().items() if value}
        parts = {key: _number(digits, *match.span(key)) for key, value in have.items() if value.isdigit()}
        seconds[rows] = _seconds(parts, have) - _offset(digits, match)
        dated, zoned = dated or "year" in have, zoned or "zone" in have
        if "name" in have:
            month = next((n for n, names in enumerate(_MONTHS, 1) if re.match(names, have["name"].lower())), 0)
            parts["month"] = np.full(rows.size, month)
        for order, (day, month_key) in zip(days, (("one", "other"), ("other", "one")), strict=True):
            keys = ("year", month_key, day) if "one" in have else ("year", "month", "day")
            days[order][rows] = _days(*(parts[key] for key in keys)) if "year" in have else 0.0
    return Stamps(days, seconds, dated, zoned)


def _forms(texts: Texts) -> Iterator[tuple[Integers, re.Match[str], Integers]]:
    """The texts that have their digits in the same places, with the match of one of them and all their digits."""
    codes = np.ascontiguousarray(texts.astype(f"U{min(max(texts.itemsize // 4, 1), 60)}")).view(np.uint32)
    codes = codes.reshape(texts.size, -1)
    shapes = np.where((codes >= 48) & (codes <= 57), np.uint32(48), codes)
    if (shapes == shapes[:1]).all():
        groups = [np.arange(texts.size)]
    else:
        kinds = np.unique(shapes.view(f"U{shapes.shape[1]}").ravel(), return_inverse=True)[1]
        order = np.argsort(kinds, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
    for rows in groups:
        if match := match_stamp(str(texts[rows[0]])):
            yield rows, match, codes[rows].astype(np.int64) - 48


def _number(digits: Integers, start: int, end: int) -> Integers:
    return digits[:, start:end] @ 10 ** np.arange(end - start - 1, -1, -1)


def _seconds(parts: dict[str, Integers], have: dict[str, str]) -> Floats:
    hour, minute, second, fraction = (parts.get(key, 0) for key in ("hour", "minute", "second", "fraction"))
    if "half" in have:
        hour = hour % 12 + 12 * (have["half"].lower() == "p")
    indices = max(len(have.get("fraction", "")), 3 * (have.get("mark") == ":"))  # after a colon, they are milliseconds
    possible = (minute < 60) & (second < 61) & ((hour < 25) | ("year" not in have))
    return np.where(possible, 3600.0 * hour + 60 * minute + second + fraction / 10**indices, np.nan)


def _offset(digits: Integers, match: re.Match[str]) -> Integers | int:
    """A time zone's seconds ahead of UTC."""
    zone, (start, end) = match["zone"] or "z", match.span("zone")
    if zone[0] not in "+-":
        return 0
    minutes = 60 * _number(digits, start + 1, start + 3) + (_number(digits, end - 2, end) if len(zone) > 3 else 0)
    return minutes * (60 if zone[0] == "+" else -60)


def _days(year: Integers, month: Integers, day: Integers) -> Floats:
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    first, following = (each.astype("M8[D]").astype(np.int64) for each in (months, months + np.timedelta64(1, "M")))
    possible = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first) & (year > 1900) & (year < 2200)
    return np.where(possible, first + day - 1, np.nan)
