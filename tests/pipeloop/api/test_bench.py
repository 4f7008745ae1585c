import csv

import numpy as np
import pytest
from helpers import DATA, run_plan, sweep, write
from scipy.special import exp1

import pipeloop
from analysis.bench.electrophoresis import henry

BENCH = DATA / "bench"
CELL = ("--division", "31um", "--electrode-distance", "70.96mm")


def printed(name):
    with (BENCH / name).open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["published size (um)"]]
    return np.array(
        [[float(row["published size (um)"]) / 1e6, float(row["published finer (%)"]) / 100] for row in rows]
    ).T


def test_the_published_mobility_standard(command):
    found = command("mobility", BENCH / "electrophoresis-standard.csv", *CELL, "--certified", "3e-8", "--json").json
    assert found["mobility"]["value"] == pytest.approx(2.96e-8, abs=0.005e-8)
    assert found["accepted"]
    assert found["standard_deviation"] == pytest.approx(1.07e-9, abs=0.005e-9)
    assert not found["warnings"]
    assert found["zeta_potential"]["value"] / found["mobility"]["value"] == pytest.approx(12.82e-3 / 1e-8, rel=1e-3)


def test_a_direction_gives_a_sign_and_a_drift_shows_between_the_polarities(tmp_path):
    rows = "".join(f"60,8,{10 + d},-1\n-60,8,{8 + d},1\n" for d in (0, 0.1, -0.1))
    table = write(tmp_path / "t.csv", "voltage (V),divisions,time (s),direction\n" + rows)
    found = pipeloop.mobility(
        table, division="31 um", electrode_distance="70 mm", particle_radius="96.1 nm", ionic_strength="1 mmol/L"
    )
    assert found.signed
    assert found.mobility.high < 0
    assert "disagree by 22 %" in found.warnings[0]
    zeta = {name: each.value / found.zeta_potential.value for name, each in found.zeta_potentials.items()}
    assert zeta == pytest.approx({"smoluchowski": 1, "huckel": 1.5, "henry": 1.5 / 1.256}, rel=1e-3)


def test_ohshimas_form_is_within_one_per_cent_of_henrys_exact_function():
    x = np.geomspace(0.01, 300, 100)
    exact = 1 + x**2 / 16 - 5 * x**3 / 48 - x**4 / 8 * ((1 - x) / 12 - (1 - x**2 / 12) * np.exp(x) * exp1(x))
    assert exact[[0, -1]] == pytest.approx([1, 1.5], abs=0.015)  # Hückel's limit, and Smoluchowski's
    assert [henry(size) for size in x] == pytest.approx(exact, rel=0.01)


def test_the_published_sizes_and_density_go_to_the_sample_and_on_to_a_prediction(command, tmp_path):
    flask = command("particle-density", BENCH / "particle-density.csv", "--sample", "Kaolin", "--json").json
    assert flask["solids_density"]["value"] == pytest.approx(2693, abs=0.5)
    found = command("andreasen", BENCH / "andreasen-gravity.csv", "--sample", "Kaolin", "--json").json
    sizes, finer = printed("andreasen-gravity.csv")
    assert found["sizes"] == pytest.approx(sizes, rel=0.15)
    assert found["finer"] == pytest.approx(finer, abs=0.003)
    assert found["d10"] is None
    assert 3e-6 < found["d85"] < 4e-6
    pipeloop.sample("Kaolin", cv="13.6 %")
    run = run_plan("demo-kaolin", tmp_path, sweep(10, 20, 30), sample="Kaolin")
    assert run.sample.record.d85 == pipeloop.predict(run.path, pipe="100 mm").d85 == pytest.approx(found["d85"])
    assert run.sample.density == pytest.approx(1228.7, abs=0.1)


def test_the_published_centrifuge_runs():
    found = pipeloop.bench(
        "centrifuge", BENCH / "andreasen-centrifuge.csv", solids_density=2693, inner_radius=0.1, outer_radius=0.15
    )
    finer = printed("andreasen-centrifuge.csv")[1]
    assert found.finer == pytest.approx(finer, abs=0.003)
    # Its radii and ramps are not printed, so its sizes are no target. Stokes's law, worked out for these radii:
    assert found.sizes[0] == pytest.approx((18 * 1.0016e-3 * 0.405465 / (1694.8 * 91.316**2 * 1659)) ** 0.5, rel=1e-4)


