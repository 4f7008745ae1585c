"""The options of a fit, and of reading its sources."""

from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass
from typing import Any

from analysis.common.conditions import CONDITIONS
from analysis.common.errors import InputError, located, option, suggest
from analysis.common.units import parse_quantity
from analysis.rheology.models import MODELS, PARAMETERS, find_model
from pipeloop.options.arguments import several
from pipeloop.options.declaration import Options, choice, declare, numbers, quantity, read_keywords, switch

LACKING, ACCURACY, CORRECTIONS, FIT = "What the source lacks", "The instruments' errors", "Corrections", "The fit"


def _condition(name: str, label: str, text: str, **more: Any) -> Any:
    return quantity(LACKING, label, astuple(CONDITIONS[name]), text, **more)


def _model_names(given: Any) -> tuple[str, ...]:
    names = tuple(str(name).lower().replace("-", "_") for name in several(given))
    for name in names:
        find_model(name)
    return names


def parameter_values(group: str, label: str, text: str, flag: str = "") -> Any:
    """Declare an option that has values for some of a model's parameters."""

    def read(given: Any) -> dict[str, float]:
        if not isinstance(given, Mapping):
            raise InputError("Give each parameter's name and its value.")
        values = {}
        for name, value in given.items():
            with located(name):  # one that is not known is for `check_parameters` to refuse
                field = PARAMETERS.get(name)
                values[name] = field.check(parse_quantity(value, field.kind)) if field else value
        return values

    return declare("assignments", group, label, text, read, example="yield_stress=2.6Pa", own_flag=flag)


def check_parameters(argument: str, names: Collection[str], models: Collection[str]) -> None:
    known = dict.fromkeys(name for model in models or MODELS for name in MODELS[model].parameters)
    for name in names:
        if name not in known:
            text = f"{option(argument)} {name}: None of the models has this parameter. {suggest(name, known)}"
            raise InputError(text, subject=argument)


@dataclass(frozen=True)
class SourceOptions(Options):
    """A source's own value of a condition comes first. The errors are 95 % bounds, for pipe points that have none."""

    diameter: float | None = _condition("diameter", "Diameter", "The bore of the pipe that was measured.")
    tap_spacing: float | None = _condition("tap_spacing", "Tap spacing", "The distance between the pressure taps.")
    density: float | None = _condition("density", "Density", "The slurry's density.")
    temperature: float | None = _condition("temperature", "Temperature", "The temperature, if it was not measured.")
    roughness: float | None = _condition("roughness", "Roughness", "The wall's roughness.", unit_choice="roughness")
    bob_radius: float | None = _condition("bob_radius", "Bob radius", "The radius of the viscometer's bob.")
    cup_radius: float | None = _condition("cup_radius", "Cup radius", "The radius of its cup.")
    bob_length: float | None = _condition("bob_length", "Bob length", "The length of its bob.")
    full_scale_torque: float | None = _condition("full_scale_torque", "Full-scale torque", "For torques in per cent.")
    pressure_full_scale: float | None = quantity(
        ACCURACY, "DP cell's range", ("pressure", 1.0, 1e8, "50 kPa"), "The range of a table's DP cell."
    )
    pressure_accuracy: float | None = quantity(
        ACCURACY, "DP cell's accuracy", ("fraction", 0.0, 0.2, "0.1 %"), "Of that range, or else of the reading."
    )
    flow_accuracy: float | None = quantity(
        ACCURACY, "Flow meter's accuracy", ("fraction", 0.0, 0.2, "0.5 %"), "The error of a table's flow meter."
    )
    diameter_uncertainty: float | None = quantity(
        ACCURACY, "Bore's uncertainty", ("length", 0.0, 0.02, "0.05 mm"), "The error of a table's bore."
    )
    tap_spacing_uncertainty: float | None = quantity(
        ACCURACY, "Tap spacing's uncertainty", ("length", 0.0, 0.5, "2 mm"), "The error of its tap spacing."
    )
    straight_length: float | None = quantity(
        CORRECTIONS, "Straight before the tap", ("length", 0.0, 1000.0, "2.5 m"), "Straight pipe before the first tap."
    )
    end_length: float | None = quantity(
        CORRECTIONS, "Bob's added length", ("length", 0.0, 0.5, "3 mm"), "A bob's end correction, as an added length."
    )
    end_torque: float | None = quantity(
        CORRECTIONS, "Bob's end torque", ("torque", 0.0, 100.0, "0.05 mN.m"), "Or as the torque on its ends."
    )


@dataclass(frozen=True)
class FitOptions(SourceOptions):
    models: tuple[str, ...] = declare(
        "names", FIT, "Models", f"Any of {', '.join(MODELS)}. By default all.", _model_names, own_flag="model"
    )
    section: str | None = declare("text", FIT, "Section", "The one test section of a run to fit. By default all.", str)
    pool: bool = switch(FIT, "Pool the pipes", "Join the pipe sources into one curve.")
    mooney: bool = switch(FIT, "Correct for slip", "Correct pooled bores for wall slip.")
    residual: str = choice(
        FIT,
        "Minimise",
        {"relative": "Relative, in stress", "absolute": "Absolute, in stress", "rate": "In rate"},
        "The error that is minimised: relative or absolute in stress, or that in rate.",
        default="relative",
    )
    branch: str | None = choice(
        FIT,
        "Fit",
        {"": "All points", "rising": "Rising only", "falling": "Falling only"},
        "Fit one half of a sweep that went up and down.",
    )
    fix: Mapping[str, float] = parameter_values(FIT, "Hold", "Parameters to hold.")
    min_rate: float | None = quantity(
        FIT, "Least rate", ("rate", 0.0, 1e9, "40 1/s"), "Leave out points below this shear rate or 8V/D."
    )
    max_rate: float | None = quantity(FIT, "Greatest rate", ("rate", 0.0, 1e9, "800 1/s"), "Leave out points above it.")
    use: tuple[int, ...] = numbers(FIT, "Use", "Points to force in, numbered from 1 through all the curves.")
    drop: tuple[int, ...] = numbers(FIT, "Leave out", "Points to leave out, numbered likewise.")


def read_conditions(**given: object) -> dict[str, float]:
    """Return those of a test's conditions that are not None, in SI."""
    return read_keywords(SourceOptions.declared(LACKING), given)
