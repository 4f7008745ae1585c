import pytest

from analysis.common.units import find_unit, identify_unit


@pytest.mark.parametrize(
    ("text", "kind", "factor"),
    [
        ("m H2O", "pressure", 9806.65),
        ("mmH₂O", "pressure", 9.80665),
        ("lbf/100ft2", "pressure", 4.4482216 / (100 * 0.3048**2)),
        ("lb/100 ft²", "pressure", 0.4788026),
        ("мПа·с", "viscosity", 1e-3),
        ("Ра", "pressure", 1),
        ("м³/ч", "flow", 1 / 3600),
        ("об/мин", "speed", 0.10471976),
        ("°С", "temperature", 1),
        ("VDC", "voltage", 1),
    ],
)
def test_units_as_people_write_them(text, kind, factor):
    assert find_unit(text, kind).factor == pytest.approx(factor, rel=1e-6)
    assert identify_unit(text)[1].factor == pytest.approx(factor, rel=1e-6)
