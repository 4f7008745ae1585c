"""A document as a PDF."""

import functools
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any
from xml.sax.saxutils import escape

from reportlab import rl_config
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import cidfonts, pdfmetrics, ttfonts
from reportlab.platypus import CondPageBreak, Image, LongTable, Paragraph, SimpleDocTemplate

from pipeloop.reports import fonts
from pipeloop.reports.figures import size_of
from pipeloop.reports.layout import Block, Figure, ReportTable, column_widths
from pipeloop.views.display import Caution, Heading

_WIDTH = A4[0] - 112  # pt, within the margins
_IN_TABLES = 7.5  # pt
_KEPT_WHOLE = 200  # pt. A taller table or paragraph may be split, after its first 70 pt


def write(title: str, blocks: Sequence[Block]) -> bytes:
    _usual_fonts()
    rl_config.useA85 = 0  # that encoding of images is slow, and makes the file larger
    out = io.BytesIO()
    pages = SimpleDocTemplate(
        out, pagesize=A4, title=title, leftMargin=50, rightMargin=50, topMargin=45, bottomMargin=50
    )

    def number(canvas: Any, document: Any) -> None:
        canvas.setFont("regular", 8)
        canvas.drawCentredString(A4[0] / 2, 28, str(document.page))

    pages.build([_text(title, 17, bold=True), *_story(blocks)], onFirstPage=number, onLaterPages=number)
    return out.getvalue()


def _story(blocks: Sequence[Block]) -> Iterator[Any]:
    """A heading, a lead-in or a caption starts a new page unless what it announces has room under it."""
    waiting: list[Any] = []
    for block in blocks:
        if isinstance(block, Heading):
            waiting.append(_text(block.text, 15 - 2 * block.level, bold=True, before=12))
            continue
        if isinstance(block, str) and block.endswith(":"):
            waiting.append(_text(block, 9))
            continue
        if isinstance(block, Figure):
            inches = size_of(block.plot)
            image = Image(io.BytesIO(block.image("png")), 66 * inches[0], 66 * inches[1], mask=None)
            image.spaceBefore = 8
            flowables = [image, _text(block.caption, 8.5, lead=f"Figure {block.number}. ")]
            needed = sum(map(_height, flowables))
        else:
            if isinstance(block, ReportTable) and block.number:
                waiting.append(_text(block.caption, 8.5, lead=f"Table {block.number}. ", before=8))
            flowables = [_flowing(block)]
            if (needed := _height(flowables[0])) > _KEPT_WHOLE:  # a row is not split from the headings above it
                needed = min(max(70, sum(getattr(flowables[0], "_rowHeights", [0])[:3])), 2 * _KEPT_WHOLE)
        yield from (CondPageBreak(needed + sum(map(_height, waiting)) + 2), *waiting, *flowables)
        waiting = []
    yield from waiting


def _height(flowable: Any) -> float:
    return flowable.wrap(_WIDTH, 1e6)[1] + flowable.getSpaceBefore() + flowable.getSpaceAfter()


def _flowing(block: ReportTable | Caution | str) -> Any:
    if isinstance(block, ReportTable):
        return _table(block)
    return _text(block, 9) if isinstance(block, str) else _text(f"▲ {block.text}", 9, colour="#7a4800")


def _text(text: str, size: float, bold: bool = False, lead: str = "", before: float = 3, colour: str = "black") -> Any:
    """`lead` comes first, in bold."""
    look = {"fontSize": size, "leading": 1.3 * size, "spaceBefore": before, "spaceAfter": 3, "textColor": colour}
    markup, lacking = f'<font name="bold">{lead}</font>' if lead else "", fonts.lacking(text)
    for font, characters in groupby(text, lambda each: _font_with(each) if each in lacking else None):
        run = escape("".join(characters)).replace("\n", "<br/>")
        markup += f'<font name="{font}">{run}</font>' if font else run
    return Paragraph(markup, ParagraphStyle("", fontName="bold" if bold else "regular", **look))


def _table(table: ReportTable) -> Any:
    def width(text: str, font: str) -> float:
        return 8 + pdfmetrics.stringWidth(text[:200], font, _IN_TABLES) + 0.4 * _IN_TABLES * len(fonts.lacking(text))

    rows = [(row, "regular") for row in table.rows]
    if table.headings:
        rows.insert(0, (table.headings, "bold"))
    columns = [[(row[x], font) for row, font in rows] for x in range(len(table.rows[0]))]
    least = [max(width(word[:24], font) for text, font in each for word in text.split() or [""]) for each in columns]
    most = [max(width(*cell) for cell in each) for each in columns]
    cells = [[_text(cell, _IN_TABLES, font == "bold") for cell in row] for row, font in rows]
    every = (0, 0), (-1, -1)
    style = [("LINEBELOW", *every, 0.3, "#c9ced6"), ("VALIGN", *every, "TOP"), ("LEFTPADDING", *every, 0)]
    style += [(f"{side}PADDING", *every, 2) for side in ("TOP", "BOTTOM")]
    long_rows = any(len(cell) > 600 for row in table.rows for cell in row)
    return LongTable(
        cells,
        column_widths(least, most, _WIDTH),
        style=style,
        repeatRows=int(bool(table.headings)),
        hAlign="LEFT",
        splitInRow=int(long_rows),
        spaceAfter=8,
    )


@functools.cache
def _usual_fonts() -> None:
    """PDF's own lack Greek."""
    for name in ("regular", "bold"):
        pdfmetrics.registerFont(ttfonts.TTFont(name, fonts.usual_file(name == "bold")))


@functools.cache
def _font_with(character: str) -> str:
    """One of this PC's, to be embedded. Failing that, a standard Asian font, which the reader's viewer supplies."""
    if embedded := next(filter(None, (_embedded(file) for _, file in fonts.fonts_with(character))), None):
        return embedded
    name = "HYSMyeongJo-Medium" if "\uac00" <= character <= "\ud7af" else "STSong-Light"
    pdfmetrics.registerFont(cidfonts.UnicodeCIDFont(name))
    return name


@functools.cache
def _embedded(file: str) -> str | None:
    with suppress(ttfonts.TTFError):  # it has PostScript outlines, or its licence forbids embedding
        pdfmetrics.registerFont(ttfonts.TTFont(name := f"font{abs(hash(file))}", file))
        return name
    return None
