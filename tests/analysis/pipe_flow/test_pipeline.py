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
    assert codes(pipeloop.predict(**CLAY, **SAND | {"coarse_size": "50 um"}, velocities=1.5)) == ["coarse_friction"]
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


PASTE = CLAY | {"parameters": {"yield_stress": 200, "viscosity": 0.3}, "density": 1900}


@pytest.mark.parametrize(("size", "wilson", "durand"), [(2e-4, 905, 876), (5e-4, 1188, 1261), (2e-3, 1958, 2172)])
def test_the_friction_of_sand_in_water(size, wilson, durand):
    result = pipeloop.predict(**WATER, **SAND | {"coarse_size": size}, pipe_material="steel", velocities=3.5)
    (point,) = result.points
    worked = {"wilson": wilson, "durand": durand, "equivalent_fluid": 880}
    assert point.coarse_methods == pytest.approx(worked, rel=0.01)
    assert point.pressure_gradient.value == pytest.approx((wilson + durand) / 2, rel=0.01)
    assert 661 < point.pressure_gradient.low < min(wilson, durand) < max(wilson, durand) < point.pressure_gradient.high
    assert not codes(result)


def test_solids_add_less_as_they_get_fewer_and_never_more_than_a_sliding_bed():
    def gradient(**more):
        points = pipeloop.predict(**WATER, **more, velocities=[0.05, 0.5, 2, 9]).points
        return np.array([point.pressure_gradient.value for point in points])

    clear, weight = gradient(), 9.81 * 0.2 * (2650 - 998.2)
    assert gradient(**SAND | {"coarse_cv": 1e-4})[2:] == pytest.approx(clear[2:], rel=0.002)
    assert np.all((gradient(**SAND) - clear)[:3] < 0.6 * weight)
    assert gradient(**SAND)[3] == pytest.approx(clear[3] * (0.8 + 0.2 * 2650 / 998.2))


def test_a_carrier_that_the_models_were_not_made_for_is_named():
    assert codes(pipeloop.predict(**CLAY, **SAND, velocities=5)) == ["coarse_friction"]
    settling, clear = (pipeloop.predict(**CLAY, **more, velocities=1.5).points[0] for more in (SAND, {}))
    bed = 0.4 * 9.81 * 0.2 * (2650 - 1228)
    assert settling.pressure_gradient.high == pytest.approx(clear.pressure_gradient.value + bed, rel=1e-3)


def test_a_laminar_paste_is_not_judged_by_a_turbulent_correlation(command):
    result = pipeloop.predict(**PASTE, **SAND | {"coarse_cv": 0.1}, velocities=1)
    assert result.deposition_methods["durand"] > 0.5
    assert (result.deposition_velocity.high, result.points[0].deposition_margin) == (0, None)
    assert "deposition" not in codes(result)
    coarser = pipeloop.predict(**PASTE, **SAND | {"coarse_size": "2 mm"}, velocities=[0.1, 4])
    limit = coarser.deposition_velocity.value
    (there,) = pipeloop.predict(**PASTE, velocities=limit).points
    assert there.pressure_gradient.value * 0.15 / 4 == pytest.approx(100 * 750 * 9.81 * 0.002 / 6, rel=1e-3)
    assert coarser.points[0].deposition_margin.value < 0 < coarser.points[1].deposition_margin.value
    fine = "--coarse-size", "50um", "--coarse-cv", "5%", "--coarse-density", 2650, "--velocity", 1
    assert "carried at any velocity" in command(*FLAGS, *fine).out


def test_fittings_add_to_the_restart():
    result = pipeloop.predict(**PASTE, length=200, fittings={"elbow": 10}, velocities=[1e-4, 1e-3])
    creeping, restart = result.points[0].total_pressure, result.restart_pressure
    assert result.points[1].total_pressure.value == pytest.approx(1224e3, rel=1e-3)
    assert 1224e3 < restart.value < creeping.high
    assert 4 * 200 * 200 / 0.15 < restart.low < creeping.value


def test_a_gel_is_for_the_restart_and_the_falling_ramp_for_the_flow():
    rate = np.geomspace(0.01, 500, 30)
    steady, line = 10 + 0.5 * rate**0.6, {"density": 1300, "pipe": 0.2, "length": 1000, "velocities": 0.5}
    gelled, plain = (
        pipeloop.predict(pipeloop.flow_curve([*rate, *rate[::-1]], [*rising, *steady[::-1]]), **line)
        for rising in (steady + 10 * np.exp(-2 * rate), steady)
    )
    with_gel, without = gelled.restart_pressure, plain.restart_pressure
    assert with_gel.value == pytest.approx(397e3, rel=0.01)
    assert with_gel.high / with_gel.low > 0.99 * without.high / without.low > 1.4
    assert gelled.points[0].pressure_gradient.value == pytest.approx(302, rel=0.01)
    assert not codes(gelled)
    typed = pipeloop.predict(**CLAY, velocities=1, length=500, static_yield_stress=30).restart_pressure
    assert typed.low < 0.85 * typed.value < 1.15 * typed.value < typed.high


