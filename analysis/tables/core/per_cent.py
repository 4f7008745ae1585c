"""Which cells of an xlsx file show 0.4 as 40 %. calamine gives their values, but not their formats."""

import posixpath
import re
import zipfile
from xml.etree import ElementTree

Places = set[tuple[int, int]]  # a line from 1, and a column from 0

_BUILT_IN = {"9", "10"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format, a sign that is only shown
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)>")
_STYLE, _PLACE = re.compile(rb'\bs="(\d+)"'), re.compile(rb'\br="([A-Z]+)(\d+)"')


def per_cent_cells(archive: zipfile.ZipFile) -> dict[str, Places] | None:
    """By sheet. None if this is another kind of workbook."""
    names = set(archive.namelist())
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= names:
        return None
    if "xl/styles.xml" not in names or not (styles := _per_cent_styles(archive)):
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    per_cent = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        link_id = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if (part := parts.get(link_id)) in names:
            per_cent[sheet.get("name", "")] = _cells_in(styles, archive.read(part))
    return per_cent


def _per_cent_styles(archive: zipfile.ZipFile) -> set[int]:
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN | {
        each.get("numFmtId")
        for each in root.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERAL.sub("", each.get("formatCode", ""))
    }
    return {n for n, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}


def _cells_in(styles: set[int], xml: bytes) -> Places:
    indices = set()
    for keys in _CELL.findall(xml):
        if (style := _STYLE.search(keys)) and int(style[1]) in styles and (place := _PLACE.search(keys)):
            column = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(place[1])))
            indices.add((int(place[2]), column - 1))
    return indices
