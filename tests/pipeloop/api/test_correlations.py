import numpy as np
import pytest
from helpers import DATA

import pipeloop
from analysis.common import water

TAILS = DATA / "correlation/copper-tails.csv"


def test_the_published_cw_power_correlation(command):
    held = command("correlate", TAILS, "--method", "cw-power", "--fix", "n=5.5", "--json").json
    assert held["parameters"] == pytest.approx({"a": 0.439407, "b": 3.54526e-10, "n": 5.5}, rel=1e-5)
    assert held["r_squared"] == pytest.approx(0.998597, abs=1e-6)
    free = command("correlate", TAILS, "--solids-density", 2800, "--at", "62%", "--at", "70%", "--json").json
    assert free["parameters"]["n"] == pytest.approx(5.40, abs=0.005)
    assert list(free["methods"]) == [
        "cw-power",
        "cv-exponential",
        "cv-power",
    ]
    inside, beyond = free["methods"]["cw-power"]["predictions"]
    assert 4.06 < inside["value"]["low"] < inside["value"]["high"] < 6.84
    assert (
        inside["extrapolated"],
        beyond["extrapolated"],
    ) == (False, True)


def test_the_published_colloid_correlation(command):
    curve = command(
        "correlate",
        DATA / "correlation/kaolin-temperature.csv",
        "--method",
        "colloid",
        "--particle-size",
        "1um",
        "--json",
    ).json["curves"][2]
    assert curve == pytest.approx({"temperature": 60.4, "coefficient": 4360, "exponent": -0.86}, rel=0.002)


def test_a_row_with_an_empty_cell_is_not_left_out_silently():
    table = pipeloop.TableFile("t", text="Cw (%),yield stress (Pa)\n50,2\n55,\n60,7\n65,12\n70,25\n")
    assert "1 of the 5 rows" in pipeloop.correlate(table).warnings[0]


def test_viscosity_correlations_and_scaling_is_never_silent():
    cv = np.array([0.1, 0.2, 0.3, 0.4])
    for method, relative, truth in (
        ("krieger-dougherty", (1 - cv / 0.55) ** -1.375, {"c_max": 0.55}),
        ("volume-ratio", np.exp(6 * cv / (1 - cv)), {"b": 6}),
    ):
        rows = "".join(f"{100 * c},{r * water.viscosity(40)},40\n" for c, r in zip(cv, relative, strict=True))
        table = pipeloop.TableFile("t", text="Cv (%),plastic viscosity (Pa.s),temperature (°C)\n" + rows)
        assert "as measured" in pipeloop.correlate(table).warnings[0]
        found = pipeloop.correlate(table, scale_to_20=True)
        assert found.method == method
        assert found.parameters == pytest.approx(truth, rel=1e-4)
        assert "scaled" in found.warnings[0]


def test_a_yield_stress_of_zero_does_not_stop_a_correlation():
    table = pipeloop.TableFile("t", text="Cw (%),yield stress (Pa)\n30,0\n50,2\n55,4\n60,7\n65,12\n70,25\n")
    assert "leaves out 1 value of zero" in pipeloop.correlate(table, method="cw-power", at="62 %").warnings[0]
    assert np.isfinite(pipeloop.correlate(table, method="linear").methods["linear"].rms_percent)


def test_the_apparent_viscosity_at_a_shear_rate(command, refused, tmp_path):
    rows = "".join(f"{cv},{0.5 * 1.3**cv},{1.3**cv}\n" for cv in (8, 10, 12, 14))
    (table := tmp_path / "t.csv").write_text("Cv (%),yield stress (Pa),viscosity (mPa.s)\n" + rows)
    result = pipeloop.correlate(table, rate="250 1/s", method="cv-exponential", at="11 %")
    assert (result.parameter, result.rate) == ("apparent_viscosity", 250)
    assert result.methods["cv-exponential"].predictions[0].value.value == pytest.approx((0.002 + 0.001) * 1.3**11)
    assert "Apparent viscosity at 250 1/s" in command("correlate", table, "--rate", 250).out
    assert "--rate" in refused("correlate", table, "--parameter", "apparent_viscosity")
    assert "consistency" in refused("correlate", table, "--rate", 250, "--model", "power_law")
    runs = [pipeloop.add_examples() / f"G2000{name}-pipe.h5" for name in ("208", "205", "206-140min")]
    found = [row["apparent_viscosity"] for row in pipeloop.correlate(*runs, rate=300, against="cv").points]
    assert found == pytest.approx([2.6 / 300 + 0.0055, 14.3 / 300 + 0.0057, 57.2 / 300 + 0.0134], rel=0.05)
