"""An analysis: some sources, with the options of their fit and of the plant. Every front end builds one and asks it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from analysis.common.errors import InputError, Message, abridged, missing, option
from analysis.pipe_flow.prediction import Prediction
from analysis.rheology.curves import Curve
from analysis.rheology.model_fit import ModelFit
from pipeloop.analyses import prediction
from pipeloop.analyses.basis import Basis, choose_basis
from pipeloop.analyses.concentration import fluid_at, runs_at
from pipeloop.analyses.fitting import FitResult, fit_sweep
from pipeloop.options.declaration import Option, read_keywords
from pipeloop.options.fit import FitOptions, check_parameters
from pipeloop.options.plant import ANALYSIS_OPTIONS, PlantOptions
from pipeloop.sources.arrays import Source
from pipeloop.sources.pooling import pool_pipes
from pipeloop.sources.reading import as_source, load_sweeps, source_key, source_name
from pipeloop.sources.sweeps import Sweep

# A point, however the curves are listed or pooled: its source's key, its sweep's index there, and its own index.
PointId = tuple[str, int, int]
_AFTER_A_FIT = ("density", "roughness")  # a prediction may need these, where the fit did not


@dataclass(frozen=True)
class Analysis:
    """Each result is worked out when it is first asked for, and then kept. `known_fit` saves fitting again."""

    sources: tuple[Source, ...]
    options: FitOptions = field(default_factory=FitOptions)
    plant: PlantOptions = field(default_factory=PlantOptions)
    known_fit: FitResult | None = field(default=None, compare=False)

    @classmethod
    def of(
        cls, sources: Iterable[Any], keywords: Mapping[str, Any], allowed: Mapping[str, Option] = ANALYSIS_OPTIONS
    ) -> Self:
        """Make one from a public function's arguments. The result of `fit` stands for its sources and its options."""
        values, given = read_keywords(allowed, keywords), tuple(map(as_source, sources))
        plant = PlantOptions(**{name: values.pop(name) for name in PlantOptions.declared() if name in values})
        fitted = next((each for each in given if isinstance(each, FitResult)), None)
        if any(isinstance(each, Curve | ModelFit) for each in given):
            raise InputError(f"Give the whole result of fit, and choose with {option('curve')}.", subject="sources")
        if fitted is None:
            return cls(given, FitOptions(**values), plant)
        if len(given) > 1:
            raise InputError("Give the result of a fit alone, or else the sources themselves.", subject="sources")
        if late := [name for name in values if name not in _AFTER_A_FIT]:
            raise InputError(
                f"{option(late[0])} comes too late for a fit that is made. Give it to fit.", subject=late[0]
            )
        return cls(fitted.sources, replace(fitted.options, **values), plant, fitted)

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments that make it again, which can be stored as JSON."""
        return self.options.keywords() | self.plant.keywords()

    def for_plant(self, plant: PlantOptions) -> Self:
        """Return the same sources and fit, for another plant."""
        return replace(self, plant=plant, known_fit=self.fitted)

    def choices(self) -> dict[PointId, bool]:
        """Return the points that are forced in or left out."""
        ids = self.point_ids
        return {ids[number - 1]: use for number, use in self._forced().items()}

    def with_choices(self, choices: Mapping[PointId, bool]) -> Self:
        """Return it with these points forced in or left out. Any that its sources lack are passed over."""
        numbered = [(n, choices[point]) for n, point in enumerate(self.point_ids, 1) if point in choices]
        use, drop = (tuple(n for n, choice in numbered if choice is wanted) for wanted in (True, False))
        return replace(self, options=replace(self.options, use=use, drop=drop), known_fit=None)

    @cached_property
    def point_ids(self) -> list[PointId]:
        """Every point, in the order in which `use` and `drop` number them."""
        members = (member for sweep in self.sweeps for member in sweep.members or [sweep])
        keys = [source_key(source) for source in self.sources]
        return [(keys[each.origin[0]], each.origin[1], index) for each in members for index in range(each.count)]

    @cached_property
    def sweeps(self) -> tuple[Sweep, ...]:
        """One for each curve."""
        if self.known_fit:
            return self.known_fit.sweeps
        sweeps = load_sweeps(self.sources, self.options, self.options.section)
        sweeps = pool_pipes(sweeps) if self.options.pool else sweeps
        forced, first, chosen = self._forced(), 1, []
        for sweep in sweeps:
            chosen.append(
                sweep.overridden({n - first: use for n, use in forced.items() if 0 <= n - first < sweep.count})
            )
            first += sweep.count
        if beyond := [number for number in forced if not 1 <= number < first]:
            raise InputError(f"There is no point {beyond[0]}. They are numbered from 1 to {first - 1}.")
        return tuple(chosen)

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        """A curve that cannot be fitted has an `error`."""
        check_parameters("fix", self.options.fix, self.options.models)
        return self.known_fit.curves if self.known_fit else tuple(fit_sweep(each, self.options) for each in self.sweeps)

    @property
    def fitted(self) -> FitResult:
        """The same, if any of them can."""
        if all(curve.error for curve in self.curves):
            where = source_name(self.sources[0]) if len(self.sources) == 1 else self.curves[0].name
            raise InputError(self.curves[0].error).at(where)
        return FitResult(self.curves, self.sweeps, self.sources, self.options)

    @cached_property
    def basis(self) -> Basis:
        """The curve that a prediction of the measured fluid rests on."""
        return choose_basis(self.fitted, self.plant.curve)

    @cached_property
    def prediction(self) -> Prediction:
        plant, options = self.plant, self.options
        if not plant.pipe:
            raise missing("pipe", f"{option('pipe')} is missing.", plant.declared()["pipe"].field.example)
        if self.sources and plant.is_measured_fluid:
            return prediction.from_basis(self.basis, plant, options)
        if self.sources and (plant.at_cv or plant.at_cw):
            return self._at_concentration()
        if self.sources or plant.at_cv or plant.at_cw or not plant.parameters:
            raise InputError(
                f"Name either sources to fit, or one model with {option('models')} and its parameters, as in "
                f"{option('parameters', {'yield_stress': '6Pa'})}. Another concentration needs sources.",
                subject="sources",
            )
        return prediction.from_fits(prediction.known_fluid(plant, options), plant, options)

    def _at_concentration(self) -> Prediction:
        """A run at that concentration says more than a correlation can, unless parameters are held."""
        if not self.plant.parameters and (runs := runs_at(self.sources, self.plant)):
            plant = replace(self.plant, at_cv=None, at_cw=None)
            alone = Analysis(runs, FitOptions(models=self.options.models, roughness=self.options.roughness), plant)
            if not all(curve.error for curve in alone.curves):
                text = f"{alone.basis.curve.name} was measured at this concentration, so no correlation is used."
                notices = [Message(text, "measured"), *_check_others(alone), *alone.prediction.notices]
                return replace(alone.prediction, notices=tuple(notices))
        fluid = fluid_at(self.sources, self.plant, self.options.models)
        plant = replace(self.plant, solids_density=fluid.solids_density)
        result = prediction.from_fits(fluid.fits, plant, replace(self.options, density=fluid.density), fluid.sample)
        return replace(result, notices=(*fluid.notices, *result.notices))

    def _forced(self) -> dict[int, bool]:
        return dict.fromkeys(self.options.use, True) | dict.fromkeys(self.options.drop, False)


def _check_others(alone: Analysis) -> list[Message]:
    """Say so if other pipe sweeps at the concentration were passed over."""
    used = {id(sweep) for sweep in (alone.basis.sweep, *alone.basis.sweep.members)}
    others = [sweep.name for sweep in alone.sweeps if sweep.pipe and id(sweep) not in used]
    text = (
        f"The band leaves out {abridged(others, 3)}, at the same concentration. A dose or time under shear can change "
        f"a slurry severalfold. Give only the run that is like the plant's slurry, or choose it with {option('curve')}."
    )
    return [Message.finding("runs_differ", text).serious()] if others and alone.plant.curve is None else []
