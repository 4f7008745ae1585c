"""A page is read as a browser would read it."""

from html.parser import HTMLParser

from pipeloop.reports import html
from pipeloop.reports.layout import ReportTable
from pipeloop.views.display import Caution, Heading


class Texts(HTMLParser):
    """Each text of a page, with the tag that it stands in."""

    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page.decode().partition("<body>")[2])

    def handle_data(self, data):
        if data.strip():
            self.found.append((self.lasttag, data.strip()))


def test_each_kind_of_block_is_set_as_itself():
    table = ReportTable(0, "", ["Model", "Yield stress"], [["<b>Bingham", "5.0 Pa"]])
    page = html.write("Title", [Heading("Fits", 1), table, Caution("Too few"), "Plain"])
    assert Texts(page).found == [
        ("h1", "Title"),
        ("h2", "Fits"),
        ("th", "Model"),
        ("th", "Yield stress"),
        ("td", "<b>Bingham"),
        ("td", "5.0 Pa"),
        ("p", "▲ Too few"),
        ("p", "Plain"),
    ]
