"""Commands, and the patterns by which a rig file finds a number in a line of text."""

import functools
import re
from typing import Annotated

from pydantic import AfterValidator

from analysis.common.errors import InputError
from instruments.device import DeviceError
from instruments.polled import NUMBER

_HEX = re.compile(r"\{(signed_)?hex(?::([1-9]))?\}")
_SLOT = re.compile(r"\{(?:number(?::([+]?0?[0-9]?(?:\.[0-9])?f))?|hex:([1-9]))\}")


@functools.lru_cache(maxsize=1024)
def expression(pattern: str, decimal: str = ".") -> re.Pattern[str]:
    """A regular expression in which {number}, {hex}, {hex:4} or {signed_hex:4} stands for the reading."""

    def digits(match: re.Match[str]) -> str:
        return f"(?P<{match[1] or ''}hex>[0-9A-Fa-f]{{{match[2] or '1,16'}}})"

    # Weighing indicators pad a number with spaces after its sign.
    number = NUMBER.replace("[-+]?", "(?:[-+] *)?", 1).replace(r"\.", re.escape(decimal))
    return re.compile(_HEX.sub(digits, pattern).replace("{number}", f"(?P<number>{number})"))


def read_number(match: re.Match[str], decimal: str = ".") -> float:
    """The reading in a match of `expression`, or NaN if its part of the pattern was optional and is absent."""
    groups = match.groupdict()
    if digits := groups.get("hex"):
        return int(digits, 16)
    if digits := groups.get("signed_hex"):
        return int(digits, 16) - (16 ** len(digits) if int(digits[0], 16) >= 8 else 0)
    return float((groups.get("number") or "nan").replace(" ", "").replace(decimal, "."))


def fill(template: str, number: float) -> str:
    """A command with a number in place of its {number}, {number:.2f} or {hex:4}.

    >>> fill("V{hex:5}", 1000), fill("S {number:+07.2f}", 25), fill("S {number}", 1e-5)
    ('V003E8', 'S +025.00', 'S 0.00001')
    """

    def write(slot: re.Match[str]) -> str:
        if slot[2] is None:
            return format(number, slot[1]) if slot[1] else f"{number:z.6f}".rstrip("0").rstrip(".")
        if not 0 <= round(number) < 16 ** int(slot[2]):
            raise DeviceError(f"{number:g} does not fit into the {slot[2]} hexadecimal digits of '{template}'.")
        return f"{round(number):0{slot[2]}X}"

    return _SLOT.sub(write, template)


def _check_expression(pattern: str) -> str:
    try:
        expression(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"This is not a regular expression: {error}.") from None
    return pattern


def _check_pattern(pattern: str) -> str:
    if not {"number", "hex", "signed_hex"} & set(expression(pattern).groupindex):
        raise InputError("Mark where the reading stands, as in 'T={number} C' or 'R{hex:4}'.")
    return pattern


def _check_template(template: str) -> str:
    if not _SLOT.search(template):
        raise InputError("Mark where the value goes, as in 'SP {number:.2f}' or 'V{hex:4}'.")
    return template


def _check_sendable(text: str) -> str:
    if any(ord(character) > 255 for character in text):
        raise InputError("This has a character that cannot be sent. Use plain ASCII.")
    return text


Expression = Annotated[str, AfterValidator(_check_expression)]
Pattern = Annotated[Expression, AfterValidator(_check_pattern)]
Command = Annotated[str, AfterValidator(_check_sendable)]
Template = Annotated[Command, AfterValidator(_check_template)]
