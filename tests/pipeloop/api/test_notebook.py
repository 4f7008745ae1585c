"""The API as a notebook uses it: arrays in, and results that can be shown, plotted, tabulated and pickled."""

import pickle
import sys

import matplotlib
import numpy as np
import pandas
import pytest
from helpers import DATA
from made_analyses import laminar_table
from matplotlib.figure import Figure

import pipeloop
from pipeloop.cli.output import plain

RATE = np.geomspace(5, 500, 9)
KAOLIN = DATA / "kaolin/pipe/G2000208.csv"


def bingham_pipe(bore=0.05, yield_stress=6.0, viscosity=0.02):
    """Velocities and gradients by Buckingham's equation."""
    stress = yield_stress * np.linspace(1.15, 1.9, 8)
    plug = yield_stress / stress
    return bore * stress / (8 * viscosity) * (1 - 4 * plug / 3 + plug**4 / 3), 4 * stress / bore


@pytest.fixture(scope="module")
def results():
    curve, measured = pipeloop.flow_curve(RATE, 5 + 0.1 * RATE, name="<b>$mud^$"), {"diameter": "25.825 mm"}
    fitted = pipeloop.fit(KAOLIN, density=1161, models=["bingham", "casson"], **measured)
    return {
        "source": curve,
        "fit": fitted,
        "curve": fitted.curves[0],
        "model": fitted.curves[0].fits["bingham"],
        "comparison": pipeloop.compare(curve, curve, models="bingham"),
        "prediction": pipeloop.predict(curve, pipe=0.1, density=1200, models="bingham"),
        "roughness": pipeloop.roughness(DATA / "water-run.csv", **measured),
    }


def test_a_flow_curve_is_fitted_and_evaluated():
    fit = pipeloop.fit(pipeloop.flow_curve(list(RATE), 5 + 0.1 * RATE)).curves[0].fits["bingham"]
    assert fit.stress([0, 50, 1000]) == pytest.approx([5, 10, 105], rel=1e-5)
    assert fit.stress(np.ones((2, 3))).shape == (2, 3)
    assert float(fit.stress(10)) == pytest.approx(6, rel=1e-5)
    with pytest.raises(pipeloop.InputError, match="negative"):
        fit.stress([-1])


def test_a_pipe_sweep_takes_its_conditions_at_either_step():
    velocity, gradient = bingham_pipe()
    whole = pipeloop.fit(pipeloop.pipe_sweep(velocity, gradient, diameter="50 mm", density=1200), models="bingham")
    later = pipeloop.fit(pipeloop.pipe_sweep(velocity, gradient), diameter=0.05, density=1200, models="bingham")
    assert whole.curves[0].fits == later.curves[0].fits
    assert whole.curves[0].fits["bingham"].stress([0, 100]) == pytest.approx([6, 8], rel=1e-4)
    with pytest.raises(pipeloop.InputError, match='`density="1228 kg/m3"`') as raised:
        pipeloop.fit(pipeloop.pipe_sweep(velocity, gradient, 0.05))
    assert (raised.value.code, raised.value.subject) == ("missing", "density")


def test_a_gap_in_an_array_is_a_missing_reading():
    stress = np.ma.array(5 + 0.1 * RATE, mask=RATE[2] == RATE)
    stress[4] = np.nan
    points = pipeloop.fit(pipeloop.flow_curve(RATE, stress), models="bingham").curves[0].points
    assert [place for place, point in enumerate(points) if not point.used] == [2, 4]


@pytest.mark.parametrize(
    ("arguments", "subject"),
    [
        (([1, 2], [1, 2, 3]), "pressure_gradient"),
        (([[1, 2]], [1, 2]), "velocity"),
        (([], []), "velocity"),
        ((["fast", "slow"], [1, 2]), "velocity"),
        (([1, 2j], [1, 2]), "velocity"),
        (([1500, 2500], [1, 2]), "velocity"),
        (([1, 2], [1, 2], 25.8), "diameter"),
        (([1, 2], [1, 2], [0.05] * 3), "diameter"),
    ],
)
def test_unusable_arrays_are_refused(arguments, subject):
    with pytest.raises(pipeloop.InputError) as raised:
        pipeloop.pipe_sweep(*arguments)
    assert raised.value.subject == subject


def test_numpy_scalars_are_numbers():
    source = pipeloop.pipe_sweep(*bingham_pipe(), np.float32(0.05), np.int64(1200))
    options = {"models": np.array(["bingham"]), "drop": np.int64(2), "min_rate": np.float64(0.1)}
    assert not pipeloop.fit(source, **options).curves[0].points[1].used
    for velocities in (np.float32(2), np.int64(2), np.array(2.0), np.array([2])):
        found = pipeloop.predict(source, pipe=np.float64(0.1), velocities=velocities, curve=np.int8(1), **options)
        assert [point.velocity for point in found.points] == [2]


@pytest.mark.parametrize("name", ["source", "fit", "curve", "model", "comparison", "prediction", "roughness"])
def test_a_result_pickles_is_brief_and_is_a_table(results, name):
    result = results[name]
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dataframe().equals(result.to_dataframe())
    assert len(result.to_dataframe())
    assert len(repr(result)) < 300
    assert "<table>" in result._repr_html_()
    assert "<b>$" not in result._repr_html_()