@pytest.mark.parametrize("spun", [{}, {"speed": "900 rpm", "inner_radius": 0.1, "outer_radius": 0.15, "ramp_up": 30}])
def test_following_a_draw_schedule_gives_its_sizes(tmp_path, spun):
    plan = pipeloop.bench("draw-schedule", solids_density=2650, coarsest="2 um", finest="0.7 um", draws=3, **spun)
    rows = "".join(f"{time},{3 - n},900,4,{3 - n}\n" for n, time in enumerate(plan.times))
    table = write(
        tmp_path / "t.csv",
        "time (s),solids (%),speed (rpm),initial solids,sampled solids\n" + "0,4,,,\n" * (not spun) + rows,
    )
    found = pipeloop.bench(
        "centrifuge" if spun else "andreasen",
        table,
        solids_density=2650,
        **{k: v for k, v in spun.items() if k != "speed"},
    )
    assert found.sizes == pytest.approx([2e-6, 1.183e-6, 0.7e-6], rel=1e-3)
    if not spun:  # 2 µm quartz falls 10 cm in 7 h 44 min at 20 °C
        assert plan.times[0] * 0.1 / 0.196 == pytest.approx(7.73 * 3600, rel=0.005)


def test_a_mastersizer_export_and_a_plain_table_agree(tmp_path):
    export = "Sample Name\td (0.5)\tResult Between User Sizes (Sizes in um)\t\t\t\t\n"
    export += "\t\t1\t2\t4\t8\t16\nA\t4\t10\t40\t40\t10\t\n"
    plain = "size (µm);passing (%)\n16;100\n8;90\n4;50\n2;10\n1;0\n"
    for text in (export, plain):
        found = pipeloop.bench("sizes", write(tmp_path / "t.txt", text))
        assert (found.d10, found.d50, found.d90) == pytest.approx((2e-6, 4e-6, 8e-6))


def test_recipes_and_concentrations():
    mix = pipeloop.bench(
        "recipe", volume="100 L", cv="20 %", solids_density=2500, liquid_density=1000, additive="0.1 %"
    )
    assert (mix.solids_mass, mix.liquid_mass, mix.additive_mass, mix.density) == pytest.approx((50, 80, 0.05, 1300))
    densities = {"solids_density": 2500, "liquid_density": 1000}
    for given in ({"cw": 50 / 130}, {"density": 1300}, {"wet_mass": "13 g", "dry_mass": "5 g"}):
        assert pipeloop.bench("concentration", **densities, **given).cv == pytest.approx(0.2)
    assert pipeloop.bench("dilute", volume="100 L", cv=0.2, target_cv=0.1, **densities).liquid_mass == pytest.approx(
        100
    )


def test_settling_leaves_out_the_start_and_the_compression(tmp_path):
    heights = [300, 299, 290, 270, 250, 230, 210, 190, 178, 172, 169]
    table = write(
        tmp_path / "t.csv",
        "time (min),interface height (mm)\n" + "".join(f"{10 * i},{h}\n" for i, h in enumerate(heights)),
    )
    found = pipeloop.bench("settling", table)
    assert found.velocity.value == pytest.approx(2e-3 / 60)
    assert sum(found.used) == 6


def test_a_sample_has_a_parent_and_a_dosing_history(command):
    command("sample", "set", "Batch 1", "--solids", "kaolin", "--solids-density", 2693, "--cw", "30%", "--ph", 6.5)
    command("sample", "dose", "batch 1", "TSPP", "--share", "0.27%")
    child = command("sample", "set", "Batch 1 after", "--parent", "Batch 1", "--shear-history", "5 h", "--json").json
    assert child["cv"] == pytest.approx(0.1371, abs=1e-4)
    assert child["doses"][0]["share"] == pytest.approx(0.0027)
    assert "TSPP" in command("sample", "list").out
    assert pipeloop.sample("Batch 1").shear_history == ""


@pytest.mark.parametrize(
    ("arguments", "table", "words"),
    [
        (("mobility", *CELL), "voltage (V),divisions,time (s)\n60,8,10\n0,8,10\n", "timing 2: The voltage is zero"),
        (("sizes",), "size (um),finer (%)\n1,20\n2,60\n4,50\n", "not monotonic: at 4 µm"),
        (("concentration", "--solids-density", 2693, "--cv", "114%"), None, "114 % is outside the possible 0 to 100 %"),
        (("concentration", "--solids-density", 2693, "--density", 2900), None, "below 100 %"),
    ],
)
def test_bad_input_is_named(refused, tmp_path, arguments, table, words):
    assert words in refused(*arguments, *[write(tmp_path / "t.csv", table or "")] * bool(table))


def test_a_pipette_tables_own_temperature_counts():
    def d50(column, cell, **given):
        rows = "".join(f"{row}{cell}\n" for row in ("0,2.4", "900,2.2", "3600,1.8", "14400,1.1"))
        table = pipeloop.TableFile("t", text=f"time (s),solids (wt%){column}\n{rows}")
        return pipeloop.bench("andreasen", table, solids_density=2700, **given).d50

    assert d50(",temperature (°C)", ",35") == d50("", "", temperature=35) < 0.9 * d50("", "")
