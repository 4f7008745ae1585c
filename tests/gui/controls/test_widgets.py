from analysis.common.errors import missing
from gui.controls.widgets import Problem, Text
from gui.results.table_view import TableView
from pipeloop.views.tables import Table


def test_the_window_names_its_own_fields(qapp):
    message = missing("tap_spacing", "It has none.", "1.83 m").message
    worded = "It has none. Give it as in “Tap spacing” (1.83 m)."
    problem, table = Problem(), TableView()
    problem.say(message)
    table.show_table(Table(["Result", "Note"], [[message, "my `note` here"]]))
    assert problem.text() == Text(str(message), wrap=True).text() == table.cell(0, 0).text() == worded
    assert table.cell(0, 1).text() == "my `note` here"