def test_the_restart_of_measured_kaolin():
    def restart(name, density, length):
        source = DATA / f"kaolin/pipe/{name}.csv"
        return pipeloop.predict(source, diameter=BORE, density=density, pipe=0.2, length=length).restart_pressure

    assert restart("G2000217", 1228, 1000).high == pytest.approx(13.2e3, rel=0.01)
    thick = restart("G2000201-10min", 1321, 500)
    assert 220e3 < thick.low < 440e3 < 517e3 < thick.high < 600e3


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        ("herschel_bulkley", {"consistency": 0.0107, "flow_index": 1}),
        ("herschel_bulkley", {"consistency": 0.0107, "flow_index": 0.9995}),
        ("hallbom", {"viscosity": 0.0107, "scaling_factor": 1}),
    ],
)
def test_one_fluid_has_one_answer_under_any_name(model, shape):
    line = {"density": 1045, "pipe": 0.0812, "velocities": [1, 2.2, 5], "pipe_material": "steel"}
    bingham = pipeloop.predict(models="bingham", parameters={"yield_stress": 6.95, "viscosity": 0.0107}, **line)
    other = pipeloop.predict(models=model, parameters={"yield_stress": 6.95} | shape, **line)
    assert other.transition.best.value == pytest.approx(bingham.transition.best.value, rel=1e-3)
    for ours, theirs in zip(other.points, bingham.points, strict=True):
        assert vars(ours.pressure_gradient) == pytest.approx(vars(theirs.pressure_gradient), rel=3e-3)
    if 1 in shape.values():
        assert other.transition.methods[model] == pytest.approx(bingham.transition.methods["bingham"], rel=1e-3)


def test_a_concentration_that_was_measured_goes_by_its_run():
    names = "G2000208", "G2000205", "G2000206-140min", "G2000201-10min"
    runs = [pipeloop.add_examples() / f"{name}-pipe.h5" for name in names]
    measured, between = (pipeloop.predict(*runs, at_cv=cv, pipe=BORE, velocities=1) for cv in (0.14, 0.15))
    found = measured.points[0].pressure_gradient
    assert 0.95 * 2925 < found.low < 2925 < found.high < 1.05 * 2925
    assert "G2000205" in measured.warnings[0]
    assert codes(between) == ["loose_correlation"]


def test_two_concentrations_give_no_correlation():
    runs = pipeloop.add_examples().glob("*-pipe.h5")
    result = pipeloop.correlate(*runs, parameter="yield_stress", against="cv", group_by="dose")
    assert list(result.groups) == ["0 %"]
    assert any(text.startswith("0.27 % has no curve") and "Too few points" in text for text in result.warnings)


def test_fines_only_make_the_fluid_denser():
    (point,) = pipeloop.predict(**WATER, **SAND | {"coarse_size": "20 um"}, velocities=1.5).points
    assert point.pressure_gradient.value == pytest.approx(point.coarse_methods["equivalent_fluid"])


def test_one_of_several_runs_at_a_concentration_can_be_chosen():
    runs = sorted(pipeloop.add_examples().glob("G2000206*-pipe.h5"))
    latest, first = (pipeloop.predict(*runs, at_cv=0.17, pipe=0.15, velocities=1, curve=n) for n in (None, 1))
    assert "runs_differ" in set(codes(latest)) - set(codes(first))
    assert latest.points[0].pressure_gradient.low > 1.5 * first.points[0].pressure_gradient.high


@pytest.mark.parametrize("carrier", [WATER, CLAY, PASTE])
def test_the_restart_with_solids_is_no_less_than_creeping_flow(carrier):
    result = pipeloop.predict(**carrier, **SAND, length=500, lift=5, velocities=1e-4)
    creeping, restart = result.points[0].total_pressure, result.restart_pressure
    assert (restart.value, restart.high) == pytest.approx((creeping.value, creeping.high), rel=0.005)
    assert restart.high > 1.5 * restart.value


def test_a_static_yield_stress_below_that_in_flow_is_not_used(command):
    printed = command(*FLAGS, "--length", 150, "--velocity", 1, "--static-yield-stress", "5Pa").out
    assert "57.2 kPa, at the yield stress in flow" in printed
