"""From the points of a pipe sweep to fitted fluid models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError, counted
from analysis.friction import TURBULENT_REYNOLDS
from analysis.model_fit import ModelFit, fit_laminar, fit_turbulent_viscosity
from analysis.models import MODELS, Model, find_model
from analysis.pipe_data import PipeColumns, PipePoint
from analysis.regime import MIN_LAMINAR, why_not_laminar


@dataclass(frozen=True)
class CurvePoint:
    """For pipe flow, `x` is 8V/D in 1/s and `y` the wall shear stress in Pa."""

    x: float
    y: float
    used: bool
    reason: str | None


@dataclass(frozen=True)
class Curve:
    """One flow curve, its points in file order, and its fits. If there are none, `error` says why."""

    name: str
    geometry: str
    recommended: str | None
    points: tuple[CurvePoint, ...]
    fits: dict[str, ModelFit]
    error: str | None = None
    warnings: tuple[str, ...] = ()
    shear_time: float | None = None


def fit_pipe(
    name: str,
    points: Sequence[PipePoint],
    models: Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
) -> Curve:
    """Fit `models` (by default all) to the laminar points, which it finds itself."""
    chosen = {model: find_model(model) for model in models or MODELS}
    sweep = _Sweep(points)
    fits: dict[str, ModelFit] = {}
    error = None
    try:
        fits = (sweep.fit_turbulent if sweep.is_turbulent() else sweep.fit_laminar)(chosen, fixed or {})
    except InputError as problem:
        error = str(problem)
    rows = zip(sweep.data.nominal_rate.tolist(), sweep.data.wall_stress.tolist(), sweep.reasons, strict=True)
    return Curve(
        name=name,
        geometry="pipe",
        recommended=min(fits, key=lambda model: fits[model].aicc, default=None),
        points=tuple(CurvePoint(x, y, reason is None, reason) for x, y, reason in rows),
        fits=fits,
        error=error,
        warnings=tuple(sweep.warnings),
    )


class _Sweep:
    """Points, and the reasons for leaving some out as they come to light."""

    def __init__(self, points: Sequence[PipePoint]) -> None:
        self.points, self.data = points, PipeColumns.of(points)
        self.reasons = [point.objection() for point in points]
        self.warnings: list[str] = []
        sound = self._kept()
        self.turbulent = {i: why for i, why in zip(sound, why_not_laminar(self.data[sound]), strict=True) if why}
        self.laminar = [i for i in sound if i not in self.turbulent]

    def is_turbulent(self) -> bool:
        """Whether only the turbulent points are enough for a fit."""
        laminar, turbulent = self.data[self.laminar], self.data[list(self.turbulent)]
        return laminar.distinct_rates() < MIN_LAMINAR <= turbulent.distinct_rates()

    def fit_laminar(self, models: Mapping[str, Model], fixed: Mapping[str, float]) -> dict[str, ModelFit]:
        self._leave_out(self.turbulent)
        used = self.data[self._kept()]
        if used.distinct_rates() < MIN_LAMINAR:
            raise InputError(_too_few(used, "Measure more."))
        _check_rising(used)
        fits = {}
        for name, model in models.items():
            try:
                fits[name] = fit_laminar(model, used, fixed)
            except InputError as problem:
                if len(self.warnings) + 1 == len(models):
                    raise
                self.warnings.append(f"{name}: {problem}")
        return fits

    def fit_turbulent(self, models: Mapping[str, Model], fixed: Mapping[str, float]) -> dict[str, ModelFit]:
        if "newtonian" not in models:
            self._leave_out(self.turbulent)
            cure = "Measure at lower velocities, or fit the newtonian model, which turbulent points will do for."
            raise InputError(_too_few(self.data[self.laminar], cure))
        self._leave_out(dict.fromkeys(self.laminar, "laminar, and the fit is to the turbulent points"))
        data = self.data
        viscosity = fit_turbulent_viscosity(data[self._kept()], fixed).parameters["viscosity"].value
        reynolds = data.density * data.velocity * data.diameter / viscosity
        slow = {
            i: f"not fully turbulent: Re {reynolds[i]:.0f} is below {TURBULENT_REYNOLDS:.0f}"
            for i in self._kept()
            if reynolds[i] < TURBULENT_REYNOLDS
        }
        if data[[i for i in self._kept() if i not in slow]].distinct_rates() >= MIN_LAMINAR:
            self._leave_out(slow)
        return {"newtonian": fit_turbulent_viscosity(data[self._kept()], fixed)}

    def _kept(self) -> list[int]:
        return [i for i, reason in enumerate(self.reasons) if reason is None]

    def _leave_out(self, reasons: Mapping[int, str]) -> None:
        for i, reason in reasons.items():
            if not self.points[i].override:
                self.reasons[i] = reason


def _too_few(laminar: PipeColumns, cure: str) -> str:
    return (
        f"Too few points: a fit needs laminar points at {MIN_LAMINAR} different velocities or more, "
        f"and has {counted(laminar.distinct_rates(), 'such point')}. {cure}"
    )


def _check_rising(data: PipeColumns) -> None:
    if np.polyfit(np.log(data.nominal_rate), np.log(data.wall_stress), 1)[0] <= 1e-9:
        raise InputError(
            "The stress does not rise with the velocity, as it does for any steady fluid. "
            "Check the columns, and whether the slurry settled or changed during the sweep."
        )
