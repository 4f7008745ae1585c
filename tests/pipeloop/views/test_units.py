import pint
import pytest

import pipeloop
from analysis.common.quantities import Estimate
from analysis.common.units import listed_unit, parse_quantity
from pipeloop.views import units
from pipeloop.views.display import FORMATS, QuantityFormat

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


@pytest.mark.parametrize("name", sorted(units.CHOICES.keys() - {"temperature"}))
def test_every_unit_that_is_shown_can_be_typed_and_has_the_size_that_pint_gives_it(name, registry):
    kind = listed_unit(units.CHOICES[name][0])[0]
    for unit in units.CHOICES[name]:
        spelt = unit
        for ours, theirs in FOR_PINT.items():
            spelt = spelt.replace(ours, theirs)
        expected = registry(spelt).to_base_units().magnitude
        assert parse_quantity(f"1 {unit}", kind) == pytest.approx(expected, rel=1e-9), unit


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


def test_what_is_shown_follows_the_choice():
    with units.using(units.parse_units("US")):
        degrees = FORMATS["temperature"]
        assert (degrees.quantity(100), degrees.difference.quantity(5)) == ("212 °F", "9 °F")
        assert degrees.plus_minus(20, 0.5) == "68.0 ± 0.9"
        assert degrees.in_si(32) == pytest.approx(0)
        assert FORMATS["velocity"].estimate(Estimate(3.048, 2.7432, 3.3528)) == "10.0 ft/s (9.0 to 11.0)"
        assert QuantityFormat("Size", "µm").quantity(3e-6) == "3 µm"
        assert FORMATS["roughness"].quantity(25.4e-6) == "1 mil"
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
