import math
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA

import pipeloop
from analysis.common import water
from pipeloop.views.bench import bench_parts
from pipeloop.views.correlation import correlation_parts


def table(header, rows):
    return pipeloop.TableFile("t", text="\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def test_a_table_is_grouped_by_any_column():
    rows = [(name, cv, a * math.exp(0.3 * cv)) for name, a in (("loop", 0.2), ("cup", 0.3)) for cv in (8, 11, 14, 17)]
    source = table("Measured in,Cv (%),yield stress (Pa)", [*rows, ("vane", 9, 4)])
    found = pipeloop.correlate(source, method="cv-exponential", group_by="Measured in")
    assert {name: each.parameters["a"] for name, each in found.groups.items()} == pytest.approx(
        {"loop": 0.2, "cup": 0.3}
    )
    plot = correlation_parts(found)[0]
    assert "vane has no curve" in found.warnings[0]
    assert (len(plot.marks), len(plot.lines)) == (3, 2)
    with pytest.raises(pipeloop.InputError, match="no column 'colour'"):
        pipeloop.correlate(source, group_by="colour")


def test_the_examples_worked_design_dosing_series_and_another_concentration(command):
    folder = pipeloop.add_examples()
    page = (Path(__file__).parents[3] / "docs/pipeline.md").read_text(encoding="utf-8")
    run, *flags = re.search(r"^pipeloop predict (.*)", page, re.MULTILINE)[1].split()
    printed = [float(each) for each in re.findall(r"\) \| (\d+) \(", page)]
    bores = command("predict", folder / run, *flags, "--json").json["bores"]
    assert [bore["points"][0]["total_pressure"]["value"] / 1e3 for bore in bores] == pytest.approx(printed, rel=0.005)
    found = pipeloop.correlate(
        *folder.glob("G2000217*.h5"), against="dose_mass", group_by="instrument", method="linear"
    )
    assert set(found.groups) == {"pipe", "viscometer"}
    stresses = sorted((row["dose_mass"], row["yield_stress"]) for row in found.groups["pipe"].points)
    assert [stress for _, stress in stresses] == pytest.approx([0, 0, 7.9, 15.9], rel=0.08)
    runs = [folder / f"{name}-couette.h5" for name in ("G2000208", "G2000205", "G2000206-before", "G2000201-before")]
    result = pipeloop.predict(*runs, pipe=0.15, at_cv="15.5 %", velocities=[1, 5], length=100)
    found = result.parameters["bingham"]["yield_stress"]
    assert 11.3 < found.value < 24.8
    assert found.low < found.value < found.high
    assert result.d85 == 3.5e-6
    assert result.restart_pressure.high == pytest.approx(4 * found.high * 100 / 0.15)


def test_measured_points_against_the_colloid_number():
    rows = [(t, rate, k * rate**0.15) for t, k in ((21, 12), (60, 15)) for rate in (2, 10, 50, 700)]
    source = table("temperature (°C),shear rate (1/s),shear stress (Pa)", rows)
    plot = correlation_parts(pipeloop.correlate(source, method="colloid", particle_size="1 um"))[0]
    time = water.viscosity(60) * 1e-18 / (1.380649e-23 * 333.15)
    assert plot.marks[1].table[0, :2] == pytest.approx([2 * time, 15 * 2**-0.85 / water.viscosity(60)], rel=1e-4)
    assert plot.lines[1].x[[0, -1]] == pytest.approx([2 * time, 700 * time], rel=1e-4)


def test_sizes_join_into_one_curve(command):
    def curve(sizes):
        rows = [(d, 50 + 50 * math.erf(math.log(d / 2) / 1.5 / 2**0.5)) for d in sizes]
        return pipeloop.bench("sizes", table("size (um),finer (%)", rows))

    parts = {"centrifuge": (0.1, 0.8), "gravity": (0.5, 6), "laser": (4, 80)}
    joined = pipeloop.join_sizes(**{name: curve(np.geomspace(*ends, 9)) for name, ends in parts.items()}, store_in="s")
    true = [2e-6 * math.exp(1.5 * z) for z in (-1.2816, 0, 1.0364)]
    assert [joined.d10, joined.d50, pipeloop.sample("s").d85] == pytest.approx(true, rel=0.02)
    assert not joined.warnings
    apart = pipeloop.join_sizes(
        gravity=joined, laser=pipeloop.bench("sizes", table("size (um),finer (%)", [(2, 20), (9, 50), (90, 100)]))
    )
    assert apart.warnings[0].code == "methods_disagree"
    assert list(apart.finer) == sorted(apart.finer)
    tables = "--gravity", DATA / "bench/andreasen-gravity.csv", "--centrifuge", DATA / "bench/andreasen-centrifuge.csv"
    radii = "--inner-radius", "100mm", "--outer-radius", "150mm"
    found = command("join-sizes", *tables, *radii, "--solids-density", 2693, "--json").json
    assert 0 < found["d10"] < found["d50"] < 1e-6
    assert found["d85"] == pytest.approx(3.5e-6, rel=0.2)


def test_bagleys_correction_takes_off_the_end_loss():
    def drop(length, velocity):
        return 4 * 3 * (8 * velocity / 0.004) ** 0.5 * (length / 0.004 + 12)

    rows = [
        (4, length, v * off, drop(length, v * off))
        for length, off in ((0.2, 1), (0.5, 1.1), (1, 0.9))
        for v in (0.2, 0.5, 1)
    ]
    header = "bore (mm),length (m),velocity (m/s),pressure drop (Pa)"
    found = pipeloop.bench("bagley", table(header, rows))
    assert [p.wall_stress.value for p in found.points] == pytest.approx([3 * p.nominal_rate**0.5 for p in found.points])
    assert [p.end_length for p in found.points] == pytest.approx([12] * 7)
    assert bench_parts(found)[0].marks
    with pytest.raises(pipeloop.InputError, match="two lengths"):
        pipeloop.bench("bagley", table(header, rows[:3]))


@pytest.mark.parametrize(
    ("length", "torque", "given"), [(0.066, 0, {"end_length": "6 mm"}), (0.06, 2e-4, {"end_torque": "0.2 mN.m"})]
)
def test_a_bobs_end_correction(length, torque, given):
    rows = [(w, 4 * math.pi * 0.4 * w * length / (0.02**-2 - 0.021**-2) + torque) for w in (1, 2, 4, 8, 16)]
    source, sizes = (
        table("speed (rad/s),torque (N.m)", rows),
        {"bob_radius": 0.02, "cup_radius": 0.021, "bob_length": 0.06},
    )
    fit = pipeloop.fit(source, models="newtonian", **sizes, **given).curves[0].fits["newtonian"]
    assert fit.parameters["viscosity"].value == pytest.approx(0.4, rel=1e-4)


def test_static_and_dynamic_yield_stress(command, tmp_path):
    rate = np.geomspace(1e-3, 300, 25)
    down = 5 + 0.05 * rate[::-1]
    for up, static in (
        (9 + 0.04 * rate, 9),
        (np.interp(np.log10(rate), [-3, -2.1, -1, 1, 2.5], [4, 12, 7, 7.5, 20]), 12),
    ):
        source = pipeloop.flow_curve(np.append(rate, rate[::-1]), np.append(up, down))
        found = pipeloop.yield_stresses(source)
        assert (found.static.value, found.dynamic.value) == pytest.approx((static, 5), rel=0.02)
    restart = pipeloop.predict(
        source, branch="falling", density=1200, pipe=0.1, length=10, velocities=1
    ).restart_pressure
    assert restart.value == pytest.approx(400 * 12, rel=0.02)
    (path := tmp_path / "down.csv").write_text(
        table("shear rate (1/s),stress (Pa)", zip(rate[::-1], down, strict=True)).text
    )
    assert "Dynamic" in (out := command("yield-stress", path).out)
    assert "Static" not in out


def test_hallboms_factor_may_be_as_low_as_van_den_heevers():
    rate = np.geomspace(10, 1000, 12)
    source = pipeloop.flow_curve(rate, (2**0.089 + (1e-5 * rate) ** 0.089) ** (1 / 0.089))
    found = pipeloop.fit(source, models="hallbom").curves[0].fits["hallbom"].parameters["scaling_factor"]
    assert found.value == pytest.approx(0.089, rel=0.03)
