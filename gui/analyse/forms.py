"""The forms of the Analyse page. Each shows only the options that apply, and the rest play no part."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from gui.controls.widgets import refill
from gui.panels.option_form import OptionForm
from pipeloop import InputError
from pipeloop.options.fit import FIT, LACKING, FitOptions
from pipeloop.options.plant import SOLIDS, PlantOptions
from pipeloop.session.applicable import Applicable

_RANGE = ("min_rate", "max_rate")


class FitForm(OptionForm):
    def __init__(self) -> None:
        super().__init__(FitOptions.declared(LACKING) | FitOptions.declared(FIT) | FitOptions.declared())
        self._to_rate = 1.0
        self._saved: set[str] = set()  # these always count, so they are shown if a saved analysis has set them
        self.apply(Applicable(), fitting=False)

    def apply(self, applying: Applicable, fitting: bool = True) -> None:
        """Without `fitting`, it shows only what the sources lack."""
        if not fitting:
            return self.show_only(applying.keys & FitOptions.declared(LACKING).keys())
        if (applying.limits, applying.to_rate) != (tuple(self.boxes[key].field for key in _RANGE), self._to_rate):
            rates: dict[str, float] = {}
            with suppress(InputError):
                rates = {key: value * self._to_rate for key in _RANGE if (value := self.boxes[key].value())}
            self._to_rate = applying.to_rate
            for field in applying.limits:
                self.boxes[field.key].field = field
            self._fill_range(rates)
            self.relabel()
        self.show_only(applying.keys | self._saved)

    def lacking(self) -> dict[str, float]:
        return {name: value for name, value in self.values().items() if name in FitOptions.declared(LACKING)}

    def values(self) -> dict[str, Any]:
        return {name: value * self._to_rate if name in _RANGE else value for name, value in super().values().items()}

    def fill(self, values: Mapping[str, Any]) -> None:
        super().fill(values)
        self._fill_range(values)
        self._saved = values.keys() & {"models", "section", "roughness"}

    def _fill_range(self, rates: Mapping[str, Any]) -> None:
        for key in _RANGE:
            self.boxes[key].fill(rates[key] / self._to_rate if rates.get(key) else None)


class PlantForm(OptionForm):
    def __init__(self) -> None:
        super().__init__(PlantOptions.declared(), folded=SOLIDS)
        self._names: Sequence[str] = ()
        self.fill({"pipe": [0.15]})

    def offer_curves(self, names: Sequence[str]) -> None:
        """A curve that was chosen stays so, for as long as it is there."""
        box = self.boxes["curve"]
        number = max(box.currentIndex(), 0)
        if number and self._names and list(names) != list(self._names):
            name = self._names[number - 1]
            number = names.index(name) + 1 if name in names else 0
        self._names = names
        refill(box, ["The latest slurry", *(f"{n}. {name}" for n, name in enumerate(names, 1))])
        box.setCurrentIndex(number if number <= len(names) else 0)

    def choose_curve(self, number: int | None) -> None:
        """The curves have only numbers, until they are fitted."""
        self._names = ()
        refill(self.boxes["curve"], ["The latest slurry", *(str(n + 1) for n in range(number or 0))])
        self.boxes["curve"].setCurrentIndex(number or 0)

    def fill(self, values: Mapping[str, Any]) -> None:
        super().fill(values)
        self.choose_curve(values.get("curve"))
        self.show_only(self.boxes.keys() - ({"parameters"} - values.keys()))
