"""Errors and warnings that are written for the user. Every other exception is a bug.

Each has a `code`, which says what kind of problem it is, and a `subject`, which is the argument, parameter or thing
that it concerns. Programs branch on those two, never on the words.

>>> error = InputError(f"It has no density. Give {option('density', '1228 kg/m3')}.", code="missing", subject="density")
>>> placed = error.at("run.csv")
>>> placed.code, placed.subject, str(placed)
('missing', 'density', 'run.csv: It has no density. Give `density="1228 kg/m3"`.')

Every other notice is a `Message`: a string with the same two attributes, the same `at`, and a severity. A result's
`warnings` and `findings` are both made from its notices.

A remedy names what to change with `option`, by the Python argument's name, and never as a flag or as a field's label.
That is plain text, so it survives being joined, stored or sent to another process. Each front end puts it into its own
words as it shows the message (pipeloop/views/wording.py): `--density "1228 kg/m3"` in the command, and the field's
label in the window. Word a sentence so that all of them fit: "Give …", "Choose one with …", "Check …".

To add a place, use `at` or `located`, which keep the code and the subject. An f-string keeps only the words.
The general codes are `missing` (something must be given), `invalid` (what was given cannot be used), `ambiguous`
(the user must choose), `unused` (what was given has no effect) and `failed` (while running). Add a more exact one
where a program would act on it.
"""

import ast
import difflib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from typing import Any, Self

Example = str | float | bool | Mapping[str, str] | None

_OPTION = re.compile(r"(?<![^\s(])`([a-z][a-z0-9_]*)(?:=([^`\n]{1,300}))?`(?![^\s.,:;)])")


class Severity(StrEnum):
    """Which of a result's lists a notice is in."""

    NOTE = "note"  # it is advice for the operator, and in neither list once the run is over
    CAVEAT = "caveat"  # it limits the result or concerns its settings, and is a warning
    FINDING = "finding"  # it is trouble with the test itself, which the data show
    SERIOUS = "serious"  # it is a finding that puts the result in doubt, and so a warning too


class Message(str):
    """The text of a warning or an error, with its `code` and its `subject`."""

    code: str
    subject: str | None
    severity: Severity
    points: tuple[int, ...]  # those that show a finding, numbered from 1

    def __new__(
        cls,
        text: str,
        code: str = "note",
        subject: str | None = None,
        severity: Severity = Severity.CAVEAT,
        points: Iterable[int] = (),
    ) -> Self:
        message = super().__new__(cls, text)
        message.code, message.subject, message.severity, message.points = code, subject, severity, tuple(points)
        return message

    @classmethod
    def finding(cls, code: str, text: str, points: Iterable[int] = (), subject: str | None = None) -> Self:
        """What was seen, its likely cause, and what to do now, in that order."""
        return cls(text, code, subject, Severity.FINDING, points)

    @property
    def is_finding(self) -> bool:
        return self.severity in (Severity.FINDING, Severity.SERIOUS)

    @property
    def is_warning(self) -> bool:
        return self.severity in (Severity.CAVEAT, Severity.SERIOUS)

    def serious(self) -> "Message":
        return Message(self, self.code, self.subject, Severity.SERIOUS, self.points)

    def at(self, place: object) -> "Message":
        """The same message, after the name of a file or of a place in one."""
        return Message(f"{place}: {self}", self.code, self.subject, self.severity, self.points)

    def renumbered(self, numbers: Sequence[int]) -> "Message":
        """The same message, where the points 1, 2, 3 and so on have these numbers."""
        return Message(self, self.code, self.subject, self.severity, sorted(numbers[n - 1] for n in self.points))


class PipeloopError(Exception):
    """A problem whose message names the place and the remedy.

    Attributes
    ----------
    code : str
        The kind of problem, such as "missing", "invalid", "ambiguous" or "failed".
    subject : str or None
        The argument, parameter or thing that it concerns.
    """

    code = "failed"
    subject: str | None = None

    def __init__(self, *args: object, code: str | None = None, subject: str | None = None) -> None:
        super().__init__(*args)
        if args and isinstance(args[0], Message):
            self.code, self.subject = args[0].code, args[0].subject
        self.code, self.subject = code or self.code, subject or self.subject

    @property
    def message(self) -> Message:
        """Its text, code and subject, to be kept as a warning or shown later."""
        return Message(str(self), self.code, self.subject)

    def at(self, place: object, subject: str | None = None) -> Self:
        """The same error, after the name of a file or of a place in one. `subject` is for one that has none."""
        placed = _rebuild(type(self), (f"{place}: {self}",))
        vars(placed).update(vars(self), subject=self.subject or subject)
        return placed

    def __reduce__(self) -> tuple[Any, ...]:
        # Not through __init__, whose arguments a subclass may have changed.
        return _rebuild, (type(self), self.args), vars(self)


class InputError(PipeloopError, ValueError):
    """Something that was handed in cannot be used. Nothing has been changed."""

    code = "invalid"


class RunError(PipeloopError, RuntimeError):
    """Something failed while running: a device, the disk, the recorder."""


def _rebuild(kind: type[PipeloopError], args: tuple[object, ...]) -> Any:
    error = kind.__new__(kind)
    error.args = args
    return error


@contextmanager
def located(place: object, subject: str | None = None) -> Iterator[None]:
    """Put `place` before the message of any InputError that the body raises."""
    try:
        yield
    except InputError as error:
        raise error.at(place, subject) from None


@contextmanager
def checking(name: str) -> Iterator[None]:
    """Blame the argument `name` for any InputError that the body raises."""
    with located(option(name), name):
        yield


def option(name: str, example: Example = None) -> str:
    """Name an argument in a message, with an `example` of its value or True for a switch.

    >>> print(option("branch"), option("mooney", True), option("fix", {"yield_stress": "6 Pa"}))
    `branch` `mooney=True` `fix={"yield_stress": "6 Pa"}`
    """
    if example is None:
        return f"`{name}`"
    return f"`{name}={example if isinstance(example, bool) else json.dumps(example, ensure_ascii=False)}`"


def missing(name: str, lack: str, example: Example = None) -> InputError:
    """The error for an argument that must be given. `lack` is a sentence that says what is wanting."""
    remedy = f"Give it as in {option(name, example)}" if example else f"Give {option(name)}"
    return InputError(f"{lack} {remedy}.", code="missing", subject=name)


def reword(text: str, word: Callable[[str, Example], str]) -> str:
    """`text` with each `option` in it replaced by what `word` makes of its name and its example."""

    def replace(match: re.Match[str]) -> str:
        try:
            return word(match[1], ast.literal_eval(match[2]) if match[2] else None)
        except (ValueError, SyntaxError, TypeError):  # a user's own text that only looks like an option
            return match[0]

    return _OPTION.sub(replace, text)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: its likely spelling, or else all the choices."""
    known = list(choices)
    if close := difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.72):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(known)}." if known else "None is defined."


def counted(number: int, noun: str) -> str:
    """`1 point`, `2 points`."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def abridged(names: Sequence[str], most: int) -> str:
    """`a, b and 3 more`."""
    return f"{', '.join(names[:most])} and {len(names) - most} more" if len(names) > most else ", ".join(names)
