"""A plant's line. The worked numbers were computed apart from the product, with g = 9.81."""

import math

import numpy as np
import pytest
from fluids.friction import Colebrook
from helpers import BORE, DATA

import pipeloop
from analysis.pipe_flow import deposition, fittings
from analysis.pipe_flow.deposition import CoarseSolids
from analysis.pipe_flow.entrance import entrance_diameters
from analysis.pipe_flow.turbulent import FilledPipe
from analysis.rheology.models import Bingham

# Example A is sand in water, and example B a kaolin slurry.
WATER = {"models": "newtonian", "parameters": {"viscosity": 1.002e-3}, "density": 998.2, "pipe": 0.15}
SAND = {"coarse_size": "0.2 mm", "coarse_density": 2650, "coarse_cv": "20 %"}
CLAY = {"models": "bingham", "parameters": {"yield_stress": 14.3, "viscosity": 5.7e-3}, "density": 1228, "pipe": 0.15}
FLAGS = [
    "predict",
    "--model",
    "bingham",
    "--set",
    "yield_stress=14.3",
    "--set",
    "viscosity=5.7mPa.s",
    "--density",
    "1228",
    "--pipe",
    "150mm",
]
KAOLIN = DATA / "kaolin/pipe/G2000208.csv"


def codes(result):
    return [finding.code for finding in result.findings]


def test_an_elbow_at_both_reynolds_numbers():
    fluid, line, velocity = Bingham(14.3, 5.7e-3), FilledPipe(0.15, 1228), np.array([1.5])
    reynolds = fittings.reynolds_numbers(fluid, line, velocity)[:, 0]
    assert reynolds == pytest.approx([1355.2, 662.5], rel=2e-4)
    losses = fittings.loss_coefficient({"elbow": 1}, reynolds, 6 * 0.0254) * 1228 * 1.5**2 / 2
    assert losses == pytest.approx([1235, 2088], rel=5e-4)
    band = fittings.fittings_loss({"elbow": 1}, fluid, line, velocity)
    assert band.low < 1235 < band.value < 2088 < band.high


def test_the_deposition_velocities_of_sand_in_water():
    result = pipeloop.predict(**WATER, **SAND, velocities=[1, 3.5])
    worked = {"durand": 1.756, "oroskar_turian": 2.096, "wilson_nomograph": 2.020, "thomas": 0.565}
    found = dict(result.deposition_methods)
    # The drag of one particle is by another correlation, which gives 7.27 for 7.403.
    assert found.pop("wilson_judge") == pytest.approx(1.910, rel=4e-3)
    assert found == pytest.approx(worked, rel=1e-3)
    limit, (slow, fast) = result.deposition_velocity, result.points
    assert limit.low < 1.756
    assert limit.value == pytest.approx(2.020, rel=1e-3)
    assert limit.high > 2.096
    assert slow.deposition_margin.high < 0 < fast.deposition_margin.low
    assert "not been checked" in result.findings[0].text
    assert codes(result) == ["deposition"]
    assert codes(pipeloop.predict(**WATER, **SAND, velocities=3.5)) == []


def test_settling_in_laminar_flow():
    ratio = deposition.stress_ratio(CoarseSolids(2e-4, 2650, 0.2), 1228, np.array([16.310]))
    assert ratio == pytest.approx(35.1, rel=2e-3)
    result = pipeloop.predict(**CLAY, **SAND, velocities=1.5)
    assert "laminar" in result.findings[0].text
    assert result.deposition_velocity.value == result.transition.best.value
    assert codes(pipeloop.predict(**CLAY, **SAND | {"coarse_size": "50 um"}, velocities=1.5)) == []
    assert codes(pipeloop.predict(**CLAY, d85="1 mm", velocities=0.3)) == ["deposition"]
    assert pipeloop.predict(**CLAY, d85="3.5 um", velocities=0.3).deposition_velocity is None


def test_the_entrance_length():
    assert entrance_diameters(np.array([1355.2])) == pytest.approx(76.9, rel=1e-3)
    short, long = (pipeloop.fit(KAOLIN, diameter=BORE, density=1161, straight_length=x).curves[0] for x in (1.5, 5))
    (named,) = (finding.points for finding in short.findings if finding.code == "entrance_length")
    fast = [n for n, p in enumerate(short.points, 1) if p.used and 1161 * (p.x * BORE) ** 2 / 8 / p.y > 1024]
    assert list(named) == fast != []
    assert "entrance_length" not in codes(long)


