"""Fonts for users' text. The usual one lacks Chinese, Japanese and Korean, so the PC's own are searched for those."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

USUAL = "DejaVu Sans"
# Those of Windows, macOS and Linux, which are tried before the rest.
_LIKELY = ("Microsoft YaHei", "SimSun", "Malgun Gothic", "Arial Unicode", "Noto Sans CJK", "WenQuanYi", "Droid Sans")


def usual_file(bold: bool = False) -> str:
    return str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"))


def lacking(text: str) -> set[str]:
    """Return the characters that the usual font cannot draw."""
    return {each for each in text if ord(each) not in _characters(usual_file()) and each.isprintable()}


def fonts_with(character: str) -> Iterator[tuple[str, str]]:
    """Yield the family and the file of each font on this PC that has a character, the likeliest first."""
    fonts = (font for font in font_manager.fontManager.ttflist if not font.name.startswith(("Last", ".Last")))
    for font in sorted(fonts, key=lambda f: (not f.name.startswith(_LIKELY), f.style != "normal", f.weight != 400)):
        if ord(character) in _characters(font.fname):
            yield font.name, font.fname


def families_for(text: str) -> list[str]:
    """Return the font families that matplotlib needs to draw a text."""
    return list(dict.fromkeys([USUAL, *filter(None, map(_family, sorted(lacking(text))))]))


@functools.cache
def _family(character: str) -> str | None:
    return next((family for family, _ in fonts_with(character)), None)


@functools.lru_cache(maxsize=16)
def _characters(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # matplotlib's list may name a font that has gone
        return frozenset(FT2Font(file).get_charmap())
    return frozenset()
