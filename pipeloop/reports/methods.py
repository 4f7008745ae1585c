"""The methods that a report's results rest on, with their references. docs/methods.md has the equations."""

from collections.abc import Iterator

from analysis.rheology.models import MODELS
from pipeloop.reports.subject import ReportSubject
from pipeloop.views.display import Heading
from pipeloop.views.fits import CONTENDING
from pipeloop.views.plots import Part

_ERRORS = {
    "relative": "the relative error in stress",
    "absolute": "the absolute error in stress",
    "rate": "the error in rate",
}
_POINTS = (
    "A recorded point is the mean over a window of steady flow. Its uncertainty joins, in squares, the standard error "
    "of ten batch means and the errors of the bore, the tap spacing, the instruments and their calibrations."
)
_WATER = (
    "A pipe's roughness is that with which the Colebrook-White equation best meets the gradients of clear water, each "
    "at its own temperature [2]. Points below a Reynolds number of 4000 are left out."
)
_GEOMETRIES = {
    "pipe": "In a pipe of bore D, the wall stress is τw = DΔP/4L, and laminar flow obeys 8V/D = (4/τw³) ∫ τ²γ dτ "
    "[1, 2]. Only laminar points are fitted. They are told from turbulent and from spoilt ones by weighing each place "
    "for the transition against the data, and not by a fixed Reynolds number.",
    "couette": "In the viscometer, the angular velocity is ω = ½ ∫ γ/τ dτ over the sheared part of the gap, which is "
    "exact for any gap. Points with Taylor vortices are left out [1].",
}
_PREDICTION = (
    "Unless the fluid or its model was given, an estimate is the median over every flow curve that the points allow, "
    "and its band is their middle 95 %. The criteria for the transition have the forms "
    "that van den Heever gives [2], and the turbulent methods those of Litzenberger and van den Heever [1, 2], with "
    "misprints corrected. Each is named for its authors, and is cited here through those two works. No one method is "
    "good enough alone, so the best estimate combines several, and its band allows for their error as well as the "
    "fit's. Where turbulent points were measured, it follows those instead, scaled to the bore at equal wall stress. "
    "The appendix has each method's own figure."
)
_LINE = (
    "A line's total pressure is its friction, its lift and its fittings' losses together, and its power is hydraulic. "
    "Any deposition velocity, and any friction of coarse solids, comes from the correlations that the appendix lists. "
    "The manual's page on designing a pipeline has their equations."
)
_REFERENCES = (
    "[1] Litzenberger (2003). Rheological study of kaolin clay slurries. MSc thesis, University of Saskatchewan.",
    "[2] van den Heever (2013). Rheological model influence on pipe flow predictions for homogeneous non-Newtonian "
    "fluids. MTech dissertation, Cape Peninsula University of Technology.",
)


def method_parts(subject: ReportSubject) -> Iterator[Part]:
    """Describe only what was used."""
    curves, prediction = [each.curve for each in subject.curves], subject.prediction
    texts = []
    if any(run.header.sections and run.points for run in subject.runs):
        texts.append(_POINTS)
    if any(run.header.sample.water and not run.header.viscometer for run in subject.runs):
        texts.append(_WATER)
    texts += [text for name, text in _GEOMETRIES.items() if name in {curve.geometry for curve in curves}]
    if models := dict.fromkeys(name for curve in curves for name in curve.fits):
        laws = "; ".join(f"{MODELS[name].title}, {MODELS[name].equation}" for name in models)
        texts.append(
            f"With τ the stress, τy the yield stress and γ the shear rate, the models are [1, 2]: {laws}. Each is "
            f"fitted by least squares of {_ERRORS[subject.analysis.options.residual]}, and its intervals "
            "come from the profile of the sum of squares. A model's support is its chance of being the best of them, "
            f"after a penalty for each parameter. Figures show the models with at least {100 * CONTENDING:g} %."
        )
    if prediction:
        texts += [_PREDICTION, _LINE] if prediction.pipeline or prediction.coarse else [_PREDICTION]
    if texts:
        yield Heading("Methods")
        yield from texts
        yield Heading("References", 2)
        yield from _REFERENCES
