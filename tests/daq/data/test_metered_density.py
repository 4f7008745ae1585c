import pytest
from helpers import rig_like, run_plan, sweep

import pipeloop
from pipeloop.sources.runs import read_run_sweeps

# The pattern's ai0 has a mean of 0.4995 V.
METER = """
[devices.coriolis]
driver = "simulated-pattern"
rate = "100 Hz"
[channels.rho]
device = "coriolis"
input = "ai0"
measures = "density"
sensor = "tube"
[sensors.tube]
slope = "1 kg/m3 per V"
zero = "{zero} V"
"""


def record(folder, reading):
    metered = ('temperature = "t_loop"', 'temperature = "t_loop"\ndensity = "rho"')
    rig = rig_like("demo-kaolin", folder / "rig.toml", metered, add=METER.format(zero=0.5 - reading))
    return run_plan(rig, folder, f'{{ do = "zero" }}, {sweep(20, 30)}').path


def densities(run):
    (found,) = read_run_sweeps(run, {}, (), None)
    return [point.density for point in found.pipe], " ".join(found.notices)


def test_the_fits_take_the_meters_density_unless_it_is_corrected(tmp_path):
    found, warnings = densities(run := record(tmp_path, 1300))
    assert found == pytest.approx([1300] * 2, abs=0.1)
    assert "the meter gives a density of 1300 kg/m³, not 1228" in warnings
    pipeloop.amend(run, density=1230, reason="The meter had not been zeroed")
    found, warnings = densities(run)
    assert found == [1230] * 2
    assert "the meter" not in warnings


def test_an_empty_meter_is_not_believed(tmp_path):
    found, warnings = densities(record(tmp_path, 1.2))
    assert found == [1228] * 2
    assert "air in the meter" in warnings
