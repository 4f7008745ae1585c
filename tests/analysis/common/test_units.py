import re

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.common.errors import InputError
from analysis.common.units import _ALSO, SPELLINGS, find_unit, parse_quantity, si_unit

# What is meant by each spelling that pint lacks, or takes for something else. No number here is the table's own.
IN_PINTS_WORDS = {
    "tph": "t/h",
    "lps": "L/s",
    "lpm": "L/min",
    "US gpm": "gallon/min",
    "imp gpm": "imperial_gallon/min",
    "D/cm2": "dyne/cm**2",
    "/s": "1/s",
    "-": "1",
    "cps": "cP",
    "mm Hg": "mmHg",
    "mil": "thou",
    "US gal": "gallon",
    "US gal/min": "gallon/min",
    "US ton/h": "short_ton/h",
    "barg": "bar",
    "kPag": "kPa",
    **dict.fromkeys(["psig", "psid"], "psi"),
    **dict.fromkeys(["% full scale", "% of full scale", "% FS", "wt%", "vol%", "%"], "percent"),
}
REWRITES = [
    (r"\^n", ""),
    (r"DC$", ""),
    (r"^ozf", "force_ounce"),
    (r"Nm\b", "N.m"),
    (r"^(rev|U|r|tr)/", "revolution/"),
    (r"^(m|cm|mm|in|ft) ?(H2O|water|of water|WC|WS|WG|CE)", r"\1*(kg/L)*standard_gravity"),
    (r"^lb[fs]?/100 ?(ft2|sq ?ft)", "lbf/100 ft2"),
    (r"/100 (.*)", r"/(100*\1)"),
    (r"(?<=[a-z])(-?\d)", r"**\1"),
    (r"\.", "*"),
]


def in_pints_words(name, kind):
    if kind == "speed" and name in ("1/min", "min-1"):
        return "revolution/min"
    if kind == "temperature difference" and name == "°C":
        return "delta_degC"
    for pattern, replacement in () if name in IN_PINTS_WORDS else REWRITES:
        name = re.sub(pattern, replacement, name)
    return IN_PINTS_WORDS.get(name, name)


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


@pytest.mark.parametrize("kind", sorted(SPELLINGS.keys() - {"temperature"}))
def test_every_listed_factor_agrees_with_pint(registry, kind):
    for name in SPELLINGS[kind] | _ALSO.get(kind, {}):
        one = registry.Quantity(registry.parse_expression(in_pints_words(name, kind)))
        expected = one.m_as(in_pints_words(si_unit(kind), kind))
        assert find_unit(name, kind).factor == pytest.approx(expected, rel=1e-9, abs=0), name


@pytest.mark.parametrize(("name", "in_pint"), [("°C", "degC"), ("K", "kelvin"), ("°F", "degF")])
def test_every_temperature_scale_agrees_with_pint(registry, name, in_pint):
    for number in (-40, 300):
        expected = registry.Quantity(number, in_pint).m_as("degC")
        assert parse_quantity(f"{number} {name}", "temperature") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("25.825mm", "length", 0.025825),
        ("25,8 mm", "length", 0.0258),
        ("2.5 μm", "length", 2.5e-6),
        ("1228 kg/m³", "density", 1228),
        ("1228 kg m^-3", "density", 1228),
        ("1 KPA/M", "pressure gradient", 1000),
        ("8 mPa·s", "viscosity", 0.008),
        ("10 dyne/cm2", "pressure", 1),
        ("1 mmH2O", "pressure", 9.80665),
        ("60 l/min", "flow", 1e-3),
        ("68 °F", "temperature", 20),
        ("293.15 K", "temperature", 20),
        ("20 degC", "temperature", 20),
        (0.5, "length", 0.5),
    ],
)
def test_quantities(text, kind, value):
    assert parse_quantity(text, kind) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("1 MPA", "pressure", "could be MPa or mPa"),
        ("1,228 kg/m3", "density", "decimals or thousands"),
        ("3 kg", "length", "not a unit of length"),
        ("1 9**9**9**9", "length", "not a unit"),
        ("nan", "length", "not a number"),
        ("1e999", "length", "not a number"),
        (True, "length", "not a number"),
    ],
)
def test_doubtful_quantities_are_refused(text, kind, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(text, kind)


@given(st.text("mkPaLs/.*^-123()°% ", max_size=12), st.sampled_from(sorted(SPELLINGS)))
def test_any_text_is_a_unit_or_a_clear_error(text, kind):
    try:
        assert find_unit(text, kind).factor > 0
    except InputError as error:
        assert f"'{text}'" in str(error)
