"""Trouble that a result's data show, worded for the operator."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from analysis.common.errors import Message


@dataclass(frozen=True)
class Finding:
    """Something that the data show about the test itself.

    Attributes
    ----------
    code : str
        The kind of trouble, such as ``"settling"``. Scripts may rely on it.
    text : str
        What was seen, its likely cause, and what to do now, in that order.
    points : tuple of int
        The points that show it, numbered from 1 as in the result's table. It is empty if it concerns them all.
    """

    code: str
    text: str
    points: tuple[int, ...] = ()


class WithNotices:
    """The base of a frozen result whose `warnings` and `findings` are made from its `notices`."""

    notices: tuple[Message, ...]

    def __post_init__(self) -> None:
        findings = (Finding(each.code, each, each.points) for each in self.notices if each.is_finding)
        object.__setattr__(self, "warnings", tuple(each for each in self.notices if each.is_warning))
        object.__setattr__(self, "findings", tuple(findings))


def for_reading(notices: Sequence[Message]) -> list[Message]:
    """Return the findings, and then the caveats about anything else."""
    findings = [each for each in notices if each.is_finding]
    covered = {(each.code, each.subject) for each in findings}
    return findings + [each for each in notices if (each.code, each.subject) not in covered]


def numbers(indices: Iterable[int]) -> tuple[int, ...]:
    """Turn indices, which count from 0, into point numbers in order."""
    return tuple(sorted(int(index) + 1 for index in indices))


def name_points(points: Sequence[int]) -> str:
    """Name some point numbers for a sentence. A long list is cut short.

    >>> name_points([3]), name_points([1, 2, 5]), name_points(range(1, 20))
    ('point 3', 'points 1, 2 and 5', 'points 1, 2, 3, 4, 5 and 14 more')
    """
    if len(points) == 1:
        return f"point {points[0]}"
    first, last = (points[:-1], f"{points[-1]}") if len(points) <= 6 else (points[:5], f"{len(points) - 5} more")
    return f"points {', '.join(map(str, first))} and {last}"