def test_a_line_adds_friction_lift_and_fittings(command):
    flow = 1.5 * math.pi / 4 * 0.15**2
    line = "--flow", flow, "--length", "0.5km", "--lift", 20, "--solids-density", 2693
    bare, fitted = (command(*FLAGS, *line, *more, "--json").json for more in ((), ("--fitting", "elbow=10")))
    point, static = bare["points"][0], 1228 * 9.81 * 20
    total, solids = 4 * 16.310 / 0.15 * 500 + static, 2693 * (1228 - 998.2) / (2693 - 998.2)
    found = [point[key]["value"] for key in ("total_pressure", "head", "power", "specific_energy")]
    assert found == pytest.approx([total, total / (1228 * 9.81), total * flow, total / solids], rel=5e-4)
    assert bare["restart_pressure"]["value"] == pytest.approx(4 * 14.3 * 500 / 0.15 + static, rel=5e-4)
    more = {
        edge: value - point["total_pressure"][edge] for edge, value in fitted["points"][0]["total_pressure"].items()
    }
    assert more["low"] < 12_350 < more["value"] < 20_880 < more["high"]
    pressures = [each["total_pressure"]["value"] for each in bare["system_curve"]]
    assert bare["restart_pressure"]["value"] < pressures[0]
    assert pressures == sorted(pressures)
    assert pressures[-1] > total
    by_tonnes = pipeloop.predict(**CLAY, throughputs=f"{3.6 * solids * flow} t/h", solids_density=2693)
    assert by_tonnes.points[0].velocity == pytest.approx(1.5, rel=1e-4)
    gelled = pipeloop.predict(**CLAY, velocities=1, length=500, static_yield_stress="30 Pa")
    assert gelled.restart_pressure.value == pytest.approx(4 * 30 * 500 / 0.15)


def test_added_solids_weigh_on_the_lift_and_count_as_tonnes():
    (point,) = pipeloop.predict(**WATER, **SAND, flows=0.06, length=10, lift=10).points
    lifted = point.total_pressure.value - 10 * point.pressure_gradient.value
    assert lifted == pytest.approx((0.8 * 998.2 + 0.2 * 2650) * 9.81 * 10, rel=5e-4)
    assert point.throughput == pytest.approx(0.06 * 0.2 * 2650)


def test_the_pipes_material_is_asked_for():
    smooth, steel = (pipeloop.predict(**WATER, velocities=3, **more) for more in ({}, {"pipe_material": "Steel"}))
    exact = Colebrook(998.2 * 3 * 0.15 / 1.002e-3, 45e-6 / 0.15) * 998.2 * 9 / (2 * 0.15)
    assert steel.points[0].pressure_gradient.value == pytest.approx(exact, rel=0.03)
    assert [[m.subject for m in each.warnings].count("pipe_material") for each in (smooth, steel)] == [1, 0]


def test_bores_side_by_side(command):
    options = {"diameter": BORE, "density": 1161, "flows": "80 m3/h", "length": 800}
    both, alone = (pipeloop.predict(KAOLIN, pipe=pipe, **options) for pipe in (["100 mm", "200 mm"], 0.2))
    narrow, wide = (bore.points[0] for bore in both.bores)
    assert narrow.transition_margin.low > 0 > wide.transition_margin.high
    assert both.pipe == 0.1
    assert wide.total_pressure == alone.points[0].total_pressure
    assert both.columns("bores")["pipe"] == [0.1, 0.2]
    assert "Over transition" in command(*FLAGS, "--pipe", "200mm", "--flow", "80m3/h").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--length -5", "--length: -5 m is outside"),
        ("--length 5 --fitting elbw=2", "Did you mean 'elbow'"),
        ("--length 5 --fitting elbow=-1", "--fitting: elbow: -1 is outside"),
        ("--coarse-size 1mm --coarse-density 900 --coarse-cv 10%", "no denser than their carrier"),
        ("--coarse-size 1mm --coarse-density 2650", "--coarse-cv"),
        ("--flow 200", "which no pipe carries"),
        ("--throughput 50t/h", "--solids-density"),
        ("--pipe-material wood", "Choose from"),
    ],
)
def test_bad_input(refused, flags, message):
    assert message in refused(*FLAGS, *flags.split())


def test_a_duty_beyond_the_data_and_a_line_that_runs_downhill():
    result = pipeloop.predict(KAOLIN, diameter=BORE, density=1161, pipe=0.1, flows="250 m3/h", length=100, lift=-90)
    assert {"extrapolated", "slack_flow"} <= set(codes(result))
    assert result.points[0].basis == "extended"


def test_another_concentration():
    rows = "".join(
        f"{cv},{0.2 * math.exp(0.3 * cv) * off},{2 * math.exp(0.1 * cv) / off}\n"
        for cv, off in zip(range(8, 20, 2), [1.03, 0.97, 1.02, 0.98, 0.99, 1.01], strict=True)
    )
    table = pipeloop.TableFile("t", text="Cv (%),yield stress (Pa),viscosity (mPa.s)\n" + rows)
    inside, beyond = (
        pipeloop.predict(table, pipe=0.15, at_cv=cv, solids_density=2693, velocities=1) for cv in (0.15, 0.25)
    )
    true = {"parameters": {"yield_stress": 0.2 * math.exp(4.5), "viscosity": 2e-3 * math.exp(1.5)}}
    exact = pipeloop.predict(**CLAY | true, velocities=1).points[0].pressure_gradient.value
    found = inside.points[0].pressure_gradient
    assert 0.8 * exact < found.low < 0.97 * exact
    assert 1.03 * exact < found.high < 1.25 * exact
    assert inside.density == pytest.approx(998.2 + 0.15 * (2693 - 998.2), rel=1e-4)
    assert (codes(inside), codes(beyond)) == ([], ["extrapolated"])
