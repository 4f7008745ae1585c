"""Keeping the passwords and tokens of `[notify]` out of whatever is sent to others."""

import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from analysis.common.errors import InputError
from daq.rig.notify import read_addresses

BLANK = "…"
_SHORTEST = 4  # characters. Anything shorter would be found all over a log
# A password can hold any character, so all is cut from an address to the end of its line. A device's own has none.
_ADDRESS = re.compile(r"\b(?!(?:socket|tcp|rfc2217)://[^@\n]*$)([a-z][a-z0-9+]*://).*", re.IGNORECASE | re.MULTILINE)
_URLS = re.compile(r"""\burls?["']?\s*=""")


def addresses_in(rig_text: str, folder: Path) -> list[str]:
    """Those that a rig names, itself or in its `url_file`, as far as it can be read."""
    addresses: list[str] = []
    with suppress(tomllib.TOMLDecodeError, RecursionError, AttributeError, TypeError, InputError, OSError):
        notify = tomllib.loads(rig_text).get("notify", {})
        urls = notify.get("urls", [])
        addresses += [urls] if isinstance(urls, str) else map(str, urls)
        if "url_file" in notify:
            addresses += read_addresses(folder / Path(notify["url_file"]).expanduser())
    return addresses


def without_urls(rig_text: str) -> str:
    """A rig's text less the value of `urls`, however that is written. Of one that is not TOML, more may go."""
    start = 0
    while match := _URLS.search(rig_text, start):
        head, lines = rig_text[: match.end()], rig_text[match.end() :].split("\n")
        count = next((n for n in range(1, len(lines) + 1) if _is_value("\n".join(lines[:n]))), None)
        if count is None:
            count = next(
                (n for n, line in enumerate(lines) if n and re.match(r"\s*\[+[\w. -]+\]+\s*$", line)), len(lines)
            )
        rig_text, start = "\n".join([f'{head} ["{BLANK}"]', *lines[count:]]), match.end()
    return rig_text


def without_secrets(text: str, addresses: Iterable[str]) -> str:
    """Any text less every address in it, and less the passwords of these `addresses` wherever else they stand."""
    secrets = set()
    for address in addresses:
        login, at, _ = address.split("://", 1)[-1].rpartition("@")
        password = login.split(":", 1)[-1] if at else ""
        secrets |= {address, password, unquote(password)}
    text = _ADDRESS.sub(rf"\1{BLANK}", text)
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST:
            text = text.replace(secret, BLANK)
    return text


def _is_value(text: str) -> bool:
    try:
        tomllib.loads(f"urls = {text}\n")
    except (tomllib.TOMLDecodeError, RecursionError):
        return False
    return True
