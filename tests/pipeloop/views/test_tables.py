import math

import pytest

from analysis.common.quantities import Estimate
from pipeloop.views import units
from pipeloop.views.display import FORMATS, parameter_formats
from pipeloop.views.tables import EstimateColumn, Fact, MeasuredColumn, ParametersColumn, Table

PARAMETERS = {"yield_stress": Estimate(2.612345, 2.5, 2.7), "flow_index": Estimate(1, 1, 1)}
TABLE = Table(
    [
        "Sample",
        MeasuredColumn(FORMATS["temperature"]),
        EstimateColumn(FORMATS["velocity"]),
        ParametersColumn("Parameters", parameter_formats(PARAMETERS)),
    ],
    [["1e3", (100, 0.5), Estimate(3.048, 0.3048, math.inf), PARAMETERS], ["2.6 Pa", None, None, {}]],
)


def by_heading(table):
    return {heading: cells for heading, *cells in zip(*table.cells(), strict=True)}


def test_a_reader_gets_the_digits_that_each_value_deserves():
    assert TABLE.headings == ["Sample", "Temperature (°C)", "Velocity (m/s)", "Parameters"]
    assert TABLE.texts() == [
        ["1e3", "100.0 ± 0.5", "3.05 (0.3 to inf)", "yield stress 2.61 Pa (2.50 to 2.70); flow index 1 (held)"],
        ["2.6 Pa", "–", "–", ""],
    ]


def test_a_spreadsheet_gets_every_digit_and_text_stays_text():
    columns = by_heading(TABLE)
    assert columns["Sample"] == ["1e3", "2.6 Pa"]
    assert columns["yield stress (Pa)"] == [2.612345, None]
    assert columns["Velocity high (m/s)"] == [None, None]


def test_the_same_table_follows_the_choice_of_units():
    with units.using(units.parse_units("us")):
        columns = by_heading(TABLE)
    assert columns["Temperature (°F)"][0] == pytest.approx(212)
    assert columns["Temperature uncertainty (°F)"][0] == pytest.approx(0.9)
    assert columns["Velocity low (ft/s)"][0] == pytest.approx(1)


def test_facts_of_different_kinds_keep_their_own_units():
    table = Table.of_facts([("Bore", Fact(FORMATS["diameter"], 0.025825)), ("Rig", "12")])
    assert [row[1] for row in table.texts()] == ["25.82 mm", "12"]
    assert [row[:3] for row in table.cells()] == [["Bore", pytest.approx(25.825), "mm"], ["Rig", "12", None]]
