"""A fluid model is one class, and an option is one declaration."""

from dataclasses import dataclass

import numpy as np
import pytest
from made_analyses import laminar_table
from readers import column, html_tables

import pipeloop
from analysis.rheology.models import MODELS, Fluid
from gui.analyse.forms import FitForm, PlantForm
from pipeloop.options.keywords import documented
from pipeloop.options.plant import ANALYSIS_OPTIONS


@pytest.fixture
def new_model():
    @dataclass(frozen=True)
    class RobertsonStiff(
        Fluid,
        name="robertson_stiff",
        title="Robertson-Stiff",
        equation="τ = K(γ + γ₀)ⁿ",
        formula="{consistency} * (rate + ({yield_stress} / {consistency})^(1/{flow_index}))^{flow_index}",
    ):
        yield_stress: float
        consistency: float
        flow_index: float

        @staticmethod
        def powers(shape):
            return 1 / shape, 1.0

        def stress(self, rate):
            offset = (self.yield_stress / self.consistency) ** (1 / self.flow_index)
            return self.consistency * (rate + offset) ** self.flow_index

        def rate(self, stress):
            reduced = (np.maximum(stress, self.yield_stress) / self.consistency) ** (1 / self.flow_index)
            return reduced - (self.yield_stress / self.consistency) ** (1 / self.flow_index)

    yield RobertsonStiff
    del MODELS["robertson_stiff"]


def test_a_new_model_is_fitted(new_model):
    rate = np.geomspace(1, 1000, 12)
    (curve,) = pipeloop.fit(pipeloop.flow_curve(rate, new_model(6.0, 1.5, 0.5).stress(rate))).curves
    assert curve.recommended == "robertson_stiff"
    assert [float(each) for each in curve.best.parameters.values()] == pytest.approx([6, 1.5, 0.5], rel=1e-3)


def test_a_flow_index_does_not_make_it_herschel_bulkley(new_model):
    parameters = {"yield_stress": 6, "consistency": 1.5, "flow_index": 0.5}
    for name, has_torrance in (("robertson_stiff", False), ("herschel_bulkley", True)):
        result = pipeloop.predict(models=name, parameters=parameters, density=1200, pipe=0.1, velocities=8)
        assert ("torrance" in result.transition.methods[name]) is has_torrance
        assert ("torrance" in result.points[0].methods[name]) is has_torrance


def test_a_report_has_its_title_and_its_equation(new_model, tmp_path):
    report = pipeloop.report(laminar_table(tmp_path / "a.csv", 0.025), out=tmp_path / "r.html")
    assert column(html_tables(report), "Model").count("Robertson-Stiff") == 2
    assert "Robertson-Stiff, τ = K(γ + γ₀)ⁿ" in report.read_text(encoding="utf-8")


def test_a_model_that_leaves_something_out_is_refused():
    with pytest.raises(TypeError, match="equation"):
        type(Fluid)("Untitled", (Fluid,), {}, name="untitled", title="", formula="")
    with pytest.raises(TypeError, match="PARAMETERS for time_constant"):
        type(Fluid)(
            "Cross", (Fluid,), {"__annotations__": {"time_constant": float}}, name="", title="", equation="", formula=""
        )


def test_every_option_has_its_flag_its_box_and_its_entry_in_the_reference(command, qtbot):
    boxes = FitForm().boxes.keys() | PlantForm().boxes.keys() | {"use", "drop"}
    help_text = command("predict", "--help").out
    for name, option in ANALYSIS_OPTIONS.items():
        assert name in boxes
        assert f"  {option.flag} " in help_text
        assert f"\n{option.group}:\n" in help_text
        assert name in documented(pipeloop.report)
