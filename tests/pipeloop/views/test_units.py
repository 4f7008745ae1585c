import pint
import pytest
from pipeloop.views.spreadsheet import grid_cells

import pipeloop
from analysis.common.quantities import Estimate
from pipeloop.views import units
from pipeloop.views.display import FORMATS, QuantityFormat
from pipeloop.views.tables import Table

FOR_PINT = {
    "US gpm": "gal/min",
    "US gal": "gal",
    "US ton": "short_ton",
    "mil": "thou",
    "m H2O": "(m*ftH2O/ft)",
    "in H2O": "(inch*ftH2O/ft)",  # the oldest pint that is allowed has only the foot of water
    "ozf": "force_ounce",
}
FOR_PINT |= {"/100 ft²": "/(100 ft²)", "/100 ft": "/(100*ft)", "/100 m": "/(100*m)", "ⁿ": "", "·": "*"}


def test_every_unit_has_the_size_that_pint_gives_it():
    registry = pint.UnitRegistry()
    for name, sizes in units.QUANTITIES.items():
        assert all(system[name] in sizes for system in units.SYSTEMS.values())
        for unit, size in sizes.items() if name != "temperature" else ():
            for ours, theirs in FOR_PINT.items():
                unit = unit.replace(ours, theirs)
            assert registry(unit).to_base_units().magnitude == pytest.approx(size, rel=1e-9), unit


def test_what_is_shown_follows_the_choice():
    with units.using(units.parse_units("US")):
        degrees = FORMATS["temperature"]
        assert (degrees.quantity(100), degrees.difference.quantity(5)) == ("212 °F", "9 °F")
        assert degrees.plus_minus(20, 0.5) == "68.0 ± 0.9" and degrees.in_si(32) == pytest.approx(0)
        assert FORMATS["velocity"].estimate(Estimate(3.048, 2.7432, 3.3528)) == "10.0 ft/s (9.0 to 11.0)"
        assert (
            QuantityFormat("Size", "µm").quantity(3e-6) == "3 µm" and FORMATS["roughness"].quantity(25.4e-6) == "1 mil"
        )
        assert units.with_chosen_units("At 1, 3.048 m/s or 2 Pa·s") == "At 1, 3.048 m/s (3.28, 10 ft/s) or 2 Pa·s"
    assert FORMATS["temperature"].quantity(100) == "100 °C"


def test_the_choice_is_kept_and_checked(home, command, refused):
    assert pipeloop.choose_units() == {}
    assert not command("units", "us", "--set", "flow=M3/h").code
    assert (pipeloop.choose_units()["flow"], pipeloop.choose_units()["density"]) == ("m³/h", "lb/ft³")
    assert "L/s, L/min" in refused("units", "--set", "flow=psi")
    (home / "units.toml").write_text("[units")
    assert "units.toml" in refused("units")
    assert pipeloop.choose_units("default") == pipeloop.choose_units() == {}


def test_a_tables_quantities_become_numbers_in_columns():
    rows = [
        [
            "1e3",
            "0.25 ± 0.01",
            "2.6 psi/100 ft (2.4 to inf)",
            "yield stress 2.6 Pa (2.5 to 2.7); flow index 1 (held)",
            "at 3",
        ],
        ["=1", "–", "-3 psi/100 ft (-4 to -2), extrapolated", "✖ no fit", "007"],
    ]
    assert {
        column[0]: column[1:]
        for column in zip(*grid_cells(Table(["Sample", "V (m/s)", "G", "P", "Why"], rows)), strict=True)
    } == {
        "Sample": ("1e3", "=1"),
        "V (m/s)": (0.25, None),
        "V uncertainty (m/s)": (0.01, None),
        "G (psi/100 ft)": (2.6, -3),
        "G low (psi/100 ft)": (2.4, -4),
        "G high (psi/100 ft)": (None, -2),
        "G remark": ("", "extrapolated"),
        "yield stress (Pa)": (2.6, None),
        "yield stress low (Pa)": (2.5, None),
        "yield stress high (Pa)": (2.7, None),
        "flow index": (1, None),
        "Remark": ("(held)", "✖ no fit"),
        "Why": ("at 3", "007"),
    }
