import numpy as np
import pytest

from calibrations.signals import CurrentLoop, Platinum, Thermocouple

CELSIUS = [-100.0, 25.0, 100.0, 200.0]


@pytest.mark.parametrize(
    ("letter", "millivolts"),
    [("K", [-3.554, 1.0, 4.096, 8.138]), ("J", [-4.633, 1.277, 5.269, 10.779]), ("T", [-3.379, 0.992, 4.279, 9.288])],
)
def test_thermocouples_meet_its_90(letter, millivolts):
    couple = Thermocouple(letter=letter, cold_junction=0.0)
    assert couple.apply(np.array(millivolts) / 1e3, 0.0) == pytest.approx(CELSIUS, abs=0.02)
    assert couple.apply(np.array([millivolts[2] - millivolts[1]]) / 1e3, 25.0) == pytest.approx(100, abs=0.03)
    assert np.isnan(couple.apply(np.array([1.0, 0.001]), np.array([20.0, np.nan]))).all()


def test_pt100_meets_iec_60751():
    probe = Platinum(resistance=100, lead_resistance=0.5, current=None)
    ohms = np.array([60.2558, 109.7347, 138.5055, 175.8560]) + 0.5
    assert probe.apply(ohms) == pytest.approx(CELSIUS, abs=0.001)
    assert np.isnan(probe.apply(np.array([0.0, 1e6]))).all()


@pytest.mark.parametrize(("output", "middle"), [("linear", 3000), ("square-root", 1500)])
def test_a_current_loop_and_its_fault_levels(output, middle):
    loop = CurrentLoop(low=0, high=6000, output=output, shunt=250, min_current=3.8e-3, max_current=20.5e-3)
    assert loop.apply(np.array([4, 12, 20]) * 0.25) == pytest.approx([0, middle, 6000])
    assert np.isnan(loop.apply(np.array([0, 3.6, 21, 22.5]) * 0.25)).all()
