"""A document as a Word file. It uses Word's own styles and caption numbers, so that it can be pasted into a thesis."""

import io
from collections.abc import Sequence
from typing import Any

import docx
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Inches, Pt, RGBColor

from pipeloop.reports.figures import size_of
from pipeloop.reports.layout import Block, Figure, ReportTable, column_widths
from pipeloop.views.display import Caution, Heading

_WIDTH = 17.0  # cm, within the margins of A4
_LETTER = 0.16  # cm, in a table


def write(title: str, blocks: Sequence[Block]) -> bytes:
    document: Any = docx.Document()
    document.core_properties.title, document.core_properties.author = title[:255], "pipeloop"
    document.core_properties.comments = ""
    page = document.sections[0]
    page.page_width, page.page_height, page.left_margin, page.right_margin = Cm(21), Cm(29.7), Cm(2), Cm(2)
    page.footer.paragraphs[0].alignment = 1
    _field(page.footer.paragraphs[0], "PAGE", "1")
    for name, bold in (("Table text", False), ("Table heading", True)):
        style = document.styles.add_style(name, 1)
        style.font.size, style.font.bold, style.paragraph_format.space_after = Pt(8.5), bold, Pt(1)
        style.paragraph_format.keep_with_next = bold
    document.add_heading(title, 0)
    for block in blocks:
        if isinstance(block, Heading):
            document.add_heading(block.text, block.level)
        elif isinstance(block, Figure):
            document.add_picture(io.BytesIO(block.image("png")), Inches(size_of(block.plot)[0]))
            document.paragraphs[-1].paragraph_format.keep_with_next = True
            _caption(document, "Figure", block)
        elif isinstance(block, ReportTable):
            if block.number:
                _caption(document, "Table", block).paragraph_format.keep_with_next = True
            _table(document, block)
        elif isinstance(block, Caution):
            document.add_paragraph().add_run(f"▲ {block.text}").font.color.rgb = RGBColor(0x7A, 0x48, 0)
        else:
            document.add_paragraph(block)
    document.save(out := io.BytesIO())
    return out.getvalue()


def _caption(document: Any, kind: str, block: Figure | ReportTable) -> Any:
    paragraph = document.add_paragraph(f"{kind} ", "Caption")
    _field(paragraph, f"SEQ {kind} \\* ARABIC", str(block.number))
    paragraph.add_run(f". {block.caption}")
    return paragraph


def _field(paragraph: Any, code: str, shown: str) -> None:
    """A number that Word keeps up to date."""
    run, field = paragraph.add_run(shown).element, OxmlElement("w:fldSimple", {qn("w:instr"): code})
    run.addprevious(field)
    field.append(run)


def _table(document: Any, table: ReportTable) -> None:
    rows = [table.headings, *table.rows] if table.headings else table.rows
    columns = list(zip(*rows, strict=True))
    least = [0.45 + _LETTER * max(len(word[:24]) for text in each for word in text.split() or [""]) for each in columns]
    widths = column_widths(least, [0.45 + _LETTER * max(map(len, each)) for each in columns], _WIDTH)
    made = document.add_table(0, len(columns), "Table Grid")
    made.autofit = False
    for column, width in zip(made.columns, widths, strict=True):
        column.width = Cm(width)
    styles = [document.styles[name].style_id for name in ("Table text", "Table heading")]
    for texts in rows:
        cells = made.add_row().cells
        for cell, text in zip(cells, texts, strict=True):
            paragraph = cell.paragraphs[0].add_run(text).element.getparent()
            paragraph.style = styles[texts is table.headings]
        if texts is table.headings:  # they are repeated on each page
            paragraph.xpath("ancestor::w:tr")[0].get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    document.add_paragraph(style="Table text")
