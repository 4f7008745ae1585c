"""Seeing what a text instrument sends, and describing a number in it as an input."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from analysis.common.errors import InputError
from analysis.common.units import identify_unit
from instruments.lines import MAX_REPLY, PortSettings, TextLink, guarded, open_port
from instruments.polled import NUMBER

_SEPARATORS = (";", "\t", ",")
_NUMBER = re.compile(NUMBER)


@dataclass(frozen=True)
class TerminalLine:
    """A line that came in, and the `query` that was last sent before it."""

    text: str
    query: str = ""

    def numbers(self) -> list[tuple[int, int]]:
        """Where each number starts and ends."""
        return [match.span() for match in _NUMBER.finditer(self.text)]

    def pattern(self, start: int) -> str:
        """What fits every line of this shape, with {number} for the one at `start`. Padding may vary."""
        parts, end = [], 0
        for first, last in self.numbers():
            parts += [_literal(self.text[end:first]), r"\s*", "{number}" if first == start else r"[-+.\deE]+"]
            end = last
        return "".join([*parts, _literal(self.text[end:])]).replace(r"\s*\s*", r"\s*").removeprefix(r"\s*")

    def column(self, start: int) -> tuple[str, int]:
        """The separator, and the column, from 1, of the number at `start`."""
        if separator := next((each for each in _SEPARATORS if each in self.text), None):
            return separator, self.text.count(separator, 0, start) + 1
        return " ", len(self.text[: start + 1].split())

    def is_plain(self, start: int) -> bool:
        """Whether the number at `start` has its column to itself."""
        separator, column = self.column(start)
        return bool(_NUMBER.fullmatch(self.text.split(separator if separator != " " else None)[column - 1].strip()))

    def unit(self, start: int) -> str:
        """The unit that follows the number at `start`, if one does."""
        end = dict(self.numbers())[start]
        if word := re.match(r"\s*([^\s,;=:]+)(?=[\s,;]|$)", self.text[end:]):
            with suppress(InputError):
                if not word[1][0].isdigit() and word[1] != "-" and identify_unit(word[1]):
                    return word[1]
        return ""


class Terminal:
    """A serial port is listened to all the time. A VISA resource speaks only when it is asked."""

    def __init__(self, settings: PortSettings) -> None:
        self._settings, self._end = settings, getattr(settings, "terminator", "\r\n")
        self._query, self._partial, self._whole = "", "", False
        self._port: Any = None
        self._link = TextLink(settings, self._end, getattr(settings, "reply_terminator", "\n"))
        self._awaited = False
        if settings.port:
            self._port = open_port(settings, 0.1)
        else:
            self._link.open()

    def send(self, query: str) -> None:
        if not query.isascii():
            raise InputError("This has a character that cannot be sent. Use plain ASCII.")
        self._query, self._whole, self._awaited = query, True, True
        if self._port:
            with guarded(self._settings.place):
                self._port.write((query + self._end).encode())
        else:
            self._link.send(query)

    def receive(self) -> list[TerminalLine]:
        """The whole lines since the last call. One that was under way when the port opened is dropped."""
        if not self._port:
            awaited, self._awaited = self._awaited, False
            return [TerminalLine(self._link.receive(), self._query)] if awaited else []
        with guarded(self._settings.place):
            data = self._port.read(MAX_REPLY)
        *lines, self._partial = re.split(r"[\r\n]", self._partial + data.decode("latin-1").translate({2: 10, 3: 10}))
        if len(self._partial) > 200:  # at a wrong baud rate no line ever ends, and the rubbish is worth seeing
            lines, self._partial, self._whole = [*lines, self._partial], "", True
        kept = lines if self._whole else lines[1:]
        self._whole = self._whole or bool(lines) or not (data or self._partial)
        return [TerminalLine(self._readable(text.strip()[:500]), self._query) for text in kept if text.strip()]

    def _readable(self, text: str) -> str:
        """As its driver will read it: one that listens takes UTF-8 too."""
        with suppress(UnicodeError):
            return text if self._query else text.encode("latin-1").decode()
        return text

    def close(self) -> None:
        with suppress(Exception):
            (self._port or self._link).close()


def _literal(text: str) -> str:
    return r"\s*".join(re.escape(part) for part in re.split(r"\s+", text))