def test_a_pickled_fit_keeps_its_band_and_its_warnings_codes(results):
    fit = pickle.loads(pickle.dumps(results["model"]))
    band, original = fit.stress_band([100]), results["model"].stress_band([100])
    assert band.low < band.value < band.high
    assert band.high == original.high
    curve = pipeloop.fit(pipeloop.flow_curve(RATE, 5 + 0.1 * RATE), models="newtonian").curves[0]
    assert [w.code for w in pickle.loads(pickle.dumps(curve)).fits["newtonian"].warnings] == ["poor_fit"]


def test_tables_have_a_column_for_each_bound(results):
    table, expected = results["fit"].to_dataframe().set_index("model"), results["model"].parameters["yield_stress"]
    assert table.loc["bingham", ["yield_stress", "yield_stress_high"]].tolist() == [expected.value, expected.high]
    assert results["fit"].to_dataframe("points")["x"].tolist() == [point.x for point in results["curve"].points]
    assert {"velocity", "regime", "pressure_gradient_low"} <= set(results["prediction"].to_dataframe())
    assert not {"fluid", "observed", "sweeps"} & {
        *plain(results["model"]),
        *plain(results["curve"]),
        *plain(results["fit"]),
    }


def test_pandas_is_optional(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "bingham" in results["fit"]._repr_html_()
    with pytest.raises(ImportError, match="pip install pandas"):
        results["fit"].to_dataframe()


@pytest.mark.parametrize("name", ["fit", "curve", "comparison", "prediction", "roughness"])
def test_a_result_draws_on_the_axes_given(results, name, tmp_path):
    axes = Figure().add_subplot()
    assert results[name].plot(axes) is axes
    assert axes.lines
    assert "(" in axes.get_xlabel()
    axes.figure.savefig(tmp_path / "plot.png", dpi=30)


def test_a_second_curve_leaves_the_first_in_view(results):
    matplotlib.use("agg")
    axes = results["curve"].plot()
    top = axes.get_ylim()[1]
    pipeloop.fit(pipeloop.flow_curve(RATE, 0.001 * RATE), models="newtonian").plot(ax=axes)
    assert axes.get_ylim()[1] == top > max(point.y for point in results["curve"].points)
    matplotlib.pyplot.close(axes.figure)


def test_a_bench_results_columns_are_one_table():
    plan = pipeloop.bench("draw-schedule", solids_density=np.float64(2650), draws=np.int64(3))
    assert plan.to_dataframe().to_dict("list") == {"sizes": list(plan.sizes), "times": list(plan.times)}
    assert pipeloop.sample("clay", ph=np.float32(7)).ph == pipeloop.samples().to_dataframe()["ph"][0] == 7


def test_results_compose(tmp_path):
    table = laminar_table(tmp_path / "a.csv", 0.025)
    fitted = pipeloop.fit(pandas.read_csv(table))
    (curve,) = fitted.curves
    assert curve.best.parameters == pipeloop.fit(table).curves[0].fits[curve.recommended].parameters
    points = curve.to_dataframe("points")
    assert points.wall_stress.equals(points.y)
    assert list(points.nominal_rate) == pytest.approx(list(8 * points.velocity / points.diameter))
    assert pipeloop.compare(fitted).curves[0].model == curve.recommended
    with pytest.raises(pipeloop.InputError, match="too late"):
        pipeloop.predict(fitted, pipe=0.1, models="casson")


def test_a_fit_is_not_made_again_for_a_prediction(monkeypatch):
    fitted = pipeloop.fit(pipeloop.flow_curve([10, 30, 100, 300], [6, 8, 15, 35]))
    monkeypatch.delattr("pipeloop.analyses.fitting.fit_bench")
    assert pipeloop.predict(fitted, pipe=0.1, density=1200).density == 1200


def test_an_estimate_is_a_number_that_is_written_with_its_interval():
    estimate = pipeloop.Estimate(2.614, 2.49, 2.7)
    assert f"{estimate:.2f}" == "2.61 (2.49 to 2.70)"
    assert float(estimate) == 2.614
    assert f"{estimate}" == str(estimate)


@pytest.mark.parametrize(
    ("name", "arguments", "nearest"),
    [
        (
            "predict",
            {"pipe": 0.1, "models": "newtonian", "parameters": {"viscosity": 1}, "density": 900, "lfit": 5},
            "lift",
        ),
        ("predict", {"pipe": 0.1, "lenght": 90}, "length"),
        ("report", {"out": "r.html", "velocitys": 1}, "velocities"),
        ("export", {"source": "a.h5", "out": "a.csv", "what": "series", "avrage": 1}, "average"),
        ("analyse_folder", {"modles": "bingham"}, "models"),
        ("roughness", {"source": "a.csv", "diamter": 1}, "diameter"),
        ("compare", {"rates": 1}, "rate"),
    ],
)
def test_an_unknown_keyword_suggests_the_nearest(name, arguments, nearest):
    with pytest.raises(pipeloop.InputError, match=f"Did you mean '{nearest}'"):
        getattr(pipeloop, name)(**arguments)


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(pipeloop.roughness)) is pipeloop.roughness
